/* Choosing again during a run. The history carries on: a new sigma is a change of Q, and a new delta one of the pace. */
#include "choiceimpl.h"

#define WORTH_CHANGING 0.02 /* a smaller gain does not pay for a new preconditioner */
#define LOOK_AHEAD     2    /* a widening range is extrapolated over this many intervals between choices */
#define LARGEST_TREND  2
#define MEASURE_EVERY  4
#define CAP_LIFE       300  /* substeps, after which a cap on them is looked at again; that costs about 15 */
#define STEP_SLACK     1.02 /* TS_EXACTFINALTIME_MATCHSTEP lengthens a last step by up to 1% */

/* Whether the bounds function is to be called within the step of this number */
PetscBool RetuneAsksBounds(const Chooser *chooser, PetscInt step)
{
  return (PetscBool)(ChoiceUsesCallback(chooser) && chooser->request.retune && (step + 1) % chooser->request.retune == 0);
}

/* From a report that has been reduced */
PetscErrorCode RetuneTakeBounds(Chooser *chooser, PetscReal time, const SplitReport *report)
{
  const PetscReal dmin = -report->minusdmin, dmax = report->dmax;

  PetscFunctionBegin;
  PetscCheck(dmin > 0 && dmin <= dmax && dmax < PETSC_INFINITY, chooser->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Near t = %g the bounds function gave [%g, %g]: it must give finite bounds with 0 < dmin <= dmax", (double)time, (double)dmin, (double)dmax);
  chooser->now.newmin = dmin;
  chooser->now.newmax = dmax;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sweeps reduce only the error of extrapolating the explicit term g. That dominates where the solution follows its
   forcing, and not where it decays freely; |g'|/|u''| tells the two apart, and unlike higher derivatives it is not noisy. */
PetscErrorCode RetuneMeasure(const Chooser *chooser, const Pace *pace, const History *history, ChoiceReport *report)
{
  PetscFunctionBegin;
  if (chooser->request.maxsweeps == 1 || !chooser->request.retune || SplitGetEquation(chooser->split)->mass || pace->order < 2 || !pace->atorder ||
      (pace->substeps > 2 * MEASURE_EVERY && pace->substeps % MEASURE_EVERY))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VectorLargest(history->p.Q[1], &report->slope));
  PetscCall(VectorLargest(history->p.Z[2], &report->curvature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a report that has been reduced, for a solution of this size */
void RetuneObserve(Chooser *chooser, const History *history, PetscReal size, const ChoiceReport *report)
{
  PetscReal ratio;

  if (!(report->curvature > 1e3 * PETSC_MACHINE_EPSILON * size)) return;
  ratio = history->p.h * history->p.sigma * report->slope / (2 * report->curvature);
  chooser->now.dominance *= PetscSqrtReal(PetscClipInterval(ratio, 1e-2, 1e3) / chooser->now.dominance);
}

/* Looks at a new range of -W, if there is one */
PetscErrorCode RetuneFromBounds(Chooser *chooser, const Moment *moment)
{
  const PetscReal          time = moment->time;
  Choice                  *now  = &chooser->now;
  Candidate                next;
  const IMEXLMMParameters *present = &now->parameters, *offer = &next.parameters;
  PetscReal                down, up;
  PetscBool                safe;

  PetscFunctionBegin;
  if (now->newmax == 0) PetscFunctionReturn(PETSC_SUCCESS);
  down        = PetscClipInterval(now->dmin / now->newmin, 1, LARGEST_TREND);
  up          = now->dmax > 0 ? PetscClipInterval(now->newmax / now->dmax, 1, LARGEST_TREND) : 1;
  now->dmin   = now->newmin;
  now->dmax   = now->newmax;
  now->newmin = now->newmax = 0;
  safe                      = IMEXLMMCoversInterval(chooser->request.order, present, now->dmin / down, now->dmax * up);
  PetscCall(IntervalChoose(chooser, now->dmin / PetscPowRealInt(down, LOOK_AHEAD), now->dmax * PetscPowRealInt(up, LOOK_AHEAD), &next));
  if (next.guarantee == TSIMEXLMM_GUARANTEE_NONE) PetscCall(IntervalChoose(chooser, now->dmin, now->dmax, &next));
  if (next.guarantee == TSIMEXLMM_GUARANTEE_NONE) {
    char cause[128];

    PetscCall(PetscSNPrintf(cause, sizeof(cause), "at t = %g the bounds [%g, %g] no longer fit into the diagram with the given parameters", (double)time,
                            (double)now->dmin, (double)now->dmax));
    PetscCheck(chooser->request.stability == TSIMEXLMM_STABILITY_AUTO, chooser->comm, PETSC_ERR_NOT_CONVERGED,
               "-ts_imexlmm_stability unconditional cannot be met: %s. Leave delta and sigma out", cause);
    PetscCall(NoticeGive(chooser->notices, NOTICE_GUARANTEE, cause, "Running on with no guarantee of stability; leave delta and sigma out to have one"));
    now->guarantee = TSIMEXLMM_GUARANTEE_NONE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!safe || offer->sweeps != present->sweeps || offer->delta > (1 + WORTH_CHANGING) * present->delta ||
      (offer->delta >= present->delta && PetscAbsReal(offer->sigma / present->sigma - 1) > WORTH_CHANGING))
    now->parameters = *offer;
  now->guarantee   = present->sweeps > 1 ? TSIMEXLMM_GUARANTEE_SWEEPS : TSIMEXLMM_GUARANTEE_UNCONDITIONAL;
  now->established = time;
  if (ChoiceUsesCallback(chooser)) chooser->count++;
  PetscCall(ChoiceReview(chooser, moment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the beginning of the step with this number: whether a setting has changed, the step has outgrown its analysis, or it is time */
PetscBool RetuneIsDue(const Chooser *chooser, PetscInt step, PetscBool rolledback, const Moment *moment)
{
  const Choice   *now = &chooser->now;
  const PetscBool estimated =
    (PetscBool)(SplitGetTraits(chooser->split).hasexplicit && !ChoiceUsesCallback(chooser) && now->guarantee != TSIMEXLMM_GUARANTEE_UNCHECKED);
  const PetscBool outgrown = (PetscBool)(now->capped ? moment->time > now->established + CAP_LIFE * now->covered : moment->step / STEP_SLACK > now->covered);

  return (PetscBool)(!chooser->chosen || outgrown || (estimated && chooser->request.retune && step % chooser->request.retune == 0 && !rolledback));
}
