/* From the application's callbacks to operators for the analysis. */
#include "splitimpl.h"

#define ROUGH_SOLVE 1e-2
#define SAFE_SHIFT  1e-8 /* in units of 1/step, for a direct solver whose A0 is singular */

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

PetscErrorCode LinearizationCanApproach(const Linearization *lin, PetscBool *can)
{
  PetscBool plain, bounded;

  PetscFunctionBegin;
  PetscCall(BorrowIsPlain(lin->split, can, &plain));
  PetscCall(PetscObjectTypeCompare((PetscObject)lin->split->equation.ts->snes, SNESVINEWTONRSLS, &bounded)); /* its KSP has the size of the inactive set */
  *can = (PetscBool)(lin->direct || (*can && !bounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (shift M - A0) X = B, roughly, by the solver that a step uses. It needs no LinearizationSetShift(). */
PetscErrorCode LinearizationApproach(const Linearization *lin, PetscReal shift, Vec B, Vec X, PetscBool *solved)
{
  Split           split      = lin->split;
  const SplitPlan plan       = {.time = lin->time};
  const Stage     stage      = {.plan = &plan, .shift = shift};
  PetscInt        iterations = 0;

  PetscFunctionBegin;
  *solved = PETSC_TRUE;
  if (lin->direct) {
    PetscCall(EquationSolve(&split->equation, lin->time, shift, B, X));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(BorrowBegin(split, lin->state));
  NewtonPose(split, &stage, NULL);
  PetscCall(VecCopy(lin->state, split->newton.V0));
  PetscCall(VecScale(split->newton.V0, -shift));
  PetscCall(LaggedPrepare(split, lin->state, NULL));
  PetscCall(KrylovSolve(split, ROUGH_SOLVE, PETSC_FALSE, B, X, &iterations, solved));
  PetscCall(BorrowEnd(split));
  split->newton.id = 0; /* the SNES's matrix has another shift now */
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
