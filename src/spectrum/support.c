/* One tangent of W_p, and the point where it touches. Near 0 a restarted eigensolver creeps, and seems to have settled
   far from the end. That end is the outermost one of the inverse pencil, where it has a relative accuracy. */
#include "eigensolve.h"

#define POLE_GROWTH 10 /* more needs fewer tries to pass the set, and leaves the pole further from it */

PetscReal SpectrumRangeSize(IMEXLMMSpectrum sp, Range range)
{
  PetscReal size = sp->radius;

  for (PetscInt i = 0; i < range->n; i++) size = PetscMax(size, PetscAbsComplex(range->support[i].point));
  return size;
}

/* The caller gives support->angle. Starts from warm, and leaves the eigenvector there. */
PetscErrorCode SpectrumFindSupport(IMEXLMMSpectrum sp, Range range, PetscReal tolerance, PetscReal scale, Vec warm, Support *support)
{
  Eigensolve run = {
    .sp = sp, .p = range->p, .angle = support->angle, .hermitian = PETSC_TRUE, .symmetric = range->hermitian, .tolerance = tolerance, .scale = scale};
  PetscComplex value = 0;

  PetscFunctionBegin;
  run.strict = (PetscBool)(tolerance <= SMALL_TOLERANCE);
  run.near   = support->angle == 0 ? SpectrumRangeSize(sp, range) / WIDE : 0;
  PetscCall(EigensolveRun(&run, warm));
  PetscCall(EigensolveRequire(&run));
  if (!sp->failed) {
    PetscCall(EigensolveGetValue(&run, 0, &value));
    PetscCall(EigensolveGetPoint(&run, &support->point));
    support->reach = PetscRealPartComplex(value);
    support->error = run.error;
    support->pad   = run.error + 1e-2 * tolerance * PetscMax(scale, PetscAbsReal(support->reach)); /* the inner solves are not exact either */
    support->noise = support->pad - run.error + SpectrumSolveNoise(sp);
    PetscCall(VecCopy(run.in[0], warm));
    if (run.halves == 2) PetscCall(VecAXPY(warm, 1, run.in[1]));
  }
  PetscCall(EigensolveDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Rayleigh quotient owes nothing to the solves with L, so its distance from the Ritz value shows their noise */
static PetscErrorCode TakeInverse(Eigensolve *run, PetscReal rounding, Support *support)
{
  PetscComplex value = 0, point = 0;
  PetscReal    reach, touched;

  PetscFunctionBegin;
  PetscCall(EigensolveGetValue(run, 0, &value));
  PetscCall(EigensolveGetPoint(run, &point));
  reach   = PetscRealPartComplex(value);
  touched = PetscRealPartComplex(point * PetscCMPLX(PetscCosReal(run->angle), -PetscSinReal(run->angle)));
  if (reach >= run->pole) run->inner = KSP_DIVERGED_INDEFINITE_MAT;
  if (run->inner < 0) PetscFunctionReturn(PETSC_SUCCESS);
  support->point = point;
  support->reach = PetscMax(reach, touched);
  support->error = run->error;
  support->noise = PetscAbsReal(reach - touched) + 1e-2 * run->tolerance * (run->pole - reach) + rounding;
  support->pad   = support->error + support->noise;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shifted operator itself where that is cheap; otherwise L for a pole near 0, and S for one far from it or beyond a growing mode */
static PetscErrorCode Precondition(Eigensolve *run, PetscReal rounding)
{
  const PetscBool end   = IsEnd(run->angle);
  PetscBool       exact = PETSC_FALSE;

  PetscFunctionBegin;
  if (end) PetscCall(SpectrumCanCheckBounds(run->sp, &exact));
  if (exact) PetscCall(SpectrumFactorBound(run->sp, run->angle, run->pole, &run->pc));
  else if (!end || PetscAbsReal(run->pole) <= rounding) {
    PetscCall(SpectrumPreconditionL(run->sp, PETSC_TRUE, &run->pc));
    PetscCall(PetscObjectReference((PetscObject)run->pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does a tangent again from a pole, which moves out until it is beyond the set */
static PetscErrorCode FromPole(IMEXLMMSpectrum sp, Range range, PetscReal tolerance, PetscReal pole, Support *support)
{
  const PetscReal size = SpectrumRangeSize(sp, range), rounding = ROUNDING * size, rough = PetscAbsReal(support->reach) + support->pad;
  const PetscReal scale = PetscMax(support->angle == 0 ? 0 : PetscAbsComplex(support->point), rounding / tolerance);
  PetscReal       rtol;
  PetscBool       done = PETSC_FALSE;

  PetscFunctionBegin;
  /* Unless p = 1 the solves with A0 are part of the operator, and inverting it magnifies their error */
  PetscCall(SpectrumTightenSolves(sp, range->p == 1 ? 1 : FINEST_SOLVE, &rtol));
  while (!done && !range->stalled && !sp->failed) {
    Eigensolve run = {.sp        = sp,
                      .p         = range->p,
                      .angle     = support->angle,
                      .hermitian = PETSC_TRUE,
                      .symmetric = range->hermitian,
                      .tolerance = tolerance,
                      .scale     = scale,
                      .strict    = PETSC_TRUE,
                      .inverse   = PETSC_TRUE,
                      .pole      = pole};

    if (range->p == 1) PetscCall(Precondition(&run, rounding));
    PetscCall(EigensolveRun(&run, NULL));
    if (run.converged) PetscCall(TakeInverse(&run, rounding, support));
    done           = (PetscBool)(run.converged && run.inner >= 0);
    range->stalled = (PetscBool)(!done && (run.inner != KSP_DIVERGED_INDEFINITE_MAT || pole > size));
    pole           = PetscMax(POLE_GROWTH * pole, rough / POLE_GROWTH);
    PetscCall(PCDestroy(&run.pc));
    PetscCall(EigensolveDestroy(&run));
  }
  PetscCall(SpectrumSetSolves(sp, rtol));
  if (range->stalled) sp->stalled = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a tangent that touches near 0. If the inverse gives up, it is moved out of what counts as near. */
PetscErrorCode SpectrumSharpenSupport(IMEXLMMSpectrum sp, Range range, PetscReal tolerance, Support *support)
{
  const PetscReal size   = SpectrumRangeSize(sp, range);
  PetscReal       pole   = 2 * PetscMax(support->reach - support->noise, 0) + ROUNDING * size;
  PetscBool       inside = PETSC_FALSE;

  PetscFunctionBegin;
  /* CG is slow to notice a pole just inside the set */
  if (range->p == 1 && support->angle == 0) PetscCall(SpectrumCanCheckBounds(sp, &inside));
  while (inside && pole < size) {
    PetscCall(SpectrumCheckBound(sp, 0, pole, &inside));
    if (inside) pole *= POLE_GROWTH;
  }
  PetscCall(FromPole(sp, range, tolerance, pole, support));
  if (range->stalled) support->pad += size / WIDE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks a tangent where that is cheap, unless the eigensolver has seen the whole space or converged to rounding. One that has
   missed a mode moves out to the first bound that holds. An end, which may have to rule out a pair, is found again from there. */
PetscErrorCode SpectrumConfirmSupport(IMEXLMMSpectrum sp, Range range, Support *support)
{
  const PetscReal tolerance = SpectrumTolerance(sp), size = SpectrumRangeSize(sp, range);
  PetscReal       bound = SupportWidest(support), step = bound - support->reach + tolerance * PetscAbsComplex(support->point);
  PetscBool       can = PETSC_FALSE, exceeded = PETSC_FALSE;

  PetscFunctionBegin;
  if (sp->N <= FULL_BASIS || tolerance <= SMALL_TOLERANCE || sp->failed) PetscFunctionReturn(PETSC_SUCCESS);
  if (range->p == 1) PetscCall(SpectrumCanCheckBounds(sp, &can));
  range->unchecked = (PetscBool)!can;
  if (can) PetscCall(SpectrumCheckBound(sp, support->angle, bound, &exceeded));
  if (!exceeded) PetscFunctionReturn(PETSC_SUCCESS);
  while (exceeded && step < size / ROUNDING) {
    bound += step;
    step *= 2;
    PetscCall(SpectrumCheckBound(sp, support->angle, bound, &exceeded));
  }
  exceeded = PETSC_TRUE;
  if (IsEnd(support->angle)) {
    PetscCall(FromPole(sp, range, tolerance, bound, support));
    PetscCall(SpectrumCheckBound(sp, support->angle, SupportWidest(support), &exceeded));
  }
  if (exceeded) support->pad = PetscMax(support->noise, bound - support->reach), support->error = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
