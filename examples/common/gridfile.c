/* Writing grid values. */
#include "gridfile.h"
#include <errno.h>
#include <stdint.h>
#include <unistd.h>

#define HEADER_LENGTH 2048
#define NPY_HEADER    128

static const char seriesentry[]  = "<DataSet timestep=\"";
static const char seriesfooter[] = "</Collection>\n</VTKFile>\n";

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
  PetscCall(PetscViewerCreate(PetscObjectComm((PetscObject)values), &viewer));
  PetscCall(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  PetscCall(PetscViewerBinarySetSkipOptions(viewer, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(viewer, FILE_MODE_WRITE));
  PetscCall(PetscViewerFileSetName(viewer, path));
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

/* Opens an empty file on all ranks, and writes its header. A later failure is counted, so that all ranks reach the end. */
static PetscErrorCode Begin(MPI_Comm comm, const char path[], const char header[], int length, MPI_File *file, int *failed)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCall(GridFileCheckWritable(comm, path));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(CheckWritten(comm, path, MPI_File_open(comm, path, MPI_MODE_WRONLY | MPI_MODE_CREATE, MPI_INFO_NULL, file) ? EIO : 0));
  *failed = MPI_File_set_size(*file, 0) != 0;
  PetscCallMPI(MPI_Barrier(comm));
  if (rank == 0) *failed += MPI_File_write_at(*file, 0, header, length, MPI_CHAR, MPI_STATUS_IGNORE) != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NumPy's format 1.0, indexed [z, y, x], and then by field if there are several */
PetscErrorCode GridFileWriteArray(const char path[], const FFTGrid *grid, Vec values)
{
  char               header[NPY_HEADER + 1], last[32] = "";
  MPI_File           file;
  const PetscScalar *v;
  PetscInt           fields, first, end;
  int                length, failed = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetBlockSize(values, &fields));
  PetscCall(VecGetOwnershipRange(values, &first, &end));
  if (fields > 1) snprintf(last, sizeof(last), ", %d", (int)fields);
  length = snprintf(header, sizeof(header), NPY_MAGIC "%c%c%c%c{'descr': '%cf8', 'fortran_order': False, 'shape': (%d, %d, %d%s), }", 1, 0, NPY_HEADER - 10, 0,
                    PetscBinaryBigEndian() ? '>' : '<', (int)grid->n[Z], (int)grid->n[Y], (int)grid->n[X], last);
  memset(header + length, ' ', (size_t)(NPY_HEADER - length));
  header[NPY_HEADER - 1] = '\n';
  PetscCall(Begin(grid->comm, path, header, NPY_HEADER, &file, &failed));
  PetscCall(VecGetArrayRead(values, &v));
  if (end > first) failed += MPI_File_write_at(file, NPY_HEADER + 8 * (MPI_Offset)first, v, (int)(end - first), MPI_DOUBLE, MPI_STATUS_IGNORE) != 0;
  PetscCall(VecRestoreArrayRead(values, &v));
  failed += MPI_File_close(&file) != 0;
  PetscCall(CheckWritten(grid->comm, path, failed ? EIO : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank writes its own planes */
PetscErrorCode GridFileWriteImage(const char path[], const FFTGrid *grid, const Quantity quantities[], PetscReal time, Vec values)
{
  const ptrdiff_t    plane = grid->n[X] * grid->n[Y], points = plane * grid->nz;
  char               header[HEADER_LENGTH];
  MPI_Offset         at = ImageHeader(grid, quantities, time, header);
  MPI_File           file;
  const PetscScalar *v;
  double            *buffer;
  PetscInt           fields, first = 0;
  PetscMPIInt        rank;
  int                failed = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(grid->comm, &rank));
  PetscCall(Begin(grid->comm, path, header, (int)at, &file, &failed));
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
  if (rank == 0) failed += MPI_File_write_at(file, at, VTI_FOOTER, (int)strlen(VTI_FOOTER), MPI_CHAR, MPI_STATUS_IGNORE) != 0;
  failed += MPI_File_close(&file) != 0;
  PetscCall(CheckWritten(grid->comm, path, failed ? EIO : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the first entry that is not before this time, as a resumed run makes those again; or to the footer */
static void SeekEntry(FILE *file, PetscReal time)
{
  char  *line = NULL;
  size_t room = 0;
  long   at   = 0;

  while (getline(&line, &room, file) > 0 && strncmp(line, seriesfooter, strlen(line)) != 0) {
    if (!strncmp(line, seriesentry, strlen(seriesentry)) && strtod(line + strlen(seriesentry), NULL) >= time) break;
    at = ftell(file);
  }
  free(line);
  fseek(file, at, SEEK_SET);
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

    if (file) SeekEntry(file, time);
    else {
      file = fopen(series, "w");
      if (file) fputs("<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n", file);
    }
    if (file) {
      fprintf(file, "%s%.17g\" file=\"", seriesentry, time);
      for (const char *c = slash ? slash + 1 : snapshot; *c; c++) fprintf(file, strchr("<>&\"'\t\n\r", *c) ? "&#%d;" : "%c", *c);
      fprintf(file, "\"/>\n%s", seriesfooter);
      if (fflush(file) || ftruncate(fileno(file), ftell(file))) error = errno;
    }
    if (!file || fclose(file)) error = errno;
  }
  PetscCall(CheckWritten(comm, series, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
