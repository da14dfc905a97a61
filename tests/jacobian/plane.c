/* A kept Jacobian on a periodic 2D DMDA with two fields: block solvers, a shell operator, PETSc's linear forms, and a front. */
#include "../harness/harness.h"
#include <petscdmda.h>

#define POINTS 24

typedef struct {
  PetscScalar u, v;
} Pair;

/* F = (u, v)' - Lap(u^power, v^power) - turn (v, -u) */
typedef struct {
  int       power;
  PetscReal turn;
  PetscInt  evaluations, jacobians;
  DM        dm;
  Mat       P;
  Vec       U;
  TS        ts;
} Plane;

static PetscScalar Raised(const Plane *p, PetscScalar u)
{
  return p->power == 1 ? u : u * PetscAbsScalar(u);
}

static PetscErrorCode Residual(DMDALocalInfo *g, PETSC_UNUSED PetscReal t, void *state, void *rate, void *out, void *ctx)
{
  Plane *p = (Plane *)ctx;
  Pair **x = (Pair **)state, **dot = (Pair **)rate, **f = (Pair **)out;

  p->evaluations++;
  for (PetscInt j = g->ys; j < g->ys + g->ym; j++) {
    for (PetscInt i = g->xs; i < g->xs + g->xm; i++) {
      const Pair star[] = {x[j][i], x[j][i - 1], x[j][i + 1], x[j - 1][i], x[j + 1][i]};

      f[j][i] = (Pair){dot[j][i].u - p->turn * x[j][i].v, dot[j][i].v + p->turn * x[j][i].u};
      for (int s = 0; s < 5; s++) {
        f[j][i].u += (s ? -1 : 4) * (PetscReal)(g->mx * g->mx) * Raised(p, star[s].u);
        f[j][i].v += (s ? -1 : 4) * (PetscReal)(g->mx * g->mx) * Raised(p, star[s].v);
      }
    }
  }
  return PETSC_SUCCESS;
}

