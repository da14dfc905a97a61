#ifndef IMEXLMM_LINEARIZE_H
#define IMEXLMM_LINEARIZE_H

#include "tsimexlmmimpl.h"

/* The split at one state, as operators on the differential unknowns */
typedef struct {
  TS        ts;
  Vec       state, zero, x, y, w, v;
  IS        differential; /* NULL if all unknowns are */
  Mat       A0, B, M;     /* on all unknowns: -dF/du - shift M; dG/du or NULL; dF/du', or NULL for the identity */
  Mat       P;            /* what the solver has for A0, or NULL */
  PetscReal shift, mass;  /* L = A0 + B - mass M */
  PetscReal solvershift;  /* of the application's Jacobian before */
  PetscBool coloured;     /* that Jacobian is itself made of differences */
  PetscBool touched;      /* that Jacobian has been evaluated here */
} Linearization;

PETSC_INTERN PetscErrorCode LinearizationCreate(TS, Vec, Linearization *);
PETSC_INTERN PetscErrorCode LinearizationSetShift(Linearization *, PetscReal);
PETSC_INTERN PetscErrorCode LinearizationPose(Linearization *, PetscReal, PetscReal, PetscBool *, PetscReal *);
PETSC_INTERN PetscErrorCode LinearizationLendGuess(Linearization *, Vec *);
PETSC_INTERN PetscErrorCode LinearizationKeepGuess(Linearization *, Vec *);
PETSC_INTERN PetscErrorCode LinearizationDestroy(Linearization *);

#endif
