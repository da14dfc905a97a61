/* The Jacobian at an earlier state and its preconditioner: forming them, and when to do so again. All of it needs the SNES borrowed and posed. */
#include "splitimpl.h"

#define RENEWAL        15  /* the price of a new Jacobian and preconditioner, in Krylov iterations. Waiting until as much is wasted at most doubles the cost. */
#define STEADY         2   /* the waste put down to a substep whose shift has settled elsewhere, as a new one would then last */
#define FARTHEST_SHIFT 100 /* beyond this ratio the preconditioner says too little for its norm to be trusted */

/* The application's Jacobian may rest on what its residual has computed, and differences start from that residual */
static PetscErrorCode Evaluate(Split split)
{
  SNES           snes    = split->equation.ts->snes;
  const PetscInt lags[2] = {snes->lagjacobian, snes->lagpreconditioner};

  PetscFunctionBegin;
  split->newton.jacobianshift = 0;
  snes->lagjacobian = snes->lagpreconditioner = 1;
  PetscCall(SNESComputeFunction(snes, split->lagged.state, snes->vec_func));
  PetscCall(SNESComputeJacobian(snes, split->lagged.state, snes->jacobian, snes->jacobian_pre));
  snes->lagjacobian = lags[0], snes->lagpreconditioner = lags[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates the Jacobian, and before it one for twice the shift at the same u'. Their difference is the mass matrix. */
static PetscErrorCode EvaluateWithMass(Split split)
{
  Newton         *newton = &split->newton;
  Lagged         *lagged = &split->lagged;
  SNES            snes   = split->equation.ts->snes;
  const PetscReal shift  = newton->shift;

  PetscFunctionBegin;
  newton->shift = 2 * shift;
  PetscCall(VecAXPY(newton->V0, -shift, lagged->state));
  PetscCall(Evaluate(split));
  PetscCall(MatDuplicate(snes->jacobian, MAT_COPY_VALUES, &lagged->M));
  newton->shift = shift;
  PetscCall(VecCopy(lagged->V0, newton->V0));
  PetscCall(Evaluate(split));
  PetscCall(MatAXPY(lagged->M, -1, snes->jacobian, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatScale(lagged->M, 1 / shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid takes a matrix that it finds on its finest level for one that the user has put there */
static PetscErrorCode SetUpPreconditioner(KSP ksp, Mat A, Mat P)
{
  PC        pc;
  PetscInt  levels = 0;
  PetscBool multigrid, set;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &multigrid));
  PetscCall(KSPGetOperatorsSet(ksp, NULL, &set));
  if (multigrid && set) PetscCall(PCMGGetLevels(pc, &levels));
  if (levels > 1) {
    KSP smoother;
    Mat before[2] = {NULL, NULL};

    PetscCall(PCMGGetSmoother(pc, levels - 1, &smoother));
    PetscCall(KSPGetOperatorsSet(smoother, NULL, &set));
    if (set) PetscCall(KSPGetOperators(smoother, NULL, &before[0]));
    PetscCall(KSPGetOperators(ksp, NULL, &before[1]));
    if (before[0] == before[1] && before[0] != P) {
      PetscCall(KSPSetOperators(smoother, A, P));
      PetscCall(PCMGSetResidual(pc, levels - 1, NULL, A));
    }
  }
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(PCSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What rounding leaves of the residual */
static PetscErrorCode FindRounding(Split split, PetscReal size)
{
  Lagged *lagged = &split->lagged;
  Vec     X, Y;

  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &X));
  PetscCall(ScratchGet(split->equation.scratch, &Y));
  PetscCall(VectorSetNoise(X, 0));
  PetscCall(VecPointwiseMult(X, lagged->state, X));
  PetscCall(MatMult(lagged->A, X, Y));
  PetscCall(VecNorm(Y, NORM_2, &lagged->rounding));
  lagged->rounding *= PETSC_MACHINE_EPSILON / size;
  PetscCall(ScratchRestore(split->equation.scratch, &Y));
  PetscCall(ScratchRestore(split->equation.scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindRowScales(Split split)
{
  Lagged      *lagged = &split->lagged;
  MatNullSpace nullspace;
  PetscReal    smallest = 0;
  PetscBool    stored;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(lagged->A, MATOP_GET_ROW, &stored));
  PetscCall(MatGetNullSpace(lagged->A, &nullspace));
  if (stored && !nullspace && !lagged->free && split->treatment == SPLIT_FROZEN && VectorIsHost(lagged->state)) {
    if (!lagged->rows) PetscCall(VecDuplicate(lagged->state, &lagged->rows));
    PetscCall(MatGetDiagonal(lagged->A, lagged->rows));
    PetscCall(VecAbs(lagged->rows));
    PetscCall(VecMin(lagged->rows, NULL, &smallest));
  }
  if (!(smallest > 0)) PetscCall(VecDestroy(&lagged->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operators, for the stage that is posed at lagged->state */
static PetscErrorCode FormPosed(Split split)
{
  Lagged         *lagged = &split->lagged;
  SNES            snes   = split->equation.ts->snes;
  Mat             A = snes->jacobian, P = snes->jacobian_pre;
  PetscReal       size;
  PetscBool       diagonal = PETSC_TRUE, stored, none;
  const PetscBool frozen   = (PetscBool)(split->treatment == SPLIT_FROZEN);

  PetscFunctionBegin;
  PetscCall(VecNorm(lagged->state, NORM_INFINITY, &size));
  size = size > 0 ? size : 1;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &lagged->free));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATMFFD, &none));
  PetscCall(MatHasOperation(A, MATOP_GET_ROW, &stored));
  if (split->equation.hasF && (!lagged->free || frozen)) PetscCall(MassFindDiagonal(split, size, &diagonal));
  if (!diagonal && !stored) lagged->free = PETSC_TRUE;
  if (lagged->free) PetscCall(SourceProvideFree(split));
  PetscCall(MatDestroy(&lagged->M));
  PetscCall(diagonal || lagged->free ? Evaluate(split) : EvaluateWithMass(split));
  lagged->memory.hidden = (PetscBool)(frozen && !diagonal); /* without its entries there is no telling */
  if (frozen && lagged->M) PetscCall(MassFindHidden(split));
  lagged->P = none ? split->source.free : P;
  lagged->A = lagged->free ? lagged->P : A;
  if (!none) PetscCall(SetUpPreconditioner(snes->ksp, lagged->A, P));
  if (!none) PetscCall(FindRounding(split, size));
  PetscCall(FindRowScales(split));
  PetscCall(PetscObjectStateGet((PetscObject)lagged->A, &lagged->states[0]));
  PetscCall(PetscObjectStateGet((PetscObject)lagged->P, &lagged->states[1]));
  PetscCall(PetscOptionsHasName(((PetscObject)snes->ksp)->options, ((PetscObject)snes->ksp)->prefix, "-ksp_rtol", &lagged->ownrtol));
  PetscCall(PetscOptionsHasName(((PetscObject)snes->ksp)->options, ((PetscObject)snes->ksp)->prefix, "-ksp_type", &lagged->owntype));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the operators from nothing but what a checkpoint keeps, so that a resumed run gets the same */
static PetscErrorCode FormFromMemory(Split split)
{
  Lagged         *lagged = &split->lagged;
  Newton         *newton = &split->newton;
  SNES            snes   = split->equation.ts->snes;
  const PetscReal time = newton->time, shift = newton->shift;
  Vec             V0, U = snes->vec_sol, rhs = newton->rhs;

  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &V0));
  PetscCall(VecCopy(newton->V0, V0));
  PetscCall(VecCopy(lagged->V0, newton->V0));
  newton->time = lagged->memory.time, newton->shift = lagged->memory.shift, newton->rhs = NULL;
  PetscCall(SNESSetSolution(snes, lagged->state));
  PetscCall(FormPosed(split));
  PetscCall(SNESSetSolution(snes, U));
  newton->time = time, newton->shift = shift, newton->rhs = rhs;
  PetscCall(VecCopy(V0, newton->V0));
  PetscCall(ScratchRestore(split->equation.scratch, &V0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the matrices are no longer as they were formed, be it through the SNES or the application */
static PetscErrorCode IsOverwritten(Split split, PetscBool *overwritten)
{
  const Lagged    *lagged = &split->lagged;
  SNES             snes   = split->equation.ts->snes;
  PetscObjectState states[2];

  PetscFunctionBegin;
  *overwritten = PETSC_FALSE;
  if (!lagged->P || lagged->P == split->source.free) PetscFunctionReturn(PETSC_SUCCESS);
  *overwritten = (PetscBool)(lagged->P != snes->jacobian_pre || (!lagged->free && lagged->A != snes->jacobian));
  if (*overwritten) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateGet((PetscObject)lagged->A, &states[0]));
  PetscCall(PetscObjectStateGet((PetscObject)lagged->P, &states[1]));
  *overwritten = (PetscBool)(states[0] != lagged->states[0] || states[1] != lagged->states[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SwapPoints(Lagged *lagged)
{
  Vec state = lagged->state, V0 = lagged->V0;

  lagged->state = lagged->before.state, lagged->V0 = lagged->before.V0;
  lagged->before.state = state, lagged->before.V0 = V0;
}

void SplitBeginAttempt(Split split)
{
  LagBefore *before = &split->lagged.before;

  *before = (LagBefore){split->lagged.memory, before->state, before->V0, split->source.type, PETSC_FALSE, PETSC_FALSE};
}

/* The operators are formed again when they are next needed */
void SplitTakeBack(Split split)
{
  Lagged    *lagged = &split->lagged;
  LagBefore *before = &lagged->before;

  before->memory.count = lagged->memory.count;
  lagged->memory       = before->memory;
  if (before->renewed) SwapPoints(lagged);
  if (before->upgraded) split->source.type = before->source, split->source.over = (Operators){NULL, NULL, NULL};
  if (before->renewed || before->upgraded) lagged->A = lagged->P = NULL;
  before->renewed = before->upgraded = PETSC_FALSE;
}

static PetscErrorCode Renew(Split split, Vec U)
{
  Lagged    *lagged = &split->lagged;
  LagMemory *memory = &lagged->memory;

  PetscFunctionBegin;
  if (!lagged->before.renewed) SwapPoints(lagged);
  lagged->before.renewed = PETSC_TRUE;
  if (!lagged->state) PetscCall(VecDuplicate(U, &lagged->state));
  if (!lagged->V0) PetscCall(VecDuplicate(U, &lagged->V0));
  PetscCall(VecCopy(U, lagged->state));
  PetscCall(VecCopy(split->newton.V0, lagged->V0));
  memory->time  = split->newton.time;
  memory->shift = split->newton.shift;
  memory->stale = PETSC_FALSE;
  memory->age = memory->waste = memory->cheapest = 0;
  memory->count++;
  lagged->A = lagged->P = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies the operator for solves about U, whose residual is R, or unknown if NULL; both have to stay as they are for as long as it is used */
PetscErrorCode LaggedPrepare(Split split, Vec U, Vec R)
{
  Lagged         *lagged = &split->lagged;
  LagMemory      *memory = &lagged->memory;
  const PetscReal shift  = split->newton.shift;
  PetscBool       overwritten;

  PetscFunctionBegin;
  if (split->own->direct) {
    lagged->free = PETSC_TRUE;
    memory->age  = 0;
    PetscCall(SourceProvideFree(split));
  } else {
    PetscCall(IsOverwritten(split, &overwritten));
    if (memory->stale || overwritten || shift > FARTHEST_SHIFT * memory->shift || memory->shift > FARTHEST_SHIFT * shift) PetscCall(Renew(split, U));
    if (!lagged->P) PetscCall(FormFromMemory(split));
    lagged->offset = SameShift(shift, memory->shift) ? 0 : shift - memory->shift;
  }
  if (!lagged->free) PetscFunctionReturn(PETSC_SUCCESS);
  memory->drifting = PETSC_FALSE;
  PetscCall(MatMFFDSetBase(split->source.free, U, R));
  PetscCall(MatAssemblyBegin(split->source.free, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(split->source.free, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on to the next source that can be had */
PetscErrorCode LaggedUpgrade(Split split, Vec U)
{
  Lagged *lagged = &split->lagged;

  PetscFunctionBegin;
  PetscCall(SourceTake(split, (SourceType)(split->source.type + 1), U));
  lagged->memory.stale = lagged->before.upgraded = PETSC_TRUE;
  lagged->memory.drifting = lagged->memory.exact = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts a substep that took this many Krylov iterations, or their like, in this many solves. Counts, unlike clocks, let a run repeat. */
void LaggedCharge(Split split, PetscInt work, PetscInt solves)
{
  const Lagged *lagged = &split->lagged;
  LagMemory    *memory = &split->lagged.memory;

  if (!memory->age++ || work < memory->cheapest) memory->cheapest = work;
  if (solves > 1 || lagged->offset != 0 || lagged->free) memory->waste += work - memory->cheapest; /* otherwise a new one would be the same */
  if (lagged->offset != 0 && SameShift(memory->latest, split->newton.shift)) memory->waste += STEADY;
  memory->latest = split->newton.shift;
  if (memory->waste > RENEWAL) memory->stale = PETSC_TRUE;
}

/* Leaves in the SNES what a solve of its own would */
PetscErrorCode LaggedReport(Split split, PetscInt iterations, PetscReal norm, SNESConvergedReason reason)
{
  TS ts = split->equation.ts;

  PetscFunctionBegin;
  ts->snes->iter   = iterations;
  ts->snes->norm   = norm;
  ts->snes->reason = reason;
  ts->snes->nfuncs = 0;
  ts->snes_its += iterations;
  PetscCall(SNESConvergedReasonViewFromOptions(ts->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedReset(Split split)
{
  Lagged *lagged = &split->lagged;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&lagged->state));
  PetscCall(VecDestroy(&lagged->V0));
  PetscCall(VecDestroy(&lagged->before.state));
  PetscCall(VecDestroy(&lagged->before.V0));
  PetscCall(VecDestroy(&lagged->diagonal));
  PetscCall(VecDestroy(&lagged->rows));
  PetscCall(MatDestroy(&lagged->M));
  PetscCall(MatDestroy(&lagged->shifted));
  for (PetscInt i = 0; i < 2; i++) PetscCall(KSPDestroy(&lagged->outer[i]));
  *lagged = (Lagged){.memory.count = lagged->memory.count};
  PetscFunctionReturn(PETSC_SUCCESS);
}
