/* Other integrators on the porous-medium problem, with the kernels that imexlmm uses. */
#ifndef PEERS_H
#define PEERS_H

#include "bench.h"

typedef struct {
  Medium   *medium;
  ptrdiff_t n, points; /* reals of the state; grid values */
  PetscReal tolerance, first;
  PetscInt  steps; /* if fixed */
  PetscReal share; /* sigma is this times the largest d, or its mean if 0 */
  PetscBool scaled;

  double  sigma, inverse, shift; /* inverse is the mean of 1/d */
  double *laplacian, *d, *solved, *image, *rate;
} Peer;

/* kernels.c */
PetscErrorCode PeerCreate(Medium *, Peer *);
PetscErrorCode PeerDestroy(Peer *);
void           PeerRightSide(Peer *, double, const double *, double, double *);
void           PeerFollow(Peer *);
void           PeerLinearize(Peer *);
void           PeerForcingRate(Peer *, double);
void           PeerJacobianTimes(Peer *, double, double, const double *, double *);
void           PeerSolve(Peer *, double, double, const double *, double *);

/* Integrates to t = 1, and tells whether it got there. */
PetscErrorCode PeerRunPetsc(Peer *, PetscBool *);

#endif
