/* Norms with the weights of the application's tolerances. */
#include "splitimpl.h"

/* TSErrorWeightedNorm() takes the arrays before PETSc 3.20. Destroys X. */
static PetscErrorCode ByVecOperations(TS ts, Scratch *scratch, Vec U, Vec X, PetscReal *norm)
{
  Vec      W, A;
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &W));
  PetscCall(ScratchGet(scratch, &A));
  PetscCall(VecCopy(U, W));
  PetscCall(VecAbs(W));
  PetscCall(ts->vrtol ? VecPointwiseMult(W, ts->vrtol, W) : VecScale(W, ts->rtol));
  if (!ts->vatol) PetscCall(VecSet(A, ts->atol));
  PetscCall(VecAXPY(W, 1, ts->vatol ? ts->vatol : A));
  PetscCall(VecReciprocal(W)); /* an entry with no tolerance is left out, as in PETSc */
  PetscCall(VecPointwiseMult(X, W, X));
  PetscCall(VecNorm(X, ts->adapt->wnormtype, norm));
  PetscCall(VecGetSize(X, &N));
  if (ts->adapt->wnormtype == NORM_2) *norm /= PetscSqrtReal((PetscReal)N);
  PetscCall(ScratchRestore(scratch, &A));
  PetscCall(ScratchRestore(scratch, &W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of scale X - offset, where the offset and the mask may be NULL, with the weights of U */
PetscErrorCode SplitWeightedNorm(Split split, Vec U, PetscReal scale, Vec X, Vec offset, Vec mask, PetscReal *norm)
{
  TS        ts      = split->equation.ts;
  Scratch  *scratch = split->equation.scratch;
  Vec       Y;
  PetscReal absolute, relative;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &Y));
  PetscCall(VecCopy(X, Y));
  PetscCall(VecScale(Y, scale));
  if (offset) PetscCall(VecAXPY(Y, -1, offset));
  if (mask) PetscCall(VecPointwiseMult(Y, mask, Y));
  if (!VectorIsHost(U) && ts->adapt->ignore_max <= 0) PetscCall(ByVecOperations(ts, scratch, U, Y, norm));
  else {
    PetscCall(VecAXPY(Y, 1, U));
    PetscCall(TSErrorWeightedNorm(ts, U, Y, ts->adapt->wnormtype, norm, &absolute, &relative));
  }
  PetscCall(ScratchRestore(scratch, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
