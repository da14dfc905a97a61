/* Poses one outermost eigenvalue to SLEPc's Krylov-Schur. The spectra of PDEs are dense, so eigenvectors converge slowly
   while the ends settle fast: the error is estimated from the residual or from that settling, whichever is smaller. */
#include "eigensolve.h"

#define BASIS         12
#define TIGHT_BASIS   40
#define FULL_BASIS    100 /* up to this size one cycle spans the whole space */
#define SETTLE_SAFETY 2
#define GUESS_NOISE   0.1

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
  PetscCall(SpectrumApply(run->sp, run->p, PETSC_FALSE, w, v));
  if (run->hermitian && !run->symmetric) {
    PetscCall(Rotate(run, run->angle, x, h, w));
    PetscCall(SpectrumApply(run->sp, run->p, PETSC_TRUE, w, y[h]));
    PetscCall(VecAXPBY(v, 0.5, 0.5, y[h]));
  }
  PetscCall(MetricHalf(run, x, y, h));
  PetscCall(VecAYPX(y[h], run->shift, v));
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
#if defined(PETSC_USE_COMPLEX)
  /* SLEPc stops if x^H B x is not real to a few digits of rounding, which a stiff B loses in the product */
  {
    PetscScalar energy;
    PetscReal   square;

    PetscCall(VecDotNorm2(y, x, &energy, &square));
    if (square > 0) PetscCall(VecAXPY(y, PetscCMPLX(0, -PetscImaginaryPart(energy) / square), x));
  }
#endif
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

static PetscComplex Unshifted(const Eigensolve *run, PetscScalar re, PetscScalar im)
{
  return PetscCMPLX(PetscRealPart(re) - run->shift, PetscDefined(USE_COMPLEX) ? PetscImaginaryPart(re) : PetscRealPart(im));
}

/* In a real build conjugate pairs must rank alike */
static PetscReal Reach(const Eigensolve *run, PetscComplex z)
{
  const PetscReal im = PetscImaginaryPartComplex(z);

  if (run->hermitian) return PetscRealPartComplex(z);
  return PetscCosReal(run->angle) * PetscRealPartComplex(z) + PetscSinReal(run->angle) * (PetscDefined(USE_COMPLEX) ? im : PetscAbsReal(im));
}

