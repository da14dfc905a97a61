/* Initial values for the algebraic unknowns. An implicit method would mend wrong ones in its first step, but G would see them first. */
#include "splitimpl.h"

#define INSTANT   1e-8 /* of the step. Shorter makes the system worse conditioned; longer moves the other unknowns. */
#define INDEX_ONE 1e-3 /* if those move by more than this share, they are constrained themselves, and are left to the first step */

/* A backward Euler step of an instant, from the history's state into its u. Its failure is no failure of the run. */
static PetscErrorCode Solve(Split split, History *history, PetscReal instant, Vec B, PetscBool *solved)
{
  SNES            snes   = split->equation.ts->snes;
  const PetscBool strict = snes->errorifnotconverged;
  const SplitPlan plan   = {.time = history->time, .k = instant, .demand = {1, INDEX_ONE, PETSC_TRUE, PETSC_TRUE, PETSC_TRUE}};
  Stage           stage  = {.plan = &plan, .shift = 1 / plan.k, .V0 = split->kind->direct ? history->d : split->equation.posed.V0, .B = history->p.Q[0]};
  SplitReport     report = {.domain = 0};

  PetscFunctionBegin;
  PetscCall(VecCopy(B, history->p.Q[0]));
  PetscCall(EquationRate(&split->equation, -stage.shift, history->uprev, NULL, stage.V0));
  snes->errorifnotconverged = PETSC_FALSE;
  PetscCall((*split->kind->solve)(split, &stage, history, &report));
  snes->errorifnotconverged = strict;
  *solved                   = (PetscBool)(snes->reason >= 0 && report.unsolved == 0);
  snes->reason              = SNES_CONVERGED_ITERATING;
  split->corrector.memory   = (CorrectorMemory){0};
  PetscCall(VecZeroEntries(history->p.Q[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After that step, of whose result W the history is to take the unknowns with a derivative, or the others */
static PetscErrorCode Note(Split split, EntryKind kind, const History *history, PetscReal instant, PetscBool useG, Vec W)
{
  Equation *eq    = &split->equation;
  Entry     entry = SplitDescribe(split, kind);
  Vec       X;

  PetscFunctionBegin;
  if (!split->record->on) PetscFunctionReturn(PETSC_SUCCESS);
  entry.k = instant, entry.useG = useG, entry.held = (PetscBool)(entry.held && kind == ENTRY_PROJECT);
  PetscCall(RecordAdd(split->record, entry));
  PetscCall(ScratchGet(eq->scratch, &X));
  PetscCall(EquationChange(eq, 1 / instant, history->uprev, W, X));
  PetscCall(RecordAddPoint(split->record, history->time, W, X, PETSC_FALSE));
  PetscCall(RecordAddPoint(split->record, history->time, history->uprev, NULL, PETSC_FALSE));
  PetscCall(VecSet(X, kind == ENTRY_SETTLE ? 1 : 0));
  PetscCall(VecAXPY(X, kind == ENTRY_SETTLE ? -1 : 1, eq->unknowns));
  PetscCall(RecordAddPoint(split->record, history->time, X, NULL, PETSC_FALSE));
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X is the state of a cleared history, with algebraic unknowns that satisfy F = G, or unless it is to use G, F = 0. Where that cannot be had, they stay. */
PetscErrorCode SettleConstraints(Split split, History *history, PetscReal step, PetscBool useG, Vec X)
{
  Equation *eq = &split->equation;
  Vec       B, R, T;
  PetscReal violation, moved, size, differential;
  PetscBool solved = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &B, &R, &T));
  PetscCall(VecZeroEntries(B));
  PetscCall(EquationPart(eq, PART_F, history->time, history->uprev, B, R));
  if (useG) PetscCall(EquationG(eq, history->time, history->uprev, B, NULL));
  PetscCall(VecAXPY(R, -1, B));
  PetscCall(VecPointwiseMult(X, eq->mask, R));
  PetscCall(VecAXPY(R, -1, X));
  PetscCall(VecNorm(R, NORM_1, &violation));
  if (violation > 0) PetscCall(Solve(split, history, INSTANT * step, B, &solved));
  else PetscCall(Note(split, ENTRY_SETTLE, history, INSTANT * step, useG, history->uprev)); /* slightly other data would have been settled */
  PetscCall(VecCopy(history->uprev, X));
  if (solved) {
    PetscCall(Note(split, ENTRY_SETTLE, history, INSTANT * step, useG, history->u));
    PetscCall(WeightsTolerance(eq, history->u, T));
    PetscCall(VecWAXPY(R, -1, X, history->u));
    PetscCall(VecPointwiseMult(B, eq->unknowns, R));
    PetscCall(WeightsNorm(eq, B, T, NORM_2, &moved));
    PetscCall(WeightsNorm(eq, history->u, T, NORM_2, &size));
    PetscCall(VecPointwiseMult(history->u, eq->unknowns, X));
    PetscCall(WeightsNorm(eq, history->u, T, NORM_2, &differential));
    if (moved <= INDEX_ONE * (differential > 0 ? differential : size)) PetscCall(VecMAXPY(X, 2, (PetscScalar[]){1, -1}, (Vec[]){R, B}));
    else RecordDrop(split->record, ENTRY_SETTLE);
  }
  PetscCall(ScratchRestore(eq->scratch, &B, &R, &T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where constraints bind unknowns that have a derivative too, as the velocity of a flow, those jump in the first instant. Clears the
   history anew, with them after that jump. */
PetscErrorCode SplitProject(Split split, History *history, PetscReal step)
{
  Equation   *eq     = &split->equation;
  SplitReport report = {.domain = 0};
  Vec         X;
  PetscBool   solved;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X));
  PetscCall(StageExplicit(split, history->time, history->uprev, X, &report));
  PetscCall(Solve(split, history, INSTANT / INDEX_ONE * step, X, &solved));
  if (solved) PetscCall(Note(split, ENTRY_PROJECT, history, INSTANT / INDEX_ONE * step, (PetscBool)(split->kind->part != PART_ALL), history->u));
  PetscCall(solved ? VecWAXPY(X, -1, history->uprev, history->u) : VecZeroEntries(X));
  PetscCall(VecPointwiseMult(X, eq->unknowns, X));
  PetscCall(VecAXPY(X, 1, history->uprev));
  PetscCall(HistoryClear(history, history->time, X));
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
