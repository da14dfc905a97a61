/* The sets as the user gets them. */
#include "spectrumimpl.h"

/*@C
  IMEXLMMSpectrumGetEigenvalues - Computes the outer eigenvalues w of L v = -w A0 v

  Collective

  Input Parameter:
. sp - the analysis

  Output Parameter:
. eigenvalues - all of them up to 100 unknowns, and otherwise the outermost in up to eight directions

  Level: intermediate

  Notes:
  Beyond 100 unknowns their extent is a lower bound, as the search may stop short of a lone one.
  Their error is small beside the largest. One near 0 gets a relative accuracy once `IMEXLMMSpectrumChoose()` has needed it.

  If the analysis fails there are none, and `IMEXLMMSpectrumGetReason()` says why.

.seealso: `IMEXLMMSpectrumGetRange()`, `IMEXLMMPointsGetBox()`
@*/
PetscErrorCode IMEXLMMSpectrumGetEigenvalues(IMEXLMMSpectrum sp, IMEXLMMPoints *eigenvalues)
{
  PetscFunctionBegin;
  PetscCall(SpectrumSetUp(sp));
  if (sp->twinned) PetscCall(TwinShare(sp, sp->twin ? IMEXLMMSpectrumGetEigenvalues(sp->twin, eigenvalues) : PETSC_SUCCESS, NULL, 0));
  else PetscCall(SpectrumFindEigenvalues(sp, RANGE_ENDS));
  *eigenvalues = PointListView(&sp->eigenvalues);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumGetRange - Computes W_p(A0, L), the numerical range of (-A0)^(p/2 - 1) L (-A0)^(-p/2)

  Collective

  Input Parameters:
+ sp - the analysis
- p  - any real number; 0, 1 and 2 need only solves with A0

  Output Parameters:
+ inner - a convex polygon inside W_p, or `NULL`
- outer - a convex polygon estimated to contain it, or `NULL`

  Level: intermediate

  Note:
  If L has no transpose and W_p is not real, outer is empty and inner is the hull of the eigenvalues. If the analysis
  fails both are empty, and `IMEXLMMSpectrumGetReason()` says why.

.seealso: `IMEXLMMSpectrumGetEigenvalues()`, `IMEXLMMSpectrumSetTolerance()`, `IMEXLMMPointsGetBox()`
@*/
PetscErrorCode IMEXLMMSpectrumGetRange(IMEXLMMSpectrum sp, PetscReal p, IMEXLMMPoints *inner, IMEXLMMPoints *outer)
{
  Range range;

  PetscFunctionBegin;
  PetscCall(SpectrumSetUp(sp));
  PetscCall(IMEXLMMCheckP(PetscObjectComm((PetscObject)sp), p));
  if (sp->twinned) PetscCall(TwinShare(sp, sp->twin ? IMEXLMMSpectrumGetRange(sp->twin, p, NULL, NULL) : PETSC_SUCCESS, NULL, 0));
  PetscCall(SpectrumGetRange(sp, p, sp->twinned ? RANGE_PROBED : RANGE_DONE, &range));
  if (range->stage != RANGE_DONE && !sp->twinned) {
    PetscCall(SpectrumFindEigenvalues(sp, RANGE_SHARP));
    range->outer.n = 0;
    range->inner   = sp->eigenvalues;
    PointListHull(&range->inner);
  }
  if (inner) *inner = PointListView(&range->inner);
  if (outer) *outer = PointListView(&range->outer);
  PetscFunctionReturn(PETSC_SUCCESS);
}
