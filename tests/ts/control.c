/* Error control. */
#include "../harness/harness.h"

/* u' = -d lambda u + 10 cos t for d from 1 to 7 and lambda from 1 to 1000, from u = 1 */
static PetscErrorCode CreateForced(Model *m)
{
  PetscReal implicit[8], explicit[8];
  Mat       A0, B;

  PetscFunctionBeginUser;
  for (int i = 0; i < 8; i++) implicit[i] = -pow(10, i % 4), explicit[i] = i < 4 ? 0 : 6 * implicit[i];
  PetscCall(Diagonal(PETSC_COMM_WORLD, 8, implicit, &A0));
  PetscCall(Diagonal(PETSC_COMM_WORLD, 8, explicit, &B));
  PetscCall(ModelCreate(A0, B, m));
  m->forcing = 10;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double ForcedError(Model *m, double t)
{
  double error = 0;

  for (int i = 0; i < 8; i++) {
    const double rate = pow(10, i % 4) * (i < 4 ? 1 : 7), gain = 10 / (rate * rate + 1);

    error = fmax(error, fabs(Entry(m->U, i) - gain * (rate * cos(t) + sin(t)) - (1 - gain * rate) * exp(-rate * t)));
  }
  return error;
}

static PetscErrorCode ErrorFallsWithTheToleranceOverSixDecades(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 6; trial += Ranks()) {
    double before = HUGE_VAL, first = 0;

    for (int decade = 4; decade <= 10; decade++) {
      PetscInt steps, rejections;
      double   error;
      Model    m;

      PetscCall(
        SetOptions("-ts_imexlmm_order %d -ts_imexlmm_max_sweeps %d -ts_imexlmm_bounds 1,7 -ts_atol 1e-%d -ts_rtol 1e-%d -snes_type ksponly -ksp_type preonly",
                   5 - trial % 3, trial < 3 ? 1 : 16, decade, decade));
      PetscCall(CreateForced(&m));
      PetscCall(ModelSolve(&m, 0.1, 5));
      PetscCall(TSGetStepNumber(m.ts, &steps));
      PetscCall(TSGetStepRejections(m.ts, &rejections));
      error = ForcedError(&m, 5);
      EXPECT(error < before / 1.5 && rejections <= 5 + steps / 50, "trial %d, tolerance 1e-%d: error %g after %g, with %d rejections in %d steps", trial,
             decade, error, before, (int)rejections, (int)steps);
      before = error;
      if (decade == 4) first = error;
      PetscCall(ModelDestroy(&m));
    }
    EXPECT(before < 1e-4 * first && before < 1e-6, "trial %d: the error fell from %g to %g", trial, first, before);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FixedStepsStayTheDefault(void)
{
  static const char *const options[] = {"",
                                        "-ts_atol 1e-8 -ts_adapt_type none",
                                        "-ts_atol 1e-8",
                                        "-ts_adapt_type basic",
                                        "-ts_adapt_type dsp",
                                        "-ts_adapt_type basic -ts_adapt_wnormtype infinity"};

  PetscFunctionBeginUser;
  for (int i = 0; i < 6; i++) {
    PetscInt steps;
    Model    m;

    PetscCall(SetOptions("%s", options[i]));
    PetscCall(ModelCreateP(3, 0.5, &m));
    PetscCall(TSSetTolerances(m.ts, 1e-8, NULL, 0, NULL));
    PetscCall(ModelSolve(&m, 0.1, 1));
    PetscCall(TSGetStepNumber(m.ts, &steps));
    EXPECT((steps == 10) == (i < 2), "'%s' took %d steps", options[i], (int)steps);
    EXPECT_NEAR(Entry(m.U, 0), exp(-1), i < 2 ? 4e-3 : 5e-6);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SwitchOn(TS ts, PetscReal t, Vec U, Vec G, void *ctx)
{
  PetscCall(ModelG(ts, t, U, G, ctx));
  return VecShift(G, t > 1 ? 1 : 0);
}

/* A source is switched on at t = 1, unannounced; the step must shrink and then recover */
static PetscErrorCode AJumpInTheForcingIsResolved(void)
{
  PetscFunctionBeginUser;
  for (int r = 2; r <= 5; r++) {
    PetscInt steps;
    Model    m;

    PetscCall(SetOptions("-ts_atol 1e-7 -ts_rtol 0"));
    PetscCall(ModelCreateP(r, 0.5, &m));
    PetscCall(TSSetRHSFunction(m.ts, NULL, SwitchOn, &m));
    PetscCall(ModelSolve(&m, 0.1, 3));
    PetscCall(TSGetStepNumber(m.ts, &steps));
    EXPECT_NEAR(Entry(m.U, 0), exp(-3) + 1 - exp(-2), 2e-5);
    EXPECT(steps < (r == 2 ? 3000 : 700), "order %d took %d steps", r, (int)steps);
    PetscCall(ModelDestroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoLongerThan(TS ts)
{
  PetscReal now, before;

  PetscFunctionBeginUser;
  PetscCall(TSGetTime(ts, &now));
  PetscCall(TSGetPrevTime(ts, &before));
  EXPECT(now - before < 0.0202, "a step of %g", (double)(now - before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Held back by the limit and not by the error, the scheme must still reach its order */
static PetscErrorCode TheLargestStepIsKept(void)
{
  Model m;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_atol 1e-6 -ts_rtol 0 -ts_adapt_dt_max 0.02"));
  PetscCall(ModelCreateP(5, 1, &m));
  PetscCall(TSSetPostStep(m.ts, NoLongerThan));
  PetscCall(ModelSolve(&m, 0.01, 10));
  EXPECT_NEAR(Entry(m.U, 0) / exp(-10), 1, 5e-6);
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ErrorFallsWithTheToleranceOverSixDecades), TEST(FixedStepsStayTheDefault), TEST(AJumpInTheForcingIsResolved), TEST(TheLargestStepIsKept))
