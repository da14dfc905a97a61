/* What rounding leaves in each row of a residual. The terms of a row cancel, so their size shows only in how it responds to a rough change. */
#include "equation.h"

#define NUDGE    0x1p-20 /* of each entry, and towards 0, so that it stays within a bound such as u >= 0 */
#define ROUNDING (256 * PETSC_MACHINE_EPSILON)

/* level += what one such change shows */
static PetscErrorCode AddLevel(Equation *eq, const Posed *posed, Vec U, Vec R, PetscInt seed, Vec level)
{
  Vec X, Y;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X, &Y));
  PetscCall(VectorSetNoise(X, seed));
  PetscCall(VecPointwiseMult(X, X, X));
  PetscCall(VecPointwiseMult(X, U, X));
  PetscCall(VecAYPX(X, -NUDGE, U));
  PetscCall(EquationResidual(eq, posed, X, Y));
  PetscCall(VecAXPY(Y, -1, R));
  PetscCall(VecAbs(Y));
  PetscCall(VecAXPY(level, ROUNDING / NUDGE, Y));
  PetscCall(ScratchRestore(eq->scratch, &X, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the residual R at U */
PetscErrorCode RoundingFind(Equation *eq, const Posed *posed, Vec U, Vec R, Vec level)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(level));
  for (PetscInt seed = 0; seed < 2; seed++) PetscCall(AddLevel(eq, posed, U, R, seed, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether R is nothing but rounding; *largest is the norm up to which it may be. Its 2-norm is given, and rows beyond that are at a
   bound of the SNES and left out. A level may be low by chance, so the rows count in the mean; one that has none is enough to refute it. */
PetscErrorCode RoundingExplains(Equation *eq, const Posed *posed, Vec U, Vec R, PetscReal norm, PetscReal *largest, PetscBool *explains)
{
  Vec       level, X, Y;
  PetscReal ratio = 2;
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &level, &X, &Y));
  PetscCall(VecZeroEntries(level));
  PetscCall(AddLevel(eq, posed, U, R, 0, level));
  PetscCall(VecNorm(level, NORM_2, largest));
  *largest *= 2;
  if (norm <= *largest && *largest < PETSC_INFINITY) {
    PetscCall(AddLevel(eq, posed, U, R, 1, level));
    PetscCall(VecCopy(R, X));
    PetscCall(VecSet(Y, norm));
    PetscCall(VectorExcess(X, 2, Y, eq->scratch));
    PetscCall(VectorMakeMask(X, Y));
    PetscCall(VecPointwiseMult(X, Y, R));
    PetscCall(VecAXPY(X, -1, R));
    PetscCall(VecAbs(X));
    PetscCall(VecAXPY(level, PETSC_MACHINE_EPSILON, X));
    PetscCall(VectorDivide(X, X, level, eq->scratch));
    PetscCall(VecNorm(X, NORM_2, &ratio));
    PetscCall(VecGetSize(X, &N));
    ratio /= PetscSqrtReal((PetscReal)N);
  }
  *explains = (PetscBool)(ratio <= 1);
  PetscCall(ScratchRestore(eq->scratch, &level, &X, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
