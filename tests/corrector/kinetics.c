/* Small stiff systems under error control, in which a frozen Jacobian and a loose solve could mislead. */
#include "../harness/harness.h"

#define MOST 3

typedef struct System System;
struct System {
  PetscInt n;
  void (*f)(const System *, double t, const double u[], double f[]);
  double    initial[MOST], end, rate, turn;
  double    scale, error; /* of the first equation; and the factor by which the Jacobian is wrong */
  double    loss;         /* if positive, the most by which the sum of the components may differ from 1 */
  PetscBool dense;
  PetscInt  evaluations;
};

static void Drop(const System *s, double t, const double u[], double f[])
{
  f[0] = -(t < 4 ? s->rate : 1) * (u[0] - cos(t));
}

static void Root(PETSC_UNUSED const System *s, PETSC_UNUSED double t, const double u[], double f[])
{
  f[0] = 1e-3 - sqrt(u[0]);
}

static void Robertson(PETSC_UNUSED const System *s, PETSC_UNUSED double t, const double u[], double f[])
{
  f[0] = -0.04 * u[0] + 1e4 * u[1] * u[2];
  f[2] = 3e7 * u[1] * u[1];
  f[1] = -f[0] - f[2];
}

static void Oregonator(PETSC_UNUSED const System *s, PETSC_UNUSED double t, const double u[], double f[])
{
  f[0] = 77.27 * (u[1] + u[0] * (1 - 8.375e-6 * u[0] - u[1]));
  f[1] = (u[2] - (1 + u[0]) * u[1]) / 77.27;
  f[2] = 0.161 * (u[0] - u[2]);
}

/* (cos t, sin 2t), to which it is drawn fast along an oblique direction that may turn, and slowly across */
static void Oblique(const System *s, double t, const double u[], double f[])
{
  const double c = cos(0.6 + s->turn * t), n = sin(0.6 + s->turn * t), a = u[0] - cos(t), b = u[1] - sin(2 * t);
  const double along = -s->rate * (c * a + n * b), across = n * a - c * b;

  f[0] = c * along - n * across - sin(t);
  f[1] = n * along + c * across + 2 * cos(2 * t);
}

