/* What a checkpoint holds of the integrator, and when a run loads and saves one. */
#include "tsimexlmmimpl.h"

PetscLogEvent TSIMEXLMM_Checkpoint;

/* The numbers of a run, apart from the TS so that a file can be checked before it is used */
typedef struct {
  PetscInt    order, steps;
  PetscReal   time, step, delta, sigma;
  PetscBool   restart, finished, chosen;
  History     history;
  Pace        pace;
  Choice      choice;
  SplitMemory split;
  PetscReal   unclipped;  /* the step that TSAdapt will return to after an output time, or 0 */
  PetscReal   afterevent; /* and the one that the event handler will return to */
  PetscBool   orderfree, orderfloats;
  PetscReal   typedstep; /* -ts_dt; negative without it, and 0 if the file does not tell */
  PetscBool   transient;
} State;

#define EXCHANGE(x, type) (saving ? (void)(*field++ = (double)(x)) : (void)((x) = (type)(*field++)))

#define EXCHANGE_ALL(list, type) \
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(list); i++) (list)[i] ? EXCHANGE(*(list)[i], type) : (void)field++

/* The fields that versions 2 and 3 have added. Those of the former corrector have no meaning now, and are written as 0. */
static void ExchangeLater(State *s, double *field, PetscBool saving)
{
  JacobianMemory *const  jac     = &s->split.jacobian;
  CorrectorMemory *const loop    = &s->split.corrector;
  Watch *const           watch   = &s->pace.watch;
  PetscInt *const        ints[]  = {&s->split.treatment,
                                    &jac->source,
                                    NULL,
                                    &jac->count,
                                    &jac->cheapest,
                                    NULL,
                                    NULL,
                                    NULL,
                                    NULL,
                                    NULL,
                                    &watch->order,
                                    &watch->rises,
                                    &watch->alarms,
                                    &watch->ceiling,
                                    &watch->lowered,
                                    &watch->since,
                                    &watch->stuck,
                                    &watch->calm,
                                    &watch->unprobed,
                                    &watch->probes,
                                    &s->choice.withdrawn};
  PetscBool *const       flags[] = {&s->orderfree, &s->orderfloats,     &jac->stale,      &jac->yielded,   NULL, NULL, &loop->fragile,
                                    NULL,          &s->choice.distrust, &s->choice.alarm, &s->choice.doubt};
  PetscReal *const       reals[] = {&s->unclipped,
                                    &s->afterevent,
                                    &jac->time,
                                    &jac->shift,
                                    &jac->latest,
                                    NULL,
                                    NULL,
                                    NULL,
                                    NULL,
                                    NULL,
                                    NULL,
                                    &watch->step,
                                    &watch->correction,
                                    &watch->lead,
                                    &watch->lowest,
                                    &watch->highest,
                                    &watch->cap,
                                    &watch->doubt,
                                    &s->choice.excess,
                                    &s->pace.roughness,
                                    &s->choice.established};
  PetscReal *const       third[] = {&loop->usual, &jac->factored, &jac->waste,  &jac->drag,     &jac->price,   &jac->refresh,
                                    &loop->rate,  &loop->risk,    &loop->noise, &watch->growth, &watch->speed, &s->split.units.growth,
                                    &jac->gain};

  EXCHANGE_ALL(ints, PetscInt);
  EXCHANGE_ALL(flags, PetscBool);
  EXCHANGE_ALL(reals, PetscReal);
  EXCHANGE(s->choice.capped, PetscBool);
  EXCHANGE(s->typedstep, PetscReal);
  EXCHANGE_ALL(third, PetscReal);
  for (size_t i = 0; i < MOST_FIELDS; i++) EXCHANGE(s->split.units.peak[i], PetscReal), EXCHANGE(s->split.units.noise[i], PetscReal);
  EXCHANGE(s->transient, PetscBool);
  EXCHANGE(s->pace.unresolved, PetscBool);
}

