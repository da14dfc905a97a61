/* Applications seldom declare their mass matrix or algebraic rows, so these are found by probing. */
#include "splitimpl.h"

#define MASS_PROBE 1e8 /* u' this large beside F shows even a tiny mass */

/* Sets the mask, and tells whether it differs from the one before */
PetscErrorCode ProbeMass(Equation *eq, PetscReal t, Vec U, PetscBool *changed)
{
  Vec       V, F, F0;
  PetscReal size, least, difference = 0;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(ScratchGet(eq->scratch, &F));
  PetscCall(ScratchGet(eq->scratch, &F0));
  PetscCall(VecZeroEntries(V));
  PetscCall(EquationF(eq, t, U, V, F0));
  PetscCall(VecNorm(F0, NORM_INFINITY, &size));
  size = MASS_PROBE * (size > 0 && size < PetscSqrtReal(PETSC_MAX_REAL) ? size : 1);
  PetscCall(VectorSetNoise(V, 0));
  PetscCall(VecScale(V, size));
  PetscCall(EquationF(eq, t, U, V, F));
  PetscCall(VecAXPY(F, -1, F0));
  PetscCall(VecAXPY(V, -1, F));
  PetscCall(VecNorm(V, NORM_INFINITY, &least));
  eq->unitmass = (PetscBool)(least <= 16 * PETSC_MACHINE_EPSILON * size);
  PetscCall(VectorMakeMask(F, V));
  PetscCall(VecMin(V, NULL, &least));
  if (eq->mask) {
    PetscCall(VecAXPY(eq->mask, -1, V));
    PetscCall(VecNorm(eq->mask, NORM_1, &difference));
  }
  *changed = (PetscBool)(eq->mask ? difference != 0 : least == 0);
  if (least != 0) PetscCall(VecDestroy(&eq->mask));
  else {
    if (!eq->mask) PetscCall(VecDuplicate(U, &eq->mask));
    PetscCall(VecCopy(V, eq->mask));
  }
  PetscCall(ScratchRestore(eq->scratch, &F0));
  PetscCall(ScratchRestore(eq->scratch, &F));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No step size makes an explicit constraint stable. G may be data on the algebraic rows; or it may vanish there, as a
   reaction does at a Dirichlet equilibrium, and is then held at 0 while it stays below what a small change of u does to it.
   Otherwise it takes part in a constraint, and all of it has to be implicit. */
PetscErrorCode ProbeConstraints(Equation *eq, PetscReal t, Vec U, PetscBool *constrained, PetscBool *data)
{
  Vec       X, A, B, zero;
  PetscReal reach, determined, found[2]; /* on those rows: |G|, and its change */

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X));
  PetscCall(DifferenceFindBase(U, eq->scratch, X, &reach));
  PetscCall(ScratchGet(eq->scratch, &A));
  PetscCall(ScratchGet(eq->scratch, &B));
  PetscCall(ScratchGet(eq->scratch, &zero));
  PetscCall(VectorSetNoise(A, 1));
  PetscCall(VecAXPY(X, reach, A));
  PetscCall(VecZeroEntries(zero));
  PetscCall(EquationF(eq, t, X, zero, A));
  PetscCall(EquationF(eq, t, U, zero, B));
  PetscCall(VecAXPY(A, -1, B));
  PetscCall(VecAbs(A));
  PetscCall(VecAXPY(A, 1, eq->mask));
  PetscCall(VecMin(A, NULL, &determined)); /* 0 if F does not depend on u in some algebraic row */
  PetscCall(EquationG(eq, t, X, A, NULL));
  PetscCall(EquationG(eq, t, U, B, NULL));
  PetscCall(VecAXPY(A, -1, B));
  PetscCall(VectorScaleUnmasked(B, eq->mask, 1, eq->scratch, &found[0]));
  PetscCall(VectorScaleUnmasked(A, eq->mask, 1, eq->scratch, &found[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)U)));
  *constrained = (PetscBool)(determined == 0 || (found[1] > 0 && found[0] > found[1]));
  *data        = (PetscBool)(found[0] > found[1]);
  eq->held     = *constrained ? 0 : found[1];
  PetscCall(ScratchRestore(eq->scratch, &zero));
  PetscCall(ScratchRestore(eq->scratch, &B));
  PetscCall(ScratchRestore(eq->scratch, &A));
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
