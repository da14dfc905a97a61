/* rho_t = a div(rho^gamma grad rho) + f on the periodic unit cube, written as a/(gamma + 1) Lap(rho^(gamma + 1)) + f.
   The state is the half spectrum of rho, scaled so that it has the 2-norm of the grid values; A0 = a Lap is diagonal there. */
#ifndef POROUS_H
#define POROUS_H

#include "../common/fftgrid.h"
#include "../common/split.h"

/* glibc has vector versions of these, but declares them only under -ffast-math */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__FAST_MATH__)
  #pragma omp declare simd notinbranch
double exp(double);
  #pragma omp declare simd notinbranch
double log(double);
#endif

typedef enum {
  CASE_GAUSSIAN,
  CASE_MANUFACTURED
} PorousCase;

typedef struct {
  PorousCase problem;
  double     gamma, a;
  PetscBool  lenient; /* continue through a negative density, by its modulus, in place of giving NaN */

  FFTGrid grid;
  double *square, *togrid, *tostate; /* along a row of the spectrum: a (2 pi kx)^2, and the two scalings */
  double *row;                       /* scratch */
  double  reference;                 /* a value of d = rho^gamma that stays within its range */
  double  lowest, highest;           /* of rho on this rank, at the last evaluation */
  double *d;                         /* on the grid, where the Jacobian was last set; allocated on demand */
  double *shape, *force, forcetime;  /* of the manufactured case: factors along x; the spectrum of f and its time */
} Porous;

/* equation.c */
PetscErrorCode PorousCreate(MPI_Comm, PetscInt, Porous *, Vec *);
PetscErrorCode PorousDestroy(Porous *);
void           PorousToGrid(Porous *, const double *);
void           PorousFromGrid(Porous *, double *);
void           PorousLaplacianOfGrid(Porous *, double, const double *, const double *, double *);
void           PorousRightSide(Porous *, double, const double *, double, double *, double *);
void           PorousJacobianTimes(Porous *, const double *, double, double *);
Split          PorousSplit(Porous *);
PetscErrorCode PorousAttach(Porous *, Split *, TS, Vec, PetscBool);

/* cases.c */
PetscErrorCode PorousMean(const Porous *, Vec, PetscReal *);
PetscErrorCode PorousSetState(Porous *, Vec, Vec, Split *);
PetscErrorCode PorousGetValues(void *, Vec, Vec);
PetscErrorCode PorousCaseValues(const Porous *, PetscReal, Vec);
PetscErrorCode PorousCaseState(void *, PetscReal, Vec);
const double  *PorousForce(Porous *, double);

#endif
