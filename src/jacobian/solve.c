/* Linear solves with the kept Jacobian: PETSc's flexible GMRES on the weighted rows, around the application's PC or KSP. With the
   preconditioner on the right, the residual bounds the error in tolerances, however weak that preconditioner is. */
#include "jacobian.h"
#include <petsc/private/kspimpl.h>

#define TIGHTEST 1e-10 /* of the first residual; less may be its rounding */
#define LOOSEST  0.1   /* that a KSP of the application's is asked for */
#define ASSEMBLY 20    /* products take as long as evaluating a Jacobian, whose flops are seldom logged */

static PetscErrorCode MatMult_Weighted(Mat S, Vec X, Vec Y)
{
  Jacobian *jac;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &jac));
  PetscCall(jac->exact ? MatMult(jac->exact, X, Y) : JacobianMultiply(jac, X, Y));
  PetscCall(VecPointwiseDivide(Y, Y, jac->rows));
  jac->gram.W = Y;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Weighted(PC pc, Vec B, Vec X)
{
  Jacobian *jac;
  Vec       R;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &jac));
  PetscCall(ScratchGet(jac->eq->scratch, &R));
  PetscCall(VecPointwiseMult(R, jac->rows, B));
  PetscCall(PreconditionerApply(jac, R, X));
  PetscCall(ScratchRestore(jac->eq->scratch, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The monitors of a KSP that is bypassed see our iteration */
static PetscErrorCode Monitor(PETSC_UNUSED KSP outer, PetscInt iteration, PetscReal norm, void *ctx)
{
  const Jacobian *jac = (Jacobian *)ctx;

  return jac->bare && !jac->eq->solve ? KSPMonitor(jac->eq->ts->snes->ksp, iteration, norm) : PETSC_SUCCESS;
}

static PetscErrorCode CreateOuter(Jacobian *jac)
{
  KSP      theirs  = jac->eq->ts->snes->ksp;
  PetscInt restart = 0;
  Mat      S;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)jac->rows), &jac->outer));
  PetscCall(KSPSetOptionsPrefix(jac->outer, "ts_imexlmm_outer_")); /* or the application's options for viewing would reach it */
  PetscCall(KSPSetType(jac->outer, KSPFGMRES));
  if (jac->bare && !jac->eq->solve) PetscCall(KSPGMRESGetRestart(theirs, &restart));
  if (restart) PetscCall(KSPGMRESSetRestart(jac->outer, restart));
  PetscCall(KSPSetApplicationContext(jac->outer, &jac->gram));
  PetscCall(IMEXLMMKSPSetOrthogonalization(jac->outer, GramOrthogonalize));
  PetscCall(KSPMonitorSet(jac->outer, Monitor, jac, NULL));
  PetscCall(KSPGetPC(jac->outer, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, jac));
  PetscCall(PCShellSetApply(pc, PCApply_Weighted));
  PetscCall(VectorCreateShell(jac->rows, jac, MatMult_Weighted, &S));
  PetscCall(KSPSetOperators(jac->outer, S, S));
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By which an error may exceed its weighted residual. Where that is more than 1, it grows with the shift. */
PetscReal JacobianGain(const Jacobian *jac)
{
  return PetscMax(1, jac->memory.gain * PetscMax(jac->eq->posed.shift / jac->memory.shift, 1));
}

