/* A step of the forward sensitivities, each of which has a history of its own. */
#include "gradientimpl.h"

/* Between the columns of the application's matrix and register Z(0); or if it is wanted, whether they are the `same` */
static PetscErrorCode Exchange(Gradient grad, ScatterMode mode, PetscBool *same)
{
  Mat        S         = grad->eq->ts->mat_sensip;
  Registers *registers = &grad->tangent;
  Vec        column, X;
  PetscReal  difference;

  PetscFunctionBegin;
  PetscCall(RegistersProvide(grad, registers, REG_Z));
  PetscCall(ScratchGet(grad->eq->scratch, &X));
  for (PetscInt j = 0; j < registers->columns; j++) {
    PetscCall(MatDenseGetColumnVec(S, j, &column));
    PetscCall(VectorTransfer(same ? X : registers->vectors[REG_Z][j], mode, column, 0));
    PetscCall(MatDenseRestoreColumnVec(S, j, &column));
    if (same) PetscCall(VecAXPY(X, -1, registers->vectors[REG_Z][j]));
    if (same) PetscCall(VecNorm(X, NORM_1, &difference));
    if (same && difference != 0) *same = PETSC_FALSE;
  }
  PetscCall(ScratchRestore(grad->eq->scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether their histories continue what the application has */
PetscErrorCode TangentIsCurrent(Gradient grad, PetscBool *current)
{
  TS       ts = grad->eq->ts;
  PetscInt columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(ts->mat_sensip, NULL, &columns));
  *current = (PetscBool)(grad->followed[1] == ts->steps && columns == grad->tangent.columns);
  if (*current) PetscCall(Exchange(grad, SCATTER_REVERSE, current));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(Gradient grad, const Registers *from, Registers *to)
{
  PetscFunctionBegin;
  PetscCall(RegistersSetUp(to, from->columns));
  for (PetscInt i = 0; i < REG_U; i++) {
    if (from->live[i]) PetscCall(RegistersProvide(grad, to, i));
    to->live[i] = from->live[i];
    for (PetscInt j = 0; j < from->columns && from->live[i]; j++) PetscCall(VecCopy(from->vectors[i][j], to->vectors[i][j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginIntegrals(Gradient grad, Mat total)
{
  const PetscScalar *x;
  PetscInt           rows, parameters, costs, stride;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(total, &rows, NULL));
  PetscCall(MatGetSize(total, &parameters, &costs));
  PetscCall(MatDenseGetLDA(total, &stride));
  PetscCheck(parameters == grad->tangent.columns && (stride == rows || !rows), PetscObjectComm((PetscObject)total), PETSC_ERR_ARG_SIZ,
             "The sensitivities of the integrals have %" PetscInt_FMT " rows, for %" PetscInt_FMT " parameters: give a plain dense matrix with a row for each",
             parameters, grad->tangent.columns);
  PetscCall(MatDenseGetArrayRead(total, &x));
  PetscCall(QuadratureBeginStep(&grad->integrals[1], rows * costs, x));
  PetscCall(MatDenseRestoreArrayRead(total, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the step that has just been taken */
PetscErrorCode TangentStep(Gradient grad)
{
  TS            ts     = grad->eq->ts;
  const Record *record = grad->record;
  PetscInt      first, last, columns;
  PetscReal     size = 0, norm;

  PetscFunctionBegin;
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  RecordFindStep(record, record->step, &first, &last);
  PetscCheck(first < last && record->next > record->step && grad->followed[1] != record->next && ts->mat_sensip, PetscObjectComm((PetscObject)ts),
             PETSC_ERR_ARG_WRONGSTATE,
             "There is no step for the sensitivities to follow: call TSForwardSetSensitivities(), and then TSForwardStep() once after each TSStep()");
  PetscCall(MatGetSize(ts->mat_sensip, NULL, &columns));
  PetscCall(RegistersSetUp(&grad->tangent, columns));
  PetscCall(Exchange(grad, SCATTER_REVERSE, NULL));
  PetscCall(Copy(grad, &grad->tangent, &grad->tangentbefore));
  if (ts->quadraturets && ts->quadraturets->mat_sensip) PetscCall(BeginIntegrals(grad, ts->quadraturets->mat_sensip));
  if (record->entry[first].kind == ENTRY_BEGIN && !record->step) grad->solves = 0;
  grad->backwards = PETSC_FALSE, grad->followed[1] = -1;
  grad->duration = ts->max_time < PETSC_MAX_REAL ? PetscMax(ts->max_time, ts->ptime) - record->from : ts->ptime - record->from;
  PetscCall(OperatorsForget(grad));
  PetscCall(ProgramWrite(grad, first, last, NULL));
  PetscCall(MachineRun(grad, &grad->tangent));
  PetscCall(RegistersProvide(grad, &grad->tangent, REG_Z));
  for (PetscInt j = 0; j < columns; j++) {
    PetscCall(VecNorm(grad->tangent.vectors[REG_Z][j], NORM_1, &norm));
    size += norm;
  }
  if (grad->failed || !(size < PETSC_INFINITY)) {
    ts->reason = TSFORWARD_DIVERGED_LINEAR_SOLVE;
    PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)ts), PETSC_STDERR,
                           "TSIMEXLMM diverged in the step from t = %g, whose first sensitivities are kept: a solve for them has failed. See whether they and "
                           "the Jacobians are finite, and try another -pc_type.\n",
                           (double)record->from));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Exchange(grad, SCATTER_FORWARD, NULL));
  grad->followed[1] = record->next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TangentTakeBack(Gradient grad)
{
  TS           quadrature = grad->eq->ts->quadraturets;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(Copy(grad, &grad->tangentbefore, &grad->tangent));
  PetscCall(Exchange(grad, SCATTER_FORWARD, NULL));
  if (!quadrature || !quadrature->mat_sensip) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDenseGetArray(quadrature->mat_sensip, &x));
  PetscCall(QuadratureTakeBack(&grad->integrals[1], x));
  PetscCall(MatDenseRestoreArray(quadrature->mat_sensip, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
