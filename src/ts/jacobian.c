/* The Jacobian shift M - A0 of a stage, and the reuse of its preconditioner where it turns out to be constant. */
#include "tsimexlmmimpl.h"

#define SAME_SHIFT     1e-8 /* the last steps before a final time differ by this much through rounding */
#define GIVE_UP        3    /* Jacobians in a row that differ, before comparing them stops */
#define ROUNDING_LEVEL (8 * PETSC_MACHINE_EPSILON)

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

/* A square matrix-free operator on vectors like this one */
PetscErrorCode JacobianCreateLike(Vec like, MatType type, Mat *A)
{
  PetscInt n, fields;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(VecGetBlockSize(like, &fields));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)like), A));
  PetscCall(MatSetSizes(*A, n, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, fields));
  PetscCall(MatSetType(*A, type));
  PetscCall(MatSetUp(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* scale A + shift, leaving A alone: a copy if A is stored, and otherwise a shell that follows it */
PetscErrorCode JacobianCreateScaled(Mat A, Vec like, PetscReal scale, PetscReal shift, Mat *B)
{
  MatNullSpace nullspace;
  PetscBool    stored, transposable;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_GET_ROW, &stored));
  if (stored) {
    PetscCall(MatDuplicate(A, MAT_COPY_VALUES, B));
    if (shift != 0) PetscCall(MatSetOption(*B, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  } else {
    PetscCall(JacobianCreateLike(like, MATSHELL, B));
    PetscCall(MatShellSetContext(*B, A));
    PetscCall(PetscObjectCompose((PetscObject)*B, "TSIMEXLMM_wrapped", (PetscObject)A));
    PetscCall(MatShellSetOperation(*B, MATOP_MULT, IMEXLMM_MATOP(MatMult_Wrapper)));
    PetscCall(MatHasOperation(A, MATOP_MULT_TRANSPOSE, &transposable));
    if (transposable) PetscCall(MatShellSetOperation(*B, MATOP_MULT_TRANSPOSE, IMEXLMM_MATOP(MatMultTranspose_Wrapper)));
  }
  PetscCall(MatScale(*B, scale));
  if (shift != 0) PetscCall(MatShift(*B, shift));
  PetscCall(MatGetNullSpace(A, &nullspace));
  PetscCall(MatSetNullSpace(*B, shift == 0 ? nullspace : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormNamed(TS ts, PetscReal shift)
{
  TS_IMEXLMM      *lmm   = (TS_IMEXLMM *)ts->data;
  Stage           *stage = &lmm->stage;
  PetscObjectState state;
  PetscBool        stored;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)lmm->A0, &state));
  if (shift == stage->jacobianshift && state == stage->A0state) PetscFunctionReturn(PETSC_SUCCESS);
  stage->A0state = state;
  PetscCall(MatHasOperation(lmm->A0, MATOP_GET_ROW, &stored));
  if (stored) {
    PetscCall(MatZeroEntries(stage->J));
    PetscCall(MatAXPY(stage->J, -1, lmm->A0, SUBSET_NONZERO_PATTERN));
  } else { /* assembling a shell drops its shift and scale */
    PetscCall(MatAssemblyBegin(stage->J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(stage->J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatScale(stage->J, -1));
  }
  PetscCall(MatShift(stage->J, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applications refill their matrix at every call, and few declare that they are linear. If the product with a fixed
   vector has the same bits as last time, the preconditioner is kept, and Newton's method stops at the rounding level of
   the residual instead of solving a second time for a relative tolerance that a good prediction puts out of reach. */
static PetscErrorCode ReuseIfUnchanged(TS ts, SNES snes, Mat P, PetscBool sameshift)
{
  TS_IMEXLMM *lmm   = (TS_IMEXLMM *)ts->data;
  Stage      *stage = &lmm->stage;
  Vec         X     = lmm->work[1], Y;
  PetscReal   found[2], rtol, stol; /* a difference; the size of P */
  PetscInt    lag, N, maxits, maxfuncs;
  PetscBool   stored;
  uint64_t    fingerprint;

  PetscFunctionBegin;
  PetscCall(JacobianRestoreSNES(ts));
  stage->solving = PETSC_TRUE;
  PetscCall(MatHasOperation(P, MATOP_GET_ROW, &stored));
  PetscCall(SNESGetLagPreconditioner(snes, &lag));
  if (!sameshift) stage->fingerprint = 0;
  if (!sameshift || !stored || lag != 1 || stage->changes >= GIVE_UP) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetGlobalVector(ts->dm, &Y));
  PetscCall(VectorSetNoise(X, 0));
  PetscCall(MatMult(P, X, Y));
  PetscCall(KernelFingerprint(Y, &fingerprint));
  PetscCall(KernelMaxNorm(Y, &found[1]));
  PetscCall(DMRestoreGlobalVector(ts->dm, &Y));
  fingerprint |= 1U;
  found[0] = stage->fingerprint && fingerprint != stage->fingerprint ? 1 : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)ts)));
  if (stage->fingerprint) {
    stage->constant = (PetscBool)(found[0] == 0);
    stage->changes  = stage->constant ? 0 : stage->changes + 1;
  }
  if (stage->constant) {
    stage->relaxed = PETSC_TRUE;
    PetscCall(VecGetSize(X, &N));
    PetscCall(SNESGetTolerances(snes, &stage->atol, &rtol, &stol, &maxits, &maxfuncs));
    PetscCall(
      SNESSetTolerances(snes, PetscMax(stage->atol, ROUNDING_LEVEL * found[1] * lmm->pace.size * PetscSqrtReal((PetscReal)N)), rtol, stol, maxits, maxfuncs));
    if (stage->fingerprint) PetscCall(SNESSetLagPreconditioner(snes, -1));
  }
  stage->fingerprint = fingerprint;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends a solve, and undoes what ReuseIfUnchanged() has set for it */
PetscErrorCode JacobianRestoreSNES(TS ts)
{
  Stage    *stage = &((TS_IMEXLMM *)ts->data)->stage;
  PetscReal rtol, stol;
  PetscInt  maxits, maxfuncs;

  PetscFunctionBegin;
  stage->solving = PETSC_FALSE;
  if (!stage->relaxed) PetscFunctionReturn(PETSC_SUCCESS);
  stage->relaxed = PETSC_FALSE;
  PetscCall(SNESGetTolerances(ts->snes, NULL, &rtol, &stol, &maxits, &maxfuncs));
  PetscCall(SNESSetTolerances(ts->snes, stage->atol, rtol, stol, maxits, maxfuncs));
  PetscCall(SNESSetLagPreconditioner(ts->snes, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESTSFormJacobian_IMEXLMM(SNES snes, Vec U, Mat A, Mat P, TS ts)
{
  TS_IMEXLMM     *lmm       = (TS_IMEXLMM *)ts->data;
  Stage          *stage     = &lmm->stage;
  const PetscBool sameshift = (PetscBool)(PetscAbsReal(stage->shift - stage->jacobianshift) <= SAME_SHIFT * stage->shift);
  const PetscReal shift     = sameshift ? stage->jacobianshift : stage->shift;
  DM              dm, own = ts->dm;
  Vec             V0, V;

  PetscFunctionBegin;
  PetscCall(SNESGetDM(snes, &dm));
  if (lmm->problem.form == FORM_NAMED) {
    PetscCheck(dm == own, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
               "The A0 of TSIMEXLMMSetImplicitOperator() exists on the fine grid only: add -pc_mg_galerkin");
    PetscCall(FormNamed(ts, shift));
    if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  } else {
    PetscCall(StageGetVecs(ts, dm, &V0, &V));
    PetscCall(VecWAXPY(V, stage->shift, U, V0));
    ts->dm = dm;
    PetscCall(TSComputeIJacobian(ts, stage->time, U, V, shift, A, P, (PetscBool)(lmm->problem.form == FORM_SPLIT)));
    ts->dm = own;
    PetscCall(StageRestoreVecs(ts, dm, &V0, &V));
  }
  if (dm != own) PetscFunctionReturn(PETSC_SUCCESS);
  stage->jacobianshift = shift;
  if (snes == ts->snes && stage->solving) PetscCall(ReuseIfUnchanged(ts, snes, P, sameshift));
  else stage->fingerprint = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The DM keeps its last context when given NULL, and PETSc's function would take that for a colouring */
static PetscErrorCode JacobianByColouring(SNES snes, Vec U, Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  PetscBool dense;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)P, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall((dense ? SNESComputeJacobianDefault : SNESComputeJacobianDefaultColor)(snes, U, A, P, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a Jacobian of G alone, the SNES holds the matrices of G and would take that of F to be shift times the identity */
PetscErrorCode JacobianInstall(TS ts)
{
  TS_IMEXLMM *lmm   = (TS_IMEXLMM *)ts->data;
  Stage      *stage = &lmm->stage;
  DMTS        callbacks;
  PetscBool   free = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(JacobianUninstall(ts));
  ts->usessnes = (PetscBool)!lmm->solve;
  if (lmm->solve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(SNESGetJacobian(ts->snes, &stage->savedA, &stage->savedP, &stage->savedjacobian, &stage->savedctx));
  if (lmm->problem.form == FORM_NAMED) PetscCall(JacobianCreateScaled(lmm->A0, ts->vec_sol, -1, 1, &stage->J));
  else if (lmm->problem.form == FORM_SPLIT && !callbacks->ops->ijacobian && stage->savedjacobian == SNESTSFormJacobian)
    PetscCall(DMCreateMatrix(ts->dm, &stage->J));
  else PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)stage->savedA));
  PetscCall(PetscObjectReference((PetscObject)stage->savedP));
  if (stage->savedA) PetscCall(PetscObjectTypeCompare((PetscObject)stage->savedA, MATMFFD, &free));
  PetscCall(SNESSetJacobian(ts->snes, free ? stage->savedA : stage->J, stage->J, NULL, NULL));
  if (lmm->problem.form == FORM_NAMED) PetscCall(DMSNESSetJacobian(ts->dm, SNESTSFormJacobian, ts));
  else PetscCall(DMSNESSetJacobian(ts->dm, JacobianByColouring, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianUninstall(TS ts)
{
  Stage *stage = &((TS_IMEXLMM *)ts->data)->stage;

  PetscFunctionBegin;
  if (stage->J) {
    if (stage->savedP) PetscCall(SNESSetJacobian(ts->snes, stage->savedA, stage->savedP, NULL, NULL));
    else PetscCall(SNESReset(ts->snes));
    if (!stage->savedjacobian || (stage->savedjacobian == SNESComputeJacobianDefaultColor && !stage->savedctx)) stage->savedjacobian = JacobianByColouring;
    PetscCall(DMSNESSetJacobian(ts->dm, stage->savedjacobian, stage->savedctx));
    PetscCall(MatDestroy(&stage->savedA));
    PetscCall(MatDestroy(&stage->savedP));
    PetscCall(MatDestroy(&stage->J));
  }
  PetscCall(PetscMemzero(stage, sizeof(*stage)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
