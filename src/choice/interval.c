/* Parameters for a real range of -W, given or estimated. */
#include "choiceimpl.h"

PetscBool ChoiceUsesCallback(const Chooser *chooser)
{
  const ChoiceRequest *request = &chooser->request;

  return (PetscBool)(SplitGetTraits(chooser->split).hasbounds && !chooser->now.distrust && SplitGetTraits(chooser->split).treatment == SPLIT_AS_GIVEN &&
                     request->dmin == PETSC_DECIDE && request->stability != TSIMEXLMM_STABILITY_STEP &&
                     (!BothGiven(request) || request->stability == TSIMEXLMM_STABILITY_UNCONDITIONAL || request->diagram));
}

/* Whether the range comes from the user, as numbers or from a function */
PetscBool ChoiceUsesBounds(const Chooser *chooser)
{
  return (PetscBool)(ChoiceUsesCallback(chooser) ||
                     (chooser->request.dmin != PETSC_DECIDE && !chooser->now.distrust && chooser->request.stability != TSIMEXLMM_STABILITY_STEP));
}

/* With both parameters given, the run is the paper's plain scheme */
PetscBool ChoiceIsWatched(const Chooser *chooser)
{
  return (PetscBool)!BothGiven(&chooser->request);
}

/* Whether the scheme's memory would outlast any run, although nobody has asked for that */
PetscBool ChoiceIsTiny(const Chooser *chooser)
{
  return (PetscBool)(chooser->request.stability == TSIMEXLMM_STABILITY_AUTO && chooser->request.delta == PETSC_DECIDE &&
                     chooser->now.parameters.delta < TINY_DELTA);
}

/* Sweeps have no proof, and need both parameters to be free */
PetscErrorCode IntervalChoose(const Chooser *chooser, PetscReal dmin, PetscReal dmax, Candidate *candidate)
{
  const ChoiceRequest *request    = &chooser->request;
  IMEXLMMParameters   *parameters = &candidate->parameters;
  PetscBool            found;

  PetscFunctionBegin;
  *parameters     = CandidateNothing(request).parameters;
  candidate->dmin = dmin;
  candidate->dmax = dmax;
  if (request->delta == PETSC_DECIDE && request->sigma == PETSC_DECIDE && request->stability != TSIMEXLMM_STABILITY_UNCONDITIONAL)
    PetscCall(IMEXLMMChooseSweeps(request->order, request->gap, dmin, dmax, request->maxsweeps, chooser->now.dominance,
                                  chooser->chosen ? chooser->now.parameters.sweeps : 1, parameters, &found));
  else PetscCall(IMEXLMMChooseOnInterval(request->order, request->gap, dmin, dmax, &parameters->delta, &parameters->sigma, &found));
  candidate->guarantee = !found ? TSIMEXLMM_GUARANTEE_NONE : parameters->sweeps > 1 ? TSIMEXLMM_GUARANTEE_SWEEPS : TSIMEXLMM_GUARANTEE_UNCONDITIONAL;
  if (!found)
    PetscCall(PetscSNPrintf(candidate->note, sizeof(candidate->note), "the bounds [%g, %g] do not fit into the diagram with the given parameters", (double)dmin,
                            (double)dmax));
  PetscFunctionReturn(PETSC_SUCCESS);
}
