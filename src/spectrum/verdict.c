/* From the sets to parameters and a verdict, computing no more of them than the answer needs. */
#include "spectrumimpl.h"

#define MEETS 0.95 /* a W_p that gives this share of the eigenvalues' delta ends the search over p */

typedef struct {
  PetscInt  order;
  PetscReal gap, delta, sigma;
  PetscBool found;
} Choice;

static PetscErrorCode Fit(const PointList *set, Choice request, Choice *choice)
{
  PetscFunctionBegin;
  *choice       = request;
  choice->found = PETSC_FALSE;
  if (set->n) PetscCall(IMEXLMMChooseParameters(request.order, request.gap, set->n, set->re, set->im, &choice->delta, &choice->sigma, &choice->found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hull stands in for the eigenvalues that were not computed. Every W_p contains it. */
static PetscErrorCode FitEigenvalues(IMEXLMMSpectrum sp, Choice request, Choice *choice)
{
  PointList hull = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < sp->eigenvalues.n; i++)
    for (PetscInt side = -1; side <= 1; side += 2)
      PointListAdd(&hull, PetscCMPLX(sp->eigenvalues.re[i] + (PetscReal)side * sp->uncertainty[i], sp->eigenvalues.im[i]));
  PointListHull(&hull);
  PetscCall(Fit(&hull, request, choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D is not convex, so the eigenvalues may fit where their hull does not; but then only a given sigma can be checked */
static PetscErrorCode FitEachEigenvalue(IMEXLMMSpectrum sp, Choice request, Choice *choice, PetscInt *worst)
{
  const PointList *w     = &sp->eigenvalues;
  PetscReal        least = PETSC_MAX_REAL;

  PetscFunctionBegin;
  *choice = request;
  *worst  = 0;
  for (PetscInt i = 0; i < w->n; i++) {
    const PetscComplex z     = PetscCMPLX(w->re[i] + sp->uncertainty[i], w->im[i]);
    const PetscReal    delta = request.sigma == PETSC_DECIDE ? -PetscRealPartComplex(z) : IMEXLMMLargestDelta(request.order, request.sigma, z);

    if (delta < least) least = delta, *worst = i;
  }
  if (request.sigma == PETSC_DECIDE) PetscFunctionReturn(PETSC_SUCCESS);
  if (request.delta == PETSC_DECIDE) choice->delta = PetscMin(1, (1 - request.gap / 2) * least);
  choice->found = (PetscBool)(choice->delta > 1e-8 && choice->delta < least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExplainNoPair(IMEXLMMSpectrum sp, Choice request, PetscInt worst)
{
  const IMEXLMMPoints w    = PointListView(&sp->eigenvalues);
  Choice              free = request, best;
  PetscReal           lo, hi, im;

  PetscFunctionBegin;
  free.delta = free.sigma = PETSC_DECIDE;
  PetscCall(FitEigenvalues(sp, free, &best));
  IMEXLMMPointsGetBox(&w, &lo, &hi, &im);
  if (!best.found) {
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

/* The best W_p of the candidates. Its real extent comes first, as that is cheap and rules out most. */
static PetscErrorCode FitRanges(IMEXLMMSpectrum sp, Choice request, PetscReal enough, PetscReal *p, Choice *best)
{
  const PetscReal wanted = *p;
  Range           range  = NULL;

  PetscFunctionBegin;
  *best = request;
  if (wanted == IMEXLMM_BEST_P) {
    PetscCall(SpectrumFindHermitian(sp, &range));
    *p = range ? range->p : 1;
  }
  for (PetscInt i = 1; i <= (wanted == IMEXLMM_BEST_P && !range ? 3 : 1); i++) {
    const PetscReal candidate = i == 1 ? *p : (PetscReal)(i % 3);
    Choice          choice    = request;
    Range           trial;

    for (PetscInt stage = RANGE_ENDS; stage <= RANGE_DONE; stage++) {
      PetscCall(SpectrumGetRange(sp, candidate, (RangeStage)stage, &trial));
      PetscCall(Fit(&trial->outer, request, &choice));
      if (best->found && choice.delta <= best->delta) choice.found = PETSC_FALSE;
      if (!choice.found) break;
    }
    if (choice.found) *best = choice, *p = candidate;
    if (best->found && best->delta >= enough) break;
  }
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
  The sets are kept, so further calls for other orders or parameters cost little.

.seealso: `IMEXLMMVerdict`, `IMEXLMMSpectrumGetReason()`, `IMEXLMMChooseParameters()`
@*/
PetscErrorCode IMEXLMMSpectrumChoose(IMEXLMMSpectrum sp, PetscInt order, PetscReal gap, PetscReal *p, PetscReal *delta, PetscReal *sigma,
                                     IMEXLMMVerdict *verdict)
{
  const Choice request   = {order, gap, *delta, *sigma, PETSC_FALSE};
  Choice       necessary = request, sufficient = request;
  PetscInt     worst = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscCall(IMEXLMMCheckRequest(PetscObjectComm((PetscObject)sp), order, gap, *delta, *sigma));
  if (*p != IMEXLMM_BEST_P) PetscCall(IMEXLMMCheckP(PetscObjectComm((PetscObject)sp), *p));
  PetscCall(SpectrumSetUp(sp));
  PetscCall(SpectrumFindEigenvalues(sp));
  PetscCall(FitEigenvalues(sp, request, &necessary));
  if (necessary.found) PetscCall(FitRanges(sp, request, MEETS * necessary.delta, p, &sufficient));
  else if (!sp->failed) PetscCall(FitEachEigenvalue(sp, request, &necessary, &worst));
  if (*p == IMEXLMM_BEST_P) *p = 1;

  if (sp->failed) *verdict = sp->failure;
  else if (sufficient.found) {
    *verdict = IMEXLMM_SUFFICIENT, *delta = sufficient.delta, *sigma = sufficient.sigma;
    PetscCall(PetscStrncpy(sp->reason, "the estimate of W_p lies in the diagram, so the scheme is stable at every step size", sizeof(sp->reason)));
  } else if (necessary.found) {
    *verdict = IMEXLMM_NECESSARY, *delta = necessary.delta, *sigma = necessary.sigma;
    PetscCall(
      PetscSNPrintf(sp->reason, sizeof(sp->reason), "the eigenvalues lie in the diagram, but %s",
                    sp->transposable ? "no W_p that was tried does: another p may" : "W_p cannot be bounded: that needs products with the transpose of L"));
  } else {
    *verdict = IMEXLMM_NO_PAIR;
    PetscCall(ExplainNoPair(sp, request, worst));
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
