/* The analysis on the paper's examples, on shells and null spaces, and each of its verdicts. */
#include "pairs.h"

typedef struct {
  IMEXLMMVerdict verdict;
  PetscReal      delta, sigma, p;
  const char    *reason;
} Answer;

/* Takes the matrices over */
static PetscErrorCode Pose(Mat A0, Mat L, IMEXLMMSpectrum *spectrum)
{
  PetscFunctionBeginUser;
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_WORLD, spectrum));
  PetscCall(IMEXLMMSpectrumSetFromOptions(*spectrum));
  PetscCall(IMEXLMMSpectrumSetOperators(*spectrum, A0, L));
  PetscCall(MatDestroy(&A0));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PoseDense(int n, const PetscComplex a0[], const PetscComplex l[], IMEXLMMSpectrum *spectrum)
{
  Mat A0, L;

  PetscFunctionBeginUser;
  PetscCall(DenseToMat(PETSC_COMM_WORLD, n, a0, &A0));
  PetscCall(DenseToMat(PETSC_COMM_WORLD, n, l, &L));
  PetscCall(Pose(A0, L, spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Answer Ask(IMEXLMMSpectrum spectrum, int order, double gap, double delta, double sigma)
{
  Answer a = {.delta = delta, .sigma = sigma, .p = IMEXLMM_BEST_P};

  PetscCallAbort(PETSC_COMM_WORLD, IMEXLMMSpectrumChoose(spectrum, order, gap, &a.p, &a.delta, &a.sigma, &a.verdict));
  PetscCallAbort(PETSC_COMM_WORLD, IMEXLMMSpectrumGetReason(spectrum, &a.reason));
  return a;
}

#define EXPECT_VERDICT(spectrum, order, delta, sigma, wanted, text) \
  do { \
    const Answer answer = Ask(spectrum, order, 0.1, delta, sigma); \
    EXPECT(answer.verdict == (wanted) && strstr(answer.reason, text), "%s: %s", IMEXLMMVerdicts[answer.verdict], answer.reason); \
  } while (0)

static PetscErrorCode PaperExamples(void)
{
  IMEXLMMSpectrum spectrum;

  PetscFunctionBeginUser;
  PetscCall(PoseDense(1, (PetscComplex[]){-1}, (PetscComplex[]){-10}, &spectrum));
  EXPECT_VERDICT(spectrum, 3, 1, 1, IMEXLMM_NO_PAIR, "eigenvalue -10");
  EXPECT_NEAR(Ask(spectrum, 3, 0, PETSC_DECIDE, 1).delta, 2 - cbrt(7.2), 1e-7);
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));

  PetscCall(PoseDense(3, (PetscComplex[]){-1, 0, 0, 0, -1, 0, 0, 0, -1}, (PetscComplex[]){-0.2, 0, 0, 0, -2, -2, 0, 2, -2}, &spectrum));
  EXPECT_VERDICT(spectrum, 1, 1, 1, IMEXLMM_NO_PAIR, "");
  EXPECT_VERDICT(spectrum, 1, 1, 2.5, IMEXLMM_SUFFICIENT, "");
  EXPECT_VERDICT(spectrum, 2, 1, PETSC_DECIDE, IMEXLMM_NO_PAIR, "no sigma");
  for (int r = 2; r <= 4; r++) EXPECT_VERDICT(spectrum, r, ((double[]){0.12, 0.08, 0.06})[r - 2], 0.5, IMEXLMM_SUFFICIENT, "");
  for (int r = 2; r <= 5; r++) EXPECT_NEAR(Ask(spectrum, r, 0, PETSC_DECIDE, PETSC_DECIDE).delta / ((double[]){0.556, 0.193, 0.103, 0.067})[r - 2], 1, 0.01);
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));

  PetscCall(PoseDense(2, (PetscComplex[]){-1, 0, 0, -1}, (PetscComplex[]){-2, 1, 1, -2}, &spectrum));
  EXPECT_VERDICT(spectrum, 2, 1, 2.5, IMEXLMM_SUFFICIENT, "");
  EXPECT_VERDICT(spectrum, 3, 1, PETSC_DECIDE, IMEXLMM_NO_PAIR, "");
  for (int r = 3; r <= 5; r++) EXPECT_VERDICT(spectrum, r, ((double[]){0.25, 0.19, 0.15})[r - 3], 1, IMEXLMM_SUFFICIENT, "");
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Coefficient(PetscInt i, PetscInt n)
{
  return 4 + 3 * cos(2 * PETSC_PI * (double)i / (double)n);
}

