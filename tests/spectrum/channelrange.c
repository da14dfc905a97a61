/* The numerical ranges of the paper's channel matrices, built here from its formulas. make reproduce plots what it prints. */
#include "../harness/harness.h"

/* The largest real part of W_p(A0, Q) = 1 + W_p(A0, A0 + Q); p may be IMEXLMM_BEST_P */
static PetscErrorCode Maximum(PetscInt n, double xi, PetscReal *p, PetscReal *largest, PetscReal *delta)
{
  const double    h     = 1 / (double)(n + 1);
  PetscReal       sigma = PETSC_DECIDE, lo, im;
  PetscInt        first, last;
  IMEXLMMSpectrum spectrum;
  IMEXLMMPoints   outer;
  IMEXLMMVerdict  verdict;
  Mat             A0, L;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, n, 1 / (h * h), -2 / (h * h) - xi * xi, 1 / (h * h), PETSC_FALSE, &A0));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 5, NULL, 5, NULL, &L));
  PetscCall(MatGetOwnershipRange(L, &first, &last));
  for (PetscInt j = first; j < last; j++) {
    PetscCall(MatSetValue(L, j, 0, xi * cosh(xi * ((double)(j + 1) * h - 1)) / sinh(xi) / h, ADD_VALUES));
    PetscCall(MatSetValue(L, j, n - 1, xi * cosh(xi * (double)(j + 1) * h) / sinh(xi) / h, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAXPY(L, 1, A0, DIFFERENT_NONZERO_PATTERN));
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_WORLD, &spectrum));
  PetscCall(IMEXLMMSpectrumSetTolerance(spectrum, 1e-4));
  PetscCall(IMEXLMMSpectrumSetOperators(spectrum, A0, L));
  *delta = PETSC_DECIDE;
  PetscCall(IMEXLMMSpectrumChoose(spectrum, 5, 0.1, p, delta, &sigma, &verdict));
  PetscCall(IMEXLMMSpectrumGetRange(spectrum, *p, NULL, &outer));
  IMEXLMMPointsGetBox(&outer, &lo, largest, &im);
  *largest += 1;
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscCall(MatDestroy(&A0));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MaximaMatchTheDenseValues(void)
{
  static const double dense[][3] = {{32, 1, 0.89283}, {64, 1, 0.90885}, {256, 1, 0.92125}, {256, 5, 0.52390}, {256, 25, 0.45304}, {256, 50, 0.40940}};
  PetscReal           p, largest, delta;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(dense); i++) {
    p = 2;
    PetscCall(Maximum((PetscInt)dense[i][0], dense[i][1], &p, &largest, &delta));
    EXPECT_NEAR(largest, dense[i][2], 1e-4);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnlyPOfTwoIsOfUse(void)
{
  PetscReal p = IMEXLMM_BEST_P, largest, delta;

  PetscFunctionBeginUser;
  PetscCall(Maximum(256, 1, &p, &largest, &delta));
  EXPECT(p == 2 && delta >= 0.09, "p = %g, delta = %g", (double)p, (double)delta);
  p = 1;
  PetscCall(Maximum(256, 1, &p, &largest, &delta));
  EXPECT_NEAR(largest, 3.53, 0.005);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MaximumFallsWithTheWaveNumber(void)
{
  static const double waves[] = {0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 25, 35, 50};

  PetscFunctionBeginUser;
  for (PetscInt n = 64; n <= (Ranks() == 1 ? 256 : 64); n *= 4) {
    PetscReal p = 2, largest, delta, before = 1;

    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(waves); i += (size_t)Ranks()) {
      PetscCall(Maximum(n, waves[i], &p, &largest, &delta));
      EXPECT(largest < before, "W_max rises to %g at xi = %g", (double)largest, waves[i]);
      before = largest;
      if (Rank() == 0) printf("wmax %d %g %.5f\n", (int)n, waves[i], (double)largest);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(MaximaMatchTheDenseValues), TEST(OnlyPOfTwoIsOfUse), TEST(MaximumFallsWithTheWaveNumber))
