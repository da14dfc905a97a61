/* The phases of a substep as any kind can take them, from its implicit part alone. */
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
  for (PetscInt i = 0; i < r; i++) nodes[i] = -(PetscReal)(r - 1 - i) / (PetscReal)PetscMax(r - 1, 1);
  for (PetscInt i = 0; i < r; i++) {
    const PetscReal t = time + nodes[i] * history->p.h;

    PetscCall(HistorySample(history, nodes[i], history->u, V));
    PetscCall(VecScale(V, 1 / sigma));
    PetscCall((*split->kind->implicit)(eq, t, history->u, V, F));
    PetscCall(VecScale(V, sigma / history->p.sigma));
    PetscCall((*split->kind->implicit)(eq, t, history->u, V, history->d));
    PetscCall(VecAXPY(F, -1, history->d));
    IMEXLMMPolynomialLagrange(r, nodes, i, lagrange);
    for (PetscInt j = 0; j < r; j++) PetscCall(VecAXPY(history->p.Q[j], lagrange[j], F));
  }
  PetscCall(ScratchRestore(eq->scratch, &F));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Advances the history, and fills stage->V0. Without an F the mass is 1 by construction, and a new sigma costs nothing. */
PetscErrorCode StagePredict(Split split, Stage *stage, History *history, SplitReport *report)
{
  const SplitPlan  *plan  = stage->plan;
  const PetscReal   sigma = plan->parameters.sigma, slope = split->equation.hasF ? 0 : (1 / sigma - 1 / history->p.sigma) / plan->k;
  const HistoryMove move = {plan->order, plan->k, slope, {0, -stage->shift, 1 / (plan->k * sigma)}, stage->V0, plan->solution, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(HistoryAdvance(history, &move, &report->sizes));
  if (split->equation.hasF && sigma != history->p.sigma) PetscCall(ChangeSigma(split, plan->time, sigma, history));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills stage->B with Q(0), and what the sweeps before have added to d. With a single sweep it is Q(0) already. */
PetscErrorCode StageRightSide(const Stage *stage, const History *history)
{
  PetscFunctionBegin;
  if (stage->sweep) PetscCall(VecWAXPY(stage->B, 1, history->p.Q[0], history->d));
  else PetscCall(VecCopy(history->p.Q[0], stage->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G, or 0 where it is implicit or held */
PetscErrorCode StageExplicit(Split split, PetscReal t, Vec U, Vec G, SplitReport *report)
{
  Equation *eq = &split->equation;
  PetscReal size;

  PetscFunctionBegin;
  if (split->kind->splits && eq->hasG) PetscCall(EquationG(eq, t, U, G, report));
  else PetscCall(VecZeroEntries(G));
  if (eq->held > 0) {
    PetscCall(VectorScaleUnmasked(G, eq->mask, 0, eq->scratch, &size));
    if (size > eq->held) report->unfit = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the equation sets equal to the explicit part */
PetscErrorCode StageBalance(Split split, PetscReal t, Vec U, Vec V, Vec F)
{
  PetscFunctionBegin;
  if (split->kind->whole) PetscCall(VecCopy(V, F));
  else PetscCall((*split->kind->implicit)(&split->equation, t, U, V, F));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall((*split->kind->implicit)(&split->equation, stage->plan->time, U, V, R));
  PetscCall(VecAXPY(R, -1, stage->B));
  PetscCall(VecAXPY(F, -sigma, R));
  PetscCall(ScratchRestore(split->equation.scratch, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this sweep's share of (G - F(t, u, u'))/sigma to d. Algebraic rows have no u' to split, so they keep sigma = 1. */
PetscErrorCode StageDefect(Split split, Stage *stage, History *history, SplitReport *report)
{
  Equation        *eq    = &split->equation;
  const SplitPlan *plan  = stage->plan;
  const PetscReal  sigma = plan->parameters.sigma;
  HistorySweep     sweep = {.F = stage->B, .update = stage->update};
  Vec              V, F = NULL;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(HistoryDerivative(history, V, &report->sizes));
  if (sigma != 1 || split->kind->whole) { /* otherwise F is what was solved for */
    PetscCall(ScratchGet(eq->scratch, &F));
    PetscCall(StageBalance(split, plan->time, history->u, V, sweep.F = F));
    PetscCall(EquationScaleAlgebraic(eq, sigma, F));
    if (!split->kind->direct || eq->ts->poststage) PetscCall(LeaveOutResidual(split, stage, history->u, V, F));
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

/* The map whose derivative is the linearization's A0 */
PetscErrorCode StageMinusImplicit(const Linearization *lin, Vec X, Vec Y)
{
  Equation *eq = &lin->split->equation;
  Vec       V;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(VecWAXPY(V, -1, lin->state, X));
  PetscCall(VecScale(V, lin->shift));
  PetscCall((*lin->split->kind->implicit)(eq, lin->time, X, V, Y));
  PetscCall(VecScale(Y, -1));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}