/* Periodic (d u_x)_x with d = 4 + 3 cos 2 pi x, or (d u)_xx, or u_xx */
typedef enum {
  FLUX_FORM,
  PRODUCT_FORM,
  LAPLACIAN
} Form;

static PetscErrorCode Diffusion(PetscInt n, Form form, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, n, 1, -2, 1, PETSC_TRUE, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last && form != LAPLACIAN; i++) {
    const PetscInt    columns[3] = {(i + n - 1) % n, i, (i + 1) % n};
    const double      left = Coefficient(i - 1, n), here = Coefficient(i, n);
    const PetscScalar values[3] = {left, form == FLUX_FORM ? -left - here : -2 * here, form == FLUX_FORM ? here : Coefficient(i + 1, n)};

    PetscCall(MatSetValues(*A, 1, &i, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W_1 is real and within the range of d, and its ends lie beyond the second most extreme values of d */
static PetscErrorCode VariableCoefficientProposition(void)
{
  IMEXLMMSpectrum spectrum;
  IMEXLMMPoints   inner;
  PetscReal       lo, hi, im;
  Mat             A0, L;

  PetscFunctionBeginUser;
  PetscCall(Diffusion(24, LAPLACIAN, &A0));
  PetscCall(Diffusion(24, FLUX_FORM, &L));
  PetscCall(Pose(A0, L, &spectrum));
  PetscCall(IMEXLMMSpectrumGetRange(spectrum, 1, &inner, NULL));
  IMEXLMMPointsGetBox(&inner, &lo, &hi, &im);
  EXPECT(im == 0 && lo >= -7 && lo <= -Coefficient(1, 24) && hi <= -1 && hi >= -Coefficient(11, 24), "W is [%g, %g], up to %g", (double)lo, (double)hi,
         (double)im);
  EXPECT_VERDICT(spectrum, 3, 1, PETSC_DECIDE, IMEXLMM_NO_PAIR, "");
  EXPECT_VERDICT(spectrum, 5, 0.1732, 2.69, IMEXLMM_SUFFICIENT, "");
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Large enough for restarts; the exact ends are within 1e-4 of those of d */
static PetscErrorCode LargeSingularProblemToOnePercent(void)
{
  PetscFunctionBeginUser;
  for (Form form = FLUX_FORM; form <= PRODUCT_FORM; form++) {
    IMEXLMMSpectrum spectrum;
    IMEXLMMPoints   outer;
    PetscReal       lo, hi, im;
    Answer          answer;
    Mat             A0, L;

    PetscCall(Diffusion(1200, LAPLACIAN, &A0));
    PetscCall(Diffusion(1200, form, &L));
    if (form == PRODUCT_FORM) PetscCall(Hide(&L, PETSC_FALSE));
    PetscCall(Pose(A0, L, &spectrum));
    answer = Ask(spectrum, 5, 0.1, PETSC_DECIDE, PETSC_DECIDE);
    EXPECT(answer.verdict == IMEXLMM_SUFFICIENT && answer.p == (form == FLUX_FORM ? 1 : 0), "p = %g: %s", (double)answer.p, answer.reason);
    PetscCall(IMEXLMMSpectrumGetRange(spectrum, answer.p, NULL, &outer));
    IMEXLMMPointsGetBox(&outer, &lo, &hi, &im);
    EXPECT(lo <= -6.9999 && lo > -7.07 && hi >= -1.0001 && hi < -0.99, "W is [%g, %g]", (double)lo, (double)hi);
    PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With A0 = u_xx - u and L = A0 - 4 u_x on a periodic grid, the eigenvalues are -1 + 4i sin(t)/(3 - 2 cos t) */
static PetscErrorCode AdvectionWithAndWithoutTranspose(void)
{
  PetscFunctionBeginUser;
  for (int hidden = 0; hidden < 2; hidden++) {
    IMEXLMMSpectrum spectrum;
    IMEXLMMPoints   eigenvalues, outer;
    PetscReal       lo, hi, im;
    Mat             A0, L;

    PetscCall(Tridiagonal(PETSC_COMM_WORLD, 300, 1, -3, 1, PETSC_TRUE, &A0));
    PetscCall(Tridiagonal(PETSC_COMM_WORLD, 300, 3, -3, -1, PETSC_TRUE, &L));
    if (hidden) PetscCall(Hide(&A0, PETSC_FALSE));
    if (hidden) PetscCall(Hide(&L, PETSC_FALSE));
    PetscCall(Pose(A0, L, &spectrum));
    EXPECT_VERDICT(spectrum, 3, PETSC_DECIDE, PETSC_DECIDE, hidden ? IMEXLMM_NECESSARY : IMEXLMM_SUFFICIENT, hidden ? "transpose" : "");
    PetscCall(IMEXLMMSpectrumGetEigenvalues(spectrum, &eigenvalues));
    PetscCall(IMEXLMMSpectrumGetRange(spectrum, 1, NULL, &outer));
    EXPECT((outer.n == 0) == hidden, "the outer polygon has %d corners", (int)outer.n);
    IMEXLMMPointsGetBox(hidden ? &eigenvalues : &outer, &lo, &hi, &im);
    EXPECT_NEAR(lo, -1, 0.01);
    EXPECT_NEAR(hi, -1, 0.01);
    EXPECT_NEAR(im, 4 / sqrt(5), 0.02);
    PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectOnTridiagonals(int line, PetscInt n, const PetscReal a[3], const PetscReal l[3], PetscBool periodic, IMEXLMMVerdict wanted,
                                           const char text[])
{
  IMEXLMMSpectrum spectrum;
  Answer          answer;
  Mat             A0, L;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, n, a[0], a[1], a[2], periodic, &A0));
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, n, l[0], l[1], l[2], periodic, &L));
  PetscCall(Pose(A0, L, &spectrum));
  answer = Ask(spectrum, 3, 0.1, PETSC_DECIDE, PETSC_DECIDE);
  Expect(line, (PetscBool)(answer.verdict == wanted && strstr(answer.reason, text)), "n = %d, %s: %s", (int)n, IMEXLMMVerdicts[answer.verdict], answer.reason);
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachVerdictHasItsReason(void)
{
  const PetscReal laplacian[] = {1, -2, 1}, damped[] = {1, -2.5, 1};

  PetscFunctionBeginUser;
  for (PetscInt n = 12; n < 2000; n *= 100) {
    PetscCall(ExpectOnTridiagonals(__LINE__, n, (PetscReal[]){1.2, -2, 0.8}, laplacian, PETSC_FALSE, IMEXLMM_OUTSIDE_THEORY, "not symmetric"));
    PetscCall(ExpectOnTridiagonals(__LINE__, n, (PetscReal[]){-1, 2, -1}, laplacian, PETSC_FALSE, IMEXLMM_OUTSIDE_THEORY, "wrong sign"));
    PetscCall(ExpectOnTridiagonals(__LINE__, n, (PetscReal[]){1, -1.9, 1}, laplacian, PETSC_FALSE, IMEXLMM_OUTSIDE_THEORY, "not definite"));
    PetscCall(ExpectOnTridiagonals(__LINE__, n, (PetscReal[]){0, 0, 0}, laplacian, PETSC_FALSE, IMEXLMM_OUTSIDE_THEORY, "not definite"));
    PetscCall(ExpectOnTridiagonals(__LINE__, n, laplacian, damped, PETSC_TRUE, IMEXLMM_OUTSIDE_THEORY, "null space"));
    PetscCall(ExpectOnTridiagonals(__LINE__, n, damped, (PetscReal[]){1, -1.5, 1}, PETSC_TRUE, IMEXLMM_NO_PAIR, "right half plane"));
    PetscCall(ExpectOnTridiagonals(__LINE__, n, damped, (PetscReal[]){0, 0, 0}, PETSC_TRUE, IMEXLMM_NO_PAIR, "right half plane"));
    PetscCall(ExpectOnTridiagonals(__LINE__, n, damped, damped, PETSC_TRUE, IMEXLMM_SUFFICIENT, ""));
  }
  PetscCall(SetOptions("-imexlmm_eps_max_it 1"));
  PetscCall(ExpectOnTridiagonals(__LINE__, 400, damped, (PetscReal[]){9, -18.1, 9}, PETSC_FALSE, IMEXLMM_NOT_CONVERGED, "eigensolver"));
  PetscCall(SetOptions("-imexlmm_ksp_max_it 2 -imexlmm_pc_type none"));
  PetscCall(ExpectOnTridiagonals(__LINE__, 400, damped, laplacian, PETSC_FALSE, IMEXLMM_NOT_CONVERGED, "DIVERGED_ITS"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A null vector that is not constant must be named, and a wrong one is noticed */
static PetscErrorCode NamedNullSpace(void)
{
  PetscFunctionBeginUser;
  for (int named = 0; named < 3; named++) {
    IMEXLMMSpectrum spectrum;
    MatNullSpace    nullspace;
    Mat             A0, L;
    Vec             z;

    PetscCall(Tridiagonal(PETSC_COMM_WORLD, 8, -1, -2, -1, PETSC_TRUE, &A0));
    PetscCall(Tridiagonal(PETSC_COMM_WORLD, 8, -3, -6, -3, PETSC_TRUE, &L));
    PetscCall(MatCreateVecs(A0, &z, NULL));
    PetscCall(SetSine(z, PETSC_PI / 2));
    PetscCall(VecPointwiseMult(z, z, z));
    PetscCall(VecShift(z, named == 1 ? -0.5 : 0));
    PetscCall(VecNormalize(z, NULL));
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &z, &nullspace));
    PetscCall(Pose(A0, L, &spectrum));
    if (named) PetscCall(IMEXLMMSpectrumSetNullSpace(spectrum, nullspace));
    if (named == 1) EXPECT_NEAR(Ask(spectrum, 3, 0.1, PETSC_DECIDE, PETSC_DECIDE).sigma, 3, 1e-6);
    else EXPECT_VERDICT(spectrum, 3, PETSC_DECIDE, PETSC_DECIDE, IMEXLMM_OUTSIDE_THEORY, "null space");
    PetscCall(MatNullSpaceDestroy(&nullspace));
    PetscCall(VecDestroy(&z));
    PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against the dense computation, beyond the size where one Krylov cycle spans the space */
static PetscErrorCode FractionalPowerOfALargerProblem(void)
{
  enum {
    N = 120
  };
  static PetscComplex A0[N * N], L[N * N], X[N * N];
  IMEXLMMSpectrum     spectrum;
  IMEXLMMPoints       outer;

  PetscFunctionBeginUser;
  for (int i = 0; i < N; i++) {
    for (int j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, N - 1); j++) {
      A0[j * N + i] = i == j ? -4 : 1;
      L[j * N + i]  = A0[j * N + i] * (i == 40 ? 3 : 1) + (i == 80 ? j - i : 0);
    }
  }
  PetscCall(SetOptions("-imexlmm_spectrum_tol 0.01"));
  PetscCall(PoseDense(N, A0, L, &spectrum));
  PetscCall(IMEXLMMSpectrumGetRange(spectrum, 0.5, NULL, &outer));
  DenseRangeOperator(N, A0, L, 0.5, X);
  for (int i = 0; i < 5; i++) EXPECT_NEAR(PointsSupport(&outer, i * PETSC_PI / 4) - DenseSupport(N, X, i * PETSC_PI / 4), 0.02, 0.02);
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadInputIsRefused(void)
{
  IMEXLMMSpectrum spectrum;
  IMEXLMMPoints   points;
  Mat             small, large;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, 4, 1, -2, 1, PETSC_FALSE, &small));
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, 5, 1, -2, 1, PETSC_FALSE, &large));
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_WORLD, &spectrum));
  EXPECT_ERROR(IMEXLMMSpectrumGetEigenvalues(spectrum, &points), "SetOperators");
  EXPECT_ERROR(IMEXLMMSpectrumSetOperators(spectrum, small, large), "one size");
  EXPECT_ERROR(IMEXLMMSpectrumSetTolerance(spectrum, NAN), "tolerance");
  PetscCall(IMEXLMMSpectrumSetOperators(spectrum, small, small));
  EXPECT_ERROR(IMEXLMMSpectrumGetRange(spectrum, NAN, NULL, &points), "out of range");
  EXPECT_ERROR(IMEXLMMDrawDiagram(PETSC_COMM_WORLD, "/no/such/directory/d.svg", NULL, 3, 1, 1, 1, NULL, NULL), "Cannot write");
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscCall(MatDestroy(&small));
  PetscCall(MatDestroy(&large));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(PaperExamples), TEST(VariableCoefficientProposition), TEST(LargeSingularProblemToOnePercent), TEST(AdvectionWithAndWithoutTranspose),
          TEST(EachVerdictHasItsReason), TEST(NamedNullSpace), TEST(FractionalPowerOfALargerProblem), TEST(BadInputIsRefused))
