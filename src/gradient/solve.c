/* Solves with the exact Jacobian of a substep, or its transpose. The preconditioner is kept until it has wasted its price. */
#include "gradientimpl.h"

static PetscErrorCode MatMult_Exact(Mat A, Vec X, Vec Y)
{
  Gradient grad;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &grad));
  PetscCall(OperatorsApply(grad, &grad->solving, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under error control a hundredth of the relative tolerance, as what is left adds up over the steps; otherwise near rounding */
static PetscErrorCode FindAccuracy(Equation *eq, Vec U, Vec T, PetscReal *relative)
{
  PetscReal size = 0;

  PetscFunctionBegin;
  if (eq->controlled) PetscCall(WeightsNorm(eq, U, T, NORM_2, &size));
  *relative = PetscMax(eq->controlled ? 10 * FINER / PetscMax(size, 1 / FINER) : 0, FINER * FINER * FINER * FINER);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is that of the split in use now, which is near enough to any that the run has had */
static PetscErrorCode Precondition(Gradient grad, const Site *site, Vec T)
{
  Jacobian  *jac  = grad->jac;
  const Part part = SplitGetTraits(grad->split).treatment == SPLIT_AS_GIVEN ? grad->eq->own : PART_ALL;
  Vec        R;

  PetscFunctionBegin;
  if (!jac->formed || jac->memory.stale) {
    if (!grad->eq->solve) PetscCall(SNESGetKSP(grad->eq->ts->snes, &grad->eq->ts->snes->ksp));
    PetscCall(ScratchGet(grad->eq->scratch, &R));
    PetscCall(OperatorsPose(grad, site, part));
    PetscCall(BorrowBegin(jac, site->point->U));
    jac->T = T, jac->memory.stale = PETSC_TRUE, jac->evaluated = -1;
    PetscCall(JacobianPrepare(jac, site->point->U, R));
    PetscCall(BorrowEnd(jac));
    PetscCall(ScratchRestore(grad->eq->scratch, &R));
    if (!SplitGetCorrector(grad->split)->plain) PetscCall(SourceReset(jac));
    grad->jacobians[0].site.point = grad->jacobians[1].site.point = NULL; /* a shell has no state to tell */
  }
  if (grad->formed != jac->memory.count) grad->formed = jac->memory.count, grad->cheapest = PETSC_MAX_INT, grad->waste = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If a kept preconditioner fails, a new one follows, which has G too; and then the application's whole KSP */
static PetscErrorCode Iterate(Gradient grad, const Site *site, Vec T, PetscReal relative, Vec B, Vec X)
{
  Jacobian *jac    = grad->jac;
  Solved    solved = {.accurate = PETSC_FALSE};

  PetscFunctionBegin;
  if (!grad->shell) PetscCall(VectorCreateShell(B, grad, MatMult_Exact, &grad->shell));
  grad->solving = *site;
  for (PetscInt attempt = 0; attempt < 4 && !solved.accurate; attempt++) {
    if (attempt) jac->memory.stale = PETSC_TRUE;
    if (attempt == 2 && jac->memory.source == SOURCE_APPLICATION && site->part == PART_ALL) jac->memory.source = SOURCE_SUMMED;
    if (attempt == 3) jac->memory.yielded = PETSC_TRUE;
    PetscCall(Precondition(grad, site, T));
    grad->eq->posed.time = site->point->time, grad->eq->posed.shift = site->shift, jac->T = T;
    PetscCall(JacobianSolveExact(jac, grad->shell, grad->backwards, relative, B, X, &solved));
    PetscCall(BorrowEnd(jac));
    grad->eq->ts->ksp_its += solved.work;
  }
  grad->failed = (PetscBool)!solved.accurate;
  if (solved.work) grad->cheapest = PetscMin(grad->cheapest, solved.work), grad->waste += solved.work - grad->cheapest;
  if (solved.work && (PetscReal)grad->waste > jac->memory.price) jac->memory.stale = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivatives are checked ever more seldom */
PetscErrorCode SolveInPlace(Gradient grad, const Site *site, PetscInt n, Vec X[])
{
  Equation       *eq     = grad->eq;
  const PetscBool direct = (PetscBool)(eq->solve && site->part != PART_ALL), instant = (PetscBool)(site->entry->kind != ENTRY_MOVE);
  PetscReal       relative = 0;
  Vec             B, T;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &B, &T));
  if (!direct) PetscCall(WeightsTolerance(eq, site->point->U, T));
  if (!direct) PetscCall(FindAccuracy(eq, site->point->U, T, &relative));
  for (PetscInt j = 0; j < n && !grad->failed; j++) {
    PetscCall(VecCopy(X[j], B));
    if (direct) PetscCall((grad->backwards ? EquationSolveTranspose : EquationSolve)(eq, site->point->time, site->shift, B, X[j]));
    else PetscCall(Iterate(grad, site, T, relative, B, X[j]));
  }
  if (!instant) grad->solves++;
  if (!instant && !grad->failed && !(grad->solves & (grad->solves - 1))) PetscCall(VerifyDerivatives(grad, site, direct ? B : NULL, X[n - 1]));
  PetscCall(ScratchRestore(eq->scratch, &B, &T));
  PetscFunctionReturn(PETSC_SUCCESS);
}
