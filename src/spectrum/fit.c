/* Whether a set fits the diagram, with its error taken on the side that makes the answer safe. */
#include "spectrumimpl.h"

#define SMALLEST_DELTA 1e-8 /* as in the recipes, where it is also the least slope from the imaginary axis */
#define NARROWINGS     80   /* each takes a third off the range of log sigma, which leaves rounding */

typedef enum {
  WORST,
  BEST,
  BEST_CONFIRMED /* and the others left out */
} Outlook;

PetscErrorCode FitPolygon(const PointList *set, Fitting request, Fitting *fit)
{
  PetscFunctionBegin;
  *fit       = request;
  fit->found = PETSC_FALSE;
  if (set->n) PetscCall(IMEXLMMChooseParameters(request.order, request.gap, set->n, set->re, set->im, &fit->delta, &fit->sigma, &fit->found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal PointDelta(PetscInt order, PetscReal sigma, PetscReal re, PetscReal im)
{
  return re >= -SMALLEST_DELTA * PetscAbsReal(im) ? 0 : IMEXLMMLargestDelta(order, sigma, PetscCMPLX(re, im));
}

/* The delta that the worst eigenvalue allows, with each at the best or the worst place that its error leaves it */
static PetscReal Delta(IMEXLMMSpectrum sp, PetscInt order, PetscReal sigma, Outlook outlook, PetscInt *worst)
{
  const PointList *w       = &sp->eigenvalues;
  const PetscBool  hopeful = (PetscBool)(outlook != WORST);
  PetscReal        least   = PETSC_MAX_REAL;

  for (PetscInt i = 0; i < w->n; i++) {
    const PetscReal error = hopeful ? sp->estimate[i].doubt : sp->estimate[i].uncertainty, im = PetscMax(PetscAbsReal(w->im[i]) - (hopeful ? error : 0), 0);
    const PetscReal left = PointDelta(order, sigma, w->re[i] - error, im), right = PointDelta(order, sigma, w->re[i] + error, im);
    /* On the real axis the best place is -sigma */
    const PetscReal middle = PointDelta(order, sigma, PetscClipInterval(-sigma, w->re[i] - error, w->re[i] + error), im);
    const PetscReal delta  = hopeful ? PetscMax(middle, PetscMax(left, right)) : PetscMin(left, right);

    if (delta < least && (outlook != BEST_CONFIRMED || sp->estimate[i].confirmed)) least = delta, *worst = i;
  }
  return least;
}

/* For each eigenvalue delta first rises with sigma and then falls or stays, and so does the least of them */
static PetscReal BestSigma(IMEXLMMSpectrum sp, Fitting request, Outlook outlook)
{
  PetscReal lo = ROUNDING * sp->radius, hi = sp->radius / ROUNDING;
  PetscInt  worst;

  if (request.sigma != PETSC_DECIDE) return request.sigma;
  for (PetscInt i = 0; i < NARROWINGS; i++) {
    const PetscReal third = PetscCbrtReal(hi / lo), a = lo * third, b = hi / third, first = Delta(sp, request.order, a, outlook, &worst);

    if (first > 1 + request.gap || first >= Delta(sp, request.order, b, outlook, &worst)) hi = b;
    else lo = a;
  }
  return hi;
}

/* The hull stands in for the eigenvalues that were not computed, and every W_p contains it. */
PetscErrorCode FitHull(IMEXLMMSpectrum sp, Fitting request, Fitting *fit)
{
  PointList hull = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < sp->eigenvalues.n; i++)
    for (PetscInt side = -1; side <= 1; side += 2)
      PointListAdd(&hull, PetscCMPLX(sp->eigenvalues.re[i] + (PetscReal)side * sp->estimate[i].uncertainty, sp->eigenvalues.im[i]));
  PointListHull(&hull);
  PetscCall(FitPolygon(&hull, request, fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D is not convex, so the eigenvalues may fit where their hull does not */
void FitEach(IMEXLMMSpectrum sp, Fitting request, Fitting *fit)
{
  PetscReal largest;
  PetscInt  worst;

  *fit       = request;
  fit->sigma = BestSigma(sp, request, WORST);
  largest    = Delta(sp, request.order, fit->sigma, WORST, &worst);
  if (request.delta == PETSC_DECIDE) fit->delta = PetscMin(1, (1 - PetscMax(request.gap / 2, SMALLEST_DELTA)) * largest);
  fit->found = (PetscBool)(fit->delta >= SMALLEST_DELTA && fit->delta < largest);
}

/* Whether no pair of the request fits, wherever within their errors the eigenvalues lie */
PetscBool FitIsRuledOut(IMEXLMMSpectrum sp, Fitting request, PetscBool confirmed, PetscInt *worst)
{
  const Outlook   outlook = confirmed ? BEST_CONFIRMED : BEST;
  const PetscReal largest = Delta(sp, request.order, BestSigma(sp, request, outlook), outlook, worst);

  return (PetscBool)(largest < (request.delta == PETSC_DECIDE ? SMALLEST_DELTA : request.delta));
}
