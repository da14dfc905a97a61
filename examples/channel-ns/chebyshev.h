/* Chebyshev series across the channel, as their n coefficients. Even and odd ones never mix, so one array holds a function of each parity,
   and what is said of the wall at y = 1 holds for each by itself. */
#ifndef CHEBYSHEV_H
#define CHEBYSHEV_H

#include "../common/pencils.h"

#define MOST_SERIES 5 /* in one solve */

typedef struct {
  ptrdiff_t     n;
  double       *inverse; /* 1/(m - 1) */
  double       *columns; /* right sides, for LAPACK */
  double       *spike;   /* U_N and U_(N-1), each scaled to 1 at the wall */
  PetscComplex *circle;  /* 2n - 2 numbers, and their transform */
  fftw_plan     plan;
} Chebyshev;

PetscErrorCode ChebyshevCreate(MPI_Comm, ptrdiff_t, Chebyshev *);
PetscErrorCode ChebyshevDestroy(Chebyshev *);
void           ChebyshevToPoints(Chebyshev *, const double *, const double *, double *, ptrdiff_t);
void           ChebyshevFromPoints(Chebyshev *, const double *, ptrdiff_t, double *, double *);
void           ChebyshevDifferentiate(ptrdiff_t, const double *, double *);
void           ChebyshevAtWall(ptrdiff_t, PetscBool, const double *, double[2]);
void           ChebyshevClamp(ptrdiff_t, PetscBool, const double *, double *);
void           ChebyshevNormalize(ptrdiff_t, PetscBool, double *);
void           HelmholtzFactor(Chebyshev *, double, double *, double *);
void           HelmholtzSolve(Chebyshev *, const double *, int, double *);

#endif
