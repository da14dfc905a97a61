/* The flow T(t) (a b' c, -(a' c + a c'/2) b, a b' c/2) with no pressure, and the force that makes it a solution. Here a(x) and c(z) are
   exponentials of sines and b(y) = (1 - y^2)^2 exp(y), so that no grid holds it exactly. */
#include "cases.h"

#define DEPTH 0.5 /* of the sines */

/* The derivatives 0 to 3 of a, b and c at a point */
typedef struct {
  double of[3][4];
} Factors;

static void SetPeriodic(const Flow *f, int d, double position, Factors *factors)
{
  const double k = 2 * PETSC_PI / f->length[d], depth = (d == X ? f->waves.kx.all : f->waves.ns) > 1 ? DEPTH : 0, s = depth * sin(k * position + d),
               c = depth * cos(k * position + d);
  double *g      = factors->of[d];

  g[0] = exp(s), g[1] = k * c * g[0], g[2] = k * k * (c * c - s) * g[0], g[3] = k * k * k * c * (c * c - 3 * s - 1) * g[0];
}

static void SetAcross(double y, Factors *factors)
{
  const double p[4] = {PetscSqr(1 - y * y), 4 * y * (y * y - 1), 12 * y * y - 4, 24 * y}, e = exp(y) / 4;
  double      *g = factors->of[Y];

  g[0] = e * p[0], g[1] = e * (p[0] + p[1]), g[2] = e * (p[0] + 2 * p[1] + p[2]), g[3] = e * (p[0] + 3 * p[1] + 3 * p[2] + p[3]);
}

/* A component without T, differentiated so often in one direction */
static double Shape(const Factors *factors, int component, int direction, int times)
{
  const double *a = factors->of[X] + (direction == X ? times : 0), *b = factors->of[Y] + (direction == Y ? times : 0);
  const double *c = factors->of[Z] + (direction == Z ? times : 0);

  return component == Y ? -(a[1] * c[0] + a[0] * c[1] / 2) * b[0] : a[0] * b[1] * c[0] / (component == X ? 1 : 2);
}

static double Amplitude(double t)
{
  return 1 + sin(3 * t) / 2;
}

/* Adds the velocity on a plane, or the force */
static void AddOnPlane(const Flow *f, PetscBool force, double t, double y, double *values[3])
{
  const double T = Amplitude(t), rate = 1.5 * cos(3 * t);
  Factors      factors;

  SetAcross(y, &factors);
  for (ptrdiff_t i = 0; i < f->plane.size; i++) {
    const ptrdiff_t x = i % f->plane.nx, z = f->plane.rows.first + i / f->plane.nx;

    if (!x) SetPeriodic(f, Z, f->length[Z] * (double)z / (double)f->plane.rows.all, &factors);
    SetPeriodic(f, X, f->length[X] * (double)x / (double)f->plane.nx, &factors);
    for (int c = X; c <= Z; c++) {
      values[c][i] += (force ? rate : T) * Shape(&factors, c, X, 0);
      for (int d = X; force && d <= Z; d++) values[c][i] += T * (T * Shape(&factors, d, X, 0) * Shape(&factors, c, d, 1) - f->nu * Shape(&factors, c, d, 2));
    }
  }
}

void ManufacturedForce(const Flow *f, double t, double y, double *H[3])
{
  AddOnPlane(f, PETSC_TRUE, t, y, H);
}

PetscErrorCode ManufacturedSetState(void *ctx, PetscReal t, Vec U)
{
  Flow  *f     = (Flow *)ctx;
  Plane *plane = &f->plane;

  PetscFunctionBeginUser;
  for (ptrdiff_t first = 0; first < f->waves.planes.count; first += plane->batch) {
    for (int d = X; d <= Z; d++) PetscCall(PetscArrayzero(f->values[d], plane->batch * plane->size));
    for (ptrdiff_t j = 0, at = 0; j < plane->batch && plane->size; j++, at += plane->size)
      AddOnPlane(f, PETSC_FALSE, t, f->points.y[f->waves.planes.first + first + j], (double *[]){f->values[X] + at, f->values[Y] + at, f->values[Z] + at});
    for (int d = X; d <= Z; d++) PlaneFromGrid(plane, f->values[d], first, f->field[d]);
  }
  for (int d = X; d <= Z; d++) WavesTranspose(&f->waves, &f->field[d]);
  for (ptrdiff_t j = 0; WavesHaveMean(&f->waves) && j < f->points.n; j++) *FlowAt(f, Y, j, 0) = 0; /* an alias would stay there */
  PetscCall(FlowSetFromPoints(f, PETSC_FALSE, U));
  PetscCall(VecScale(U, 1 / FlowPlanePoints(f)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest, on the grid of the output, of the velocity and of the pressure */
PetscErrorCode ManufacturedGetErrors(const Flow *f, const Grid *grid, PetscReal t, Vec values, PetscReal *velocity, PetscReal *pressure)
{
  const PetscScalar *v;
  Factors            factors;

  PetscFunctionBeginUser;
  *velocity = 0;
  PetscCall(VecGetArrayRead(values, &v));
  for (ptrdiff_t i = 0, at[3]; i < GridPoints(grid); i++) {
    GridLocate(grid, i, at);
    for (int d = X; d <= Z; d += Z) SetPeriodic(f, d, GridCoordinate(grid, d, at[d]), &factors);
    SetAcross(GridCoordinate(grid, Y, at[Y]), &factors);
    for (int c = X; c <= Z; c++) *velocity = fmax(*velocity, fabs(v[4 * i + c] - Amplitude(t) * Shape(&factors, c, X, 0)));
  }
  PetscCall(VecRestoreArrayRead(values, &v));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, velocity, 1, MPI_DOUBLE, MPI_MAX, grid->comm));
  PetscCall(VecStrideNorm(values, 3, NORM_INFINITY, pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
