/* A matrix file of either format: telling them apart, errors on every rank, and assembly. */
#include "reader.h"
#include <errno.h>
#include <sys/stat.h>

static PetscErrorCode Parse(Reader *reader)
{
  struct stat   status;
  unsigned char start[8] = {0};

  PetscFunctionBeginUser;
  if (stat(reader->path, &status)) ReaderFail(reader, "%s. Check the name of the file", strerror(errno));
  else if (!S_ISREG(status.st_mode)) ReaderFail(reader, "this is not a regular file. Name a matrix file");
  else if (!status.st_size) ReaderFail(reader, "the file is empty. Write it again");
  if (reader->error[0]) PetscFunctionReturn(PETSC_SUCCESS);
  reader->bytes = (double)status.st_size;
  reader->file  = fopen(reader->path, "rb");
  if (!reader->file || !fread(start, 1, sizeof(start), reader->file)) ReaderFail(reader, "%s. Make the file readable", strerror(errno));
  else if ((start[0] == 0x1f && start[1] == 0x8b) || !memcmp(start, "PK\3\4", 4)) ReaderFail(reader, "the file is compressed. Unpack it first");
  else {
    rewind(reader->file);
    PetscCall(IsPetscBinary(start) ? ReadPetscBinary(reader) : ReadMatrixMarket(reader));
  }
  if (reader->file) fclose(reader->file);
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

/* A Matrix Market or PETSc binary file, told apart by its contents. Its size must be `expected`, unless that is 0. */
PetscErrorCode ReadMatrix(MPI_Comm comm, const char path[], PetscInt expected, Mat *A)
{
  Reader      reader = {.comm = comm, .path = path, .expected = expected};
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
