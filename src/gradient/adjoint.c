/* A step backwards. The application's lambda is the adjoint of Z(0), so what it adds there between steps enters exactly. At a start the
   other registers fold into it. */
#include "gradientimpl.h"

PetscErrorCode AdjointReset(Gradient grad)
{
  PetscFunctionBegin;
  grad->reached = -1;
  PetscCall(RegistersSetUp(&grad->adjoint, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Gradient grad, PetscReal time)
{
  TS ts = grad->eq->ts;

  PetscFunctionBegin;
  PetscCall(TrajectoryRequire(grad));
  PetscCall(OperatorsRequire(grad, PETSC_TRUE));
  PetscCall(RegistersSetUp(&grad->adjoint, ts->numcost));
  for (PetscInt i = 0; i < REGISTERS; i++) grad->adjoint.live[i] = PETSC_FALSE;
  PetscCall(PetscArrayzero(grad->weights, IMEXLMM_MAX_ORDER + 1));
  grad->duration          = time - grad->record->entry[0].from;
  grad->solves            = 0;
  grad->jac->memory.stale = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsFinite(TS ts, PetscBool *finite)
{
  PetscReal sum = 0, norm;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < (ts->vecs_sensip ? 2 : 1) * ts->numcost; j++) {
    PetscCall(VecNorm(j < ts->numcost ? ts->vecs_sensi[j] : ts->vecs_sensip[j - ts->numcost], NORM_1, &norm));
    sum += norm;
  }
  *finite = (PetscBool)(sum < PETSC_INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Gradient grad, PetscInt first, PetscInt last, const PetscReal *output)
{
  TS         ts        = grad->eq->ts;
  Registers *registers = &grad->adjoint;

  PetscFunctionBegin;
  grad->backwards = PETSC_TRUE;
  PetscCall(OperatorsForget(grad));
  PetscCall(ProgramWrite(grad, first, last, output));
  PetscCall(RegistersProvide(grad, registers, REG_Z));
  for (PetscInt j = 0; j < ts->numcost; j++) PetscCall(VecCopy(ts->vecs_sensi[j], registers->vectors[REG_Z][j]));
  PetscCall(MachineRun(grad, registers));
  PetscCall(RegistersProvide(grad, registers, REG_Z));
  for (PetscInt j = 0; j < ts->numcost && !grad->failed; j++) PetscCall(VecCopy(registers->vectors[REG_Z][j], ts->vecs_sensi[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To step ts->steps. If the costs are of the value at an `output` time within the last step, that is given. */
PetscErrorCode AdjointStep(Gradient grad, const PetscReal *output)
{
  TS             ts     = grad->eq->ts;
  const Record  *record = grad->record;
  const Entry   *entry;
  Point         *point, kept;
  PetscInt       first, last;
  PetscErrorCode error;
  PetscBool      finite = PETSC_FALSE;

  PetscFunctionBegin;
  RecordFindStep(record, ts->steps, &first, &last);
  if (!record->keep || ts->trajectory->recomps) PetscCall(TrajectoryRequire(grad));
  PetscCheck(record->keep && first < last && record->entry[last - 1].confirmed && (first || record->entry[0].kind == ENTRY_BEGIN),
             PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "There is no record of the step from number %" PetscInt_FMT
             " and its start: save the trajectory from the first step on, or from one after TSRestartStep()",
             ts->steps);
  entry = &record->entry[first], point = RecordLastPoint(record, &record->entry[last - 1]), kept = *point;
  ScratchReclaim(grad->eq->scratch);
  PetscCall(CorrectorRecover(SplitGetCorrector(grad->split)));
  grad->eq->entered = PETSC_FALSE;
  if (grad->reached != ts->steps + 1 || grad->adjoint.columns != ts->numcost) PetscCall(Begin(grad, point->time));
  if (!point->U) PetscCall(TrajectoryFetch(grad, &record->entry[last - 1], point));
  ts->ptime = point->time, ts->time_step = entry->from - point->time, grad->reached = -1;
  error  = Run(grad, first, last, output && *output < point->time ? output : NULL);
  *point = kept;
  PetscCall(error);
  PetscCall(IsFinite(ts, &finite));
  if (grad->failed || !finite) {
    ts->reason = TSADJOINT_DIVERGED_LINEAR_SOLVE;
    PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR, "TSIMEXLMM diverged in the adjoint step to t = %g: %s.\n", (double)entry->from,
                           finite ? "the transposed solve has failed. See whether the Jacobians are finite, and try another -pc_type"
                                  : "the gradient is not finite. Check the derivatives of the cost, and the Jacobians"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  point = entry->kind == ENTRY_BEGIN ? &record->point[entry->first] : RecordLastPoint(record, entry - 1);
  if (point->U) PetscCall(VecCopy(point->U, ts->vec_sol));
  ts->ptime = entry->from, grad->reached = ts->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}
