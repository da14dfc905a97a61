/* The two polynomials: their storage, their shift, dense output, and whether they still belong to the solution. */
#include "tsimexlmmimpl.h"

static PetscErrorCode Provide(Vec like, PetscBool wanted, Vec *v)
{
  PetscFunctionBegin;
  if (!wanted) PetscCall(VecDestroy(v));
  else if (!*v) {
    PetscCall(VecDuplicate(like, v));
    PetscCall(VecZeroEntries(*v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvideAll(TS ts, PetscInt order)
{
  TS_IMEXLMM     *lmm     = (TS_IMEXLMM *)ts->data;
  History        *history = &lmm->history;
  const PetscBool any     = (PetscBool)(order > 0);
  Vec *const      plain[] = {&history->Z[0], &history->u, &history->uprev, &history->d, &lmm->work[0], &lmm->work[1], &lmm->work[2]};

  PetscFunctionBegin;
  for (PetscInt j = 0; j < IMEXLMM_MAX_ORDER; j++) {
    PetscCall(Provide(ts->vec_sol, (PetscBool)(j < order), &history->Z[j + 1]));
    PetscCall(Provide(ts->vec_sol, (PetscBool)(j < order), &history->Q[j]));
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(plain); i++) PetscCall(Provide(ts->vec_sol, any, plain[i]));
  PetscCall(Provide(ts->vec_sol, (PetscBool)(any && lmm->maxsweeps > 1), &lmm->sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 2r + 7 vectors, and one more for sweeps. Those that exist already keep their values. */
PetscErrorCode HistoryAllocate(TS ts)
{
  PetscFunctionBegin;
  PetscCall(ProvideAll(ts, ((TS_IMEXLMM *)ts->data)->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HistoryFree(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCall(ProvideAll(ts, 0));
  PetscCall(VecDestroy(&lmm->guess));
  PetscCall(VecDestroy(&lmm->passed));
  PetscCall(PetscMemzero(&lmm->history, sizeof(lmm->history)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q gains F(t, Z, Z'/sigma) less the same for the old sigma. As M may depend on t and u, that is sampled over the
   substep and interpolated. Uses u and d, which a substep is about to overwrite. */
static PetscErrorCode ChangeSigmaBySampling(TS ts, PetscReal time, PetscReal sigma)
{
  TS_IMEXLMM    *lmm     = (TS_IMEXLMM *)ts->data;
  History       *history = &lmm->history;
  const PetscInt r       = lmm->pace.order;
  PetscReal      nodes[IMEXLMM_MAX_ORDER], lagrange[IMEXLMM_MAX_ORDER + 1];
  Vec            U = history->u, V = lmm->work[1], F[2] = {lmm->work[2], history->d};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < r; i++) nodes[i] = -(PetscReal)i / (PetscReal)PetscMax(r - 1, 1);
  for (PetscInt i = 0; i < r; i++) {
    PetscScalar value[IMEXLMM_MAX_ORDER + 1], slope[IMEXLMM_MAX_ORDER];

    for (PetscInt j = 0; j <= r; j++) value[j] = PetscPowRealInt(nodes[i], j);
    PetscCall(VecZeroEntries(U));
    PetscCall(VecMAXPY(U, r + 1, value, history->Z));
    for (PetscInt old = 0; old < 2; old++) {
      for (PetscInt j = 0; j < r; j++) slope[j] = (PetscReal)(j + 1) * value[j] / (history->h * (old ? history->sigma : sigma));
      PetscCall(VecZeroEntries(V));
      PetscCall(VecMAXPY(V, r, slope, history->Z + 1));
      PetscCall(ProblemImplicit(ts, time + nodes[i] * history->h, U, V, F[old]));
    }
    PetscCall(VecAXPY(F[0], -1, F[1]));
    IMEXLMMPolynomialLagrange(r, nodes, i, lagrange);
    for (PetscInt j = 0; j < r; j++) PetscCall(VecAXPY(history->Q[j], lagrange[j], F[0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Predicts both polynomials at `time`, a substep k on, for this sigma; out gets the mix of KernelAdvance(). If this
   is the first substep of a step, the solution moves to uprev. */
PetscErrorCode HistoryAdvance(TS ts, PetscReal time, PetscReal k, PetscReal sigma, const PetscReal mix[3], Vec out)
{
  TS_IMEXLMM     *lmm     = (TS_IMEXLMM *)ts->data;
  History        *history = &lmm->history;
  const PetscReal slope   = lmm->problem.identity ? (1 / sigma - 1 / history->sigma) / k : 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TSIMEXLMM_History, ts, 0, 0, 0));
  if (lmm->pace.order > history->order) {
    PetscCall(VecZeroEntries(history->Z[lmm->pace.order]));
    PetscCall(VecZeroEntries(history->Q[lmm->pace.order - 1]));
  }
  history->order = lmm->pace.order;
  PetscCall(KernelAdvance(history, lmm->pace.order, k, slope, mix, out));
  if (history->stepped && !lmm->taken) {
    Vec solution = history->u;

    history->u     = history->uprev;
    history->uprev = solution;
  }
  history->pending = history->stepped = PETSC_FALSE;
  history->h = history->ahead = k;
  if (!lmm->problem.identity && sigma != history->sigma) PetscCall(ChangeSigmaBySampling(ts, time, sigma));
  history->sigma = sigma;
  PetscCall(PetscLogEventEnd(TSIMEXLMM_History, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* U += weight times the corrected Z at x */
static PetscErrorCode AddPolynomial(const TS_IMEXLMM *lmm, PetscReal x, PetscReal weight, Vec U)
{
  const History  *history = &lmm->history;
  const PetscInt  r       = lmm->pace.order;
  const PetscReal gain    = IMEXLMMPolynomialValue(r, history->l, x);
  PetscScalar     power[IMEXLMM_MAX_ORDER + 1];

  PetscFunctionBegin;
  power[0] = weight * (1 - gain);
  for (PetscInt j = 1; j <= r; j++) power[j] = weight * PetscPowRealInt(x, j);
  PetscCall(VecMAXPY(U, r + 1, power, (Vec *)history->Z));
  PetscCall(VecAXPY(U, weight * gain, history->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution a time `offset` <= 0 from the end of the last substep */
PetscErrorCode HistoryEvaluate(TS ts, PetscReal offset, Vec U)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(U));
  PetscCall(AddPolynomial(lmm, offset / lmm->history.h, 1, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSInterpolate_IMEXLMM(TS ts, PetscReal t, Vec U)
{
  TS_IMEXLMM    *lmm     = (TS_IMEXLMM *)ts->data;
  const History *history = &lmm->history;

  PetscFunctionBegin;
  if (!history->stepped) {
    PetscCheck(t == ts->ptime, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
               "There is no step to interpolate in, as none was taken or it was taken back: call TSInterpolate() after a step");
    PetscCall(VecCopy(ts->vec_sol, U));
  } else if (lmm->passed && t == ts->max_time) PetscCall(VecCopy(lmm->passed, U));
  else {
    /* For delta < 1, or over several substeps, Z misses the old solution; a term of the next degree makes up for it */
    const PetscReal span = history->timeprev - history->time, weight = PetscPowRealInt((t - history->time) / span, lmm->pace.order + 1);

    PetscCall(HistoryEvaluate(ts, t - history->time, U));
    PetscCall(AddPolynomial(lmm, span / history->h, -weight, U));
    PetscCall(VecAXPY(U, weight, history->uprev));
  }
  if (t == ts->max_time) PetscCall(KernelFingerprint(U, &lmm->interpolated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes that ts->vec_sol is what the history continues */
PetscErrorCode HistoryRemember(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)ts->vec_sol, &lmm->solutionid));
  PetscCall(PetscObjectStateGet((PetscObject)ts->vec_sol, &lmm->solutionstate));
  lmm->interpolated = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the application has changed this rank's part of the solution. PETSc flags only some such changes. */
PetscErrorCode HistoryIsStale(TS ts, PetscBool *stale)
{
  TS_IMEXLMM        *lmm  = (TS_IMEXLMM *)ts->data;
  Vec                ours = lmm->history.stepped ? lmm->history.u : lmm->history.uprev;
  const PetscScalar *a, *b;
  PetscObjectId      id;
  PetscObjectState   state;
  PetscInt           n, m;
  uint64_t           fingerprint = 0;

  PetscFunctionBegin;
  *stale = PETSC_FALSE;
  PetscCall(PetscObjectGetId((PetscObject)ts->vec_sol, &id));
  PetscCall(PetscObjectStateGet((PetscObject)ts->vec_sol, &state));
  if (id == lmm->solutionid && state == lmm->solutionstate) PetscFunctionReturn(PETSC_SUCCESS);
  /* After TS_EXACTFINALTIME_INTERPOLATE a further TSSolve() hands back the interpolated value, at the later time */
  if (lmm->interpolated) PetscCall(KernelFingerprint(ts->vec_sol, &fingerprint));
  if (lmm->interpolated && fingerprint == lmm->interpolated) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(ours, &n));
  PetscCall(VecGetLocalSize(ts->vec_sol, &m));
  PetscCheck(n == m, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The solution has changed its size: call TSReset() first");
  PetscCall(VecGetArrayRead(ts->vec_sol, &a));
  PetscCall(VecGetArrayRead(ours, &b));
  for (PetscInt i = 0; i < n && !*stale; i++) *stale = (PetscBool)(a[i] != b[i]);
  PetscCall(VecRestoreArrayRead(ours, &b));
  PetscCall(VecRestoreArrayRead(ts->vec_sol, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
