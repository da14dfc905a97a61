/* What a checkpoint holds of the integrator. */
#include "checkpointfile.h"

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
} State;

#define EXCHANGE(x, type) (saving ? (void)(*field++ = (double)(x)) : (void)((x) = (type)(*field++)))

/* The fields that version 2 has added */
static void ExchangeLater(State *s, double *field, PetscBool saving)
{
  LagMemory *const lag     = &s->split.lag;
  Watch *const     watch   = &s->pace.watch;
  PetscInt *const  ints[]  = {&s->split.treatment, &s->split.source, &lag->age,        &lag->count,   &lag->cheapest,   &lag->waste,    &lag->wait,
                              &lag->rest,          &lag->right,      &lag->iterations, &watch->order, &watch->rises,    &watch->alarms, &watch->ceiling,
                              &watch->lowered,     &watch->since,    &watch->stuck,    &watch->calm,  &watch->unprobed, &watch->probes, &s->choice.withdrawn};
  PetscBool *const flags[] = {&s->orderfree,     &s->orderfloats, &lag->stale,         &lag->exact,      &lag->abrupt,    &lag->hidden,
                              &s->split.fragile, &lag->drifting,  &s->choice.distrust, &s->choice.alarm, &s->choice.doubt};
  PetscReal *const reals[] = {
    &s->unclipped,  &s->afterevent,    &lag->time,        &lag->shift,   &lag->latest,      &lag->lasting,      &lag->spread,
    &lag->drift,    &lag->residual[0], &lag->residual[1], &watch->peak,  &watch->step,      &watch->correction, &watch->lead,
    &watch->lowest, &watch->highest,   &watch->cap,       &watch->doubt, &s->choice.excess, &s->pace.roughness, &s->choice.established};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(ints); i++) EXCHANGE(*ints[i], PetscInt);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(flags); i++) EXCHANGE(*flags[i], PetscBool);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(reals); i++) EXCHANGE(*reals[i], PetscReal);
  EXCHANGE(s->choice.capped, PetscBool);
  EXCHANGE(s->typedstep, PetscReal);
  EXCHANGE(lag->stiffness, PetscReal);
}

/* This order is the format: a new field goes at the end, and reads as 0 from an older file */
static void Exchange(State *s, double *field, PetscBool saving)
{
  PetscInt *const ints[] = {
    &s->order,        &s->steps,       &s->choice.parameters.sweeps, &s->pace.order,   &s->pace.substeps, &s->pace.change, &s->history.p.order,
    &s->pace.atorder, &s->pace.nshort, &s->pace.unresolved,          &s->split.changes};
  PetscBool *const flags[] = {&s->restart, &s->finished, &s->chosen, &s->history.valid, &s->history.pending, &s->history.stepped, &s->split.constant};
  PetscReal *const reals[] = {&s->time,
                              &s->step,
                              &s->delta,
                              &s->sigma,
                              &s->history.p.h,
                              &s->history.p.sigma,
                              &s->history.ahead,
                              &s->history.time,
                              &s->history.timeprev,
                              &s->choice.parameters.delta,
                              &s->choice.parameters.sigma,
                              &s->choice.parameters.spread,
                              &s->choice.parameters.relax,
                              &s->choice.p,
                              &s->choice.covered,
                              &s->choice.dmin,
                              &s->choice.dmax,
                              &s->choice.dominance,
                              &s->choice.newmin,
                              &s->choice.newmax,
                              &s->pace.last,
                              &s->pace.target,
                              &s->pace.resolution,
                              &s->pace.proposal,
                              &s->pace.longestshort,
                              &s->pace.size,
                              &s->pace.base,
                              &s->split.held,
                              &s->split.jacobianshift};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(ints); i++) EXCHANGE(*ints[i], PetscInt);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(flags); i++) EXCHANGE(*flags[i], PetscBool);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(reals); i++) EXCHANGE(*reals[i], PetscReal);
  for (size_t i = 0; i < IMEXLMM_MAX_ORDER; i++) EXCHANGE(s->pace.nominal[i], PetscReal);
  for (size_t i = 0; i <= IMEXLMM_MAX_ORDER; i++) EXCHANGE(s->history.l[i], PetscReal);
  for (size_t i = 0; i <= IMEXLMM_MAX_ORDER; i++) EXCHANGE(s->history.m[i], PetscReal);
  EXCHANGE(s->choice.guarantee, TSIMEXLMMGuarantee);
  EXCHANGE(s->split.form, PetscInt);
  EXCHANGE(s->pace.defect, PetscReal);
  ExchangeLater(s, field, saving);
}

