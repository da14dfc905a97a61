/* Linear solves with the kept Jacobian, through the application's KSP and PC. The operator always has the shift of the present
   substep; only its dependence on the state, and the preconditioner, lag. */
#include "splitimpl.h"

#define DEFAULT_RTOL 1e-5 /* PETSc's */
#define MOST_OUTER   200
#define STRONG       2 /* iterations, within which a preconditioner counts as nearly the inverse */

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
    PetscCall(lagged->M ? MatMult(lagged->M, X, W) : VecPointwiseMult(W, lagged->diagonal, X));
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
    PetscCall(PCShellSetApply(pc, PCApply_Direct));
  }
  if (!split->own->direct) {
    PetscCall(KSPGetPC(snes->ksp, &pc));
    PetscCall(KSPSetPC(*own, pc));
  }
  *ksp = *own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's KSP; or GMRES around its preconditioner, where that KSP would not iterate although it has to, or counts on a
   symmetry that G may lack. On the left, a preconditioner gives the norm that a loose tolerance needs, but is applied once more.
   So where the method is ours or PETSc's default, a strong one goes on the right. */
static PetscErrorCode ChooseKSP(Split split, PetscBool loose, PetscBool exact, KSP *ksp)
{
  const Lagged *lagged  = &split->lagged;
  KSP           theirs  = split->equation.ts->snes->ksp;
  PetscBool     preonly = PETSC_FALSE, symmetric = PETSC_FALSE, standard = PETSC_FALSE, right = (PetscBool)(loose && lagged->memory.strong);
  PetscReal     rtol = 0;

  PetscFunctionBegin;
  if (!split->own->direct) {
    PetscCall(PetscObjectTypeCompare((PetscObject)theirs, KSPPREONLY, &preonly));
    PetscCall(PetscObjectTypeCompare((PetscObject)theirs, KSPGMRES, &standard));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)theirs, &symmetric, KSPCG, KSPFCG, KSPPIPECG, KSPGROPPCG, KSPCR, KSPMINRES, KSPSYMMLQ, KSPCHEBYSHEV, ""));
    PetscCall(KSPGetTolerances(theirs, &rtol, NULL, NULL, NULL));
  }
  *ksp     = theirs;
  standard = (PetscBool)(standard && !lagged->owntype && !lagged->ownrtol && rtol == DEFAULT_RTOL);
  if (split->own->direct || (preonly && (loose || !exact)) || (symmetric && split->source.type != SOURCE_APPLICATION) || (standard && right))
    PetscCall(ProvideOuter(split, right, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S X = B. If the tolerance is positive, it replaces PETSc's default, and no iteration of the caller's follows. */
PetscErrorCode KrylovSolve(Split split, PetscReal tolerance, Vec B, Vec X, PetscInt *iterations, PetscBool *solved)
{
  Lagged            *lagged = &split->lagged;
  TS                 ts     = split->equation.ts;
  KSP                ksp    = NULL;
  KSPConvergedReason reason;
  Mat                S = NULL;
  PetscReal          rtol, atol, dtol;
  PetscInt           most, taken;
  PetscBool          loosened;

  PetscFunctionBegin;
  PetscCall(GetOperator(split, &S));
  PetscCall(ChooseKSP(split, (PetscBool)(tolerance > 0), (PetscBool)(S == lagged->A), &ksp));
  PetscCall(KSPSetOperators(ksp, S, lagged->P ? lagged->P : S));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, &dtol, &most));
  loosened = (PetscBool)(tolerance > 0 && rtol == DEFAULT_RTOL && (!lagged->ownrtol || ksp != ts->snes->ksp));
  if (loosened) PetscCall(KSPSetTolerances(ksp, tolerance, atol, dtol, most));
  PetscCall(VecZeroEntries(X));
  PetscCall(KSPSolve(ksp, B, X));
  if (loosened) PetscCall(KSPSetTolerances(ksp, rtol, atol, dtol, most));
  if (lagged->A) PetscCall(KSPSetOperators(ksp, lagged->A, lagged->P));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &taken));
  if (tolerance > 0) lagged->memory.strong = (PetscBool)(reason > 0 && taken <= STRONG + (ksp == lagged->outer[1] ? 1 : 0));
  *solved = (PetscBool)(reason > 0);
  *iterations += taken;
  ts->ksp_its += taken;
  PetscFunctionReturn(PETSC_SUCCESS);
}
