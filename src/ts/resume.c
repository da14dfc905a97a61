/* When a checkpoint is loaded and saved within a run. */
#include "checkpointfile.h"

/* What needs the application's callbacks, which may have been set after the load */
static PetscErrorCode FinishResume(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  lmm->checkpoints.loaded = PETSC_FALSE;
  PetscCall(TSEventInitialize(ts->event, ts, ts->ptime, ts->vec_sol)); /* TSSolve() does this at step 0 only */
  if (ts->event && lmm->checkpoints.afterevent > 0) IMEXLMMEventOweStep(ts->event, lmm->checkpoints.afterevent);
  if (lmm->history.valid) PetscCall(SplitResume(lmm->split, &lmm->checkpoints.split, ts->ptime, ts->vec_sol, &lmm->history.valid));
  PetscCall(VecDestroy(&lmm->checkpoints.split.state));
  PetscCall(VecDestroy(&lmm->checkpoints.split.V0));
  lmm->owed = lmm->history.valid ? SOLUTION_OURS : SOLUTION_NEW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -ts_imexlmm_resume loads in TSSetUp(), so that TSSolve() begins at the saved time. An application that calls that
   itself may set its initial state afterwards: then the first step loads again. */
PetscErrorCode CheckpointResume(TS ts, PetscBool stepping)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  if (lmm->checkpoints.resume && !lmm->checkpoints.resumed) {
    uint64_t fingerprint;

    PetscCall(VectorFingerprint(ts->vec_sol, &fingerprint));
    if (!lmm->checkpoints.loaded || ts->steps != lmm->checkpoints.savedstep || ts->ptime != lmm->history.time || fingerprint != lmm->checkpoints.fingerprint) {
      PetscCall(TSIMEXLMMLoadCheckpoint(ts, lmm->checkpoints.resume));
      PetscCall(VectorFingerprint(ts->vec_sol, &lmm->checkpoints.fingerprint));
      PetscCheck(!stepping || (ts->ptime < ts->max_time && ts->steps < ts->max_steps), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
                 "The checkpoint is at step %" PetscInt_FMT " and t = %g, where this run ends: raise -ts_max_time or -ts_max_steps", ts->steps,
                 (double)ts->ptime);
      if (stepping && ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP) ts->time_step = PetscMin(ts->time_step, AdaptNextStop(ts, ts->ptime) - ts->ptime);
    }
    lmm->checkpoints.resumed = stepping;
  }
  if (!stepping && lmm->checkpoints.loaded) PetscCall(CheckpointSkipOutputs(ts)); /* their vectors exist only now */
  if (stepping && lmm->checkpoints.loaded) PetscCall(FinishResume(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a monitor sees the last state after events and post-step functions have had their say */
static PetscErrorCode SaveAtEnd(TS ts, PetscInt step, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec U, PETSC_UNUSED void *ctx)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (lmm && lmm->checkpoints.file && ts->reason > 0 && step >= 0) PetscCall(TSIMEXLMMSaveCheckpoint(ts, lmm->checkpoints.file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the beginning of a step. The search for an event has a state of its own, so a save waits until it is over. */
PetscErrorCode CheckpointIfDue(TS ts)
{
  TS_IMEXLMM *lmm       = (TS_IMEXLMM *)ts->data;
  PetscBool   installed = PETSC_FALSE;

  PetscFunctionBegin;
  if (!lmm->checkpoints.file) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < ts->numbermonitors; i++)
    if (ts->monitor[i] == SaveAtEnd) installed = PETSC_TRUE;
  if (!installed) {
    PetscCall(CheckpointCheckWritable(PetscObjectComm((PetscObject)ts), lmm->checkpoints.file));
    PetscCall(TSMonitorSet(ts, SaveAtEnd, NULL, NULL));
  }
  if (ts->steps < lmm->checkpoints.savedstep && !ts->steprollback) lmm->checkpoints.savedstep = 0;
  if (lmm->checkpoints.interval && ts->steps / lmm->checkpoints.interval > lmm->checkpoints.savedstep / lmm->checkpoints.interval && !ts->steprollback &&
      !IMEXLMM_EVENT_IN_PROGRESS(ts))
    PetscCall(TSIMEXLMMSaveCheckpoint(ts, lmm->checkpoints.file));
  PetscFunctionReturn(PETSC_SUCCESS);
}
