/* The rest of TS: events, failures, callbacks that change the solution, repeated solves, output times and communicators. */
#include "../harness/harness.h"
#include "../../src/compat.h"

static TSConvergedReason Reason(TS ts)
{
  TSConvergedReason reason;

  PetscCallAbort(PETSC_COMM_WORLD, TSGetConvergedReason(ts, &reason));
  return reason;
}

static double Time(TS ts)
{
  PetscReal time;

  PetscCallAbort(PETSC_COMM_WORLD, TSGetTime(ts, &time));
  return time;
}

static PetscErrorCode Half(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, IMEXLMMIndicator value[], PETSC_UNUSED void *ctx)
{
  value[0] = Entry(U, 0) - 0.5;
  return PETSC_SUCCESS;
}

static PetscErrorCode Refill(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt events[], PetscReal t, Vec U, PETSC_UNUSED PetscBool forward,
                             void *when)
{
  *(double *)when = t;
  return VecSet(U, 1);
}

static PetscErrorCode AnEventEndsTheHistory(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 12; trial++) {
    const int r         = trial % 4 + 2;
    PetscInt  direction = -1;
    PetscBool terminate = PETSC_FALSE;
    double    when      = 0;
    Model     m;

    PetscCall(SetOptions("-ts_event_tol 1e-11 %s", trial < 8 ? "" : "-ts_atol 1e-9 -ts_rtol 0"));
    PetscCall(ModelCreateP(r, trial < 4 ? 1 : 0.5, &m));
    PetscCall(TSSetTimeStep(m.ts, 0.01));
    PetscCall(TSSetEventHandler(m.ts, 1, &direction, &terminate, Half, Refill, &when));
    PetscCall(ModelSolve(&m, 0.01, 1));
    EXPECT_NEAR(when, log(2), trial < 8 ? 5 * pow(0.02, r) : 1e-5);
    EXPECT_NEAR(Entry(m.U, 0), 2 / M_E, trial < 8 ? 5 * pow(0.02, r) : 1e-5);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscBool on;
  int       crossings;
} Switch;

/* At rest until it is switched on at t = 1, and then sin 20 (t - 1) */
static PetscErrorCode Driven(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, Vec G, void *ctx)
{
  return VecSet(G, ((Switch *)ctx)->on ? 20 * cos(20 * (t - 1)) : 0);
}

static PetscErrorCode SwitchAndLevel(PETSC_UNUSED TS ts, PetscReal t, Vec U, IMEXLMMIndicator value[], PETSC_UNUSED void *ctx)
{
  value[0] = t - 1;
  value[1] = Entry(U, 0) - 0.5;
  return PETSC_SUCCESS;
}

static PetscErrorCode Count(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PetscInt events[], PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U,
                            PETSC_UNUSED PetscBool forward, void *ctx)
{
  if (events[0]) ((Switch *)ctx)->crossings++;
  else ((Switch *)ctx)->on = PETSC_TRUE;
  return PETSC_SUCCESS;
}

static PetscErrorCode NoEventHidesInTheLongStepAfterOne(void)
{
  PetscFunctionBeginUser;
  for (int digits = 3; digits <= 7; digits += 2) {
    PetscInt  directions[] = {0, 0};
    PetscBool terminate[]  = {PETSC_FALSE, PETSC_FALSE};
    Switch    state        = {PETSC_FALSE, 0};
    TS        ts;
    Vec       U;

    PetscCall(SetOptions(
      "-ts_type imexlmm -ts_atol 1e-%d -ts_rtol 0 -ts_dt 0.7 -ts_max_time 5 -ts_exact_final_time matchstep -ts_event_recorder_initial_size 40", digits));
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 3, &U));
    PetscCall(VecZeroEntries(U));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetRHSFunction(ts, NULL, Driven, &state));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSetEventHandler(ts, 2, directions, terminate, SwitchAndLevel, Count, &state));
    PetscCall(TSSolve(ts, U));
    EXPECT(state.crossings == 26, "%d crossings at a tolerance of 1e-%d", state.crossings, digits);
    EXPECT_NEAR(Entry(U, 0), sin(80), 300 * pow(10, -digits));
    PetscCall(TSDestroy(&ts));
    PetscCall(VecDestroy(&U));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u is the height of a ball that was last thrown up at this time and speed */
