/* PETSc looks for events only between steps. Under error control a step therefore ends where its substeps would hide one. */
#include "tsimexlmmimpl.h"

#define CLEAR 10 /* times its tolerance is an indicator that has left its event, and will not meet it again at once */

/* Whether a sign has changed on this rank. An indicator that began at its event has none to compare with, until a step has ended clear of it. */
static PetscErrorCode IsDue(TS ts, const Step *step, int *due)
{
  TSEvent           event = ts->event;
  Vec               U     = ((TS_IMEXLMM *)ts->data)->history.u;
  IMEXLMMIndicator *values;

  PetscFunctionBegin;
  *due = 0;
  PetscCall(PetscMalloc1(event->nevents, &values));
  PetscCall(VecLockReadPush(U));
  PetscCall(IMEXLMM_EVENT_INDICATOR(event)(ts, step->time, U, values, event->ctx));
  PetscCall(VecLockReadPop(U));
  for (PetscInt i = 0; i < event->nevents; i++) {
    const PetscReal before = PetscRealPart(event->fvalue_prev[i]), now = PetscRealPart(values[i]);

    if (PetscAbsReal(before) >= event->vtol[i] ? before * now < 0 : !step->cut && PetscAbsReal(now) > CLEAR * event->vtol[i]) *due = 1;
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a substep that leaves this much of the step. A step that has to end is done again, so that a replay repeats it.
   The steps of a search are left alone. */
PetscErrorCode EventsCheck(TS ts, Step *step, PetscReal left)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  int               due = 0;

  PetscFunctionBegin;
  if (!ts->event || ts->event->iterctr || !lmm->controlled || step->replay || lmm->pace.substeps < 2 || ts->time_step - left < ts->adapt->dt_min)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsDue(ts, step, &due));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &due, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  if (!due) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IMEXLMMEventForgetCrossings(ts->event)); /* those that an earlier search has left may now lie beyond the step */
  ts->time_step -= left;
  step->outcome    = OUTCOME_HIDING;
  step->cut        = PETSC_TRUE;
  step->limit      = PETSC_MAX_REAL;
  step->rejections = (ControlRejections){0, 0, 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A function that has just answered an event may have changed the equation, even if it has left the solution alone */
PetscBool EventsAskRestart(TS ts)
{
  return (PetscBool)(ts->steprestart || (ts->event && ts->event->postevent && IMEXLMM_AFTER_EVENT(ts)));
}
