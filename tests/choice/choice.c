/* The choice of delta and sigma by the TS: the recipes, the three guarantees, choosing again, and sweeps. */
#include "../harness/harness.h"

typedef struct {
  PetscReal          delta, sigma;
  TSIMEXLMMGuarantee guarantee;
} Chosen;

static Chosen Ask(TS ts)
{
  Chosen c;

  PetscCallAbort(PETSC_COMM_WORLD, TSIMEXLMMGetDelta(ts, &c.delta));
  PetscCallAbort(PETSC_COMM_WORLD, TSIMEXLMMGetSigma(ts, &c.sigma));
  PetscCallAbort(PETSC_COMM_WORLD, TSIMEXLMMGetGuarantee(ts, &c.guarantee));
  return c;
}

#define EXPECT_GUARANTEE(ts, wanted) \
  EXPECT(Ask(ts).guarantee == (wanted), "the guarantee is %s, at delta %g and sigma %g", TSIMEXLMMGuarantees[Ask(ts).guarantee], (double)Ask(ts).delta, \
         (double)Ask(ts).sigma)

static PetscErrorCode NobodyHasToGuessDelta(void)
{
  static const double largest[] = {0, 0.1026, 0.0690, 0, 0.0417};

  PetscFunctionBeginUser;
  for (int r = 2; r <= 5; r += r - 1) {
    Model m;

    PetscCall(SetOptions("-ts_imexlmm_order %d -ts_imexlmm_sigma 1 -snes_type ksponly", r));
    PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -1, -9, &m));
    PetscCall(ModelSolve(&m, 100, 5e4));
    EXPECT(Ask(m.ts).delta < largest[r - 1] && Ask(m.ts).delta > 0.94 * largest[r - 1] && Ask(m.ts).sigma == 1, "order %d: delta %g", r,
           (double)Ask(m.ts).delta);
    EXPECT_GUARANTEE(m.ts, TSIMEXLMM_GUARANTEE_UNCONDITIONAL);
    EXPECT_NEAR(Entry(m.U, 0), 0, 1e-3);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundsOrBothParametersSpareTheAnalysis(void)
{
  PetscFunctionBeginUser;
  for (int given = 0; given < 2; given++) {
    IMEXLMMSpectrum spectrum;
    PetscInt        solves;
    Model           m;

    PetscCall(SetOptions("-ts_imexlmm_order 5 %s", given ? "-ts_imexlmm_delta 0.1732 -ts_imexlmm_sigma 2.69" : "-ts_imexlmm_bounds 1,7"));
    PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -1, -2, &m));
    PetscCall(ModelSolve(&m, 0.01, 0.02));
    EXPECT_NEAR(Ask(m.ts).delta, 0.1732, 1e-4);
    EXPECT_NEAR(Ask(m.ts).sigma, 2.69, 5e-3);
    EXPECT_GUARANTEE(m.ts, given ? TSIMEXLMM_GUARANTEE_UNCHECKED : TSIMEXLMM_GUARANTEE_UNCONDITIONAL);
    PetscCall(TSIMEXLMMGetSpectrum(m.ts, &spectrum));
    PetscCall(IMEXLMMSpectrumGetWork(spectrum, NULL, &solves));
    EXPECT_NEAR(solves, 0, 0);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's pair for -W = [1, 7] comes from the sample, whatever the split has. One that vouches falsely is found out. */
