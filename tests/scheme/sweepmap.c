/* The parts of the scheme that have no proof, mapped against dense eigenvalues: sweeps, and stability at one step size. */
#include "../harness/harness.h"
#include "../../src/scheme/schemeimpl.h"

#define STATE (2 * IMEXLMM_MAX_ORDER + 1)

/* One step with sweeps for u' = -y u (implicit) + mu y u (explicit) at k = 1, on the state (Z, Q) */
static void Step(int r, const IMEXLMMParameters *p, double y, double mu, PetscReal state[STATE])
{
  const PetscReal steps[IMEXLMM_MAX_ORDER] = {1, 1, 1, 1, 1};
  PetscReal       l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1], *Z = state, *Q = state + r + 1, update = 0, d = 0, e = 0;

  IMEXLMMGains(r, p->delta, steps, l, m);
  IMEXLMMPolynomialShift(r, Z, 1);
  IMEXLMMPolynomialShift(r - 1, Q, 1);
  for (PetscInt sweep = 0; sweep <= p->sweeps; sweep++) {
    PetscReal keep, gain;

    e = (Q[0] + d - y * Z[0] - Z[1]) / (l[1] + y);
    IMEXLMMSweepWeights(p->spread, sweep, &keep, &gain);
    update = keep * update + gain * (mu * y * (Z[0] + e) - Q[0] - d);
    if (sweep < p->sweeps) d += update;
  }
  for (int j = 0; j <= r; j++) Z[j] += l[j] * e;
  for (int j = 0; j < r; j++) Q[j] += m[j] * p->relax * d;
}

static double SweptRadius(int r, const IMEXLMMParameters *p, double y, double mu)
{
  const int    n = 2 * r + 1;
  PetscComplex A[STATE * STATE];

  for (int j = 0; j < n; j++) {
    PetscReal state[STATE] = {0};

    state[j] = 1;
    Step(r, p, y, mu, state);
    for (int i = 0; i < n; i++) A[j * n + i] = state[i];
  }
  return DenseSpectralRadius(n, A);
}

/* Whatever is chosen, over the step sizes between the two limits. The ranks share the work. */
static PetscErrorCode ChosenSweepsAreStableAtEveryStep(void)
{
  static const double ratios[] = {1.5, 2.5, 4, 6.24, 10, 20, 50, 100, 300, 1000};
  int                 swept    = 0;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 100; trial++) {
    const int         r     = trial % 5 + 1;
    const double      ratio = ratios[trial / 5 % 10];
    IMEXLMMParameters p;
    PetscBool         found;
    double            worst = 0;

    PetscCall(IMEXLMMChooseSweeps(r, IMEXLMM_DEFAULT_GAP, 1, ratio, IMEXLMM_MAX_SWEEPS, trial < 50 ? 3 : 1000, 1, &p, &found));
    swept += p.sweeps > 1;
    if (p.sweeps == 1 || trial % Ranks() != Rank()) continue;
    for (PetscInt i = 0; i <= 3 * p.sweeps; i++) {
      const double d = (1 + ratio + (ratio - 1) * cos(PETSC_PI * (double)i / (double)(3 * p.sweeps))) / 2;

      for (int j = 0; j <= 32; j++) worst = fmax(worst, SweptRadius(r, &p, pow(10, -1.5 + j / 4.0 * (j < 28 ? 0.75 : 1)), 1 - d / p.sigma));
    }
    EXPECT(worst < 1, "order %d, ratio %g, %d sweeps: radius %g", r, ratio, (int)p.sweeps, worst);
  }
  EXPECT(swept > 60, "only %d choices had sweeps", swept);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepsGrowLikeTheRootOfTheRatio(void)
{
  IMEXLMMParameters narrow, wide;
  PetscBool         found;

  PetscFunctionBeginUser;
  PetscCall(IMEXLMMChooseSweeps(5, IMEXLMM_DEFAULT_GAP, 1, 10, IMEXLMM_MAX_SWEEPS, 100, 1, &narrow, &found));
  PetscCall(IMEXLMMChooseSweeps(5, IMEXLMM_DEFAULT_GAP, 1, 160, IMEXLMM_MAX_SWEEPS, 100, 1, &wide, &found));
  EXPECT_NEAR((double)wide.sweeps / (double)narrow.sweeps, 4, 1);
  EXPECT(narrow.delta > 0.75 && wide.delta > 0.75, "delta is %g and %g", (double)narrow.delta, (double)wide.delta);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LowerOrdersHaveLargerDiagrams(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 5000; trial++) {
    const int          r = trial % 4 + 2, q = 1 + trial / 4 % (r - 1);
    const PetscComplex w     = PetscCMPLX(-pow(10, Uniform(-1, 1.5)), Uniform(-3, 3));
    const double       delta = fmin(1, 0.999 * IMEXLMMLargestDelta(r, 1, w));

    if (delta > 0) EXPECT(IMEXLMMLowerOrderDelta(r, delta, q) < IMEXLMMLargestDelta(q, 1, w), "order %d of %d at delta %g", q, r, delta);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mode within the bound, at a lambda that is not sampled, must not grow by much more than the tolerance */
static PetscErrorCode StepTestAgreesWithTheRoots(void)
{
  int stable = 0;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 400; trial++) {
    const int              r     = trial % 5 + 1;
    const double           delta = Uniform(0.1, 1), size = pow(10, Uniform(-2.5, 0));
    const IMEXLMMModeBound bound = {1, pow(10, Uniform(-2, 1)), -size * Uniform(0, 2), 0, size * Uniform(0, 1)};
    const PetscBool        claim = IMEXLMMStepIsStable(r, delta, 1, 1, &bound, 1e-3);
    double                 worst = 0;

    for (int i = 0; i < 240; i++) {
      const int    decade = i / 4;
      const double lambda = pow(10, decade / 6.0 - 4.5), reach = lambda + bound.shift;

      worst = fmax(worst, DenseAmplification(r, delta, 1, 1, 1, (PetscComplex[]){-lambda},
                                             (PetscComplex[]){PetscCMPLX(i % 2 ? bound.lo : 0, i % 4 < 2 ? bound.im : 0) * reach - lambda}));
    }
    EXPECT(claim ? worst < 1.003 : worst > 1.0005, "trial %d: called %s at radius %g", trial, claim ? "stable" : "unstable", worst);
    stable += claim ? 1 : 0;
  }
  EXPECT(stable > 100 && stable < 350, "%d of 400 were stable", stable);
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ChosenSweepsAreStableAtEveryStep), TEST(SweepsGrowLikeTheRootOfTheRatio), TEST(LowerOrdersHaveLargerDiagrams), TEST(StepTestAgreesWithTheRoots))
