/* Which delta and sigma to use, and what can be said for them. */
#include "linearize.h"

#define REAL_ENOUGH   0.02 /* a set this thin beside its distance from 0 is an interval to the sweeps */
#define STEP_GROWTH   5e-4 /* the growth per step beyond the true solution's that the step analysis lets pass */
#define STEP_HEADROOM 10   /* under error control, it covers this many times the present step */
#define MAX_BOUNDS    5

typedef struct {
  TSIMEXLMMGuarantee guarantee; /* NONE if nothing was found */
  IMEXLMMParameters  parameters;
  PetscReal          p, dmin, dmax, covered;
  char               note[256];
} Choice;

static PetscBool BothGiven(const TS_IMEXLMM *lmm)
{
  return (PetscBool)(lmm->delta != PETSC_DECIDE && lmm->sigma != PETSC_DECIDE);
}

static Choice Nothing(const TS_IMEXLMM *lmm)
{
  return (Choice){TSIMEXLMM_GUARANTEE_NONE, {lmm->delta, lmm->sigma, 1, 0, 1}, lmm->p, 0, 0, PETSC_MAX_REAL, ""};
}

PetscBool ChooseUsesCallback(const TS_IMEXLMM *lmm)
{
  return (PetscBool)(lmm->bounds && lmm->dmin == PETSC_DECIDE && lmm->stability != TSIMEXLMM_STABILITY_STEP &&
                     (!BothGiven(lmm) || lmm->stability == TSIMEXLMM_STABILITY_UNCONDITIONAL || lmm->diagram));
}

