/* Profiles of a flow, and their averages over time. */
#ifndef AVERAGES_H
#define AVERAGES_H

#include "flow.h"

/* Of one state, over the volume */
typedef struct {
  double energy;     /* |u|^2/2 */
  double divergence; /* its r.m.s. over that of the vorticity */
} Norms;

typedef struct {
  double bulk, friction; /* the mean velocity, and u_tau from the shear at the walls */
  double span, elapsed;  /* the time averaged over, and that since the run began, before any resume */
  double worst;          /* the largest divergence of the run */
} Means;

/* The sums are in a vector, so that a checkpoint keeps them */
PetscErrorCode AveragesCreate(const Flow *, PetscReal, Vec *);
PetscErrorCode AveragesAdd(Flow *, Vec, PetscReal, PetscReal, Vec, Norms *);
PetscErrorCode AveragesReport(const Flow *, Vec, const char[], Means *);

#endif
