/* Which delta and sigma to use, what can be said for them, and when to choose again. */
#ifndef IMEXLMM_CHOICE_H
#define IMEXLMM_CHOICE_H

#include "../pace/pace.h"
#include "../split/split.h"

/* The user's settings; PETSC_DECIDE where a number is left to be chosen */
typedef struct {
  PetscInt           order, retune, maxsweeps;
  PetscReal          delta, sigma, p, gap, dmin, dmax;
  TSIMEXLMMStability stability;
  char              *diagram;
  MatNullSpace       nullspace;
  Mat                sample[2]; /* a smaller A0 and L that stand for the split, or NULL */
} ChoiceRequest;

/* Taking a step back restores this as a whole */
typedef struct {
  IMEXLMMParameters  parameters;
  TSIMEXLMMGuarantee guarantee;
  PetscReal          p, covered;     /* the W_p behind the choice, and the longest step for which it holds */
  PetscBool          capped;         /* a longer one would be unstable, so no substep is */
  PetscReal          dmin, dmax;     /* the latest real range of -W, or 0 */
  PetscReal          newmin, newmax; /* a newer one that has yet to be looked at, or 0 */
  PetscReal          dominance;      /* of the error of extrapolating the explicit term over that of BDF, averaged */
  PetscReal          established;    /* the time at which the guarantee last was */
  PetscInt           withdrawn;      /* guarantees that the run has contradicted */
  PetscBool          distrust;       /* the user's bounds are among them */
  PetscReal          excess;         /* of sigma over the rate of a mode, less 1, as last probed */
  PetscBool          doubt;          /* that is to be probed again */
  PetscBool          alarm;          /* the corrections have grown, and that has yet to be looked into */
} Choice;

typedef struct {
  MPI_Comm        comm;
  Split           split;
  Notices        *notices;
  ChoiceRequest   request;
  Choice          now;
  PetscBool       chosen;    /* `now` fits the request */
  char            note[512]; /* why the guarantee is not a better one */
  IMEXLMMSpectrum spectrum;
  Vec             guess;     /* the eigenvectors of the last analysis */
  PetscInt        count;     /* of choices */
  PetscBool       orderfree; /* the pace may use any order up to the requested one */
} Chooser;

/* Where the run stands when a choice is made */
typedef struct {
  PetscReal time, step;
  Vec       state;
  PetscBool controlled;
  PetscBool start;   /* otherwise the history carries on */
  Vec       suspect; /* holds the modes that may be growing, which a sketch from noise alone can miss; or NULL */
} Moment;

/* What a substep adds to its reduction, as maxima on this rank */
typedef struct {
  PetscReal slope, curvature;
} ChoiceReport;

PETSC_INTERN PetscLogEvent TSIMEXLMM_Choose;

/* interval.c */
PETSC_INTERN PetscBool ChoiceUsesCallback(const Chooser *);
PETSC_INTERN PetscBool ChoiceUsesBounds(const Chooser *);
PETSC_INTERN PetscBool ChoiceIsWatched(const Chooser *);
PETSC_INTERN PetscBool ChoiceIsTiny(const Chooser *);

/* whole.c */
PETSC_INTERN PetscBool      ChoiceIsFree(const Chooser *);
PETSC_INTERN PetscBool      ChoiceIsOutdated(const Chooser *, PetscBool);
PETSC_INTERN PetscErrorCode ChoiceReview(Chooser *, const Moment *);

/* alarm.c */
PETSC_INTERN PetscErrorCode AlarmProbe(Chooser *, const Moment *, PetscBool *);
PETSC_INTERN PetscErrorCode AlarmAnswer(Chooser *, const Moment *, PetscBool *);

/* choose.c */
PETSC_INTERN void           ChoiceForget(Chooser *);
PETSC_INTERN PetscErrorCode ChoiceMake(Chooser *, const Moment *);
PETSC_INTERN PaceScheme     ChoiceGetScheme(const Chooser *);

/* retune.c */
PETSC_INTERN PetscBool      RetuneAsksBounds(const Chooser *, PetscInt);
PETSC_INTERN PetscErrorCode RetuneTakeBounds(Chooser *, PetscReal, const SplitReport *);
PETSC_INTERN PetscErrorCode RetuneMeasure(const Chooser *, const Pace *, const History *, ChoiceReport *);
PETSC_INTERN void           RetuneObserve(Chooser *, const History *, PetscReal, const ChoiceReport *);
PETSC_INTERN PetscErrorCode RetuneFromBounds(Chooser *, const Moment *);
PETSC_INTERN PetscBool      RetuneIsDue(const Chooser *, PetscInt, PetscBool, const Moment *);

#endif
