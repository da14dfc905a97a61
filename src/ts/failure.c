/* What follows an attempt that has failed: a shorter one, or the end of the run. */
#include "tsimexlmmimpl.h"

#define RETRY_FACTOR 0.25

static const char *Advice(const TS_IMEXLMM *lmm)
{
  const ChoiceRequest *request = &lmm->chooser.request;

  if (request->delta != PETSC_DECIDE || request->sigma != PETSC_DECIDE) return "Shorten the step, or leave delta and sigma to be chosen";
  if (request->stability != TSIMEXLMM_STABILITY_AUTO) return "Shorten the step, or use -ts_imexlmm_stability auto";
  if (!lmm->controlled) return "Shorten the step, or add -ts_adapt_type basic";
  return "See whether the equation has a solution beyond this time, and whether -ts_atol is below its smallest component that matters";
}

static PetscErrorCode End(TS ts, const char cause[], const char advice[])
{
  const IMEXLMMParameters *parameters = &((TS_IMEXLMM *)ts->data)->chooser.now.parameters;

  PetscFunctionBegin;
  if (!ts->reason) ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR,
                         "TSIMEXLMM diverged in the step from t = %g, whose first state is kept: %s (delta %g, sigma %g, step %g). %s.\n", (double)ts->ptime,
                         cause, (double)parameters->delta, (double)parameters->sigma, (double)ts->time_step, advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FailureDiverge(TS ts, const char cause[])
{
  PetscFunctionBegin;
  PetscCall(End(ts, cause, Advice((TS_IMEXLMM *)ts->data)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a solution that has grown against its guarantee */
static PetscErrorCode Contradict(TS ts, const char cause[])
{
  Chooser *chooser = &((TS_IMEXLMM *)ts->data)->chooser;

  PetscFunctionBegin;
  if (chooser->now.guarantee != TSIMEXLMM_GUARANTEE_UNCHECKED) {
    chooser->now.guarantee = TSIMEXLMM_GUARANTEE_NONE;
    chooser->now.withdrawn++;
    PetscCall(PetscSNPrintf(chooser->note, sizeof(chooser->note), "withdrawn at t = %g: %s", (double)ts->ptime, cause));
  }
  PetscCall(FailureDiverge(ts, cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseSmallDelta(TS ts, const char cause[])
{
  const TS_IMEXLMM *lmm    = (TS_IMEXLMM *)ts->data;
  const char       *advice = "Move more of G into the implicit part, or use -snes_type newtonls, so that the Jacobian can take its place";

  PetscFunctionBegin;
  if (!ChoiceIsFree(&lmm->chooser)) advice = "Leave delta, sigma and -ts_imexlmm_stability out, or move more of G into the implicit part";
  else if (!SplitGetUseJacobian(lmm->split)) advice = "Leave -ts_imexlmm_use_jacobian on, or move more of G into the implicit part";
  PetscCall(End(ts, cause, advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure, which may be an error in a callback */
PetscErrorCode FailureNameSubstep(TS ts, const Step *step)
{
  PetscFunctionBegin;
  if (step->k < ts->time_step / 2)
    PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR,
                           "TSIMEXLMM was in a substep of %g. If a callback counts on TSPreStep() or TSGetTimeStep() for each, do without substeps: "
                           "-ts_imexlmm_order 1 -ts_imexlmm_delta 1 -ts_imexlmm_sigma 1.\n",
                           (double)step->k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an attempt that has failed for another cause than its error. `Always` tells that shorter steps have failed too. */
static PetscErrorCode Explain(TS ts, const Step *step, PetscBool always)
{
  const SNESConvergedReason reason = step->outcome == OUTCOME_UNSOLVED   ? step->unsolved
                                     : step->outcome == OUTCOME_REJECTED ? ts->snes->reason
                                                                         : SNES_CONVERGED_ITERATING;
  const char               *cause = step->outcome == OUTCOME_DOMAIN ? "the solution left the domain of G" : "the solution or G is not finite", *advice = NULL;
  char                      text[256];

  PetscFunctionBegin;
  if (reason == SNES_DIVERGED_FUNCTION_NANORINF || reason == SNES_DIVERGED_FUNCTION_DOMAIN) cause = "the residual of the implicit equation is not finite";
  else if (reason == SNES_DIVERGED_JACOBIAN_DOMAIN)
    cause = "the Jacobian is singular or not finite", advice = "Check it with -snes_test_jacobian, or leave it to -snes_mf_operator";
  else if (reason == SNES_DIVERGED_LINEAR_SOLVE)
    cause = "the linear solver has failed", advice = "See why with -ksp_converged_reason, and try another -pc_type";
  else if (reason < 0) cause = "the implicit equation was not solved";
  else if (step->outcome == OUTCOME_REJECTED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(text, sizeof(text), "%s%s", cause, always ? ", however short the step" : ""));
  PetscCall(End(ts, text, advice ? advice : Advice((TS_IMEXLMM *)ts->data)));
  PetscCall(FailureNameSubstep(ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failure of G or of the corrector counts as one of the nonlinear solver, which is fatal unless the application allows failures.
   Substeps that it did not ask for are retried shorter first. */
static PetscErrorCode Shorten(TS ts, Step *step)
{
  TS_IMEXLMM     *lmm     = (TS_IMEXLMM *)ts->data;
  const Outcome   outcome = step->outcome;
  const PetscBool broken  = (PetscBool)(outcome == OUTCOME_NONFINITE || outcome == OUTCOME_UNSOLVED);
  PetscBool       accept;

  PetscFunctionBegin;
  if (outcome == OUTCOME_DONE) ts->time_step = step->next;
  else if (outcome == OUTCOME_INACCURATE) PetscFunctionReturn(PETSC_SUCCESS); /* the limit on the start is lower now */
  else if (outcome == OUTCOME_BLOWUP) PetscCall(Contradict(ts, "the solution is blowing up (see -ts_imexlmm_max_growth)"));
  else if (outcome == OUTCOME_UNRESOLVED) PetscCall(Contradict(ts, "even substeps 256 times shorter do not resolve the solution"));
  else if (outcome == OUTCOME_TINY) PetscCall(RefuseSmallDelta(ts, "the split needs a delta so small that the result would be wrong"));
  else if (outcome == OUTCOME_ENDLESS) PetscCall(RefuseSmallDelta(ts, "with so small a delta it would take over 100000 substeps"));
  else if (outcome == OUTCOME_LEAST)
    PetscCall(End(ts, "the least step does not meet the tolerance", "Lower -ts_adapt_dt_min, or accept such steps with -ts_adapt_always_accept"));
  else if (broken && lmm->controlled) ts->time_step *= RETRY_FACTOR;
  else if (broken && step->k < ts->time_step && step->limit == PETSC_MAX_REAL) {
    step->limit = RETRY_FACTOR * step->k;
    if (step->cold) lmm->chooser.chosen = PETSC_FALSE; /* the parameters may be from before an event */
  } else {
    if (outcome != OUTCOME_REJECTED) {
      ts->snes->reason = outcome == OUTCOME_UNSOLVED ? step->unsolved
                         : outcome == OUTCOME_DOMAIN ? SNES_DIVERGED_FUNCTION_DOMAIN
                                                     : SNES_DIVERGED_FUNCTION_NANORINF;
      PetscCall(TSAdaptCheckStage(ts->adapt, ts, step->time, ts->vec_sol, &accept));
    }
    if (ts->reason) PetscCall(Explain(ts, step, PETSC_FALSE));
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
  if (step->outcome == OUTCOME_NONFINITE || step->outcome == OUTCOME_UNSOLVED) PetscCall(Explain(ts, step, PETSC_TRUE));
  else if (((TS_IMEXLMM *)ts->data)->controlled && step->outcome != OUTCOME_REJECTED) PetscCall(FailureDiverge(ts, "no step meets the tolerance"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
