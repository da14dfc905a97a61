/* Norms with the weights of the tolerances. Algebraic rows are left out: they follow the others, and may jump. */
#include "tsimexlmmimpl.h"

/* TSErrorWeightedNorm() takes the arrays before PETSc 3.20. Destroys X. */
static PetscErrorCode ByVecOperations(TS ts, Vec U, Vec X, PetscReal *norm)
{
  Scratch *scratch = &((TS_IMEXLMM *)ts->data)->scratch;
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
static PetscErrorCode Weighted(TS ts, Vec U, PetscReal scale, Vec X, Vec offset, Vec mask, PetscReal *norm)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  Vec         Y;
  PetscReal   absolute, relative;

  PetscFunctionBegin;
  PetscCall(ScratchGet(&lmm->scratch, &Y));
  PetscCall(VecCopy(X, Y));
  PetscCall(VecScale(Y, scale));
  if (offset) PetscCall(VecAXPY(Y, -1, offset));
  if (mask) PetscCall(VecPointwiseMult(Y, mask, Y));
  if (!VectorIsHost(U) && ts->adapt->ignore_max <= 0) PetscCall(ByVecOperations(ts, U, Y, norm));
  else {
    PetscCall(VecAXPY(Y, 1, U));
    PetscCall(TSErrorWeightedNorm(ts, U, Y, ts->adapt->wnormtype, norm, &absolute, &relative));
  }
  PetscCall(ScratchRestore(&lmm->scratch, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the solution itself */
PetscErrorCode NormOfSolution(TS ts, Vec U, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(Weighted(ts, U, -1, U, NULL, SplitGetTraits(((TS_IMEXLMM *)ts->data)->split).mask, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the substep just computed; *omitted is that of its correction on the algebraic rows. The usual case takes one pass and one reduction. */
PetscErrorCode NormsOfStep(TS ts, ControlStep *step, PetscReal *omitted)
{
  TS_IMEXLMM       *lmm      = (TS_IMEXLMM *)ts->data;
  const History    *history  = &lmm->history;
  const SplitTraits traits   = SplitGetTraits(lmm->split);
  const PetscReal   h        = history->p.h;
  PetscReal         norms[4] = {0};

  PetscFunctionBegin;
  if (VectorIsHost(history->u) && !ts->vatol && !ts->vrtol && ts->atol > 0 && ts->adapt->wnormtype == NORM_2 && ts->adapt->ignore_max <= 0)
    PetscCall(HistoryWeightedNorms(history, ts->atol, ts->rtol, traits.mask, norms));
  else {
    PetscCall(Weighted(ts, history->u, 1, history->p.Z[0], history->u, traits.mask, &norms[0]));
    PetscCall(Weighted(ts, history->u, h, history->d, NULL, traits.mask, &norms[1])); /* PETSc's weights grow with a vector that is not small */
    PetscCall(Weighted(ts, history->u, 1, history->p.Z[history->p.order], NULL, traits.mask, &norms[2]));
    norms[1] /= h;
    if (traits.mask) PetscCall(Weighted(ts, history->u, 1, history->p.Z[0], history->u, NULL, &norms[3]));
  }
  step->correction = norms[0];
  step->defect     = traits.hasexplicit ? history->p.sigma * norms[1] : 0;
  step->top        = norms[2];
  *omitted         = norms[3];
  PetscFunctionReturn(PETSC_SUCCESS);
}
