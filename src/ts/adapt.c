/* The step controller's dealings with TSAdapt, which accepts or rejects a step and lands on output times. */
#include "tsimexlmmimpl.h"

#define DEEPEST_CUT 1e-3 /* of a first step that is rejected */

PetscErrorCode AdaptIsControlling(TS ts, PetscBool *on)
{
  PetscBool fixed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, &fixed, TSADAPTNONE, TSADAPTHISTORY, TSADAPTCFL, ""));
  *on = (PetscBool)(!fixed && !IMEXLMM_EVENT_IN_PROGRESS(ts)); /* TSAdapt accepts any step while an event is handled */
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

/* Sets the error and the proposal of the step just computed */
static PetscErrorCode Assess(TS ts, Step *step)
{
  TS_IMEXLMM         *lmm    = (TS_IMEXLMM *)ts->data;
  const PetscBool     lands  = (PetscBool)(ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP);
  const ControlLimits limits = {ts->adapt->safety, ts->adapt->dt_max, ts->adapt->clip[1], lands ? ts->max_time - (ts->ptime + ts->time_step) : 0};
  ControlStep         seen   = {.k = ts->time_step, .first = (PetscBool)(lmm->history.taken == lmm->pace.substeps)};

  PetscFunctionBegin;
  PetscCall(NormsOfStep(ts, &seen));
  ControlPropose(&lmm->pace, &seen, &limits);
  lmm->error             = ControlError(&lmm->pace, &seen, &limits, &step->rejections);
  step->rejections.k     = seen.k;
  step->rejections.error = lmm->error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks TSAdapt about the step just computed, once. Its clipping carries our proposal, and is then put back. */
PetscErrorCode AdaptJudge(TS ts, Step *step, PetscBool *accept)
{
  static const char *const names[] = {"1", "2", "3", "4", "5"};
  TS_IMEXLMM              *lmm     = (TS_IMEXLMM *)ts->data;
  Pace                    *pace    = &lmm->pace;
  TSAdapt                  adapt   = ts->adapt;
  const PetscReal          clip[2] = {adapt->clip[0], adapt->clip[1]};
  PetscBool                basic;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTBASIC, &basic));
  lmm->error      = -1;
  lmm->errororder = step->rejections.count ? 2 : pace->order + 1; /* what the history has got wrong shrinks more slowly */
  if (step->controlled) {
    PetscCall(Assess(ts, step));
    if (lmm->history.taken == pace->substeps) adapt->clip[0] = DEEPEST_CUT;
    if (lmm->error <= 1) adapt->clip[1] = pace->proposal / ts->time_step;
    if (lmm->error <= 1) adapt->clip[0] = basic ? adapt->clip[1] : PetscMin(clip[0], adapt->clip[1]);
  }
  *accept = (PetscBool)!step->rejections.count;
  PetscCall(TSAdaptCandidatesClear(adapt));
  PetscCall(TSAdaptCandidateAdd(adapt, names[pace->order - 1], pace->order, 1, 1.0, 1.0, PETSC_TRUE));
  PetscCall(TSAdaptChoose(adapt, ts, ts->time_step, NULL, &step->next, accept));
  adapt->clip[0] = clip[0];
  adapt->clip[1] = clip[1];
  if (step->controlled && (!basic || lmm->error > 1)) pace->proposal = step->next;
  PetscFunctionReturn(PETSC_SUCCESS);
}
