/* The watch has seen something: whether the parameters are to blame, and what takes their place. */
#include "choiceimpl.h"

#define CHECK_STEPS    6
#define BOUNDS_SLACK   0.1 /* the sketch has to be this far outside the user's bounds to contradict them */
#define SAME_PARAMETER 0.03
#define PROBE_STEPS    3
#define PROBE_SHIFT    0.5  /* in units of 1/step; slower modes cannot lag by much */
#define FALLING        1.15 /* times what was expected of sigma over the lowest rate, and probes stay frequent */
#define FALLEN         1.6  /* and the parameters are chosen again */
#define PATIENCE       2    /* guarantees that may fail before the Jacobian takes over, as the spectrum is plainly on the move */

static PetscErrorCode Look(Chooser *chooser, const Moment *moment, PetscReal shift, PetscReal center, PetscInt steps, IMEXLMMModeBound *bound, PetscBool *ok)
{
  Pencil pencil;

  PetscFunctionBegin;
  *bound = (IMEXLMMModeBound){.center = center};
  PetscCall(PencilCreate(chooser, moment, &pencil));
  PetscCall(LinearizationCanApproach(&pencil.lin, ok));
  if (*ok) PetscCall(SketchBound(&pencil, shift, center, steps, bound, ok));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a sketch finds a rate outside the range that the parameters were chosen for. It sees the stiff modes only. */
static PetscErrorCode RangeIsContradicted(Chooser *chooser, const Moment *moment, PetscBool *contradicted)
{
  const Choice    *now    = &chooser->now;
  const PetscReal  center = (now->dmin + now->dmax) / 2, slack = ChoiceUsesBounds(chooser) ? BOUNDS_SLACK : SAME_PARAMETER;
  IMEXLMMModeBound bound;
  PetscBool        ok;

  PetscFunctionBegin;
  PetscCall(Look(chooser, moment, SharpShift(chooser->request.order), center, CHECK_STEPS, &bound, &ok));
  *contradicted =
    ok ? (PetscBool)(center - bound.lo > (1 + slack) * now->dmax || center - bound.hi < now->dmin - slack * center || bound.im > BOUNDS_SLACK * center)
       : (PetscBool)!ChoiceUsesBounds(chooser);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a set that is no interval: whether a sketch finds a mode outside the diagram */
static PetscErrorCode DiagramIsContradicted(Chooser *chooser, const Moment *moment, PetscBool *contradicted)
{
  const IMEXLMMParameters *parameters = &chooser->now.parameters;
  IMEXLMMModeBound         bound;
  PetscBool                ok;

  PetscFunctionBegin;
  PetscCall(Look(chooser, moment, SharpShift(chooser->request.order), parameters->sigma, CHECK_STEPS, &bound, &ok));
  *contradicted = (PetscBool)!ok;
  for (PetscInt i = 0; ok && i < 3; i++) {
    const PetscComplex point = i < 2 ? PetscCMPLX(i ? bound.hi : bound.lo, 0) : PetscCMPLX(0, bound.im);

    if (IMEXLMMLargestDelta(chooser->request.order, parameters->sigma, point - parameters->sigma) < parameters->delta) *contradicted = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A function of the user's may simply not have been asked lately */
static PetscErrorCode AskBounds(Chooser *chooser, const Moment *moment)
{
  SplitReport report = {.domain = 0};

  PetscFunctionBegin;
  PetscCall(SplitAskBounds(chooser->split, moment->time, moment->state, &report));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &report, sizeof(report) / sizeof(PetscReal), MPIU_REAL, MPIU_MAX, chooser->comm));
  PetscCall(RetuneTakeBounds(chooser, moment->time, &report));
  PetscCall(RetuneFromBounds(chooser, moment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Distrust(Chooser *chooser, const Moment *moment)
{
  char cause[160];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(cause, sizeof(cause), "at t = %g the spectrum of the split is outside the given bounds [%g, %g]", (double)moment->time,
                          (double)chooser->now.dmin, (double)chooser->now.dmax));
  PetscCall(NoticeGive(chooser->notices, NOTICE_BOUNDS, cause, "It is estimated from here on; correct the bounds, or leave them out"));
  chooser->now.distrust = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the new choice is the more cautious one. Otherwise the old one was not to blame, even if it is replaced. */
static PetscBool IsSafer(const Choice *before, const Choice *after)
{
  return (PetscBool)(after->parameters.delta < (1 - SAME_PARAMETER) * before->parameters.delta ||
                     after->parameters.sigma > (1 + SAME_PARAMETER) * before->parameters.sigma ||
                     (after->capped && (!before->capped || after->covered < (1 - SAME_PARAMETER) * before->covered)));
}

/* Counts a guarantee that has had to be replaced */
static PetscErrorCode Withdraw(Chooser *chooser, const Moment *moment)
{
  const SplitTraits traits = SplitGetTraits(chooser->split);
  PetscBool         allowed;

  PetscFunctionBegin;
  PetscCall(WholeIsAllowed(chooser, &allowed));
  if (++chooser->now.withdrawn <= PATIENCE || !allowed || !traits.hasexplicit || traits.direct || ChoiceUsesCallback(chooser))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(chooser->note, "the spectrum of the application's split keeps changing", sizeof(chooser->note)));
  PetscCall(WholeTake(chooser, moment, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By how much sigma exceeds the rate of some mode, at least: mu/(1 - mu) for the largest mu that a short sketch finds */
static PetscErrorCode FindExcess(Chooser *chooser, const Moment *moment, PetscReal *excess)
{
  const PetscReal  sigma = chooser->now.parameters.sigma;
  IMEXLMMModeBound bound;
  PetscBool        ok;

  PetscFunctionBegin;
  PetscCall(Look(chooser, moment, PROBE_SHIFT / sigma, sigma, PROBE_STEPS, &bound, &ok));
  *excess = bound.hi / PetscMax(sigma - bound.hi, sigma / MOST_EXCESS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether rates have fallen so far that the scheme, though stable, lags. *moving tells whether they are falling at all. */
PetscErrorCode AlarmProbe(Chooser *chooser, const Moment *moment, PetscBool *moving)
{
  Choice         *now      = &chooser->now;
  const PetscReal expected = ChoiceGetScheme(chooser).excess, sigma = now->parameters.sigma;
  PetscReal       lowest;

  PetscFunctionBegin;
  now->doubt = *moving = PETSC_FALSE;
  if (!SplitGetTraits(chooser->split).hasexplicit) PetscFunctionReturn(PETSC_SUCCESS);
  if (ChoiceUsesCallback(chooser)) {
    PetscCall(AskBounds(chooser, moment));
    *moving = (PetscBool)(now->parameters.sigma != sigma);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FindExcess(chooser, moment, &now->excess));
  *moving = (PetscBool)(1 + now->excess > FALLING * (1 + expected));
  if (1 + now->excess < FALLEN * (1 + expected)) {
    now->excess = PetscMin(now->excess, expected);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (ChoiceUsesBounds(chooser)) PetscCall(Distrust(chooser, moment));
  lowest = sigma / (1 + now->excess);
  PetscCall(ChoiceMake(chooser, moment));
  PetscCall(RetuneFromBounds(chooser, moment));
  now->excess = now->parameters.sigma / lowest - 1;
  PetscCall(ChoiceReview(chooser, moment));
  if (PetscAbsReal(now->parameters.sigma / sigma - 1) > SAME_PARAMETER) PetscCall(Withdraw(chooser, moment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *mended tells whether they were. The treatment of the split may have changed then. */
PetscErrorCode AlarmAnswer(Chooser *chooser, const Moment *moment, PetscBool *mended)
{
  Choice      *now     = &chooser->now;
  const Choice before  = *now;
  PetscBool    suspect = PETSC_TRUE;

  PetscFunctionBegin;
  now->alarm = *mended = PETSC_FALSE;
  if (!SplitGetTraits(chooser->split).hasexplicit) PetscFunctionReturn(PETSC_SUCCESS);
  if (ChoiceUsesCallback(chooser)) PetscCall(AskBounds(chooser, moment));
  *mended = (PetscBool)(IsSafer(&before, now) || !SplitGetTraits(chooser->split).hasexplicit);
  if (!*mended) {
    if (now->dmax > 0) PetscCall(RangeIsContradicted(chooser, moment, &suspect));
    else if (now->guarantee == TSIMEXLMM_GUARANTEE_UNCONDITIONAL || now->guarantee == TSIMEXLMM_GUARANTEE_NECESSARY)
      PetscCall(DiagramIsContradicted(chooser, moment, &suspect));
    if (suspect && ChoiceUsesBounds(chooser)) PetscCall(Distrust(chooser, moment));
    else if (suspect && chooser->request.sample[0]) now->distrust = PETSC_TRUE;
    if (suspect) PetscCall(ChoiceMake(chooser, moment));
    if (suspect) PetscCall(RetuneFromBounds(chooser, moment));
    *mended = (PetscBool)(IsSafer(&before, now) || !SplitGetTraits(chooser->split).hasexplicit);
  }
  if (SplitGetTraits(chooser->split).hasexplicit) now->established = moment->time;
  if (!*mended) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Withdraw(chooser, moment));
  PetscFunctionReturn(PETSC_SUCCESS);
}
