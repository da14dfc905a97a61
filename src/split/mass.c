/* What kind of mass matrix the kept Jacobian has, and how much of a residual it accounts for. */
#include "splitimpl.h"

#define MASS_STEP      1e-2 /* of shift times the size of u */
#define DIAGONAL       1e-6 /* a mass matrix this near to its row sums is taken as diagonal */
#define SINGULAR       1e-4 /* and one that shrinks some vector to this share of what its diagonal would leave, as singular */
#define FADING         0.95 /* of the stiffness in a substep. Iteration removes the noise that showed it, so it must not be forgotten at once. */
#define MOST_STIFFNESS 1e7  /* beyond it the slow modes are lost in the rounding of the residual */
#define MOST_STEPS     60   /* of GMRES, which needs far fewer for that of finite elements */

/* Y = dF/du' X, by a difference from F at V */
static PetscErrorCode MassTimes(Split split, Vec V, Vec F, PetscReal size, Vec X, Vec Y)
{
  Equation *eq = &split->equation;
  Vec       W;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &W));
  PetscCall(VecWAXPY(W, size, X, V));
  PetscCall(EquationF(eq, split->newton.time, split->lagged.state, W, Y));
  PetscCall(VecAXPY(Y, -1, F));
  PetscCall(VecScale(Y, 1 / size));
  PetscCall(ScratchRestore(eq->scratch, &W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the mass matrix as a vector if it is diagonal, and tells whether it is */
PetscErrorCode MassFindDiagonal(Split split, PetscReal size, PetscBool *diagonal)
{
  Lagged   *lagged = &split->lagged;
  Equation *eq     = &split->equation;
  Vec       v[4];
  PetscReal all, off, rest;

  PetscFunctionBegin;
  size *= MASS_STEP * split->newton.shift;
  for (PetscInt i = 0; i < 4; i++) PetscCall(ScratchGet(eq->scratch, &v[i]));
  if (!lagged->diagonal) PetscCall(VecDuplicate(lagged->state, &lagged->diagonal));
  PetscCall(VecWAXPY(v[0], split->newton.shift, lagged->state, lagged->V0));
  PetscCall(EquationF(eq, split->newton.time, lagged->state, v[0], v[1]));
  PetscCall(VecSet(v[2], 1));
  PetscCall(MassTimes(split, v[0], v[1], size, v[2], lagged->diagonal));
  PetscCall(VecAXPY(v[2], -1, lagged->diagonal));
  PetscCall(VecNorm(v[2], NORM_INFINITY, &rest));
  PetscCall(VectorSetNoise(v[2], 0));
  PetscCall(MassTimes(split, v[0], v[1], size, v[2], v[3]));
  PetscCall(VecNorm(v[3], NORM_2, &all));
  PetscCall(VecPointwiseMult(v[2], lagged->diagonal, v[2]));
  PetscCall(VecAXPY(v[3], -1, v[2]));
  PetscCall(VecNorm(v[3], NORM_2, &off));
  for (PetscInt i = 0; i < 4; i++) PetscCall(ScratchRestore(eq->scratch, &v[i]));
  *diagonal = (PetscBool)(off <= DIAGONAL * all);
  if (!*diagonal || rest <= DIAGONAL) PetscCall(VecDestroy(&lagged->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mass matrix that is singular beyond its empty rows, as in circuits, hides algebraic unknowns. Error control cannot leave those
   out, and would take what a loose solve leaves in them for an error that a shorter step reduces. */
PetscErrorCode MassFindHidden(Split split)
{
  Mat                M = split->lagged.M;
  KSP                ksp;
  PC                 pc;
  Vec                X, B;
  PetscReal          noise, size;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &X, &B));
  PetscCall(VectorSetNoise(X, 0));
  PetscCall(VecNorm(X, NORM_2, &noise));
  PetscCall(MatGetDiagonal(M, B));
  PetscCall(VecPointwiseMult(B, X, B));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)M), &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(KSPSetOperators(ksp, M, M));
  PetscCall(KSPSetTolerances(ksp, SINGULAR, PETSC_DEFAULT, PETSC_DEFAULT, MOST_STEPS));
  PetscCall(KSPSolve(ksp, B, X));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(VecNorm(X, NORM_2, &size));
  split->lagged.memory.hidden = (PetscBool)(reason < 0 || !(SINGULAR * size < noise));
  if (split->lagged.memory.hidden) PetscCall(PetscInfo(split->equation.ts, "The mass matrix seems singular, so every substep is iterated\n"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a residual of this norm, which the correction E has removed */
PetscErrorCode MassNoteStiffness(Split split, PetscReal norm, Vec E)
{
  LagMemory *memory = &split->lagged.memory;
  Vec        W;
  PetscReal  inertia;

  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &W));
  PetscCall(KrylovApplyMass(split, E, W));
  PetscCall(VecNorm(W, NORM_2, &inertia));
  PetscCall(ScratchRestore(split->equation.scratch, &W));
  memory->stiffness = PetscMax(FADING * memory->stiffness, inertia > 0 ? PetscMin(norm / (split->newton.shift * inertia), MOST_STIFFNESS) : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
