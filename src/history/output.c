/* Values between the steps. */
#include "history.h"

/* U = Z(x) and V = Z'(x)/h, or C'(x)/h, without any pending correction */
PetscErrorCode HistorySample(const History *history, PetscReal x, Vec U, Vec V)
{
  const Polynomials *p = &history->p;
  PetscScalar        value[IMEXLMM_MAX_ORDER + 1], slope[IMEXLMM_MAX_ORDER];

  PetscFunctionBegin;
  for (PetscInt j = 0; j <= p->order; j++) value[j] = PetscPowRealInt(x, j);
  for (PetscInt j = 0; j < p->order; j++) slope[j] = (PetscReal)(j + 1) * value[j] / p->h;
  PetscCall(VecZeroEntries(U));
  PetscCall(VecMAXPY(U, p->order + 1, value, (Vec *)p->Z));
  PetscCall(VecZeroEntries(V));
  PetscCall(VecMAXPY(V, p->order, slope, (Vec *)(history->c ? p->C : p->Z) + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* U += weight times the corrected Z, a time `offset` from the end of the last substep */
static PetscErrorCode AddPolynomial(const History *history, PetscReal offset, PetscReal weight, Vec U)
{
  const PetscInt  r = history->p.order;
  const PetscReal x = offset / history->p.h, gain = IMEXLMMPolynomialValue(r, history->l, x);
  PetscScalar     power[IMEXLMM_MAX_ORDER + 1];

  PetscFunctionBegin;
  power[0] = weight * (1 - gain);
  for (PetscInt j = 1; j <= r; j++) power[j] = weight * PetscPowRealInt(x, j);
  PetscCall(VecMAXPY(U, r + 1, power, (Vec *)history->p.Z));
  PetscCall(VecAXPY(U, weight * gain, history->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the solution at a time within the substep that has just ended: later ones would leave only a far extrapolation to it */
PetscErrorCode HistoryMarkPassed(History *history, PetscReal time, PetscReal end)
{
  PetscFunctionBegin;
  if (history->passed) PetscFunctionReturn(PETSC_SUCCESS);
  history->passedtime = time;
  PetscCall(VecDuplicate(history->u, &history->passed));
  PetscCall(VecZeroEntries(history->passed));
  PetscCall(AddPolynomial(history, time - end, 1, history->passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within the last step. For delta < 1, or over several substeps, Z misses the old solution; a term of the next degree makes up for it. */
PetscErrorCode HistoryInterpolate(const History *history, PetscReal t, Vec U)
{
  const PetscReal span = history->timeprev - history->time, weight = PetscPowRealInt((t - history->time) / span, history->p.order + 1);

  PetscFunctionBegin;
  if (history->passed && t == history->passedtime) PetscCall(VecCopy(history->passed, U));
  else {
    PetscCall(VecZeroEntries(U));
    PetscCall(AddPolynomial(history, t - history->time, 1, U));
    PetscCall(AddPolynomial(history, span, -weight, U));
    PetscCall(VecAXPY(U, weight, history->uprev));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
