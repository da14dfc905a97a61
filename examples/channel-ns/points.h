/* The Lobatto points of Chebyshev or of Legendre across the channel, from -1 to 1, and polynomials through them. */
#ifndef POINTS_H
#define POINTS_H

#include <imexlmm.h>

typedef struct {
  int     n; /* the walls included */
  double *y, *weight, *barycentric;
} Points;

/* The eigenfunctions of -d^2/dy^2 on Legendre's points, orthonormal over [-1, 1]. A matrix has a column for each, with a row for each point. */
typedef struct {
  int     count;
  double *rate;             /* the eigenvalues */
  double *value, *slope;    /* of the functions */
  double *test, *slopetest; /* the same times the weights */
} Modes;

/* points.c */
PetscErrorCode PointsCreate(int, PetscBool, Points *);
PetscErrorCode PointsDestroy(Points *);
double         PointsSlope(const Points *, const double[], ptrdiff_t, int);
double         PointsMean(const Points *, const double[], ptrdiff_t);
void           PointsInterpolate(const Points *, double, double[]);

/* modes.c */
PetscErrorCode ModesCreate(const Points *, int, Modes *);
PetscErrorCode ModesDestroy(Modes *);

#endif
