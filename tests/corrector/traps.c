/* Small systems in which a kept Jacobian, a huge residual or a tiny update could pass for convergence. Values that are not exact are
   those of SciPy's Radau or of CVODE at a tight tolerance. */
#include "../harness/harness.h"
#include "../harness/small.h"

/* Each rank solves it by itself, and it must get to the end */
static PetscErrorCode Solve(double tolerance, Small *s)
{
  PetscFunctionBeginUser;
  PetscCall(SmallSolve(PETSC_COMM_SELF, tolerance, s));
  EXPECT(s->reason == TS_CONVERGED_TIME, "at a tolerance of %g it ended in %s at t = %g", tolerance, TSConvergedReasons[s->reason], s->time);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second unknown follows t, or sin t, at the rate p[0], until it is let go at t = 1. The first is large, and stiff at the rate p[1]. */
SMALL_FUNCTION(Released)
{
  f[0] = 1e5 * cos(10 * t) - s->p[1] * (u[0] - 1e5 - 1e4 * sin(10 * t));
  f[1] = t < 1 ? s->p[0] * ((s->p[2] ? sin(t) : t) - u[1]) : 0;
}

static PetscErrorCode AFieldThatIsLetGoStays(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 60; trial++) {
    Small s = {.n = 2, .f = Released, .initial = {1e5}, .end = 3, .floor = 1e-2, .p = {pow(100, 2 + trial % 5), trial / 5 % 2 ? 1e10 : 0, trial / 10 % 2}};
    const double tolerance = trial < 20 ? 1e-4 : trial < 40 ? 1e-7 : 0;

    PetscCall(SetOptions("%s", tolerance > 0 ? "-ts_max_reject 30" : "-ts_dt 0.004"));
    PetscCall(Solve(tolerance, &s));
    EXPECT(fabs(s.u[1] - (s.p[2] ? sin(1) : 1)) < 1.1 / s.p[0] + (tolerance > 0 ? 30 * tolerance : 4e-3), "trial %d gives %g", trial, s.u[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reaction that freezes as the energy, of size p[0], falls */
SMALL_FUNCTION(Freezing)
{
  const PetscComplex T = u[0] / s->p[0];

  f[0] = -u[0] * (1 + sin(5 * t) / 2);
  f[1] = 1e26 * cexp(-40 / T) * (T / 2 - u[1]);
}

static PetscErrorCode AReactionFreezesBesideAnyEnergy(void)
{
  PetscInt steps[3];

  PetscFunctionBeginUser;
  for (int i = 0; i < 6; i++) {
    const double energy = ((double[]){1, 1e6, 1e17})[i % 3];
    Small        s      = {.n = 2, .f = Freezing, .initial = {energy, 0.5}, .end = 2, .floor = 1e-4, .p = {energy}};

    PetscCall(Solve(i < 3 ? 1e-4 : 1e-6, &s));
    EXPECT_NEAR(s.u[1], 0.35729, i < 3 ? 3e-4 : 1e-5);
    steps[i % 3] = s.steps;
  }
  EXPECT(abs((int)(steps[2] - steps[0])) <= steps[0] / 20, "%d steps for a small energy, and %d for a large one", (int)steps[0], (int)steps[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

SMALL_FUNCTION(Cubic)
{
  const double goal = 1 + 0.9 * sin(5 * t);

  f[0] = 1e8 * (2 + sin(20 * t)) - u[0];
  f[1] = 4.5 * cos(5 * t) - 1000 * (u[1] * u[1] * u[1] - goal * goal * goal);
}

static PetscErrorCode ASmallFieldIsRightAtFixedSteps(void)
{
  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_dt 0.01"));
  for (int i = 0; i < 2; i++) {
    Small s = {.n = 2, .f = Cubic, .initial = {i ? 0 : 2e8, 1}, .end = 2};

    PetscCall(Solve(0, &s));
    EXPECT_NEAR(s.u[1], 1 + 0.9 * sin(10), 1e-4);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' = Lap(u^3) on six points, between two whose values are imposed */
SMALL_FUNCTION(Diffusion)
{
  for (int i = 0; i < 8; i++) f[i] = i % 7 ? 5 * (cpow(u[i - 1], 3) - 2 * cpow(u[i], 3) + cpow(u[i + 1], 3)) : 1 - u[i];
}

static PetscErrorCode AScaledRowDoesNotEndTheIteration(void)
{
  Small s[3] = {{.n = 8, .f = Diffusion, .initial = {1, 1.4, 1.8, 2, 2, 1.8, 1.4, 1}, .end = 0.3, .floor = 1, .massive = PETSC_TRUE}};

  PetscFunctionBeginUser;
  for (int i = 1; i < 7; i++) s[0].mass[i][i] = 1;
  s[1] = s[2] = s[0];
  s[1].row[0] = s[1].row[7] = 1e30;
  PetscCall(SetOptions("-ts_dt 0.01"));
  for (int i = 0; i < 2; i++) PetscCall(Solve(0, &s[i]));
  PetscCall(SetOptions("-ts_type bdf -ts_bdf_order 5"));
  PetscCall(Solve(1e-9, &s[2]));
  EXPECT_NEAR(s[1].u[3], s[0].u[3], 1e-12);
  EXPECT_NEAR(s[1].u[3], s[2].u[3], 3e-4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

SMALL_FUNCTION(Diode)
{
  f[0] = 1e-6 * (cexp(40 * (5 * sin(t) - u[0])) - 1) - 0.1 * u[0];
}

static PetscErrorCode AHugeResidualIsNoRounding(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 26; i++) {
    const double tolerance = pow(10, -2 - (i >> 1) / 6.0);
    Small        s         = {.n = 1, .f = Diode, .end = 18, .floor = 1, .dense = (PetscBool)(i % 2)};

    PetscCall(Solve(tolerance, &s));
    EXPECT_NEAR(s.u[0], 3.21157, 30 * tolerance);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ARectifierGetsOverAFailedFactorization(void)
{
  static const char *const solvers[] = {"", "-ksp_type preonly -pc_type lu", "-pc_type bjacobi -sub_pc_type lu", "-pc_factor_shift_type none"};

  PetscFunctionBeginUser;
  for (int i = 0; i < 20; i++) {
    const double tolerance = pow(10, -2 - i % 4);
    Small        s         = *SmallFind("rectifier");

    s.dense = (PetscBool)(i >= 16);
    PetscCall(SetOptions("-unused %s", solvers[i / 4 % 4]));
    PetscCall(Solve(tolerance, &s));
    EXPECT_NEAR(s.u[0], 8.0908, 1e-4 + 100 * tolerance);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its iterates make wild excursions, and a run may stumble on any tolerance */
static PetscErrorCode ARectifierIsRightAtManyTolerances(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 400; i++) {
    const double tolerance = pow(10, Uniform(-5, -2));
    Small        s         = *SmallFind("rectifier");

    s.differenced = (PetscBool)(i % 3 == 0);
    PetscCall(Solve(tolerance, &s));
    EXPECT_NEAR(s.u[0], 8.0908, 1e-4 + 100 * tolerance);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The algebraic unknown z jumps from 0 to 2 at t = 1, through z + z^3 = 10; y is its integral */
SMALL_FUNCTION(Jump)
{
  f[0] = u[1];
  f[1] = (t > 1 ? 10 : 0) - u[1] - u[1] * u[1] * u[1];
}

/* Newton's method without damping diverges on the arc tangent */
SMALL_FUNCTION(Saturating)
{
  f[0] = u[1];
  f[1] = catan((t > 1 ? 2 : 0) - u[1]) + catan(30 * ((t > 1 ? 2 : 0) - u[1]));
}

static PetscErrorCode AnAlgebraicUnknownMayJump(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 4; i++) {
    Small s = {.n = 2, .f = i % 2 ? Saturating : Jump, .end = 2, .floor = 1, .massive = PETSC_TRUE, .mass = {{1}}};

    PetscCall(SetOptions("%s", i < 2 ? "-unused" : "-ts_dt 0.003"));
    PetscCall(Solve(i < 2 ? 1e-5 : 0, &s));
    EXPECT_NEAR(s.u[0], 2, i < 2 ? 2e-4 : 6e-3);
    EXPECT_NEAR(s.u[1], 2, 1e-6);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

SMALL_FUNCTION(Growth)
{
  f[0] = 3 * u[0];
}

SMALL_FUNCTION(Decay)
{
  f[0] = 1 - u[0];
}

static PetscErrorCode AnOverflowOrAnInfiniteJacobianIsAFailure(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 4; i++) {
    Small s = {.n = 1, .f = i < 2 ? Growth : Decay, .initial = {2}, .end = 400, .floor = 1, .wrong = i < 2 ? 1 : INFINITY};

    PetscCall(SetOptions("-ts_dt 0.02"));
    PetscCall(SmallSolve(PETSC_COMM_SELF, i % 2 ? 1e-4 : 0, &s));
    EXPECT(s.reason < 0 && isfinite(s.u[0]) && (i < 2 ? s.time > 150 : s.time == 0), "trial %d ended in %s at t = %g", i, TSConvergedReasons[s.reason], s.time);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its updates are tiny, and differences have to take its place */
static PetscErrorCode AJacobianThatIsFarTooLargeIsReplaced(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 6; i++) {
    Small s = {.n = 1, .f = Decay, .initial = {2}, .end = 1, .floor = 1, .wrong = pow(1e10, 1 + (i >> 1))};

    PetscCall(SetOptions("-ts_dt 0.01"));
    PetscCall(Solve(i % 2 ? 1e-6 : 0, &s));
    EXPECT_NEAR(s.u[0], 1 + exp(-1), 1e-5);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheLeastStepMustMeetTheToleranceToo(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    Small s = {.n = 2, .f = Jump, .end = 2, .floor = 1, .massive = PETSC_TRUE, .mass = {{1}}};

    PetscCall(SetOptions("-ts_dt 0.01 -ts_adapt_dt_min 0.01 %s", i ? "-ts_adapt_always_accept" : ""));
    PetscCall(SmallSolve(PETSC_COMM_SELF, 1e-8, &s));
    EXPECT(i ? s.reason > 0 && fabs(s.u[0] - 2) < 2 : s.reason < 0 && s.time <= 1, "trial %d ended in %s at t = %g", i, TSConvergedReasons[s.reason], s.time);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x'' = w^2 (sin^4 t - x) for three w, from p[0] on */
SMALL_FUNCTION(Undamped)
{
  for (size_t i = 0; i < (size_t)s->n / 2; i++) {
    f[2 * i]     = u[2 * i + 1];
    f[2 * i + 1] = PetscSqr(s->p[0] * pow(3, (double)i)) * (pow(sin(t), 4) - u[2 * i]);
  }
}

static PetscErrorCode UndampedModesCostLittleMoreThanAtOrderTwo(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 36; i++) {
    const double tolerance = ((double[]){3e-3, 3e-4, 3e-5})[i % 3];
    Small        s[2]      = {{.n = i < 18 ? 6 : 2, .f = Undamped, .end = 10, .floor = 1, .p = {((double[]){200, 30, 70, 130, 500, 1500})[i / 3 % 6]}}};

    s[1] = s[0];
    for (int free = 0; free < 2; free++) {
      PetscCall(SetOptions("%s", free ? "-unused" : "-ts_imexlmm_order 2"));
      PetscCall(Solve(tolerance, &s[free]));
    }
    EXPECT(s[1].steps <= 3 * s[0].steps, "trial %d took %d steps, and %d at order 2", i, (int)s[1].steps, (int)s[0].steps);
    EXPECT_NEAR(s[1].u[0], pow(sin(10), 4), 4 / PetscSqr(s[1].p[0]) + 3 * tolerance);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two masses on a stiff spring, of which one hangs on a soft one: they swing as one, and the stiff mode starts near the tolerance */
SMALL_FUNCTION(Masses)
{
  f[0] = u[1], f[1] = PetscSqr(s->p[0]) * (u[2] - u[0]) - u[0];
  f[2] = u[3], f[3] = PetscSqr(s->p[0]) * (u[0] - u[2]);
}

static PetscErrorCode AnExcitedStiffModeIsDampedToo(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    Small s[2] = {{.n = 4, .f = Masses, .initial = {1, 0, 1}, .end = 10, .floor = 1, .p = {((double[]){100, 1000, 3000})[i]}}};

    s[1] = s[0];
    for (int free = 0; free < 2; free++) {
      PetscCall(SetOptions("%s", free ? "-unused" : "-ts_imexlmm_order 2"));
      PetscCall(Solve(1e-3, &s[free]));
    }
    EXPECT(s[1].steps <= 3 * s[0].steps, "trial %d took %d steps, and %d at order 2", i, (int)s[1].steps, (int)s[0].steps);
    EXPECT_NEAR(s[1].u[0], cos(10 / sqrt(2)), 1e-2);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x' + x = y and y + y^3 = 3 sin 3t - x, with the right sides in G. From 0 nothing tells what a small change of x is. */
SMALL_FUNCTION(Left)
{
  f[0] = -u[0], f[1] = -u[1] - u[1] * u[1] * u[1];
}

SMALL_FUNCTION(Right)
{
  f[0] = u[1], f[1] = 3 * sin(3 * t) - u[0];
}

static PetscErrorCode GIsNotHeldAtZeroForAFieldOfUnknownSize(void)
{
  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_dt 0.005"));
  for (int power = -30; power <= 30; power += 30) {
    Small s = {.n = 2, .f = Left, .g = Right, .end = 3, .massive = PETSC_TRUE, .mass = {{1}}, .unit = {ldexp(1, power), 1}};

    PetscCall(Solve(0, &s));
    EXPECT_NEAR(s.u[0], 0.4372, 2e-4);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CVODE takes 925 and 1127 evaluations, with 29 and 15 Jacobians */
static PetscErrorCode FoldsAndKineticsAreNotDear(void)
{
  Small fold = *SmallFind("fold"), dimer = *SmallFind("dimer");

  PetscFunctionBeginUser;
  PetscCall(Solve(1e-3, &fold));
  PetscCall(Solve(1e-6, &dimer));
  EXPECT(fold.evaluations < 1000 && fold.jacobians < 60, "the fold took %d evaluations and %d Jacobians", (int)fold.evaluations, (int)fold.jacobians);
  EXPECT(dimer.evaluations < 1.5 * 1127 && dimer.jacobians < 2 * 15, "the dimer took %d evaluations and %d Jacobians", (int)dimer.evaluations,
         (int)dimer.jacobians);
  EXPECT_NEAR(dimer.u[0], 6.275e-9, 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first unknown follows a slow ramp at a rate that fades, and then decays. The second has large corrections all along. */
SMALL_FUNCTION(Fading)
{
  f[0] = -0.1 * u[0] + 1e9 * exp(-12 * t) * (2 + 0.01 * t - u[0]);
  f[1] = 30 * cos(30 * t);
}

static PetscErrorCode ARestlessFieldHidesNoStaleJacobian(void)
{
  Small s = {.n = 2, .f = Fading, .initial = {2}, .end = 3};

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_dt 0.01"));
  PetscCall(Solve(0, &s));
  EXPECT_NEAR(s.u[0], 1.74685, 1e-4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

SMALL_FUNCTION(Falling)
{
  f[0] = u[1], f[1] = -9.8;
}

SMALL_FUNCTION(Contact)
{
  f[1] = creal(u[0]) < 0 ? -1e6 * u[0] - 200 * u[1] : 0;
}

/* The contact lasts 0.003, and the ball is at a height of 0.302 in the end. Missed, it would throw the ball ten times higher than it began. */
static PetscErrorCode AStiffTermThatSwitchesOnCutsAFixedStep(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    Small s = {.n = 2, .f = Falling, .g = Contact, .initial = {1}, .end = 1};

    PetscCall(SetOptions("-ts_dt %g", 0.005 * (1 << i)));
    PetscCall(Solve(0, &s));
    EXPECT_NEAR(s.u[0], 0.302, 0.1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ARestlessFieldHidesNoStaleJacobian), TEST(AStiffTermThatSwitchesOnCutsAFixedStep), TEST(AFieldThatIsLetGoStays),
          TEST(AReactionFreezesBesideAnyEnergy), TEST(ASmallFieldIsRightAtFixedSteps), TEST(AScaledRowDoesNotEndTheIteration), TEST(AHugeResidualIsNoRounding),
          TEST(ARectifierGetsOverAFailedFactorization), TEST(ARectifierIsRightAtManyTolerances), TEST(AnAlgebraicUnknownMayJump),
          TEST(AnOverflowOrAnInfiniteJacobianIsAFailure), TEST(AJacobianThatIsFarTooLargeIsReplaced), TEST(TheLeastStepMustMeetTheToleranceToo),
          TEST(UndampedModesCostLittleMoreThanAtOrderTwo), TEST(AnExcitedStiffModeIsDampedToo), TEST(GIsNotHeldAtZeroForAFieldOfUnknownSize),
          TEST(FoldsAndKineticsAreNotDear))
