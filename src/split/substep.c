/* One substep: predict, solve, and evaluate the residual of the whole equation. */
#include "splitimpl.h"

PetscLogEvent TSIMEXLMM_History, TSIMEXLMM_Solve;

/* Before the history moves */
static PetscErrorCode NoteMove(Split split, const SplitPlan *plan, const History *history)
{
  Entry entry = SplitDescribe(split, ENTRY_MOVE);

  PetscFunctionBegin;
  entry.order = plan->demand.order, entry.opening = plan->demand.first;
  entry.k = plan->k, entry.offset = (plan->k - history->ahead) / history->p.h, entry.scale = plan->k / history->p.h;
  entry.sigma = plan->parameters.sigma, entry.oldsigma = history->p.sigma;
  entry.sweeps = plan->parameters.sweeps, entry.spread = plan->parameters.spread;
  for (PetscInt j = 0; j <= IMEXLMM_MAX_ORDER; j++) entry.l[j] = plan->l[j], entry.m[j] = plan->m[j] * plan->parameters.relax;
  if (split->equation.ts->snes->xl) entry.opaque = "the bounds in the SNES are not differentiated: do without them";
  PetscCall(RecordAdd(split->record, entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteState(Split split, PetscReal time, const History *history)
{
  Equation    *eq     = &split->equation;
  HistorySizes unused = {.size = 0};
  Vec          V      = NULL;

  PetscFunctionBegin;
  if (eq->hasF) PetscCall(ScratchGet(eq->scratch, &V));
  if (eq->hasF) PetscCall(HistoryDerivative(history, V, &unused));
  PetscCall(RecordAddPoint(split->record, time, history->u, V, PETSC_FALSE));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A post-stage function may be a limiter, which no Jacobian knows of */
static PetscErrorCode PostStage(Split split, PetscReal time, Vec *U)
{
  Equation *eq     = &split->equation;
  Vec       before = NULL;
  PetscReal change = 0;

  PetscFunctionBegin;
  if (!eq->ts->poststage) PetscFunctionReturn(PETSC_SUCCESS);
  if (split->record->on) PetscCall(ScratchGet(eq->scratch, &before));
  if (before) PetscCall(VecCopy(*U, before));
  PetscCall(TSPostStage(eq->ts, time, 0, U));
  PetscCall(VectorTouch(*U));
  if (before) PetscCall(VecAXPY(before, -1, *U));
  if (before) PetscCall(VecNorm(before, NORM_1, &change));
  if (change != 0) RecordSetOpaque(split->record, "the post-stage function changes the solution, and has no Jacobian: do without that");
  PetscCall(ScratchRestore(eq->scratch, &before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The loop may end on a rate, without evaluating its solution */
static PetscBool MayLeaveDomain(Split split)
{
  PetscBool untried = PETSC_FALSE;

  for (PetscInt f = 0; f < split->equation.fields; f++) untried = (PetscBool)(untried || !split->negative[f]);
  return (PetscBool)(untried && !split->kind->direct && split->equation.ts->snes->reason == SNES_CONVERGED_SNORM_RELATIVE);
}

/* Domains end at 0, as a rule, and no later step could mend a solution outside. So the first negative value of each field is tried out.
   The report is that of all ranks. */
PetscErrorCode SplitTryNegatives(Split split, PetscReal time, const History *history, SplitReport *report)
{
  Equation    *eq     = &split->equation;
  HistorySizes unused = {.size = 0};
  PetscBool    first  = PETSC_FALSE;
  PetscReal    norm;
  int          outside;
  Vec          V, R;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < eq->fields; f++) first = (PetscBool)(first || (report->negative[f] > 0 && !split->negative[f]));
  if (!first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &V, &R));
  PetscCall(HistoryDerivative(history, V, &unused));
  PetscCall(EquationPart(eq, split->kind->part, time, history->u, V, R));
  PetscCall(VecNorm(R, NORM_1, &norm));
  PetscCall(ScratchRestore(eq->scratch, &V, &R));
  outside = IMEXLMM_DOMAIN_ERROR(eq->ts->snes) || !(norm < PETSC_INFINITY), IMEXLMM_DOMAIN_ERROR(eq->ts->snes) = PETSC_FALSE;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &outside, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)eq->ts)));
  if (outside) report->unsolved = -(PetscReal)SNES_DIVERGED_FUNCTION_NANORINF, split->corrector.memory.fragile = PETSC_TRUE;
  for (PetscInt f = 0; f < eq->fields && !outside; f++) split->negative[f] = (PetscBool)(split->negative[f] || report->negative[f] > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
    PetscCall(PostStage(split, plan->time, &history->u));
    if (MayLeaveDomain(split)) PetscCall(VectorFindNegatives(history->u, eq->fields, report->negative));
    PetscCall(TSAdaptCheckStage(ts->adapt, ts, plan->time, history->u, accept));
    if (!*accept) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (history->c) PetscCall(EquationRate(eq, 1, history->u, NULL, history->c));
  if (split->record->on) PetscCall(NoteState(split, plan->time, history));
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
  if (split->record->on) PetscCall(NoteMove(split, plan, history));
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
