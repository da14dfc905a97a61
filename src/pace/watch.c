/* What the sizes of the corrections say: that something grows, that a fixed step is grossly wrong, or that it is needlessly short.
   All of this is observation, and the constants were found by experiment. */
#include "pace.h"

#define FADING        0.8   /* of a maximum in a substep, to a power of delta. Lower takes a zero crossing for calm; higher sees growth later. */
#define ALARM         3     /* the growth that is looked into. At 10 a fast instability has done harm; each false alarm multiplies it by itself. */
#define MOST_PATIENT  4     /* false alarms that count so */
#define ROUNDING      1e-11 /* of the solution; smaller corrections are noise */
#define ROUGH         0.3   /* times delta: e over the lead is the change of a mode in a step, and a slower one is the solution itself */
#define OSCILLATING   0.4   /* the same for a mode that the order makes unstable */
#define SAFE_ORDER    2     /* A-stable */
#define RESPITE       200   /* substeps at that order before the full one is tried again; it doubles each time */
#define GROSS         1e-2  /* the local error of a fixed step, over the solution. Lower would cut steps that users chose on purpose. */
#define LAG_SHARE     0.3   /* a stiff mode's lag does not add up over the steps, as a local error does */
#define WORST_EXCESS  100   /* of sigma over a rate that has fallen unseen */
#define DOUBT         0.05  /* of the solution, at which the split is probed */
#define PROBE_WAIT    8     /* substeps at least between probes; a probe costs about 5 */
#define PROBE_BACKOFF 2     /* times as many after each that found nothing, */
#define MOST_BACKOFFS 3     /* up to so often */
#define RESOLVED      2e-3  /* what the errors of the substeps in a step may then add up to */
#define ACCURATE      1e-4  /* a local error that most users would be content with, as it is the default tolerance */
#define FINEST_CUT    256   /* substeps in a step; more would be error control, without the user having asked for its cost */
#define GRACE         50    /* substeps at that cut that may be gross, as after a jump */
#define NEEDLESS      100   /* the step could be this many times longer */
#define CRAWLING      500   /* for this many steps */

static PetscReal Scale(const Pace *pace, const WatchSizes *sizes)
{
  return PetscMax(pace->watch.peak, sizes->size / sizes->reach);
}

/* The local error over the solution. A mode whose rate sigma overestimates lags by more than its correction shows. */
static PetscReal RelativeError(const Pace *pace, const WatchSizes *sizes)
{
  const PetscReal scale = Scale(pace, sizes), lag = PetscMin(sizes->defect, LAG_SHARE * pace->scheme.excess * sizes->lead);

  return scale > 0 ? PetscMax(sizes->correction / (PetscReal)(pace->order + 1), lag) / scale : 0;
}

/* Takes note of a substep, and tells whether its corrections have grown as those of an unstable mode do. Where the spectrum is
   `followed` by other means, it takes more. */
PetscBool WatchIsGrowing(Pace *pace, const WatchSizes *sizes, PetscBool followed)
{
  Watch          *watch = &pace->watch;
  const PetscReal delta = PaceDelta(pace, pace->order), fading = PetscPowReal(FADING, delta);
  const PetscReal factor = PetscPowRealInt(ALARM, 1 + PetscMin(watch->alarms + (followed ? 2 : 0), MOST_PATIENT));
  const PetscBool anew   = (PetscBool)(watch->order != pace->order || pace->substeps < 3 || pace->atorder < pace->order);

  if (!anew) watch->lowest *= PetscPowRealInt(pace->nominal[0] / watch->step, pace->order + 1);
  watch->peak       = PetscMax(watch->peak, sizes->size);
  watch->order      = pace->order;
  watch->step       = pace->nominal[0];
  watch->correction = PetscMax(sizes->correction, anew ? 0 : fading * watch->correction);
  watch->lead       = PetscMax(sizes->lead, anew ? 0 : fading * watch->lead);
  if (anew || watch->correction <= watch->lowest) watch->lowest = watch->highest = watch->correction, watch->rises = 0;
  if (watch->correction > watch->highest) watch->highest = watch->correction, watch->rises++;
  watch->lowest = PetscMax(watch->lowest, ROUNDING * watch->peak);
  if (watch->ceiling && ++watch->since > RESPITE * PetscPowRealInt(2, watch->lowered - 1)) watch->ceiling = 0;
  return (PetscBool)(sizes->correction > factor * watch->lowest && watch->correction > ROUGH * delta * watch->lead);
}

