/* Around each substep: what the watch makes of it, and what the choice of parameters makes of that. */
#include "tsimexlmmimpl.h"

#define MOST_SUBSTEPS 1e5 /* in one step */

/* Error control needs no help where nothing is explicit */
static PetscBool IsNeeded(const TS_IMEXLMM *lmm)
{
  return (PetscBool)(!lmm->controlled || SplitGetTraits(lmm->split).hasexplicit);
}

/* On this rank. The passes of the substep have seen all that one plain field needs. Algebraic unknowns may jump, and are left out. */
PetscErrorCode OversightMeasure(TS ts, const HistorySizes *seen, FieldSizes *sizes)
{
  TS_IMEXLMM    *lmm     = (TS_IMEXLMM *)ts->data;
  const History *history = &lmm->history;
  Equation      *eq      = SplitGetEquation(lmm->split);
  Vec            X;

  PetscFunctionBegin;
  *sizes = (FieldSizes){{seen->size}, {seen->correction}, {seen->top}, {seen->defect}};
  if (!IsNeeded(lmm) || (eq->fields == 1 && !ts->vatol && !eq->mass)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &X));
  PetscCall(UnitsLargest(eq, history->u, NULL, sizes->size));
  PetscCall(VecWAXPY(X, -1, history->p.Z[0], history->u));
  PetscCall(UnitsLargest(eq, X, eq->unknowns, sizes->correction));
  PetscCall(UnitsLargest(eq, HistoryFastest(history), eq->unknowns, sizes->top));
  PetscCall(EquationOverMass(eq, history->d, X));
  PetscCall(UnitsLargest(eq, X, NULL, sizes->defect));
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the reduction: the worst of the fields, each over its own size. In a start, one that rises from 0 counts with the size that it is heading for. */
PetscErrorCode OversightRelate(TS ts, const SplitPlan *plan, const FieldSizes *fields, Step *step)
{
  TS_IMEXLMM *lmm    = (TS_IMEXLMM *)ts->data;
  Equation   *eq     = SplitGetEquation(lmm->split);
  const Units before = eq->units;
  WatchSizes *sizes  = &step->sizes;

  PetscFunctionBegin;
  *sizes = (WatchSizes){.growth = 1, .step = PetscMax(ts->time_step, lmm->pace.target), .reach = step->cold ? (step->time - ts->ptime) / ts->time_step : 1};
  if (!IsNeeded(lmm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UnitsFollow(eq, step->time, lmm->history.u, ts->time_step, fields->size));
  for (PetscInt f = 0; f < eq->fields; f++) {
    const PetscReal scale = PetscMax(eq->units.peak[f], fields->size[f] / sizes->reach);

    if (scale == 0) continue;
    sizes->size       = PetscMax(sizes->size, fields->size[f] / scale);
    sizes->correction = PetscMax(sizes->correction, (fields->correction[f] - eq->units.noise[f]) / scale);
    sizes->lead       = PetscMax(sizes->lead, fields->top[f] / plan->l[plan->demand.order] / scale);
    sizes->defect     = PetscMax(sizes->defect, plan->k * plan->parameters.sigma * fields->defect[f] / scale);
    if (before.peak[f] > 0) sizes->growth = PetscMax(sizes->growth, fields->size[f] / before.peak[f]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the parameters up to date, and sets the outcome to DONE if the substep can go ahead */
PetscErrorCode OversightPrepare(TS ts, Step *step)
{
  TS_IMEXLMM    *lmm     = (TS_IMEXLMM *)ts->data;
  Chooser       *chooser = &lmm->chooser;
  const History *history = &lmm->history;
  const Moment   moment  = {history->stepped && history->taken ? step->time : ts->ptime,
                         ts->time_step,
                         HistorySolution(history),
                         lmm->controlled,
                         PETSC_FALSE,
                         chooser->now.alarm && !chooser->now.doubt ? HistoryFastest(history) : NULL};
  const SplitTreatment treatment = SplitGetTraits(lmm->split).treatment;

  PetscFunctionBegin;
  PetscCall(RetuneFromBounds(chooser, &moment));
  if (chooser->now.alarm) {
    PetscBool mended = PETSC_FALSE;

    PetscCall(PetscInfo(ts, "At t=%g the corrections have grown from %g to %g\n", (double)moment.time, (double)lmm->pace.watch.lowest,
                        (double)lmm->pace.watch.correction));
    PetscCall(AlarmAnswer(chooser, &moment, &mended));
    if (!mended && !lmm->controlled && lmm->pace.scheme.watched) mended = WatchLowerOrder(&lmm->pace);
    WatchRearm(&lmm->pace, mended);
  }
  if (chooser->now.doubt) {
    PetscBool moving = PETSC_FALSE;

    PetscCall(AlarmProbe(chooser, &moment, &moving));
    WatchReassure(&lmm->pace, moving);
  }
  step->outcome = OUTCOME_DONE;
  if (SplitGetTraits(lmm->split).treatment != treatment) {
    lmm->choicebefore = chooser->now;
    step->outcome     = OUTCOME_RESTART;
  } else if (ChoiceIsTiny(chooser)) {
    lmm->choicebefore = chooser->now;
    step->outcome     = OUTCOME_TINY;
  } else {
    PaceAdopt(&lmm->pace, ChoiceGetScheme(chooser));
    if (ChoiceIsWatched(chooser) && lmm->pace.substeps &&
        (PetscReal)history->taken + PaceSubstepsNeeded(&lmm->pace, ts->ptime + ts->time_step - moment.time, lmm->controlled) > MOST_SUBSTEPS)
      step->outcome = OUTCOME_ENDLESS;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a substep that is DONE or UNSOLVED. It uses only what the substep's reduction has brought. */
PetscErrorCode OversightAssess(TS ts, Step *step)
{
  TS_IMEXLMM     *lmm      = (TS_IMEXLMM *)ts->data;
  Chooser        *chooser  = &lmm->chooser;
  Pace           *pace     = &lmm->pace;
  const PetscBool followed = (PetscBool)(chooser->request.retune > 0 && chooser->request.retune <= 10);

  PetscFunctionBegin;
  if (!ChoiceIsWatched(chooser) || !IsNeeded(lmm)) PetscFunctionReturn(PETSC_SUCCESS);
  if (step->outcome == OUTCOME_UNSOLVED) {
    step->shorter = lmm->controlled || !pace->scheme.watched || pace->substeps < 2 ? 0 : WatchCut(pace, PetscMax(ts->time_step, pace->target), 0);
    if (step->shorter > 0) step->outcome = OUTCOME_GROSS;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!lmm->controlled && pace->scheme.watched && pace->substeps > 1) {
    step->shorter = WatchResolve(pace, &step->sizes);
    if (step->shorter > 0) step->outcome = OUTCOME_GROSS;
    else if (WatchIsStuck(pace)) step->outcome = OUTCOME_UNRESOLVED;
    else if (WatchIsCrawling(pace))
      PetscCall(NoticeGive(&lmm->notices, NOTICE_CRAWLING, "the steps are fixed, and could be 100 times longer",
                           "Add -ts_adapt_type basic to let them follow the error"));
  }
  if (step->outcome == OUTCOME_DONE && WatchIsGrowing(pace, &step->sizes, followed)) chooser->now.alarm = PETSC_TRUE;
  if (step->outcome == OUTCOME_DONE && !followed && pace->scheme.watched && WatchIsInDoubt(pace, &step->sizes)) chooser->now.doubt = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