/* This order is the format: a new field goes at the end, and reads as 0 from an older file */
static void Exchange(State *s, double *field, PetscBool saving)
{
  History *const   history  = &s->history;
  Choice *const    choice   = &s->choice;
  Pace *const      pace     = &s->pace;
  PetscInt *const  ints[]   = {&s->order,      &s->steps,     &choice->parameters.sweeps, &pace->order,     &pace->substeps, &pace->change, &history->p.order,
                               &pace->atorder, &pace->nshort, &pace->watch.unresolved,    &s->split.changes};
  PetscBool *const flags[]  = {&s->restart, &s->finished, &s->chosen, &history->valid, &history->pending, &history->stepped, NULL};
  PetscReal *const times[]  = {&s->time, &s->step, &s->delta, &s->sigma, &history->p.h, &history->p.sigma, &history->ahead, &history->time, &history->timeprev};
  PetscReal *const scheme[] = {&choice->parameters.delta,
                               &choice->parameters.sigma,
                               &choice->parameters.spread,
                               &choice->parameters.relax,
                               &choice->p,
                               &choice->covered,
                               &choice->dmin,
                               &choice->dmax,
                               &choice->dominance,
                               &choice->newmin,
                               &choice->newmax};
  PetscReal *const steps[] = {&pace->last, &pace->target, &pace->resolution, &pace->proposal, &pace->longestshort, NULL, NULL, &s->split.held, &s->split.shift};

  EXCHANGE_ALL(ints, PetscInt);
  EXCHANGE_ALL(flags, PetscBool);
  EXCHANGE_ALL(times, PetscReal);
  EXCHANGE_ALL(scheme, PetscReal);
  EXCHANGE_ALL(steps, PetscReal);
  for (size_t i = 0; i < IMEXLMM_MAX_ORDER; i++) EXCHANGE(pace->nominal[i], PetscReal);
  for (size_t i = 0; i <= IMEXLMM_MAX_ORDER; i++) EXCHANGE(history->l[i], PetscReal);
  for (size_t i = 0; i <= IMEXLMM_MAX_ORDER; i++) EXCHANGE(history->m[i], PetscReal);
  EXCHANGE(choice->guarantee, TSIMEXLMMGuarantee);
  EXCHANGE(s->split.part, PetscInt);
  EXCHANGE(pace->defect, PetscReal);
  ExchangeLater(s, field, saving);
}

/* Of the point where the Jacobian was formed */
static PetscInt PointVectors(const SplitMemory *split, PetscInt version)
{
  return split->jacobian.shift <= 0 ? 0 : version == 1 || version == 2 ? 2 : 3;
}

/* Up to version 2 the watch had other units, and a Jacobian less to be formed from. Both are taken anew. */
static void Migrate(State *s)
{
  s->split.jacobian.yielded = s->split.corrector.fragile = PETSC_FALSE;
  s->split.jacobian.shift                                = 0;
  s->pace.watch.order = s->pace.watch.unresolved = 0;
  if (s->split.treatment != SPLIT_AS_GIVEN) s->choice.parameters.delta = 1;
}

