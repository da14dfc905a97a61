/* TSStep(): one step of the application, covered by as many substeps as the pace demands, and what to do when one fails. */
#include "tsimexlmmimpl.h"

#define RETRY_FACTOR 0.25
#define LEAP         16 /* to a step this many times longer, a new start is cheaper than growing at full order */

static const char citation[] = "@article{SeiboldShirokoffZhou2018,\n"
                               "  title         = {Unconditional Stability for Multistep {ImEx} Schemes: Practice},\n"
                               "  author        = {Seibold, Benjamin and Shirokoff, David and Zhou, Dong},\n"
                               "  eprint        = {1804.06900},\n"
                               "  archivePrefix = {arXiv},\n"
                               "  year          = {2018}\n}\n";
static PetscBool  cited;

typedef enum {
  OUTCOME_DONE,
  OUTCOME_RESTART,  /* the history is not of this solution or problem */
  OUTCOME_REJECTED, /* by TSAdaptCheckStage(), which has shortened the step or set a reason */
  OUTCOME_DOMAIN,
  OUTCOME_NONFINITE,
  OUTCOME_BLOWUP
} Outcome;

/* Returns to the beginning of the step. One substep is only ever predicted; more have changed the history for good. */
static void TakeBack(TS_IMEXLMM *lmm, PetscInt begun)
{
  History *history = &lmm->history;

  if (begun > 1) history->valid = PETSC_FALSE;
  history->ahead   = history->h;
  history->pending = history->stepped = PETSC_FALSE;
  lmm->pace                           = lmm->before;
}

/* What a rank knows of the solution at the beginning of a step */
typedef enum {
  SOLUTION_OURS,
  SOLUTION_FLAGGED, /* PETSc asks for a restart, as after an event */
  SOLUTION_NEW      /* other data, as for a further TSSolve() */
} Solution;

