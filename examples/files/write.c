/* Writing grid values. A file takes the place of an earlier one only once it is whole. */
#include "gridfile.h"
#include <errno.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define HEADER_LENGTH 2048
#define NPY_HEADER    128

static const char footer[] = "\n</AppendedData>\n</VTKFile>\n";

static int ImageHeader(const Snapshot *s, char text[HEADER_LENGTH])
{
  const Grid *grid   = s->grid;
  const long  points = grid->n[X] * grid->n[Y] * grid->n[Z];
  char        extent[96];
  long        offset = 0;
  int         n;

  snprintf(extent, sizeof(extent), "0 %td 0 %td 0 %td", grid->n[X] - 1, grid->n[Y] - 1, grid->n[Z] - 1);
  n = snprintf(text, HEADER_LENGTH,
               "<?xml version=\"1.0\"?>\n<VTKFile type=\"ImageData\" version=\"1.0\" byte_order=\"%s\" header_type=\"UInt64\">\n"
               "<ImageData WholeExtent=\"%s\" Origin=\"%.17g %.17g %.17g\" Spacing=\"%.17g %.17g %.17g\">\n"
               "<FieldData><DataArray type=\"Float64\" Name=\"TimeValue\" NumberOfTuples=\"1\" format=\"ascii\">%.17g</DataArray></FieldData>\n"
               "<Piece Extent=\"%s\">\n<PointData>\n",
               PetscBinaryBigEndian() ? "BigEndian" : "LittleEndian", extent, grid->origin[X], grid->origin[Y], grid->origin[Z], grid->spacing[X],
               grid->spacing[Y], grid->spacing[Z], s->time, extent);
  for (const Quantity *q = s->quantities; q->name; q++) {
    n += snprintf(text + n, (size_t)(HEADER_LENGTH - n),
                  "<DataArray type=\"Float64\" Name=\"%s\" NumberOfComponents=\"%d\" format=\"appended\" offset=\"%ld\"/>\n", q->name, q->components, offset);
    offset += 8 + 8 * points * q->components;
  }
  return n + snprintf(text + n, (size_t)(HEADER_LENGTH - n), "</PointData>\n</Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_");
}

/* NumPy's format 1.0, indexed [z, y, x], and then by field if there are several */
static int ArrayHeader(const Grid *grid, PetscInt fields, char text[HEADER_LENGTH])
{
  char last[32] = "";
  int  length;

  if (fields > 1) snprintf(last, sizeof(last), ", %d", (int)fields);
  length = snprintf(text, HEADER_LENGTH, NPY_MAGIC "%c%c%c%c{'descr': '%cf8', 'fortran_order': False, 'shape': (%d, %d, %d%s), }", 1, 0, NPY_HEADER - 10, 0,
                    PetscBinaryBigEndian() ? '>' : '<', (int)grid->n[Z], (int)grid->n[Y], (int)grid->n[X], last);
  memset(text + length, ' ', (size_t)(NPY_HEADER - length));
  text[NPY_HEADER - 1] = '\n';
  return NPY_HEADER;
}

/* From the first rank */
static int Put(MPI_Comm comm, MPI_File file, MPI_Offset *at, const void *data, int bytes)
{
  int rank = 0, failed = MPI_Comm_rank(comm, &rank);

  failed |= MPI_File_set_view(file, 0, MPI_BYTE, MPI_BYTE, "native", MPI_INFO_NULL);
  if (rank == 0) failed |= MPI_File_write_at(file, *at, data, bytes, MPI_BYTE, MPI_STATUS_IGNORE);
  *at += bytes;
  return failed;
}

