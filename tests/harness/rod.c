#include "rod.h"
#include "../../src/compat.h"

enum {
  N = ROD_POINTS
};
#define END_TIME 0.5
#define TINY     0x1p-200

typedef PetscComplex Z;

typedef struct {
  double t;
  Z      u[N], v[N], p[ROD_PARAMETERS];
} State;

typedef void TermFn(const Rod *, const State *, Z[]);

void RodSetInput(Rod *rod)
{
  for (int i = 0; i < ROD_INPUTS; i++)
    rod->input[i] = i < ROD_PARAMETERS ? Uniform(0.8, 1.2) : sin(PETSC_PI * (i - ROD_PARAMETERS + 1) / (N + 1)) + Uniform(0, 0.1);
}

double RodDot(const double a[], const double b[])
{
  double sum = 0;

  for (int i = 0; i < ROD_INPUTS; i++) sum += a[i] * b[i];
  return sum;
}

/* With a little drift, so that a transpose matters */
static Z Diffusion(const Z u[], int i)
{
  return (i ? 3.3 * u[i - 1] : 0) - 6 * u[i] + (i < N - 1 ? 2.7 * u[i + 1] : 0);
}

static PetscBool IsAlgebraic(const Rod *rod, int i)
{
  return (PetscBool)(!i && (rod->mass == MASS_ALGEBRAIC || rod->mass == MASS_CONSTRAINT));
}

static Z Inertia(const Rod *rod, const State *s, int i)
{
  if (rod->mass == MASS_DIAGONAL) return (1 + 0.1 * i + s->t) * s->p[2] * s->v[i];
  if (rod->mass == MASS_BANDED) return s->v[i] + (i ? 0.2 * s->v[i - 1] : 0) + (i < N - 1 ? 0.1 * s->v[i + 1] : 0);
  if (rod->mass == MASS_OF_STATE) return (1 + s->p[2] * s->u[(i + 1) % N] * s->u[i] / 2) * s->v[i];
  if (rod->mass == MASS_NONLINEAR) return s->v[i] + 0.2 * csin(s->v[i]);
  return IsAlgebraic(rod, i) ? 0 : s->v[i];
}

static Z Implicit(const Rod *rod, const State *s, int i)
{
  return Diffusion(s->u, i) - (rod->form == ROD_DIRECT ? s->p[0] * sin(s->t) : s->p[0] * s->u[i] * s->u[i] * s->u[i]);
}

static Z Explicit(const Rod *rod, const State *s, int i)
{
  if (rod->mass == MASS_ALGEBRAIC && !i) return s->p[1] * cos(s->t);
  return rod->stiffness * s->p[1] * (1 + s->u[i] / 4) * Diffusion(s->u, i) + s->p[2] * ccos(s->u[i] + 3 * s->t);
}

static void TermF(const Rod *rod, const State *s, Z f[])
{
  for (int i = 0; i < N; i++) f[i] = Inertia(rod, s, i) - Implicit(rod, s, i) - (rod->form == ROD_ONLY_F ? Explicit(rod, s, i) : 0);
}

static void TermG(const Rod *rod, const State *s, Z g[])
{
  for (int i = 0; i < N; i++) g[i] = Explicit(rod, s, i) + (rod->form >= ROD_ONLY_G ? Implicit(rod, s, i) : 0);
}

static void TermR(PETSC_UNUSED const Rod *rod, const State *s, Z r[])
{
  r[0] = s->p[0] * s->u[2] * s->u[3], r[1] = cos(4 * s->t) * s->u[0] + s->p[1] * s->p[1];
}

