/* The application's SNES, matrices and bounds: they work as it means them, and come back as it set them. */
#include "../harness/harness.h"
#include "../harness/small.h"

static PetscErrorCode Create(PetscReal c, PetscBool whole, Heat *h)
{
  PetscFunctionBeginUser;
  PetscCall(HeatCreate(KIND_PLAIN, 21, h));
  h->c     = c;
  h->whole = whole;
  PetscCall(HeatSetSplit(h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoSolveUsesAWrongShift(void)
{
  static const char *const lags[] = {"-snes_type ksponly -snes_lag_jacobian -2",
                                     "-snes_lag_jacobian -2",
                                     "-snes_lag_jacobian -2 -snes_lag_preconditioner -2",
                                     "-snes_type ksponly -snes_lag_jacobian 50 -snes_lag_jacobian_persists",
                                     "-snes_type ksponly -snes_lag_preconditioner -2 -ksp_type preonly -pc_type redundant",
                                     "-snes_type ksponly -snes_lag_preconditioner 7 -snes_lag_preconditioner_persists -ksp_type preonly -pc_type redundant",
                                     "-snes_type ksponly -snes_lag_jacobian -2 -snes_fd_color",
                                     "-snes_type ksponly -snes_lag_jacobian -2 -ts_atol 1e-7 -ts_rtol 0",
                                     "-snes_type ksponly -snes_lag_jacobian -2 -ts_imexlmm_retune 30",
                                     "-snes_type nrichardson -snes_max_it 1 -snes_convergence_test skip -snes_linesearch_type basic -npc_snes_lag_jacobian -2"};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < 2 * PETSC_STATIC_ARRAY_LENGTH(lags); i++) {
    const PetscReal c = i < 2 ? 0 : 0.5;
    PetscInt        lag;
    SNES            snes;
    Heat            h;

    PetscCall(SetOptions("%s -ksp_rtol 1e-10 %s", lags[i / 2], strstr(lags[i / 2], "npc") ? "-npc_snes_type ksponly -npc_ksp_rtol 1e-10" : ""));
    PetscCall(Create(c, (PetscBool)(i % 2), &h));
    PetscCall(HeatSolve(&h, 1));
    EXPECT(fabs(Largest(h.U) - exp(-(1 + c) * HeatRate(&h))) < 1e-5, "'%s' gives %g", lags[i / 2], Largest(h.U));
    PetscCall(TSGetSNES(h.ts, &snes));
    PetscCall(SNESGetLagJacobian(snes, &lag));
    EXPECT(lag == (i / 2 == 3 ? 50 : strstr(lags[i / 2], "-snes_lag_jacobian") ? -1 : 1), "'%s' leaves a lag of %d", lags[i / 2], (int)lag);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountJacobian(TS ts, PetscReal t, Vec U, Vec V, PetscReal shift, Mat A, Mat P, void *count)
{
  Heat *h;

  ++*(int *)count;
  PetscCall(TSGetApplicationContext(ts, &h));
  return HeatIJacobian(ts, t, U, V, shift, A, P, h);
}

static PetscErrorCode ALagStillSavesTheJacobians(void)
{
  int  count = 0;
  Heat h;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-snes_lag_jacobian -2"));
  PetscCall(Create(0, PETSC_FALSE, &h));
  PetscCall(TSSetIJacobian(h.ts, h.J, h.J, CountJacobian, &count));
  PetscCall(HeatSolve(&h, 0.3));
  count = 0;
  PetscCall(SetOptions("-unused"));
  PetscCall(HeatSolve(&h, 1));
  EXPECT_NEAR(count, 0, 0);
  EXPECT_NEAR(Largest(h.U), 0.3733, 1e-4);
  PetscCall(HeatDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepAboveZero(Heat *h)
{
  Vec *bound;
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(TSGetSNES(h->ts, &snes));
  PetscCall(SNESSetType(snes, SNESVINEWTONRSLS));
  PetscCall(VecDuplicateVecs(h->U, 2, &bound));
  PetscCall(VecSet(bound[0], 0));
  PetscCall(VecSet(bound[1], PETSC_INFINITY));
  PetscCall(TSVISetVariableBounds(h->ts, bound[0], bound[1]));
  PetscCall(VecDestroyVecs(2, &bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Clip(Vec U)
{
  PetscScalar *u;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArray(U, &u));
  for (PetscInt i = 0; i < n; i++) u[i] = PetscMax(PetscRealPart(u[i]), 0);
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClipStage(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PetscInt stage, Vec U[])
{
  return Clip(U[stage]);
}

static PetscErrorCode ClipStep(TS ts)
{
  Vec U;

  PetscCall(TSGetSolution(ts, &U));
  return Clip(U);
}

/* A sink holds u at 0 until t = 1/2, and a source then lifts it: 2.091 is the explicit Euler method's, with clipping, at a tiny step */
static PetscErrorCode BoundsAndLimitersAtAnyParameters(void)
{
  static const char *const parameters[] = {"", "-ts_imexlmm_delta 0.5 -ts_imexlmm_sigma 3", "-ts_imexlmm_sigma 9", "-ts_imexlmm_sigma 1 -ts_dt 0.002"};

  PetscFunctionBeginUser;
  for (int trial = PetscDefined(USE_COMPLEX) ? 8 : 0; trial<28; trial += Ranks()> 1 ? 3 : 1) {
    const int way = trial / 8;
    Heat      h;

    PetscCall(SetOptions("%s", parameters[trial / 2 % 4]));
    PetscCall(Create(3, (PetscBool)(trial % 2), &h));
    h.source    = -10;
    h.frequency = PETSC_PI;
    if (way == 0) PetscCall(KeepAboveZero(&h));
    if (way == 1 || way == 2) PetscCall(TSSetPostStage(h.ts, ClipStage));
    if (way == 2) PetscCall(TSIMEXLMMSetImplicitSolve(h.ts, HeatSolveDirectly, &h));
    if (way == 3) PetscCall(TSSetPostStep(h.ts, ClipStep));
    PetscCall(HeatSolve(&h, 1));
    EXPECT(fabs(Largest(h.U) - 2.091) < 5e-3 && Smallest(h.U) >= 0, "trial %d ends in [%g, %g]", trial, Smallest(h.U), Largest(h.U));
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a named A0 the SNES solves on a matrix of the library's */
static PetscErrorCode BoundsAndFieldSplitsSurviveASecondSolve(void)
{
  PetscFunctionBeginUser;
  for (int split = PetscDefined(USE_COMPLEX); split < 2; split++) {
    PetscInt first, last;
    double   result[2];
    SNES     snes;
    KSP      ksp;
    PC       pc;
    Mat      A, P;
    Heat     h;

    PetscCall(Create(0.5, PETSC_TRUE, &h));
    h.source = -2;
    PetscCall(TSGetSNES(h.ts, &snes));
    PetscCall(SNESGetKSP(snes, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(split ? PCSetType(pc, PCFIELDSPLIT) : KeepAboveZero(&h));
    PetscCall(VecGetOwnershipRange(h.U, &first, &last));
    for (PetscInt field = 0; field < 2 * split; field++) {
      IS rows;

      PetscCall(ISCreateStride(PETSC_COMM_WORLD, (last - first + 1 - field) / 2, first + field, 2, &rows));
      PetscCall(PCFieldSplitSetIS(pc, field ? "odd" : "even", rows));
      PetscCall(ISDestroy(&rows));
    }
    for (int run = 0; run < 2; run++) {
      PetscCall(HeatReset(&h));
      PetscCall(HeatSolve(&h, 1));
      result[run] = Smallest(h.U);
    }
    EXPECT(fabs(result[0] - result[1]) < 1e-9 && (split ? result[1] < -0.5 : result[1] >= 0 && result[1] < 1e-12), "the minima are %g and %g", result[0],
           result[1]);
    PetscCall(SNESGetJacobian(snes, &A, &P, NULL, NULL));
    EXPECT(!A && !P, "the SNES was left with a matrix");
    if (split) PetscCall(PCFieldSplitGetIS(pc, "odd", &(IS){NULL}));
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SettingsComeBackAsTheyWereSet(void)
{
  PetscFunctionBeginUser;
  for (int whole = 0; whole < 2; whole++) {
    IMEXLMMSpectrum spectrum;
    PetscReal       atol, rtol;
    PetscInt        maxits;
    PCType          type;
    PetscBool       reuse;
    SNES            snes;
    KSP             ksp;
    PC              pc;
    Mat             A;
    Heat            h;

    PetscCall(Create(3, (PetscBool)whole, &h));
    PetscCall(TSSetRHSJacobian(h.ts, h.B, h.B, HeatRHSJacobian, &h));
    PetscCall(TSGetSNES(h.ts, &snes));
    PetscCall(SNESSetTolerances(snes, 1e-40, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(TSIMEXLMMGetSpectrum(h.ts, &spectrum));
    PetscCall(IMEXLMMSpectrumGetKSP(spectrum, &ksp));
    PetscCall(KSPSetTolerances(ksp, 1e-6, 1e-33, PETSC_DEFAULT, 777));
    PetscCall(HeatSolve(&h, 0.5));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSOR));
    PetscCall(HeatReset(&h));
    PetscCall(HeatSolve(&h, 1));
    PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, &maxits));
    PetscCall(PCGetType(pc, &type));
    EXPECT(rtol == 1e-6 && atol == 1e-33 && maxits == 777 && !strcmp(type, PCSOR), "the analysis has %g, %g, %d and %s", (double)rtol, (double)atol,
           (int)maxits, type);
    PetscCall(SNESGetTolerances(snes, &atol, NULL, NULL, NULL, NULL));
    PetscCall(SNESGetJacobian(snes, &A, NULL, NULL, NULL));
    EXPECT(atol == 1e-40 && A == (whole ? h.B : h.J), "the SNES has another tolerance or matrix");
    PetscCall(SNESGetKSP(snes, &ksp));
    PetscCall(KSPGetReusePreconditioner(ksp, &reuse));
    EXPECT(!reuse, "the KSP would keep its preconditioner");
    /* and another type can go on with them */
    PetscCall(SetOptions("-ts_type bdf -ts_adapt_type none"));
    PetscCall(HeatSolve(&h, 1.1));
    EXPECT_NEAR(Largest(h.U), exp(-4.4 * HeatRate(&h)), 3e-5);
    PetscCall(SetOptions("-unused"));
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pairs of unknowns in blocks, of which only the very first has a Dirichlet row */
static PetscErrorCode BlockMatrices(void)
{
  static const char *const types[] = {MATAIJ, MATBAIJ, MATSBAIJ};
  double                   result[3];

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    TSIMEXLMMGuarantee guarantee;
    PetscInt           first, last;
    Mat                A[2];
    Model              m;

    for (int part = 0; part < 2; part++) {
      PetscCall(MatCreate(PETSC_COMM_WORLD, &A[part]));
      PetscCall(MatSetSizes(A[part], PETSC_DECIDE, PETSC_DECIDE, 12, 12));
      PetscCall(MatSetBlockSize(A[part], 2));
      PetscCall(MatSetType(A[part], types[i]));
      PetscCall(MatSetUp(A[part]));
      if (i == 2) PetscCall(MatSetOption(A[part], MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
      PetscCall(MatGetOwnershipRange(A[part], &first, &last));
      for (PetscInt row = first; row < last; row++)
        for (PetscInt column = PetscMax(row - 1, 0); column <= PetscMin(row + 1, 11); column++)
          PetscCall(MatSetValue(A[part], row, column, (row == column ? -40 : row && column ? 20 : 0) * (part ? 3 * (row > 0) : 1), INSERT_VALUES));
      PetscCall(MatAssemblyBegin(A[part], MAT_FINAL_ASSEMBLY));
      PetscCall(MatAssemblyEnd(A[part], MAT_FINAL_ASSEMBLY));
    }
    PetscCall(SetOptions("-pc_type jacobi"));
    PetscCall(ModelCreate(A[0], A[1], &m));
    PetscCall(VecSetValue(m.mass, 0, 0, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(m.mass));
    PetscCall(VecAssemblyEnd(m.mass));
    PetscCall(SetSine(m.U, PETSC_PI / 12));
    PetscCall(VecPointwiseMult(m.U, m.U, m.mass));
    PetscCall(ModelSolve(&m, 0.01, 0.3));
    PetscCall(TSIMEXLMMGetGuarantee(m.ts, &guarantee));
    result[i] = Largest(m.U);
    EXPECT(guarantee == TSIMEXLMM_GUARANTEE_UNCONDITIONAL && fabs(result[i] - result[0]) < 1e-9 &&
             fabs(result[0] / exp(-24 * (2 - 2 * cos(PETSC_PI / 12))) - 0.96) < 0.02,
           "%s gives %g, with the guarantee %s", types[i], result[i], TSIMEXLMMGuarantees[guarantee]);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ANamedOperatorOfAnyType(void)
{
  static const char *const types[] = {MATIS, MATBAIJ, MATSBAIJ, MATDENSE, MATSHELL};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) {
    Mat  A0;
    Heat h;

    PetscCall(SetOptions("-pc_type jacobi"));
    PetscCall(Create(3, PETSC_TRUE, &h));
    PetscCall(MatSetOption(h.A, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatConvert(h.A, types[i], MAT_INITIAL_MATRIX, &A0));
    PetscCall(TSIMEXLMMSetImplicitOperator(h.ts, A0));
    PetscCall(MatDestroy(&A0));
    PetscCall(HeatSolve(&h, 1));
    EXPECT(fabs(Largest(h.U) - 0.0194) < 5e-5, "%s gives %g", types[i], Largest(h.U));
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoReaction(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, Mat A, PETSC_UNUSED Mat P, PETSC_UNUSED void *ctx)
{
  return MatZeroEntries(A);
}

/* G has a Jacobian, with the pattern of F's or only a diagonal, and there is no DM to give a pattern */
static PetscErrorCode AnFWithoutAJacobianStaysSparse(void)
{
  static const PetscReal zeros[500] = {0};

  PetscFunctionBeginUser;
  for (int diagonal = 0; diagonal < 2; diagonal++) {
    PetscInt substeps;
    Heat     h;

    PetscCall(SetOptions("-ts_imexlmm_delta 1 -ts_imexlmm_sigma 1 -ksp_rtol 1e-9"));
    PetscCall(HeatCreate(KIND_PLAIN, 500, &h));
    if (diagonal) PetscCall(MatDestroy(&h.B));
    if (diagonal) PetscCall(Diagonal(PETSC_COMM_WORLD, 500, zeros, &h.B));
    PetscCall(TSSetIFunction(h.ts, NULL, HeatF, &h));
    PetscCall(TSSetRHSFunction(h.ts, NULL, HeatG, &h));
    PetscCall(TSSetRHSJacobian(h.ts, h.B, h.B, NoReaction, NULL));
    PetscCall(HeatSolve(&h, 0.03));
    PetscCall(TSIMEXLMMGetWork(h.ts, &substeps, NULL, NULL));
    EXPECT(h.fcalls < 500 * diagonal + 25 * substeps, "%d calls of F in %d substeps", (int)h.fcalls, (int)substeps);
    EXPECT_NEAR(Largest(h.U), exp(-0.03 * HeatRate(&h)), 1e-5);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec G, void *A)
{
  return MatMult((Mat)A, U, G);
}

static PetscErrorCode ANamedNestWithEmptyBlocks(void)
{
  Mat blocks[4] = {NULL}, A0;
  Vec U;
  TS  ts;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-pc_type jacobi -ts_dt 0.01 -ts_max_time 1 -ts_exact_final_time matchstep -ts_imexlmm_delta 1 -ts_imexlmm_sigma 1"));
  for (size_t i = 0; i < 2; i++) PetscCall(Tridiagonal(PETSC_COMM_WORLD, 4, 0, -1 - (PetscReal)i, 0, PETSC_FALSE, &blocks[3 * i]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &A0));
  PetscCall(MatCreateVecs(A0, &U, NULL));
  PetscCall(VecSet(U, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSIMEXLMM));
  PetscCall(TSSetRHSFunction(ts, NULL, Multiply, A0));
  PetscCall(TSIMEXLMMSetImplicitOperator(ts, A0));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U));
  EXPECT_NEAR(Largest(U), exp(-1), 1e-5);
  EXPECT_NEAR(Smallest(U), exp(-2), 1e-5);
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(MatDestroy(&A0));
  for (size_t i = 0; i < 2; i++) PetscCall(MatDestroy(&blocks[3 * i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forced(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, Vec G, PETSC_UNUSED void *ctx)
{
  return VecSet(G, 1 + cos(t));
}

/* u' + u = 1 + cos t, whose solution from 3/2 is 1 + (cos t + sin t)/2 */
static PetscErrorCode AnotherTypeOfSnesLeavesNothingBehind(void)
{
  PetscFunctionBeginUser;
  for (int controlled = 0; controlled < 2; controlled++) {
    Model m;

    PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -1, 0, &m));
    PetscCall(TSSetRHSFunction(m.ts, NULL, Forced, NULL));
    PetscCall(VecSet(m.U, 1.5));
    for (int half = 1; half <= 2; half++) {
      PetscCall(SetOptions("-snes_type %s %s", half == 1 ? "qn" : "newtonls", controlled ? "-ts_atol 1e-7 -ts_rtol 1e-7" : ""));
      PetscCall(ModelSolve(&m, 0.01, half / 2.));
    }
    EXPECT_NEAR(Entry(m.U, 0), 1 + (cos(1) + sin(1)) / 2, 2e-6);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = a/(1 + a t), and z^3 + z = cos t + u */
SMALL_FUNCTION(Constrained)
{
  f[0] = -u[0] * u[0];
  f[1] = cos(t) + u[0] - u[1] * (1 + u[1] * u[1]);
}

/* At a short step, the rounding of the first row is all that a line search sees of the residual */
static PetscErrorCode RoundingInOneRowDoesNotFailTheLineSearch(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < (Ranks() > 1 ? 4 : 200); trial++) {
    const double a = Uniform(0.5, 2), step = pow(10, Uniform(-9, -5));
    Small        s = {.n = 2, .f = Constrained, .initial = {a, Uniform(0.5, 1.5)}, .end = 3 * step, .massive = PETSC_TRUE, .mass = {{1}}};

    PetscCall(SetOptions("-ts_dt %.17g -snes_rtol 1e-15 -snes_stol 0", step));
    PetscCall(SmallSolve(PETSC_COMM_WORLD, 0, &s));
    EXPECT(s.reason == TS_CONVERGED_TIME && fabs(s.u[0] - a / (1 + a * s.end)) + fabs(cos(s.end) + s.u[0] - s.u[1] * (1 + s.u[1] * s.u[1])) < 1e-11,
           "trial %d ended in %s", trial, TSConvergedReasons[s.reason]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = sin 5t by a steep exponential. It has no part in the decay of y, which sets the steps. */
SMALL_FUNCTION(Steep)
{
  f[0] = -u[0];
  f[1] = 1 - cexp(200 * (u[1] - sin(5 * t)));
}

/* The SNES may fail on so steep a row, but no state that is kept may be wrong */
static PetscErrorCode AnOvershootDoesNotSatisfyTheRelativeTolerance(void)
{
  int finished = 0;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < (Ranks() > 1 ? 4 : 40); trial++) {
    Small s = {.n = 2, .f = Steep, .initial = {1}, .end = Uniform(0.2, 2), .floor = 1, .massive = PETSC_TRUE, .mass = {{1}}};

    PetscCall(SetOptions("-snes_rtol 1e-4 -ts_max_snes_failures -1"));
    PetscCall(SmallSolve(PETSC_COMM_WORLD, 1e-4, &s));
    EXPECT(fabs(s.u[1] - sin(5 * s.time)) < 1e-3, "trial %d ended in %s, with z off by %g", trial, TSConvergedReasons[s.reason], s.u[1] - sin(5 * s.time));
    finished += s.reason == TS_CONVERGED_TIME;
  }
  EXPECT(Ranks() > 1 || finished >= 10, "only %d runs have finished", finished);
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(AnotherTypeOfSnesLeavesNothingBehind), TEST(NoSolveUsesAWrongShift), TEST(ALagStillSavesTheJacobians), TEST(BoundsAndLimitersAtAnyParameters),
          TEST(BoundsAndFieldSplitsSurviveASecondSolve), TEST(SettingsComeBackAsTheyWereSet), TEST(BlockMatrices), TEST(ANamedOperatorOfAnyType),
          TEST(ANamedNestWithEmptyBlocks), TEST(AnFWithoutAJacobianStaysSparse), TEST(RoundingInOneRowDoesNotFailTheLineSearch),
          TEST(AnOvershootDoesNotSatisfyTheRelativeTolerance))
