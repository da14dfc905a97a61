/* The tolerance of each unknown, and norms in those terms. */
#include "equation.h"

#define FIXED_TOLERANCE 0x1p-16 /* of the size of its field is what takes the place of a tolerance at fixed steps */

static PetscErrorCode AsSet(Equation *eq, Vec U, Vec T)
{
  TS        ts = eq->ts;
  Vec       A;
  PetscReal size[MOST_FIELDS];

  PetscFunctionBegin;
  PetscCall(VecCopy(U, T));
  PetscCall(VecAbs(T));
  if (eq->controlled && ts->vrtol) PetscCall(VecPointwiseMult(T, ts->vrtol, T));
  for (PetscInt f = 0; f < eq->fields; f++) size[f] = !eq->controlled ? FIXED_TOLERANCE * eq->units.peak[f] : ts->vatol ? 1 : ts->atol;
  PetscCall(ScratchGet(eq->scratch, &A));
  PetscCall(UnitsSpread(eq, size, A));
  PetscCall(VecAYPX(T, !eq->controlled ? FIXED_TOLERANCE : ts->vrtol ? 1 : ts->rtol, A));
  PetscCall(ScratchRestore(eq->scratch, &A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the state U. An unknown that has none, as all of its field is 0, borrows the largest. */
PetscErrorCode WeightsTolerance(Equation *eq, Vec U, Vec T)
{
  PetscBool positive = (PetscBool)(!eq->ts->vatol && (!eq->controlled || eq->ts->atol > 0));

  PetscFunctionBegin;
  PetscCall(AsSet(eq, U, T));
  for (PetscInt f = 0; f < eq->fields && !eq->controlled; f++) positive = (PetscBool)(positive && eq->units.peak[f] > 0);
  if (!positive) PetscCall(VectorFillZeros(T, eq->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root mean square of X/T, or its maximum */
PetscErrorCode WeightsNorm(Equation *eq, Vec X, Vec T, NormType type, PetscReal *norm)
{
  Vec       Y;
  PetscReal largest = 0;
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &Y));
  PetscCall(VecPointwiseDivide(Y, X, T));
  PetscCall(VecNorm(Y, NORM_2, norm));
  if (type == NORM_INFINITY) PetscCall(VecNorm(Y, type, &largest));
  PetscCall(VecGetSize(Y, &N));
  if (*norm < PETSC_INFINITY) *norm = type == NORM_INFINITY ? largest : *norm / PetscSqrtReal((PetscReal)N); /* a maximum may pass over a NaN */
  PetscCall(ScratchRestore(eq->scratch, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerances for an error. What PETSc leaves out of it, as it has no tolerance or is below -ts_adapt_max_ignore, gets a vast one. */
PetscErrorCode WeightsOfError(Equation *eq, Vec U, Vec T)
{
  Vec X, counted;

  PetscFunctionBegin;
  PetscCall(AsSet(eq, U, T));
  if (eq->controlled && !eq->ts->vatol && eq->ts->atol > 0 && eq->ts->adapt->ignore_max <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &X, &counted));
  PetscCall(VecCopy(eq->controlled && eq->ts->adapt->ignore_max > 0 ? U : T, X));
  PetscCall(VecSet(counted, 1));
  PetscCall(VectorExcess(X, eq->controlled ? PetscMax(eq->ts->adapt->ignore_max, 0) : 0, counted, eq->scratch));
  PetscCall(VectorMakeMask(X, counted));
  PetscCall(VecSet(X, 1));
  PetscCall(VecAXPY(X, -1, counted));
  PetscCall(VecAXPY(T, PetscSqrtReal(PETSC_MAX_REAL), X));
  PetscCall(ScratchRestore(eq->scratch, &X, &counted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
