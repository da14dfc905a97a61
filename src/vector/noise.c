/* Probe vectors and checksums. Probes do not depend on what was drawn before, so that estimates repeat. */
#include "vector.h"

/* A bijective mix of the bits (the SplitMix64 constants) */
uint64_t IMEXLMMHash(uint64_t x)
{
  x += 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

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
  PetscInt       first, last;

  PetscFunctionBegin;
  if (!VectorIsHost(X)) {
    PetscCall(SetRandom(X, seed));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt i = first; i < last; i++) {
    const uint64_t bits = IMEXLMMHash(offset + (uint64_t)i);

    x[i - first] = (PetscReal)(2 * (int)(bits & 1U) - 1) * (0.25 + 0.75 * (PetscReal)(int64_t)(bits >> 11U) * 0x1p-53); /* no branch to mispredict */
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hash of the bits of all entries, whatever their order or distribution. It takes the array, so it is for files only. */
PetscErrorCode VectorFingerprint(Vec X, uint64_t *fingerprint)
{
  const PetscScalar *x;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  *fingerprint = 0;
  for (size_t i = 0; i < (size_t)n * (PetscDefined(USE_COMPLEX) ? 2 : 1); i++) *fingerprint += IMEXLMMHash(IMEXLMMBits((double)((const PetscReal *)x)[i]));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fingerprint, 1, MPI_UINT64_T, MPI_SUM, PetscObjectComm((PetscObject)X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
