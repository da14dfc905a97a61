/* Initial values for the algebraic unknowns. An implicit method would mend wrong ones in its first step, but G would see them first. */
#include "splitimpl.h"

#define INSTANT   1e-8 /* of the step. Shorter makes the system worse conditioned; longer moves the other unknowns. */
#define INDEX_ONE 1e-3 /* if those move by more than this share, they are constrained themselves, and are left to the first step */

/* A backward Euler step of an instant, from the history's state into its u. Its failure is no failure of the run. */
static PetscErrorCode Solve(Split split, const SplitCold *cold, Vec B, PetscBool *solved)
{
  History        *history = cold->history;
  SNES            snes    = split->equation.ts->snes;
  const PetscBool strict  = snes->errorifnotconverged;
  const SplitPlan plan    = {.time = history->time, .k = INSTANT * cold->step, .order = 1, .first = PETSC_TRUE};
  Stage           stage   = {.plan = &plan, .shift = 1 / plan.k, .V0 = split->kind->direct ? history->d : split->newton.V0, .B = history->p.Q[0]};
  SplitReport     report  = {.domain = 0};

  PetscFunctionBegin;
  PetscCall(VecCopy(B, history->p.Q[0]));
  PetscCall(VecCopy(history->uprev, stage.V0));
  PetscCall(VecScale(stage.V0, -stage.shift));
  snes->errorifnotconverged = PETSC_FALSE;
  PetscCall((*split->kind->solve)(split, &stage, history, &report));
  snes->errorifnotconverged = strict;
  *solved                   = (PetscBool)(snes->reason >= 0);
  snes->reason              = SNES_CONVERGED_ITERATING;
  PetscCall(VecZeroEntries(history->p.Q[0]));
  PetscCall(LaggedReset(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X is the history's state, with algebraic unknowns that satisfy F = G, or unless it is to use G, F = 0. Where that cannot be had, they stay. */
PetscErrorCode SettleConstraints(Split split, const SplitCold *cold, PetscBool useG, Vec X)
{
  Equation *eq      = &split->equation;
  History  *history = cold->history;
  Vec       B, R;
  PetscReal violation, moved, size, differential;
  PetscBool solved = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &B));
  PetscCall(ScratchGet(eq->scratch, &R));
  PetscCall(VecZeroEntries(B));
  PetscCall(EquationF(eq, history->time, history->uprev, B, R));
  if (useG) PetscCall(EquationG(eq, history->time, history->uprev, B, NULL));
  PetscCall(VecAXPY(R, -1, B));
  PetscCall(VecPointwiseMult(X, eq->mask, R));
  PetscCall(VecAXPY(R, -1, X));
  PetscCall(VecNorm(R, NORM_1, &violation));
  if (violation > 0) PetscCall(Solve(split, cold, B, &solved));
  PetscCall(VecCopy(history->uprev, X));
  if (solved) {
    PetscCall(VecWAXPY(R, -1, X, history->u));
    PetscCall(VecPointwiseMult(B, eq->mask, R));
    PetscCall(VecNorm(B, NORM_2, &moved));
    PetscCall(VecNorm(history->u, NORM_2, &size));
    PetscCall(VecPointwiseMult(history->u, eq->mask, X));
    PetscCall(VecNorm(history->u, NORM_2, &differential));
    if (moved <= INDEX_ONE * (differential > 0 ? differential : size)) PetscCall(VecMAXPY(X, 2, (PetscScalar[]){1, -1}, (Vec[]){R, B}));
  }
  PetscCall(ScratchRestore(eq->scratch, &R));
  PetscCall(ScratchRestore(eq->scratch, &B));
  PetscFunctionReturn(PETSC_SUCCESS);
}
