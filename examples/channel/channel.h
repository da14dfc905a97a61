/* Stokes flow of unit viscosity between no-slip walls at y = 0 and 1, periodic in x and z, in the pressure-Poisson form
   of Johnston and Liu. Each horizontal wave vector of length xi is on its own. The velocity across it obeys
   U_t = U_yy - xi^2 U. The one along it also feels the pressure, which is harmonic and so follows from the shear at the walls:
     U_t = U_yy - xi^2 U + a(y) U_y(0) - a(1 - y) U_y(1),   a(y) = xi cosh(xi (1 - y))/sinh(xi).
   Viscosity is A0 and pressure is explicit. The wall-normal velocity follows from continuity. */
#ifndef CHANNEL_H
#define CHANNEL_H

#include "../common/pencils.h"
#include "../common/split.h"

/* The state holds these four profiles of ny values for each wave vector, as amplitudes of exp(i (xi_x x + xi_z z)) */
enum {
  ALONG_RE,
  ALONG_IM,
  ACROSS_RE,
  ACROSS_IM,
  PROFILES
};

/* The fields on the grid; the last is not written to files */
typedef enum {
  FIELD_U,
  FIELD_V,
  FIELD_W,
  FIELD_P,
  FIELD_DIVERGENCE
} Field;

typedef struct {
  ptrdiff_t kx, kz;
  double    xi, ex, ez; /* length and direction; x for the mean flow */
} Wave;

typedef struct {
  double   lx, lz, gradient; /* the box, and -dp/dx of the driving pressure */
  PetscInt kx, kz, seed;     /* of the exact mode, and of random data */

  Pencils   pencils;
  Waves     spectrum;
  Plane     plane;
  Grid      grid;
  ptrdiff_t ny, waves; /* on this rank */
  double    h;
  Wave     *wave;
  double   *pressure; /* a(y)/h for each wave */
  double   *scratch;  /* three profiles */
} Channel;

/* equation.c */
PetscErrorCode ChannelCreate(MPI_Comm, const PetscInt[3], Channel *, Vec *);
PetscErrorCode ChannelDestroy(Channel *);
void           ChannelPressureForce(const Channel *, ptrdiff_t, const double *, double *);
Split          ChannelSplit(Channel *);
PetscErrorCode ChannelSetSample(const Channel *, TS);

/* fields.c */
PetscErrorCode ChannelGetField(Channel *, Vec, Field, PetscInt, Vec);
PetscErrorCode ChannelGetValues(void *, Vec, Vec);

/* cases.c */
double         ChannelModeRate(const Channel *);
PetscErrorCode ChannelSetMode(const Channel *, Vec);
PetscErrorCode ChannelSetRandom(const Channel *, Vec);
PetscErrorCode ChannelExactValues(const Channel *, PetscReal, Vec);

#endif
