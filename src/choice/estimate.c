/* Parameters from an estimate of the spectrum: for every step size, or for the step of this run. */
#include "choiceimpl.h"

#define REAL_ENOUGH   0.02 /* a set this thin beside its distance from 0 is an interval to the sweeps */
#define STEP_HEADROOM 10   /* under error control, it covers this many times the present step */
#define MAX_BOUNDS    5

PetscErrorCode EstimateUnconditional(Pencil *pencil, Candidate *choice)
{
  const ChoiceRequest *request = &pencil->chooser->request;
  const char          *reason;
  IMEXLMMVerdict       verdict;
  PetscBool            posed;

  PetscFunctionBegin;
  PetscCall(PencilPose(pencil, 0, 1, PETSC_FALSE, &posed));
  if (!posed) {
    PetscCall(PetscStrncpy(choice->note, "the algebraic rows are not plain boundary conditions", sizeof(choice->note)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(
    IMEXLMMSpectrumChoose(pencil->chooser->spectrum, request->order, request->gap, &choice->p, &choice->parameters.delta, &choice->parameters.sigma, &verdict));
  PetscCall(PencilKeepGuess(pencil));
  PetscCall(IMEXLMMSpectrumGetReason(pencil->chooser->spectrum, &reason));
  if (verdict != IMEXLMM_SUFFICIENT) PetscCall(PetscStrncpy(choice->note, reason, sizeof(choice->note)));
  if (verdict == IMEXLMM_NECESSARY) choice->guarantee = TSIMEXLMM_GUARANTEE_NECESSARY;
  if (verdict == IMEXLMM_SUFFICIENT) {
    IMEXLMMPoints outer;
    PetscReal     lo, hi, im;

    choice->guarantee = TSIMEXLMM_GUARANTEE_UNCONDITIONAL;
    PetscCall(IMEXLMMSpectrumGetRange(pencil->chooser->spectrum, choice->p, NULL, &outer));
    IMEXLMMPointsGetBox(&outer, &lo, &hi, &im);
    if (im == 0 || (request->maxsweeps > 1 && im < -REAL_ENOUGH * hi)) {
      Candidate real = *choice;

      PetscCall(IntervalChoose(pencil->chooser, -hi, -lo, &real));
      if (im == 0 || real.parameters.sweeps > 1) *choice = real;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalues of the split with `shift` (in units of 1/step) of the mass matrix added to both sides */
static PetscErrorCode AddModeBound(Pencil *pencil, PetscReal shift, PetscReal center, Candidate *choice, IMEXLMMModeBound *bound, PetscBool sound,
                                   PetscBool *ok)
{
  IMEXLMMPoints w;
  const char   *reason = "the algebraic rows are not plain boundary conditions";

  PetscFunctionBegin;
  PetscCall(PencilPose(pencil, shift / choice->covered, center, sound, ok));
  if (*ok) {
    PetscCall(IMEXLMMSpectrumGetEigenvalues(pencil->chooser->spectrum, &w));
    PetscCall(IMEXLMMSpectrumGetReason(pencil->chooser->spectrum, &reason));
    IMEXLMMPointsGetBox(&w, &bound->lo, &bound->hi, &bound->im);
    /* With 0 in every box the region is never so thin that its samples miss it */
    *bound = (IMEXLMMModeBound){center, shift, PetscMin(bound->lo + center, 0), PetscMax(bound->hi + center, 0), bound->im};
    *ok    = (PetscBool)(w.n > 0);
  }
  if (!*ok) PetscCall(PetscStrncpy(choice->note, reason, sizeof(choice->note)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds bounds, from the stiff modes to the mild ones, until SBDF on the application's own split is seen to be stable.
   If nothing else is of interest, it stops as soon as that is seen not to be. */
PetscErrorCode EstimateForStep(Pencil *pencil, PetscBool sbdfonly, Candidate *choice)
{
  const ChoiceRequest *request            = &pencil->chooser->request;
  const PetscReal      shifts[MAX_BOUNDS] = {SharpShift(request->order), 0.3, 0.01, 0.3, 0.01};
  const PetscReal      delta = request->delta == PETSC_DECIDE ? 1 : request->delta, sigma = request->sigma == PETSC_DECIDE ? 1 : request->sigma;
  IMEXLMMModeBound     bounds[MAX_BOUNDS];
  PetscReal            typical = 1;
  PetscBool            ok;
  PetscInt             n = 0;

  PetscFunctionBegin;
  choice->covered = pencil->moment->step * (pencil->moment->controlled && !pencil->moment->start ? STEP_HEADROOM : 1);
  while (n < MAX_BOUNDS && (n < 3 || (typical > 0 && PetscAbsReal(typical / sigma - 1) > 0.1))) {
    PetscCall(AddModeBound(pencil, shifts[n], n < 3 ? sigma : typical, choice, &bounds[n], (PetscBool)(n == 2), &ok));
    if (n == 2) typical = pencil->typical;
    if (!ok) PetscFunctionReturn(PETSC_SUCCESS);
    if (IMEXLMMStepIsStable(request->order, delta, sigma, ++n, bounds, STEP_GROWTH)) {
      choice->parameters.delta = delta;
      choice->parameters.sigma = sigma;
      break;
    }
    if (sbdfonly && (n == 3 || IMEXLMMLargestDelta(request->order, sigma, bounds[0].lo - sigma) < 1)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (IMEXLMMChooseForStep(request->order, request->gap, n, bounds, STEP_GROWTH, TINY_DELTA, &choice->parameters.delta, &choice->parameters.sigma))
    choice->guarantee = TSIMEXLMM_GUARANTEE_STEP;
  else PetscCall(PetscSNPrintf(choice->note, sizeof(choice->note), "no parameters were found stable at a step of %g", (double)choice->covered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error goes like delta^-r. The unconditional pair stays unless the candidate for this step doubles delta, halves sigma, or is plain SBDF. */
PetscErrorCode EstimateWeigh(const Candidate *step, Candidate *choice)
{
  const Candidate unconditional = *choice;
  const PetscBool none          = (PetscBool)(choice->guarantee == TSIMEXLMM_GUARANTEE_NONE);

  PetscFunctionBegin;
  if (step->guarantee == TSIMEXLMM_GUARANTEE_NONE) {
    if (none && step->note[0]) PetscCall(PetscStrncpy(choice->note, step->note, sizeof(choice->note)));
  } else if (none || step->parameters.delta >= 2 * choice->parameters.delta || (step->parameters.delta == 1 && step->parameters.sigma == 1) ||
             (step->parameters.delta >= choice->parameters.delta && 2 * step->parameters.sigma <= choice->parameters.sigma)) {
    *choice = *step;
    if (none) PetscCall(PetscStrncpy(choice->note, unconditional.note, sizeof(choice->note)));
    else
      PetscCall(PetscSNPrintf(choice->note, sizeof(choice->note), "stability at every step size would need delta = %g and sigma = %g",
                              (double)unconditional.parameters.delta, (double)unconditional.parameters.sigma));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step analysis is not worth its cost where it could not even halve the error */
PetscErrorCode EstimateWeighAgainstStep(Pencil *pencil, Candidate *choice)
{
  const ChoiceRequest *request = &pencil->chooser->request;
  const PetscBool      none    = (PetscBool)(choice->guarantee == TSIMEXLMM_GUARANTEE_NONE);
  const PetscReal      delta   = choice->parameters.delta;
  Candidate            step    = CandidateNothing(request);

  PetscFunctionBegin;
  if (!none && (request->delta != PETSC_DECIDE || PetscPowRealInt(delta, request->order) >= 0.5)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EstimateForStep(pencil, (PetscBool)(!none && 2 * delta > 1), &step));
  PetscCall(EstimateWeigh(&step, choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}
