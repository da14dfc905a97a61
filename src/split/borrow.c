/* The application's SNES on loan: our operators are in it for the length of a solve, and its own are back afterwards. */
#include "splitimpl.h"
#include <petsc/private/linesearchimpl.h>

/* Puts these in the SNES, and returns those that it had. PETSc's setters could not put a NULL back. */
static PetscErrorCode Exchange(Split split, Operators operators, Operators *theirs)
{
  SNES   snes = split->equation.ts->snes;
  DMSNES callbacks;

  PetscFunctionBegin;
  PetscCall(DMGetDMSNESWrite(split->newton.hooked, &callbacks));
  *theirs                         = (Operators){snes->jacobian, snes->jacobian_pre, callbacks->ops->computejacobian};
  snes->jacobian                  = operators.A;
  snes->jacobian_pre              = operators.P;
  callbacks->ops->computejacobian = operators.function;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes P over, to solve with in place of the application's matrices. A matrix-free operator of the SNES stays. */
PetscErrorCode BorrowUseOperators(Split split, Mat P, JacobianFn *function)
{
  Mat       A = split->equation.ts->snes->jacobian;
  PetscBool free;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &free));
  split->newton.own  = (Operators){free ? A : P, P, function};
  split->newton.owns = PETSC_TRUE;
  PetscCall(PetscObjectReference((PetscObject)split->newton.own.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lays the operators of the source over those that the SNES has */
PetscErrorCode BorrowCover(Split split)
{
  Source          *source = &split->source;
  const Operators *over   = &source->over;
  SNES             snes   = split->equation.ts->snes;

  PetscFunctionBegin;
  if (!over->function) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Exchange(split, (Operators){over->A ? over->A : snes->jacobian, over->P ? over->P : snes->jacobian_pre, over->function}, &source->under));
  source->covered = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BorrowUncover(Split split)
{
  Operators ours;

  PetscFunctionBegin;
  if (split->source.covered) PetscCall(Exchange(split, split->source.under, &ours));
  split->source.covered = split->source.partial = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a solve with U as the solution. Beside a direct solver the SNES only lends its function, and gets no matrices. */
PetscErrorCode BorrowBegin(Split split, Vec U)
{
  Newton *newton = &split->newton;
  SNES    snes   = split->equation.ts->snes;

  PetscFunctionBegin;
  PetscCall(SNESSetSolution(snes, U));
  if (split->own->direct) PetscFunctionReturn(PETSC_SUCCESS);
  if (newton->owns) PetscCall(Exchange(split, newton->own, &newton->own));
  newton->swapped = newton->owns;
  if (!snes->vec_sol_update) PetscCall(VecDuplicate(U, &snes->vec_sol_update));
  PetscCall(SNESSetUp(snes));
  PetscCall(BorrowCover(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also after an error in mid-solve */
PetscErrorCode BorrowEnd(Split split)
{
  Newton *newton = &split->newton;

  PetscFunctionBegin;
  PetscCall(BorrowUncover(split));
  if (newton->swapped) PetscCall(Exchange(split, newton->own, &newton->own));
  newton->swapped = PETSC_FALSE;
  newton->rhs     = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESReset() would also wipe the bounds, the field splits and the matrices of the application */
static PetscErrorCode UndoSetUp(SNES snes)
{
  Vec             bounds[2] = {snes->xl, snes->xu};
  const PetscBool given     = snes->usersetbounds;

  PetscFunctionBegin;
  if (!snes->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  snes->xl = snes->xu = NULL;
  PetscTryTypeMethod(snes, reset);
  if (bounds[0]) PetscCall(KSPReset(snes->ksp)); /* it has the size of the last inactive set */
  snes->xl = bounds[0], snes->xu = bounds[1];
  snes->usersetbounds = given;
  snes->setupcalled   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets our operators. A SNES that was set up with them has to make its own when it is next used. */
PetscErrorCode BorrowReset(Split split)
{
  Newton *newton = &split->newton;
  SNES    snes   = split->equation.ts->snes;

  PetscFunctionBegin;
  if (newton->owns && snes && (!snes->jacobian_pre || snes->mf)) PetscCall(UndoSetUp(snes));
  PetscCall(MatDestroy(&newton->own.A));
  PetscCall(MatDestroy(&newton->own.P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the SNES is Newton's method, which can take any Jacobian; and whether it is `plain`, with nothing set in it that
   another iteration would fail to honour. */
PetscErrorCode BorrowIsPlain(Split split, PetscBool *newton, PetscBool *plain)
{
  TS             ts     = split->equation.ts;
  SNES           snes   = ts->snes;
  SNESLineSearch search = snes->linesearch;
  PetscBool      ordinary, linear, other, special = PETSC_FALSE, scaled = PETSC_FALSE;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESNEWTONLS, &ordinary));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESKSPONLY, &linear));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)snes, &other, SNESNEWTONTR, SNESVINEWTONRSLS, ""));
  if (!((PetscObject)snes)->type_name) ordinary = PETSC_TRUE;
  if (snes->ksp) { /* these change the system before they solve it */
    PetscCall(KSPGetPC(snes->ksp, &pc));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &special, PCEISENSTAT, PCBDDC, PCNN, PCDEFLATION, PCREDISTRIBUTE, ""));
    PetscCall(KSPGetDiagonalScale(snes->ksp, &scaled));
  }
  *newton = (PetscBool)((ordinary || linear || other) && !snes->npc && !special && !scaled);
  if (ordinary)
    ordinary = (PetscBool)(snes->rtol == SNES_DEFAULT_RTOL && snes->stol == SNES_DEFAULT_STOL && snes->abstol == SNES_DEFAULT_ATOL &&
                           snes->max_its >= SNES_DEFAULT_ITERATIONS && (!snes->ops->converged || snes->ops->converged == SNESConvergedDefault) &&
                           !(search && (search->ops->precheck || search->ops->postcheck)));
  *plain = (PetscBool)(*newton && split->usejacobian && (ordinary || (linear && ts->problem_type == TS_LINEAR)) && snes->lagjacobian == 1 &&
                       snes->lagpreconditioner == 1 && !snes->ksp_ewconv && !snes->ops->update && !snes->ops->computeinitialguess);
  PetscFunctionReturn(PETSC_SUCCESS);
}
