/* The application's callbacks. Each is preceded by TSPreStage() for its time, as applications set coefficients there. */
#include "equation.h"

PetscErrorCode EquationGetSignature(const Equation *eq, Signature *signature)
{
  TS   ts = eq->ts;
  DMTS callbacks;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(signature, sizeof(*signature)));
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  signature->functions[0] = (void (*)(void))callbacks->ops->ifunction;
  signature->functions[1] = (void (*)(void))callbacks->ops->rhsfunction;
  signature->functions[2] = (void (*)(void))callbacks->ops->ijacobian;
  signature->functions[3] = (void (*)(void))callbacks->ops->rhsjacobian;
  signature->functions[4] = (void (*)(void))callbacks->ops->i2function;
  signature->functions[5] = (void (*)(void))callbacks->ops->transientvar;
  PetscCall(DMTSGetIFunction(ts->dm, NULL, &signature->contexts[0]));
  PetscCall(DMTSGetRHSFunction(ts->dm, NULL, &signature->contexts[1]));
  PetscCall(PetscObjectGetId((PetscObject)ts->dm, &signature->objects[0]));
  PetscCall(PetscObjectGetId((PetscObject)ts->snes, &signature->objects[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationEnter(Equation *eq, PetscReal t)
{
  PetscFunctionBegin;
  if (eq->entered && t == eq->time) PetscFunctionReturn(PETSC_SUCCESS);
  eq->entered = PETSC_TRUE;
  eq->time    = t;
  PetscCall(TSPreStage(eq->ts, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With V as u'. A missing F is u'. */
PetscErrorCode EquationPart(Equation *eq, Part part, PetscReal t, Vec U, Vec V, Vec F)
{
  PetscFunctionBegin;
  PetscCall(EquationEnter(eq, t));
  if (part == PART_G) PetscCall(TSComputeRHSFunction(eq->ts, t, U, F));
  else PetscCall(part == PART_NAMED ? MatMult(eq->A0, U, F) : TSComputeIFunction(eq->ts, t, U, V, F, (PetscBool)(part == PART_F)));
  PetscCall(part == PART_NAMED ? VecAYPX(F, -1, V) : VectorTouch(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V = shift U + V0, with the transient variable for U if there is one. V0 may be NULL. */
PetscErrorCode EquationRate(Equation *eq, PetscReal shift, Vec U, Vec V0, Vec V)
{
  PetscFunctionBegin;
  if (V0 && !eq->transient) PetscCall(VecWAXPY(V, shift, U, V0));
  else {
    PetscCall(VecCopy(U, V));
    if (eq->transient) PetscCall(TSComputeTransientVariable(eq->ts, U, V));
    PetscCall(V0 ? VecAYPX(V, shift, V0) : VecScale(V, shift));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V = shift (X - U), likewise */
PetscErrorCode EquationChange(Equation *eq, PetscReal shift, Vec U, Vec X, Vec V)
{
  Vec V0;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V0));
  PetscCall(EquationRate(eq, -1, U, NULL, V0));
  PetscCall(EquationRate(eq, 1, X, V0, V));
  PetscCall(VecScale(V, shift));
  PetscCall(ScratchRestore(eq->scratch, &V0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationResidual(Equation *eq, const Posed *posed, Vec U, Vec R)
{
  Vec V;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(EquationRate(eq, posed->shift, U, posed->V0, V));
  PetscCall(EquationPart(eq, posed->part, posed->time, U, V, R));
  if (posed->rhs) PetscCall(VecAXPY(R, -1, posed->rhs));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under other types G runs inside the SNES, so it may signal a domain error there. That sets *domain, if wanted. */
PetscErrorCode EquationG(Equation *eq, PetscReal t, Vec U, Vec G, PetscReal *domain)
{
  SNES snes = eq->ts->snes;

  PetscFunctionBegin;
  PetscCall(EquationEnter(eq, t));
  IMEXLMM_DOMAIN_ERROR(snes) = PETSC_FALSE;
  PetscCall(TSComputeRHSFunction(eq->ts, t, U, G));
  PetscCall(VectorTouch(G));
  if (domain && IMEXLMM_DOMAIN_ERROR(snes)) *domain = 1;
  IMEXLMM_DOMAIN_ERROR(snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New references to the application's Jacobian of G and its preconditioning matrix, or NULL where there are none.
   TSComputeRHSJacobian() caches without regard to the matrix, so the callback is called directly. */
PetscErrorCode EquationJacobianOfG(Equation *eq, PetscReal t, Vec U, Mat *A, Mat *P)
{
  TS        ts = eq->ts;
  DMTS      callbacks;
  PetscBool plain, free, assembled = PETSC_FALSE;
  void     *ctx;

  PetscFunctionBegin;
  *A = *P = NULL;
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->dm, DMSHELL, &plain));
  if (!callbacks->ops->rhsjacobian || (!ts->Arhs && plain)) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->Arhs) PetscCall(PetscObjectReference((PetscObject)(*A = ts->Arhs)));
  else PetscCall(DMCreateMatrix(ts->dm, A));
  PetscCall(PetscObjectReference((PetscObject)(*P = ts->Brhs ? ts->Brhs : *A)));
  PetscCall(PetscObjectTypeCompare((PetscObject)*A, MATMFFD, &free));
  if (!free) {
    PetscCall(EquationEnter(eq, t));
    PetscCall(DMTSGetRHSJacobian(ts->dm, NULL, &ctx));
    PetscCallBack("TS callback Jacobian", (*callbacks->ops->rhsjacobian)(ts, t, U, *A, *P, ctx));
    ts->rhsjacobian.time = PETSC_MIN_REAL;
    PetscCall(MatAssembled(*A, &assembled));
  }
  if (!assembled) PetscCall(MatDestroy(A));
  if (!assembled) PetscCall(MatDestroy(P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (shift M - A0) X = B, by the application's direct solver */
PetscErrorCode EquationSolve(Equation *eq, PetscReal t, PetscReal shift, Vec B, Vec X)
{
  PetscFunctionBegin;
  PetscCall(EquationEnter(eq, t));
  PetscCall(SNESSetConvergedReason(eq->ts->snes, SNES_CONVERGED_ITERATING)); /* TSAdaptCheckStage() reads it */
  PetscCall(VecLockReadPush(B));
  PetscCallBack("TSIMEXLMM callback implicit solve", (*eq->solve)(eq->ts, t, shift, B, X, eq->solvectx));
  PetscCall(VecLockReadPop(B));
  PetscCall(VectorTouch(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationSolveTranspose(Equation *eq, PetscReal t, PetscReal shift, Vec B, Vec X)
{
  PetscFunctionBegin;
  PetscCall(EquationEnter(eq, t));
  PetscCall(VecLockReadPush(B));
  PetscCallBack("TSIMEXLMM callback transposed implicit solve", (*eq->transpose)(eq->ts, t, shift, B, X, eq->transposectx));
  PetscCall(VecLockReadPop(B));
  PetscCall(VectorTouch(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's own matrix for F or G. TSComputeIJacobianP() would add the two. */
PetscErrorCode EquationJacobianByParameters(Equation *eq, Part part, PetscReal t, Vec U, Vec V, PetscReal shift, Mat *J)
{
  TS ts = eq->ts;

  PetscFunctionBegin;
  *J = part == PART_G && ts->Jacprhs ? ts->Jacprhs : ts->Jacp;
  PetscCheck(*J, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE, "A Jacobian by the parameters has no matrix: pass one to %s",
             part == PART_G ? "TSSetRHSJacobianP()" : "TSSetIJacobianP()");
  PetscCall(EquationEnter(eq, t));
  PetscCallBack("TS callback JacobianP",
                part == PART_G ? (*ts->rhsjacobianp)(ts, t, U, *J, ts->rhsjacobianpctx) : (*ts->ijacobianp)(ts, t, U, V, shift, *J, ts->ijacobianpctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of this rank, so that both are reduced to the maximum */
PetscErrorCode EquationBounds(Equation *eq, PetscReal t, Vec U, PetscReal *minusdmin, PetscReal *largest)
{
  PetscReal dmin = PETSC_MAX_REAL, dmax = 0;

  PetscFunctionBegin;
  PetscCall(VecLockReadPush(U));
  PetscCallBack("TSIMEXLMM callback bounds", (*eq->bounds)(eq->ts, t, U, &dmin, &dmax, eq->boundsctx));
  PetscCall(VecLockReadPop(U));
  *minusdmin = PetscIsNanReal(dmin) ? 0 : -dmin;
  *largest   = PetscIsNanReal(dmax) ? PETSC_MAX_REAL : dmax;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationScaleAlgebraic(Equation *eq, PetscReal factor, Vec X)
{
  PetscFunctionBegin;
  if (eq->mask && factor != 1) PetscCall(VectorScaleUnmasked(X, eq->mask, factor, eq->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y is about the u' that a residual R stands for, and 0 on the algebraic rows */
PetscErrorCode EquationOverMass(Equation *eq, Vec R, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(eq->mass ? VectorDivide(Y, R, eq->mass, eq->scratch) : VecCopy(R, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
