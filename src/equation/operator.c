/* scale A + shift for a matrix of the application, which is left alone: a copy where one can be made, and otherwise a shell that follows it. */
#include "equation.h"

/* A matrix that stands in for another in a solver needs these, which MatDuplicate() leaves behind */
PetscErrorCode OperatorCopyNullSpaces(Mat from, Mat to)
{
  MatNullSpace space;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(from, &space));
  PetscCall(MatSetNullSpace(to, space));
  PetscCall(MatGetTransposeNullSpace(from, &space));
  PetscCall(MatSetTransposeNullSpace(to, space));
  PetscCall(MatGetNearNullSpace(from, &space));
  PetscCall(MatSetNearNullSpace(to, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscBool rows, entries, has;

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
  PetscCall(OperatorCopyNullSpaces(A, *B));
  if (shift != 0) PetscCall(MatSetNullSpace(*B, NULL));
  if (shift != 0) PetscCall(MatSetTransposeNullSpace(*B, NULL));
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

/* P = shift - A0, where OperatorCreateScaled() has made P with a shift. A matrix that is left alone keeps its preconditioner. */
PetscErrorCode OperatorFillNamed(Equation *eq, Vec U, PetscReal shift, Mat A, Mat P)
{
  PetscObjectState state;
  PetscInt         N, size;
  PetscBool        rows, entries;

  PetscFunctionBegin;
  PetscCall(VecGetSize(U, &N));
  PetscCall(MatGetSize(eq->A0, &size, NULL));
  PetscCheck(N == size, PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_SUP,
             "The A0 of TSIMEXLMMSetImplicitOperator() exists on the fine grid only: add -pc_mg_galerkin");
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscObjectStateGet((PetscObject)eq->A0, &state));
  if (shift == eq->filledshift && state == eq->filledstate) PetscFunctionReturn(PETSC_SUCCESS);
  eq->filledshift = shift, eq->filledstate = state;
  PetscCall(HasEntries(eq->A0, &rows, &entries));
  if (rows) {
    PetscCall(MatZeroEntries(P));
    PetscCall(MatAXPY(P, -1, eq->A0, SUBSET_NONZERO_PATTERN));
  } else {
    if (entries) PetscCall(CopyEntries(eq->A0, P));
    PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY)); /* assembling a shell drops its shift and scale */
    PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
    PetscCall(MatScale(P, -1));
  }
  PetscCall(MatShift(P, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}
