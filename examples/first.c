static const char help[] = "Nonlinear diffusion u_t = (d u_x)_x with d = 1 + 6 u^2 on the periodic unit interval.\n"
                           "Only a plain Laplacian is implicit, yet any step is stable. Try -ts_view, and -ts_dt 0.01.\n\n";

#include <imexlmm.h>
#include <petscdmda.h>

/* The whole right side, as stiff as it likes: (u + 2 u^3)_xx */
static PetscErrorCode RightSide(DMDALocalInfo *grid, PETSC_UNUSED PetscReal t, void *U, void *G, PETSC_UNUSED void *ctx)
{
  const PetscScalar *u = U, scale = (PetscReal)grid->mx * (PetscReal)grid->mx;
  PetscScalar       *g = G;

  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
    g[i] = 0;
    for (PetscInt j = i - 1; j <= i + 1; j++) g[i] += (j == i ? -2 : 1) * scale * (u[j] + 2 * u[j] * u[j] * u[j]);
  }
  return PETSC_SUCCESS;
}

/* The Laplacian A0, and the initial state sin^2(pi x) */
static PetscErrorCode Assemble(DM dm, Mat A0, Vec U)
{
  DMDALocalInfo grid;
  PetscScalar  *u;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(DMDAVecGetArray(dm, U, &u));
  for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
    const PetscReal   n          = (PetscReal)grid.mx;
    const MatStencil  columns[3] = {{.i = i - 1}, {.i = i}, {.i = i + 1}};
    const PetscScalar values[3]  = {n * n, -2 * n * n, n * n};

    PetscCall(MatSetValuesStencil(A0, 1, &columns[1], 3, columns, values, INSERT_VALUES));
    u[i] = PetscSqr(PetscSinReal(PETSC_PI * (PetscReal)i / n));
  }
  PetscCall(DMDAVecRestoreArray(dm, U, &u));
  PetscCall(MatAssemblyBegin(A0, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A0, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM        dm;
  Mat       A0;
  Vec       U;
  TS        ts;
  PetscReal peak;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXLMMInitializePackage());

  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, 200, 1, 1, NULL, &dm));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMDATSSetRHSFunctionLocal(dm, INSERT_VALUES, RightSide, NULL));
  PetscCall(DMCreateMatrix(dm, &A0));
  PetscCall(DMCreateGlobalVector(dm, &U));
  PetscCall(Assemble(dm, A0, U));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, dm));
  PetscCall(TSSetType(ts, TSIMEXLMM));
  PetscCall(TSIMEXLMMSetImplicitOperator(ts, A0)); /* or give F with A0 and G with the rest, as for TSARKIMEX */
  PetscCall(TSSetTimeStep(ts, 1e-4));              /* 56 times the limit of explicit Euler */
  PetscCall(TSSetMaxTime(ts, 0.02));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U)); /* chooses delta and sigma, and starts itself */

  PetscCall(VecNorm(U, NORM_INFINITY, &peak));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "peak = %.8f\n", (double)peak));

  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&A0));
  PetscCall(VecDestroy(&U));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
