/* From the application's callbacks to operators for the analysis. */
#include "splitimpl.h"

#define SAFE_SHIFT 1e-8 /* in units of 1/step, for a direct solver whose A0 is singular */

static PetscErrorCode G(const Linearization *lin, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(EquationG(&lin->split->equation, lin->time, X, Y, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F as a function of step times u' */
static PetscErrorCode FOfChange(const Linearization *lin, Vec X, Vec Y)
{
  Equation *eq = &lin->split->equation;
  Vec       V;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(VecWAXPY(V, -1, lin->state, X));
  PetscCall(VecScale(V, 1 / lin->step));
  PetscCall(EquationF(eq, lin->time, lin->state, V, Y));
  PetscCall(VecScale(Y, lin->step));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the state U, for steps of about this length. It has no A0 until it is given a shift. */
PetscErrorCode LinearizationCreate(Split split, PetscReal time, PetscReal step, Vec U, Linearization *lin)
{
  Equation *eq = &split->equation;
  Mat       A, P;

  PetscFunctionBegin;
  *lin = (Linearization){.split = split, .time = time, .step = step, .state = U, .mask = eq->mask, .whole = split->kind->whole, .direct = split->kind->direct};
  if (split->kind->splits && eq->hasG) {
    PetscCall(EquationJacobianOfG(eq, time, U, &A, &P));
    if (A) PetscCall(OperatorCreateScaled(A, U, 1, 0, &lin->B));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&P));
    PetscCall(DifferenceVerify(lin, G, &lin->B));
  }
  if (eq->hasF) PetscCall(DifferenceCreate(lin, FOfChange, PETSC_FALSE, &lin->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationSetShift(Linearization *lin, PetscReal shift)
{
  PetscFunctionBegin;
  lin->shift = shift;
  PetscCall(MatDestroy(&lin->A0));
  PetscCall(MatDestroy(&lin->P));
  PetscCall((*lin->split->kind->linearize)(lin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -A0 X = B, by the direct solver */
PetscErrorCode LinearizationSolve(const Linearization *lin, Vec B, Vec X)
{
  PetscFunctionBegin;
  PetscCall(EquationSolve(&lin->split->equation, lin->time, PetscMax(lin->shift, SAFE_SHIFT / lin->step), B, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationDestroy(Linearization *lin)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&lin->A0));
  PetscCall(MatDestroy(&lin->P));
  PetscCall(MatDestroy(&lin->B));
  PetscCall(MatDestroy(&lin->M));
  PetscCall(ScratchTrim(lin->split->equation.scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
