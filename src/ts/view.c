/* -ts_view, and the settings in a binary TSView(). */
#include "tsimexlmmimpl.h"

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
                                        "no stable parameters are known",
                                        "an earlier Jacobian is implicit; its drift is measured and the error controlled; observed, not proved"};
  const TS_IMEXLMM        *lmm       = (TS_IMEXLMM *)ts->data;
  const Choice            *choice    = &lmm->chooser.now;
  const Watch             *watch     = &lmm->pace.watch;
  const PetscBool          bounded   = ChoiceUsesBounds(&lmm->chooser);

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "guarantee: %s (%s)\n", TSIMEXLMMGuarantees[choice->guarantee], meaning[choice->guarantee]));
  if (lmm->chooser.note[0]) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n", lmm->chooser.note));
  if (choice->withdrawn)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the run has contradicted %" PetscInt_FMT " earlier guarantees, which were withdrawn\n", choice->withdrawn));
  if (watch->lowered)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  the order was lowered to 2 against growing oscillations, %" PetscInt_FMT " times; it is now %" PetscInt_FMT "\n",
                                     watch->lowered, lmm->pace.order));
  if (choice->guarantee == TSIMEXLMM_GUARANTEE_UNCHECKED || choice->guarantee >= TSIMEXLMM_GUARANTEE_IMPLICIT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  last established at t = %g\n", (double)choice->established));
  if (choice->guarantee == TSIMEXLMM_GUARANTEE_STEP) PetscCall(PetscViewerASCIIPrintf(viewer, "  for steps up to %g\n", (double)choice->covered));
  if (lmm->chooser.request.sample[0] && !choice->distrust && !bounded && choice->guarantee != TSIMEXLMM_GUARANTEE_STEP)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  from the sample that the application has given, which is taken to stand for the split\n"));
  if (choice->dmax > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  -W is in [%g, %g], %s\n", (double)choice->dmin, (double)choice->dmax, bounded ? "as given" : "as estimated"));
  if (!bounded || ChoiceUsesCallback(&lmm->chooser))
    PetscCall(PetscViewerASCIIPrintf(viewer, "  for a nonlinear problem, this holds at the state where it was %s\n", bounded ? "given" : "estimated"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewText(TS ts, PetscViewer viewer)
{
  const TS_IMEXLMM *lmm        = (TS_IMEXLMM *)ts->data;
  const Choice     *choice     = &lmm->chooser.now;
  const Positivity *positivity = SplitGetPositivity(lmm->split);
  const PetscReal   p          = lmm->chooser.chosen ? choice->p : lmm->chooser.request.p;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "order: %" PetscInt_FMT "\n", lmm->chooser.request.order));
  if (lmm->chooser.orderfree) PetscCall(PetscViewerASCIIPrintf(viewer, "  at most; error control has it at %" PetscInt_FMT "\n", lmm->pace.order));
  PetscCall(ViewParameter(viewer, "delta", lmm->chooser.request.delta, lmm->chooser.chosen, choice->parameters.delta));
  PetscCall(ViewParameter(viewer, "sigma", lmm->chooser.request.sigma, lmm->chooser.chosen, choice->parameters.sigma));
  if (p == IMEXLMM_BEST_P) PetscCall(PetscViewerASCIIPrintf(viewer, "p: the best of 1, 2 and 0\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "p: %g\n", (double)p));
  PetscCall(PetscViewerASCIIPrintf(viewer, "gap: %g\n", (double)lmm->chooser.request.gap));
  if (lmm->chooser.request.dmin != PETSC_DECIDE)
    PetscCall(PetscViewerASCIIPrintf(viewer, "bounds: %g,%g\n", (double)lmm->chooser.request.dmin, (double)lmm->chooser.request.dmax));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "bounds: %s\n", SplitGetTraits(lmm->split).hasbounds ? "from a function" : "none given"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "stability: %s\n", TSIMEXLMMStabilities[lmm->chooser.request.stability]));
  if (lmm->chooser.chosen) PetscCall(ViewGuarantee(ts, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "retune: %" PetscInt_FMT " (%s)\n", lmm->chooser.request.retune,
                                   lmm->chooser.request.retune ? "steps between choices" : "never"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "sweeps: %" PetscInt_FMT " of at most %" PetscInt_FMT "\n", lmm->chooser.chosen ? choice->parameters.sweeps : 1,
                                   lmm->chooser.request.maxsweeps));
  PetscCall(PetscViewerASCIIPrintf(viewer, "use Jacobian: %s\n", SplitGetUseJacobian(lmm->split) ? "true" : "false"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "max growth: %g\n", (double)lmm->maxgrowth));
  PetscCall(PetscViewerASCIIPrintf(viewer, "nonnegative: %s\n",
                                   !positivity->on                               ? "false"
                                   : positivity->unknowns || positivity->nfields ? "the chosen unknowns"
                                                                                 : "all unknowns"));
  if (lmm->chooser.request.diagram) PetscCall(PetscViewerASCIIPrintf(viewer, "diagram: %s\n", lmm->chooser.request.diagram));
  if (lmm->checkpoints.file)
    PetscCall(PetscViewerASCIIPrintf(viewer, "checkpoint: %s, interval %" PetscInt_FMT "\n", lmm->checkpoints.file, lmm->checkpoints.interval));
  if (lmm->checkpoints.resume) PetscCall(PetscViewerASCIIPrintf(viewer, "resume: %s\n", lmm->checkpoints.resume));
  PetscCall(SplitView(lmm->split, viewer));
  if (!lmm->scratch.like) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "work: %" PetscInt_FMT " substeps, %" PetscInt_FMT " implicit solves, %" PetscInt_FMT " choices of parameters\n",
                                   lmm->substeps, lmm->solves, lmm->chooser.count));
  if (lmm->chooser.spectrum) {
    PetscInt solves;

    PetscCall(IMEXLMMSpectrumGetWork(lmm->chooser.spectrum, NULL, &solves));
    if (solves) PetscCall(IMEXLMMSpectrumView(lmm->chooser.spectrum, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSView_IMEXLMM(TS ts, PetscViewer viewer)
{
  const TS_IMEXLMM *lmm       = (TS_IMEXLMM *)ts->data;
  const PetscReal   scheme[3] = {(PetscReal)lmm->chooser.request.order, lmm->chooser.request.delta, lmm->chooser.request.sigma};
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
