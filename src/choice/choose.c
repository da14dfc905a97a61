/* One choice: from bounds or an estimate, as the user's request has it, and what follows if none is found. */
#include "choiceimpl.h"

#define SMALL_PROBLEM   200 /* unknowns, up to which the full analysis of a stiff G takes no time worth saving */
#define FIRST_DOMINANCE 0.3 /* low, where it will be measured before the next choice */

PetscLogEvent TSIMEXLMM_Choose;

const char *const TSIMEXLMMStabilities[] = {"auto", "unconditional", "step", "TSIMEXLMMStability", "TSIMEXLMM_STABILITY_", NULL};
const char *const TSIMEXLMMGuarantees[]  = {"unchecked",          "unconditional",        "necessary", "sweeps", "step", "implicit", "none", "jacobian",
                                            "TSIMEXLMMGuarantee", "TSIMEXLMM_GUARANTEE_", NULL};

/* For new data or a new equation */
void ChoiceForget(Chooser *chooser)
{
  chooser->chosen        = PETSC_FALSE;
  chooser->now.withdrawn = 0;
  chooser->now.distrust = chooser->now.alarm = chooser->now.doubt = PETSC_FALSE;
  chooser->now.excess                                             = 0;
  chooser->now.dominance                                          = chooser->request.retune ? FIRST_DOMINANCE : 1;
}

PaceScheme ChoiceGetScheme(const Chooser *chooser)
{
  const Choice   *now     = &chooser->now;
  const PetscBool swept   = (PetscBool)(now->parameters.sweeps > 1),
                  watched = (PetscBool)(ChoiceIsWatched(chooser) && chooser->request.stability == TSIMEXLMM_STABILITY_AUTO);
  const PetscReal gain    = now->dmax > 0 && !swept ? now->dmin / now->parameters.sigma : 1;
  const PetscReal excess  = swept || !SplitGetTraits(chooser->split).hasexplicit ? 0 : now->dmax > 0 ? 1 / gain - 1 : 1 / now->parameters.delta - 1;

  return (PaceScheme){chooser->request.order,
                      now->parameters.delta,
                      swept,
                      gain,
                      PetscMax(excess, SplitGetTraits(chooser->split).hasexplicit ? now->excess : 0),
                      (PetscBool)(chooser->orderfree && !SplitGetTraits(chooser->split).hasexplicit),
                      watched,
                      now->capped ? now->covered : 0};
}

