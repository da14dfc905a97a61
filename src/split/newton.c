/* Solving a stage by the application's SNES. Whatever is changed in it is put back when the solve ends. */
#include "splitimpl.h"

#define STALE_SHIFT     2       /* a lagged preconditioner is kept while its shift is within this factor */
#define ONCE            1000000 /* a lag that acts at the first iteration only, on every grid; -2 would leave coarse grids empty */
#define NO_SHIFT        1e-30   /* in units of 1/step; some callbacks rescale by the ratio of shifts, so 0 would destroy them */
#define GIVE_UP         3       /* Jacobians in a row that differ, before comparing them stops */
#define DEEPEST_NESTING 4       /* of nonlinear preconditioners */
#define ROUNDING_LEVEL  (8 * PETSC_MACHINE_EPSILON)

static PetscErrorCode RequireStage(Split split)
{
  PetscFunctionBegin;
  PetscCheck(split->kind && split->newton.V0, PetscObjectComm((PetscObject)split->equation.ts), PETSC_ERR_ARG_WRONGSTATE,
             "The SNES of TSIMEXLMM has no equation before the first step, or with a direct solver: call TSComputeIFunction() or TSComputeIJacobian()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitFormFunction(Split split, SNES snes, Vec U, Vec F)
{
  const Newton *newton = &split->newton;
  TS            ts     = split->equation.ts;
  DM            dm, own = ts->dm;
  Vec           V0, V;

  PetscFunctionBegin;
  PetscCall(RequireStage(split));
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(GridsGetVecs(split, dm, &V0, &V));
  PetscCall(VecWAXPY(V, newton->shift, U, V0));
  ts->dm = dm;
  PetscCall((*(split->source.partial ? split->own : split->kind)->implicit)(&split->equation, newton->time, U, V, F));
  ts->dm = own;
  if (newton->rhs && dm == own) PetscCall(VecAXPY(F, -1, newton->rhs));
  PetscCall(GridsRestoreVecs(split, dm, &V0, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applications refill their matrix at every call, and few declare that they are linear. If the product with a fixed
   vector is the same as last time, the preconditioner is kept, and Newton's method stops at the rounding level of
   the residual instead of solving a second time for a relative tolerance that a good prediction puts out of reach. */
static PetscErrorCode ReuseIfUnchanged(Split split, SNES snes, Mat P, PetscBool sameshift)
{
  Newton     *newton  = &split->newton;
  Scratch    *scratch = split->equation.scratch;
  Vec         X, Y;
  PetscScalar dot;
  PetscReal   square;
  PetscBool   stored, compared = (PetscBool)(newton->probe[0] > 0);

  PetscFunctionBegin;
  snes->abstol            = newton->atol;
  snes->lagpreconditioner = 1;
  PetscCall(MatHasOperation(P, MATOP_GET_ROW, &stored));
  if (!sameshift) newton->probe[0] = 0;
  if (!sameshift || !stored || newton->changes >= GIVE_UP) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(scratch, &X));
  PetscCall(ScratchGet(scratch, &Y));
  PetscCall(VectorSetNoise(X, 0));
  PetscCall(MatMult(P, X, Y));
  PetscCall(VecDotNorm2(X, Y, &dot, &square));
  PetscCall(ScratchRestore(scratch, &Y));
  PetscCall(ScratchRestore(scratch, &X));
  if (compared) {
    newton->constant = (PetscBool)(square == newton->probe[0] && PetscRealPart(dot) == newton->probe[1]);
    newton->changes  = newton->constant ? 0 : newton->changes + 1;
  }
  if (newton->constant) snes->abstol = PetscMax(newton->atol, ROUNDING_LEVEL * PetscSqrtReal(square) * newton->size);
  if (newton->constant && compared) snes->lagpreconditioner = -1;
  newton->probe[0] = square;
  newton->probe[1] = PetscRealPart(dot);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitFormJacobian(Split split, SNES snes, Vec U, Mat A, Mat P)
{
  Newton         *newton    = &split->newton;
  TS              ts        = split->equation.ts;
  const PetscBool sameshift = SameShift(newton->shift, newton->jacobianshift);
  const PetscReal shift     = sameshift ? newton->jacobianshift : newton->shift;
  DM              dm, own = ts->dm;
  Vec             V0, V;

  PetscFunctionBegin;
  PetscCall(RequireStage(split));
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(GridsGetVecs(split, dm, &V0, &V));
  PetscCall(VecWAXPY(V, newton->shift, U, V0));
  PetscCall(EquationEnter(&split->equation, newton->time));
  ts->dm = dm;
  PetscCall((*split->own->jacobian)(&split->equation, newton->time, U, V, shift, A, P));
  ts->dm = own;
  PetscCall(GridsRestoreVecs(split, dm, &V0, &V));
  if (dm != own) PetscFunctionReturn(PETSC_SUCCESS);
  newton->jacobianshift = shift;
  if (snes == ts->snes && newton->solving && !split->source.covered) PetscCall(ReuseIfUnchanged(split, snes, P, sameshift));
  else newton->probe[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For Operators.function. A DM never gives up a context once it has one, so this takes that of the residual. */
PetscErrorCode NewtonFormOwnJacobian(SNES snes, Vec U, Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  void *ts;

  PetscFunctionBegin;
  PetscCall(SNESGetFunction(snes, NULL, NULL, &ts));
  PetscCall(SNESTSFormJacobian(snes, U, A, P, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonPredict(Split split, Stage *stage, History *history, SplitReport *report)
{
  PetscFunctionBegin;
  stage->V0 = split->newton.V0;
  PetscCall(StagePredict(split, stage, history, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the SNES's matrix is still the one formed for this shift. TSComputeIFunctionLinear() overwrites it at every call. */
static PetscErrorCode JacobianIsCurrent(Split split, PetscBool *current, PetscBool *keepable)
{
  const Newton    *newton = &split->newton;
  TS               ts     = split->equation.ts;
  DMTS             callbacks;
  PetscObjectId    id    = 0;
  PetscObjectState state = 0;

  PetscFunctionBegin;
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  if (ts->snes->jacobian_pre) PetscCall(PetscObjectGetId((PetscObject)ts->snes->jacobian_pre, &id));
  if (ts->snes->jacobian_pre) PetscCall(PetscObjectStateGet((PetscObject)ts->snes->jacobian_pre, &state));
  *keepable = (PetscBool)(callbacks->ops->ifunction != TSComputeIFunctionLinear);
  *current  = (PetscBool)(id == newton->id && state == newton->state && SameShift(newton->shift, newton->jacobianshift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An application that lags counts on a constant shift, and ours changes. So a new shift brings one new Jacobian, and a new
   preconditioner if that is the solver itself or the shift has moved far. */
static PetscErrorCode OverrideLags(Split split, SNES snes, PetscBool *renewed)
{
  const Newton *newton = &split->newton;
  KSP           ksp;
  PetscBool     current = PETSC_FALSE, keepable = PETSC_FALSE, preonly;

  PetscFunctionBegin;
  PetscCall(JacobianIsCurrent(split, &current, &keepable));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  *renewed = (PetscBool)(snes->lagpreconditioner == -2 || newton->shift > STALE_SHIFT * newton->pcshift || newton->pcshift > STALE_SHIFT * newton->shift ||
                         (preonly && !SameShift(newton->shift, newton->pcshift)));
  if (!keepable) snes->lagjacobian = 1;
  else if (!current || *renewed || snes->lagjacobian == -2) snes->jac_iter = 0, snes->lagjacobian = snes->lagjacobian < 0 ? ONCE : snes->lagjacobian;
  if (*renewed) snes->pre_iter = 0, snes->lagpreconditioner = snes->lagpreconditioner < 0 ? ONCE : snes->lagpreconditioner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Lags(SNES snes)
{
  return (PetscBool)(snes->lagjacobian != 1 || snes->lagpreconditioner != 1);
}

/* A nonlinear preconditioner has lags of its own */
static PetscErrorCode SolveWithLags(Split split, Vec B, Vec U)
{
  Newton   *newton = &split->newton;
  SNES      snes   = split->equation.ts->snes, chain[DEEPEST_NESTING];
  PetscInt  lags[DEEPEST_NESTING][2], n = 0;
  PetscBool renewed = PETSC_TRUE;

  PetscFunctionBegin;
  newton->solving = (PetscBool)!Lags(snes);
  newton->atol    = snes->abstol;
  for (SNES inner = snes; inner && n < DEEPEST_NESTING; inner = inner->npc, n++) {
    chain[n] = inner, lags[n][0] = inner->lagjacobian, lags[n][1] = inner->lagpreconditioner;
    if (Lags(inner)) PetscCall(OverrideLags(split, inner, &renewed));
  }
  PetscCall(StopSolve(split, B, U));
  if (newton->solving && snes->lagpreconditioner != 1) PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_FALSE));
  newton->solving = PETSC_FALSE;
  snes->abstol    = newton->atol;
  for (PetscInt i = 0; i < n; i++) { /* as in PETSc, a lag of -2 turns into -1 once it has been honoured */
    chain[i]->lagjacobian       = lags[i][0] == -2 && snes->iter ? -1 : lags[i][0];
    chain[i]->lagpreconditioner = lags[i][1] == -2 && snes->iter ? -1 : lags[i][1];
  }
  if (!snes->iter || !snes->jacobian_pre) PetscFunctionReturn(PETSC_SUCCESS);
  if (!SameShift(newton->shift, newton->jacobianshift)) newton->jacobianshift = newton->shift; /* as by colouring */
  if (renewed) newton->pcshift = newton->shift;
  PetscCall(PetscObjectGetId((PetscObject)snes->jacobian_pre, &newton->id));
  PetscCall(PetscObjectStateGet((PetscObject)snes->jacobian_pre, &newton->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the SNES's function that of this stage, less the right side if one is given */
void NewtonPose(Split split, const Stage *stage, Vec rhs)
{
  Newton *newton = &split->newton;

  newton->time  = stage->plan->time;
  newton->shift = stage->shift;
  newton->size  = stage->plan->size;
  newton->rhs   = rhs;
}

/* Solves implicit(t, u, shift u + V0) = B, from the u that the history has */
PetscErrorCode NewtonSolve(Split split, Stage *stage, History *history)
{
  TS        ts = split->equation.ts;
  PetscInt  its;
  PetscBool plain, nested;

  PetscFunctionBegin;
  /* Colouring on a coarse grid would subtract the SNES's right side from a coarse residual; nonlinear subsolvers need it there */
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->snes, &plain, SNESNEWTONLS, SNESNEWTONTR, SNESKSPONLY, ""));
  PetscCall(SNESHasNPC(ts->snes, &nested));
  NewtonPose(split, stage, plain && !nested ? stage->B : NULL);
  PetscCall(SolveWithLags(split, split->newton.rhs ? NULL : stage->B, history->u));
  PetscCall(SNESGetIterationNumber(ts->snes, &its));
  ts->snes_its += its;
  PetscCall(SNESGetLinearSolveIterations(ts->snes, &its));
  ts->ksp_its += its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Jacobian at u' = 0, through whatever the SNES uses: the application's callback, colouring or differences. *J is borrowed, or NULL. */
static PetscErrorCode EvaluateJacobian(const Linearization *lin, Mat *J, PetscBool *coloured)
{
  Newton     *newton = &lin->split->newton;
  TS          ts     = lin->split->equation.ts;
  SNES        snes   = ts->snes;
  Mat         A, P;
  DMTS        callbacks;
  PetscBool   freeA, freeP;
  void       *ctx;
  JacobianFn *jacobian;

  PetscFunctionBegin;
  *J = NULL;
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(SNESGetJacobian(snes, &A, &P, &jacobian, &ctx));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &freeA));
  if (snes->npc && snes->functype == SNES_FUNCTION_PRECONDITIONED) PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSHELL, &freeA)); /* ASPIN's */
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATMFFD, &freeP));
  if (!P || !jacobian || freeP || (freeA && A == P)) PetscFunctionReturn(PETSC_SUCCESS);
  *J            = freeA ? P : A;
  *coloured     = (PetscBool)(jacobian != SNESTSFormJacobian || callbacks->ops->ijacobian == TSComputeIJacobianDefaultColor);
  newton->time  = lin->time;
  newton->shift = PetscMax(lin->shift, NO_SHIFT / lin->step);
  PetscCall(VecZeroEntries(newton->V0));
  PetscCall(VecAXPY(newton->V0, -newton->shift, lin->state));
  if (*coloured) PetscCall(SNESComputeFunction(snes, lin->state, snes->vec_func)); /* differences start from it */
  PetscCallBack("SNES callback Jacobian", (*jacobian)(snes, lin->state, *J, P, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonLinearize(Linearization *lin)
{
  const PetscReal before = lin->split->newton.jacobianshift;
  Mat             J;
  PetscBool       coloured = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(BorrowBegin(lin->split, lin->state));
  PetscCall(EvaluateJacobian(lin, &J, &coloured));
  PetscCall(BorrowEnd(lin->split));
  lin->split->lagged.memory.stale  = PETSC_TRUE;
  lin->split->newton.jacobianshift = before;
  lin->split->newton.id            = 0; /* the matrix has another shift now */
  if (J) PetscCall(OperatorCreateScaled(J, lin->state, -1, 0, &lin->P));
  /* The rounding in a coloured Jacobian would hide its symmetry and null space */
  if (!coloured) PetscCall(PetscObjectReference((PetscObject)(lin->A0 = lin->P)));
  PetscCall(DifferenceVerify(lin, StageMinusImplicit, &lin->A0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Undoes what an error in mid-solve has left in the SNES */
PetscErrorCode NewtonRecover(Split split)
{
  Newton *newton = &split->newton;
  TS      ts     = split->equation.ts;

  PetscFunctionBegin;
  PetscCall(BorrowEnd(split));
  if (newton->solving) ts->snes->abstol = newton->atol, ts->snes->lagpreconditioner = 1;
  newton->solving = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonReset(Split split)
{
  Newton *newton = &split->newton;

  PetscFunctionBegin;
  PetscCall(NewtonRecover(split));
  PetscCall(BorrowReset(split));
  *newton = (Newton){.V0 = newton->V0, .hooked = newton->hooked};
  PetscFunctionReturn(PETSC_SUCCESS);
}
