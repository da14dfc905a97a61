/* The step controller's dealings with TSAdapt, which accepts or rejects a step and lands on output times. */
#include "tsimexlmmimpl.h"

/* A replay has to repeat its recording, or it would miss the events that the recorded steps were cut to meet; that holds against the
   steps that the event handler sets after an event, too. A short step there would meet the same event again. */
PetscErrorCode AdaptFindMode(TS ts, Step *step)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  PetscBool   replay, fixed;
  PetscReal   recorded = 0, time = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTHISTORY, &replay));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, &fixed, TSADAPTNONE, TSADAPTCFL, ""));
  PetscCheck(!replay || ts->time_step != 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The recorded steps end at t = %g, before the final time: replay the problem that was recorded, or lower -ts_max_time", (double)ts->ptime);
  step->binding = (PetscBool)(replay || IMEXLMM_EVENT_IN_PROGRESS(ts));
  step->replay  = replay;
  if (replay && ts->event && lmm->controlled) PetscCall(TSAdaptHistoryGetStep(ts->adapt, ts->steps, &time, &recorded));
  if (recorded > 0 && PetscAbsReal(time - ts->ptime) < SAME_TIME * recorded && recorded < (1 - SAME_TIME) * ts->time_step) ts->time_step = recorded;
  if (replay) PetscFunctionReturn(PETSC_SUCCESS);
  lmm->controlled = SplitGetEquation(lmm->split)->controlled = (PetscBool)!fixed;
  lmm->landing                                               = (PetscBool)(ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP);
  /* After an output time TSAdapt returns to an earlier step, without a look at the next such time */
  if (lmm->controlled && lmm->landing && AdaptNextOutput(ts, ts->ptime) < IMEXLMM_OUTPUTS(ts)) {
    const PetscReal left = AdaptNextStop(ts, ts->ptime) - ts->ptime;

    if (left > 0 && left < (1 - SAME_TIME) * ts->time_step) ts->time_step = left;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The index of the first output time beyond t, or their number */
PetscInt AdaptNextOutput(TS ts, PetscReal t)
{
  PetscInt first = 0, last = IMEXLMM_OUTPUTS(ts);

  while (first < last) {
    const PetscInt middle = (first + last) / 2;

    if (IMEXLMM_OUTPUT_TIME(ts, middle) > t + SAME_TIME * ts->time_step) last = middle;
    else first = middle + 1;
  }
  return first;
}

/* The first time beyond t that a step has to end on, if the run meets its times */
PetscReal AdaptNextStop(TS ts, PetscReal t)
{
  const PetscInt next = AdaptNextOutput(ts, t);

  return next < IMEXLMM_OUTPUTS(ts) ? PetscMin(IMEXLMM_OUTPUT_TIME(ts, next), ts->max_time) : ts->max_time;
}

/* Whether the present step ends on such a time */
PetscBool AdaptIsLanding(TS ts)
{
  return (PetscBool)(((TS_IMEXLMM *)ts->data)->landing && ts->ptime + (1 + SAME_TIME) * ts->time_step >= AdaptNextStop(ts, ts->ptime));
}

PetscErrorCode TSEvaluateWLTE_IMEXLMM(TS ts, PETSC_UNUSED NormType type, PetscInt *order, PetscReal *error)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  if (order) *order = lmm->errororder;
  *error = lmm->error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasUsualWeights(TS ts)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  return (PetscBool)(VectorIsHost(lmm->history.u) && !ts->vatol && !ts->vrtol && ts->atol > 0 && ts->adapt->wnormtype == NORM_2 && ts->adapt->ignore_max <= 0 &&
                     !(SplitGetTraits(lmm->split).hasexplicit && SplitGetEquation(lmm->split)->mass));
}

/* With those weights the errors take one pass, and the caller sums their squares along with other things */
PetscErrorCode AdaptMeasure(TS ts, PetscReal squares[4])
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  if (lmm->controlled && HasUsualWeights(ts))
    PetscCall(HistoryWeightedSquares(&lmm->history, ts->atol, ts->rtol, SplitGetEquation(lmm->split)->unknowns, squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norms of the substep just computed; *omitted is that of its correction of the algebraic unknowns, which follow the others and may jump */
static PetscErrorCode FindNorms(TS ts, const PetscReal squares[4], ControlStep *step, PetscReal *omitted)
{
  TS_IMEXLMM    *lmm       = (TS_IMEXLMM *)ts->data;
  const History *history   = &lmm->history;
  Equation      *eq        = SplitGetEquation(lmm->split);
  const PetscBool explicit = SplitGetTraits(lmm->split).hasexplicit;
  PetscReal norms[4]       = {0};
  Vec       X, T;

  PetscFunctionBegin;
  if (HasUsualWeights(ts))
    for (PetscInt i = 0; i < 4; i++) norms[i] = PetscSqrtReal(squares[i]);
  else {
    PetscCall(ScratchGet(eq->scratch, &X, &T));
    PetscCall(WeightsOfError(eq, history->u, T));
    for (PetscInt i = 0; i < (eq->unknowns ? 4 : 3); i++) {
      if (i == 1 && !explicit) continue;
      PetscCall(i == 1 ? EquationOverMass(eq, history->d, X) : i == 2 ? VecCopy(HistoryFastest(history), X) : VecWAXPY(X, -1, history->p.Z[0], history->u));
      if (eq->unknowns && i < 3) PetscCall(VecPointwiseMult(X, eq->unknowns, X));
      PetscCall(WeightsNorm(eq, X, T, ts->adapt->wnormtype, &norms[i]));
    }
    PetscCall(ScratchRestore(eq->scratch, &X, &T));
  }
  step->correction = norms[0];
  step->defect     = explicit ? history->p.sigma * norms[1] : norms[0] * history->l[1] / history->p.h;
  step->top        = norms[2];
  step->lead       = norms[2] / history->l[history->p.order];
  *omitted         = norms[3];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the error of the substep just computed, and the proposal for the next. Algebraic rows are left out of the error, so where
   they would have mattered, they are checked to be algebraic still. */
PetscErrorCode AdaptAssess(TS ts, Step *step)
{
  TS_IMEXLMM         *lmm     = (TS_IMEXLMM *)ts->data;
  TSAdapt             adapt   = ts->adapt;
  const PetscReal     longest = lmm->pace.scheme.longest > 0 ? PetscMin(adapt->dt_max, lmm->pace.scheme.longest) : adapt->dt_max;
  const ControlLimits limits  = {adapt->safety, longest, adapt->clip[1], lmm->landing ? AdaptNextStop(ts, step->time) - step->time : 0};
  ControlStep         seen    = {.k = step->k, .clipped = step->clipped, .first = (PetscBool)(step->cold && lmm->pace.substeps == 2)};
  PetscReal           omitted = 0;
  PetscBool           changed = PETSC_FALSE;

  PetscFunctionBegin;
  if (seen.first) seen.k *= 2;
  PetscCall(FindNorms(ts, step->squares, &seen, &omitted));
  if (PetscIsInfOrNanReal(seen.correction + seen.defect + seen.top)) step->outcome = OUTCOME_NONFINITE;
  if (step->outcome != OUTCOME_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  if (omitted > 1) PetscCall(SplitSetUp(lmm->split, step->time, lmm->history.u, step->k, PETSC_FALSE, NULL, &changed));
  seen.unresolved = (PetscBool)(omitted > 1 && omitted * (ts->rtol > 0 ? ts->rtol : 1) > FINER * (PetscReal)(lmm->pace.order + 1));
  ControlPropose(&lmm->pace, &seen, &limits);
  lmm->error      = ControlError(&lmm->pace, &seen, &limits, &step->rejections);
  lmm->errororder = step->rejections.count ? 2 : lmm->pace.order + 1; /* what the history has got wrong shrinks more slowly */
  if (lmm->error > 1) SplitDropJacobian(lmm->split);
  if (seen.first && step->rejections.count && lmm->error * step->rejections.k > step->rejections.error * seen.k) step->jumped = PETSC_TRUE;
  step->rejections.k     = seen.k;
  step->rejections.error = lmm->error;
  if (changed) {
    ChoiceForget(&lmm->chooser);
    step->outcome = OUTCOME_RESTART;
  } else if (lmm->error > 1 && !adapt->always_accept)
    step->outcome = seen.first || seen.k > (1 + SAME_TIME) * adapt->dt_min ? OUTCOME_INACCURATE : OUTCOME_LEAST;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks TSAdapt about the step just computed, once. Its clipping carries our proposal, and is then put back. */
PetscErrorCode AdaptJudge(TS ts, Step *step, PetscBool *accept)
{
  static const char *const names[] = {"1", "2", "3", "4", "5"};
  TS_IMEXLMM              *lmm     = (TS_IMEXLMM *)ts->data;
  Pace                    *pace    = &lmm->pace;
  TSAdapt                  adapt   = ts->adapt;
  const PetscReal          clip[2] = {adapt->clip[0], adapt->clip[1]};
  PetscBool                basic;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTBASIC, &basic));
  if (!lmm->controlled) lmm->error = -1;
  else {
    if (lmm->history.taken == pace->substeps) adapt->clip[0] = DEEPEST_CUT;
    if (lmm->error <= 1) adapt->clip[1] = pace->proposal / ts->time_step;
    if (lmm->error <= 1) adapt->clip[0] = basic ? adapt->clip[1] : PetscMin(clip[0], adapt->clip[1]);
  }
  *accept = (PetscBool)!step->rejections.count;
  PetscCall(TSAdaptCandidatesClear(adapt));
  PetscCall(TSAdaptCandidateAdd(adapt, names[pace->order - 1], pace->order, 1, 1.0, 1.0, PETSC_TRUE));
  PetscCall(TSAdaptChoose(adapt, ts, ts->time_step, NULL, &step->next, accept));
  adapt->clip[0] = clip[0];
  adapt->clip[1] = clip[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
