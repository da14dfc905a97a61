/* Solving a stage by the application's SNES. Whatever is changed in it is put back when the solve ends. */
#include "corrector.h"

#define STALE_SHIFT     2 /* a lagged preconditioner is kept while its shift is within this factor */
#define GIVE_UP         3 /* Jacobians in a row that differ, before comparing them stops */
#define DEEPEST_NESTING 4 /* of nonlinear preconditioners */

/* Applications refill their matrix at every call, and few declare that they are linear. If the product with a fixed vector is the
   same as last time, the preconditioner is kept. */
static PetscErrorCode ReuseIfUnchanged(Corrector *corrector, SNES snes, Mat P)
{
  Newton     *newton = &corrector->newton;
  Vec         X, Y;
  PetscScalar dot;
  PetscReal   square;
  PetscBool   stored;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(P, MATOP_GET_ROW, &stored));
  if (!stored || newton->changes >= GIVE_UP) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(corrector->eq->scratch, &X, &Y));
  PetscCall(VectorSetNoise(X, 0));
  PetscCall(MatMult(P, X, Y));
  PetscCall(VecDotNorm2(X, Y, &dot, &square));
  PetscCall(ScratchRestore(corrector->eq->scratch, &X, &Y));
  if (newton->probe[0] > 0) newton->changes = square == newton->probe[0] && PetscRealPart(dot) == newton->probe[1] ? 0 : newton->changes + 1;
  if (newton->probe[0] > 0 && !newton->changes) snes->lagpreconditioner = -1;
  newton->probe[0] = square;
  newton->probe[1] = PetscRealPart(dot);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonFormJacobian(Corrector *corrector, SNES snes, Vec U, Mat A, Mat P)
{
  Newton         *newton = &corrector->newton;
  Equation       *eq     = corrector->eq;
  const PetscBool same   = (PetscBool)(!corrector->plain && SameShift(eq->posed.shift, newton->shift));
  const PetscBool own    = (PetscBool)(snes == eq->ts->snes && newton->solving && !corrector->jac->covered);

  PetscFunctionBegin;
  PetscCall(GridsFormJacobian(eq, snes, U, same ? newton->shift : eq->posed.shift, A, P));
  if (snes->dm != eq->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  if (own) snes->lagpreconditioner = 1;
  if (!same) newton->shift = eq->posed.shift;
  if (own && same) PetscCall(ReuseIfUnchanged(corrector, snes, P));
  else newton->probe[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetMatrix(SNES snes, PetscObjectId *id, PetscObjectState *state)
{
  PetscFunctionBegin;
  *id = *state = 0;
  if (snes->jacobian_pre) PetscCall(PetscObjectGetId((PetscObject)snes->jacobian_pre, id));
  if (snes->jacobian_pre) PetscCall(PetscObjectStateGet((PetscObject)snes->jacobian_pre, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An application that lags counts on a constant shift, and ours changes. So a new shift brings one new Jacobian, and a new
   preconditioner if that is the solver itself or the shift has moved far. TSComputeIFunctionLinear() overwrites the matrix at every call. */
static PetscErrorCode OverrideLags(Corrector *corrector, SNES snes, PetscBool *renewed)
{
  const Newton    *newton = &corrector->newton;
  TS               ts     = corrector->eq->ts;
  const PetscReal  shift  = corrector->eq->posed.shift;
  const PetscInt   once   = PETSC_MAX_INT / 2; /* acts at the first iteration only, on every grid; -2 would leave coarse grids empty */
  PetscObjectId    id;
  PetscObjectState state;
  DMTS             callbacks;
  KSP              ksp;
  PetscBool        preonly;

  PetscFunctionBegin;
  PetscCall(GetMatrix(ts->snes, &id, &state));
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  *renewed = (PetscBool)(snes->lagpreconditioner == -2 || shift > STALE_SHIFT * newton->pcshift || newton->pcshift > STALE_SHIFT * shift ||
                         (preonly && !SameShift(shift, newton->pcshift)));
  if (callbacks->ops->ifunction == TSComputeIFunctionLinear) snes->lagjacobian = 1;
  else if (id != newton->id || state != newton->state || !SameShift(shift, newton->shift) || *renewed || snes->lagjacobian == -2)
    snes->jac_iter = 0, snes->lagjacobian = snes->lagjacobian < 0 ? once : snes->lagjacobian;
  if (*renewed) snes->pre_iter = 0, snes->lagpreconditioner = snes->lagpreconditioner < 0 ? once : snes->lagpreconditioner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Lags(SNES snes)
{
  return (PetscBool)(snes->lagjacobian != 1 || snes->lagpreconditioner != 1);
}

/* From the values that U has. Colouring on a coarse grid would subtract the SNES's right side from a coarse residual; nonlinear
   subsolvers need it there. A nonlinear preconditioner has lags of its own. */
PetscErrorCode NewtonSolve(Corrector *corrector, Vec U)
{
  Newton   *newton = &corrector->newton;
  Posed    *posed  = &corrector->eq->posed;
  SNES      snes   = corrector->eq->ts->snes, chain[DEEPEST_NESTING];
  Vec       B      = NULL;
  PetscInt  lags[DEEPEST_NESTING][2], n = 0;
  PetscBool renewed = PETSC_TRUE, simple;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)snes, &simple, SNESNEWTONLS, SNESNEWTONTR, SNESKSPONLY, ""));
  if (!simple || snes->npc) B = posed->rhs, posed->rhs = NULL;
  newton->solving = (PetscBool)!Lags(snes);
  for (SNES inner = snes; inner && n < DEEPEST_NESTING; inner = inner->npc, n++) {
    chain[n] = inner, lags[n][0] = inner->lagjacobian, lags[n][1] = inner->lagpreconditioner;
    if (Lags(inner)) PetscCall(OverrideLags(corrector, inner, &renewed));
  }
  PetscCall(StopSolve(corrector->eq, B, U));
  if (newton->solving && snes->lagpreconditioner != 1) PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_FALSE));
  newton->solving = PETSC_FALSE;
  for (PetscInt i = 0; i < n; i++) { /* as in PETSc, a lag of -2 turns into -1 once it has been honoured */
    chain[i]->lagjacobian       = lags[i][0] == -2 && snes->iter ? -1 : lags[i][0];
    chain[i]->lagpreconditioner = lags[i][1] == -2 && snes->iter ? -1 : lags[i][1];
    PetscCall(VecDestroy(&chain[i]->vec_rhs));
  }
  if (!snes->iter || !snes->jacobian_pre) PetscFunctionReturn(PETSC_SUCCESS);
  if (!SameShift(posed->shift, newton->shift)) newton->shift = posed->shift; /* as by colouring */
  if (renewed) newton->pcshift = posed->shift;
  PetscCall(GetMatrix(snes, &newton->id, &newton->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}
