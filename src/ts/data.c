/* Reaching the integrator of a TS, and the objects that it holds. */
#include "tsimexlmmimpl.h"

#define ANALYSIS_TOLERANCE 1e-2

/* NULL for a TS of another type */
PetscErrorCode TSIMEXLMMGetData(TS ts, TS_IMEXLMM **lmm)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIMEXLMM, &match));
  *lmm = match ? (TS_IMEXLMM *)ts->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSIMEXLMMRequireData(TS ts, TS_IMEXLMM **lmm)
{
  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, lmm));
  PetscCheck(*lmm, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG, "This TS is not of type imexlmm: call TSSetType(ts, TSIMEXLMM) first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The analysis follows the options prefix of the TS */
PetscErrorCode DataProvideSpectrum(TS ts)
{
  Chooser  *chooser = &((TS_IMEXLMM *)ts->data)->chooser;
  char      prefix[PETSC_MAX_OPTION_NAME];
  PetscBool same;

  PetscFunctionBegin;
  if (!chooser->spectrum) {
    PetscCall(IMEXLMMSpectrumCreate(PetscObjectComm((PetscObject)ts), &chooser->spectrum));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)chooser->spectrum, (PetscObject)ts, 1));
    PetscCall(IMEXLMMSpectrumSetTolerance(chooser->spectrum, ANALYSIS_TOLERANCE));
  }
  PetscCall(PetscObjectSetOptions((PetscObject)chooser->spectrum, ((PetscObject)ts)->options));
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%sts_", ((PetscObject)ts)->prefix ? ((PetscObject)ts)->prefix : ""));
  PetscCall(PetscStrcmp(prefix, ((PetscObject)chooser->spectrum)->prefix, &same));
  if (!same) PetscCall(IMEXLMMSpectrumSetOptionsPrefix(chooser->spectrum, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DataDropPastValues(TS ts)
{
  PastValues *past = &((TS_IMEXLMM *)ts->data)->past;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < IMEXLMM_MAX_ORDER - 1; i++) PetscCall(VecDestroy(&past->value[i]));
  past->n       = 0;
  past->spacing = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that was made in the likeness of the solution */
PetscErrorCode DataFreeVectors(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCall(GradientReset(lmm->gradient));
  PetscCall(SplitReset(lmm->split));
  PetscCall(HistoryFree(&lmm->history));
  PetscCall(ScratchFree(&lmm->scratch));
  PetscCall(VecDestroy(&lmm->chooser.guess));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecDestroy(&lmm->checkpoints.split.jacobian.point[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has our vectors be of the solution's kind, and as many as the order needs. A new kind loses the history. */
PetscErrorCode DataFitVectors(TS ts)
{
  TS_IMEXLMM *lmm  = (TS_IMEXLMM *)ts->data;
  Vec         like = lmm->scratch.like;
  PetscBool   same = PETSC_TRUE, transient;

  PetscFunctionBegin;
  if (like && like != ts->vec_sol) {
    PetscLayout layout[2];

    PetscCall(VecGetLayout(like, &layout[0]));
    PetscCall(VecGetLayout(ts->vec_sol, &layout[1]));
    PetscCall(PetscLayoutCompare(layout[0], layout[1], &same));
    PetscCheck(same, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_SIZ, "The solution has changed its size or distribution: call TSReset() first");
    PetscCall(VectorsAreAlike(like, ts->vec_sol, &same));
    if (!same) PetscCall(DataFreeVectors(ts));
  }
  if (like != ts->vec_sol) PetscCall(ScratchSetUp(&lmm->scratch, ts->vec_sol));
  PetscCall(TSHasTransientVariable(ts, &transient));
  PetscCall(HistoryAllocate(&lmm->history, ts->vec_sol, lmm->chooser.request.order, transient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
