/* Around each substep: what the watch makes of it, and what the choice of parameters makes of that. */
#include "tsimexlmmimpl.h"

#define MOST_SUBSTEPS 1e5 /* in one step */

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

/* For a substep that is DONE. It uses only what the substep's reduction has brought. */
PetscErrorCode OversightAssess(TS ts, Step *step)
{
  TS_IMEXLMM     *lmm      = (TS_IMEXLMM *)ts->data;
  Chooser        *chooser  = &lmm->chooser;
  Pace           *pace     = &lmm->pace;
  const PetscBool followed = (PetscBool)(chooser->request.retune > 0 && chooser->request.retune <= 10);

  PetscFunctionBegin;
  if (!ChoiceIsWatched(chooser)) PetscFunctionReturn(PETSC_SUCCESS);
  step->sizes.step  = PetscMax(ts->time_step, pace->target);
  step->sizes.reach = step->cold ? (step->time - ts->ptime) / ts->time_step : 1;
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
