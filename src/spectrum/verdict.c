/* From the sets to parameters and a verdict, computing no more of them than the answer needs. */
#include "spectrumimpl.h"

#define MEETS         0.95 /* a W_p that gives this share of the eigenvalues' delta ends the search over p */
#define UNCHECKED_GAP 10   /* tolerances, for a mode that may have been missed: more is surer, and costs a request without a gap more of its delta */

typedef struct {
  Fitting   necessary, sufficient;
  PetscReal p;
  PetscBool ruledout, close; /* the last: a smaller error might give another verdict */
  PetscBool suspect;         /* an eigenvalue seems to rule out, and cannot be confirmed */
  PetscInt  worst;
} Findings;

static PetscErrorCode ExplainNoPair(IMEXLMMSpectrum sp, Fitting request, PetscInt worst)
{
  const IMEXLMMPoints w    = PointListView(&sp->eigenvalues);
  Fitting             free = request, best;
  PetscReal           lo, hi, im;

  PetscFunctionBegin;
  free.delta = free.sigma = PETSC_DECIDE;
  PetscCall(FitHull(sp, free, &best));
  IMEXLMMPointsGetBox(&w, &lo, &hi, &im);
  if (!best.found && hi < -ROUNDING * sp->radius) {
    PetscCall(PetscSNPrintf(sp->reason, sizeof(sp->reason),
                            "the eigenvalues of (-A0)^-1 L, with real parts from %.6g to %.6g and imaginary parts up to %.6g, leave the diagram of every pair "
                            "that was asked about: choose an A0 nearer to L, or a lower order",
                            (double)lo, (double)hi, (double)im));
  } else if (!best.found) {
    for (PetscInt i = 0; i < w.n; i++)
      if (w.re[i] == hi) worst = i;
    PetscCall(PetscSNPrintf(sp->reason, sizeof(sp->reason),
                            "the eigenvalue %.6g%+.6gi of (-A0)^-1 L is not clear of the right half plane, which rules out every delta and sigma: L has a mode "
                            "that does not decay, or A0 is of higher order than L",
                            (double)w.re[worst], (double)PetscAbsReal(w.im[worst])));
  } else if (request.sigma != PETSC_DECIDE) {
    PetscCall(
      PetscSNPrintf(sp->reason, sizeof(sp->reason),
                    "the eigenvalue %.6g%+.6gi of (-A0)^-1 L leaves the diagram for the given parameters: leave them out, for delta = %.4g and sigma = %.4g",
                    (double)w.re[worst], (double)w.im[worst], (double)best.delta, (double)best.sigma));
  } else {
    PetscCall(PetscSNPrintf(sp->reason, sizeof(sp->reason),
                            "no sigma fits the eigenvalues of (-A0)^-1 L, with real parts from %.6g to %.6g and imaginary parts up to %.6g, into the diagram "
                            "of the given delta: leave it out, for delta = %.4g",
                            (double)lo, (double)hi, (double)im, (double)best.delta));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The usual gap covers a poor estimate of the error, and a pair with less margin is taken from the wide polygon. An unchecked set
   may have missed a mode beyond that too, so it keeps some gap; a given delta that leaves it under half of that is a close call. */
static PetscErrorCode FitWithMargin(IMEXLMMSpectrum sp, Range range, Fitting request, Fitting *fit, PetscBool *close)
{
  const PetscReal least = range->unchecked ? PetscMin(UNCHECKED_GAP * SpectrumTolerance(sp), IMEXLMM_DEFAULT_GAP) : 0;
  Fitting         check;

  PetscFunctionBegin;
  request.gap = PetscMax(request.gap, least);
  PetscCall(FitPolygon(&range->outer, request, fit));
  if (!fit->found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FitPolygon(&range->wide, *fit, &check));
  if (!check.found) PetscCall(FitPolygon(&range->wide, request, fit));
  if (!fit->found) *close = PETSC_TRUE;
  for (PetscInt side = -1; side <= 1 && least > 0 && request.delta != PETSC_DECIDE && !*close; side += 2) {
    Fitting moved = *fit;

    moved.sigma *= 1 + (PetscReal)side * least / 4; /* as good as scaling the set */
    PetscCall(FitPolygon(&range->wide, moved, &check));
    if (!check.found) *close = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The best W_p of the candidates. Its real extent comes first, as that is cheap and rules out most. */
static PetscErrorCode FitRanges(IMEXLMMSpectrum sp, Fitting request, Findings *f)
{
  const PetscBool search = (PetscBool)(f->p == IMEXLMM_BEST_P);
  Fitting        *best   = &f->sufficient;
  Range           range  = NULL;

  PetscFunctionBegin;
  if (search) {
    PetscCall(SpectrumFindHermitian(sp, RANGE_SHARP, &range));
    f->p = range ? range->p : 1;
  }
  for (PetscInt i = 1; i <= (search && !range ? 3 : 1); i++) {
    const PetscReal candidate = i == 1 ? f->p : (PetscReal)(i % 3);
    Fitting         fit       = request;
    Range           trial;

    for (PetscInt stage = RANGE_ENDS; stage <= RANGE_DONE; stage++) {
      PetscCall(SpectrumGetRange(sp, candidate, (RangeStage)stage, &trial));
      if (stage == RANGE_DONE) PetscCall(FitWithMargin(sp, trial, request, &fit, &f->close));
      else PetscCall(FitPolygon(stage == RANGE_ENDS ? &trial->inner : &trial->outer, request, &fit));
      if (best->found && fit.delta <= best->delta) fit.found = PETSC_FALSE;
      if (!fit.found) break;
    }
    if (fit.found) *best = fit, f->p = candidate;
    if (best->found && (!f->necessary.found || best->delta >= MEETS * f->necessary.delta)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only confirmed eigenvalues can rule out. The worst one is mostly enough. */
static PetscErrorCode RuleOut(IMEXLMMSpectrum sp, Fitting request, Findings *f)
{
  PetscInt worst = 0;

  PetscFunctionBegin;
  f->ruledout = FitIsRuledOut(sp, request, PETSC_TRUE, &f->worst);
  for (PetscInt i = -1; i < sp->eigenvalues.n && !f->ruledout && FitIsRuledOut(sp, request, PETSC_FALSE, &worst); i++) {
    f->suspect = (PetscBool)!sp->transposable;
    PetscCall(SpectrumConfirmEigenvalue(sp, i < 0 ? worst : i));
    f->ruledout = FitIsRuledOut(sp, request, PETSC_TRUE, &f->worst);
    if (!f->ruledout) f->worst = worst;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(IMEXLMMSpectrum sp, Fitting request, PetscReal p, Findings *f)
{
  PetscBool hull;

  PetscFunctionBegin;
  *f = (Findings){.necessary = request, .sufficient = request, .p = p};
  for (PetscInt stage = RANGE_ENDS; stage <= RANGE_SHARP; stage++) {
    PetscCall(SpectrumFindEigenvalues(sp, (RangeStage)stage));
    PetscCall(RuleOut(sp, request, f));
    if (sp->failed || f->ruledout || f->suspect) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FitHull(sp, request, &f->necessary));
  hull = f->necessary.found;
  if (!hull) FitEach(sp, request, &f->necessary);
  /* W_p holds the hull, but may be better known than eigenvalues that leave the question open */
  if (hull || !f->necessary.found) PetscCall(FitRanges(sp, request, f));
  f->close = (PetscBool)(f->close || !(f->sufficient.found || f->necessary.found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExplainCloseCall(IMEXLMMSpectrum sp, PetscInt worst)
{
  const PointList *w = &sp->eigenvalues;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < w->n; i++)
    if (w->re[i] + sp->estimate[i].uncertainty >= 0) worst = i;
  PetscCall(PetscSNPrintf(sp->reason, sizeof(sp->reason),
                          "the eigenvalue %.6g%+.6gi of (-A0)^-1 L is known to %.2g, which leaves open whether a pair fits: name the null space if L has one, "
                          "raise imexlmm_inverse_ksp_max_it, or tighten imexlmm_spectrum_tol",
                          (double)w->re[worst], (double)w->im[worst], (double)PetscMax(sp->estimate[worst].uncertainty, sp->estimate[worst].doubt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumChoose - Decides whether the split can be made unconditionally stable, and with which parameters

  Collective

  Input Parameters:
+ sp    - the analysis
. order - the order, from 1 to 5
- gap   - the safety margin, such as `IMEXLMM_DEFAULT_GAP`

  Input/Output Parameters:
+ p            - the W_p to use, or `IMEXLMM_BEST_P`; on output the one that was used
- delta, sigma - a value to keep, or `PETSC_DECIDE`; changed only if the verdict is sufficient or necessary

  Output Parameter:
. verdict - the verdict

  Level: intermediate

  Note:
  The sets are kept, so further calls for other orders or parameters cost little. Where their error could change the
  verdict they are refined, so ask for them after this call. If it still could, the verdict is `IMEXLMM_NOT_CONVERGED`.

.seealso: `IMEXLMMVerdict`, `IMEXLMMSpectrumGetReason()`, `IMEXLMMChooseParameters()`
@*/
PetscErrorCode IMEXLMMSpectrumChoose(IMEXLMMSpectrum sp, PetscInt order, PetscReal gap, PetscReal *p, PetscReal *delta, PetscReal *sigma,
                                     IMEXLMMVerdict *verdict)
{
  const Fitting request = {order, gap, *delta, *sigma, PETSC_FALSE};
  Findings      f;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscCall(IMEXLMMCheckRequest(PetscObjectComm((PetscObject)sp), order, gap, *delta, *sigma));
  if (*p != IMEXLMM_BEST_P) PetscCall(IMEXLMMCheckP(PetscObjectComm((PetscObject)sp), *p));
  PetscCall(SpectrumSetUp(sp));
  if (sp->twinned) {
    struct {
      PetscReal      p, delta, sigma;
      IMEXLMMVerdict verdict;
    } a = {*p, *delta, *sigma, IMEXLMM_NOT_CONVERGED};

    PetscCall(TwinShare(sp, sp->twin ? IMEXLMMSpectrumChoose(sp->twin, order, gap, &a.p, &a.delta, &a.sigma, &a.verdict) : PETSC_SUCCESS, &a, sizeof(a)));
    *p = a.p, *delta = a.delta, *sigma = a.sigma, *verdict = a.verdict;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Examine(sp, request, *p, &f));
  if (f.close && !sp->refined && !sp->stalled && !sp->failed) {
    PetscCall(SpectrumRefine(sp));
    PetscCall(Examine(sp, request, *p, &f));
  }
  *p = f.p == IMEXLMM_BEST_P ? 1 : f.p;

  if (sp->failed) *verdict = sp->failure;
  else if (f.sufficient.found) {
    *verdict = IMEXLMM_SUFFICIENT, *delta = f.sufficient.delta, *sigma = f.sufficient.sigma;
    PetscCall(PetscStrncpy(sp->reason, "the estimate of W_p lies in the diagram, so the scheme is stable at every step size", sizeof(sp->reason)));
  } else if (f.necessary.found) {
    *verdict = IMEXLMM_NECESSARY, *delta = f.necessary.delta, *sigma = f.necessary.sigma;
    PetscCall(
      PetscSNPrintf(sp->reason, sizeof(sp->reason), "the eigenvalues lie in the diagram, but %s",
                    sp->transposable ? "no W_p that was tried does: another p may" : "W_p cannot be bounded: that needs products with the transpose of L"));
  } else if (f.ruledout) {
    *verdict = IMEXLMM_NO_PAIR;
    PetscCall(ExplainNoPair(sp, request, f.worst));
  } else if (f.suspect) {
    *verdict = IMEXLMM_NOT_CONVERGED;
    PetscCall(ExplainNoPair(sp, request, f.worst));
    PetscCall(PetscStrlcat(sp->reason, "; but to trust that estimate needs products with the transpose of L", sizeof(sp->reason)));
  } else {
    *verdict = IMEXLMM_NOT_CONVERGED;
    PetscCall(ExplainCloseCall(sp, f.worst));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumGetReason - Explains the last verdict, or why the analysis failed

  Not Collective

  Input Parameter:
. sp - the analysis

  Output Parameter:
. reason - a sentence without a full stop; it belongs to the analysis

  Level: intermediate

.seealso: `IMEXLMMSpectrumChoose()`
@*/
PetscErrorCode IMEXLMMSpectrumGetReason(IMEXLMMSpectrum sp, const char *reason[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  *reason = sp->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
