/* Poses one outermost eigenvalue to SLEPc's Krylov-Schur. The spectra of PDEs are dense, so eigenvectors converge slowly
   while the ends settle fast: the error is estimated from the residual or from that settling, whichever is smaller. */
#include "eigensolve.h"

#define BASIS         12
#define TIGHT_BASIS   40
#define SETTLE_SAFETY 2
#define INVERSE_BASIS 6  /* each vector costs a solve with L, and the end near 0 mostly stands alone in the inverse */
#define PATIENCE      60 /* cycles, for an accuracy that can be done without: more reach it more often, and take longer to give up */

static PetscComplex Join(PetscScalar re, PetscScalar im)
{
  return PetscCMPLX(PetscRealPart(re), PetscDefined(USE_COMPLEX) ? PetscImaginaryPart(re) : PetscRealPart(im));
}

static PetscComplex Unshifted(const Eigensolve *run, PetscScalar re, PetscScalar im)
{
  const PetscComplex z = Join(re, im);

  if (!run->inverse) return z - run->shift;
  return z == 0 ? -run->sp->radius : run->pole - 1 / z;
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
  if (run->inverse) error *= PetscSqr(PetscAbsComplex(run->pole - z));
  /* The first call of a cycle is for the outermost value */
  if (!run->all && run->cycles < MAX_CYCLES && (!run->cycles || run->stepsat[run->cycles - 1] < run->steps)) {
    run->stepsat[run->cycles]   = run->steps;
    run->reachat[run->cycles++] = Reach(run, z);
    /* A plateau looks settled too, and a close call has no margin for that */
    if (!run->strict && (!run->sp->refined || run->cycles > PATIENCE)) error = PetscMin(error, Settling(run));
    run->error = error;
  }
  *estimate = error / PetscMax(run->scale, PetscAbsComplex(z));
  /* A refinement that drags on must not lose what the first pass had */
  if (run->sp->refined && run->cycles > PATIENCE) *estimate /= REFINEMENT;
  if (run->cycles > PATIENCE && PetscAbsComplex(z) + error < run->near) *estimate = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stop(EPS eps, PetscInt its, PetscInt maxits, PetscInt nconv, PetscInt nev, EPSConvergedReason *reason, void *ctx)
{
  const Eigensolve *run = (Eigensolve *)ctx;

  PetscFunctionBegin;
  PetscCall(EPSStoppingBasic(eps, its, maxits, nconv, nev, reason, NULL));
  if (run->sp->failed || run->inner < 0) *reason = EPS_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSpaces(Eigensolve *run, Mat A, Vec guess)
{
  IMEXLMMSpectrum sp    = run->sp;
  const PetscInt  nnull = run->halves * sp->nnull;
  Vec             start, *null;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &start, NULL));
  for (PetscInt h = 0; h < run->halves; h++) PetscCall(SpectrumStartVector(sp, run->p, run->hermitian, 5 + h, guess, run->work[h]));
  PetscCall(ShellsJoin(run, start));
  PetscCall(EPSSetInitialSpace(run->eps, 1, &start));
  if (nnull) {
    PetscCall(VecDuplicateVecs(start, nnull, &null));
    for (PetscInt i = 0; i < nnull; i++) {
      PetscCall(VecZeroEntries(run->work[1 - i % run->halves]));
      PetscCall(VecCopy(sp->null[i / run->halves], run->work[i % run->halves]));
      PetscCall(ShellsJoin(run, null[i]));
    }
    PetscCall(EPSSetDeflationSpace(run->eps, nnull, null));
    PetscCall(VecDestroyVecs(nnull, &null));
  }
  PetscCall(VecDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields up to `pc` are the input. If it does not converge, the caller decides whether the analysis has failed. */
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
  if (run->inverse) basis = PetscMin(N, run->hermitian && run->tolerance >= 1e-4 ? INVERSE_BASIS : BASIS);
  PetscCall(EPSCreate(PetscObjectComm((PetscObject)sp), &run->eps));
  PetscCall(SpectrumAdopt(sp, (PetscObject)run->eps));
  PetscCall(KSPGetOptionsPrefix(sp->ksp, &prefix));
  PetscCall(EPSSetOptionsPrefix(run->eps, prefix));
  PetscCall(ShellsCreate(run, &A));
  PetscCall(SetSpaces(run, A, guess));
  PetscCall(MatDestroy(&A));
  PetscCall(EPSSetDimensions(run->eps, wanted, basis, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(run->eps, run->tolerance, MAX_CYCLES));
  if (run->inverse) PetscCall(EPSSetWhichEigenpairs(run->eps, EPS_LARGEST_MAGNITUDE));
  else if (run->hermitian) PetscCall(EPSSetWhichEigenpairs(run->eps, EPS_LARGEST_REAL));
  else PetscCall(EPSSetEigenvalueComparison(run->eps, Compare, run));
  PetscCall(EPSSetConvergenceTestFunction(run->eps, EstimateError, run, NULL));
  PetscCall(EPSSetStoppingTestFunction(run->eps, Stop, run, NULL));
  PetscCall(EPSSetFromOptions(run->eps));
  PetscCall(EPSSolve(run->eps));
  PetscCall(EPSGetConverged(run->eps, &found));
  run->converged = (PetscBool)(found >= wanted && !sp->failed && run->inner >= 0);
  sp->iterations += run->steps;
  PetscCall(PetscInfo(sp, "p=%g, angle %g, %s%s: %" PetscInt_FMT " steps, error %g\n", (double)run->p, (double)run->angle,
                      run->hermitian ? "range" : "eigenvalue", run->inverse ? " by the inverse" : "", run->steps, (double)run->error));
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

/* The real and imaginary parts, as SLEPc gives them, of a run that is not in halves */
PetscErrorCode EigensolveGetVector(Eigensolve *run, Vec v[])
{
  Mat A;
  Vec part[2];

  PetscFunctionBegin;
  PetscCall(EPSGetOperators(run->eps, &A, NULL));
  PetscCall(MatCreateVecs(A, &part[0], &part[1]));
  PetscCall(EPSGetEigenvector(run->eps, 0, part[0], part[1]));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VectorTransfer(v[i], SCATTER_REVERSE, part[i], 0));
    PetscCall(VecDestroy(&part[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Rayleigh quotient of X_p at the eigenvector, a point of W_p. The vector is left in run->in. */
PetscErrorCode EigensolveGetPoint(Eigensolve *run, PetscComplex *point)
{
  IMEXLMMSpectrum sp = run->sp;
  Mat             A;
  Vec             x;
  PetscReal       weight = 0;

  PetscFunctionBegin;
  PetscCall(EPSGetOperators(run->eps, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(EPSGetEigenvector(run->eps, 0, x, NULL));
  /* What is left of the far modes is small in the inverse, but not in X_p */
  if (run->inverse) {
    sp->iterations -= run->steps;
    PetscCall(ShellsInvert(run, x, x));
    sp->iterations += run->steps;
  }
  PetscCall(ShellsSplit(run, x));
  PetscCall(VecDestroy(&x));
  *point = 0;
  if (run->symmetric && !run->inverse) {
    PetscCall(EigensolveGetValue(run, 0, point));
    *point *= PetscCosReal(run->angle);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt h = 0; h < run->halves; h++) {
    PetscScalar dot;

    PetscCall(VecDot(run->out[h], run->in[h], &dot));
    weight += PetscRealPart(dot);
    PetscCall(SpectrumApply(sp, run->p, PETSC_FALSE, run->in[h], run->work[0]));
    for (PetscInt g = 0; g < run->halves; g++) {
      PetscCall(VecDot(run->work[0], run->in[g], &dot));
      *point += PetscCMPLX(g == h ? 1 : 0, (PetscReal)(h - g)) * dot;
    }
  }
  *point /= weight;
  if (run->symmetric) *point = PetscRealPartComplex(*point);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EigensolveDestroy(Eigensolve *run)
{
  PetscFunctionBegin;
  PetscCall(EPSDestroy(&run->eps));
  PetscCall(KSPDestroy(&run->ksp));
  for (PetscInt h = 0; h < 2; h++) {
    PetscCall(VecDestroy(&run->flat[h]));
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
