/* Jacobians by colouring, first of all for an F that comes without one: if G has one, the SNES would take that of F to be shift times the identity. */
#include "splitimpl.h"

#define PERTURBATION 1e-7
#define AGREEMENT    1e-4 /* a coloured Jacobian that is off by more lacks entries */

/* Whether P is the derivative of the SNES's function along one rough direction; upwards, for states that must not be negative */
PetscErrorCode ColouringIsComplete(SNES snes, Vec U, Mat P, PetscReal agreement, PetscBool *complete)
{
  Vec      *v;
  PetscReal size, mismatch;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(U, 3, &v));
  PetscCall(VecNorm(U, NORM_INFINITY, &size));
  PetscCall(VectorSetNoise(v[0], 0));
  PetscCall(VecPointwiseMult(v[0], v[0], v[0]));
  PetscCall(VecScale(v[0], PERTURBATION * (size > 0 ? size : 1)));
  PetscCall(VecWAXPY(v[1], 1, v[0], U));
  PetscCall(SNESComputeFunction(snes, v[1], v[2]));
  PetscCall(SNESComputeFunction(snes, U, v[1]));
  PetscCall(VecAXPY(v[2], -1, v[1]));
  PetscCall(MatMult(P, v[0], v[1]));
  PetscCall(VecAXPY(v[1], -1, v[2]));
  PetscCall(VecNorm(v[2], NORM_2, &size));
  PetscCall(VecNorm(v[1], NORM_2, &mismatch));
  PetscCall(VecDestroyVecs(3, &v));
  *complete = (PetscBool) !(mismatch > agreement * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The SNES's function for PETSc's differences, whose vectors come from a matrix and need not be of the application's kind */
PetscErrorCode ColouringEvaluate(SNES snes, Vec U, Vec F, PETSC_UNUSED void *ctx)
{
  Split     split;
  Vec       R    = NULL;
  PetscBool fine = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GridsLocate(snes, &split, &fine));
  if (fine) PetscCall(ScratchGet(split->equation.scratch, &R));
  PetscCall(SNESComputeFunction(snes, U, R ? R : F));
  if (R) PetscCall(VecCopy(R, F));
  PetscCall(ScratchRestore(split->equation.scratch, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The colouring that P carries, made from its pattern if it has none. That of a DM would fail on most periodic grids. */
PetscErrorCode ColouringProvide(SNES snes, Mat P, MatFDColoring *colouring, PetscInt *colours)
{
  static const char key[] = "TSIMEXLMM_Colouring";
  MatColoring       method;
  ISColoring        sets;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)P, key, (PetscObject *)colouring));
  if (*colouring) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatColoringCreate(P, &method));
  PetscCall(MatColoringSetDistance(method, 2));
  PetscCall(MatColoringSetType(method, MATCOLORINGGREEDY));
  PetscCall(MatColoringSetWeightType(method, MAT_COLORING_WEIGHT_LEXICAL));
  PetscCall(MatColoringApply(method, &sets));
  PetscCall(MatColoringDestroy(&method));
  if (colours) PetscCall(ISColoringGetColors(sets, NULL, colours, NULL));
  PetscCall(MatFDColoringCreate(P, sets, colouring));
  PetscCall(MatFDColoringSetFunction(*colouring, IMEXLMM_COLOURED_FUNCTION(ColouringEvaluate), snes));
  PetscCall(MatFDColoringSetUp(P, sets, *colouring));
  PetscCall(ISColoringDestroy(&sets));
  PetscCall(PetscObjectCompose((PetscObject)P, key, (PetscObject)*colouring));
  PetscCall(PetscObjectDereference((PetscObject)*colouring));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Such a matrix has no pattern to colour */
PetscErrorCode ColouringIsDense(Mat A, PetscBool *dense)
{
  return PetscObjectTypeCompareAny((PetscObject)A, dense, MATSEQDENSE, MATMPIDENSE, "");
}

/* The pattern is a guess. Where it falls short, one difference for each column finds the rest, and later Jacobians use that. */
static PetscErrorCode ByGuessedPattern(SNES snes, Vec U, Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  PetscBool complete = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(SNESComputeJacobianDefaultColor(snes, U, A, P, NULL));
  PetscCall(ColouringIsComplete(snes, U, P, AGREEMENT, &complete));
  if (complete) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(snes, "F has entries outside the pattern of G's Jacobian: differencing each column once\n"));
  PetscCall(PetscObjectCompose((PetscObject)P, "SNESMatFDColoring", NULL));
  PetscCall(MatSetOption(P, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(P, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(SNESComputeJacobianDefault(snes, U, A, P, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's function would take the DM's context for a colouring */
static PetscErrorCode ByPatternOfDM(SNES snes, Vec U, Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  PetscBool dense;

  PetscFunctionBegin;
  PetscCall(ColouringIsDense(P, &dense));
  PetscCall((dense ? SNESComputeJacobianDefault : SNESComputeJacobianDefaultColor)(snes, U, A, P, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal, and the pattern of G's Jacobian if that is stored */
static PetscErrorCode GuessPattern(Equation *eq, PetscReal t, Vec U, Mat *pattern)
{
  Mat       A, P;
  PetscInt  n;
  PetscBool stored = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(EquationJacobianOfG(eq, t, U, &A, &P));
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
PetscErrorCode ColouringSetUp(Split split, PetscReal t, Vec U)
{
  TS          ts = split->equation.ts;
  DMTS        callbacks;
  JacobianFn *jacobian;
  Mat         P;
  PetscBool   plain;

  PetscFunctionBegin;
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(SNESGetJacobian(ts->snes, NULL, NULL, &jacobian, NULL));
  if (!split->equation.hasF || callbacks->ops->ijacobian || jacobian != SNESTSFormJacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->dm, DMSHELL, &plain));
  if (plain) PetscCall(GuessPattern(&split->equation, t, U, &P));
  else PetscCall(DMCreateMatrix(ts->dm, &P));
  PetscCall(BorrowUseOperators(split, P, plain ? ByGuessedPattern : ByPatternOfDM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
