/* The application's SNES on loan: our operators are in it for the length of a solve, and its own are back afterwards. */
#include "jacobian.h"

/* Puts these in the SNES, and returns those that it had. PETSc's setters could not put a NULL back. */
static PetscErrorCode Exchange(Jacobian *jac, Operators operators, Operators *theirs)
{
  SNES   snes = jac->eq->ts->snes;
  DMSNES callbacks;

  PetscFunctionBegin;
  PetscCall(DMGetDMSNESWrite(jac->eq->hooked, &callbacks));
  *theirs                         = (Operators){snes->jacobian, snes->jacobian_pre, callbacks->ops->computejacobian};
  snes->jacobian                  = operators.A;
  snes->jacobian_pre              = operators.P;
  callbacks->ops->computejacobian = operators.function;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS's own function. A DM never gives up a context once it has one, so this takes that of the residual. */
PetscErrorCode BorrowFormJacobian(SNES snes, Vec U, Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  void *ts;

  PetscFunctionBegin;
  PetscCall(SNESGetFunction(snes, NULL, NULL, &ts));
  PetscCall(SNESTSFormJacobian(snes, U, A, P, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes P over, to solve with in place of the application's matrices. A matrix-free operator of the SNES stays. */
PetscErrorCode BorrowUseOperators(Jacobian *jac, Mat P, JacobianFn *function)
{
  Mat       A = jac->eq->ts->snes->jacobian;
  PetscBool free;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &free));
  jac->own  = (Operators){free ? A : P, P, function};
  jac->owns = PETSC_TRUE;
  PetscCall(PetscObjectReference((PetscObject)jac->own.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lays the operators of the source over those that the SNES has */
PetscErrorCode BorrowCover(Jacobian *jac)
{
  const Operators *over = &jac->over;
  SNES             snes = jac->eq->ts->snes;

  PetscFunctionBegin;
  if (!over->function) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Exchange(jac, (Operators){over->A ? over->A : snes->jacobian, over->P ? over->P : snes->jacobian_pre, over->function}, &jac->under));
  jac->covered = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BorrowUncover(Jacobian *jac)
{
  Operators ours;

  PetscFunctionBegin;
  if (jac->covered) PetscCall(Exchange(jac, jac->under, &ours));
  jac->covered = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A null space on the Jacobian of u' = G is none of the shifted matrix, which PETSc forms in its place */
static PetscErrorCode SetSpacesAside(Jacobian *jac, PetscBool aside)
{
  SNES snes = jac->eq->ts->snes;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 4; i++) {
    Mat A = i % 2 ? snes->jacobian_pre : snes->jacobian;

    if (aside && A && !jac->eq->hasF && !jac->spaces[i]) PetscCall((i < 2 ? MatGetNullSpace : MatGetTransposeNullSpace)(A, &jac->spaces[i]));
    if (!jac->spaces[i]) continue;
    if (aside) PetscCall(PetscObjectReference((PetscObject)jac->spaces[i]));
    PetscCall((i < 2 ? MatSetNullSpace : MatSetTransposeNullSpace)(A, aside ? NULL : jac->spaces[i]));
    if (!aside) PetscCall(MatNullSpaceDestroy(&jac->spaces[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a solve with U as the solution. Beside a direct solver the SNES only lends its function, and gets no matrices. */
PetscErrorCode BorrowBegin(Jacobian *jac, Vec U)
{
  SNES snes = jac->eq->ts->snes;

  PetscFunctionBegin;
  jac->iterations = 0;
  PetscCall(SNESSetSolution(snes, U));
  PetscCall(VecDestroy(&snes->vec_rhs)); /* an earlier solve may have left it */
  if (jac->eq->solve) PetscFunctionReturn(PETSC_SUCCESS);
  if (jac->owns) PetscCall(Exchange(jac, jac->own, &jac->own));
  jac->swapped = jac->owns;
  if (!snes->vec_sol_update) PetscCall(VecDuplicate(U, &snes->vec_sol_update));
  PetscCall(SNESSetUp(snes));
  PetscCall(SetSpacesAside(jac, PETSC_TRUE));
  PetscCall(BorrowCover(jac));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also after an error in mid-solve */
PetscErrorCode BorrowEnd(Jacobian *jac)
{
  Posed *posed = &jac->eq->posed;

  PetscFunctionBegin;
  PetscCall(BorrowUncover(jac));
  if (jac->eq->ts->snes) PetscCall(SetSpacesAside(jac, PETSC_FALSE));
  if (jac->eq->ts->snes && jac->swapped) PetscCall(Exchange(jac, jac->own, &jac->own));
  jac->swapped = PETSC_FALSE;
  posed->rhs = posed->scale = jac->T = NULL;
  jac->exact = NULL, jac->transposed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets our operators. A SNES that was set up with them has to make its own when it is next used; SNESReset() would also wipe the
   bounds, the field splits and the matrices of the application. */
PetscErrorCode BorrowReset(Jacobian *jac)
{
  SNES snes = jac->eq->ts->snes;

  PetscFunctionBegin;
  if (jac->owns && snes && snes->setupcalled && (!snes->jacobian_pre || snes->mf)) {
    Vec             bounds[2] = {snes->xl, snes->xu};
    const PetscBool given     = snes->usersetbounds;

    snes->xl = snes->xu = NULL;
    PetscTryTypeMethod(snes, reset);
    if (bounds[0]) PetscCall(KSPReset(snes->ksp)); /* it has the size of the last inactive set */
    snes->xl = bounds[0], snes->xu = bounds[1];
    snes->usersetbounds = given;
    snes->setupcalled   = PETSC_FALSE;
  }
  PetscCall(MatDestroy(&jac->own.A));
  PetscCall(MatDestroy(&jac->own.P));
  jac->owns = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
