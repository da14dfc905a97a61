/* L as a sparse matrix. A shell mostly has the stencil of A0, and then a few products give all its entries. */
#include "spectrumimpl.h"

#define LONGEST_ROW 32   /* about as many products are needed: more covers wider stencils, at a cost near that of the analysis */
#define MISMATCH    1e-6 /* a finite difference must pass, and a term outside the stencil should not */

static PetscErrorCode CreatePattern(Mat P, Mat *pattern)
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(P, MAT_DO_NOT_COPY_VALUES, pattern));
  PetscCall(MatGetOwnershipRange(P, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt *column;
    PetscInt        count;

    PetscCall(MatGetRow(P, i, &count, &column, NULL));
    for (PetscInt k = 0; k < count; k++) PetscCall(MatSetValue(*pattern, i, column[k], 1, INSERT_VALUES));
    PetscCall(MatRestoreRow(P, i, &count, &column, NULL));
  }
  PetscCall(MatAssemblyBegin(*pattern, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*pattern, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Columns of one colour share no row, so the product with their sum holds each of their entries */
static PetscErrorCode Probe(IMEXLMMSpectrum sp, Mat pattern, Mat L)
{
  Vec                    x = sp->work[0], y = sp->work[1];
  MatColoring            colourer;
  ISColoring             colouring;
  const ISColoringValue *colour;
  PetscInt               n, colours;
  Mat                    part;

  PetscFunctionBegin;
  PetscCall(MatColoringCreate(pattern, &colourer));
  PetscCall(MatColoringSetType(colourer, MATCOLORINGGREEDY));
  PetscCall(MatColoringSetWeightType(colourer, MAT_COLORING_WEIGHT_LEXICAL));
  PetscCall(MatColoringApply(colourer, &colouring));
  PetscCall(ISColoringGetColors(colouring, &n, &colours, &colour));
  PetscCall(MatDuplicate(pattern, MAT_DO_NOT_COPY_VALUES, &part));
  for (PetscInt c = 0; c < colours; c++) {
    PetscScalar *entry;

    PetscCall(VecGetArrayWrite(x, &entry));
    for (PetscInt i = 0; i < n; i++) entry[i] = colour[i] == c;
    PetscCall(VecRestoreArrayWrite(x, &entry));
    PetscCall(MatMult(sp->L, x, y));
    PetscCall(MatCopy(pattern, part, SAME_NONZERO_PATTERN));
    PetscCall(MatDiagonalScale(part, y, x));
    PetscCall(MatAXPY(L, 1, part, SAME_NONZERO_PATTERN));
  }
  PetscCall(MatDestroy(&part));
  PetscCall(ISColoringDestroy(&colouring));
  PetscCall(MatColoringDestroy(&colourer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromStencil(IMEXLMMSpectrum sp, Mat *L)
{
  Vec       x = sp->work[0], y = sp->work[1], z = sp->work[2];
  PetscReal longest, size = 0, mismatch = 1;
  Mat       pattern;

  PetscFunctionBegin;
  PetscCall(CreatePattern(sp->S, &pattern));
  PetscCall(MatNorm(pattern, NORM_INFINITY, &longest));
  if (longest <= LONGEST_ROW) {
    PetscCall(MatDuplicate(pattern, MAT_DO_NOT_COPY_VALUES, L));
    PetscCall(Probe(sp, pattern, *L));
    PetscCall(VectorSetNoise(x, 10));
    PetscCall(MatMult(sp->L, x, y));
    PetscCall(MatMult(*L, x, z));
    PetscCall(VecAXPY(z, -1, y));
    PetscCall(VecNorm(y, NORM_2, &size));
    PetscCall(VecNorm(z, NORM_2, &mismatch));
  }
  if (!(mismatch <= MISMATCH * size)) PetscCall(MatDestroy(L));
  PetscCall(MatDestroy(&pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets sp->sparseL, or leaves it NULL. It only preconditions and checks, so a wrong one costs steps and no more. */
PetscErrorCode SpectrumAssemble(IMEXLMMSpectrum sp)
{
  PetscBool sparse;

  PetscFunctionBegin;
  if (sp->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  sp->assembled = PETSC_TRUE;
  PetscCall(SpectrumCopyStored(sp->L, &sp->sparseL));
  PetscCall(SpectrumIsSparse(sp->sparseL ? sp->sparseL : sp->S, &sparse));
  if (!sparse) PetscCall(MatDestroy(&sp->sparseL));
  else if (!sp->sparseL && VectorIsHost(sp->work[0])) PetscCall(FromStencil(sp, &sp->sparseL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new matrix, a L + b L^H, from sp->sparseL */
PetscErrorCode SpectrumCombine(IMEXLMMSpectrum sp, PetscScalar a, PetscScalar b, Mat *M)
{
  PetscFunctionBegin;
  PetscCall(MatHermitianTranspose(sp->sparseL, MAT_INITIAL_MATRIX, M));
  PetscCall(MatScale(*M, b));
  PetscCall(MatAXPY(*M, a, sp->sparseL, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}
