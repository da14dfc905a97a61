/* What the sizes of the corrections say: that something grows, that a fixed step is grossly wrong, or that it is needlessly short.
   All of this is observation, and the constants were found by experiment. */
#include "pace.h"

#define FADING      0.8   /* of a maximum in a substep, to a power of delta. Lower takes a zero crossing for calm; higher sees growth later. */
#define ALARM       3     /* the growth that is looked into. At 10 a fast instability has done harm; each false alarm multiplies it by itself. */
#define ROUNDING    1e-11 /* of the solution; smaller corrections are noise */
#define ROUGH       0.3   /* times delta: e over the lead is the change of a mode in a step, and a slower one is the solution itself */
#define OSCILLATING 0.4   /* the same for a mode that the order makes unstable */
#define RESPITE     200   /* substeps at the safe order before the full one is tried again; it doubles each time */
#define JUMP        100   /* a defect this many times the recent ones marks a jump in G. Less takes the end of a transient for one. */
#define GROSS       1e-2  /* the local error of a fixed step, over the solution. Lower would cut steps that users chose on purpose. */
#define LAG_SHARE   0.3   /* a stiff mode's lag does not add up over the steps, as a local error does */
#define DOUBT       0.05  /* of the solution, at which the split is probed */
#define PROBE_WAIT  8     /* substeps at least between probes, which cost about 5; twice as many after each that found nothing */
#define RESOLVED    2e-3  /* what the errors of the substeps in a step may then add up to */
#define ACCURATE    1e-4  /* a local error that most users would be content with, as it is the default tolerance */
#define FINEST_CUT  256   /* substeps in a step; more would be error control, without the user having asked for its cost */
#define GRACE       50    /* substeps at that cut that may be gross, as after a jump */
#define NEEDLESS    100   /* the step could be this many times longer */
#define CRAWLING    500   /* for this many steps */

/* Takes note of a substep. A true solution may grow without bound too, but not while every correction is of its own size; unless
   it is only coming up from 0, and then ever more slowly, or with the substeps of a start. One such substep may be a jump. */
PetscBool WatchIsBlowingUp(Pace *pace, const WatchSizes *sizes, PetscReal maxgrowth)
{
  Watch          *watch = &pace->watch;
  const PetscReal speed = PetscLogReal(sizes->growth);

  watch->emerging   = (PetscBool)(speed > 0 && (speed < (1 - GROSS) * watch->speed || pace->nominal[0] > pace->nominal[1]));
  watch->speed      = speed;
  watch->unresolved = sizes->correction > (PetscReal)(pace->order + 1) * GROSS * sizes->size ? watch->unresolved + 1 : 0;
  watch->growth     = watch->unresolved <= pace->order ? 0 : watch->growth + (watch->emerging ? 0 : speed);
  return (PetscBool)(maxgrowth > 0 && watch->growth > PetscLogReal(maxgrowth));
}

/* A jump in G within a substep shows in e only a substep later, when it is too late. It shows at once in the defect, whose
   size alone says little, as stiff modes damp it. So only a leap of it counts, as an error of half a substep's worth. */
PetscReal WatchJump(Pace *pace, PetscReal defect)
{
  const PetscReal recent = pace->defect;

  pace->defect = PetscMax(defect, FADING * recent);
  return defect > JUMP * recent ? defect * pace->last / 2 : 0;
}

/* The local error over the solution. A mode whose rate sigma overestimates lags by more than its correction shows. */
static PetscReal RelativeError(const Pace *pace, const WatchSizes *sizes)
{
  return PetscMax(sizes->correction / (PetscReal)(pace->order + 1), PetscMin(sizes->defect, LAG_SHARE * pace->scheme.excess * sizes->lead));
}

/* A cap on the substeps of this step, on a grid, so that slightly other data get the same */
static PetscReal Cap(PetscReal k, PetscReal step)
{
  return step * PetscMax(PetscPowReal(2, PetscFloorReal(16 * PetscLog2Real(k / step) + 0.5) / 16), 1. / FINEST_CUT);
}

/* The length with which to do the last substep of this step again, at best a share `room` of it; or 0 if it is short enough to give up */
PetscReal WatchCut(const Pace *pace, PetscReal step, PetscReal room)
{
  return pace->nominal[0] > 1.1 * step / FINEST_CUT ? Cap(pace->last * PetscClipInterval(room, 0.1, 0.5), step) : 0;
}

/* Takes note of a substep, and tells whether its corrections have grown as those of an unstable mode do. Where the spectrum is
   `followed` by other means, it takes more. */
