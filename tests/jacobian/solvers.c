/* The application's solver is the application's: KSP types, PC types and kinds of split against TSBDF, on nonlinear diffusion of two
   fields with no flux through the walls. */
#include "../harness/harness.h"
#include <petscdmda.h>

typedef enum {
  ALL_IN_F,
  MILD_G,
  STIFF_G,
  STIFF_G_DERIVED, /* it has a Jacobian */
  ALL_IN_G,
  SPLITS
} Form;

typedef enum {
  MATRIX_OF_DM,
  MATRIX_NEST,
  MATRIX_SHELL, /* beside that of the DM */
  PC_SHELL,
  NEAR_NULL_SPACE
} Extra;

/* u' = Lap(u + u^3/3) + v - reaction (u^3 - 1) and v' = Lap v - v + u */
typedef struct {
  Form      form;
  Extra     extra;
  PetscReal reaction;
  PetscInt  presolves, postsolves, applications, inside, strays, iterations;
  Mat       P;
  Vec       diagonal;
} Box;

static const PetscInt around[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};

static PetscBool Inside(const DMDALocalInfo *g, PetscInt i, PetscInt j)
{
  return (PetscBool)(i >= 0 && i < g->mx && j >= 0 && j < g->my);
}

/* So many times the diffusion with the coupling, and the reaction: into R, or their derivative into P, with the shift added */
static PetscErrorCode Terms(TS ts, const Box *box, PetscReal diffusion, PetscReal reaction, PetscReal shift, Vec U, Vec R, Mat P)
{
  DMDALocalInfo  g;
  PetscScalar ***x, ***r;
  DM             dm;
  Vec            local;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &g));
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, U, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayDOFRead(dm, local, &x));
  PetscCall(R ? DMDAVecGetArrayDOF(dm, R, &r) : MatZeroEntries(P));
  for (PetscInt n = 0; n < 2 * g.xm * g.ym; n++) {
    const PetscInt    c = n % 2, i = g.xs + n / 2 % g.xm, j = g.ys + n / 2 / g.xm;
    const PetscReal   side = diffusion * (PetscReal)PetscSqr(g.mx - 1) / 20, rate = c ? 0 : reaction * box->reaction;
    const PetscScalar w         = x[j][i][c];
    MatStencil        column[6] = {{0, j, i, c}, {0, j, i, 1 - c}};
    PetscScalar       entry[6]  = {shift - 3 * rate * w * w - (c ? diffusion : 0), diffusion};
    PetscScalar       value     = diffusion * (x[j][i][1 - c] - (c ? w : 0)) - rate * (w * w * w - 1);
    PetscInt          count     = 2;

    for (int s = 0; s < 4; s++) {
      const PetscInt    a = i + around[s][0], b = j + around[s][1];
      const PetscScalar y = Inside(&g, a, b) ? x[b][a][c] : 0;

      if (!Inside(&g, a, b)) continue;
      value += side * (y - w + (c ? 0 : (y * y * y - w * w * w) / 3));
      entry[0] -= side * (1 + (c ? 0 : w * w));
      column[count] = (MatStencil){0, b, a, c}, entry[count++] = side * (1 + (c ? 0 : y * y));
    }
    if (R) r[j][i][c] = value;
    else PetscCall(MatSetValuesStencil(P, 1, column, count, column, entry, INSERT_VALUES));
  }
  if (R) PetscCall(DMDAVecRestoreArrayDOF(dm, R, &r));
  if (P) PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  if (P) PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDAVecRestoreArrayDOFRead(dm, local, &x));
  PetscCall(DMRestoreLocalVector(dm, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode F(TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec V, Vec R, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(Terms(ts, (Box *)ctx, -1, ((Box *)ctx)->form == ALL_IN_F ? -1 : 0, 0, U, R, NULL));
  PetscCall(VecAXPY(R, 1, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode G(TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec R, void *ctx)
{
  return Terms(ts, (Box *)ctx, ((Box *)ctx)->form == ALL_IN_G, 1, 0, U, R, NULL);
}

/* A nest takes its blocks from the matrix of the DM */
static PetscErrorCode Publish(const Box *box, Mat A, Mat P)
{
  IS fields[2];

  PetscFunctionBeginUser;
  if (box->extra == MATRIX_NEST) PetscCall(MatNestGetISs(P, fields, NULL));
  for (PetscInt n = 0; n < 4 && box->extra == MATRIX_NEST; n++) {
    Mat block;

    PetscCall(MatNestGetSubMat(P, n / 2, n % 2, &block));
    PetscCall(MatCreateSubMatrix(box->P, fields[n / 2], fields[n % 2], MAT_REUSE_MATRIX, &block));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Vec V, PetscReal shift, Mat A, Mat P, void *ctx)
{
  const Box *box = (Box *)ctx;

  PetscFunctionBeginUser;
  PetscCall(Terms(ts, box, -1, box->form == ALL_IN_F ? -1 : 0, shift, U, NULL, box->extra == MATRIX_NEST ? box->P : P));
  PetscCall(Publish(box, A, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSJacobian(TS ts, PETSC_UNUSED PetscReal t, Vec U, Mat A, Mat P, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(Terms(ts, (Box *)ctx, ((Box *)ctx)->form == ALL_IN_G, 1, 0, U, NULL, P));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Hidden(Mat A, Vec X, Vec Y)
{
  Box *box;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &box));
  PetscCall(MatMult(box->P, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi's, from the diagonal of Amat. It must be applied between its hooks. */
static PetscErrorCode PCApply_Diagonal(PC pc, Vec B, Vec X)
{
  Box *box;
  Mat  A;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &box));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatGetDiagonal(A, box->diagonal));
  PetscCall(VecPointwiseDivide(X, B, box->diagonal));
  box->applications++;
  if (box->presolves != box->postsolves + 1 || A != box->P) box->strays++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreSolve(PC pc, PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec B, PETSC_UNUSED Vec X)
{
  Box *box;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &box));
  box->presolves++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostSolve(KSP ksp, PETSC_UNUSED Vec B, PETSC_UNUSED Vec X, void *ctx)
{
  Box         *box = (Box *)ctx;
  MatNullSpace space;
  PetscInt     size;
  Mat          P;

  PetscFunctionBeginUser;
  box->postsolves++;
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(MatGetNearNullSpace(P, &space));
  PetscCall(MatGetBlockSize(P, &size));
  if (size != 2 || !space != (box->extra != NEAR_NULL_SPACE)) box->strays++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountIterations(TS ts)
{
  Box     *box;
  SNES     snes;
  PetscInt iterations;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &box));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetLinearSolveIterations(snes, &iterations));
  box->iterations += iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNest(TS ts, DM dm, Box *box, Vec U, Mat *nest)
{
  Mat blocks[4];
  IS *fields;

  PetscFunctionBeginUser;
  PetscCall(Terms(ts, box, 1, 1, 1, U, NULL, box->P));
  PetscCall(DMCreateFieldDecomposition(dm, NULL, NULL, &fields, NULL));
  for (int n = 0; n < 4; n++) PetscCall(MatCreateSubMatrix(box->P, fields[n / 2], fields[n % 2], MAT_INITIAL_MATRIX, &blocks[n]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, fields, 2, fields, blocks, nest));
  for (int n = 0; n < 4; n++) PetscCall(MatDestroy(&blocks[n]));
  for (int n = 0; n < 2; n++) PetscCall(ISDestroy(&fields[n]));
  PetscCall(PetscFree(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetExtras(TS ts, DM dm, Box *box, Vec U)
{
  Mat          A = NULL;
  MatNullSpace constants;
  PetscInt     n;
  SNES         snes;
  KSP          ksp;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(VecGetLocalSize(U, &n));
  if (box->extra == MATRIX_NEST) PetscCall(CreateNest(ts, dm, box, U, &A));
  if (box->extra == MATRIX_SHELL) PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, box, &A));
  if (box->extra == MATRIX_SHELL) PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))MatMult_Hidden));
  if (box->extra == NEAR_NULL_SPACE) {
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
    PetscCall(MatSetNearNullSpace(box->P, constants));
    PetscCall(MatNullSpaceDestroy(&constants));
  }
  if (box->extra == PC_SHELL) {
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, box));
    PetscCall(PCShellSetApply(pc, PCApply_Diagonal));
    PetscCall(PCShellSetPreSolve(pc, PreSolve));
  }
  if (box->extra >= PC_SHELL) PetscCall(KSPSetPostSolve(ksp, PostSolve, box));
  if (box->form == ALL_IN_G) PetscCall(TSSetRHSJacobian(ts, box->P, box->P, RHSJacobian, box));
  else PetscCall(TSSetIJacobian(ts, A ? A : box->P, box->extra == MATRIX_NEST ? A : box->P, IJacobian, box));
  if (box->form == STIFF_G_DERIVED) PetscCall(DMTSSetRHSJacobian(dm, RHSJacobian, box));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To t = 0.3, into a new vector */
static PetscErrorCode Run(Box *box, Vec *U)
{
  DMDALocalInfo     g;
  TSConvergedReason reason;
  PetscScalar    ***x;
  DM                dm;
  TS                ts;

  PetscFunctionBeginUser;
  box->reaction = box->form == MILD_G ? 1 : 1e4;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 13, 13, PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL, NULL, &dm));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, U));
  PetscCall(DMCreateMatrix(dm, &box->P));
  PetscCall(VecDuplicate(*U, &box->diagonal));
  PetscCall(DMDAGetLocalInfo(dm, &g));
  PetscCall(DMDAVecGetArrayDOF(dm, *U, &x));
  for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++)
      x[j][i][0] = 1 + cos(0.4 * (double)(i + j)) / 4, x[j][i][1] = 30 * cos(0.25 * (double)i) * cos(0.5 * (double)j);
  PetscCall(DMDAVecRestoreArrayDOF(dm, *U, &x));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSIMEXLMM));
  PetscCall(TSSetDM(ts, dm));
  if (box->form != ALL_IN_G) PetscCall(TSSetIFunction(ts, NULL, F, box));
  if (box->form != ALL_IN_F) PetscCall(TSSetRHSFunction(ts, NULL, G, box));
  PetscCall(SetExtras(ts, dm, box, *U));
  PetscCall(TSSetApplicationContext(ts, box));
  PetscCall(TSSetPostStep(ts, CountIterations));
  PetscCall(TSSetMaxTime(ts, 0.3));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, *U));
  PetscCall(TSGetConvergedReason(ts, &reason));
  if (reason != TS_CONVERGED_TIME) PetscCall(VecZeroEntries(*U));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&box->P));
  PetscCall(VecDestroy(&box->diagonal));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  const char *options;
  Extra       extra;
} solvers[] = {
  {"", MATRIX_OF_DM},
  {"-ksp_type preonly -pc_type redundant", MATRIX_OF_DM},
  {"-pc_type mg -pc_mg_levels 2", MATRIX_OF_DM},
  {"-ksp_type richardson -pc_type mg -pc_mg_levels 2 -pc_mg_galerkin", MATRIX_OF_DM},
  {"-ksp_type richardson -pc_type gamg -ksp_error_if_not_converged", NEAR_NULL_SPACE},
  {"-ksp_type bicg -pc_type jacobi", MATRIX_OF_DM},
  {"-ksp_type bcgs -pc_type asm", NEAR_NULL_SPACE},
  {"-ksp_type gcr -pc_type sor -ksp_rtol 1e-3", MATRIX_OF_DM},
  {"-ksp_type chebyshev -ksp_chebyshev_esteig -pc_type jacobi", MATRIX_OF_DM},
  {"-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur", MATRIX_OF_DM},
  {"-pc_type fieldsplit", MATRIX_NEST},
  {"-ksp_type tfqmr", MATRIX_SHELL},
  {"", PC_SHELL},
  {"-ksp_type bcgs", PC_SHELL},
  {"-dm_mat_type baij", MATRIX_OF_DM},
  {"-mat_type baij -pc_type pbjacobi", MATRIX_OF_DM},
  {"-snes_mf_operator -pc_type bjacobi -sub_pc_factor_in_place", MATRIX_OF_DM},
  {"-snes_type newtontr", MATRIX_OF_DM},
  {"-snes_type ngmres -npc_snes_type newtonls", MATRIX_OF_DM},
};

