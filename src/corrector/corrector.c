/* Who solves a stage, and what the SNES says of it afterwards. */
#include "corrector.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/linesearchimpl.h>

/* Whether the SNES is Newton's method, which can take any Jacobian; and whether it is `plain`, with nothing set in it that the loop
   would fail to honour */
PetscErrorCode CorrectorExamine(SNES snes, PetscBool linear, PetscBool *newton, PetscBool *plain)
{
  SNESLineSearch search = snes->linesearch;
  PetscBool      ordinary, once, other, scaled = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESNEWTONLS, &ordinary));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESKSPONLY, &once));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)snes, &other, SNESNEWTONTR, SNESVINEWTONRSLS, ""));
  if (!((PetscObject)snes)->type_name) ordinary = PETSC_TRUE;
  if (snes->ksp) scaled = IMEXLMM_KSP_SCALES(snes->ksp); /* that changes the matrix for good */
  *newton  = (PetscBool)((ordinary || once || other) && !snes->npc && !scaled);
  ordinary = (PetscBool)(ordinary && StopHasDefaults(snes) && !(search && (search->ops->precheck || search->ops->postcheck)));
  *plain   = (PetscBool)(*newton && (ordinary || (once && linear)) && snes->lagjacobian == 1 && snes->lagpreconditioner == 1 && !snes->ksp_ewconv &&
                       !snes->ops->update && !snes->ops->computeinitialguess);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No equation holds the part of U within a null space, so predictions would let its rounding grow. It stays as the application has left it. */
static PetscErrorCode Anchor(Equation *eq, MatNullSpace space, Vec U)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(U, -1, eq->ts->vec_sol));
  PetscCall(MatNullSpaceRemove(space, U));
  PetscCall(VecAXPY(U, 1, eq->ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The loop. At fixed steps, a field that has been 0 so far has its size only afterwards, and is then solved for again in those units. */
static PetscErrorCode ByLoop(Corrector *corrector, const Demand *demand, Vec guess, Vec U, SNESConvergedReason *reason)
{
  Equation   *eq     = corrector->eq;
  const Units before = eq->units;
  PetscBool   unborn = PETSC_FALSE, born = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(LoopSolve(corrector, demand, guess, U, reason));
  for (PetscInt f = 0; f < eq->fields; f++) unborn = (PetscBool)(unborn || before.peak[f] == 0);
  if (*reason < 0 || !unborn || eq->controlled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UnitsFollow(eq, eq->posed.time, U, 1 / eq->posed.shift, NULL));
  for (PetscInt f = 0; f < eq->fields; f++) born = (PetscBool)(born || (before.peak[f] == 0 && eq->units.peak[f] > 0));
  if (!born) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WeightsTolerance(eq, U, corrector->jac->T));
  corrector->memory.noise      = 0;
  corrector->jac->memory.stale = PETSC_TRUE;
  PetscCall(LoopSolve(corrector, demand, U, U, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It needs a Jacobian of G too if it is to solve for all, and error control needs the empty columns of the mass matrix. A singular
   system starts from the state that the application has left: that fixes the part within the null space, and is far from rounding. */
static PetscErrorCode BySNES(Corrector *corrector, Vec guess, Vec U)
{
  Equation    *eq    = corrector->eq;
  Jacobian    *jac   = corrector->jac;
  SNES         snes  = eq->ts->snes;
  MatNullSpace space = NULL;
  PetscBool    newton, plain, stored = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecCopy(guess, U));
  if (eq->posed.part != eq->own && !jac->over.function) PetscCall(SourceTake(jac, U, PETSC_TRUE));
  PetscCall(CorrectorExamine(snes, PETSC_FALSE, &newton, &plain));
  if (newton && !eq->diagonal && !jac->M) PetscCall(MatHasOperation(snes->jacobian, MATOP_GET_ROW, &stored));
  if (stored) PetscCall(JacobianFormMass(jac, U));
  if (newton) PetscCall(PaddingBegin(jac, U));
  if (snes->jacobian) PetscCall(MatGetNullSpace(snes->jacobian, &space));
  if (space || jac->padding.eq) PetscCall(VecCopy(eq->ts->vec_sol, U));
  PetscCall(NewtonSolve(corrector, U));
  PetscCall(PaddingEnd(jac));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the right side B, which may be NULL, from the guess, which may be U. If the loop fails, that is the *failure; the SNES has a reason of its own. */
PetscErrorCode CorrectorSolve(Corrector *corrector, const Demand *demand, Vec B, Vec guess, Vec U, SNESConvergedReason *failure)
{
  Equation           *eq     = corrector->eq;
  SNES                snes   = eq->ts->snes;
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
  Vec                 T;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &T));
  PetscCall(WeightsTolerance(eq, guess, T));
  PetscCall(BorrowBegin(corrector->jac, U));
  eq->posed.rhs = B, corrector->jac->T = T;
  if (corrector->plain || eq->solve) {
    MatNullSpace space = NULL;

    snes->iter = snes->nfuncs = 0;
    PetscCall(ByLoop(corrector, demand, guess, U, &reason));
    if (snes->jacobian) PetscCall(MatGetNullSpace(snes->jacobian, &space));
    if (!space) space = corrector->jac->constant;
    if (space) PetscCall(Anchor(eq, space, U));
    snes->linear_its = corrector->jac->iterations;
    snes->reason     = reason;
    PetscCall(SNESConvergedReasonViewFromOptions(snes));
    if (reason < 0) snes->reason = SNES_CONVERGED_ITERATING;
  } else PetscCall(BySNES(corrector, guess, U));
  *failure = PetscMin(reason, SNES_CONVERGED_ITERATING);
  eq->ts->snes_its += snes->iter;
  eq->ts->ksp_its += snes->linear_its;
  PetscCall(BorrowEnd(corrector->jac));
  PetscCall(ScratchRestore(eq->scratch, &T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Undoes what an error in mid-solve has left in the SNES */
PetscErrorCode CorrectorRecover(Corrector *corrector)
{
  PetscFunctionBegin;
  PetscCall(PaddingEnd(corrector->jac));
  PetscCall(BorrowEnd(corrector->jac));
  if (corrector->newton.solving) corrector->eq->ts->snes->lagpreconditioner = 1;
  corrector->newton.solving = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
