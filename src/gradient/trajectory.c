/* A TSTrajectory sees steps and a fixed number of stages, and the record has substeps. So the record keeps its own points, except that a
   trajectory on disk gets the last of each step: u as the solution, and u' as its one stage. */
#include "gradientimpl.h"

/* Whether there is a trajectory that an adjoint may follow, and whether that is on disk */
PetscErrorCode TrajectoryExamine(Gradient grad, PetscBool *usable, PetscBool *disk)
{
  TSTrajectory trajectory = grad->eq->ts->trajectory;
  PetscBool    memory;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)trajectory, TSTRAJECTORYMEMORY, &memory));
  PetscCall(PetscObjectTypeCompare((PetscObject)trajectory, TSTRAJECTORYBASIC, disk));
  *disk   = (PetscBool)(*disk && trajectory->adjoint_solve_mode && !trajectory->solution_only);
  *usable = (PetscBool)(*disk || (memory && trajectory->adjoint_solve_mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrajectoryRequire(Gradient grad)
{
  static const char *const limits[] = {"-ts_trajectory_stride", "-ts_trajectory_max_cps_ram", "-ts_trajectory_max_units_ram", "-ts_trajectory_revolve_online"};
  TS                       ts       = grad->eq->ts;
  PetscObject              trajectory = (PetscObject)ts->trajectory;
  const char              *limit      = trajectory && ts->trajectory->recomps ? "a limit on its memory" : NULL;
  PetscBool                usable = PETSC_FALSE, disk = PETSC_FALSE, given;

  PetscFunctionBegin;
  PetscCheck(trajectory, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "An adjoint needs a trajectory: call TSSetSaveTrajectory() before the forward run");
  PetscCall(TrajectoryExamine(grad, &usable, &disk));
  PetscCheck(
    usable, PetscObjectComm(trajectory), PETSC_ERR_SUP,
    "An adjoint cannot follow this trajectory of type %s: use -ts_trajectory_type memory, or basic with its stages, and leave -ts_trajectory_adjointmode on",
    trajectory->type_name);
  PetscCheck(!ts->trajectory->solution_only || !(ts->event || ts->numberadjointmonitors), PetscObjectComm(trajectory), PETSC_ERR_SUP,
             "With the solution only, this trajectory would show events and monitors the step before: leave -ts_trajectory_solution_only out, as it saves no "
             "memory here");
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(limits) && !disk; i++) {
    PetscCall(PetscOptionsHasName(trajectory->options, trajectory->prefix, limits[i], &given));
    if (given) limit = limits[i];
  }
  PetscCheck(!limit, PetscObjectComm(trajectory), PETSC_ERR_SUP,
             "A multistep method cannot compute steps again from one solution, as a trajectory with %s does: leave that out, or save memory with "
             "-ts_trajectory_type basic",
             limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GradientGetStages(Gradient grad, PetscInt *n, Vec **stages)
{
  TS             ts     = grad->eq->ts;
  TSIFunctionFn *F      = NULL;
  PetscBool      usable = PETSC_FALSE, disk = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(TrajectoryExamine(grad, &usable, &disk));
  if (disk) PetscCall(TSGetIFunction(ts, NULL, &F, NULL));
  if (F && !grad->stage) PetscCall(VecDuplicate(ts->vec_sol, &grad->stage));
  if (n) *n = F ? 1 : 0;
  if (stages) *stages = F ? &grad->stage : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trajectory in memory skips the last step of a solve, and would run dry on the way back if another solve follows */
PetscErrorCode TrajectoryResume(Gradient grad)
{
  TS        ts     = grad->eq->ts;
  PetscBool usable = PETSC_FALSE, disk = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(TrajectoryExamine(grad, &usable, &disk));
  if (!usable || disk || !grad->paused || !ts->steps || ts->steps != grad->record->next) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i <= (PetscInt)ts->trajectory->solution_only; i++) PetscUseTypeMethod(ts->trajectory, set, ts, ts->steps, ts->ptime, ts->vec_sol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fingerprint(Vec U, Vec V, uint64_t *fingerprint)
{
  uint64_t other = 0;

  PetscFunctionBegin;
  PetscCall(VectorFingerprint(U, fingerprint));
  if (V) PetscCall(VectorFingerprint(V, &other));
  *fingerprint += IMEXLMMHash(other);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the step of these entries. The step before it has been saved as it was, unless a new start shows that the application may have changed it. */
PetscErrorCode TrajectoryHandOver(Gradient grad, PetscInt first, PetscInt last)
{
  const Record *record = grad->record;
  Point        *point  = RecordLastPoint(record, &record->entry[last - 1]);
  PetscBool     usable = PETSC_FALSE, disk = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(TrajectoryExamine(grad, &usable, &disk));
  if (!disk) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GradientGetStages(grad, NULL, NULL));
  if (point->V) PetscCall(VecCopy(point->V, grad->stage));
  PetscCall(Fingerprint(point->U, point->V, &record->entry[last - 1].fingerprint));
  if (!first || record->entry[first].kind != ENTRY_MOVE) PetscFunctionReturn(PETSC_SUCCESS);
  point = RecordLastPoint(record, &record->entry[first - 1]);
  PetscCall(VecDestroy(&point->U));
  PetscCall(VecDestroy(&point->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last point of a step, in borrowed vectors. TSAdjointSolve() has loaded them already, and TSAdjointStep() alone has not. */
PetscErrorCode TrajectoryFetch(Gradient grad, const Entry *entry, Point *point)
{
  TS        ts = grad->eq->ts;
  Vec       V  = grad->eq->hasF ? grad->stage : NULL;
  uint64_t  fingerprint;
  PetscReal time;

  PetscFunctionBegin;
  PetscCall(Fingerprint(ts->vec_sol, V, &fingerprint));
  if (fingerprint != entry->fingerprint) {
    PetscCall(TSTrajectoryGet(ts->trajectory, ts, entry->step + 1, &time));
    PetscCall(Fingerprint(ts->vec_sol, V, &fingerprint));
  }
  PetscCheck(fingerprint == entry->fingerprint, PetscObjectComm((PetscObject)ts), PETSC_ERR_FILE_UNEXPECTED,
             "The trajectory does not hold step %" PetscInt_FMT
             " of this run: call TSTrajectorySet() after each TSStep(), and let nothing else write to its directory",
             entry->step + 1);
  point->U = ts->vec_sol, point->V = V;
  PetscFunctionReturn(PETSC_SUCCESS);
}
