/* Densities on the grid, and the paper's two cases: a Gaussian bump on a background of 1, and the manufactured solution
   rho = 2e + S cos t with S = exp(sin 4 pi x) cos 2 pi y cos 2 pi z. */
#include "porous.h"

#define BUMP_WIDTH 0.15
#define BACKGROUND (2 * M_E)

/* The Gaussian, whatever t is, or the manufactured solution at t */
PetscErrorCode PorousCaseValues(const Porous *p, PetscReal t, Vec values)
{
  const Grid  *grid = &p->grid;
  const double n    = (double)grid->n[X];
  PetscScalar *rho;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(values, &rho));
  for (ptrdiff_t point = 0, at[3]; point < GridPoints(grid); point += grid->n[X]) {
    double across, aside = 0;

    GridLocate(grid, point, at);
    across = cos(2 * PETSC_PI * (double)at[Y] / n) * cos(2 * PETSC_PI * (double)at[Z] / n) * cos(t);
    for (int d = Y; d <= Z; d++) aside += grid->n[d] > 1 ? PetscSqr(((double)at[d] - (double)grid->n[d] / 2) / n) : 0;
    for (ptrdiff_t i = 0; i < grid->n[X]; i++) {
      const double x = (double)i / n;

      if (p->problem == CASE_MANUFACTURED) rho[point + i] = BACKGROUND + exp(sin(4 * PETSC_PI * x)) * across;
      else rho[point + i] = 1 + exp(-(PetscSqr(x - 0.5) + aside) / PetscSqr(BUMP_WIDTH));
    }
  }
  PetscCall(VecRestoreArrayWrite(values, &rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Fetch(Porous *p, void *all, ptrdiff_t row, double *values)
{
  memcpy(values, (const double *)all + row * p->grid.n[X], (size_t)p->grid.n[X] * sizeof(double));
}

static void Store(Porous *p, void *all, ptrdiff_t row, double *values)
{
  memcpy((double *)all + row * p->grid.n[X], values, (size_t)p->grid.n[X] * sizeof(double));
}

static PetscErrorCode Transform(Porous *p, Vec values, Vec U)
{
  PetscScalar *u, *rho;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(values, &rho));
  PetscCall(VecGetArrayWrite(U, &u));
  PorousThroughGrid(p, (PorousTrip){.way = TRIP_BACK, .function = Fetch, .ctx = rho, .out = u});
  PetscCall(VecRestoreArrayWrite(U, &u));
  PetscCall(VecRestoreArray(values, &rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PorousCaseState(void *ctx, PetscReal t, Vec U)
{
  Porous *p = (Porous *)ctx;
  Vec     values;

  PetscFunctionBeginUser;
  PetscCall(GridCreateValues(&p->grid, 1, &values));
  PetscCall(PorousCaseValues(p, t, values));
  PetscCall(Transform(p, values, U));
  PetscCall(VecDestroy(&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In extended precision: a plain sum of n^3 terms would hide how well mass is conserved */
PetscErrorCode PorousMean(const Porous *p, Vec values, PetscReal *mean)
{
  const ptrdiff_t   *n = p->grid.n;
  const PetscScalar *rho;
  long double        sum = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(values, &rho));
  for (ptrdiff_t i = 0; i < GridPoints(&p->grid); i++) sum += rho[i];
  PetscCall(VecRestoreArrayRead(values, &rho));
  *mean = (double)(sum / (long double)(n[X] * n[Y] * n[Z]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mean, 1, MPI_DOUBLE, MPI_SUM, p->grid.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes these densities the initial state. Mass is conserved, so d at their mean stays within the range of d. */
PetscErrorCode PorousSetState(Porous *p, Vec values, Vec U, Split *split)
{
  PetscReal lowest, highest, mean = 0;
  PetscInt  where, first, last;
  long long place[3] = {0, 0, 0};
  ptrdiff_t at[3];

  PetscFunctionBeginUser;
  PetscCall(PorousMean(p, values, &mean));
  PetscCheck(!PetscIsInfOrNanReal(mean), p->grid.comm, PETSC_ERR_FP, "The initial density has no finite mean: give finite, positive values");
  PetscCall(VecMin(values, &where, &lowest));
  PetscCall(VecMax(values, NULL, &highest));
  PetscCall(VecGetOwnershipRange(values, &first, &last));
  if (where >= first && where < last) GridLocate(&p->grid, where - first, at), place[X] = at[X], place[Y] = at[Y], place[Z] = at[Z];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, place, 3, MPI_LONG_LONG, MPI_MAX, p->grid.comm));
  PetscCheck(lowest > 0, p->grid.comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The density must be positive, but is %g at the grid point (%lld, %lld, %lld), where the equation would degenerate. Add a background: "
             "numpy.save('new.npy', numpy.maximum(array, 0.01 * array.max()))",
             lowest, place[X], place[Y], place[Z]);
  p->reference   = pow(mean, p->gamma);
  *split         = PorousSplit(p);
  split->typical = p->reference;
  split->largest = pow(p->gamma < 0 ? lowest : highest, p->gamma);
  PetscCall(Transform(p, values, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PorousGetValues(void *ctx, Vec U, Vec values)
{
  const PetscScalar *u;
  PetscScalar       *rho;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(values, &rho));
  PorousThroughGrid((Porous *)ctx, (PorousTrip){.way = TRIP_THERE, .u = u, .function = Store, .ctx = rho});
  PetscCall(VecRestoreArrayWrite(values, &rho));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f = rho_t - a rho^(gamma - 1) (rho Lap rho + gamma |grad rho|^2) on the grid */
SIMD_CLONES static void Force(Porous *p, void *phase, ptrdiff_t row, double *f)
{
  const Grid     *grid = &p->grid;
  const ptrdiff_t n = grid->n[X], y = grid->first[Y] + row % grid->count[Y], z = grid->first[Z] + row / grid->count[Y];
  const double    w = 2 * PETSC_PI, c = ((double *)phase)[0], s = ((double *)phase)[1], gamma = p->gamma, a = p->a;
  const double    cy = cos(w * (double)y / (double)n), cz = cos(w * (double)z / (double)n), across = cy * cz,
               sideways = w * w * (cy * cy + cz * cz - 2 * across * across);
  double *E = p->shape, *slope = E + n, *curvature = slope + n, *power = p->row;

  for (ptrdiff_t i = 0; i < n && !row; i++) {
    const double angle = 2 * w * (double)i / (double)n;

    E[i]         = exp(sin(angle));
    slope[i]     = 2 * w * cos(angle);
    curvature[i] = PetscSqr(slope[i]) - w * w * (4 * sin(angle) + 2);
  }
#pragma omp simd
  for (ptrdiff_t x = 0; x < n; x++) power[x] = (gamma - 1) * log(BACKGROUND + c * across * E[x]);
#pragma omp simd
  for (ptrdiff_t x = 0; x < n; x++) power[x] = exp(power[x]);
#pragma omp simd
  for (ptrdiff_t x = 0; x < n; x++) {
    const double S = across * E[x], gradient = PetscSqr(slope[x] * S) + sideways * E[x] * E[x];

    f[x] = -s * S - a * c * power[x] * ((BACKGROUND + c * S) * curvature[x] * S + gamma * c * gradient);
  }
}

/* The spectrum of f, at one FFT for each new time; NULL if there is no forcing */
const double *PorousForce(Porous *p, double t)
{
  if (p->problem != CASE_MANUFACTURED) return NULL;
  if (t != p->forcetime) {
    PorousThroughGrid(p, (PorousTrip){.way = TRIP_BACK, .function = Force, .ctx = (double[]){cos(t), sin(t)}, .out = p->force});
    p->forcetime = t;
  }
  return p->force;
}
