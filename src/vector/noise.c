/* Probe vectors and checksums. Probes do not depend on what was drawn before, so that estimates repeat. */
#include "vector.h"

static PetscErrorCode SetRandom(Vec X, PetscInt seed)
{
  PetscRandom random;
  PetscInt    first;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, NULL));
  PetscCall(PetscRandomCreate(PetscObjectComm((PetscObject)X), &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetInterval(random, -1, 1));
  PetscCall(PetscRandomSetSeed(random, (unsigned long)(IMEXLMMHash(IMEXLMMHash((uint64_t)seed) + (uint64_t)first) >> 32U)));
  PetscCall(PetscRandomSeed(random));
  PetscCall(VecSetRandom(X, random));
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Real entries of either sign, up to 1. On the host they are at least 1/4, and the same on any number of ranks. */
PetscErrorCode VectorSetNoise(Vec X, PetscInt seed)
{
  const uint64_t offset = IMEXLMMHash((uint64_t)seed);
  PetscScalar   *x;
  Ordering       ordering;
  Stretch        all = {0, 0, 0};

  PetscFunctionBegin;
  if (!VectorIsHost(X)) {
    PetscCall(SetRandom(X, seed));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(OrderingGetGiven(X, &ordering));
  PetscCall(VecGetOwnershipRange(X, &all.place, NULL));
  PetscCall(VecGetLocalSize(X, &all.length));
  PetscCall(VecGetArrayWrite(X, &x));
  if (ordering.given) PetscCall(PetscArrayzero(x, all.length));
  for (PetscInt n = 0; n < (ordering.given ? ordering.n : 1); n++) {
    const Stretch s = ordering.given ? ordering.stretch[n] : all;

    for (PetscInt i = 0; i < s.length; i++) {
      const uint64_t bits = IMEXLMMHash(offset + (uint64_t)(s.place + i));

      x[s.at + i] = (PetscReal)(2 * (int)(bits & 1U) - 1) * (0.25 + 0.75 * (PetscReal)(int64_t)(bits >> 11U) * 0x1p-53); /* no branch to mispredict */
    }
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscCall(OrderingFree(&ordering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

uint64_t VectorHashEntries(PetscInt n, const PetscScalar x[])
{
  uint64_t sum = 0;

  for (size_t i = 0; i < (size_t)n * (PetscDefined(USE_COMPLEX) ? 2 : 1); i++) sum += IMEXLMMHash(IMEXLMMBits((double)((const PetscReal *)x)[i]));
  return sum;
}

/* A hash of the bits of all entries, whatever their order or distribution. It takes the array, so it is for files only. */
PetscErrorCode VectorFingerprint(Vec X, uint64_t *fingerprint)
{
  const PetscScalar *x;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  *fingerprint = VectorHashEntries(n, x);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fingerprint, 1, MPI_UINT64_T, MPI_SUM, PetscObjectComm((PetscObject)X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
