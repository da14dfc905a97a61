/* The step controller. The correction e estimates the local error. TSAdapt's own controller would move the step faster than a
   scheme with a long memory can follow. The constants were found by experiment. */
#include "pace.h"

#define GAIN             0.7 /* times delta, on the logarithm of the error. Higher follows a change sooner, and then oscillates. */
#define FIRST_STEP       0.7 /* of the step that order 1 should allow. Higher risks a second start; lower needs more growth. */
#define FIRST_ERROR      1.5 /* times the target is what the first step may have. Lower starts again more often; higher stays in the run. */
#define INHERITED        10  /* the largest error that may be put down to earlier steps. Higher lets more through; lower resolves their transient. */
#define SHRINKING        0.9 /* below this the step is falling, and the order waits longer to rise. Nearer 1 delays the full order. */
#define AMPLE_STEP(pace) ((pace)->scheme.free ? 1.5 : 3) /* the order falls if the lower one would allow a step this much longer. Less makes it flicker. */
#define AMPLE_ROOM(pace) ((pace)->scheme.free ? 5 : 30)  /* and if the error is this far below the target. Less lowers it just before the error takes over. */
#define TOO_ROUGH        0.6 /* the order falls if its error is this share of the one below: a mode is unresolved or unstable. Less gives up order 5 early. */
#define SMOOTH_ENOUGH    0.4 /* and it rises only below this. Nearer the above makes it flicker. */
#define RESPITE          10  /* steps at the safe order, after roughness has led there. Fewer let an undamped mode build up; more cost accuracy. */
#define RELAPSES         3   /* into roughness that mark such a mode. Fewer cost other problems 5% more steps; more let it build up. */
#define SPLITTING        50  /* steps that the lag of an overestimated mode counts for. Fewer shorten steps that were accurate; more let it coast. */
#define CREEP            1.5 /* the most room to grow while algebraic unknowns are unresolved. More steps over a diode's pulse; 1 is trapped by their noise. */
#define LANDING_STEPS    12  /* equal steps reach a final time. Fewer give a larger jolt; more hold back a step that could grow. */

static PetscReal Target(const ControlLimits *limits, PetscInt order)
{
  return CONTROL_TARGET * PetscPowRealInt(limits->safety / 0.9, order + 1);
}

/* The defect reaches e only through the gain of Q, so e misses a mode whose rate sigma overestimates. Such a mode errs by at most a
   step's worth of the defect, and if it is stiff, by the excess of sigma times the lead. */
static PetscReal LocalError(const Pace *pace, const ControlStep *step)
{
  const PetscReal splitting = PetscMin(step->defect * pace->last, pace->scheme.excess * step->lead / SPLITTING);

  return PetscMax(PetscMax(step->correction / (PetscReal)(pace->order + 1), step->clipped), step->first ? 0 : splitting);
}

/* No more than k, and what order 1 is likely to allow for a solution of this weighted size that changes at this relative rate */
PetscReal ControlFirstStep(PetscReal k, PetscReal size, PetscReal rate)
{
  return size > 1 && rate > 0 ? PetscMin(k, FIRST_STEP / (rate * PetscSqrtReal(size))) : k;
}

/* The local error that the order below would have at this multiple of the nominal step; its correction is read off the top of Z */
static PetscReal LowerOrderError(const Pace *pace, const ControlStep *step, PetscReal multiple)
{
  const PetscInt q     = pace->order;
  PetscReal      error = step->top * PetscPowRealInt(multiple * pace->nominal[0] / pace->last, q);

  for (PetscInt j = 1; j < q; j++) error *= (PetscReal)j / PaceDelta(pace, q - 1);
  return error;
}

/* Whether the order below would be accurate enough for a much longer step */
static PetscBool LowerOrderIsAmple(const Pace *pace, const ControlStep *step, const ControlLimits *limits)
{
  return (PetscBool)(LowerOrderError(pace, step, AMPLE_STEP(pace)) < Target(limits, pace->order - 1));
}

/* Only where the order is free. A small error says nothing, as it may be rounding. Orders 4 and 5 hold little drift, so the one below
   has to be seen to be smooth first. */
static void NoteRoughness(Pace *pace, const ControlStep *step, PetscReal room)
{
  const PetscReal below = LowerOrderError(pace, step, 1), share = PaceDelta(pace, pace->order) / 4;
  const PetscReal now = room < AMPLE_ROOM(pace) && below > 0 ? PetscMin(step->correction / (PetscReal)(pace->order + 1) / below, 1.5) : 0;

  if (!pace->scheme.free || pace->atorder < 2) pace->roughness = pace->scheme.free && pace->order > 2 ? SMOOTH_ENOUGH : 0;
  else if (pace->atorder == 2) pace->roughness = PetscMin(now, TOO_ROUGH);
  else pace->roughness += share * (now - pace->roughness);
}

