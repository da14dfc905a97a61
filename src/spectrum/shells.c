/* The operators of one eigensolve, on the flat vectors that SLEPc sees: A = X + shift B, or its inverse, and the metric B. */
#include "eigensolve.h"

#define INNER_SHARE 1e-4 /* of the tolerance, for a solve with the shifted operator: a mode with less of the start vector can hide */

typedef PetscErrorCode HalfFn(Eigensolve *, Vec[], Vec[], PetscInt);

/* Calls f for each half of y, with the halves of x and y as vectors of the operators' own kind */
static PetscErrorCode ByHalves(Eigensolve *run, HalfFn *f, Vec X, Vec Y)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(run->in[0], &n));
  for (PetscInt h = 0; h < run->halves; h++) PetscCall(VectorTransfer(run->in[h], SCATTER_REVERSE, X, h * n));
  for (PetscInt h = 0; h < run->halves; h++) PetscCall(f(run, run->in, run->out, h));
  for (PetscInt h = 0; h < run->halves; h++) PetscCall(VectorTransfer(run->out[h], SCATTER_FORWARD, Y, h * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* w = half h of exp(i angle) x */
static PetscErrorCode Rotate(const Eigensolve *run, PetscReal angle, Vec x[], PetscInt h, Vec w)
{
  const PetscReal c = PetscCosReal(angle), s = PetscSinReal(angle);

  PetscFunctionBegin;
#if defined(PETSC_USE_COMPLEX)
  (void)run;
  PetscCall(VecAXPBY(w, PetscCMPLX(c, s), 0, x[h]));
#else
  PetscCall(VecAXPBY(w, c, 0, x[h]));
  if (run->halves == 2) PetscCall(VecAXPY(w, h ? s : -s, x[1 - h]));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MetricHalf(Eigensolve *run, Vec x[], Vec y[], PetscInt h)
{
  PetscFunctionBegin;
  if (run->p == 1) PetscCall(MatMult(run->sp->metric, x[h], y[h]));
  else PetscCall(VecCopy(x[h], y[h]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveHalf(Eigensolve *run, Vec x[], Vec y[], PetscInt h)
{
  PetscFunctionBegin;
  PetscCall(SpectrumSolveMetric(run->sp, x[h], y[h]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OperatorHalf(Eigensolve *run, Vec x[], Vec y[], PetscInt h)
{
  Vec w = run->work[0], v = run->work[1];

  PetscFunctionBegin;
  PetscCall(Rotate(run, run->hermitian ? -run->angle : 0, x, h, w));
  PetscCall(SpectrumApply(run->sp, run->p, run->adjoint, w, y[h]));
  if (run->hermitian && !run->symmetric) {
    PetscCall(Rotate(run, run->angle, x, h, w));
    PetscCall(SpectrumApply(run->sp, run->p, PETSC_TRUE, w, v));
    PetscCall(VecAXPBY(y[h], 0.5, 0.5, v));
  }
  if (run->shift == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MetricHalf(run, &x[h], &v, 0));
  PetscCall(VecAXPY(y[h], run->shift, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Operator(Mat A, Vec x, Vec y)
{
  Eigensolve *run;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &run));
  run->steps++;
  PetscCall(ByHalves(run, OperatorHalf, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Metric(Mat B, Vec x, Vec y)
{
  Eigensolve *run;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(B, &run));
  PetscCall(ByHalves(run, MetricHalf, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Metric(PC pc, Vec x, Vec y)
{
  Eigensolve *run;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &run));
  PetscCall(ByHalves(run, SolveHalf, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceHalf(Eigensolve *run, Vec x[], Vec y[], PetscInt h)
{
  PetscFunctionBegin;
  (void)x;
  PetscCall(VecCopy(run->work[h], y[h]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Shifted(Mat A, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MatMult_Operator(A, x, y));
  PetscCall(VecScale(y, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionHalf(Eigensolve *run, Vec x[], Vec y[], PetscInt h)
{
  IMEXLMMSpectrum sp = run->sp;

  PetscFunctionBegin;
  PetscCall(SpectrumProject(sp, x[h]));
  if (run->p != 1) PetscCall(VecCopy(x[h], y[h]));
  else if (!run->pc) PetscCall(SpectrumSolve(sp, x[h], y[h]));
  else if (!run->adjoint) PetscCall(PCApply(run->pc, x[h], y[h]));
  else {
    PetscCall(VecConjugate(x[h]));
    PetscCall(PCApplyTranspose(run->pc, x[h], y[h]));
    PetscCall(VecConjugate(y[h]));
  }
  PetscCall(SpectrumProject(sp, y[h]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Shifted(PC pc, Vec x, Vec y)
{
  Eigensolve *run;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &run));
  PetscCall(ByHalves(run, PreconditionHalf, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = (pole B - X)^-1 B x, or after a failure x, so that SLEPc reaches its stopping test. The two may be one vector. */
PetscErrorCode ShellsInvert(Eigensolve *run, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(ByHalves(run, MetricHalf, x, run->flat[0]));
  if (run->inner >= 0) {
    PetscCall(KSPSolve(run->ksp, run->flat[0], run->flat[1]));
    PetscCall(KSPGetConvergedReason(run->ksp, &run->inner));
  }
  PetscCall(VecCopy(run->inner >= 0 ? run->flat[1] : x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Inverse(Mat A, Vec x, Vec y)
{
  Eigensolve *run;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &run));
  PetscCall(ShellsInvert(run, x, y));
  PetscCall(ByHalves(run, MetricHalf, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetShellPC(Eigensolve *run, KSP ksp, PetscErrorCode (*apply)(PC, Vec, Vec))
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, run));
  PetscCall(PCShellSetApply(pc, apply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Short recurrences need no restart, which is what stalls the eigensolver near 0. CG also notices if the set reaches past the pole. */
static PetscErrorCode CreateShiftedSolver(Eigensolve *run, Vec flat)
{
  IMEXLMMSpectrum sp = run->sp;
  Mat             shifted;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDuplicate(flat, &run->flat[i]));
  PetscCall(VectorCreateShell(flat, run, MatMult_Shifted, &shifted));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)sp), &run->ksp));
  PetscCall(SpectrumAdopt(sp, (PetscObject)run->ksp));
  PetscCall(KSPAppendOptionsPrefix(run->ksp, "inverse_"));
  PetscCall(KSPSetOperators(run->ksp, shifted, shifted));
  PetscCall(KSPSetType(run->ksp, run->hermitian ? KSPCG : KSPBCGSL));
  PetscCall(KSPSetTolerances(run->ksp, PetscMax(INNER_SHARE * run->tolerance, FINEST_SOLVE), 0, 1 / PETSC_MACHINE_EPSILON, PETSC_DEFAULT));
  PetscCall(SetShellPC(run, run->ksp, PCApply_Shifted));
  PetscCall(KSPSetFromOptions(run->ksp));
  PetscCall(MatDestroy(&shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives run->eps its operators, and returns A */
PetscErrorCode ShellsCreate(Eigensolve *run, Mat *A)
{
  IMEXLMMSpectrum sp = run->sp;
  Mat             B  = NULL;
  Vec             flat;
  BV              basis;

  PetscFunctionBegin;
  PetscCall(VectorCreateFlat(sp->work[0], run->halves, &flat));
  PetscCall(VectorCreateShell(flat, run, run->inverse ? MatMult_Inverse : MatMult_Operator, A));
  PetscCall(EPSGetBV(run->eps, &basis));
  PetscCall(SpectrumFitBasis(sp, flat, basis));
  PetscCall(BVSetDefiniteTolerance(basis, PETSC_SQRT_MACHINE_EPSILON)); /* SLEPc stops unless x^H B x is real to this, and a stiff B loses digits */
  if (run->inverse) PetscCall(CreateShiftedSolver(run, flat));
  /* SLEPc multiplies the start vector of a pencil by its operator, which must not wipe out the end near 0 */
  if (run->inverse) run->shift = -run->pole;
  else if (run->p == 1) run->shift = run->hermitian || PetscCosReal(run->angle) >= 0 ? 3 * sp->radius : -3 * sp->radius;
  if (run->p == 1) {
    ST  st;
    KSP ksp;

    PetscCall(VectorCreateShell(flat, run, MatMult_Metric, &B));
    PetscCall(EPSGetST(run->eps, &st));
    PetscCall(STGetKSP(st, &ksp));
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(SetShellPC(run, ksp, PCApply_Metric));
    PetscCall(EPSSetPurify(run->eps, PETSC_FALSE));
  }
  PetscCall(EPSSetOperators(run->eps, *A, B));
  PetscCall(EPSSetProblemType(run->eps, !run->hermitian ? EPS_PGNHEP : run->p == 1 ? EPS_GHEP : EPS_HEP));
  PetscCall(MatDestroy(&B));
  PetscCall(VecDestroy(&flat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins the halves in run->work into x */
PetscErrorCode ShellsJoin(Eigensolve *run, Vec x)
{
  PetscFunctionBegin;
  PetscCall(ByHalves(run, PlaceHalf, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the halves of x in run->in and those of B x in run->out, and overwrites x */
PetscErrorCode ShellsSplit(Eigensolve *run, Vec x)
{
  PetscFunctionBegin;
  PetscCall(ByHalves(run, MetricHalf, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
