/* Adjoints, forward sensitivities and integrals, as passes over the record of a run. They differentiate the converged scheme along the
   computed states, with the lengths, orders, delta and sigma of its substeps frozen. docs/gradients.md has the method. */
#ifndef IMEXLMM_GRADIENT_H
#define IMEXLMM_GRADIENT_H

#include "../split/split.h"

typedef struct _n_Gradient *Gradient;

/* gradient.c */
PETSC_INTERN PetscErrorCode GradientCreate(Split, Record *, Notices *, Gradient *);
PETSC_INTERN PetscErrorCode GradientReset(Gradient);
PETSC_INTERN PetscErrorCode GradientDestroy(Gradient *);
PETSC_INTERN PetscErrorCode GradientBeginStep(Gradient, PetscBool, PetscBool *, PetscBool *);
PETSC_INTERN PetscErrorCode GradientEndStep(Gradient);
PETSC_INTERN PetscErrorCode GradientRollBack(Gradient);

/* trajectory.c */
PETSC_INTERN PetscErrorCode GradientGetStages(Gradient, PetscInt *, Vec **);

/* adjoint.c, tangent.c */
PETSC_INTERN PetscErrorCode AdjointStep(Gradient, const PetscReal *);
PETSC_INTERN PetscErrorCode AdjointReset(Gradient);
PETSC_INTERN PetscErrorCode TangentStep(Gradient);

#endif
