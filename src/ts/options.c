/* The options database. */
#include "tsimexlmmimpl.h"

typedef PetscErrorCode RealCheckFn(MPI_Comm, PetscReal);
typedef PetscErrorCode RealSetFn(TS, PetscReal);

/* The check comes first, since a setter would take -1 for PETSC_DECIDE */
static PetscErrorCode RealOption(TS ts, IMEXLMMOptionItems PetscOptionsObject, const char name[], const char text[], const char man[], PetscReal value,
                                 RealCheckFn *check, RealSetFn *set)
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, name, &value, &given));
  if (given && check) PetscCall(check(PetscObjectComm((PetscObject)ts), value));
  if (given) PetscCall(set(ts, value));
  /* For -help. Newer PETSc would refuse a NaN here, without naming the option. */
  PetscCall(PetscOptionsReal(name, text, man, value == IMEXLMM_BEST_P ? 1 : value, &value, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IntOption(TS ts, IMEXLMMOptionItems PetscOptionsObject, const char name[], const char text[], const char man[], PetscInt value,
                                PetscErrorCode (*set)(TS, PetscInt))
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt(name, text, man, value, &value, &given));
  if (given) PetscCall(set(ts, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FileOption(TS ts, IMEXLMMOptionItems PetscOptionsObject, const char name[], const char text[], const char man[], const char value[],
                                 PetscErrorCode (*set)(TS, const char[]))
{
  char      filename[PETSC_MAX_PATH_LEN] = "";
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString(name, text, man, value ? value : "", filename, sizeof(filename), &given));
  PetscCheck(!given || filename[0], PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG, "%s needs the name of a file", name);
  if (given) PetscCall(set(ts, filename));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PositivityOptions(TS ts, IMEXLMMOptionItems PetscOptionsObject)
{
  PetscInt  fields[1024] = {0}, n = 1;
  PetscBool on, given;

  PetscFunctionBegin;
  PetscCall(
    PetscOptionsIntArray("-ts_imexlmm_nonnegative_fields", "Keep these fields from going negative", "TSIMEXLMMSetNonnegativeFields", fields, &n, &given));
  if (given) {
    n = PETSC_STATIC_ARRAY_LENGTH(fields); /* -help would show as many */
    PetscCall(PetscOptionsGetIntArray(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_imexlmm_nonnegative_fields", fields, &n, NULL));
    PetscCheck(n > 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG, "-ts_imexlmm_nonnegative_fields needs their numbers, such as 0,2");
    PetscCall(TSIMEXLMMSetNonnegativeFields(ts, n, fields));
  }
  PetscCall(TSIMEXLMMGetNonnegative(ts, &on));
  PetscCall(PetscOptionsBool("-ts_imexlmm_nonnegative", "Keep the unknowns from going negative", "TSIMEXLMMSetNonnegative", on, &on, NULL));
  PetscCall(TSIMEXLMMSetNonnegative(ts, on));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSSetFromOptions_IMEXLMM(TS ts, IMEXLMMOptionItems PetscOptionsObject)
{
  TS_IMEXLMM        *lmm       = (TS_IMEXLMM *)ts->data;
  TSIMEXLMMStability stability = lmm->chooser.request.stability;
  IMEXLMMSpectrum    spectrum;
  PetscReal          bounds[3] = {lmm->chooser.request.dmin, lmm->chooser.request.dmax, 0}, tolerance;
  PetscInt           n         = 2;
  PetscBool          given, relative, use = SplitGetUseJacobian(lmm->split);

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "IMEX linear multistep options (-1: chosen automatically)");
  PetscCall(IntOption(ts, PetscOptionsObject, "-ts_imexlmm_order", "Order, from 1 to 5; if not given, error control chooses it", "TSIMEXLMMSetOrder",
                      lmm->chooser.request.order, TSIMEXLMMSetOrder));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_delta", "Member of the family, in (0, 1]; 1 is SBDF", "TSIMEXLMMSetDelta",
                       lmm->chooser.request.delta, IMEXLMMCheckDelta, TSIMEXLMMSetDelta));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_sigma", "Scale of the implicit part", "TSIMEXLMMSetSigma", lmm->chooser.request.sigma,
                       IMEXLMMCheckSigma, TSIMEXLMMSetSigma));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_p", "Which numerical range W_p; if not given, the best of 1, 2 and 0", "TSIMEXLMMSetP",
                       lmm->chooser.request.p, IMEXLMMCheckP, TSIMEXLMMSetP));
  PetscCall(
    RealOption(ts, PetscOptionsObject, "-ts_imexlmm_gap", "Safety margin of the choice", "TSIMEXLMMSetGap", lmm->chooser.request.gap, NULL, TSIMEXLMMSetGap));
  PetscCall(
    PetscOptionsRealArray("-ts_imexlmm_bounds", "Known range dmin,dmax of -W(A0, L), in place of the estimate", "TSIMEXLMMSetBounds", bounds, &n, &given));
  if (given) {
    n = 3; /* so that a third number is noticed */
    PetscCall(PetscOptionsGetRealArray(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_imexlmm_bounds", bounds, &n, NULL));
    PetscCheck(n == 2 && bounds[0] != PETSC_DECIDE, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG,
               "-ts_imexlmm_bounds takes two positive numbers with a comma and no space between them, such as 1,7");
    PetscCall(TSIMEXLMMSetBounds(ts, bounds[0], bounds[1]));
  }
  PetscCall(PetscOptionsEnum("-ts_imexlmm_stability", "Which guarantee to ask for", "TSIMEXLMMSetStability", TSIMEXLMMStabilities, (PetscEnum)stability,
                             (PetscEnum *)&stability, NULL));
  PetscCall(TSIMEXLMMSetStability(ts, stability));
  PetscCall(PetscOptionsBool("-ts_imexlmm_use_jacobian", "Keep a Jacobian over many steps, and take it as A0 where that is better", "TSIMEXLMMSetUseJacobian",
                             use, &use, NULL));
  PetscCall(TSIMEXLMMSetUseJacobian(ts, use));
  PetscCall(IntOption(ts, PetscOptionsObject, "-ts_imexlmm_retune", "Choose again every so many steps; 0 never", "TSIMEXLMMSetRetune",
                      lmm->chooser.request.retune, TSIMEXLMMSetRetune));
  PetscCall(IntOption(ts, PetscOptionsObject, "-ts_imexlmm_max_sweeps", "Most Chebyshev sweeps in a step", "TSIMEXLMMSetMaxSweeps",
                      lmm->chooser.request.maxsweeps, TSIMEXLMMSetMaxSweeps));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_max_growth", "Unresolved growth that counts as blow-up; 0 no limit", "TSIMEXLMMSetMaxGrowth",
                       lmm->maxgrowth, NULL, TSIMEXLMMSetMaxGrowth));
  PetscCall(PositivityOptions(ts, PetscOptionsObject));
  PetscCall(FileOption(ts, PetscOptionsObject, "-ts_imexlmm_diagram", "SVG file for the diagram, W_p and the eigenvalues", "TSIMEXLMMSetDiagram",
                       lmm->chooser.request.diagram, TSIMEXLMMSetDiagram));
  PetscCall(FileOption(ts, PetscOptionsObject, "-ts_imexlmm_checkpoint", "File to save the whole state to", "TSIMEXLMMSetCheckpoint", lmm->checkpoints.file,
                       TSIMEXLMMSetCheckpoint));
  PetscCall(IntOption(ts, PetscOptionsObject, "-ts_imexlmm_checkpoint_interval", "Save every so many steps; 0 at the end only",
                      "TSIMEXLMMSetCheckpointInterval", lmm->checkpoints.interval, TSIMEXLMMSetCheckpointInterval));
  PetscCall(
    FileOption(ts, PetscOptionsObject, "-ts_imexlmm_resume", "Checkpoint to continue from", "TSIMEXLMMSetResume", lmm->checkpoints.resume, TSIMEXLMMSetResume));
  PetscCall(TSIMEXLMMGetSpectrum(ts, &spectrum));
  PetscCall(IMEXLMMSpectrumGetTolerance(spectrum, &tolerance));
  PetscCall(PetscOptionsReal("-ts_imexlmm_spectrum_tol", "Relative accuracy of the analysis", "IMEXLMMSpectrumSetTolerance", tolerance, &tolerance, NULL));
  PetscCall(IMEXLMMSpectrumSetTolerance(spectrum, tolerance));
  PetscOptionsHeadEnd();
  PetscCheck(!lmm->checkpoints.interval || lmm->checkpoints.file, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
             "-ts_imexlmm_checkpoint_interval saves nothing without a file: add -ts_imexlmm_checkpoint FILE");
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, IMEXLMM_STEP_OPTION, &given));
  lmm->checkpoints.typedstep = given ? ts->time_step : 0;
  /* Whoever types a tolerance wants it met */
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_atol", &given));
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_rtol", &relative));
  if (given || relative) {
    PetscCheck(ts->atol >= 0 && ts->rtol >= 0 && ts->atol + ts->rtol > 0 && ts->atol + ts->rtol < PETSC_INFINITY, PetscObjectComm((PetscObject)ts),
               PETSC_ERR_ARG_OUTOFRANGE, "-ts_atol %g and -ts_rtol %g are out of range: give finite tolerances that are not negative, and not both 0",
               (double)ts->atol, (double)ts->rtol);
    ts->default_adapt_type = TSADAPTBASIC;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
