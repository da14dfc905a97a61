/* This rank's part of a vector in a file. All ranks write or read at once, and no value passes through another. */
#include "checkpoint.h"
#include "../collective.h"

static PetscInt Length(const Ordering *ordering)
{
  PetscInt length = 0;

  for (PetscInt i = 0; i < ordering->n; i++) length += ordering->stretch[i].length;
  return length;
}

/* The entries that a file has of the whole vector */
PetscErrorCode PartGetTotal(Vec X, double *total)
{
  Ordering ordering;

  PetscFunctionBegin;
  PetscCall(OrderingGet(X, &ordering));
  *total = (double)Length(&ordering);
  PetscCall(OrderingFree(&ordering));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, total, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its bytes within the vector. A long stretch is cut into pieces that an int can count. */
static PetscErrorCode CreateType(const Ordering *ordering, MPI_Datatype *type)
{
  const size_t room = (size_t)ordering->n + (size_t)Length(ordering) * sizeof(PetscScalar) / COLLECTIVE_BYTES;
  MPI_Aint    *places;
  int         *lengths, n = 0;

  PetscFunctionBegin;
  *type = MPI_DATATYPE_NULL;
  PetscCall(PetscMalloc2(room, &places, room, &lengths));
  for (const Stretch *s = ordering->stretch; s < ordering->stretch + ordering->n; s++) {
    const size_t bytes = (size_t)s->length * sizeof(PetscScalar);

    for (size_t done = 0; done < bytes; done += COLLECTIVE_BYTES, n++)
      places[n] = (MPI_Aint)((size_t)s->place * sizeof(PetscScalar) + done), lengths[n] = (int)PetscMin(bytes - done, COLLECTIVE_BYTES);
  }
  if (n) PetscCallMPI(MPI_Type_create_hindexed(n, lengths, places, MPI_BYTE, type));
  PetscCall(PetscFree2(places, lengths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between X and its stored entries, in their order */
static PetscErrorCode Copy(const Ordering *ordering, PetscBool out, Vec X, PetscScalar stored[])
{
  const PetscScalar *from = NULL;
  PetscScalar       *to   = NULL;

  PetscFunctionBegin;
  if (!out) PetscCall(VecZeroEntries(X));
  PetscCall(out ? VecGetArrayRead(X, &from) : VecGetArray(X, &to));
  for (const Stretch *s = ordering->stretch; s < ordering->stretch + ordering->n; stored += s->length, s++)
    PetscCall(out ? PetscArraycpy(stored, from + s->at, s->length) : PetscArraycpy(to + s->at, stored, s->length));
  PetscCall(out ? VecRestoreArrayRead(X, &from) : VecRestoreArray(X, &to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a vector that begins at this offset. With FILE_CHECK the file is read, and X only tells the part. *sum is the checksum of the part, and
   *failed is raised on this rank. */
PetscErrorCode PartTransfer(MPI_File file, MPI_Offset offset, FileTask task, Vec X, uint64_t *sum, int *failed)
{
  const PetscBool writing = (PetscBool)(task == FILE_WRITE);
  Ordering        ordering;
  MPI_Datatype    type;
  PetscScalar    *stored;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(OrderingGet(X, &ordering));
  PetscCall(CreateType(&ordering, &type));
  n = Length(&ordering);
  PetscCall(PetscCalloc1(n, &stored));
  if (writing) PetscCall(Copy(&ordering, PETSC_TRUE, X, stored));
  if (writing) *sum = VectorHashEntries(n, stored);
  if (writing && !PetscBinaryBigEndian()) PetscCall(PetscByteSwap(stored, PETSC_SCALAR, n));
  *failed |= CollectiveTransfer(PetscObjectComm((PetscObject)X), file, offset, type, writing, stored, (size_t)n * sizeof(PetscScalar));
  if (!writing && !PetscBinaryBigEndian()) PetscCall(PetscByteSwap(stored, PETSC_SCALAR, n));
  if (!writing) *sum = VectorHashEntries(n, stored);
  if (task == FILE_READ) PetscCall(Copy(&ordering, PETSC_FALSE, X, stored));
  PetscCall(PetscFree(stored));
  PetscCall(OrderingFree(&ordering));
  PetscFunctionReturn(PETSC_SUCCESS);
}
