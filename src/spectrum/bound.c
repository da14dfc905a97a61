/* Whether W_1 stays within a bound in a direction: then and only then is bound S - Herm(exp(-i angle) L) definite.
   A few Krylov steps can miss a lone mode, and a factorization cannot. */
#include "spectrumimpl.h"

#define CHECK_WORK 300  /* products with the matrix, about half of the shortest analysis: more checks wider bands too */
#define CHECK_RTOL 1e-9 /* a mode with less of the right side can hide, and rounding in a null space leaves little less */

static PetscErrorCode IsCheap(Mat A, PetscBool *cheap)
{
  PetscReal work = 0;

  PetscFunctionBegin;
  PetscCall(SpectrumIsSparse(A, cheap));
  if (*cheap) PetscCall(SpectrumFactorWork(A, 1, &work));
  if (work > CHECK_WORK) *cheap = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumCanCheckBounds(IMEXLMMSpectrum sp, PetscBool *can)
{
  PetscReal lowest = 0;

  PetscFunctionBegin;
  PetscCall(IsCheap(sp->S, can));
  if (*can) PetscCall(MatGetDiagonal(sp->S, sp->work[0]));
  if (*can) PetscCall(VecMin(sp->work[0], NULL, &lowest));
  if (lowest <= 0) *can = PETSC_FALSE; /* a zero row, of the null space */
  if (*can) PetscCall(SpectrumAssemble(sp));
  if (!sp->sparseL) *can = PETSC_FALSE;
  if (*can) PetscCall(IsCheap(sp->sparseL, can));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)
static PetscErrorCode CreateShifted(IMEXLMMSpectrum sp, PetscReal angle, PetscReal bound, Mat *M)
{
  const PetscScalar half = PetscCMPLX(-PetscCosReal(angle) / 2, PetscSinReal(angle) / 2);

  PetscFunctionBegin;
  PetscCall(SpectrumCombine(sp, half, PetscConj(half), M));
  PetscCall(MatAXPY(*M, bound, sp->S, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
/* The real form of re + i im, with the two parts of each unknown side by side so that the band stays narrow */
static PetscErrorCode Interleave(Mat re, Mat im, Mat *M)
{
  PetscInt first, last, N, *near, *far;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(re, &first, &last));
  PetscCall(MatGetSize(re, &N, NULL));
  PetscCall(PetscMalloc2(2 * (last - first), &near, 2 * (last - first), &far));
  for (PetscInt i = first; i < last; i++) {
    PetscInt count;

    PetscCall(MatGetRow(re, i, &count, NULL, NULL));
    for (PetscInt row = 2 * (i - first); row < 2 * (i - first + 1); row++)
      near[row] = 2 * PetscMin(count, last - first), far[row] = 2 * PetscMin(count, N - last + first);
    PetscCall(MatRestoreRow(re, i, &count, NULL, NULL));
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)re), M));
  PetscCall(MatSetSizes(*M, 2 * (last - first), 2 * (last - first), PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*M, MATAIJ));
  PetscCall(MatXAIJSetPreallocation(*M, 1, near, far, NULL, NULL));
  PetscCall(PetscFree2(near, far));
  for (PetscInt part = 0; part < 2; part++) {
    for (PetscInt i = first; i < last; i++) {
      const PetscScalar *value;
      const PetscInt    *column;
      PetscInt           count;

      PetscCall(MatGetRow(part ? im : re, i, &count, &column, &value));
      for (PetscInt k = 0; k < count; k++) {
        PetscCall(MatSetValue(*M, 2 * i, 2 * column[k] + part, part ? -value[k] : value[k], INSERT_VALUES));
        PetscCall(MatSetValue(*M, 2 * i + 1, 2 * column[k] + 1 - part, value[k], INSERT_VALUES));
      }
      PetscCall(MatRestoreRow(part ? im : re, i, &count, &column, &value));
    }
  }
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShifted(IMEXLMMSpectrum sp, PetscReal angle, PetscReal bound, Mat *M)
{
  const PetscReal c = PetscCosReal(angle) / 2, s = PetscSinReal(angle) / 2;
  Mat             re, im;

  PetscFunctionBegin;
  PetscCall(SpectrumCombine(sp, -c, -c, M));
  PetscCall(MatAXPY(*M, bound, sp->S, DIFFERENT_NONZERO_PATTERN));
  if (IsEnd(angle)) PetscFunctionReturn(PETSC_SUCCESS);
  re = *M;
  PetscCall(SpectrumCombine(sp, s, -s, &im));
  PetscCall(Interleave(re, im, M));
  PetscCall(MatDestroy(&re));
  PetscCall(MatDestroy(&im));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* Factors of each rank's block, forced to be definite; NULL unless the diagonal is positive */
PetscErrorCode SpectrumFactorBound(IMEXLMMSpectrum sp, PetscReal angle, PetscReal bound, PC *pc)
{
  PetscReal lowest;
  Vec       diagonal;
  Mat       M;

  PetscFunctionBegin;
  *pc = NULL;
  PetscCall(CreateShifted(sp, angle, bound, &M));
  PetscCall(MatCreateVecs(M, &diagonal, NULL));
  PetscCall(MatGetDiagonal(M, diagonal));
  PetscCall(VecMin(diagonal, NULL, &lowest));
  if (lowest > 0) {
    PetscCall(PCCreate(PetscObjectComm((PetscObject)sp), pc));
    PetscCall(PCSetOperators(*pc, M, M));
    PetscCall(SpectrumFactorBlocks(*pc, PETSC_TRUE, (PetscBool)(sp->nnull > 0)));
  }
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise that follows the grading of M, and lies in its range */
static PetscErrorCode SetRightSide(Mat M, PetscBool singular, Vec work, Vec b)
{
  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(M, work));
  PetscCall(VecSqrtAbs(work));
  if (singular) PetscCall(VecReciprocal(work));
  PetscCall(VectorSetNoise(b, 11));
  PetscCall(VecPointwiseMult(work, b, work));
  PetscCall(singular ? MatMult(M, work, b) : VecCopy(work, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG has the last word. With exact factors it converges at once, so slowness too means that they had to be forced. */
PetscErrorCode SpectrumCheckBound(IMEXLMMSpectrum sp, PetscReal angle, PetscReal bound, PetscBool *exceeded)
{
  KSPConvergedReason reason;
  KSP                ksp;
  PC                 pc;
  Mat                M;
  Vec                x, b;

  PetscFunctionBegin;
  *exceeded = PETSC_TRUE;
  PetscCall(SpectrumFactorBound(sp, angle, bound, &pc));
  if (!pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetOperators(pc, &M, NULL));
  PetscCall(MatCreateVecs(M, &x, &b));
  PetscCall(SetRightSide(M, (PetscBool)(sp->nnull > 0), x, b));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)sp), &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(ksp, CHECK_RTOL, 0, 1 / PETSC_MACHINE_EPSILON, CHECK_WORK));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *exceeded = (PetscBool)(reason < 0);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
