#include "split.h"

typedef enum {
  RESIDUAL,
  RIGHT_SIDE,
  A0_PRODUCT,
  IMPLICIT_PRODUCT,
  EXPLICIT_PRODUCT,
  TRANSPOSED_PRODUCT,
  SOLVE
} Task;

/* `number` is the time or the shift */
static PetscErrorCode Perform(const Split *split, Task task, double number, Vec U, Vec V, Vec Y)
{
  const PetscScalar *u, *v = NULL;
  PetscScalar       *y;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  if (V) PetscCall(VecGetArrayRead(V, &v));
  PetscCall(VecGetArrayWrite(Y, &y));
  if (task == SOLVE) split->solve(split->ctx, number, u, y);
  else if (task == RESIDUAL) split->implicit(split->ctx, v, split->scale, u, y);
  else if (task == A0_PRODUCT || task == IMPLICIT_PRODUCT) {
    for (PetscInt i = 0; i < n; i++) y[i] = task == A0_PRODUCT ? 0 : number * u[i];
    split->implicit(split->ctx, y, task == A0_PRODUCT ? -1 : split->scale, u, y);
  } else {
    if (task == RIGHT_SIDE) split->rightside(split->ctx, number, u, y);
    else (task == EXPLICIT_PRODUCT ? split->jacobian : split->transposed)(split->ctx, u, y);
    if (split->scale != 0) split->implicit(split->ctx, y, split->scale, u, y);
  }
  PetscCall(VecRestoreArrayWrite(Y, &y));
  if (V) PetscCall(VecRestoreArrayRead(V, &v));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *split)
{
  return Perform((Split *)split, RESIDUAL, t, U, Udot, F);
}

static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec G, void *split)
{
  return Perform((Split *)split, RIGHT_SIDE, t, U, NULL, G);
}

static PetscErrorCode ImplicitSolve(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PetscReal shift, Vec B, Vec U, void *split)
{
  return Perform((Split *)split, SOLVE, shift, B, NULL, U);
}

static PetscErrorCode Multiply(Mat A, Task task, Vec U, Vec Y)
{
  Split *split;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &split));
  PetscCall(Perform(split, task, split->shift, U, NULL, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_A0(Mat A, Vec U, Vec Y)
{
  return Multiply(A, A0_PRODUCT, U, Y);
}

static PetscErrorCode MatMult_Implicit(Mat A, Vec U, Vec Y)
{
  return Multiply(A, IMPLICIT_PRODUCT, U, Y);
}

static PetscErrorCode MatMult_Explicit(Mat A, Vec U, Vec Y)
{
  return Multiply(A, EXPLICIT_PRODUCT, U, Y);
}

static PetscErrorCode MatMultTranspose_Explicit(Mat A, Vec U, Vec Y)
{
  return Multiply(A, TRANSPOSED_PRODUCT, U, Y);
}

static PetscErrorCode PCApply_Split(PC pc, Vec B, Vec U)
{
  Split *split;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &split));
  PetscCall(Perform(split, SOLVE, split->shift / split->preconditioned, B, NULL, U));
  PetscCall(VecScale(U, 1 / split->preconditioned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembly also makes a shell forget what the TS added to it last time */
static PetscErrorCode Refresh(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec Udot, PetscReal shift, Mat A,
                                PETSC_UNUSED Mat P, void *split)
{
  ((Split *)split)->shift = shift;
  return Refresh(A);
}

static PetscErrorCode RHSJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Mat A, PETSC_UNUSED Mat P, void *ctx)
{
  const Split       *split = (Split *)ctx;
  const PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  if (split->linearize) split->linearize(split->ctx, u);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(Refresh(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(Split *split, TS ts, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *A)
{
  Vec      U;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)ts), n, n, PETSC_DETERMINE, PETSC_DETERMINE, split, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))multiply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the options are read. TSIMEXLMM needs the right side, A0 and its solve; the Jacobian serves its analysis. */
PetscErrorCode SplitAttach(Split *split, TS ts, Vec U)
{
  Mat  A;
  SNES snes;
  KSP  ksp;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(TSSetSolution(ts, U));
  PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, split));
  PetscCall(TSIMEXLMMSetImplicitSolve(ts, ImplicitSolve, split));
  PetscCall(CreateShell(split, ts, MatMult_A0, &A));
  PetscCall(TSIMEXLMMSetImplicitOperator(ts, A));
  PetscCall(MatDestroy(&A));
  PetscCall(CreateShell(split, ts, MatMult_Explicit, &A));
  if (split->transposed) PetscCall(MatShellSetOperation(A, MATOP_MULT_TRANSPOSE, (void (*)(void))MatMultTranspose_Explicit));
  PetscCall(TSSetRHSJacobian(ts, A, A, RHSJacobian, split));
  PetscCall(MatDestroy(&A));
  /* Other types precondition with the same solve */
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, split));
  PetscCall(PCShellSetApply(pc, PCApply_Split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the options are read. Other types do not shift a split themselves, and a Runge-Kutta IMEX type is stable only if
   its implicit part is the larger. For the other implicit types F is just u'. */
PetscErrorCode SplitFitType(Split *split, TS ts)
{
  PetscBool unsplit, imex;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &unsplit, TSIMEXLMM, TSEULER, TSRK, TSSSP, TSGLEE, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &imex, TSARKIMEX, TSEIMEX, TSMIMEX, TSROSW, ""));
  if (unsplit) PetscFunctionReturn(PETSC_SUCCESS);
  split->scale          = imex ? split->largest : 0;
  split->preconditioned = imex ? split->largest : split->typical;
  PetscCall(TSSetIFunction(ts, NULL, IFunction, split));
  PetscCall(CreateShell(split, ts, MatMult_Implicit, &A));
  PetscCall(TSSetIJacobian(ts, A, A, IJacobian, split));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The null space of a Laplacian on a spectrum that begins with the real and imaginary parts of the mean */
PetscErrorCode SplitNameMeanMode(TS ts, Vec U)
{
  MatNullSpace nullspace;
  Vec         *basis;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(U, 2, &basis));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecZeroEntries(basis[i]));
    PetscCall(VecSetValue(basis[i], i, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(basis[i]));
    PetscCall(VecAssemblyEnd(basis[i]));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)ts), PETSC_FALSE, 2, basis, &nullspace));
  PetscCall(TSIMEXLMMSetNullSpace(ts, nullspace));
  PetscCall(MatNullSpaceDestroy(&nullspace));
  PetscCall(VecDestroyVecs(2, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
