/* Units do not matter: random systems with every unknown and every row scaled by a power of 2, up to 2^40 either way. */
#include "../harness/harness.h"
#include "../harness/small.h"

#define N 5

static double Goal(int i, double t)
{
  return 1 + sin((i + 1) * t) / 2;
}

/* Drawn to Goal(), which is the exact solution, at rates p[i] that may fade, with a coupling of p[8 + 8 i + j] to the others */
SMALL_FUNCTION(Drawn)
{
  for (int i = 0; i < s->n; i++) {
    f[i] = -s->p[i] * exp(-s->p[7] * t) * (u[i] * u[i] * u[i] - pow(Goal(i, t), 3));
    for (int j = 0; j < s->n; j++) f[i] += (s->massive ? s->mass[i][j] : i == j) * (j + 1) * cos((j + 1) * t) / 2 + s->p[8 + 8 * i + j] * (u[j] - Goal(j, t));
  }
}

/* A part for G that is 0 on that solution, and grows stiff in time. It spares an algebraic row. */
SMALL_FUNCTION(Stiffening)
{
  for (int i = 0; i < s->n - 1; i++) f[i] = -s->p[56 + i] * t * t * u[i] * (u[i] - Goal(i, t));
}

/* By its number: an ODE, a diagonal mass, a full one, an algebraic row, and a singular mass without one */
static Small Draw(int kind)
{
  Small s = {.n = N, .f = Drawn, .end = 2, .floor = 1, .massive = (PetscBool)(kind > 0)};

  s.p[7] = Uniform(0, 1) < 0.5 && kind < 3 ? Uniform(0, 8) : 0;
  for (int i = 0; i < N; i++) {
    s.initial[i] = 1, s.p[i] = pow(10, Uniform(0, 6)), s.p[56 + i] = pow(10, Uniform(-1, 3));
    s.mass[i][i] = Uniform(0.5, 2);
    for (int j = 0; j < N; j++) s.p[8 + 8 * i + j] = Uniform(-0.1, 0.1);
    for (int j = 0; j < i && kind == 2; j++) s.mass[i][j] = s.mass[j][i] = Uniform(0, 0.1);
  }
  if (kind == 3) s.mass[N - 1][N - 1] = 0;
  if (kind == 4) s.mass[0][0] = s.mass[1][1] = 1, s.mass[0][1] = s.mass[1][0] = -1;
  if (Uniform(0, 1) < 0.4) s.g = Stiffening;
  s.differenced = (PetscBool)(Uniform(0, 1) < 0.25);
  return s;
}

/* PCREDUNDANT makes its first factorization before the library can reach its test for a zero pivot */
static PetscErrorCode SolveInBothUnits(int trial, const char options[], double tolerance, Small s[2])
{
  PetscFunctionBeginUser;
  s[0] = s[1] = Draw(trial % 5);
  for (int i = 0; i < N; i++) s[0].unit[i] = 1, s[1].unit[i] = ldexp(1, (int)Uniform(-40, 41)), s[1].row[i] = ldexp(1, (int)Uniform(-40, 41));
  PetscCall(SetOptions("%s %s -redundant_pc_factor_zeropivot 1e-200", options,
                       trial % 2     ? ""
                       : Ranks() > 1 ? "-ksp_type preonly -pc_type redundant"
                                     : "-ksp_type preonly -pc_type lu"));
  for (int i = 0; i < 2; i++) {
    PetscCall(SmallSolve(PETSC_COMM_WORLD, tolerance, &s[i]));
    EXPECT(s[i].reason == TS_CONVERGED_TIME, "trial %d ended in %s", trial, TSConvergedReasons[s[i].reason]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Trials(void)
{
  const char *value = getenv("UNITS_TRIALS");

  return value ? (int)strtol(value, NULL, 10) : Ranks() > 1 ? 10 : 100;
}

static PetscErrorCode UnderErrorControlTheRunIsTheSame(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < Trials(); trial++) {
    const double tolerance = pow(10, Uniform(-7, -3));
    Small        s[2];

    PetscCall(SolveInBothUnits(trial, "", tolerance, s));
    EXPECT(s[0].steps == s[1].steps && s[0].evaluations == s[1].evaluations, "trial %d took %d and %d steps", trial, (int)s[0].steps, (int)s[1].steps);
    for (int i = 0; i < N; i++)
      EXPECT(s[0].u[i] == s[1].u[i] && fabs(s[0].u[i] - Goal(i, 2)) < 100 * tolerance, "trial %d, unknown %d is off by %g and %g", trial, i,
             s[0].u[i] - Goal(i, 2), s[1].u[i] - Goal(i, 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The watch has to see a G that grows stiff in any field */
static PetscErrorCode AtFixedStepsEveryFieldIsRight(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < Trials(); trial++) {
    Small s[2];

    PetscCall(SolveInBothUnits(trial, "-ts_dt 0.01", 0, s));
    for (int i = 0; i < N; i++)
      EXPECT(fabs(s[0].u[i] - Goal(i, 2)) < 1e-3 && fabs(s[1].u[i] - Goal(i, 2)) < 1e-3 && (s[0].g || s[0].u[i] == s[1].u[i]),
             "trial %d, unknown %d is off by %g and %g", trial, i, s[0].u[i] - Goal(i, 2), s[1].u[i] - Goal(i, 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The third unknown is driven by a difference that is 0 but for rounding, and the others of a chain rise from 0 like powers of t */
SMALL_FUNCTION(Chain)
{
  f[0] = -u[0];
  f[1] = -u[1];
  f[2] = u[0] / 3 - u[1] - u[2];
  for (int i = 3; i < s->n; i++) f[i] = (i == 3 ? 1 : u[i - 1]);
}

static PetscErrorCode FieldsThatAreNoiseOrRiseFromZeroAreNoTrouble(void)
{
  PetscFunctionBeginUser;
  for (int order = 1; order <= 5; order++) {
    Small s = {.n = 8, .f = Chain, .initial = {1, 1. / 3}, .end = 2};

    PetscCall(SetOptions("-ts_dt 0.01 -ts_imexlmm_order %d", order));
    PetscCall(SmallSolve(PETSC_COMM_WORLD, 0, &s));
    EXPECT(s.reason > 0 && s.evaluations < (order > 1 ? 1600 : 4000), "order %d ended in %s after %d evaluations", order, TSConvergedReasons[s.reason],
           (int)s.evaluations);
    EXPECT_NEAR(s.u[2], 0, 1e-13);
    EXPECT_NEAR(s.u[7], 32. / 120, 3 * pow(0.01, fmin(order, 4)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(UnderErrorControlTheRunIsTheSame), TEST(AtFixedStepsEveryFieldIsRight), TEST(FieldsThatAreNoiseOrRiseFromZeroAreNoTrouble))
