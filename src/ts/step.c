/* TSStep(), and what an application can do with a step afterwards. */
#include "tsimexlmmimpl.h"

static const char citation[] = "@article{SeiboldShirokoffZhou2018,\n"
                               "  title         = {Unconditional Stability for Multistep {ImEx} Schemes: Practice},\n"
                               "  author        = {Seibold, Benjamin and Shirokoff, David and Zhou, Dong},\n"
                               "  eprint        = {1804.06900},\n"
                               "  archivePrefix = {arXiv},\n"
                               "  year          = {2018}\n}\n";
static PetscBool  cited;

static PetscErrorCode Prepare(TS ts, Step *step)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(citation, &cited));
  ScratchReclaim(&lmm->scratch);
  SplitGetEquation(lmm->split)->entered = PETSC_FALSE; /* the application has had its turn, and may have caught an error of ours */
  PetscCall(CorrectorRecover(SplitGetCorrector(lmm->split)));
  PetscCall(DataFitVectors(ts));
  PetscCall(DataProvideSpectrum(ts));
  PetscCall(CheckpointResume(ts, PETSC_TRUE));
  PetscCall(AdaptFindMode(ts, step));
  PetscCheck(!lmm->checkpoints.loaded || lmm->checkpoints.data || !(ts->forward_solve || ts->quadraturets), PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "A checkpoint holds no sensitivities or integrals: save them with TSIMEXLMMSetCheckpointData(), or run from the beginning");
  if (lmm->checkpoints.loaded) PetscCall(CheckpointTakeUp(ts));
  PetscCheck(ts->time_step > 0 || !IMEXLMM_EVENT_IN_PROGRESS(ts), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The search for an event asks for a step of %g at t = %g: give an indicator that passes through 0 with a finite slope", (double)ts->time_step,
             (double)ts->ptime);
  PetscCheck(ts->time_step > 0 && ts->time_step < PETSC_INFINITY, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The time step is %g: give a finite, positive one", (double)ts->time_step);
  PetscCheck(!PetscIsNanReal(ts->max_time) && !PetscIsInfOrNanReal(ts->ptime), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The run is from t = %g to %g: give numbers", (double)ts->ptime, (double)ts->max_time);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After TS_EXACTFINALTIME_INTERPOLATE a further TSSolve() hands back the interpolated value, at the later time. The run goes on from its own. */
static PetscErrorCode UndoInterpolation(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  Vec         X;
  PetscReal   difference;

  PetscFunctionBegin;
  PetscCall(ScratchGet(&lmm->scratch, &X));
  PetscCall(HistoryInterpolate(&lmm->history, lmm->outputtime, X));
  PetscCall(PositivityClip(lmm->split, X));
  PetscCall(VecAXPY(X, -1, ts->vec_sol));
  PetscCall(VecNorm(X, NORM_1, &difference));
  PetscCall(ScratchRestore(&lmm->scratch, &X));
  if (difference == 0) PetscCall(VecCopy(lmm->history.u, ts->vec_sol));
  if (lmm->record.n) RecordSetOpaque(&lmm->record, "a solve ended in it with an interpolated value, and another followed: use -ts_exact_final_time matchstep");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the application has changed since the last step, as far as that needs no look at the solution. The first substep takes that look. */
static PetscErrorCode NoticeChanges(TS ts, Step *step)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  History    *history = &lmm->history;
  PetscBool   current, anew, exact;

  PetscFunctionBegin;
  PetscCall(SplitIsCurrent(lmm->split, &current));
  if (!current || ChoiceIsOutdated(&lmm->chooser, lmm->controlled) || ts->ptime != history->time || (!ts->steps && ts->steprestart && !ts->steprollback))
    lmm->owed = SOLUTION_NEW;
  /* Without a history the solution cannot be compared, and the application may have changed anything */
  if (!history->valid || lmm->past.spacing > 0 || (!lmm->controlled && PaceIsLeap(&lmm->pace, ts->time_step)))
    lmm->owed = PetscMax(lmm->owed, SOLUTION_FLAGGED);
  if (lmm->owed != SOLUTION_OURS) history->valid = PETSC_FALSE;
  PetscCall(GradientBeginStep(lmm->gradient, history->valid, &anew, &exact));
  if (anew) lmm->owed = PetscMax(lmm->owed, SOLUTION_FLAGGED), history->valid = PETSC_FALSE;
  SplitGetEquation(lmm->split)->tight = (PetscBool)(history->c || (exact && !lmm->controlled));
  if (history->valid && history->stepped && lmm->interpolated) PetscCall(UndoInterpolation(ts));
  lmm->interpolated = PETSC_FALSE;
  step->solution    = EventsAskRestart(ts) ? SOLUTION_FLAGGED : SOLUTION_OURS; /* on this rank only, if a callback has raised the flag */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retune(TS ts)
{
  TS_IMEXLMM          *lmm       = (TS_IMEXLMM *)ts->data;
  const Moment         moment    = {ts->ptime,       ts->time_step, HistorySolution(&lmm->history),
                                    lmm->controlled, PETSC_FALSE,   lmm->chooser.now.capped ? HistoryFastest(&lmm->history) : NULL};
  const SplitTreatment treatment = SplitGetTraits(lmm->split).treatment;

  PetscFunctionBegin;
  if (!lmm->history.valid || !RetuneIsDue(&lmm->chooser, ts->steps, ts->steprollback, &moment)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChoiceMake(&lmm->chooser, &moment));
  if (SplitGetTraits(lmm->split).treatment != treatment) lmm->history.valid = PETSC_FALSE;
  else if (!ChoiceIsTiny(&lmm->chooser)) PaceAdopt(&lmm->pace, ChoiceGetScheme(&lmm->chooser));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Start if need be, attempt, and judge */
static PetscErrorCode Try(TS ts, Step *step, PetscBool *accept)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  PetscBool   ok  = PETSC_TRUE;

  PetscFunctionBegin;
  if (!lmm->history.valid) PetscCall(StartHistory(ts, step, &ok));
  if (!ok) {
    PetscCall(FailureDiverge(ts, "that state, or F or G there, is not finite or outside the domain"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(AttemptStep(ts, step));
  if (step->outcome == OUTCOME_DONE) {
    PetscCall(AdaptJudge(ts, step, accept));
    if (!*accept) AttemptTakeBack(ts, PETSC_FALSE);
  }
  if (step->outcome == OUTCOME_RESTART) lmm->history.valid = PETSC_FALSE;
  else if (!*accept && step->outcome != OUTCOME_HIDING) PetscCall(FailureRecover(ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(TS ts, const Step *step)
{
  History *history = &((TS_IMEXLMM *)ts->data)->history;

  PetscFunctionBegin;
  PetscCall(VecCopy(history->u, ts->vec_sol));
  ts->ptime += ts->time_step;
  ts->time_step = step->next;
  PetscCall(HistoryEndStep(history, ts->ptime));
  PetscCall(GradientEndStep(((TS_IMEXLMM *)ts->data)->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSStep_IMEXLMM(TS ts)
{
  Step      step   = {.limit = PETSC_MAX_REAL};
  PetscBool accept = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Prepare(ts, &step));
  PetscCall(CheckpointIfDue(ts));
  PetscCall(NoticeChanges(ts, &step));
  PetscCall(Retune(ts));
  while (!accept && !ts->reason) PetscCall(Try(ts, &step, &accept));
  if (accept) PetscCall(Accept(ts, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSRollBack_IMEXLMM(TS ts)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  History    *history = &lmm->history;

  PetscFunctionBegin;
  PetscCheck(history->stepped, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no step to take back: call TSRollBack() once, after a step that succeeded");
  AttemptTakeBack(ts, PETSC_TRUE);
  PetscCall(GradientRollBack(lmm->gradient));
  /* TSStep() noted the time before a checkpoint that this step resumed from could change it */
  ts->ptime_prev = history->time = history->timeprev;
  PetscCall(VecCopy(history->uprev, ts->vec_sol));
  PetscCall(IMEXLMMSetRollBackVector(ts, history->uprev));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSInterpolate_IMEXLMM(TS ts, PetscReal t, Vec U)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCheck(lmm->history.stepped || t == ts->ptime, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no step to interpolate in, as none was taken or it was taken back: call TSInterpolate() after a step");
  PetscCall(lmm->history.stepped ? HistoryInterpolate(&lmm->history, t, U) : VecCopy(ts->vec_sol, U));
  if (lmm->history.stepped) PetscCall(PositivityClip(lmm->split, U));
  if (t == ts->max_time) lmm->interpolated = PETSC_TRUE, lmm->outputtime = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}
