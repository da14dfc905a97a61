#include "small.h"

void SmallEvaluate(const Small *s, double t, const double u[], double f[])
{
  PetscComplex x[SMALL_MOST] = {0}, y[SMALL_MOST] = {0};

  for (int i = 0; i < s->n; i++) x[i] = u[i];
  s->f(s, t, x, y);
  for (int i = 0; i < s->n; i++) f[i] = creal(y[i]);
}

void SmallDerive(const Small *s, double t, const double u[], double J[SMALL_MOST][SMALL_MOST])
{
  for (int j = 0; j < s->n; j++) {
    PetscComplex x[SMALL_MOST] = {0}, y[SMALL_MOST] = {0};

    for (int i = 0; i < s->n; i++) x[i] = PetscCMPLX(u[i], i == j ? 0x1p-200 : 0);
    s->f(s, t, x, y);
    for (int i = 0; i < s->n; i++) J[i][j] = 0x1p200 * cimag(y[i]);
  }
}

static double Mass(const Small *s, int i, int j)
{
  return s->massive ? s->mass[i][j] : i == j;
}

/* All of X on every rank, in the problem's own units */
static PetscErrorCode Read(const Small *s, Vec X, double u[])
{
  const PetscScalar *x;
  PetscInt           first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArrayRead(X, &x));
  for (int i = 0; i < s->n; i++) u[i] = i >= first && i < last ? PetscRealPart(x[i - first]) / s->unit[i] : 0;
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, u, s->n, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(const double values[], const double factors[], Vec X)
{
  PetscScalar *x;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = first; i < last; i++) x[i - first] = values[i] * factors[i];
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode F(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, Vec R, void *ctx)
{
  Small *s             = (Small *)ctx;
  double u[SMALL_MOST] = {0}, v[SMALL_MOST] = {0}, f[SMALL_MOST] = {0};

  PetscFunctionBeginUser;
  s->evaluations++;
  PetscCall(Read(s, U, u));
  PetscCall(Read(s, V, v));
  SmallEvaluate(s, t, u, f);
  for (int i = 0; i < s->n; i++) {
    f[i] = -f[i];
    for (int j = 0; j < s->n; j++) f[i] += Mass(s, i, j) != 0 ? Mass(s, i, j) * v[j] : 0;
  }
  PetscCall(Write(f, s->row, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode G(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec R, void *ctx)
{
  Small  term          = *(Small *)ctx;
  double u[SMALL_MOST] = {0}, g[SMALL_MOST] = {0};

  PetscFunctionBeginUser;
  term.f = term.g;
  PetscCall(Read(&term, U, u));
  SmallEvaluate(&term, t, u, g);
  PetscCall(Write(g, term.row, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PetscReal t, Vec U, PETSC_UNUSED Vec V, PetscReal shift, Mat A, Mat P, void *ctx)
{
  Small   *s             = (Small *)ctx;
  double   u[SMALL_MOST] = {0}, J[SMALL_MOST][SMALL_MOST] = {{0}};
  PetscInt first, last;

  PetscFunctionBeginUser;
  s->jacobians++;
  PetscCall(Read(s, U, u));
  SmallDerive(s, t, u, J);
  PetscCall(MatGetOwnershipRange(P, &first, &last));
  for (int i = (int)first; i < last; i++)
    for (int j = 0; j < s->n; j++) PetscCall(MatSetValue(P, i, j, s->row[i] / s->unit[j] * (shift * Mass(s, i, j) - s->wrong * J[i][j]), INSERT_VALUES));
  for (int i = 0; i < (A == P ? 1 : 2); i++) {
    PetscCall(MatAssemblyBegin(i ? A : P, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(i ? A : P, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a first step of 1e-6, and by the options. With a tolerance of 0 the steps are fixed. Each unknown gets its atol in its own units. */
PetscErrorCode SmallSolve(MPI_Comm comm, double tolerance, Small *s)
{
  double    atol[SMALL_MOST] = {0};
  PetscBool scaled           = PETSC_FALSE;
  PetscReal time;
  TSAdapt   adapt;
  Mat       J;
  Vec       U, A;
  TS        ts;

  PetscFunctionBeginUser;
  s->evaluations = s->jacobians = 0;
  if (s->wrong == 0) s->wrong = 1;
  for (int i = 0; i < s->n; i++) {
    if (s->unit[i] != 0) scaled = PETSC_TRUE;
    if (s->unit[i] == 0) s->unit[i] = 1;
    if (s->row[i] == 0) s->row[i] = 1;
    atol[i] = tolerance * s->floor;
  }
  if (s->dense) PetscCall(MatCreateDense(comm, PETSC_DECIDE, PETSC_DECIDE, s->n, s->n, NULL, &J));
  else PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, s->n, s->n, s->n, NULL, s->n, NULL, &J));
  PetscCall(MatCreateVecs(J, &U, &A));
  PetscCall(Write(s->initial, s->unit, U));
  PetscCall(Write(atol, s->unit, A));
  PetscCall(TSCreate(comm, &ts));
  PetscCall(TSSetType(ts, TSIMEXLMM));
  PetscCall(TSSetIFunction(ts, NULL, F, s));
  if (s->g) PetscCall(TSSetRHSFunction(ts, NULL, G, s));
  if (s->differenced) PetscCall(Jacobian(ts, 0, U, U, 1, J, J, s)); /* for its pattern */
  PetscCall(TSSetIJacobian(ts, J, J, s->differenced ? NULL : Jacobian, s));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, tolerance > 0 ? TSADAPTBASIC : TSADAPTNONE));
  if (tolerance > 0) PetscCall(TSSetTolerances(ts, atol[0], scaled ? A : NULL, tolerance, NULL));
  PetscCall(TSSetTimeStep(ts, 1e-6));
  PetscCall(TSSetMaxTime(ts, s->end));
  PetscCall(TSSetMaxSteps(ts, 100000));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U));
  PetscCall(TSGetConvergedReason(ts, &s->reason));
  PetscCall(TSGetStepNumber(ts, &s->steps));
  PetscCall(TSGetTime(ts, &time));
  PetscCall(Read(s, U, s->u));
  s->time = time;
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(VecDestroy(&A));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}
