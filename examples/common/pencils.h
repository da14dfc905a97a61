/* Fourier transforms on a grid of ranks. A plane has the directions x and s, and t runs across the planes: (s, t) is (y, z) in a periodic box,
   and (z, y) between walls. A field takes three forms:

     lines    every t, for a share of the waves                 WavesTranspose(): a transposition within a column of ranks
     planes   a share of t, with every ks and a share of kx     PlaneToGrid(): transforms in s and x, and between them one within a row
     values   a share of t and of s, with every x

   With one rank in a row these are slabs, and a plane stays in the cache from its first transform to its last. Nothing is scaled. */
#ifndef PENCILS_H
#define PENCILS_H

#include "grid.h"
#include <fftw3-mpi.h>

/* Of `all` indices, each rank has a block, except that the last ones have fewer or none */
typedef struct {
  ptrdiff_t all, block, first, count;
} Share;

/* Block i of each rank goes to rank i */
typedef struct {
  int       ranks;
  ptrdiff_t block, piece; /* reals; the second is what travels at once */
  double   *spare[2];
  fftw_plan plan;
} Exchange;

typedef struct {
  MPI_Comm comm, row, column; /* the ranks of a row share a plane, and those of a column share the planes */
  int      shape[2];          /* how many are in a column, and in a row */
  double   imbalance;         /* the largest share over the mean, in the worse of values and lines */
  long     ffts;              /* of whole fields */
} Pencils;

typedef enum {
  WAVES_PERIODIC, /* all waves of the grid with kx >= 0, and t is transformed too */
  WAVES_WALLS,    /* the same, and t is left alone */
  WAVES_DEALIASED /* and none is at a Nyquist frequency. Those with kx = 0 and ks < 0 are conjugates of others: they have a place, and are 0. */
} WavesKind;

/* The waves of a plane that belong to this rank's column are numbered with kx fastest, and ks in the order of an FFT. The lines of a field
   are [t][waves.block] complex numbers. */
typedef struct {
  Pencils  *pencils;
  WavesKind kind;
  ptrdiff_t ns; /* wave numbers in s */
  Share     kx, waves, planes;
  size_t    room; /* reals in a field */
  Exchange  exchange;
  double   *tile; /* if t is periodic: [kt][kx.count] for one ks */
  fftw_plan fromtile, totile;
} Waves;

/* The values of `batch` planes at a time are [plane][rows.count][nx], with `size` in each plane */
typedef struct {
  const Waves *waves;
  ptrdiff_t    nx, size, batch;
  Share        rows;
  ptrdiff_t    pitch;           /* of the next */
  double      *columns, *lines; /* [s][kx] and [rows.count][nx/2 + 1], which are one array on slabs */
  double      *blocks;          /* on their way between those two */
  Exchange     exchange;
  fftw_plan    backward[2], forward[2]; /* along x and s */
} Plane;

extern PetscLogEvent FourierEvent, TransposeEvent;

#define LOGGED(event, call) \
  do { \
    PetscCallAbort(PETSC_COMM_SELF, PetscLogEventBegin(event, 0, 0, 0, 0)); \
    call; \
    PetscCallAbort(PETSC_COMM_SELF, PetscLogEventEnd(event, 0, 0, 0, 0)); \
  } while (0)

/* pencils.c */
PetscErrorCode PencilsCreate(MPI_Comm, WavesKind, const PetscInt[3], Pencils *);
PetscErrorCode PencilsDestroy(Pencils *);
Share          ShareOf(MPI_Comm, ptrdiff_t, ptrdiff_t);
PetscErrorCode ExchangeCreate(MPI_Comm, ptrdiff_t, Exchange *);
PetscErrorCode ExchangeDestroy(Exchange *);
void           ExchangeRun(Exchange *, double **);

/* waves.c */
PetscErrorCode WavesCreate(Pencils *, WavesKind, const PetscInt[3], Waves *);
PetscErrorCode WavesDestroy(Waves *);
PetscErrorCode WavesCreateState(const Waves *, ptrdiff_t, Vec *);
void           WavesTranspose(Waves *, double **);
void           WavesFromTile(const Waves *, ptrdiff_t, double *);
void           WavesToTile(const Waves *, ptrdiff_t, double *);

/* plane.c */
PetscErrorCode PlaneCreate(const Waves *, ptrdiff_t, ptrdiff_t, Plane *);
PetscErrorCode PlaneDestroy(Plane *);
void           PlaneToGrid(Plane *, double *, ptrdiff_t, double *);
void           PlaneFromGrid(Plane *, double *, ptrdiff_t, double *);
Grid           PlaneGetGrid(const Plane *);
PetscErrorCode PlaneGetValues(Plane *, double *, PetscInt, Vec);
PetscErrorCode PlaneSetValues(Plane *, Vec, PetscInt, double *);

static inline void PlanDestroy(fftw_plan *plan)
{
  if (*plan) fftw_destroy_plan(*plan);
  *plan = NULL;
}

/* The direction s, and t */
static inline int WavesAlong(WavesKind kind)
{
  return kind == WAVES_PERIODIC ? Y : Z;
}

static inline int WavesAcross(WavesKind kind)
{
  return kind == WAVES_PERIODIC ? Z : Y;
}

/* The wave numbers that are kept in x or s, of a grid of n points; and the points on which products have no aliases */
static inline ptrdiff_t WavesKept(WavesKind kind, int direction, ptrdiff_t n)
{
  const ptrdiff_t kept = kind == WAVES_DEALIASED ? (n - 1) / 2 * 2 + 1 : n;

  return direction == X ? kept / 2 + 1 : kept;
}

static inline ptrdiff_t WavesPadded(WavesKind kind, ptrdiff_t n)
{
  return kind == WAVES_DEALIASED ? 3 * n / 2 : n;
}

/* The signed wave number at index i of n */
static inline ptrdiff_t WaveNumber(ptrdiff_t i, ptrdiff_t n)
{
  return 2 * i <= n ? i : i - n;
}

/* Of this rank's wave i */
static inline ptrdiff_t WaveKx(const Waves *w, ptrdiff_t i)
{
  return w->kx.first + (w->waves.first + i) % w->kx.count;
}

static inline ptrdiff_t WaveKs(const Waves *w, ptrdiff_t i)
{
  return WaveNumber((w->waves.first + i) / w->kx.count, w->ns);
}

static inline PetscBool WaveIsIdle(const Waves *w, ptrdiff_t i)
{
  return (PetscBool)(w->kind == WAVES_DEALIASED && !WaveKx(w, i) && WaveKs(w, i) < 0);
}

/* It is then the first */
static inline PetscBool WavesHaveMean(const Waves *w)
{
  return (PetscBool)(w->waves.count && !w->kx.first && !w->waves.first);
}

/* A half spectrum with its entries scaled by this has the inner product of the grid values */
static inline double HalfSpectrumWeight(ptrdiff_t kx, ptrdiff_t n)
{
  return kx == 0 || 2 * kx == n ? 1 : PETSC_SQRT2;
}

#endif
