/* What a checkpoint holds of the integrator, and when it is saved and loaded. */
#include "checkpointfile.h"

/* The numbers of a run, apart from the TS so that a file can be checked before it is used */
typedef struct {
  PetscInt  order, steps;
  PetscReal time, step, delta, sigma;
  PetscBool restart, finished, chosen;
  History   history;
  Pace      pace;
  Problem   problem;
  Stage     stage;
} State;

#define EXCHANGE(x, type) (saving ? (void)(*field++ = (double)(x)) : (void)((x) = (type)(*field++)))

/* This order is the format: a new field goes at the end, and reads as 0 from an older file */
static void Exchange(State *s, double *field, PetscBool saving)
{
  PetscInt *const  ints[]  = {&s->order,         &s->steps,           &s->pace.parameters.sweeps, &s->pace.order,
                              &s->pace.substeps, &s->pace.change,     &s->history.order,          &s->pace.atorder,
                              &s->pace.nshort,   &s->pace.unresolved, &s->stage.changes};
  PetscBool *const flags[] = {&s->restart, &s->finished, &s->chosen, &s->history.valid, &s->history.pending, &s->history.stepped, &s->stage.constant};
  PetscReal *const reals[] = {&s->time,
                              &s->step,
                              &s->delta,
                              &s->sigma,
                              &s->history.h,
                              &s->history.sigma,
                              &s->history.ahead,
                              &s->history.time,
                              &s->history.timeprev,
                              &s->pace.parameters.delta,
                              &s->pace.parameters.sigma,
                              &s->pace.parameters.spread,
                              &s->pace.parameters.relax,
                              &s->pace.p,
                              &s->pace.covered,
                              &s->pace.dmin,
                              &s->pace.dmax,
                              &s->pace.dominance,
                              &s->pace.newmin,
                              &s->pace.newmax,
                              &s->pace.last,
                              &s->pace.target,
                              &s->pace.resolution,
                              &s->pace.proposal,
                              &s->pace.longestshort,
                              &s->pace.size,
                              &s->pace.base,
                              &s->problem.held,
                              &s->stage.jacobianshift};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(ints); i++) EXCHANGE(*ints[i], PetscInt);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(flags); i++) EXCHANGE(*flags[i], PetscBool);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(reals); i++) EXCHANGE(*reals[i], PetscReal);
  for (size_t i = 0; i < IMEXLMM_MAX_ORDER; i++) EXCHANGE(s->pace.nominal[i], PetscReal);
  for (size_t i = 0; i <= IMEXLMM_MAX_ORDER; i++) EXCHANGE(s->history.l[i], PetscReal);
  for (size_t i = 0; i <= IMEXLMM_MAX_ORDER; i++) EXCHANGE(s->history.m[i], PetscReal);
  EXCHANGE(s->pace.guarantee, TSIMEXLMMGuarantee);
  EXCHANGE(s->problem.form, Form);
  EXCHANGE(s->pace.defect, PetscReal);
}

/* Where the vectors after the first, which is the application's solution, belong. Returns their number. */
static PetscInt Slots(TS_IMEXLMM *lmm, History *history, PetscInt order, Vec *slot[])
{
  PetscInt n = 0;

  slot[n++] = &history->u;
  slot[n++] = &history->uprev;
  slot[n++] = &history->d;
  for (PetscInt j = 0; j <= order; j++) slot[n++] = &history->Z[j];
  for (PetscInt j = 0; j < order; j++) slot[n++] = &history->Q[j];
  slot[n] = &lmm->guess; /* optional */
  return n;
}

