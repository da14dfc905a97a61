/* Norms with the weights of the tolerances. Algebraic rows are left out: they follow the others, and may jump. */
#include "tsimexlmmimpl.h"

/* Of the solution itself */
PetscErrorCode NormOfSolution(TS ts, Vec U, PetscReal *norm)
{
  Split split = ((TS_IMEXLMM *)ts->data)->split;

  PetscFunctionBegin;
  PetscCall(SplitWeightedNorm(split, U, -1, U, NULL, SplitGetTraits(split).mask, norm));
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
    PetscCall(SplitWeightedNorm(lmm->split, history->u, 1, history->p.Z[0], history->u, traits.mask, &norms[0]));
    PetscCall(
      SplitWeightedNorm(lmm->split, history->u, h, history->d, NULL, traits.mask, &norms[1])); /* PETSc's weights grow with a vector that is not small */
    PetscCall(SplitWeightedNorm(lmm->split, history->u, 1, history->p.Z[history->p.order], NULL, traits.mask, &norms[2]));
    norms[1] /= h;
    if (traits.mask) PetscCall(SplitWeightedNorm(lmm->split, history->u, 1, history->p.Z[0], history->u, NULL, &norms[3]));
  }
  step->correction = norms[0];
  step->defect     = traits.hasexplicit ? history->p.sigma * norms[1] : 0;
  step->top        = norms[2];
  step->lead       = norms[2] / history->l[history->p.order];
  *omitted         = norms[3];
  PetscFunctionReturn(PETSC_SUCCESS);
}
