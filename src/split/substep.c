/* One substep: predict, solve, and evaluate the residual of the whole equation. */
#include "splitimpl.h"

PetscLogEvent TSIMEXLMM_History, TSIMEXLMM_Solve;

/* After the last of several sweeps, one more solve gives u the benefit of its evaluation */
static PetscErrorCode Sweep(Split split, Stage *stage, History *history, SplitReport *report, PetscBool *accept)
{
  Equation        *eq     = &split->equation;
  TS               ts     = eq->ts;
  const SplitPlan *plan   = stage->plan;
  const PetscInt   sweeps = plan->parameters.sweeps;
  Vec              V;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TSIMEXLMM_Solve, ts, 0, 0, 0));
  PetscCall((*split->kind->solve)(split, stage, history, report));
  PetscCall(PetscLogEventEnd(TSIMEXLMM_Solve, ts, 0, 0, 0));
  if (report->unsolved > 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->snes->reason < 0 || sweeps == 1 || stage->sweep == sweeps) {
    if (split->positivity.on && ts->snes->reason >= 0) PetscCall(PositivityEnforce(split, stage, history->u, &report->clipped));
    PetscCall(TSPostStage(ts, plan->time, 0, &history->u));
    if (ts->poststage) PetscCall(VectorTouch(history->u));
    PetscCall(TSAdaptCheckStage(ts->adapt, ts, plan->time, history->u, accept));
    if (!*accept) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (history->c) PetscCall(EquationRate(eq, 1, history->u, NULL, history->c));
  if (stage->sweep < sweeps && split->kind->defect) PetscCall((*split->kind->defect)(split, stage, history, report));
  else {
    PetscCall(ScratchGet(eq->scratch, &V));
    PetscCall(HistoryDerivative(history, V, &report->sizes));
    PetscCall(ScratchRestore(eq->scratch, &V));
  }
  if (plan->askbounds && stage->sweep + 1 == sweeps) PetscCall(EquationBounds(eq, plan->time, history->u, &report->minusdmin, &report->dmax));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves u and d in the history, unless TSAdaptCheckStage() does not accept. On this rank, the report learns how it went. */
PetscErrorCode SplitSubstep(Split split, const SplitPlan *plan, History *history, SplitReport *report, PetscBool *accept)
{
  Equation       *eq      = &split->equation;
  const PetscBool several = (PetscBool)(plan->parameters.sweeps > 1);
  Stage           stage   = {.plan = plan, .shift = plan->l[1] / (plan->k * plan->parameters.sigma)};

  PetscFunctionBegin;
  eq->entered = PETSC_FALSE;
  *accept     = PETSC_TRUE;
  if (several) PetscCall(ScratchGet(eq->scratch, &stage.update, &stage.B));
  else stage.B = history->p.Q[0];
  PetscCall(PetscLogEventBegin(TSIMEXLMM_History, eq->ts, 0, 0, 0));
  PetscCall((*split->kind->predict)(split, &stage, history, report));
  PetscCall(PetscLogEventEnd(TSIMEXLMM_History, eq->ts, 0, 0, 0));
  history->p.sigma = plan->parameters.sigma;
  for (PetscInt j = 0; j <= IMEXLMM_MAX_ORDER; j++) {
    history->l[j] = plan->l[j];
    history->m[j] = plan->m[j] * plan->parameters.relax;
  }
  PetscCall(EquationEnter(eq, plan->time));
  for (; *accept && report->unsolved == 0 && stage.sweep < plan->parameters.sweeps + (several ? 1 : 0); stage.sweep++)
    PetscCall(Sweep(split, &stage, history, report, accept));
  if (several) PetscCall(ScratchRestore(eq->scratch, &stage.B));
  PetscCall(ScratchRestore(eq->scratch, &stage.lent, &stage.update));
  PetscFunctionReturn(PETSC_SUCCESS);
}
