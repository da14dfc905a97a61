/* The heat equation as an application would write it, on any kind of vector. */
#include "harness.h"

static PetscErrorCode CheckKind(Heat *h, Vec X)
{
  Vec       local = NULL;
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)X, h->kind == KIND_NEST ? VECNEST : VECSEALED, &same));
  if (h->kind == KIND_GHOSTED) PetscCall(VecGhostGetLocalForm(X, &local));
  if (h->kind != KIND_PLAIN && !same && !local) h->strays++;
  if (local) PetscCall(VecGhostRestoreLocalForm(X, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between X and a plain vector. A nest is written through its parts, which leaves its own state as it was. */
static PetscErrorCode Move(Heat *h, Vec X, PetscBool out, Vec plain)
{
  PetscScalar *a;
  Vec         *parts = &X;
  PetscInt     count = 1, n;

  PetscFunctionBeginUser;
  PetscCall(CheckKind(h, X));
  if (h->kind == KIND_NEST) PetscCall(VecNestGetSubVecs(X, &count, &parts));
  PetscCall(VecGetArray(plain, &a));
  for (PetscInt i = 0, at = 0; i < count; i++, at += n) {
    Vec          part = Unsealed(parts[i]);
    PetscScalar *x;

    PetscCall(VecGetLocalSize(part, &n));
    PetscCall(out ? VecGetArray(part, &x) : VecGetArrayRead(part, (const PetscScalar **)&x));
    for (PetscInt j = 0; j < n; j++) *(out ? x + j : a + at + j) = out ? a[at + j] : x[j];
    PetscCall(out ? VecRestoreArray(part, &x) : VecRestoreArrayRead(part, (const PetscScalar **)&x));
  }
  PetscCall(VecRestoreArray(plain, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = scale A U + factor V + constant */
static PetscErrorCode Combine(Heat *h, PetscReal scale, Vec U, PetscReal factor, Vec V, PetscReal constant, Vec Y)
{
  PetscFunctionBeginUser;
  PetscCall(Move(h, U, PETSC_FALSE, h->x));
  PetscCall(MatMult(h->A, h->x, h->y));
  PetscCall(Move(h, V, PETSC_FALSE, h->x));
  PetscCall(VecAXPBY(h->y, factor, scale, h->x));
  PetscCall(VecShift(h->y, constant));
  PetscCall(Move(h, Y, PETSC_TRUE, h->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeatF(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, Vec F, void *ctx)
{
  Heat *h = (Heat *)ctx;

  h->fcalls++;
  return Combine(h, -1, U, h->mass + h->massrate * t, V, 0, F);
}

PetscErrorCode HeatG(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec G, void *ctx)
{
  Heat *h = (Heat *)ctx;

  h->gcalls++;
  if (h->positive && Smallest(U) < 0) h->strays++;
  return Combine(h, h->c + (h->whole ? 1 : 0), U, 0, U, h->source * cos(h->frequency * t), G);
}

/* For a matrix or the shell of HeatCreateShell() */
PetscErrorCode HeatIJacobian(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, PetscReal shift, PETSC_UNUSED Mat A, Mat P, void *ctx)
{
  Heat     *h = (Heat *)ctx;
  PetscBool shell;

  PetscFunctionBeginUser;
  PetscCall(CheckKind(h, U));
  PetscCall(CheckKind(h, V));
  h->shift = shift * (h->mass + h->massrate * t);
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATSHELL, &shell));
  if (shell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCopy(h->A, P, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(P, -1));
  PetscCall(MatShift(P, h->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeatRHSJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, Mat A, PETSC_UNUSED Mat P, void *ctx)
{
  const Heat *h = (Heat *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(h->A, A, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(A, h->c + (h->whole ? 1 : 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeatSolveDirectly(TS ts, PetscReal t, PetscReal shift, Vec B, Vec X, void *ctx)
{
  Heat *h = (Heat *)ctx;
  KSP   ksp;
  PC    pc;

  PetscFunctionBeginUser;
  PetscCall(HeatIJacobian(ts, t, B, X, shift, h->J, h->J, h));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, h->J, h->J));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-14, 0, PETSC_DEFAULT, 2 * h->n));
  PetscCall(Move(h, B, PETSC_FALSE, h->x));
  PetscCall(KSPSolve(ksp, h->x, h->y));
  PetscCall(Move(h, X, PETSC_TRUE, h->y));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_A(Mat A, Vec X, Vec Y)
{
  Heat *h;

  PetscCall(MatShellGetContext(A, &h));
  return Combine(h, 1, X, 0, X, 0, Y);
}

static PetscErrorCode MatMult_Jacobian(Mat A, Vec X, Vec Y)
{
  Heat *h;

  PetscCall(MatShellGetContext(A, &h));
  return Combine(h, -1, X, h->shift, X, 0, Y);
}

/* The Jacobian of F, or A */
PetscErrorCode HeatCreateShell(Heat *h, PetscBool jacobian, Mat *A)
{
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(h->U, &n));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, h->n, h->n, h, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))(jacobian ? MatMult_Jacobian : MatMult_A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Back to the initial state, at step 0 */
PetscErrorCode HeatReset(Heat *h)
{
  PetscFunctionBeginUser;
  PetscCall(SetSine(h->x, PETSC_PI / (PetscReal)(h->n + 1)));
  PetscCall(Move(h, h->U, PETSC_TRUE, h->x));
  PetscCall(TSSetTime(h->ts, 0));
  PetscCall(TSSetStepNumber(h->ts, 0));
  PetscCall(TSSetTimeStep(h->ts, 0.01));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A TS with no callbacks, in place of any that it has */
PetscErrorCode HeatNewTS(Heat *h)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&h->ts));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &h->ts));
  PetscCall(TSSetType(h->ts, TSIMEXLMM));
  PetscCall(TSSetSolution(h->ts, h->U));
  PetscCall(TSSetApplicationContext(h->ts, h));
  PetscCall(TSSetExactFinalTime(h->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(h->ts, PETSC_FALSE));
  PetscCall(HeatReset(h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F with its Jacobian, and G; or if h->whole is set, G with A named. The operator is a shell where a matrix would take the arrays. */
PetscErrorCode HeatSetSplit(Heat *h)
{
  Mat A = h->whole ? h->A : h->J;

  PetscFunctionBeginUser;
  if (h->kind >= KIND_NEST) PetscCall(HeatCreateShell(h, (PetscBool)!h->whole, &A));
  else PetscCall(PetscObjectReference((PetscObject)A));
  if (h->whole) PetscCall(TSIMEXLMMSetImplicitOperator(h->ts, A));
  else {
    PetscCall(TSSetIFunction(h->ts, NULL, HeatF, h));
    PetscCall(TSSetIJacobian(h->ts, A, A, HeatIJacobian, h));
  }
  PetscCall(TSSetRHSFunction(h->ts, NULL, HeatG, h));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolution(Heat *h)
{
  PetscInt n, first;
  Vec      parts[2];

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(h->x, &n));
  PetscCall(VecGetOwnershipRange(h->x, &first, NULL));
  if (h->kind == KIND_PLAIN) PetscCall(VecDuplicate(h->x, &h->U));
  if (h->kind == KIND_GHOSTED) PetscCall(VecCreateGhost(PETSC_COMM_WORLD, n, h->n, first ? 1 : 0, (PetscInt[]){first - 1}, &h->U));
  if (h->kind == KIND_SEALED) PetscCall(SealedCreate(h->x, &h->U));
  if (h->kind != KIND_NEST) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < 2; i++) PetscCall(VecCreateMPI(PETSC_COMM_WORLD, i ? n - n / 3 : n / 3, PETSC_DETERMINE, &parts[i]));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, parts, &h->U));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&parts[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a TS that has no callbacks yet */
PetscErrorCode HeatCreate(Kind kind, PetscInt n, Heat *h)
{
  const PetscReal scale = 0.1 * (PetscReal)(n + 1) * (PetscReal)(n + 1);

  PetscFunctionBeginUser;
  *h = (Heat){.kind = kind, .n = n, .mass = 1};
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, n, scale, -2 * scale, scale, PETSC_FALSE, &h->A));
  PetscCall(MatDuplicate(h->A, MAT_COPY_VALUES, &h->J));
  PetscCall(MatDuplicate(h->A, MAT_COPY_VALUES, &h->B));
  PetscCall(MatCreateVecs(h->A, &h->x, &h->y));
  PetscCall(CreateSolution(h));
  PetscCall(HeatNewTS(h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the options, and runs on to this time, which must succeed */
PetscErrorCode HeatSolve(Heat *h, PetscReal end)
{
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TSSetMaxTime(h->ts, end));
  PetscCall(TSSetFromOptions(h->ts));
  sealed = PETSC_TRUE;
  PetscCall(TSSolve(h->ts, h->U));
  sealed = PETSC_FALSE;
  PetscCall(TSGetConvergedReason(h->ts, &reason));
  EXPECT(reason > 0 && !h->strays, "the run ended in %s, after %d calls with a wrong vector", TSConvergedReasons[reason], (int)h->strays);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeatDestroy(Heat *h)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&h->ts));
  PetscCall(MatDestroy(&h->A));
  PetscCall(MatDestroy(&h->J));
  PetscCall(MatDestroy(&h->B));
  PetscCall(VecDestroy(&h->U));
  PetscCall(VecDestroy(&h->x));
  PetscCall(VecDestroy(&h->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At which the initial state decays under A */
double HeatRate(const Heat *h)
{
  return 0.1 * (double)(h->n + 1) * (double)(h->n + 1) * (2 - 2 * cos(PETSC_PI / (double)(h->n + 1)));
}

static double Extreme(Vec U, PetscErrorCode (*find)(Vec, PetscInt *, PetscReal *))
{
  PetscReal value;

  PetscCallAbort(PETSC_COMM_WORLD, find(U, NULL, &value));
  return value;
}

double Largest(Vec U)
{
  return Extreme(U, VecMax);
}

double Smallest(Vec U)
{
  return Extreme(U, VecMin);
}
