/* W_p by Johnson's method (SIAM J. Numer. Anal. 15, 1978): the top eigenvalue of the Hermitian part of exp(-i angle) X_p
   gives a tangent and its eigenvector a point of the boundary. The points span the inner polygon. The tangents, moved
   out by the eigensolver's error, bound the outer one. */
#include "eigensolve.h"

#define FINEST_POLYGON 2e-3
#define SMALLEST_TURN  1e-4
#define TWO_PI         (2 * PETSC_PI)

/* With an adjoint the skew part can be measured, so only rounding is ignored; without one, a finite difference must pass */
static PetscErrorCode ProbeHermitian(IMEXLMMSpectrum sp, Range range)
{
  const PetscReal limit = sp->transposable ? PetscMax(1e-4 * SpectrumTolerance(sp), 1e-10) : 3e-5;
  Vec            *v;
  PetscReal       rough = 0, smooth = 0, rtol, atol, dtol;
  PetscInt        maxits;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(sp->ksp, &rtol, &atol, &dtol, &maxits));
  PetscCall(KSPSetTolerances(sp->ksp, PetscMin(rtol, 1e-10), atol, dtol, maxits));
  PetscCall(VecDuplicateVecs(sp->work[0], 4, &v));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(SpectrumNoise(sp, 7 + i, v[i]));
    PetscCall(SpectrumApply(sp, range->p, PETSC_FALSE, v[i], v[2 + i]));
  }
  PetscCall(SpectrumAsymmetry(v[0], v[2], v[1], v[3], &rough));
  rough *= PetscSqrtReal((PetscReal)sp->N); /* products of noise cancel by this much */
  /* Beside a stiff L, a term of lower order shows only on smooth vectors */
  if (range->p == 1 && rough <= limit) {
    for (PetscInt i = 0; i < 2; i++) {
      PetscCall(SpectrumSolve(sp, v[i], v[2 + i]));
      PetscCall(SpectrumApply(sp, 1, PETSC_FALSE, v[2 + i], v[i]));
    }
    PetscCall(SpectrumAsymmetry(v[2], v[0], v[3], v[1], &smooth));
  }
  PetscCall(VecDestroyVecs(4, &v));
  PetscCall(KSPSetTolerances(sp->ksp, rtol, atol, dtol, maxits));
  range->hermitian = (PetscBool)(rough <= limit && smooth <= limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Insert(Range range, Support support)
{
  PetscInt i = range->n++;

  for (; i > 0 && range->support[i - 1].angle > support.angle; i--) range->support[i] = range->support[i - 1];
  range->support[i] = support;
}

/* Starts from *warm, and leaves the eigenvector there */
static PetscErrorCode AddSupport(IMEXLMMSpectrum sp, Range range, PetscReal angle, PetscReal tolerance, PetscReal scale, Vec warm)
{
  Eigensolve   run = {.sp = sp, .p = range->p, .angle = angle, .hermitian = PETSC_TRUE, .symmetric = range->hermitian, .tolerance = tolerance, .scale = scale};
  Support      support = {.angle = angle};
  PetscComplex value   = 0;

  PetscFunctionBegin;
  if (sp->failed) PetscFunctionReturn(PETSC_SUCCESS);
  run.strict = (PetscBool)(tolerance <= SMALL_TOLERANCE);
  PetscCall(EigensolveRun(&run, warm));
  PetscCall(EigensolveRequire(&run));
  if (!sp->failed) {
    PetscCall(EigensolveGetValue(&run, 0, &value));
    PetscCall(EigensolveGetPoint(&run, &support.point));
    support.reach = PetscRealPartComplex(value);
    support.pad   = run.error + 1e-2 * tolerance * PetscMax(scale, PetscAbsReal(support.reach)); /* the inner solves are not exact either */
    Insert(range, support);
    if (run.halves == 2) Insert(range, (Support){TWO_PI - angle, support.reach, support.pad, PetscConjComplex(support.point)});
    PetscCall(VecCopy(run.in[0], warm));
    if (run.halves == 2) PetscCall(VecAXPY(warm, 1, run.in[1]));
  }
  PetscCall(EigensolveDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindEnds(IMEXLMMSpectrum sp, Range range)
{
  Vec *warm;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(sp->work[0], 2, &warm));
  for (PetscInt end = 0; end < 2; end++) {
    if (sp->guess) PetscCall(VecCopy(sp->guess, warm[end]));
    else PetscCall(VecZeroEntries(warm[end]));
    PetscCall(AddSupport(sp, range, end ? PETSC_PI : 0, SpectrumTolerance(sp), NEAR_ZERO * sp->radius, warm[end]));
    if (!sp->failed) PetscCall(VecNormalize(warm[end], NULL));
  }
  if (sp->guess && !sp->failed) PetscCall(VecWAXPY(sp->guess, 1, warm[0], warm[1]));
  PetscCall(VecDestroyVecs(2, &warm));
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

  return PetscMax(PetscMin(PetscAbsComplex(a), PetscAbsComplex(b)), range->support[0].reach < 0 ? NEAR_ZERO * sp->radius : width / 2);
}

static PetscErrorCode Refine(IMEXLMMSpectrum sp, Range range)
{
  const PetscReal tolerance = PetscMax(SpectrumTolerance(sp), FINEST_POLYGON), scale = Scale(sp, range, range->support[0].point, range->support[1].point);
  Vec             warm;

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
    PetscCall(AddSupport(sp, range, angle, PetscMin(SpectrumTolerance(sp) * 1e4, tolerance), near, warm));
  }
  PetscCall(VecDestroy(&warm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void BuildPolygons(Range range)
{
  PetscReal reach[4]           = {0, 0, 0, 0}; /* right, up, left, down; the second and last stay 0 for an interval */
  PetscBool axis[MAX_SUPPORTS] = {PETSC_FALSE};

  range->inner.n = range->outer.n = 0;
  for (PetscInt i = 0; i < range->n; i++) {
    const Support  *support = &range->support[i];
    const PetscReal quarter = support->angle / (PETSC_PI / 2), nearest = PetscFloorReal(quarter + 0.5);

    PointListAdd(&range->inner, support->point);
    axis[i] = (PetscBool)(PetscAbsReal(quarter - nearest) < 1e-9);
    if (axis[i]) reach[(PetscInt)nearest % 4] = support->reach + support->pad;
  }
  PointListAdd(&range->outer, PetscCMPLX(reach[0], -reach[3]));
  PointListAdd(&range->outer, PetscCMPLX(reach[0], reach[1]));
  PointListAdd(&range->outer, PetscCMPLX(-reach[2], reach[1]));
  PointListAdd(&range->outer, PetscCMPLX(-reach[2], -reach[3]));
  for (PetscInt i = 0; i < range->n; i++)
    if (!axis[i]) PointListClip(&range->outer, range->support[i].angle, range->support[i].reach + range->support[i].pad);
  PointListHull(&range->inner);
  PointListHull(&range->outer);
}

/* Brings W_p to the given stage, as far as that is possible. At RANGE_ENDS the outer polygon is only its real extent. */
PetscErrorCode SpectrumGetRange(IMEXLMMSpectrum sp, PetscReal p, RangeStage stage, Range *result)
{
  Range range = sp->ranges;

  PetscFunctionBegin;
  while (range && range->p != p) range = range->next;
  if (!range) {
    PetscCall(PetscNew(&range));
    range->p    = p;
    range->next = sp->ranges;
    sp->ranges  = range;
    if (!sp->failed) PetscCall(ProbeHermitian(sp, range));
  }
  *result = range;
  if (sp->failed || range->stage >= stage || !(range->hermitian || sp->transposable)) PetscFunctionReturn(PETSC_SUCCESS);
  if (range->stage == RANGE_PROBED) PetscCall(FindEnds(sp, range));
  if (range->hermitian) stage = RANGE_DONE;
  else if (stage == RANGE_DONE && !sp->failed) PetscCall(Refine(sp, range));
  if (sp->failed) range->outer.n = range->inner.n = 0;
  else BuildPolygons(range);
  range->stage = stage;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first of W_1, W_2 and W_0 that is an interval, whose ends are then eigenvalues; or NULL */
PetscErrorCode SpectrumFindHermitian(IMEXLMMSpectrum sp, Range *result)
{
  PetscFunctionBegin;
  for (PetscInt i = 1; i <= 3; i++) {
    PetscCall(SpectrumGetRange(sp, (PetscReal)(i % 3), RANGE_PROBED, result));
    if (!(*result)->hermitian) continue;
    PetscCall(SpectrumGetRange(sp, (*result)->p, RANGE_DONE, result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *result = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
