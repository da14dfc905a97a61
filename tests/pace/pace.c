/* The pace and the step controller, on plain numbers. */
#include "../harness/harness.h"
#include "../../src/pace/pace.h"

static const ControlLimits unlimited = {0.9, 1e20, 10, 0};

static Pace Started(PetscInt order, PetscReal delta, PetscReal k, PetscBool controlled)
{
  Pace pace = {.scheme = {order, delta, PETSC_FALSE, 1}};

  PaceStart(&pace, k, 1, controlled);
  return pace;
}

/* One substep on a solution whose derivative of order j is rate^j, in units of the tolerance times 1e6 */
static ControlStep Take(Pace *pace, PetscReal rate, const ControlLimits *limits)
{
  const PetscReal k = pace->proposal;
  ControlStep     step;

  PaceFollow(pace, k, PETSC_FALSE);
  PaceNext(pace, k, k, PETSC_TRUE);
  pace->substeps++, pace->atorder++;
  step     = (ControlStep){.k = pace->last, .correction = 1e6 * pow(rate * pace->last, pace->order + 1) / pow(PaceDelta(pace, pace->order), pace->order)};
  step.top = 1e6 * pow(rate * pace->last, pace->order) / tgamma((double)pace->order + 1);
  ControlPropose(pace, &step, limits);
  return step;
}

/* Any steps are covered exactly, and the memory never grows faster than the scheme can follow */
static PetscErrorCode SubstepsCoverTheStepAndGrowSlowly(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 100; trial++) {
    const PetscReal delta = Uniform(0.05, 1);
    Pace            pace  = Started(trial % 5 + 1, delta, 0.01, PETSC_FALSE);

    for (int n = 0; n < 400; n++) {
      const PetscReal k    = trial % 2 ? 0.01 : Uniform(0.001, 0.02);
      PetscReal       left = k;

      PaceRequest(&pace, k);
      while (left > 0) {
        const PetscReal before = pace.nominal[0], last = pace.last, substep = PaceNext(&pace, k, left, PETSC_FALSE);

        EXPECT(substep <= left && substep <= (1 + 1e-6) * pace.nominal[0], "trial %d: a substep of %g where %g is left", trial, (double)substep, (double)left);
        EXPECT(pace.nominal[0] <= (1 + 1e-6) * (before + PaceDelta(&pace, pace.order) * last), "trial %d: K grew from %g to %g", trial, (double)before,
               (double)pace.nominal[0]);
        left -= substep;
        pace.substeps++, pace.atorder++;
      }
    }
    EXPECT(pace.order == trial % 5 + 1 && (trial % 2 == 0 || pace.last == 0.01), "trial %d ends at order %d with a substep of %g", trial, (int)pace.order,
           (double)pace.last);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheErrorSettlesBelowTheToleranceAtFullOrder(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 50; trial++) {
    const PetscReal rate  = pow(10, Uniform(-2, 2));
    Pace            pace  = Started(trial % 5 + 1, Uniform(0.2, 1), 1e-4 / rate, PETSC_TRUE);
    PetscReal       error = 0, worst = 0;

    for (int n = 0; n < 600; n++) {
      const ControlStep step = Take(&pace, rate, &unlimited);

      error = ControlError(&pace, &step, &unlimited, &(ControlRejections){0, 0, 0});
      worst = PetscMax(worst, error);
    }
    EXPECT(pace.order == trial % 5 + 1 && worst < 1 && error > 0.03 && error < 0.12, "trial %d: order %d, error %g, at worst %g", trial, (int)pace.order,
           (double)error, (double)worst);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LimitsAreKeptAndTimesMetInEqualSteps(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 20; trial++) {
    ControlLimits limits  = {0.9, 0.01, 10, Uniform(1, 2)};
    Pace          pace    = Started(trial % 4 + 2, 1, 1e-4, PETSC_TRUE);
    PetscReal     last[2] = {0, 0};

    while (limits.left > 1e-12) {
      limits.left -= last[0] = pace.substeps ? pace.proposal : pace.nominal[0];
      if (limits.left > 1e-12) last[1] = last[0];
      Take(&pace, 1, &limits);
      EXPECT(pace.proposal <= (1 + 1e-6) * limits.longest, "a step of %g", (double)pace.proposal);
    }
    EXPECT_NEAR(limits.left, 0, 1e-12);
    EXPECT_NEAR(last[0], last[1], 1e-12);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AShortStepShortensTheMemoryUnlessItLands(void)
{
  PetscFunctionBeginUser;
  for (int landing = 0; landing < 2; landing++) {
    Pace      pace = Started(4, 0.5, 1e-4, PETSC_TRUE);
    PetscReal K;

    for (int n = 0; n < 200; n++) Take(&pace, 1, &unlimited);
    K = pace.nominal[0];
    PaceFollow(&pace, K / 10, (PetscBool)landing);
    EXPECT_NEAR(PaceNext(&pace, K / 10, K / 10, PETSC_TRUE), K / 10, 0);
    EXPECT_NEAR(pace.nominal[0] / K, landing ? 1 : 0.1, 1e-3);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ALeapOfTheDefectIsAnError(void)
{
  Pace        pace = Started(3, 1, 1e-4, PETSC_TRUE);
  ControlStep step;

  PetscFunctionBeginUser;
  for (int n = 0; n < 100; n++) {
    step        = Take(&pace, 1, &unlimited);
    step.defect = n < 99 ? 1 : 1e6;
    EXPECT((ControlError(&pace, &step, &unlimited, &(ControlRejections){0, 0, 0}) > 1) == (n == 99), "step %d was misjudged", n);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(SubstepsCoverTheStepAndGrowSlowly), TEST(TheErrorSettlesBelowTheToleranceAtFullOrder), TEST(LimitsAreKeptAndTimesMetInEqualSteps),
          TEST(AShortStepShortensTheMemoryUnlessItLands), TEST(ALeapOfTheDefectIsAnError))
