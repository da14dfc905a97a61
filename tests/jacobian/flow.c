/* Stokes flow on a periodic staggered grid: a pressure with a null space, and a preconditioning matrix that has its mass. */
#include "../harness/harness.h"
#include <petscdmda.h>

#define POINTS 12

/* F = u' - Lap u/20 + grad p and div u. G = grad q - drag (1 + u^2) (u - w), where w is a decaying vortex; so u = w and p = q. */
typedef struct {
  PetscReal drag;
  PetscBool shell; /* Amat is one, and alone has the null space */
  PetscReal jolt;  /* so much of a gradient is added to the initial velocity */
  PetscBool bare;  /* the null space is not declared, and the preconditioner does not keep the mean */
  DM        dm;
  Mat       A, P;
} Flow;

static double Stream(PetscInt i, PetscInt j, double t)
{
  return sin(2 * PETSC_PI * (double)i / POINTS) * sin(2 * PETSC_PI * (double)j / POINTS) * exp(-8 * PetscSqr(POINTS * sin(PETSC_PI / POINTS)) * t / 20);
}

static double Exact(PetscInt i, PetscInt j, PetscInt c, double t)
{
  if (c == 2) return cos(2 * PETSC_PI * (double)(i + j) / POINTS) * sin(3 * t);
  return c ? Stream(i, j, t) - Stream(i + 1, j, t) : Stream(i, j + 1, t) - Stream(i, j, t);
}

