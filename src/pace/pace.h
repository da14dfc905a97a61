/* The length and order of the next substep, from the errors seen. Plain numbers: nothing here is collective. */
#ifndef IMEXLMM_PACE_H
#define IMEXLMM_PACE_H

#include "../scheme/schemeimpl.h"

#define CONTROL_TARGET 0.06 /* of the tolerance. Higher takes fewer steps, but more rejections, and each of those shortens the memory. */
#define DEEPEST_CUT    1e-3 /* of a rejected step. An error far above 1 says little, but each further attempt counts against -ts_max_reject. */

#define SAFE_ORDER   2   /* A-stable */
#define MOST_PATIENT 4   /* times in a row may a wait or an alarm be raised, as the last came to nothing */
#define MOST_EXCESS  1e3 /* of sigma over a rate that has fallen unseen */

/* What the pace needs to know of the scheme */
typedef struct {
  PetscInt  order; /* the full one */
  PetscReal delta;
  PetscBool swept;   /* a substep makes several sweeps */
  PetscReal gain;    /* the share of its defect that a substep corrects in the slowest stiff mode; 1 if unknown */
  PetscReal excess;  /* by how much sigma may exceed the rate of a mode, less 1 */
  PetscBool free;    /* the order was not given, and no lower one has a cost in delta, so it changes readily */
  PetscBool watched; /* a fixed step may be cut into substeps, and its order lowered */
  PetscReal longest; /* stable substep, or 0 */
} PaceScheme;

/* What the corrections have been. An instability shows in them long before it shows in the solution. */
typedef struct {
  PetscInt  unresolved;    /* substeps in a row whose correction was of the size of the solution */
  PetscReal growth, speed; /* the logarithms of its growth in those, and in the last substep */
  PetscBool emerging;      /* that growth is slowing down, as it does in a field that rises from 0 */
  PetscInt  order;         /* and the nominal step, to which the following belong */
  PetscReal step;
  PetscReal correction, lead; /* fading maxima of e, and of u less the extrapolation that G is taken at */
  PetscReal lowest, highest;  /* of the first, since the last alarm */
  PetscInt  rises;            /* substeps since the lowest that set a new highest; where the order is free, relapses into roughness at that step */
  PetscInt  alarms;           /* that were false */
  PetscInt  ceiling;          /* on the order, or 0 */
  PetscInt  lowered, since;   /* how often that was set, and the substeps since */
  PetscReal doubt;            /* the error, over the solution, that the split could have made unseen since it was last probed */
  PetscInt  unprobed, probes; /* substeps since, and the probes in a row that found nothing */
  PetscReal cap;              /* on the substeps of a fixed step, or 0 */
  PetscInt  stuck, calm;      /* substeps in a row that were gross at the lowest cap, and that were far shorter than needed */
} Watch;

/* A substep that was just computed, in maximum norms, over the largest size that each field has had */
typedef struct {
  PetscReal size, correction, lead;
  PetscReal defect;      /* what the prediction of G missed, times the substep */
  PetscReal growth;      /* of that size in this substep */
  PetscReal step, reach; /* the application's step, and the share of it that has passed since a start, at most 1 */
} WatchSizes;

/* Taking a step back restores this as a whole */
typedef struct {
  PaceScheme scheme;
  PetscInt   order, substeps, atorder;   /* the order in use; substeps since the start, and since that order was taken */
  PetscReal  nominal[IMEXLMM_MAX_ORDER]; /* the nominal steps K, newest first; a step k <= K uses delta k/K */
  PetscReal  last, target;               /* the last substep, and the step that the start is heading for */
  PetscReal  resolution;                 /* K/(delta T) at that step, for the time scale T of the initial state */
  PetscReal  proposal;                   /* the step that error control or the application wants, before landing on an output time */
  PetscInt   change;                     /* of the order, at the next step */
  PetscInt   nshort;                     /* steps in a row that were shorter than K */
  PetscReal  longestshort;               /* and the longest of them */
  PetscReal  defect;                     /* the recent size of what the prediction of G missed */
  PetscReal  roughness;                  /* and the recent local error over that of the order below */
  PetscBool  unresolved;                 /* as the last ControlStep was */
  Watch      watch;
} Pace;

