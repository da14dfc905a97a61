/* Accuracy and stability of the stepping itself: the recurrence, the start, unequal steps, final times and dense output. */
#include "../harness/harness.h"

static const double exacthistory[2][5] = {{6.8e-3, 7.7e-5, 9.1e-7, 1.1e-8, 1.3e-10}, {1.6e-2, 3.7e-4, 8.5e-6, 2.0e-7, 4.9e-9}};

/* Schemes 0 to 9 are the five orders at delta = 1 and at 1/2 */
static double Delta(int scheme)
{
  return scheme < 5 ? 1 : 0.5;
}

static int Order(int scheme)
{
  return scheme % 5 + 1;
}

static PetscErrorCode ErrorsWithExactPastValues(void)
{
  PetscFunctionBeginUser;
  for (int scheme = 0; scheme < 10; scheme++) {
    Model m;

    PetscCall(ModelCreateP(Order(scheme), Delta(scheme), &m));
    PetscCall(ModelSetExponentialPast(&m, -1, 1. / 80));
    PetscCall(ModelSolve(&m, 1. / 80, 1));
    EXPECT_NEAR(fabs(Entry(m.U, 0) - exp(-1)) / exacthistory[scheme / 5][scheme % 5], 1, 0.04);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From arbitrary past values, with a mass and a shifted split, against the recurrence as the paper writes it */
static PetscErrorCode PastValuesContinueTheRecurrence(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 15; trial++) {
    const int    r     = trial % 5 + 1;
    const double delta = Uniform(0.2, 1), sigma = Uniform(1.5, 3), mass = trial % 2 ? 1 : 2.5, k = 0.25, implicit = -3, explicit = -4;
    PetscReal    a[6], b[6], c[6], u[16];
    Vec         *past;
    Model        m;

    PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, implicit, explicit, &m));
    m.forcing = 1;
    PetscCall(VecSet(m.mass, mass));
    PetscCall(VecDuplicateVecs(m.U, 4, &past));
    for (int j = 0; j < 5; j++) PetscCall(VecSet(j < 4 ? past[3 - j] : m.U, u[j] = Uniform(-1, 1)));
    PetscCall(TSIMEXLMMSetPastValues(m.ts, k, 4, past));
    PetscCall(VecDestroyVecs(4, &past));
    PetscCall(SetOptions("-ts_imexlmm_order %d -ts_imexlmm_delta %.17g -ts_imexlmm_sigma %.17g", r, delta, sigma));
    PetscCall(ModelSolve(&m, k, 10 * k));
    PetscCall(IMEXLMMGetCoefficients(r, delta, a, b, c));
    for (int n = 5; n < 15; n++) {
      u[n] = 0;
      for (int j = 0; j < r; j++)
        u[n] += (c[j] * sigma * implicit + b[j] * (explicit + (1 - sigma) * implicit) - mass * a[j] / k) * u[n - r + j] + b[j] * cos((n - r + j - 4) * k);
      u[n] /= mass * a[r] / k - sigma * implicit;
    }
    EXPECT_NEAR(Entry(m.U, 0), u[14], 1e-11 * (1 + fabs(u[14])));
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps of k and 1.2 k in turn, ten of each; the context is k */
static PetscErrorCode Alternate(TS ts)
{
  PetscReal *k, t, end;
  PetscInt   n;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &k));
  PetscCall(TSGetStepNumber(ts, &n));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(TSSetTimeStep(ts, PetscMin(*k * (n / 10 % 2 ? 1.2 : 1), end - t)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSlopes(double end, PetscBool alternate)
{
  PetscFunctionBeginUser;
  for (int scheme = 0; scheme < 10; scheme++) {
    double error[2];

    for (int fine = 0; fine < 2; fine++) {
      PetscReal k = 1. / (fine ? 160 : 80);
      Model     m;

      PetscCall(ModelCreateP(Order(scheme), Delta(scheme), &m));
      PetscCall(TSSetApplicationContext(m.ts, &k));
      if (alternate) PetscCall(TSSetPreStep(m.ts, Alternate));
      PetscCall(ModelSolve(&m, k, end));
      error[fine] = fabs(Entry(m.U, 0) - exp(-end));
      PetscCall(ModelDestroy(&m));
    }
    EXPECT(fabs(log2(error[0] / error[1]) - Order(scheme)) < 0.3, "order %d, delta %g: errors %g and %g", Order(scheme), Delta(scheme), error[0], error[1]);
    EXPECT(error[0] < (alternate ? 2.5 : 1.1) * exacthistory[scheme / 5][scheme % 5], "order %d, delta %g: error %g", Order(scheme), Delta(scheme), error[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartKeepsTheOrder(void)
{
  return ExpectSlopes(1, PETSC_FALSE);
}

static PetscErrorCode ShortLastStepKeepsTheOrder(void)
{
  return ExpectSlopes(1.003, PETSC_FALSE);
}

static PetscErrorCode ChangesOfStepKeepTheOrder(void)
{
  return ExpectSlopes(1, PETSC_TRUE);
}

static PetscErrorCode RoundingInTheLastStepChangesNothing(void)
{
  PetscFunctionBeginUser;
  for (int scheme = 0; scheme < 10; scheme++) {
    double middle = 0;

    for (int side = 0; side < 3; side++) {
      PetscInt steps;
      Model    m;

      PetscCall(ModelCreateP(Order(scheme), Delta(scheme), &m));
      PetscCall(ModelSolve(&m, 0.01, side ? nextafter(0.4, side - 1) : 0.4));
      PetscCall(TSGetStepNumber(m.ts, &steps));
      if (!side) middle = Entry(m.U, 0);
      EXPECT_NEAR(steps, 40, 0);
      EXPECT_NEAR(Entry(m.U, 0), middle, 1e-13);
      PetscCall(ModelDestroy(&m));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stiff and mild modes with coefficients from 1 to 7, under steps that halve, are random, or are now and then tiny */
static PetscErrorCode UnevenStepsStayBounded(void)
{
  PetscReal implicit[36], explicit[36];

  PetscFunctionBeginUser;
  for (int i = 0; i < 36; i++) implicit[i] = -pow(10, (i - i % 4) / 4.0 - 1), explicit[i] = 2 * (i % 4) * implicit[i];
  for (int trial = 0; trial < 12; trial++) {
    const int pattern = trial / 4;
    double    peak    = 0;
    Mat       A0, B;
    Model     m;

    PetscCall(Diagonal(PETSC_COMM_WORLD, 36, implicit, &A0));
    PetscCall(Diagonal(PETSC_COMM_WORLD, 36, explicit, &B));
    PetscCall(ModelCreate(A0, B, &m));
    PetscCall(SetOptions("-ts_imexlmm_order %d -ts_imexlmm_bounds 1,7 -snes_type ksponly -ksp_type preonly", trial % 4 + 2));
    PetscCall(ModelConfigure(&m, 1, 1e9));
    for (int n = 0; n < 300; n++) {
      PetscCall(TSSetTimeStep(m.ts, pattern == 0 ? 1 - n % 2 / 2.0 : pattern == 1 ? Uniform(0.01, 1) : n % 7 < 3 && n > 0 ? 1e-6 : 1));
      PetscCall(TSStep(m.ts));
      peak = fmax(peak, Size(m.U) / 6);
    }
    EXPECT(peak < 3 && Size(m.U) / 6 < 0.5, "order %d, pattern %d: peak %g, end %g", trial % 4 + 2, pattern, peak, Size(m.U) / 6);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that is cut for good gives the accuracy of the short step, and a far longer one that of the long step */
static PetscErrorCode LastingChangesOfStepAreFollowed(void)
{
  PetscFunctionBeginUser;
  for (int longer = 0; longer < 2; longer++) {
    double start;
    Model  m;

    PetscCall(ModelCreateP(4, 0.5, &m));
    PetscCall(ModelSolve(&m, longer ? 1e-4 : 0.1, longer ? 0.01 : 2));
    PetscCall(ModelSolve(&m, longer ? 1e-4 : 1. / 80, longer ? 0.02 : 3));
    start = Entry(m.U, 0);
    PetscCall(ModelSolve(&m, 1. / 80, longer ? 1.02 : 4));
    EXPECT_NEAR(Entry(m.U, 0) / start, exp(-1), 1.2 * exacthistory[1][3]);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachValueBelongsToItsTime(void)
{
  static const char *const modes[] = {"stepover", "interpolate", "matchstep"};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 90; trial++) {
    const int    scheme = trial % 10, mode = trial / 10 % 3;
    const double end = ((double[]){0.75, 0.15, 0.03})[trial / 30];
    PetscReal    time;
    Model        m;

    PetscCall(ModelCreateP(Order(scheme), Delta(scheme), &m));
    PetscCall(SetOptions("-ts_exact_final_time %s", modes[mode]));
    PetscCall(ModelSolve(&m, 0.1, end));
    PetscCall(TSGetSolveTime(m.ts, &time));
    EXPECT_NEAR(time, mode ? end : 0.1 * ceil(end / 0.1), 1e-14);
    /* The error at t = 1, scaled to this step */
    EXPECT_NEAR(Entry(m.U, 0), exp(-time), exacthistory[scheme / 5][scheme % 5] * pow(8, Order(scheme)));
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In every step, those of the start too, and meeting the values at both ends */
static PetscErrorCode DenseOutputHasTheAccuracyOfTheSteps(void)
{
  PetscFunctionBeginUser;
  for (int scheme = 0; scheme < 10; scheme++) {
    const double k = 1. / 80;
    Vec          X;
    Model        m;

    PetscCall(ModelCreateP(Order(scheme), Delta(scheme), &m));
    PetscCall(ModelConfigure(&m, k, 10));
    PetscCall(VecDuplicate(m.U, &X));
    for (int n = 0; n < 40; n++) {
      const double before = Entry(m.U, 0);
      PetscReal    start, end;

      PetscCall(TSGetTime(m.ts, &start));
      PetscCall(TSStep(m.ts));
      PetscCall(TSGetTime(m.ts, &end));
      for (int i = 0; i <= 4; i++) {
        PetscCall(TSInterpolate(m.ts, i < 4 ? start + i * k / 4 : end, X));
        if (i % 4)
          EXPECT(fabs(Entry(X, 0) - exp(-start - i * k / 4)) < 1.5 * exacthistory[scheme / 5][scheme % 5], "scheme %d, step %d: error %g", scheme, n,
                 Entry(X, 0) - exp(-start - i * k / 4));
        else EXPECT_NEAR(Entry(X, 0), i ? Entry(m.U, 0) : before, 1e-12);
      }
    }
    PetscCall(VecDestroy(&X));
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It leaves no trace, within the start or after it */
static PetscErrorCode RollBackRestoresTheStep(void)
{
  PetscFunctionBeginUser;
  for (int scheme = 0; scheme < 10; scheme++) {
    double result[4];

    for (int run = 0; run < 4; run++) {
      Model m;

      PetscCall(ModelCreateP(Order(scheme), Delta(scheme), &m));
      PetscCall(ModelConfigure(&m, 1. / 80, 10));
      for (int n = 0; n < 80; n++) {
        if (run && n == (run == 1 ? 60 : run - 2)) {
          const double before = Entry(m.U, 0);

          PetscCall(TSSetTimeStep(m.ts, 0.7 / 80));
          PetscCall(TSStep(m.ts));
          PetscCall(TSRollBack(m.ts));
          EXPECT_NEAR(Entry(m.U, 0), before, 0);
          PetscCall(TSSetTimeStep(m.ts, 1. / 80));
        }
        PetscCall(TSStep(m.ts));
      }
      result[run] = Entry(m.U, 0);
      PetscCall(ModelDestroy(&m));
    }
    EXPECT_NEAR(result[1], result[0], 1e-14);
    EXPECT_NEAR(result[2], result[0], 1e-14);
    EXPECT_NEAR(result[3], result[0], 1e-14);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ErrorsWithExactPastValues), TEST(PastValuesContinueTheRecurrence), TEST(StartKeepsTheOrder), TEST(ShortLastStepKeepsTheOrder),
          TEST(ChangesOfStepKeepTheOrder), TEST(RoundingInTheLastStepChangesNothing), TEST(UnevenStepsStayBounded), TEST(LastingChangesOfStepAreFollowed),
          TEST(EachValueBelongsToItsTime), TEST(DenseOutputHasTheAccuracyOfTheSteps), TEST(RollBackRestoresTheStep))