static PetscErrorCode Gather(Vec X, int n, Z x[])
{
  const PetscScalar *local;
  double             all[N] = {0};
  PetscInt           first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArrayRead(X, &local));
  for (PetscInt i = first; i < last; i++) all[i] = PetscRealPart(local[i - first]);
  PetscCall(VecRestoreArrayRead(X, &local));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, n, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)X)));
  for (int i = 0; i < n; i++) x[i] = all[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scatter(const Z x[], InsertMode mode, Vec X)
{
  PetscScalar *local;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &last));
  PetscCall(VecGetArray(X, &local));
  for (PetscInt i = first; i < last; i++) local[i - first] = creal(x[i]) + (mode == ADD_VALUES ? local[i - first] : 0);
  PetscCall(VecRestoreArray(X, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(const Rod *rod, double t, Vec U, Vec V, State *s)
{
  PetscFunctionBeginUser;
  *s = (State){.t = t};
  for (int i = 0; i < ROD_PARAMETERS; i++) s->p[i] = rod->input[i];
  PetscCall(Gather(U, N, s->u));
  if (V) PetscCall(Gather(V, N, s->v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(Rod *rod, TermFn *term, double t, Vec U, Vec V, Vec R)
{
  State s;
  Z     r[N];

  PetscFunctionBeginUser;
  rod->evaluations++;
  PetscCall(Read(rod, t, U, V, &s));
  term(rod, &s, r);
  PetscCall(Scatter(r, INSERT_VALUES, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By u, with the shift on u', or by the parameters. That of the integrand is transposed. */
static PetscErrorCode Derive(const Rod *rod, TermFn *term, double t, Vec U, Vec V, double shift, PetscBool parameters, Mat J)
{
  State    base;
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(Read(rod, t, U, V, &base));
  PetscCall(MatGetOwnershipRange(J, &first, &last));
  for (int j = 0; j < (parameters ? ROD_PARAMETERS : N); j++) {
    State s = base;
    Z     r[N];

    if (parameters) s.p[j] += PetscCMPLX(0, TINY);
    else s.u[j] += PetscCMPLX(0, TINY), s.v[j] += PetscCMPLX(0, TINY * shift);
    term(rod, &s, r);
    for (int i = 0; i < (term == TermR ? 2 : N); i++) {
      const int row = term == TermR ? j : i;

      if (row >= first && row < last)
        PetscCall(MatSetValue(J, row, i + j - row, cimag(r[i]) / TINY + (term == TermG && !parameters && i == j ? rod->wrong : 0), INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode F(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, Vec R, void *ctx)
{
  return Evaluate((Rod *)ctx, TermF, t, U, V, R);
}

static PetscErrorCode Fu(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, PetscReal shift, PETSC_UNUSED Mat A, Mat P, void *ctx)
{
  return Derive((Rod *)ctx, TermF, t, U, V, shift, PETSC_FALSE, P);
}

static PetscErrorCode Fp(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, PetscReal shift, Mat J, void *ctx)
{
  return Derive((Rod *)ctx, TermF, t, U, V, shift, PETSC_TRUE, J);
}

/* G on the rod's own TS, and the integrand on the other */
static PetscErrorCode G(TS ts, PetscReal t, Vec U, Vec R, void *ctx)
{
  return Evaluate((Rod *)ctx, ts == ((Rod *)ctx)->ts ? TermG : TermR, t, U, NULL, R);
}

static PetscErrorCode Gu(TS ts, PetscReal t, Vec U, Mat A, PETSC_UNUSED Mat P, void *ctx)
{
  return Derive((Rod *)ctx, ts == ((Rod *)ctx)->ts ? TermG : TermR, t, U, NULL, 0, PETSC_FALSE, A);
}

static PetscErrorCode Gp(TS ts, PetscReal t, Vec U, Mat J, void *ctx)
{
  return Derive((Rod *)ctx, ts == ((Rod *)ctx)->ts ? TermG : TermR, t, U, NULL, 0, PETSC_TRUE, J);
}

static PetscErrorCode SolveEither(Rod *rod, PetscBool transposed, PetscReal t, PetscReal shift, Vec B, Vec X)
{
  Mat K;
  PC  pc;

  PetscFunctionBeginUser;
  if (rod->form == ROD_DIRECT) PetscCall(Derive(rod, TermF, t, B, NULL, shift, PETSC_FALSE, rod->K));
  else {
    PetscCall(MatZeroEntries(rod->K));
    PetscCall(MatAXPY(rod->K, -1, rod->A0, SUBSET_NONZERO_PATTERN));
    PetscCall(MatShift(rod->K, shift));
  }
  PetscCall(transposed ? MatTranspose(rod->K, MAT_INITIAL_MATRIX, &K) : PetscObjectReference((PetscObject)(K = rod->K)));
  if (!rod->ksp) PetscCall(KSPCreate(PETSC_COMM_WORLD, &rod->ksp));
  PetscCall(KSPReset(rod->ksp));
  PetscCall(KSPSetOperators(rod->ksp, K, K));
  PetscCall(KSPSetType(rod->ksp, KSPPREONLY));
  PetscCall(KSPGetPC(rod->ksp, &pc));
  PetscCall(PCSetType(pc, Ranks() > 1 ? PCREDUNDANT : PCLU));
  PetscCall(KSPSolve(rod->ksp, B, X));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PETSC_UNUSED TS ts, PetscReal t, PetscReal shift, Vec B, Vec X, void *ctx)
{
  return SolveEither((Rod *)ctx, PETSC_FALSE, t, shift, B, X);
}

static PetscErrorCode SolveTranspose(PETSC_UNUSED TS ts, PetscReal t, PetscReal shift, Vec B, Vec X, void *ctx)
{
  return SolveEither((Rod *)ctx, PETSC_TRUE, t, shift, B, X);
}

static PetscErrorCode Indicator(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, IMEXLMMIndicator *value, PETSC_UNUSED void *ctx)
{
  *value = t - 0.23;
  return PETSC_SUCCESS;
}

static PetscErrorCode Halve(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt list[], PETSC_UNUSED PetscReal t, Vec U, PetscBool forwards,
                            void *ctx)
{
  Rod *rod = (Rod *)ctx;

  PetscFunctionBeginUser;
  if (forwards) PetscCall(VecScale(U, 0.5));
  if (forwards && rod->S) PetscCall(MatScale(rod->S, 0.5));
  for (int c = 0; c < 2 && !forwards; c++) PetscCall(VecScale(rod->lambda[c], 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(PetscBool dense, PetscInt rows, PetscInt columns, Mat *A)
{
  PetscFunctionBeginUser;
  if (dense) PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, columns, NULL, A));
  else PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, columns, columns, NULL, columns, NULL, A));
  for (PetscInt n = 0; n < rows * columns && !Rank(); n++) PetscCall(MatSetValue(*A, n / columns, n % columns, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEquation(Rod *rod)
{
  TS ts = rod->ts;

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    PetscCall(CreateMatrix(PETSC_FALSE, N, N, &rod->J[i]));
    PetscCall(CreateMatrix((PetscBool)i, N, ROD_PARAMETERS, &rod->Jp[i]));
  }
  PetscCall(CreateMatrix(PETSC_FALSE, N, N, &rod->K));
  if (rod->form < ROD_ONLY_G) PetscCall(TSSetIFunction(ts, NULL, F, rod));
  if (rod->form < ROD_ONLY_G) PetscCall(TSSetIJacobian(ts, rod->J[0], rod->J[0], Fu, rod));
  if (rod->form < ROD_ONLY_G) PetscCall(TSSetIJacobianP(ts, rod->Jp[0], Fp, rod));
  if (rod->form != ROD_ONLY_F) PetscCall(TSSetRHSFunction(ts, NULL, G, rod));
  if (rod->form != ROD_ONLY_F) PetscCall(TSSetRHSJacobian(ts, rod->J[1], rod->J[1], Gu, rod));
  if (rod->form != ROD_ONLY_F) PetscCall(TSSetRHSJacobianP(ts, rod->Jp[1], Gp, rod));
  if (rod->form >= ROD_NAMED) PetscCall(Tridiagonal(PETSC_COMM_WORLD, N, 3.3, -6, 2.7, PETSC_FALSE, &rod->A0));
  PetscCall(TSIMEXLMMSetImplicitOperator(ts, rod->A0));
  if (rod->form == ROD_DIRECT || rod->form == ROD_NAMED_DIRECT) PetscCall(TSIMEXLMMSetImplicitSolve(ts, Solve, rod));
  PetscCall(TSIMEXLMMSetImplicitSolveTranspose(ts, SolveTranspose, rod));
  if (rod->event) PetscCall(TSSetEventHandler(ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_FALSE}, Indicator, Halve, rod));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPass(Rod *rod, RodPass pass)
{
  const PetscInt inputs = pass == ROD_TANGENT ? ROD_INPUTS : ROD_PARAMETERS;
  TS             quadrature;
  Vec            total;

  PetscFunctionBeginUser;
  if (pass == ROD_ADJOINT) PetscCall(TSSetSaveTrajectory(rod->ts));
  if (pass == ROD_TANGENT) {
    PetscCall(CreateMatrix(PETSC_TRUE, N, ROD_INPUTS, &rod->S));
    for (int i = 0; i < N; i++) PetscCall(MatSetValue(rod->S, i, ROD_PARAMETERS + i, 1, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(rod->S, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(rod->S, MAT_FINAL_ASSEMBLY));
    PetscCall(TSForwardSetSensitivities(rod->ts, ROD_INPUTS, rod->S));
  }
  if (!rod->integral) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSCreateQuadratureTS(rod->ts, (PetscBool)(!rod->late || pass != ROD_ADJOINT), &quadrature));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2, &total));
  PetscCall(TSSetSolution(quadrature, total));
  PetscCall(VecDestroy(&total));
  PetscCall(CreateMatrix(PETSC_TRUE, N, 2, &rod->Q[0]));
  PetscCall(CreateMatrix(PETSC_TRUE, inputs, 2, &rod->Q[1]));
  PetscCall(TSSetRHSFunction(quadrature, NULL, G, rod));
  PetscCall(TSSetRHSJacobian(quadrature, rod->Q[0], rod->Q[0], Gu, rod));
  PetscCall(TSSetRHSJacobianP(quadrature, rod->Q[1], Gp, rod));
  if (pass == ROD_TANGENT) PetscCall(CreateMatrix(PETSC_TRUE, inputs, 2, &rod->Sq));
  if (pass == ROD_TANGENT) PetscCall(TSForwardSetSensitivities(quadrature, inputs, rod->Sq));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradients gain the products of these slopes with the sensitivities of u; or if there are none, the sensitivities of the integrals */
static PetscErrorCode AddSensitivities(Rod *rod, Z slope[2][N])
{
  Vec      column;
  Z        s[N];
  PetscInt first, last;
  double   sums[2][ROD_INPUTS] = {{0}};

  PetscFunctionBeginUser;
  for (int j = 0; j < ROD_INPUTS && slope; j++) {
    PetscCall(MatDenseGetColumnVecRead(rod->S, j, &column));
    PetscCall(Gather(column, N, s));
    PetscCall(MatDenseRestoreColumnVecRead(rod->S, j, &column));
    for (int n = 0; n < 2 * N; n++) rod->gradient[n / N][j] += creal(slope[n / N][n % N] * s[n % N]);
  }
  if (slope) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(rod->Sq, &first, &last));
  for (PetscInt n = 2 * first; n < 2 * last; n++) {
    PetscScalar value;

    PetscCall(MatGetValue(rod->Sq, n / 2, n % 2, &value));
    sums[n % 2][n / 2] = PetscRealPart(value);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * ROD_INPUTS, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  for (int n = 0; n < 2 * ROD_INPUTS; n++) rod->gradient[n % 2][n / 2] += sums[n % 2][n / 2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To this time, where the costs gain |u|^2/2 and a weighted sum */
static PetscErrorCode Advance(Rod *rod, double time, Z slope[2][N])
{
  PetscFunctionBeginUser;
  PetscCall(TSSetMaxTime(rod->ts, time));
  PetscCall(TSSolve(rod->ts, rod->U));
  PetscCall(TSGetStepNumber(rod->ts, &rod->steps));
  PetscCall(Gather(rod->U, N, slope[0]));
  for (int i = 0; i < N; i++) {
    slope[1][i] = cos(i);
    for (int c = 0; c < 2; c++) rod->cost[c] += creal(slope[c][i] * slope[0][i]) / (c ? 1 : 2);
  }
  if (rod->S) PetscCall(AddSensitivities(rod, slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retreat(Rod *rod, PetscInt steps, Z slope[2][N])
{
  PetscFunctionBeginUser;
  for (int c = 0; c < 2; c++) PetscCall(Scatter(slope[c], ADD_VALUES, rod->lambda[c]));
  PetscCall(TSAdjointSetSteps(rod->ts, steps));
  for (PetscInt n = 0; n < (rod->alone ? steps : 1); n++) PetscCall((rod->alone ? TSAdjointStep : TSAdjointSolve)(rod->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the options, from a step of 1/64. It fills in the costs, and unless the pass is plain, their gradients. What an error leaves, RodDestroy() frees. */
PetscErrorCode RodRun(Rod *rod, RodPass pass)
{
  Z        slope[2][2][N], x[N];
  PetscInt half = 0;
  Vec      total;

  PetscFunctionBeginUser;
  rod->cost[0] = rod->cost[1] = rod->evaluations = 0;
  PetscCall(PetscMemzero(rod->gradient, sizeof(rod->gradient)));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &rod->ts));
  PetscCall(TSSetType(rod->ts, TSIMEXLMM));
  PetscCall(SetEquation(rod));
  PetscCall(SetPass(rod, pass));
  PetscCall(MatCreateVecs(rod->K, &rod->U, NULL));
  for (int i = 0; i < N; i++) x[i] = rod->input[ROD_PARAMETERS + i];
  PetscCall(Scatter(x, INSERT_VALUES, rod->U));
  PetscCall(TSSetTimeStep(rod->ts, 1. / 64));
  PetscCall(TSSetExactFinalTime(rod->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(rod->ts));
  if (rod->prepare) PetscCall(rod->prepare(rod->ts));
  if (rod->chain) PetscCall(Advance(rod, END_TIME / 2, slope[0]));
  if (rod->chain) half = rod->steps;
  PetscCall(Advance(rod, END_TIME, slope[1]));
  PetscCall(TSIMEXLMMGetWork(rod->ts, &rod->substeps, NULL, NULL));
  if (pass == ROD_ADJOINT) {
    for (int c = 0; c < 2; c++) PetscCall(MatCreateVecs(rod->Jp[0], &rod->mu[c], &rod->lambda[c]));
    PetscCall(TSSetCostGradients(rod->ts, 2, rod->lambda, rod->mu));
    PetscCall(Retreat(rod, rod->steps - half, slope[1]));
    if (half) PetscCall(Retreat(rod, half, slope[0]));
    for (int n = 0; n < 4; n++) {
      PetscCall(Gather(n < 2 ? rod->mu[n] : rod->lambda[n - 2], n < 2 ? ROD_PARAMETERS : N, x));
      for (int i = 0; i < (n < 2 ? ROD_PARAMETERS : N); i++) rod->gradient[n % 2][i + (n < 2 ? 0 : ROD_PARAMETERS)] = creal(x[i]);
    }
  }
  if (rod->Sq) PetscCall(AddSensitivities(rod, NULL));
  if (rod->integral) PetscCall(TSGetCostIntegral(rod->ts, &total));
  if (rod->integral) PetscCall(Gather(total, 2, x));
  for (int c = 0; c < 2 && rod->integral; c++) rod->cost[c] += creal(x[c]);
  PetscCall(RodDestroy(rod));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RodDestroy(Rod *rod)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&rod->ts));
  PetscCall(KSPDestroy(&rod->ksp));
  for (Mat *const *A = (Mat *const[]){&rod->A0, &rod->K, &rod->J[0], &rod->J[1], &rod->Jp[0], &rod->Jp[1], &rod->Q[0], &rod->Q[1], &rod->S, &rod->Sq, NULL}; *A;
       A++)
    PetscCall(MatDestroy(*A));
  for (Vec *const *X = (Vec *const[]){&rod->U, &rod->lambda[0], &rod->lambda[1], &rod->mu[0], &rod->mu[1], NULL}; *X; X++) PetscCall(VecDestroy(*X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slopes of the costs along a direction, by central differences of runs that know of no gradient */
PetscErrorCode RodDifference(Rod *rod, const double direction[], double slope[2])
{
  const double step = 2e-5;

  PetscFunctionBeginUser;
  slope[0] = slope[1] = 0;
  for (int sign = -1; sign <= 1; sign += 2) {
    Rod moved = *rod;

    for (int i = 0; i < ROD_INPUTS; i++) moved.input[i] += sign * step * direction[i];
    PetscCall(RodRun(&moved, ROD_PLAIN));
    for (int c = 0; c < 2; c++) slope[c] += sign * moved.cost[c] / (2 * step);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
