#ifndef BENCH_CVODE_H
#define BENCH_CVODE_H

#include "bench.h"

/* u' = f(t, u) from t = 0, on one rank */
typedef struct {
  void  *ctx;
  double tolerance, end;
  int    halvings; /* the solution is put out at end/2, end/4 and so on, this many times */
  long   steps;
  double backward; /* the seconds of the adjoint */

  PetscErrorCode (*rightside)(void *, double t, double *u, double *f);
  PetscErrorCode (*linearize)(void *, double *u);
  PetscErrorCode (*multiply)(void *, double *v, double *Jv);
  PetscErrorCode (*setup)(void *, double gamma, double *u);                   /* may be NULL */
  PetscErrorCode (*precondition)(void *, double gamma, double *r, double *x); /* (1 - gamma J) x = r */
  PetscErrorCode (*output)(void *, double *u);

  /* If these are given, the solution ends as the gradient of |u|^2/2 at the end by the initial values */
  PetscErrorCode (*transposed)(void *, double *v, double *Jtv);
  PetscErrorCode (*pretransposed)(void *, double gamma, double *r, double *x);
} CvodeProblem;

/* Tells whether it got to the end */
PetscErrorCode CvodeRun(CvodeProblem *, Vec, PetscBool *);

#endif
