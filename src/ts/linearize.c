/* From the application's callbacks to a pair of operators for the analysis. A Jacobian is used if it agrees with a finite
   difference, since applications may give an approximate one; otherwise the difference itself is used. */
#include "linearize.h"

#define DIFFERENCE 1e-6 /* relative; larger than usual, as solves with A0 amplify rounding but not truncation */
#define AGREEMENT  1e-3
#define NO_SHIFT   1e-30 /* in units of 1/step; some callbacks rescale by the ratio of shifts, so 0 would destroy them */

static PetscErrorCode MinusF(void *ctx, Vec X, Vec Y)
{
  Linearization *lin = (Linearization *)ctx;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(lin->v, -1, lin->state, X));
  PetscCall(VecScale(lin->v, lin->shift));
  PetscCall(ProblemImplicit(lin->ts, lin->ts->ptime, X, lin->v, Y));
  PetscCall(VecScale(Y, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode G(void *ctx, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(TSComputeRHSFunction(((Linearization *)ctx)->ts, ((Linearization *)ctx)->ts->ptime, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F as a function of step times u' */
static PetscErrorCode FOfChange(void *ctx, Vec X, Vec Y)
{
  Linearization *lin = (Linearization *)ctx;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(lin->v, -1, lin->state, X));
  PetscCall(VecScale(lin->v, 1 / lin->ts->time_step));
  PetscCall(ProblemImplicit(lin->ts, lin->ts->ptime, lin->state, lin->v, Y));
  PetscCall(VecScale(Y, lin->ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a direct solver F is linear, so its products are exact */
static PetscErrorCode MatMult_Linear(Mat A, Vec X, Vec Y)
{
  Linearization *lin;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &lin));
  PetscCall(VecAXPBY(lin->v, lin->shift, 0, X));
  PetscCall(ProblemImplicit(lin->ts, lin->ts->ptime, X, lin->v, Y));
  PetscCall(VecScale(Y, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDifference(Linearization *lin, PetscErrorCode (*f)(void *, Vec, Vec), Mat *D)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(lin->state, NORM_2, &norm));
  PetscCall(JacobianCreateLike(lin->state, MATMFFD, D));
  PetscCall(MatMFFDSetType(*D, MATMFFD_WP));
  PetscCall(MatMFFDSetFunction(*D, f, lin));
  /* That type perturbs by this times sqrt(1 + |u|) */
  PetscCall(MatMFFDSetFunctionError(*D, norm > 0 ? DIFFERENCE * norm / PetscSqrtReal(1 + norm) : DIFFERENCE));
  PetscCall(MatMFFDSetBase(*D, lin->state, NULL));
  PetscCall(MatAssemblyBegin(*D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*D, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps *J if it is the derivative of f, and otherwise puts the difference in its place */
static PetscErrorCode VerifyOrDifference(Linearization *lin, PetscErrorCode (*f)(void *, Vec, Vec), Mat *J)
{
  Mat       D;
  PetscReal size = 0, mismatch = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(CreateDifference(lin, f, &D));
  if (*J) {
    PetscCall(VectorSetNoise(lin->x, 0));
    PetscCall(MatMult(D, lin->x, lin->y));
    PetscCall(MatMult(*J, lin->x, lin->w));
    PetscCall(VecAXPY(lin->w, -1, lin->y));
    PetscCall(VecNorm(lin->y, NORM_2, &size));
    PetscCall(VecNorm(lin->w, NORM_2, &mismatch));
  }
  /* A difference that left the domain proves nothing */
  if (mismatch <= AGREEMENT * size || PetscIsInfOrNanReal(size)) PetscCall(MatDestroy(&D));
  else {
    PetscCall(MatDestroy(J));
    *J = D;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through whatever the SNES uses: the application's callback, colouring or differences */
static PetscErrorCode EvaluateSolverJacobian(Linearization *lin, PetscReal shift, Mat *J)
{
  TS          ts  = lin->ts;
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  Mat         A, P;
  DMTS        callbacks;
  PetscBool   freeA, freeP;
  void       *ctx;
  PetscErrorCode (*jacobian)(SNES, Vec, Mat, Mat, void *);

  PetscFunctionBegin;
  *J = NULL;
  PetscCall(SNESSetSolution(ts->snes, lin->zero));
  PetscCall(SNESSetUp(ts->snes));
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(SNESGetJacobian(ts->snes, &A, &P, &jacobian, &ctx));
  if (!P || !jacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &freeA));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATMFFD, &freeP));
  if (freeP) PetscFunctionReturn(PETSC_SUCCESS);
  *J               = freeA ? P : A;
  lin->touched     = PETSC_TRUE;
  lin->coloured    = (PetscBool)(jacobian != SNESTSFormJacobian || callbacks->ops->ijacobian == TSComputeIJacobianDefaultColor);
  lmm->stage.time  = ts->ptime;
  lmm->stage.shift = shift;
  PetscCall(VecAXPBY(lmm->work[0], -shift, 0, lin->state));
  PetscCall(VecCopy(lin->state, lin->x));
  PetscCallBack("SNES callback Jacobian", (*jacobian)(ts->snes, lin->x, *J, P, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationSetShift(Linearization *lin, PetscReal shift)
{
  TS                ts  = lin->ts;
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;
  Mat               J   = NULL;

  PetscFunctionBegin;
  lin->shift = shift;
  PetscCall(MatDestroy(&lin->A0));
  PetscCall(MatDestroy(&lin->P));
  if (lmm->problem.form == FORM_NAMED) PetscCall(JacobianCreateScaled(lmm->A0, lin->state, 1, -lin->shift, &lin->A0));
  else {
    if (!lmm->solve) PetscCall(EvaluateSolverJacobian(lin, PetscMax(lin->shift, NO_SHIFT / ts->time_step), &J));
    if (J) {
      PetscCall(JacobianCreateScaled(J, lin->state, -1, 0, &lin->P));
      /* The rounding in a coloured Jacobian would hide its symmetry and null space */
      if (!lin->coloured) PetscCall(PetscObjectReference((PetscObject)(lin->A0 = lin->P)));
    } else if (lmm->solve && lmm->problem.homogeneous) {
      PetscCall(JacobianCreateLike(lin->state, MATSHELL, &lin->A0));
      PetscCall(MatShellSetContext(lin->A0, lin));
      PetscCall(MatShellSetOperation(lin->A0, MATOP_MULT, IMEXLMM_MATOP(MatMult_Linear)));
    }
    PetscCall(VerifyOrDifference(lin, MinusF, &lin->A0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSComputeRHSJacobian() caches without regard to the matrix, so the callback is called directly */
static PetscErrorCode CreateExplicit(Linearization *lin)
{
  TS        ts = lin->ts;
  DMTS      callbacks;
  Mat       A = ts->Arhs, P = ts->Brhs ? ts->Brhs : ts->Arhs, created = NULL;
  PetscBool plain, free = PETSC_FALSE;
  void     *ctx;

  PetscFunctionBegin;
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->dm, DMSHELL, &plain));
  if (callbacks->ops->rhsjacobian && !A && !plain) {
    PetscCall(DMCreateMatrix(ts->dm, &created));
    A = P = created;
  }
  if (A) PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &free));
  if (callbacks->ops->rhsjacobian && A && !free) {
    PetscBool assembled;

    PetscCall(DMTSGetRHSJacobian(ts->dm, NULL, &ctx));
    PetscCallBack("TS callback Jacobian", (*callbacks->ops->rhsjacobian)(ts, ts->ptime, lin->state, A, P, ctx));
    ts->rhsjacobian.time = PETSC_MIN_REAL;
    PetscCall(MatAssembled(A, &assembled));
    if (assembled) PetscCall(JacobianCreateScaled(A, lin->state, 1, 0, &lin->B));
  }
  PetscCall(MatDestroy(&created));
  PetscCall(VerifyOrDifference(lin, G, &lin->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDifferential(Linearization *lin)
{
  const Problem  *problem = &((TS_IMEXLMM *)lin->ts->data)->problem;
  IS              local;
  const PetscInt *rows;
  PetscInt       *global, first, last, n;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(lin->state, &first, &last));
  PetscCall(ISComplement(problem->rows, 0, last - first, &local));
  PetscCall(ISGetLocalSize(local, &n));
  PetscCall(ISGetIndices(local, &rows));
  PetscCall(PetscMalloc1(n, &global));
  for (PetscInt i = 0; i < n; i++) global[i] = first + rows[i];
  PetscCall(ISRestoreIndices(local, &rows));
  PetscCall(ISDestroy(&local));
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)lin->ts), n, global, PETSC_OWN_POINTER, &lin->differential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationCreate(TS ts, Vec U, Linearization *lin)
{
  const TS_IMEXLMM *lmm    = (TS_IMEXLMM *)ts->data;
  Vec *const        vecs[] = {&lin->zero, &lin->x, &lin->y, &lin->w, &lin->v};

  PetscFunctionBegin;
  *lin = (Linearization){.ts = ts, .state = U, .solvershift = lmm->stage.jacobianshift};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vecs); i++) PetscCall(VecDuplicate(U, vecs[i]));
  PetscCall(VecZeroEntries(lin->zero));
  if (lmm->problem.algebraic) PetscCall(FindDifferential(lin));
  if (lmm->problem.hasG) PetscCall(CreateExplicit(lin));
  if (!lmm->problem.identity) PetscCall(CreateDifference(lin, FOfChange, &lin->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationDestroy(Linearization *lin)
{
  TS_IMEXLMM *lmm    = (TS_IMEXLMM *)lin->ts->data;
  Vec *const  vecs[] = {&lin->zero, &lin->x, &lin->y, &lin->w, &lin->v};
  Mat         J;

  PetscFunctionBegin;
  PetscCall(IMEXLMMSpectrumReset(lmm->spectrum));
  /* A solver that lags its Jacobian expects to find it as it was */
  if (lin->touched && lin->solvershift > 0) PetscCall(EvaluateSolverJacobian(lin, lin->solvershift, &J));
  if (lin->touched) PetscCall(SNESSetSolution(lin->ts->snes, lmm->history.u));
  lmm->stage.jacobianshift = lin->solvershift;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vecs); i++) PetscCall(VecDestroy(vecs[i]));
  PetscCall(ISDestroy(&lin->differential));
  PetscCall(MatDestroy(&lin->A0));
  PetscCall(MatDestroy(&lin->P));
  PetscCall(MatDestroy(&lin->B));
  PetscCall(MatDestroy(&lin->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}
