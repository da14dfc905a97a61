/* Solving the stage that is posed: by one loop around a kept Jacobian, or by the application's SNES if it has set that up. */
#ifndef IMEXLMM_CORRECTOR_H
#define IMEXLMM_CORRECTOR_H

#include "../jacobian/jacobian.h"
#include "../scheme/schemeimpl.h"

typedef struct {
  PetscInt  order;
  PetscReal target;  /* the correction that error control aims at, in tolerances */
  PetscBool first;   /* since a start, so that the correction is all of the change */
  PetscBool patient; /* a shorter step is no way out, or has been tried */
  PetscBool jump;    /* to consistent values, whose size error control does not bound */
} Demand;

/* What the loop carries from one stage to the next. Taking a step back restores it as a whole. */
typedef struct {
  PetscReal rate;    /* at which the updates contract, as last seen and then aged; 0 if unknown */
  PetscReal risk;    /* the residuals that were taken on trust since one was last seen to fall */
  PetscReal usual;   /* a fading maximum of those */
  PetscReal noise;   /* the update that even a new Jacobian could not reduce */
  PetscBool fragile; /* an iterate has left the domain, so a solution might */
} CorrectorMemory;

/* What is known of the Jacobian in the application's SNES */
typedef struct {
  PetscReal        shift, pcshift; /* or 0 */
  PetscObjectId    id;             /* and state of the matrix, when it was formed */
  PetscObjectState state;
  PetscBool        solving;
  PetscReal        probe[2]; /* the last one's product with a fixed vector, in two numbers; or 0 */
  PetscInt         changes;  /* those in a row that differed although the shift did not */
} Newton;

typedef struct {
  Equation       *eq;
  Jacobian       *jac;
  PetscBool       plain; /* the SNES is as PETSc made it, so the loop takes its place */
  CorrectorMemory memory;
  Newton          newton;
  PetscBool       strayed; /* the last stage has formed its Jacobian beyond the guess */
} Corrector;

/* corrector.c */
PETSC_INTERN PetscErrorCode CorrectorExamine(SNES, PetscBool, PetscBool *, PetscBool *);
PETSC_INTERN PetscErrorCode CorrectorSolve(Corrector *, const Demand *, Vec, Vec, Vec, SNESConvergedReason *);
PETSC_INTERN PetscErrorCode CorrectorRecover(Corrector *);

/* loop.c */
PETSC_INTERN PetscErrorCode LoopSolve(Corrector *, const Demand *, Vec, Vec, SNESConvergedReason *);

/* newton.c, stop.c */
PETSC_INTERN PetscErrorCode NewtonFormJacobian(Corrector *, SNES, Vec, Mat, Mat);
PETSC_INTERN PetscErrorCode NewtonSolve(Corrector *, Vec);
PETSC_INTERN PetscErrorCode StopSolve(Equation *, Vec, Vec);
PETSC_INTERN PetscBool      StopHasDefaults(SNES);

#endif
