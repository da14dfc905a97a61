/* The application's own split: F implicit, through its SNES, and G explicit. */
#include "splitimpl.h"

static PetscErrorCode Jacobian(Equation *eq, PetscReal t, Vec U, Vec V, PetscReal shift, Mat A, Mat P)
{
  PetscFunctionBegin;
  PetscCall(TSComputeIJacobian(eq->ts, t, U, V, shift, A, P, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SplitKind SplitGiven = {
  .description = "F implicit, G explicit",
  .form        = FORM_SPLIT,
  .splits      = PETSC_TRUE,
  .setup       = ColouringSetUp,
  .implicit    = EquationF,
  .jacobian    = Jacobian,
  .predict     = NewtonPredict,
  .solve       = IterateSolve,
  .defect      = StageDefect,
  .linearize   = NewtonLinearize,
};
