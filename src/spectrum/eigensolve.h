#ifndef IMEXLMM_EIGENSOLVE_H
#define IMEXLMM_EIGENSOLVE_H

#include <slepceps.h>
#include "spectrumimpl.h"

#define MAX_CYCLES 400

/* One run of SLEPc, for the eigenvalue that lies furthest in a direction */
typedef struct {
  IMEXLMMSpectrum sp;
  PetscReal       p;                /* of X_p; 1 stands for the pencil (L, S) */
  PetscReal       angle;            /* the direction */
  PetscBool       hermitian;        /* the Hermitian part of exp(-i angle) X_p, in place of X_p */
  PetscBool       symmetric;        /* X_p is known to be Hermitian, so no adjoint is needed */
  PetscBool       all;              /* every eigenvalue is wanted */
  PetscReal       tolerance, scale; /* the error may be tolerance * max(scale, |eigenvalue|) */
  PetscBool       strict;           /* trust the residual only, and not how the Ritz value has settled */

  EPS       eps;
  PetscBool converged;
  PetscReal error, shift;
  PetscInt  halves; /* 2 where a real build holds a complex vector as its real and imaginary parts */
  Vec       in[2], out[2], work[2];
  PetscInt  steps, cycles, stepsat[MAX_CYCLES];
  PetscReal reachat[MAX_CYCLES];
} Eigensolve;

PETSC_INTERN PetscErrorCode EigensolveRun(Eigensolve *, Vec);
PETSC_INTERN PetscErrorCode EigensolveRequire(Eigensolve *);
PETSC_INTERN PetscErrorCode EigensolveGetValue(Eigensolve *, PetscInt, PetscComplex *);
PETSC_INTERN PetscErrorCode EigensolveGetPoint(Eigensolve *, PetscComplex *);
PETSC_INTERN PetscErrorCode EigensolveDestroy(Eigensolve *);

#endif
