/* Whole runs on ghosted, nested and sealed vectors. A sealed one fails if its array is taken within TSSolve(). */
#include "../harness/harness.h"

static PetscErrorCode EveryKindGivesTheSameRun(void)
{
  static const char *const options[] = {"", "-ts_atol 1e-7 -ts_rtol 1e-7 -ts_imexlmm_order 5", "-ts_imexlmm_stability step -ts_imexlmm_retune 50",
                                        "-ts_imexlmm_bounds 1,20 -ts_imexlmm_max_sweeps 9 -ts_exact_final_time interpolate -ts_dt 0.003",
                                        "-ts_atol 1e-7 -ts_rtol 0 -ts_adapt_wnormtype infinity"};

  PetscFunctionBeginUser;
  for (int trial = 0; trial<15; trial += Ranks()> 1 ? 4 : 1) {
    for (Kind kind = KIND_PLAIN; kind <= KIND_SEALED; kind++) {
      TSIMEXLMMGuarantee guarantee;
      Heat               h;

      PetscCall(SetOptions("%s -pc_type none -ksp_rtol 1e-10", options[trial / 3]));
      PetscCall(HeatCreate(kind, 21, &h));
      h.c     = 0.5;
      h.whole = (PetscBool)(trial % 3 > 0);
      PetscCall(HeatSetSplit(&h));
      if (trial % 3 == 2) PetscCall(TSIMEXLMMSetImplicitSolve(h.ts, HeatSolveDirectly, &h));
      PetscCall(HeatSolve(&h, 1));
      PetscCall(TSIMEXLMMGetGuarantee(h.ts, &guarantee));
      EXPECT(fabs(Largest(h.U) - exp(-1.5 * HeatRate(&h))) < 2e-5 && guarantee != TSIMEXLMM_GUARANTEE_NONE, "trial %d, kind %d: %.7f, guarantee %s", trial,
             (int)kind, Largest(h.U), TSIMEXLMMGuarantees[guarantee]);
      PetscCall(HeatDestroy(&h));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 0 on the rows that read u = 0 in place of the equation */
static Vec mask;

static PetscErrorCode PinnedF(TS ts, PetscReal t, Vec U, Vec V, Vec F, void *h)
{
  Vec *w;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(U, 1, &w));
  PetscCall(HeatF(ts, t, U, V, w[0], h));
  PetscCall(VecAXPY(w[0], -1, U));
  PetscCall(VecPointwiseMult(w[0], mask, w[0]));
  PetscCall(VecWAXPY(F, 1, w[0], U));
  PetscCall(VecDestroyVecs(1, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PinnedG(TS ts, PetscReal t, Vec U, Vec G, void *h)
{
  PetscCall(HeatG(ts, t, U, G, h));
  return VecPointwiseMult(G, mask, G);
}

/* Beyond the size that is solved densely, with no Jacobians, and with u = 0 in the last row: the heat equation on one point less */
static PetscErrorCode AlgebraicRowsAndALargerAnalysis(void)
{
  PetscFunctionBeginUser;
  for (Kind kind = KIND_NEST; kind <= KIND_SEALED; kind++) {
    const PetscInt n = 122;
    PetscScalar   *u, *m;
    PetscInt       first, last;
    PetscReal      sigma;
    Heat           h;

    PetscCall(SetOptions("-snes_mf -ksp_gmres_restart 130 -snes_type ksponly -ts_imexlmm_stability unconditional -ts_atol 1e-5 -ts_rtol 0"));
    PetscCall(HeatCreate(kind, n, &h));
    h.c = 3;
    PetscCall(VecDuplicate(h.U, &mask));
    PetscCall(VecGetOwnershipRange(h.x, &first, &last));
    PetscCall(VecGetArray(h.U, &u));
    PetscCall(VecGetArray(mask, &m));
    for (PetscInt i = first; i < last; i++) m[i - first] = i < n - 1, u[i - first] = m[i - first] * sin(PETSC_PI * (double)(i + 1) / (double)n);
    PetscCall(VecRestoreArray(mask, &m));
    PetscCall(VecRestoreArray(h.U, &u));
    PetscCall(TSSetIFunction(h.ts, NULL, PinnedF, &h));
    PetscCall(TSSetRHSFunction(h.ts, NULL, PinnedG, &h));
    PetscCall(HeatSolve(&h, 0.02));
    PetscCall(TSIMEXLMMGetSigma(h.ts, &sigma));
    EXPECT_NEAR(sigma, 4, 0.05);
    EXPECT_NEAR(Largest(h.U), exp(-0.008 * (double)((n + 1) * (n + 1)) * (2 - 2 * cos(PETSC_PI / (double)n))), 5e-5);
    PetscCall(VecDestroy(&mask));
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Unsealed(Mat S, Vec X, Vec Y)
{
  Mat A;

  PetscCall(MatShellGetContext(S, &A));
  return MatMult(A, Unsealed(X), Unsealed(Y));
}

static PetscErrorCode MatMultTranspose_Unsealed(Mat S, Vec X, Vec Y)
{
  Mat A;

  PetscCall(MatShellGetContext(S, &A));
  return MatMultTranspose(A, Unsealed(X), Unsealed(Y));
}

/* The range of a circulant is the hull of its eigenvalues, here nearly the ellipse -2 + cos x + i sin x / 2 */
static PetscErrorCode AComplexRangeOnSealedVectors(void)
{
  IMEXLMMSpectrum spectrum;
  IMEXLMMPoints   outer;
  PetscReal       lo, hi, im;
  PetscInt        n;
  Mat             stored[2], shell[2];
  Vec             x;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, 120, 0, -1, 0, PETSC_TRUE, &stored[0]));
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, 120, 0.25, -2, 0.75, PETSC_TRUE, &stored[1]));
  PetscCall(MatCreateVecs(stored[0], &x, NULL));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(SealedCreate(x, &mask)); /* registers the type */
  for (int i = 0; i < 2; i++) {
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, 120, 120, stored[i], &shell[i]));
    PetscCall(MatShellSetOperation(shell[i], MATOP_MULT, (void (*)(void))MatMult_Unsealed));
    PetscCall(MatShellSetOperation(shell[i], MATOP_MULT_TRANSPOSE, (void (*)(void))MatMultTranspose_Unsealed));
    PetscCall(MatShellSetVecType(shell[i], VECSEALED));
  }
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_WORLD, &spectrum));
  PetscCall(IMEXLMMSpectrumSetTolerance(spectrum, 1e-2));
  PetscCall(IMEXLMMSpectrumSetOperators(spectrum, shell[0], shell[1]));
  sealed = PETSC_TRUE;
  PetscCall(IMEXLMMSpectrumGetRange(spectrum, 1, NULL, &outer));
  sealed = PETSC_FALSE;
  IMEXLMMPointsGetBox(&outer, &lo, &hi, &im);
  EXPECT(fabs(lo + 3) < 0.04 && fabs(hi + 1) < 0.02 && fabs(im - 0.5) < 0.02, "the box is [%g, %g] by %g", (double)lo, (double)hi, (double)im);
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&stored[i]));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&shell[i]));
  PetscCall(VecDestroy(&mask));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EveryKindGivesTheSameRun), TEST(AlgebraicRowsAndALargerAnalysis), TEST(AComplexRangeOnSealedVectors))
