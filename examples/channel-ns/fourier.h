/* Fourier series in x and z. A rank holds some waves at every y, or some planes with every wave, and FFTW-MPI transposes between
   the two. So only the waves that are kept travel, and the padded transforms of a plane stay in the cache. */
#ifndef FOURIER_H
#define FOURIER_H

#include "../common/fftgrid.h"

/* The amplitudes of exp(i (kx x + kz z)) for |kx| <= top[X] and |kz| <= top[Z], less those that are conjugates of others.
   Wave number kx (2 top[Z] + 1) + kz runs from 0, the mean. A field is [y][this rank's waves], or [this rank's y][all waves]. */
typedef struct {
  MPI_Comm  comm;
  ptrdiff_t top[3], count, ny;
  ptrdiff_t waves, wave0, planes, plane0; /* of this rank; either may be none */
  size_t    room;                         /* reals in a field */
  fftw_plan toplanes, towaves;
} Waves;

/* A grid of n[X] x n[Z] points in one plane, z fastest */
typedef struct {
  const Waves  *waves;
  ptrdiff_t     n[3], size;
  fftw_complex *padded, *mixed; /* [kx][kz], zero beyond the waves; and [kx][z] */
  double       *sample;
  fftw_plan     backward[3], forward[3]; /* along X and Z */
} Plane;

extern PetscLogEvent FourierEvent;

PetscErrorCode WavesCreate(MPI_Comm, const PetscInt[3], Waves *);
PetscErrorCode WavesDestroy(Waves *);
PetscErrorCode FourierAllocate(MPI_Comm, size_t, int, double *[]);
void           WavesToPlanes(const Waves *, double *);
void           WavesFromPlanes(const Waves *, double *);
PetscErrorCode PlaneCreate(const Waves *, ptrdiff_t, ptrdiff_t, Plane *);
PetscErrorCode PlaneDestroy(Plane *);
void           PlaneToGrid(Plane *, const double *, double *);
void           PlaneFromGrid(Plane *, double *, double *);

static inline ptrdiff_t WaveIndex(const Waves *w, ptrdiff_t kx, ptrdiff_t kz)
{
  return kx * (2 * w->top[Z] + 1) + kz;
}

/* kx or kz of the wave with this number */
static inline ptrdiff_t WaveComponent(const Waves *w, ptrdiff_t wave, int direction)
{
  const ptrdiff_t kx = (wave + w->top[Z]) / (2 * w->top[Z] + 1);

  return direction == X ? kx : wave - WaveIndex(w, kx, 0);
}

#endif
