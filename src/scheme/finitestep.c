/* Stability at one step size, for splits that have no useful unconditional pair. Each mode of the scheme obeys the scalar
   recurrence for u' = -sigma lambda u (implicit) + (ell + sigma lambda) u (explicit). Given bounds on (lambda, ell), the
   region that they leave is sampled: an estimate, not a proof. All rates are in units of 1/step. */
#include "schemeimpl.h"

#define SMALLEST_LAMBDA 1e-3
#define LAMBDA_FACTOR   1.6
#define LAMBDA_SAMPLES  42
#define MOST_SAMPLES    96
#define CORNER          1e-9 /* room for rounding where two bounds meet */
#define EDGE_SAMPLES    6
#define STRIDE          101 /* a prime above MOST_SAMPLES, so that it visits all modes, and far ones early */
#define DELTA_FACTOR    0.96
#define SIGMA_FACTOR    1.08

typedef PetscComplex Polynomial[IMEXLMM_MAX_ORDER + 1];

/* Routh's test for complex coefficients; destroys p */
static PetscBool RootsAreLeft(PetscInt degree, Polynomial p)
{
  for (PetscInt n = degree; n > 0; n--) {
    const PetscComplex lead = p[n];
    Polynomial         lower;
    PetscReal          pivot, turn;

    if (lead == 0) return PETSC_FALSE;
    for (PetscInt j = 0; j < n; j++) {
      p[j] /= lead;
      lower[j] = (n - j) % 2 ? PetscCMPLX(PetscRealPartComplex(p[j]), 0) : PetscCMPLX(0, PetscImaginaryPartComplex(p[j]));
    }
    pivot = PetscRealPartComplex(p[n - 1]);
    if (!(pivot > 0)) return PETSC_FALSE;
    turn = (PetscImaginaryPartComplex(p[n - 1]) - (n > 1 ? PetscImaginaryPartComplex(lower[n - 2]) / pivot : 0)) / pivot;
    for (PetscInt j = 0; j < n; j++) p[j] -= PetscCMPLX(0, turn) * lower[j] + (j ? lower[j - 1] / pivot : 0);
  }
  return PETSC_TRUE;
}

/* Whether a polynomial, given in powers of z - 1, has all roots in |z| < 1 + excess. The map z = (1 + excess)(1 + s)/(1 - s)
   keeps the digits of the roots that cluster at z = 1. */
static PetscBool RootsAreInside(PetscInt r, const Polynomial p, PetscReal excess)
{
  Polynomial mapped = {0};

  for (PetscInt j = 0; j <= r; j++) {
    PetscReal term[IMEXLMM_MAX_ORDER + 1] = {1};

    for (PetscInt i = 0; i < r; i++) IMEXLMMPolynomialTimesLinear(i, term, i < j ? excess : 1, i < j ? 2 + excess : -1);
    for (PetscInt i = 0; i <= r; i++) mapped[i] += p[j] * term[i];
  }
  return RootsAreLeft(r, mapped);
}

/* One of the 2n lines ell = slope lambda + offset that the real parts lie between */
static void Line(const IMEXLMMModeBound bounds[], PetscInt i, PetscReal *slope, PetscReal *offset)
{
  const IMEXLMMModeBound *bound = &bounds[i / 2];
  const PetscReal         end   = i % 2 ? bound->hi : bound->lo;

  *slope  = end - bound->center;
  *offset = end * bound->shift;
}

/* The modes with this lambda lie in [lo, hi] x [-im, im]; there are none if lo > hi */
static void Slice(PetscInt n, const IMEXLMMModeBound bounds[], PetscReal lambda, PetscReal *lo, PetscReal *hi, PetscReal *im)
{
  *lo = PETSC_MIN_REAL, *hi = *im = PETSC_MAX_REAL;
  for (PetscInt i = 0; i < n; i++) {
    *lo = PetscMax(*lo, bounds[i].lo * (lambda + bounds[i].shift) - bounds[i].center * lambda);
    *hi = PetscMin(*hi, bounds[i].hi * (lambda + bounds[i].shift) - bounds[i].center * lambda);
    *im = PetscMin(*im, bounds[i].im * (lambda + bounds[i].shift));
  }
}

/* The lambda of a grid, and of the corners of the region, where the stiffest mode may sit between two points of the grid */
static PetscInt SampleLambda(PetscInt n, const IMEXLMMModeBound bounds[], PetscReal samples[MOST_SAMPLES])
{
  PetscInt count = 0;

  for (PetscInt i = 0; i < 2 * n; i++) {
    for (PetscInt j = 0; j < i && count + LAMBDA_SAMPLES + 1 < MOST_SAMPLES; j++) {
      PetscReal slope[2], offset[2], lambda, ell, lo, hi, im;

      Line(bounds, i, &slope[0], &offset[0]);
      Line(bounds, j, &slope[1], &offset[1]);
      if (PetscAbsReal(slope[0] - slope[1]) < CORNER) continue;
      lambda = (offset[1] - offset[0]) / (slope[0] - slope[1]);
      ell    = slope[0] * lambda + offset[0];
      Slice(n, bounds, lambda, &lo, &hi, &im);
      if (lambda > 0 && ell >= lo - CORNER * (1 + lambda) && ell <= hi + CORNER * (1 + lambda)) samples[count++] = lambda;
    }
  }
  for (PetscInt k = LAMBDA_SAMPLES; k >= 0; k--) samples[count++] = k ? SMALLEST_LAMBDA * PetscPowRealInt(LAMBDA_FACTOR, k - 1) : 0;
  return count;
}

