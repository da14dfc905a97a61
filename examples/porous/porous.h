/* rho_t = a div(rho^gamma grad rho) + f on a periodic box of length 1 in x, written as a/(gamma + 1) Lap(rho^(gamma + 1)) + f.
   The state is the half spectrum of rho, scaled so that it has the 2-norm of the grid values; A0 = a Lap is diagonal there. */
#ifndef POROUS_H
#define POROUS_H

#include "../common/pencils.h"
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

  PetscBool differences; /* the Laplacian is that of second-order differences */

  Pencils   pencils;
  Waves     waves;
  Plane     plane;
  Grid      grid;
  ptrdiff_t size;                     /* reals in this rank's spectrum, which is [ky][kz][kx] */
  double   *square[3];                /* what -A0 has from each direction, by the index there */
  double   *togrid, *tostate;         /* along a row of the spectrum: the two scalings */
  double   *field, *values, *row;     /* scratch */
  double    reference;                /* a value of d = rho^gamma that stays within its range */
  double    lowest, highest;          /* of rho on this rank, at the last evaluation */
  double   *d;                        /* on the grid, where the Jacobian was last set; allocated on demand */
  double   *shape, *force, forcetime; /* of the manufactured case: factors along x; the spectrum of f and its time */
} Porous;

/* Changes or fills the values along x in this one of the rank's rows */
typedef void PorousRowFn(Porous *, void *, ptrdiff_t, double *);

typedef enum {
  TRIP_THERE = 1,
  TRIP_BACK,
  TRIP_ROUND
} PorousWay;

/* From the state u to the grid, through the function, and back to the state `out` */
typedef struct {
  PorousWay     way;
  const double *u;
  PorousRowFn  *function;
  void         *ctx;
  double       *out;
  PetscBool     laplacian; /* out = A0 (values + factor u) + force, which may be NULL */
  double        factor;
  const double *force;
} PorousTrip;

/* equation.c */
PetscErrorCode PorousCreate(MPI_Comm, const PetscInt[3], Porous *, Vec *);
PetscErrorCode PorousDestroy(Porous *);
void           PorousThroughGrid(Porous *, PorousTrip);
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
