/* Incompressible flow between no-slip walls at y = -1 and 1, periodic in x and z:
     u_t = nu Lap u + H - grad P + drive e_x,   H = u x curl u + f,   P = p + |u|^2/2.
   H is explicit, and is formed in one way for both forms of the pressure. They differ in what the state is, and in what A0 is. */
#ifndef FLOW_H
#define FLOW_H

#include "../common/pencils.h"
#include "../common/split.h"
#include "points.h"

/* The fields X, Y and Z are the velocity, or H */
enum {
  SLOPE_U = Z + 1,
  SLOPE_V,
  SLOPE_W,
  PRESSURE,
  KINETIC, /* |u|^2/2 */
  FIELDS
};

typedef struct Flow Flow;

/* The state has `height` reals for each wave, scaled so that their r.m.s. is about that of the velocity. All but the mean are in multiples of
   `unit`, so that tolerances and the integrator's watch see a tiny wave too. The first reals of the mean are those of u. */
typedef struct {
  PetscErrorCode (*create)(Flow *);
  PetscErrorCode (*destroy)(Flow *);
  void (*topoints)(Flow *, const double *, PetscBool);       /* the velocity, and its slopes; that of v only if asked */
  void (*frompoints)(Flow *, PetscBool, double *);           /* the state of a velocity, whose divergence is taken out at least if asked */
  void (*rate)(Flow *, const double *, PetscBool, double *); /* of a state, from H times the points of a plane; and if asked P, as much too large */
  void (*implicit)(void *, const double *, double, const double *, double *); /* as in a Split */
  void (*solve)(void *, double, const double *, double *);
  PetscBool chebyshev, damped; /* the second: `rate` takes H + damping u */
} Form;

extern const Form explicitform, implicitform;

struct Flow {
  /* Set by the program */
  const Form *form;
  double      nu, length[3], damping, unit;
  double      drive; /* -dp/dx, or the mean velocity if that is `held` */
  PetscBool   held;
  double      wall;                                         /* the speed of the upper wall, and minus that of the lower */
  void (*force)(const Flow *, double, double, double *[3]); /* (t, y, H): adds f on this rank's part of a plane; may be NULL */

  Pencils pencils;
  Waves   waves;
  Plane   plane; /* padded by half, so that products have no aliases */
  Points  points;
  double  cell[3];        /* in x and z, before the padding */
  double *k[3];           /* of this rank's waves: kx, kx^2 + kz^2, kz */
  double *field[FIELDS];  /* as lines, but within the nonlinear term */
  double *values[9];      /* on a batch of planes: the velocity, the vorticity and H */
  double *base;           /* the first six on each plane, where the Jacobian was last set; allocated on demand */
  double  speed, courant; /* on this rank, at the last evaluation: the largest |u| + |v| + |w|, and the same in cells */
  double  gradient;       /* -dp/dx then, on the rank that has the mean */

  /* Set by the form */
  void     *data;
  ptrdiff_t height, profile; /* the second: reals of the mean u */
  double    scale[2];        /* of the mean in the state, and of the other waves */
  double   *one, *bulk;      /* the rate that a unit force gives the mean u, unscaled; and what weighs that to its mean over y */
};

/* Reals of this rank at one y of a field, and from there to the next y */
static inline ptrdiff_t FlowColumns(const Flow *f)
{
  return 2 * f->waves.waves.count;
}

static inline ptrdiff_t FlowPitch(const Flow *f)
{
  return 2 * f->waves.waves.block;
}

static inline ptrdiff_t FlowSize(const Flow *f)
{
  return f->waves.waves.count * f->height;
}

/* Those that are not conjugates of others, on all ranks */
static inline double FlowWaves(const Flow *f)
{
  return (double)(f->waves.kx.all * f->waves.ns - (f->waves.ns - 1) / 2); // NOLINT(bugprone-integer-division)
}

static inline double FlowPlanePoints(const Flow *f)
{
  return (double)(f->plane.nx * f->plane.rows.all);
}

/* Of this rank's wave i at point j */
static inline PetscComplex *FlowAt(const Flow *f, int field, ptrdiff_t j, ptrdiff_t i)
{
  return (PetscComplex *)f->field[field] + j * f->waves.waves.block + i;
}

static inline double Dot(PetscComplex a, PetscComplex b)
{
  return PetscRealPartComplex(a) * PetscRealPartComplex(b) + PetscImaginaryPartComplex(a) * PetscImaginaryPartComplex(b);
}

/* flow.c */
PetscErrorCode FlowCreate(MPI_Comm, const PetscInt[3], Flow *, Vec *);
PetscErrorCode FlowDestroy(Flow *);
void FlowProduct(const char[2], ptrdiff_t, ptrdiff_t, ptrdiff_t, double, const double *, ptrdiff_t, const double *, ptrdiff_t, double, double *, ptrdiff_t);
void FlowClear(Flow *);
PetscErrorCode FlowToPoints(Flow *, Vec);
PetscErrorCode FlowSetFromPoints(Flow *, PetscBool, Vec);

/* equation.c */
void  FlowRightSide(void *, double, const double *, double *);
void  FlowDiagnose(Flow *, double, const double *, double *);
Split FlowSplit(Flow *);

#endif
