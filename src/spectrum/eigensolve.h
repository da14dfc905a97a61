#ifndef IMEXLMM_EIGENSOLVE_H
#define IMEXLMM_EIGENSOLVE_H

#include <slepceps.h>
#include "spectrumimpl.h"

#define MAX_CYCLES 400
#define FULL_BASIS 100 /* up to this size one cycle spans the whole space */

/* One run of SLEPc, for the eigenvalue that lies furthest in a direction */
typedef struct {
  IMEXLMMSpectrum sp;
  PetscReal       p;                /* of X_p; 1 stands for the pencil (L, S) */
  PetscReal       angle;            /* the direction */
  PetscBool       hermitian;        /* the Hermitian part of exp(-i angle) X_p, in place of X_p */
  PetscBool       symmetric;        /* X_p is known to be Hermitian, so no adjoint is needed */
  PetscBool       adjoint;          /* of X_p, in place of X_p */
  PetscBool       all;              /* every eigenvalue is wanted */
  PetscReal       tolerance, scale; /* the error may be tolerance * max(scale, |eigenvalue|) */
  PetscBool       strict;           /* trust the residual only, and not how the Ritz value has settled */
  PetscReal       near;             /* a value this near 0 is left to the inverse, so it need not converge */
  PetscBool       inverse;          /* the eigenvalue nearest the pole, as the outermost one of the inverse pencil */
  PetscReal       pole;
  PC              pc; /* for the shifted operator where p = 1, or NULL for a solve with S */

  EPS                eps;
  PetscBool          converged;
  PetscReal          error, shift;
  PetscInt           halves; /* 2 where a real build holds a complex vector as its real and imaginary parts */
  Vec                in[2], out[2], work[2];
  KSP                ksp; /* for the inverse */
  KSPConvergedReason inner;
  Vec                flat[2];
  PetscInt           steps, cycles, stepsat[MAX_CYCLES];
  PetscReal          reachat[MAX_CYCLES];
} Eigensolve;

/* shells.c */
PETSC_INTERN PetscErrorCode ShellsCreate(Eigensolve *, Mat *);
PETSC_INTERN PetscErrorCode ShellsInvert(Eigensolve *, Vec, Vec);
PETSC_INTERN PetscErrorCode ShellsJoin(Eigensolve *, Vec);
PETSC_INTERN PetscErrorCode ShellsSplit(Eigensolve *, Vec);

/* eigensolve.c */
PETSC_INTERN PetscErrorCode EigensolveRun(Eigensolve *, Vec);
PETSC_INTERN PetscErrorCode EigensolveRequire(Eigensolve *);
PETSC_INTERN PetscErrorCode EigensolveGetValue(Eigensolve *, PetscInt, PetscComplex *);
PETSC_INTERN PetscErrorCode EigensolveGetVector(Eigensolve *, Vec[]);
PETSC_INTERN PetscErrorCode EigensolveGetPoint(Eigensolve *, PetscComplex *);
PETSC_INTERN PetscErrorCode EigensolveDestroy(Eigensolve *);

#endif
