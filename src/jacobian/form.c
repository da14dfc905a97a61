/* Forming the Jacobian of the stage that is posed, its mass matrix and the weights of its rows; and products with it. */
#include "jacobian.h"

#define DIFFERENCE 0x1p-23 /* of the size of an unknown, at most */

/* Y = the derivative of the residual at the present iterate, along X. It has rounding *magnified so many times, if that is wanted. */
PetscErrorCode JacobianDifference(Jacobian *jac, Vec X, Vec Y, PetscReal *magnified)
{
  Vec       W;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(ScratchGet(jac->eq->scratch, &W));
  PetscCall(jac->formed ? VecPointwiseDivide(Y, jac->R, jac->rows) : VecZeroEntries(Y)); /* it must show beside the residual */
  PetscCall(VecAbs(Y));
  PetscCall(ColouringSpread(jac->eq, jac->U, jac->T, W));
  PetscCall(VecPointwiseMult(Y, jac->T, Y));
  PetscCall(VecAXPY(W, 1, Y));
  PetscCall(VecPointwiseDivide(W, X, W));
  PetscCall(VecNorm(W, NORM_INFINITY, &size));
  if (magnified) *magnified = size / DIFFERENCE;
  if (!(size > 0 && size < PETSC_INFINITY)) PetscCall(VecCopy(X, Y));
  else {
    PetscCall(VecWAXPY(W, DIFFERENCE / size, X, jac->U));
    PetscCall(SNESComputeFunction(jac->eq->ts->snes, W, Y));
    PetscCall(VecAXPBY(Y, -size / DIFFERENCE, size / DIFFERENCE, jac->R));
  }
  PetscCall(ScratchRestore(jac->eq->scratch, &W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Always with the shift of the present stage. Only the dependence on the state lags. */
PetscErrorCode JacobianMultiply(Jacobian *jac, Vec X, Vec Y)
{
  const PetscReal shift = jac->eq->posed.shift;
  Vec             W;

  PetscFunctionBegin;
  PetscCall(jac->free ? JacobianDifference(jac, X, Y, NULL) : MatMult(jac->A, X, Y));
  if (jac->free || shift == jac->memory.shift) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(jac->eq->scratch, &W));
  PetscCall(jac->M ? MatMult(jac->M, X, W) : VecPointwiseMult(W, jac->mass, X));
  PetscCall(VecAXPY(Y, shift - jac->memory.shift, W));
  PetscCall(ScratchRestore(jac->eq->scratch, &W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's Jacobian may rest on what its residual has computed */
static PetscErrorCode Evaluate(Jacobian *jac, Vec U, PetscBool residual)
{
  SNES           snes    = jac->eq->ts->snes;
  const PetscInt lags[2] = {snes->lagjacobian, snes->lagpreconditioner};

  PetscFunctionBegin;
  snes->lagjacobian = snes->lagpreconditioner = 1;
  if (residual) PetscCall(SNESComputeFunction(snes, U, snes->vec_func));
  PetscCall(SNESComputeJacobian(snes, U, snes->jacobian, snes->jacobian_pre));
  snes->lagjacobian = lags[0], snes->lagpreconditioner = lags[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of each row of a matrix, or if there is none of the Jacobian, per tolerance of its own unknown */
static PetscErrorCode FindRows(Jacobian *jac, Mat A, Vec size)
{
  Vec X, Y;

  PetscFunctionBegin;
  PetscCall(ScratchGet(jac->eq->scratch, &X, &Y));
  PetscCall(VecZeroEntries(size));
  for (PetscInt rough = 0; rough < 2; rough++) {
    PetscCall(rough ? VectorSetNoise(X, 0) : VecSet(X, 1));
    PetscCall(VecPointwiseMult(X, jac->T, X));
    PetscCall(A ? MatMult(A, X, Y) : JacobianMultiply(jac, X, Y));
    PetscCall(VecAbs(Y));
    PetscCall(VecAXPY(size, 0.5, Y));
  }
  PetscCall(VecPointwiseDivide(size, size, jac->T));
  PetscCall(ScratchRestore(jac->eq->scratch, &X, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns without a derivative are those of the empty columns. In a flow with a varying density they are not those of the empty rows. */
static PetscErrorCode FindUnknowns(Jacobian *jac)
{
  Equation *eq = jac->eq;
  Vec       X, Y;
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X, &Y));
  PetscCall(VectorSetNoise(Y, 1));
  PetscCall(MatMultTranspose(jac->M, Y, X));
  PetscCall(VectorMakeMask(X, Y));
  PetscCall(VecMin(Y, NULL, &least));
  if (least == 0 && !eq->unknowns) PetscCall(VecDuplicate(Y, &eq->unknowns));
  if (least == 0) PetscCall(VecCopy(Y, eq->unknowns));
  PetscCall(ScratchRestore(eq->scratch, &X, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates the Jacobian, and before it one for twice the shift at the same u'. Their difference is the mass matrix. */
PetscErrorCode JacobianFormMass(Jacobian *jac, Vec U)
{
  Equation        *eq   = jac->eq;
  SNES             snes = eq->ts->snes;
  Vec              V0;
  PetscObjectState pattern[2];

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V0));
  PetscCall(VecCopy(eq->posed.V0, V0));
  PetscCall(EquationRate(eq, -eq->posed.shift, U, V0, eq->posed.V0));
  eq->posed.shift *= 2;
  PetscCall(Evaluate(jac, U, PETSC_TRUE));
  PetscCall(MatDestroy(&jac->M));
  PetscCall(MatDuplicate(snes->jacobian, MAT_COPY_VALUES, &jac->M));
  PetscCall(MatGetNonzeroState(snes->jacobian, &pattern[0]));
  eq->posed.shift /= 2;
  PetscCall(VecCopy(V0, eq->posed.V0));
  PetscCall(ScratchRestore(eq->scratch, &V0));
  PetscCall(Evaluate(jac, U, PETSC_FALSE));
  PetscCall(MatGetNonzeroState(snes->jacobian, &pattern[1]));
  if (pattern[0] != pattern[1]) jac->shiftable = PETSC_FALSE;
  PetscCall(MatAXPY(jac->M, -1, snes->jacobian, pattern[0] == pattern[1] ? SAME_NONZERO_PATTERN : DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatScale(jac->M, 1 / eq->posed.shift));
  if (!eq->transient) PetscCall(FindUnknowns(jac)); /* a capacity that is 0 now need not stay so */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual weighs as the change that it would make if nothing were stiff; in an algebraic row, as the change that the row asks for.
   An entry that is not finite shows here too. */
static PetscErrorCode WeighRows(Jacobian *jac)
{
  Vec            X, Y;
  PetscReal      size = 0;
  PetscLogDouble flops[2];

  PetscFunctionBegin;
  PetscCall(ScratchGet(jac->eq->scratch, &X, &Y));
  if (jac->M) PetscCall(FindRows(jac, jac->M, jac->mass));
  PetscCall(VecCopy(jac->mass, jac->scale[0]));
  PetscCall(VecAbs(jac->scale[0]));
  PetscCall(PetscGetFlops(&flops[0]));
  PetscCall(jac->free && !jac->eq->mask ? VecZeroEntries(jac->scale[1]) : FindRows(jac, NULL, jac->scale[1]));
  PetscCall(PetscGetFlops(&flops[1]));
  jac->flops[0] = (PetscReal)(flops[1] - flops[0]) / 2;
  PetscCall(VecWAXPY(X, 1, jac->scale[0], jac->scale[1]));
  PetscCall(VecNorm(X, NORM_1, &size));
  jac->sound = (PetscBool)(size < PETSC_INFINITY);
  PetscCall(VecCopy(jac->scale[0], X));
  PetscCall(VectorMakeMask(X, Y));
  PetscCall(VecPointwiseMult(X, Y, jac->scale[1]));
  PetscCall(VecAXPY(jac->scale[1], -1, X));
  PetscCall(VecWAXPY(X, 1, jac->scale[0], jac->scale[1])); /* a row that is empty altogether gets some weight */
  PetscCall(VecCopy(X, Y));
  if (jac->sound) PetscCall(VectorFillZeros(Y, jac->eq->scratch));
  PetscCall(VecAXPY(Y, -1, X));
  PetscCall(VecAXPY(jac->scale[1], 1, Y));
  PetscCall(ScratchRestore(jac->eq->scratch, &X, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianGetStates(const Jacobian *jac, PetscObjectState states[2])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(PetscObjectStateGet((PetscObject)(i ? jac->P : jac->A), &states[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At jac->U, whose residual may just have been `evaluated`. Without entries, a mass matrix that is not diagonal cannot be applied, so products are then differences. */
PetscErrorCode JacobianForm(Jacobian *jac, PetscBool evaluated)
{
  Equation        *eq     = jac->eq;
  SNES             snes   = eq->ts->snes;
  PetscBool        stored = PETSC_FALSE;
  PetscObjectState states[2][2];

  PetscFunctionBegin;
  for (Vec *const *v = (Vec *const[]){&jac->mass, &jac->scale[0], &jac->scale[1], &jac->rows, NULL}; *v; v++)
    if (!**v) PetscCall(VecDuplicate(jac->U, *v));
  PetscCall(MatDestroy(&jac->M));
  jac->free = jac->shiftable = PETSC_TRUE;
  if (!eq->solve) PetscCall(PetscObjectTypeCompare((PetscObject)snes->jacobian, MATMFFD, &jac->free));
  if (!eq->solve) PetscCall(MatHasOperation(snes->jacobian, MATOP_GET_ROW, &stored));
  if (jac->memory.source == SOURCE_KRYLOV || !(stored || (eq->diagonal && eq->linear))) jac->free = PETSC_TRUE;
  if (stored && !(eq->diagonal && eq->linear)) PetscCall(JacobianFormMass(jac, jac->U));
  else if (!eq->solve) PetscCall(Evaluate(jac, jac->U, (PetscBool)!evaluated));
  if (!eq->solve) jac->A = snes->jacobian, jac->P = snes->jacobian_pre;
  if (jac->A) PetscCall(JacobianGetStates(jac, states[0]));
  if (!jac->M) PetscCall(ProbeMass(eq, jac->U, jac->T, jac->mass));
  if (jac->A) PetscCall(JacobianGetStates(jac, states[1]));
  if (jac->A && memcmp(states[0], states[1], sizeof(states[0])) != 0) PetscCall(Evaluate(jac, jac->U, PETSC_TRUE)); /* a residual may write into it */
  if (jac->free && eq->mask) PetscCall(SNESComputeFunction(snes, jac->U, jac->R));
  PetscCall(WeighRows(jac));
  PetscFunctionReturn(PETSC_SUCCESS);
}
