/* The problem that most tests of the integrator solve, written as an application would. */
#include "harness.h"

static PetscErrorCode Banded(MPI_Comm comm, PetscInt N, const PetscReal band[3], const PetscReal diagonal[], PetscBool periodic, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, N, N, 3, NULL, 3, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    if (diagonal) PetscCall(MatSetValue(*A, i, i, diagonal[i], ADD_VALUES));
    for (PetscInt j = i - 1; j <= i + 1 && !diagonal; j++)
      if (periodic || (j >= 0 && j < N)) PetscCall(MatSetValue(*A, i, (j + N) % N, band[j - i + 1], ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Tridiagonal(MPI_Comm comm, PetscInt N, PetscReal below, PetscReal on, PetscReal above, PetscBool periodic, Mat *A)
{
  return Banded(comm, N, (PetscReal[]){below, on, above}, NULL, periodic, A);
}

PetscErrorCode Diagonal(MPI_Comm comm, PetscInt N, const PetscReal diagonal[], Mat *A)
{
  return Banded(comm, N, (PetscReal[]){0, 0, 0}, diagonal, PETSC_FALSE, A);
}

PetscErrorCode ModelF(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  Model *m = (Model *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatMult(m->A0, U, F));
  PetscCall(VecPointwiseMult(m->work, m->mass, Udot));
  PetscCall(VecAYPX(F, -1, m->work));
  if (m->cubic == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(m->work, U, U));
  PetscCall(VecPointwiseMult(m->work, m->work, U));
  PetscCall(VecAXPY(F, m->cubic, m->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refills the matrix at every call, as most applications do */
PetscErrorCode ModelIJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, PETSC_UNUSED Vec Udot, PetscReal shift, Mat A, Mat P, void *ctx)
{
  Model *m = (Model *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(m->A0, P, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(P, -1));
  PetscCall(VecPointwiseMult(m->work, U, U));
  PetscCall(VecAXPBY(m->work, shift, 3 * m->cubic, m->mass));
  PetscCall(MatDiagonalSet(P, m->work, ADD_VALUES));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelG(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec G, void *ctx)
{
  Model *m = (Model *)ctx;

  PetscFunctionBeginUser;
  m->gcalls++;
  PetscCall(MatMult(m->B, U, G));
  if (m->forcing != 0) PetscCall(VecShift(G, m->forcing * cos(t)));
  if (t > m->nanafter) {
    PetscScalar *g;

    PetscCall(VecGetArray(G, &g));
    if (Rank() == 0) g[0] = NAN;
    PetscCall(VecRestoreArray(G, &g));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A TS with tight solvers, in place of any that the model has */
PetscErrorCode ModelNewTS(Model *m)
{
  SNES snes;
  KSP  ksp;

  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&m->ts));
  PetscCall(TSCreate(m->comm, &m->ts));
  PetscCall(TSSetType(m->ts, TSIMEXLMM));
  PetscCall(TSSetSolution(m->ts, m->U));
  PetscCall(TSSetIFunction(m->ts, NULL, ModelF, m));
  PetscCall(TSSetIJacobian(m->ts, m->J, m->J, ModelIJacobian, m));
  PetscCall(TSSetRHSFunction(m->ts, NULL, ModelG, m));
  PetscCall(TSSetExactFinalTime(m->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(m->ts, PETSC_FALSE));
  PetscCall(TSGetSNES(m->ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-12, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the matrices over */
PetscErrorCode ModelCreate(Mat A0, Mat B, Model *m)
{
  PetscFunctionBeginUser;
  *m = (Model){.comm = PetscObjectComm((PetscObject)A0), .A0 = A0, .B = B, .nanafter = PETSC_MAX_REAL};
  PetscCall(MatDuplicate(A0, MAT_COPY_VALUES, &m->J));
  PetscCall(MatCreateVecs(A0, &m->U, &m->mass));
  PetscCall(VecDuplicate(m->U, &m->work));
  PetscCall(VecSet(m->U, 1));
  PetscCall(VecSet(m->mass, 1));
  PetscCall(ModelNewTS(m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One unknown, so all ranks but the first are empty */
PetscErrorCode ModelCreateScalar(MPI_Comm comm, PetscReal implicit, PetscReal explicit, Model *m)
{
  Mat A0, B;

  PetscFunctionBeginUser;
  PetscCall(Diagonal(comm, 1, &implicit, &A0));
  PetscCall(Diagonal(comm, 1, &explicit, &B));
  PetscCall(ModelCreate(A0, B, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem P: u' = -2u (implicit) + u (explicit) at sigma = 1, whose solution is exp(-t) */
PetscErrorCode ModelCreateP(PetscInt order, PetscReal delta, Model *m)
{
  PetscFunctionBeginUser;
  PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -2, 1, m));
  PetscCall(TSSetProblemType(m->ts, TS_LINEAR));
  PetscCall(TSIMEXLMMSetOrder(m->ts, order));
  PetscCall(TSIMEXLMMSetDelta(m->ts, delta));
  PetscCall(TSIMEXLMMSetSigma(m->ts, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelConfigure(Model *m, PetscReal step, PetscReal end)
{
  PetscFunctionBeginUser;
  PetscCall(TSSetTimeStep(m->ts, step));
  PetscCall(TSSetMaxTime(m->ts, end));
  PetscCall(TSSetFromOptions(m->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that must succeed */
PetscErrorCode ModelSolve(Model *m, PetscReal step, PetscReal end)
{
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(ModelConfigure(m, step, end));
  PetscCall(TSSolve(m->ts, m->U));
  PetscCall(TSGetConvergedReason(m->ts, &reason));
  EXPECT(reason > 0, "the run ended in %s", TSConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a solution exp(rate t) U */
PetscErrorCode ModelSetExponentialPast(Model *m, PetscReal rate, PetscReal step)
{
  Vec *past;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(m->U, IMEXLMM_MAX_ORDER - 1, &past));
  for (int j = 1; j < IMEXLMM_MAX_ORDER; j++) PetscCall(VecAXPBY(past[j - 1], exp(-rate * j * step), 0, m->U));
  PetscCall(TSIMEXLMMSetPastValues(m->ts, step, IMEXLMM_MAX_ORDER - 1, past));
  PetscCall(VecDestroyVecs(IMEXLMM_MAX_ORDER - 1, &past));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *m)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&m->ts));
  PetscCall(MatDestroy(&m->A0));
  PetscCall(MatDestroy(&m->B));
  PetscCall(MatDestroy(&m->J));
  PetscCall(VecDestroy(&m->U));
  PetscCall(VecDestroy(&m->mass));
  PetscCall(VecDestroy(&m->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u_i = sin(angle (i + 1)) */
PetscErrorCode SetSine(Vec U, PetscReal angle)
{
  PetscScalar *u;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(U, &first, &last));
  PetscCall(VecGetArray(U, &u));
  for (PetscInt i = first; i < last; i++) u[i - first] = sin(angle * (double)(i + 1));
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its real part, on every rank */
double Entry(Vec U, PetscInt i)
{
  MPI_Comm           comm = PetscObjectComm((PetscObject)U);
  const PetscScalar *u;
  PetscInt           first, last;
  double             value;

  PetscCallAbort(comm, VecGetOwnershipRange(U, &first, &last));
  PetscCallAbort(comm, VecGetArrayRead(U, &u));
  value = i >= first && i < last ? PetscRealPart(u[i - first]) : 0;
  PetscCallAbort(comm, VecRestoreArrayRead(U, &u));
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, comm);
  return value;
}

/* The 2-norm, since the maximum norm may hide a NaN */
double Size(Vec U)
{
  PetscReal norm;

  PetscCallAbort(PetscObjectComm((PetscObject)U), VecNorm(U, NORM_2, &norm));
  return norm;
}

double Distance(Vec U, Vec V)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)U);
  Vec      D;
  double   norm;

  PetscCallAbort(comm, VecDuplicate(U, &D));
  PetscCallAbort(comm, VecWAXPY(D, -1, U, V));
  norm = Size(D);
  PetscCallAbort(comm, VecDestroy(&D));
  return norm;
}
