/* The ends of the sets where a few Krylov steps go wrong: near 0, at a lone mode, and for a non-normal L. */
#include "pairs.h"

typedef struct {
  IMEXLMMVerdict verdict;
  PetscReal      delta, sigma, lo, hi; /* the last two of the outer polygon */
  PetscInt       steps;
} Answer;

static PetscErrorCode Ask(IMEXLMMSpectrum spectrum, int order, double delta, double sigma, Answer *a)
{
  PetscReal     p = 1, im;
  IMEXLMMPoints outer;

  PetscFunctionBeginUser;
  *a = (Answer){.delta = delta, .sigma = sigma};
  PetscCall(IMEXLMMSpectrumChoose(spectrum, order, IMEXLMM_DEFAULT_GAP, &p, &a->delta, &a->sigma, &a->verdict));
  PetscCall(IMEXLMMSpectrumGetWork(spectrum, &a->steps, NULL));
  PetscCall(IMEXLMMSpectrumGetRange(spectrum, p, NULL, &outer));
  IMEXLMMPointsGetBox(&outer, &a->lo, &a->hi, &im);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AskOnce(const Pair *pair, Storage storage, int order, double delta, double sigma, Answer *a)
{
  IMEXLMMSpectrum spectrum;

  PetscFunctionBeginUser;
  PetscCall(PairPose(PETSC_COMM_WORLD, pair, storage, &spectrum));
  PetscCall(Ask(spectrum, order, delta, sigma, a));
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A network like a power grid, mostly a tree with weights over three decades and one ground, beside its diagonal */
static Pair Network(double ground, double drift)
{
  const int  n    = 300;
  const Pair pair = PairCreate(n, 12);

  for (int j = 1; j < n; j++) {
    for (int k = 0; k < (j % 5 ? 1 : 2); k++) {
      const int    back   = (int)Uniform(1, PetscMin(j, pair.b) + 1);
      const double weight = pow(10, Uniform(0, 3));

      AddEdge(n, pair.L, j - back, j, weight, drift * Uniform(-1, 1));
    }
  }
  pair.L[0] -= ground;
  for (int i = 0; i < n * n; i += n + 1) pair.A0[i] = pair.L[i];
  return pair;
}

/* The first once gave a false `sufficient`, and the second a false `no-pair` */
static PetscErrorCode EndNearZeroHasARelativeAccuracy(void)
{
  PetscFunctionBeginUser;
  for (int weak = 0; weak < 2; weak++) {
    const Pair   pair = Network(weak ? 0.05 : 50, 0);
    const double end  = PairReach(&pair, 0);

    for (Storage storage = L_STORED; storage <= L_SHELL; storage++) {
      Answer a;

      PetscCall(AskOnce(&pair, storage, 3, PETSC_DECIDE, PETSC_DECIDE, &a));
      EXPECT(a.verdict == IMEXLMM_SUFFICIENT && a.delta < StableDelta(3, a.sigma, end), "%s with delta %g", IMEXLMMVerdicts[a.verdict], (double)a.delta);
      EXPECT(end > -1e-4 && a.hi >= end && a.hi <= 0.99 * end, "W ends at %g, not %g", (double)a.hi, end);
    }
    free(pair.A0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SlowGrowthRulesOut(void)
{
  const Pair   pair = Network(-0.01, 0);
  const double end  = PairReach(&pair, 0);

  PetscFunctionBeginUser;
  for (Storage storage = L_STORED; storage <= L_SHELL; storage++) {
    Answer a;

    PetscCall(AskOnce(&pair, storage, 1, PETSC_DECIDE, PETSC_DECIDE, &a));
    EXPECT(a.verdict == IMEXLMM_NO_PAIR && end > 0 && a.hi >= end && a.hi < 1.01 * end, "%s, and W ends at %g, not %g", IMEXLMMVerdicts[a.verdict],
           (double)a.hi, end);
  }
  free(pair.A0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnInverseThatGivesUpDecidesNothing(void)
{
  const Pair pair = Network(0.05, 0);
  Answer     a;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-imexlmm_inverse_ksp_max_it 3"));
  PetscCall(AskOnce(&pair, L_SHELL, 3, PETSC_DECIDE, PETSC_DECIDE, &a));
  EXPECT(a.verdict == IMEXLMM_NOT_CONVERGED && a.hi >= PairReach(&pair, 0), "%s, and W ends at %g", IMEXLMMVerdicts[a.verdict], (double)a.hi);
  free(pair.A0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finite-step analysis asks for eigenvalues alone, and must not pay for the inverse */
static PetscErrorCode UnsymmetricEndsNearZero(void)
{
  const Pair      pair = Network(50, 1e-3);
  const double    end  = PairReach(&pair, 0);
  PetscComplex    w[600];
  PetscReal       lo, hi, im, rightmost = -HUGE_VAL;
  PetscInt        before;
  IMEXLMMSpectrum spectrum;
  IMEXLMMPoints   eigenvalues;
  Answer          a;

  PetscFunctionBeginUser;
  PairEigenvalues(&pair, w);
  for (int i = 0; i < pair.n; i++) rightmost = fmax(rightmost, PetscRealPartComplex(w[i]));
  PetscCall(PairPose(PETSC_COMM_WORLD, &pair, L_STORED, &spectrum));
  PetscCall(IMEXLMMSpectrumGetEigenvalues(spectrum, &eigenvalues));
  PetscCall(IMEXLMMSpectrumGetWork(spectrum, &before, NULL));
  PetscCall(Ask(spectrum, 2, PETSC_DECIDE, PETSC_DECIDE, &a));
  PetscCall(IMEXLMMSpectrumGetEigenvalues(spectrum, &eigenvalues));
  IMEXLMMPointsGetBox(&eigenvalues, &lo, &hi, &im);
  EXPECT(a.verdict == IMEXLMM_SUFFICIENT && a.hi >= end && a.hi <= 0.99 * end, "%s, and W ends at %g, not %g", IMEXLMMVerdicts[a.verdict], (double)a.hi, end);
  EXPECT_NEAR(hi / rightmost, 1, 0.01);
  EXPECT(before < a.steps, "%d steps for the eigenvalues alone", (int)before);
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  free(pair.A0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain whose edges carry the eigenvalues: a band from -15 to -1 */
static Pair Chain(int n, int lone, double factor)
{
  const Pair pair = PairCreate(n, 1);

  for (int i = 0; i < n - 1; i++) {
    const double weight = i == lone ? 1e-8 : 1;

    AddEdge(n, pair.A0, i, i + 1, weight, 0);
    AddEdge(n, pair.L, i, i + 1, weight * (i == lone ? factor : 1 + 14.0 * i / n), 0);
  }
  pair.A0[0] -= 1, pair.L[0] -= 2;
  return pair;
}

/* Noise has next to no energy on a weak edge, so the eigensolver does not see its mode */
static PetscErrorCode ALoneModeIsNotMissed(void)
{
  PetscFunctionBeginUser;
  for (int left = 0; left < 2; left++) {
    const Pair pair = Chain(400, 100, left ? 17 : 0.8);
    Answer     a;

    PetscCall(AskOnce(&pair, L_SHELL, 3, PETSC_DECIDE, PETSC_DECIDE, &a));
    EXPECT_NEAR(left ? a.lo / -17 : -0.8 / a.hi, 1.005, 0.005);
    free(pair.A0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ACloseCallIsRefined(void)
{
  const Pair   pair  = Chain(400, -1, 0);
  const double limit = StableDelta(3, 2, -PairReach(&pair, PETSC_PI));
  Answer       far, a;

  PetscFunctionBeginUser;
  PetscCall(AskOnce(&pair, L_STORED, 3, limit / 2, 2, &far));
  for (int side = -1; side <= 1; side += 2) {
    PetscCall(AskOnce(&pair, L_STORED, 3, limit * (1 + side * 1e-3), 2, &a));
    EXPECT(a.verdict == (side < 0 ? IMEXLMM_SUFFICIENT : IMEXLMM_NO_PAIR), "side %d: %s", side, IMEXLMMVerdicts[a.verdict]);
    EXPECT(side > 0 || a.steps > far.steps, "%d steps, against %d", (int)a.steps, (int)far.steps);
  }
  free(pair.A0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With -I and a Toeplitz L the eigenvalues are -2.5 + 2 sqrt(3 * 0.25) cos t < 0, but Ritz values with tiny residuals reach 0.75 */
static PetscErrorCode APseudoEigenvalueRulesOutNothing(void)
{
  const int  n    = 300;
  const Pair pair = PairCreate(n, 1);

  PetscFunctionBeginUser;
  for (int i = 0; i < n; i++) {
    pair.A0[i * n + i] = -1, pair.L[i * n + i] = -2.5;
    if (i) pair.L[(i - 1) * n + i] = 3, pair.L[i * n + i - 1] = 0.25;
  }
  for (Storage storage = L_STORED; storage <= L_SHELL; storage++) {
    PetscReal       p = 1, delta = PETSC_DECIDE, sigma = PETSC_DECIDE;
    IMEXLMMSpectrum spectrum;
    IMEXLMMVerdict  verdict;

    PetscCall(PairPose(PETSC_COMM_WORLD, &pair, storage, &spectrum));
    PetscCall(IMEXLMMSpectrumChoose(spectrum, 1, IMEXLMM_DEFAULT_GAP, &p, &delta, &sigma, &verdict));
    EXPECT(verdict == IMEXLMM_NOT_CONVERGED || verdict == IMEXLMM_NECESSARY, "%s", IMEXLMMVerdicts[verdict]);
    PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  }
  free(pair.A0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A drift that is tiny beside L, but not beside a weak ground. Without a transpose nothing bounds it. */
static PetscErrorCode ASkewPartOnTheLowestModeIsSeen(void)
{
  const Pair pair = PairCreate(300, 1);
  Answer     a;

  PetscFunctionBeginUser;
  for (int i = 0; i < pair.n - 1; i++) {
    AddEdge(pair.n, pair.A0, i, i + 1, 1, 0);
    AddEdge(pair.n, pair.L, i, i + 1, 2, 1e-6);
  }
  pair.A0[0] -= 1e-8, pair.L[0] -= 3e-8;
  PetscCall(AskOnce(&pair, L_SHELL, 3, PETSC_DECIDE, PETSC_DECIDE, &a));
  EXPECT(PairReach(&pair, PETSC_PI / 2) > 0.1 && a.verdict == IMEXLMM_NECESSARY, "%s", IMEXLMMVerdicts[a.verdict]);
  free(pair.A0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EndNearZeroHasARelativeAccuracy), TEST(SlowGrowthRulesOut), TEST(AnInverseThatGivesUpDecidesNothing), TEST(UnsymmetricEndsNearZero),
          TEST(ALoneModeIsNotMissed), TEST(ACloseCallIsRefined), TEST(APseudoEigenvalueRulesOutNothing), TEST(ASkewPartOnTheLowestModeIsSeen))
