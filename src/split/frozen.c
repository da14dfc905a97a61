/* The Jacobian at an earlier state is implicit, and all the rest explicit: one evaluation and one loose solve. The explicit part
   is evaluated at the extrapolated state, so the history needs no Q. docs/method.md derives this. */
#include "splitimpl.h"

/* The drift is the error of the Jacobian along the substep, after a solve with it: an estimate of the mu that matters. Its limit
   is a multiple of the edge of the diagram for the stiffest modes, and the next three are shares of that limit. */
#define LIMIT          2   /* the solution's own modes are less stiff. Higher saves Jacobians, until rough modes grow and the step falls. */
#define NEARLY         0.8 /* so near, it is renewed at the next substep */
#define INEXACT        0.5 /* a new one that is so far off is not the derivative, and a better source is tried */
#define EXACT          0.1 /* one that is so near need not be checked when it is renewed */
#define SUSPECT        0.5 /* the limit where the residual is rising, as those modes may be growing */
#define SHORT_LIFE     10  /* substeps. Jacobians that last fewer get a wider diagram, at the price of a larger error. */
#define LONG_LIFE      40  /* and one that lasts so many gives it up */
#define LONGEST_WAIT   12  /* substeps between measurements, each of which costs as much as a substep */
#define FIRST_WAIT     3
#define JUMP           4    /* a residual this many times the recent ones calls for a measurement at once */
#define FADING         0.8  /* of those in a substep */
#define CREEP          4    /* and so does one that has grown this much since the last */
#define COASTING       0.3  /* of the residual may be left. A Jacobian that has become too large hides in the drift, but not here. */
#define SMALL_PROBE    1e-3 /* of the substep, to tell a wrong Jacobian from a strong nonlinearity */
#define ROUNDING       100  /* times the rounding of the residual is not counted as left */
#define NEGLIGIBLE     1e-3 /* tolerances; the drift along a shorter substep may be rounding */
#define SHORTEST_PROBE 1e-9 /* of the solution, for the same reason */

#define STIFF       20  /* times what the mass alone would give. Behind such a residual the slow modes could go unsolved, and their error unseen. */
#define ROUGH_SOLVE 0.2 /* for a measurement */
#define ABRUPT      3   /* tolerances. Error control does not see the algebraic unknowns, so a larger correction of them is solved to convergence. */

