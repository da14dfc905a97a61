/* From the state to the velocity and pressure on the uniform grid of the output. */
#include "flow.h"

enum {
  PRESSURE = Z + 1,
  QUANTITIES
};

/* The planes of this rank go to the ranks that hold their z */
static PetscErrorCode PlacePlanes(Flow *f, Vec values)
{
  const ptrdiff_t *n = f->grid.n;
  Plane            plane;
  PetscInt        *places;
  double          *points;

  PetscFunctionBeginUser;
  PetscCall(PlaneCreate(&f->waves, n[X], n[Z], &plane));
  PetscCall(PetscMalloc2(plane.size, &places, QUANTITIES * plane.size, &points));
  for (ptrdiff_t j = 0; j < f->waves.planes; j++) {
    for (int q = 0; q < QUANTITIES; q++) PlaneToGrid(&plane, f->field[q] + 2 * f->waves.count * j, f->values[q]);
    for (ptrdiff_t i = 0; i < plane.size; i++) {
      places[i] = (PetscInt)((i % n[Z] * n[Y] + f->waves.plane0 + j) * n[X] + i / n[Z]);
      for (int q = 0; q < QUANTITIES; q++) points[QUANTITIES * i + q] = f->values[q][i];
      for (int d = X; d <= Z; d++) points[QUANTITIES * i + PRESSURE] -= PetscSqr(f->values[d][i]) / 2;
    }
    PetscCall(VecSetValuesBlocked(values, (PetscInt)plane.size, places, points, INSERT_VALUES));
  }
  PetscCall(PetscFree2(places, points));
  PetscCall(PlaneDestroy(&plane));
  PetscCall(VecAssemblyBegin(values));
  PetscCall(VecAssemblyEnd(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pressure is without the driving gradient, and has a mean of 0 over the grid */
PetscErrorCode FlowGetValues(Flow *f, PetscReal t, Vec U, Vec values)
{
  const ptrdiff_t    n = f->basis.n, columns = FlowColumns(f);
  const PetscScalar *u;
  PetscScalar       *v;
  PetscInt           size;
  double            *rate, *uniform, *spare = f->field[SLOPE_W], mean = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(columns * FlowHeight(f), &rate, n * n, &uniform));
  for (ptrdiff_t j = 0; j < n; j++) BasisInterpolate(&f->basis, 2 * (double)j / (double)(n - 1) - 1, uniform + j * n);
  PetscCall(VecGetArrayRead(U, &u));
  FlowRightSide(f, t, u, rate);
  for (int q = 0; q < QUANTITIES; q++) {
    if (q == PRESSURE) memcpy(spare, f->field[SLOPE_U], (size_t)(n * columns) * sizeof(double));
    else FlowToPoints(f, u, q, f->basis.velocity.value, spare);
    FlowProduct("NN", columns, n, n, q == PRESSURE ? 1 / (double)f->plane.size : 1, spare, columns, uniform, n, 0, f->field[q], columns);
    WavesToPlanes(&f->waves, f->field[q]);
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscFree2(rate, uniform));
  PetscCall(PlacePlanes(f, values));
  PetscCall(VecGetLocalSize(values, &size));
  PetscCall(VecGetArray(values, &v));
  for (PetscInt i = PRESSURE; i < size; i += QUANTITIES) mean += v[i] / (double)(f->grid.n[X] * n * f->grid.n[Z]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &mean, 1, MPI_DOUBLE, MPI_SUM, f->grid.comm));
  for (PetscInt i = PRESSURE; i < size; i += QUANTITIES) v[i] -= mean;
  PetscCall(VecRestoreArray(values, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
