/* Error control. The correction e estimates the local error. TSAdapt accepts or rejects and lands on output times, but
   its basic controller would move the step faster than a scheme with a long memory can follow. */
#include "tsimexlmmimpl.h"

#define TARGET        0.06 /* of the tolerance. A rejection is dear, as it shortens the memory, so the controller keeps well clear. */
#define GAIN          0.7  /* of the controller, times delta */
#define FIRST_STEP    0.7
#define FIRST_ERROR   1.5 /* times the target */
#define DEEPEST_CUT   1e-3
#define INHERITED     10 /* the largest error that may be put down to earlier steps */
#define SHRINKING     0.9
#define AMPLE_STEP    3
#define AMPLE_ROOM    30
#define LANDING_STEPS 12
#define JUMP          100 /* a defect this many times the recent ones marks a jump in G */
#define FADING        0.7

PetscErrorCode ControlIsOn(TS ts, PetscBool *on)
{
  PetscBool fixed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, &fixed, TSADAPTNONE, TSADAPTHISTORY, TSADAPTCFL, ""));
  *on = (PetscBool)(!fixed && !IMEXLMM_EVENT_IN_PROGRESS(ts)); /* TSAdapt accepts any step while an event is handled */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of fromu U + fromx X with the weights of U. The usual case takes one pass, where PETSc's takes three. */