/* An image has one quantity after the other, and the other formats all fields of a point together */
static PetscErrorCode WritePlain(const char path[], const char format[], const Snapshot *s, int *failed)
{
  const Grid     *grid  = s->grid;
  const PetscBool image = (PetscBool)!strcmp(format, ".vti"), vec = (PetscBool)!strcmp(format, ".bin");
  char            header[HEADER_LENGTH];
  PetscInt        fields, start[2] = {VEC_FILE_CLASSID, 0};
  MPI_Offset      at = 0;
  MPI_File        file;
  double         *buffer;

  PetscFunctionBeginUser;
  PetscCall(PathCheckWritten(grid->comm, path, MPI_File_open(grid->comm, path, MPI_MODE_WRONLY | MPI_MODE_CREATE, MPI_INFO_NULL, &file) ? EIO : 0));
  PetscCall(VecGetBlockSize(s->values, &fields));
  PetscCall(VecGetSize(s->values, &start[1]));
  if (!PetscBinaryBigEndian()) PetscCall(PetscByteSwap(start, PETSC_INT, 2));
  *failed |= vec ? Put(grid->comm, file, &at, start, sizeof(start))
                 : Put(grid->comm, file, &at, header, image ? ImageHeader(s, header) : ArrayHeader(grid, fields, header));
  PetscCall(PetscMalloc1(GridPoints(grid) * fields, &buffer));
  for (int first = 0, q = 0; first < fields; q++) {
    const int      count = image ? s->quantities[q].components : (int)fields;
    const uint64_t bytes = (uint64_t)(8 * grid->n[X] * grid->n[Y] * grid->n[Z] * count);

    if (image) *failed |= Put(grid->comm, file, &at, &bytes, sizeof(bytes));
    PetscCall(ArrayPack(s->values, first, count, buffer));
    if (vec && !PetscBinaryBigEndian()) PetscCall(PetscByteSwap(buffer, PETSC_DOUBLE, (PetscInt)GridPoints(grid) * count));
    *failed |= ArrayTransfer(file, at, grid, count, sizeof(double), PETSC_FALSE, PETSC_TRUE, buffer);
    at += (MPI_Offset)bytes, first += count;
  }
  PetscCall(PetscFree(buffer));
  if (image) *failed |= Put(grid->comm, file, &at, footer, (int)strlen(footer));
  *failed |= MPI_File_close(&file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty file on a disk with this room. Returns an errno. */
static int Prepare(const char partial[], double bytes)
{
  struct statvfs disk;
  FILE          *file;

  unlink(partial);
  file = fopen(partial, "w");
  if (!file || fclose(file)) return errno;
  return !statvfs(partial, &disk) && disk.f_blocks && (double)disk.f_bavail * (double)disk.f_frsize < bytes ? ENOSPC : 0;
}

/* In the format that the name ends in. A link is followed. */
PetscErrorCode SnapshotWrite(const char path[], const Snapshot *s)
{
  MPI_Comm    comm = s->grid->comm;
  char        target[PATH_MAX], partial[PATH_MAX + 16];
  struct stat status;
  PetscMPIInt rank;
  PetscInt    N;
  int         error = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecGetSize(s->values, &N));
  if (rank || !realpath(path, target)) PetscCall(PetscStrncpy(target, path, sizeof(target)));
  else if (!stat(target, &status) && !S_ISREG(status.st_mode)) error = EINVAL;
  PetscCallMPI(MPI_Bcast(target, sizeof(target), MPI_CHAR, 0, comm));
  snprintf(partial, sizeof(partial), "%s.partial", target);
  if (rank == 0 && !error) error = Prepare(partial, 8 * (double)N + 8 * HEADER_LENGTH);
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  if (!error) {
    PetscCall(!strcmp(PathExtension(path), ".h5") ? HDF5Write(partial, s, &error) : WritePlain(partial, PathExtension(path), s, &error));
    error = error ? EIO : 0;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_INT, MPI_MAX, comm));
  }
  if (rank == 0 && !error && rename(partial, target)) error = errno;
  if (rank == 0 && error) unlink(partial);
  PetscCall(PathCheckWritten(comm, path, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