static PetscErrorCode ASampleStandsForTheSplit(void)
{
  PetscFunctionBeginUser;
  for (int untrue = 0; untrue < 2; untrue++) {
    Model     m;
    Mat       A0, L;
    PetscBool inside;

    PetscCall(SetOptions("-ts_imexlmm_order 5 -ts_imexlmm_stability unconditional -snes_type ksponly"));
    PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -1, untrue ? -11 : -2, &m));
    PetscCall(Diagonal(PETSC_COMM_WORLD, 3, (PetscReal[]){-1, -2, -3}, &A0));
    PetscCall(Diagonal(PETSC_COMM_WORLD, 3, (PetscReal[]){-1, -14, -9}, &L));
    EXPECT_ERROR(TSIMEXLMMSetSample(m.ts, A0, NULL), "give both");
    PetscCall(TSIMEXLMMSetSample(m.ts, A0, L));
    PetscCall(MatDestroy(&A0));
    PetscCall(MatDestroy(&L));
    PetscCall(ModelSolve(&m, 100, 2e5));
    EXPECT_NEAR(Entry(m.U, 0), 0, 1e-6);
    PetscCall(IMEXLMMDiagramContains(5, Ask(m.ts).delta, 1 - (untrue ? 12 : 3) / Ask(m.ts).sigma, 0, &inside));
    EXPECT(inside, "the split's own eigenvalue is outside the diagram");
    if (!untrue) EXPECT_NEAR(Ask(m.ts).delta, 0.1732, 1e-4);
    if (!untrue) EXPECT_NEAR(Ask(m.ts).sigma, 2.69, 5e-3);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AGuaranteeThatCannotBeMetIsAnError(void)
{
  static const struct {
    double      implicit, explicit;
    const char *options, *text;
  } cases[] = {{-1, 2, "unconditional", "right half plane"},
               {1, -3, "unconditional", "wrong sign"},
               {-1, -9, "unconditional -ts_imexlmm_delta 1 -ts_imexlmm_sigma 1", "leaves the diagram"},
               {-1, -90, "step -ts_imexlmm_delta 1 -ts_imexlmm_sigma 1", "no parameters were found"},
               {-1, -1, "unconditional -ts_imexlmm_bounds 1,7 -ts_imexlmm_delta 1", "do not fit"}};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    Model m;

    PetscCall(SetOptions("-ts_imexlmm_stability %s", cases[i].options));
    PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, cases[i].implicit, cases[i].explicit, &m));
    PetscCall(ModelConfigure(&m, 0.1, 1));
    EXPECT_ERROR(TSSolve(m.ts, m.U), cases[i].text);
    EXPECT_NEAR(Entry(m.U, 0), 1, 0);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define N 32

