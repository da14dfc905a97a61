/* Linear solves with the kept Jacobian, through the application's KSP and PC. The operator always has the shift of the present
   substep; only its dependence on the state, and the preconditioner, lag. */
#include "splitimpl.h"

#define DEFAULT_RTOL 1e-5 /* PETSc's */
#define MOST_OUTER   200

PetscErrorCode KrylovApplyMass(Split split, Vec X, Vec Y)
{
  const Lagged *lagged = &split->lagged;

  PetscFunctionBegin;
  PetscCall(lagged->M ? MatMult(lagged->M, X, Y) : lagged->diagonal ? VecPointwiseMult(Y, lagged->diagonal, X) : VecCopy(X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Shifted(Mat S, Vec X, Vec Y)
{
  Split   split;
  Lagged *lagged;
  Vec     W;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &split));
  lagged = &split->lagged;
  PetscCall(MatMult(lagged->A, X, Y));
  if (!lagged->M && !lagged->diagonal) PetscCall(VecAXPY(Y, lagged->offset, X));
  else {
    PetscCall(ScratchGet(split->equation.scratch, &W));
    PetscCall(KrylovApplyMass(split, X, W));
    PetscCall(VecAXPY(Y, lagged->offset, W));
    PetscCall(ScratchRestore(split->equation.scratch, &W));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DAE may have a null space at every shift, such as that of a pressure */
static PetscErrorCode GetOperator(Split split, Mat *S)
{
  Lagged      *lagged = &split->lagged;
  MatNullSpace nullspace;

  PetscFunctionBegin;
  if (!lagged->free && lagged->offset != 0 && !lagged->shifted) PetscCall(VectorCreateShell(lagged->state, split, MatMult_Shifted, &lagged->shifted));
  *S = lagged->free ? split->source.free : lagged->offset != 0 ? lagged->shifted : lagged->A;
  if (!lagged->A || *S == lagged->A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetNullSpace(lagged->A, &nullspace));
  PetscCall(MatSetNullSpace(*S, nullspace));
  PetscCall(MatGetTransposeNullSpace(lagged->A, &nullspace));
  PetscCall(MatSetTransposeNullSpace(*S, nullspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrylovApply(Split split, Vec X, Vec Y)
{
  Mat S = NULL;

  PetscFunctionBegin;
  PetscCall(GetOperator(split, &S));
  PetscCall(MatMult(S, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Direct(PC pc, Vec B, Vec X)
{
  Split split;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &split));
  PetscCall(EquationSolve(&split->equation, split->newton.time, split->newton.shift, B, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the right, the rows are divided by their diagonal, so that the residual does not depend on how the application scales them */
static PetscErrorCode MatMult_Scaled(Mat S, Vec X, Vec Y)
{
  Split split;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &split));
  PetscCall(KrylovApply(split, X, Y));
  PetscCall(VecPointwiseDivide(Y, Y, split->lagged.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Scaled(PC pc, Vec B, Vec X)
{
  Split split;
  PC    theirs;
  Vec   W;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &split));
  PetscCall(KSPGetPC(split->equation.ts->snes->ksp, &theirs));
  PetscCall(ScratchGet(split->equation.scratch, &W));
  PetscCall(VecPointwiseMult(W, split->lagged.rows, B));
  PetscCall(PCApply(theirs, W, X));
  PetscCall(ScratchRestore(split->equation.scratch, &W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvideOuter(Split split, PetscBool right, KSP *ksp)
{
  SNES snes = split->equation.ts->snes;
  KSP *own  = &split->lagged.outer[right];
  PC   pc;

  PetscFunctionBegin;
  if (!*own) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)snes), own));
    PetscCall(KSPSetType(*own, right ? KSPFGMRES : KSPGMRES));
    PetscCall(KSPSetTolerances(*own, DEFAULT_RTOL, PETSC_DEFAULT, PETSC_DEFAULT, MOST_OUTER));
    PetscCall(KSPGetPC(*own, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, split));
    PetscCall(PCShellSetApply(pc, right ? PCApply_Scaled : PCApply_Direct));
    if (right) {
      Mat S;

      PetscCall(VectorCreateShell(split->lagged.state, split, MatMult_Scaled, &S));
      PetscCall(KSPSetOperators(*own, S, S));
      PetscCall(MatDestroy(&S));
    }
  }
  if (!right && !split->own->direct) {
    PetscCall(KSPGetPC(snes->ksp, &pc));
    PetscCall(KSPSetPC(*own, pc));
  }
  *ksp = *own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the preconditioner may go on the right: the rows can be scaled, and the application has no Krylov method, or PETSc's default */
PetscErrorCode KrylovAllowsRight(Split split, PetscBool *allowed)
{
  KSP       theirs = split->equation.ts->snes->ksp;
  PetscReal rtol;
  PetscBool standard;

  PetscFunctionBegin;
  *allowed = PETSC_FALSE;
  if (!split->lagged.rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)theirs, KSPPREONLY, allowed));
  PetscCall(PetscObjectTypeCompare((PetscObject)theirs, KSPGMRES, &standard));
  PetscCall(KSPGetTolerances(theirs, &rtol, NULL, NULL, NULL));
  if (standard && !split->lagged.owntype && !split->lagged.ownrtol && rtol == DEFAULT_RTOL) *allowed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's KSP; or GMRES around its preconditioner, where that KSP would not iterate although it has to, or counts on a
   symmetry that G may lack */
static PetscErrorCode ChooseKSP(Split split, PetscBool iterate, PetscBool right, KSP *ksp)
{
  PetscBool preonly = PETSC_FALSE, symmetric = PETSC_FALSE;

  PetscFunctionBegin;
  *ksp = split->equation.ts->snes->ksp;
  if (!split->own->direct) {
    PetscCall(PetscObjectTypeCompare((PetscObject)*ksp, KSPPREONLY, &preonly));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)*ksp, &symmetric, KSPCG, KSPFCG, KSPPIPECG, KSPGROPPCG, KSPCR, KSPMINRES, KSPSYMMLQ, KSPCHEBYSHEV, ""));
  }
  if (right || split->own->direct || (preonly && iterate) || (symmetric && split->source.type != SOURCE_APPLICATION))
    PetscCall(ProvideOuter(split, right, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S X = B. If the tolerance is positive, it replaces PETSc's default, and no iteration of the caller's follows. The preconditioner
   may go on the `right` if that is allowed. */
PetscErrorCode KrylovSolve(Split split, PetscReal tolerance, PetscBool right, Vec B, Vec X, PetscInt *iterations, PetscBool *solved)
{
  Lagged            *lagged = &split->lagged;
  TS                 ts     = split->equation.ts;
  KSP                ksp    = NULL;
  KSPConvergedReason reason;
  Mat                S      = NULL;
  Vec                scaled = NULL;
  PetscReal          rtol, atol, dtol;
  PetscInt           most, taken;
  PetscBool          loosened;

  PetscFunctionBegin;
  PetscCall(GetOperator(split, &S));
  PetscCall(ChooseKSP(split, (PetscBool)(tolerance > 0 || S != lagged->A), right, &ksp));
  if (right) PetscCall(ScratchGet(split->equation.scratch, &scaled));
  PetscCall(right ? VecPointwiseDivide(scaled, B, lagged->rows) : KSPSetOperators(ksp, S, lagged->P ? lagged->P : S));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, &dtol, &most));
  loosened = (PetscBool)(tolerance > 0 && rtol == DEFAULT_RTOL && (!lagged->ownrtol || ksp != ts->snes->ksp));
  if (loosened) PetscCall(KSPSetTolerances(ksp, tolerance, atol, dtol, most));
  PetscCall(VecZeroEntries(X));
  PetscCall(KSPSolve(ksp, right ? scaled : B, X));
  PetscCall(ScratchRestore(split->equation.scratch, &scaled));
  if (loosened) PetscCall(KSPSetTolerances(ksp, rtol, atol, dtol, most));
  if (lagged->A && !right) PetscCall(KSPSetOperators(ksp, lagged->A, lagged->P));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &taken));
  *solved = (PetscBool)(reason > 0);
  *iterations += taken;
  ts->ksp_its += taken;
  PetscFunctionReturn(PETSC_SUCCESS);
}
