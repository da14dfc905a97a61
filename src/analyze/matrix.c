/* A matrix file of either format: telling them apart, errors on every rank, and assembly. */
#include "reader.h"
#include <errno.h>
#include <sys/stat.h>

#define MEGABYTE        1e6
#define ALWAYS_UNPACKED (64 * MEGABYTE)
#define USUAL_RATIO     100 /* a matrix shrinks by far less */

/* Unpacks it once and keeps nothing, for its size and its checksum */
static void Measure(Reader *reader)
{
  const double limit = reader->limit > 0 ? reader->limit : PetscMax(ALWAYS_UNPACKED, USUAL_RATIO * reader->bytes);
  char         buffer[BUFSIZ];
  int          n = 1, error = Z_OK;

  for (reader->bytes = 0; reader->bytes <= limit && n > 0 && !error; reader->bytes += PetscMax(n, 0)) {
    n = gzread(reader->file, buffer, sizeof(buffer));
    gzerror(reader->file, &error); /* from zlib 1.3.2, the next read clears it */
  }
  if (reader->bytes > limit) ReaderFail(reader, "it unpacks to more than %.4g MB. If that is right, raise -max_unpacked", limit / MEGABYTE);
  else if (error) ReaderFail(reader, "the packed file is %s. Fetch or pack it again", error == Z_BUF_ERROR ? "truncated" : "corrupt");
}

static PetscErrorCode Parse(Reader *reader)
{
  struct stat   status;
  unsigned char start[512] = {0};

  PetscFunctionBeginUser;
  if (stat(reader->path, &status)) ReaderFail(reader, "%s. Check the name of the file", strerror(errno));
  else if (!S_ISREG(status.st_mode)) ReaderFail(reader, "this is not a regular file. Name a matrix file");
  else if (!(reader->file = gzopen(reader->path, "rb"))) ReaderFail(reader, "%s. Make the file readable", strerror(errno));
  if (reader->error[0]) PetscFunctionReturn(PETSC_SUCCESS);
  reader->bytes = (double)status.st_size;
  if (!gzdirect(reader->file)) Measure(reader);
  gzrewind(reader->file);
  if (gzread(reader->file, start, sizeof(start)) <= 0) ReaderFail(reader, "the file is empty. Write it again");
  else if (!memcmp(start + 257, "ustar", 5)) ReaderFail(reader, "this is an archive. Take the matrix out of it with tar xf");
  else if (!memcmp(start, "PK\3\4", 4) || !memcmp(start, "BZh", 3) ||
           !memcmp(start,
                   "\xfd"
                   "7zXZ",
                   5) ||
           !memcmp(start, "\x1f\x8b", 2))
    ReaderFail(reader, "the file is compressed, and not just once by gzip. Unpack it first");
  gzrewind(reader->file);
  if (!reader->error[0]) PetscCall(IsPetscBinary(start) ? ReadPetscBinary(reader) : ReadMatrixMarket(reader));
  gzclose(reader->file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Reader *reader, Mat *A)
{
  PetscInt    *rows, *columns;
  PetscScalar *values;
  PetscReal    norm;

  PetscFunctionBeginUser;
  PetscCall(PetscSegBufferExtractInPlace(reader->rows, &rows));
  PetscCall(PetscSegBufferExtractInPlace(reader->columns, &columns));
  PetscCall(PetscSegBufferExtractInPlace(reader->values, &values));
  PetscCall(MatCreate(reader->comm, A));
  PetscCall(MatSetSizes(*A, reader->last - reader->first, reader->last - reader->first, reader->N, reader->N));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*A, reader->count, rows, columns));
  PetscCall(MatSetValuesCOO(*A, values, INSERT_VALUES));
  PetscCall(MatNorm(*A, NORM_INFINITY, &norm));
  reader->line = 0;
  if (!(norm < 1e100) || (norm > 0 && norm < 1e-100))
    ReaderFail(reader, "the norm of the matrix is %g, so that its products would leave the range of a double. Scale both matrices alike", (double)norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Matrix Market or PETSc binary file, told apart by its contents. Its size must be `expected`, unless that is 0.
   If it is packed, it may hold so many megabytes; 0 stands for the default. */
PetscErrorCode ReadMatrix(MPI_Comm comm, const char path[], PetscInt expected, double megabytes, Mat *A)
{
  Reader      reader = {.comm = comm, .path = path, .expected = expected, .limit = megabytes * MEGABYTE};
  PetscMPIInt rank, size, culprit;

  PetscFunctionBeginUser;
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 1024, &reader.rows));
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 1024, &reader.columns));
  PetscCall(PetscSegBufferCreate(sizeof(PetscScalar), 1024, &reader.values));
  PetscCall(Parse(&reader));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  culprit = reader.error[0] ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &culprit, 1, MPI_INT, MPI_MIN, comm));
  if (culprit < size) PetscCallMPI(MPI_Bcast(reader.error, sizeof(reader.error), MPI_CHAR, culprit, comm));
  else PetscCall(Assemble(&reader, A));
  PetscCall(PetscSegBufferDestroy(&reader.rows));
  PetscCall(PetscSegBufferDestroy(&reader.columns));
  PetscCall(PetscSegBufferDestroy(&reader.values));
  PetscCheck(!reader.error[0], comm, PETSC_ERR_FILE_UNEXPECTED, "%s%s", path, reader.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