/* u_t = u_xx + (extra u_xx - speed u_x + growth u) on a periodic grid, from a sine; gives the error at t = 0.02 */
static PetscErrorCode Transport(double extra, double speed, double growth, double k, Model *m, double *error)
{
  const double angle = 2 * PETSC_PI / N, n2 = N * N, rate = growth - (1 + extra) * n2 * (2 - 2 * cos(angle)), turn = speed * N * sin(angle);
  Mat          A0, B;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, N, n2, -2 * n2, n2, PETSC_TRUE, &A0));
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, N, extra * n2 + speed * N / 2, growth - 2 * extra * n2, extra * n2 - speed * N / 2, PETSC_TRUE, &B));
  PetscCall(ModelCreate(A0, B, m));
  PetscCall(SetSine(m->U, angle));
  PetscCall(ModelSolve(m, k, 0.02));
  *error = 0;
  for (int i = 0; i < N; i += 3) *error = fmax(*error, fabs(Entry(m->U, i) - exp(0.02 * rate) * sin(angle * (i + 1) - 0.02 * turn)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Mild advection, mild growth, and extra diffusion just within the explicit limit */
static PetscErrorCode AutoIsAsAccurateAsAStableSbdf(void)
{
  static const double cases[][4] = {{0, 20, 0, 5e-4}, {0, 0, 5, 1e-3}, {0, 60, 2, 2e-4}, {0.02, 0, -30, 1e-3}, {-0.5, 0, -3, 1e-4}};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 15; trial += Ranks()) {
    const double *c = cases[trial % 5];
    const int     r = trial / 5 * 3 / 2 + 2;
    double        error[2];
    Model         m;

    for (int sbdf = 0; sbdf < 2; sbdf++) {
      PetscCall(SetOptions("-ts_imexlmm_order %d -snes_type ksponly %s", r, sbdf ? "-ts_imexlmm_delta 1 -ts_imexlmm_sigma 1" : ""));
      PetscCall(Transport(c[0], c[1], c[2], c[3], &m, &error[sbdf]));
      if (!sbdf) EXPECT(Ask(m.ts).guarantee != TSIMEXLMM_GUARANTEE_NONE, "case %d, order %d has no guarantee", trial % 5, r);
      PetscCall(ModelDestroy(&m));
    }
    EXPECT(error[0] <= 2 * error[1] && error[1] < 0.1 / (r * r), "case %d, order %d: error %g, and %g with SBDF", trial % 5, r, error[0], error[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G = 2 (u^3)_xx + u beside the Laplacian: coefficients from 1 to 7, and a mean that grows like exp(t) */
static PetscErrorCode NonlinearDiffusion(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec G, void *ctx)
{
  Model *m = (Model *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(m->work, U, U));
  PetscCall(VecPointwiseMult(m->work, m->work, U));
  PetscCall(MatMult(m->A0, m->work, G));
  PetscCall(VecAXPBY(G, m->forcing, 2, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNonlinearDiffusion(double amplitude, double mean, double growth, Model *m)
{
  Mat A0;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, N, N * N, -2 * N * N, N * N, PETSC_TRUE, &A0));
  PetscCall(ModelCreate(A0, NULL, m));
  m->forcing = growth;
  PetscCall(TSSetRHSFunction(m->ts, NULL, NonlinearDiffusion, m));
  PetscCall(SetSine(m->U, 2 * PETSC_PI / N));
  PetscCall(VecScale(m->U, amplitude));
  PetscCall(VecShift(m->U, mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The wave dies out and leaves the mean. SBDF on this split blows up. */
static PetscErrorCode StiffNonlinearDiffusionWithGrowth(void)
{
  TSConvergedReason reason;
  Model             m;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-snes_type ksponly"));
  PetscCall(CreateNonlinearDiffusion(0.5, 0.5, 0.5, &m));
  PetscCall(ModelSolve(&m, 0.005, 1));
  EXPECT_GUARANTEE(m.ts, TSIMEXLMM_GUARANTEE_STEP);
  EXPECT(Ask(m.ts).delta > 0.35, "delta is only %g", (double)Ask(m.ts).delta);
  EXPECT_NEAR(Entry(m.U, 5), 0.5 * exp(0.5), 1e-5);
  PetscCall(ModelDestroy(&m));
  PetscCall(SetOptions("-snes_type ksponly -ts_imexlmm_delta 1 -ts_imexlmm_sigma 1"));
  PetscCall(CreateNonlinearDiffusion(0.5, 0.5, 0.5, &m));
  PetscCall(ModelConfigure(&m, 0.005, 1));
  PetscCall(TSSolve(m.ts, m.U));
  PetscCall(TSGetConvergedReason(m.ts, &reason));
  EXPECT(reason < 0, "SBDF ended in %s", TSConvergedReasons[reason]);
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SBDF covers the short step and not the long one */
static PetscErrorCode ALongerStepIsAnalysedAgain(void)
{
  Model m;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_imexlmm_sigma 1 -snes_type ksponly"));
  PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -1, -9, &m));
  PetscCall(ModelSolve(&m, 0.05, 0.5));
  EXPECT(Ask(m.ts).delta == 1, "delta is %g", (double)Ask(m.ts).delta);
  EXPECT_GUARANTEE(m.ts, TSIMEXLMM_GUARANTEE_STEP);
  PetscCall(ModelSolve(&m, 0.5, 200));
  EXPECT(Ask(m.ts).delta < 0.3, "delta is %g", (double)Ask(m.ts).delta);
  EXPECT_NEAR(Entry(m.U, 0), 0, 1e-6);
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiffusionBounds(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PetscReal *dmin, PetscReal *dmax, PETSC_UNUSED void *ctx)
{
  const PetscScalar *u;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt i = 0; i < n; i++) {
    *dmin = fmin(*dmin, 1 + 6 * PetscRealPart(u[i] * u[i]));
    *dmax = fmax(*dmax, 1 + 6 * PetscRealPart(u[i] * u[i]));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean grows from 0.2 to 1.5, and with it the coefficient from 1.2 to 14 */
static PetscErrorCode ChoosingAgainProtectsAGrowingRange(void)
{
  static const char *const options[] = {"",
                                        "-ts_imexlmm_retune 1",
                                        "-ts_imexlmm_retune 5",
                                        "-ts_imexlmm_retune 1 -ts_imexlmm_delta 0.7",
                                        "-ts_imexlmm_retune 1 -ts_imexlmm_sigma 2",
                                        "-ts_imexlmm_retune 4"};

  PetscFunctionBeginUser;
  for (int i = 0; i < (Ranks() > 2 ? 5 : 6); i++) {
    TSConvergedReason reason;
    Model             m;

    PetscCall(SetOptions("-snes_type ksponly %s", options[i]));
    PetscCall(CreateNonlinearDiffusion(0.1, 0.2, 2, &m));
    if (i < 5) PetscCall(TSIMEXLMMSetBoundsFunction(m.ts, DiffusionBounds, NULL));
    PetscCall(ModelConfigure(&m, 0.005, 1));
    PetscCall(TSSolve(m.ts, m.U));
    PetscCall(TSGetConvergedReason(m.ts, &reason));
    EXPECT(reason > 0, "'%s' ended in %s", options[i], TSConvergedReasons[reason]);
    EXPECT_NEAR(Entry(m.U, 7), 0.2 * exp(2), i == 4 ? 1e-3 : 1e-4);
    if (i == 3) EXPECT_NEAR(Ask(m.ts).delta, 0.7, 0);
    if (i == 4) EXPECT_NEAR(Ask(m.ts).sigma, 2, 0);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Loose bounds around the true 3 that close in, so that both parameters move all the time */
static PetscErrorCode ClosingBounds(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, PetscReal *dmin, PetscReal *dmax, PETSC_UNUSED void *ctx)
{
  *dmin = 3 - 1.5 * (1 - t);
  *dmax = 3 + 4 * (1 - t);
  return PETSC_SUCCESS;
}

static PetscErrorCode ChoosingAgainKeepsTheOrder(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 8; trial++) {
    const int    r    = trial % 4 + 2;
    const double mass = trial < 4 ? 1 : 2;
    double       error[2];

    for (int fine = 0; fine < 2; fine++) {
      PetscInt substeps, choices;
      Model    m;

      PetscCall(SetOptions("-ts_imexlmm_order %d -ts_imexlmm_retune 1 -snes_type ksponly", r));
      PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -mass, -2 * mass, &m));
      PetscCall(VecSet(m.mass, mass));
      PetscCall(TSIMEXLMMSetBoundsFunction(m.ts, ClosingBounds, NULL));
      PetscCall(ModelSetExponentialPast(&m, -3, 1. / (200 << fine)));
      PetscCall(ModelSolve(&m, 1. / (200 << fine), 0.9));
      PetscCall(TSIMEXLMMGetWork(m.ts, &substeps, NULL, &choices));
      EXPECT(substeps == 180 << fine && choices >= substeps && Ask(m.ts).delta > 0.7, "order %d: %d substeps, %d choices, delta %g", r, (int)substeps,
             (int)choices, (double)Ask(m.ts).delta);
      error[fine] = fabs(Entry(m.U, 0) - exp(-2.7));
      PetscCall(ModelDestroy(&m));
    }
    EXPECT_NEAR(log2(error[0] / error[1]), r, 0.3);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forced stiff modes with coefficients from 1 to 30: at equal work, sweeps are far more accurate */
static PetscErrorCode SweepsPayOnAWideSpectrum(void)
{
  PetscReal implicit[12], explicit[12];
  double    error[2];
  PetscInt  work[2];

  PetscFunctionBeginUser;
  for (int i = 0; i < 12; i++) implicit[i] = -100 * pow(10, i % 3), explicit[i] = (pow(30, (i - i % 3) / 9.0) - 1) * implicit[i];
  for (int swept = 0; swept < 2; swept++) {
    PetscInt sweeps;
    Mat      A0, B;
    Model    m;

    PetscCall(SetOptions("-ts_imexlmm_order 4 -ts_imexlmm_bounds 1,30 -snes_type ksponly -ksp_type preonly -ts_imexlmm_max_sweeps %d", swept ? 64 : 1));
    PetscCall(Diagonal(PETSC_COMM_WORLD, 12, implicit, &A0));
    PetscCall(Diagonal(PETSC_COMM_WORLD, 12, explicit, &B));
    PetscCall(ModelCreate(A0, B, &m));
    m.forcing = 100;
    PetscCall(ModelSolve(&m, swept ? 0.1 : 0.01, 20));
    PetscCall(TSIMEXLMMGetSweeps(m.ts, &sweeps));
    EXPECT((sweeps > 1) == swept, "%d sweeps", (int)sweeps);
    EXPECT_GUARANTEE(m.ts, swept ? TSIMEXLMM_GUARANTEE_SWEEPS : TSIMEXLMM_GUARANTEE_UNCONDITIONAL);
    error[swept] = 0;
    work[swept]  = m.gcalls;
    for (int i = 0; i < 12; i++) {
      const double rate = -implicit[i] - explicit[i];

      error[swept] = fmax(error[swept], fabs(Entry(m.U, i) - 100 * (rate * cos(20) + sin(20)) / (rate * rate + 1)));
    }
    PetscCall(ModelDestroy(&m));
  }
  EXPECT(work[1] <= work[0] && error[1] < error[0] / 5, "error %g for %d evaluations, and with sweeps %g for %d", error[0], (int)work[0], error[1],
         (int)work[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BrokenBounds(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, PetscReal *dmin, PetscReal *dmax, PETSC_UNUSED void *ctx)
{
  *dmin = t > 0.5 && Rank() == Ranks() - 1 ? NAN : 1;
  *dmax = 2;
  return PETSC_SUCCESS;
}

static PetscErrorCode BadOptionsAreRefused(void)
{
  static const char *const cases[][2] = {{"order 6", "order from 1 to 5"},
                                         {"order 0", "order from 1 to 5"},
                                         {"delta 0", "delta in (0, 1]"},
                                         {"delta -1", "delta in (0, 1]"},
                                         {"delta 1.01", "delta in (0, 1]"},
                                         {"delta nan", "delta in (0, 1]"},
                                         {"sigma 0", "positive sigma"},
                                         {"sigma -1", "positive sigma"},
                                         {"sigma nan", "positive sigma"},
                                         {"sigma inf", "positive sigma"},
                                         {"gap 1", "gap in [0, 1)"},
                                         {"gap nan", "gap in [0, 1)"},
                                         {"p nan", "p in"},
                                         {"bounds 7,1", "dmin <= dmax"},
                                         {"bounds 0,1", "dmin <= dmax"},
                                         {"bounds 1,nan", "dmin <= dmax"},
                                         {"bounds 1", "two positive"},
                                         {"bounds 1,2,3", "two positive"},
                                         {"retune -1", "0 for never"},
                                         {"max_sweeps 0", "from 1 to"},
                                         {"stability sometimes", "sometimes"},
                                         {"diagram", "name of a file"},
                                         {"checkpoint_interval 5", "without a file"}};
  Model                    m;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    PetscCall(SetOptions("-ts_imexlmm_%s", cases[i][0]));
    PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -1, -1, &m));
    EXPECT_ERROR(TSSetFromOptions(m.ts), cases[i][1]);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadBoundsFromAFunctionAreRefused(void)
{
  Model m;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_imexlmm_retune 1"));
  PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -1, -1, &m));
  PetscCall(TSIMEXLMMSetBoundsFunction(m.ts, BrokenBounds, NULL));
  PetscCall(ModelConfigure(&m, 0.1, 1));
  EXPECT_ERROR(TSSolve(m.ts, m.U), "0 < dmin <= dmax");
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(NobodyHasToGuessDelta), TEST(BoundsOrBothParametersSpareTheAnalysis), TEST(ASampleStandsForTheSplit), TEST(AGuaranteeThatCannotBeMetIsAnError),
          TEST(AutoIsAsAccurateAsAStableSbdf), TEST(StiffNonlinearDiffusionWithGrowth), TEST(ALongerStepIsAnalysedAgain),
          TEST(ChoosingAgainProtectsAGrowingRange), TEST(ChoosingAgainKeepsTheOrder), TEST(SweepsPayOnAWideSpectrum), TEST(BadBoundsFromAFunctionAreRefused),
          TEST_PETSC_LEAKS(BadOptionsAreRefused))
