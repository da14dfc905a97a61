/* The eigenvalues of (-A0)^-1 L: all of them for a small problem, and otherwise the outermost in a few directions. */
#include "eigensolve.h"

static void Add(IMEXLMMSpectrum sp, PetscComplex z, Estimate estimate)
{
  sp->estimate[sp->eigenvalues.n] = estimate;
  PointListAdd(&sp->eigenvalues, z);
}

static void AddPair(IMEXLMMSpectrum sp, PetscComplex z, Estimate estimate)
{
  Add(sp, z, estimate);
  if (!PetscDefined(USE_COMPLEX) && PetscImaginaryPartComplex(z) != 0) Add(sp, PetscConjComplex(z), estimate);
}

static PetscReal Size(IMEXLMMSpectrum sp)
{
  PetscReal size = sp->radius;

  for (PetscInt i = 0; i < sp->eigenvalues.n; i++) size = PetscMax(size, PetscHypotReal(sp->eigenvalues.re[i], sp->eigenvalues.im[i]));
  return size;
}

static PetscErrorCode FindAll(IMEXLMMSpectrum sp)
{
  Eigensolve run = {.sp = sp, .p = 1, .all = PETSC_TRUE, .tolerance = SMALL_TOLERANCE, .scale = sp->radius};

  PetscFunctionBegin;
  PetscCall(EigensolveRun(&run, NULL));
  PetscCall(EigensolveRequire(&run));
  for (PetscInt i = 0; i < sp->N - sp->nnull && !sp->failed; i++) {
    PetscComplex z = 0;
    PetscReal    error;

    PetscCall(EigensolveGetValue(&run, i, &z));
    error = 1e-2 * SpectrumTolerance(sp) * PetscMax(NEAR_ZERO * sp->radius, PetscAbsComplex(z));
    Add(sp, z, (Estimate){.uncertainty = error, .doubt = error + SpectrumSolveNoise(sp), .confirmed = PETSC_TRUE});
  }
  PetscCall(EigensolveDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOutermost(IMEXLMMSpectrum sp, PetscReal angle, PetscComplex *z)
{
  Eigensolve run = {.sp = sp, .p = 1, .angle = angle, .tolerance = SpectrumTolerance(sp), .scale = SpectrumFloor(sp), .near = Size(sp) / WIDE};

  PetscFunctionBegin;
  if (sp->failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EigensolveRun(&run, NULL));
  if (run.converged) PetscCall(EigensolveGetValue(&run, 0, z));
  /* Ritz values of a non-normal operator stray outside its spectrum: one that would rule out every pair needs a residual */
  if (run.converged && PetscRealPartComplex(*z) >= 0) {
    Eigensolve check = {.sp = sp, .p = 1, .angle = angle, .tolerance = PetscMin(run.tolerance, 1e-3), .scale = 0.1 * sp->radius, .strict = PETSC_TRUE};

    PetscCall(EigensolveRun(&check, NULL));
    if (check.converged) {
      PetscCall(EigensolveGetValue(&check, 0, z));
      run.error = check.error;
    }
    PetscCall(EigensolveDestroy(&check));
  }
  PetscCall(EigensolveRequire(&run));
  if (!sp->failed) AddPair(sp, *z, (Estimate){.uncertainty = run.error, .doubt = run.error, .angle = angle});
  PetscCall(EigensolveDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOuter(IMEXLMMSpectrum sp)
{
  PetscComplex z    = 0;
  PetscBool    real = PETSC_TRUE;

  PetscFunctionBegin;
  /* Along the axes, from the left, which tells what is near 0; then, unless the spectrum is real, along the diagonals */
  for (PetscInt odd = 0; odd < (real ? 1 : 2); odd++) {
    for (PetscInt eighth = odd; eighth < (PetscDefined(USE_COMPLEX) ? 8 : 5); eighth += 2) {
      PetscCall(FindOutermost(sp, (PetscReal)((12 - eighth) % 8) * PETSC_PI / 4, &z));
      if (PetscAbsReal(PetscImaginaryPartComplex(z)) > DEFAULT_TOLERANCE * PetscAbsComplex(z)) real = PETSC_FALSE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Estimates near 0 give way to the eigenvalue nearest a pole on their right. If that is not found, they may be anywhere near 0. */
static PetscErrorCode SharpenNearZero(IMEXLMMSpectrum sp)
{
  const PointList old = sp->eigenvalues;
  Eigensolve run = {.sp = sp, .p = 1, .tolerance = PetscMax(SpectrumTolerance(sp) / REFINEMENT, SMALL_TOLERANCE), .strict = PETSC_TRUE, .inverse = PETSC_TRUE};
  const PetscReal size    = Size(sp);
  PetscReal       nearest = PETSC_MAX_REAL, rightmost = 0;
  PetscComplex    z = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < old.n; i++) {
    nearest   = PetscMin(nearest, PetscHypotReal(old.re[i], old.im[i]));
    rightmost = PetscMax(rightmost, old.re[i]);
  }
  if (nearest >= size / WIDE || rightmost >= size / WIDE) PetscFunctionReturn(PETSC_SUCCESS);
  run.pole  = 2 * rightmost + ROUNDING * size;
  run.scale = PetscMax(rightmost, ROUNDING * size / run.tolerance);
  PetscCall(SpectrumPreconditionL(sp, PETSC_FALSE, &run.pc));
  PetscCall(EigensolveRun(&run, NULL));
  if (!run.converged) sp->stalled = PETSC_TRUE;
  sp->eigenvalues.n = 0;
  for (PetscInt i = 0; i < old.n; i++) {
    const PetscComplex w        = PetscCMPLX(old.re[i], old.im[i]);
    const PetscBool    near     = (PetscBool)(PetscAbsComplex(w) < size / WIDE);
    Estimate           estimate = sp->estimate[i];

    if (near) estimate.uncertainty += size / WIDE, estimate.doubt += size / WIDE;
    if (!near || !run.converged) Add(sp, w, estimate);
  }
  if (run.converged) {
    PetscReal error;

    PetscCall(EigensolveGetValue(&run, 0, &z));
    /* The residual of a non-normal operator understates its error, so it is made far smaller than what is claimed */
    error = SpectrumTolerance(sp) / DISTRUST * PetscAbsComplex(run.pole - z) + ROUNDING * size;
    AddPair(sp, z, (Estimate){.uncertainty = error, .doubt = error, .pole = run.pole});
  }
  PetscCall(EigensolveDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Ritz value of a Hermitian operator errs inwards, so only noise can put it beyond the true end */
static PetscErrorCode FindSome(IMEXLMMSpectrum sp, RangeStage stage)
{
  Range interval = NULL;

  PetscFunctionBegin;
  PetscCall(SpectrumFindHermitian(sp, stage, &interval));
  if (interval || sp->eigenstage == RANGE_PROBED) sp->eigenvalues.n = 0;
  for (PetscInt i = 0; interval && i < interval->n; i++)
    Add(sp, interval->support[i].point,
        (Estimate){
          .uncertainty = SupportWidest(&interval->support[i]) - interval->support[i].reach, .doubt = interval->support[i].noise, .confirmed = PETSC_TRUE});
  if (!interval && sp->eigenstage == RANGE_PROBED) PetscCall(FindOuter(sp));
  if (!interval && stage == RANGE_SHARP && !sp->failed) PetscCall(SharpenNearZero(sp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To RANGE_ENDS or RANGE_SHARP */
PetscErrorCode SpectrumFindEigenvalues(IMEXLMMSpectrum sp, RangeStage stage)
{
  PetscFunctionBegin;
  if (sp->failed || sp->eigenstage >= stage) PetscFunctionReturn(PETSC_SUCCESS);
  if (sp->N > FULL_BASIS && !sp->vanishes) PetscCall(FindSome(sp, stage));
  else if (sp->eigenstage == RANGE_PROBED) {
    sp->eigenvalues.n = 0;
    if (sp->vanishes) Add(sp, 0, (Estimate){.confirmed = PETSC_TRUE});
    else PetscCall(FindAll(sp));
  }
  if (sp->failed) sp->eigenvalues.n = 0;
  sp->eigenstage = stage;
  PetscFunctionReturn(PETSC_SUCCESS);
}
