/* Choosing again during a run. The history carries on: a new sigma is a change of Q, and a new delta one of the pace. */
#include "tsimexlmmimpl.h"

#define WORTH_CHANGING 0.02 /* a smaller gain does not pay for a new preconditioner */
#define LOOK_AHEAD     2    /* a widening range is extrapolated over this many intervals between choices */
#define LARGEST_TREND  2
#define MEASURE_EVERY  4
#define STEP_SLACK     1.02 /* TS_EXACTFINALTIME_MATCHSTEP lengthens a last step by up to 1% */

/* Adds this rank's bounds to the report, which is reduced to the maximum */
PetscErrorCode RetuneAskBounds(TS ts, PetscReal t, Vec U, PetscReal report[])
{
  const TS_IMEXLMM *lmm  = (TS_IMEXLMM *)ts->data;
  PetscReal         dmin = PETSC_MAX_REAL, dmax = 0;

  PetscFunctionBegin;
  PetscCall(VecLockReadPush(U));
  PetscCallBack("TSIMEXLMM callback bounds", (*lmm->bounds)(ts, t, U, &dmin, &dmax, lmm->boundsctx));
  PetscCall(VecLockReadPop(U));
  report[REPORT_MINUS_DMIN] = PetscIsNanReal(dmin) ? 0 : -dmin;
  report[REPORT_DMAX]       = PetscIsNanReal(dmax) ? PETSC_MAX_REAL : dmax;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RetuneTakeBounds(TS ts, const PetscReal report[])
{
  Pace           *pace = &((TS_IMEXLMM *)ts->data)->pace;
  const PetscReal dmin = -report[REPORT_MINUS_DMIN], dmax = report[REPORT_DMAX];

  PetscFunctionBegin;
  PetscCheck(dmin > 0 && dmin <= dmax && dmax < PETSC_INFINITY, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "Near t = %g the bounds function gave [%g, %g]: it must give finite bounds with 0 < dmin <= dmax", (double)ts->ptime, (double)dmin, (double)dmax);
  pace->newmin = dmin;
  pace->newmax = dmax;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sweeps reduce only the error of extrapolating the explicit term g. That dominates where the solution follows its
   forcing, and not where it decays freely; |g'|/|u''| tells the two apart, and unlike higher derivatives it is not noisy. */
PetscErrorCode RetuneMeasure(TS_IMEXLMM *lmm, PetscReal report[])
{
  const Pace *pace = &lmm->pace;

  PetscFunctionBegin;
  if (lmm->maxsweeps == 1 || !lmm->retune || !lmm->problem.identity || pace->order < 2 || !pace->atorder ||
      (pace->substeps > 2 * MEASURE_EVERY && pace->substeps % MEASURE_EVERY))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KernelMaxNorm(lmm->history.Q[1], &report[REPORT_SLOPE]));
  PetscCall(KernelMaxNorm(lmm->history.Z[2], &report[REPORT_CURVATURE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RetuneObserve(TS_IMEXLMM *lmm, const PetscReal report[])
{
  PetscReal ratio;

  if (!(report[REPORT_CURVATURE] > 1e3 * PETSC_MACHINE_EPSILON * report[REPORT_SIZE])) return;
  ratio = lmm->history.h * lmm->history.sigma * report[REPORT_SLOPE] / (2 * report[REPORT_CURVATURE]);
  lmm->pace.dominance *= PetscSqrtReal(PetscClipInterval(ratio, 1e-2, 1e3) / lmm->pace.dominance);
}

/* The memory K/delta must not jump up */
void RetuneAdopt(TS_IMEXLMM *lmm, IMEXLMMParameters parameters)
{
  Pace           *pace = &lmm->pace;
  const PetscReal old  = PaceDelta(pace, lmm->order, pace->order);

  pace->parameters = parameters;
  PaceScale(pace, PetscMin(1, PaceDelta(pace, lmm->order, pace->order) / old));
}

/* Looks at a new range of -W, if there is one */
PetscErrorCode RetuneFromBounds(TS ts)
{
  TS_IMEXLMM              *lmm  = (TS_IMEXLMM *)ts->data;
  Pace                    *pace = &lmm->pace;
  const IMEXLMMParameters *now  = &pace->parameters;
  IMEXLMMParameters        next;
  PetscReal                down, up;
  PetscBool                found, safe;

  PetscFunctionBegin;
  if (pace->newmax == 0) PetscFunctionReturn(PETSC_SUCCESS);
  down         = PetscClipInterval(pace->dmin / pace->newmin, 1, LARGEST_TREND);
  up           = PetscClipInterval(pace->newmax / pace->dmax, 1, LARGEST_TREND);
  pace->dmin   = pace->newmin;
  pace->dmax   = pace->newmax;
  pace->newmin = pace->newmax = 0;
  safe                        = IMEXLMMCoversInterval(lmm->order, now, pace->dmin / down, pace->dmax * up);
  PetscCall(ChooseOnInterval(ts, pace->dmin / PetscPowRealInt(down, LOOK_AHEAD), pace->dmax * PetscPowRealInt(up, LOOK_AHEAD), &next, &found));
  if (!found) PetscCall(ChooseOnInterval(ts, pace->dmin, pace->dmax, &next, &found));
  if (!found) {
    char cause[128];

    PetscCall(PetscSNPrintf(cause, sizeof(cause), "at t = %g the bounds [%g, %g] no longer fit into the diagram with the given parameters", (double)ts->ptime,
                            (double)pace->dmin, (double)pace->dmax));
    PetscCheck(lmm->stability == TSIMEXLMM_STABILITY_AUTO, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
               "-ts_imexlmm_stability unconditional cannot be met: %s. Leave delta and sigma out", cause);
    PetscCall(TSIMEXLMMWarn(ts, cause, "Running on with no guarantee of stability; leave delta and sigma out to have one"));
    pace->guarantee = TSIMEXLMM_GUARANTEE_NONE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!safe || next.sweeps != now->sweeps || next.delta > (1 + WORTH_CHANGING) * now->delta ||
      (next.delta >= now->delta && PetscAbsReal(next.sigma / now->sigma - 1) > WORTH_CHANGING))
    RetuneAdopt(lmm, next);
  pace->guarantee = now->sweeps > 1 ? TSIMEXLMM_GUARANTEE_SWEEPS : TSIMEXLMM_GUARANTEE_UNCONDITIONAL;
  if (ChooseUsesCallback(lmm)) lmm->choices++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the beginning of a step: chooses again if a setting has changed, the step has outgrown its analysis, or it is time */
PetscErrorCode RetuneFromEstimate(TS ts)
{
  TS_IMEXLMM     *lmm       = (TS_IMEXLMM *)ts->data;
  const PetscBool estimated = (PetscBool)(lmm->problem.hasG && !ChooseUsesCallback(lmm) && lmm->pace.guarantee != TSIMEXLMM_GUARANTEE_UNCHECKED);
  const PetscBool due       = (PetscBool)(estimated && lmm->retune && ts->steps % lmm->retune == 0 && !ts->steprollback);

  PetscFunctionBegin;
  if (!lmm->chosen || due || ts->time_step / STEP_SLACK > lmm->pace.covered)
    PetscCall(ChooseParameters(ts, lmm->history.stepped ? lmm->history.u : lmm->history.uprev, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
