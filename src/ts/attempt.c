/* One attempt at a step of the application, covered by as many substeps as the pace demands. */
#include "tsimexlmmimpl.h"

/* What the ranks tell each other after a substep, in one reduction: sums of the first, and maxima of the rest */
typedef struct {
  PetscReal    squares[4];
  SplitReport  split;
  ChoiceReport choice;
  FieldSizes   fields;
  PetscReal    solution;
} Report;

static void MPIAPI Merge(void *in, void *inout, int *count, PETSC_UNUSED MPI_Datatype *type)
{
  const PetscReal *from = (PetscReal *)in;
  PetscReal       *to   = (PetscReal *)inout;

  for (size_t i = 0; i < *count * sizeof(Report) / sizeof(PetscReal); i++)
    to[i] = i * sizeof(PetscReal) % sizeof(Report) < offsetof(Report, split) ? to[i] + from[i] : PetscMax(to[i], from[i]);
}

static PetscErrorCode Share(MPI_Comm comm, Report *report)
{
  MPI_Datatype type;
  MPI_Op       merge;
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_contiguous(sizeof(Report) / sizeof(PetscReal), MPIU_REAL, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCallMPI(MPI_Op_create(Merge, 1, &merge));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, report, 1, type, merge, comm));
  PetscCallMPI(MPI_Op_free(&merge));
  PetscCallMPI(MPI_Type_free(&type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns to the beginning of the step. What the solver has learnt serves the next attempt, unless it is to leave no trace `at all`, or a
   replay might have to repeat the run without this one. */
void AttemptTakeBack(TS ts, PetscBool atall)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  HistoryTakeBack(&lmm->history);
  RecordTakeBack(&lmm->record);
  if (atall || ts->trajectory) SplitTakeBack(lmm->split);
  SplitGetEquation(lmm->split)->units = lmm->unitsbefore;
  lmm->pace                           = lmm->pacebefore;
  lmm->chooser.now                    = lmm->choicebefore;
}

static SplitPlan Plan(TS ts, const Step *step)
{
  const TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  const Pace       *pace    = &lmm->pace;
  const PetscBool   patient = (PetscBool)(!lmm->controlled || step->replay || step->rejections.count || !pace->substeps);
  SplitPlan         plan    = {.time       = step->time,
                               .k          = step->k,
                               .demand     = {pace->order, CONTROL_TARGET * (PetscReal)(pace->order + 1), (PetscBool)!pace->substeps, patient, PETSC_FALSE},
                               .parameters = lmm->chooser.now.parameters,
                               .unresolved = (PetscBool)(lmm->controlled && pace->unresolved),
                               .askbounds  = RetuneAsksBounds(&lmm->chooser, ts->steps),
                               .solution   = lmm->history.taken || step->cold ? NULL : ts->vec_sol};

  PaceGains(pace, plan.l, plan.m);
  /* Later steps damp what the sweeps leave in a stiff mode, but none follows the last */
  if (lmm->landing && step->time + SAME_TIME * step->k >= ts->max_time && lmm->controlled && plan.parameters.sweeps > 1) plan.parameters.sweeps *= 2;
  if (!pace->substeps) plan.parameters.sigma = lmm->history.p.sigma;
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
  PetscErrorCode      error;
  PetscBool           accept;

  PetscFunctionBegin;
  error = SplitSubstep(lmm->split, &plan, &lmm->history, &report.split, &accept);
  if (error) PetscCall(FailureNameSubstep(ts, step));
  PetscCall(error);
  PetscCall(OversightMeasure(ts, sizes, &report.fields));
  PetscCall(RetuneMeasure(&lmm->chooser, &lmm->pace, &lmm->history, &report.choice));
  if (accept && report.split.unsolved == 0) PetscCall(AdaptMeasure(ts, report.squares));
  lmm->substeps++;
  lmm->solves += plan.parameters.sweeps + (plan.parameters.sweeps > 1 ? 1 : 0);
  /* The only reduction of a step with a direct solver. A solution changed on some rank is rare enough to learn of it this late. */
  report.solution = step->solution;
  PetscCall(Share(PetscObjectComm((PetscObject)ts), &report));
  if (accept) PetscCall(SplitTryNegatives(lmm->split, plan.time, &lmm->history, &report.split));
  PetscCall(PetscArraycpy(step->squares, report.squares, 4));
  step->solution = SOLUTION_OURS;
  step->clipped  = report.split.clipped;
  step->unsolved = (SNESConvergedReason)-report.split.unsolved;
  if (report.solution != SOLUTION_OURS || sizes->changed > 0) {
    ts->time_step         = k;
    ts->num_snes_failures = failures;
    ts->reason            = TS_CONVERGED_ITERATING;
    lmm->owed             = report.solution != SOLUTION_OURS ? (Solution)report.solution : SOLUTION_NEW;
    step->outcome         = OUTCOME_RESTART;
  } else if (step->unsolved) step->outcome = OUTCOME_UNSOLVED;
  else if (!accept) step->outcome = OUTCOME_REJECTED;
  else if (report.split.domain > 0) step->outcome = OUTCOME_DOMAIN;
  else if (sizes->nonfinite > 0) step->outcome = OUTCOME_NONFINITE;
  else if (report.split.unfit > 0) {
    PetscCall(SplitRefit(lmm->split, ts->ptime, lmm->history.uprev));
    lmm->chooser.chosen = PETSC_FALSE;
    step->outcome       = OUTCOME_RESTART;
  } else {
    PetscCall(OversightRelate(ts, &plan, &report.fields, step));
    step->outcome = WatchIsBlowingUp(&lmm->pace, &step->sizes, lmm->maxgrowth) ? OUTCOME_BLOWUP : OUTCOME_DONE;
    if (plan.askbounds && step->outcome == OUTCOME_DONE) PetscCall(RetuneTakeBounds(&lmm->chooser, ts->ptime, &report.split));
    RetuneObserve(&lmm->chooser, &lmm->history, sizes->size, &report.choice);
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
  /* The pressure of a jump grows as the step shrinks, and its rounding may stop the solve before an error has shown it */
  if (step->outcome == OUTCOME_UNSOLVED && step->cold && pace->substeps <= 2 && step->rejections.count) step->jumped = PETSC_TRUE;
  if (step->outcome == OUTCOME_DONE || step->outcome == OUTCOME_UNSOLVED) PetscCall(OversightAssess(ts, step));
  PetscCall(PetscInfo(ts, "Substep %g of order %d to t=%g: outcome %d\n", (double)step->k, (int)pace->order, (double)step->time, (int)step->outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the substep is to be done again shorter; if so, it has been taken back. One that is all of the step is left to TSAdapt,
   except after an event, when TSAdapt accepts any step. */
static PetscBool Retreat(TS ts, Step *step, PetscReal left, const Pace *before, const Choice *choice, const Units *units)
{
  TS_IMEXLMM     *lmm   = (TS_IMEXLMM *)ts->data;
  const PetscBool gross = (PetscBool)(step->outcome == OUTCOME_GROSS), first = (PetscBool)(step->cold && lmm->pace.substeps == 2);
  PetscReal       k = step->shorter;

  if (gross && first && !step->jumped && SplitGetEquation(lmm->split)->unknowns) {
    step->jumped  = PETSC_TRUE;
    step->outcome = OUTCOME_RESTART;
    return PETSC_FALSE;
  }
  if (step->outcome == OUTCOME_INACCURATE) {
    k = ControlShorter(&step->rejections, lmm->errororder);
    if (step->k == left && (first || !lmm->history.taken) && !IMEXLMM_AFTER_EVENT(ts) && k > ts->adapt->dt_min) step->outcome = OUTCOME_DONE;
    else if (first) step->limit = k;
    else k = PetscMax(k, ts->adapt->dt_min);
    if (step->outcome == OUTCOME_DONE || first || !FailureMayRetry(ts, step, k)) return PETSC_FALSE;
  } else if (!gross) return PETSC_FALSE;
  HistoryRetreat(&lmm->history);
  lmm->pace                           = *before;
  lmm->chooser.now                    = *choice;
  SplitGetEquation(lmm->split)->units = *units;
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
  lmm->unitsbefore  = SplitGetEquation(lmm->split)->units;
  if (!step->marked) SplitMark(lmm->split);
  step->marked = PETSC_TRUE;
  PetscCall(HistoryBeginStep(history, (PetscBool)!step->cold));
  if (lmm->controlled) PaceFollow(pace, left, (PetscBool)(AdaptIsLanding(ts) && !step->rejections.count));
  else PaceRequest(pace, left);
  if (step->rejections.count && !lmm->controlled) PaceRetry(pace, left, step->limit);
  while (left > 0) {
    PetscCall(OversightPrepare(ts, step));
    if (step->outcome == OUTCOME_DONE) {
      const Pace   before = *pace;
      const Choice choice = lmm->chooser.now;
      const Units  units  = SplitGetEquation(lmm->split)->units;

      PetscCall(Proceed(ts, step, left));
      if (Retreat(ts, step, left, &before, &choice, &units)) continue;
    }
    if (step->outcome == OUTCOME_DONE) HistoryConfirm(history), RecordConfirm(&lmm->record);
    left -= step->k;
    if (step->outcome == OUTCOME_DONE && left > 0) PetscCall(EventsCheck(ts, step, left));
    if (step->outcome != OUTCOME_DONE) break;
    if (left > 0 && lmm->controlled && pace->substeps > 1) step->rejections.count = 0;
    if (ts->exact_final_time == TS_EXACTFINALTIME_INTERPOLATE && left > 0 && step->time >= ts->max_time)
      PetscCall(HistoryMarkPassed(history, ts->max_time, step->time));
  }
  if (step->outcome != OUTCOME_DONE) AttemptTakeBack(ts, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}