/* On several ranks it takes every fourth combination */
static PetscErrorCode EverySolverAndSplitAgreesWithBdf(void)
{
  const int count = (int)PETSC_STATIC_ARRAY_LENGTH(solvers);
  Vec       reference[2], U;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-8 -ts_atol 1e-8 -ts_rtol 1e-8"));
  for (int mild = 0; mild < 2; mild++) PetscCall(Run(&(Box){.form = mild ? MILD_G : STIFF_G_DERIVED}, &reference[mild]));
  for (int trial = 0; trial < 2 * SPLITS * count; trial++) {
    const int fixed = trial % 2, s = trial / 2 / SPLITS;
    Box       box = {.form = (Form)(trial / 2 % SPLITS), .extra = solvers[s].extra};
    double    error;

    if ((Ranks() > 1 && (trial / 2 + trial + Ranks()) % 4) || (box.form == ALL_IN_G && (box.extra == MATRIX_NEST || box.extra == MATRIX_SHELL))) continue;
    if (box.form == ALL_IN_G && s == 2) continue;                                         /* PETSc cannot form a Jacobian of G on a coarse grid */
    if ((box.form == STIFF_G || box.form == STIFF_G_DERIVED) && s == count - 1) continue; /* only Newton's method can take G over */
    PetscCall(SetOptions("%s %s", fixed ? "-ts_dt 0.004" : "-ts_dt 1e-6 -ts_atol 1e-6 -ts_rtol 1e-6", solvers[s].options));
    PetscCall(Run(&box, &U));
    error = Distance(U, reference[box.form == MILD_G]) / Size(U);
    EXPECT(error < 2e-5 && !box.strays && (box.iterations > 0 || s == count - 1) && (box.extra != PC_SHELL || box.applications > 0),
           "trial %d, '%s': error %g, %d strays, %d iterations", trial, solvers[s].options, error, (int)box.strays, (int)box.iterations);
    PetscCall(VecDestroy(&U));
  }
  for (int mild = 0; mild < 2; mild++) PetscCall(VecDestroy(&reference[mild]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EverySolverAndSplitAgreesWithBdf))