static PetscErrorCode Substep(TS ts, PetscReal time, PetscReal k, Solution solution, Outcome *outcome)
{
  TS_IMEXLMM     *lmm                   = (TS_IMEXLMM *)ts->data;
  const PetscBool ask                   = (PetscBool)(ChooseUsesCallback(lmm) && lmm->retune && (ts->steps + 1) % lmm->retune == 0);
  const PetscReal step                  = ts->time_step;
  const PetscInt  failures              = ts->num_snes_failures;
  PetscReal       report[REPORT_LENGTH] = {(PetscReal)solution};
  PetscBool       accept                = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(StageSubstep(ts, time, k, ask, report, &accept));
  PetscCall(RetuneMeasure(lmm, report));
  /* The only reduction of a fixed step. A solution changed on some rank is rare enough to learn of it this late. */
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, report, REPORT_LENGTH, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)ts)));
  if (report[REPORT_RESTART] != SOLUTION_OURS) {
    ts->time_step         = step;
    ts->num_snes_failures = failures;
    ts->reason            = TS_CONVERGED_ITERATING;
    if (report[REPORT_RESTART] == SOLUTION_NEW) lmm->problem.known = PETSC_FALSE;
    *outcome = OUTCOME_RESTART;
  } else if (!accept) *outcome = OUTCOME_REJECTED;
  else if (report[REPORT_DOMAIN] > 0) *outcome = OUTCOME_DOMAIN;
  else if (report[REPORT_NONFINITE] > 0) *outcome = OUTCOME_NONFINITE;
  else if (report[REPORT_HELD] > lmm->problem.held) {
    PetscCall(ProblemMakeImplicit(ts));
    PetscCall(JacobianInstall(ts));
    *outcome = OUTCOME_RESTART;
  } else if (PaceIsBlowingUp(&lmm->pace, report[REPORT_SIZE], report[REPORT_CORRECTION], lmm->maxgrowth)) *outcome = OUTCOME_BLOWUP;
  else {
    if (ask) PetscCall(RetuneTakeBounds(ts, report));
    RetuneObserve(lmm, report);
    *outcome = OUTCOME_DONE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Covers ts->time_step. Unless all went well, the step is taken back. */
static PetscErrorCode Attempt(TS ts, Solution solution, PetscBool controlled, Outcome *outcome, PetscReal *k)
{
  TS_IMEXLMM     *lmm     = (TS_IMEXLMM *)ts->data;
  History        *history = &lmm->history;
  const PetscReal step    = ts->time_step;
  PetscReal       left    = step;

  PetscFunctionBegin;
  lmm->before = lmm->pace;
  lmm->taken  = 0;
  PetscCall(VecDestroy(&lmm->passed));
  PaceRequest(&lmm->pace, step, controlled);
  do {
    PetscReal time;

    PetscCall(RetuneFromBounds(ts));
    *k   = PaceNext(&lmm->pace, lmm->order, step, left, controlled);
    left = *k == left ? 0 : left - *k;
    time = ts->ptime + (step - left);
    PetscCall(Substep(ts, time, *k, lmm->taken ? SOLUTION_OURS : solution, outcome));
    if (*outcome != OUTCOME_DONE) {
      TakeBack(lmm, lmm->taken + 1);
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    history->pending = history->stepped = PETSC_TRUE;
    history->ahead                      = 0;
    lmm->taken++, lmm->pace.substeps++, lmm->pace.atorder++;
    /* Later substeps would leave only a far extrapolation to the final time */
    if (ts->exact_final_time == TS_EXACTFINALTIME_INTERPOLATE && left > 0 && time >= ts->max_time && !lmm->passed) {
      PetscCall(VecDuplicate(history->u, &lmm->passed));
      PetscCall(HistoryEvaluate(ts, ts->max_time - time, lmm->passed));
    }
  } while (left > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diverge(TS ts, const char cause[])
{
  const Pace *pace = &((TS_IMEXLMM *)ts->data)->pace;

  PetscFunctionBegin;
  if (!ts->reason) ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR,
                         "TSIMEXLMM diverged in the step from t = %g, whose first state is kept: %s (delta %g, sigma %g, step %g). Shorten the step, leave "
                         "delta and sigma to be chosen, or have them chosen again with -ts_imexlmm_retune.\n",
                         (double)ts->ptime, cause, (double)pace->parameters.delta, (double)pace->parameters.sigma, (double)ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failure of G counts as one of the nonlinear solver, as it does where G is implicit: fatal, unless the application
   allows failures. Substeps that the application did not ask for are retried shorter first. */
static PetscErrorCode Recover(TS ts, Outcome outcome, PetscBool controlled, PetscReal k, PetscReal *limit)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  PetscBool   accept;

  PetscFunctionBegin;
  if (outcome == OUTCOME_BLOWUP) PetscCall(Diverge(ts, "the solution is blowing up (see -ts_imexlmm_max_growth)"));
  else if (outcome == OUTCOME_NONFINITE && controlled) ts->time_step *= RETRY_FACTOR;
  else if (outcome == OUTCOME_NONFINITE && k < ts->time_step && *limit == PETSC_MAX_REAL) *limit = RETRY_FACTOR * k;
  else if (outcome != OUTCOME_REJECTED) {
    PetscCall(SNESSetConvergedReason(ts->snes, outcome == OUTCOME_DOMAIN ? SNES_DIVERGED_FUNCTION_DOMAIN : SNES_DIVERGED_FUNCTION_NANORINF));
    PetscCall(TSAdaptCheckStage(ts->adapt, ts, lmm->stage.time, ts->vec_sol, &accept));
    if (ts->reason) PetscCall(Diverge(ts, outcome == OUTCOME_DOMAIN ? "the solution left the domain of G" : "the solution or G is not finite"));
  } else if (ts->reason) {
    SNESConvergedReason reason;

    PetscCall(SNESGetConvergedReason(ts->snes, &reason));
    if (reason == SNES_DIVERGED_FUNCTION_NANORINF) PetscCall(Diverge(ts, "the residual of the implicit equation is not finite"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A replay that had to locate an event anew has used up the recorded steps too soon */
static PetscErrorCode OutlastRecordedSteps(TS ts)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  PetscBool         replay;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTHISTORY, &replay));
  if (!replay || !lmm->history.valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSIMEXLMMWarn(ts, "the recorded steps end before the final time", "Going on with steps of the last length"));
  PetscCall(TSAdaptSetType(ts->adapt, TSADAPTNONE));
  ts->time_step = PetscMin(lmm->history.time - lmm->history.timeprev, ts->max_time - ts->ptime);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever needs no communication to know */
static PetscErrorCode Prepare(TS ts, Solution *solution)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  History    *history = &lmm->history;
  PetscBool   stale   = PETSC_FALSE;

  PetscFunctionBegin;
  if (ts->time_step == 0) PetscCall(OutlastRecordedSteps(ts));
  PetscCheck(ts->time_step > 0 && ts->time_step < PETSC_INFINITY, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The time step is %g: give a finite, positive one", (double)ts->time_step);
  PetscCheck(!PetscIsNanReal(ts->max_time) && !PetscIsInfOrNanReal(ts->ptime), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The run is from t = %g to %g: give numbers", (double)ts->ptime, (double)ts->max_time);
  PetscCall(StageAttach(ts));
  PetscCall(CheckpointResume(ts, PETSC_TRUE));
  PetscCall(CheckpointIfDue(ts));
  if (ts->ptime != history->time || (!ts->steps && ts->steprestart)) history->valid = lmm->problem.known = PETSC_FALSE;
  if (!lmm->problem.known || lmm->paststep > 0 || ts->time_step > LEAP * PetscMax(lmm->pace.target, lmm->pace.nominal[0])) history->valid = PETSC_FALSE;
  if (history->valid && !ts->steprestart) PetscCall(HistoryIsStale(ts, &stale));
  *solution = stale ? SOLUTION_NEW : ts->steprestart ? SOLUTION_FLAGGED : SOLUTION_OURS;
  if (history->valid) PetscCall(RetuneFromEstimate(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSStep_IMEXLMM(TS ts)
{
  TS_IMEXLMM *lmm        = (TS_IMEXLMM *)ts->data;
  History    *history    = &lmm->history;
  Solution    solution   = SOLUTION_OURS;
  PetscInt    rejections = 0;
  PetscReal   limit = PETSC_MAX_REAL, next = 0;
  PetscBool   controlled, accept           = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(citation, &cited));
  PetscCall(Prepare(ts, &solution));
  PetscCall(ControlIsOn(ts, &controlled));
  while (!accept && !ts->reason) {
    Outcome   outcome = OUTCOME_DONE;
    PetscBool ok      = PETSC_TRUE;
    PetscReal k       = 0;

    if (!history->valid) {
      PetscCall(StartHistory(ts, &ok));
      solution = SOLUTION_OURS;
    }
    if (!ok) {
      PetscCall(Diverge(ts, "that state, or F or G there, is not finite or outside the domain"));
      break;
    }
    if (rejections) {
      PaceLimit(&lmm->pace, PetscMin(limit, ts->time_step));
      lmm->pace.proposal = lmm->pace.target = ts->time_step;
    }
    PetscCall(Attempt(ts, solution, controlled, &outcome, &k));
    solution = SOLUTION_OURS;
    if (outcome == OUTCOME_RESTART) {
      history->valid = PETSC_FALSE;
      continue;
    }
    if (outcome == OUTCOME_DONE) {
      PetscCall(ControlDecide(ts, rejections, &next, &accept));
      if (accept) break;
      TakeBack(lmm, lmm->taken);
      ts->time_step = next;
    } else PetscCall(Recover(ts, outcome, controlled, k, &limit));
    ts->reject++;
    if (!ts->reason && ((++rejections > ts->max_reject && ts->max_reject >= 0) || ts->ptime + ts->time_step == ts->ptime)) {
      PetscCall(PetscInfo(ts, "Step=%" PetscInt_FMT ", stopping after %" PetscInt_FMT " rejections\n", ts->steps, rejections));
      ts->reason = TS_DIVERGED_STEP_REJECTED;
      if (outcome == OUTCOME_NONFINITE) PetscCall(Diverge(ts, "the solution or G is not finite, however short the step"));
    }
  }
  if (!accept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(history->u, ts->vec_sol));
  PetscCall(HistoryRemember(ts));
  history->timeprev = ts->ptime;
  history->time     = ts->ptime += ts->time_step;
  ts->time_step     = next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSRollBack_IMEXLMM(TS ts)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  History    *history = &lmm->history;

  PetscFunctionBegin;
  PetscCheck(history->stepped, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no step to take back: call TSRollBack() once, after a step that succeeded");
  TakeBack(lmm, lmm->taken);
  /* TSStep() noted the time before a checkpoint that this step resumed from could change it */
  ts->ptime_prev = history->time = history->timeprev;
  PetscCall(VecCopy(history->uprev, ts->vec_sol));
  PetscCall(HistoryRemember(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
