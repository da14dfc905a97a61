/* When the application's SNES is done. Its tolerances know nothing of the error of the step, and where the prediction is nearly
   exact they ask for less than rounding allows. */
#include "corrector.h"
#include <petsc/private/linesearchimpl.h>

#define SNES_DEFAULT_RTOL 1e-8 /* as PETSc sets it, and stol */

typedef struct {
  PetscErrorCode (*test)(SNES, PetscInt, PetscReal, PetscReal, PetscReal, SNESConvergedReason *, void *);
  PetscErrorCode (*search)(SNESLineSearch); /* the backtracking of a Newton's method, or NULL */
  void     *ctx;
  Equation *eq;
  Posed     posed;
  Vec       start, last, work; /* the second is the latest iterate */
  PetscReal first, residual;   /* the norms at those two */
  PetscReal rounding;          /* the norm up to which a residual may be that */
  PetscBool early;
} Stop;

PetscBool StopHasDefaults(SNES snes)
{
  return (PetscBool)(snes->rtol == SNES_DEFAULT_RTOL && snes->stol == SNES_DEFAULT_RTOL && snes->abstol == 1e-50 && snes->max_its >= 50 &&
                     (!snes->ops->converged || snes->ops->converged == SNESConvergedDefault));
}

static PetscErrorCode IsRounding(Stop *stop, PetscBool *rounding)
{
  PetscFunctionBegin;
  PetscCall(EquationResidual(stop->eq, &stop->posed, stop->last, stop->work));
  if (stop->eq->ts->snes->npc) PetscCall(VecNorm(stop->work, NORM_2, &stop->residual));
  PetscCall(RoundingExplains(stop->eq, &stop->posed, stop->last, stop->work, stop->residual, &stop->rounding, rounding));
  IMEXLMM_DOMAIN_ERROR(stop->eq->ts->snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Backtracking sees only the plain norm. While that is the rounding of some rows, it would hold back the updates that the others need. */
static PetscErrorCode SuspendSearch(SNESLineSearch search)
{
  SNESLineSearch none;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchCreate(PETSC_COMM_SELF, &none));
  PetscCall(SNESLineSearchSetType(none, SNESLINESEARCHNONE));
  search->ops->apply = none->ops->apply;
  PetscCall(SNESLineSearchDestroy(&none));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A prediction that overshoots up an exponential has so large a residual that any share of it may leave the stage unsolved.
   So the updates still to come, at the latest rate, have to be within the tolerance. */
static PetscErrorCode IsWithinTolerance(Stop *stop, Vec U, PetscReal residual, PetscBool *within)
{
  PetscReal update;
  Vec       T;

  PetscFunctionBegin;
  PetscCall(ScratchGet(stop->eq->scratch, &T));
  PetscCall(WeightsTolerance(stop->eq, U, T));
  PetscCall(VecWAXPY(stop->work, -1, stop->last, U));
  PetscCall(WeightsNorm(stop->eq, stop->work, T, NORM_2, &update));
  PetscCall(ScratchRestore(stop->eq->scratch, &T));
  *within = (PetscBool)(residual * update <= stop->residual - residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual has to have fallen too, so that a short line search is not taken for convergence */
static PetscErrorCode Converged(SNES snes, PetscInt iteration, PetscReal size, PetscReal update, PetscReal residual, SNESConvergedReason *reason, void *ctx)
{
  Stop     *stop       = (Stop *)ctx;
  PetscReal correction = 0;
  PetscBool rounding = PETSC_FALSE, within = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall((*stop->test)(snes, iteration, size, update, residual, reason, stop->ctx));
  if (*reason == SNES_CONVERGED_FNORM_RELATIVE && iteration && stop->eq->controlled && stop->test == SNESConvergedDefault)
    PetscCall(IsWithinTolerance(stop, snes->vec_sol, residual, &within));
  if (!within) *reason = SNES_CONVERGED_ITERATING;
  if (*reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(snes->vec_sol, stop->last));
  stop->residual = residual;
  if (!iteration) stop->first = residual;
  else if (stop->early && residual <= 10 * FINER * stop->first) {
    PetscCall(VecWAXPY(stop->work, -1, stop->start, stop->last));
    PetscCall(VecNorm(stop->work, NORM_2, &correction));
  }
  if (update < FINER * correction) *reason = SNES_CONVERGED_SNORM_RELATIVE;
  else if (!iteration || residual <= stop->rounding) PetscCall(IsRounding(stop, &rounding));
  if (rounding) *reason = SNES_CONVERGED_FNORM_ABS;
  if (stop->search) snes->linesearch->ops->apply = stop->search;
  if (stop->search && !*reason && residual <= stop->rounding) PetscCall(SuspendSearch(snes->linesearch));
  if (!*reason && !iteration) PetscCall(EquationResidual(stop->eq, &stop->posed, stop->last, stop->work)); /* its Jacobian may rest on the last evaluation */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESSolve(). If the user has set tolerances or a test, only rounding ends it sooner than they would. */
PetscErrorCode StopSolve(Equation *eq, Vec B, Vec U)
{
  SNES            snes   = eq->ts->snes;
  const PetscBool strict = snes->errorifnotconverged;
  Stop            stop   = {.test = snes->ops->converged, .ctx = snes->cnvP, .eq = eq, .posed = eq->posed};
  PetscErrorCode  error;
  PetscBool       rounding = PETSC_FALSE, backtracks;

  PetscFunctionBegin;
  if (B) stop.posed.rhs = B;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)snes, &stop.early, SNESNEWTONLS, SNESVINEWTONRSLS, SNESVINEWTONSSLS, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->linesearch, SNESLINESEARCHBT, &backtracks));
  if (stop.early && !snes->npc && backtracks) stop.search = snes->linesearch->ops->apply;
  stop.early = (PetscBool)(stop.early && !eq->tight && !snes->npc && StopHasDefaults(snes));
  PetscCall(ScratchGet(eq->scratch, &stop.start, &stop.work, &stop.last));
  PetscCall(VecCopy(U, stop.start));
  if (stop.test && stop.test != SNESConvergedSkip) snes->ops->converged = Converged, snes->cnvP = &stop;
  snes->errorifnotconverged = PETSC_FALSE;
  error                     = SNESSolve(snes, B, U);
  snes->errorifnotconverged = strict;
  snes->ops->converged = stop.test, snes->cnvP = stop.ctx;
  if (stop.search) snes->linesearch->ops->apply = stop.search;
  PetscCall(error);
  if (snes->reason < 0 && stop.residual > 0) PetscCall(IsRounding(&stop, &rounding)); /* the level may have been that of another state */
  if (rounding) PetscCall(VecCopy(stop.last, U));
  if (rounding) snes->reason = SNES_CONVERGED_FNORM_ABS;
  PetscCall(ScratchRestore(eq->scratch, &stop.start, &stop.work, &stop.last));
  PetscCheck(snes->reason > 0 || !strict, PetscObjectComm((PetscObject)snes), PETSC_ERR_NOT_CONVERGED, "SNESSolve has not converged: %s",
             SNESConvergedReasons[snes->reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
