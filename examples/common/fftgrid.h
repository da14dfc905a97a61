/* A grid that is periodic in x and z, and in y unless it has walls, with its FFTW-MPI transforms. */
#ifndef FFTGRID_H
#define FFTGRID_H

#include <imexlmm.h>
#include <fftw3-mpi.h>

/* One binary for every CPU of the architecture: the loader picks the widest version that runs */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && !defined(IMEXLMM_NO_CLONES)
  #define SIMD_CLONES __attribute__((target_clones("avx512f", "avx2", "default")))
#else
  #define SIMD_CLONES
#endif

enum {
  X,
  Y,
  Z
};

/* Both transforms work in place on `data`, and neither scales. Grid values are distributed by z. The spectrum stays
   transposed, which saves half the communication: it is [ky][kz][kx] distributed by ky, or with walls [kx][kz][y]
   distributed by kx. Only kx >= 0 is kept. A rank may hold nothing of either. */
typedef struct {
  MPI_Comm  comm;
  PetscBool walls;
  ptrdiff_t n[3], half;      /* points; wave numbers in x */
  ptrdiff_t nz, z0, nk, k0;  /* this rank's planes of the grid and of the spectrum */
  ptrdiff_t stride[3], size; /* of the grid values; reals in this rank's spectrum */
  double    origin[3], spacing[3];
  double   *data;
  fftw_plan forward, backward;
  long      ffts;
} FFTGrid;

PetscErrorCode FFTGridDescribe(MPI_Comm, const PetscInt[3], PetscInt, FFTGrid *);
PetscErrorCode FFTGridCreate(MPI_Comm, const PetscInt[3], PetscBool, PetscInt, FFTGrid *);
PetscErrorCode FFTGridDestroy(FFTGrid *);
void           FFTGridForward(FFTGrid *);
void           FFTGridBackward(FFTGrid *);
PetscErrorCode FFTGridCreateValues(const FFTGrid *, PetscInt, Vec *);
PetscErrorCode FFTGridGetValues(const FFTGrid *, PetscInt, Vec);
PetscErrorCode FFTGridSetValues(FFTGrid *, Vec);

/* The signed wave number at index i of n */
static inline double WaveNumber(ptrdiff_t i, ptrdiff_t n)
{
  return (double)(2 * i <= n ? i : i - n);
}

/* A half spectrum with its entries scaled by this has the inner product of the grid values */
static inline double HalfSpectrumWeight(ptrdiff_t kx, ptrdiff_t n)
{
  return kx == 0 || 2 * kx == n ? 1 : PETSC_SQRT2;
}

#endif