PetscBool WatchIsGrowing(Pace *pace, const WatchSizes *sizes, PetscBool followed)
{
  Watch          *watch = &pace->watch;
  const PetscReal delta = PaceDelta(pace, pace->order), fading = PetscPowReal(FADING, delta) / sizes->growth;
  const PetscReal factor = PetscPowRealInt(ALARM, 1 + PetscMin(watch->alarms + (followed ? 2 : 0), MOST_PATIENT));
  const PetscBool anew   = (PetscBool)(watch->order != pace->order || pace->substeps < 3 || pace->atorder < pace->order);

  if (!anew) watch->lowest *= PetscPowRealInt(pace->nominal[0] / watch->step, pace->order + 1) / sizes->growth;
  watch->highest /= sizes->growth; /* all are relative to a size that has grown */
  watch->order      = pace->order;
  watch->step       = pace->nominal[0];
  watch->correction = PetscMax(sizes->correction, anew ? 0 : fading * watch->correction);
  watch->lead       = PetscMax(sizes->lead, anew ? 0 : fading * watch->lead);
  if (anew || watch->correction <= watch->lowest) watch->lowest = watch->highest = watch->correction, watch->rises = 0;
  if (watch->correction > watch->highest) watch->highest = watch->correction, watch->rises += watch->correction > ROUGH * delta * watch->lead;
  watch->lowest = PetscMax(watch->lowest, ROUNDING);
  WatchWait(pace, RESPITE);
  return (PetscBool)(sizes->correction > factor * watch->lowest && watch->correction > ROUGH * delta * watch->lead);
}

/* After an alarm has been looked into. What new parameters explain does not count against the order. */
void WatchRearm(Pace *pace, PetscBool mended)
{
  pace->watch.lowest = pace->watch.correction;
  pace->watch.alarms = mended ? 0 : pace->watch.alarms + 1;
  if (mended) pace->watch.rises = 0;
}

/* A rate that falls far below sigma makes the scheme coast, and the corrections then shrink. Only the defect tells that it may. */
PetscBool WatchIsInDoubt(Pace *pace, const WatchSizes *sizes)
{
  Watch          *watch = &pace->watch;
  const PetscReal size  = PetscMax(sizes->size / sizes->reach, 1e-6);

  if (pace->substeps > 1) watch->doubt += PetscMin(sizes->defect, MOST_EXCESS * sizes->lead) / size;
  if (sizes->reach == 1) watch->unprobed++;
  return (PetscBool)(watch->doubt > DOUBT && watch->unprobed >= PROBE_WAIT * PetscPowRealInt(2, PetscMin(watch->probes, MOST_PATIENT)));
}

/* After the probe */
void WatchReassure(Pace *pace, PetscBool moving)
{
  pace->watch.doubt    = 0;
  pace->watch.unprobed = 0;
  pace->watch.probes   = moving ? 0 : pace->watch.probes + 1;
}

void WatchHoldOrder(Pace *pace)
{
  pace->watch.ceiling = SAFE_ORDER;
  pace->watch.since   = 0;
  pace->watch.lowered++;
}

/* Counts a substep. The order is let go after the respite, which doubles each time that it is held. */
void WatchWait(Pace *pace, PetscReal respite)
{
  Watch *watch = &pace->watch;

  if (++watch->since > respite * PetscPowRealInt(2, watch->lowered - 1) && watch->ceiling) watch->ceiling = watch->since = 0;
}

/* For growth that no parameters explain. No split helps orders 3 to 5 near the imaginary axis. A jump in the forcing looks alike, and so
   does a derivative that passes through 0, but neither goes on rising while it is rough. A field that comes up from 0 does so ever more slowly. */
PetscBool WatchLowerOrder(Pace *pace)
{
  Watch *watch = &pace->watch;

  if (pace->order <= SAFE_ORDER || watch->emerging || watch->rises <= pace->order + 1 ||
      watch->correction < OSCILLATING * PaceDelta(pace, pace->order) * watch->lead)
    return PETSC_FALSE;
  WatchHoldOrder(pace);
  return PETSC_TRUE;
}

/* For a substep of a fixed step. If it is grossly wrong, returns the length with which to do it again, and otherwise 0. */
PetscReal WatchResolve(Pace *pace, const WatchSizes *sizes)
{
  Watch          *watch = &pace->watch;
  const PetscInt  power = pace->order + 1;
  const PetscReal jump  = WatchJump(pace, sizes->defect / pace->last);
  const PetscReal error = PetscMax(RelativeError(pace, sizes), pace->substeps > 2 && jump > GROSS ? jump : PETSC_MACHINE_EPSILON), K = pace->nominal[0];
  const PetscReal room = PetscPowReal(RESOLVED * K / sizes->step / error, 1 / (PetscReal)pace->order);

  watch->calm =
    pace->last >= sizes->step / 2 && (error * PetscPowRealInt(NEEDLESS, power) < ACCURATE || error < 100 * PETSC_MACHINE_EPSILON) ? watch->calm + 1 : 0;
  watch->stuck = error > GROSS ? watch->stuck + !watch->emerging : 0;
  if (error > GROSS && WatchCut(pace, sizes->step, room) > 0) return WatchCut(pace, sizes->step, room);
  if (watch->cap == 0) return 0;
  watch->cap = Cap(K * PetscPowReal(room, 0.4 * PaceDelta(pace, pace->order)), sizes->step);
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
