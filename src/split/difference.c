/* Jacobians as finite differences that stay within the values that the state has, and so within the domain of a callback.
   PETSc's MATMFFD would step across a bound such as u >= 0, and would hand the callback vectors of its own kind. */
#include "splitimpl.h"

#define DIFFERENCE 1e-6 /* relative; larger than usual, as solves with A0 amplify rounding but not truncation */

typedef struct {
  const Linearization *lin;
  MapFn               *f;
  Vec                  base, value, point;
  PetscReal            reach, length; /* of a perturbation, in the maximum norm and the 2-norm */
} Difference;

/* The interval that keeps `reach` clear of both ends of [lo, hi]. If there is none, the room is taken on the side of 0, and
   where 0 is too near, on the other side. */
static void Inset(PetscReal reach, PetscReal *lo, PetscReal *hi)
{
  if (*hi - *lo >= 2 * reach) *lo += reach, *hi -= reach;
  else if (*lo >= 2 * reach || (*hi < 0 && *hi > -2 * reach)) *lo = *hi = *hi - reach;
  else *lo = *hi = *lo + reach;
}

/* X = max(Re X, 0) */
static PetscErrorCode KeepPositive(Vec X, Vec work)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(X, work));
#if defined(PETSC_USE_COMPLEX)
  PetscCall(VecConjugate(work));
  PetscCall(VecAXPBY(work, 0.5, 0.5, X));
  PetscCall(VecCopy(work, X));
