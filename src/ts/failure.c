/* What follows an attempt that has failed: a shorter one, or the end of the run. */
#include "tsimexlmmimpl.h"

#define RETRY_FACTOR 0.25

PetscErrorCode FailureDiverge(TS ts, const char cause[])
{
  const IMEXLMMParameters *parameters = &((TS_IMEXLMM *)ts->data)->chooser.now.parameters;

  PetscFunctionBegin;
  if (!ts->reason) ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR,
                         "TSIMEXLMM diverged in the step from t = %g, whose first state is kept: %s (delta %g, sigma %g, step %g). Shorten the step, leave "
                         "delta and sigma to be chosen, or have them chosen again with -ts_imexlmm_retune.\n",
                         (double)ts->ptime, cause, (double)parameters->delta, (double)parameters->sigma, (double)ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failure of G is fatal, unless the application allows failures. Substeps that it did not ask for are retried shorter first. */
static PetscErrorCode Shorten(TS ts, Step *step)
{
  const TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  const Outcome     outcome = step->outcome;
  PetscBool         nonfinite;

  PetscFunctionBegin;
  if (outcome == OUTCOME_DONE) ts->time_step = step->next;
  else if (outcome == OUTCOME_INACCURATE) PetscFunctionReturn(PETSC_SUCCESS); /* the limit on the start is lower now */
  else if (outcome == OUTCOME_BLOWUP) PetscCall(FailureDiverge(ts, "the solution is blowing up (see -ts_imexlmm_max_growth)"));
  else if (outcome == OUTCOME_NONFINITE && lmm->controlled) ts->time_step *= RETRY_FACTOR;
  else if (outcome == OUTCOME_NONFINITE && step->k < ts->time_step && step->limit == PETSC_MAX_REAL) step->limit = RETRY_FACTOR * step->k;
  else if (outcome != OUTCOME_REJECTED) {
    PetscCall(SplitCountFailure(lmm->split, step->time, (PetscBool)(outcome == OUTCOME_DOMAIN)));
    if (ts->reason) PetscCall(FailureDiverge(ts, outcome == OUTCOME_DOMAIN ? "the solution left the domain of G" : "the solution or G is not finite"));
  } else if (ts->reason) {
    PetscCall(SplitSolveWasNotFinite(lmm->split, &nonfinite));
    if (nonfinite) PetscCall(FailureDiverge(ts, "the residual of the implicit equation is not finite"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts a rejection, and tells whether a step k may follow it; if not, that sets the reason */
PetscBool FailureMayRetry(TS ts, Step *step, PetscReal k)
{
  if (ts->reason) return PETSC_FALSE;
  ts->reject++;
  if ((++step->rejections.count > ts->max_reject && ts->max_reject >= 0) || step->time + k == step->time) ts->reason = TS_DIVERGED_STEP_REJECTED;
  return (PetscBool)!ts->reason;
}

/* After an attempt that was taken back. An outcome of DONE was rejected by TSAdapt. */
PetscErrorCode FailureRecover(TS ts, Step *step)
{
  PetscFunctionBegin;
  PetscCall(Shorten(ts, step));
  if (ts->reason || FailureMayRetry(ts, step, PetscMin(ts->time_step, step->limit))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(ts, "Step=%" PetscInt_FMT ", stopping after %" PetscInt_FMT " rejections\n", ts->steps, step->rejections.count));
  if (step->outcome == OUTCOME_NONFINITE) PetscCall(FailureDiverge(ts, "the solution or G is not finite, however short the step"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
