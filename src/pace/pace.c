/* How long each substep may be, and at which order. Rescaling the history at a fixed delta is unstable. So a step k no
   longer than the nominal step K uses delta k/K, which keeps the memory K/delta of the scheme, and K grows only slowly.
   The start is the same growth from a short first step, at lower orders, which allow it to be faster. */
#include "pace.h"

#define ROUNDING    1e-7  /* steps that differ by less are the same step; the last ones of a long run differ by 1e-9 */
#define LANDING     0.011 /* TS_EXACTFINALTIME_MATCHSTEP lengthens a last step by up to 1% */
#define SHORT_STEPS 12    /* in a row below K lower it. Fewer would give up K while an event is located; more keep the error of the long step. */
#define LEAP        16    /* to a step this many times longer, a new start is cheaper than growing at full order */

/* The start. Shorter substeps cost work, and longer ones show in the error of the run. */
#define START_SHARE      0.3  /* of the step, by which the full order is reached at the latest */
#define FINEST           5e-3 /* a finer start would show only below 1e-12 */
#define COARSEST         0.2  /* caps the resolution, so that a start which K cannot resolve gets short steps too */
#define NEGLIGIBLE_STATE 1e3  /* if one step changes u by this many times its size, u tells no time scale */
#define UNKNOWN_CHANGE   1e-2 /* the relative change in a step that is assumed then */
#define SAFE_CHANGE      0.1  /* the relative change that a first substep of order 1 may make */
#define STIFFEST_START   1e6  /* a faster initial layer is left to the damping of order 1, which saves the substeps to resolve it */

/* K grows by at most this times delta times the last substep; all are found by experiment. Error control notices when
   growth does harm, and so may go faster, the more so with sweeps. Otherwise the modes that sigma overestimates most set
   the limit, as their history is corrected the slowest. */
static PetscReal Growth(const Pace *pace, PetscInt order, PetscBool controlled)
{
  static const PetscReal fixed[] = {1, 0.5, 0.25, 0.15, 0.1}, watched[] = {4, 1.5, 0.4, 0.22, 0.1}, swept[] = {4, 1.5, 0.4, 0.22, 0.17};

  if (controlled) return pace->scheme.swept ? swept[order - 1] : watched[order - 1];
  return fixed[order - 1] * PetscClipInterval(3 * pace->scheme.gain, 0.5, 1);
}

/* The delta that order q uses on the way to the full one */
PetscReal PaceDelta(const Pace *pace, PetscInt q)
{
  return IMEXLMMLowerOrderDelta(pace->scheme.order, pace->scheme.delta, q);
}

/* Order q will do up to this substep: its local error is then of a higher order than the global error of the run */
static PetscReal LongestAtOrder(const Pace *pace, PetscInt q)
{
  return START_SHARE * pace->target * PetscPowReal(pace->resolution, ((PetscReal)(pace->scheme.order - q) - 0.5) / (PetscReal)(q + 1));
}

/* Towards the step k, for a solution that changes at the relative rate given. Nothing here may depend on the final time
   or step, or a run that is stopped and resumed would differ from an unbroken one. The rate counts to 6%, so that slightly
   other data get the same substeps. */
void PaceStart(Pace *pace, PetscReal k, PetscReal rate, PetscBool controlled)
{
  const PetscReal change = rate > 0 ? PetscPowReal(2, PetscFloorReal(6 * PetscLog2Real(k * rate) + 0.5) / 6) : 0;
  PetscReal       first  = k;

  pace->order  = 1;
  pace->change = 0, pace->unresolved = PETSC_FALSE;
  pace->substeps = pace->atorder = pace->nshort = 0;
  pace->last = pace->longestshort = pace->defect = 0;
  pace->target = pace->proposal = k;
  pace->resolution              = PetscClipInterval((change > 0 && change < NEGLIGIBLE_STATE ? change : UNKNOWN_CHANGE) / pace->scheme.delta, FINEST, COARSEST);
  if (controlled) first = k / 2; /* the estimate needs a second substep */
  else if (pace->scheme.order > 1)
    first = PetscMin(LongestAtOrder(pace, 1), k / PetscClipInterval(change, 1, STIFFEST_START)); /* an initial layer dies out before the order rises */
  else if (pace->scheme.watched && change > SAFE_CHANGE) first = k * SAFE_CHANGE / PetscMin(change, STIFFEST_START); /* no estimate can vouch for it */
  for (PetscInt i = 0; i < IMEXLMM_MAX_ORDER; i++) pace->nominal[i] = first;
}

/* At full order and full length at once, on a history of past values at the spacing k */
void PaceStartFromPast(Pace *pace, PetscReal k)
{
  PaceStart(pace, k, 0, PETSC_FALSE);
  pace->order = pace->substeps = pace->scheme.order;
  pace->last                   = k;
  for (PetscInt i = 0; i < IMEXLMM_MAX_ORDER; i++) pace->nominal[i] = k;
}

PetscBool PaceIsLeap(const Pace *pace, PetscReal k)
{
  return (PetscBool)(k > LEAP * PetscMax(pace->target, pace->nominal[0]));
}

