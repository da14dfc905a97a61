/* From the state to the velocity and pressure on the grid of the output. */
#include "fields.h"

#define QUANTITIES 4

/* On the solver's `own` points across the channel, or on as many that are evenly spaced */
PetscErrorCode OutputCreate(Flow *f, const PetscInt n[3], PetscBool own, Output *o)
{
  PetscFunctionBeginUser;
  PetscCall(PlaneCreate(&f->waves, n[X], n[Z], &o->plane));
  o->grid           = PlaneGetGrid(&o->plane);
  o->grid.origin[Y] = -1, o->grid.y = own ? f->points.y : NULL;
  for (int d = X; d <= Z; d++) o->grid.spacing[d] = d == Y ? 2 / (double)(n[Y] - 1) : f->cell[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pressure is without the driving gradient, and has a mean of 0 over the grid */
PetscErrorCode OutputGetValues(Output *o, Flow *f, PetscReal t, Vec U, Vec values)
{
  const ptrdiff_t    n = f->points.n, pitch = FlowPitch(f);
  const PetscScalar *u;
  double            *rate, *factors, **lines = &f->field[KINETIC];

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(FlowSize(f), &rate, n * n, &factors));
  for (ptrdiff_t j = 0; j < n; j++) PointsInterpolate(&f->points, GridCoordinate(&o->grid, Y, j), factors + j * n);
  PetscCall(VecGetArrayRead(U, &u));
  FlowDiagnose(f, t, u, rate);
  PetscCall(VecRestoreArrayRead(U, &u));
  for (int q = 0; q < QUANTITIES; q++) {
    double mean = 0;

    FlowProduct("NN", FlowColumns(f), n, n, 1, f->field[q <= Z ? q : PRESSURE], pitch, factors, n, 0, *lines, pitch);
    for (ptrdiff_t j = 0; j < n && q > Z && WavesHaveMean(&f->waves); j++) mean += (*lines)[j * pitch] / (double)n;
    for (ptrdiff_t j = 0; j < n && mean != 0; j++) (*lines)[j * pitch] -= mean;
    WavesTranspose(&f->waves, lines);
    PetscCall(PlaneGetValues(&o->plane, *lines, q, values));
  }
  PetscCall(PetscFree2(rate, factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}
