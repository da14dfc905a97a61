/* Incompressible flow between no-slip walls at y = -1 and 1, periodic in x and z:
     u_t = nu Lap u + H - grad P + drive e_x,   H = u x curl u + f,   P = p + |u|^2/2.
   A Poisson problem gives P from the velocity, as Johnston and Liu have it. For every q,
     (grad P, grad q) = (H + damping u, grad q) + the integral over the walls of nu q n_y v_yy,
   where continuity gives v_yy from the shear. The divergence then obeys a heat equation, and decays at the rate `damping` besides.
   Viscosity is A0, and all the rest is explicit. */
#ifndef FLOW_H
#define FLOW_H

#include "../common/split.h"
#include "basis.h"
#include "fourier.h"

enum {
  SLOPE_U = Z + 1, /* the fields X, Y and Z are the velocity, or H */
  SLOPE_W,
  FIELDS
};

/* The state has a column for the real and one for the imaginary part of each wave, with the amplitudes of the modes of u, v and w.
   A0 is diagonal there. They are scaled so that their r.m.s. is about that of the velocity, and all but the mean are in multiples of `unit`,
   so that tolerances and the integrator's watch see a tiny wave too. */
typedef struct Flow Flow;
struct Flow {
  /* Set by the program */
  double    nu, length[3], damping, unit;
  double    drive; /* -dp/dx, or the mean velocity if that is `held` */
  PetscBool held;
  void (*force)(const Flow *, double, double, double *[3]); /* (t, y, H): adds f on a plane; may be NULL */

  FFTGrid grid; /* of the output, uniform in y */
  Basis   basis;
  Waves   waves;
  Plane   plane;          /* padded by half, so that products have no aliases */
  double  scale[2];       /* of the mean in the state, and of the other waves */
  double *k[3];           /* of all waves: kx, kx^2 + kz^2, kz */
  double *one;            /* the amplitudes of the constant 1 */
  double *field[FIELDS];  /* amplitudes of the waves at the points */
  double *values[9];      /* on a plane: the velocity, the vorticity and H */
  double *curl, *wall;    /* a component on a plane; the part of the pressure's load from each wall */
  double *base;           /* the first six values on each plane, where the Jacobian was last set; allocated on demand */
  double  speed, courant; /* on this rank, at the last evaluation: the largest |u| + |v| + |w|, and the same in cells */
};

/* Reals in a column of the state, and columns on this rank */
static inline ptrdiff_t FlowHeight(const Flow *f)
{
  return 3 * (ptrdiff_t)f->basis.velocity.count;
}

static inline ptrdiff_t FlowColumns(const Flow *f)
{
  return 2 * f->waves.waves;
}

static inline PetscBool FlowHasMean(const Flow *f)
{
  return (PetscBool)(f->waves.waves && f->waves.wave0 == 0);
}

/* flow.c */
PetscErrorCode FlowCreate(MPI_Comm, const PetscInt[3], Flow *, Vec *);
PetscErrorCode FlowDestroy(Flow *);
void FlowProduct(const char[2], ptrdiff_t, ptrdiff_t, ptrdiff_t, double, const double *, ptrdiff_t, const double *, ptrdiff_t, double, double *, ptrdiff_t);
void FlowToPoints(const Flow *, const double *, int, const double *, double *);
void FlowAddFromPoints(const Flow *, double, const double *, int, double *);
PetscErrorCode FlowSetFromPoints(const Flow *, Vec);

/* equation.c */
void  FlowRightSide(void *, double, const double *, double *);
Split FlowSplit(Flow *);

/* fields.c */
PetscErrorCode FlowGetValues(Flow *, PetscReal, Vec, Vec);

#endif
