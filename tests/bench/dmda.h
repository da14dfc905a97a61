#ifndef BENCH_DMDA_H
#define BENCH_DMDA_H

#include "cvode.h"
#include <petscdmda.h>

#define POINTS  32
#define OUTPUTS 8 /* at the end, and at 1/2, 1/4, ... of it */

typedef struct {
  DM        dm;
  Vec       U, work, reference[OUTPUTS];
  PetscReal ratio, end, worst;
  PetscReal implicit, explicit; /* multiples of the nonlinear part; the Laplacian is always in F */
  PetscInt  output, jacobians;
  double    checking, backward;
  PetscBool adjoint, known; /* the result is the gradient of |u|^2/2 at the end; the first run has given its reference */
  KSP       ksp;            /* this and the following for CVODE */
  Vec       x, y, d;
  PetscReal gamma;
} Diffusion;

/* dmda.c */
void           Diffuse(const DMDALocalInfo *, PetscScalar ***, PetscScalar ***, PetscReal, PetscReal, PetscScalar ***);
PetscErrorCode IJacobian(DMDALocalInfo *, PetscReal, void *, void *, PetscReal, Mat, Mat, void *);
PetscErrorCode CompareWork(Diffusion *);

/* dmdacvode.c */
PetscErrorCode SolveByCvode(Diffusion *, PetscReal, PetscInt *, PetscBool *);

#endif
