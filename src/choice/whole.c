/* When the Jacobian of the whole equation takes the place of the application's split. */
#include "choiceimpl.h"

/* The delta below which it does. The error goes like delta^-r, and under error control so does the work. */
#define BESIDE_FROZEN    0.5  /* where a substep would still be one evaluation and one solve */
#define BESIDE_ITERATION 0.15 /* and where it would be several */
#define LAST_RESORT      0.03 /* where the user has given bounds, and so has a split that is meant for this method */

/* Whether the user has left it all to the library */
PetscBool ChoiceIsFree(const Chooser *chooser)
{
  const ChoiceRequest *request = &chooser->request;

  return (PetscBool)(request->stability == TSIMEXLMM_STABILITY_AUTO && request->delta == PETSC_DECIDE && request->sigma == PETSC_DECIDE);
}

/* Whether the treatment of the split no longer fits the settings */
PetscBool ChoiceIsOutdated(const Chooser *chooser, PetscBool controlled)
{
  const SplitTreatment treatment = SplitGetTraits(chooser->split).treatment;

  return (PetscBool)(treatment != SPLIT_AS_GIVEN && (!ChoiceIsFree(chooser) || (treatment == SPLIT_FROZEN && !controlled)));
}

PetscErrorCode WholeIsAllowed(const Chooser *chooser, PetscBool *allowed)
{
  PetscFunctionBegin;
  PetscCall(SplitAllows(chooser->split, SPLIT_CONVERGED, allowed));
  *allowed = (PetscBool)(*allowed && ChoiceIsFree(chooser));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orders 1 and 2 hold a wide spectrum with delta = 1 and a large sigma, which lags as much as a small delta does */
static PetscReal Merit(const Chooser *chooser)
{
  const Choice   *now    = &chooser->now;
  const PetscReal excess = now->dmax > 0 && now->parameters.sweeps == 1 ? now->parameters.sigma / now->dmin - 1 : now->excess;

  return ChoiceUsesBounds(chooser) || chooser->request.order > 2 ? now->parameters.delta : PetscMin(now->parameters.delta, 1 / (1 + PetscMax(excess, 0)));
}

static PetscReal Threshold(const Chooser *chooser, PetscBool frozen)
{
  const PetscBool cheap = (PetscBool)(frozen && !SplitGetTraits(chooser->split).direct);

  if (chooser->now.parameters.sweeps > 1 || (ChoiceUsesBounds(chooser) && !cheap)) return LAST_RESORT;
  return cheap ? BESIDE_FROZEN : BESIDE_ITERATION;
}

/* The parameters that go with the treatment are those of BDF */
void WholeFollow(Chooser *chooser)
{
  const SplitTraits traits = SplitGetTraits(chooser->split);
  Choice           *now    = &chooser->now;

  now->parameters = (IMEXLMMParameters){1, 1, 1, 0, 1};
  now->guarantee  = traits.treatment == SPLIT_FROZEN ? TSIMEXLMM_GUARANTEE_JACOBIAN : TSIMEXLMM_GUARANTEE_IMPLICIT;
  now->covered    = PETSC_MAX_REAL;
  now->p          = chooser->request.p;
  now->capped     = PETSC_FALSE;
  now->dmin = now->dmax = now->newmin = now->newmax = 0;
}

/* A new start must follow. Without an estimate of the error, every solve has to converge. */
PetscErrorCode WholeTake(Chooser *chooser, const Moment *moment, PetscBool stiff)
{
  PetscBool frozen;

  PetscFunctionBegin;
  PetscCall(SplitAllows(chooser->split, SPLIT_FROZEN, &frozen));
  PetscCall(SplitTreat(chooser->split, frozen && moment->controlled ? SPLIT_FROZEN : SPLIT_CONVERGED, stiff));
  WholeFollow(chooser);
  chooser->now.established = moment->time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under error control it is the default, unless the user has prepared the split for its analysis. Its drift then shows what
   an analysis would. So it is for a transient variable, whose mass changes too much for an analysis to last. */
PetscErrorCode WholeFromTheStart(Chooser *chooser, const Moment *moment)
{
  const ChoiceRequest *request   = &chooser->request;
  const SplitTraits    traits    = SplitGetTraits(chooser->split);
  const PetscBool      transient = SplitGetEquation(chooser->split)->transient;
  PetscBool            allowed;

  PetscFunctionBegin;
  if (!(moment->controlled || transient) || !moment->start || !ChoiceIsFree(chooser) || traits.treatment != SPLIT_AS_GIVEN || traits.direct)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (traits.hasexplicit && (ChoiceUsesBounds(chooser) || request->diagram || request->maxsweeps > 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SplitAllows(chooser->split, transient ? SPLIT_CONVERGED : SPLIT_FROZEN, &allowed));
  if (allowed) PetscCall(WholeTake(chooser, moment, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes it if the parameters now in use are none, or poor */
PetscErrorCode ChoiceReview(Chooser *chooser, const Moment *moment)
{
  const Choice *now = &chooser->now;
  PetscBool     allowed;

  PetscFunctionBegin;
  if (!SplitGetTraits(chooser->split).hasexplicit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SplitAllows(chooser->split, SPLIT_FROZEN, &allowed));
  if (now->guarantee != TSIMEXLMM_GUARANTEE_NONE && Merit(chooser) >= Threshold(chooser, (PetscBool)(allowed && moment->controlled)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WholeIsAllowed(chooser, &allowed));
  if (!allowed) PetscFunctionReturn(PETSC_SUCCESS);
  if (now->guarantee == TSIMEXLMM_GUARANTEE_NONE)
    PetscCall(PetscStrncpy(chooser->note, "G is stiff, and no good delta was found for the application's split", sizeof(chooser->note)));
  else
    PetscCall(PetscSNPrintf(chooser->note, sizeof(chooser->note), "the application's split would need delta = %.2g and sigma = %.3g",
                            (double)now->parameters.delta, (double)now->parameters.sigma));
  PetscCall(WholeTake(chooser, moment, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
