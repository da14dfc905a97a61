/* Integrals on plain numbers. A polynomial follows each integrand as Z follows u, and is integrated over each substep. For delta = 1
   that is the Adams-Moulton rule, of one order more than the scheme. The first substep of a start takes its end value for all of it,
   as the initial state need not be consistent. */
#include "gradientimpl.h"

enum {
  TERMS = IMEXLMM_MAX_ORDER + 1
};

/* Makes room for n, and remembers where they stand */
PetscErrorCode QuadratureBeginStep(Integrals *integrals, PetscInt n, const PetscScalar total[])
{
  PetscFunctionBegin;
  if (n != integrals->n) {
    PetscCall(PetscFree2(integrals->now, integrals->before));
    if (n) PetscCall(PetscCalloc2(TERMS * n, &integrals->now, (TERMS + 1) * n, &integrals->before));
    integrals->n = n;
  }
  if (n) PetscCall(PetscArraycpy(integrals->before, integrals->now, TERMS * n));
  if (n) PetscCall(PetscArraycpy(integrals->before + TERMS * n, total, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode QuadratureTakeBack(Integrals *integrals, PetscScalar total[])
{
  PetscFunctionBegin;
  if (integrals->n) PetscCall(PetscArraycpy(integrals->now, integrals->before, TERMS * integrals->n));
  if (integrals->n) PetscCall(PetscArraycpy(total, integrals->before + TERMS * integrals->n, integrals->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What coefficient i gives to coefficient j in a move */
static PetscReal Share(const Entry *entry, PetscInt j, PetscInt i)
{
  return i > entry->order ? 0 : IMEXLMMBinomial(i, j) * PetscPowRealInt(entry->offset, i - j) * PetscPowRealInt(entry->scale, j);
}

/* Of x^j over the substep */
static PetscReal Moment(const Entry *entry, PetscInt j)
{
  return (j % 2 ? -entry->k : entry->k) / (PetscReal)(j + 1);
}

/* Through a move, which if it is confirmed has these values at its end */
void QuadratureAdvance(Integrals *integrals, const Entry *entry, const PetscScalar value[], PetscScalar total[])
{
  for (PetscInt c = 0; c < integrals->n; c++) {
    PetscScalar *p = integrals->now + TERMS * c, correction;

    for (PetscInt j = 0; j < TERMS; j++) {
      p[j] *= Share(entry, j, j);
      for (PetscInt i = j + 1; i < TERMS; i++) p[j] += Share(entry, j, i) * p[i];
    }
    if (!entry->confirmed) continue;
    correction = value[c] - p[0];
    for (PetscInt j = 0; j < TERMS; j++) {
      p[j] = !j ? value[c] : entry->opening ? 0 : p[j] + entry->l[j] * correction;
      total[c] += Moment(entry, j) * p[j];
    }
  }
}

/* The transpose of that. Returns the weight of the value in the integral over the run. */
PetscReal QuadratureRetreat(PetscReal p[], const Entry *entry)
{
  PetscReal weight = 0;

  for (PetscInt j = 0; j < TERMS && entry->confirmed; j++) {
    p[j] += Moment(entry, j);
    if (!j || !entry->opening) weight += entry->l[j] * p[j];
    if (j && entry->opening) p[j] = 0;
  }
  p[0] -= weight;
  for (PetscInt i = TERMS - 1; i >= 0; i--) {
    p[i] *= Share(entry, i, i);
    for (PetscInt j = 0; j < i; j++) p[i] += Share(entry, j, i) * p[j];
  }
  return weight;
}
