/* From the application's callbacks to operators for the analysis. */
#include "splitimpl.h"

#define ROUGH_SOLVE 1e-2
#define SAFE_SHIFT  1e-8  /* in units of 1/step, for a direct solver whose A0 is singular */
#define NO_SHIFT    1e-30 /* and for the application's Jacobian: some rescale by the ratio of shifts, so 0 would destroy them */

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
  PetscCall(EquationChange(eq, 1 / lin->step, lin->state, X, V));
  PetscCall(EquationPart(eq, PART_F, lin->time, lin->state, V, Y));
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
  *lin = (Linearization){
    .split = split, .time = time, .step = step, .state = U, .mask = eq->mask, .whole = split->kind->part == PART_NAMED, .direct = split->kind->direct};
  PetscCall(UnitsForDifferences(eq, time, U, step, &lin->unit));
  if (split->kind->part != PART_ALL && eq->hasG) {
    PetscCall(EquationJacobianOfG(eq, time, U, &A, &P));
    if (A) PetscCall(OperatorCreateScaled(A, U, 1, 0, &lin->B));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&P));
    PetscCall(DifferenceVerify(lin, G, &lin->B));
  }
  if (eq->hasF) PetscCall(DifferenceCreate(lin, FOfChange, PETSC_FALSE, &lin->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The map whose derivative is A0 */
static PetscErrorCode MinusImplicit(const Linearization *lin, Vec X, Vec Y)
{
  Equation *eq = &lin->split->equation;
  Vec       V;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(EquationChange(eq, lin->shift, lin->state, X, V));
  PetscCall(EquationPart(eq, lin->split->kind->part, lin->time, X, V, Y));
  PetscCall(VecScale(Y, -1));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borrows the SNES for the implicit part at u' = 0. T is room for the tolerances. */
static PetscErrorCode Pose(const Linearization *lin, PetscReal shift, Vec T)
{
  Split     split = lin->split;
  Equation *eq    = &split->equation;

  PetscFunctionBegin;
  PetscCall(BorrowBegin(&split->jacobian, lin->state));
  PetscCall(WeightsTolerance(eq, lin->state, split->jacobian.T = T));
  PetscCall(EquationRate(eq, -shift, lin->state, NULL, eq->posed.V0));
  eq->posed.part = split->kind->part, eq->posed.time = lin->time, eq->posed.shift = shift;
  split->corrector.newton.id = 0; /* the SNES's matrix will have another shift */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through whatever the SNES uses: the application's callback, colouring or differences. *J is borrowed, or NULL. */
static PetscErrorCode EvaluateJacobian(const Linearization *lin, Mat *J, PetscBool *coloured)
{
  SNES        snes = lin->split->equation.ts->snes;
  Mat         A, P;
  DMTS        callbacks;
  PetscBool   freeA, freeP;
  void       *ctx;
  JacobianFn *jacobian;

  PetscFunctionBegin;
  PetscCall(BorrowUncover(&lin->split->jacobian));
  PetscCall(DMGetDMTS(snes->dm, &callbacks));
  PetscCall(SNESGetJacobian(snes, &A, &P, &jacobian, &ctx));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &freeA));
  if (snes->npc && snes->functype == SNES_FUNCTION_PRECONDITIONED) PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSHELL, &freeA)); /* ASPIN's */
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATMFFD, &freeP));
  if (!P || !jacobian || freeP || (freeA && A == P)) PetscFunctionReturn(PETSC_SUCCESS);
  *J        = freeA ? P : A;
  *coloured = (PetscBool)(jacobian != SNESTSFormJacobian || callbacks->ops->ijacobian == TSComputeIJacobianDefaultColor);
  PetscCall(ColouringApply(&lin->split->jacobian, snes, jacobian, lin->state, *J, P, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ThroughSNES(Linearization *lin)
{
  Split           split  = lin->split;
  const PetscReal before = split->corrector.newton.shift;
  Mat             J      = NULL;
  Vec             T;
  PetscBool       coloured = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &T));
  PetscCall(Pose(lin, PetscMax(lin->shift, NO_SHIFT / lin->step), T));
  PetscCall(EvaluateJacobian(lin, &J, &coloured));
  PetscCall(BorrowEnd(&split->jacobian));
  PetscCall(ScratchRestore(split->equation.scratch, &T));
  split->corrector.newton.shift = before;
  if (J) PetscCall(OperatorCreateScaled(J, lin->state, -1, 0, &lin->P));
  /* The rounding in a coloured Jacobian would hide its symmetry and null space */
  if (!coloured) PetscCall(PetscObjectReference((PetscObject)(lin->A0 = lin->P)));
  PetscCall(DifferenceVerify(lin, MinusImplicit, &lin->A0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationSetShift(Linearization *lin, PetscReal shift)
{
  PetscFunctionBegin;
  lin->shift = shift;
  PetscCall(MatDestroy(&lin->A0));
  PetscCall(MatDestroy(&lin->P));
  if (lin->whole) PetscCall(OperatorCreateScaled(lin->split->equation.A0, lin->state, 1, -shift, &lin->A0));
  else PetscCall(lin->direct ? DifferenceCreate(lin, MinusImplicit, PETSC_TRUE, &lin->A0) : ThroughSNES(lin));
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
  PetscCall(CorrectorExamine(lin->split->equation.ts->snes, PETSC_FALSE, can, &plain));
  PetscCall(PetscObjectTypeCompare((PetscObject)lin->split->equation.ts->snes, SNESVINEWTONRSLS, &bounded)); /* its KSP has the size of the inactive set */
  *can = (PetscBool)(lin->direct || (*can && !bounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (shift M - A0) X = B, roughly, by the solver that a step uses. It needs no LinearizationSetShift(). */
PetscErrorCode LinearizationApproach(const Linearization *lin, PetscReal shift, Vec B, Vec X, PetscBool *solved)
{
  Equation *eq     = &lin->split->equation;
  Jacobian *jac    = &lin->split->jacobian;
  Solved    result = {.accurate = PETSC_TRUE};
  Vec       T, R;

  PetscFunctionBegin;
  if (lin->direct) PetscCall(EquationSolve(eq, lin->time, shift, B, X));
  else {
    PetscCall(ScratchGet(eq->scratch, &T, &R));
    PetscCall(Pose(lin, shift, T));
    if (jac->delicate && !SameShift(shift, jac->memory.factored)) jac->memory.stale = PETSC_TRUE;
    PetscCall(JacobianPrepare(jac, lin->state, R));
    if (jac->free) PetscCall(SNESComputeFunction(eq->ts->snes, lin->state, R));
    PetscCall(JacobianSolve(jac, B, NULL, (Accuracy){PETSC_MAX_REAL, ROUGH_SOLVE, 10 * ROUGH_SOLVE}, X, &result));
    eq->ts->ksp_its += result.work;
    PetscCall(BorrowEnd(jac));
    if (!lin->split->corrector.plain) PetscCall(SourceReset(jac));
    PetscCall(ScratchRestore(eq->scratch, &T, &R));
  }
  *solved = result.accurate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationDestroy(Linearization *lin)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&lin->A0));
  PetscCall(MatDestroy(&lin->P));
  PetscCall(MatDestroy(&lin->B));
  PetscCall(MatDestroy(&lin->M));
  PetscCall(VecDestroy(&lin->unit));
  PetscCall(ScratchTrim(lin->split->equation.scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
