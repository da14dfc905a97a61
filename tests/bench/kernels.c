/* The right side, Jacobian and preconditioners of the peers. One rank. */
#include "peers.h"

PetscErrorCode PeerCreate(Medium *medium, Peer *peer)
{
  Porous            *p = &medium->porous;
  const PetscScalar *rho;

  PetscFunctionBeginUser;
  *peer = (Peer){.medium = medium, .n = p->size, .points = p->grid.n[X] * p->grid.n[Y] * p->grid.n[Z], .first = 1e-3};
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tolerance", &peer->tolerance, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-first", &peer->first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &peer->steps, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-share", &peer->share, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-scaled", &peer->scaled, NULL));
  if (peer->steps) peer->first = 1 / (PetscReal)peer->steps;
  PetscCall(PetscCalloc5(peer->n, &peer->laplacian, peer->points, &peer->d, peer->n, &peer->solved, peer->n, &peer->image, peer->n, &peer->rate));
  if (!p->d) PetscCall(PetscMalloc1(peer->points, &p->d));
  for (ptrdiff_t i = 0; i < peer->n; i++) peer->solved[i] = 1;
  medium->split.implicit(p, peer->laplacian, -1, peer->solved, peer->laplacian);
  PetscCall(VecGetArrayRead(medium->values, &rho));
  for (ptrdiff_t i = 0; i < peer->points; i++) peer->d[i] = pow(rho[i], p->gamma);
  PetscCall(VecRestoreArrayRead(medium->values, &rho));
  PeerFollow(peer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeerDestroy(Peer *peer)
{
  return PetscFree5(peer->laplacian, peer->d, peer->solved, peer->image, peer->rate);
}

void PeerRightSide(Peer *peer, double t, const double *u, double split, double *out)
{
  PorousRightSide(&peer->medium->porous, t, u, split, peer->d, out);
}

/* Fits sigma to the last evaluation */
SIMD_CLONES void PeerFollow(Peer *peer)
{
  const double *d   = peer->d;
  double        sum = 0, inverse = 0, largest = 0;

#pragma omp simd reduction(+ : sum, inverse) reduction(max : largest)
  for (ptrdiff_t i = 0; i < peer->points; i++) {
    sum += d[i];
    inverse += 1 / d[i];
    largest = d[i] > largest ? d[i] : largest;
  }
  peer->sigma   = peer->share > 0 ? peer->share * largest : sum / (double)peer->points;
  peer->inverse = inverse / (double)peer->points;
}

/* Every peer asks for the Jacobian where it has just evaluated, so this takes no FFT */
void PeerLinearize(Peer *peer)
{
  memcpy(peer->medium->porous.d, peer->d, (size_t)peer->points * sizeof(double));
  PeerFollow(peer);
  peer->solved[0] = NAN;
}

/* df/dt by a difference, for one FFT; the cached forcing stays that of t */
void PeerForcingRate(Peer *peer, double t)
{
  const double step = 1e-7;
  Porous      *p    = &peer->medium->porous;

  memcpy(peer->image, PorousForce(p, t), (size_t)peer->n * sizeof(double));
  PorousForce(p, t + step);
  for (ptrdiff_t i = 0; i < peer->n; i++) peer->rate[i] = (p->force[i] - peer->image[i]) / step;
  memcpy(p->force, peer->image, (size_t)peer->n * sizeof(double));
  p->forcetime = t;
}

/* out = alpha v + beta J v. The scaled preconditioner knows J v for what it returned last. */
SIMD_CLONES void PeerJacobianTimes(Peer *peer, double alpha, double beta, const double *v, double *out)
{
  const double *image = peer->image;

  if (!peer->scaled || memcmp((const char *)v, (const char *)peer->solved, (size_t)peer->n * sizeof(double)) != 0) {
    PorousJacobianTimes(&peer->medium->porous, v, 0, out);
    image = out;
  }
  for (ptrdiff_t i = 0; i < peer->n; i++) out[i] = alpha * v[i] + beta * image[i];
}

SIMD_CLONES static void OverD(Porous *p, PETSC_UNUSED void *ctx, ptrdiff_t row, double *values)
{
  for (ptrdiff_t x = 0; x < p->grid.n[X]; x++) values[x] /= p->d[row * p->grid.n[X] + x];
}

/* z = (alpha - beta sigma A0)^-1 r; or if scaled, (alpha mean(1/d) - beta A0)^-1 r divided by d on the grid */
SIMD_CLONES void PeerSolve(Peer *peer, double alpha, double beta, const double *r, double *z)
{
  Porous       *p         = &peer->medium->porous;
  const double *laplacian = peer->laplacian, shift = peer->scaled ? alpha * peer->inverse : alpha, scale = peer->scaled ? beta : beta * peer->sigma;

  for (ptrdiff_t i = 0; i < peer->n; i++) z[i] = r[i] / (shift - scale * laplacian[i]);
  if (!peer->scaled) return;
  for (ptrdiff_t i = 0; i < peer->n; i++) peer->image[i] = laplacian[i] * z[i];
  PorousThroughGrid(p, (PorousTrip){.way = TRIP_ROUND, .u = z, .function = OverD, .out = z});
  memcpy(peer->solved, z, (size_t)peer->n * sizeof(double));
}
