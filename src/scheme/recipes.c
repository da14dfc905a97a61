/* The paper's three recipes. With the closed form of the diagram, each is a search in sigma alone. */
#include "schemeimpl.h"

#define SAMPLE_SPACING    0.02 /* on an edge, relative to the distance from 0 */
#define SAMPLING_ERROR    2e-4 /* the relative error in delta that this spacing can cause */
#define SMALLEST_DELTA    1e-8 /* below this the closed form has lost half its digits */
#define POINTS_PER_DECADE 6
#define REFINEMENTS       44
#define SNAP_TO_ONE       0.02 /* sigma = 1 saves an evaluation of F in each step */

typedef struct {
  PetscInt      order, n;
  PetscReal     gap, strict;
  PetscComplex *w;
} Samples;

/* D is not convex, so corners are not enough. Counts the points if w is NULL. */
static PetscInt SampleEdges(PetscInt corners, const PetscReal re[], const PetscReal im[], PetscComplex w[])
{
  PetscInt n = 0;

  for (PetscInt i = 0; i < corners; i++) {
    const PetscInt     j = (i + 1) % corners;
    const PetscComplex a = PetscCMPLX(re[i], im[i]), edge = PetscCMPLX(re[j], im[j]) - a;
    const PetscReal    length = im[i] == 0 && im[j] == 0 ? 0 : PetscAbsComplex(edge); /* D meets the real axis in an interval */
    PetscReal          s      = 0;

    do {
      const PetscComplex point = s > 0 ? a + edge * (s / length) : a;

      if (w) w[n] = point;
      n++;
      s += SAMPLE_SPACING * PetscMax(PetscAbsComplex(point), SMALLEST_DELTA * length);
    } while (s < length);
  }
  return n;
}

static PetscReal StableDelta(const Samples *set, PetscReal sigma)
{
  PetscReal delta = PETSC_MAX_REAL;

  for (PetscInt i = 0; i < set->n; i++) {
    const PetscReal largest = IMEXLMMLargestDelta(set->order, sigma, set->w[i]);

    delta = PetscMin(delta, largest);
  }
  return set->strict * delta;
}

/* The paper's gap: every sigma of an interval whose ends have the ratio 1 - gap is stable, and sigma is its middle */
static PetscReal DeltaWithGap(const Samples *set, PetscReal sigma)
{
  const PetscReal high = sigma / (1 - set->gap / 2), a = StableDelta(set, high), b = StableDelta(set, (1 - set->gap) * high);

  return PetscMin(a, b);
}

static PetscReal Nearness(const Samples *set, PetscReal sigma)
{
  PetscReal radius = 0;

  for (PetscInt i = 0; i < set->n; i++) radius = PetscMax(radius, PetscAbsComplex(1 + set->w[i] / sigma));
  return -radius;
}

/* A scan over every sigma that can matter, then a golden-section search around its best point */
static PetscReal Maximize(PetscReal (*f)(const Samples *, PetscReal), const Samples *set)
{
  const PetscReal golden = (PetscSqrtReal(5.0) - 1) / 2, factor = PetscPowReal(10.0, 1.0 / POINTS_PER_DECADE);
  PetscReal       lo = PETSC_MAX_REAL, hi = 0, best, fbest = PETSC_MIN_REAL, a, b, fa, fb;

  for (PetscInt i = 0; i < set->n; i++) {
    const PetscReal re = -PetscRealPartComplex(set->w[i]), size = PetscAbsComplex(set->w[i]);

    lo = PetscMin(lo, re / 10);
    hi = PetscMax(hi, 10 * size * (size / re));
  }
  best = a = lo;
  while (a < hi) {
    fa = f(set, a);
    if (fa > fbest) best = a, fbest = fa;
    a *= factor;
  }
  lo = best / factor, hi = best * factor;
  a = hi - golden * (hi - lo), fa = f(set, a);
  b = lo + golden * (hi - lo), fb = f(set, b);
  for (PetscInt i = 0; i < REFINEMENTS; i++) {
    if (fa >= fb) {
      hi = b, b = a, fb = fa;
      a = hi - golden * (hi - lo), fa = f(set, a);
    } else {
      lo = a, a = b, fa = fb;
      b = lo + golden * (hi - lo), fb = f(set, b);
    }
  }
  return fa >= fbest ? a : best;
}