/* After an alarm has been looked into */
void WatchRearm(Pace *pace, PetscBool mended)
{
  pace->watch.lowest = pace->watch.correction;
  pace->watch.alarms = mended ? 0 : pace->watch.alarms + 1;
}

/* A rate that falls far below sigma makes the scheme coast, and the corrections then shrink. Only the defect tells that it may. */
PetscBool WatchIsInDoubt(Pace *pace, const WatchSizes *sizes)
{
  Watch          *watch = &pace->watch;
  const PetscReal size  = PetscMax(sizes->size / sizes->reach, 1e-6 * watch->peak);

  if (size > 0 && pace->substeps > 1) watch->doubt += PetscMin(sizes->defect, WORST_EXCESS * sizes->lead) / size;
  if (sizes->reach == 1) watch->unprobed++;
  return (PetscBool)(watch->doubt > DOUBT && watch->unprobed >= PROBE_WAIT * PetscPowRealInt(PROBE_BACKOFF, PetscMin(watch->probes, MOST_BACKOFFS)));
}

/* After the probe */
void WatchReassure(Pace *pace, PetscBool moving)
{
  pace->watch.doubt    = 0;
  pace->watch.unprobed = 0;
  pace->watch.probes   = moving ? 0 : pace->watch.probes + 1;
}

/* For growth that no parameters explain. No split helps orders 3 to 5 near the imaginary axis. A jump in the forcing looks alike,
   but does not go on rising. */
PetscBool WatchLowerOrder(Pace *pace)
{
  Watch *watch = &pace->watch;

  if (pace->order <= SAFE_ORDER || watch->rises <= pace->order + 1 || watch->correction < OSCILLATING * PaceDelta(pace, pace->order) * watch->lead)
    return PETSC_FALSE;
  watch->ceiling = SAFE_ORDER;
  watch->since   = 0;
  watch->lowered++;
  return PETSC_TRUE;
}

/* For a substep of a fixed step. If it is grossly wrong, returns the length with which to do it again, and otherwise 0. */
PetscReal WatchResolve(Pace *pace, const WatchSizes *sizes)
{
  Watch          *watch = &pace->watch;
  const PetscInt  power = pace->order + 1;
  const PetscReal error = PetscMax(RelativeError(pace, sizes), PETSC_MACHINE_EPSILON), finest = sizes->step / FINEST_CUT, K = pace->nominal[0];
  const PetscReal room = PetscPowReal(RESOLVED * K / sizes->step / error, 1 / (PetscReal)pace->order);

  watch->calm =
    pace->last >= sizes->step / 2 && (error * PetscPowRealInt(NEEDLESS, power) < ACCURATE || error < 100 * PETSC_MACHINE_EPSILON) ? watch->calm + 1 : 0;
  watch->stuck = error > GROSS ? watch->stuck + 1 : 0;
  if (error > GROSS && K > 1.1 * finest) return PetscMax(pace->last * PetscClipInterval(room, 0.1, 0.5), finest);
  if (watch->cap == 0) return 0;
  watch->cap = PetscMax(K * PetscPowReal(room, 0.4 * PaceDelta(pace, pace->order)), finest);
  if (error * PetscPowRealInt(sizes->step / K, power) < GROSS / 10) watch->cap = 0;
  return 0;
}

void WatchShorten(Pace *pace, PetscReal k)
{
  pace->watch.cap = k;
  PaceLimit(pace, k);
}

PetscBool WatchIsStuck(const Pace *pace)
{
  return (PetscBool)(pace->watch.stuck * PaceDelta(pace, pace->order) > GRACE);
}

PetscBool WatchIsCrawling(const Pace *pace)
{
  return (PetscBool)(pace->watch.calm == CRAWLING);
}
