#include "basis.h"
#include <petscblaslapack.h>
#include <petscdt.h>

/* On Lobatto points, the barycentric weights are the roots of those of the quadrature, with alternating signs */
static double Barycentric(const Basis *b, int j)
{
  return (j % 2 ? -1 : 1) * sqrt(b->weight[j]);
}

/* The derivative at point i of the polynomial with these values */
static double Slope(const Basis *b, const double values[], int i)
{
  double sum = 0;

  for (int j = 0; j < b->n; j++)
    if (j != i) sum += Barycentric(b, j) * (values[j] - values[i]) / (b->y[i] - b->y[j]);
  return sum / Barycentric(b, i);
}

/* The factors by which the values at the points make up that at y */
void BasisInterpolate(const Basis *b, double y, double factors[])
{
  double sum = 0;

  for (int j = 0; j < b->n; j++) sum += factors[j] = Barycentric(b, j) / (y == b->y[j] ? 1e-200 : y - b->y[j]);
  for (int j = 0; j < b->n; j++) factors[j] /= sum;
}

/* Fills `count` modes of one parity, every second from `first`. Even and odd modes at a wall have nearly one eigenvalue, and together
   LAPACK would mix them as it pleases; apart, and with a fixed sign, they mean the same in a checkpoint from any machine. */
static PetscErrorCode FindModes(const Basis *b, int skip, int first, PetscBLASInt count, Modes *modes)
{
  const int    n    = b->n;
  PetscBLASInt room = 8 * count, info;
  double      *shapes, *slopes, *stiffness, *rates, *work;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc5(n * count, &shapes, n * count, &slopes, count * count, &stiffness, count, &rates, room, &work));
  for (int k = 0; k < count; k++) {
    const int j = skip + k, mirror = n - 1 - j;

    shapes[k * n + j]      = 1 / sqrt((j == mirror ? 1 : 2) * b->weight[j]);
    shapes[k * n + mirror] = (first ? -1 : 1) * shapes[k * n + j];
    for (int i = 0; i < n; i++) slopes[k * n + i] = Slope(b, shapes + k * n, i);
    for (int l = 0; l <= k; l++)
      for (int i = 0; i < n; i++) stiffness[k * count + l] += b->weight[i] * slopes[k * n + i] * slopes[l * n + i];
  }
  LAPACKsyev_("V", "U", &count, stiffness, &count, rates, work, &room, &info);
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK found no modes across the channel: try another -ny");
  for (int k = 0; k < count; k++) {
    const double *vector = stiffness + k * count, sign = vector[0] < 0 ? -1 : 1;
    const int     mode = first + 2 * k;

    modes->rate[mode] = rates[k];
    for (int i = 0, at = mode * n; i < n; i++, at++) {
      for (int l = 0; l < count; l++) modes->value[at] += sign * vector[l] * shapes[l * n + i], modes->slope[at] += sign * vector[l] * slopes[l * n + i];
      modes->test[at]      = b->weight[i] * modes->value[at];
      modes->slopetest[at] = b->weight[i] * modes->slope[at];
    }
  }
  PetscCall(PetscFree5(shapes, slopes, stiffness, rates, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without so many points at each wall */
static PetscErrorCode CreateModes(const Basis *b, int skip, Modes *modes)
{
  const int count = b->n - 2 * skip, size = count * b->n;

  PetscFunctionBeginUser;
  modes->count = count;
  PetscCall(PetscCalloc5(count, &modes->rate, size, &modes->value, size, &modes->slope, size, &modes->test, size, &modes->slopetest));
  PetscCall(FindModes(b, skip, 0, (count + 1) / 2, modes));
  PetscCall(FindModes(b, skip, 1, count / 2, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BasisCreate(int n, Basis *b)
{
  PetscFunctionBeginUser;
  b->n = n;
  PetscCall(PetscMalloc2(n, &b->y, n, &b->weight));
  PetscCall(PetscDTGaussLobattoLegendreQuadrature(n, PETSCGAUSSLOBATTOLEGENDRE_VIA_NEWTON, b->y, b->weight));
  PetscCall(CreateModes(b, 1, &b->velocity));
  PetscCall(CreateModes(b, 0, &b->pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BasisDestroy(Basis *b)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    Modes *modes = i ? &b->pressure : &b->velocity;

    PetscCall(PetscFree5(modes->rate, modes->value, modes->slope, modes->test, modes->slopetest));
  }
  PetscCall(PetscFree2(b->y, b->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}