static PetscErrorCode SetExact(const Flow *flow, double t, Vec U)
{
  DMDALocalInfo  g;
  PetscScalar ***x;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(flow->dm, &g));
  PetscCall(DMDAVecGetArrayDOF(flow->dm, U, &x));
  for (PetscInt n = 0; n < 3 * g.xm * g.ym; n++) {
    const PetscInt c = n % 3, i = g.xs + n / 3 % g.xm, j = g.ys + n / 3 / g.xm;

    x[j][i][c] = Exact(i, j, c, t) + (t == 0 && c < 2 ? flow->jolt * (Exact(i, j, 2, 1) - Exact(i - 1 + c, j - c, 2, 1)) : 0);
  }
  PetscCall(DMDAVecRestoreArrayDOF(flow->dm, U, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative of F, with this entry for the pressure in its own row */
static PetscErrorCode Fill(const Flow *flow, PetscReal shift, PetscReal pressure, Mat A)
{
  const PetscReal n2 = POINTS * POINTS / 20., n1 = POINTS;
  DMDALocalInfo   g;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(flow->dm, &g));
  for (PetscInt n = 0; n < 3 * g.xm * g.ym; n++) {
    const PetscInt   c = n % 3, i = g.xs + n / 3 % g.xm, j = g.ys + n / 3 / g.xm;
    const MatStencil momentum[] = {{0, j, i, c},     {0, j, i - 1, c}, {0, j, i + 1, c},        {0, j - 1, i, c},
                                   {0, j + 1, i, c}, {0, j, i, 2},     {0, j - c, i - 1 + c, 2}};
    const MatStencil mass[]     = {{0, j, i, 2}, {0, j, i, 0}, {0, j, i + 1, 0}, {0, j, i, 1}, {0, j + 1, i, 1}};

    if (c < 2) PetscCall(MatSetValuesStencil(A, 1, momentum, 7, momentum, (PetscScalar[]){shift + 4 * n2, -n2, -n2, -n2, -n2, n1, -n1}, INSERT_VALUES));
    else PetscCall(MatSetValuesStencil(A, 1, mass, 5, mass, (PetscScalar[]){flow->bare && !i ? 2 * pressure : pressure, n1, -n1, n1, -n1}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode F(PETSC_UNUSED DMDALocalInfo *g, PETSC_UNUSED PetscReal t, void *state, void *rate, void *out, PETSC_UNUSED void *ctx)
{
  PetscScalar(**x)[3] = state, (**dot)[3] = rate, (**f)[3] = out;

  for (PetscInt j = g->ys; j < g->ys + g->ym; j++) {
    for (PetscInt i = g->xs; i < g->xs + g->xm; i++) {
      for (PetscInt c = 0; c < 2; c++)
        f[j][i][c] = dot[j][i][c] + POINTS * POINTS / 20. * (4 * x[j][i][c] - x[j][i - 1][c] - x[j][i + 1][c] - x[j - 1][i][c] - x[j + 1][i][c]) +
                     POINTS * (x[j][i][2] - x[j - c][i - 1 + c][2]);
      f[j][i][2] = POINTS * (x[j][i][0] - x[j][i + 1][0] + x[j][i][1] - x[j + 1][i][1]);
    }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode G(DMDALocalInfo *g, PetscReal t, void *state, void *out, void *ctx)
{
  PetscScalar(**x)[3] = state, (**f)[3] = out;

  for (PetscInt n = 0; n < 3 * g->xm * g->ym; n++) {
    const PetscInt    c = n % 3, i = g->xs + n / 3 % g->xm, j = g->ys + n / 3 / g->xm;
    const PetscScalar u = x[j][i][c];

    f[j][i][c] = c == 2 ? 0 : POINTS * (Exact(i, j, 2, t) - Exact(i - 1 + c, j - c, 2, t)) - ((Flow *)ctx)->drag * (1 + u * u) * (u - Exact(i, j, c, t));
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec V, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Flow *flow = (Flow *)ctx;

  PetscFunctionBeginUser;
  PetscCall(Fill(flow, shift, 0, flow->A));
  PetscCall(Fill(flow, shift, -1, P));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Hidden(Mat A, Vec X, Vec Y)
{
  Flow *flow;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &flow));
  PetscCall(MatMult(flow->A, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetMatrices(Flow *flow, TS ts, Vec U)
{
  MatNullSpace space;
  PetscInt     n;
  Mat          A;
  Vec          constant;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(flow->dm, &flow->A));
  PetscCall(DMCreateMatrix(flow->dm, &flow->P));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(flow->shell ? MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, flow, &A)
                        : PetscObjectReference((PetscObject)(A = flow->A)));
  if (flow->shell) PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))MatMult_Hidden));
  PetscCall(VecDuplicate(U, &constant));
  PetscCall(VecZeroEntries(constant));
  PetscCall(VecStrideSet(constant, 2, 1. / POINTS));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &constant, &space));
  if (!flow->bare) PetscCall(MatSetNullSpace(A, space));
  PetscCall(TSSetIJacobian(ts, A, flow->P, Jacobian, flow));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroy(&constant));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest errors of the velocity and the pressure, where the run has ended */
static PetscErrorCode Run(Flow *flow, TSConvergedReason *reason, PetscReal error[3])
{
  PetscReal time;
  Vec       U, exact;
  TS        ts;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, POINTS, POINTS, PETSC_DECIDE, PETSC_DECIDE, 3, 1,
                         NULL, NULL, &flow->dm));
  PetscCall(DMSetUp(flow->dm));
  PetscCall(DMCreateGlobalVector(flow->dm, &U));
  PetscCall(SetExact(flow, 0, U));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSIMEXLMM));
  PetscCall(TSSetDM(ts, flow->dm));
  PetscCall(DMDATSSetIFunctionLocal(flow->dm, INSERT_VALUES, F, flow));
  PetscCall(DMDATSSetRHSFunctionLocal(flow->dm, INSERT_VALUES, G, flow));
  PetscCall(SetMatrices(flow, ts, U));
  PetscCall(TSSetMaxTime(ts, 0.3));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U));
  PetscCall(TSGetConvergedReason(ts, reason));
  PetscCall(TSGetTime(ts, &time));
  PetscCall(VecDuplicate(U, &exact));
  PetscCall(SetExact(flow, time, exact));
  PetscCall(VecAXPY(exact, -1, U));
  PetscCall(VecStrideNormAll(exact, NORM_INFINITY, error));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&U));
  PetscCall(MatDestroy(&flow->A));
  PetscCall(MatDestroy(&flow->P));
  PetscCall(DMDestroy(&flow->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not by the DM: those that PETSc 3.25 makes for the fields cannot give their solvers vectors */
#define SCHUR \
  "-pc_fieldsplit_block_size 3 -pc_fieldsplit_dm_splits 0 " \
  "-pc_type fieldsplit -pc_fieldsplit_0_fields 0,1 -pc_fieldsplit_1_fields 2 -pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition a11 " \
  "-fieldsplit_0_ksp_type preonly -fieldsplit_0_pc_type redundant -fieldsplit_1_pc_type jacobi"

/* The pressure keeps its mean of 0, though a tiny first step leaves much rounding in it */
static PetscErrorCode NullSpaceAndPmatAreKept(void)
{
  static const char *const solvers[] = {SCHUR " -fieldsplit_1_ksp_type preonly", "-pc_type redundant -ksp_gmres_restart 100"};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 16; trial++) {
    Flow              flow     = {.drag = trial / 2 % 2 ? 1e4 : 1, .shell = (PetscBool)(trial / 4 % 2)};
    TSConvergedReason reason   = TS_CONVERGED_ITERATING;
    PetscReal         error[3] = {0};

    if (Ranks() > 1 && (trial + trial / 4 + Ranks()) % 4) continue;
    PetscCall(SetOptions("%s %s", trial % 2 ? "-ts_dt 0.01" : "-ts_dt 1e-9 -ts_atol 1e-6 -ts_rtol 1e-6", solvers[trial / 8]));
    PetscCall(Run(&flow, &reason, error));
    EXPECT(reason > 0 && error[0] + error[1] < 2e-5 && error[2] < 1e-3, "trial %d ended in %s, with errors of %g and %g", trial, TSConvergedReasons[reason],
           (double)(error[0] + error[1]), (double)error[2]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a high order, predictions would sum what the solves leave in the mean of the pressure several times over */
static PetscErrorCode AnUndeclaredNullSpaceDoesNotGrow(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 2; trial++) {
    Flow              flow     = {.drag = 1, .jolt = trial, .bare = PETSC_TRUE};
    TSConvergedReason reason   = TS_CONVERGED_ITERATING;
    PetscReal         error[3] = {0};

    if (Ranks() > 1 && trial != Ranks() % 2) continue;
    PetscCall(SetOptions("-ts_dt 0.005 -ts_imexlmm_order 5 -ksp_type fgmres -ksp_atol 1e-13 " SCHUR));
    PetscCall(Run(&flow, &reason, error));
    EXPECT(reason > 0 && error[0] + error[1] < 1e-7 && error[2] < 1e-3, "trial %d ended in %s, with errors of %g and %g", trial, TSConvergedReasons[reason],
           (double)(error[0] + error[1]), (double)error[2]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first instant takes the gradient out. The inner solve is so tight that it would chase rounding. */
static PetscErrorCode AVelocityWithDivergenceIsProjected(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    Flow              flow     = {.drag = 1, .jolt = 5};
    TSConvergedReason reason   = TS_CONVERGED_ITERATING;
    PetscReal         error[3] = {0};

    if (Ranks() > 1 && trial != Ranks()) continue;
    PetscCall(SetOptions("%s %s -ksp_type fgmres -ksp_rtol 1e-9 " SCHUR " -fieldsplit_1_ksp_rtol 1e-10",
                         trial % 2 ? "-ts_dt 0.01" : "-ts_dt 1e-3 -ts_atol 1e-6 -ts_rtol 1e-6", trial / 2 ? "-snes_rtol 1e-9" : ""));
    PetscCall(Run(&flow, &reason, error));
    EXPECT(reason > 0 && error[0] + error[1] < 5e-5 && error[2] < 1e-3, "trial %d ended in %s, with errors of %g and %g", trial, TSConvergedReasons[reason],
           (double)(error[0] + error[1]), (double)error[2]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shorter the first step, the larger the pressure of the jump, and its rounding */
static PetscErrorCode TheProjectionBearsShortStepsAndTightTolerances(void)
{
  static const struct {
    PetscReal jolt, drag, step, tolerance;
  } trials[] = {{0.01, 1, 1e-6, 1e-6}, {5, 1, 1e-2, 1e-8}, {5, 100, 1e-3, 1e-6}, {20, 100, 1e-2, 1e-4}};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    const double      tolerance = trials[trial].tolerance;
    Flow              flow      = {.drag = trials[trial].drag, .jolt = trials[trial].jolt};
    TSConvergedReason reason    = TS_CONVERGED_ITERATING;
    PetscReal         error[3]  = {0};

    PetscCall(SetOptions("-ts_dt %g -ts_atol %g -ts_rtol %g -ksp_type fgmres " SCHUR, (double)trials[trial].step, tolerance, tolerance));
    PetscCall(Run(&flow, &reason, error));
    EXPECT(reason > 0 && error[0] + error[1] < 50 * tolerance && error[2] < 1e3 * tolerance, "trial %d ended in %s, with errors of %g and %g", trial,
           TSConvergedReasons[reason], (double)(error[0] + error[1]), (double)error[2]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AFailedInnerSolveIsAFailedStep(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    Flow              flow     = {.drag = trial / 2 ? 1e4 : 1};
    TSConvergedReason reason   = TS_CONVERGED_ITERATING;
    PetscReal         error[3] = {0};

    PetscCall(SetOptions("-ts_dt 0.01 %s -ksp_type fgmres " SCHUR " -fieldsplit_1_ksp_type richardson -fieldsplit_1_ksp_richardson_scale -1e4",
                         trial % 2 ? "" : "-ts_adapt_type basic"));
    PetscCall(Run(&flow, &reason, error));
    EXPECT(reason < 0 && error[0] < 1e-3, "trial %d ended in %s, with an error of %g", trial, TSConvergedReasons[reason], (double)error[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(NullSpaceAndPmatAreKept), TEST(AnUndeclaredNullSpaceDoesNotGrow), TEST(AVelocityWithDivergenceIsProjected),
          TEST(TheProjectionBearsShortStepsAndTightTolerances), TEST(AFailedInnerSolveIsAFailedStep))