/* Of the linear problem. A shell multiplies with P, which it cannot show. */
static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec V, PetscReal shift, Mat A, Mat P, void *ctx)
{
  Plane        *p = (Plane *)ctx;
  DMDALocalInfo g;

  PetscFunctionBeginUser;
  p->jacobians++;
  PetscCall(DMDAGetLocalInfo(p->dm, &g));
  for (PetscInt n = 0; n < 2 * g.xm * g.ym; n++) {
    const PetscInt    c = n % 2, i = g.xs + n / 2 % g.xm, j = g.ys + n / 2 / g.xm;
    const PetscScalar side   = -(PetscReal)(g.mx * g.mx);
    const MatStencil  star[] = {{0, j, i, c}, {0, j, i - 1, c}, {0, j, i + 1, c}, {0, j - 1, i, c}, {0, j + 1, i, c}, {0, j, i, 1 - c}};

    PetscCall(MatSetValuesStencil(P, 1, star, 6, star, (PetscScalar[]){shift - 4 * side, side, side, side, side, c ? p->turn : -p->turn}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Hidden(Mat A, Vec X, Vec Y)
{
  Plane *p;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &p));
  PetscCall(MatMult(p->P, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One Fourier mode that decays and turns, or Barenblatt's solution from t = 0.002 */
static PetscErrorCode SetExact(const Plane *p, double t, Vec U)
{
  DMDALocalInfo g;
  Pair        **x;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(p->dm, &g));
  PetscCall(DMDAVecGetArray(p->dm, U, &x));
  for (PetscInt n = 0; n < g.xm * g.ym; n++) {
    const PetscInt i = g.xs + n % g.xm, j = g.ys + n / g.xm;
    const double   a = (double)i / (double)g.mx, b = (double)j / (double)g.mx, root = sqrt(t + 0.002);
    const double   mode  = sin(2 * PETSC_PI * (a + b)) * exp(-8 * PetscSqr((double)g.mx * sin(PETSC_PI / (double)g.mx)) * t);
    const double   front = fmax(0, 0.05 - (PetscSqr(a - 0.5) + PetscSqr(b - 0.5)) / (16 * root)) / root;

    x[j][i] = p->power == 1 ? (Pair){mode * cos(p->turn * t), -mode * sin(p->turn * t)} : (Pair){front, 0};
  }
  PetscCall(DMDAVecRestoreArray(p->dm, U, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaneCreate(PetscInt n, Plane *p)
{
  PetscFunctionBeginUser;
  PetscCall(
    DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, n, n, PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL, NULL, &p->dm));
  PetscCall(DMSetUp(p->dm));
  PetscCall(DMCreateGlobalVector(p->dm, &p->U));
  PetscCall(DMCreateMatrix(p->dm, &p->P));
  PetscCall(SetExact(p, 0, p->U));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &p->ts));
  PetscCall(TSSetType(p->ts, TSIMEXLMM));
  PetscCall(TSSetDM(p->ts, p->dm));
  PetscCall(DMDATSSetIFunctionLocal(p->dm, INSERT_VALUES, Residual, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs to t = 0.02, and destroys all but the counts. The error is relative. */
static PetscErrorCode PlaneRun(Plane *p, double *error)
{
  Vec exact;

  PetscFunctionBeginUser;
  PetscCall(TSSetTimeStep(p->ts, 1e-5));
  PetscCall(TSSetMaxTime(p->ts, 0.02));
  PetscCall(TSSetExactFinalTime(p->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(p->ts));
  PetscCall(TSSolve(p->ts, p->U));
  PetscCall(VecDuplicate(p->U, &exact));
  PetscCall(SetExact(p, 0.02, exact));
  *error = Distance(p->U, exact) / Size(exact);
  PetscCall(VecDestroy(&exact));
  PetscCall(TSDestroy(&p->ts));
  PetscCall(MatDestroy(&p->P));
  PetscCall(VecDestroy(&p->U));
  PetscCall(DMDestroy(&p->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockSolversAndShellsServe(void)
{
  static const char *const options[] = {"-pc_type fieldsplit", "-pc_type fieldsplit -pc_fieldsplit_type schur -ksp_type fgmres", "-pc_type pbjacobi"};

  PetscFunctionBeginUser;
  for (int i = 0; i < 6; i++) {
    Plane    p = {.power = 1, .turn = 200};
    Mat      A;
    PetscInt n;
    double   error = 1;

    PetscCall(SetOptions("-ts_atol 1e-7 -ts_rtol 1e-7 %s", options[i / 2]));
    PetscCall(PlaneCreate(POINTS, &p));
    PetscCall(VecGetLocalSize(p.U, &n));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, &p, &A));
    PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))MatMult_Hidden));
    PetscCall(TSSetIJacobian(p.ts, i % 2 ? A : p.P, p.P, Jacobian, &p));
    PetscCall(MatDestroy(&A));
    PetscCall(PlaneRun(&p, &error));
    EXPECT(error < 1e-5 && p.jacobians < 20, "'%s'%s: error %g with %d Jacobians", options[i / 2], i % 2 ? " on a shell" : "", error, (int)p.jacobians);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSComputeRHSFunctionLinear() multiplies with the very matrix that PETSc shifts for a solve */
static PetscErrorCode PetscsLinearFormServes(void)
{
  PetscFunctionBeginUser;
  for (int controlled = 0; controlled < 2; controlled++) {
    Plane  p     = {.power = 1, .turn = 200};
    double error = 1;

    PetscCall(SetOptions("%s", controlled ? "-ts_atol 1e-7 -ts_rtol 1e-7" : "-ts_dt 2e-4 -ts_imexlmm_order 5"));
    PetscCall(PlaneCreate(POINTS, &p));
    PetscCall(Jacobian(p.ts, 0, p.U, p.U, 0, p.P, p.P, &p));
    PetscCall(MatScale(p.P, -1));
    PetscCall(TSDestroy(&p.ts));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &p.ts));
    PetscCall(TSSetType(p.ts, TSIMEXLMM));
    PetscCall(TSSetProblemType(p.ts, TS_LINEAR));
    PetscCall(TSSetRHSFunction(p.ts, NULL, TSComputeRHSFunctionLinear, NULL));
    PetscCall(TSSetRHSJacobian(p.ts, p.P, p.P, TSComputeRHSJacobianConstant, NULL));
    PetscCall(PlaneRun(&p, &error));
    EXPECT_NEAR(error, 0, 1e-5);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is that of the grid at the front. Both colour their Jacobians. */
static PetscErrorCode ARoundFrontFollowsBarenblatt(void)
{
  Plane  planes[2] = {{.power = 2}, {.power = 2}};
  double error[2]  = {1, 1};

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    PetscCall(SetOptions("-ts_atol 1e-4 -ts_rtol 1e-4 %s", i ? "-ts_type bdf -ts_bdf_order 5" : ""));
    PetscCall(PlaneCreate(40, &planes[i]));
    PetscCall(PlaneRun(&planes[i], &error[i]));
  }
  EXPECT(error[0] < 0.05 && error[0] < 1.1 * error[1] && planes[0].evaluations < planes[1].evaluations, "error %g in %d evaluations, and TSBDF %g in %d",
         error[0], (int)planes[0].evaluations, error[1], (int)planes[1].evaluations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(BlockSolversAndShellsServe), TEST(PetscsLinearFormServes), TEST(ARoundFrontFollowsBarenblatt))
