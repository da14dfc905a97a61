/* Solving a stage to convergence: with the Jacobian that there is while the residual shows that to work, and otherwise by the SNES. */
#include "splitimpl.h"

#define REDUCTION       1e-4 /* of the prediction's residual. What is left is then far below the error of the step. */
#define FIRST_REDUCTION 1e-8 /* the first prediction after a start misses all of the change, and not only its error */
#define LOOSE_REDUCTION 2e-2 /* under error control, where it needs only be better than one loose solve */
#define SLOW_SHARE      0.2  /* of what the mass accounts for in the residual, may be left then */
#define ROUNDING_ROOM   4
#define SMALL_UPDATE    1e-8 /* of u: if a new Jacobian cannot reduce the residual with such an update, that is rounding */
#define CONTRACTION     0.3  /* a Jacobian that achieves less is renewed at once */
#define MOST_ITERATIONS 12
#define EVALUATION      2 /* the price of a residual, in Krylov iterations */
#define REST            8 /* substeps that are left to the SNES once it has been needed */

typedef struct {
  Vec       U, R, update;
  PetscReal norm, goal;
  PetscReal tolerance; /* of the linear solves, or 0 for that of the KSP */
  PetscInt  iterations, work;
} Iteration;

static PetscErrorCode Residual(SNES snes, Iteration *it)
{
  PetscFunctionBegin;
  PetscCall(SNESComputeFunction(snes, it->U, it->R));
  PetscCall(VecNorm(it->R, NORM_2, &it->norm));
  IMEXLMM_DOMAIN_ERROR(snes) = PETSC_FALSE; /* the norm shows it */
  PetscCall(SNESMonitor(snes, it->iterations, it->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the residual of the prediction */
static void SetGoal(Split split, const SplitPlan *plan, Iteration *it)
{
  const LagMemory *memory    = &split->lagged.memory;
  const PetscBool  loose     = (PetscBool)(split->treatment == SPLIT_FROZEN && !plan->first && !memory->abrupt && !memory->hidden);
  const PetscReal  reduction = PetscMin(plan->first ? FIRST_REDUCTION : loose ? LOOSE_REDUCTION : REDUCTION, SLOW_SHARE / PetscMax(memory->stiffness, 1));

  it->goal      = reduction * it->norm;
  it->tolerance = loose ? reduction / 2 / PetscMax(memory->spread, 1) : 0;
}

/* One iteration. The reason stays 0 if another is worth trying. */
static PetscErrorCode Improve(Split split, const SplitPlan *plan, PetscReal size, Iteration *it, SNESConvergedReason *reason)
{
  SNES            snes   = split->equation.ts->snes;
  Lagged         *lagged = &split->lagged;
  const PetscInt  count  = lagged->memory.count;
  const PetscReal before = it->norm;
  PetscReal       update;
  PetscBool       solved, fresh;

  PetscFunctionBegin;
  PetscCall(LaggedPrepare(split, it->U, it->R));
  fresh = (PetscBool)(lagged->memory.count != count || split->own->direct);
  if (fresh) it->work = 0;
  PetscCall(KrylovSolve(split, it->tolerance, PETSC_FALSE, it->R, it->update, &it->work, &solved));
  if (solved && !it->iterations && !plan->first) {
    PetscCall(MassNoteStiffness(split, it->norm, it->update));
    SetGoal(split, plan, it);
  }
  it->iterations++, it->work += EVALUATION;
  if (solved) {
    PetscCall(VecAXPY(it->U, -1, it->update));
    PetscCall(Residual(snes, it));
    if (it->norm <= PetscMax(it->goal, ROUNDING_ROOM * lagged->rounding * size)) *reason = SNES_CONVERGED_FNORM_RELATIVE;
    if (*reason || it->norm <= CONTRACTION * before) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecNorm(it->update, NORM_INFINITY, &update));
    if ((fresh || lagged->free) && update <= SMALL_UPDATE * size && !PetscIsInfOrNanReal(it->norm)) *reason = SNES_CONVERGED_SNORM_RELATIVE;
    if (*reason) PetscFunctionReturn(PETSC_SUCCESS);
  }
  lagged->memory.stale = PETSC_TRUE;
  if (solved && it->norm < before) PetscFunctionReturn(PETSC_SUCCESS);
  if (fresh) *reason = solved ? SNES_DIVERGED_MAX_IT : SNES_DIVERGED_LINEAR_SOLVE;
  else if (solved) {
    PetscCall(VecAXPY(it->U, 1, it->update));
    PetscCall(Residual(snes, it));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Split split, const Stage *stage, Vec U, SNESConvergedReason *reason)
{
  Scratch  *scratch = split->equation.scratch;
  Iteration it      = {.U = U};
  PetscReal size    = stage->plan->size;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &it.R));
  PetscCall(ScratchGet(scratch, &it.update));
  if (stage->plan->first) PetscCall(VecNorm(U, NORM_INFINITY, &size));
  PetscCall(Residual(split->equation.ts->snes, &it));
  SetGoal(split, stage->plan, &it);
  *reason = it.norm == 0 ? SNES_CONVERGED_FNORM_ABS : PetscIsInfOrNanReal(it.norm) ? SNES_DIVERGED_FUNCTION_NANORINF : SNES_CONVERGED_ITERATING;
  while (!*reason && it.iterations < MOST_ITERATIONS) PetscCall(Improve(split, stage->plan, size, &it, reason));
  if (!*reason) *reason = SNES_DIVERGED_MAX_IT;
  if (*reason > 0 && it.iterations) LaggedCharge(split, it.work, it.iterations);
  if (*reason > 0 || split->own->direct) PetscCall(LaggedReport(split, it.iterations, it.norm, *reason));
  PetscCall(ScratchRestore(scratch, &it.update));
  PetscCall(ScratchRestore(scratch, &it.R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves implicit(t, u, shift u + V0) = B */
PetscErrorCode IterateSolve(Split split, Stage *stage, History *history, PETSC_UNUSED SplitReport *report)
{
  LagMemory          *memory = &split->lagged.memory;
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;

  PetscFunctionBegin;
  PetscCall(StageRightSide(stage, history));
  if (!stage->sweep) PetscCall(VecCopy(history->p.Z[0], history->u));
  PetscCall(BorrowBegin(split, history->u));
  NewtonPose(split, stage, stage->B);
  if (split->treatment != SPLIT_AS_GIVEN && !split->source.over.function) PetscCall(SourceTake(split, split->source.type, history->u));
  if (split->own->direct || (split->signature.plainsolver && memory->rest <= 0)) PetscCall(Iterate(split, stage, history->u, &reason));
  if (reason <= 0 && split->treatment != SPLIT_AS_GIVEN && SourceIsPartial(split)) {
    PetscCall(VecCopy(history->p.Z[0], history->u));
    PetscCall(LaggedUpgrade(split, history->u));
    if (reason) PetscCall(Iterate(split, stage, history->u, &reason));
  }
  if (reason <= 0 && !split->own->direct) {
    if (reason) PetscCall(VecCopy(history->p.Z[0], history->u));
    memory->rest  = reason ? REST : PetscMax(memory->rest - 1, 0);
    memory->stale = PETSC_TRUE;
    PetscCall(NewtonSolve(split, stage, history));
  }
  PetscCall(BorrowEnd(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}
