/* One stage on its way through the loop. */
#ifndef IMEXLMM_LOOP_H
#define IMEXLMM_LOOP_H

#include "corrector.h"

#define SHARE       0.1  /* of its own correction may be left of a stage under error control, */
#define FIXED_SHARE 1e-4 /* and at fixed steps, where nothing would notice more */
#define SLACK       4    /* a weighted residual overstates the error by about this much */
#define SLOW        0.5  /* a rate at which the Jacobian is renewed at once */

/* Sizes are in tolerances */
typedef struct {
  Vec       U, R, D;  /* the residual of U, and the update that it asks for */
  PetscReal r;        /* the weighted residual; not finite if U is outside the domain */
  PetscReal norm;     /* the plain one, which is all that a delicate solve reduces */
  PetscReal hidden;   /* the error that only the residual shows, or 0 if that is harmless */
  Solved    solved;   /* of D */
  PetscInt  jacobian; /* the number of the one that D is from, or 0 */
  PetscBool fresh;    /* it was formed at U */
} Iterate;

/* The latest residual over the rows of a Jacobian */
typedef struct {
  Vec       B;
  PetscInt  form;     /* jac->forms then, or 0 */
  PetscReal r, bound; /* the second is the most error that it can stand for */
} Weighed;

typedef struct {
  Corrector          *corrector;
  const Demand       *demand;
  Iterate             now, base; /* the first is `damping` times its update away from the second, if that has a Jacobian */
  Weighed             weighed;
  PetscInt            jacobians; /* that had been formed before this stage */
  PetscReal           damping;
  PetscReal           correction;  /* the largest update */
  PetscReal           most, share; /* the error that may be left: in tolerances, and of the correction */
  Vec                 result, spare;
  SNESConvergedReason reason;
} Loop;

/* evidence.c */
PETSC_INTERN void           EvidenceBegin(Loop *);
PETSC_INTERN PetscReal      EvidenceAllowed(const Loop *);
PETSC_INTERN PetscErrorCode EvidenceWeigh(Loop *);
PETSC_INTERN PetscErrorCode EvidenceOfUpdate(Loop *, PetscReal);
PETSC_INTERN PetscErrorCode EvidenceOfResidual(Loop *);
PETSC_INTERN PetscErrorCode EvidenceOfRounding(Loop *);
PETSC_INTERN PetscErrorCode EvidenceOfNoise(Loop *, PetscBool);

#endif