/* The longest next substep at order q */
PetscReal PaceLongest(const Pace *pace, PetscInt q, PetscBool controlled)
{
  return pace->nominal[0] + Growth(pace, q, controlled) * PaceDelta(pace, q) * pace->last;
}

static void Scale(Pace *pace, PetscReal factor)
{
  for (PetscInt i = 0; i < IMEXLMM_MAX_ORDER; i++) pace->nominal[i] *= factor;
  pace->last *= factor;
}

/* New parameters in mid-run. The memory K/delta must not jump up. */
void PaceAdopt(Pace *pace, PaceScheme scheme)
{
  const PetscReal old = PaceDelta(pace, pace->order);

  pace->scheme = scheme;
  Scale(pace, PetscMin(1, PaceDelta(pace, pace->order) / old));
  if (scheme.longest > 0 && pace->nominal[0] > scheme.longest) Scale(pace, scheme.longest / pace->nominal[0]);
}

/* Shortening the memory at once is harmless */
void PaceLimit(Pace *pace, PetscReal k)
{
  if (k < pace->nominal[0]) Scale(pace, k / pace->nominal[0]);
  pace->last = 0;
}

/* Takes note of the fixed step k that the application asks for */
void PaceRequest(Pace *pace, PetscReal k)
{
  pace->target = PetscMax(pace->target, k);
  if (k > (1 + LANDING) * pace->proposal) pace->proposal = k;
  if (k >= (1 - ROUNDING) * pace->nominal[0]) pace->nshort = 0;
  else {
    pace->longestshort = pace->nshort++ ? PetscMax(pace->longestshort, k) : k;
    if (pace->nshort < SHORT_STEPS) return;
    PaceLimit(pace, pace->longestshort);
    pace->target = pace->proposal = pace->longestshort;
    pace->nshort                  = 0;
  }
}

/* A fixed step has failed, and is tried again as k, with substeps no longer than the limit */
void PaceRetry(Pace *pace, PetscReal k, PetscReal limit)
{
  PaceLimit(pace, PetscMin(k, limit));
  pace->proposal = pace->target = k;
}

/* Takes note of a step k under error control. One that falls short of the proposal shortens the memory, unless it is `landing` on
   an output time. It does not matter whether a rejection or an event made it short, so a replay of the accepted steps repeats the run. */
void PaceFollow(Pace *pace, PetscReal k, PetscBool landing)
{
  pace->target = PetscMax(pace->target, k);
  pace->nshort = 0;
  if (landing || k >= (1 - ROUNDING) * pace->proposal) return;
  if (k < pace->nominal[0]) PaceLimit(pace, k);
  pace->proposal = pace->target = k;
}

/* Plans the next substep of the step k, of which `left` remains, and returns its length */
PetscReal PaceNext(Pace *pace, PetscReal k, PetscReal left, PetscBool controlled)
{
  PetscReal wanted = PetscMax(k, pace->nominal[0]), nominal;

  if (controlled) wanted = left <= (1 + LANDING) * pace->proposal ? PetscMax(left, pace->proposal) : pace->proposal;
  else if (pace->watch.cap > 0) wanted = PetscMin(wanted, pace->watch.cap);
  if (pace->scheme.longest > 0 && wanted > pace->scheme.longest) wanted = k / PetscCeilReal((1 - ROUNDING) * k / pace->scheme.longest);
  if (!controlled && pace->watch.ceiling && pace->order >= pace->watch.ceiling) pace->change = pace->watch.ceiling - pace->order;
  else if (!controlled && pace->substeps && pace->order < pace->scheme.order)
    pace->change = PaceLongest(pace, pace->order, controlled) > PetscMin(LongestAtOrder(pace, pace->order), wanted) ? 1 : 0;
  if (pace->change) pace->atorder = 0;
  pace->order += pace->change;
  pace->change = 0;
  nominal      = PaceLongest(pace, pace->order, controlled);
  if (controlled && pace->substeps == 1) nominal = pace->nominal[0];
  if (wanted <= (1 + ROUNDING) * nominal) nominal = wanted;
  for (PetscInt i = IMEXLMM_MAX_ORDER - 1; i > 0; i--) pace->nominal[i] = pace->nominal[i - 1];
  pace->nominal[0] = nominal;
  pace->last       = left / PetscCeilReal((1 - ROUNDING) * left / nominal);
  return pace->last;
}

/* A lower bound on the substeps that it takes to cover this time */
PetscReal PaceSubstepsNeeded(const Pace *pace, PetscReal left, PetscBool controlled)
{
  const PetscReal growth = Growth(pace, pace->order, controlled) * PaceDelta(pace, pace->order);

  return PetscLogReal(1 + growth * left / pace->nominal[0]) / PetscLogReal(1 + growth);
}

/* The correction polynomials of the substep that PaceNext() has planned. The first after a start is SBDF1, which needs no u':
   at order 1, (delta, sigma) is the same scheme as (1, sigma/delta). */
void PaceGains(const Pace *pace, PetscReal l[], PetscReal m[])
{
  IMEXLMMGains(pace->order, pace->substeps ? PaceDelta(pace, pace->order) * PetscMin(1, pace->last / pace->nominal[0]) : 1, pace->nominal, l, m);
}
