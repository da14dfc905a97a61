/* Legendre-Galerkin across the channel, on the Lobatto points of [-1, 1], whose quadrature makes the mass matrix diagonal. */
#ifndef BASIS_H
#define BASIS_H

#include <imexlmm.h>

/* The eigenfunctions of -d^2/dy^2, orthonormal over [-1, 1]. A matrix has a column for each, with a row for each point. */
typedef struct {
  int     count;
  double *rate;             /* the eigenvalues */
  double *value, *slope;    /* of the functions */
  double *test, *slopetest; /* the same times the weights */
} Modes;

typedef struct {
  int     n; /* points, the walls included */
  double *y, *weight;
  Modes   velocity, pressure; /* zero at the walls; free there, and the first is the constant */
} Basis;

PetscErrorCode BasisCreate(int, Basis *);
PetscErrorCode BasisDestroy(Basis *);
void           BasisInterpolate(const Basis *, double, double[]);

#endif