static PetscErrorCode WeightedNorm(TS ts, Vec U, Vec X, PetscReal fromu, PetscReal fromx, PetscReal *norm)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  Vec         Y   = lmm->work[0];
  PetscReal   absolute, relative;

  PetscFunctionBegin;
  if (!ts->vatol && !ts->vrtol && ts->atol > 0 && ts->adapt->wnormtype == NORM_2 && ts->adapt->ignore_max <= 0 && !lmm->problem.algebraic)
    PetscCall(KernelWeightedNorm(U, X, fromu, fromx, ts->atol, ts->rtol, norm));
  else {
    PetscCall(VecAXPBYPCZ(Y, fromu, fromx, 0, U, X));
    PetscCall(ProblemScaleAlgebraic(ts, 0, Y)); /* they follow the others, and may jump at the start */
    PetscCall(VecAXPY(Y, 1, U));
    PetscCall(TSErrorWeightedNorm(ts, U, Y, ts->adapt->wnormtype, norm, &absolute, &relative));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shortens the first step to what order 1 is likely to allow, if u changes at this relative rate */
PetscErrorCode ControlFirstStep(TS ts, PetscReal rate)
{
  TS_IMEXLMM *lmm  = (TS_IMEXLMM *)ts->data;
  PetscReal   size = 0;

  PetscFunctionBegin;
  PetscCall(WeightedNorm(ts, ts->vec_sol, lmm->history.uprev, 0, -1, &size));
  if (size > 1 && rate > 0) ts->time_step = PetscMin(ts->time_step, PetscMax(FIRST_STEP / (rate * PetscSqrtReal(size)), ts->adapt->dt_min));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSEvaluateWLTE_IMEXLMM(TS ts, PETSC_UNUSED NormType type, PetscInt *order, PetscReal *error)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  if (order) *order = lmm->errororder;
  *error = lmm->error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Target(TS ts, PetscInt order)
{
  return TARGET * PetscPowRealInt(ts->adapt->safety / 0.9, order + 1);
}

/* Whether the order below would be accurate enough for a much longer step; its correction is read off the top of Z */
static PetscErrorCode LowerOrderIsAmple(TS ts, PetscBool *ample)
{
  TS_IMEXLMM    *lmm   = (TS_IMEXLMM *)ts->data;
  const PetscInt q     = lmm->pace.order;
  PetscReal      scale = 1, error = 0;

  PetscFunctionBegin;
  for (PetscInt j = 1; j < q; j++) scale *= (PetscReal)j / PaceDelta(&lmm->pace, lmm->order, q - 1);
  scale *= PetscPowRealInt(AMPLE_STEP * lmm->pace.nominal[0] / lmm->history.h, q);
  PetscCall(WeightedNorm(ts, lmm->history.u, lmm->history.Z[q], 0, scale, &error));
  *ample = (PetscBool)(error < Target(ts, q - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next step and order after an accepted step. Lower orders may grow faster, so the order goes up once the error, and
   not the limit on growth, holds the step back; and down where the step has far to go, as after a kink. */
static PetscErrorCode Propose(TS ts, PetscReal *step, PetscInt *order)
{
  const TS_IMEXLMM *lmm  = (TS_IMEXLMM *)ts->data;
  const Pace       *pace = &lmm->pace;
  const PetscInt    q    = pace->order;
  const PetscReal   K = pace->nominal[0], delta = PaceDelta(pace, lmm->order, q), settled = (PetscReal)pace->atorder * delta;
  const PetscReal   room  = Target(ts, q) / PetscMax(lmm->error, PETSC_MACHINE_EPSILON);
  const PetscReal   ideal = K * PetscPowReal(room, GAIN * delta * pace->last / K / (PetscReal)(q + 1));
  PetscBool         ample = PETSC_FALSE;

  PetscFunctionBegin;
  *order = q;
  *step  = ideal;
  if (q < lmm->order && settled >= (ideal < SHRINKING * K ? 3 : 1) && PetscMin(ideal, ts->adapt->dt_max) < PaceLongest(pace, lmm->order, q + 1, PETSC_TRUE)) {
    *order = q + 1;
    *step  = PetscMax(ideal, K);
  } else if (q > 2 && settled >= 3 && room > AMPLE_ROOM && AMPLE_STEP * K < ts->adapt->dt_max) PetscCall(LowerOrderIsAmple(ts, &ample));
  if (ample) *order = q - 1;
  *step = PetscMin(*step, PaceLongest(pace, lmm->order, *order, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equal steps to the final time: TSAdapt would halve the last two, and the jolt would be the largest error of the run */
static PetscReal Land(TS ts, PetscReal step)
{
  const PetscReal left = ts->max_time - (ts->ptime + ts->time_step), steps = PetscCeilReal(left / step - 1e-6);

  return ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP && steps >= 1 && steps <= LANDING_STEPS ? left / steps : step;
}

/* A jump in G within the step shows in e only a step later, when it is too late. It shows at once in the defect d, whose
   size alone says little, as stiff modes damp it. So only a leap of it counts, as an error of half a step's worth. */
static PetscErrorCode ErrorOfJump(TS ts, PetscReal *error)
{
  TS_IMEXLMM *lmm    = (TS_IMEXLMM *)ts->data;
  Pace       *pace   = &lmm->pace;
  PetscReal   defect = 0;

  PetscFunctionBegin;
  *error = 0;
  if (!lmm->problem.hasG) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WeightedNorm(ts, lmm->history.u, lmm->history.d, 0, pace->parameters.sigma, &defect));
  if (lmm->taken < pace->substeps && defect > JUMP * pace->defect) *error = defect * pace->last / 2;
  pace->defect = PetscMax(defect, FADING * pace->defect);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks TSAdapt about the step just computed, once */
PetscErrorCode ControlDecide(TS ts, PetscInt rejections, PetscReal *next, PetscBool *accept)
{
  static const char *const names[] = {"1", "2", "3", "4", "5"};
  TS_IMEXLMM              *lmm     = (TS_IMEXLMM *)ts->data;
  Pace                    *pace    = &lmm->pace;
  TSAdapt                  adapt   = ts->adapt;
  const PetscReal          clip[2] = {adapt->clip[0], adapt->clip[1]};
  const PetscReal          before  = lmm->error;
  PetscInt                 order   = pace->order;
  PetscBool                on      = PETSC_FALSE, basic;

  PetscFunctionBegin;
  PetscCall(ControlIsOn(ts, &on));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTBASIC, &basic));
  lmm->error      = -1;
  lmm->errororder = rejections ? 2 : order + 1; /* what the history has got wrong shrinks more slowly */
  if (on) {
    PetscReal jump = 0;

    PetscCall(WeightedNorm(ts, lmm->history.u, lmm->history.Z[0], 1 / (PetscReal)(order + 1), -1 / (PetscReal)(order + 1), &lmm->error));
    PetscCall(Propose(ts, &pace->proposal, &order));
    pace->proposal = Land(ts, PetscMin(pace->proposal, PetscMin(adapt->dt_max, clip[1] * PetscMax(ts->time_step, pace->nominal[0]))));
    /* The first step can still be done again, so it is held to the target. A later error that a shorter step does not
       reduce was left by the steps before: shortening further would only resolve their transient. */
    if (lmm->taken == pace->substeps) lmm->error /= FIRST_ERROR * Target(ts, 1), adapt->clip[0] = DEEPEST_CUT;
    else if (rejections && lmm->error < INHERITED && lmm->error > before * ts->time_step / lmm->rejected) lmm->error = PetscMin(lmm->error, 1);
    PetscCall(ErrorOfJump(ts, &jump));
    if (jump > 1) lmm->error = PetscMax(lmm->error, jump);
    lmm->rejected = ts->time_step;
    if (lmm->error <= 1) adapt->clip[1] = pace->proposal / ts->time_step;
    if (lmm->error <= 1) adapt->clip[0] = basic ? adapt->clip[1] : PetscMin(clip[0], adapt->clip[1]);
  }
  *accept = (PetscBool)!rejections;
  PetscCall(TSAdaptCandidatesClear(adapt));
  PetscCall(TSAdaptCandidateAdd(adapt, names[pace->order - 1], pace->order, 1, 1.0, 1.0, PETSC_TRUE));
  PetscCall(TSAdaptChoose(adapt, ts, ts->time_step, NULL, next, accept));
  adapt->clip[0] = clip[0];
  adapt->clip[1] = clip[1];
  if (on && (!basic || lmm->error > 1)) pace->proposal = *next;
  if (*accept) pace->change = order - pace->order;
  PetscFunctionReturn(PETSC_SUCCESS);
}
