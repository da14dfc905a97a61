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
  Split         split   = ((TS_IMEXLMM *)ts->data)->split;
  const Outcome outcome = step->outcome;
  PetscBool     nonfinite;

  PetscFunctionBegin;
  if (outcome == OUTCOME_DONE) ts->time_step = step->next;
  else if (outcome == OUTCOME_BLOWUP) PetscCall(FailureDiverge(ts, "the solution is blowing up (see -ts_imexlmm_max_growth)"));
  else if (outcome == OUTCOME_NONFINITE && step->controlled) ts->time_step *= RETRY_FACTOR;
  else if (outcome == OUTCOME_NONFINITE && step->k < ts->time_step && step->limit == PETSC_MAX_REAL) step->limit = RETRY_FACTOR * step->k;
  else if (outcome != OUTCOME_REJECTED) {
    PetscCall(SplitCountFailure(split, step->time, (PetscBool)(outcome == OUTCOME_DOMAIN)));
    if (ts->reason) PetscCall(FailureDiverge(ts, outcome == OUTCOME_DOMAIN ? "the solution left the domain of G" : "the solution or G is not finite"));
  } else if (ts->reason) {
    PetscCall(SplitSolveWasNotFinite(split, &nonfinite));
    if (nonfinite) PetscCall(FailureDiverge(ts, "the residual of the implicit equation is not finite"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an attempt that was taken back. An outcome of DONE was rejected for its error. */
PetscErrorCode FailureRecover(TS ts, Step *step)
{
  PetscFunctionBegin;
  PetscCall(Shorten(ts, step));
  ts->reject++;
  if (!ts->reason && ((++step->rejections.count > ts->max_reject && ts->max_reject >= 0) || ts->ptime + ts->time_step == ts->ptime)) {
    PetscCall(PetscInfo(ts, "Step=%" PetscInt_FMT ", stopping after %" PetscInt_FMT " rejections\n", ts->steps, step->rejections.count));
    ts->reason = TS_DIVERGED_STEP_REJECTED;
    if (step->outcome == OUTCOME_NONFINITE) PetscCall(FailureDiverge(ts, "the solution or G is not finite, however short the step"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
