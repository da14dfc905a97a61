/* Unknowns that must not go negative. */
#include "../harness/harness.h"
#include "../harness/small.h"

#define KEPT "-ts_imexlmm_nonnegative "

/* Below -1e-4 the uptake turns into a loss that never ends */
SMALL_FUNCTION(Monod)
{
  f[0] = 0.1 - u[0] / (s->p[0] + u[0]);
}

SMALL_FUNCTION(Robertson)
{
  f[0] = -0.04 * u[0] + 1e4 * u[1] * u[2];
  f[2] = 3e7 * u[1] * u[1];
  f[1] = -f[0] - f[2];
}

/* The first is empty from t = 1 to 2, and the second is free */
SMALL_FUNCTION(Tank)
{
  f[0] = t < 2 ? -1 : 2 * (t - 2) + 0 * u[0];
  f[1] = -1;
}

static PetscErrorCode ASubstrateIsUsedUp(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < (Ranks() > 1 ? 6 : 60); trial++) {
    const double tolerance = trial ? pow(10, Uniform(-5, -1.5)) : 1e-3, half = trial ? pow(10, Uniform(-6, -3)) : 1e-4;
    Small        s = {.n = 1, .f = Monod, .initial = {1}, .end = 3, .floor = 1e-3, .p = {half}};

    if (trial % 3 == 2) s.unit[0] = ldexp(1, (int)Uniform(-40, 40)), s.row[0] = ldexp(1, (int)Uniform(-40, 40));
    PetscCall(SetOptions(KEPT "%s", trial % 4 == 3 ? "-snes_rtol 1e-6" : ""));
    PetscCall(SmallSolve(PETSC_COMM_WORLD, tolerance, &s));
    EXPECT(s.reason > 0 && fabs(s.u[0] - half / 9) < 1e-3 * tolerance && s.evaluations < 1000, "trial %d: %g for %g, after %d evaluations", trial, s.u[0],
           half / 9, (int)s.evaluations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For long times the first species is 2083.3 / t */
static PetscErrorCode KineticsAtLooseTolerances(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < (Ranks() > 1 ? 4 : 60); trial++) {
    const double tolerance = pow(10, Uniform(-4, -1.5)), atol = tolerance * pow(10, Uniform(-3, 0));
    Small        s = {.n = 3, .f = Robertson, .initial = {1}, .end = trial % 2 ? 4e10 : 40, .floor = atol / tolerance};

    PetscCall(SetOptions(KEPT "%s", Ranks() > 1 ? "-pc_type redundant" : "")); /* the late matrices are too ill-conditioned for Jacobi's method */
    PetscCall(SmallSolve(PETSC_COMM_WORLD, tolerance, &s));
    EXPECT(s.reason > 0 && fabs(s.u[0] - (trial % 2 ? 5.208e-8 : 0.7158271)) < 10 * (trial % 2 ? atol : tolerance) && s.u[0] >= 0 && s.u[1] >= 0 &&
             fabs(s.u[0] + s.u[1] + s.u[2] - 1) < 10 * tolerance && s.evaluations < 2000,
           "rtol %g, atol %g: (%g, %g, %g) at t = %g, after %d evaluations", tolerance, atol, s.u[0], s.u[1], s.u[2], s.time, (int)s.evaluations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnUnknownThatIsPushedDownIsHeldAndLetGo(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    Small s = {.n = 2, .f = Tank, .initial = {1, 1}, .end = 3, .floor = 1};

    PetscCall(SetOptions("%s %s", trial % 2 ? KEPT : "-ts_imexlmm_nonnegative_fields 0", trial < 2 ? "-ts_adapt_dt_max 0.5" : "-ts_dt 0.01"));
    PetscCall(SmallSolve(PETSC_COMM_WORLD, trial < 2 ? 1e-6 : 0, &s));
    EXPECT_NEAR(s.u[0], 1, trial < 2 ? 1e-4 : 1e-2);
    EXPECT_NEAR(s.u[1], trial % 2 ? 0 : -2, 1e-9);
    EXPECT(s.steps <= 300, "it took %d steps", (int)s.steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

LINE_FUNCTION(Uptake, -30 * u / (1e-4 + u) + 40 * exp(-200 * (x - 0.3) * (x - 0.3)))
LINE_FUNCTION(Loss, -30)

static PetscErrorCode Lowest(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal t, Vec U, void *ctx)
{
  *(double *)ctx = PetscMin(*(double *)ctx, Smallest(U));
  return PETSC_SUCCESS;
}

/* Points of a rod run dry one after another. The run costs few substeps more than it has steps, so it does not start anew. */
static PetscErrorCode EverySplitKeepsItsHistory(void)
{
  Line fine = {.n = 30, .r = Uptake, .base = 1};

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_atol 1e-10 -ts_rtol 1e-8"));
  PetscCall(LineCreate(LINE_WHOLE, &fine));
  EXPECT(LineSolve(&fine, 1e-4, 0.1) > 0 && Smallest(fine.U) > 0 && Smallest(fine.U) < 1e-6, "the reference has not run dry");
  for (int form = LINE_SPLIT; form <= LINE_WHOLE; form++) {
    Line     line   = {.n = 30, .r = Uptake, .base = 1};
    double   lowest = 0;
    PetscInt steps, substeps;

    PetscCall(SetOptions(KEPT "-ts_atol 1e-3 -ts_rtol 1e-3"));
    PetscCall(LineCreate((LineForm)form, &line));
    PetscCall(TSMonitorSet(line.ts, Lowest, &lowest, NULL));
    EXPECT(LineSolve(&line, 1e-4, 0.1) > 0, "form %d has failed", form);
    PetscCall(TSGetStepNumber(line.ts, &steps));
    PetscCall(TSIMEXLMMGetWork(line.ts, &substeps, NULL, NULL));
    EXPECT(lowest == 0 && Distance(line.U, fine.U) < 1e-2 && substeps < 3 * steps, "form %d: down to %g, off by %g, %d substeps in %d steps", form, lowest,
           Distance(line.U, fine.U), (int)substeps, (int)steps);
    PetscCall(LineDestroy(&line));
  }
  PetscCall(LineDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnlyTheChosenUnknownsAreKept(void)
{
  Line line = {.n = 9, .r = Loss, .base = 1};
  IS   chosen;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_atol 1e-4 -ts_rtol 1e-4"));
  PetscCall(LineCreate(LINE_SPLIT, &line));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, Rank() ? 0 : 1, 4, 1, &chosen));
  PetscCall(TSIMEXLMMSetNonnegativeIS(line.ts, chosen));
  PetscCall(ISDestroy(&chosen));
  EXPECT(LineSolve(&line, 1e-4, 1) > 0, "it has failed");
  /* The steady state is a parabola between the end and the point that is held. Holding it is of order 1, which errs by the root of the tolerance. */
  for (int i = 0; i < 9; i++) EXPECT_NEAR(Entry(line.U, i), 0.15 * ((i + 1) % 5) * ((i + 1) % 5 - 5), 1e-2);
  PetscCall(LineDestroy(&line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadChoicesAreRefused(void)
{
  static const char *const options[] = {KEPT, "-ts_imexlmm_nonnegative_fields 9", ""}, *const texts[] = {"is given below 0", "names field 9", "reaches beyond"};

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    Model m;
    IS    beyond;

    PetscCall(SetOptions("%s", options[i]));
    PetscCall(ModelCreateP(3, 1, &m));
    PetscCall(VecSet(m.U, -1));
    PetscCall(ISCreateStride(PETSC_COMM_WORLD, Rank() ? 0 : 1, 99, 1, &beyond));
    if (i == 2) PetscCall(TSIMEXLMMSetNonnegativeIS(m.ts, beyond));
    PetscCall(ISDestroy(&beyond));
    PetscCall(ModelConfigure(&m, 0.1, 1));
    EXPECT_ERROR(TSSolve(m.ts, m.U), texts[i]);
    EXPECT(Entry(m.U, 0) == -1, "the solution was changed");
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ASubstrateIsUsedUp), TEST(KineticsAtLooseTolerances), TEST(AnUnknownThatIsPushedDownIsHeldAndLetGo), TEST(EverySplitKeepsItsHistory),
          TEST(OnlyTheChosenUnknownsAreKept), TEST(BadChoicesAreRefused))
