/* No split: F - G is implicit, through the application's SNES. With delta = sigma = 1 this is BDF. */
#include "splitimpl.h"

static PetscErrorCode Jacobian(Equation *eq, PetscReal t, Vec U, Vec V, PetscReal shift, Mat A, Mat P)
{
  PetscFunctionBegin;
  PetscCall(TSComputeIJacobian(eq->ts, t, U, V, shift, A, P, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SplitKind SplitWhole = {
  .description = "all implicit",
  .form        = FORM_IMPLICIT,
  .setup       = ColouringSetUp,
  .implicit    = EquationFMinusG,
  .jacobian    = Jacobian,
  .predict     = NewtonPredict,
  .solve       = IterateSolve,
  .defect      = StageDefect,
  .linearize   = NewtonLinearize,
};