/* Where the vectors after the first, which is the application's solution, belong. Returns their number, without the last, which is optional. */
static PetscInt Slots(TS_IMEXLMM *lmm, State *s, PetscInt version, Vec *slot[])
{
  History *history = &lmm->history;
  PetscInt n       = 0;

  slot[n++] = &history->u;
  slot[n++] = &history->uprev;
  slot[n++] = &history->d;
  for (PetscInt j = 0; j <= s->order; j++) slot[n++] = &history->p.Z[j];
  for (PetscInt j = 0; j < s->order; j++) slot[n++] = &history->p.Q[j];
  if (s->transient) slot[n++] = &history->c;
  for (PetscInt j = 0; j <= s->order && s->transient; j++) slot[n++] = &history->p.C[j];
  for (PetscInt i = 0; i < PointVectors(&s->split, version); i++) slot[n++] = &s->split.jacobian.point[i];
  slot[n] = &lmm->chooser.guess;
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
  PetscBool   current;
  int         restart;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  PetscAssertPointer(filename, 2);
  PetscCheck(ts->vec_sol, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE, "There is no solution to save: call TSSetSolution() first");
  PetscCall(PetscLogEventBegin(TSIMEXLMM_Checkpoint, ts, 0, 0, 0));
  PetscCall(DataFitVectors(ts));
  PetscCall(SplitIsCurrent(lmm->split, &current));
  restart = EventsAskRestart(ts);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &restart, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  state = (State){lmm->chooser.request.order,
                  ts->steps,
                  ts->ptime,
                  ts->time_step,
                  lmm->chooser.request.delta,
                  lmm->chooser.request.sigma,
                  (PetscBool)restart,
                  (PetscBool)(ts->ptime >= ts->max_time),
                  lmm->chooser.chosen,
                  lmm->history,
                  lmm->pace,
                  lmm->chooser.now,
                  lmm->checkpoints.loaded ? lmm->checkpoints.split : SplitGetMemory(lmm->split),
                  ts->adapt ? IMEXLMM_UNCLIPPED_STEP(ts->adapt) : 0,
                  lmm->checkpoints.loaded ? lmm->checkpoints.afterevent : IMEXLMM_EVENT_OWED_STEP(ts),
                  lmm->orderfree,
                  lmm->chooser.orderfree,
                  lmm->checkpoints.typedstep > 0 ? lmm->checkpoints.typedstep : -1,
                  (PetscBool) !!lmm->history.c};
  if (!current && !lmm->checkpoints.loaded) state.history.valid = PETSC_FALSE;
  Exchange(&state, checkpoint.field, PETSC_TRUE);
  PetscCall(PetscArraycpy(checkpoint.label, lmm->checkpoints.label, LABEL_LENGTH));
  checkpoint.data      = lmm->checkpoints.data;
  checkpoint.vector[0] = ts->vec_sol;
  n                    = Slots(lmm, &state, 0, slot) + (lmm->chooser.guess ? 1 : 0);
  for (PetscInt i = 0; i < n; i++) checkpoint.vector[checkpoint.nvectors++] = *slot[i];
  PetscCall(CheckpointWrite(filename, &checkpoint));
  lmm->checkpoints.savedstep = ts->steps;
  PetscCall(PetscLogEventEnd(TSIMEXLMM_Checkpoint, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was given for this run is never changed, so it has to be what was saved */
static PetscErrorCode Compare(const TS_IMEXLMM *lmm, const State *s, const Checkpoint *file, char why[], size_t length)
{
  const IMEXLMMParameters *saved = &s->choice.parameters;
  const PetscInt           extra = file->nvectors - (2 * s->order + 5 + (s->transient ? s->order + 2 : 0) + PointVectors(&s->split, file->version));
  const PetscBool          pace =
    (PetscBool)(!s->history.valid || (s->pace.order >= 1 && s->pace.order <= s->order && saved->sweeps >= 1 && saved->sweeps <= IMEXLMM_MAX_SWEEPS));

  PetscFunctionBegin;
  if (s->order < 1 || s->order > IMEXLMM_MAX_ORDER || extra < 0 || extra > 1 || !pace || (unsigned)s->choice.guarantee > TSIMEXLMM_GUARANTEE_JACOBIAN ||
      (size_t)s->split.part > PART_ALL || (size_t)s->split.treatment > SPLIT_FROZEN || (size_t)s->split.jacobian.source > SOURCE_KRYLOV)
    PetscCall(PetscSNPrintf(why, length, "it is corrupt, as its fields contradict each other. Use another copy"));
  else if (lmm->ordergiven && lmm->chooser.request.order != s->order)
    PetscCall(PetscSNPrintf(why, length,
                            "it was saved at order %" PetscInt_FMT ", and this run has order %" PetscInt_FMT ". Use -ts_imexlmm_order %" PetscInt_FMT, s->order,
                            lmm->chooser.request.order, s->order));
  else if (s->chosen && ((lmm->chooser.request.delta != PETSC_DECIDE && lmm->chooser.request.delta != saved->delta) ||
                         (lmm->chooser.request.sigma != PETSC_DECIDE && lmm->chooser.request.sigma != saved->sigma)))
    PetscCall(PetscSNPrintf(why, length, "it was saved with delta = %.17g and sigma = %.17g, and this run was given others. Leave them out",
                            (double)saved->delta, (double)saved->sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Output times before the state are past. Older PETSc would go on waiting for the first. */
static PetscErrorCode CheckpointSkipOutputs(TS ts)
{
  const PetscInt next = AdaptNextOutput(ts, ts->ptime);
  Vec           *outputs;

  PetscFunctionBegin;
  if (!next) PetscFunctionReturn(PETSC_SUCCESS);
  IMEXLMM_NEXT_OUTPUT(ts) = PetscMin(next, IMEXLMM_OUTPUTS(ts) - 1);
  outputs                 = IMEXLMM_OUTPUT_VECTORS(ts);
  if (outputs && AdaptNextOutput(ts, ts->ptime - 2 * SAME_TIME * ts->time_step) < next) PetscCall(VecCopy(ts->vec_sol, outputs[next - 1]));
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
  PetscCall(CheckpointRead(filename, ts->vec_sol, lmm->checkpoints.data, lmm->checkpoints.label, &checkpoint));
  Exchange(&state, checkpoint.field, PETSC_FALSE);
  PetscCall(Compare(lmm, &state, &checkpoint, why, sizeof(why)));
  if (why[0]) PetscCall(CheckpointFree(&checkpoint));
  PetscCheck(!why[0], PetscObjectComm((PetscObject)ts), PETSC_ERR_FILE_UNEXPECTED, "Cannot resume from '%s': %s", filename, why);

  PetscCall(DataFreeVectors(ts));
  PetscCall(DataDropPastValues(ts));
  PetscCall(VecCopy(checkpoint.vector[0], ts->vec_sol));
  PetscCall(VecDestroy(&checkpoint.vector[0]));
  if (checkpoint.data) PetscCall(VecCopy(checkpoint.data, lmm->checkpoints.data));
  PetscCall(VecDestroy(&checkpoint.data));
  lmm->history = state.history;
  Slots(lmm, &state, checkpoint.version, slot);
  for (PetscInt i = 1; i < checkpoint.nvectors; i++) *slot[i - 1] = checkpoint.vector[i];
  if (checkpoint.version < 3) Migrate(&state);
  lmm->checkpoints.split     = state.split;
  lmm->chooser.request.order = state.order;
  lmm->orderfree             = (PetscBool)(state.orderfree && !lmm->ordergiven);
  lmm->chooser.orderfree     = state.orderfloats;
  lmm->chooser.chosen        = state.chosen;
  lmm->chooser.now = lmm->choicebefore = state.choice;
  state.pace.scheme                    = ChoiceGetScheme(&lmm->chooser);
  lmm->pace = lmm->pacebefore    = state.pace;
  lmm->chooser.request.maxsweeps = PetscMax(lmm->chooser.request.maxsweeps, state.choice.parameters.sweeps);
  if (lmm->chooser.request.delta == PETSC_DECIDE) lmm->chooser.request.delta = state.delta;
  if (lmm->chooser.request.sigma == PETSC_DECIDE) lmm->chooser.request.sigma = state.sigma;

  lmm->checkpoints.afterevent = state.afterevent;
  lmm->interpolated           = PETSC_FALSE;
  lmm->checkpoints.savedstep  = state.steps;
  lmm->checkpoints.loaded     = PETSC_TRUE;
  PetscCall(ScratchSetUp(&lmm->scratch, ts->vec_sol)); /* the callbacks may be set later, so the history stays as it is */
  ts->steps        = state.steps;
  ts->ptime        = state.time;
  ts->ptime_prev   = state.history.timeprev;
  ts->steprestart  = state.restart;
  ts->steprollback = PETSC_FALSE;
  /* The step may have been shortened to land on a final time that no longer holds */
  ts->time_step = state.finished && state.pace.proposal > 0 ? state.pace.proposal : state.step;
  PetscCall(TSGetAdapt(ts, &ts->adapt));
  IMEXLMM_UNCLIPPED_STEP(ts->adapt) = state.finished ? 0 : state.unclipped;
  /* The same -ts_dt as before was only the first step; another is meant for now */
  if (lmm->checkpoints.typedstep > 0 && state.typedstep != 0 && state.typedstep != lmm->checkpoints.typedstep) {
    ts->time_step                     = lmm->checkpoints.typedstep;
    IMEXLMM_UNCLIPPED_STEP(ts->adapt) = 0;
  }
  PetscCall(CheckpointSkipOutputs(ts));
  PetscCall(IMEXLMMSetRollBackVector(ts, ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMReadCheckpointLabel - Tells which problem a checkpoint is of, before that is set up

  Collective

  Input Parameters:
+ comm     - the ranks that are to know
. filename - the checkpoint
- length   - the room for the label

  Output Parameter:
. label - as `TSIMEXLMMSetCheckpointLabel()` gave it; empty if the file is no checkpoint

  Level: advanced

.seealso: `TSIMEXLMMLoadCheckpoint()`
@*/
PetscErrorCode TSIMEXLMMReadCheckpointLabel(MPI_Comm comm, const char filename[], size_t length, char label[])
{
  char whole[LABEL_LENGTH];

  PetscFunctionBegin;
  PetscAssertPointer(filename, 2);
  PetscAssertPointer(label, 4);
  PetscCall(CheckpointReadLabel(comm, filename, whole));
  PetscCall(PetscStrncpy(label, whole, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What needs the application's callbacks, which may have been set after the load */
PetscErrorCode CheckpointTakeUp(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  lmm->checkpoints.loaded = PETSC_FALSE;
  if (lmm->history.valid) PetscCall(SplitResume(lmm->split, &lmm->checkpoints.split, ts->ptime, ts->vec_sol, lmm->history.p.h, &lmm->history.valid));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecDestroy(&lmm->checkpoints.split.jacobian.point[i]));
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
  if (!stepping || !lmm->checkpoints.loaded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSEventInitialize(ts->event, ts, ts->ptime, ts->vec_sol)); /* TSSolve() does this at step 0 only */
  if (ts->event && lmm->checkpoints.afterevent > 0) IMEXLMMEventOweStep(ts->event, lmm->checkpoints.afterevent);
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
