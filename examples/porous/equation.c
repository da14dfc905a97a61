/* The operators of the equation. A right side costs two FFTs; A0 and its solve cost none. */
#include "porous.h"

#define MOST_SWEEPS 64

PetscErrorCode PorousCreate(MPI_Comm comm, PetscInt n, Porous *p, Vec *U)
{
  const PetscInt points[3] = {n, n, n};
  const double   unit      = 1 / sqrt((double)n * (double)n * (double)n);
  ptrdiff_t      row;

  PetscFunctionBeginUser;
  PetscCall(FFTGridCreate(comm, points, PETSC_FALSE, 1, &p->grid));
  row = 2 * p->grid.half;
  PetscCall(PetscMalloc4(row, &p->square, row, &p->togrid, row, &p->tostate, row, &p->row));
  for (ptrdiff_t kx = 0; kx < p->grid.half; kx++) {
    for (ptrdiff_t i = 2 * kx; i < 2 * kx + 2; i++) {
      p->square[i]  = p->a * PetscSqr(2 * PETSC_PI * (double)kx);
      p->togrid[i]  = unit / HalfSpectrumWeight(kx, n);
      p->tostate[i] = unit * HalfSpectrumWeight(kx, n);
    }
  }
  if (p->problem == CASE_MANUFACTURED) PetscCall(PetscMalloc2(3 * n, &p->shape, p->grid.size, &p->force));
  p->forcetime = PETSC_MIN_REAL;
  PetscCall(VecCreateMPI(comm, (PetscInt)p->grid.size, PETSC_DETERMINE, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PorousDestroy(Porous *p)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree4(p->square, p->togrid, p->tostate, p->row));
  PetscCall(PetscFree2(p->shape, p->force));
  PetscCall(PetscFree(p->d));
  PetscCall(FFTGridDestroy(&p->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs over this rank's spectrum: entry i is at x along its row, and A0 multiplies it by -(across + square[x]) */
#define FOR_EACH_ENTRY(p, statement) \
  do { \
    const ptrdiff_t n = (p)->grid.n[X], length = 2 * (p)->grid.half; \
    for (ptrdiff_t row = 0; row < (p)->grid.nk * n; row++) { \
      PETSC_UNUSED const double across = \
        (p)->a * 4 * PETSC_PI * PETSC_PI * (PetscSqr(WaveNumber((p)->grid.k0 + row / n, n)) + PetscSqr(WaveNumber(row % n, n))); \
      _Pragma("omp simd") for (ptrdiff_t x = 0; x < length; x++) \
      { \
        const ptrdiff_t i = row * length + x; \
        statement; \
      } \
    } \
  } while (0)

SIMD_CLONES void PorousToGrid(Porous *p, const double *u)
{
  double *data = p->grid.data, *scale = p->togrid;

  FOR_EACH_ENTRY(p, data[i] = scale[x] * u[i]);
  FFTGridBackward(&p->grid);
}

SIMD_CLONES void PorousFromGrid(Porous *p, double *u)
{
  const double *data = p->grid.data, *scale = p->tostate;

  FFTGridForward(&p->grid);
  FOR_EACH_ENTRY(p, u[i] = scale[x] * data[i]);
}

/* out = A0 (grid values + factor u) + force, where force may be NULL */
SIMD_CLONES void PorousLaplacianOfGrid(Porous *p, double factor, const double *u, const double *force, double *out)
{
  const double *data = p->grid.data, *scale = p->tostate, *square = p->square;

  FFTGridForward(&p->grid);
  if (force) FOR_EACH_ENTRY(p, out[i] = force[i] - (across + square[x]) * (scale[x] * data[i] + factor * u[i]));
  else FOR_EACH_ENTRY(p, out[i] = -(across + square[x]) * (scale[x] * data[i] + factor * u[i]));
}

SIMD_CLONES static void Implicit(void *ctx, const double *v, double scale, const double *u, double *out)
{
  const Porous *p      = (Porous *)ctx;
  const double *square = p->square;

  FOR_EACH_ENTRY(p, out[i] = v[i] + scale * (across + square[x]) * u[i]);
}

SIMD_CLONES static void Solve(void *ctx, double shift, const double *b, double *u)
{
  const Porous *p      = (Porous *)ctx;
  const double *square = p->square;

  FOR_EACH_ENTRY(p, u[i] = b[i] / (shift + across + square[x]));
}

/* rho becomes rho^(gamma + 1)/(gamma + 1) - reference rho, and d, if given, rho^gamma. The reference part returns in
   spectral space. It gives the redundant entries of a half spectrum, which the grid does not see, a diffusivity within
   the range of d; with none they would be unstable from order 3 on. */
SIMD_CLONES static void Power(Porous *p, double *d)
{
  const ptrdiff_t n     = p->grid.n[X];
  const double    gamma = p->gamma, share = 1 / (gamma + 1), reference = p->reference;
  double          lowest = PETSC_MAX_REAL, highest = 0;

  for (ptrdiff_t row = 0; row < p->grid.nz * n; row++) {
    double *rho = p->grid.data + row * p->grid.stride[Y], *power = d ? d + row * n : p->row;

#pragma omp simd reduction(min : lowest) reduction(max : highest)
    for (ptrdiff_t x = 0; x < n; x++) {
      lowest  = rho[x] < lowest ? rho[x] : lowest;
      highest = rho[x] > highest ? rho[x] : highest;
    }
    /* Two short loops: a vector call spills every register that lives across it */
#pragma omp simd
    for (ptrdiff_t x = 0; x < n; x++) power[x] = gamma * log(fabs(rho[x]));
#pragma omp simd
    for (ptrdiff_t x = 0; x < n; x++) power[x] = exp(power[x]);
#pragma omp simd
    for (ptrdiff_t x = 0; x < n; x++) rho[x] *= share * power[x] - reference;
  }
  p->lowest  = lowest;
  p->highest = highest;
  if (lowest <= 0 && !p->lenient) p->grid.data[0] = NAN; /* the transform tells every rank */
}

/* out = the whole right side - split A0 u; keeps rho^gamma in d unless that is NULL */
void PorousRightSide(Porous *p, double t, const double *u, double split, double *d, double *out)
{
  const double *force = PorousForce(p, t);

  PorousToGrid(p, u);
  Power(p, d);
  PorousLaplacianOfGrid(p, p->reference - split, u, force, out);
}

/* out = (the Jacobian A0 d - split A0) v, with d from p->d */
SIMD_CLONES void PorousJacobianTimes(Porous *p, const double *v, double split, double *out)
{
  const ptrdiff_t n         = p->grid.n[X];
  const double    reference = p->reference;

  PorousToGrid(p, v);
  for (ptrdiff_t row = 0; row < p->grid.nz * n; row++) {
    double       *values = p->grid.data + row * p->grid.stride[Y];
    const double *d      = p->d + row * n;

#pragma omp simd
    for (ptrdiff_t x = 0; x < n; x++) values[x] *= d[x] - reference;
  }
  PorousLaplacianOfGrid(p, reference - split, v, NULL, out);
}

static void RightSide(void *ctx, double t, const double *u, double *out)
{
  PorousRightSide((Porous *)ctx, t, u, 0, NULL, out);
}

static void Linearize(void *ctx, const double *u)
{
  Porous *p = (Porous *)ctx;

  if (!p->d) PetscCallAbort(p->grid.comm, PetscMalloc1(p->grid.nz * p->grid.n[Y] * p->grid.n[X], &p->d));
  PorousToGrid(p, u);
  Power(p, p->d);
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
  if (!p->grid.nz) PetscFunctionReturn(PETSC_SUCCESS);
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
