/* The unconditional stability diagram D(r, delta): the mu for which c(z) - mu b(z) has all roots inside the unit circle.
   In closed form, mu is in D exactly when delta < 2 (1 - Re (mu/(mu - 1))^(1/r)), with the principal root. */
#include "schemeimpl.h"

/* The supremum of the stable delta for mu = 1 + w/sigma; not positive if there is none */
PetscReal IMEXLMMLargestDelta(PetscInt r, PetscReal sigma, PetscComplex w)
{
  PetscComplex z;

  if (w == 0) return PETSC_MIN_REAL;
  z = 1 + sigma / w;
  return 2 * (1 - PetscPowReal(PetscAbsComplex(z), 1 / (PetscReal)r) * PetscCosReal(PetscArgComplex(z) / (PetscReal)r));
}

/*@C
  IMEXLMMDiagramGetLargestDelta - Gives the bound that delta must stay below for a point to lie in the diagram

  Not Collective

  Input Parameters:
+ order  - the order, from 1 to 5
- re, im - the point mu

  Output Parameter:
. delta - the bound; above 1 if SBDF is stable, and not positive if no scheme of this order is

  Level: advanced

.seealso: `IMEXLMMDiagramContains()`
@*/
PetscErrorCode IMEXLMMDiagramGetLargestDelta(PetscInt order, PetscReal re, PetscReal im, PetscReal *delta)
{
  PetscFunctionBegin;
  PetscCall(IMEXLMMCheckOrder(PETSC_COMM_SELF, order));
  PetscCheck(!PetscIsInfOrNanReal(re) && !PetscIsInfOrNanReal(im), PETSC_COMM_SELF, PETSC_ERR_FP, "mu = %g%+gi: give a finite point", (double)re, (double)im);
  *delta = IMEXLMMLargestDelta(order, 1, PetscCMPLX(re - 1, im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMDiagramContains - Tells whether a point lies in the diagram

  Not Collective

  Input Parameters:
+ order, delta - the scheme
- re, im       - the point mu

  Output Parameter:
. inside - whether u' = -lambda u (implicit) + mu lambda u (explicit) decays for every step size

  Level: advanced

.seealso: `IMEXLMMDiagramGetLargestDelta()`, `IMEXLMMDiagramGetBoundary()`
@*/
PetscErrorCode IMEXLMMDiagramContains(PetscInt order, PetscReal delta, PetscReal re, PetscReal im, PetscBool *inside)
{
  PetscReal largest = 0;

  PetscFunctionBegin;
  PetscCall(IMEXLMMCheckDelta(PETSC_COMM_SELF, delta));
  PetscCall(IMEXLMMDiagramGetLargestDelta(order, re, im, &largest));
  *inside = (PetscBool)(delta < largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMDiagramGetExtent - Gives the interval that the diagram covers on the real axis

  Not Collective

  Input Parameters:
. order, delta - the scheme

  Output Parameters:
. left, right - the paper's m_l and m_r

  Level: advanced

.seealso: `IMEXLMMDiagramGetBoundary()`
@*/
PetscErrorCode IMEXLMMDiagramGetExtent(PetscInt order, PetscReal delta, PetscReal *left, PetscReal *right)
{
  PetscFunctionBegin;
  PetscCall(IMEXLMMCheckOrder(PETSC_COMM_SELF, order));
  PetscCall(IMEXLMMCheckDelta(PETSC_COMM_SELF, delta));
  *left  = 1 / (1 - PetscPowRealInt(1 / (1 - delta / 2), order));
  *right = order <= 2 ? 1 : 1 / (1 + PetscPowRealInt(PetscCosReal(PETSC_PI / (PetscReal)order) / (1 - delta / 2), order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMDiagramGetBoundary - Samples the boundary of the diagram

  Not Collective

  Input Parameters:
+ order, delta - the scheme
- n            - the number of points, at least 3

  Output Parameters:
. re, im - a closed curve that begins and ends at m_r, and passes m_l half way

  Level: advanced

.seealso: `IMEXLMMDiagramGetExtent()`
@*/
PetscErrorCode IMEXLMMDiagramGetBoundary(PetscInt order, PetscReal delta, PetscInt n, PetscReal re[], PetscReal im[])
{
  PetscReal left = 0, right = 0, first;

  PetscFunctionBegin;
  PetscCall(IMEXLMMDiagramGetExtent(order, delta, &left, &right));
  PetscCheck(n >= 3, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "A closed curve needs at least 3 points, not %" PetscInt_FMT, n);
  first = order <= 2 ? 0 : PetscAtan2Real(delta, (2 - delta) * PetscTanReal(PETSC_PI / (PetscReal)order));
  re[0] = re[n - 1] = right;
  im[0] = im[n - 1] = 0;
  for (PetscInt i = 1; i < n - 1; i++) {
    /* z = exp(2 i angle); the cosine spacing resolves the corner at m_r, which is small for a small delta */
    const PetscReal    angle = PETSC_PI / 2 - (PETSC_PI / 2 - first) * PetscCosReal(PETSC_PI * (PetscReal)i / (PetscReal)(n - 1));
    const PetscComplex ratio = PetscCMPLX(1 - delta / 2, -delta / 2 / PetscTanReal(angle)); /* (z - 1 + delta)/(z - 1) */
    PetscComplex       power = 1, mu;

    for (PetscInt j = 0; j < order; j++) power *= ratio;
    mu    = power / (power - 1);
    re[i] = PetscRealPartComplex(mu);
    im[i] = PetscImaginaryPartComplex(mu);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
