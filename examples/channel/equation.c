/* The paper's finite differences across the channel. A step needs no FFT, as the equations are linear. */
#include "channel.h"
#include <petscblaslapack.h>

static Wave FindWave(const Channel *c, ptrdiff_t index)
{
  Wave         wave = {WaveKx(&c->spectrum, index), WaveKs(&c->spectrum, index), 0, 1, 0};
  const double x = 2 * PETSC_PI * (double)wave.kx / c->lx, z = 2 * PETSC_PI * (double)wave.kz / c->lz;

  wave.xi = hypot(x, z);
  if (wave.xi > 0) wave.ex = x / wave.xi, wave.ez = z / wave.xi;
  return wave;
}

/* a(y)/h at point j, in decaying exponentials, since cosh and sinh overflow from xi = 710 */
static double PressureProfile(const Channel *c, double xi, ptrdiff_t j)
{
  const double y = (double)(j + 1) * c->h;

  return xi > 0 ? xi * (exp(-xi * y) + exp(-xi * (2 - y))) / (-expm1(-2 * xi) * c->h) : 0;
}

PetscErrorCode ChannelCreate(MPI_Comm comm, const PetscInt n[3], Channel *c, Vec *U)
{
  PetscFunctionBeginUser;
  PetscCall(PencilsCreate(comm, WAVES_WALLS, n, &c->pencils));
  PetscCall(WavesCreate(&c->pencils, WAVES_WALLS, n, &c->spectrum));
  PetscCall(PlaneCreate(&c->spectrum, n[X], n[Z], &c->plane));
  c->grid            = PlaneGetGrid(&c->plane);
  c->grid.spacing[X] = c->lx / (double)n[X], c->grid.spacing[Z] = c->lz / (double)n[Z];
  c->h = c->grid.origin[Y] = c->grid.spacing[Y] = 1 / (double)(n[Y] + 1);
  c->ny                                         = n[Y];
  c->waves                                      = c->spectrum.waves.count;
  PetscCall(PetscMalloc3(c->waves, &c->wave, c->waves * c->ny, &c->pressure, 3 * c->ny, &c->scratch));
  for (ptrdiff_t i = 0; i < c->waves; i++) {
    c->wave[i] = FindWave(c, i);
    for (ptrdiff_t j = 0; j < c->ny; j++) c->pressure[i * c->ny + j] = PressureProfile(c, c->wave[i].xi, j);
  }
  PetscCall(WavesCreateState(&c->spectrum, PROFILES * c->ny, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChannelDestroy(Channel *c)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree3(c->wave, c->pressure, c->scratch));
  PetscCall(PlaneDestroy(&c->plane));
  PetscCall(WavesDestroy(&c->spectrum));
  PetscCall(PencilsDestroy(&c->pencils));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SIMD_CLONES static void Implicit(void *ctx, const double *v, double scale, const double *u, double *out)
{
  const Channel  *c        = (Channel *)ctx;
  const ptrdiff_t last     = c->ny - 1;
  const double    coupling = scale / (c->h * c->h);

  for (ptrdiff_t i = 0; i < c->waves; i++) {
    const double diagonal = 2 * coupling + scale * PetscSqr(c->wave[i].xi);

    for (int profile = 0; profile < PROFILES; profile++, u += c->ny, v += c->ny, out += c->ny) {
      out[0] = v[0] + diagonal * u[0] - coupling * u[1];
#pragma omp simd
      for (ptrdiff_t j = 1; j < last; j++) out[j] = v[j] + diagonal * u[j] - coupling * (u[j - 1] + u[j + 1]);
      out[last] = v[last] + diagonal * u[last] - coupling * u[last - 1];
    }
  }
}

/* One tridiagonal system for each wave vector, by LAPACK in O(ny) */
static void Solve(void *ctx, double shift, const double *b, double *u)
{
  const Channel     *c = (Channel *)ctx;
  const PetscBLASInt n = (PetscBLASInt)c->ny, profiles = PROFILES;
  const double       coupling = 1 / (c->h * c->h);
  double            *diagonal = c->scratch, *beside = diagonal + n;
  PetscBLASInt       info;

  for (ptrdiff_t i = 0; i < c->waves; i++, b += PROFILES * c->ny, u += PROFILES * c->ny) {
    const double middle = shift + 2 * coupling + PetscSqr(c->wave[i].xi);

    for (ptrdiff_t j = 0; j < n; j++) diagonal[j] = middle, beside[j] = -coupling;
    memcpy(u, b, (size_t)(PROFILES * c->ny) * sizeof(*u));
    LAPACKpttrf_(&n, diagonal, beside, &info); /* cannot fail: the matrix is diagonally dominant */
    LAPACKpttrs_(&n, &profiles, diagonal, beside, u, &n, &info);
  }
}

/* The paper's Q on one profile of wave i */
void ChannelPressureForce(const Channel *c, ptrdiff_t i, const double *u, double *out)
{
  const ptrdiff_t last = c->ny - 1;
  const double   *a = c->pressure + i * c->ny, bottom = u[0], top = u[last];

  for (ptrdiff_t j = 0; j <= last; j++) out[j] = a[j] * bottom + a[last - j] * top;
}

static void Pressure(const Channel *c, const double *u, double *out)
{
  for (ptrdiff_t i = 0; i < c->waves; i++, u += PROFILES * c->ny, out += PROFILES * c->ny) {
    for (int profile = ALONG_RE; profile <= ALONG_IM; profile++) ChannelPressureForce(c, i, u + profile * c->ny, out + profile * c->ny);
    memset(out + ACROSS_RE * c->ny, 0, 2 * (size_t)c->ny * sizeof(*out));
  }
}

static void PressureTransposed(const Channel *c, const double *u, double *out)
{
  const ptrdiff_t last = c->ny - 1;

  for (ptrdiff_t i = 0; i < c->waves; i++, u += PROFILES * c->ny, out += PROFILES * c->ny) {
    const double *a = c->pressure + i * c->ny;

    memset(out, 0, (size_t)(PROFILES * c->ny) * sizeof(*out));
    for (ptrdiff_t first = 0; first < ACROSS_RE * c->ny; first += c->ny) {
      double bottom = 0, top = 0;

#pragma omp simd reduction(+ : bottom, top)
      for (ptrdiff_t j = 0; j <= last; j++) bottom += a[j] * u[first + j], top += a[last - j] * u[first + j];
      out[first]        = bottom;
      out[first + last] = top;
    }
  }
}

static void Jacobian(void *ctx, const double *u, double *out)
{
  Pressure((Channel *)ctx, u, out);
  Implicit(ctx, out, -1, u, out);
}

static void Transposed(void *ctx, const double *u, double *out)
{
  PressureTransposed((Channel *)ctx, u, out);
  Implicit(ctx, out, -1, u, out);
}

static void RightSide(void *ctx, PETSC_UNUSED double t, const double *u, double *out)
{
  const Channel *c = (Channel *)ctx;

  Jacobian(ctx, u, out);
  if (WavesHaveMean(&c->spectrum))
    for (ptrdiff_t j = 0; j < c->ny; j++) out[j] += c->gradient;
}

Split ChannelSplit(Channel *c)
{
  return (Split){
    .ctx = c, .implicit = Implicit, .solve = Solve, .rightside = RightSide, .jacobian = Jacobian, .transposed = Transposed, .typical = 1, .largest = 1};
}

/* The paper shows that the smallest wave number decides for all, so the analysis needs only its one profile */
PetscErrorCode ChannelSetSample(const Channel *c, TS ts)
{
  const PetscInt n        = (PetscInt)c->ny;
  const double   coupling = 1 / (c->h * c->h);
  double         xi       = HUGE_VAL;
  PetscInt       first, last;
  Mat            pair[2];

  PetscFunctionBeginUser;
  for (ptrdiff_t i = 0; i < c->waves; i++)
    if (c->wave[i].xi > 0) xi = fmin(xi, c->wave[i].xi);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &xi, 1, MPI_DOUBLE, MPI_MIN, c->grid.comm));
  if (xi == HUGE_VAL) PetscFunctionReturn(PETSC_SUCCESS);
  for (int whole = 0; whole < 2; whole++) {
    PetscCall(MatCreateAIJ(c->grid.comm, PETSC_DECIDE, PETSC_DECIDE, n, n, 5, NULL, 5, NULL, &pair[whole]));
    PetscCall(MatGetOwnershipRange(pair[whole], &first, &last));
    for (PetscInt i = first; i < last; i++) {
      for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, n - 1); j++)
        PetscCall(MatSetValue(pair[whole], i, j, j == i ? -2 * coupling - xi * xi : coupling, ADD_VALUES));
      if (whole) PetscCall(MatSetValue(pair[whole], i, 0, PressureProfile(c, xi, i), ADD_VALUES));
      if (whole) PetscCall(MatSetValue(pair[whole], i, n - 1, PressureProfile(c, xi, n - 1 - i), ADD_VALUES));
    }
    PetscCall(MatAssemblyBegin(pair[whole], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(pair[whole], MAT_FINAL_ASSEMBLY));
  }
  PetscCall(TSIMEXLMMSetSample(ts, pair[0], pair[1]));
  for (int whole = 0; whole < 2; whole++) PetscCall(MatDestroy(&pair[whole]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
