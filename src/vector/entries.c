/* Entry by entry: maxima that wait for the reduction of the step, and masks of 0 and 1. */
#include <petsc/private/vecimpl.h>
#include "vector.h"

#define ROUNDER 0x1p30 /* adding and subtracting it rounds off the last bits of a number near 1 */

IMEXLMM_SIMD_CLONES static PetscReal Largest(size_t n, const PetscReal *x)
{
  PetscReal size = 0;

#pragma omp simd reduction(max : size)
  for (size_t i = 0; i < n; i++) size = PetscAbsReal(x[i]) > size ? PetscAbsReal(x[i]) : size;
  return size;
}

/* The maximum norm; on the host that of this rank's entries only, so that the caller can reduce it with other things. Only there may
   there be several fields, each with a norm of its own: entry i belongs to field i modulo their number. */
PetscErrorCode VectorLargestOfFields(Vec X, PetscInt fields, PetscReal norm[])
{
  const PetscScalar *x;
  PetscInt           first, last;

  PetscFunctionBegin;
  if (!VectorIsHost(X)) {
    PetscCall(VecNorm(X, NORM_INFINITY, norm));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(PetscArrayzero(norm, fields));
  if (fields == 1) *norm = Largest((size_t)(last - first) * (PetscDefined(USE_COMPLEX) ? 2 : 1), (const PetscReal *)x);
  for (PetscInt i = 0, f = first % fields; fields > 1 && i < last - first; i++, f = f + 1 < fields ? f + 1 : 0)
    norm[f] = PetscMax(norm[f], PetscAbsScalar(x[i]));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets found[f] to 1 if field f has a negative entry; on the host, among those of this rank */
PetscErrorCode VectorFindNegatives(Vec X, PetscInt fields, PetscReal found[])
{
  const PetscScalar *x;
  PetscReal          least;
  PetscInt           first, last;

  PetscFunctionBegin;
  if (!VectorIsHost(X)) {
    PetscCall(VecMin(X, NULL, &least));
    found[0] = least < 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = 0, f = first % fields; i < last - first; i++, f = f + 1 < fields ? f + 1 : 0)
    if (PetscRealPart(x[i]) < 0) found[f] = 1;
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VectorSetFields(Vec X, PetscInt fields, const PetscReal value[])
{
  PetscScalar *x;
  PetscInt     first, last;

  PetscFunctionBegin;
  if (fields == 1) {
    PetscCall(VecSet(X, value[0]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt i = 0, f = first % fields; i < last - first; i++, f = f + 1 < fields ? f + 1 : 0) x[i] = value[f];
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z = X/Y, and 0 where Y is. What VecPointwiseDivide() gives there depends on the release. */
PetscErrorCode VectorDivide(Vec Z, Vec X, Vec Y, Scratch *scratch)
{
  Vec inverse;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &inverse));
  PetscCall(VecCopy(Y, inverse));
  PetscCall(VecReciprocal(inverse));
  PetscCall(VecPointwiseMult(Z, inverse, X));
  PetscCall(ScratchRestore(scratch, &inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = max(|X| - factor Y, 0) */
PetscErrorCode VectorExcess(Vec X, PetscReal factor, Vec Y, Scratch *scratch)
{
  Vec size;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &size));
  PetscCall(VecAbs(X));
  PetscCall(VecAXPY(X, -factor, Y));
  PetscCall(VecCopy(X, size));
  PetscCall(VecAbs(size));
  PetscCall(VecAXPBY(X, 0.5, 0.5, size));
  PetscCall(ScratchRestore(scratch, &size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* mask = 1 where X is not 0, and 0 elsewhere. Destroys X. */
PetscErrorCode VectorMakeMask(Vec X, Vec mask)
{
  PetscFunctionBegin;
  PetscCall(VecAbs(X));
  PetscCall(VecScale(X, 0x1p60)); /* the reciprocal of a denormal number would overflow */
  PetscCall(VecCopy(X, mask));
  PetscCall(VecReciprocal(mask)); /* leaves zeros alone */
  PetscCall(VecPointwiseMult(mask, mask, X));
  PetscCall(VecSet(X, ROUNDER));
  PetscCall(VecAXPY(mask, 1, X));
  PetscCall(VecAXPY(mask, -1, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the entries of X where the mask is 0 */
PetscErrorCode VectorScaleUnmasked(Vec X, Vec mask, PetscReal factor, Scratch *scratch)
{
  Vec kept;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &kept));
  PetscCall(VecPointwiseMult(kept, mask, X));
  PetscCall(VecAXPY(X, -1, kept));
  PetscCall(VecAYPX(X, factor, kept));
  PetscCall(ScratchRestore(scratch, &kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The zeros of a vector of sizes become its largest entry, or 1 */
PetscErrorCode VectorFillZeros(Vec X, Scratch *scratch)
{
  Vec       Y, mask;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecMin(X, NULL, &size));
  if (size != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMax(X, NULL, &size));
  PetscCall(ScratchGet(scratch, &Y, &mask));
  PetscCall(VecCopy(X, Y));
  PetscCall(VectorMakeMask(Y, mask));
  PetscCall(VecSet(Y, 1));
  PetscCall(VecAXPY(Y, -1, mask));
  PetscCall(VecAXPY(X, size > 0 ? size : 1, Y));
  PetscCall(ScratchRestore(scratch, &Y, &mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 2-norms of those that are not NULL, in one reduction. A nest would take its global norm for the local one. */
PetscErrorCode VectorNorms(const Vec X[3], PetscReal norms[3])
{
  const PetscBool together = (PetscBool)(X[0]->ops->norm_local && strcmp(((PetscObject)X[0])->type_name, VECNEST) != 0);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 3; i++)
    if (X[i]) PetscCall((together ? VecNormBegin : VecNorm)(X[i], NORM_2, &norms[i]));
  for (PetscInt i = 0; i < 3; i++)
    if (X[i] && together) PetscCall(VecNormEnd(X[i], NORM_2, &norms[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
