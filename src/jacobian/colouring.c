/* Jacobians by PETSc's differences, first of all for an F that comes without one: if G has one, the SNES would take that of F to be
   shift times the identity. */
#include "jacobian.h"

#define SPREAD 0x1p16 /* tolerances count as the size of a small unknown, so that a difference moves it by 1e-3 of one */

static const char key[] = "TSIMEXLMM_Colouring";

/* Whether P is the derivative of the SNES's function along one rough direction; upwards, for states that must not be negative.
   The rows count alike, whatever their scale. */
static PetscErrorCode IsComplete(SNES snes, Vec U, Mat P, PetscBool *complete)
{
  Vec      *v;
  PetscReal size, mismatch;
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(U, 3, &v));
  PetscCall(VecNorm(U, NORM_INFINITY, &size));
  PetscCall(VectorSetNoise(v[0], 0));
  PetscCall(VecPointwiseMult(v[0], v[0], v[0]));
  PetscCall(VecScale(v[0], 8 * PETSC_SQRT_MACHINE_EPSILON * (size > 0 ? size : 1)));
  PetscCall(VecWAXPY(v[1], 1, v[0], U));
  PetscCall(SNESComputeFunction(snes, v[1], v[2]));
  PetscCall(SNESComputeFunction(snes, U, v[1]));
  PetscCall(VecAXPY(v[2], -1, v[1]));
  PetscCall(MatMult(P, v[0], v[1]));
  PetscCall(VecWAXPY(v[0], -1, v[1], v[2]));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecAbs(v[i]));
  PetscCall(VecAXPY(v[1], 1, v[2]));
  PetscCall(VecReciprocal(v[1]));
  PetscCall(VecPointwiseMult(v[0], v[1], v[0]));
  PetscCall(VecNorm(v[0], NORM_1, &mismatch));
  PetscCall(VecGetSize(U, &N));
  PetscCall(VecDestroyVecs(3, &v));
  *complete = (PetscBool) !(mismatch > AGREEMENT * (PetscReal)N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D is the size of the unknowns U, whose tolerances are T, as differences should take it. A loose rtol must not inflate it, or a secant
   would pass for the derivative. */
PetscErrorCode ColouringSpread(const Equation *eq, Vec U, Vec T, Vec D)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(U, D));
  PetscCall(VecAbs(D));
  PetscCall(VecAXPY(D, eq->controlled && SPREAD * eq->ts->rtol > 1 ? 1 / eq->ts->rtol : SPREAD, T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The SNES's function for PETSc's differences, whose vectors come from a matrix and need not be of the application's kind */
static PetscErrorCode Evaluate(SNES snes, Vec U, Vec F, PETSC_UNUSED void *ctx)
{
  Equation *eq;
  Vec       R    = NULL;
  PetscBool fine = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GridsLocate(snes, &eq, &fine));
  if (fine) PetscCall(ScratchGet(eq->scratch, &R));
  PetscCall(SNESComputeFunction(snes, U, R ? R : F));
  if (R) PetscCall(VecCopy(R, F));
  PetscCall(ScratchRestore(eq->scratch, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The colouring that P carries, made from its pattern if it has none. That of a DM would fail on most periodic grids, and
   PETSc's greedy method takes the pattern to be symmetric. */
PetscErrorCode ColouringProvide(SNES snes, Mat P, MatFDColoring *colouring, PetscInt *colours)
{
  MatColoring method;
  ISColoring  sets;
  Mat         graph;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)P, key, (PetscObject *)colouring));
  if (*colouring) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatTranspose(P, MAT_INITIAL_MATRIX, &graph));
  PetscCall(MatAXPY(graph, 1, P, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatColoringCreate(graph, &method));
  PetscCall(MatColoringSetDistance(method, 2));
  PetscCall(MatColoringSetType(method, MATCOLORINGGREEDY));
  PetscCall(MatColoringSetWeightType(method, MAT_COLORING_WEIGHT_LEXICAL));
  PetscCall(MatColoringApply(method, &sets));
  PetscCall(MatColoringDestroy(&method));
  PetscCall(MatDestroy(&graph));
  if (colours) PetscCall(ISColoringGetColors(sets, NULL, colours, NULL));
  PetscCall(MatFDColoringCreate(P, sets, colouring));
  PetscCall(MatFDColoringSetFunction(*colouring, IMEXLMM_COLOURED_FUNCTION(Evaluate), snes));
  PetscCall(MatFDColoringSetUp(P, sets, *colouring));
  PetscCall(ISColoringDestroy(&sets));
  PetscCall(PetscObjectCompose((PetscObject)P, key, (PetscObject)*colouring));
  PetscCall(PetscObjectDereference((PetscObject)*colouring));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The types that differences can fill, and whose entries can be scaled and added */
PetscErrorCode ColouringIsStored(Mat A, PetscBool *stored)
{
  return PetscObjectTypeCompareAny((PetscObject)A, stored, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQDENSE, MATMPIDENSE, "");
}

/* Such a matrix has no pattern to colour */
PetscErrorCode ColouringIsDense(Mat A, PetscBool *dense)
{
  return PetscObjectTypeCompareAny((PetscObject)A, dense, MATSEQDENSE, MATMPIDENSE, "");
}

/* One difference for each column. SNESComputeJacobianDefault() would drop the entries of a row that is far smaller than another. */
static PetscErrorCode ByAllColumns(SNES snes, Vec U, PETSC_UNUSED Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  Vec               *v;
  const PetscScalar *y;
  PetscReal          step;
  PetscInt           first, last, N;
  PetscBool          assembled;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(U, 3, &v));
  PetscCall(VecNorm(U, NORM_INFINITY, &step));
  step = PETSC_SQRT_MACHINE_EPSILON * (step > 0 ? step : 1);
  PetscCall(VecGetOwnershipRange(U, &first, &last));
  PetscCall(VecGetSize(U, &N));
  PetscCall(MatSetOption(P, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatAssembled(P, &assembled));
  if (assembled) PetscCall(MatZeroEntries(P));
  PetscCall(SNESComputeFunction(snes, U, v[0]));
  for (PetscInt j = 0; j < N; j++) {
    PetscCall(VecCopy(U, v[1]));
    if (j >= first && j < last) PetscCall(VecSetValue(v[1], j, step, ADD_VALUES));
    PetscCall(VecAssemblyBegin(v[1]));
    PetscCall(VecAssemblyEnd(v[1]));
    PetscCall(SNESComputeFunction(snes, v[1], v[2]));
    PetscCall(VecAXPY(v[2], -1, v[0]));
    PetscCall(VecGetArrayRead(v[2], &y));
    for (PetscInt i = first; i < last; i++)
      if (y[i - first] != 0 || i == j) PetscCall(MatSetValue(P, i, j, y[i - first] / step, INSERT_VALUES));
    PetscCall(VecRestoreArrayRead(v[2], &y));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(VecDestroyVecs(3, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If wanted, it tells whether the pattern was complete */
static PetscErrorCode ByColouring(SNES snes, Vec U, PETSC_UNUSED Mat A, Mat P, void *complete)
{
  MatFDColoring colouring;
  PetscBool     dense;

  PetscFunctionBegin;
  PetscCall(ColouringIsDense(P, &dense));
  if (!dense) PetscCall(ColouringProvide(snes, P, &colouring, NULL));
  PetscCall(dense ? ByAllColumns(snes, U, P, P, NULL) : MatFDColoringApply(P, colouring, U, snes));
  if (complete) PetscCall(IsComplete(snes, U, P, (PetscBool *)complete));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern is a guess. Where it falls short, one difference for each column finds the rest, and later Jacobians use that. */
static PetscErrorCode ByGuessedPattern(SNES snes, Vec U, Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  PetscBool complete = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(ByColouring(snes, U, A, P, &complete));
  if (complete) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(snes, "F has entries outside the pattern of G's Jacobian: differencing each column once\n"));
  PetscCall(PetscObjectCompose((PetscObject)P, key, NULL));
  PetscCall(MatSetOption(P, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(ByAllColumns(snes, U, A, P, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's function would take the DM's context for a colouring */
static PetscErrorCode ByPatternOfDM(SNES snes, Vec U, Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  PetscBool dense;

  PetscFunctionBegin;
  PetscCall(ColouringIsDense(P, &dense));
  PetscCall((dense ? ByAllColumns : SNESComputeJacobianDefaultColor)(snes, U, A, P, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal, and the pattern of G's Jacobian, or else of the application's matrix, if that is stored */
static PetscErrorCode GuessPattern(Equation *eq, PetscReal t, Vec U, Mat *pattern)
{
  Mat       A, P;
  PetscInt  n;
  PetscBool stored = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(EquationJacobianOfG(eq, t, U, &A, &P));
  if (!P) PetscCall(PetscObjectReference((PetscObject)(P = eq->ts->snes->jacobian_pre)));
  if (P) PetscCall(MatHasOperation(P, MATOP_GET_ROW, &stored));
  if (stored) PetscCall(MatAssembled(P, &stored));
  if (stored) PetscCall(MatConvert(P, MATAIJ, MAT_INITIAL_MATRIX, pattern));
  else {
    PetscCall(VecGetLocalSize(U, &n));
    PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)U), n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, pattern));
    PetscCall(MatAssemblyBegin(*pattern, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*pattern, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(MatSetOption(*pattern, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatShift(*pattern, 1));
  PetscCall(MatSetNullSpace(*pattern, NULL));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does nothing where the SNES has a Jacobian of F, or differences it by itself */
PetscErrorCode ColouringSetUp(Jacobian *jac, PetscReal t, Vec U)
{
  TS          ts = jac->eq->ts;
  DMTS        callbacks;
  JacobianFn *jacobian;
  Mat         P;
  PetscBool   plain;

  PetscFunctionBegin;
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(SNESGetJacobian(ts->snes, NULL, NULL, &jacobian, NULL));
  if (!jac->eq->hasF || callbacks->ops->ijacobian || jacobian != SNESTSFormJacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->dm, DMSHELL, &plain));
  if (plain) PetscCall(GuessPattern(jac->eq, t, U, &P));
  else PetscCall(DMCreateMatrix(ts->dm, &P));
  PetscCall(BorrowUseOperators(jac, P, plain ? ByGuessedPattern : ByPatternOfDM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls a Jacobian function, or with none colours P on its own pattern. Differences would move all unknowns by one amount, so they
   get them in units of their own size. */
PetscErrorCode ColouringApply(Jacobian *jac, SNES snes, JacobianFn *function, Vec U, Mat A, Mat P, void *ctx)
{
  Equation *eq   = jac->eq;
  Vec       ones = NULL, scale = NULL, solution = snes->vec_sol;
  DMTS      callbacks;
  PetscBool fine = (PetscBool)(snes->dm == eq->hooked), scaled, differences;

  PetscFunctionBegin;
  PetscCall(DMGetDMTS(snes->dm, &callbacks));
  PetscCall(MatSetUnfactored(P)); /* it may have been factored in place */
  if (!function) function = ByColouring;
  if (function == SNESComputeJacobianDefault) function = ByAllColumns;
  differences = (PetscBool)(function == ByColouring || function == ByGuessedPattern || function == ByPatternOfDM || function == ByAllColumns ||
                            function == SNESComputeJacobianDefaultColor);
  PetscCall(ColouringIsStored(P, &scaled));
  scaled = (PetscBool)(scaled && differences && fine && jac->T);
  if (scaled) {
    PetscCall(ScratchGet(eq->scratch, &ones, &scale));
    PetscCall(ColouringSpread(eq, U, jac->T, scale));
    PetscCall(VecSet(ones, 1));
    eq->posed.base = U, eq->posed.scale = snes->vec_sol = scale; /* a solution that equals the ones would pass off its residual as theirs */
  } else if (fine && ((function != SNESTSFormJacobian && function != BorrowFormJacobian) || callbacks->ops->ijacobian == TSComputeIJacobianDefaultColor))
    PetscCall(SNESComputeFunction(snes, U, snes->vec_func)); /* differences may start from it */
  PetscCallBack("SNES callback Jacobian", (*function)(snes, scaled ? ones : U, differences ? P : A, P, ctx));
  eq->posed.scale = NULL, snes->vec_sol = solution;
  if (scaled) PetscCall(VecReciprocal(scale));
  if (scaled) PetscCall(MatDiagonalScale(P, NULL, scale));
  if (differences && A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (differences && A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(ScratchRestore(eq->scratch, &ones, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
