/* The first history: from the solution alone, or from past values that the user gave. */
#include "tsimexlmmimpl.h"

#define FIRST_DOMINANCE 0.3 /* low, where it will be measured before the next choice */

PetscErrorCode StartDropPastValues(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < IMEXLMM_MAX_ORDER - 1; i++) PetscCall(VecDestroy(&lmm->past[i]));
  lmm->npast    = 0;
  lmm->paststep = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D = G - F(t, U, V), without the factor 1/sigma; uses work[2] */
static PetscErrorCode Residual(TS ts, PetscReal t, Vec U, Vec V, Vec D, PetscReal report[])
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  Vec         F   = lmm->problem.form == FORM_NAMED ? V : lmm->work[2];

  PetscFunctionBegin;
  if (F != V) PetscCall(ProblemImplicit(ts, t, U, V, F));
  PetscCall(ProblemExplicit(ts, t, U, D, report));
  PetscCall(VecAXPY(D, -1, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DivideBySigma(TS ts, PetscReal sigma, Vec D)
{
  PetscFunctionBegin;
  PetscCall(ProblemScaleAlgebraic(ts, sigma, D));
  PetscCall(VecScale(D, 1 / sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |M u'| / |M u|, where d holds M u' and Q[0] holds F(t, u, 0) */
static PetscErrorCode RelativeRate(TS ts, PetscReal *rate)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  History    *history = &lmm->history;
  Vec         X       = lmm->work[0];
  PetscReal   size, change;

  PetscFunctionBegin;
  PetscCall(VecCopy(history->d, X));
  PetscCall(ProblemScaleAlgebraic(ts, 0, X));
  PetscCall(VecNorm(X, NORM_2, &change));
  if (lmm->problem.identity) X = history->uprev;
  else {
    PetscCall(ProblemImplicit(ts, ts->ptime, history->uprev, history->Z[0], X));
    PetscCall(VecAXPY(X, -1, history->Q[0]));
  }
  PetscCall(VecNorm(X, NORM_2, &size));
  *rate = size > 0 ? change / size : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Order 1 with delta = 1, which needs no u'; d holds G - F(t, u, 0) */
static PetscErrorCode StartCold(TS ts)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  History    *history = &lmm->history;
  PetscReal   rate    = 0;
  PetscBool   controlled;

  PetscFunctionBegin;
  PetscCall(VecCopy(history->uprev, history->Z[0]));
  PetscCall(ProblemImplicit(ts, ts->ptime, history->uprev, history->Z[1], history->Q[0]));
  PetscCall(RelativeRate(ts, &rate));
  history->sigma = lmm->pace.parameters.sigma / PaceDelta(&lmm->pace, lmm->order, 1);
  PetscCall(DivideBySigma(ts, history->sigma, history->d));
  PetscCall(VecAXPY(history->Q[0], 1, history->d));
  PetscCall(ControlIsOn(ts, &controlled));
  if (controlled) PetscCall(ControlFirstStep(ts, rate));
  PaceStart(&lmm->pace, lmm->order, ts->time_step, rate, controlled);
  history->h = ts->time_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state that continues the paper's recurrence. Z interpolates the values, which gives each of them a u'. Q is the
   polynomial whose predictions F(t, u, u'/sigma) were met at all of them, with the residuals d as corrections on the way. */
static PetscErrorCode StartFromPast(TS ts, PetscReal report[])
{
  TS_IMEXLMM     *lmm     = (TS_IMEXLMM *)ts->data;
  History        *history = &lmm->history;
  Pace           *pace    = &lmm->pace;
  const PetscInt  r       = lmm->order;
  const PetscReal k = lmm->paststep, sigma = pace->parameters.sigma;
  PetscReal       nodes[IMEXLMM_MAX_ORDER], basis[IMEXLMM_MAX_ORDER][IMEXLMM_MAX_ORDER + 1], l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1];
  Vec             V = lmm->work[0], X = lmm->work[1];

  PetscFunctionBegin;
  PaceStart(pace, r, k, 0, PETSC_FALSE);
  pace->order = pace->substeps = r;
  pace->last = history->h = k;
  history->sigma          = sigma;
  for (PetscInt i = 0; i < IMEXLMM_MAX_ORDER; i++) pace->nominal[i] = k, nodes[i] = -(PetscReal)i;
  IMEXLMMGains(r, pace->parameters.delta, pace->nominal, l, m);
  for (PetscInt i = 0; i < r; i++) IMEXLMMPolynomialLagrange(r, nodes, i, basis[i]);
  PetscCall(VecCopy(history->uprev, history->Z[0]));
  for (PetscInt i = 1; i < r; i++) {
    PetscCall(VecWAXPY(X, -1, history->uprev, lmm->past[i - 1]));
    for (PetscInt j = 1; j < r; j++) PetscCall(VecAXPY(history->Z[j], basis[i][j], X));
  }
  for (PetscInt i = 0; i < r; i++) {
    const PetscReal t = ts->ptime + nodes[i] * k;
    Vec             U = i ? lmm->past[i - 1] : history->uprev;
    PetscReal       gain[IMEXLMM_MAX_ORDER + 1];

    PetscCall(VecZeroEntries(V));
    for (PetscInt j = 1; j < r; j++) PetscCall(VecAXPY(V, (PetscReal)j * PetscPowRealInt(nodes[i], j - 1) / k, history->Z[j]));
    PetscCall(Residual(ts, t, U, V, history->d, report));
    PetscCall(DivideBySigma(ts, sigma, history->d));
    PetscCall(VecScale(V, 1 / sigma));
    PetscCall(ProblemImplicit(ts, t, U, V, X));
    /* The correction at node i, less what it added to the predictions at the later nodes */
    PetscCall(PetscArraycpy(gain, m, IMEXLMM_MAX_ORDER + 1));
    IMEXLMMPolynomialShift(r - 1, gain, -nodes[i]);
    for (PetscInt j = 0; j < r; j++) {
      for (PetscInt later = 0; later < i; later++) gain[j] -= IMEXLMMPolynomialValue(r - 1, m, nodes[later] - nodes[i]) * basis[later][j];
      PetscCall(VecAXPBYPCZ(history->Q[j], basis[i][j], gain[j], 1, X, history->d));
    }
  }
  PetscCall(StartDropPastValues(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds a history for ts->vec_sol. With new data the problem is probed and the parameters are chosen again.
   It fails if the equation cannot be evaluated there. */
PetscErrorCode StartHistory(TS ts, PetscBool *ok)
{
  TS_IMEXLMM *lmm                   = (TS_IMEXLMM *)ts->data;
  History    *history               = &lmm->history;
  PetscReal   report[REPORT_LENGTH] = {0}, size;

  PetscFunctionBegin;
  PetscCheck(lmm->paststep == 0 || lmm->npast >= lmm->order - 1, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_SIZ,
             "Order %" PetscInt_FMT " needs %" PetscInt_FMT " past values, but TSIMEXLMMSetPastValues() was given %" PetscInt_FMT, lmm->order, lmm->order - 1,
             lmm->npast);
  PetscCall(HistoryAllocate(ts));
  history->valid = history->pending = history->stepped = PETSC_FALSE;
  history->ahead                                       = 0;
  history->time                                        = ts->ptime;
  PetscCall(VecCopy(ts->vec_sol, history->uprev));
  /* The copy inherits cached norms, which a change on one rank has left valid on the others only */
  PetscCall(PetscObjectStateIncrease((PetscObject)history->uprev));
  PetscCall(HistoryRemember(ts));
  if (!lmm->problem.known) {
    lmm->chosen         = PETSC_FALSE;
    lmm->pace.dominance = lmm->retune ? FIRST_DOMINANCE : 1;
    PetscCall(ProblemProbe(ts, ts->ptime, history->uprev));
    PetscCall(JacobianInstall(ts));
  }
  for (PetscInt j = 0; j < lmm->order; j++) {
    PetscCall(VecZeroEntries(history->Z[j + 1]));
    PetscCall(VecZeroEntries(history->Q[j]));
  }
  PetscCall(Residual(ts, ts->ptime, history->uprev, history->Z[1], history->d, report));
  if (ChooseUsesCallback(lmm)) PetscCall(RetuneAskBounds(ts, ts->ptime, history->uprev, report));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, report, REPORT_LENGTH, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)ts)));
  PetscCall(VecNorm(history->d, NORM_1, &size));
  PetscCall(VecNorm(history->uprev, NORM_1, &lmm->pace.size));
  *ok = (PetscBool)(!PetscIsInfOrNanReal(size + lmm->pace.size) && report[REPORT_DOMAIN] == 0);
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  lmm->pace.size = 0;
  if (ChooseUsesCallback(lmm)) PetscCall(RetuneTakeBounds(ts, report));
  if (!lmm->chosen || ChooseUsesCallback(lmm)) PetscCall(ChooseParameters(ts, history->uprev, PETSC_TRUE));
  if (lmm->paststep > 0) PetscCall(StartFromPast(ts, report));
  else PetscCall(StartCold(ts));
  history->order = lmm->pace.order;
  history->valid = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
