/* The application's callbacks. Each is preceded by TSPreStage() for its time, as applications set coefficients there. */
#include "splitimpl.h"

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

static PetscErrorCode Residual(Equation *eq, PetscReal t, Vec U, Vec V, PetscBool withoutG, Vec F)
{
  PetscFunctionBegin;
  PetscCall(EquationEnter(eq, t));
  PetscCall(TSComputeIFunction(eq->ts, t, U, V, F, withoutG));
  PetscCall(VectorTouch(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A missing F is u' */
PetscErrorCode EquationF(Equation *eq, PetscReal t, Vec U, Vec V, Vec F)
{
  PetscFunctionBegin;
  PetscCall(Residual(eq, t, U, V, PETSC_TRUE, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationFMinusG(Equation *eq, PetscReal t, Vec U, Vec V, Vec F)
{
  PetscFunctionBegin;
  PetscCall(Residual(eq, t, U, V, PETSC_FALSE, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' - A0 u */
PetscErrorCode EquationNamed(Equation *eq, PetscReal t, Vec U, Vec V, Vec F)
{
  PetscFunctionBegin;
  PetscCall(EquationEnter(eq, t));
  PetscCall(MatMult(eq->A0, U, F));
  PetscCall(VecAYPX(F, -1, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under other types G runs inside the SNES, so it may signal a domain error there. The report may be NULL. */
PetscErrorCode EquationG(Equation *eq, PetscReal t, Vec U, Vec G, SplitReport *report)
{
  SNES snes = eq->ts->snes;

  PetscFunctionBegin;
  PetscCall(EquationEnter(eq, t));
  IMEXLMM_DOMAIN_ERROR(snes) = PETSC_FALSE;
  PetscCall(TSComputeRHSFunction(eq->ts, t, U, G));
  PetscCall(VectorTouch(G));
  if (report && IMEXLMM_DOMAIN_ERROR(snes)) report->domain = 1;
  IMEXLMM_DOMAIN_ERROR(snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = F(t, U, V) - F(t, U, 0) */
PetscErrorCode EquationMass(Equation *eq, PetscReal t, Vec U, Vec V, Vec Y)
{
  Vec F0;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &F0));
  PetscCall(VecZeroEntries(Y));
  PetscCall(EquationF(eq, t, U, Y, F0));
  PetscCall(EquationF(eq, t, U, V, Y));
  PetscCall(VecAXPY(Y, -1, F0));
  PetscCall(ScratchRestore(eq->scratch, &F0));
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

PetscErrorCode EquationBounds(Equation *eq, PetscReal t, Vec U, SplitReport *report)
{
  PetscReal dmin = PETSC_MAX_REAL, dmax = 0;

  PetscFunctionBegin;
  PetscCall(VecLockReadPush(U));
  PetscCallBack("TSIMEXLMM callback bounds", (*eq->bounds)(eq->ts, t, U, &dmin, &dmax, eq->boundsctx));
  PetscCall(VecLockReadPop(U));
  report->minusdmin = PetscIsNanReal(dmin) ? 0 : -dmin;
  report->dmax      = PetscIsNanReal(dmax) ? PETSC_MAX_REAL : dmax;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationScaleAlgebraic(Equation *eq, PetscReal factor, Vec X)
{
  PetscFunctionBegin;
  if (eq->mask && factor != 1) PetscCall(VectorScaleUnmasked(X, eq->mask, factor, eq->scratch, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
