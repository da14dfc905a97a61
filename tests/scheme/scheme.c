/* Coefficients, the diagram and the recipes, against the paper and against polynomial roots. */
#include "../harness/harness.h"

static PetscErrorCode CoefficientsAreThoseOfTheAppendix(void)
{
  /* a_j of order r, by powers 1 to 5 of delta */
  static const double table[5][6][5] = {
    {{-1}, {1}},
    {{2, -3. / 2}, {-4, 2}, {2, -1. / 2}},
    {{-3, 9. / 2, -11. / 6}, {9, -21. / 2, 3}, {-9, 15. / 2, -3. / 2}, {3, -3. / 2, 1. / 3}},
    {{4, -9, 22. / 3, -25. / 12}, {-16, 30, -58. / 3, 4}, {24, -36, 18, -3}, {-16, 18, -22. / 3, 4. / 3}, {4, -3, 4. / 3, -1. / 4}},
    {{-5, 15, -55. / 3, 125. / 12, -137. / 60},
     {25, -65, 200. / 3, -365. / 12, 5},
     {-50, 110, -280. / 3, 35, -5},
     {50, -90, 190. / 3, -65. / 3, 10. / 3},
     {-25, 35, -65. / 3, 95. / 12, -5. / 4},
     {5, -5, 10. / 3, -5. / 4, 1. / 5}}};
  static const double binomial[5][6] = {{1, 1}, {1, 2, 1}, {1, 3, 3, 1}, {1, 4, 6, 4, 1}, {1, 5, 10, 10, 5, 1}};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 50; trial++) {
    const int    r     = trial % 5 + 1;
    const double delta = trial < 5 ? 1 : Uniform(0.01, 1);
    PetscReal    a[6], b[6], c[6];

    PetscCall(IMEXLMMGetCoefficients(r, delta, a, b, c));
    for (int j = 0; j <= r; j++) {
      double want = 0;

      for (int i = 0; i < 5; i++) want += table[r - 1][j][i] * pow(delta, i + 1);
      EXPECT_NEAR(a[j], want, 1e-13);
      EXPECT_NEAR(c[j], binomial[r - 1][j] * pow(delta - 1, r - j), 1e-14);
      EXPECT_NEAR(b[j], binomial[r - 1][j] * (pow(delta - 1, r - j) - pow(-1, r - j)), 1e-14);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double StiffRadius(int r, double delta, PetscComplex mu)
{
  return DenseAmplification(r, delta, 1, 1e12, 1, (PetscComplex[]){-1}, (PetscComplex[]){mu - 1});
}

static PetscErrorCode MembershipAgreesWithTheRoots(void)
{
  int inside = 0;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 5000; trial++) {
    const double delta = Uniform(0.02, 1), size = pow(10, Uniform(-2, 1)), re = size * Uniform(-1, 1), im = size * Uniform(-1, 1);
    PetscBool    contains;

    PetscCall(IMEXLMMDiagramContains(trial % 5 + 1, delta, re, im, &contains));
    EXPECT(contains == (StiffRadius(trial % 5 + 1, delta, PetscCMPLX(re, im)) < 1), "order %d, delta %g, mu %g%+gi", trial % 5 + 1, delta, re, im);
    inside += contains ? 1 : 0;
  }
  EXPECT(inside > 1000 && inside < 4000, "%d points inside", inside);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundaryHasARootOnTheCircle(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 20; trial++) {
    const int    r     = trial % 5 + 1;
    const double delta = trial < 5 ? 1 : Uniform(0.05, 1);
    PetscReal    re[41], im[41], left, right;

    PetscCall(IMEXLMMDiagramGetBoundary(r, delta, 41, re, im));
    PetscCall(IMEXLMMDiagramGetExtent(r, delta, &left, &right));
    for (int i = 0; i < 41; i++) EXPECT_NEAR(StiffRadius(r, delta, PetscCMPLX(re[i], im[i])), 1, 1e-5);
    EXPECT_NEAR(re[20], left, 1e-10);
    EXPECT_NEAR(re[0], right, 0);
    if (trial == 2) EXPECT(fabs(left + 1. / 7) < 1e-15 && fabs(right - 0.5) < 1e-15, "SBDF3 covers [%g, %g]", (double)left, (double)right);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal delta, sigma;
  PetscBool found;
} Pair;

static Pair OnInterval(int r, double gap, double dmin, double dmax, double delta, double sigma)
{
  Pair pair = {delta, sigma, PETSC_FALSE};

  PetscCallAbort(PETSC_COMM_SELF, IMEXLMMChooseParameters(r, gap, 2, (PetscReal[]){-dmax, -dmin}, (PetscReal[]){0, 0}, &pair.delta, &pair.sigma, &pair.found));
  return pair;
}

static PetscErrorCode RecipesGiveThePublishedPairs(void)
{
  const struct {
    int    r;
    double dmin, dmax, delta, ddelta, sigma, dsigma;
  } published[] = {{5, 1, 7, 0.1732, 1e-4, 2.69, 5e-3},
                   {5, exp(5. / 3), pow(3 * M_E, 5. / 3), 0.19166, 1e-5, 13.8, 5e-2},
                   {3, 1, pow(2, 5. / 3), 0.794, 5e-4, 2.616, 1e-3},
                   {5, 0.07, 1, 0.0907, 1e-4, 0.2186, 1e-4}};

  PetscFunctionBeginUser;
  for (int i = 0; i < 4; i++) {
    const Pair pair = OnInterval(published[i].r, 0.1, published[i].dmin, published[i].dmax, PETSC_DECIDE, PETSC_DECIDE);

    EXPECT_NEAR(pair.delta, published[i].delta, published[i].ddelta);
    EXPECT_NEAR(pair.sigma, published[i].sigma, published[i].dsigma);
  }
  EXPECT_NEAR(OnInterval(3, 0.1, 10, 10, PETSC_DECIDE, 1).delta, 0.95 * (2 - cbrt(7.2)), 1e-8);
  EXPECT_NEAR(OnInterval(5, 0.1, 1, 7, 0.1732, PETSC_DECIDE).sigma, 2.69, 5e-3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SbdfTakesTheSigmaNearestZero(void)
{
  PetscFunctionBeginUser;
  for (int r = 1; r <= 5; r++) {
    const Pair nothing = OnInterval(r, 0.1, 1, 1, PETSC_DECIDE, PETSC_DECIDE), scaled = OnInterval(r, 0.1, 3, 3, PETSC_DECIDE, PETSC_DECIDE);

    EXPECT(nothing.delta == 1 && nothing.sigma == 1, "order %d chose (%g, %g) for g = 0", r, (double)nothing.delta, (double)nothing.sigma);
    EXPECT_NEAR(scaled.sigma, 3, 1e-6);
  }
  EXPECT_NEAR(OnInterval(1, 0.1, 1, 7, PETSC_DECIDE, PETSC_DECIDE).sigma, 4, 1e-6);
  EXPECT_NEAR(OnInterval(2, 0, 1, 3, PETSC_DECIDE, PETSC_DECIDE).sigma, 2.25, 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper bounds sigma by (1 - 2^-r) dmax and (1 + c) dmin, with c = (2 cos(pi/r))^-r. The limits that it prints are
   1 + c/(1 - 2^-r), a little below the (1 + c)/(1 - 2^-r) of those bounds. The amplification matrix confirms the latter. */
static PetscErrorCode SbdfLimitsFollowFromThePapersBounds(void)
{
  static const double printed[] = {2.1429, 1.2667, 1.0931};

  PetscFunctionBeginUser;
  for (int r = 3; r <= 5; r++) {
    const double c = pow(2 * cos(M_PI / r), -r), left = 1 - pow(2, -r), limit = (1 + c) / left;
    const Pair   pair = OnInterval(r, 0.1, 1, limit - 1e-3, 1, PETSC_DECIDE);

    EXPECT_NEAR(1 + c / left, printed[r - 3], 5e-5);
    EXPECT(OnInterval(r, 0.1, 1, printed[r - 3], 1, PETSC_DECIDE).found, "order %d fails at the printed limit", r);
    EXPECT(pair.found && !OnInterval(r, 0.1, 1, limit + 1e-4, 1, PETSC_DECIDE).found, "the limit of order %d is not %g", r, limit);
    for (int end = 0; end < 3; end++) {
      const PetscComplex A0 = -1, L = end == 0 ? -1 : end == 1 ? 1e-3 - limit : -0.01 - limit;

      EXPECT((DenseAmplification(r, 1, pair.sigma, 1e9, 1, &A0, &L) < 1) == (end < 2), "order %d, case %d", r, end);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchFindsTheBestDelta(void)
{
  static const double triangle[] = {1, 0.556, 0.193, 0.103, 0.067}, narrow[] = {1, 1, 0.867, 0.537, 0.388}, wide[] = {1, 1, 0.526, 0.281, 0.190};

  PetscFunctionBeginUser;
  for (int r = 1; r <= 5; r++) {
    Pair pair = {PETSC_DECIDE, PETSC_DECIDE, PETSC_FALSE};

    PetscCall(IMEXLMMChooseParameters(r, 0, 3, (PetscReal[]){-0.2, -2, -2}, (PetscReal[]){0, 2, -2}, &pair.delta, &pair.sigma, &pair.found));
    EXPECT_NEAR(pair.delta / triangle[r - 1], 1, 0.01);
    EXPECT_NEAR(OnInterval(r, 0, 1, 3, PETSC_DECIDE, PETSC_DECIDE).delta / narrow[r - 1], 1, 0.01);
    EXPECT_NEAR(OnInterval(r, 0, 1, 7, PETSC_DECIDE, PETSC_DECIDE).delta / wide[r - 1], 1, 0.01);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D is not convex, so a point between two good corners can be bad */
static PetscErrorCode ChoiceCoversTheEdges(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 100; trial++) {
    const PetscReal re[2] = {-pow(10, Uniform(-2, 1)), -pow(10, Uniform(-2, 1))}, im[2] = {Uniform(-3, 3), Uniform(-3, 3)};
    Pair            pair = {PETSC_DECIDE, PETSC_DECIDE, PETSC_FALSE};

    PetscCall(IMEXLMMChooseParameters(trial % 5 + 1, 0, 2, re, im, &pair.delta, &pair.sigma, &pair.found));
    EXPECT(pair.found, "trial %d found nothing", trial);
    for (int i = 0; i <= 500; i++) {
      PetscBool inside;

      PetscCall(IMEXLMMDiagramContains(trial % 5 + 1, pair.delta, 1 + (re[0] + (re[1] - re[0]) * i / 500) / pair.sigma,
                                       (im[0] + (im[1] - im[0]) * i / 500) / pair.sigma, &inside));
      EXPECT(inside, "trial %d leaves out point %d", trial, i);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadArgumentsAreRefused(void)
{
  PetscReal a[7], b[7], c[7];

  PetscFunctionBeginUser;
  EXPECT_ERROR(IMEXLMMGetCoefficients(6, 1, a, b, c), "order from 1 to 5");
  EXPECT_ERROR(IMEXLMMGetCoefficients(3, NAN, a, b, c), "delta in (0, 1]");
  EXPECT_ERROR(IMEXLMMDiagramGetLargestDelta(3, NAN, 0, a), "finite");
  EXPECT(!OnInterval(3, 0.1, 0, 1, PETSC_DECIDE, PETSC_DECIDE).found && !OnInterval(1, 0.1, -1, 1, PETSC_DECIDE, PETSC_DECIDE).found,
         "a set that meets the right half plane has a pair");
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(CoefficientsAreThoseOfTheAppendix), TEST(MembershipAgreesWithTheRoots), TEST(BoundaryHasARootOnTheCircle), TEST(RecipesGiveThePublishedPairs),
          TEST(SbdfTakesTheSigmaNearestZero), TEST(SbdfLimitsFollowFromThePapersBounds), TEST(SearchFindsTheBestDelta), TEST(ChoiceCoversTheEdges),
          TEST(BadArgumentsAreRefused))