static PetscErrorCode F(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, Vec R, void *ctx)
{
  System *s       = (System *)ctx;
  double  u[MOST] = {0}, f[MOST] = {0};

  PetscFunctionBeginUser;
  s->evaluations++;
  for (PetscInt i = 0; i < s->n; i++) u[i] = Entry(U, i);
  s->f(s, t, u, f);
  for (PetscInt i = 0; i < s->n; i++) f[i] = (i ? 1 : s->scale) * (Entry(V, i) - f[i]);
  for (PetscInt i = 0; i < s->n; i++) PetscCall(VecSetValue(R, i, f[i], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(R));
  PetscCall(VecAssemblyEnd(R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PetscReal t, Vec U, PETSC_UNUSED Vec V, PetscReal shift, PETSC_UNUSED Mat A, Mat P, void *ctx)
{
  const System *s       = (System *)ctx;
  double        u[MOST] = {0}, f[MOST] = {0}, g[MOST] = {0};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < s->n; i++) u[i] = Entry(U, i);
  s->f(s, t, u, f);
  for (PetscInt j = 0; j < s->n; j++) {
    const double h = 1e-7 * fabs(u[j]) + 1e-12;

    u[j] += h;
    s->f(s, t, u, g);
    u[j] -= h;
    for (PetscInt i = 0; i < s->n; i++)
      PetscCall(MatSetValue(P, i, j, (i ? 1 : s->scale) * ((i == j ? shift : 0) - s->error * (g[i] - f[i]) / h), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank solves it by itself. The first component must end within this share of the value. */
static PetscErrorCode ExpectEnd(System s, double value, double share, PetscInt evaluations)
{
  Mat J;
  Vec U;
  TS  ts;

  PetscFunctionBeginUser;
  if (s.scale == 0) s.scale = 1;
  if (s.error == 0) s.error = 1;
  PetscCall(s.dense ? MatCreateSeqDense(PETSC_COMM_SELF, s.n, s.n, NULL, &J) : MatCreateSeqAIJ(PETSC_COMM_SELF, s.n, s.n, s.n, NULL, &J));
  PetscCall(MatCreateVecs(J, &U, NULL));
  for (PetscInt i = 0; i < s.n; i++) PetscCall(VecSetValue(U, i, s.initial[i], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(U));
  PetscCall(VecAssemblyEnd(U));
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  PetscCall(TSSetType(ts, TSIMEXLMM));
  PetscCall(TSSetIFunction(ts, NULL, F, &s));
  PetscCall(TSSetIJacobian(ts, J, J, Jacobian, &s));
  PetscCall(TSSetTimeStep(ts, 1e-4));
  PetscCall(TSSetMaxTime(ts, s.end));
  PetscCall(TSSetMaxSteps(ts, evaluations));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U));
  EXPECT_NEAR(Entry(U, 0), value, share * fabs(value));
  if (s.loss > 0) EXPECT_NEAR(Entry(U, 0) + Entry(U, 1) + Entry(U, 2), 1, s.loss);
  EXPECT(s.evaluations <= evaluations, "it took %d evaluations", (int)s.evaluations);
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AStiffnessThatFalls(void)
{
  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_atol 1e-6 -ts_rtol 1e-6"));
  for (int digits = 2; digits <= 8; digits++) {
    const double rate = pow(10, digits), then = rate * (rate * cos(4) + sin(4)) / (rate * rate + 1);

    PetscCall(
      ExpectEnd((System){.n = 1, .f = Drop, .initial = {1}, .end = 5, .rate = rate}, (cos(5) + sin(5)) / 2 + (then - (cos(4) + sin(4)) / 2) / M_E, 1e-3, 600));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ASolutionStaysInTheDomain(void)
{
  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_atol 1e-6 -ts_rtol 1e-6"));
  for (int i = 0; i < 20; i++) PetscCall(ExpectEnd((System){.n = 1, .f = Root, .initial = {1 + 0.01 * i}, .end = 5}, 1e-6, 1e-2, 600));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values here and below agree with SciPy's Radau at a tolerance of 1e-11 */
static PetscErrorCode ScaledRowsAndWrongJacobians(void)
{
  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_atol 1e-9 -ts_rtol 1e-5"));
  for (int trial = 0; trial < 12; trial++)
    PetscCall(ExpectEnd(
      (System){
        .n = 3, .f = Robertson, .initial = {1}, .end = 40, .scale = pow(1e6, trial % 3 - 1), .error = trial / 3 % 2 ? 3 : 1, .dense = (PetscBool)(trial >= 6)},
      0.7158271, 1e-4, 1500));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComponentsOfManySizes(void)
{
  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_atol 1e-6 -ts_rtol 1e-6"));
  PetscCall(ExpectEnd((System){.n = 3, .f = Oregonator, .initial = {1, 2, 3}, .end = 360, .dense = PETSC_TRUE}, 1.00081487, 1e-5, 5000));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlowModesBehindAnObliqueFastOne(void)
{
  static const char *const solvers[] = {"-ts_atol 1e-6 -ts_rtol 1e-6", "-ts_atol 1e-6 -ts_rtol 1e-6 -pc_type jacobi", "-ts_dt 0.02 -pc_type jacobi"};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 6; trial++) {
    PetscCall(SetOptions("%s", solvers[trial / 2]));
    PetscCall(
      ExpectEnd((System){.n = 2, .f = Oblique, .initial = {1}, .end = 10, .rate = trial % 2 ? 1e6 : 1e9, .turn = trial % 2 ? 0.6 : 0}, cos(10), 3e-5, 6000));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The value agrees with TSBDF at a tolerance of 1e-10 */
static PetscErrorCode APointwisePreconditionerLosesNoMass(void)
{
  PetscFunctionBeginUser;
  for (int sor = 0; sor < 2; sor++) {
    PetscCall(SetOptions("-ts_atol 1e-6 -ts_rtol 1e-6 -pc_type %s", sor ? "sor" : "jacobi"));
    PetscCall(ExpectEnd((System){.n = 3, .f = Robertson, .initial = {1}, .end = 4e5, .loss = 1e-5}, 4.93828e-3, 1e-3, 4000));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(APointwisePreconditionerLosesNoMass), TEST(SlowModesBehindAnObliqueFastOne), TEST(AStiffnessThatFalls), TEST(ASolutionStaysInTheDomain),
          TEST(ScaledRowsAndWrongJacobians), TEST(ComponentsOfManySizes))