/* Where the vectors after the first, which is the application's solution, belong. Returns their number, without the last, which is optional. */
static PetscInt Slots(TS_IMEXLMM *lmm, SplitMemory *split, PetscInt order, Vec *slot[])
{
  History *history = &lmm->history;
  PetscInt n       = 0;

  slot[n++] = &history->u;
  slot[n++] = &history->uprev;
  slot[n++] = &history->d;
  for (PetscInt j = 0; j <= order; j++) slot[n++] = &history->p.Z[j];
  for (PetscInt j = 0; j < order; j++) slot[n++] = &history->p.Q[j];
  if (split->lag.shift > 0) slot[n++] = &split->state, slot[n++] = &split->V0;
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
  restart = ts->steprestart;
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
                  lmm->checkpoints.typedstep > 0 ? lmm->checkpoints.typedstep : -1};
  if (!current && !lmm->checkpoints.loaded) state.history.valid = PETSC_FALSE;
  Exchange(&state, checkpoint.field, PETSC_TRUE);
  PetscCall(PetscArraycpy(checkpoint.label, lmm->checkpoints.label, LABEL_LENGTH));
  checkpoint.data      = lmm->checkpoints.data;
  checkpoint.vector[0] = ts->vec_sol;
  n                    = Slots(lmm, &state.split, lmm->chooser.request.order, slot) + (lmm->chooser.guess ? 1 : 0);
  for (PetscInt i = 0; i < n; i++) checkpoint.vector[checkpoint.nvectors++] = *slot[i];
  PetscCall(CheckpointWrite(filename, &checkpoint));
  lmm->checkpoints.savedstep = ts->steps;
  PetscCall(PetscLogEventEnd(TSIMEXLMM_Checkpoint, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was given for this run is never changed, so it has to be what was saved */
static PetscErrorCode Compare(const TS_IMEXLMM *lmm, const State *s, PetscInt nvectors, char why[], size_t length)
{
  const IMEXLMMParameters *saved = &s->choice.parameters;
  const PetscInt           extra = nvectors - (2 * s->order + (s->split.lag.shift > 0 ? 7 : 5));
  const PetscBool          pace =
    (PetscBool)(!s->history.valid || (s->pace.order >= 1 && s->pace.order <= s->order && saved->sweeps >= 1 && saved->sweeps <= IMEXLMM_MAX_SWEEPS));

  PetscFunctionBegin;
  if (s->order < 1 || s->order > IMEXLMM_MAX_ORDER || extra < 0 || extra > 1 || !pace || (unsigned)s->choice.guarantee > TSIMEXLMM_GUARANTEE_JACOBIAN ||
      !SplitMemoryIsSound(&s->split))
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
PetscErrorCode CheckpointSkipOutputs(TS ts)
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
  PetscCall(Compare(lmm, &state, checkpoint.nvectors, why, sizeof(why)));
  if (why[0]) PetscCall(CheckpointFree(&checkpoint));
  PetscCheck(!why[0], PetscObjectComm((PetscObject)ts), PETSC_ERR_FILE_UNEXPECTED, "Cannot resume from '%s': %s", filename, why);

  PetscCall(DataFreeVectors(ts));
  PetscCall(DataDropPastValues(ts));
  PetscCall(VecCopy(checkpoint.vector[0], ts->vec_sol));
  PetscCall(VecDestroy(&checkpoint.vector[0]));
  if (checkpoint.data) PetscCall(VecCopy(checkpoint.data, lmm->checkpoints.data));
  PetscCall(VecDestroy(&checkpoint.data));
  lmm->history           = state.history;
  lmm->checkpoints.split = state.split;
  Slots(lmm, &lmm->checkpoints.split, state.order, slot);
  for (PetscInt i = 1; i < checkpoint.nvectors; i++) *slot[i - 1] = checkpoint.vector[i];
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
  PetscCall(DataFitVectors(ts));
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
