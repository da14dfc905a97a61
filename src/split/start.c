/* The first history: from the solution alone, or from past values that the user gave. */
#include "splitimpl.h"

/* D = G - F(t, U, V), without the factor 1/sigma, and F itself */
static PetscErrorCode Residual(Split split, PetscReal t, Vec U, Vec V, Vec F, Vec D, SplitReport *report)
{
  PetscFunctionBegin;
  PetscCall(StageBalance(split, t, U, V, F));
  PetscCall(StageExplicit(split, t, U, D, report));
  PetscCall(VecAXPY(D, -1, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DivideBySigma(Equation *eq, PetscReal sigma, Vec D)
{
  PetscFunctionBegin;
  PetscCall(EquationScaleAlgebraic(eq, sigma, D));
  PetscCall(VecScale(D, 1 / sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates the equation at the state of a cleared history, with u' = 0. It leaves the residual in d, and its F in Q(0). */
PetscErrorCode SplitExamine(Split split, PetscBool askbounds, History *history, SplitReport *report)
{
  PetscReal residual, size;

  PetscFunctionBegin;
  PetscCall(Residual(split, history->time, history->uprev, history->p.Z[1], history->p.Q[0], history->d, report));
  if (history->c) PetscCall(EquationRate(&split->equation, 1, history->uprev, NULL, history->p.C[0]));
  if (askbounds) PetscCall(EquationBounds(&split->equation, history->time, history->uprev, &report->minusdmin, &report->dmax));
  PetscCall(VecNorm(history->d, NORM_1, &residual));
  PetscCall(VecNorm(history->uprev, NORM_1, &size));
  if (PetscIsInfOrNanReal(residual + size)) report->sizes.nonfinite = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On this rank. The function may rest on what G has computed. */
PetscErrorCode SplitAskBounds(Split split, PetscReal t, Vec U, SplitReport *report)
{
  Vec G;

  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &G));
  PetscCall(StageExplicit(split, t, U, G, report));
  PetscCall(ScratchRestore(split->equation.scratch, &G));
  PetscCall(EquationBounds(&split->equation, t, U, &report->minusdmin, &report->dmax));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where d holds M u'. At fixed steps each field counts by its own size, and one that is still 0 tells no time scale. */
static PetscErrorCode RelativeRate(Equation *eq, const History *history, PetscReal *size, PetscReal *rate)
{
  const NormType type  = eq->controlled ? eq->ts->adapt->wnormtype : NORM_2;
  const Units    units = eq->units;
  Vec            X, T;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X, &T));
  for (PetscInt f = 0; f < eq->fields; f++) eq->units.peak[f] = units.peak[f] > ABOVE_NOISE * units.noise[f] ? units.peak[f] : 0;
  PetscCall(WeightsOfError(eq, eq->controlled ? history->uprev : history->p.Z[1], T));
  eq->units = units;
  PetscCall(eq->mask ? VecPointwiseMult(X, eq->mask, history->uprev) : VecCopy(history->uprev, X));
  PetscCall(WeightsNorm(eq, X, T, type, size));
  PetscCall(EquationOverMass(eq, history->d, X));
  PetscCall(WeightsNorm(eq, X, T, type, rate));
  PetscCall(ScratchRestore(eq->scratch, &X, &T));
  *rate = *size > 0 ? *rate / *size : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After SplitExamine(), the history for a substep of SBDF1 with this sigma, the size of u in tolerances, and the relative rate at which it changes */
PetscErrorCode SplitStartCold(Split split, PetscReal sigma, History *history, PetscReal *size, PetscReal *rate)
{
  Equation *eq    = &split->equation;
  Entry     entry = SplitDescribe(split, ENTRY_COLD);

  PetscFunctionBegin;
  entry.sigma = sigma;
  PetscCall(RecordAdd(split->record, entry));
  PetscCall(RecordAddPoint(split->record, history->time, history->uprev, NULL, PETSC_FALSE));
  if (split->kind->part == PART_NAMED) PetscCall(EquationPart(eq, split->kind->part, history->time, history->uprev, history->p.Z[1], history->p.Q[0]));
  PetscCall(RelativeRate(eq, history, size, rate));
  PetscCall(DivideBySigma(eq, sigma, history->d));
  PetscCall(VecAXPY(history->p.Q[0], 1, history->d));
  if (split->kind->bare) PetscCall(VecZeroEntries(history->p.Q[0]));
  if (split->kind->bare) PetscCall(VecZeroEntries(history->d));
  history->p.order = 1;
  history->p.sigma = sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state that continues the paper's recurrence with substeps as planned. Z interpolates the values, which gives each of them a
   u'. Q is the polynomial whose predictions were met at all of them, with the residuals d as corrections on the way. */
PetscErrorCode SplitStartFromPast(Split split, const SplitPlan *plan, const Vec past[], History *history)
{
  Equation       *eq = &split->equation;
  Polynomials    *p  = &history->p;
  const PetscInt  r  = plan->demand.order;
  const PetscReal k = plan->k, sigma = plan->parameters.sigma;
  PetscReal       nodes[IMEXLMM_MAX_ORDER], basis[IMEXLMM_MAX_ORDER][IMEXLMM_MAX_ORDER + 1];
  SplitReport     report = {.domain = 0};
  Vec             V, X;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(ScratchGet(eq->scratch, &X));
  PetscCall(RecordAdd(split->record, SplitDescribe(split, ENTRY_PAST)));
  RecordSetOpaque(split->record, "the values of TSIMEXLMMSetPastValues() have no derivatives: let the scheme start itself");
  p->order = r, p->h = k, p->sigma = sigma;
  for (PetscInt i = 0; i < IMEXLMM_MAX_ORDER; i++) nodes[i] = -(PetscReal)i;
  for (PetscInt i = 0; i < r; i++) IMEXLMMPolynomialLagrange(r, nodes, i, basis[i]);
  PetscCall(VecZeroEntries(p->Q[0]));
  for (PetscInt i = 1; i < r; i++) {
    PetscCall(VecWAXPY(X, -1, history->uprev, past[i - 1]));
    for (PetscInt j = 1; j < r; j++) PetscCall(VecAXPY(p->Z[j], basis[i][j], X));
    if (history->c) PetscCall(EquationChange(eq, 1, history->uprev, past[i - 1], X));
    for (PetscInt j = 1; j < r && history->c; j++) PetscCall(VecAXPY(p->C[j], basis[i][j], X));
  }
  for (PetscInt i = 0; i < r; i++) {
    const PetscReal t = history->time + nodes[i] * k;
    Vec             U = i ? past[i - 1] : history->uprev;
    PetscReal       gain[IMEXLMM_MAX_ORDER + 1];

    PetscCall(RecordAddPoint(split->record, t, U, NULL, PETSC_FALSE));
    PetscCall(HistorySample(history, nodes[i], X, V));
    PetscCall(Residual(split, t, U, V, X, history->d, &report));
    PetscCall(DivideBySigma(eq, sigma, history->d));
    PetscCall(VecScale(V, 1 / sigma));
    PetscCall(EquationPart(eq, split->kind->part, t, U, V, X));
    /* The correction at node i, less what it added to the predictions at the later nodes */
    PetscCall(PetscArraycpy(gain, plan->m, IMEXLMM_MAX_ORDER + 1));
    IMEXLMMPolynomialShift(r - 1, gain, -nodes[i]);
    for (PetscInt j = 0; j < r; j++) {
      for (PetscInt later = 0; later < i; later++) gain[j] -= IMEXLMMPolynomialValue(r - 1, plan->m, nodes[later] - nodes[i]) * basis[later][j];
      PetscCall(VecMAXPY(p->Q[j], 2, (PetscScalar[]){basis[i][j], gain[j]}, (Vec[]){X, history->d}));
    }
  }
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}
