/* The passes over the vectors that a step spends its time in. They are limited by memory, so each does all that it can
   with what it has loaded. Every coefficient is real, so a complex entry is treated as two reals. */
#include "tsimexlmmimpl.h"

/* One binary for every CPU of the architecture: the loader picks the widest version that runs */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute) && !defined(IMEXLMM_NO_CLONES)
  #if __has_attribute(target_clones) && !defined(__clang__)
    #define IMEXLMM_SIMD_CLONES __attribute__((target_clones("avx512f", "fma", "default")))
  #endif
#endif
#if !defined(IMEXLMM_SIMD_CLONES)
  #define IMEXLMM_SIMD_CLONES
#endif

#define TERMS (IMEXLMM_MAX_ORDER + 1)
#define BLOCK 4096 /* entries that stay in the cache between the loops of a pass */

typedef struct {
  PetscReal       *z[TERMS], *q[TERMS], *out;
  const PetscReal *u, *d;
  PetscReal        l[TERMS], m[TERMS], scale[TERMS], slope, shift, mix[3];
} Advance;

static PetscErrorCode Length(Vec v, size_t *n)
{
  PetscInt local;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &local));
  *n = (size_t)local * (PetscDefined(USE_COMPLEX) ? 2 : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* p += gain x, or gain (x - p[0]) if relative; then the shift and scaling. Inlined with a constant degree, so that p stays in registers. */
static inline __attribute__((always_inline)) void AdvancePolynomial(const int degree, size_t first, size_t last, PetscReal *const p[], const PetscReal gain[],
                                                                    const PetscReal *x, const PetscBool relative, const Advance *a)
{
#pragma GCC ivdep
  for (size_t i = first; i < last; i++) {
    const PetscReal correction = relative ? x[i] - p[0][i] : x[i];
    PetscReal       c[TERMS];

#pragma GCC unroll 6
    for (int j = 0; j <= degree; j++) c[j] = p[j][i] + gain[j] * correction;
#pragma GCC unroll 6
    for (int k = 0; k < degree; k++) {
#pragma GCC unroll 6
      for (int j = degree - 1; j >= k; j--) c[j] += a->shift * c[j + 1];
    }
#pragma GCC unroll 6
    for (int j = 0; j <= degree; j++) p[j][i] = a->scale[j] * c[j];
  }
}

/* Z and Q take turns: vectors of one size compete for the same sets of the cache, and all of them at once are too many */
static inline __attribute__((always_inline)) void AdvanceOrder(const int r, size_t n, const Advance a)
{
  for (size_t first = 0; first < n; first += BLOCK) {
    const size_t last = PetscMin(first + BLOCK, n);

    AdvancePolynomial(r, first, last, a.z, a.l, a.u, PETSC_TRUE, &a);
    AdvancePolynomial(r - 1, first, last, a.q, a.m, a.d, PETSC_FALSE, &a);
    for (int j = 0; j < r && a.slope != 0; j++) {
#pragma omp simd
      for (size_t i = first; i < last; i++) a.q[j][i] += a.slope * (j + 1) * a.z[j + 1][i];
    }
#pragma omp simd
    for (size_t i = first; i < last; i++) a.out[i] = a.mix[0] * a.q[0][i] + a.mix[1] * a.z[0][i] + a.mix[2] * a.z[1][i];
  }
}

IMEXLMM_SIMD_CLONES static void AdvanceAny(PetscInt r, size_t n, const Advance *a)
{
  if (r == 1) AdvanceOrder(1, n, *a);
  else if (r == 2) AdvanceOrder(2, n, *a);
  else if (r == 3) AdvanceOrder(3, n, *a);
  else if (r == 4) AdvanceOrder(4, n, *a);
  else AdvanceOrder(IMEXLMM_MAX_ORDER, n, *a);
}

/* Applies any pending corrections, moves x = 0 to a step k beyond the solution, makes k the unit of x, and adds
   slope Z'(x) to Q. Then out = mix[0] Q(0) + mix[1] Z(0) + mix[2] Z'(0); it may be d. */
PetscErrorCode KernelAdvance(History *history, PetscInt r, PetscReal k, PetscReal slope, const PetscReal mix[3], Vec out)
{
  Vec     u = history->stepped ? history->u : history->uprev;
  Advance a = {.slope = slope, .shift = (k - history->ahead) / history->h, .mix = {mix[0], mix[1], mix[2]}};
  size_t  n = 0;

  PetscFunctionBegin;
  PetscCall(Length(out, &n));
  for (PetscInt j = 0; j <= r; j++) {
    a.l[j]     = history->pending ? history->l[j] : 0;
    a.m[j]     = history->pending ? history->m[j] : 0;
    a.scale[j] = PetscPowRealInt(k / history->h, j);
    PetscCall(VecGetArray(history->Z[j], (PetscScalar **)&a.z[j]));
    if (j < r) PetscCall(VecGetArray(history->Q[j], (PetscScalar **)&a.q[j]));
  }
  PetscCall(VecGetArray(out, (PetscScalar **)&a.out));
  a.u = a.z[0], a.d = a.q[0]; /* what was rejected may be NaN, which a zero gain would not remove */
  if (history->pending) PetscCall(VecGetArrayRead(u, (const PetscScalar **)&a.u));
  if (history->pending) PetscCall(VecGetArrayRead(history->d, (const PetscScalar **)&a.d));
  AdvanceAny(r, n, &a);
  if (history->pending) PetscCall(VecRestoreArrayRead(u, (const PetscScalar **)&a.u));
  if (history->pending) PetscCall(VecRestoreArrayRead(history->d, (const PetscScalar **)&a.d));
  PetscCall(VecRestoreArray(out, (PetscScalar **)&a.out));
  for (PetscInt j = 0; j <= r; j++) {
    PetscCall(VecRestoreArray(history->Z[j], (PetscScalar **)&a.z[j]));
    if (j < r) PetscCall(VecRestoreArray(history->Q[j], (PetscScalar **)&a.q[j]));
  }
  PetscCall(PetscLogFlops((PetscLogDouble)n * (PetscLogDouble)(2 * r * r + 8 * r + 9)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

IMEXLMM_SIMD_CLONES static void Derivative(size_t n, const PetscReal *u, const PetscReal *z0, const PetscReal *z1, PetscReal l1, PetscReal rate, PetscReal *v,
                                           PetscReal report[])
{
  PetscReal size = 0, correction = 0, finite = 0;

#pragma omp simd reduction(max : size, correction) reduction(+ : finite)
  for (size_t i = 0; i < n; i++) {
    const PetscReal e = u[i] - z0[i], a = PetscAbsReal(u[i]), b = PetscAbsReal(e);

    v[i]       = rate * (z1[i] + l1 * e);
    size       = a > size ? a : size;
    correction = b > correction ? b : correction;
    finite += 0 * e;
  }
  report[REPORT_SIZE]       = PetscMax(report[REPORT_SIZE], size);
  report[REPORT_CORRECTION] = PetscMax(report[REPORT_CORRECTION], correction);
  if (finite != 0) report[REPORT_NONFINITE] = 1;
}

/* v = u' at the new solution; reports this rank's maximum norms of u and e */
PetscErrorCode KernelDerivative(const History *history, Vec V, PetscReal report[])
{
  const Vec          in[3] = {history->u, history->Z[0], history->Z[1]};
  const PetscScalar *x[3];
  PetscScalar       *v;
  size_t             n = 0;

  PetscFunctionBegin;
  PetscCall(Length(V, &n));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecGetArrayRead(in[i], &x[i]));
  PetscCall(VecGetArrayWrite(V, &v));
  Derivative(n, (const PetscReal *)x[0], (const PetscReal *)x[1], (const PetscReal *)x[2], history->l[1], 1 / history->h, (PetscReal *)v, report);
  PetscCall(VecRestoreArrayWrite(V, &v));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecRestoreArrayRead(in[i], &x[i]));
  PetscCall(PetscLogFlops(6.0 * (PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

IMEXLMM_SIMD_CLONES static void Residual(size_t n, const PetscReal *g, const PetscReal *f, PetscReal keep, PetscReal gain, PetscReal *p, PetscReal *d,
                                         PetscReal *b, PetscReal report[])
{
  PetscReal finite = 0;

  if (keep == 0) {
#pragma omp simd reduction(+ : finite)
    for (size_t i = 0; i < n; i++) finite += 0 * (d[i] = gain * (g[i] - f[i]));
    if (p && n) memcpy(p, d, n * sizeof(*p));
  } else {
#pragma omp simd reduction(+ : finite)
    for (size_t i = 0; i < n; i++) finite += 0 * (d[i] += p[i] = keep * p[i] + gain * (g[i] - f[i]));
  }
  if (b && p) {
#pragma omp      simd
    for (size_t i = 0; i < n; i++) b[i] += p[i];
  }
  if (finite != 0) report[REPORT_NONFINITE] = 1;
}

/* P = keep P + gain (G - F) is added to D and B. With keep = 0, the first sweep, D is overwritten, and may be G. P and B
   may be NULL. A NULL F stands for u', which then never leaves the cache. */
PetscErrorCode KernelResidual(const History *history, Vec G, Vec F, PetscReal keep, PetscReal gain, Vec P, Vec B, PetscReal report[])
{
  const Vec          in[4] = {G, F ? F : history->u, history->Z[0], history->Z[1]}, out[3] = {P, history->d, B};
  const PetscScalar *x[4];
  PetscScalar       *y[3] = {NULL, NULL, NULL};
  size_t             n    = 0;

  PetscFunctionBegin;
  PetscCheck(P || keep == 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A later sweep needs the update of the one before");
  PetscCall(Length(G, &n));
  for (PetscInt i = 0; i < 4; i++) PetscCall(VecGetArrayRead(in[i], &x[i]));
  for (PetscInt i = 0; i < 3; i++)
    if (out[i]) PetscCall(VecGetArray(out[i], &y[i]));
  for (size_t at = 0; at < n; at += BLOCK / 4) {
    const size_t     m = PetscMin(BLOCK / 4, n - at);
    const PetscReal *f = (const PetscReal *)x[1] + at;
    PetscReal        v[BLOCK / 4];

    if (!F) Derivative(m, f, (const PetscReal *)x[2] + at, (const PetscReal *)x[3] + at, history->l[1], 1 / history->h, v, report);
    Residual(m, (const PetscReal *)x[0] + at, F ? f : v, keep, gain, P ? (PetscReal *)y[0] + at : NULL, (PetscReal *)y[1] + at,
             B ? (PetscReal *)y[2] + at : NULL, report);
  }
  for (PetscInt i = 0; i < 3; i++)
    if (out[i]) PetscCall(VecRestoreArray(out[i], &y[i]));
  for (PetscInt i = 0; i < 4; i++) PetscCall(VecRestoreArrayRead(in[i], &x[i]));
  PetscCall(PetscLogFlops(((P ? 8.0 : 4.0) + (F ? 0 : 6)) * (PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

IMEXLMM_SIMD_CLONES static PetscReal WeightedSquares(size_t n, const PetscScalar *u, const PetscScalar *x, PetscReal fromu, PetscReal fromx, PetscReal atol,
                                                     PetscReal rtol)
{
  PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < n; i++) sum += PetscSqr(PetscAbsScalar(fromu * u[i] + fromx * x[i]) / (atol + rtol * PetscAbsScalar(u[i])));
  return sum;
}

/* The root mean square of (fromu U + fromx X)/(atol + rtol |U|), over all ranks; atol > 0 */
PetscErrorCode KernelWeightedNorm(Vec U, Vec X, PetscReal fromu, PetscReal fromx, PetscReal atol, PetscReal rtol, PetscReal *norm)
{
  const PetscScalar *u, *x;
  PetscInt           n, N;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetSize(U, &N));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(X, &x));
  *norm = WeightedSquares((size_t)n, u, x, fromu, fromx, atol, rtol);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)U)));
  *norm = PetscSqrtReal(*norm / (PetscReal)N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hash of the bits of this rank's entries. It is a sum, so those of the ranks add up to the same for any layout. */
PetscErrorCode KernelFingerprint(Vec X, uint64_t *fingerprint)
{
  const PetscScalar *x;
  size_t             n = 0;

  PetscFunctionBegin;
  PetscCall(Length(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  *fingerprint = 0;
  for (size_t i = 0; i < n; i++) *fingerprint += IMEXLMMHash(IMEXLMMBits((double)((const PetscReal *)x)[i]));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

IMEXLMM_SIMD_CLONES static PetscReal Largest(size_t n, const PetscReal *x)
{
  PetscReal size = 0;

#pragma omp simd reduction(max : size)
  for (size_t i = 0; i < n; i++) size = PetscAbsReal(x[i]) > size ? PetscAbsReal(x[i]) : size;
  return size;
}

/* Of this rank's entries, so that the caller can reduce it along with other things */
PetscErrorCode KernelMaxNorm(Vec X, PetscReal *norm)
{
  const PetscScalar *x;
  size_t             n = 0;

  PetscFunctionBegin;
  PetscCall(Length(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  *norm = Largest(n, (const PetscReal *)x);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
