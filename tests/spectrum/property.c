/* Random non-commuting pairs: the outer polygon holds the dense W_p, and a sufficient verdict means a stable recurrence. */
#include "../harness/harness.h"

#define LARGEST 7

typedef struct {
  int sufficient, necessary, nopair;
} Tally;

static PetscComplex Draw(void)
{
  const double re = Uniform(-1, 1), im = Uniform(-1, 1) * PetscDefined(USE_COMPLEX);

  return PetscCMPLX(re, im);
}

/* A0 = -R R^H and L = -R (D + noise) R^H, where the noise decides how far from symmetric and definite it is */
static void DrawPair(int n, PetscComplex A0[], PetscComplex L[])
{
  PetscComplex R[LARGEST * LARGEST], adjoint[LARGEST * LARGEST];
  const double noise = pow(10, Uniform(-1.5, 0.3));

  for (int j = 0; j < n; j++) {
    const double scale = pow(10, Uniform(-0.7, 0.7));

    for (int i = 0; i < n; i++) {
      R[j * n + i]       = scale * (0.3 * Draw() + (i == j));
      adjoint[i * n + j] = -PetscConjComplex(R[j * n + i]);
      L[j * n + i]       = noise * Draw() + (i == j ? pow(10, Uniform(-0.3, 0.7)) : 0);
    }
  }
  DenseProduct(n, R, adjoint, A0);
  DenseProduct(n, R, L, L);
  DenseProduct(n, L, adjoint, L);
}

static PetscErrorCode CheckPair(MPI_Comm comm, int trial, int n, const PetscComplex a0[], const PetscComplex l[], Tally *tally)
{
  static const double powers[] = {1, 1, 2, 0, 1, 0.6, 1};
  const int           order    = trial % 5 + 1;
  PetscComplex        X[LARGEST * LARGEST], w[2 * LARGEST];
  PetscReal           p = powers[trial % 7], delta = PETSC_DECIDE, sigma = PETSC_DECIDE, rightmost = -HUGE_VAL;
  IMEXLMMSpectrum     spectrum;
  IMEXLMMPoints       inner, outer;
  IMEXLMMVerdict      verdict;
  Mat                 A0, L;

  PetscFunctionBeginUser;
  PetscCall(DenseToMat(comm, n, a0, &A0));
  PetscCall(DenseToMat(comm, n, l, &L));
  PetscCall(IMEXLMMSpectrumCreate(comm, &spectrum));
  PetscCall(IMEXLMMSpectrumSetOperators(spectrum, A0, L));
  PetscCall(IMEXLMMSpectrumChoose(spectrum, order, trial % 2 ? 0 : 0.1, &p, &delta, &sigma, &verdict));
  PetscCall(IMEXLMMSpectrumGetRange(spectrum, p, &inner, &outer));
  DenseRangeOperator(n, a0, l, p, X);
  for (int i = 0; i < 60; i++) {
    const double angle = 2 * PETSC_PI * i / 60 + (i % 15 ? 0.03 : 0), reach = DenseSupport(n, X, angle), size = DenseSupport(n, X, PETSC_PI) + fabs(reach);

    EXPECT(PointsSupport(&outer, angle) >= reach && PointsSupport(&inner, angle) <= reach + 1e-8 * size, "trial %d, angle %g: %.12g is not in [%.12g, %.12g]",
           trial, angle, reach, PointsSupport(&inner, angle), PointsSupport(&outer, angle));
    EXPECT(PointsSupport(&outer, angle) - PointsSupport(&inner, angle) < 0.02 * size, "trial %d: the polygons differ at angle %g", trial, angle);
  }
  DenseEigenvalues(n, X, w);
  for (int i = 0; i < n; i++) rightmost = fmax(rightmost, PetscRealPartComplex(w[i]));
  /* Right beside the imaginary axis, the delta that is needed may be below the smallest one that is searched */
  EXPECT(((verdict == IMEXLMM_NO_PAIR) == (rightmost >= 0) || (rightmost < 0 && rightmost > -1e-4)) && verdict <= IMEXLMM_NO_PAIR,
         "trial %d: %s with an eigenvalue at %g", trial, IMEXLMMVerdicts[verdict], (double)rightmost);
  for (int i = -8; i <= 12 && verdict == IMEXLMM_SUFFICIENT; i++) {
    const double radius = DenseAmplification(order, delta, sigma, pow(10, i / 2.0), n, a0, l);

    EXPECT(radius < 1, "trial %d: radius 1 + %g at step 1e%g", trial, radius - 1, i / 2.0);
  }
  *(verdict == IMEXLMM_SUFFICIENT ? &tally->sufficient : verdict == IMEXLMM_NECESSARY ? &tally->necessary : &tally->nopair) += 1;
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscCall(MatDestroy(&A0));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first few are spread over all ranks; the rest are dealt out, as such small problems are all latency */
static PetscErrorCode RandomPairs(void)
{
  Tally tally = {0, 0, 0};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 300; trial++) {
    const int    n = 2 + trial % (LARGEST - 1);
    PetscComplex A0[LARGEST * LARGEST], L[LARGEST * LARGEST];

    DrawPair(n, A0, L);
    if (trial < 3) PetscCall(CheckPair(PETSC_COMM_WORLD, trial, n, A0, L, &tally));
    else if (trial / 7 % Ranks() == Rank()) PetscCall(CheckPair(PETSC_COMM_SELF, trial, n, A0, L, &tally));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &tally, 3, MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
  EXPECT(tally.sufficient >= 150 && tally.necessary >= 10 && tally.nopair >= 3, "verdicts: %d sufficient, %d necessary, %d no pair", tally.sufficient,
         tally.necessary, tally.nopair);
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(RandomPairs))