/* Until the weighted residual, which is B at first, is at most the goal. A KSP that has no tolerance of the user's gets ours meanwhile. */
static PetscErrorCode Iterate(Jacobian *jac, Vec B, PetscReal goal, PetscReal first, Vec X)
{
  KSP             theirs = jac->eq->ts->snes->ksp, outer = jac->outer;
  const PetscBool loosen = (PetscBool)(!jac->bare && !jac->ownrtol && !jac->delicate);
  const PetscReal atol   = jac->bare ? 0 : theirs->abstol;
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(KSPSetTolerances(outer, 0, goal, 1 / TIGHTEST, MOST_OUTER));
  if (loosen) theirs->rtol = PetscClipInterval(goal / first / 2, KSP_DEFAULT_RTOL, LOOSEST);
  if (!jac->bare) theirs->abstol = 0; /* its right sides are normalized */
  error = KSPSolve(outer, B, X);
  if (loosen) theirs->rtol = KSP_DEFAULT_RTOL;
  if (!jac->bare) theirs->abstol = atol;
  PetscCall(error);
  if (!jac->bare || jac->eq->solve) PetscFunctionReturn(PETSC_SUCCESS);
  theirs->its = outer->its, theirs->reason = outer->reason, theirs->rnorm = outer->rnorm;
  theirs->totalits += outer->its;
  PetscCall(KSPConvergedReasonViewFromOptions(theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWeighted(Jacobian *jac, Vec R, Vec B, Accuracy accuracy, Vec X, Solved *solved)
{
  const PetscReal gain = JacobianGain(jac), tightest = jac->exact  ? accuracy.relative
                                                       : jac->free ? KSP_DEFAULT_RTOL
                                                                   : TIGHTEST; /* differences have far more rounding */
  Vec             own = NULL;
  PetscReal       first, goal, root;
  PetscInt        N;

  PetscFunctionBegin;
  if (!jac->outer) PetscCall(CreateOuter(jac));
  if (!B) PetscCall(ScratchGet(jac->eq->scratch, &own));
  if (!B) PetscCall(VecPointwiseDivide(B = own, R, jac->rows));
  PetscCall(VecNorm(B, NORM_2, &first));
  PetscCall(VecGetSize(B, &N));
  root = PetscSqrtReal((PetscReal)N);
  goal = root * PetscMin(accuracy.absolute, accuracy.relative * first / root) / gain;
  if (first == 0) PetscCall(VecZeroEntries(X));
  if (first == 0) *solved = (Solved){.accurate = PETSC_TRUE};
  for (PetscInt pass = 0; pass < 2 && first > 0 && first < PETSC_INFINITY; pass++) { /* only the solution shows how stiff the residual was */
    goal = PetscMax(goal, tightest * first);
    PetscCall(KSPSetInitialGuessNonzero(jac->outer, (PetscBool)pass));
    PetscCall(Iterate(jac, B, goal, first, X));
    if (!(jac->outer->rnorm < first) || jac->outer->reason == KSP_DIVERGED_NANORINF || jac->outer->reason == KSP_DIVERGED_PC_FAILED) break;
    PetscCall(WeightsNorm(jac->eq, X, jac->T, jac->eq->ts->adapt->wnormtype, &solved->size));
    solved->first    = first / root;
    solved->left     = jac->outer->rnorm / root;
    solved->accurate = (PetscBool)(jac->outer->rnorm <= goal);
    goal             = accuracy.inner > 0 ? root * accuracy.inner * solved->size / gain : first;
    if (!solved->accurate || !(jac->outer->rnorm > PetscMax(goal, tightest * first))) break;
  }
  PetscCall(ScratchRestore(jac->eq->scratch, &own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the application's KSP alone */
static PetscErrorCode SolveDelicately(Jacobian *jac, Vec R, Vec X, Solved *solved)
{
  KSP theirs = jac->eq->ts->snes->ksp;

  PetscFunctionBegin;
  PetscCall(PaddingBegin(jac, jac->U));
  PetscCall(PreconditionerApply(jac, R, X));
  PetscCall(PaddingEnd(jac));
  solved->accurate = (PetscBool)(theirs->reason > 0);
  if (solved->accurate || theirs->reason == KSP_DIVERGED_ITS) PetscCall(WeightsNorm(jac->eq, X, jac->T, jac->eq->ts->adapt->wnormtype, &solved->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The price of a new Jacobian and of a new shift, from the flops of this many iterations. Without such counts it is that of the assembly. */
static PetscErrorCode FindPrices(Jacobian *jac, PetscLogDouble flops, PetscInt iterations)
{
  PetscReal sums[3] = {(PetscReal)flops / (PetscReal)iterations, jac->flops[0], jac->flops[1]};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)jac->rows)));
  jac->memory.price   = sums[0] > 0 && sums[1] > 0 ? 1 + (sums[2] + ASSEMBLY * sums[1]) / sums[0] : ASSEMBLY;
  jac->memory.refresh = sums[0] > 0 && sums[2] > 0 ? (sums[2] + sums[1]) / sums[0] : jac->memory.price;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X is the update for the residual R, after JacobianPrepare(). B is R over the rows, with its norm, if the caller has that. */
PetscErrorCode JacobianSolve(Jacobian *jac, Vec R, Vec B, Accuracy accuracy, Vec X, Solved *solved)
{
  const PetscInt before = jac->iterations;
  PetscLogDouble flops[2];
  PetscBool      free = PETSC_FALSE;

  PetscFunctionBegin;
  *solved = (Solved){.size = PETSC_INFINITY};
  if (!jac->sound) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PreconditionerIsBare(jac, &jac->bare));
  PetscCall(PetscObjectTypeCompare((PetscObject)jac->A, MATMFFD, &free));
  if (free) PetscCall(MatMFFDSetBase(jac->A, jac->U, jac->R));
  PetscCall(PetscGetFlops(&flops[0]));
  if (!jac->delicate || (jac->free && !free)) PetscCall(SolveWeighted(jac, R, B, accuracy, X, solved));
  else PetscCall(SolveDelicately(jac, R, X, solved));
  if (jac->bare && !jac->eq->solve && !solved->accurate && jac->outer->reason == KSP_DIVERGED_ITS) {
    jac->memory.yielded = jac->delicate = PETSC_TRUE;
    if (!jac->free || free) jac->bare = PETSC_FALSE, solved->size = PETSC_INFINITY;
    if (!jac->bare) PetscCall(SolveDelicately(jac, R, X, solved));
  }
  PetscCall(PetscGetFlops(&flops[1]));
  solved->work = jac->iterations - before;
  if (jac->memory.price == 0 && solved->work) PetscCall(FindPrices(jac, flops[1] - flops[0], solved->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A X = B to this relative residual, for an exact Jacobian or its transpose. The preconditioner stays as JacobianPrepare() has last left
   it, though its matrix has been overwritten since. A row of the transpose belongs to an unknown, and is weighed by its tolerance. */
PetscErrorCode JacobianSolveExact(Jacobian *jac, Mat A, PetscBool transposed, PetscReal relative, Vec B, Vec X, Solved *solved)
{
  KSP            theirs = jac->eq->solve ? NULL : jac->eq->ts->snes->ksp;
  const PetscInt before = jac->iterations;
  PetscLogDouble flops[2];
  PetscBool      reuse = PETSC_FALSE;

  PetscFunctionBegin;
  *solved = (Solved){.size = PETSC_INFINITY};
  if (!jac->sound) PetscFunctionReturn(PETSC_SUCCESS);
  if (transposed) PetscCall(PreconditionerRequireTranspose(jac));
  PetscCall(transposed ? VecCopy(jac->T, jac->rows) : JacobianSetRows(jac));
  if (transposed) PetscCall(VecReciprocal(jac->rows));
  jac->exact = A, jac->transposed = transposed, jac->bare = (PetscBool)(!theirs || !(jac->delicate || jac->memory.yielded));
  if (theirs) PetscCall(KSPGetReusePreconditioner(theirs, &reuse));
  if (theirs) PetscCall(KSPSetReusePreconditioner(theirs, PETSC_TRUE));
  PetscCall(PetscGetFlops(&flops[0]));
  PetscCall(SolveWeighted(jac, B, NULL, (Accuracy){PETSC_MAX_REAL, relative, 0}, X, solved));
  PetscCall(PetscGetFlops(&flops[1]));
  if (theirs) PetscCall(KSPSetReusePreconditioner(theirs, reuse));
  if (!solved->accurate)
    solved->accurate = (PetscBool)(solved->size < PETSC_INFINITY && solved->left <= PETSC_SQRT_MACHINE_EPSILON * solved->first); /* rounding has stopped it */
  solved->work = jac->iterations - before;
  if (jac->memory.price == 0 && solved->work) PetscCall(FindPrices(jac, flops[1] - flops[0], solved->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the Jacobian is from the derivative at the present iterate, along X: the share of X that an iteration would miss.
   Rows where rounding explains the mismatch are left out. */
PetscErrorCode JacobianDrift(Jacobian *jac, Vec X, PetscReal *drift)
{
  Vec       Y, Z, level;
  Solved    solved;
  PetscReal size, magnified;

  PetscFunctionBegin;
  PetscCall(ScratchGet(jac->eq->scratch, &Y, &Z, &level));
  PetscCall(JacobianMultiply(jac, X, Z));
  PetscCall(JacobianDifference(jac, X, Y, &magnified));
  PetscCall(VecAXPY(Y, -1, Z));
  PetscCall(RoundingFind(jac->eq, &jac->eq->posed, jac->U, jac->R, level));
  PetscCall(VecCopy(Y, Z));
  PetscCall(VectorExcess(Z, magnified, level, jac->eq->scratch));
  PetscCall(VectorMakeMask(Z, level));
  PetscCall(VecPointwiseMult(Y, level, Y));
  PetscCall(WeightsNorm(jac->eq, X, jac->T, jac->eq->ts->adapt->wnormtype, &size));
  PetscCall(JacobianSolve(jac, Y, NULL, (Accuracy){PETSC_MAX_REAL, LOOSEST, 1}, Z, &solved));
  *drift = size > 0 && solved.size < PETSC_INFINITY ? solved.size / size : 0;
  PetscCall(ScratchRestore(jac->eq->scratch, &Y, &Z, &level));
  PetscFunctionReturn(PETSC_SUCCESS);
}
