/* The callbacks of the quadrature TS. As PETSc has it, its Jacobians are transposed and dense, with a column for each cost. */
#include "gradientimpl.h"

static PetscErrorCode Evaluate(Gradient grad, const Point *point)
{
  TS quadrature = grad->eq->ts->quadraturets;

  PetscFunctionBegin;
  if (!grad->integrand) PetscCall(VecDuplicate(quadrature->vec_sol, &grad->integrand));
  PetscCall(EquationEnter(grad->eq, point->time));
  PetscCall(TSComputeRHSFunction(quadrature, point->time, point->U, grad->integrand));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through a move, or one of the past values as if it ended a substep of an order that takes all before it in */
static PetscErrorCode Advance(Gradient grad, const Entry *entry, const Point *point, PetscBool count)
{
  Vec                total = grad->eq->ts->quadraturets->vec_sol, sum = NULL;
  const PetscScalar *value = NULL;
  PetscScalar       *x;

  PetscFunctionBegin;
  if (entry->confirmed) PetscCall(Evaluate(grad, point));
  if (entry->confirmed) PetscCall(VecGetArrayRead(grad->integrand, &value));
  if (!count) PetscCall(VecDuplicate(total, &sum));
  PetscCall(VecGetArray(count ? total : sum, &x));
  QuadratureAdvance(&grad->integrals[0], entry, value, x);
  PetscCall(VecRestoreArray(count ? total : sum, &x));
  if (entry->confirmed) PetscCall(VecRestoreArrayRead(grad->integrand, &value));
  PetscCall(VecDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromPast(Gradient grad, const Entry *past)
{
  static const PetscReal steps[IMEXLMM_MAX_ORDER] = {1, 1, 1, 1, 1};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < past->points; i++) {
    Entry move = {.order = PetscMax(i, 1), .offset = 1, .scale = 1, .opening = (PetscBool)!i, .confirmed = PETSC_TRUE};

    IMEXLMMGains(move.order, 1, steps, move.l, move.m);
    PetscCall(Advance(grad, &move, RecordLastPoint(grad->record, past) - i, PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integrals, over the entries of a step */
PetscErrorCode IntegrandFollow(Gradient grad, PetscInt first, PetscInt last)
{
  Vec                total = grad->eq->ts->quadraturets->vec_sol;
  const PetscScalar *x;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(total, &n));
  PetscCall(VecGetArrayRead(total, &x));
  PetscCall(QuadratureBeginStep(&grad->integrals[0], n, x));
  PetscCall(VecRestoreArrayRead(total, &x));
  for (const Entry *entry = &grad->record->entry[first]; entry < &grad->record->entry[last]; entry++) {
    if (entry->kind == ENTRY_PAST) PetscCall(FromPast(grad, entry));
    if (entry->kind == ENTRY_MOVE) PetscCall(Advance(grad, entry, entry->confirmed ? RecordLastPoint(grad->record, entry) : NULL, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By u, and by the parameters or NULL */
static PetscErrorCode Differentiate(Gradient grad, const Point *point, PetscBool parameters, Mat J[2])
{
  TS               quadrature = grad->eq->ts->quadraturets;
  TSRHSJacobianFn *function;

  PetscFunctionBegin;
  PetscCall(TSGetRHSJacobian(quadrature, NULL, NULL, &function, NULL));
  J[0] = quadrature->Arhs, J[1] = parameters && quadrature->rhsjacobianp ? quadrature->Jacprhs : NULL;
  PetscCheck(function && J[0], PetscObjectComm((PetscObject)quadrature), PETSC_ERR_ARG_WRONGSTATE,
             "A gradient needs the Jacobian of the integrand: call TSSetRHSJacobian() on the quadrature TS, with a dense matrix");
  PetscCall(EquationEnter(grad->eq, point->time));
  quadrature->rhsjacobian.time = PETSC_MIN_REAL; /* its cache would take one vector for another */
  PetscCall(TSComputeRHSJacobian(quadrature, point->time, point->U, J[0], NULL));
  if (J[1]) PetscCall(TSComputeRHSJacobianP(quadrature, point->time, point->U, J[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's n entries of a column. PETSc's own types, and so its programs, take a single row for a column too. */
static PetscErrorCode GetColumn(Mat J, PetscInt j, PetscInt n, PetscScalar x[])
{
  const PetscScalar *entries;
  PetscInt           rows, columns, stride, fits;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(J, &rows, NULL));
  PetscCall(MatGetSize(J, NULL, &columns));
  PetscCall(MatDenseGetLDA(J, &stride));
  fits = (rows == n && j < columns) || (rows == 1 && stride == 1 && columns == n && !j);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)J)));
  PetscCheck(fits, PetscObjectComm((PetscObject)J), PETSC_ERR_ARG_SIZ,
             "A Jacobian of the integrand has the wrong shape: give it a column for each cost, with the layout of u or of the parameters");
  PetscCall(MatDenseGetArrayRead(J, &entries));
  if (n) PetscCall(PetscArraycpy(x, entries + j * stride, n));
  PetscCall(MatDenseRestoreArrayRead(J, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetVector(Mat J, PetscInt j, Vec X)
{
  PetscScalar *x;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArray(X, &x));
  PetscCall(GetColumn(J, j, n, x));
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sensitivities of the integrals, with a row for each parameter, given those of u */
PetscErrorCode IntegrandForwards(Gradient grad, const Entry *entry, Vec S[])
{
  Mat          total = grad->eq->ts->quadraturets->mat_sensip, J[2];
  PetscScalar *value, *dots, *x;
  PetscInt     first, last, costs;
  Vec          X;

  PetscFunctionBegin;
  if (!total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(total, &first, &last));
  PetscCall(MatGetSize(total, NULL, &costs));
  PetscCall(PetscCalloc2((last - first) * costs, &value, grad->tangent.columns, &dots));
  if (entry->confirmed) PetscCall(Differentiate(grad, RecordLastPoint(grad->record, entry), PETSC_TRUE, J));
  PetscCall(ScratchGet(grad->eq->scratch, &X));
  for (PetscInt j = 0; j < costs && entry->confirmed; j++) {
    PetscCall(GetVector(J[0], j, X));
    PetscCall(VecMTDot(X, grad->tangent.columns, S, dots));
    if (J[1]) PetscCall(GetColumn(J[1], j, last - first, last > first ? value + j * (last - first) : NULL));
    for (PetscInt i = first; i < last; i++) value[j * (last - first) + i - first] += dots[i];
  }
  PetscCall(ScratchRestore(grad->eq->scratch, &X));
  PetscCall(MatDenseGetArray(total, &x));
  QuadratureAdvance(&grad->integrals[1], entry, value, x);
  PetscCall(MatDenseRestoreArray(total, &x));
  PetscCall(PetscFree2(value, dots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the adjoints of u and of the parameters, and to the integrals if those were left to this pass */
PetscErrorCode IntegrandBackwards(Gradient grad, const Entry *entry, Vec adjoint[])
{
  TS              ts     = grad->eq->ts;
  const PetscReal weight = QuadratureRetreat(grad->weights, entry);
  Mat             J[2];
  Vec             X, Y = NULL;

  PetscFunctionBegin;
  if (!entry->confirmed) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ts->costintegralfwd) PetscCall(Evaluate(grad, RecordLastPoint(grad->record, entry)));
  if (!ts->costintegralfwd) PetscCall(VecAXPY(ts->quadraturets->vec_sol, weight, grad->integrand));
  PetscCall(Differentiate(grad, RecordLastPoint(grad->record, entry), (PetscBool) !!ts->vecs_sensip, J));
  PetscCall(ScratchGet(grad->eq->scratch, &X));
  if (J[1]) PetscCall(VecDuplicate(ts->vecs_sensip[0], &Y));
  for (PetscInt j = 0; j < ts->numcost; j++) {
    PetscCall(GetVector(J[0], j, X));
    PetscCall(VecAXPY(adjoint[j], weight, X));
    if (Y) PetscCall(GetVector(J[1], j, Y));
    if (Y) PetscCall(VecAXPY(ts->vecs_sensip[j], weight, Y));
  }
  PetscCall(VecDestroy(&Y));
  PetscCall(ScratchRestore(grad->eq->scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