#endif
  PetscCall(VecAbs(work));
  PetscCall(VecAXPBY(X, 0.5, 0.5, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the entries that are within `reach` of 0 away from it, each to its own side. Fields that are not interlaced cannot be told apart. */
static PetscErrorCode ClearZero(Vec X, PetscReal reach, Vec sign, Vec gap, Vec work)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(X, gap));
  PetscCall(VecScale(gap, -1));
  PetscCall(KeepPositive(gap, work));
  PetscCall(VectorMakeMask(gap, sign));
  PetscCall(VecSet(work, 1));
  PetscCall(VecAYPX(sign, -2, work));
  PetscCall(VecPointwiseMult(gap, sign, X));
  PetscCall(VecAXPBY(gap, reach, -1, work));
  PetscCall(KeepPositive(gap, work));
  PetscCall(VecPointwiseMult(gap, sign, gap));
  PetscCall(VecAXPY(X, 1, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A state next to U from which every entry can move by *reach, keep its sign, and still lie within the range of its field in U.
   That is in the units given, if any. */
PetscErrorCode DifferenceFindBase(Equation *eq, Vec U, Vec unit, Vec base, PetscReal *reach)
{
  Vec      bound[2], work;
  PetscInt fields = 1;

  PetscFunctionBegin;
  PetscCall(unit ? VecPointwiseDivide(base, U, unit) : VecCopy(U, base));
  PetscCall(VecNorm(U = base, NORM_INFINITY, reach));
  *reach = DIFFERENCE * (*reach > 0 ? *reach : 1);
  PetscCall(ScratchGet(eq->scratch, &bound[0], &bound[1], &work));
  if (VectorIsHost(U)) PetscCall(VecGetBlockSize(U, &fields));
  for (PetscInt field = 0; field < fields; field++) {
    PetscReal range[2];

    PetscCall(fields > 1 ? VecStrideMin(U, field, NULL, &range[0]) : VecMin(U, NULL, &range[0]));
    PetscCall(fields > 1 ? VecStrideMax(U, field, NULL, &range[1]) : VecMax(U, NULL, &range[1]));
    Inset(1.01 * *reach, &range[0], &range[1]); /* with room for rounding */
    for (PetscInt i = 0; i < 2; i++) PetscCall(fields > 1 ? VecStrideSet(bound[i], field, range[i]) : VecSet(bound[i], range[i]));
  }
  PetscCall(VecAXPY(bound[0], -1, U));
  PetscCall(VecAYPX(bound[1], -1, U));
  for (PetscInt i = 0; i < 2; i++) PetscCall(KeepPositive(bound[i], work));
  PetscCall(VecAXPY(base, 1, bound[0]));
  PetscCall(VecAXPY(base, -1, bound[1]));
  PetscCall(ClearZero(base, 1.01 * *reach, bound[0], bound[1], work));
  if (unit) PetscCall(VecPointwiseMult(base, unit, base));
  PetscCall(ScratchRestore(eq->scratch, &bound[0], &bound[1], &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Difference(Mat D, Vec X, Vec Y)
{
  Difference *difference;
  PetscReal   largest, length, h;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(D, &difference));
  if (difference->lin->unit) PetscCall(VecPointwiseDivide(Y, X, difference->lin->unit));
  PetscCall(VecNorm(difference->lin->unit ? Y : X, NORM_INFINITY, &largest));
  PetscCall(VecNorm(difference->lin->unit ? Y : X, NORM_2, &length));
  if (!(length > 0) || PetscIsInfReal(length)) {
    PetscCall(VecCopy(X, Y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  h = PetscMin(difference->reach / largest, difference->length / length);
  PetscCall(VecWAXPY(difference->point, h, X, difference->base));
  PetscCall((*difference->f)(difference->lin, difference->point, Y));
  PetscCall(VecAXPY(Y, -1, difference->value));
  PetscCall(VecScale(Y, 1 / h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Difference(Mat D)
{
  Difference *difference;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(D, &difference));
  PetscCall(VecDestroy(&difference->base));
  PetscCall(VecDestroy(&difference->value));
  PetscCall(VecDestroy(&difference->point));
  PetscCall(PetscFree(difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative of f at the state. An affine f is differenced over the whole size of the state, which loses no digits. */
PetscErrorCode DifferenceCreate(const Linearization *lin, MapFn *f, PetscBool affine, Mat *D)
{
  Difference *difference;

  PetscFunctionBegin;
  PetscCall(PetscNew(&difference));
  *difference = (Difference){.lin = lin, .f = f};
  PetscCall(VectorCreateShell(lin->state, difference, MatMult_Difference, D));
  PetscCall(MatShellSetOperation(*D, MATOP_DESTROY, IMEXLMM_MATOP(MatDestroy_Difference)));
  PetscCall(VecDuplicate(lin->state, &difference->base));
  PetscCall(VecDuplicate(lin->state, &difference->value));
  PetscCall(VecDuplicate(lin->state, &difference->point));
  PetscCall(DifferenceFindBase(&lin->split->equation, lin->state, lin->unit, difference->base, &difference->reach));
  if (lin->unit) PetscCall(VecPointwiseDivide(difference->point, lin->state, lin->unit));
  PetscCall(VecNorm(lin->unit ? difference->point : lin->state, NORM_2, &difference->length));
  difference->length = difference->length > 0 ? DIFFERENCE * difference->length : difference->reach;
  if (affine) difference->reach /= DIFFERENCE, difference->length /= DIFFERENCE;
  PetscCall((*f)(lin, difference->base, difference->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps *J if it is the derivative of f, and otherwise puts the difference in its place: applications may give an approximation */
PetscErrorCode DifferenceVerify(const Linearization *lin, MapFn *f, Mat *J)
{
  Scratch  *scratch = lin->split->equation.scratch;
  Mat       D;
  Vec       v[3];
  PetscReal size = 0, mismatch = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(DifferenceCreate(lin, f, PETSC_FALSE, &D));
  if (*J) {
    for (PetscInt i = 0; i < 3; i++) PetscCall(ScratchGet(scratch, &v[i]));
    PetscCall(VectorSetNoise(v[0], 0));
    if (lin->unit) PetscCall(VecPointwiseMult(v[0], lin->unit, v[0]));
    PetscCall(MatMult(D, v[0], v[1]));
    PetscCall(MatMult(*J, v[0], v[2]));
    PetscCall(VecAXPY(v[2], -1, v[1]));
    for (PetscInt i = 1; i < 3 && lin->unit; i++) PetscCall(EquationOverMass(&lin->split->equation, v[i], v[i]));
    for (PetscInt i = 1; i < 3 && lin->unit; i++) PetscCall(VecPointwiseDivide(v[i], v[i], lin->unit));
    PetscCall(VecNorm(v[1], NORM_2, &size));
    PetscCall(VecNorm(v[2], NORM_2, &mismatch));
    for (PetscInt i = 0; i < 3; i++) PetscCall(ScratchRestore(scratch, &v[i]));
  }
  /* A difference that is not finite proves nothing */
  if (PetscIsInfOrNanReal(size) || mismatch <= AGREEMENT * size) PetscCall(MatDestroy(&D));
  else {
    PetscCall(MatDestroy(J));
    *J = D;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
