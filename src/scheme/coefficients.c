/* Coefficients of the delta-family (Seibold, Shirokoff and Zhou, arXiv:1804.06900), in the paper's form and in the
   Nordsieck form that the integrator uses. */
#include "schemeimpl.h"

/* The polynomials a, b and c in powers of z - 1, where no digits cancel */
void IMEXLMMExpansions(PetscInt r, PetscReal delta, PetscReal a[], PetscReal b[], PetscReal c[])
{
  for (PetscInt j = 0; j <= r; j++) {
    c[j] = IMEXLMMBinomial(r, j) * PetscPowRealInt(delta, r - j);
    b[j] = j < r ? c[j] : 0;
    a[j] = 0;
    for (PetscInt i = 1; i <= j; i++) a[j] += (i % 2 ? 1 : -1) * c[j - i] / (PetscReal)i;
  }
}

/*@C
  IMEXLMMGetCoefficients - Gives the coefficients of (1/k) sum a_j u_{n+j} = sum (c_j A u_{n+j} + b_j B u_{n+j})

  Not Collective

  Input Parameters:
+ order - the order r, from 1 to 5
- delta - the parameter of the family, in (0, 1]; 1 gives SBDF

  Output Parameters:
. a, b, c - r + 1 coefficients each, for j = 0, ..., r

  Level: advanced

.seealso: `IMEXLMMDiagramContains()`
@*/
PetscErrorCode IMEXLMMGetCoefficients(PetscInt order, PetscReal delta, PetscReal a[], PetscReal b[], PetscReal c[])
{
  PetscFunctionBegin;
  PetscCall(IMEXLMMCheckOrder(PETSC_COMM_SELF, order));
  PetscCall(IMEXLMMCheckDelta(PETSC_COMM_SELF, delta));
  IMEXLMMExpansions(order, delta, a, b, c);
  IMEXLMMPolynomialShift(order, a, -1);
  IMEXLMMPolynomialShift(order, b, -1);
  IMEXLMMPolynomialShift(order, c, -1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The correction polynomials l of u and m of the explicit term, padded with zeros to IMEXLMM_MAX_ORDER + 1 entries.
   They are the binomial mixture, with probability delta, of those of SBDF of orders 0 to r. Taking each of these on the
   grid of the given steps (newest first) makes delta = 1 the usual variable-step SBDF. */
void IMEXLMMGains(PetscInt r, PetscReal delta, const PetscReal steps[], PetscReal l[], PetscReal m[])
{
  PetscReal bdf[IMEXLMM_MAX_ORDER + 1] = {1}, distance = 0;

  for (PetscInt i = 0; i <= IMEXLMM_MAX_ORDER; i++) l[i] = m[i] = 0;
  for (PetscInt j = 1; j <= r; j++) {
    const PetscReal weight = IMEXLMMBinomial(r, j) * PetscPowRealInt(delta, j) * PetscPowRealInt(1 - delta, r - j);

    for (PetscInt i = 0; i < j; i++) m[i] += weight * bdf[i];
    distance += steps[j - 1];
    IMEXLMMPolynomialTimesLinear(j - 1, bdf, 1, steps[0] / distance);
    for (PetscInt i = 1; i <= j; i++) l[i] += weight * bdf[i];
  }
  l[0] = 1;
}

/* A delta for the order q <= r whose diagram contains D(r, delta). It has the same leftmost point, and the rest follows
   from cos(phi/q) <= cos(phi/r)^(r/q). */
PetscReal IMEXLMMLowerOrderDelta(PetscInt r, PetscReal delta, PetscInt q)
{
  return q == r ? delta : PetscMin(1, 2 * (1 - PetscPowReal(1 - delta / 2, (PetscReal)r / (PetscReal)q)));
}
