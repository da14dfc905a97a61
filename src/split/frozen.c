/* The Jacobian at an earlier state is implicit, and all the rest explicit: one evaluation and one loose solve. The explicit part
   is evaluated at the extrapolated state, so the history needs no Q. docs/method.md derives this. */
#include "splitimpl.h"

#define THETA        split->lagged.memory.drifting
#define SHORT_LIFE   KNOB("SHORT", 10)
#define LONG_LIFE    KNOB("LONG", 40)
#define EDGE         KNOB("EDGE", 2)
#define LOOSE        KNOB("LOOSE", 1)
#define LONGEST_WAIT 12
#define JUMP         4
#define FADING       0.8
#define CREEP        10
#define COASTING     0.3
#define ROUGH_SOLVE  0.2
#define NEGLIGIBLE   1e-4
#define SMALL_PROBE  1e-2

typedef struct {
  Split        split;
  const Stage *stage;
  History     *history;
  Vec          X, R; /* where the equation is evaluated, and its residual */
  PetscReal    norm; /* of R */
  PetscReal    edge; /* the drift at which the stiffest mode leaves the diagram */
  PetscReal    drift, left;
  PetscInt     work;
} Attempt;

static PetscErrorCode Predict(Split split, Stage *stage, History *history, SplitReport *report)
{
  const SplitPlan  *plan = stage->plan;
  const HistoryMove move = {plan->order, plan->k, 0, {0, -stage->shift, 1 / plan->k}, split->newton.V0, plan->solution, PETSC_TRUE};

  PetscFunctionBegin;
  stage->V0 = split->newton.V0;
  PetscCall(HistoryAdvance(history, &move, &report->sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(Split split, Vec U, Vec R, SplitReport *report)
{
  SNES snes = split->equation.ts->snes;

  PetscFunctionBegin;
  PetscCall(SNESComputeFunction(snes, U, R));
  if (report && IMEXLMM_DOMAIN_ERROR(snes)) report->domain = 1;
  IMEXLMM_DOMAIN_ERROR(snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S (u - X) = -R, solved for the correction, which is the smallest unknown that there is */
static PetscErrorCode Correct(Attempt *a, PetscBool *solved)
{
  Scratch *scratch = a->split->equation.scratch;
  Vec      Z = a->history->p.Z[0], U = a->history->u, B = NULL;

  PetscFunctionBegin;
  PetscCall(LaggedPrepare(a->split, a->X, a->R));
  if (a->X != Z) {
    PetscCall(ScratchGet(scratch, &B));
    PetscCall(VecWAXPY(U, -1, a->X, Z));
    PetscCall(LaggedApply(a->split, U, B));
    PetscCall(VecAXPY(B, 1, a->R));
  }
  a->work = 0;
  PetscCall(LaggedSolve(a->split, PetscMin(0.1, LOOSE * a->edge), B ? B : a->R, U, &a->work, solved));
  PetscCall(VecAYPX(U, -1, Z));
  PetscCall(ScratchRestore(scratch, &B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the Jacobian is from the derivative along this share of the step from X to u */
static PetscErrorCode Measure(Attempt *a, PetscReal share)
{
  Split     split = a->split;
  Vec       U     = a->history->u, v[3];
  PetscReal predicted, missed, length;
  PetscInt  iterations = 0;
  PetscBool solved;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 3; i++) PetscCall(ScratchGet(split->equation.scratch, &v[i]));
  PetscCall(VecWAXPY(v[0], -1, a->X, U));
  PetscCall(VecScale(v[0], share));
  PetscCall(SplitWeightedNorm(split, U, 1, v[0], NULL, NULL, &length));
  PetscCall(LaggedApply(split, v[0], v[1]));
  PetscCall(VecNorm(v[1], NORM_2, &predicted));
  PetscCall(VecAXPY(v[0], 1, a->X));
  PetscCall(Residual(split, v[0], v[2], NULL));
  PetscCall(VecMAXPY(v[2], 2, (PetscScalar[]){-1, -1}, (Vec[]){a->R, v[1]}));
  PetscCall(VecNorm(v[2], NORM_2, &missed));
  a->left = a->drift = 0;
  if (PetscIsInfOrNanReal(missed)) a->left = a->drift = 1;
  else if (missed > 100 * split->lagged.rounding * a->stage->plan->size && length > 0) {
    a->left = missed / predicted;
    PetscCall(LaggedPrepare(split, a->X, a->R));
    PetscCall(LaggedSolve(split, ROUGH_SOLVE, v[2], v[0], &iterations, &solved));
    PetscCall(SplitWeightedNorm(split, U, 1, v[0], NULL, NULL, &a->drift));
    a->drift = solved ? a->drift / length : 1;
  }
  for (PetscInt i = 0; i < 3; i++) PetscCall(ScratchRestore(split->equation.scratch, &v[i]));
  if (getenv("TRACE"))
    printf("   measure t=%g age %d share %g drift %g left %g edge %g\n", a->stage->plan->time, (int)split->lagged.memory.age, share, a->drift, a->left,
           a->edge);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsDue(const Attempt *a)
{
  const Lagged    *lagged = &a->split->lagged;
  const LagMemory *memory = &lagged->memory;
  const PetscReal  norm   = a->norm / a->stage->shift;

  if (lagged->free) return PETSC_FALSE;
  if (!memory->age) return (PetscBool)!memory->exact;
  return (PetscBool)(memory->wait <= 0 || norm > JUMP * memory->residual[0] || norm > CREEP * memory->residual[1]);
}

/* Measures, and tells whether the correction has to be done again with a better Jacobian */
static PetscErrorCode Review(Attempt *a, PetscBool *again)
{
  Split           split  = a->split;
  LagMemory      *memory = &split->lagged.memory;
  const PetscReal limit  = EDGE * a->edge;

  PetscFunctionBegin;
  PetscCall(Measure(a, 1));
  memory->drift       = a->drift;
  memory->residual[1] = a->norm / a->stage->shift;
  memory->wait        = (PetscInt)PetscClipInterval((PetscReal)(memory->age + 1) * (limit / (a->drift + PETSC_SMALL) - 1), 1, LONGEST_WAIT);
  if (memory->age) {
    if (a->drift > 0.8 * limit || a->left > COASTING) memory->stale = PETSC_TRUE;
    if (memory->stale && memory->exact && a->drift * SHORT_LIFE > limit * (PetscReal)memory->age) memory->drifting = PETSC_TRUE;
    else if (!memory->stale && memory->age > LONG_LIFE) memory->drifting = PETSC_FALSE;
    *again = (PetscBool)(a->drift > PetscMax(COASTING, 2 * limit) || a->left > 2 * COASTING);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (a->drift > limit / 2) PetscCall(Measure(a, SMALL_PROBE));
  memory->exact = (PetscBool)(a->drift < limit / 10 && (split->source.type != SOURCE_APPLICATION || !split->own->splits || !split->equation.hasG));
  *again        = (PetscBool)(a->drift > limit / 2);
  if (*again) PetscCall(SourceTake(split, (SourceType)(split->source.type + 1), a->X));
  if (*again) memory->stale = PETSC_TRUE, memory->drift = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempts(Attempt *a, PetscBool *solved)
{
  LagMemory *memory = &a->split->lagged.memory;
  PetscBool  again  = PETSC_TRUE;

  PetscFunctionBegin;
  while (again) {
    PetscCall(Correct(a, solved));
    again = (PetscBool)(!*solved && memory->age);
    if (!memory->age) memory->drift = 0, memory->wait = PetscMin(memory->wait, 3), memory->residual[1] = a->norm / a->stage->shift;
    if (!*solved) memory->stale = PETSC_TRUE;
    else if (IsDue(a)) PetscCall(Review(a, &again));
  }
  if (*solved) LaggedCharge(a->split, a->work, 1);
  memory->wait--;
  memory->residual[0] = PetscMax(a->norm / a->stage->shift, FADING * memory->residual[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What cannot be solved counts as not finite, so that error control tries a shorter step */
static PetscErrorCode Solve(Split split, Stage *stage, History *history, SplitReport *report)
{
  const SplitPlan *plan   = stage->plan;
  Equation        *eq     = &split->equation;
  Attempt          a      = {.split = split, .stage = stage, .history = history, .X = history->p.Z[0]};
  Vec              X      = NULL;
  PetscBool        solved = PETSC_FALSE;

  PetscFunctionBegin;
  if (plan->first && eq->mask) { /* the constraints may be far from satisfied */
    PetscCall(IterateSolve(split, stage, history, report));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  a.edge = 1 / (PetscPowRealInt(2 / (2 - plan->parameters.delta), plan->order) * (THETA ? 1 : 2) - 1);
  PetscCall(ScratchGet(eq->scratch, &a.R));
  if (THETA && !split->lagged.free) {
    PetscCall(ScratchGet(eq->scratch, &X));
    PetscCall(VecWAXPY(a.X = X, -1 / plan->l[plan->order], history->p.Z[plan->order], history->p.Z[0]));
  }
  PetscCall(BorrowBegin(split, history->u));
  NewtonPose(split, stage, NULL);
  if (!split->source.over.function) PetscCall(SourceTake(split, split->source.type, a.X));
  PetscCall(Residual(split, a.X, a.R, report));
  PetscCall(VecNorm(a.R, NORM_2, &a.norm));
  PetscCall(SNESMonitor(eq->ts->snes, 0, a.norm));
  if (!PetscIsInfOrNanReal(a.norm)) PetscCall(Attempts(&a, &solved));
  if (!solved) PetscCall(VecCopy(history->p.Z[0], history->u));
  if (!solved) report->sizes.nonfinite = 1;
  report->lag = split->lagged.memory.drift;
  PetscCall(LaggedReport(split, 1, a.norm, SNES_CONVERGED_ITS));
  PetscCall(BorrowEnd(split));
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscCall(ScratchRestore(eq->scratch, &a.R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* There is no defect; the pass is for the sizes */
static PetscErrorCode Sizes(Split split, PETSC_UNUSED Stage *stage, History *history, SplitReport *report)
{
  Vec V;

  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &V));
  PetscCall(HistoryDerivative(history, V, &report->sizes));
  PetscCall(ScratchRestore(split->equation.scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SplitKind SplitFrozen = {
  .description = "the Jacobian at an earlier state implicit, the rest explicit",
  .bare        = PETSC_TRUE,
  .implicit    = EquationFMinusG,
  .predict     = Predict,
  .solve       = Solve,
  .defect      = Sizes,
};
