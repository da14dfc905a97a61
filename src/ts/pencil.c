/* Hands a linearization to the IMEXLMMSpectrum, without its algebraic rows and columns. */
#include "linearize.h"

#define SAFE_SHIFT 1e-8 /* in units of 1/step, for a direct solver whose A0 is singular */

/* The vectors of the analysis may be shorter than the application's, and belong to no DM */
static PetscErrorCode Expand(const Linearization *lin, Vec part, Vec whole)
{
  PetscFunctionBegin;
  if (lin->differential) {
    PetscCall(VecZeroEntries(whole));
    PetscCall(VecISCopy(whole, lin->differential, SCATTER_FORWARD, part));
  } else PetscCall(VecCopy(part, whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restrict(const Linearization *lin, Vec whole, Vec part)
{
  PetscFunctionBegin;
  if (lin->differential) PetscCall(VecISCopy(whole, lin->differential, SCATTER_REVERSE, part));
  else PetscCall(VecCopy(whole, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_A0(Mat A, Vec X, Vec Y)
{
  Linearization *lin;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &lin));
  PetscCall(Expand(lin, X, lin->x));
  PetscCall(MatMult(lin->A0, lin->x, lin->y));
  PetscCall(Restrict(lin, lin->y, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the theory applies, A0 and M are Hermitian */
static PetscErrorCode ApplyL(Mat L, PetscBool adjoint, Vec X, Vec Y)
{
  Linearization *lin;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(L, &lin));
  PetscCall(Expand(lin, X, lin->x));
  if (((TS_IMEXLMM *)lin->ts->data)->problem.form == FORM_NAMED) PetscCall(VecAXPBY(lin->y, -lin->shift, 0, lin->x)); /* G is all of L */
  else PetscCall(MatMult(lin->A0, lin->x, lin->y));
  if (lin->B) {
    if (adjoint) PetscCall(MatMultHermitianTranspose(lin->B, lin->x, lin->w));
    else PetscCall(MatMult(lin->B, lin->x, lin->w));
    PetscCall(VecAXPY(lin->y, 1, lin->w));
  }
  if (lin->mass != 0) {
    if (lin->M) PetscCall(MatMult(lin->M, lin->x, lin->w));
    PetscCall(VecAXPY(lin->y, -lin->mass, lin->M ? lin->w : lin->x));
  }
  PetscCall(Restrict(lin, lin->y, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_L(Mat L, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(ApplyL(L, PETSC_FALSE, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMultTranspose_L(Mat L, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(X, Y));
  PetscCall(VecConjugate(Y));
  PetscCall(ApplyL(L, PETSC_TRUE, Y, Y));
  PetscCall(VecConjugate(Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Direct(PC pc, Vec B, Vec X)
{
  Linearization *lin;
  TS_IMEXLMM    *lmm;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &lin));
  lmm = (TS_IMEXLMM *)lin->ts->data;
  PetscCall(Expand(lin, B, lin->x));
  PetscCallBack("TSIMEXLMM callback implicit solve",
                (*lmm->solve)(lin->ts, lin->ts->ptime, PetscMax(lin->shift, SAFE_SHIFT / lin->ts->time_step), lin->x, lin->y, lmm->solvectx));
  PetscCall(Restrict(lin, lin->y, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePart(const Linearization *lin, Vec *part)
{
  PetscInt n;

  PetscFunctionBegin;
  if (lin->differential) {
    PetscCall(ISGetLocalSize(lin->differential, &n));
    PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)lin->ts), n, PETSC_DETERMINE, part));
  } else PetscCall(VecDuplicate(lin->state, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL unless A is assembled */
static PetscErrorCode StoredPart(const Linearization *lin, Mat A, Mat *part)
{
  PetscBool stored = PETSC_FALSE;

  PetscFunctionBegin;
  if (A) PetscCall(MatHasOperation(A, MATOP_GET_ROW, &stored));
  *part = stored ? A : NULL;
  if (stored && lin->differential) PetscCall(MatCreateSubMatrix(A, lin->differential, lin->differential, MAT_INITIAL_MATRIX, part));
  else PetscCall(PetscObjectReference((PetscObject)*part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dropping the algebraic unknowns is exact only if they do not depend on the others, as in Dirichlet conditions */
static PetscErrorCode AreConstraintsClosed(Linearization *lin, Vec part, PetscBool *closed)
{
  PetscReal all, rest;
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(part, &N));
  PetscCall(VectorSetNoise(part, 0));
  PetscCall(Expand(lin, part, lin->x));
  PetscCall(MatMult(lin->A0, lin->x, lin->y));
  PetscCall(VecCopy(lin->y, lin->w));
  PetscCall(ProblemScaleAlgebraic(lin->ts, 0, lin->w));
  PetscCall(VecAXPY(lin->w, -1, lin->y));
  PetscCall(VecNorm(lin->y, NORM_2, &all));
  PetscCall(VecNorm(lin->w, NORM_2, &rest));
  *closed = (PetscBool)(N > 0 && rest <= 100 * PETSC_MACHINE_EPSILON * all);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Poses (A0 - shift M, L - center shift M). If wanted, *typical is a Rayleigh quotient of the stiff modes, negated. */
PetscErrorCode LinearizationPose(Linearization *lin, PetscReal shift, PetscReal center, PetscBool *posed, PetscReal *typical)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)lin->ts->data;
  IMEXLMMSpectrum   spectrum;
  Mat               A0, L, P = NULL;
  Vec               part, image;
  PetscBool         transposable = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetSpectrum(lin->ts, &spectrum));
  PetscCall(IMEXLMMSpectrumReset(spectrum));
  PetscCall(LinearizationSetShift(lin, shift));
  lin->mass = (center - 1) * shift;
  *posed    = PETSC_TRUE;
  PetscCall(CreatePart(lin, &part));
  if (lin->differential) PetscCall(AreConstraintsClosed(lin, part, posed));
  if (!*posed) {
    PetscCall(VecDestroy(&part));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StoredPart(lin, lin->A0, &A0));
  if (!A0) {
    MatNullSpace nullspace;

    PetscCall(JacobianCreateLike(part, MATSHELL, &A0));
    PetscCall(MatShellSetContext(A0, lin));
    PetscCall(MatShellSetOperation(A0, MATOP_MULT, IMEXLMM_MATOP(MatMult_A0)));
    PetscCall(MatGetNullSpace(lin->A0, &nullspace));
    if (!lin->differential) PetscCall(MatSetNullSpace(A0, nullspace));
  }
  if (shift > 0 || lmm->nullspace) PetscCall(MatSetNullSpace(A0, shift > 0 ? NULL : lmm->nullspace));
  PetscCall(JacobianCreateLike(part, MATSHELL, &L));
  PetscCall(MatShellSetContext(L, lin));
  PetscCall(MatShellSetOperation(L, MATOP_MULT, IMEXLMM_MATOP(MatMult_L)));
  if (lin->B) PetscCall(MatHasOperation(lin->B, MATOP_MULT_TRANSPOSE, &transposable));
  if (transposable) PetscCall(MatShellSetOperation(L, MATOP_MULT_TRANSPOSE, IMEXLMM_MATOP(MatMultTranspose_L)));
  PetscCall(IMEXLMMSpectrumSetOperators(spectrum, A0, L));
  if (lin->P != lin->A0) PetscCall(StoredPart(lin, lin->P, &P));
  PetscCall(IMEXLMMSpectrumSetApproximation(spectrum, P));
  PetscCall(MatDestroy(&P));
  if (lmm->solve) {
    KSP ksp;
    PC  pc;

    PetscCall(IMEXLMMSpectrumGetKSP(spectrum, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, lin));
    PetscCall(PCShellSetApply(pc, PCApply_Direct));
  }
  if (typical) {
    PetscScalar below, above;

    PetscCall(VecDuplicate(part, &image));
    PetscCall(VectorSetNoise(part, 0));
    PetscCall(MatMult(A0, part, image));
    PetscCall(VecDot(image, part, &below));
    PetscCall(MatMult(L, part, image));
    PetscCall(VecDot(image, part, &above));
    PetscCall(VecDestroy(&image));
    *typical = below != 0 ? PetscRealPart(above / below) : 1;
  }
  PetscCall(MatDestroy(&A0));
  PetscCall(MatDestroy(&L));
  PetscCall(VecDestroy(&part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts the posed analysis from the eigenvectors of the last one */
PetscErrorCode LinearizationLendGuess(Linearization *lin, Vec *part)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)lin->ts->data;

  PetscFunctionBegin;
  if (!lmm->guess) {
    PetscCall(VecDuplicate(lin->state, &lmm->guess));
    PetscCall(VecZeroEntries(lmm->guess));
  }
  PetscCall(CreatePart(lin, part));
  PetscCall(Restrict(lin, lmm->guess, *part));
  PetscCall(IMEXLMMSpectrumSetGuess(lmm->spectrum, *part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationKeepGuess(Linearization *lin, Vec *part)
{
  PetscFunctionBegin;
  if (*part) PetscCall(Expand(lin, *part, ((TS_IMEXLMM *)lin->ts->data)->guess));
  PetscCall(VecDestroy(part));
  PetscFunctionReturn(PETSC_SUCCESS);
}
