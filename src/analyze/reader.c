/* What the formats share: sizes, entries and errors. */
#include "reader.h"
#include <stdarg.h>

#define EMPTY_ROWS_ALLOWED 10000

void ReaderFail(Reader *reader, const char format[], ...)
{
  va_list arguments;
  int     n = 0;

  if (reader->error[0]) return;
  n = reader->line ? snprintf(reader->error, sizeof(reader->error), ", line %lld: ", reader->line) : snprintf(reader->error, sizeof(reader->error), ": ");
  va_start(arguments, format);
  vsnprintf(reader->error + n, sizeof(reader->error) - (size_t)n, format, arguments);
  va_end(arguments);
}

/* Takes the header's word for the size only if the file could bear it out */
PetscErrorCode ReaderSetSize(Reader *reader, long long rows, long long columns, double entries)
{
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  if (rows < 1 || columns < 1 || entries < 0)
    ReaderFail(reader, "the header claims a %lld x %lld matrix with %.0f entries. Give positive sizes", rows, columns, entries);
  else if (rows != columns) ReaderFail(reader, "the matrix is %lld x %lld, which is not square. Give the operators of an ODE", rows, columns);
  else if (entries > reader->bytes)
    ReaderFail(reader, "the header claims %.0f entries, too many for a file of %.0f bytes. It is truncated, or the header is wrong", entries, reader->bytes);
  else if (reader->expected && rows != reader->expected)
    ReaderFail(reader, "the matrix has %lld rows, but A0 has %" PetscInt_FMT ". Give matrices of one size", rows, reader->expected);
  else if (rows >= PETSC_MAX_INT || (!reader->expected && (double)rows > 2 * entries + EMPTY_ROWS_ALLOWED))
    ReaderFail(reader, "the header claims %lld rows for %.0f entries, which is too many for a definite A0 or for this PETSc's integers. Check the header", rows,
               entries);
  if (reader->error[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(reader->comm, &rank));
  PetscCallMPI(MPI_Comm_size(reader->comm, &size));
  reader->N     = (PetscInt)rows;
  reader->first = (PetscInt)(rows * rank / size);
  reader->last  = (PetscInt)(rows * (rank + 1) / size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Indices from 0. Repeated entries add. */
PetscErrorCode ReaderAdd(Reader *reader, long long row, long long column, double re, double im)
{
  PetscInt    *index;
  PetscScalar *value;

  PetscFunctionBeginUser;
  if (row < 0 || row >= reader->N || column < 0 || column >= reader->N)
    ReaderFail(reader, "the entry (%lld, %lld) is outside the matrix. Indices run from 1 to %" PetscInt_FMT, row + 1, column + 1, reader->N);
  else if (!isfinite(re) || !isfinite(im)) ReaderFail(reader, "the entry (%lld, %lld) is not finite. Give finite values", row + 1, column + 1);
  else if (im != 0 && !PetscDefined(USE_COMPLEX))
    ReaderFail(reader, "the entry (%lld, %lld) is complex. Build imexlmm with a complex PETSc for this matrix", row + 1, column + 1);
  if (reader->error[0] || row < reader->first || row >= reader->last || (re == 0 && im == 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSegBufferGet(reader->rows, 1, &index));
  *index = (PetscInt)row;
  PetscCall(PetscSegBufferGet(reader->columns, 1, &index));
  *index = (PetscInt)column;
  PetscCall(PetscSegBufferGet(reader->values, 1, &value));
  *value = (PetscScalar)PetscCMPLX(re, im);
  reader->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
