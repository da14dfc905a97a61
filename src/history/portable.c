/* The kernels in Vec operations alone, for vectors whose array is far away or does not exist. */
#include "kernels.h"

/* p(x) <- p(shift + scale x) */
PetscErrorCode HistoryReexpand(PetscInt degree, Vec p[], PetscReal shift, PetscReal scale)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j <= degree; j++) {
    PetscScalar share[IMEXLMM_MAX_ORDER];

    for (PetscInt i = j + 1; i <= degree; i++) share[i - j - 1] = IMEXLMMBinomial(i, j) * PetscPowRealInt(shift, i - j);
    if (j < degree) PetscCall(VecMAXPY(p[j], degree - j, share, p + j + 1));
    PetscCall(VecScale(p[j], PetscPowRealInt(scale, j)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 1-norm, as a maximum may pass over a NaN */
static PetscErrorCode NoteNonfinite(Vec X, HistorySizes *sizes)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(X, NORM_1, &norm));
  if (PetscIsInfOrNanReal(norm)) sizes->nonfinite = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(History *history, const HistoryMove *move, HistorySizes *sizes)
{
  Polynomials    *p     = &history->p;
  const PetscInt  r     = move->order;
  const PetscReal shift = (move->k - history->ahead) / p->h;

  PetscFunctionBegin;
  if (history->pending) {
    PetscCall(VecAYPX(p->Z[0], -1, history->u));
    for (PetscInt j = 1; j <= r; j++) PetscCall(VecAXPY(p->Z[j], history->l[j], p->Z[0]));
    for (PetscInt j = 0; j < r; j++) PetscCall(VecAXPY(p->Q[j], history->m[j], history->d));
    PetscCall(VecCopy(history->u, p->Z[0]));
  }
  if (move->solution) {
    PetscReal difference;

    PetscCall(VecWAXPY(move->out, -1, move->solution, HistorySolution(history)));
    PetscCall(VecNorm(move->out, NORM_1, &difference));
    if (difference != 0) sizes->changed = 1;
  }
  PetscCall(HistoryReexpand(r, p->Z, shift, move->k / p->h));
  if (!move->bare) PetscCall(HistoryReexpand(r - 1, p->Q, shift, move->k / p->h));
  for (PetscInt j = 0; j < r; j++) PetscCall(VecAXPY(p->Q[j], move->slope * (PetscReal)(j + 1), p->Z[j + 1]));
  PetscCall(VectorLargest(p->Z[r], &sizes->top));
  PetscCall(VecZeroEntries(move->out));
  PetscCall(VecMAXPY(move->out, 3, (PetscScalar[]){move->mix[0], move->mix[1], move->mix[2]}, (Vec[]){p->Q[0], p->Z[0], p->Z[1]}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Derivative(const History *history, Vec V, HistorySizes *sizes)
{
  PetscReal size, correction;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(V, -1, history->p.Z[0], history->u));
  PetscCall(VectorLargest(history->u, &size));
  PetscCall(VectorLargest(V, &correction));
  PetscCall(NoteNonfinite(V, sizes));
  sizes->size       = PetscMax(sizes->size, size);
  sizes->correction = PetscMax(sizes->correction, correction);
  PetscCall(VecAXPBY(V, 1 / history->p.h, history->l[1] / history->p.h, history->p.Z[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Defect(const History *history, const HistorySweep *sweep, Scratch *scratch, HistorySizes *sizes)
{
  Vec R;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &R));
  if (sweep->F) PetscCall(VecCopy(sweep->F, R));
  else PetscCall(Derivative(history, R, sizes));
  PetscCall(VecAYPX(R, -1, sweep->G));
  PetscCall(VecScale(R, sweep->gain));
  if (sweep->keep == 0) PetscCall(VecZeroEntries(history->d));
  else PetscCall(VecAXPY(R, sweep->keep, sweep->update));
  PetscCall(VecAXPY(history->d, 1, R));
  if (sweep->update) PetscCall(VecCopy(R, sweep->update));
  if (sweep->also) PetscCall(VecAXPY(sweep->also, 1, R));
  PetscCall(ScratchRestore(scratch, &R));
  if (sweep->keep == 0) PetscCall(VectorLargest(history->d, &sizes->defect));
  PetscCall(NoteNonfinite(history->d, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Kernels KernelsPortable = {Advance, Derivative, Defect};
