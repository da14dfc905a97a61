#include "wisdom.h"
#include <sys/stat.h>
#include <unistd.h>

/* Measured plans differ from run to run, and so would the rounding. A cache makes runs repeat, and start sooner. */
static PetscErrorCode WisdomPath(char path[], size_t length)
{
  const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");

  PetscFunctionBeginUser;
  path[0] = 0;
  if (cache && cache[0]) PetscCall(PetscSNPrintf(path, length, "%s/imexlmm-fftw-wisdom", cache));
  else if (home && home[0]) PetscCall(PetscSNPrintf(path, length, "%s/.cache/imexlmm-fftw-wisdom", home));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "FFT options", NULL);
  PetscCall(PetscOptionsString("-wisdom", "Cache of measured FFTW plans, or none", NULL, path, path, length, NULL));
  PetscOptionsEnd();
  if (!strcmp(path, "none")) path[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cache that cannot be written costs only time, so failures pass in silence */
static void SaveWisdom(const char path[])
{
  char  name[PETSC_MAX_PATH_LEN + 32];
  char *slash;

  snprintf(name, sizeof(name), "%s", path);
  slash = strrchr(name, '/');
  if (slash) *slash = 0, mkdir(name, 0777);
  snprintf(name, sizeof(name), "%s.%ld", path, (long)getpid());
  if (!fftw_export_wisdom_to_filename(name) || rename(name, path)) unlink(name);
}

static PetscErrorCode PlanEverywhere(MPI_Comm comm, WisdomPlanFn *plan, void *ctx, unsigned flags, int *found)
{
  PetscFunctionBeginUser;
  *found = plan(ctx, flags);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 1, MPI_INT, MPI_MIN, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WisdomPlan(MPI_Comm comm, WisdomPlanFn *plan, void *ctx)
{
  char        path[PETSC_MAX_PATH_LEN];
  PetscMPIInt rank;
  int         found = 0;

  PetscFunctionBeginUser;
  PetscCall(WisdomPath(path, sizeof(path)));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0 && path[0]) fftw_import_wisdom_from_filename(path);
  fftw_mpi_broadcast_wisdom(comm);
  PetscCall(PlanEverywhere(comm, plan, ctx, FFTW_MEASURE | FFTW_WISDOM_ONLY, &found));
  if (found) PetscFunctionReturn(PETSC_SUCCESS);
  plan(ctx, FFTW_MEASURE);
  /* Ranks with the same task may have measured different plans; all take those that a later run will find */
  fftw_mpi_gather_wisdom(comm);
  if (rank != 0) fftw_forget_wisdom();
  else if (path[0]) SaveWisdom(path);
  fftw_mpi_broadcast_wisdom(comm);
  PetscCall(PlanEverywhere(comm, plan, ctx, FFTW_MEASURE, &found));
  PetscCheck(found, comm, PETSC_ERR_LIB, "FFTW has no plan for this grid: try another size or number of ranks");
  PetscFunctionReturn(PETSC_SUCCESS);
}
