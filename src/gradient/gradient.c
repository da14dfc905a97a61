/* What a forward step owes to a gradient or an integral. A run without either keeps no record. */
#include "gradientimpl.h"

PetscErrorCode GradientCreate(Split split, Record *record, Notices *notices, Gradient *grad)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(grad));
  **grad = (struct _n_Gradient){.eq       = SplitGetEquation(split),
                                .jac      = SplitGetCorrector(split)->jac,
                                .split    = split,
                                .record   = record,
                                .notices  = notices,
                                .reached  = -1,
                                .followed = {-1, -1}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GradientReset(Gradient grad)
{
  PetscFunctionBegin;
  PetscCall(AdjointReset(grad));
  PetscCall(RegistersSetUp(&grad->tangent, 0));
  PetscCall(RegistersSetUp(&grad->tangentbefore, 0));
  for (PetscInt i = 0; i < 2; i++) PetscCall(QuadratureBeginStep(&grad->integrals[i], 0, NULL));
  PetscCall(OperatorsForget(grad));
  PetscCall(MassForget(&grad->mass));
  PetscCall(MatDestroy(&grad->shell));
  PetscCall(VecDestroy(&grad->integrand));
  PetscCall(VecDestroy(&grad->stage));
  PetscCall(RecordFree(grad->record));
  grad->followed[0] = grad->followed[1] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GradientDestroy(Gradient *grad)
{
  PetscFunctionBegin;
  PetscCall(GradientReset(*grad));
  PetscCall(PetscFree((*grad)->program));
  PetscCall(PetscFree(*grad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trajectory alone may be for something else, so an adjoint is known to follow only if the program has prepared for it */
static PetscErrorCode Require(Gradient grad)
{
  TS ts = grad->eq->ts;

  PetscFunctionBegin;
  if (ts->trajectory && (ts->adjoint_solve || ts->vecs_sensi || (ts->Jacp && !ts->forward_solve))) {
    PetscCall(TrajectoryRequire(grad));
    PetscCall(OperatorsRequire(grad, PETSC_TRUE));
  }
  if (ts->forward_solve) PetscCall(OperatorsRequire(grad, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a step whose history `continues`, as far as is known. Tells whether it must start `anew` all the same, and whether it may be
   differentiated, and so has to be `exact`. */
PetscErrorCode GradientBeginStep(Gradient grad, PetscBool continues, PetscBool *anew, PetscBool *exact)
{
  TS        ts     = grad->eq->ts;
  Record   *record = grad->record;
  PetscBool disk, current = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCheck(!ts->costintegrand, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "TSIMEXLMM does not support the deprecated TSSetCostIntegrand(): use TSCreateQuadratureTS()");
  PetscCall(TrajectoryResume(grad));
  PetscCall(TrajectoryExamine(grad, &record->keep, &disk));
  *exact     = (PetscBool)(record->keep || ts->forward_solve || ts->rhsjacobianp || ts->ijacobianp); /* its other runs may be differenced */
  record->on = (PetscBool)(record->keep || ts->forward_solve || (ts->quadraturets && ts->costintegralfwd));
  if (ts->forward_solve && continues) PetscCall(TangentIsCurrent(grad, &current));
  *anew = (PetscBool)(!current || (ts->quadraturets && ts->costintegralfwd && grad->followed[0] != ts->steps));
  if (!continues || *anew) PetscCall(Require(grad));
  if (!continues || *anew) grad->followed[1] = -1;
  RecordBeginStep(record, ts->steps, ts->ptime, (PetscBool)(continues && !*anew));
  grad->reached = -1, grad->paused = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once it is accepted */
PetscErrorCode GradientEndStep(Gradient grad)
{
  TS       ts = grad->eq->ts;
  PetscInt first, last;

  PetscFunctionBegin;
  if (!grad->record->on) PetscFunctionReturn(PETSC_SUCCESS);
  RecordFindStep(grad->record, grad->record->step, &first, &last);
  grad->record->next = grad->record->step + 1;
  grad->paused       = (PetscBool)(ts->ptime >= ts->max_time || ts->steps + 1 >= ts->max_steps);
  PetscCall(TrajectoryHandOver(grad, first, last));
  if (!ts->quadraturets || !ts->costintegralfwd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IntegrandFollow(grad, first, last));
  grad->followed[0] = grad->record->next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the record has been taken back */
PetscErrorCode GradientRollBack(Gradient grad)
{
  TS             quadrature = grad->eq->ts->quadraturets;
  const PetscInt step       = grad->record->step;
  PetscScalar   *x;

  PetscFunctionBegin;
  grad->paused = PETSC_FALSE;
  if (grad->followed[0] == step + 1 && quadrature) {
    PetscCall(VecGetArray(quadrature->vec_sol, &x));
    PetscCall(QuadratureTakeBack(&grad->integrals[0], x));
    PetscCall(VecRestoreArray(quadrature->vec_sol, &x));
  }
  if (grad->followed[1] == step + 1 && grad->eq->ts->mat_sensip) PetscCall(TangentTakeBack(grad));
  for (PetscInt i = 0; i < 2; i++) grad->followed[i] = grad->followed[i] == step + 1 ? step : grad->followed[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