static PetscErrorCode Flight(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, Vec G, void *ctx)
{
  const double *launch = (double *)ctx;

  return VecSet(G, launch[1] - 10 * (t - launch[0]));
}

static PetscErrorCode Height(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, IMEXLMMIndicator value[], PETSC_UNUSED void *ctx)
{
  value[0] = Entry(U, 0);
  return PETSC_SUCCESS;
}

static PetscErrorCode Bounce(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt events[], PetscReal t, Vec U, PETSC_UNUSED PetscBool forward,
                             void *ctx)
{
  double *launch = (double *)ctx;

  launch[0] = t, launch[1] *= 0.9;
  return VecZeroEntries(U);
}

/* A parabola has no error, so the steps grow longer than a flight. Flight n takes 2 * 0.9^n. */
static PetscErrorCode EveryBounceAndOutputTimeIsMet(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 6; trial++) {
    PetscInt  direction = -1;
    PetscBool terminate = PETSC_FALSE;
    double    launch[2] = {0, 10};
    TS        ts;
    Vec       U;

    PetscCall(
      SetOptions("-ts_type imexlmm -ts_atol 1e-%d -ts_rtol 0 -ts_dt 0.01 -ts_max_time 15 -ts_exact_final_time matchstep -ts_event_recorder_initial_size 40 %s",
                 5 + trial / 2 * 2, trial % 2 ? "-ts_time_span 0,1,2.5,3,4,5,6,7,7.2,9,10,15" : ""));
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 3, &U));
    PetscCall(VecZeroEntries(U));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetRHSFunction(ts, NULL, Flight, launch));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSetEventHandler(ts, 1, &direction, &terminate, Height, Bounce, launch));
    PetscCall(TSSolve(ts, U));
    EXPECT_NEAR(Time(ts), 15, 1e-12);
    EXPECT_NEAR(launch[0], 20 * (1 - pow(0.9, 13)), 1e-3);
    EXPECT_NEAR(launch[1], 10 * pow(0.9, 13), 1e-12);
    PetscCall(TSDestroy(&ts));
    PetscCall(VecDestroy(&U));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The event handler owes the application its own step again after an event */
