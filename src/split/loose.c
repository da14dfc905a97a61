/* The one linear solve of a substep with a frozen Jacobian. To be off by a share of the correction acts as a drift of that size,
   in the norm of the error. A KSP knows only 2-norms, so what it is asked for rests on what is seen every few substeps. */
#include "splitimpl.h"

#define LOOSEST     0.1
#define TIGHTEST    1e-10
#define FEW         3   /* iterations. With more, the preconditioned residual understates the error, and the tolerance falls in proportion. */
#define EVEN        3   /* weights this uneven are ignored, as the error of a solve is seldom spread evenly itself */
#define POINTWISE   1e3 /* times less may be left beside such a preconditioner, which is about what PETSc asks by default */
#define TIGHTER     100
#define MOST_SPREAD 1e4  /* that the preconditioner is blamed for */
#define FAINT       1e-3 /* tolerances; the error of a smaller correction may be rounding */
#define LEASE       12   /* substeps for which that holds */

/* If the error of a solve is spread evenly, it weighs as a constant vector of the same 2-norm does */
static PetscErrorCode FindSpread(Split split, Vec U, Vec E, PetscReal weighted)
{
  Vec       X;
  PetscInt  N;
  PetscReal length, even;

  PetscFunctionBegin;
  PetscCall(VecNorm(E, NORM_2, &length));
  PetscCall(VecGetSize(E, &N));
  PetscCall(ScratchGet(split->equation.scratch, &X));
  PetscCall(VecSet(X, length / PetscSqrtReal((PetscReal)N)));
  PetscCall(SplitWeightedNorm(split, U, 1, X, NULL, NULL, &even));
  PetscCall(ScratchRestore(split->equation.scratch, &X));
  split->lagged.memory.spread = weighted > 0 ? PetscMax(even / weighted / EVEN, 1) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the left, a preconditioner gives the norm that a loose tolerance needs, but is applied once more. One that is nearly the
   inverse needs no such norm, so it goes on the right. */
static PetscErrorCode ChooseSide(Split split)
{
  LagMemory *memory = &split->lagged.memory;
  PetscBool  possible;

  PetscFunctionBegin;
  PetscCall(KrylovAllowsRight(split, &possible));
  memory->right = possible && memory->iterations < FEW && memory->spread == 1 ? LEASE : -LEASE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner that inverts no coupling. Few iterations then only say that the residual has few modes, and what is left is a slow
   one, or a conserved quantity, where it adds up over the steps. */
static PetscErrorCode IsPointwise(Split split, PetscBool *pointwise)
{
  PC pc;

  PetscFunctionBegin;
  *pointwise = PETSC_FALSE;
  if (split->own->direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(split->equation.ts->snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, pointwise, PCNONE, PCJACOBI, PCSOR, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A weak preconditioner may make the residual understate the error by any factor. A tighter solve tells by which. */
static PetscErrorCode Calibrate(Split split, PetscReal tolerance, PetscReal share, PetscReal spread, Vec U, Vec B, Vec E, PetscReal weighted)
{
  LagMemory *memory = &split->lagged.memory;
  Vec        X;
  PetscReal  error;
  PetscInt   iterations = 0;
  PetscBool  solved;

  PetscFunctionBegin;
  PetscCall(ScratchGet(split->equation.scratch, &X));
  PetscCall(KrylovSolve(split, PetscMax(tolerance / TIGHTER, TIGHTEST), PETSC_FALSE, B, X, &iterations, &solved));
  PetscCall(SplitWeightedNorm(split, U, 1, X, E, NULL, &error));
  if (solved) PetscCall(VecCopy(X, E));
  if (solved) memory->spread = PetscMax(memory->spread, PetscMin(spread * PetscMax(2 * error / (share * (weighted + FAINT)), 0.5), MOST_SPREAD));
  PetscCall(ScratchRestore(split->equation.scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner from a longer step overweighs the slow modes, by the ratio of the shifts, and the stiff ones would be left unsolved */
static PetscReal Tolerance(Split split, PetscReal share)
{
  const LagMemory *memory = &split->lagged.memory;

  if (memory->shift > 0) share *= PetscMin(memory->shift / split->newton.shift, 1);
  return PetscMax(share * FEW / (PetscReal)PetscMax(memory->iterations, FEW) / PetscMax(memory->spread, 1), TIGHTEST);
}

/* S E = B, so well that the error, in the weights of U, stays within this edge of the diagram */
PetscErrorCode LooseSolve(Split split, PetscReal edge, Vec U, Vec B, Vec E, PetscBool *solved)
{
  LagMemory      *memory = &split->lagged.memory;
  const PetscReal spread = PetscMax(memory->spread, 1);
  const PetscBool right = (PetscBool)(memory->right > 0 && memory->age && split->lagged.rows), look = (PetscBool)(!memory->right || !memory->age);
  PetscReal       share = PetscMin(edge, LOOSEST), tolerance, weighted;
  PetscBool       pointwise;

  PetscFunctionBegin;
  PetscCall(IsPointwise(split, &pointwise));
  if (pointwise) share /= POINTWISE;
  tolerance          = Tolerance(split, share);
  memory->iterations = 0;
  PetscCall(KrylovSolve(split, tolerance, right, B, E, &memory->iterations, solved));
  if (memory->right) memory->right += memory->right > 0 ? -1 : 1;
  if (right && memory->iterations > FEW) memory->right = 0;
  if (!look || !*solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SplitWeightedNorm(split, U, 1, E, NULL, NULL, &weighted));
  PetscCall(FindSpread(split, U, E, weighted));
  if (pointwise || memory->iterations >= FEW) PetscCall(Calibrate(split, tolerance, share, spread, U, B, E, weighted));
  if (memory->spread > 2 * spread) memory->right = 0; /* the weights are on the move */
  else PetscCall(ChooseSide(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}
