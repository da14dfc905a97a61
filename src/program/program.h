/* The main() of a command-line program. It uses nothing of the library, and the examples share it. */
#ifndef IMEXLMM_PROGRAM_H
#define IMEXLMM_PROGRAM_H

#include <petscsys.h>

static inline PetscErrorCode PrintMessage(MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                          PetscErrorCode code, PetscErrorType type, const char *message, void *collective)
{
  int rank = 0, size = 0, world = 1;

  if (type != PETSC_ERROR_INITIAL) return code;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  MPI_Comm_size(PETSC_COMM_WORLD, &world);
  *(PetscBool *)collective = (PetscBool)(size == world);
  if (rank == 0) fprintf(stderr, "error: %s\n", message);
  return code;
}

/* An error is one line and a non-zero exit; -traceback gives PETSc's own report */
static inline int ProgramMain(int argc, char **argv, const char help[], PetscErrorCode (*program)(void))
{
  PetscBool traceback = PETSC_FALSE, collective = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-traceback", &traceback, NULL));
  if (!traceback) PetscCall(PetscPushErrorHandler(PrintMessage, &collective));
  if (program()) {
    if (!collective) MPI_Abort(PETSC_COMM_WORLD, 1);
    MPI_Finalize();
    return 1;
  }
  if (!traceback) PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return 0;
}

#endif
