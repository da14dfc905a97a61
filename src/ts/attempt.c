/* One attempt at a step of the application, covered by as many substeps as the pace demands. */
#include "tsimexlmmimpl.h"

/* What the ranks tell each other after a substep, in one reduction to the maximum */
typedef struct {
  SplitReport  split;
  ChoiceReport choice;
  PetscReal    solution;
} Report;

/* Returns to the beginning of the step */
void AttemptTakeBack(TS_IMEXLMM *lmm)
{
  HistoryTakeBack(&lmm->history);
  SplitTakeBack(lmm->split);
  lmm->pace        = lmm->pacebefore;
  lmm->chooser.now = lmm->choicebefore;
}

static SplitPlan Plan(TS ts, const Step *step)
{
  const TS_IMEXLMM *lmm  = (TS_IMEXLMM *)ts->data;
  SplitPlan         plan = {.time       = step->time,
                            .k          = step->k,
                            .order      = lmm->pace.order,
                            .parameters = lmm->chooser.now.parameters,
                            .size       = lmm->pace.size,
                            .first      = (PetscBool)!lmm->pace.substeps,
                            .last       = (PetscBool)(lmm->landing && step->time + SAME_TIME * step->k >= ts->max_time),
                            .askbounds  = RetuneAsksBounds(&lmm->chooser, ts->steps),
                            .solution   = lmm->history.taken || step->cold ? NULL : ts->vec_sol};

  PaceGains(&lmm->pace, plan.l, plan.m);
  /* Later steps damp what the sweeps leave in a stiff mode, but none follows the last */
  if (plan.last && lmm->controlled && plan.parameters.sweeps > 1) plan.parameters.sweeps *= 2;
  if (!lmm->pace.substeps) plan.parameters.sigma = lmm->history.p.sigma;
  return plan;
}

