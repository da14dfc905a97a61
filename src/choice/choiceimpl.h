#ifndef IMEXLMM_CHOICEIMPL_H
#define IMEXLMM_CHOICEIMPL_H

#include "choice.h"
#include "../spectrum/spectrum.h"

#define TINY_DELTA     1e-3 /* below it the memory of the scheme outlasts most runs */
#define SKETCHED_DELTA 0.15 /* a smaller one rests on the end of the spectrum near 0, which a sketch does not resolve */
#define STEP_GROWTH    5e-4 /* the growth per step beyond the true solution's that the step analysis lets pass */

/* A choice that is being considered */
typedef struct {
  TSIMEXLMMGuarantee guarantee; /* NONE if nothing was found */
  IMEXLMMParameters  parameters;
  PetscReal          p, dmin, dmax, covered;
  char               note[256];
  PetscReal          excess; /* of sigma over the lowest rate, less 1, where a sketch has seen that */
  PetscBool          capped; /* `covered` is as far as the steps may go */
} Candidate;

typedef enum {
  SKETCH_STIFF,
  SKETCH_MILD,
  SKETCH_OSCILLATING /* the imaginary parts alone leave no parameters, as in advection beyond its CFL limit */
} SketchFinding;

/* A linearization on its way to the analysis */
typedef struct {
  Chooser      *chooser;
  const Moment *moment;
  Linearization lin;
  Vec           x, y, w; /* of the application's kind */
  Vec           guess;   /* the one that the analysis holds, or NULL */
  PetscReal     mass;    /* L = A0 + B - mass M */
  PetscReal     fill[2]; /* the diagonals of A0 and L on the algebraic rows */
  PetscReal     typical; /* a Rayleigh quotient of the stiff modes, negated */
} Pencil;

static inline Candidate CandidateNothing(const ChoiceRequest *request)
{
  return (Candidate){TSIMEXLMM_GUARANTEE_NONE, {request->delta, request->sigma, 1, 0, 1}, request->p, 0, 0, PETSC_MAX_REAL, "", 0, PETSC_FALSE};
}

/* a(-1)/c(-1) of SBDF: with this shift, in units of 1/step, one bound is exact for real, decaying modes */
static inline PetscReal SharpShift(PetscInt order)
{
  static const PetscReal sharp[] = {2, 4, 20. / 3, 32. / 3, 256. / 15};

  return sharp[order - 1];
}

static inline PetscBool BothGiven(const ChoiceRequest *request)
{
  return (PetscBool)(request->delta != PETSC_DECIDE && request->sigma != PETSC_DECIDE);
}

/* pencil.c */
PETSC_INTERN PetscErrorCode PencilCreate(Chooser *, const Moment *, Pencil *);
PETSC_INTERN PetscErrorCode PencilPose(Pencil *, PetscReal, PetscReal, PetscBool, PetscBool *);
PETSC_INTERN PetscErrorCode PencilKeepGuess(Pencil *);
PETSC_INTERN PetscErrorCode PencilDestroy(Pencil *);

/* interval.c */
PETSC_INTERN PetscErrorCode IntervalChoose(const Chooser *, PetscReal, PetscReal, Candidate *);

/* whole.c */
PETSC_INTERN PetscErrorCode WholeFromTheStart(Chooser *, const Moment *);
PETSC_INTERN PetscErrorCode WholeIsAllowed(const Chooser *, PetscBool *);
PETSC_INTERN PetscErrorCode WholeTake(Chooser *, const Moment *, PetscBool);
PETSC_INTERN void           WholeFollow(Chooser *);

/* sketch.c */
PETSC_INTERN PetscErrorCode SketchBound(Pencil *, PetscReal, PetscReal, PetscInt, IMEXLMMModeBound *, PetscBool *);
PETSC_INTERN PetscErrorCode SketchChoose(Pencil *, Candidate *, SketchFinding *);

/* estimate.c */
PETSC_INTERN PetscErrorCode EstimateUnconditional(Pencil *, Candidate *);
PETSC_INTERN PetscErrorCode EstimateForStep(Pencil *, PetscBool, Candidate *);
PETSC_INTERN PetscErrorCode EstimateWeigh(const Candidate *, Candidate *);
PETSC_INTERN PetscErrorCode EstimateWeighAgainstStep(Pencil *, Candidate *);

#endif
