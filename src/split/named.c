/* u' = G with the A0 that the user has named implicit, through the application's SNES on a matrix of our own. */
#include "splitimpl.h"

static PetscErrorCode SetUp(Split split, PETSC_UNUSED PetscReal t, Vec U)
{
  Mat P;

  PetscFunctionBegin;
  PetscCall(OperatorCreateScaled(split->equation.A0, U, -1, 1, &P));
  PetscCall(BorrowUseOperators(split, P, NewtonFormOwnJacobian));
  split->equation.filledshift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is left alone keeps its preconditioner */
static PetscErrorCode Jacobian(Equation *eq, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Vec V, PetscReal shift, Mat A, Mat P)
{
  PetscObjectState state;
  PetscInt         N, rows;

  PetscFunctionBegin;
  PetscCall(VecGetSize(U, &N));
  PetscCall(MatGetSize(eq->A0, &rows, NULL));
  PetscCheck(N == rows, PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_SUP,
             "The A0 of TSIMEXLMMSetImplicitOperator() exists on the fine grid only: add -pc_mg_galerkin");
  PetscCall(PetscObjectStateGet((PetscObject)eq->A0, &state));
  if (shift != eq->filledshift || state != eq->filledstate) PetscCall(OperatorRefill(eq->A0, -1, shift, P));
  eq->filledshift = shift;
  eq->filledstate = state;
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NamedLinearize(Linearization *lin)
{
  PetscFunctionBegin;
  PetscCall(OperatorCreateScaled(lin->split->equation.A0, lin->state, 1, -lin->shift, &lin->A0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SplitKind SplitNamed = {
  .description = "the named A0 implicit, the rest of G explicit",
  .form        = FORM_NAMED,
  .splits      = PETSC_TRUE,
  .whole       = PETSC_TRUE,
  .setup       = SetUp,
  .implicit    = EquationNamed,
  .jacobian    = Jacobian,
  .predict     = NewtonPredict,
  .solve       = IterateSolve,
  .defect      = StageDefect,
  .linearize   = NamedLinearize,
};
