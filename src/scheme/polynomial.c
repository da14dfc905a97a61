/* Small real polynomials, as monomial coefficients p[0..degree]. */
#include "schemeimpl.h"

PetscReal IMEXLMMBinomial(PetscInt n, PetscInt k)
{
  PetscReal c = 1;

  for (PetscInt i = 0; i < k; i++) c = c * (PetscReal)(n - i) / (PetscReal)(i + 1);
  return c;
}

/* p(x) <- p(x) (a + b x), which raises the degree by one */
void IMEXLMMPolynomialTimesLinear(PetscInt degree, PetscReal p[], PetscReal a, PetscReal b)
{
  p[degree + 1] = b * p[degree];
  for (PetscInt j = degree; j > 0; j--) p[j] = a * p[j] + b * p[j - 1];
  p[0] *= a;
}

/* p(x) <- p(x + shift) */
void IMEXLMMPolynomialShift(PetscInt degree, PetscReal p[], PetscReal shift)
{
  for (PetscInt i = 0; i < degree; i++)
    for (PetscInt j = degree - 1; j >= i; j--) p[j] += shift * p[j + 1];
}

PetscReal IMEXLMMPolynomialValue(PetscInt degree, const PetscReal p[], PetscReal x)
{
  PetscReal value = 0;

  for (PetscInt j = degree; j >= 0; j--) value = value * x + p[j];
  return value;
}

/* The polynomial of degree n - 1 that is 1 at node i and 0 at the others */
void IMEXLMMPolynomialLagrange(PetscInt n, const PetscReal nodes[], PetscInt i, PetscReal p[])
{
  PetscInt degree = 0;

  p[0] = 1;
  for (PetscInt j = 0; j < n; j++)
    if (j != i) IMEXLMMPolynomialTimesLinear(degree++, p, -nodes[j] / (nodes[i] - nodes[j]), 1 / (nodes[i] - nodes[j]));
}