/* Shows the sets of the unconditional theory, also if the parameters were not chosen from them */
static PetscErrorCode Draw(const Chooser *chooser, PetscReal time, Pencil *pencil, const Candidate *choice)
{
  const ChoiceRequest *request = &chooser->request;
  const PetscReal      re[2] = {-choice->dmax, -choice->dmin}, im[2] = {0, 0};
  IMEXLMMPoints        range = {pencil ? 0 : 2, re, im}, eigenvalues = {0, NULL, NULL};
  PetscReal            p     = pencil ? request->p : IMEXLMM_BEST_P;
  PetscBool            posed = PETSC_TRUE;
  char                 title[64];

  PetscFunctionBegin;
  if (pencil && (!pencil->lin.A0 || pencil->lin.shift > 0)) PetscCall(PencilPose(pencil, 0, 1, PETSC_FALSE, &posed));
  if (pencil && posed && (!pencil->lin.mask || choice->guarantee != TSIMEXLMM_GUARANTEE_NONE)) {
    PetscReal      delta = PETSC_DECIDE, sigma = PETSC_DECIDE;
    IMEXLMMVerdict verdict;

    if (p == IMEXLMM_BEST_P) p = choice->p;
    PetscCall(IMEXLMMSpectrumChoose(chooser->spectrum, request->order, request->gap, &p, &delta, &sigma, &verdict));
    PetscCall(IMEXLMMSpectrumGetRange(chooser->spectrum, p, NULL, &range));
    PetscCall(IMEXLMMSpectrumGetEigenvalues(chooser->spectrum, &eigenvalues));
  }
  PetscCall(PetscSNPrintf(title, sizeof(title), "Guarantee at t = %g: %s", (double)time, TSIMEXLMMGuarantees[choice->guarantee]));
  PetscCall(
    IMEXLMMDrawDiagram(chooser->comm, request->diagram, title, request->order, choice->parameters.delta, choice->parameters.sigma, p, &range, &eigenvalues));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsImplicit(const Chooser *chooser)
{
  return (PetscBool)(!SplitGetTraits(chooser->split).hasexplicit && chooser->request.stability != TSIMEXLMM_STABILITY_UNCONDITIONAL);
}

/* The range of -W where it needs no estimate; otherwise 0 */
static void KnownRange(const Chooser *chooser, PetscReal *dmin, PetscReal *dmax)
{
  const Choice *now = &chooser->now;

  *dmin = *dmax = IsImplicit(chooser) ? 1 : 0;
  if (IsImplicit(chooser) || !ChoiceUsesBounds(chooser)) return;
  if (!ChoiceUsesCallback(chooser)) *dmin = chooser->request.dmin, *dmax = chooser->request.dmax;
  else if (now->newmax > 0) *dmin = now->newmin, *dmax = now->newmax;
  else *dmin = now->dmin, *dmax = now->dmax;
}

/* Under auto. The sketch settles it, unless the user has asked for more, or the full analysis is cheap or the only way left. */
static PetscErrorCode Estimate(Pencil *pencil, Candidate *choice)
{
  Chooser             *chooser = pencil->chooser;
  const ChoiceRequest *request = &chooser->request;
  Candidate            rough   = *choice;
  PetscInt             N;
  SketchFinding        finding = SKETCH_STIFF;
  PetscBool            sketch, whole, small;

  PetscFunctionBegin;
  PetscCall(LinearizationCanApproach(&pencil->lin, &sketch));
  PetscCall(WholeIsAllowed(chooser, &whole));
  PetscCall(VecGetSize(pencil->lin.state, &N));
  small = (PetscBool)(N <= SMALL_PROBLEM && pencil->moment->start);
  if (sketch && ChoiceIsFree(chooser) && request->p == IMEXLMM_BEST_P && !request->diagram && request->maxsweeps == 1) {
    PetscCall(SketchChoose(pencil, &rough, &finding));
    /* Krylov iterations would waste a direct solver, so beside one the full analysis is tried first, if it has a chance */
    sketch = (PetscBool)((whole && (!pencil->lin.direct || finding == SKETCH_OSCILLATING)) || rough.guarantee != TSIMEXLMM_GUARANTEE_NONE);
  } else sketch = PETSC_FALSE;
  if (finding == SKETCH_MILD || (sketch && !small)) *choice = rough;
  else {
    PetscCall(EstimateUnconditional(pencil, choice));
    if (sketch) PetscCall(EstimateWeigh(&rough, choice));
    else PetscCall(EstimateWeighAgainstStep(pencil, choice));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To a grid well within the gap. An estimate varies with the data; what follows from it should not, or a run would have no derivative. */
static void Round(const ChoiceRequest *request, Candidate *choice)
{
  const PetscReal grid = request->gap / 16;
  PetscReal *list[]    = {request->delta == PETSC_DECIDE ? &choice->parameters.delta : NULL, request->sigma == PETSC_DECIDE ? &choice->parameters.sigma : NULL,
                       &choice->dmin, &choice->dmax};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(list) && grid > 0; i++)
    if (list[i] && *list[i] > 0) *list[i] = PetscExpReal(grid * PetscFloorReal(PetscLogReal(*list[i]) / grid + (i ? 0.5 : 0)));
}

/* A failure leaves the parameters as they are, or at a start SBDF */
static PetscErrorCode Decide(Chooser *chooser, const Moment *moment, Candidate *choice)
{
  const ChoiceRequest *request   = &chooser->request;
  const PetscBool      automatic = (PetscBool)(request->stability == TSIMEXLMM_STABILITY_AUTO), draw = (PetscBool)(request->diagram && !chooser->chosen);
  Pencil               storage, *pencil                                                              = NULL;
  PetscReal            dmin, dmax;

  PetscFunctionBegin;
  KnownRange(chooser, &dmin, &dmax);
  if (dmax == 0 && (draw || !automatic || !BothGiven(request))) PetscCall(PencilCreate(chooser, moment, pencil = &storage));
  if (dmax > 0) PetscCall(IntervalChoose(chooser, dmin, dmax, choice));
  else if (!pencil || (BothGiven(request) && automatic)) choice->guarantee = TSIMEXLMM_GUARANTEE_UNCHECKED;
  else if (request->stability == TSIMEXLMM_STABILITY_STEP) PetscCall(EstimateForStep(pencil, PETSC_FALSE, choice));
  else PetscCall(automatic ? Estimate(pencil, choice) : EstimateUnconditional(pencil, choice));
  if (pencil && request->maxsweeps == 1 && SplitGetEquation(chooser->split)->tight) Round(request, choice);
  if (choice->guarantee == TSIMEXLMM_GUARANTEE_NONE) {
    choice->covered = PETSC_MAX_REAL;
    if (request->delta == PETSC_DECIDE) choice->parameters.delta = moment->start ? 1 : chooser->now.parameters.delta;
    if (request->sigma == PETSC_DECIDE) choice->parameters.sigma = moment->start ? 1 : chooser->now.parameters.sigma;
  } else if (IsImplicit(chooser)) choice->guarantee = TSIMEXLMM_GUARANTEE_IMPLICIT;
  if (draw) PetscCall(Draw(chooser, moment->time, pencil, choice));
  if (pencil) PetscCall(PencilDestroy(pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChoiceMake(Chooser *chooser, const Moment *moment)
{
  const ChoiceRequest *request   = &chooser->request;
  const PetscBool      automatic = (PetscBool)(request->stability == TSIMEXLMM_STABILITY_AUTO);
  Choice              *now       = &chooser->now;
  Candidate            choice    = CandidateNothing(request);
  PetscBool            met, whole;

  PetscFunctionBegin;
  chooser->note[0] = 0;
  PetscCall(WholeFromTheStart(chooser, moment));
  if (SplitGetTraits(chooser->split).treatment != SPLIT_AS_GIVEN) {
    WholeFollow(chooser);
    chooser->chosen = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(WholeIsAllowed(chooser, &whole));
  PetscCall(PetscLogEventBegin(TSIMEXLMM_Choose, moment->state, 0, 0, 0));
  PetscCall(Decide(chooser, moment, &choice));
  PetscCall(PetscLogEventEnd(TSIMEXLMM_Choose, moment->state, 0, 0, 0));
  met = (PetscBool)(choice.guarantee != TSIMEXLMM_GUARANTEE_NONE && (automatic || choice.guarantee != TSIMEXLMM_GUARANTEE_NECESSARY));
  PetscCheck(met || automatic, chooser->comm, PETSC_ERR_NOT_CONVERGED,
             "-ts_imexlmm_stability %s cannot be met at t = %g: %s. With -ts_imexlmm_stability auto the run goes on without that guarantee",
             TSIMEXLMMStabilities[request->stability], (double)moment->time, choice.note);
  if (!met && !BothGiven(request) && !whole) {
    char action[128];

    PetscCall(PetscSNPrintf(action, sizeof(action), "Running %s with delta = %g and sigma = %g, with no guarantee of stability",
                            choice.parameters.delta == 1 ? "SBDF" : "on", (double)choice.parameters.delta, (double)choice.parameters.sigma));
    PetscCall(NoticeGive(chooser->notices, NOTICE_GUARANTEE, choice.note, action));
  }
  PetscCall(PetscStrncpy(chooser->note, choice.note, sizeof(chooser->note)));
  now->newmin = now->newmax = 0;
  if (!moment->start && met && choice.dmax > 0 && now->dmax > 0 && chooser->chosen && !IsImplicit(chooser)) {
    now->newmin = choice.dmin; /* an interval is followed as those of the callback are, with its trend */
    now->newmax = choice.dmax;
  } else {
    now->parameters = choice.parameters;
    now->dmin       = choice.dmin;
    now->dmax       = choice.dmax;
    now->guarantee  = choice.guarantee;
  }
  if (request->order <= 2) now->excess = PetscMax(choice.excess, 0); /* at higher orders delta tells as much */
  now->p           = choice.p;
  now->covered     = choice.covered;
  now->capped      = choice.capped;
  now->established = moment->time;
  chooser->chosen  = PETSC_TRUE;
  chooser->count++;
  PetscCall(PetscInfo(chooser->spectrum, "At t=%g: delta %g, sigma %g, guarantee %s\n", (double)moment->time, (double)choice.parameters.delta,
                      (double)choice.parameters.sigma, TSIMEXLMMGuarantees[choice.guarantee]));
  PetscCall(ChoiceReview(chooser, moment));
  PetscFunctionReturn(PETSC_SUCCESS);
}
