/* The eigenvalues of (-A0)^-1 L: all of them for a small problem, and otherwise the outermost in a few directions. */
#include "eigensolve.h"

#define ALL_EIGENVALUES 100

static void Add(IMEXLMMSpectrum sp, PetscComplex z, PetscReal uncertainty)
{
  sp->uncertainty[sp->eigenvalues.n] = uncertainty;
  PointListAdd(&sp->eigenvalues, z);
}

static PetscErrorCode FindAll(IMEXLMMSpectrum sp)
{
  Eigensolve run = {.sp = sp, .p = 1, .all = PETSC_TRUE, .tolerance = SMALL_TOLERANCE, .scale = sp->radius};

  PetscFunctionBegin;
  PetscCall(EigensolveRun(&run, NULL));
  PetscCall(EigensolveRequire(&run));
  for (PetscInt i = 0; i < sp->N - sp->nnull && !sp->failed; i++) {
    PetscComplex z = 0;

    PetscCall(EigensolveGetValue(&run, i, &z));
    Add(sp, z, 1e-2 * SpectrumTolerance(sp) * PetscMax(NEAR_ZERO * sp->radius, PetscAbsComplex(z)));
  }
  PetscCall(EigensolveDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOutermost(IMEXLMMSpectrum sp, PetscReal angle, PetscComplex *z)
{
  Eigensolve run = {.sp = sp, .p = 1, .angle = angle, .tolerance = SpectrumTolerance(sp), .scale = NEAR_ZERO * sp->radius};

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
  if (!sp->failed) Add(sp, *z, run.error);
  if (!sp->failed && !PetscDefined(USE_COMPLEX) && PetscImaginaryPartComplex(*z) != 0) Add(sp, PetscConjComplex(*z), run.error);
  PetscCall(EigensolveDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindOuter(IMEXLMMSpectrum sp)
{
  PetscComplex z    = 0;
  PetscBool    real = PETSC_TRUE;

  PetscFunctionBegin;
  /* Along the axes; then, unless the spectrum is real, along the diagonals */
  for (PetscInt odd = 0; odd < (real ? 1 : 2); odd++) {
    for (PetscInt eighth = odd; eighth < (PetscDefined(USE_COMPLEX) ? 8 : 5); eighth += 2) {
      PetscCall(FindOutermost(sp, (PetscReal)eighth * PETSC_PI / 4, &z));
      if (PetscAbsReal(PetscImaginaryPartComplex(z)) > DEFAULT_TOLERANCE * PetscAbsComplex(z)) real = PETSC_FALSE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumFindEigenvalues(IMEXLMMSpectrum sp)
{
  Range interval = NULL;

  PetscFunctionBegin;
  if (sp->failed || sp->haveeigenvalues) PetscFunctionReturn(PETSC_SUCCESS);
  if (sp->N <= ALL_EIGENVALUES) PetscCall(FindAll(sp));
  else {
    PetscCall(SpectrumFindHermitian(sp, &interval));
    if (!interval) PetscCall(FindOuter(sp));
    for (PetscInt i = 0; interval && i < interval->n; i++) Add(sp, interval->support[i].point, interval->support[i].pad);
  }
  if (sp->failed) sp->eigenvalues.n = 0;
  sp->haveeigenvalues = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