static PetscErrorCode Substep(TS ts, Step *step)
{
  TS_IMEXLMM         *lmm      = (TS_IMEXLMM *)ts->data;
  const SplitPlan     plan     = Plan(ts, step);
  const PetscReal     k        = ts->time_step;
  const PetscInt      failures = ts->num_snes_failures;
  Report              report   = {.solution = 0};
  const HistorySizes *sizes    = &report.split.sizes;
  PetscBool           accept;

  PetscFunctionBegin;
  PetscCall(SplitSubstep(lmm->split, &plan, &lmm->history, &report.split, &accept));
  PetscCall(RetuneMeasure(&lmm->chooser, &lmm->pace, &lmm->history, &report.choice));
  lmm->substeps++;
  lmm->solves += plan.parameters.sweeps + (plan.parameters.sweeps > 1 ? 1 : 0);
  /* The only reduction of a fixed step. A solution changed on some rank is rare enough to learn of it this late. */
  report.solution = step->solution;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &report, sizeof(report) / sizeof(PetscReal), MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)ts)));
  step->solution = SOLUTION_OURS;
  if (report.solution != SOLUTION_OURS || sizes->changed > 0) {
    ts->time_step         = k;
    ts->num_snes_failures = failures;
    ts->reason            = TS_CONVERGED_ITERATING;
    lmm->owed             = report.solution != SOLUTION_OURS ? (Solution)report.solution : SOLUTION_NEW;
    step->outcome         = OUTCOME_RESTART;
  } else if (!accept) step->outcome = OUTCOME_REJECTED;
  else if (report.split.domain > 0) step->outcome = OUTCOME_DOMAIN;
  else if (sizes->nonfinite > 0) step->outcome = OUTCOME_NONFINITE;
  else if (report.split.unfit > 0) {
    PetscCall(SplitRefit(lmm->split, ts->ptime, lmm->history.uprev));
    lmm->chooser.chosen = PETSC_FALSE;
    step->outcome       = OUTCOME_RESTART;
  } else if (PaceIsBlowingUp(&lmm->pace, sizes->size, sizes->correction, lmm->maxgrowth)) step->outcome = OUTCOME_BLOWUP;
  else {
    if (plan.askbounds) PetscCall(RetuneTakeBounds(&lmm->chooser, ts->ptime, &report.split));
    RetuneObserve(&lmm->chooser, &lmm->history, sizes->size, &report.choice);
    step->sizes = (WatchSizes){
      .size = sizes->size, .correction = sizes->correction, .lead = sizes->top / plan.l[plan.order], .defect = plan.k * plan.parameters.sigma * sizes->defect};
    if (sizes->defect > 0 && !SplitGetTraits(lmm->split).unitmass) step->sizes.defect = PETSC_MAX_REAL;
    step->lag     = report.split.lag;
    step->outcome = OUTCOME_DONE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plans, takes and assesses one substep of what is left */
static PetscErrorCode Proceed(TS ts, Step *step, PetscReal left)
{
  TS_IMEXLMM *lmm  = (TS_IMEXLMM *)ts->data;
  Pace       *pace = &lmm->pace;

  PetscFunctionBegin;
  step->k    = PaceNext(pace, ts->time_step, left, lmm->controlled);
  step->time = ts->ptime + (ts->time_step - (left - step->k));
  PetscCall(Substep(ts, step));
  pace->substeps++, pace->atorder++;
  if (step->outcome == OUTCOME_DONE && lmm->controlled && pace->substeps > 1) PetscCall(AdaptAssess(ts, step));
  if (step->outcome == OUTCOME_DONE) PetscCall(OversightAssess(ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the substep is to be done again shorter; if so, it has been taken back. One that is all of the step is left to TSAdapt,
   except after an event, when TSAdapt accepts any step. */
static PetscBool Retreat(TS ts, Step *step, PetscReal left, const Pace *before, const Choice *choice)
{
  TS_IMEXLMM     *lmm   = (TS_IMEXLMM *)ts->data;
  const PetscBool gross = (PetscBool)(step->outcome == OUTCOME_GROSS), first = (PetscBool)(step->cold && lmm->pace.substeps == 2);
  PetscReal       k = step->shorter;

  if (step->outcome == OUTCOME_INACCURATE) {
    k = ControlShorter(&step->rejections, lmm->errororder);
    if (step->k == left && (first || !lmm->history.taken) && !IMEXLMM_AFTER_EVENT(ts)) step->outcome = OUTCOME_DONE;
    else if (first) step->limit = k;
    if (step->outcome == OUTCOME_DONE || first || !FailureMayRetry(ts, step, k)) return PETSC_FALSE;
  } else if (!gross) return PETSC_FALSE;
  HistoryRetreat(&lmm->history);
  lmm->pace        = *before;
  lmm->chooser.now = *choice;
  if (gross) WatchShorten(&lmm->pace, k);
  else PaceFollow(&lmm->pace, k, PETSC_FALSE);
  lmm->chooser.now.alarm = gross; /* the parameters may be to blame */
  return PETSC_TRUE;
}

/* Covers ts->time_step. Unless all went well, the step is taken back. */
PetscErrorCode AttemptStep(TS ts, Step *step)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  History    *history = &lmm->history;
  Pace       *pace    = &lmm->pace;
  PetscReal   left    = ts->time_step;

  PetscFunctionBegin;
  lmm->pacebefore   = *pace;
  lmm->choicebefore = lmm->chooser.now;
  SplitBeginAttempt(lmm->split);
  PetscCall(HistoryBeginStep(history, (PetscBool)!step->cold));
  if (lmm->controlled) PaceFollow(pace, left, (PetscBool)(AdaptIsLanding(ts) && !step->rejections.count));
  else PaceRequest(pace, left);
  if (step->rejections.count && !lmm->controlled) PaceRetry(pace, left, step->limit);
  while (left > 0) {
    PetscCall(OversightPrepare(ts, step));
    if (step->outcome == OUTCOME_DONE) {
      const Pace   before = *pace;
      const Choice choice = lmm->chooser.now;

      PetscCall(Proceed(ts, step, left));
      if (Retreat(ts, step, left, &before, &choice)) continue;
    }
    if (step->outcome != OUTCOME_DONE) {
      AttemptTakeBack(lmm);
      break;
    }
    HistoryConfirm(history);
    left -= step->k;
    if (left > 0) PetscCall(EventsCheck(ts, step, left));
    if (step->outcome == OUTCOME_HIDING) {
      AttemptTakeBack(lmm);
      break;
    }
    if (left > 0 && lmm->controlled && pace->substeps > 1) step->rejections.count = 0;
    if (ts->exact_final_time == TS_EXACTFINALTIME_INTERPOLATE && left > 0 && step->time >= ts->max_time)
      PetscCall(HistoryMarkPassed(history, ts->max_time, step->time));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
