#include "chebyshev.h"
#include "../common/wisdom.h"
#include <petscblaslapack.h>

/* Compilers do not see that each lane keeps its parity */
#define LANES 8
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));

static PetscBool Plan(void *ctx, unsigned flags)
{
  Chebyshev    *c      = (Chebyshev *)ctx;
  fftw_complex *circle = (fftw_complex *)c->circle;

  PlanDestroy(&c->plan);
  c->plan = fftw_plan_dft_1d(2 * (int)c->n - 2, circle, circle + 2 * c->n - 2, FFTW_FORWARD, flags);
  return (PetscBool) !!c->plan;
}

PetscErrorCode ChebyshevCreate(MPI_Comm comm, ptrdiff_t n, Chebyshev *c)
{
  PetscFunctionBeginUser;
  *c = (Chebyshev){.n = n};
  PetscCall(PetscCalloc4(4 * n, &c->circle, n + 2, &c->inverse, MOST_SERIES * n, &c->columns, n, &c->spike));
  for (ptrdiff_t m = 2; m < n + 2; m++) c->inverse[m] = 1 / (double)(m - 1);
  for (ptrdiff_t m = 0; m < n; m++) c->spike[m] = m ? 2 : 1;
  ChebyshevNormalize(n, PETSC_FALSE, c->spike);
  PetscCall(WisdomPlan(comm, Plan, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChebyshevDestroy(Chebyshev *c)
{
  PlanDestroy(&c->plan);
  return PetscFree4(c->circle, c->inverse, c->columns, c->spike);
}

/* The values from y = -1 up, as complex numbers `pitch` reals apart. An FFT around the whole circle is faster than FFTW's cosine transform. */
SIMD_CLONES void ChebyshevToPoints(Chebyshev *c, const double *re, const double *im, double *values, ptrdiff_t pitch)
{
  const ptrdiff_t N  = c->n - 1;
  double         *in = (double *)c->circle, *out = in + 4 * N;

  in[0] = re[0], in[1] = im[0], in[2 * N] = re[N], in[2 * N + 1] = im[N];
#pragma omp simd
  for (ptrdiff_t m = 1; m < N; m++) in[2 * m] = re[m] / 2, in[2 * m + 1] = im[m] / 2;
  for (ptrdiff_t m = 1; m < N; m++) c->circle[2 * N - m] = c->circle[m];
  fftw_execute(c->plan);
  for (ptrdiff_t j = 0; j <= N; j++) memcpy(values + j * pitch, out + 2 * (N - j), sizeof(PetscComplex));
}

SIMD_CLONES void ChebyshevFromPoints(Chebyshev *c, const double *values, ptrdiff_t pitch, double *re, double *im)
{
  const ptrdiff_t N   = c->n - 1;
  const double   *out = (double *)(c->circle + 2 * N), scale = 1 / (double)N;

  for (ptrdiff_t j = 0; j <= N; j++) memcpy(c->circle + N - j, values + j * pitch, sizeof(PetscComplex));
  for (ptrdiff_t m = 1; m < N; m++) c->circle[2 * N - m] = c->circle[m];
  fftw_execute(c->plan);
#pragma omp simd
  for (ptrdiff_t m = 0; m <= N; m++) re[m] = scale * out[2 * m], im[m] = scale * out[2 * m + 1];
  re[0] /= 2, im[0] /= 2, re[N] /= 2, im[N] /= 2;
}

/* Of the two series in u, into those of `slope`, which may be u */
void ChebyshevDifferentiate(ptrdiff_t n, const double *u, double *slope)
{
  double now[2] = {0, 0}, before[2] = {0, 0}, twice = 2 * (double)(n - 1);

  for (ptrdiff_t m = n - 1; m >= 0; m--, twice -= 2) {
    for (int part = 0; part < 2; part++) {
      const double next = before[part] + twice * u[part * n + m];

      slope[part * n + m] = before[part] = now[part], now[part] = next;
    }
  }
  slope[0] /= 2, slope[n] /= 2;
}

/* The value there, or the slope, of the even and the odd part */
SIMD_CLONES void ChebyshevAtWall(ptrdiff_t n, PetscBool slope, const double *u, double found[2])
{
  Lanes     sum = {0}, index = {0, 1, 2, 3, 4, 5, 6, 7};
  ptrdiff_t m = 0;

  for (; m + LANES <= n; m += LANES, index += LANES) {
    if (slope) sum += index * index * *(const Lanes *)(u + m);
    else sum += *(const Lanes *)(u + m);
  }
  for (int i = 0; i < 2; i++) found[i] = (sum[i] + sum[i + 4]) + (sum[i + 2] + sum[i + 6]);
  for (; m < n; m++) found[m % 2] += slope ? (double)(m * m) * u[m] : u[m];
}

/* u = a u + b shape, with factors for the even and the odd part */
SIMD_CLONES static void Mix(ptrdiff_t n, const double a[2], const double b[2], const double *shape, double *u)
{
  const Lanes as = {a[0], a[1], a[0], a[1], a[0], a[1], a[0], a[1]}, bs = {b[0], b[1], b[0], b[1], b[0], b[1], b[0], b[1]};
  ptrdiff_t   m = 0;

  for (; m + LANES <= n; m += LANES) *(Lanes *)(u + m) = as * *(Lanes *)(u + m) + bs * *(const Lanes *)(shape + m);
  for (; m < n; m++) u[m] = a[m % 2] * u[m] + b[m % 2] * shape[m];
}

/* Makes that 0 for u, by a multiple of a shape for which it is 1 */
void ChebyshevClamp(ptrdiff_t n, PetscBool slope, const double *shape, double *u)
{
  double found[2];

  ChebyshevAtWall(n, slope, u, found);
  Mix(n, (double[]){1, 1}, (double[]){-found[0], -found[1]}, shape, u);
}

/* Makes it 1 */
void ChebyshevNormalize(ptrdiff_t n, PetscBool slope, double *u)
{
  double found[2];

  ChebyshevAtWall(n, slope, u, found);
  Mix(n, (double[]){1 / found[0], 1 / found[1]}, (double[]){0, 0}, u, u);
}

/* Galerkin's method with Chebyshev's weight leaves u'' - lambda u = f with a residual along the spike. Integrated twice, it is a definite
   tridiagonal system for the coefficients from the third on: first the even ones, then the odd. Its factors are 2n reals. Also finds a
   solution for f = 0, which is 1 at the wall. */
SIMD_CLONES void HelmholtzFactor(Chebyshev *c, double lambda, double *factors, double *homogeneous)
{
  const ptrdiff_t    n    = c->n;
  const PetscBLASInt size = (PetscBLASInt)n - 2, one = 1, evens = (size + 1) / 2;
  double            *diagonal = factors, *beside = factors + n, *column = c->columns;
  PetscBLASInt       info;

  for (int parity = 0, first = 0; parity < 2; parity++, first = (int)evens) {
    const int count = (int)(parity ? size - evens : evens);

#pragma omp simd
    for (int i = 0; i < count; i++) {
      const int m = 2 + parity + 2 * i;

      beside[first + i]   = i + 1 < count ? -lambda * c->inverse[m + 2] : 0;
      diagonal[first + i] = 4 * m + lambda * c->inverse[m] - beside[first + i];
      column[first + i]   = i ? 0 : parity ? lambda / 2 : 2 * lambda;
    }
  }
  LAPACKpttrf_(&size, diagonal, beside, &info); /* cannot fail: the matrix is diagonally dominant */
  LAPACKpttrs_(&size, &one, diagonal, beside, column, &size, &info);
  homogeneous[0] = homogeneous[1] = 1;
  for (ptrdiff_t i = 0; i < size; i++) homogeneous[2 + i] = column[i / 2 + (i % 2 ? evens : 0)];
  ChebyshevNormalize(n, PETSC_FALSE, homogeneous);
}

/* Turns so many series f into solutions whose first two coefficients are 0 */
SIMD_CLONES void HelmholtzSolve(Chebyshev *c, const double *factors, int count, double *series)
{
  const ptrdiff_t    n    = c->n;
  const PetscBLASInt size = (PetscBLASInt)n - 2, columns = count, evens = (size + 1) / 2, odds = size - evens;
  PetscBLASInt       info;

  for (ptrdiff_t s = 0; s < count; s++) {
    double *f = series + s * n, *even = c->columns + s * size, *odd = even + evens;

    f[0] *= 2;
#pragma omp simd
    for (ptrdiff_t m = 0; m < size; m++) f[m] = (f[m] - f[m + 2]) * c->inverse[m + 2];
    f[n - 2] = f[n - 1] = 0;
#pragma omp simd
    for (ptrdiff_t i = 0; i < odds; i++) even[i] = f[2 * i] - f[2 * i + 2], odd[i] = f[2 * i + 1] - f[2 * i + 3];
    if (evens > odds) even[odds] = f[2 * (ptrdiff_t)odds];
  }
  LAPACKpttrs_(&size, &columns, (double *)factors, (double *)factors + n, c->columns, &size, &info);
  for (ptrdiff_t s = 0; s < count; s++) {
    double *u = series + s * n, *even = c->columns + s * size, *odd = even + evens;

    u[0] = u[1] = 0;
#pragma omp simd
    for (ptrdiff_t i = 0; i < odds; i++) u[2 * i + 2] = even[i], u[2 * i + 3] = odd[i];
    if (evens > odds) u[n - 1] = even[odds];
  }
}
