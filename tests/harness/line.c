/* Nonlinear diffusion, advection and reaction on a line, written as different applications would. */
#include "harness.h"
#include <petscdmda.h>

static double Spacing(const Line *line)
{
  return 1.0 / (double)(line->periodic ? line->n : line->n + 1);
}

static double Position(const Line *line, PetscInt i)
{
  return (double)(i + 1) * Spacing(line);
}

/* At point i, from the values u[-1], u[0] and u[1] */
static double RightSide(const Line *line, PetscInt i, double t, const double u[3])
{
  const double h = Spacing(line), x = Position(line, i);
  double       sum = line->r ? line->r(line, x, t, u[1]) : 0;

  for (int side = 0; side < 3; side += 2) sum += (line->d ? line->d(line, x + (side - 1) * h / 2, t, (u[side] + u[1]) / 2) : 1) * (u[side] - u[1]) / (h * h);
  return line->a ? sum - line->a(line, x, t, u[1]) * (u[2] - u[0]) / (2 * h) : sum;
}

/* Y = the right side, or B = its Jacobian */
static PetscErrorCode Evaluate(Line *line, PetscReal t, Vec U, Vec Y, Mat B)
{
  const PetscScalar *u;
  Vec                local;
  PetscInt           first, last;

  PetscFunctionBeginUser;
  PetscCall(DMGetLocalVector(line->dm, &local));
  PetscCall(VecZeroEntries(local));
  PetscCall(DMGlobalToLocal(line->dm, U, INSERT_VALUES, local));
  PetscCall(VecGetArrayRead(local, &u));
  PetscCall(VecGetOwnershipRange(U, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    double       near[3] = {PetscRealPart(u[i - first]), PetscRealPart(u[i - first + 1]), PetscRealPart(u[i - first + 2])};
    const double value   = RightSide(line, i, t, near);

    if (Y) PetscCall(VecSetValue(Y, i, value, INSERT_VALUES));
    for (PetscInt j = 0; B && j < 3; j++) {
      const PetscInt column = line->periodic ? (i + j - 1 + line->n) % line->n : i + j - 1;

      near[j] += 1e-7;
      if (column < line->n) PetscCall(MatSetValue(B, i, column, (RightSide(line, i, t, near) - value) / 1e-7, INSERT_VALUES));
      near[j] -= 1e-7;
    }
  }
  PetscCall(VecRestoreArrayRead(local, &u));
  PetscCall(DMRestoreLocalVector(line->dm, &local));
  PetscCall(Y ? VecAssemblyBegin(Y) : MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(Y ? VecAssemblyEnd(Y) : MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode G(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec Y, void *ctx)
{
  Line *line = (Line *)ctx;

  PetscFunctionBeginUser;
  line->evaluations++;
  PetscCall(Evaluate(line, t, U, Y, NULL));
  if (line->form == LINE_NAMED || line->form == LINE_WHOLE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(Y, -1));
  PetscCall(MatMultAdd(line->laplacian, U, Y, Y));
  PetscCall(VecScale(Y, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode F(TS ts, PetscReal t, Vec U, Vec V, Vec Y, void *ctx)
{
  Line *line = (Line *)ctx;

  PetscFunctionBeginUser;
  PetscCall(line->form == LINE_WHOLE ? G(ts, t, U, Y, ctx) : MatMult(line->laplacian, U, Y));
  PetscCall(VecAYPX(Y, -1, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec V, PetscReal shift, Mat A, Mat P, void *ctx)
{
  Line *line = (Line *)ctx;

  PetscFunctionBeginUser;
  line->jacobians++;
  PetscCall(MatZeroEntries(P));
  PetscCall(MatAXPY(P, -1, line->laplacian, SUBSET_NONZERO_PATTERN));
  PetscCall(MatShift(P, shift));
  if (A != P) PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  if (A != P) PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSJacobian(PETSC_UNUSED TS ts, PetscReal t, Vec U, PETSC_UNUSED Mat A, Mat P, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(Evaluate((Line *)ctx, t, U, NULL, P));
  PetscCall(MatAXPY(P, -1, ((Line *)ctx)->laplacian, SUBSET_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveDirectly(TS ts, PetscReal t, PetscReal shift, Vec B, Vec X, void *ctx)
{
  Line *line = (Line *)ctx;
  KSP   ksp;
  PC    pc;

  PetscFunctionBeginUser;
  PetscCall(IJacobian(ts, t, B, X, shift, line->J, line->J, line));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)ts), &ksp));
  PetscCall(KSPSetOperators(ksp, line->J, line->J));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, Ranks() > 1 ? PCREDUNDANT : PCLU));
  PetscCall(KSPSolve(ksp, B, X));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Sine(PETSC_UNUSED const Line *line, double x, PETSC_UNUSED double t, PETSC_UNUSED double u)
{
  return sin(PETSC_PI * x);
}

PetscErrorCode LineSet(Line *line, LineFn *initial)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(line->U, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(VecSetValue(line->U, i, initial(line, Position(line, i), 0, 0), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(line->U));
  PetscCall(VecAssemblyEnd(line->U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillLaplacian(Line *line)
{
  const double scale = line->base / PetscSqr(Spacing(line));
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(line->U, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    for (PetscInt j = 0; j < 3; j++) {
      const PetscInt column = line->periodic ? (i + j - 1 + line->n) % line->n : i + j - 1;

      if (column < line->n) PetscCall(MatSetValue(line->laplacian, i, column, j == 1 ? -2 * scale : scale, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(line->laplacian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(line->laplacian, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a line whose coefficients are set; by default it has 48 points and a base of 1. Only the whole form shows its DM to the TS. */
PetscErrorCode LineCreate(LineForm form, Line *line)
{
  PetscFunctionBeginUser;
  line->form = form, line->evaluations = line->jacobians = 0;
  if (!line->n) line->n = 48;
  if (line->base == 0) line->base = 1;
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, line->periodic ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_GHOSTED, line->n, 1, 1, NULL, &line->dm));
  PetscCall(DMSetUp(line->dm));
  PetscCall(DMCreateGlobalVector(line->dm, &line->U));
  PetscCall(DMCreateMatrix(line->dm, &line->laplacian));
  PetscCall(LineSet(line, Sine));
  PetscCall(FillLaplacian(line));
  PetscCall(MatDuplicate(line->laplacian, MAT_COPY_VALUES, &line->J));
  PetscCall(MatDuplicate(line->laplacian, MAT_COPY_VALUES, &line->B));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &line->ts));
  PetscCall(TSSetType(line->ts, TSIMEXLMM));
  if (form == LINE_WHOLE) PetscCall(TSSetDM(line->ts, line->dm));
  else PetscCall(TSSetRHSFunction(line->ts, NULL, G, line));
  PetscCall(form == LINE_NAMED ? TSIMEXLMMSetImplicitOperator(line->ts, line->laplacian) : TSSetIFunction(line->ts, NULL, F, line));
  if (form == LINE_SPLIT || form == LINE_ANALYTIC) PetscCall(TSSetIJacobian(line->ts, line->J, line->J, IJacobian, line));
  if (form == LINE_ANALYTIC) PetscCall(TSSetRHSJacobian(line->ts, line->B, line->B, RHSJacobian, line));
  if (form == LINE_DIRECT) PetscCall(TSIMEXLMMSetImplicitSolve(line->ts, SolveDirectly, line));
  PetscCall(TSSetSolution(line->ts, line->U));
  PetscCall(TSSetApplicationContext(line->ts, line));
  PetscCall(TSSetExactFinalTime(line->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(line->ts, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the options */
TSConvergedReason LineSolve(Line *line, double step, double end)
{
  TSConvergedReason reason;

  PetscCallAbort(PETSC_COMM_WORLD, TSSetTimeStep(line->ts, step));
  PetscCallAbort(PETSC_COMM_WORLD, TSSetMaxTime(line->ts, end));
  PetscCallAbort(PETSC_COMM_WORLD, TSSetFromOptions(line->ts));
  PetscCallAbort(PETSC_COMM_WORLD, TSSolve(line->ts, line->U));
  PetscCallAbort(PETSC_COMM_WORLD, TSGetConvergedReason(line->ts, &reason));
  return reason;
}

PetscErrorCode LineDestroy(Line *line)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&line->ts));
  PetscCall(MatDestroy(&line->laplacian));
  PetscCall(MatDestroy(&line->J));
  PetscCall(MatDestroy(&line->B));
  PetscCall(VecDestroy(&line->U));
  PetscCall(DMDestroy(&line->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole form, by TSBDF at a tight tolerance. It replaces the options. */
PetscErrorCode LineReference(LineFn *initial, double end, Line *line)
{
  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_type bdf -ts_bdf_order 4 -ts_atol 1e-8 -ts_rtol 1e-8 -ts_max_snes_failures -1"));
  PetscCall(LineCreate(LINE_WHOLE, line));
  if (initial) PetscCall(LineSet(line, initial));
  EXPECT(LineSolve(line, 1e-7, end) > 0, "there is no reference");
  PetscFunctionReturn(PETSC_SUCCESS);
}