static PetscErrorCode ResumingNextToAnEvent(void)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("event", path));
  for (int saved = 69; saved <= 71; saved++) {
    double results[3];

    for (int run = 0; run < 3; run++) {
      PetscInt  direction = -1;
      PetscBool terminate = PETSC_FALSE;
      double    when;
      Model     m;

      if (run == 1) PetscCall(SetOptions("-ts_max_steps %d -ts_imexlmm_checkpoint %s", saved, path));
      else PetscCall(SetOptions("-ts_max_steps 90 %s %s", run ? "-ts_imexlmm_resume" : "-unused", path));
      PetscCall(ModelCreateP(3, 1, &m));
      PetscCall(TSSetTimeStep(m.ts, 0.01));
      PetscCall(TSSetEventHandler(m.ts, 1, &direction, &terminate, Half, Refill, &when));
      PetscCall(ModelSolve(&m, 0.01, 1));
      results[run] = Entry(m.U, 0);
      PetscCall(ModelDestroy(&m));
    }
    EXPECT_NEAR(results[2], results[0], 0);
  }
  if (Rank() == 0) EXPECT(!remove(path), "%s is missing", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShortStepsOnly(TS ts, PetscReal t, PETSC_UNUSED Vec U, PetscBool *accept)
{
  *accept = (PetscBool)(t - Time(ts) <= 0.03);
  return PETSC_SUCCESS;
}

static PetscErrorCode ObjectIfLong(TS ts, PetscReal t)
{
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(TSGetSNES(ts, &snes));
  if (t - Time(ts) > 0.03 && Rank() == 0) PetscCall(SNESSetFunctionDomainError(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FussyF(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  PetscCall(ObjectIfLong(ts, t));
  return ModelF(ts, t, U, Udot, F, ctx);
}

static PetscErrorCode FussyG(TS ts, PetscReal t, Vec U, Vec G, void *ctx)
{
  PetscCall(ObjectIfLong(ts, t));
  return ModelG(ts, t, U, G, ctx);
}

/* A domain error whenever k > 0.03, from the TS's check, from F and from G */
static PetscErrorCode AFailedStepLeavesNoTrace(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 30; trial++) {
    const int r = trial % 5 + 1, source = trial / 5 % 3, allowed = trial < 15;
    Model     m;

    PetscCall(ModelCreateP(r, 0.5, &m));
    PetscCall(TSSetProblemType(m.ts, TS_NONLINEAR));
    if (source == 0) PetscCall(TSSetFunctionDomainError(m.ts, ShortStepsOnly));
    if (source == 1) PetscCall(TSSetIFunction(m.ts, NULL, FussyF, &m));
    if (source == 2) PetscCall(TSSetRHSFunction(m.ts, NULL, FussyG, &m));
    PetscCall(SetOptions("-snes_type newtonls %s", allowed ? "-ts_max_snes_failures -1" : "-ts_max_reject 0"));
    PetscCall(ModelConfigure(&m, 0.1, 1));
    PetscCall(TSSolve(m.ts, m.U));
    EXPECT((Reason(m.ts) > 0) == allowed && Time(m.ts) == allowed, "trial %d ended in %s at t = %g", trial, TSConvergedReasons[Reason(m.ts)], Time(m.ts));
    EXPECT_NEAR(Entry(m.U, 0), exp(-Time(m.ts)), allowed ? pow(0.06, r) : 0);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The run can also go on from that state once the cause is gone */
static PetscErrorCode NanEndsWithTheLastGoodState(void)
{
  static const char *const options[] = {"", "-ts_atol 1e-8 -ts_rtol 0", "-ts_max_snes_failures -1", "-ts_exact_final_time interpolate"};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 12; trial++) {
    const double from = ((double[]){-1, 0.015, 0.505})[trial % 3];
    Model        m;

    PetscCall(SetOptions("%s", options[trial / 3]));
    PetscCall(ModelCreateP(4, 0.5, &m));
    m.nanafter = from;
    PetscCall(ModelConfigure(&m, 0.01, 1));
    PetscCall(TSSolve(m.ts, m.U));
    EXPECT(Reason(m.ts) < 0 && Time(m.ts) <= fmax(from, 0) && Time(m.ts) > from - 0.011, "trial %d ended in %s at t = %g", trial,
           TSConvergedReasons[Reason(m.ts)], Time(m.ts));
    EXPECT_NEAR(Entry(m.U, 0), exp(-Time(m.ts)), 1e-6);
    m.nanafter = PETSC_MAX_REAL;
    PetscCall(TSSetExactFinalTime(m.ts, TS_EXACTFINALTIME_MATCHSTEP));
    PetscCall(TSSetTimeStep(m.ts, 0.01));
    PetscCall(TSSolve(m.ts, m.U));
    EXPECT_NEAR(Entry(m.U, 0), exp(-1), 1e-6);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A heat equation wholly in G: caught as it grows, or else when it overflows */
static PetscErrorCode BlowUpIsNoSuccess(void)
{
  PetscFunctionBeginUser;
  for (int limited = 0; limited < 2; limited++) {
    PetscReal size;
    Mat       A0, B;
    Model     m;

    PetscCall(SetOptions("-ts_imexlmm_delta 1 -ts_imexlmm_sigma 1 %s", limited ? "" : "-ts_imexlmm_max_growth 0"));
    PetscCall(Tridiagonal(PETSC_COMM_WORLD, 128, 0, -1, 0, PETSC_FALSE, &A0));
    PetscCall(Tridiagonal(PETSC_COMM_WORLD, 128, 129 * 129, -2 * 129 * 129, 129 * 129, PETSC_FALSE, &B));
    PetscCall(ModelCreate(A0, B, &m));
    PetscCall(ModelConfigure(&m, 0.1, limited ? 1 : 100));
    PetscCall(TSSolve(m.ts, m.U));
    PetscCall(VecNorm(m.U, NORM_1, &size));
    EXPECT(Reason(m.ts) < 0 && isfinite(size), "ended in %s with a solution of size %g", TSConvergedReasons[Reason(m.ts)], (double)size);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrueGrowthIsNoBlowUp(void)
{
  Model m;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_imexlmm_order 5 -snes_type ksponly"));
  PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -1, 2, &m));
  PetscCall(ModelSolve(&m, 0.1, 60));
  EXPECT_NEAR(Entry(m.U, 0) / exp(60), 1, 2e-3);
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the rank that has the unknown touches the vector */
static PetscErrorCode DoubleAtStepFifty(TS ts)
{
  PetscScalar *u;
  PetscInt     step;
  Vec          U;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(TSGetSolution(ts, &U));
  if (step != 50 || Rank() != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(U, &u));
  u[0] *= 2;
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ACallbackMayChangeTheSolution(void)
{
  PetscErrorCode (*const hooks[])(TS, PetscErrorCode(*)(TS)) = {TSSetPreStep, TSSetPostStep, TSSetPostEvaluate};

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    Model m;

    PetscCall(ModelCreateP(4, 0.5, &m));
    PetscCall(hooks[i](m.ts, DoubleAtStepFifty));
    PetscCall(ModelSolve(&m, 0.01, 1));
    EXPECT_NEAR(Entry(m.U, 0), 2 * exp(-1), 3e-7);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RepeatedSolves(void)
{
  double whole;
  Model  m;

  PetscFunctionBeginUser;
  PetscCall(ModelCreateP(4, 0.5, &m));
  PetscCall(ModelSolve(&m, 1. / 64, 1));
  whole = Entry(m.U, 0);
  /* From the beginning, and in pieces, also with ends that are interpolated */
  for (int interpolate = 0; interpolate < 2; interpolate++) {
    PetscCall(SetOptions("-ts_exact_final_time %s", interpolate ? "interpolate" : "matchstep"));
    PetscCall(VecSet(m.U, 1));
    PetscCall(TSSetTime(m.ts, 0));
    PetscCall(TSSetStepNumber(m.ts, 0));
    for (int piece = 1; piece <= 4; piece++) PetscCall(ModelSolve(&m, 1. / 64, piece / 4.0 - (interpolate && piece < 4 ? 0.01 : 0)));
    EXPECT_NEAR(Entry(m.U, 0), whole, 0);
  }
  /* New data at the same time, and the same data at a new time */
  PetscCall(SetOptions("-ts_exact_final_time matchstep"));
  PetscCall(VecSet(m.U, 3));
  PetscCall(ModelSolve(&m, 1. / 64, 2));
  EXPECT_NEAR(Entry(m.U, 0), 3 * whole, 1e-12);
  PetscCall(TSSetTime(m.ts, 7));
  PetscCall(ModelSolve(&m, 1. / 64, 8));
  EXPECT_NEAR(Entry(m.U, 0), 3 * whole * whole, 1e-12);
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetAndChangesOfTypeOrSettings(void)
{
  Model m;

  PetscFunctionBeginUser;
  PetscCall(ModelCreateP(3, 0.5, &m));
  PetscCall(ModelSolve(&m, 0.005, 0.2));
  PetscCall(TSReset(m.ts));
  PetscCall(TSSetIJacobian(m.ts, m.J, m.J, ModelIJacobian, &m));
  PetscCall(ModelSolve(&m, 0.005, 0.4));
  PetscCall(SetOptions("-ts_type arkimex -ts_adapt_type none"));
  PetscCall(ModelSolve(&m, 0.005, 0.6));
  PetscCall(TSIMEXLMMSetOrder(m.ts, 5)); /* does nothing on another type */
  EXPECT_ERROR(TSIMEXLMMGetOrder(m.ts, &(PetscInt){0}), "not of type imexlmm");
  PetscCall(SetOptions("-ts_type imexlmm"));
  PetscCall(ModelSolve(&m, 0.005, 0.8));
  PetscCall(SetOptions("-ts_imexlmm_order 5"));
  PetscCall(ModelSolve(&m, 0.005, 1));
  PetscCall(SetOptions("-ts_imexlmm_delta 0.3 -ts_imexlmm_sigma 2"));
  PetscCall(ModelSolve(&m, 0.005, 1.2));
  EXPECT_NEAR(Entry(m.U, 0), exp(-1.2), 5e-7);
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountCalls(PETSC_UNUSED TS ts, PetscInt step, PetscReal t, Vec U, void *calls)
{
  EXPECT(step == (*(PetscInt *)calls)++ && fabs(Entry(U, 0) - exp(-t)) < 1e-6, "the monitor saw step %d at t = %g", (int)step, (double)t);
  return PETSC_SUCCESS;
}

static PetscErrorCode OutputTimesAndMonitors(void)
{
  PetscReal times[] = {0, 0.013, 0.25, 0.2501, 0.777, 1};

  PetscFunctionBeginUser;
  for (int controlled = 0; controlled < 2; controlled++) {
    PetscInt n, calls = 0;
    Vec     *solutions;
    Model    m;

    PetscCall(SetOptions("%s", controlled ? "-ts_atol 1e-8 -ts_rtol 0" : ""));
    PetscCall(ModelCreateP(4, 0.5, &m));
    PetscCall(TSSetTimeSpan(m.ts, 6, times));
    PetscCall(TSMonitorSet(m.ts, CountCalls, &calls, NULL));
    PetscCall(ModelSolve(&m, 0.01, 1));
    PetscCall(IMEXLMMGetOutputSolutions(m.ts, &n, &solutions));
    EXPECT_NEAR(n, 6, 0);
    for (int i = 0; i < n; i++) EXPECT_NEAR(Entry(solutions[i], 0), exp(-times[i]), 1e-6);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stepped in turn, one on all ranks and one on every other rank */
static PetscErrorCode PrefixesAndSubcommunicators(void)
{
  MPI_Comm half;
  Model    m[2];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, Rank() % 2, 0, &half));
  PetscCall(SetOptions("-a_ts_imexlmm_order 2 -b_ts_imexlmm_order 4 -b_ts_imexlmm_ksp_type gmres -b_ts_imexlmm_p 1 -ts_imexlmm_order 6"));
  for (int i = 0; i < 2; i++) {
    PetscCall(ModelCreateScalar(i ? half : PETSC_COMM_WORLD, -1, i ? -2 - Rank() % 2 : -1, &m[i]));
    PetscCall(TSSetOptionsPrefix(m[i].ts, i ? "b_" : "a_"));
    PetscCall(ModelConfigure(&m[i], 0.01, 10));
  }
  for (int step = 0; step < 100; step++) PetscCall(TSStep(m[step % 2].ts));
  for (int i = 0; i < 2; i++) {
    IMEXLMMSpectrum spectrum;
    KSP             ksp;
    KSPType         type;
    PetscInt        order;

    PetscCall(TSIMEXLMMGetOrder(m[i].ts, &order));
    PetscCall(TSIMEXLMMGetSpectrum(m[i].ts, &spectrum));
    PetscCall(IMEXLMMSpectrumGetKSP(spectrum, &ksp));
    PetscCall(KSPGetType(ksp, &type));
    EXPECT(order == 2 + 2 * i && !strcmp(type, i ? KSPGMRES : KSPCG), "TS %d has order %d and inner solver %s", i, (int)order, type);
    EXPECT_NEAR(Entry(m[i].U, 0), exp(i ? -1.5 - Rank() % 2 / 2.0 : -1), i ? 1e-6 : 1e-4);
    PetscCall(ModelDestroy(&m[i]));
  }
  PetscCallMPI(MPI_Comm_free(&half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadTimesAreRefused(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    Model m;

    PetscCall(ModelCreateP(3, 1, &m));
    PetscCall(SetOptions("-ts_exact_final_time stepover %s", ((const char *[]){"-ts_dt 0", "-ts_dt -0.1", "-ts_max_steps 5"})[i]));
    PetscCall(ModelConfigure(&m, 0.1, 1));
    if (i == 2) PetscCall(TSSetMaxTime(m.ts, NAN));
    EXPECT_ERROR(TSSolve(m.ts, m.U), i < 2 ? "positive" : "give numbers");
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(AnEventEndsTheHistory), TEST(EveryBounceAndOutputTimeIsMet), TEST(NoEventHidesInTheLongStepAfterOne), TEST(ResumingNextToAnEvent),
          TEST(AFailedStepLeavesNoTrace), TEST(NanEndsWithTheLastGoodState), TEST(BlowUpIsNoSuccess), TEST(TrueGrowthIsNoBlowUp),
          TEST(ACallbackMayChangeTheSolution), TEST(RepeatedSolves), TEST(ResetAndChangesOfTypeOrSettings), TEST(OutputTimesAndMonitors),
          TEST(PrefixesAndSubcommunicators), TEST(BadTimesAreRefused))
