/* The operators of the equation. A right side costs two FFTs; A0 and its solve cost none. */
#include "porous.h"

#define MOST_SWEEPS 64

/* Of the wave with this index in a direction of n points */
static double Square(const Porous *p, ptrdiff_t i, ptrdiff_t n)
{
  const double angle = 2 * PETSC_PI * (double)WaveNumber(i, n) / (double)n;

  return p->a * PetscSqr((p->differences ? 2 * sin(angle / 2) : angle) * (double)p->grid.n[X]);
}

PetscErrorCode PorousCreate(MPI_Comm comm, const PetscInt n[3], Porous *p, Vec *U)
{
  const double unit = 1 / sqrt((double)n[X] * (double)n[Y] * (double)n[Z]);
  const Share *kx   = &p->waves.kx;

  PetscFunctionBeginUser;
  PetscCall(PencilsCreate(comm, WAVES_PERIODIC, n, &p->pencils));
  PetscCall(WavesCreate(&p->pencils, WAVES_PERIODIC, n, &p->waves));
  PetscCall(PlaneCreate(&p->waves, n[X], n[Y], &p->plane));
  p->grid = PlaneGetGrid(&p->plane), p->size = 2 * p->waves.waves.count * n[Z];
  for (int d = X; d <= Z; d++) p->grid.spacing[d] = 1 / (double)n[X];
  PetscCall(
    PetscMalloc6(2 * kx->count, &p->square[X], n[Y], &p->square[Y], n[Z], &p->square[Z], 2 * kx->count, &p->togrid, 2 * kx->count, &p->tostate, n[X], &p->row));
  PetscCall(PetscCalloc1(p->waves.room, &p->field));
  PetscCall(PetscMalloc1(p->plane.batch * p->plane.size, &p->values));
  for (ptrdiff_t i = 0; i < 2 * kx->count; i++) {
    p->square[X][i] = Square(p, kx->first + i / 2, n[X]);
    p->togrid[i]    = unit / HalfSpectrumWeight(kx->first + i / 2, n[X]);
    p->tostate[i]   = unit * HalfSpectrumWeight(kx->first + i / 2, n[X]);
  }
  for (int d = Y; d <= Z; d++)
    for (ptrdiff_t i = 0; i < n[d]; i++) p->square[d][i] = Square(p, i, n[d]);
  if (p->problem == CASE_MANUFACTURED) PetscCall(PetscMalloc2(3 * n[X], &p->shape, p->size, &p->force));
  p->forcetime = PETSC_MIN_REAL, p->lowest = PETSC_MAX_REAL;
  PetscCall(WavesCreateState(&p->waves, 2 * (ptrdiff_t)n[Z], U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PorousDestroy(Porous *p)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree6(p->square[X], p->square[Y], p->square[Z], p->togrid, p->tostate, p->row));
  PetscCall(PetscFree(p->field));
  PetscCall(PetscFree(p->values));
  PetscCall(PetscFree2(p->shape, p->force));
  PetscCall(PetscFree(p->d));
  PetscCall(PlaneDestroy(&p->plane));
  PetscCall(WavesDestroy(&p->waves));
  PetscCall(PencilsDestroy(&p->pencils));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's values of ky */
static ptrdiff_t Tiles(const Porous *p)
{
  return p->size ? p->waves.waves.count / p->waves.kx.count : 0;
}

/* Runs over the spectrum for one of them: entry i is the one `at` that place in the tile, and at x along its row. A0 multiplies it by -(across + square[x]). */
#define FOR_EACH_IN_TILE(p, ky, statement) \
  do { \
    const ptrdiff_t nz = (p)->grid.n[Z], length = 2 * (p)->waves.kx.count, first = (p)->waves.waves.first / (p)->waves.kx.count; \
    for (ptrdiff_t kz = 0; kz < nz; kz++) { \
      PETSC_UNUSED const double across = (p)->square[Y][first + (ky)] + (p)->square[Z][kz]; \
      _Pragma("omp simd") for (ptrdiff_t x = 0; x < length; x++) \
      { \
        const ptrdiff_t at = kz * length + x, i = (ky)*nz * length + at; \
        statement; \
      } \
    } \
  } while (0)

/* out = A0 (grid values + factor u) + force, where force may be NULL */
SIMD_CLONES static void ToLines(Porous *p, const double *u)
{
  double *tile = p->waves.tile, *scale = p->togrid;

  for (ptrdiff_t ky = 0; ky < Tiles(p); ky++) {
    FOR_EACH_IN_TILE(p, ky, tile[at] = scale[x] * u[i]);
    WavesFromTile(&p->waves, ky, p->field);
  }
}

SIMD_CLONES static void FromLines(Porous *p, const PorousTrip *trip)
{
  const double *tile = p->waves.tile, *scale = p->tostate, *square = p->square[X], *u = trip->u, *force = trip->force, factor = trip->factor;
  double       *out = trip->out;

  for (ptrdiff_t ky = 0; ky < Tiles(p); ky++) {
    WavesToTile(&p->waves, ky, p->field);
    if (!trip->laplacian) FOR_EACH_IN_TILE(p, ky, out[i] = scale[x] * tile[at]);
    else if (force) FOR_EACH_IN_TILE(p, ky, out[i] = force[i] - (across + square[x]) * (scale[x] * tile[at] + factor * u[i]));
    else FOR_EACH_IN_TILE(p, ky, out[i] = -(across + square[x]) * (scale[x] * tile[at] + factor * u[i]));
  }
}

/* The whole grid is never stored: each plane goes back while it is in the cache */
void PorousThroughGrid(Porous *p, PorousTrip trip)
{
  const ptrdiff_t rows  = p->plane.rows.count;
  const PetscBool there = (PetscBool)(trip.way != TRIP_BACK), back = (PetscBool)(trip.way != TRIP_THERE);

  if (there) ToLines(p, trip.u), WavesTranspose(&p->waves, &p->field);
  for (ptrdiff_t first = 0; first < p->waves.planes.count; first += p->plane.batch) {
    if (there) PlaneToGrid(&p->plane, p->field, first, p->values);
    for (ptrdiff_t row = 0; row < p->plane.batch * rows && trip.function; row++) trip.function(p, trip.ctx, first * rows + row, p->values + row * p->grid.n[X]);
    if (back) PlaneFromGrid(&p->plane, p->values, first, p->field);
  }
  if (back) WavesTranspose(&p->waves, &p->field), FromLines(p, &trip);
  p->pencils.ffts += there && back ? 2 : 1;
}

SIMD_CLONES static void Implicit(void *ctx, const double *v, double scale, const double *u, double *out)
{
  const Porous *p      = (Porous *)ctx;
  const double *square = p->square[X];

  for (ptrdiff_t ky = 0; ky < Tiles(p); ky++) FOR_EACH_IN_TILE(p, ky, out[i] = v[i] + scale * (across + square[x]) * u[i]);
}

SIMD_CLONES static void Solve(void *ctx, double shift, const double *b, double *u)
{
  const Porous *p      = (Porous *)ctx;
  const double *square = p->square[X];

  for (ptrdiff_t ky = 0; ky < Tiles(p); ky++) FOR_EACH_IN_TILE(p, ky, u[i] = b[i] / (shift + across + square[x]));
}

/* rho becomes rho^(gamma + 1)/(gamma + 1) - reference rho, and d, if given, rho^gamma. The reference part returns in
   spectral space. It gives the redundant entries of a half spectrum, which the grid does not see, a diffusivity within
   the range of d; with none they would be unstable from order 3 on. */
SIMD_CLONES static void Power(Porous *p, void *d, ptrdiff_t row, double *rho)
{
  const ptrdiff_t n     = p->grid.n[X];
  const double    gamma = p->gamma, share = 1 / (gamma + 1), reference = p->reference;
  double          lowest = row ? p->lowest : PETSC_MAX_REAL, highest = row ? p->highest : 0, *power = d ? (double *)d + row * n : p->row;

#pragma omp simd reduction(min : lowest) reduction(max : highest)
  for (ptrdiff_t x = 0; x < n; x++) {
    lowest  = rho[x] < lowest ? rho[x] : lowest;
    highest = rho[x] > highest ? rho[x] : highest;
  }
  p->lowest = lowest, p->highest = highest;
  /* Two short loops: a vector call spills every register that lives across it */
#pragma omp simd
  for (ptrdiff_t x = 0; x < n; x++) power[x] = gamma * log(fabs(rho[x]));
#pragma omp simd
  for (ptrdiff_t x = 0; x < n; x++) power[x] = exp(power[x]);
#pragma omp simd
  for (ptrdiff_t x = 0; x < n; x++) rho[x] *= share * power[x] - reference;
  if (lowest <= 0 && !p->lenient) rho[0] = NAN; /* the transform tells every rank */
}

/* out = the whole right side - split A0 u; keeps rho^gamma in d unless that is NULL */
void PorousRightSide(Porous *p, double t, const double *u, double split, double *d, double *out)
{
  PorousThroughGrid(p, (PorousTrip){TRIP_ROUND, u, Power, d, out, PETSC_TRUE, p->reference - split, PorousForce(p, t)});
}

SIMD_CLONES static void TimesD(Porous *p, PETSC_UNUSED void *ctx, ptrdiff_t row, double *values)
{
  const double *d = p->d + row * p->grid.n[X], reference = p->reference;

#pragma omp simd
  for (ptrdiff_t x = 0; x < p->grid.n[X]; x++) values[x] *= d[x] - reference;
}

/* out = (the Jacobian A0 d - split A0) v, with d from p->d */
void PorousJacobianTimes(Porous *p, const double *v, double split, double *out)
{
  PorousThroughGrid(p, (PorousTrip){TRIP_ROUND, v, TimesD, NULL, out, PETSC_TRUE, p->reference - split, NULL});
}

static void RightSide(void *ctx, double t, const double *u, double *out)
{
  PorousRightSide((Porous *)ctx, t, u, 0, NULL, out);
}

static void Linearize(void *ctx, const double *u)
{
  Porous *p = (Porous *)ctx;

  if (!p->d) PetscCallAbort(p->grid.comm, PetscMalloc1(GridPoints(&p->grid), &p->d));
  PorousThroughGrid(p, (PorousTrip){.way = TRIP_THERE, .u = u, .function = Power, .ctx = p->d});
}

static void Jacobian(void *ctx, const double *v, double *out)
{
  PorousJacobianTimes((Porous *)ctx, v, 0, out);
}

Split PorousSplit(Porous *p)
{
  return (Split){.ctx = p, .implicit = Implicit, .solve = Solve, .rightside = RightSide, .linearize = Linearize, .jacobian = Jacobian};
}

/* -W_0 lies in the range of d, which the right side has just seen on this rank */
static PetscErrorCode Bounds(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PetscReal *dmin, PetscReal *dmax, void *ctx)
{
  const Porous *p = (Porous *)ctx;

  PetscFunctionBeginUser;
  if (!GridPoints(&p->grid)) PetscFunctionReturn(PETSC_SUCCESS);
  *dmin = pow(p->gamma < 0 ? p->highest : p->lowest, p->gamma);
  *dmax = pow(p->gamma < 0 ? p->lowest : p->highest, p->gamma);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the options are read. The parameters follow the bounds at every step, unless SLEPc is to estimate the spectrum. */
PetscErrorCode PorousAttach(Porous *p, Split *split, TS ts, Vec U, PetscBool estimate)
{
  PetscFunctionBeginUser;
  PetscCall(SplitAttach(split, ts, U));
  if (estimate) PetscCall(SplitNameMeanMode(ts, U));
  else {
    PetscCall(TSIMEXLMMSetBoundsFunction(ts, Bounds, p));
    PetscCall(TSIMEXLMMSetRetune(ts, 1));
    PetscCall(TSIMEXLMMSetMaxSweeps(ts, MOST_SWEEPS));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