/* Orders 3 to 5 amplify a mode near the imaginary axis until the steps have to resolve it. So the safe order is held when roughness leads
   down to it, or keeps lowering the order at about one step: each time for twice as long, within a limit, and half as long after a
   calm spell. Tells whether it is held now. */
static PetscBool Hold(Pace *pace)
{
  Watch          *watch = &pace->watch;
  const PetscReal K     = pace->nominal[0];

  WatchWait(pace, RESPITE);
  if (watch->ceiling && 2 * AMPLE_STEP(pace) * K < watch->step) watch->ceiling = watch->since = 0, watch->lowered--; /* it does not pay */
  if (!watch->ceiling && watch->lowered && (watch->since > 3 * RESPITE || watch->lowered > MOST_PATIENT)) watch->lowered--, watch->since = 0;
  if (pace->order > SAFE_ORDER && pace->roughness > TOO_ROUGH) {
    watch->rises = K < AMPLE_STEP(pace) * watch->step && watch->step < AMPLE_STEP(pace) * K ? watch->rises + 1 : 0;
    if (!watch->rises) watch->step = K;
    if (pace->order == SAFE_ORDER + 1 || watch->rises >= RELAPSES) WatchHoldOrder(pace), watch->rises = 0;
  }
  return (PetscBool)(watch->ceiling && pace->order >= SAFE_ORDER);
}

/* Equal steps to a time that must be met: TSAdapt would halve the last two, and the jolt would be the largest error of the run.
   A time that is very near is left to TSAdapt, and one short step. */
static PetscReal Land(PetscReal k, PetscReal left)
{
  const PetscReal steps = left > k / 2 && left / (LANDING_STEPS + 1) < k ? PetscCeilReal(left / k - 1e-6) : 0;

  return steps >= 1 && steps <= LANDING_STEPS ? left / steps : k;
}

/* Sets the next step and change of order, should this step be accepted. Lower orders may grow faster, so the order goes up once
   the error, and not the limit on growth, holds the step back; and down where the step has far to go, as after a kink. */
void ControlPropose(Pace *pace, const ControlStep *step, const ControlLimits *limits)
{
  const PetscInt  q = pace->order;
  const PetscReal K = pace->nominal[0], delta = PaceDelta(pace, q), settled = (PetscReal)pace->atorder * delta;
  const PetscReal room = Target(limits, q) / PetscMax(LocalError(pace, step), PETSC_MACHINE_EPSILON);
  PetscReal       k    = K * PetscPowReal(step->unresolved ? PetscMin(room, CREEP) : room, GAIN * delta * pace->last / K / (PetscReal)(q + 1));

  pace->change = 0, pace->unresolved = step->unresolved;
  NoteRoughness(pace, step, room);
  if (pace->scheme.free && Hold(pace)) pace->change = SAFE_ORDER - q;
  else if (q < pace->scheme.order && (q < 2 || pace->roughness < SMOOTH_ENOUGH) && settled >= (k < SHRINKING * K ? 3 : 1) &&
           PetscMin(k, limits->longest) < PaceLongest(pace, q + 1, PETSC_TRUE)) {
    pace->change = 1;
    k            = PetscMax(k, K);
  } else if (q > 2 && (pace->roughness > TOO_ROUGH ||
                       (settled >= 3 && room > AMPLE_ROOM(pace) && AMPLE_STEP(pace) * K < limits->longest && LowerOrderIsAmple(pace, step, limits))))
    pace->change = -1;
  k              = PetscMin(k, PaceLongest(pace, q + pace->change, PETSC_TRUE));
  pace->proposal = Land(PetscMin(k, PetscMin(limits->longest, limits->growth * PetscMax(step->k, K))), limits->left);
}

/* The error by which the step is judged; above 1 it is rejected */
PetscReal ControlError(Pace *pace, const ControlStep *step, const ControlLimits *limits, const ControlRejections *rejections)
{
  const PetscReal jump  = WatchJump(pace, step->defect);
  PetscReal       error = LocalError(pace, step);

  /* The first step can still be done again, so it is held to the target. A later error that a shorter step does not
     reduce was left by the steps before: shortening further would only resolve their transient. That of a kink falls like the step. */
  if (step->first) error /= FIRST_ERROR * Target(limits, 1);
  else if (rejections->count && error < INHERITED && error > rejections->error * PetscSqrtReal(step->k / rejections->k)) error = PetscMin(error, 1);
  return !step->first && jump > 1 ? PetscMax(error, jump) : error;
}

/* The substep to try after one that was rejected, for an error that goes like this power of it */
PetscReal ControlShorter(const ControlRejections *rejections, PetscInt power)
{
  return rejections->k * PetscMax(0.9 * PetscPowReal(rejections->error, -1 / (PetscReal)power), DEEPEST_CUT);
}
