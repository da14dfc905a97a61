/* Profiles and spectra of a flow, their averages over time, and the tables that are made of them. */
#ifndef AVERAGES_H
#define AVERAGES_H

#include "flow.h"

#define MOST_HEIGHTS 8
#define MOST_BATCHES 16

/* Means over a plane, with these for each point across. The squares include those of the means. */
enum {
  MEAN_U,
  MEAN_W,
  MEAN_SLOPE,
  UU,
  VV,
  WW,
  UV,
  DIVERGENCE, /* the squares of these two */
  VORTICITY,
  MOMENTS
};

/* And these. From PP on they are of the deviations from the plane's mean at that time, and k is their energy. */
enum {
  UW,
  VW,
  LATER_U, /* the same as the first three moments, over the time of this group */
  LATER_W,
  LATER_SLOPE,
  MEAN_SLOPE_W,
  OMEGA_SQUARED,
  MEAN_P = OMEGA_SQUARED + 3,
  PP,
  ENERGY,
  TENDENCY,
  PRODUCTION,
  DISSIPATION,
  FLUX_K, /* v k */
  FLUX_P, /* v p */
  SLOPE_K,
  TERMS
};

/* Each of these is averaged from a time of its own, as an old checkpoint has only the first, and the heights of the last may change */
enum {
  GROUP_MOMENTS,
  GROUP_TERMS,
  GROUP_SPECTRA, /* for each height, kx and then kz, and for each of those u, v and w */
  GROUPS
};

typedef struct {
  double start, from; /* of the run; when the averages are to begin */
  double worst;       /* the largest divergence */
  double begin[GROUPS], end;
  double height[MOST_HEIGHTS]; /* distances from a wall, or 0 */
  double batches, length;      /* the number of the one that is being filled, and the time after which it is full */
  double span[MOST_BATCHES];
} Ledger;

/* The vector lives on the first rank, so that a checkpoint keeps it. It has the ledger, the groups, and the mean u of each batch. */
typedef struct {
  Vec       sums;
  ptrdiff_t at[GROUPS + 2];       /* where those begin after the ledger, and end */
  double    from;                 /* NaN if it was not given */
  double    height[MOST_HEIGHTS]; /* NaN likewise */
} Averages;

/* Of one state, over the volume */
typedef struct {
  double energy, turbulent; /* |u|^2/2, and k */
  double divergence;        /* its r.m.s. over that of the vorticity */
  double shear[2];          /* nu du/dy at the lower and the upper wall */
  double bulk, gradient;
} Norms;

typedef struct {
  double bulk, error, friction; /* the mean velocity, its statistical error, and u_tau from the shear at the walls */
  double span, elapsed;         /* the time averaged over, and that since the run began, before any resume */
  double worst;
} Means;

/* The files to write, or empty names */
typedef struct {
  char profiles[PETSC_MAX_PATH_LEN], budget[PETSC_MAX_PATH_LEN], spectra[PETSC_MAX_PATH_LEN], series[PETSC_MAX_PATH_LEN];
} Tables;

typedef enum {
  SERIES_FIRST,
  SERIES_RESUMED, /* the rows from its time on are dropped */
  SERIES_NEXT
} SeriesRow;

/* Wave numbers in a spectrum: those in x, and then those in z */
static inline ptrdiff_t SpectrumLength(const Flow *f)
{
  return f->waves.kx.all + f->waves.ns / 2 + 1;
}

/* sample.c */
PetscErrorCode SampleTake(Flow *, const Averages *, PetscReal, Vec, Vec, double[], Norms *);

/* averages.c */
PetscErrorCode AveragesCreate(const Flow *, PetscReal, double, Averages *);
PetscErrorCode AveragesAdd(Flow *, Averages *, PetscReal, Vec, Vec, Norms *);
PetscErrorCode AveragesLoadReleased(const Flow *, Averages *, TS, const char[]);

/* tables.c */
PetscErrorCode TablesWrite(const Flow *, const Averages *, const Tables *, Means *);
PetscErrorCode TablesAddToSeries(MPI_Comm, const char[], SeriesRow, const Norms *, const double[3]);

#endif