typedef struct {
  Split        split;
  const Stage *stage;
  History     *history;
  Vec          X, R;        /* where the equation is evaluated, and its residual */
  PetscReal    norm;        /* of R */
  PetscReal    edge;        /* the drift at which the stiffest mode leaves the diagram */
  PetscReal    drift, left; /* the second is the share of the residual that is left */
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
  Split     split = a->split;
  Vec       Z = a->history->p.Z[0], U = a->history->u, B = NULL;
  PetscReal norm = a->norm;

  PetscFunctionBegin;
  PetscCall(LaggedPrepare(split, a->X, a->R));
  if (a->X != Z) {
    PetscCall(ScratchGet(split->equation.scratch, &B));
    PetscCall(VecWAXPY(U, -1, a->X, Z));
    PetscCall(KrylovApply(split, U, B));
    PetscCall(VecAXPY(B, 1, a->R));
  }
  PetscCall(LooseSolve(split, a->edge, Z, B ? B : a->R, U, solved));
  if (B) PetscCall(VecNorm(B, NORM_2, &norm));
  if (*solved) PetscCall(MassNoteStiffness(split, norm, U));
  PetscCall(VecAYPX(U, -1, Z));
  PetscCall(ScratchRestore(split->equation.scratch, &B));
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
  PetscCall(KrylovApply(split, v[0], v[1]));
  PetscCall(VecNorm(v[1], NORM_2, &predicted));
  PetscCall(VecAXPY(v[0], 1, a->X));
  PetscCall(Residual(split, v[0], v[2], NULL));
  PetscCall(VecMAXPY(v[2], 2, (PetscScalar[]){-1, -1}, (Vec[]){a->R, v[1]}));
  PetscCall(VecNorm(v[2], NORM_2, &missed));
  a->left = a->drift = 0;
  if (PetscIsInfOrNanReal(missed)) a->left = a->drift = 1;
  else if (missed > 0 && length > 0) {
    if (missed > ROUNDING * split->lagged.rounding * a->stage->plan->size) a->left = missed / predicted;
    PetscCall(LaggedPrepare(split, a->X, a->R));
    PetscCall(KrylovSolve(split, ROUGH_SOLVE / PetscMax(split->lagged.memory.spread, 1), (PetscBool)(split->lagged.memory.right > 0 && split->lagged.rows),
                          v[2], v[0], &iterations, &solved));
    PetscCall(SplitWeightedNorm(split, U, 1, v[0], NULL, NULL, &a->drift));
    a->drift = solved ? a->drift / (length + share * NEGLIGIBLE) : 1;
  }
  for (PetscInt i = 0; i < 3; i++) PetscCall(ScratchRestore(split->equation.scratch, &v[i]));
  PetscCall(PetscInfo(split->equation.ts, "At t=%g the Jacobian is %" PetscInt_FMT " substeps old, and has drifted by %g\n", (double)a->stage->plan->time,
                      split->lagged.memory.age, (double)a->drift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureDerivative(Attempt *a)
{
  Vec       W;
  PetscReal length;

  PetscFunctionBegin;
  PetscCall(ScratchGet(a->split->equation.scratch, &W));
  PetscCall(VecWAXPY(W, -1, a->X, a->history->u));
  PetscCall(VecNorm(W, NORM_INFINITY, &length));
  PetscCall(ScratchRestore(a->split->equation.scratch, &W));
  PetscCall(Measure(a, length > 0 ? PetscClipInterval(SHORTEST_PROBE * a->stage->plan->size / length, SMALL_PROBE, 1) : 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsRising(const Attempt *a)
{
  const LagMemory *memory = &a->split->lagged.memory;
  const PetscReal  norm   = a->norm / a->stage->shift;

  return (PetscBool)(norm > JUMP * memory->residual[0] || norm > CREEP * memory->residual[1]);
}

static PetscBool IsDue(const Attempt *a)
{
  const Lagged    *lagged = &a->split->lagged;
  const LagMemory *memory = &lagged->memory;

  if (lagged->free) return PETSC_FALSE;
  if (!memory->age) return (PetscBool)!memory->exact;
  return (PetscBool)(memory->wait <= 0 || IsRising(a));
}

/* Measures, and tells whether the correction has to be done again with a better Jacobian */
static PetscErrorCode Review(Attempt *a, PetscBool *again)
{
  Split           split  = a->split;
  LagMemory      *memory = &split->lagged.memory;
  const PetscReal limit  = (memory->age && IsRising(a) ? SUSPECT : LIMIT) * a->edge;

  PetscFunctionBegin;
  PetscCall(Measure(a, 1));
  memory->drift       = a->drift;
  memory->residual[1] = a->norm / a->stage->shift;
  memory->wait        = (PetscInt)PetscClipInterval((PetscReal)(memory->age + 1) * (limit / (a->drift + PETSC_SMALL) - 1), 1, LONGEST_WAIT);
  if (memory->age) {
    a->drift -= memory->lasting;
    if (a->drift > NEARLY * limit || a->left > COASTING) memory->stale = PETSC_TRUE;
    if (memory->stale && !SourceIsPartial(split) && a->drift * SHORT_LIFE > LIMIT * a->edge * (PetscReal)memory->age) memory->drifting = PETSC_TRUE;
    else if (!memory->stale && memory->age > LONG_LIFE) memory->drifting = PETSC_FALSE;
    if (memory->stale && memory->age <= FIRST_WAIT) memory->exact = PETSC_FALSE; /* at a shorter step any Jacobian looks so */
    *again = (PetscBool)(a->drift > PetscMax(COASTING, 2 * limit) || a->left > 2 * COASTING);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  memory->lasting = PetscMin(a->drift, COASTING);
  if (a->drift > INEXACT * limit) PetscCall(MeasureDerivative(a));
  memory->exact = (PetscBool)(memory->lasting < EXACT * limit && !SourceIsPartial(split));
  *again        = (PetscBool)(a->drift > INEXACT * limit);
  if (!*again && memory->lasting > limit) memory->drifting = PETSC_TRUE;
  if (!*again) PetscFunctionReturn(PETSC_SUCCESS);
  memory->lasting = 0;
  PetscCall(LaggedUpgrade(split, a->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One more evaluation, where a measurement could come too late: *left is the share of the residual that the solution has */
static PetscErrorCode Glance(const Attempt *a, PetscReal *left)
{
  Split         split  = a->split;
  const Lagged *lagged = &split->lagged;
  Vec           R;

  PetscFunctionBegin;
  *left = 0;
  if (!lagged->fragile) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(split->equation.scratch, &R));
  PetscCall(Residual(split, a->history->u, R, NULL));
  PetscCall(VecNorm(R, NORM_2, left));
  PetscCall(ScratchRestore(split->equation.scratch, &R));
  if (a->norm > 0) *left /= a->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempts(Attempt *a, PetscBool *solved)
{
  LagMemory *memory = &a->split->lagged.memory;
  PetscBool  again  = PETSC_TRUE;

  PetscFunctionBegin;
  while (again) {
    PetscReal left = 0;

    PetscCall(Correct(a, solved));
    again = (PetscBool)(!*solved && memory->age);
    if (!memory->age) memory->drift = memory->lasting = 0, memory->wait = FIRST_WAIT, memory->residual[1] = a->norm / a->stage->shift;
    if (!*solved) memory->stale = PETSC_TRUE;
    else if (!IsDue(a) || a->split->lagged.fragile) PetscCall(Glance(a, &left));
    if (PetscIsInfOrNanReal(left)) *solved = again = PETSC_FALSE;
    if (*solved && (IsDue(a) || (left > 2 * COASTING && memory->age && !a->split->lagged.free))) PetscCall(Review(a, &again));
  }
  if (*solved) LaggedCharge(a->split, memory->iterations, 1);
  memory->wait--;
  memory->residual[0] = PetscMax(a->norm / a->stage->shift, FADING * memory->residual[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What cannot be solved counts as not finite, so that error control tries a shorter step. The scheme proper evaluates at the
   extrapolation of one degree less than the prediction. At the prediction itself, the error of the lag is of a higher order and the
   diagram half as wide: the better bargain, unless the Jacobian changes fast. */
static PetscErrorCode SolveOnce(Split split, Stage *stage, History *history, SplitReport *report)
{
  const SplitPlan *plan   = stage->plan;
  Equation        *eq     = &split->equation;
  const PetscBool  wide   = split->lagged.memory.drifting;
  Attempt          a      = {.split = split, .stage = stage, .history = history, .X = history->p.Z[0]};
  Vec              X      = NULL;
  PetscBool        solved = PETSC_FALSE;

  PetscFunctionBegin;
  a.edge = 1 / (PetscPowRealInt(2 / (2 - plan->parameters.delta), plan->order) * (wide ? 1 : 2) - 1);
  PetscCall(ScratchGet(eq->scratch, &a.R));
  if (wide) {
    PetscCall(ScratchGet(eq->scratch, &X));
    PetscCall(VecWAXPY(a.X = X, -1 / plan->l[plan->order], history->p.Z[plan->order], history->p.Z[0]));
  }
  PetscCall(BorrowBegin(split, history->u));
  NewtonPose(split, stage, NULL);
  if (!split->source.over.function) PetscCall(SourceTake(split, split->source.type, a.X));
  PetscCall(Residual(split, a.X, a.R, report));
  PetscCall(VecNorm(a.R, NORM_2, &a.norm));
  PetscCall(SNESMonitor(eq->ts->snes, 0, a.norm));
  if (PetscIsInfOrNanReal(a.norm)) split->lagged.fragile = PETSC_TRUE;
  else PetscCall(Attempts(&a, &solved));
  if (!solved) PetscCall(VecCopy(history->p.Z[0], history->u));
  if (!solved) report->sizes.nonfinite = 1;
  report->lag = split->lagged.memory.drift;
  PetscCall(LaggedReport(split, 1, a.norm, SNES_CONVERGED_ITS));
  PetscCall(BorrowEnd(split));
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscCall(ScratchRestore(eq->scratch, &a.R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteAbrupt(Split split, const History *history)
{
  PetscReal correction = 0;

  PetscFunctionBegin;
  if (split->equation.mask) PetscCall(SplitWeightedNorm(split, history->u, 1, history->p.Z[0], history->u, NULL, &correction));
  split->lagged.memory.abrupt = (PetscBool)(correction > ABRUPT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool NeedsIteration(const LagMemory *memory)
{
  return (PetscBool)(memory->abrupt || memory->hidden || memory->stiffness > STIFF);
}

/* The first correction after a start is all of the change, and not only its error, so no share of it may be lost */
static PetscErrorCode Solve(Split split, Stage *stage, History *history, SplitReport *report)
{
  LagMemory      *memory   = &split->lagged.memory;
  SNES            snes     = split->equation.ts->snes;
  const PetscBool converge = (PetscBool)(stage->plan->first || stage->plan->last || NeedsIteration(memory));

  PetscFunctionBegin;
  if (!converge) {
    PetscCall(SolveOnce(split, stage, history, report));
    PetscCall(NoteAbrupt(split, history));
    if (!NeedsIteration(memory)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(IterateSolve(split, stage, history, report));
  if (snes->reason < 0) {
    PetscCall(VecCopy(history->p.Z[0], history->u));
    report->sizes.nonfinite = 1;
    snes->reason            = SNES_CONVERGED_ITERATING;
  }
  PetscCall(NoteAbrupt(split, history));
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
