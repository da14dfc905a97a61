/* The kinds of problem that TSBDF and TSARKIMEX take, against exact solutions or TSBDF at a much smaller step. */
#include "../harness/harness.h"
#include <petscdmda.h>

#define N 20

static const double angle = PETSC_PI / (N + 1), scale = (N + 1) * (N + 1) / 10.0;

/* The rate at which the lowest sine decays under A0 */
static double Rate(void)
{
  return scale * (2 - 2 * cos(angle));
}

/* u' = A0 u + 2 A0 u from the lowest sine */
static PetscErrorCode CreateHeat(Model *m)
{
  Mat A0, B;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, N, scale, -2 * scale, scale, PETSC_FALSE, &A0));
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, N, 2 * scale, -4 * scale, 2 * scale, PETSC_FALSE, &B));
  PetscCall(ModelCreate(A0, B, m));
  PetscCall(SetSine(m->U, angle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectDecay(int line, Model *m, double rate, TSIMEXLMMGuarantee wanted)
{
  TSIMEXLMMGuarantee guarantee;

  PetscFunctionBeginUser;
  PetscCall(ModelSolve(m, 0.01, 0.3));
  PetscCall(SetSine(m->work, angle));
  PetscCall(VecScale(m->work, exp(-0.3 * rate)));
  ExpectNear(line, "the error", Distance(m->U, m->work), 0, 3e-5);
  PetscCall(TSIMEXLMMGetGuarantee(m->ts, &guarantee));
  Expect(line, (PetscBool)(guarantee == wanted), "the guarantee is %s", TSIMEXLMMGuarantees[guarantee]);
  PetscCall(ModelDestroy(m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A TS with no callbacks, in place of the model's */
static PetscErrorCode BareTS(Model *m)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&m->ts));
  PetscCall(TSCreate(m->comm, &m->ts));
  PetscCall(TSSetType(m->ts, TSIMEXLMM));
  PetscCall(TSSetExactFinalTime(m->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GKeepsItsMeaningWithAMass(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    Model m;

    PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -2, -1, &m));
    PetscCall(VecSet(m.mass, 2));
    if (trial % 2) PetscCall(TSSetEquationType(m.ts, TS_EQ_IMPLICIT));
    if (trial / 2) PetscCall(SetOptions("-ts_imexlmm_delta 0.6 -ts_imexlmm_sigma 2"));
    PetscCall(ModelSolve(&m, 0.002, 1));
    EXPECT_NEAR(Entry(m.U, 0), 0.223130, 1e-6);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyB(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, Mat A, PETSC_UNUSED Mat P, void *ctx)
{
  return MatCopy(((Model *)ctx)->B, A, SAME_NONZERO_PATTERN);
}

static PetscErrorCode AnyKindOfJacobian(void)
{
  static const char *const options[] = {
    "", "-snes_mf_operator", "-snes_mf", "-snes_fd", "-snes_fd_color", "-snes_type ksponly", "-snes_lag_jacobian 3 -snes_lag_jacobian_persists"};
  Model m;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(options); i++) {
    PetscCall(SetOptions("%s -ksp_rtol %s", options[i], strstr(options[i], "mf") ? "1e-6" : "1e-12"));
    PetscCall(CreateHeat(&m));
    PetscCall(ExpectDecay(__LINE__, &m, 3 * Rate(), TSIMEXLMM_GUARANTEE_UNCONDITIONAL));
  }
  /* None at all, then that of G only, and that of G in the matrix of F */
  for (int trial = 0; trial < 3; trial++) {
    PetscCall(SetOptions("-ksp_rtol 1e-10"));
    PetscCall(CreateHeat(&m));
    if (trial < 2) PetscCall(BareTS(&m));
    PetscCall(TSSetIFunction(m.ts, NULL, ModelF, &m));
    PetscCall(TSSetRHSFunction(m.ts, NULL, ModelG, &m));
    if (trial) PetscCall(TSSetRHSJacobian(m.ts, m.J, m.J, CopyB, &m));
    PetscCall(ExpectDecay(__LINE__, &m, 3 * Rate(), TSIMEXLMM_GUARANTEE_UNCONDITIONAL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnlyFOrOnlyG(void)
{
  Model m;

  PetscFunctionBeginUser;
  PetscCall(CreateHeat(&m));
  PetscCall(BareTS(&m));
  PetscCall(TSSetIFunction(m.ts, NULL, ModelF, &m));
  PetscCall(TSSetIJacobian(m.ts, m.J, m.J, ModelIJacobian, &m));
  PetscCall(ExpectDecay(__LINE__, &m, Rate(), TSIMEXLMM_GUARANTEE_IMPLICIT));
  for (int trial = 0; trial < 3; trial++) {
    PetscCall(SetOptions("-ksp_rtol 1e-10"));
    PetscCall(CreateHeat(&m));
    PetscCall(BareTS(&m));
    PetscCall(TSSetRHSFunction(m.ts, NULL, trial == 2 ? TSComputeRHSFunctionLinear : ModelG, &m));
    if (trial == 1) PetscCall(TSSetRHSJacobian(m.ts, m.J, m.J, CopyB, &m));
    if (trial == 2) PetscCall(TSSetRHSJacobian(m.ts, m.B, m.B, TSComputeRHSJacobianConstant, NULL));
    PetscCall(ExpectDecay(__LINE__, &m, 2 * Rate(), TSIMEXLMM_GUARANTEE_IMPLICIT));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F = M u' alone, whose Jacobian PETSc rescales in place; the analysis must neither destroy it nor take it for A0 */
static PetscErrorCode ConstantJacobians(void)
{
  Model m;

  PetscFunctionBeginUser;
  PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, 2, -3, &m));
  PetscCall(BareTS(&m));
  PetscCall(TSSetIFunction(m.ts, NULL, TSComputeIFunctionLinear, NULL));
  PetscCall(TSSetIJacobian(m.ts, m.A0, m.A0, TSComputeIJacobianConstant, NULL));
  PetscCall(TSSetRHSFunction(m.ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(m.ts, m.B, m.B, TSComputeRHSJacobianConstant, NULL));
  PetscCall(ModelSolve(&m, 0.002, 1));
  EXPECT_NEAR(Entry(m.U, 0), exp(-1.5), 1e-7);
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveDirectly(TS ts, PetscReal t, PetscReal shift, Vec B, Vec X, void *ctx)
{
  Model *m = (Model *)ctx;
  KSP    ksp;
  PC     pc;

  PetscFunctionBeginUser;
  PetscCall(ModelIJacobian(ts, t, m->U, NULL, shift, m->J, m->J, m));
  PetscCall(KSPCreate(m->comm, &ksp));
  PetscCall(KSPSetOperators(ksp, m->J, m->J));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI)); /* a nested solver would overflow the 64 frames of a debug PETSc's call stack */
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-14, 0, PETSC_DEFAULT, 2 * N));
  PetscCall(KSPSolve(ksp, B, X));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NamedOperatorAndDirectSolver(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    PetscInt iterations;
    Model    m;

    PetscCall(SetOptions("-ksp_rtol 1e-10"));
    PetscCall(CreateHeat(&m));
    if (trial < 2) {
      PetscCall(BareTS(&m));
      PetscCall(TSSetRHSFunction(m.ts, NULL, ModelG, &m));
      PetscCall(TSIMEXLMMSetImplicitOperator(m.ts, m.A0));
    }
    if (trial) PetscCall(TSIMEXLMMSetImplicitSolve(m.ts, SolveDirectly, &m));
    if (trial == 3) PetscCall(VecSet(m.mass, 1.5));
    PetscCall(ModelSolve(&m, 0.01, 0.1));
    PetscCall(TSGetSNESIterations(m.ts, &iterations));
    EXPECT((iterations == 0) == (trial > 0), "trial %d made %d Newton iterations", trial, (int)iterations);
    PetscCall(ExpectDecay(__LINE__, &m, (trial == 2 ? 3 : 2) * Rate(), TSIMEXLMM_GUARANTEE_UNCONDITIONAL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountSetUp(PC pc)
{
  PetscInt *count;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &count));
  ++*count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyNothing(PETSC_UNUSED PC pc, Vec X, Vec Y)
{
  return VecCopy(X, Y);
}

/* The application declares nothing, and refills its matrix at every call */
static PetscErrorCode LinearProblemTakesOneSolveAndNoNewFactorization(void)
{
  PetscFunctionBeginUser;
  for (int order = 1; order <= 5; order++) {
    PetscInt setups = 0, before, after;
    SNES     snes;
    KSP      ksp;
    PC       pc;
    Model    m;

    PetscCall(CreateHeat(&m));
    PetscCall(TSGetSNES(m.ts, &snes));
    PetscCall(SNESGetKSP(snes, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, &setups));
    PetscCall(PCShellSetSetUp(pc, CountSetUp));
    PetscCall(PCShellSetApply(pc, ApplyNothing));
    PetscCall(TSIMEXLMMSetOrder(m.ts, order));
    PetscCall(ModelSolve(&m, 0.01, 0.3));
    PetscCall(TSGetSNESIterations(m.ts, &before));
    setups = m.gcalls = 0;
    PetscCall(ModelSolve(&m, 0.01, 1.3));
    PetscCall(TSGetSNESIterations(m.ts, &after));
    EXPECT(setups == 0 && m.gcalls >= 100 && m.gcalls <= 110 && after - before == 100, "order %d: %d set-ups, %d G, %d solves", order, (int)setups,
           (int)m.gcalls, (int)(after - before));
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors at two steps against TSBDF, whose Newton method differences G */
static PetscErrorCode ExpectThirdOrder(int line, PetscErrorCode (*create)(int, Model *), int variant, const char options[])
{
  Model  reference, m;
  double error[2];

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_type bdf -ts_bdf_order 4 -ts_adapt_type basic -ts_atol 1e-11 -ts_rtol 1e-11 -snes_fd -snes_rtol 1e-10"));
  PetscCall(create(variant, &reference));
  PetscCall(ModelSolve(&reference, 1e-6, 0.5));
  for (int fine = 0; fine < 2; fine++) {
    PetscCall(SetOptions("%s", options));
    PetscCall(create(variant, &m));
    PetscCall(ModelSolve(&m, fine ? 0.005 : 0.01, 0.5));
    error[fine] = Distance(m.U, reference.U);
    PetscCall(ModelDestroy(&m));
  }
  Expect(line, (PetscBool)(error[0] < 2e-3 && error[1] < error[0] / 5.5), "variant %d: errors %g and %g", variant, error[0], error[1]);
  PetscCall(ModelDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (1 + u^2) u' + (2 + sin t) u + u^3, for the scalar model */
static PetscErrorCode VaryingF(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  Model *m = (Model *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(m->mass, U, U));
  PetscCall(VecShift(m->mass, 1));
  PetscCall(ModelF(ts, t, U, Udot, F, ctx));
  PetscCall(VecAXPY(F, sin(t), U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNonlinear(int unsymmetric, Model *m)
{
  Mat A0, B;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, 3, unsymmetric ? 3 : 1, -3, unsymmetric ? -1 : 1, PETSC_FALSE, &A0));
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, 3, 0, -1, 0.5, PETSC_FALSE, &B));
  PetscCall(ModelCreate(A0, B, m));
  m->cubic = m->forcing = 1;
  if (!unsymmetric) PetscCall(TSSetIFunction(m->ts, NULL, VaryingF, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NonlinearUnsymmetricAndVaryingF(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectThirdOrder(__LINE__, CreateNonlinear, 1, ""));
  PetscCall(ExpectThirdOrder(__LINE__, CreateNonlinear, 0, "-snes_rtol 1e-11"));
  PetscCall(ExpectThirdOrder(__LINE__, CreateNonlinear, 0, "-snes_rtol 1e-11 -ts_imexlmm_delta 0.5 -ts_imexlmm_sigma 2"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three unknowns, the last algebraic. Its row of G is: 0 data; 1 zero at an equilibrium; 2 part of the constraint;
   3 all of it; 4 zero at first only. */
static PetscErrorCode CreateAlgebraic(int variant, Model *m)
{
  static const PetscComplex rows[5][4] = {{0, -1, 0, 0}, {0, -1, 0, 3}, {0, -1, 0.5, 0}, {0, 0, 1, -1}, {0, -1, 0, 0}};
  PetscComplex a0[9] = {-2, 1, rows[variant][0], 1, -2, 0, 0, 1, rows[variant][1]}, b[9] = {-12, 0, rows[variant][2], 0, -12, 0, 0, 0, rows[variant][3]};
  Mat          A0, B;

  PetscFunctionBeginUser;
  if (variant == 4) b[2] = 0.5, b[5] = -0.5;
  PetscCall(DenseToMat(PETSC_COMM_WORLD, 3, a0, &A0));
  PetscCall(DenseToMat(PETSC_COMM_WORLD, 3, b, &B));
  PetscCall(ModelCreate(A0, B, m));
  m->forcing = variant == 0;
  PetscCall(VecSetValue(m->mass, 2, 0, INSERT_VALUES));
  PetscCall(VecSetValue(m->U, 2, ((double[]){1, 0, 0.5, 1, 0})[variant], INSERT_VALUES));
  if (variant == 4) PetscCall(VecSetValue(m->mass, 0, 2, INSERT_VALUES));
  for (int i = 0; i < 2; i++) {
    PetscCall(VecAssemblyBegin(i ? m->U : m->mass));
    PetscCall(VecAssemblyEnd(i ? m->U : m->mass));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AlgebraicRows(void)
{
  PetscFunctionBeginUser;
  for (int variant = 0; variant < 5; variant++) PetscCall(ExpectThirdOrder(__LINE__, CreateAlgebraic, variant, variant < 2 ? "" : "-snes_fd"));
  for (int variant = 0; variant < 2; variant++) PetscCall(ExpectThirdOrder(__LINE__, CreateAlgebraic, variant, "-ts_imexlmm_delta 0.8 -ts_imexlmm_sigma 12"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' - u_xx with Dirichlet rows, scaled as multigrid needs; G = 4 u_xx */
static PetscErrorCode GridF(DMDALocalInfo *grid, PETSC_UNUSED PetscReal t, void *U, void *Udot, void *F, PETSC_UNUSED void *ctx)
{
  const PetscScalar *u = U, *udot = Udot, h = 1 / (PetscReal)(grid->mx - 1);

  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
    ((PetscScalar *)F)[i] = i == 0 || i == grid->mx - 1 ? u[i] : h * udot[i] - (u[i - 1] - 2 * u[i] + u[i + 1]) / h;
  return PETSC_SUCCESS;
}

static PetscErrorCode GridG(DMDALocalInfo *grid, PETSC_UNUSED PetscReal t, void *U, void *G, PETSC_UNUSED void *ctx)
{
  const PetscScalar *u = U;

  for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
    ((PetscScalar *)G)[i] = i == 0 || i == grid->mx - 1 ? 0 : 4 * (PetscReal)(grid->mx - 1) * (u[i - 1] - 2 * u[i] + u[i + 1]);
  return PETSC_SUCCESS;
}

static PetscErrorCode MultigridAndSubdomainsOnADMDA(void)
{
  static const char *const solvers[] = {"", "-pc_type mg -pc_mg_levels 3", "-pc_type mg -pc_mg_levels 3 -pc_mg_galerkin",
                                        "-snes_type fas -snes_fas_levels 3 -fas_levels_snes_type newtonls -snes_atol 1e-10",
                                        "-snes_type nasm -da_overlap 3 -snes_nasm_type restrict -snes_max_it 200 -snes_atol 1e-8"};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(solvers); i++) {
    PetscReal    sigma;
    PetscScalar *u;
    PetscInt     first, last;
    DM           dm;
    TS           ts;
    Vec          U;

    PetscCall(SetOptions("-ts_type imexlmm -ts_dt 2e-4 -ts_max_time 0.004 -ts_exact_final_time matchstep %s", solvers[i]));
    PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 33, 1, 1, NULL, &dm));
    PetscCall(DMSetFromOptions(dm));
    PetscCall(DMSetUp(dm));
    PetscCall(DMDATSSetIFunctionLocal(dm, INSERT_VALUES, GridF, NULL));
    PetscCall(DMDATSSetRHSFunctionLocal(dm, INSERT_VALUES, GridG, NULL));
    PetscCall(DMCreateGlobalVector(dm, &U));
    PetscCall(VecGetOwnershipRange(U, &first, &last));
    PetscCall(VecGetArray(U, &u));
    for (PetscInt j = first; j < last; j++) u[j - first] = sin(PETSC_PI * (double)j / 32);
    PetscCall(VecRestoreArray(U, &u));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetDM(ts, dm));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSolve(ts, U));
    PetscCall(TSIMEXLMMGetSigma(ts, &sigma));
    EXPECT_NEAR(sigma, 5, 0.01);
    EXPECT(fabs(Entry(U, 16) - exp(-0.004 * 5 * 1024 * (2 - 2 * cos(PETSC_PI / 32)))) < 1e-6 && fabs(Entry(U, 0)) < 1e-9, "with '%s' the peak is %.9f",
           solvers[i], Entry(U, 16));
    PetscCall(TSDestroy(&ts));
    PetscCall(VecDestroy(&U));
    PetscCall(DMDestroy(&dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SecondOrderF(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Vec V, Vec A, Vec F, PETSC_UNUSED void *ctx)
{
  return VecWAXPY(F, 1, A, U);
}

static PetscErrorCode Transient(PETSC_UNUSED TS ts, Vec U, Vec C, PETSC_UNUSED void *ctx)
{
  return VecCopy(U, C);
}

static PetscErrorCode WhatCannotWorkIsRefusedByName(void)
{
  static const char *const names[] = {"second-order", "transient variable", "given twice"};

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    Model m;

    PetscCall(ModelCreateP(3, 1, &m));
    if (i == 0) PetscCall(TSSetI2Function(m.ts, NULL, SecondOrderF, NULL));
    if (i == 1) PetscCall(TSSetTransientVariable(m.ts, Transient, NULL));
    if (i == 1) PetscCall(TSIMEXLMMSetImplicitSolve(m.ts, HeatSolveDirectly, NULL));
    if (i == 2) PetscCall(TSIMEXLMMSetImplicitOperator(m.ts, m.A0));
    PetscCall(ModelConfigure(&m, 0.1, 1));
    EXPECT_ERROR(TSSolve(m.ts, m.U), names[i]);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(GKeepsItsMeaningWithAMass), TEST(AnyKindOfJacobian), TEST(OnlyFOrOnlyG), TEST(ConstantJacobians), TEST(NamedOperatorAndDirectSolver),
          TEST(LinearProblemTakesOneSolveAndNoNewFactorization), TEST(NonlinearUnsymmetricAndVaryingF), TEST(AlgebraicRows),
          TEST(MultigridAndSubdomainsOnADMDA), TEST(WhatCannotWorkIsRefusedByName))
