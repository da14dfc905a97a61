/* When the application's SNES is done. Its tolerances know nothing of the error of the step, and where the prediction is nearly
   exact they ask for less than rounding allows. */
#include "splitimpl.h"

#define FAR_BELOW      1e-3 /* an update this far below the correction changes nothing that the scheme could tell */
#define ROUNDING_LEVEL (1e3 * PETSC_MACHINE_EPSILON)
#define PROGRESS       1e-2 /* of the first residual, so that a short line search is not taken for convergence */

typedef struct {
  PetscErrorCode (*test)(SNES, PetscInt, PetscReal, PetscReal, PetscReal, SNESConvergedReason *, void *);
  void     *ctx;
  Vec       start, last, work; /* the second is the latest iterate */
  PetscReal first;
  PetscBool early;
} Stop;

static PetscErrorCode IsNegligible(const Stop *stop, PetscReal share, PetscReal update, PetscBool *negligible)
{
  PetscReal correction, size;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(stop->work, -1, stop->start, stop->last));
  PetscCall(VecNorm(stop->work, NORM_2, &correction));
  PetscCall(VecNorm(stop->last, NORM_2, &size));
  *negligible = (PetscBool)(update <= PetscMax(share * correction, ROUNDING_LEVEL * size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converged(SNES snes, PetscInt iteration, PetscReal size, PetscReal update, PetscReal residual, SNESConvergedReason *reason, void *ctx)
{
  Stop     *stop       = (Stop *)ctx;
  PetscBool negligible = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall((*stop->test)(snes, iteration, size, update, residual, reason, stop->ctx));
  if (!*reason) PetscCall(VecCopy(snes->vec_sol, stop->last));
  if (!iteration) stop->first = residual;
  else if (!*reason && residual <= PROGRESS * stop->first) PetscCall(IsNegligible(stop, stop->early ? FAR_BELOW : 0, update, &negligible));
  if (negligible) *reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that has stalled with a negligible Newton direction has converged */
static PetscErrorCode Forgive(SNES snes, const Stop *stop)
{
  Vec       direction = NULL;
  PetscReal update;
  PetscBool negligible = PETSC_FALSE;

  PetscFunctionBegin;
  if (snes->reason != SNES_DIVERGED_LINE_SEARCH && snes->reason != SNES_DIVERGED_LOCAL_MIN && snes->reason != SNES_DIVERGED_MAX_IT)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (snes->linesearch) PetscCall(SNESLineSearchGetVecs(snes->linesearch, NULL, NULL, &direction, NULL, NULL));
  if (direction) PetscCall(VecNorm(direction, NORM_2, &update));
  if (direction) PetscCall(IsNegligible(stop, FAR_BELOW, update, &negligible));
  if (negligible) PetscCall(VecCopy(stop->last, snes->vec_sol)); /* a failed line search with bounds overwrites it */
  if (negligible) snes->reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESSolve(). If the user has set tolerances or a test, only rounding ends it sooner than they would. */
PetscErrorCode StopSolve(Split split, Vec B, Vec U)
{
  SNES            snes    = split->equation.ts->snes;
  Scratch        *scratch = split->equation.scratch;
  const PetscBool strict  = snes->errorifnotconverged;
  Stop            stop    = {.test = snes->ops->converged, .ctx = snes->cnvP};
  PetscBool       newton;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)snes, &newton, SNESNEWTONLS, SNESVINEWTONRSLS, SNESVINEWTONSSLS, ""));
  if (!newton || snes->npc || !stop.test || stop.test == SNESConvergedSkip) {
    PetscCall(SNESSolve(snes, B, U));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  stop.early = (PetscBool)(stop.test == SNESConvergedDefault && snes->rtol == SNES_DEFAULT_RTOL && snes->stol == SNES_DEFAULT_STOL &&
                           split->newton.atol == SNES_DEFAULT_ATOL);
  PetscCall(ScratchGet(scratch, &stop.start));
  PetscCall(ScratchGet(scratch, &stop.work));
  PetscCall(ScratchGet(scratch, &stop.last));
  PetscCall(VecCopy(U, stop.start));
  PetscCall(VecCopy(U, stop.last));
  snes->ops->converged = Converged, snes->cnvP = &stop;
  snes->errorifnotconverged = PETSC_FALSE;
  {
    const PetscErrorCode error = SNESSolve(snes, B, U);

    snes->errorifnotconverged = strict;
    snes->ops->converged = stop.test, snes->cnvP = stop.ctx;
    PetscCall(error);
  }
  PetscCall(Forgive(snes, &stop));
  PetscCall(ScratchRestore(scratch, &stop.last));
  PetscCall(ScratchRestore(scratch, &stop.work));
  PetscCall(ScratchRestore(scratch, &stop.start));
  PetscCheck(snes->reason > 0 || !strict, PetscObjectComm((PetscObject)snes), PETSC_ERR_NOT_CONVERGED, "SNESSolve has not converged: %s",
             SNESConvergedReasons[snes->reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
