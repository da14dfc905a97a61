/* W_p by Johnson's method (SIAM J. Numer. Anal. 15, 1978): the top eigenvalue of the Hermitian part of exp(-i angle) X_p
   gives a tangent and its eigenvector a point of the boundary. The points span the inner polygon. The tangents, moved
   out by the eigensolver's error, bound the outer one. */
#include "spectrumimpl.h"

#define FINEST_POLYGON 2e-3
#define SMALLEST_TURN  1e-4
#define PROBE_NOISE    1e-10 /* an asymmetry that solves and rounding explain */
#define TWO_PI         (2 * PETSC_PI)

/* Between a rough vector r and a smooth one s = S^-1 b, of like energy. Two smooth ones may both be all one mode. */
static PetscErrorCode CrossAsymmetry(IMEXLMMSpectrum sp, Vec r, Vec lr, Vec b, Vec s, Vec ls, PetscReal *asymmetry)
{
  PetscScalar rough, smooth;
  PetscReal   scale;

  PetscFunctionBegin;
  PetscCall(MatMult(sp->S, r, sp->work[0]));
  PetscCall(VecDot(sp->work[0], r, &rough));
  PetscCall(VecDot(b, s, &smooth));
  scale = smooth != 0 ? PetscSqrtReal(PetscAbsScalar(rough / smooth)) : 0;
  PetscCall(VecAXPBY(sp->work[0], scale, 0, s));
  PetscCall(VecAXPBY(sp->work[1], scale, 0, ls));
  PetscCall(SpectrumAsymmetry(r, lr, sp->work[0], sp->work[1], asymmetry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With an adjoint the skew part can be measured, so only rounding is ignored; without one, a finite difference must pass */
static PetscErrorCode ProbeHermitian(IMEXLMMSpectrum sp, Range range)
{
  const PetscReal limit = sp->transposable ? PetscMax(1e-4 * SpectrumTolerance(sp), PROBE_NOISE) : 3e-5;
  Vec            *v;
  PetscReal       rough = 0, smooth = 0, cross = 0, rtol;

  PetscFunctionBegin;
  PetscCall(SpectrumTightenSolves(sp, PROBE_NOISE, &rtol));
  PetscCall(VecDuplicateVecs(sp->work[0], 5, &v));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(SpectrumNoise(sp, 7 + i, v[i]));
    PetscCall(SpectrumApply(sp, range->p, PETSC_FALSE, v[i], v[2 + i]));
  }
  PetscCall(SpectrumAsymmetry(v[0], v[2], v[1], v[3], &rough));
  rough *= PetscSqrtReal((PetscReal)sp->N); /* products of noise cancel by this much */
  /* Beside a stiff L, a term of lower order shows only on smooth vectors */
  if (range->p == 1 && rough <= limit) {
    PetscCall(SpectrumSolve(sp, v[1], v[3]));
    PetscCall(SpectrumApply(sp, 1, PETSC_FALSE, v[3], v[4]));
    PetscCall(CrossAsymmetry(sp, v[0], v[2], v[1], v[3], v[4], &cross));
    PetscCall(SpectrumSolve(sp, v[0], v[2]));
    PetscCall(SpectrumApply(sp, 1, PETSC_FALSE, v[2], v[0]));
    PetscCall(SpectrumAsymmetry(v[2], v[0], v[3], v[4], &smooth));
    smooth = PetscMax(smooth, cross * PetscSqrtReal((PetscReal)sp->N));
  }
  PetscCall(VecDestroyVecs(5, &v));
  PetscCall(SpectrumSetSolves(sp, rtol));
  range->asymmetry = PetscMax(rough, smooth);
  range->hermitian = (PetscBool)(rough <= limit && smooth <= limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Insert(Range range, Support support)
{
  PetscInt i = range->n++;

  for (; i > 0 && range->support[i - 1].angle > support.angle; i--) range->support[i] = range->support[i - 1];
  range->support[i] = support;
}

static PetscErrorCode AddSupport(IMEXLMMSpectrum sp, Range range, PetscReal angle, PetscReal tolerance, PetscReal scale, Vec warm)
{
  const PetscReal size    = SpectrumRangeSize(sp, range);
  Support         support = {.angle = angle};

  PetscFunctionBegin;
  if (!sp->failed) PetscCall(SpectrumFindSupport(sp, range, tolerance, scale, warm, &support));
  if (sp->failed) PetscFunctionReturn(PETSC_SUCCESS);
  if (range->stage == RANGE_SHARP && range->support[0].reach < 0) { /* an outline, of a set that is not beyond saving */
    if (PetscAbsComplex(support.point) < size / WIDE) PetscCall(SpectrumSharpenSupport(sp, range, tolerance, &support));
    PetscCall(SpectrumConfirmSupport(sp, range, &support));
  }
  Insert(range, support);
  if (!PetscDefined(USE_COMPLEX) && range->stage == RANGE_SHARP) {
    support.angle = TWO_PI - angle;
    support.point = PetscConjComplex(support.point);
    Insert(range, support);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindEnds(IMEXLMMSpectrum sp, Range range)
{
  Vec *warm;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(sp->work[0], 2, &warm));
  for (PetscInt end = 1; end >= 0; end--) { /* the left one tells what is near 0 */
    if (sp->guess) PetscCall(VecCopy(sp->guess, warm[end]));
    else PetscCall(VecZeroEntries(warm[end]));
    PetscCall(AddSupport(sp, range, end ? PETSC_PI : 0, SpectrumTolerance(sp), SpectrumFloor(sp), warm[end]));
    if (!sp->failed) PetscCall(VecNormalize(warm[end], NULL));
  }
  if (sp->guess && !sp->failed) PetscCall(VecWAXPY(sp->guess, 1, warm[0], warm[1]));
  PetscCall(VecDestroyVecs(2, &warm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SharpenEnds(IMEXLMMSpectrum sp, Range range)
{
  const PetscReal size = SpectrumRangeSize(sp, range), tolerance = SpectrumTolerance(sp);
  Support        *end = &range->support[0];

  PetscFunctionBegin;
  if (end->reach > SpectrumFloor(sp)) PetscFunctionReturn(PETSC_SUCCESS); /* beyond saving */
  if (end->reach >= -size / WIDE) PetscCall(SpectrumSharpenSupport(sp, range, tolerance, end));
  for (PetscInt i = 0; i < 2; i++) PetscCall(SpectrumConfirmSupport(sp, range, &range->support[i]));
  /* A skew part that was negligible beside the set need not be so beside this end */
  if (end->reach >= -size / WIDE && end->reach + end->pad < 0 && range->asymmetry > PetscMax(PROBE_NOISE, -DEFAULT_TOLERANCE * end->reach / size))
    range->hermitian = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the tangents a and b cross beyond the chord between their points, and the normal of that chord */
static PetscReal Bulge(const Support *a, const Support *b, PetscReal *normal)
{
  const PetscReal    turn  = b->angle > a->angle ? b->angle - a->angle : b->angle + TWO_PI - a->angle;
  const PetscComplex chord = (b->point - a->point) * PetscCMPLX(PetscCosReal(a->angle), -PetscSinReal(a->angle));
  const PetscReal    slope = PetscClipInterval(PetscArgComplex(chord * PetscCMPLX(0, -1)), 0, turn);

  *normal = a->angle + PetscClipInterval(slope, turn / 20, turn - turn / 20);
  return turn < SMALLEST_TURN ? 0 : PetscAbsComplex(chord) * PetscSinReal(slope) * PetscSinReal(turn - slope) / PetscSinReal(turn);
}

/* The recipes feel errors relative to the distance from 0, unless the set is beyond saving anyway */
static PetscReal Scale(IMEXLMMSpectrum sp, Range range, PetscComplex a, PetscComplex b)
{
  const PetscReal width = range->support[0].reach + PetscAbsComplex(range->support[range->n / 2].point);

  return PetscMax(PetscMin(PetscAbsComplex(a), PetscAbsComplex(b)), range->support[0].reach < 0 ? ROUNDING * sp->radius : width / 2);
}

static PetscErrorCode FindOutline(IMEXLMMSpectrum sp, Range range)
{
  const PetscReal tolerance = PetscMax(SpectrumTolerance(sp), FINEST_POLYGON),
                  scale     = PetscMax(SpectrumFloor(sp), Scale(sp, range, range->support[0].point, range->support[1].point));
  Vec warm;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(sp->work[0], &warm));
  PetscCall(VecZeroEntries(warm));
  PetscCall(AddSupport(sp, range, PETSC_PI / 2, SpectrumTolerance(sp), scale, warm));
  if (PetscDefined(USE_COMPLEX)) PetscCall(AddSupport(sp, range, 3 * PETSC_PI / 2, SpectrumTolerance(sp), scale, warm));
  while (!sp->failed && range->n + 2 <= MAX_SUPPORTS) {
    PetscReal worst = tolerance, angle = -1, near = 0;

    /* A real operator has a set that is symmetric about the real axis */
    for (PetscInt i = 0; i < (PetscDefined(USE_COMPLEX) ? range->n : range->n / 2); i++) {
      const Support  *a = &range->support[i], *b = &range->support[(i + 1) % range->n];
      const PetscReal distance = Scale(sp, range, a->point, b->point);
      PetscReal       normal;
      const PetscReal bulge = Bulge(a, b, &normal) / distance;

      if (bulge > worst) worst = bulge, angle = normal, near = distance;
    }
    if (angle < 0) break;
    PetscCall(AddSupport(sp, range, angle, PetscMin(SpectrumTolerance(sp) * 1e4, tolerance), PetscMax(near, NEAR_ZERO * sp->radius), warm));
  }
  PetscCall(VecDestroy(&warm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No tangent may cut off a point that another has found */
static PetscReal Bound(Range range, const Support *support, PetscReal errors)
{
  const PetscComplex turn  = PetscCMPLX(PetscCosReal(support->angle), -PetscSinReal(support->angle));
  PetscReal          reach = support->reach;

  for (PetscInt i = 0; i < range->n; i++) reach = PetscMax(reach, PetscRealPartComplex(turn * range->support[i].point));
  return reach + support->pad + (errors - 1) * support->error;
}

static void Enclose(Range range, PetscReal errors, PointList *polygon)
{
  PetscReal reach[4]           = {0, 0, 0, 0}; /* right, up, left, down; the second and last stay 0 for an interval */
  PetscBool axis[MAX_SUPPORTS] = {PETSC_FALSE};

  polygon->n = 0;
  for (PetscInt i = 0; i < range->n; i++) {
    const PetscReal quarter = range->support[i].angle / (PETSC_PI / 2), nearest = PetscFloorReal(quarter + 0.5);

    axis[i] = (PetscBool)(PetscAbsReal(quarter - nearest) < 1e-9);
    if (axis[i]) reach[(PetscInt)nearest % 4] = Bound(range, &range->support[i], errors);
  }
  PointListAdd(polygon, PetscCMPLX(reach[0], -reach[3]));
  PointListAdd(polygon, PetscCMPLX(reach[0], reach[1]));
  PointListAdd(polygon, PetscCMPLX(-reach[2], reach[1]));
  PointListAdd(polygon, PetscCMPLX(-reach[2], -reach[3]));
  for (PetscInt i = 0; i < range->n; i++)
    if (!axis[i]) PointListClip(polygon, range->support[i].angle, Bound(range, &range->support[i], errors));
  PointListHull(polygon);
}

static void BuildPolygons(IMEXLMMSpectrum sp, Range range)
{
  range->inner.n = range->outer.n = range->wide.n = 0;
  if (sp->failed || !(range->hermitian || sp->transposable)) return;
  for (PetscInt i = 0; i < range->n; i++) PointListAdd(&range->inner, range->support[i].point);
  PointListHull(&range->inner);
  Enclose(range, 1, &range->outer);
  Enclose(range, DISTRUST, &range->wide);
}

/* Brings W_p to the given stage, as far as that is possible. Before RANGE_DONE the outer polygon is only its real extent. */
PetscErrorCode SpectrumGetRange(IMEXLMMSpectrum sp, PetscReal p, RangeStage stage, Range *result)
{
  Range *place = &sp->ranges, range;

  PetscFunctionBegin;
  while ((range = *place) && range->p != p) place = &range->next;
  if (!range) {
    PetscCall(PetscNew(&range));
    range->p = p;
    *place   = range;
    if (!sp->failed) PetscCall(ProbeHermitian(sp, range));
  }
  *result = range;
  while (!sp->failed && range->stage < stage && (range->hermitian || sp->transposable)) {
    if (range->stage == RANGE_PROBED) PetscCall(FindEnds(sp, range));
    else if (range->stage == RANGE_ENDS) PetscCall(SharpenEnds(sp, range));
    else if (!range->hermitian) PetscCall(FindOutline(sp, range));
    range->stage = (RangeStage)(range->stage + 1);
    BuildPolygons(sp, range);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first of W_1, W_2 and W_0 that is an interval, whose ends are then eigenvalues; or NULL */
PetscErrorCode SpectrumFindHermitian(IMEXLMMSpectrum sp, RangeStage stage, Range *result)
{
  PetscFunctionBegin;
  for (PetscInt i = 1; i <= 3; i++) {
    PetscCall(SpectrumGetRange(sp, (PetscReal)(i % 3), RANGE_PROBED, result));
    if (!(*result)->hermitian) continue;
    PetscCall(SpectrumGetRange(sp, (*result)->p, stage, result));
    if ((*result)->hermitian) PetscFunctionReturn(PETSC_SUCCESS);
  }
  *result = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