/* A step that was just computed. The norms are weighted with the tolerances. */
typedef struct {
  PetscReal k;
  PetscBool first;                   /* since the start */
  PetscReal correction, defect, top; /* of u - Z(0), of what the prediction of G missed, and of the top coefficient of Z */
  PetscReal lead;                    /* of u less the extrapolation that G is taken at, roughly */
  PetscReal clipped;                 /* the error of raising negative unknowns to 0 */
  PetscBool unresolved;              /* the algebraic unknowns, which may jump and so have no part in the error, are far from their prediction */
} ControlStep;

typedef struct {
  PetscReal safety;  /* TSAdapt's; 0.9 is neutral */
  PetscReal longest; /* step */
  PetscReal growth;  /* the largest factor from one step to the next */
  PetscReal left;    /* from the end of this step to a time that must be met, or 0 */
} ControlLimits;

/* The attempts at this step that have failed */
typedef struct {
  PetscInt  count;
  PetscReal k, error; /* of the last that was rejected for its error */
} ControlRejections;

/* pace.c */
PETSC_INTERN PetscReal PaceDelta(const Pace *, PetscInt);
PETSC_INTERN void      PaceAdopt(Pace *, PaceScheme);
PETSC_INTERN void      PaceStart(Pace *, PetscReal, PetscReal, PetscBool);
PETSC_INTERN void      PaceStartFromPast(Pace *, PetscReal);
PETSC_INTERN PetscBool PaceIsLeap(const Pace *, PetscReal);
PETSC_INTERN PetscReal PaceLongest(const Pace *, PetscInt, PetscBool);
PETSC_INTERN void      PaceRequest(Pace *, PetscReal);
PETSC_INTERN void      PaceRetry(Pace *, PetscReal, PetscReal);
PETSC_INTERN void      PaceFollow(Pace *, PetscReal, PetscBool);
PETSC_INTERN PetscReal PaceNext(Pace *, PetscReal, PetscReal, PetscBool);
PETSC_INTERN void      PaceGains(const Pace *, PetscReal[], PetscReal[]);

PETSC_INTERN void      PaceLimit(Pace *, PetscReal);
PETSC_INTERN PetscReal PaceSubstepsNeeded(const Pace *, PetscReal, PetscBool);

/* watch.c */
PETSC_INTERN PetscBool WatchIsBlowingUp(Pace *, const WatchSizes *, PetscReal);
PETSC_INTERN PetscReal WatchJump(Pace *, PetscReal);
PETSC_INTERN PetscReal WatchCut(const Pace *, PetscReal, PetscReal);
PETSC_INTERN PetscBool WatchIsGrowing(Pace *, const WatchSizes *, PetscBool);
PETSC_INTERN void      WatchRearm(Pace *, PetscBool);
PETSC_INTERN PetscBool WatchIsInDoubt(Pace *, const WatchSizes *);
PETSC_INTERN void      WatchReassure(Pace *, PetscBool);
PETSC_INTERN void      WatchHoldOrder(Pace *);
PETSC_INTERN void      WatchWait(Pace *, PetscReal);
PETSC_INTERN PetscBool WatchLowerOrder(Pace *);
PETSC_INTERN PetscReal WatchResolve(Pace *, const WatchSizes *);
PETSC_INTERN void      WatchShorten(Pace *, PetscReal);
PETSC_INTERN PetscBool WatchIsStuck(const Pace *);
PETSC_INTERN PetscBool WatchIsCrawling(const Pace *);

/* control.c */
PETSC_INTERN PetscReal ControlFirstStep(PetscReal, PetscReal, PetscReal);
PETSC_INTERN PetscReal ControlShorter(const ControlRejections *, PetscInt);
PETSC_INTERN void      ControlPropose(Pace *, const ControlStep *, const ControlLimits *);
PETSC_INTERN PetscReal ControlError(Pace *, const ControlStep *, const ControlLimits *, const ControlRejections *);

#endif