/* Sweeps have no proof, and need both parameters to be free */
PetscErrorCode ChooseOnInterval(TS ts, PetscReal dmin, PetscReal dmax, IMEXLMMParameters *parameters, PetscBool *found)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  *parameters = Nothing(lmm).parameters;
  if (lmm->delta == PETSC_DECIDE && lmm->sigma == PETSC_DECIDE && lmm->stability != TSIMEXLMM_STABILITY_UNCONDITIONAL)
    PetscCall(IMEXLMMChooseSweeps(lmm->order, lmm->gap, dmin, dmax, lmm->maxsweeps, lmm->pace.dominance, lmm->chosen ? lmm->pace.parameters.sweeps : 1,
                                  parameters, found));
  else PetscCall(IMEXLMMChooseOnInterval(lmm->order, lmm->gap, dmin, dmax, &parameters->delta, &parameters->sigma, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromBounds(TS ts, PetscReal dmin, PetscReal dmax, Choice *choice)
{
  PetscBool found;

  PetscFunctionBegin;
  choice->dmin = dmin;
  choice->dmax = dmax;
  PetscCall(ChooseOnInterval(ts, dmin, dmax, &choice->parameters, &found));
  if (found) choice->guarantee = choice->parameters.sweeps > 1 ? TSIMEXLMM_GUARANTEE_SWEEPS : TSIMEXLMM_GUARANTEE_UNCONDITIONAL;
  else
    PetscCall(PetscSNPrintf(choice->note, sizeof(choice->note), "the bounds [%g, %g] do not fit into the diagram with the given parameters", (double)dmin,
                            (double)dmax));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromEstimate(Linearization *lin, Choice *choice)
{
  TS_IMEXLMM    *lmm   = (TS_IMEXLMM *)lin->ts->data;
  Vec            guess = NULL;
  const char    *reason;
  IMEXLMMVerdict verdict;
  PetscBool      posed;

  PetscFunctionBegin;
  PetscCall(LinearizationPose(lin, 0, 1, &posed, NULL));
  if (!posed) {
    PetscCall(PetscStrncpy(choice->note, "the algebraic rows are not plain boundary conditions", sizeof(choice->note)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (lmm->retune) PetscCall(LinearizationLendGuess(lin, &guess));
  PetscCall(IMEXLMMSpectrumChoose(lmm->spectrum, lmm->order, lmm->gap, &choice->p, &choice->parameters.delta, &choice->parameters.sigma, &verdict));
  PetscCall(LinearizationKeepGuess(lin, &guess));
  PetscCall(IMEXLMMSpectrumGetReason(lmm->spectrum, &reason));
  if (verdict != IMEXLMM_SUFFICIENT) PetscCall(PetscStrncpy(choice->note, reason, sizeof(choice->note)));
  if (verdict == IMEXLMM_NECESSARY) choice->guarantee = TSIMEXLMM_GUARANTEE_NECESSARY;
  if (verdict == IMEXLMM_SUFFICIENT) {
    IMEXLMMPoints outer;
    PetscReal     lo, hi, im;

    choice->guarantee = TSIMEXLMM_GUARANTEE_UNCONDITIONAL;
    PetscCall(IMEXLMMSpectrumGetRange(lmm->spectrum, choice->p, NULL, &outer));
    IMEXLMMPointsGetBox(&outer, &lo, &hi, &im);
    if (im == 0 || (lmm->maxsweeps > 1 && im < -REAL_ENOUGH * hi)) {
      Choice real = *choice;

      PetscCall(FromBounds(lin->ts, -hi, -lo, &real));
      if (im == 0 || real.parameters.sweeps > 1) *choice = real;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalues of the split with `shift` (in units of 1/step) of the mass matrix added to both sides */
static PetscErrorCode AddModeBound(Linearization *lin, PetscReal shift, PetscReal center, Choice *choice, IMEXLMMModeBound *bound, PetscReal *typical,
                                   PetscBool *ok)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)lin->ts->data;
  IMEXLMMPoints     w;
  const char       *reason = "the algebraic rows are not plain boundary conditions";

  PetscFunctionBegin;
  PetscCall(LinearizationPose(lin, shift / choice->covered, center, ok, typical));
  if (*ok) {
    PetscCall(IMEXLMMSpectrumGetEigenvalues(lmm->spectrum, &w));
    PetscCall(IMEXLMMSpectrumGetReason(lmm->spectrum, &reason));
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
static PetscErrorCode ForStep(Linearization *lin, PetscBool sbdfonly, Choice *choice)
{
  static const PetscReal sharp[]            = {2, 4, 20. / 3, 32. / 3, 256. / 15}; /* a(-1)/c(-1) of SBDF: exact for real, decaying modes */
  TS                     ts                 = lin->ts;
  const TS_IMEXLMM      *lmm                = (TS_IMEXLMM *)ts->data;
  const PetscReal        shifts[MAX_BOUNDS] = {sharp[lmm->order - 1], 0.3, 0.01, 0.3, 0.01};
  const PetscReal        delta = lmm->delta == PETSC_DECIDE ? 1 : lmm->delta, sigma = lmm->sigma == PETSC_DECIDE ? 1 : lmm->sigma;
  IMEXLMMModeBound       bounds[MAX_BOUNDS];
  PetscReal              typical = 1;
  PetscBool              controlled, ok;
  PetscInt               n = 0;

  PetscFunctionBegin;
  PetscCall(ControlIsOn(ts, &controlled));
  choice->covered = ts->time_step * (controlled && lmm->history.valid ? STEP_HEADROOM : 1);
  while (n < MAX_BOUNDS && (n < 3 || (typical > 0 && PetscAbsReal(typical / sigma - 1) > 0.1))) {
    PetscCall(AddModeBound(lin, shifts[n], n < 3 ? sigma : typical, choice, &bounds[n], n == 2 ? &typical : NULL, &ok));
    if (!ok) PetscFunctionReturn(PETSC_SUCCESS);
    if (IMEXLMMStepIsStable(lmm->order, delta, sigma, ++n, bounds, STEP_GROWTH)) {
      choice->parameters.delta = delta;
      choice->parameters.sigma = sigma;
      break;
    }
    if (sbdfonly && (n == 3 || IMEXLMMLargestDelta(lmm->order, sigma, bounds[0].lo - sigma) < 1)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (IMEXLMMChooseForStep(lmm->order, lmm->gap, n, bounds, STEP_GROWTH, &choice->parameters.delta, &choice->parameters.sigma))
    choice->guarantee = TSIMEXLMM_GUARANTEE_STEP;
  else PetscCall(PetscSNPrintf(choice->note, sizeof(choice->note), "no parameters were found stable at a step of %g", (double)choice->covered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error goes like delta^-r. The unconditional pair stays unless the step analysis doubles delta, or finds that plain
   SBDF is stable and at least twice as accurate. */
static PetscErrorCode WeighAgainstStep(Linearization *lin, Choice *choice)
{
  const TS_IMEXLMM *lmm   = (TS_IMEXLMM *)lin->ts->data;
  const PetscBool   none  = (PetscBool)(choice->guarantee == TSIMEXLMM_GUARANTEE_NONE);
  const PetscReal   delta = choice->parameters.delta;
  Choice            step  = Nothing(lmm);

  PetscFunctionBegin;
  if (!none && (lmm->delta != PETSC_DECIDE || PetscPowRealInt(delta, lmm->order) >= 0.5)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ForStep(lin, (PetscBool)(!none && 2 * delta > 1), &step));
  if (step.guarantee == TSIMEXLMM_GUARANTEE_NONE) {
    if (none) PetscCall(PetscStrncpy(choice->note, step.note, sizeof(choice->note)));
  } else if (none || step.parameters.delta >= 2 * delta || (step.parameters.delta == 1 && step.parameters.sigma == 1)) {
    if (none) PetscCall(PetscStrncpy(step.note, choice->note, sizeof(step.note)));
    else PetscCall(PetscSNPrintf(step.note, sizeof(step.note), "stability at every step size would need delta = %g", (double)delta));
    *choice = step;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shows the sets of the unconditional theory, also if the parameters were not chosen from them */
static PetscErrorCode Draw(TS ts, Linearization *lin, const Choice *choice)
{
  const TS_IMEXLMM *lmm   = (TS_IMEXLMM *)ts->data;
  const PetscReal   re[2] = {-choice->dmax, -choice->dmin}, im[2] = {0, 0};
  IMEXLMMPoints     range = {lin ? 0 : 2, re, im}, eigenvalues = {0, NULL, NULL};
  PetscReal         p     = lin ? lmm->p : IMEXLMM_BEST_P;
  PetscBool         posed = PETSC_TRUE;
  char              title[64];

  PetscFunctionBegin;
  if (lin && (!lin->A0 || lin->shift > 0)) PetscCall(LinearizationPose(lin, 0, 1, &posed, NULL));
  if (lin && posed && (!lmm->problem.algebraic || choice->guarantee != TSIMEXLMM_GUARANTEE_NONE)) {
    PetscReal      delta = PETSC_DECIDE, sigma = PETSC_DECIDE;
    IMEXLMMVerdict verdict;

    if (p == IMEXLMM_BEST_P) p = choice->p;
    PetscCall(IMEXLMMSpectrumChoose(lmm->spectrum, lmm->order, lmm->gap, &p, &delta, &sigma, &verdict));
    PetscCall(IMEXLMMSpectrumGetRange(lmm->spectrum, p, NULL, &range));
    PetscCall(IMEXLMMSpectrumGetEigenvalues(lmm->spectrum, &eigenvalues));
  }
  PetscCall(PetscSNPrintf(title, sizeof(title), "Guarantee at t = %g: %s", (double)ts->ptime, TSIMEXLMMGuarantees[choice->guarantee]));
  PetscCall(IMEXLMMDrawDiagram(PetscObjectComm((PetscObject)ts), lmm->diagram, title, lmm->order, choice->parameters.delta, choice->parameters.sigma, p, &range,
                               &eigenvalues));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decide(TS ts, Linearization *lin, PetscReal dmin, PetscReal dmax, Choice *choice)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  if (dmax > 0) PetscCall(FromBounds(ts, dmin, dmax, choice));
  else if (BothGiven(lmm) && lmm->stability == TSIMEXLMM_STABILITY_AUTO) choice->guarantee = TSIMEXLMM_GUARANTEE_UNCHECKED;
  else if (!lin) SETERRQ(PETSC_COMM_SELF, PETSC_ERR_PLIB, "An analysis needs the linearization");
  else if (lmm->stability == TSIMEXLMM_STABILITY_STEP) PetscCall(ForStep(lin, PETSC_FALSE, choice));
  else {
    PetscCall(FromEstimate(lin, choice));
    if (lmm->stability == TSIMEXLMM_STABILITY_AUTO) PetscCall(WeighAgainstStep(lin, choice));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses at the state U. Unless this is a start, the history carries on, and a failure leaves the parameters as they are. */
PetscErrorCode ChooseParameters(TS ts, Vec U, PetscBool start)
{
  TS_IMEXLMM     *lmm       = (TS_IMEXLMM *)ts->data;
  Pace           *pace      = &lmm->pace;
  const PetscBool automatic = (PetscBool)(lmm->stability == TSIMEXLMM_STABILITY_AUTO), draw = (PetscBool)(lmm->diagram && !lmm->chosen);
  const PetscBool implicit = (PetscBool)(!lmm->problem.hasG && lmm->stability != TSIMEXLMM_STABILITY_UNCONDITIONAL);
  Choice          choice   = Nothing(lmm);
  Linearization   storage, *lin = NULL;
  PetscReal       dmin = 0, dmax = 0;
  PetscBool       met;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(TSIMEXLMM_Choose, ts, 0, 0, 0));
  PetscCall(HistoryAllocate(ts)); /* sweeps may have been allowed since */
  if (implicit) dmin = dmax = 1;
  else if (ChooseUsesCallback(lmm)) dmin = pace->newmax > 0 ? pace->newmin : pace->dmin, dmax = pace->newmax > 0 ? pace->newmax : pace->dmax;
  else if (lmm->dmin != PETSC_DECIDE && lmm->stability != TSIMEXLMM_STABILITY_STEP) dmin = lmm->dmin, dmax = lmm->dmax;
  pace->newmin = pace->newmax = 0;
  if (dmax == 0 && (draw || !automatic || !BothGiven(lmm))) PetscCall(LinearizationCreate(ts, U, lin = &storage));
  PetscCall(Decide(ts, lin, dmin, dmax, &choice));
  if (implicit && choice.guarantee != TSIMEXLMM_GUARANTEE_NONE) choice.guarantee = TSIMEXLMM_GUARANTEE_IMPLICIT;
  met = (PetscBool)(choice.guarantee != TSIMEXLMM_GUARANTEE_NONE && (automatic || choice.guarantee != TSIMEXLMM_GUARANTEE_NECESSARY));
  if (choice.guarantee == TSIMEXLMM_GUARANTEE_NONE) {
    choice.covered = PETSC_MAX_REAL;
    if (lmm->delta == PETSC_DECIDE) choice.parameters.delta = start ? 1 : pace->parameters.delta;
    if (lmm->sigma == PETSC_DECIDE) choice.parameters.sigma = start ? 1 : pace->parameters.sigma;
  }
  if (draw) PetscCall(Draw(ts, lin, &choice));
  if (lin) PetscCall(LinearizationDestroy(lin));
  PetscCall(PetscLogEventEnd(TSIMEXLMM_Choose, ts, 0, 0, 0));
  PetscCheck(met || automatic, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "-ts_imexlmm_stability %s cannot be met at t = %g: %s. With -ts_imexlmm_stability auto the run goes on without that guarantee",
             TSIMEXLMMStabilities[lmm->stability], (double)ts->ptime, choice.note);
  if (!met && !BothGiven(lmm)) {
    char action[128];

    PetscCall(PetscSNPrintf(action, sizeof(action), "Running %s with delta = %g and sigma = %g, with no guarantee of stability",
                            choice.parameters.delta == 1 ? "SBDF" : "on", (double)choice.parameters.delta, (double)choice.parameters.sigma));
    PetscCall(TSIMEXLMMWarn(ts, choice.note, action));
  }
  PetscCall(PetscStrncpy(lmm->note, choice.note, sizeof(lmm->note)));
  if (!start && met && choice.dmax > 0 && pace->dmax > 0 && lmm->chosen && !implicit) {
    pace->newmin = choice.dmin; /* an interval is followed as those of the callback are, with its trend */
    pace->newmax = choice.dmax;
  } else {
    if (start) pace->parameters = choice.parameters;
    else RetuneAdopt(lmm, choice.parameters);
    pace->dmin      = choice.dmin;
    pace->dmax      = choice.dmax;
    pace->guarantee = choice.guarantee;
  }
  pace->p       = choice.p;
  pace->covered = choice.covered;
  lmm->chosen   = PETSC_TRUE;
  lmm->choices++;
  PetscCall(PetscInfo(ts, "At t=%g: delta %g, sigma %g, guarantee %s\n", (double)ts->ptime, (double)choice.parameters.delta, (double)choice.parameters.sigma,
                      TSIMEXLMMGuarantees[choice.guarantee]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
