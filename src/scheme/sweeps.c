/* Chebyshev sweeps. With sigma in the middle of a real interval, n solves and evaluations shrink mu in [-spread, spread]
   to within 1/T_n(1/spread) of 0 in the stiff limit, where a large delta holds it. */
#include "schemeimpl.h"

/* Between small and large steps the limit does not tell all: with more left over than this, some step sizes are unstable */
static PetscReal LargestRemainder(PetscInt sweeps)
{
  return sweeps <= 20 ? 0.1 : 0.07;
}

#define BDF_ERROR  0.7  /* on the scale of `dominance` */
#define OVERHEAD   0.15 /* the rest of a step, in sweeps */
#define HYSTERESIS 1.05

/* The update of sweep j is *keep times that of the last sweep plus *gain times the residual */
void IMEXLMMSweepWeights(PetscReal spread, PetscInt j, PetscReal *keep, PetscReal *gain)
{
  PetscReal weight = 2;

  for (PetscInt i = 0; i < j; i++) weight = 1 / (1 - spread * spread * weight / 4);
  *gain = j ? weight : 1;
  *keep = *gain - 1;
}

static PetscReal Remainder(PetscReal spread, PetscInt n)
{
  return 1 / PetscCoshReal((PetscReal)n * PetscAcoshReal(1 / spread));
}

/* The work to reach a given error, which is that of BDF plus what the last solve still sees of that of the explicit term */
static PetscReal Cost(PetscInt r, const IMEXLMMParameters *p, PetscReal dominance, PetscInt present)
{
  const PetscReal error = BDF_ERROR + dominance * (p->sweeps > 1 ? Remainder(p->spread, p->sweeps) : 1);

  return ((PetscReal)p->sweeps + OVERHEAD) * PetscPowReal(error, 1 / (PetscReal)r) / p->delta * (p->sweeps == present ? 1 : HYSTERESIS);
}

/* Chooses delta, sigma and up to maxsweeps sweeps for -W in [dmin, dmax]; the present number is kept if it is nearly best */
PetscErrorCode IMEXLMMChooseSweeps(PetscInt r, PetscReal gap, PetscReal dmin, PetscReal dmax, PetscInt maxsweeps, PetscReal dominance, PetscInt present,
                                   IMEXLMMParameters *best, PetscBool *found)
{
  const PetscReal widen = PetscSqrtReal(1 - gap), lo = dmin * widen, hi = dmax / widen, spread = (hi - lo) / (hi + lo);

  PetscFunctionBegin;
  *best = (IMEXLMMParameters){PETSC_DECIDE, PETSC_DECIDE, 1, 0, 1};
  PetscCall(IMEXLMMChooseOnInterval(r, gap, dmin, dmax, &best->delta, &best->sigma, found));
  for (PetscInt n = 2; *found && spread > 0 && n <= maxsweeps; n++) {
    const PetscReal   remainder = Remainder(spread, n);
    IMEXLMMParameters trial     = {PETSC_DECIDE, (lo + hi) / 2, n, spread, 1};
    PetscReal         scale     = PETSC_DECIDE;
    PetscBool         stable;

    if (remainder > LargestRemainder(n)) continue;
    PetscCall(IMEXLMMChooseOnInterval(r, gap, 1 - remainder, 1 + remainder, &trial.delta, &scale, &stable));
    trial.relax = 1 / scale;
    if (stable && Cost(r, &trial, dominance, present) < Cost(r, best, dominance, present)) *best = trial;
    else if (trial.delta == 1 && n > present) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the parameters are stable for -W in [dmin, dmax] */
PetscBool IMEXLMMCoversInterval(PetscInt r, const IMEXLMMParameters *p, PetscReal dmin, PetscReal dmax)
{
  if (p->sweeps > 1) return (PetscBool)(dmin >= p->sigma * (1 - p->spread) && dmax <= p->sigma * (1 + p->spread));
  return (PetscBool)(p->delta < IMEXLMMLargestDelta(r, p->sigma, -dmin) && p->delta < IMEXLMMLargestDelta(r, p->sigma, -dmax));
}
