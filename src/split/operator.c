/* scale A + shift for a matrix of the application, which is left alone: a copy where one can be made, and otherwise a shell that follows it. */
#include "splitimpl.h"

static PetscErrorCode MatMult_Wrapper(Mat W, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(W, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMultTranspose_Wrapper(Mat W, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(W, &A));
  PetscCall(MatMultTranspose(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetDiagonal_Wrapper(Mat W, Vec d)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(W, &A));
  PetscCall(MatGetDiagonal(A, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The types whose entries a preconditioner may want */
static PetscErrorCode HasEntries(Mat A, PetscBool *rows, PetscBool *entries)
{
  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_GET_ROW, rows));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, entries, MATIS, MATNEST, ""));
  *entries = (PetscBool)(*rows || *entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorCreateScaled(Mat A, Vec like, PetscReal scale, PetscReal shift, Mat *B)
{
  MatNullSpace nullspace;
  PetscBool    rows, entries, has;

  PetscFunctionBegin;
  PetscCall(HasEntries(A, &rows, &entries));
  if (entries) {
    PetscCall(MatDuplicate(A, MAT_COPY_VALUES, B));
    if (shift != 0) PetscCall(MatSetOption(*B, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  } else {
    PetscCall(VectorCreateShell(like, A, MatMult_Wrapper, B));
    PetscCall(PetscObjectCompose((PetscObject)*B, "TSIMEXLMM_wrapped", (PetscObject)A));
    PetscCall(MatHasOperation(A, MATOP_MULT_TRANSPOSE, &has));
    if (has) PetscCall(MatShellSetOperation(*B, MATOP_MULT_TRANSPOSE, IMEXLMM_MATOP(MatMultTranspose_Wrapper)));
    PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, &has));
    if (has) PetscCall(MatShellSetOperation(*B, MATOP_GET_DIAGONAL, IMEXLMM_MATOP(MatGetDiagonal_Wrapper)));
  }
  PetscCall(MatScale(*B, scale));
  if (shift != 0) PetscCall(MatShift(*B, shift));
  PetscCall(MatGetNullSpace(A, &nullspace));
  PetscCall(MatSetNullSpace(*B, shift == 0 ? nullspace : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatCopy() of a nest trips over an empty block */
static PetscErrorCode CopyEntries(Mat A, Mat B)
{
  Mat     **from, **to;
  PetscInt  rows, columns;
  PetscBool nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  if (!nest) PetscCall(MatCopy(A, B, DIFFERENT_NONZERO_PATTERN));
  else {
    PetscCall(MatNestGetSubMats(A, &rows, &columns, &from));
    PetscCall(MatNestGetSubMats(B, NULL, NULL, &to));
    for (PetscInt i = 0; i < rows; i++)
      for (PetscInt j = 0; j < columns; j++)
        if (from[i][j]) PetscCall(MatCopy(from[i][j], to[i][j], DIFFERENT_NONZERO_PATTERN));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives other factors to what OperatorCreateScaled() made with a shift */
PetscErrorCode OperatorRefill(Mat A, PetscReal scale, PetscReal shift, Mat B)
{
  PetscBool rows, entries;

  PetscFunctionBegin;
  PetscCall(HasEntries(A, &rows, &entries));
  if (rows) {
    PetscCall(MatZeroEntries(B));
    PetscCall(MatAXPY(B, scale, A, SUBSET_NONZERO_PATTERN));
  } else {
    if (entries) PetscCall(CopyEntries(A, B));
    PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY)); /* assembling a shell drops its shift and scale */
    PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
    PetscCall(MatScale(B, scale));
  }
  PetscCall(MatShift(B, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}