static PetscErrorCode Compare(PetscScalar ar, PetscScalar ai, PetscScalar br, PetscScalar bi, PetscInt *result, void *ctx)
{
  const Eigensolve *run = (Eigensolve *)ctx;
  const PetscReal   a = Reach(run, Unshifted(run, ar, ai)), b = Reach(run, Unshifted(run, br, bi));

  PetscFunctionBegin;
  *result = (a < b) - (a > b);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the edge of a dense spectrum the error after m steps falls like 1/m^2; elsewhere it falls faster */
static PetscReal Settling(const Eigensolve *run)
{
  const PetscInt last = run->cycles - 1;

  for (PetscInt i = last - 1; i >= 0; i--) {
    const PetscReal ratio = (PetscReal)run->stepsat[last] / (PetscReal)run->stepsat[i];

    if (ratio >= 1.4) return SETTLE_SAFETY * PetscAbsReal(run->reachat[last] - run->reachat[i]) / (ratio * ratio - 1);
  }
  return PETSC_MAX_REAL;
}

static PetscErrorCode EstimateError(EPS eps, PetscScalar re, PetscScalar im, PetscReal residual, PetscReal *estimate, void *ctx)
{
  Eigensolve        *run   = (Eigensolve *)ctx;
  const PetscComplex z     = Unshifted(run, re, im);
  PetscReal          error = residual;

  PetscFunctionBegin;
  (void)eps;
  /* The first call of a cycle is for the outermost value */
  if (!run->all && run->cycles < MAX_CYCLES && (!run->cycles || run->stepsat[run->cycles - 1] < run->steps)) {
    run->stepsat[run->cycles]   = run->steps;
    run->reachat[run->cycles++] = Reach(run, z);
    if (!run->strict) error = PetscMin(error, Settling(run));
    run->error = error;
  }
  *estimate = error / PetscMax(run->scale, PetscAbsComplex(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stop(EPS eps, PetscInt its, PetscInt maxits, PetscInt nconv, PetscInt nev, EPSConvergedReason *reason, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(EPSStoppingBasic(eps, its, maxits, nconv, nev, reason, NULL));
  if (((Eigensolve *)ctx)->sp->failed) *reason = EPS_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceHalf(Eigensolve *run, Vec x[], Vec y[], PetscInt h)
{
  PetscFunctionBegin;
  (void)x;
  PetscCall(VecCopy(run->work[h], y[h]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start vector is noise, or mostly the guess: an end may have moved to where the guess is zero */
static PetscErrorCode SetSpaces(Eigensolve *run, Mat A, Vec guess)
{
  IMEXLMMSpectrum sp    = run->sp;
  const PetscInt  nnull = run->halves * sp->nnull;
  Vec             start, *null;
  PetscReal       norm = 0;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &start, NULL));
  if (guess) PetscCall(VecNorm(guess, NORM_2, &norm));
  for (PetscInt h = 0; h < run->halves; h++) {
    PetscCall(SpectrumNoise(sp, 5 + h, run->work[h]));
    PetscCall(VecNormalize(run->work[h], NULL));
    if (norm > 0) PetscCall(VecAXPBY(run->work[h], 1 / norm, GUESS_NOISE, guess));
  }
  PetscCall(ByHalves(run, PlaceHalf, start, start));
  PetscCall(EPSSetInitialSpace(run->eps, 1, &start));
  if (nnull) {
    PetscCall(VecDuplicateVecs(start, nnull, &null));
    for (PetscInt i = 0; i < nnull; i++) {
      PetscCall(VecZeroEntries(run->work[1 - i % run->halves]));
      PetscCall(VecCopy(sp->null[i / run->halves], run->work[i % run->halves]));
      PetscCall(ByHalves(run, PlaceHalf, start, null[i]));
    }
    PetscCall(EPSSetDeflationSpace(run->eps, nnull, null));
    PetscCall(VecDestroyVecs(nnull, &null));
  }
  PetscCall(VecDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperators(Eigensolve *run, Mat *A)
{
  IMEXLMMSpectrum sp = run->sp;
  Mat             B  = NULL;
  Vec             flat;
  BV              basis;

  PetscFunctionBegin;
  PetscCall(VectorCreateFlat(sp->work[0], run->halves, &flat));
  PetscCall(VectorCreateShell(flat, run, MatMult_Operator, A));
  PetscCall(EPSGetBV(run->eps, &basis));
  PetscCall(SpectrumFitBasis(sp, flat, basis));
  if (run->p == 1) {
    ST  st;
    KSP ksp;
    PC  pc;

    /* SLEPc multiplies the start vector of a pencil by its operator, which must not wipe out the end near 0 */
    run->shift = run->hermitian || PetscCosReal(run->angle) >= 0 ? 3 * sp->radius : -3 * sp->radius;
    PetscCall(VectorCreateShell(flat, run, MatMult_Metric, &B));
    PetscCall(EPSGetST(run->eps, &st));
    PetscCall(STGetKSP(st, &ksp));
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, run));
    PetscCall(PCShellSetApply(pc, PCApply_Metric));
    PetscCall(EPSSetPurify(run->eps, PETSC_FALSE));
  }
  PetscCall(EPSSetOperators(run->eps, *A, B));
  PetscCall(EPSSetProblemType(run->eps, !run->hermitian ? EPS_PGNHEP : run->p == 1 ? EPS_GHEP : EPS_HEP));
  PetscCall(MatDestroy(&B));
  PetscCall(VecDestroy(&flat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields up to `strict` are the input. If it does not converge, the caller decides whether the analysis has failed. */
PetscErrorCode EigensolveRun(Eigensolve *run, Vec guess)
{
  IMEXLMMSpectrum sp = run->sp;
  PetscInt        N, basis, wanted, found;
  const char     *prefix;
  Mat             A;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IMEXLMM_Eigensolve, sp, 0, 0, 0));
  run->halves = !PetscDefined(USE_COMPLEX) && run->hermitian && PetscAbsReal(PetscSinReal(run->angle)) > 1e-10 ? 2 : 1;
  for (PetscInt h = 0; h < 2; h++) {
    if (h < run->halves) PetscCall(VecDuplicate(sp->work[0], &run->in[h]));
    if (h < run->halves) PetscCall(VecDuplicate(sp->work[0], &run->out[h]));
    PetscCall(VecDuplicate(sp->work[0], &run->work[h]));
  }
  N      = run->halves * sp->N;
  wanted = run->all ? sp->N - sp->nnull : 1;
  basis  = run->all || N <= FULL_BASIS ? N : run->tolerance < 1e-4 ? TIGHT_BASIS : BASIS;
  PetscCall(EPSCreate(PetscObjectComm((PetscObject)sp), &run->eps));
  PetscCall(SpectrumAdopt(sp, (PetscObject)run->eps));
  PetscCall(KSPGetOptionsPrefix(sp->ksp, &prefix));
  PetscCall(EPSSetOptionsPrefix(run->eps, prefix));
  PetscCall(SetOperators(run, &A));
  PetscCall(SetSpaces(run, A, guess));
  PetscCall(MatDestroy(&A));
  PetscCall(EPSSetDimensions(run->eps, wanted, basis, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(run->eps, run->tolerance, MAX_CYCLES));
  if (run->hermitian) PetscCall(EPSSetWhichEigenpairs(run->eps, EPS_LARGEST_REAL));
  else PetscCall(EPSSetEigenvalueComparison(run->eps, Compare, run));
  PetscCall(EPSSetConvergenceTestFunction(run->eps, EstimateError, run, NULL));
  PetscCall(EPSSetStoppingTestFunction(run->eps, Stop, run, NULL));
  PetscCall(EPSSetFromOptions(run->eps));
  PetscCall(EPSSolve(run->eps));
  PetscCall(EPSGetConverged(run->eps, &found));
  run->converged = (PetscBool)(found >= wanted && !sp->failed);
  sp->iterations += run->steps;
  PetscCall(PetscInfo(sp, "p=%g, angle %g, %s: %" PetscInt_FMT " steps, error %g\n", (double)run->p, (double)run->angle,
                      run->hermitian ? "range" : "eigenvalue", run->steps, (double)run->error));
  PetscCall(PetscLogEventEnd(IMEXLMM_Eigensolve, sp, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EigensolveGetValue(Eigensolve *run, PetscInt i, PetscComplex *value)
{
  PetscScalar re, im;

  PetscFunctionBegin;
  PetscCall(EPSGetEigenvalue(run->eps, i, &re, &im));
  *value = Unshifted(run, re, im);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Rayleigh quotient of X_p at the eigenvector, a point of W_p. The vector is left in run->in. */
PetscErrorCode EigensolveGetPoint(Eigensolve *run, PetscComplex *point)
{
  Mat       A;
  Vec       x;
  PetscReal weight = 0;

  PetscFunctionBegin;
  PetscCall(EPSGetOperators(run->eps, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(EPSGetEigenvector(run->eps, 0, x, NULL));
  PetscCall(ByHalves(run, MetricHalf, x, x));
  PetscCall(VecDestroy(&x));
  *point = 0;
  if (run->symmetric) {
    PetscCall(EigensolveGetValue(run, 0, point));
    *point *= PetscCosReal(run->angle);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt h = 0; h < run->halves; h++) {
    PetscScalar dot;

    PetscCall(VecDot(run->out[h], run->in[h], &dot));
    weight += PetscRealPart(dot);
    PetscCall(SpectrumApply(run->sp, run->p, PETSC_FALSE, run->in[h], run->work[0]));
    for (PetscInt g = 0; g < run->halves; g++) {
      PetscCall(VecDot(run->work[0], run->in[g], &dot));
      *point += PetscCMPLX(g == h ? 1 : 0, (PetscReal)(h - g)) * dot;
    }
  }
  *point /= weight;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EigensolveDestroy(Eigensolve *run)
{
  PetscFunctionBegin;
  PetscCall(EPSDestroy(&run->eps));
  for (PetscInt h = 0; h < 2; h++) {
    PetscCall(VecDestroy(&run->in[h]));
    PetscCall(VecDestroy(&run->out[h]));
    PetscCall(VecDestroy(&run->work[h]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EigensolveRequire(Eigensolve *run)
{
  PetscFunctionBegin;
  if (!run->converged)
    PetscCall(SpectrumFail(run->sp, IMEXLMM_NOT_CONVERGED, "the eigensolver did not converge",
                           "raise imexlmm_eps_max_it or imexlmm_eps_ncv, or loosen imexlmm_spectrum_tol"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
