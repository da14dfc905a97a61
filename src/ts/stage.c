/* One substep: predict, solve by the application's SNES or direct solver, and evaluate the residual of the whole equation. */
#include "tsimexlmmimpl.h"

/* V0 and V of u'/sigma = shift u + V0, on the grid of a multigrid level or subdomain */
PetscErrorCode StageGetVecs(TS ts, DM dm, Vec *V0, Vec *V)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  *V0 = lmm->work[0];
  *V  = lmm->work[1];
  if (dm == ts->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetNamedGlobalVector(dm, "TSIMEXLMM_V0", V0));
  PetscCall(DMGetNamedGlobalVector(dm, "TSIMEXLMM_V", V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageRestoreVecs(TS ts, DM dm, Vec *V0, Vec *V)
{
  PetscFunctionBegin;
  if (dm == ts->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMRestoreNamedGlobalVector(dm, "TSIMEXLMM_V0", V0));
  PetscCall(DMRestoreNamedGlobalVector(dm, "TSIMEXLMM_V", V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The explicit term needs no transfer: it is the right side of SNESSolve(), which FAS and NASM pass on themselves */
static PetscErrorCode Transfer(TS ts, DM from, DM to, Mat restriction, Vec scale, VecScatter scatter)
{
  Vec source[2], target[2];

  PetscFunctionBegin;
  PetscCall(StageGetVecs(ts, from, &source[0], &source[1]));
  PetscCall(StageGetVecs(ts, to, &target[0], &target[1]));
  if (restriction) {
    PetscCall(MatRestrict(restriction, source[0], target[0]));
    PetscCall(VecPointwiseMult(target[0], scale, target[0]));
  } else {
    PetscCall(VecScatterBegin(scatter, source[0], target[0], INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, source[0], target[0], INSERT_VALUES, SCATTER_FORWARD));
  }
  PetscCall(StageRestoreVecs(ts, to, &target[0], &target[1]));
  PetscCall(StageRestoreVecs(ts, from, &source[0], &source[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictHook(DM fine, Mat restriction, Vec scale, PETSC_UNUSED Mat injection, DM coarse, void *ctx)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData((TS)ctx, &lmm)); /* coarse grids keep their hooks after a change of type */
  if (lmm && lmm->hooked) PetscCall(Transfer((TS)ctx, fine, coarse, restriction, scale, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoarsenHook(PETSC_UNUSED DM fine, DM coarse, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(DMCoarsenHookAdd(coarse, CoarsenHook, RestrictHook, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubDomainHook(DM dm, VecScatter global, PETSC_UNUSED VecScatter local, DM subdm, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(Transfer((TS)ctx, dm, subdm, NULL, NULL, global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageAttach(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &ts->dm));
  PetscCall(TSGetSNES(ts, &ts->snes));
  if (lmm->hooked == ts->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StageDetach(ts));
  PetscCall(PetscObjectReference((PetscObject)ts->dm));
  lmm->hooked = ts->dm;
  PetscCall(DMCoarsenHookAdd(ts->dm, CoarsenHook, RestrictHook, ts));
  PetscCall(DMSubDomainHookAdd(ts->dm, NULL, SubDomainHook, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageDetach(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  if (!lmm->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  for (DM dm = lmm->hooked; dm;) {
    PetscCall(DMCoarsenHookRemove(dm, CoarsenHook, RestrictHook, ts));
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscCall(DMSubDomainHookRemove(lmm->hooked, NULL, SubDomainHook, ts));
  PetscCall(DMDestroy(&lmm->hooked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESTSFormFunction_IMEXLMM(SNES snes, Vec U, Vec F, TS ts)
{
  const Stage *stage = &((TS_IMEXLMM *)ts->data)->stage;
  DM           dm, own = ts->dm;
  Vec          V0, V;

  PetscFunctionBegin;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(StageGetVecs(ts, dm, &V0, &V));
  PetscCall(VecWAXPY(V, stage->shift, U, V0));
  ts->dm = dm;
  PetscCall(ProblemImplicit(ts, stage->time, U, V, F));
  ts->dm = own;
  if (stage->rhs && dm == own) PetscCall(VecAXPY(F, -1, stage->rhs));
  PetscCall(StageRestoreVecs(ts, dm, &V0, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With F = u' - A0 u the pass over the history can form the whole right side of the direct solver */
static PetscBool IsPlain(const TS_IMEXLMM *lmm)
{
  return (PetscBool)(lmm->solve && lmm->problem.identity && lmm->problem.homogeneous);
}

/* Where the pass over the history leaves its result. One that is used once can go where d was, and spare the cache. */
static Vec Prepared(const TS_IMEXLMM *lmm)
{
  return IsPlain(lmm) && lmm->pace.parameters.sweeps == 1 ? lmm->history.d : lmm->work[0];
}

/* Solves F(t, u, shift u + V0) = Q(0), to which the sweeps before have added d */
static PetscErrorCode Solve(TS ts, PetscInt sweep)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  History    *history = &lmm->history;
  Vec         B       = lmm->work[2];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TSIMEXLMM_Solve, ts, 0, 0, 0));
  lmm->solves++;
  if (IsPlain(lmm)) B = Prepared(lmm);
  else if (lmm->solve) {
    PetscCall(VecZeroEntries(lmm->work[1]));
    PetscCall(ProblemImplicit(ts, lmm->stage.time, lmm->work[1], lmm->work[0], B));
    PetscCall(VecAYPX(B, -1, history->Q[0]));
    if (sweep) PetscCall(VecAXPY(B, 1, history->d));
  } else if (sweep) PetscCall(VecWAXPY(B, 1, history->Q[0], history->d));
  else B = history->Q[0];

  if (lmm->solve) {
    PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITERATING));
    PetscCall(VecLockReadPush(B));
    PetscCallBack("TSIMEXLMM callback implicit solve", (*lmm->solve)(ts, lmm->stage.time, lmm->stage.shift, B, history->u, lmm->solvectx));
    PetscCall(VecLockReadPop(B));
  } else {
    PetscInt  its;
    PetscBool newton, nested;

    if (!sweep) PetscCall(VecCopy(history->Z[0], history->u));
    lmm->stage.solving = PETSC_TRUE;
    /* Colouring on a coarse grid would subtract the SNES's right side from a coarse residual; nonlinear subsolvers need it there */
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->snes, &newton, SNESNEWTONLS, SNESNEWTONTR, SNESKSPONLY, ""));
    PetscCall(SNESHasNPC(ts->snes, &nested));
    lmm->stage.rhs = newton && !nested ? B : NULL;
    PetscCall(SNESSolve(ts->snes, lmm->stage.rhs ? NULL : B, history->u));
    lmm->stage.rhs = NULL;
    PetscCall(JacobianRestoreSNES(ts));
    PetscCall(SNESGetIterationNumber(ts->snes, &its));
    ts->snes_its += its;
    PetscCall(SNESGetLinearSolveIterations(ts->snes, &its));
    ts->ksp_its += its;
  }
  PetscCall(PetscLogEventEnd(TSIMEXLMM_Solve, ts, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this sweep's share of (G - F(t, u, u'))/sigma to d. Algebraic rows have no u' to split, so they keep sigma = 1. */
static PetscErrorCode Evaluate(TS ts, PetscInt sweep, PetscReal report[])
{
  TS_IMEXLMM              *lmm        = (TS_IMEXLMM *)ts->data;
  History                 *history    = &lmm->history;
  const IMEXLMMParameters *parameters = &lmm->pace.parameters;
  const PetscBool          several    = (PetscBool)(parameters->sweeps > 1);
  Vec                      F = NULL, G = sweep ? lmm->work[1] : history->d;
  PetscReal                keep, gain;

  PetscFunctionBegin;
  if (lmm->problem.form != FORM_NAMED) { /* where it is, A0 u cancels and leaves u' */
    PetscCall(KernelDerivative(history, lmm->work[1], report));
    F = history->sigma == 1 && !several && !lmm->solve ? history->Q[0] : lmm->work[2]; /* the first was just solved for */
    if (F == lmm->work[2]) PetscCall(ProblemImplicit(ts, lmm->stage.time, history->u, lmm->work[1], F));
    PetscCall(ProblemScaleAlgebraic(ts, history->sigma, F));
  }
  PetscCall(ProblemExplicit(ts, lmm->stage.time, history->u, G, report));
  PetscCall(ProblemScaleAlgebraic(ts, history->sigma, G));
  IMEXLMMSweepWeights(parameters->spread, sweep, &keep, &gain);
  PetscCall(KernelResidual(history, G, F, keep, gain / history->sigma, several ? lmm->sweep : NULL, several && IsPlain(lmm) ? lmm->work[0] : NULL, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The substep k that the pace has planned, ending at `time`. On this rank, report[] learns how it went. */
PetscErrorCode StageSubstep(TS ts, PetscReal time, PetscReal k, PetscBool askbounds, PetscReal report[], PetscBool *accept)
{
  TS_IMEXLMM    *lmm     = (TS_IMEXLMM *)ts->data;
  History       *history = &lmm->history;
  const Pace    *pace    = &lmm->pace;
  const PetscInt sweeps = pace->parameters.sweeps, solves = sweeps > 1 ? sweeps + 1 : sweeps;
  PetscReal      delta = PaceDelta(pace, lmm->order, pace->order), sigma = pace->parameters.sigma;
  PetscReal      l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1], mix[3];

  PetscFunctionBegin;
  /* At order 1, (delta, sigma) is the same scheme as (1, sigma/delta), which needs no u' to begin with */
  if (!pace->substeps) sigma = history->sigma, delta = 1;
  else delta *= PetscMin(1, k / pace->nominal[0]);
  IMEXLMMGains(pace->order, delta, pace->nominal, l, m);
  lmm->stage.time  = time;
  lmm->stage.shift = l[1] / (k * sigma);
  mix[0]           = IsPlain(lmm) ? 1 : 0;
  mix[1]           = (IsPlain(lmm) ? 1 : -1) * lmm->stage.shift;
  mix[2]           = (IsPlain(lmm) ? -1 : 1) / (k * sigma);
  PetscCall(HistoryAdvance(ts, time, k, sigma, mix, Prepared(lmm)));
  for (PetscInt j = 0; j <= IMEXLMM_MAX_ORDER; j++) {
    history->l[j] = l[j];
    history->m[j] = m[j] * pace->parameters.relax;
  }
  lmm->substeps++;
  PetscCall(TSPreStage(ts, time));
  /* After the last of several sweeps, one more solve gives u the benefit of its evaluation */
  for (PetscInt sweep = 0; sweep < solves; sweep++) {
    SNESConvergedReason reason;

    PetscCall(Solve(ts, sweep));
    PetscCall(SNESGetConvergedReason(ts->snes, &reason));
    if (reason < 0 || sweep + 1 == solves) {
      PetscCall(TSPostStage(ts, time, 0, &history->u));
      PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, history->u, accept));
      if (!*accept) break;
    }
    if (sweep < sweeps) PetscCall(Evaluate(ts, sweep, report));
    else PetscCall(KernelDerivative(history, lmm->work[1], report));
    if (askbounds && sweep + 1 == sweeps) PetscCall(RetuneAskBounds(ts, time, history->u, report));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