/* The modes to try. A scan of parameters mostly fails on the one that it failed on last, so that is tried first. */
typedef struct {
  PetscInt                order, n, count, witness;
  const IMEXLMMModeBound *bounds;
  PetscReal               tolerance, lambda[MOST_SAMPLES];
} Region;

static Region RegionOf(PetscInt r, PetscInt n, const IMEXLMMModeBound bounds[], PetscReal tolerance)
{
  Region region = {.order = r, .n = n, .bounds = bounds, .tolerance = tolerance};

  region.count = SampleLambda(n, bounds, region.lambda);
  return region;
}

static PetscBool IsStable(Region *region, PetscReal delta, PetscReal sigma)
{
  const PetscInt r = region->order, edge = 2 * EDGE_SAMPLES + 4, modes = region->count * edge;
  PetscReal      a[IMEXLMM_MAX_ORDER + 1], b[IMEXLMM_MAX_ORDER + 1], c[IMEXLMM_MAX_ORDER + 1];

  IMEXLMMExpansions(r, delta, a, b, c);
  for (PetscInt tried = 0; tried < modes; tried++) {
    /* The decaying modes, then the one that grows fastest; on the real axis and on the top edge */
    const PetscInt  mode = (region->witness + tried * STRIDE) % modes, place = mode % edge / 2;
    const PetscReal lambda = region->lambda[mode / edge];
    PetscReal       lo, hi, im, re;
    Polynomial      p;

    Slice(region->n, region->bounds, lambda, &lo, &hi, &im);
    if (lo > hi + 2 * CORNER * (1 + lambda) || (mode % 2 && im == 0)) continue; /* there is no mode with this lambda, or no other */
    re = place > EDGE_SAMPLES ? hi : lo + (PetscClipInterval(0, lo, hi) - lo) * (PetscReal)place / EDGE_SAMPLES;
    for (PetscInt j = 0; j <= r; j++) p[j] = a[j] + sigma * lambda * (c[j] - b[j]) - PetscCMPLX(re, mode % 2 ? im : 0) * b[j];
    if (re <= 1 && RootsAreInside(r, p, region->tolerance + PetscExpReal(2 * PetscMax(re, 0)) - 1)) continue; /* a step cannot follow more growth */
    region->witness = mode;
    return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Whether no mode within the bounds grows by more than the tolerance a step, beyond twice the true rate of growth */
PetscBool IMEXLMMStepIsStable(PetscInt r, PetscReal delta, PetscReal sigma, PetscInt n, const IMEXLMMModeBound bounds[], PetscReal tolerance)
{
  Region region = RegionOf(r, n, bounds, tolerance);

  return IsStable(&region, delta, sigma);
}

/* The stable sigma nearest the middle of the stiff modes, or PETSC_DECIDE */
static PetscReal FindSigma(Region *region, PetscReal delta, PetscReal gap)
{
  const IMEXLMMModeBound *bounds = region->bounds;
  PetscReal               dmin = 0, dmax = PETSC_MAX_REAL, sigma;

  if (IsStable(region, delta, 1)) return 1;
  for (PetscInt i = 0; i < region->n; i++) {
    dmin = PetscMax(dmin, bounds[i].center - bounds[i].hi);
    dmax = PetscMin(dmax, bounds[i].center - bounds[i].lo);
  }
  /* From above, as the stiffest mode leaves the diagram below sigma = delta dmax/2 at any order */
  sigma = 2 * dmax;
  while (sigma > delta * dmax / 2) {
    const PetscReal high = sigma / (1 - gap / 2);

    if (IsStable(region, delta, high) && IsStable(region, delta, (1 - gap) * high)) {
      const PetscReal lower = sigma / SIGMA_FACTOR;

      if (lower < (dmin + dmax) / 2 || !IsStable(region, delta, (1 - gap) * high / SIGMA_FACTOR)) return sigma;
    }
    sigma /= SIGMA_FACTOR;
  }
  return PETSC_DECIDE;
}

/* As IMEXLMMChooseParameters(), for this step size. The stable delta need not form an interval, so they are scanned, down to the smallest. */
PetscBool IMEXLMMChooseForStep(PetscInt r, PetscReal gap, PetscInt n, const IMEXLMMModeBound bounds[], PetscReal tolerance, PetscReal smallest,
                               PetscReal *delta, PetscReal *sigma)
{
  Region    region = RegionOf(r, n, bounds, tolerance);
  PetscReal d      = *delta == PETSC_DECIDE ? 1 : *delta;

  do {
    PetscReal s = *sigma;

    if (s == PETSC_DECIDE) s = FindSigma(&region, d, gap);
    else if (!IsStable(&region, d, s)) s = PETSC_DECIDE;
    if (s != PETSC_DECIDE) {
      const PetscReal safer = (1 - gap / 2) * d;

      if (*delta == PETSC_DECIDE) *delta = d < 1 && IsStable(&region, safer, s) ? safer : d;
      *sigma = s;
      return PETSC_TRUE;
    }
    d *= DELTA_FACTOR;
  } while (*delta == PETSC_DECIDE && d > smallest);
  return PETSC_FALSE;
}
