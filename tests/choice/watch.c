/* Runs that a single choice of parameters gets wrong. With default options each is right, or ends with a reason. */
#include "../harness/harness.h"
#include <petsc/private/tsimpl.h>

LINE_FUNCTION(Zero, 0)
LINE_FUNCTION(Source, line->p[0])
LINE_FUNCTION(GrowingInTime, 1 + 3 * t)
LINE_FUNCTION(Conductivity, 1 + u * u)
LINE_FUNCTION(Layers, x < 0.5 ? 1 : line->p[1])
LINE_FUNCTION(Base, line->base)
LINE_FUNCTION(Speed, u / (2 * PETSC_PI))
LINE_FUNCTION(Stirring, sin(2 * PETSC_PI * x - t) * (1 + sin(2 * t)))
LINE_FUNCTION(Ripple, 0.1 * sin(2 * PETSC_PI * x))

static const LineForm forms[] = {LINE_SPLIT, LINE_ANALYTIC, LINE_NAMED, LINE_DIRECT};

static TSIMEXLMMGuarantee Guarantee(TS ts)
{
  TSIMEXLMMGuarantee guarantee;

  PetscCallAbort(PETSC_COMM_WORLD, TSIMEXLMMGetGuarantee(ts, &guarantee));
  return guarantee;
}

