#include "points.h"
#include <petscdt.h>

/* With the weights of Clenshaw and Curtis */
static void SetChebyshev(Points *p)
{
  const int N = p->n - 1;

  for (int j = 0; j <= N; j++) {
    const double end = j % N ? 1 : 0.5;

    p->y[j]           = sin(PETSC_PI * (2 * j - N) / (2 * N));
    p->barycentric[j] = j % 2 ? -end : end;
    p->weight[j]      = 0;
    for (int m = 0; m <= N; m += 2) p->weight[j] += end * (m % N ? 4 : 2) * cos(PETSC_PI * j * m / N) / (N * (1 - (double)m * m));
  }
}

PetscErrorCode PointsCreate(int n, PetscBool chebyshev, Points *p)
{
  PetscFunctionBeginUser;
  p->n = n;
  PetscCall(PetscMalloc3(n, &p->y, n, &p->weight, n, &p->barycentric));
  if (chebyshev) SetChebyshev(p);
  else PetscCall(PetscDTGaussLobattoLegendreQuadrature(n, PETSCGAUSSLOBATTOLEGENDRE_VIA_NEWTON, p->y, p->weight));
  for (int j = 0; j < n && !chebyshev; j++) p->barycentric[j] = (j % 2 ? -1 : 1) * sqrt(p->weight[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointsDestroy(Points *p)
{
  return PetscFree3(p->y, p->weight, p->barycentric);
}

/* The derivative at point i of the polynomial with these values, which are a stride apart */
double PointsSlope(const Points *p, const double values[], ptrdiff_t stride, int i)
{
  double sum = 0;

  for (int j = 0; j < p->n; j++)
    if (j != i) sum += p->barycentric[j] * (values[j * stride] - values[i * stride]) / (p->y[i] - p->y[j]);
  return sum / p->barycentric[i];
}

double PointsMean(const Points *p, const double values[], ptrdiff_t stride)
{
  double sum = 0;

  for (int j = 0; j < p->n; j++) sum += p->weight[j] / 2 * values[j * stride];
  return sum;
}

/* The factors by which the values at the points make up that at y */
void PointsInterpolate(const Points *p, double y, double factors[])
{
  double sum = 0;

  for (int j = 0; j < p->n; j++) sum += factors[j] = p->barycentric[j] / (y == p->y[j] ? 1e-200 : y - p->y[j]);
  for (int j = 0; j < p->n; j++) factors[j] /= sum;
}
