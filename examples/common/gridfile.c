#include "gridfile.h"
#include <errno.h>
#include <stdint.h>
#include <sys/stat.h>
#include <unistd.h>

#define HEADER_LENGTH 2048

static const char seriesfooter[] = "</Collection>\n</VTKFile>\n";

static PetscErrorCode OpenViewer(MPI_Comm comm, const char path[], PetscFileMode mode, PetscViewer *viewer)
{
  PetscFunctionBeginUser;
  PetscCall(PetscViewerCreate(comm, viewer));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(*viewer, PETSC_TRUE));
  PetscCall(PetscViewerBinarySetSkipOptions(*viewer, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(*viewer, mode));
  PetscCall(PetscViewerFileSetName(*viewer, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of values in the file, once it is known to be one whole Vec. VecLoad() would fail on the first rank alone. */
PetscErrorCode GridFileGetLength(MPI_Comm comm, const char path[], PetscInt *length)
{
  PetscInt    header[2];
  PetscViewer viewer;
  PetscMPIInt rank;
  struct stat status;
  double      bytes = 0, due;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) bytes = stat(path, &status) || access(path, R_OK) ? -errno : S_ISDIR(status.st_mode) ? -EISDIR : (double)status.st_size;
  PetscCallMPI(MPI_Bcast(&bytes, 1, MPI_DOUBLE, 0, comm));
  PetscCheck(bytes >= 0, comm, PETSC_ERR_FILE_OPEN, "Cannot read '%s' (%s): check the name of the file", path, strerror((int)-bytes));
  PetscCheck(bytes >= sizeof(header), comm, PETSC_ERR_FILE_UNEXPECTED, "'%s' is truncated, with %.0f bytes: write it again as a PETSc binary Vec", path, bytes);
  PetscCall(OpenViewer(comm, path, FILE_MODE_READ, &viewer));
  PetscCall(PetscViewerBinaryRead(viewer, header, 2, NULL, PETSC_INT));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCheck(header[0] == VEC_FILE_CLASSID && header[1] >= 0, comm, PETSC_ERR_FILE_UNEXPECTED,
             "'%s' is not a PETSc binary Vec with %d-bit indices: write it with VecView(), PetscBinaryIO.py or -output FILE.bin", path,
             8 * (int)sizeof(PetscInt));
  due = sizeof(header) + (double)header[1] * sizeof(PetscScalar);
  PetscCheck(bytes == due, comm, PETSC_ERR_FILE_UNEXPECTED,
             "'%s' is %s: it has %.0f bytes, where %" PetscInt_FMT " real values need %.0f. Write it again as one Vec of real doubles", path,
             bytes < due ? "truncated" : "too long", bytes, header[1], due);
  *length = header[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridFileRead(const char path[], Vec values)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)values);
  PetscViewer viewer;
  PetscInt    length = 0, N;

  PetscFunctionBeginUser;
  PetscCall(GridFileGetLength(comm, path, &length));
  PetscCall(VecGetSize(values, &N));
  PetscCheck(length == N, comm, PETSC_ERR_FILE_UNEXPECTED,
             "'%s' has the wrong size: it holds %" PetscInt_FMT " values, and the grid has %" PetscInt_FMT " points. Use the grid of the file", path, length,
             N);
  PetscCall(OpenViewer(comm, path, FILE_MODE_READ, &viewer));
  PetscCall(VecLoad(values, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWritten(MPI_Comm comm, const char path[], int error)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE, "Cannot write '%s' (%s): name a file in a writable directory with enough room", path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the file as it is, or absent */
PetscErrorCode GridFileCheckWritable(MPI_Comm comm, const char path[])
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
  PetscCall(CheckWritten(comm, path, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridFileWriteBinary(const char path[], Vec values)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(GridFileCheckWritable(PetscObjectComm((PetscObject)values), path));
  PetscCall(OpenViewer(PetscObjectComm((PetscObject)values), path, FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(values, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int ImageHeader(const FFTGrid *grid, const Quantity quantities[], double time, char text[HEADER_LENGTH])
{
  const long points = grid->n[X] * grid->n[Y] * grid->n[Z];
  char       extent[96];
  long       offset = 0;
  int        n;

  snprintf(extent, sizeof(extent), "0 %td 0 %td 0 %td", grid->n[X] - 1, grid->n[Y] - 1, grid->n[Z] - 1);
  n = snprintf(text, HEADER_LENGTH,
               "<?xml version=\"1.0\"?>\n<VTKFile type=\"ImageData\" version=\"1.0\" byte_order=\"%s\" header_type=\"UInt64\">\n"
               "<ImageData WholeExtent=\"%s\" Origin=\"%.17g %.17g %.17g\" Spacing=\"%.17g %.17g %.17g\">\n"
               "<FieldData><DataArray type=\"Float64\" Name=\"TimeValue\" NumberOfTuples=\"1\" format=\"ascii\">%.17g</DataArray></FieldData>\n"
               "<Piece Extent=\"%s\">\n<PointData>\n",
               PetscBinaryBigEndian() ? "BigEndian" : "LittleEndian", extent, grid->origin[X], grid->origin[Y], grid->origin[Z], grid->spacing[X],
               grid->spacing[Y], grid->spacing[Z], time, extent);
  for (const Quantity *q = quantities; q->name; q++) {
    n += snprintf(text + n, (size_t)(HEADER_LENGTH - n),
                  "<DataArray type=\"Float64\" Name=\"%s\" NumberOfComponents=\"%d\" format=\"appended\" offset=\"%ld\"/>\n", q->name, q->components, offset);
    offset += 8 + 8 * points * q->components;
  }
  return n + snprintf(text + n, (size_t)(HEADER_LENGTH - n), "</PointData>\n</Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_");
}

/* Each rank writes its own planes */
PetscErrorCode GridFileWriteImage(const char path[], const FFTGrid *grid, const Quantity quantities[], PetscReal time, Vec values)
{
  static const char  footer[] = "\n</AppendedData>\n</VTKFile>\n";
  const ptrdiff_t    plane = grid->n[X] * grid->n[Y], points = plane * grid->nz;
  char               header[HEADER_LENGTH];
  MPI_Offset         at = ImageHeader(grid, quantities, time, header);
  MPI_File           file;
  const PetscScalar *v;
  double            *buffer;
  PetscInt           fields, first = 0;
  PetscMPIInt        rank;
  int                failed;

  PetscFunctionBeginUser;
  PetscCall(GridFileCheckWritable(grid->comm, path));
  PetscCallMPI(MPI_Comm_rank(grid->comm, &rank));
  PetscCall(CheckWritten(grid->comm, path, MPI_File_open(grid->comm, path, MPI_MODE_WRONLY | MPI_MODE_CREATE, MPI_INFO_NULL, &file) ? EIO : 0));
  failed = MPI_File_set_size(file, 0) != 0;
  PetscCallMPI(MPI_Barrier(grid->comm));
  if (rank == 0) failed += MPI_File_write_at(file, 0, header, (int)at, MPI_CHAR, MPI_STATUS_IGNORE) != 0;
  PetscCall(VecGetBlockSize(values, &fields));
  PetscCall(VecGetArrayRead(values, &v));
  PetscCall(PetscMalloc1(points * fields, &buffer));
  for (const Quantity *q = quantities; q->name; first += q->components, q++) {
    const uint64_t bytes = (uint64_t)(8 * plane * grid->n[Z] * q->components);

    for (ptrdiff_t i = 0; i < points * q->components; i++) buffer[i] = v[i / q->components * fields + first + i % q->components];
    if (rank == 0) failed += MPI_File_write_at(file, at, &bytes, 1, MPI_UINT64_T, MPI_STATUS_IGNORE) != 0;
    if (points)
      failed +=
        MPI_File_write_at(file, at + 8 + 8 * plane * grid->z0 * q->components, buffer, (int)(points * q->components), MPI_DOUBLE, MPI_STATUS_IGNORE) != 0;
    at += 8 + (MPI_Offset)bytes;
  }
  PetscCall(PetscFree(buffer));
  PetscCall(VecRestoreArrayRead(values, &v));
  if (rank == 0) failed += MPI_File_write_at(file, at, footer, (int)strlen(footer), MPI_CHAR, MPI_STATUS_IGNORE) != 0;
  failed += MPI_File_close(&file) != 0;
  PetscCall(CheckWritten(grid->comm, path, failed ? EIO : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists a snapshot in a ParaView collection, which is complete after every call */
PetscErrorCode GridFileAddToSeries(MPI_Comm comm, const char series[], const char snapshot[], PetscReal time, PetscBool begin)
{
  const char *slash = strrchr(snapshot, '/');
  PetscMPIInt rank;
  int         error = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) {
    FILE *file = begin ? NULL : fopen(series, "r+");

    if (file) fseek(file, -(long)strlen(seriesfooter), SEEK_END);
    else {
      file = fopen(series, "w");
      if (file) fputs("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n", file);
    }
    if (file) {
      fprintf(file, "<DataSet timestep=\"%.17g\" file=\"", time);
      for (const char *c = slash ? slash + 1 : snapshot; *c; c++) fprintf(file, strchr("<>&\"'\t\n\r", *c) ? "&#%d;" : "%c", *c);
      fprintf(file, "\"/>\n%s", seriesfooter);
    }
    if (!file || fclose(file)) error = errno;
  }
  PetscCall(CheckWritten(comm, series, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
