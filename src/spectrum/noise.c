/* Probe vectors. Unlike VecSetRandom(), they depend on neither the number of ranks nor what was drawn before, so that
   estimates repeat. */
#include "noise.h"

/* A bijective mix of the bits (the SplitMix64 constants) */
uint64_t IMEXLMMHash(uint64_t x)
{
  x += 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

/* Real entries with 1/4 <= |x_i| <= 1, so that no row escapes a probe */
PetscErrorCode IMEXLMMVecSetNoise(Vec X, PetscInt seed)
{
  const uint64_t offset = IMEXLMMHash((uint64_t)seed);
  PetscScalar   *x;
  PetscInt       first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt i = first; i < last; i++) {
    const uint64_t bits = IMEXLMMHash(offset + (uint64_t)i);

    x[i - first] = (bits & 1U ? 1 : -1) * (0.25 + 0.75 * (PetscReal)(bits >> 11U) * 0x1p-53);
  }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
