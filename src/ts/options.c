/* The options database, -ts_view, and the settings in a binary TSView(). */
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

PetscErrorCode TSSetFromOptions_IMEXLMM(TS ts, IMEXLMMOptionItems PetscOptionsObject)
{
  TS_IMEXLMM        *lmm       = (TS_IMEXLMM *)ts->data;
  TSIMEXLMMStability stability = lmm->stability;
  IMEXLMMSpectrum    spectrum;
  PetscReal          bounds[3] = {lmm->dmin, lmm->dmax, 0}, tolerance;
  PetscInt           n         = 2;
  PetscBool          given, relative;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "IMEX linear multistep options (-1: chosen automatically)");
  PetscCall(IntOption(ts, PetscOptionsObject, "-ts_imexlmm_order", "Order, from 1 to 5", "TSIMEXLMMSetOrder", lmm->order, TSIMEXLMMSetOrder));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_delta", "Member of the family, in (0, 1]; 1 is SBDF", "TSIMEXLMMSetDelta", lmm->delta,
                       IMEXLMMCheckDelta, TSIMEXLMMSetDelta));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_sigma", "Scale of the implicit part", "TSIMEXLMMSetSigma", lmm->sigma, IMEXLMMCheckSigma,
                       TSIMEXLMMSetSigma));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_p", "Which numerical range W_p; if not given, the best of 1, 2 and 0", "TSIMEXLMMSetP", lmm->p,
                       IMEXLMMCheckP, TSIMEXLMMSetP));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_gap", "Safety margin of the choice", "TSIMEXLMMSetGap", lmm->gap, NULL, TSIMEXLMMSetGap));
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
  PetscCall(IntOption(ts, PetscOptionsObject, "-ts_imexlmm_retune", "Choose again every so many steps; 0 never", "TSIMEXLMMSetRetune", lmm->retune,
                      TSIMEXLMMSetRetune));
  PetscCall(IntOption(ts, PetscOptionsObject, "-ts_imexlmm_max_sweeps", "Most Chebyshev sweeps in a step", "TSIMEXLMMSetMaxSweeps", lmm->maxsweeps,
                      TSIMEXLMMSetMaxSweeps));
  PetscCall(RealOption(ts, PetscOptionsObject, "-ts_imexlmm_max_growth", "Unresolved growth that counts as blow-up; 0 no limit", "TSIMEXLMMSetMaxGrowth",
                       lmm->maxgrowth, NULL, TSIMEXLMMSetMaxGrowth));
  PetscCall(FileOption(ts, PetscOptionsObject, "-ts_imexlmm_diagram", "SVG file for the diagram, W_p and the eigenvalues", "TSIMEXLMMSetDiagram", lmm->diagram,
                       TSIMEXLMMSetDiagram));
  PetscCall(FileOption(ts, PetscOptionsObject, "-ts_imexlmm_checkpoint", "File to save the whole state to", "TSIMEXLMMSetCheckpoint", lmm->checkpoint,
                       TSIMEXLMMSetCheckpoint));
  PetscCall(IntOption(ts, PetscOptionsObject, "-ts_imexlmm_checkpoint_interval", "Save every so many steps; 0 at the end only",
                      "TSIMEXLMMSetCheckpointInterval", lmm->interval, TSIMEXLMMSetCheckpointInterval));
  PetscCall(FileOption(ts, PetscOptionsObject, "-ts_imexlmm_resume", "Checkpoint to continue from", "TSIMEXLMMSetResume", lmm->resume, TSIMEXLMMSetResume));
  PetscCall(TSIMEXLMMGetSpectrum(ts, &spectrum));
  PetscCall(IMEXLMMSpectrumGetTolerance(spectrum, &tolerance));
  PetscCall(PetscOptionsReal("-ts_imexlmm_spectrum_tol", "Relative accuracy of the analysis", "IMEXLMMSpectrumSetTolerance", tolerance, &tolerance, NULL));
  PetscCall(IMEXLMMSpectrumSetTolerance(spectrum, tolerance));
  PetscOptionsHeadEnd();
  PetscCheck(!lmm->interval || lmm->checkpoint, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_INCOMP,
             "-ts_imexlmm_checkpoint_interval saves nothing without a file: add -ts_imexlmm_checkpoint FILE");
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

