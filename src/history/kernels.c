/* The kernels for host vectors. They are limited by memory, so each does all that it can
   with what it has loaded. Every coefficient is real, so a complex entry is treated as two reals. */
#include "kernels.h"

#define TERMS (IMEXLMM_MAX_ORDER + 1)
#define BLOCK 4096 /* entries that stay in the cache between the loops of a pass */

typedef struct {
  PetscReal       *z[TERMS], *q[TERMS], *out;
  const PetscReal *d;
  const PetscReal *ours, *theirs; /* the solution in the history and in the application */
  PetscReal        l[TERMS], m[TERMS], scale[TERMS], slope, shift, mix[3];
  PetscBool        bare;
} Advance;

static PetscErrorCode Length(Vec v, size_t *n)
{
  PetscInt local;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &local));
  *n = (size_t)local * (PetscDefined(USE_COMPLEX) ? 2 : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One entry of p += gain correction; then the shift and scaling. Inlined with a constant degree, so that p stays in registers. */
static inline __attribute__((always_inline)) void AdvanceEntry(const int degree, size_t i, PetscReal *const p[], const PetscReal gain[], PetscReal correction,
                                                               const Advance *a)
{
  PetscReal c[TERMS];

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

/* Z and Q take turns: vectors of one size compete for the same sets of the cache, and all of them at once are too many.
   Notes whether the two solutions differ. */
static inline __attribute__((always_inline)) void AdvanceOrder(const int r, size_t n, const Advance a, HistorySizes *sizes)
{
  int64_t changed = 0, top = 0; /* the bits of positive numbers are in the order of the numbers, and unlike these they let the loop be vectorized */

  for (size_t first = 0; first < n; first += BLOCK) {
    const size_t last = PetscMin(first + BLOCK, n);

#pragma GCC ivdep
    for (size_t i = first; i < last; i++) {
      changed += a.theirs[i] != a.ours[i];
      AdvanceEntry(r, i, a.z, a.l, a.ours[i] - a.z[0][i], &a);
      top = PetscMax(top, (int64_t)IMEXLMMBits(fabs((double)a.z[r][i])));
    }
    if (a.bare) {
#pragma GCC ivdep
      for (size_t i = first; i < last; i++) a.out[i] = a.mix[1] * a.z[0][i] + a.mix[2] * a.z[1][i];
      continue;
    }
#pragma GCC ivdep
    for (size_t i = first; i < last; i++) {
      AdvanceEntry(r - 1, i, a.q, a.m, a.d[i], &a);
      a.out[i] = a.mix[0] * (a.q[0][i] + a.slope * a.z[1][i]) + a.mix[1] * a.z[0][i] + a.mix[2] * a.z[1][i];
    }
    for (int j = 0; j < r && a.slope != 0; j++) {
#pragma omp simd
      for (size_t i = first; i < last; i++) a.q[j][i] += a.slope * (j + 1) * a.z[j + 1][i];
    }
  }
  if (changed) sizes->changed = 1;
  sizes->top = PetscMax(sizes->top, IMEXLMMFromBits((uint64_t)top));
}

IMEXLMM_SIMD_CLONES static void AdvanceAny(PetscInt r, size_t n, const Advance *a, HistorySizes *sizes)
{
  if (r == 1) AdvanceOrder(1, n, *a, sizes);
  else if (r == 2) AdvanceOrder(2, n, *a, sizes);
  else if (r == 3) AdvanceOrder(3, n, *a, sizes);
  else if (r == 4) AdvanceOrder(4, n, *a, sizes);
  else AdvanceOrder(IMEXLMM_MAX_ORDER, n, *a, sizes);
}

static PetscErrorCode KernelAdvance(History *history, const HistoryMove *move, HistorySizes *sizes)
{
  const Polynomials *p = &history->p;
  const PetscInt     r = move->order;
  Advance a = {.slope = move->slope, .shift = (move->k - history->ahead) / p->h, .mix = {move->mix[0], move->mix[1], move->mix[2]}, .bare = move->bare};
  const PetscScalar *d;
  size_t             n = 0;

  PetscFunctionBegin;
  PetscCall(Length(move->out, &n));
  for (PetscInt j = 0; j <= r; j++) {
    a.l[j]     = history->pending ? history->l[j] : 0;
    a.m[j]     = history->pending ? history->m[j] : 0;
    a.scale[j] = PetscPowRealInt(move->k / p->h, j);
    PetscCall(VecGetArray(p->Z[j], (PetscScalar **)&a.z[j]));
    if (j < r) PetscCall(VecGetArray(p->Q[j], (PetscScalar **)&a.q[j]));
  }
  PetscCall(VecGetArray(move->out, (PetscScalar **)&a.out));
  PetscCall(VecGetArrayRead(history->d, &d));
  PetscCall(VecGetArrayRead(HistorySolution(history), (const PetscScalar **)&a.ours));
  if (move->solution) PetscCall(VecGetArrayRead(move->solution, (const PetscScalar **)&a.theirs));
  else a.theirs = a.ours;
  a.d = history->pending ? (const PetscReal *)d : a.q[0]; /* what was rejected may be NaN, which a zero gain would not remove */
  AdvanceAny(r, n, &a, sizes);
  if (move->solution) PetscCall(VecRestoreArrayRead(move->solution, (const PetscScalar **)&a.theirs));
  PetscCall(VecRestoreArrayRead(HistorySolution(history), (const PetscScalar **)&a.ours));
  PetscCall(VecRestoreArrayRead(history->d, &d));
  PetscCall(VecRestoreArray(move->out, (PetscScalar **)&a.out));
  for (PetscInt j = 0; j <= r; j++) {
    PetscCall(VecRestoreArray(p->Z[j], (PetscScalar **)&a.z[j]));
    if (j < r) PetscCall(VecRestoreArray(p->Q[j], (PetscScalar **)&a.q[j]));
  }
  PetscCall(PetscLogFlops((PetscLogDouble)n * (PetscLogDouble)(2 * r * r + 8 * r + 9)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

IMEXLMM_SIMD_CLONES static void Derivative(size_t n, const PetscReal *u, const PetscReal *z0, const PetscReal *z1, PetscReal l1, PetscReal rate, PetscReal *v,
                                           HistorySizes *sizes)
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
  sizes->size       = PetscMax(sizes->size, size);
  sizes->correction = PetscMax(sizes->correction, correction);
  if (finite != 0) sizes->nonfinite = 1;
}

static PetscErrorCode KernelDerivative(const History *history, Vec V, HistorySizes *sizes)
{
  const Vec          in[3] = {history->u, history->p.Z[0], history->p.Z[1]};
  const PetscScalar *x[3];
  PetscScalar       *v;
  size_t             n = 0;

  PetscFunctionBegin;
  PetscCall(Length(V, &n));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecGetArrayRead(in[i], &x[i]));
  PetscCall(VecGetArrayWrite(V, &v));
  Derivative(n, (const PetscReal *)x[0], (const PetscReal *)x[1], (const PetscReal *)x[2], history->l[1], 1 / history->p.h, (PetscReal *)v, sizes);
  PetscCall(VecRestoreArrayWrite(V, &v));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecRestoreArrayRead(in[i], &x[i]));
  PetscCall(PetscLogFlops(6.0 * (PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

IMEXLMM_SIMD_CLONES static void Residual(size_t n, const PetscReal *g, const PetscReal *f, PetscReal keep, PetscReal gain, PetscReal *p, PetscReal *d,
                                         PetscReal *b, HistorySizes *sizes)
{
  PetscReal finite = 0, defect = 0;

  if (keep == 0) {
#pragma omp simd reduction(max : defect) reduction(+ : finite)
    for (size_t i = 0; i < n; i++) {
      const PetscReal c = PetscAbsReal(d[i] = gain * (g[i] - f[i]));

      defect = c > defect ? c : defect;
      finite += 0 * c;
    }
    sizes->defect = PetscMax(sizes->defect, defect);
    if (p && n) memcpy(p, d, n * sizeof(*p));
  } else {
#pragma omp simd reduction(+ : finite)
    for (size_t i = 0; i < n; i++) finite += 0 * (d[i] += p[i] = keep * p[i] + gain * (g[i] - f[i]));
  }
  if (b && p) {
#pragma omp      simd
    for (size_t i = 0; i < n; i++) b[i] += p[i];
  }
  if (finite != 0) sizes->nonfinite = 1;
}

/* Both of the above for a single sweep, as one loop keeps more loads under way than two */
IMEXLMM_SIMD_CLONES static void DerivativeAndResidual(size_t n, const PetscReal *const x[4], PetscReal l1, PetscReal rate, PetscReal gain, PetscReal *d,
                                                      HistorySizes *sizes)
{
  const PetscReal *g = x[0], *u = x[1], *z0 = x[2], *z1 = x[3];
  PetscReal        size = 0, correction = 0, defect = 0, finite = 0;

#pragma omp simd reduction(max : size, correction, defect) reduction(+ : finite)
  for (size_t i = 0; i < n; i++) {
    const PetscReal e = u[i] - z0[i], a = PetscAbsReal(u[i]), b = PetscAbsReal(e), c = PetscAbsReal(d[i] = gain * (g[i] - rate * (z1[i] + l1 * e)));

    size       = a > size ? a : size;
    correction = b > correction ? b : correction;
    defect     = c > defect ? c : defect;
    finite += 0 * c;
  }
  sizes->defect     = PetscMax(sizes->defect, defect);
  sizes->size       = PetscMax(sizes->size, size);
  sizes->correction = PetscMax(sizes->correction, correction);
  if (finite != 0) sizes->nonfinite = 1;
}

/* Where F stands for u', that never leaves the cache */
static PetscErrorCode KernelDefect(const History *history, const HistorySweep *sweep, PETSC_UNUSED Scratch *scratch, HistorySizes *sizes)
{
  Vec                G = sweep->G, F = sweep->F, P = sweep->update, B = sweep->also;
  const Vec          in[4] = {G, F ? F : history->u, history->p.Z[0], history->p.Z[1]}, out[3] = {P, history->d, B};
  const PetscScalar *x[4];
  PetscScalar       *y[3] = {NULL, NULL, NULL};
  size_t             n    = 0;

  PetscFunctionBegin;
  PetscCall(Length(G, &n));
  for (PetscInt i = 0; i < 4; i++) PetscCall(VecGetArrayRead(in[i], &x[i]));
  for (PetscInt i = 0; i < 3; i++)
    if (out[i]) PetscCall(VecGetArray(out[i], &y[i]));
  if (!F && !P) DerivativeAndResidual(n, (const PetscReal **)x, history->l[1], 1 / history->p.h, sweep->gain, (PetscReal *)y[1], sizes);
  for (size_t at = 0; (F || P) && at < n; at += BLOCK / 4) {
    const size_t     m = PetscMin(BLOCK / 4, n - at);
    const PetscReal *f = (const PetscReal *)x[1] + at;
    PetscReal        v[BLOCK / 4];

    if (!F) Derivative(m, f, (const PetscReal *)x[2] + at, (const PetscReal *)x[3] + at, history->l[1], 1 / history->p.h, v, sizes);
    Residual(m, (const PetscReal *)x[0] + at, F ? f : v, sweep->keep, sweep->gain, P ? (PetscReal *)y[0] + at : NULL, (PetscReal *)y[1] + at,
             B ? (PetscReal *)y[2] + at : NULL, sizes);
  }
  for (PetscInt i = 0; i < 3; i++)
    if (out[i]) PetscCall(VecRestoreArray(out[i], &y[i]));
  for (PetscInt i = 0; i < 4; i++) PetscCall(VecRestoreArrayRead(in[i], &x[i]));
  PetscCall(PetscLogFlops(((P ? 8.0 : 4.0) + (F ? 0 : 6)) * (PetscLogDouble)n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Kernels KernelsFused = {KernelAdvance, KernelDerivative, KernelDefect};

/* x holds u, Z(0), d, the top of Z, and the mask or NULL */
IMEXLMM_SIMD_CLONES static void WeightedSquares(size_t n, const PetscScalar *const x[5], PetscReal atol, PetscReal rtol, PetscReal sums[4])
{
  const PetscScalar *u = x[0], *z = x[1], *d = x[2], *top = x[3], *mask = x[4] ? x[4] : u;
  const PetscReal    always = x[4] ? 0 : 1, masked = 1 - always;
  PetscReal          correction = 0, defect = 0, highest = 0, omitted = 0;

#pragma omp simd reduction(+ : correction, defect, highest, omitted)
  for (size_t i = 0; i < n; i++) {
    const PetscReal full = 1 / (atol + rtol * PetscAbsScalar(u[i])), weight = (always + masked * PetscRealPart(mask[i])) * full;

    correction += PetscSqr(weight * PetscAbsScalar(u[i] - z[i]));
    omitted += PetscSqr((full - weight) * PetscAbsScalar(u[i] - z[i]));
    defect += PetscSqr(weight * PetscAbsScalar(d[i]));
    highest += PetscSqr(weight * PetscAbsScalar(top[i]));
  }
  sums[0] = correction, sums[1] = defect, sums[2] = highest, sums[3] = omitted;
}

/* This rank's part of the mean squares of e, d and the top coefficient of Z, over atol + rtol |u|, in one pass. Entries
   count as 0 where the mask, if any, is; the fourth is of e on those. atol > 0. */
PetscErrorCode HistoryWeightedSquares(const History *history, PetscReal atol, PetscReal rtol, Vec mask, PetscReal squares[4])
{
  const Vec          in[5] = {history->u, history->p.Z[0], history->d, history->p.Z[history->p.order], mask};
  const PetscScalar *x[5]  = {NULL};
  PetscInt           n, N;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(history->u, &n));
  PetscCall(VecGetSize(history->u, &N));
  for (PetscInt i = 0; i < (mask ? 5 : 4); i++) PetscCall(VecGetArrayRead(in[i], &x[i]));
  WeightedSquares((size_t)n, x, atol, rtol, squares);
  for (PetscInt i = 0; i < (mask ? 5 : 4); i++) PetscCall(VecRestoreArrayRead(in[i], &x[i]));
  for (PetscInt i = 0; i < 4; i++) squares[i] /= (PetscReal)N;
  PetscFunctionReturn(PETSC_SUCCESS);
}