/* The peak at t = 1 in every form, or on several ranks in every other */
static PetscErrorCode ExpectPeak(Line problem, LineFn *initial, double step, double peak, double error, PetscInt evaluations)
{
  PetscFunctionBeginUser;
  for (int i = Ranks() - 1; i < 4; i += Ranks()) {
    Line line = problem;

    PetscCall(LineCreate(forms[i], &line));
    if (initial) PetscCall(LineSet(&line, initial));
    EXPECT(LineSolve(&line, step, 1) > 0, "form %d failed", i);
    EXPECT(fabs(Largest(line.U) - peak) <= error, "form %d has the peak %.7g for %.7g", i, Largest(line.U), peak);
    EXPECT(line.evaluations <= evaluations || forms[i] == LINE_DIRECT, "form %d took %d evaluations", i, (int)line.evaluations);
    PetscCall(LineDestroy(&line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ACoefficientThatGrowsInTime(void)
{
  return ExpectPeak((Line){.d = GrowingInTime, .r = Source, .p = {10}}, NULL, 0.05, 0.319, 1e-3, 200);
}

static PetscErrorCode AConductivityThatGrows(void)
{
  const Line problem = {.d = Conductivity, .r = Source, .p = {30}};

  PetscFunctionBeginUser;
  PetscCall(ExpectPeak(problem, Zero, 0.01, 1.80, 5e-3, 800));
  PetscCall(SetOptions("-ts_atol 1e-4 -ts_rtol 1e-4"));
  PetscCall(ExpectPeak(problem, Zero, 0.01, 1.80, 5e-3, 2 * 158));
  PetscCall(SetOptions("-ts_imexlmm_use_jacobian 0"));
  PetscCall(ExpectPeak(problem, Zero, 0.01, 1.80, 5e-3, 800));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ByCfl(TS ts)
{
  Vec       U;
  PetscReal speed, t;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(VecNorm(U, NORM_INFINITY, &speed));
  PetscCall(TSSetTimeStep(ts, fmin(8 - t, fmin(0.1, 0.4 * 2 * PETSC_PI / 63 / speed))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BurgersByACflRule(void)
{
  const Line problem   = {.n = 63, .periodic = PETSC_TRUE, .d = Base, .a = Speed, .r = Stirring, .base = 0.1 / (4 * PETSC_PI * PETSC_PI)};
  Line       reference = problem;

  PetscFunctionBeginUser;
  PetscCall(LineReference(Ripple, 8, &reference));
  PetscCall(SetOptions("-ts_imexlmm_order 5"));
  for (int i = Ranks() - 1; i < 4; i += Ranks()) {
    Line line = problem;

    PetscCall(LineCreate(forms[i], &line));
    PetscCall(LineSet(&line, Ripple));
    PetscCall(TSSetPreStep(line.ts, ByCfl));
    EXPECT(LineSolve(&line, 0.1, 8) > 0, "form %d failed", i);
    EXPECT(Distance(line.U, reference.U) < 5e-3 * Size(reference.U), "form %d is off by %g", i, Distance(line.U, reference.U));
    EXPECT_NEAR(Largest(line.U), Largest(reference.U), 0.01);
    PetscCall(LineDestroy(&line));
  }
  PetscCall(LineDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ATinyDeltaIsNeverTaken(void)
{
  const Line problem   = {.d = Layers, .p = {0, 1e-6}};
  Line       reference = problem, line = problem;

  PetscFunctionBeginUser;
  PetscCall(LineReference(NULL, 1, &reference));
  PetscCall(SetOptions("-unused"));
  PetscCall(ExpectPeak(problem, NULL, 0.01, Largest(reference.U), 1e-5, 600));
  PetscCall(SetOptions("-ts_atol 1e-5 -ts_rtol 1e-5"));
  PetscCall(ExpectPeak(problem, NULL, 0.01, Largest(reference.U), 1.4e-4, 300));
  PetscCall(SetOptions("-ts_imexlmm_use_jacobian 0 -ts_imexlmm_bounds 1e-6,1"));
  PetscCall(LineCreate(LINE_SPLIT, &line));
  EXPECT(LineSolve(&line, 0.01, 1) < 0 && Largest(line.U) > 0.999, "it was not refused at once");
  PetscCall(LineDestroy(&line));
  PetscCall(LineDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubstepsHaveALimit(void)
{
  Line line = {.d = Layers, .p = {0, 1e-6}};

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_imexlmm_stability unconditional -ts_imexlmm_bounds 1e-6,1"));
  PetscCall(LineCreate(LINE_SPLIT, &line));
  EXPECT(LineSolve(&line, 1e6, 1e6) < 0, "it did not end");
  EXPECT(line.evaluations < 100, "it went on for %d evaluations", (int)line.evaluations);
  PetscCall(LineDestroy(&line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bounds that hold at first. `unconditional` estimates again, and alters neither steps nor order. */
static PetscErrorCode AContradictedGuaranteeIsReplaced(void)
{
  static const char *const options[] = {"-ts_imexlmm_bounds 1,1.1", "-ts_imexlmm_stability unconditional",
                                        "-ts_imexlmm_stability unconditional -ts_imexlmm_bounds 1,1.1"};

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    Line      line = {.d = GrowingInTime, .r = Source, .p = {10}};
    PetscReal sigma;

    PetscCall(SetOptions("%s", options[i]));
    PetscCall(LineCreate(LINE_SPLIT, &line));
    EXPECT(LineSolve(&line, 0.01, 1) > 0, "'%s' failed", options[i]);
    EXPECT_NEAR(Largest(line.U), 0.319, 1e-3);
    PetscCall(TSIMEXLMMGetSigma(line.ts, &sigma));
    EXPECT(i ? Guarantee(line.ts) == TSIMEXLMM_GUARANTEE_UNCONDITIONAL && sigma > 2.5 : Guarantee(line.ts) != TSIMEXLMM_GUARANTEE_UNCONDITIONAL,
           "'%s' ends as %s with sigma %g", options[i], TSIMEXLMMGuarantees[Guarantee(line.ts)], (double)sigma);
    PetscCall(LineDestroy(&line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GivenParametersAreLeftAlone(void)
{
  Line line = {.d = GrowingInTime, .r = Source, .p = {10}};

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_imexlmm_delta 1 -ts_imexlmm_sigma 1"));
  PetscCall(LineCreate(LINE_SPLIT, &line));
  LineSolve(&line, 0.05, 0.8);
  EXPECT(Size(line.U) > 100, "SBDF has been kept from its instability");
  PetscCall(LineDestroy(&line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* i u_t = -u_xx/2 as a real system, with the two parts interlaced */
static PetscErrorCode CreateSchroedinger(Model *m)
{
  const PetscInt n = 48;
  const double   h = 1.0 / (double)(n + 1);
  PetscInt       first, last;
  Mat            A;
  DM             dm;
  DMTS           callbacks;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * n, 2 * n, 4, NULL, 4, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(MatSetValue(A, i, i, 0, INSERT_VALUES));
    for (PetscInt j = PetscMax(i / 2 - 1, 0); j <= PetscMin(i / 2 + 1, n - 1); j++)
      PetscCall(MatSetValue(A, i, 2 * j + 1 - i % 2, (i % 2 ? 0.5 : -0.5) * (j == i / 2 ? -2 : 1) / (h * h), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(ModelCreate(A, NULL, m));
  PetscCall(TSGetDM(m->ts, &dm));
  PetscCall(DMGetDMTSWrite(dm, &callbacks));
  callbacks->ops->rhsfunction = NULL;
  callbacks->ops->rhsjacobian = NULL;
  for (PetscInt i = first; i < last; i++) PetscCall(VecSetValue(m->U, i, i % 2 ? 0 : exp(-100 * PetscSqr(0.5 * (double)(i + 2) * h - 0.5)), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(m->U));
  PetscCall(VecAssemblyEnd(m->U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImaginaryEigenvaluesStayBounded(void)
{
  PetscFunctionBeginUser;
  for (int order = 3; order <= 5; order += Ranks()) {
    double before;
    Model  m;

    PetscCall(SetOptions("-ts_imexlmm_order %d", order));
    PetscCall(CreateSchroedinger(&m));
    before = Size(m.U);
    PetscCall(ModelSolve(&m, 1e-3, 0.5));
    EXPECT(Size(m.U) < 1.2 * before && Size(m.U) > 0.8 * before && Largest(m.U) <= 1, "order %d keeps %g of the norm", order, Size(m.U) / before);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Fourier mode on the grid is exact. Beside a direct solver, steps beyond the CFL limit are cut. */
static PetscErrorCode FastAdvectionIsCutIntoSubsteps(void)
{
  const double n = 48, angle = 2 * PETSC_PI / n, speed = 1, decay = exp(-1e-4 * n * n * (2 - 2 * cos(angle)) * 4);

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 3; trial++) {
    const int controlled = trial == 1, wanted = trial < 2 ? 200 : 20;
    Line      line = {.periodic = PETSC_TRUE, .base = 1e-4, .d = Base, .a = Source, .p = {speed}};
    PetscInt  steps;

    PetscCall(SetOptions("%s", controlled ? "-ts_atol 1e-2 -ts_rtol 0" : "-unused"));
    PetscCall(LineCreate(LINE_DIRECT, &line));
    PetscCall(LineSet(&line, Ripple));
    EXPECT(LineSolve(&line, 4.0 / wanted, 4) > 0, "it failed");
    PetscCall(TSGetStepNumber(line.ts, &steps));
    for (PetscInt i = 0; i < line.n; i += 7) EXPECT_NEAR(Entry(line.U, i), 0.1 * decay * sin(angle * (double)(i + 1) - 4 * speed * n * sin(angle)), 1e-3);
    EXPECT(Guarantee(line.ts) == TSIMEXLMM_GUARANTEE_STEP && (controlled || steps == wanted) && line.evaluations < 1200, "%s, %d steps and %d evaluations",
           TSIMEXLMMGuarantees[Guarantee(line.ts)], (int)steps, (int)line.evaluations);
    PetscCall(LineDestroy(&line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u'' = -u with the step 1 that a program meant as its first only, explicit and implicit */
static PetscErrorCode AGrossStepIsResolved(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 10; trial += Ranks()) {
    Mat   A[2];
    Model m;

    PetscCall(SetOptions("-ts_imexlmm_order %d", trial / 2 + 1));
    PetscCall(Tridiagonal(PETSC_COMM_WORLD, 2, -1, 0, 1, PETSC_FALSE, &A[trial % 2]));
    PetscCall(Tridiagonal(PETSC_COMM_WORLD, 2, 0, 0, 0, PETSC_FALSE, &A[1 - trial % 2]));
    PetscCall(ModelCreate(A[0], A[1], &m));
    PetscCall(ModelSolve(&m, 1, 10));
    EXPECT(fabs(Entry(m.U, 0) - cos(10) - sin(10)) < 0.1 && fabs(Entry(m.U, 1) - cos(10) + sin(10)) < 0.1, "trial %d gives %g and %g", trial, Entry(m.U, 0),
           Entry(m.U, 1));
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ACoefficientThatGrowsInTime), TEST(AConductivityThatGrows), TEST(BurgersByACflRule), TEST(ATinyDeltaIsNeverTaken), TEST(SubstepsHaveALimit),
          TEST(AContradictedGuaranteeIsReplaced), TEST(GivenParametersAreLeftAlone), TEST(ImaginaryEigenvaluesStayBounded),
          TEST(FastAdvectionIsCutIntoSubsteps), TEST(AGrossStepIsResolved))
