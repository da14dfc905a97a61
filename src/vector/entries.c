/* Entry by entry: maxima that wait for the reduction of the step, and masks of 0 and 1. */
#include "vector.h"

#define ROUNDER 0x1p30 /* adding and subtracting it rounds off the last bits of a number near 1 */

IMEXLMM_SIMD_CLONES static PetscReal Largest(size_t n, const PetscReal *x)
{
  PetscReal size = 0;

#pragma omp simd reduction(max : size)
  for (size_t i = 0; i < n; i++) size = PetscAbsReal(x[i]) > size ? PetscAbsReal(x[i]) : size;
  return size;
}

/* The maximum norm; on the host that of this rank's entries only, so that the caller can reduce it with other things */
PetscErrorCode VectorLargest(Vec X, PetscReal *norm)
{
  const PetscScalar *x;
  PetscInt           n;

  PetscFunctionBegin;
  if (!VectorIsHost(X)) {
    PetscCall(VecNorm(X, NORM_INFINITY, norm));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  *norm = Largest((size_t)n * (PetscDefined(USE_COMPLEX) ? 2 : 1), (const PetscReal *)x);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* mask = 1 where X is not 0, and 0 elsewhere. Destroys X. */
PetscErrorCode VectorMakeMask(Vec X, Vec mask)
{
  PetscFunctionBegin;
  PetscCall(VecAbs(X));
  PetscCall(VecCopy(X, mask));
  PetscCall(VecReciprocal(mask)); /* leaves zeros alone */
  PetscCall(VecPointwiseMult(mask, mask, X));
  PetscCall(VecSet(X, ROUNDER));
  PetscCall(VecAXPY(mask, 1, X));
  PetscCall(VecAXPY(mask, -1, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the entries of X where the mask is 0. If wanted, *largest is their size before, as VectorLargest() gives it. */
PetscErrorCode VectorScaleUnmasked(Vec X, Vec mask, PetscReal factor, Scratch *scratch, PetscReal *largest)
{
  PetscReal size = 0;

  PetscFunctionBegin;
  if (VectorIsHost(X)) {
    const PetscScalar *kept;
    PetscScalar       *x;
    PetscInt           n;

    PetscCall(VecGetLocalSize(X, &n));
    PetscCall(VecGetArrayRead(mask, &kept));
    PetscCall(VecGetArray(X, &x));
    for (PetscInt i = 0; i < n; i++) {
      if (kept[i] != 0) continue;
      size = PetscMax(size, PetscAbsScalar(x[i]));
      x[i] *= factor;
    }
    PetscCall(VecRestoreArray(X, &x));
    PetscCall(VecRestoreArrayRead(mask, &kept));
  } else {
    Vec kept;

    PetscCall(ScratchGet(scratch, &kept));
    PetscCall(VecPointwiseMult(kept, mask, X));
    PetscCall(VecAXPY(X, -1, kept));
    if (largest) PetscCall(VectorLargest(X, &size));
    PetscCall(VecAYPX(X, factor, kept));
    PetscCall(ScratchRestore(scratch, &kept));
  }
  if (largest) *largest = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
