/* A linear F implicit, by the user's direct solver, and G explicit. The mass and the forcing in F may change with time. */
#include "splitimpl.h"

PetscErrorCode DirectPredict(Split split, Stage *stage, History *history, SplitReport *report)
{
  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &stage->lent));
  stage->V0 = stage->lent;
  PetscCall(StagePredict(split, stage, history, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The implicit part is linear, so (shift M - A0) u = B - implicit(t, 0, V0) */
PetscErrorCode DirectSolve(Split split, Stage *stage, History *history, PETSC_UNUSED SplitReport *report)
{
  Equation *eq = &split->equation;
  Vec       R;

  PetscFunctionBegin;
  PetscCall(StageRightSide(stage, history));
  PetscCall(ScratchGet(eq->scratch, &R));
  PetscCall(VecZeroEntries(history->u));
  PetscCall((*split->kind->implicit)(eq, stage->plan->time, history->u, stage->V0, R));
  PetscCall(VecAYPX(R, -1, stage->B));
  PetscCall(EquationSolve(eq, stage->plan->time, stage->shift, R, history->u));
  PetscCall(ScratchRestore(eq->scratch, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Linearize(Linearization *lin)
{
  PetscFunctionBegin;
  PetscCall(DifferenceCreate(lin, StageMinusImplicit, PETSC_TRUE, &lin->A0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SplitKind SplitDirect = {
  .description = "F implicit, G explicit",
  .form        = FORM_SPLIT,
  .splits      = PETSC_TRUE,
  .direct      = PETSC_TRUE,
  .implicit    = EquationF,
  .predict     = DirectPredict,
  .solve       = DirectSolve,
  .defect      = StageDefect,
  .linearize   = Linearize,
};
