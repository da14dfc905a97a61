/* u' = G with a named A0 and a direct solver. The mass is 1 by construction, so the pass over the history forms the whole right
   side of the solver, and A0 u cancels from the defect: a substep never multiplies by A0. */
#include "splitimpl.h"

/* A post-stage function may be a limiter, after which A0 u no longer cancels */
static PetscBool Cancels(Split split)
{
  return (PetscBool)!split->equation.ts->poststage;
}

/* With a single sweep the right side is used once, so it can go where d was, and spare the cache */
static Vec RightSide(const Stage *stage, const History *history)
{
  return stage->update ? stage->B : history->d;
}

static PetscErrorCode Predict(Split split, Stage *stage, History *history, SplitReport *report)
{
  const SplitPlan  *plan  = stage->plan;
  const PetscReal   sigma = plan->parameters.sigma, slope = (1 / sigma - 1 / history->p.sigma) / plan->k;
  const HistoryMove move = {plan->order, plan->k, slope, {1, stage->shift, -1 / (plan->k * sigma)}, RightSide(stage, history), plan->solution, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(Cancels(split) ? HistoryAdvance(history, &move, &report->sizes) : DirectPredict(split, stage, history, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Split split, Stage *stage, History *history, SplitReport *report)
{
  PetscFunctionBegin;
  if (stage->V0) PetscCall(DirectSolve(split, stage, history, report));
  else PetscCall(EquationSolve(&split->equation, stage->plan->time, stage->shift, RightSide(stage, history), history->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Defect(Split split, Stage *stage, History *history, SplitReport *report)
{
  Equation    *eq    = &split->equation;
  HistorySweep sweep = {.G = history->d, .update = stage->update, .also = stage->update ? stage->B : NULL};

  PetscFunctionBegin;
  if (stage->V0) {
    PetscCall(StageDefect(split, stage, history, report));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (stage->sweep) PetscCall(ScratchGet(eq->scratch, &sweep.G));
  PetscCall(EquationG(eq, stage->plan->time, history->u, sweep.G, report));
  IMEXLMMSweepWeights(stage->plan->parameters.spread, stage->sweep, &sweep.keep, &sweep.gain);
  sweep.gain /= stage->plan->parameters.sigma;
  PetscCall(HistoryAddDefect(history, &sweep, eq->scratch, &report->sizes));
  if (stage->sweep) PetscCall(ScratchRestore(eq->scratch, &sweep.G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SplitKind SplitPlain = {
  .description = "the named A0 implicit, the rest of G explicit",
  .form        = FORM_NAMED,
  .splits      = PETSC_TRUE,
  .whole       = PETSC_TRUE,
  .direct      = PETSC_TRUE,
  .implicit    = EquationNamed,
  .predict     = Predict,
  .solve       = Solve,
  .defect      = Defect,
  .linearize   = NamedLinearize,
};
