/* What an application changes between or during solves, and what its callbacks may count on. */
#include "../harness/harness.h"
#include <slepcsys.h>

static PetscErrorCode AFunctionThatIsAddedLaterIsUsed(void)
{
  PetscFunctionBeginUser;
  for (int restart = 0; restart < 2; restart++) {
    Heat h;

    PetscCall(HeatCreate(KIND_PLAIN, 21, &h));
    PetscCall(TSSetIFunction(h.ts, NULL, HeatF, &h));
    PetscCall(TSSetIJacobian(h.ts, h.J, h.J, HeatIJacobian, &h));
    PetscCall(HeatSolve(&h, 1));
    h.source = 1;
    PetscCall(TSSetRHSFunction(h.ts, NULL, HeatG, &h));
    if (restart) PetscCall(TSRestartStep(h.ts));
    PetscCall(HeatSolve(&h, 2));
    EXPECT_NEAR(Largest(h.U), 0.9078, 1e-4);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mass is 1 + t, which is the identity just where it is probed */
static PetscErrorCode AMassThatChanges(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    Heat h;

    PetscCall(SetOptions("%s", trial / 2 ? "-ts_imexlmm_retune 20 -ts_imexlmm_stability unconditional" : ""));
    PetscCall(HeatCreate(KIND_PLAIN, 21, &h));
    h.c        = 0.5;
    h.massrate = 1;
    PetscCall(HeatSetSplit(&h));
    if (trial % 2) PetscCall(TSIMEXLMMSetImplicitSolve(h.ts, HeatSolveDirectly, &h));
    PetscCall(HeatSolve(&h, 1));
    EXPECT_NEAR(Largest(h.U), pow(2, -1.5 * HeatRate(&h)), 1e-5);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* t u' + u = cos 20t looks algebraic at t = 0, and error control would leave it out */
static PetscErrorCode Degenerate(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, Vec F, PETSC_UNUSED void *ctx)
{
  PetscCall(VecWAXPY(F, t, V, U));
  return VecShift(F, -cos(20 * t));
}

static PetscErrorCode RowsThatStopBeingAlgebraic(void)
{
  Heat h;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_atol 1e-6 -ts_rtol 0 -snes_fd"));
  PetscCall(HeatCreate(KIND_PLAIN, 3, &h));
  PetscCall(VecSet(h.U, 1));
  PetscCall(TSSetIFunction(h.ts, NULL, Degenerate, NULL));
  PetscCall(HeatSolve(&h, 1));
  EXPECT_NEAR(Largest(h.U), sin(20) / 20, 1e-4);
  PetscCall(HeatDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar wrapped[21];

static PetscErrorCode DoubleAtOne(TS ts)
{
  PetscInt step;

  PetscCall(TSGetStepNumber(ts, &step));
  for (int i = 0; i < 21 && step == 100; i++) wrapped[i] *= 2;
  return PETSC_SUCCESS;
}

/* Between solves and within one, and in a part of a nest: PETSc sees none of these */
static PetscErrorCode AChangeBehindTheVectorsBackIsSeen(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 3; trial++) {
    PetscInt n;
    Vec     *parts;
    Heat     h;

    PetscCall(HeatCreate(trial == 2 ? KIND_NEST : KIND_PLAIN, 21, &h));
    if (trial < 2) PetscCall(VecPlaceArray(h.U, wrapped));
    PetscCall(HeatReset(&h));
    PetscCall(HeatSetSplit(&h));
    if (trial == 1) PetscCall(TSSetPostStep(h.ts, DoubleAtOne));
    if (trial != 1) PetscCall(HeatSolve(&h, 1));
    if (trial == 0) PetscCall(DoubleAtOne(h.ts));
    if (trial == 2) PetscCall(VecNestGetSubVecs(h.U, &n, &parts));
    for (int i = 0; i < 2 && trial == 2; i++) PetscCall(VecScale(parts[i], 2));
    PetscCall(HeatSolve(&h, 2));
    EXPECT_NEAR(Largest(h.U), 2 * exp(-2 * HeatRate(&h)), 1e-5);
    if (trial < 2) PetscCall(VecResetArray(h.U));
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheAnalysisStaysInTheDomainOfG(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    PetscReal sigma;
    Heat      h;

    PetscCall(SetOptions("-ts_max_steps 1 -ts_imexlmm_order 1 -ts_imexlmm_stability unconditional -ksp_rtol 1e-14 -ksp_type preonly -pc_type redundant"));
    PetscCall(HeatCreate(KIND_PLAIN, 21, &h));
    h.c        = 3;
    h.positive = PETSC_TRUE;
    PetscCall(HeatSetSplit(&h));
    if (trial % 2) PetscCall(TSSetRHSJacobian(h.ts, h.B, h.B, HeatRHSJacobian, &h));
    PetscCall(SetSine(h.U, trial / 2 ? 0 : 0.7));
    PetscCall(VecCopy(h.U, h.x));
    PetscCall(VecAbs(h.x));
    PetscCall(VecAXPY(h.U, 1, h.x));
    PetscCall(HeatSolve(&h, 1));
    PetscCall(TSIMEXLMMGetSigma(h.ts, &sigma));
    EXPECT_NEAR(sigma, 4, 0.01);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal staged;

static PetscErrorCode SetCoefficient(TS ts, PetscReal t)
{
  Heat *h;

  PetscCall(TSGetApplicationContext(ts, &h));
  h->c   = 3;
  staged = t;
  return PETSC_SUCCESS;
}

static PetscErrorCode StagedF(TS ts, PetscReal t, Vec U, Vec V, Vec F, void *h)
{
  ((Heat *)h)->strays += t != staged;
  return HeatF(ts, t, U, V, F, h);
}

static PetscErrorCode StagedG(TS ts, PetscReal t, Vec U, Vec G, void *h)
{
  ((Heat *)h)->strays += t != staged;
  return HeatG(ts, t, U, G, h);
}

static PetscErrorCode EveryCallFollowsPreStage(void)
{
  Heat h;

  PetscFunctionBeginUser;
  staged = -1;
  PetscCall(HeatCreate(KIND_PLAIN, 21, &h));
  PetscCall(HeatSetSplit(&h));
  PetscCall(TSSetIFunction(h.ts, NULL, StagedF, &h));
  PetscCall(TSSetRHSFunction(h.ts, NULL, StagedG, &h));
  PetscCall(TSSetPreStage(h.ts, SetCoefficient));
  PetscCall(HeatSolve(&h, 0.5));
  PetscCall(SetOptions("-ts_imexlmm_sigma 5"));
  PetscCall(HeatSolve(&h, 1));
  EXPECT_NEAR(Largest(h.U), 0.0194, 5e-5);
  PetscCall(HeatDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One TS for 21 points and then 41, and for a plain vector and then a ghosted one */
static PetscErrorCode ANewSizeOrKind(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    Heat h[2];

    PetscCall(SetOptions("-ts_imexlmm_retune 40"));
    for (int i = 0; i < 2; i++) {
      PetscCall(HeatCreate(i && trial / 2 ? KIND_GHOSTED : KIND_PLAIN, i && trial < 2 ? 41 : 21, &h[i]));
      h[i].c     = 3;
      h[i].whole = (PetscBool)(trial % 2);
      if (i) {
        PetscCall(TSDestroy(&h[1].ts));
        PetscCall(PetscObjectReference((PetscObject)(h[1].ts = h[0].ts)));
        PetscCall(HeatReset(&h[1]));
        if (trial < 2 && PETSC_VERSION_LT(3, 21, 0)) EXPECT_ERROR(TSSolve(h[1].ts, h[1].U), "TSReset()"); /* later ones object first */
        PetscCall(TSReset(h[1].ts));
      }
      PetscCall(HeatSetSplit(&h[i]));
      PetscCall(HeatSolve(&h[i], 1));
      EXPECT_NEAR(Largest(h[i].U), exp(-4 * HeatRate(&h[i])), 1e-5);
    }
    for (int i = 0; i < 2; i++) PetscCall(HeatDestroy(&h[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SettingAndUnsetting(void)
{
  PetscFunctionBeginUser;
  for (int whole = 0; whole < 2; whole++) {
    Heat h;

    PetscCall(HeatCreate(KIND_PLAIN, 21, &h));
    h.c     = 3;
    h.whole = (PetscBool)whole;
    PetscCall(HeatSetSplit(&h));
    for (int piece = 1; piece <= 4; piece++) {
      PetscInt before, after;

      PetscCall(TSIMEXLMMSetImplicitSolve(h.ts, piece % 2 ? HeatSolveDirectly : NULL, piece % 2 ? &h : NULL));
      if (piece == 4) PetscCall(TSIMEXLMMSetImplicitOperator(h.ts, NULL));
      PetscCall(TSGetSNESIterations(h.ts, &before));
      PetscCall(HeatSolve(&h, piece / 4.0));
      PetscCall(TSGetSNESIterations(h.ts, &after));
      EXPECT((after == before) == piece % 2, "piece %d made %d Newton iterations", piece, (int)(after - before));
    }
    EXPECT_NEAR(Largest(h.U), 0.0194, 5e-5);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoFloatingPointTrapIsSprung(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 8; trial++) {
    PetscReal time;
    Heat      h;

    PetscCall(
      SetOptions("-ts_max_steps 40 -ts_imexlmm_order %d %s %s", trial % 5 + 1, trial % 2 ? "-ts_atol 1e-6" : "", trial / 4 ? "-ts_imexlmm_retune 7" : ""));
    PetscCall(HeatCreate(KIND_PLAIN, 21, &h));
    h.c = trial / 2 % 2 ? 3 : 0;
    PetscCall(HeatSetSplit(&h));
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_ON));
    PetscCall(HeatSolve(&h, PETSC_MAX_REAL));
    PetscCall(PetscFPTrapPop());
    PetscCall(TSGetTime(h.ts, &time));
    EXPECT_NEAR(Largest(h.U), exp(-(1 + h.c) * HeatRate(&h) * time), 0.01);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last test: the program has to exit cleanly after it */
static PetscErrorCode TheApplicationsOwnSlepc(void)
{
  Heat h;

  PetscFunctionBeginUser;
  PetscCall(HeatCreate(KIND_PLAIN, 21, &h));
  h.c = 3;
  PetscCall(HeatSetSplit(&h));
  for (int run = 0; run < 2; run++) {
    PetscCall(HeatReset(&h));
    PetscCall(HeatSolve(&h, 1));
    EXPECT_NEAR(Largest(h.U), 0.0194, 5e-5);
    PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
    PetscCall(SlepcFinalize());
  }
  PetscCall(HeatDestroy(&h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(AFunctionThatIsAddedLaterIsUsed), TEST(AMassThatChanges), TEST(RowsThatStopBeingAlgebraic), TEST(AChangeBehindTheVectorsBackIsSeen),
          TEST(TheAnalysisStaysInTheDomainOfG), TEST(EveryCallFollowsPreStage), TEST(ANewSizeOrKind), TEST(SettingAndUnsetting),
          TEST(NoFloatingPointTrapIsSprung), TEST(TheApplicationsOwnSlepc))