/*@C
  TSIMEXLMMSaveCheckpoint - Saves the whole state of the integrator

  Collective

  Input Parameters:
+ ts       - the integrator, between steps
- filename - the file; an earlier one is replaced only once the new one is complete

  Level: intermediate

.seealso: `TSIMEXLMMLoadCheckpoint()`, `TSIMEXLMMSetCheckpoint()`
@*/
PetscErrorCode TSIMEXLMMSaveCheckpoint(TS ts, const char filename[])
{
  TS_IMEXLMM *lmm;
  Checkpoint  checkpoint = {.nvectors = 1};
  State       state;
  Vec        *slot[CHECKPOINT_MAX_VECTORS];
  PetscInt    n;
  int         restart;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  PetscAssertPointer(filename, 2);
  PetscCheck(ts->vec_sol, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE, "There is no solution to save: call TSSetSolution() first");
  PetscCall(PetscLogEventBegin(TSIMEXLMM_Checkpoint, ts, 0, 0, 0));
  PetscCall(HistoryAllocate(ts));
  restart = ts->steprestart;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &restart, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  state = (State){lmm->order,  ts->steps,    ts->ptime, ts->time_step, lmm->delta, lmm->sigma, (PetscBool)restart, (PetscBool)(ts->ptime >= ts->max_time),
                  lmm->chosen, lmm->history, lmm->pace, lmm->problem,  lmm->stage};
  if (!lmm->problem.known && !lmm->resumed) state.history.valid = PETSC_FALSE;
  Exchange(&state, checkpoint.field, PETSC_TRUE);
  PetscCall(PetscArraycpy(checkpoint.label, lmm->label, LABEL_LENGTH));
  checkpoint.vector[0] = ts->vec_sol;
  n                    = Slots(lmm, &lmm->history, lmm->order, slot) + (lmm->guess ? 1 : 0);
  for (PetscInt i = 0; i < n; i++) checkpoint.vector[checkpoint.nvectors++] = *slot[i];
  PetscCall(CheckpointWrite(filename, &checkpoint));
  lmm->savedstep = ts->steps;
  PetscCall(PetscLogEventEnd(TSIMEXLMM_Checkpoint, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was given for this run is never changed, so it has to be what was saved */
static PetscErrorCode Compare(const TS_IMEXLMM *lmm, const State *s, PetscInt nvectors, char why[], size_t length)
{
  const IMEXLMMParameters *saved = &s->pace.parameters;
  const PetscInt           extra = nvectors - (2 * s->order + 5);
  const PetscBool          pace =
    (PetscBool)(!s->history.valid || (s->pace.order >= 1 && s->pace.order <= s->order && saved->sweeps >= 1 && saved->sweeps <= IMEXLMM_MAX_SWEEPS));

  PetscFunctionBegin;
  if (s->order < 1 || s->order > IMEXLMM_MAX_ORDER || extra < 0 || extra > 1 || !pace || (unsigned)s->pace.guarantee > TSIMEXLMM_GUARANTEE_NONE ||
      (unsigned)s->problem.form > FORM_IMPLICIT)
    PetscCall(PetscSNPrintf(why, length, "it is corrupt, as its fields contradict each other. Use another copy"));
  else if (lmm->ordergiven && lmm->order != s->order)
    PetscCall(PetscSNPrintf(why, length,
                            "it was saved at order %" PetscInt_FMT ", and this run has order %" PetscInt_FMT ". Use -ts_imexlmm_order %" PetscInt_FMT, s->order,
                            lmm->order, s->order));
  else if (s->chosen && ((lmm->delta != PETSC_DECIDE && lmm->delta != saved->delta) || (lmm->sigma != PETSC_DECIDE && lmm->sigma != saved->sigma)))
    PetscCall(PetscSNPrintf(why, length, "it was saved with delta = %.17g and sigma = %.17g, and this run was given others. Leave them out",
                            (double)saved->delta, (double)saved->sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMLoadCheckpoint - Restores the solution, history, time, step number, step size and parameters

  Collective

  Input Parameters:
+ ts       - the integrator, with its solution vector set and its options read
- filename - the checkpoint

  Level: intermediate

  Note:
  A further `TSSolve()` with that vector continues bit for bit on the same ranks. A file that is refused changes nothing.

.seealso: `TSIMEXLMMSaveCheckpoint()`, `TSIMEXLMMSetResume()`
@*/
PetscErrorCode TSIMEXLMMLoadCheckpoint(TS ts, const char filename[])
{
  TS_IMEXLMM *lmm;
  Checkpoint  checkpoint;
  State       state = {0};
  Vec        *slot[CHECKPOINT_MAX_VECTORS];
  char        why[256] = "";

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  PetscAssertPointer(filename, 2);
  PetscCheck(ts->vec_sol, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE, "There is no vector to load into: call TSSetSolution() first");
  PetscCall(CheckpointRead(filename, ts->vec_sol, lmm->label, &checkpoint));
  Exchange(&state, checkpoint.field, PETSC_FALSE);
  PetscCall(Compare(lmm, &state, checkpoint.nvectors, why, sizeof(why)));
  if (why[0]) PetscCall(CheckpointFree(&checkpoint));
  PetscCheck(!why[0], PetscObjectComm((PetscObject)ts), PETSC_ERR_FILE_UNEXPECTED, "Cannot resume from '%s': %s", filename, why);

  PetscCall(HistoryFree(ts));
  PetscCall(StartDropPastValues(ts));
  PetscCall(VecCopy(checkpoint.vector[0], ts->vec_sol));
  PetscCall(VecDestroy(&checkpoint.vector[0]));
  lmm->history = state.history;
  Slots(lmm, &lmm->history, state.order, slot);
  for (PetscInt i = 1; i < checkpoint.nvectors; i++) *slot[i - 1] = checkpoint.vector[i];
  lmm->order  = state.order;
  lmm->chosen = state.chosen;
  lmm->pace = lmm->before = state.pace;
  lmm->maxsweeps          = PetscMax(lmm->maxsweeps, state.pace.parameters.sweeps);
  if (lmm->delta == PETSC_DECIDE) lmm->delta = state.delta;
  if (lmm->sigma == PETSC_DECIDE) lmm->sigma = state.sigma;
  lmm->problem.form        = state.problem.form;
  lmm->problem.held        = state.problem.held;
  lmm->stage.jacobianshift = state.stage.jacobianshift;
  lmm->stage.changes       = state.stage.changes;
  lmm->stage.constant      = state.stage.constant;
  lmm->taken               = 2; /* the step before can be taken back only by a new start */
  lmm->solutionid          = 0; /* the next step compares the solution with the history */
  lmm->savedstep           = state.steps;
  lmm->resumed             = PETSC_TRUE;
  PetscCall(HistoryAllocate(ts));
  ts->steps        = state.steps;
  ts->ptime        = state.time;
  ts->ptime_prev   = state.history.timeprev;
  ts->steprestart  = state.restart;
  ts->steprollback = PETSC_FALSE;
  /* The step may have been shortened to land on a final time that no longer holds */
  ts->time_step = state.finished && state.pace.proposal > 0 ? state.pace.proposal : state.step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What needs the application's callbacks, which may have been set after the load */
static PetscErrorCode FinishResume(TS ts)
{
  TS_IMEXLMM     *lmm     = (TS_IMEXLMM *)ts->data;
  const Problem   problem = lmm->problem;
  const Stage     stage   = lmm->stage;
  const PetscBool chosen  = lmm->chosen;

  PetscFunctionBegin;
  lmm->resumed = PETSC_FALSE;
  PetscCall(TSEventInitialize(ts->event, ts, ts->ptime, ts->vec_sol)); /* TSSolve() does this at step 0 only */
  lmm->problem.known = PETSC_FALSE;
  if (!lmm->history.valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProblemProbe(ts, ts->ptime, ts->vec_sol));
  PetscCheck((problem.form == FORM_NAMED) == (lmm->problem.form == FORM_NAMED) && (lmm->problem.hasF || problem.form != FORM_SPLIT),
             PetscObjectComm((PetscObject)ts), PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint is of a problem that was split in another way: run the problem that was saved");
  if (lmm->problem.algebraic) {
    lmm->problem.form = problem.form;
    lmm->problem.held = problem.held;
    if (problem.form == FORM_IMPLICIT || problem.held > 0) lmm->problem.hasG = (PetscBool)(problem.held > 0);
  }
  PetscCall(JacobianInstall(ts));
  lmm->chosen              = chosen;
  lmm->stage.jacobianshift = stage.jacobianshift;
  lmm->stage.changes       = stage.changes;
  lmm->stage.constant      = stage.constant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -ts_imexlmm_resume loads in TSSetUp(), so that TSSolve() begins at the saved time. An application that calls that
   itself may set its initial state afterwards: then the first step loads again. */
PetscErrorCode CheckpointResume(TS ts, PetscBool stepping)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  if (lmm->resume && !lmm->resumedone) {
    uint64_t fingerprint;
    int      changed;

    PetscCall(KernelFingerprint(ts->vec_sol, &fingerprint));
    changed = !lmm->resumed || ts->steps != lmm->savedstep || ts->ptime != lmm->history.time || fingerprint != lmm->loaded;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
    if (changed) {
      PetscCall(TSIMEXLMMLoadCheckpoint(ts, lmm->resume));
      PetscCall(KernelFingerprint(ts->vec_sol, &lmm->loaded));
      PetscCheck(!stepping || (ts->ptime < ts->max_time && ts->steps < ts->max_steps), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
                 "The checkpoint is at step %" PetscInt_FMT " and t = %g, where this run ends: raise -ts_max_time or -ts_max_steps", ts->steps,
                 (double)ts->ptime);
      if (stepping && ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP) ts->time_step = PetscMin(ts->time_step, ts->max_time - ts->ptime);
    }
    lmm->resumedone = stepping;
  }
  if (stepping && lmm->resumed) PetscCall(FinishResume(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a monitor sees the last state after events and post-step functions have had their say */
static PetscErrorCode SaveAtEnd(TS ts, PetscInt step, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec U, PETSC_UNUSED void *ctx)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (lmm && lmm->checkpoint && ts->reason > 0 && step >= 0) PetscCall(TSIMEXLMMSaveCheckpoint(ts, lmm->checkpoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the beginning of a step. The search for an event has a state of its own, so a save waits until it is over. */
PetscErrorCode CheckpointIfDue(TS ts)
{
  TS_IMEXLMM *lmm       = (TS_IMEXLMM *)ts->data;
  PetscBool   installed = PETSC_FALSE;

  PetscFunctionBegin;
  if (!lmm->checkpoint) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < ts->numbermonitors; i++)
    if (ts->monitor[i] == SaveAtEnd) installed = PETSC_TRUE;
  if (!installed) {
    PetscCall(CheckpointCheckWritable(PetscObjectComm((PetscObject)ts), lmm->checkpoint));
    PetscCall(TSMonitorSet(ts, SaveAtEnd, NULL, NULL));
  }
  if (ts->steps < lmm->savedstep && !ts->steprollback) lmm->savedstep = 0;
  if (lmm->interval && ts->steps / lmm->interval > lmm->savedstep / lmm->interval && !ts->steprollback && !IMEXLMM_EVENT_IN_PROGRESS(ts))
    PetscCall(TSIMEXLMMSaveCheckpoint(ts, lmm->checkpoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}
