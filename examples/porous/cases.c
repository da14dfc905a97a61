/* Densities on the grid, and the paper's two cases: a Gaussian bump on a background of 1, and the manufactured solution
   rho = 2e + S cos t with S = exp(sin 4 pi x) cos 2 pi y cos 2 pi z. */
#include "porous.h"

#define BUMP_WIDTH 0.15
#define BACKGROUND (2 * M_E)

/* The Gaussian, whatever t is, or the manufactured solution at t */
PetscErrorCode PorousCaseValues(const Porous *p, PetscReal t, Vec values)
{
  const FFTGrid  *grid = &p->grid;
  const ptrdiff_t n    = grid->n[X];
  PetscScalar    *rho;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(values, &rho));
  for (ptrdiff_t row = 0; row < grid->nz * n; row++) {
    const ptrdiff_t plane = grid->z0 + row / n;
    const double    y = (double)(row % n) / (double)n, z = (double)plane / (double)n, across = cos(2 * PETSC_PI * y) * cos(2 * PETSC_PI * z) * cos(t);

    for (ptrdiff_t i = 0; i < n; i++) {
      const double x = (double)i / (double)n;

      if (p->problem == CASE_MANUFACTURED) rho[row * n + i] = BACKGROUND + exp(sin(4 * PETSC_PI * x)) * across;
      else rho[row * n + i] = 1 + exp(-(PetscSqr(x - 0.5) + PetscSqr(y - 0.5) + PetscSqr(z - 0.5)) / PetscSqr(BUMP_WIDTH));
    }
  }
  PetscCall(VecRestoreArrayWrite(values, &rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transform(Porous *p, Vec values, Vec U)
{
  PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(FFTGridSetValues(&p->grid, values));
  PetscCall(VecGetArrayWrite(U, &u));
  PorousFromGrid(p, u);
  PetscCall(VecRestoreArrayWrite(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PorousCaseState(void *ctx, PetscReal t, Vec U)
{
  Porous *p = (Porous *)ctx;
  Vec     values;

  PetscFunctionBeginUser;
  PetscCall(FFTGridCreateValues(&p->grid, 1, &values));
  PetscCall(PorousCaseValues(p, t, values));
  PetscCall(Transform(p, values, U));
  PetscCall(VecDestroy(&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In extended precision: a plain sum of n^3 terms would hide how well mass is conserved */
PetscErrorCode PorousMean(const Porous *p, Vec values, PetscReal *mean)
{
  const ptrdiff_t    n = p->grid.n[X];
  const PetscScalar *rho;
  long double        sum = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(values, &rho));
  for (ptrdiff_t i = 0; i < p->grid.nz * n * n; i++) sum += rho[i];
  PetscCall(VecRestoreArrayRead(values, &rho));
  *mean = (double)(sum / (long double)(n * n * n));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mean, 1, MPI_DOUBLE, MPI_SUM, p->grid.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes these densities the initial state. Mass is conserved, so d at their mean stays within the range of d. */
PetscErrorCode PorousSetState(Porous *p, Vec values, Vec U, Split *split)
{
  const ptrdiff_t n = p->grid.n[X];
  PetscReal       lowest, highest, mean = 0;
  PetscInt        where;

  PetscFunctionBeginUser;
  PetscCall(PorousMean(p, values, &mean));
  PetscCheck(!PetscIsInfOrNanReal(mean), p->grid.comm, PETSC_ERR_FP, "The initial density holds NaN or infinity: give finite, positive values");
  PetscCall(VecMin(values, &where, &lowest));
  PetscCall(VecMax(values, NULL, &highest));
  PetscCheck(lowest > 0, p->grid.comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The density must be positive, but is %g at the grid point (%td, %td, %td), where the equation would degenerate: add a background density", lowest,
             where % n, where / n % n, where / n / n);
  p->reference   = pow(mean, p->gamma);
  *split         = PorousSplit(p);
  split->typical = p->reference;
  split->largest = pow(p->gamma < 0 ? lowest : highest, p->gamma);
  PetscCall(Transform(p, values, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PorousGetValues(void *ctx, Vec U, Vec values)
{
  Porous            *p = (Porous *)ctx;
  const PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  PorousToGrid(p, u);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(FFTGridGetValues(&p->grid, 0, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f = rho_t - a rho^(gamma - 1) (rho Lap rho + gamma |grad rho|^2) on the grid */
SIMD_CLONES static void ForceOnGrid(Porous *p, double t)
{
  const ptrdiff_t n = p->grid.n[X];
  const double    w = 2 * PETSC_PI, c = cos(t), s = sin(t), gamma = p->gamma, a = p->a;
  double         *E = p->shape, *slope = E + n, *curvature = slope + n, *power = p->row;

  for (ptrdiff_t i = 0; i < n; i++) {
    const double angle = 2 * w * (double)i / (double)n;

    E[i]         = exp(sin(angle));
    slope[i]     = 2 * w * cos(angle);
    curvature[i] = PetscSqr(slope[i]) - w * w * (4 * sin(angle) + 2);
  }
  for (ptrdiff_t row = 0; row < p->grid.nz * n; row++) {
    const ptrdiff_t plane = p->grid.z0 + row / n;
    const double    cy = cos(w * (double)(row % n) / (double)n), cz = cos(w * (double)plane / (double)n);
    const double    across = cy * cz, sideways = w * w * (cy * cy + cz * cz - 2 * across * across);
    double         *f = p->grid.data + row * p->grid.stride[Y];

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
}

/* The spectrum of f, at one FFT for each new time; NULL if there is no forcing */
const double *PorousForce(Porous *p, double t)
{
  if (p->problem != CASE_MANUFACTURED) return NULL;
  if (t != p->forcetime) {
    ForceOnGrid(p, t);
    PorousFromGrid(p, p->force);
    p->forcetime = t;
  }
  return p->force;
}