/* From a sigma that keeps the gap at this delta, moves as far as is safe towards the one that centers the set on mu = 0 */
static PetscReal CenterSigma(const Samples *set, PetscReal delta, PetscReal good)
{
  PetscReal       wanted = Maximize(Nearness, set);
  const PetscReal margin = 1 - set->gap / 2;

  if (PetscAbsReal(wanted - 1) < SNAP_TO_ONE && margin * StableDelta(set, 1) >= delta) return 1;
  if (margin * StableDelta(set, wanted) >= delta) return wanted;
  for (PetscInt i = 0; i < REFINEMENTS; i++) {
    const PetscReal middle = good * PetscSqrtReal(wanted / good);

    if (DeltaWithGap(set, middle) >= delta) good = middle;
    else wanted = middle;
  }
  return good;
}

static PetscBool Search(const Samples *set, PetscReal *delta, PetscReal *sigma)
{
  if (*sigma == PETSC_DECIDE) {
    const PetscReal best = Maximize(DeltaWithGap, set), reach = DeltaWithGap(set, best);

    if (*delta == PETSC_DECIDE) *delta = PetscMin(1, reach);
    if (reach > *delta) *sigma = CenterSigma(set, *delta, best);
    else if (reach == *delta) *sigma = best;
    else *sigma = Maximize(StableDelta, set); /* a given delta may fit with less than the gap */
  } else if (*delta == PETSC_DECIDE) {
    const PetscReal reach = (1 - set->gap / 2) * StableDelta(set, *sigma);

    *delta = PetscMin(1, reach);
  }
  return (PetscBool)(*delta >= SMALLEST_DELTA && *delta <= StableDelta(set, *sigma));
}

/*@C
  IMEXLMMChooseParameters - Chooses delta, sigma or both so that 1 + W/sigma lies in the diagram, for a polygon W

  Not Collective

  Input Parameters:
+ order  - the order, from 1 to 5
. gap    - the safety margin, in [0, 1)
. n      - the number of corners; 1 for a point and 2 for a segment
- re, im - the corners of W in order. For a diffusion coefficient in [dmin, dmax], W is the segment from -dmax to -dmin

  Input/Output Parameters:
. delta, sigma - a value to keep, or `PETSC_DECIDE`; unchanged if no pair is found

  Output Parameter:
. found - whether the pair is unconditionally stable for W

  Level: advanced

  Notes:
  With sigma given, delta is 1 - gap/2 times the largest stable one, at most 1. With both left out, delta is the largest
  for which the stable sigma span a ratio of 1 - gap, and sigma is their middle. Where a range of sigma will do, the one
  that brings the set nearest mu = 0 is taken.

.seealso: `IMEXLMMSpectrumChoose()`, `IMEXLMMDiagramContains()`
@*/
PetscErrorCode IMEXLMMChooseParameters(PetscInt order, PetscReal gap, PetscInt n, const PetscReal re[], const PetscReal im[], PetscReal *delta,
                                       PetscReal *sigma, PetscBool *found)
{
  PetscComplex few[2];
  Samples      set = {order, 0, gap, 1 - SAMPLING_ERROR, few};
  PetscReal    d = *delta, s = *sigma;

  PetscFunctionBegin;
  PetscCall(IMEXLMMCheckRequest(PETSC_COMM_SELF, order, gap, d, s));
  PetscCheck(n >= 1, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The set is empty: give at least one corner");
  *found = PETSC_FALSE;
  for (PetscInt i = 0; i < n; i++) {
    PetscCheck(PetscAbsReal(re[i]) < PETSC_MAX_REAL / 100 && PetscAbsReal(im[i]) < PETSC_MAX_REAL / 100, PETSC_COMM_SELF, PETSC_ERR_FP,
               "Corner %" PetscInt_FMT " is %g%+gi: give finite corners", i, (double)re[i], (double)im[i]);
    /* No pair covers a point of the closed right half plane */
    if (re[i] >= -SMALLEST_DELTA * PetscAbsReal(im[i]) || re[i] > -100 / PETSC_MAX_REAL) PetscFunctionReturn(PETSC_SUCCESS);
  }
  set.n = SampleEdges(n, re, im, NULL);
  if (set.n == n) set.strict = 1 - SMALLEST_DELTA;
  if (set.n > 2) PetscCall(PetscMalloc1(set.n, &set.w)); /* an interval, as in a step that chooses again, allocates nothing */
  set.n  = SampleEdges(n, re, im, set.w);
  *found = Search(&set, &d, &s);
  if (*found) *delta = d, *sigma = s;
  if (set.w != few) PetscCall(PetscFree(set.w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IMEXLMMChooseOnInterval(PetscInt order, PetscReal gap, PetscReal dmin, PetscReal dmax, PetscReal *delta, PetscReal *sigma, PetscBool *found)
{
  const PetscReal re[2] = {-dmax, -dmin}, im[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(IMEXLMMChooseParameters(order, gap, 2, re, im, delta, sigma, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