static PetscErrorCode ViewParameter(PetscViewer viewer, const char name[], PetscReal given, PetscBool chosen, PetscReal value)
{
  PetscFunctionBegin;
  if (given != PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %g (given)\n", name, (double)given));
  else if (chosen) PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %g (chosen)\n", name, (double)value));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "%s: to be chosen\n", name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewGuarantee(TS ts, PetscViewer viewer)
{
  static const char *const meaning[] = {"delta and sigma were given, so nothing was analysed",
                                        "stable at any constant step, for the linearized problem",
                                        "the eigenvalues lie in the diagram, which is not sufficient",
                                        "observed to be stable at any constant step on such a spectrum; not proved",
                                        "estimated to be stable at the steps of this run; not proved",
                                        "nothing is explicit; with delta = 1 this is BDF",
                                        "no stable parameters were found"};
  const TS_IMEXLMM        *lmm       = (TS_IMEXLMM *)ts->data;
  const Pace              *pace      = &lmm->pace;
  const PetscBool          bounded   = (PetscBool)(ChooseUsesCallback(lmm) || (lmm->dmin != PETSC_DECIDE && lmm->stability != TSIMEXLMM_STABILITY_STEP));

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "guarantee: %s (%s)\n", TSIMEXLMMGuarantees[pace->guarantee], meaning[pace->guarantee]));
  if (lmm->note[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n", lmm->note));
  if (pace->guarantee == TSIMEXLMM_GUARANTEE_UNCHECKED || pace->guarantee == TSIMEXLMM_GUARANTEE_IMPLICIT || pace->guarantee == TSIMEXLMM_GUARANTEE_NONE)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (pace->guarantee == TSIMEXLMM_GUARANTEE_STEP) PetscCall(PetscViewerASCIIPrintf(viewer, "  for steps up to %g\n", (double)pace->covered));
  if (pace->dmax > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  -W is in [%g, %g], %s\n", (double)pace->dmin, (double)pace->dmax, bounded ? "as given" : "as estimated"));
  if (!bounded || ChooseUsesCallback(lmm))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  for a nonlinear problem, this holds at the state where it was %s\n", bounded ? "given" : "estimated"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewText(TS ts, PetscViewer viewer)
{
  static const char *const forms[] = {"F implicit, G explicit", "the named A0 implicit, the rest of G explicit", "all implicit"};
  const TS_IMEXLMM        *lmm     = (TS_IMEXLMM *)ts->data;
  const Pace              *pace    = &lmm->pace;
  const PetscReal          p       = lmm->chosen ? pace->p : lmm->p;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "order: %" PetscInt_FMT "\n", lmm->order));
  PetscCall(ViewParameter(viewer, "delta", lmm->delta, lmm->chosen, pace->parameters.delta));
  PetscCall(ViewParameter(viewer, "sigma", lmm->sigma, lmm->chosen, pace->parameters.sigma));
  if (p == IMEXLMM_BEST_P) PetscCall(PetscViewerASCIIPrintf(viewer, "p: the best of 1, 2 and 0\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "p: %g\n", (double)p));
  PetscCall(PetscViewerASCIIPrintf(viewer, "gap: %g\n", (double)lmm->gap));
  if (lmm->dmin != PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "bounds: %g,%g\n", (double)lmm->dmin, (double)lmm->dmax));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "bounds: %s\n", lmm->bounds ? "from a function" : "none given"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "stability: %s\n", TSIMEXLMMStabilities[lmm->stability]));
  if (lmm->chosen) PetscCall(ViewGuarantee(ts, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "retune: %" PetscInt_FMT " (%s)\n", lmm->retune, lmm->retune ? "steps between choices" : "never"));
  PetscCall(
    PetscViewerASCIIPrintf(viewer, "sweeps: %" PetscInt_FMT " of at most %" PetscInt_FMT "\n", lmm->chosen ? pace->parameters.sweeps : 1, lmm->maxsweeps));
  PetscCall(PetscViewerASCIIPrintf(viewer, "max growth: %g\n", (double)lmm->maxgrowth));
  if (lmm->diagram) PetscCall(PetscViewerASCIIPrintf(viewer, "diagram: %s\n", lmm->diagram));
  if (lmm->checkpoint) PetscCall(PetscViewerASCIIPrintf(viewer, "checkpoint: %s, interval %" PetscInt_FMT "\n", lmm->checkpoint, lmm->interval));
  if (lmm->resume) PetscCall(PetscViewerASCIIPrintf(viewer, "resume: %s\n", lmm->resume));
  if (!lmm->problem.known) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "problem: %s%s%s%s%s\n", forms[lmm->problem.form], lmm->problem.identity ? "" : "; mass matrix",
                                   lmm->problem.algebraic ? "; algebraic rows" : "", lmm->problem.held > 0 ? ", with G held at 0" : "",
                                   lmm->solve ? "; direct solver" : ""));
  PetscCall(PetscViewerASCIIPrintf(viewer, "work: %" PetscInt_FMT " substeps, %" PetscInt_FMT " implicit solves, %" PetscInt_FMT " choices of parameters\n",
                                   lmm->substeps, lmm->solves, lmm->choices));
  if (lmm->spectrum) {
    PetscInt solves;

    PetscCall(IMEXLMMSpectrumGetWork(lmm->spectrum, NULL, &solves));
    if (solves) PetscCall(IMEXLMMSpectrumView(lmm->spectrum, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSView_IMEXLMM(TS ts, PetscViewer viewer)
{
  const TS_IMEXLMM *lmm       = (TS_IMEXLMM *)ts->data;
  const PetscReal   scheme[3] = {(PetscReal)lmm->order, lmm->delta, lmm->sigma};
  PetscBool         ascii, binary;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERBINARY, &binary));
  if (ascii) PetscCall(ViewText(ts, viewer));
  if (binary) PetscCall(PetscViewerBinaryWrite(viewer, scheme, 3, PETSC_REAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSLoad() has no vectors yet and restores no time, so it is no checkpoint. It leaves the adaptor to the type. */
PetscErrorCode TSLoad_IMEXLMM(TS ts, PetscViewer viewer)
{
  PetscReal scheme[3];
  TSAdapt   adapt;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryRead(viewer, scheme, 3, NULL, PETSC_REAL));
  PetscCall(TSIMEXLMMSetOrder(ts, (PetscInt)scheme[0]));
  PetscCall(TSIMEXLMMSetDelta(ts, scheme[1]));
  PetscCall(TSIMEXLMMSetSigma(ts, scheme[2]));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptLoad(adapt, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
