/* Reading grid values. The first rank looks at the file, and each rank then reads its own box. */
#include "gridfile.h"
#include <errno.h>
#include <sys/stat.h>

#define HEADER_LENGTH 4096

static const char hdf5[] = "\x89HDF\r\n\x1a\n";

/* Returns an errno */
static int Inspect(Source *s)
{
  char        header[HEADER_LENGTH + 1] = "";
  struct stat status;
  FILE       *file;
  double      due;

  if (stat(s->path, &status)) return errno;
  if (!S_ISREG(status.st_mode)) return S_ISDIR(status.st_mode) ? EISDIR : ESPIPE;
  file = fopen(s->path, "rb");
  if (!file) return errno;
  s->bytes = (double)status.st_size;
  if (fread(header, 1, HEADER_LENGTH, file) < 16) REFUSE(s, "is truncated, with %.0f bytes: write it again", s->bytes);
  else if (!strncmp(header, NPY_MAGIC, strlen(NPY_MAGIC))) ArrayInspectNumPy(header, HEADER_LENGTH, s);
  else if (!strncmp(header, "PK", 2)) REFUSE(s, "is an archive. Take its array out: a = numpy.load('FILE'); numpy.save('new.npy', a[a.files[0]])");
  else if (!strncmp(header, "\x1f\x8b", 2)) REFUSE(s, "is compressed. Unpack it: numpy.save('new.npy', numpy.load(gzip.open('FILE')))");
  else if (!strncmp(header, hdf5, 8) || !strncmp(header + 512, hdf5, 8)) s->format = SOURCE_HDF5, HDF5Inspect(s);
  else if (strstr(header, "<VTKFile") || !strncmp(header, "# vtk", 5)) s->format = SOURCE_IMAGE, ImageInspect(file, s);
  else ArrayInspectVec(header, s);
  fclose(file);
  due = (double)s->offset + (double)s->n[X] * (double)s->n[Y] * (double)s->n[Z] * (double)s->fields * s->width;
  if (s->format == SOURCE_PLAIN && s->bytes != due)
    REFUSE(s, "is %s: it has %.0f bytes, where its shape needs %.0f. Write it again", s->bytes < due ? "truncated" : "too long", s->bytes, due);
  return 0;
}

static PetscErrorCode CheckRead(MPI_Comm comm, Source *s, int error)
{
  PetscMPIInt rank, size, found[2];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  found[0] = error, found[1] = s->why[0] ? size - rank : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPI_INT, MPI_MAX, comm));
  if (found[1]) PetscCallMPI(MPI_Bcast(s->why, sizeof(s->why), MPI_CHAR, size - found[1], comm));
  PetscCheck(!found[0], comm, PETSC_ERR_FILE_OPEN, "Cannot read '%s' (%s): check the name of the file, and that every rank can see it", s->path,
             strerror(found[0]));
  PetscCheck(!found[1], comm, PETSC_ERR_FILE_UNEXPECTED, "'%s' %s", s->path, s->why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the array of this name, or the only one. The caller sets s->n to the points that a file without a shape has, or to 0. */
PetscErrorCode SourceInspect(MPI_Comm comm, const char path[], const char wanted[], PetscBool vector, Source *s)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *s = (Source){.path = path, .wanted = wanted, .vector = vector, .n = {s->n[X], s->n[Y], s->n[Z]}};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(CheckRead(comm, s, rank == 0 ? Inspect(s) : 0));
  PetscCallMPI(MPI_Bcast(s, sizeof(*s), MPI_BYTE, 0, comm));
  s->path = path, s->wanted = wanted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPlain(Source *s, const Grid *grid, double values[], int *error)
{
  const ptrdiff_t points = GridPoints(grid), *count = grid->count;
  MPI_File        file;
  char           *bytes;

  PetscFunctionBeginUser;
  PetscCall(CheckRead(grid->comm, s, MPI_File_open(grid->comm, s->path, MPI_MODE_RDONLY, MPI_INFO_NULL, &file) ? EIO : 0));
  PetscCall(PetscCalloc1((size_t)(points * s->fields * s->width), &bytes));
  if (ArrayTransfer(file, s->offset, grid, (int)s->fields, s->width, s->reversed, PETSC_FALSE, bytes) | MPI_File_close(&file)) *error = EIO;
  for (ptrdiff_t i = 0; i < points * s->fields; i++) {
    ptrdiff_t at = i;

    if (s->reversed) {
      const ptrdiff_t point = i / s->fields, row = point / count[X];

      at = ((i % s->fields * count[X] + point % count[X]) * count[Y] + row % count[Y]) * count[Z] + row / count[Y];
    }
    values[i] = ArrayValue(s, bytes + at * s->width);
  }
  PetscCall(PetscFree(bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into a vector of the file's fields, on a grid of its points */
PetscErrorCode SourceRead(Source *s, const Grid *grid, Vec values)
{
  PetscScalar *v;
  int          error = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(values, &v));
  PetscCall(s->format == SOURCE_PLAIN ? ReadPlain(s, grid, v, &error) : s->format == SOURCE_IMAGE ? ImageRead(s, grid, v) : HDF5Read(s, grid, v));
  for (ptrdiff_t i = 0, at[3]; i < GridPoints(grid) * s->fields && !error && !s->why[0]; i++) {
    if (isfinite(v[i])) continue;
    GridLocate(grid, i / s->fields, at);
    REFUSE(s, "holds NaN or infinity at the grid point (%td, %td, %td): give finite values, such as by numpy.nan_to_num(array, nan=VALUE)", at[X], at[Y],
           at[Z]);
  }
  PetscCall(VecRestoreArray(values, &v));
  PetscCall(CheckRead(grid->comm, s, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
