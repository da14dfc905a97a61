/* The names of files, and whether they can be written. */
#include "gridfile.h"
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

const char *PathExtension(const char path[])
{
  const char *dot = strrchr(path, '.');

  return dot ? dot : "";
}

static int StemLength(const char path[])
{
  return (int)(strlen(path) - strlen(PathExtension(path)));
}

/* As STEM_STEP, in the format of this output. A .pvd lists images. */
void PathOfSnapshot(const char output[], long step, char path[], size_t room)
{
  const char *extension = PathExtension(output);

  snprintf(path, room, "%.*s_%06ld%s", StemLength(output), output, step, !strcmp(extension, ".pvd") ? ".vti" : extension);
}

/* The file that lists the snapshots of this output for ParaView */
void PathOfList(const char output[], char path[], size_t room)
{
  snprintf(path, room, "%.*s%s", StemLength(output), output, !strcmp(PathExtension(output), ".h5") ? ".xmf" : ".pvd");
}

/* The error is an errno of this rank */
PetscErrorCode PathCheckWritten(MPI_Comm comm, const char path[], int error)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE, "Cannot write '%s' (%s): name a file in a writable directory with enough room", path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the file as it is, or absent */
PetscErrorCode PathCheckWritable(MPI_Comm comm, const char path[])
{
  PetscMPIInt rank;
  int         error = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) {
    const int absent = access(path, F_OK);
    FILE     *file   = fopen(path, "a");

    if (!file) error = errno;
    else if (!fclose(file) && absent) unlink(path);
  }
  PetscCall(PathCheckWritten(comm, path, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AreOne(const char first[], const char second[])
{
  const char *path[2] = {first, second}, *name[2];
  struct stat status[2];
  char        folder[PETSC_MAX_PATH_LEN];

  if (stat(first, &status[0]) || stat(second, &status[1])) {
    for (int i = 0; i < 2; i++) {
      const char *slash = strrchr(path[i], '/');

      name[i] = slash ? slash + 1 : path[i];
      snprintf(folder, sizeof(folder), "%.*s.", (int)(name[i] - path[i]), path[i]);
      if (stat(folder, &status[i])) return PETSC_FALSE;
    }
    if (strcmp(name[0], name[1]) != 0) return PETSC_FALSE;
  }
  return (PetscBool)(status[0].st_dev == status[1].st_dev && status[0].st_ino == status[1].st_ino);
}

/* Whether the other file is one that goes with this output: its list, or in a series one of its snapshots */
static PetscBool GoesWith(const char output[], PetscBool series, const char other[])
{
  const char     *extension = PathExtension(output), *number = strrchr(other, '_');
  const PetscBool listed = (PetscBool)!strcmp(extension, ".pvd"), hdf5 = (PetscBool)!strcmp(extension, ".h5");
  char            path[2 * PETSC_MAX_PATH_LEN];

  PathOfList(output, path, sizeof(path));
  if ((hdf5 || (series && !strcmp(extension, ".vti"))) && AreOne(path, other)) return PETSC_TRUE;
  if (!(series || listed) || !number || strspn(number + 1, "0123456789") < 6) return PETSC_FALSE;
  PathOfSnapshot(output, strtol(number + 1, NULL, 10), path, sizeof(path));
  return AreOne(path, other);
}

/* Of the files that these options name. The list has pairs, which may name one file as the second replaces the first on purpose, and ends with
   NULL. An empty name stands for no option. */
PetscErrorCode PathsCheckDistinct(MPI_Comm comm, const char *const options[])
{
  char        path[2][PETSC_MAX_PATH_LEN];
  int         same = 0;
  PetscBool   series;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-output_interval", &series));
  for (int i = 0; options[i]; i++) {
    for (int j = 0; j < i; j++) {
      path[0][0] = path[1][0] = 0;
      for (int k = 0; k < 2 && options[i][0] && options[j][0]; k++)
        PetscCall(PetscOptionsGetString(NULL, NULL, options[k ? i : j], path[k], sizeof(path[k]), NULL));
      if (!path[0][0] || !path[1][0]) continue;
      if (rank == 0)
        same = (j / 2 != i / 2 && AreOne(path[0], path[1])) ||
               (!strcmp(options[j], "-output") ? GoesWith(path[0], series, path[1]) : !strcmp(options[i], "-output") && GoesWith(path[1], series, path[0]));
      PetscCallMPI(MPI_Bcast(&same, 1, MPI_INT, 0, comm));
      PetscCheck(!same, comm, PETSC_ERR_ARG_INCOMP, "%s '%s' and %s '%s' share a file, and one would overwrite the other: give each its own name", options[j],
                 path[0], options[i], path[1]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts a text file before its first entry that is not before this time, as a resumed run makes those again; or before its footer. An entry
   is a line that has its time after the prefix. Returns an errno. */
int PathCutAt(FILE *file, const char prefix[], const char footer[], double time)
{
  const size_t skip = strlen(prefix);
  char        *line = NULL, *end;
  size_t       room = 0;
  long         at   = 0;

  while (getline(&line, &room, file) > 0 && strchr(line, '\n') && strncmp(line, footer, strlen(line)) != 0) {
    if (!strncmp(line, prefix, skip) && strtod(line + skip, &end) >= time && end > line + skip) break;
    at = ftell(file);
  }
  free(line);
  return fseek(file, at, SEEK_SET) || ftruncate(fileno(file), at) ? errno : 0;
}
