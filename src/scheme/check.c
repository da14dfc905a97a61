/* The valid range of each parameter. The comparisons are written so that NaN fails them. */
#include "schemeimpl.h"

PetscErrorCode IMEXLMMCheckOrder(MPI_Comm comm, PetscInt order)
{
  PetscFunctionBegin;
  PetscCheck(order >= 1 && order <= IMEXLMM_MAX_ORDER, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no scheme of order %" PetscInt_FMT ": use an order from 1 to %d", order, IMEXLMM_MAX_ORDER);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IMEXLMMCheckDelta(MPI_Comm comm, PetscReal delta)
{
  PetscFunctionBegin;
  PetscCheck(delta > 0 && delta <= 1, comm, PETSC_ERR_ARG_OUTOFRANGE, "delta = %g is out of range: give a delta in (0, 1], or leave it out to have it chosen",
             (double)delta);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IMEXLMMCheckSigma(MPI_Comm comm, PetscReal sigma)
{
  PetscFunctionBegin;
  PetscCheck(sigma > 0 && sigma < PETSC_INFINITY, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "sigma = %g is out of range: give a finite, positive sigma, or leave it out to have it chosen", (double)sigma);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IMEXLMMCheckGap(MPI_Comm comm, PetscReal gap)
{
  PetscFunctionBegin;
  PetscCheck(gap >= 0 && gap < 1, comm, PETSC_ERR_ARG_OUTOFRANGE, "gap = %g is out of range: give a gap in [0, 1), such as %g", (double)gap,
             IMEXLMM_DEFAULT_GAP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The input of a recipe, where delta and sigma may be PETSC_DECIDE */
PetscErrorCode IMEXLMMCheckRequest(MPI_Comm comm, PetscInt order, PetscReal gap, PetscReal delta, PetscReal sigma)
{
  PetscFunctionBegin;
  PetscCall(IMEXLMMCheckOrder(comm, order));
  PetscCall(IMEXLMMCheckGap(comm, gap));
  if (delta != PETSC_DECIDE) PetscCall(IMEXLMMCheckDelta(comm, delta));
  if (sigma != PETSC_DECIDE) PetscCall(IMEXLMMCheckSigma(comm, sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IMEXLMMCheckP(MPI_Comm comm, PetscReal p)
{
  PetscFunctionBegin;
  PetscCheck(PetscAbsReal(p) <= 20, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "p = %g is out of range, as such powers of A0 leave no digits: give a p in [-20, 20], or leave it out to have it chosen", (double)p);
  PetscFunctionReturn(PETSC_SUCCESS);
}
