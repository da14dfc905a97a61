/* The kinds of split, and the phases of a substep that they are made of. */
#include "splitimpl.h"

/* Q gains implicit(t, Z, Z'/sigma) less the same for the old sigma. As M may depend on t and u, that is sampled over the
   substep and interpolated. Uses u and d, which the substep is about to overwrite. */
static PetscErrorCode ChangeSigma(Split split, PetscReal time, PetscReal sigma, History *history)
{
  Equation      *eq = &split->equation;
  const PetscInt r  = history->p.order;
  PetscReal      nodes[IMEXLMM_MAX_ORDER], lagrange[IMEXLMM_MAX_ORDER + 1];
  Vec            V, F;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(ScratchGet(eq->scratch, &F));
  for (PetscInt i = 0; i < r; i++) nodes[i] = HistoryNode(r, i);
  for (PetscInt i = 0; i < r; i++) {
    const PetscReal t = time + nodes[i] * history->p.h;

    PetscCall(HistorySample(history, nodes[i], history->u, V));
    PetscCall(RecordAddPoint(split->record, t, history->u, V, PETSC_TRUE));
    PetscCall(VecScale(V, 1 / sigma));
    PetscCall(EquationPart(eq, split->kind->part, t, history->u, V, F));
    PetscCall(VecScale(V, sigma / history->p.sigma));
    PetscCall(EquationPart(eq, split->kind->part, t, history->u, V, history->d));
    PetscCall(VecAXPY(F, -1, history->d));
    IMEXLMMPolynomialLagrange(r, nodes, i, lagrange);
    for (PetscInt j = 0; j < r; j++) PetscCall(VecAXPY(history->p.Q[j], lagrange[j], F));
  }
  PetscCall(ScratchRestore(eq->scratch, &F));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Advances the history, and fills stage->V0. Without an F the mass is 1 by construction, and a new sigma costs nothing. */
static PetscErrorCode Predict(Split split, Stage *stage, History *history, SplitReport *report)
{
  const SplitPlan *plan  = stage->plan;
  const PetscReal  sigma = plan->parameters.sigma, slope = split->equation.hasF ? 0 : (1 / sigma - 1 / history->p.sigma) / plan->k;
  HistoryMove      move = {plan->demand.order, plan->k, slope, {0, -stage->shift, 1 / (plan->k * sigma)}, NULL, plan->solution, split->kind->bare};

  PetscFunctionBegin;
  if (split->kind->direct) PetscCall(ScratchGet(split->equation.scratch, &stage->lent));
  move.out = stage->V0 = split->kind->direct ? stage->lent : split->equation.posed.V0;
  PetscCall(HistoryAdvance(history, &move, &report->sizes));
  if (split->equation.hasF && sigma != history->p.sigma && !move.bare) PetscCall(ChangeSigma(split, plan->time, sigma, history));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills stage->B with Q(0), and what the sweeps before have added to d. With a single sweep it is Q(0) already. */
static PetscErrorCode RightSideOfSweep(const Stage *stage, const History *history)
{
  PetscFunctionBegin;
  if (stage->sweep) PetscCall(VecWAXPY(stage->B, 1, history->p.Q[0], history->d));
  else PetscCall(VecCopy(history->p.Q[0], stage->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves implicit(t, u, shift u + V0) = B */
static PetscErrorCode Solve(Split split, Stage *stage, History *history, SplitReport *report)
{
  Equation           *eq    = &split->equation;
  Posed              *posed = &eq->posed;
  Vec                 guess = stage->sweep ? history->u : history->p.Z[0];
  SNESConvergedReason failure;

  PetscFunctionBegin;
  PetscCall(RightSideOfSweep(stage, history));
  if (stage->plan->unresolved && eq->unknowns && !stage->sweep) { /* their last values are then a safer guess than their prediction */
    PetscCall(VecWAXPY(history->u, -1, history->uprev, guess));
    PetscCall(VecPointwiseMult(history->u, eq->unknowns, history->u));
    PetscCall(VecAXPY(guess = history->u, 1, history->uprev));
  }
  if (split->positivity.on) PetscCall(VecCopy(guess, history->u));
  if (split->positivity.on) PetscCall(PositivityClip(split, guess = history->u)); /* below 0 there may be another root */
  posed->part = split->kind->part, posed->time = stage->plan->time, posed->shift = stage->shift;
  PetscCall(CorrectorSolve(&split->corrector, &stage->plan->demand, split->kind->bare ? NULL : stage->B, guess, history->u, &failure));
  report->unsolved = -(PetscReal)failure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a linear F, whose mass and forcing may change with time: (shift M - A0) u = B - implicit(t, 0, V0) */
static PetscErrorCode DirectSolve(Split split, Stage *stage, History *history, PETSC_UNUSED SplitReport *report)
{
  Equation *eq = &split->equation;
  Vec       R;

  PetscFunctionBegin;
  PetscCall(RightSideOfSweep(stage, history));
  PetscCall(ScratchGet(eq->scratch, &R));
  PetscCall(VecZeroEntries(history->u));
  PetscCall(EquationPart(eq, split->kind->part, stage->plan->time, history->u, stage->V0, R));
  PetscCall(VecAYPX(R, -1, stage->B));
  PetscCall(EquationSolve(eq, stage->plan->time, stage->shift, R, history->u));
  PetscCall(ScratchRestore(eq->scratch, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G, or 0 where it is implicit or held */
PetscErrorCode StageExplicit(Split split, PetscReal t, Vec U, Vec G, SplitReport *report)
{
  Equation *eq = &split->equation;
  Vec       X;
  PetscReal beyond;

  PetscFunctionBegin;
  PetscCall(split->kind->part != PART_ALL && eq->hasG ? EquationG(eq, t, U, G, &report->domain) : VecZeroEntries(G));
  if (!eq->held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &X));
  PetscCall(VecCopy(G, X));
  PetscCall(VecPointwiseMult(G, eq->mask, G));
  PetscCall(VecAXPY(X, -1, G));
  PetscCall(VectorExcess(X, 1, eq->held, eq->scratch));
  PetscCall(VectorLargest(X, &beyond));
  if (beyond > 0) report->unfit = 1;
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the equation sets equal to the explicit part */
PetscErrorCode StageBalance(Split split, PetscReal t, Vec U, Vec V, Vec F)
{
  PetscFunctionBegin;
  if (split->kind->part == PART_NAMED) PetscCall(VecCopy(V, F));
  else PetscCall(EquationPart(&split->equation, split->kind->part, t, U, V, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A post-stage function may be a limiter */
static PetscBool IsLimited(Split split)
{
  return (PetscBool)(split->equation.ts->poststage || split->positivity.on);
}

/* Whatever keeps u from solving the stage equation, be it a bound, a limiter or a loose tolerance, is no part of the explicit
   term, and would build up in Q. So F loses sigma times that residual. Destroys V = u'. */
static PetscErrorCode LeaveOutResidual(Split split, const Stage *stage, Vec U, Vec V, Vec F)
{
  const PetscReal sigma = stage->plan->parameters.sigma;
  Vec             R;

  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &R));
  PetscCall(VecScale(V, 1 / sigma));
  PetscCall(EquationPart(&split->equation, split->kind->part, stage->plan->time, U, V, R));
  PetscCall(VecAXPY(R, -1, stage->B));
  PetscCall(VecAXPY(F, -sigma, R));
  PetscCall(ScratchRestore(split->equation.scratch, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this sweep's share of (G - F(t, u, u'))/sigma to d. Algebraic rows have no u' to split, so they keep sigma = 1. */
static PetscErrorCode Defect(Split split, Stage *stage, History *history, SplitReport *report)
{
  Equation        *eq    = &split->equation;
  const SplitPlan *plan  = stage->plan;
  const PetscReal  sigma = plan->parameters.sigma;
  HistorySweep     sweep = {.F = stage->B, .update = stage->update};
  Vec              V, F = NULL;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(HistoryDerivative(history, V, &report->sizes));
  if (sigma != 1 || split->kind->part == PART_NAMED) { /* otherwise F is what was solved for */
    PetscCall(ScratchGet(eq->scratch, &F));
    PetscCall(StageBalance(split, plan->time, history->u, V, sweep.F = F));
    PetscCall(EquationScaleAlgebraic(eq, sigma, F));
    if (!split->kind->direct || IsLimited(split)) PetscCall(LeaveOutResidual(split, stage, history->u, V, F));
  }
  PetscCall(StageExplicit(split, plan->time, history->u, sweep.G = V, report));
  PetscCall(EquationScaleAlgebraic(eq, sigma, sweep.G));
  IMEXLMMSweepWeights(plan->parameters.spread, stage->sweep, &sweep.keep, &sweep.gain);
  sweep.gain /= sigma;
  PetscCall(HistoryAddDefect(history, &sweep, eq->scratch, &report->sizes));
  PetscCall(ScratchRestore(eq->scratch, &F));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From here on: u' = G with a named A0 and a direct solver. The mass is 1 by construction, so the pass over the history forms the
   whole right side of the solver, and A0 u cancels from the defect: a substep never multiplies by A0, unless u is limited. */

/* With a single sweep the right side is used once, so it can go where d was, and spare the cache */
static Vec RightSide(const Stage *stage, const History *history)
{
  return stage->update ? stage->B : history->d;
}

static PetscErrorCode PlainPredict(Split split, Stage *stage, History *history, SplitReport *report)
{
  const SplitPlan  *plan  = stage->plan;
  const PetscReal   sigma = plan->parameters.sigma, slope = (1 / sigma - 1 / history->p.sigma) / plan->k;
  const HistoryMove move = {plan->demand.order,        plan->k,        slope,      {1, stage->shift, -1 / (plan->k * sigma)},
                            RightSide(stage, history), plan->solution, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(!IsLimited(split) ? HistoryAdvance(history, &move, &report->sizes) : Predict(split, stage, history, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlainSolve(Split split, Stage *stage, History *history, SplitReport *report)
{
  PetscFunctionBegin;
  if (stage->V0) PetscCall(DirectSolve(split, stage, history, report));
  else PetscCall(EquationSolve(&split->equation, stage->plan->time, stage->shift, RightSide(stage, history), history->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlainDefect(Split split, Stage *stage, History *history, SplitReport *report)
{
  Equation    *eq    = &split->equation;
  HistorySweep sweep = {.G = history->d, .update = stage->update, .also = stage->update ? stage->B : NULL};

  PetscFunctionBegin;
  if (stage->V0) {
    PetscCall(Defect(split, stage, history, report));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (stage->sweep) PetscCall(ScratchGet(eq->scratch, &sweep.G));
  PetscCall(EquationG(eq, stage->plan->time, history->u, sweep.G, &report->domain));
  IMEXLMMSweepWeights(stage->plan->parameters.spread, stage->sweep, &sweep.keep, &sweep.gain);
  sweep.gain /= stage->plan->parameters.sigma;
  PetscCall(HistoryAddDefect(history, &sweep, eq->scratch, &report->sizes));
  if (stage->sweep) PetscCall(ScratchRestore(eq->scratch, &sweep.G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SplitKind SplitGiven     = {"F implicit, G explicit", PART_F, PETSC_FALSE, PETSC_FALSE, Predict, Solve, Defect};
const SplitKind SplitDirect    = {"F implicit, G explicit", PART_F, PETSC_FALSE, PETSC_TRUE, Predict, DirectSolve, Defect};
const SplitKind SplitNamed     = {"the named A0 implicit, the rest of G explicit", PART_NAMED, PETSC_FALSE, PETSC_FALSE, Predict, Solve, Defect};
const SplitKind SplitPlain     = {"the named A0 implicit, the rest of G explicit", PART_NAMED, PETSC_FALSE, PETSC_TRUE, PlainPredict, PlainSolve, PlainDefect};
const SplitKind SplitWhole     = {"all implicit", PART_ALL, PETSC_FALSE, PETSC_FALSE, Predict, Solve, Defect};
const SplitKind SplitConverged = {"all implicit", PART_ALL, PETSC_TRUE, PETSC_FALSE, Predict, Solve, NULL};
const SplitKind SplitFrozen    = {"the Jacobian at an earlier state implicit, the rest explicit", PART_ALL, PETSC_TRUE, PETSC_FALSE, Predict, Solve, NULL};
