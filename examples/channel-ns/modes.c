/* Legendre-Galerkin across the channel, on the Lobatto points, whose quadrature makes the mass matrix diagonal. */
#include "points.h"
#include <petscblaslapack.h>

/* Fills `count` modes of one parity, every second from `first`. Even and odd modes at a wall have nearly one eigenvalue, and together
   LAPACK would mix them as it pleases; apart, and with a fixed sign, they mean the same in a checkpoint from any machine. */
static PetscErrorCode FindModes(const Points *b, int skip, int first, PetscBLASInt count, Modes *modes)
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
    for (int i = 0; i < n; i++) slopes[k * n + i] = PointsSlope(b, shapes + k * n, 1, i);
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
PetscErrorCode ModesCreate(const Points *b, int skip, Modes *modes)
{
  const int count = b->n - 2 * skip, size = count * b->n;

  PetscFunctionBeginUser;
  modes->count = count;
  PetscCall(PetscCalloc5(count, &modes->rate, size, &modes->value, size, &modes->slope, size, &modes->test, size, &modes->slopetest));
  PetscCall(FindModes(b, skip, 0, (count + 1) / 2, modes));
  PetscCall(FindModes(b, skip, 1, count / 2, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModesDestroy(Modes *modes)
{
  return PetscFree5(modes->rate, modes->value, modes->slope, modes->test, modes->slopetest);
}
