/* The storage of the two polynomials, and their way through a step: forwards, and back. */
#include "kernels.h"

static PetscErrorCode Provide(Vec like, PetscBool wanted, Vec *v)
{
  PetscFunctionBegin;
  if (!wanted) PetscCall(VecDestroy(v));
  else if (!*v) {
    PetscCall(VecDuplicate(like, v));
    PetscCall(VecZeroEntries(*v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProvidePolynomials(Vec like, PetscInt order, PetscBool transient, Polynomials *p)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j <= IMEXLMM_MAX_ORDER; j++) PetscCall(Provide(like, (PetscBool)(transient && j <= order), &p->C[j]));
  PetscCall(Provide(like, (PetscBool)(order > 0), &p->Z[0]));
  for (PetscInt j = 0; j < IMEXLMM_MAX_ORDER; j++) {
    PetscCall(Provide(like, (PetscBool)(j < order), &p->Z[j + 1]));
    PetscCall(Provide(like, (PetscBool)(j < order), &p->Q[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 2r + 4 vectors, and r + 2 for a transient variable. Those that exist already keep their values. */
PetscErrorCode HistoryAllocate(History *history, Vec like, PetscInt order, PetscBool transient)
{
  Vec *const plain[] = {&history->u, &history->uprev, &history->d};

  PetscFunctionBegin;
  if (!transient != !history->c) history->valid = PETSC_FALSE;
  PetscCall(ProvidePolynomials(like, order, transient, &history->p));
  PetscCall(Provide(like, transient, &history->c));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(plain); i++) PetscCall(Provide(like, (PetscBool)(order > 0), plain[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HistoryFree(History *history)
{
  PetscFunctionBegin;
  PetscCall(HistoryAllocate(history, NULL, 0, PETSC_FALSE));
  PetscCall(ProvidePolynomials(NULL, 0, PETSC_FALSE, &history->first));
  PetscCall(VecDestroy(&history->passed));
  PetscCall(PetscMemzero(history, sizeof(*history)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z is the constant U and the others are 0, for a start to build on */
PetscErrorCode HistoryClear(History *history, PetscReal time, Vec U)
{
  PetscFunctionBegin;
  history->valid = history->pending = history->stepped = PETSC_FALSE;
  history->ahead                                       = 0;
  history->time                                        = time;
  if (U != history->uprev) PetscCall(VecCopy(U, history->uprev));
  PetscCall(VectorTouch(history->uprev)); /* the copy inherits cached norms, which may be stale, or be so on some ranks only */
  PetscCall(VecCopy(history->uprev, history->p.Z[0]));
  for (PetscInt j = 0; j < IMEXLMM_MAX_ORDER && history->p.Q[j]; j++) {
    PetscCall(VecZeroEntries(history->p.Z[j + 1]));
    PetscCall(VecZeroEntries(history->p.Q[j]));
  }
  for (PetscInt j = 0; j <= IMEXLMM_MAX_ORDER && history->p.C[j]; j++) PetscCall(VecZeroEntries(history->p.C[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that began with a start need not be reversible: the same start leads to the same history */
PetscErrorCode HistoryBeginStep(History *history, PetscBool reversible)
{
  PetscFunctionBegin;
  history->taken = history->first.order = 0;
  history->reversible                   = reversible;
  PetscCall(VecDestroy(&history->passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Kernels *KernelsFor(const History *history)
{
  return VectorIsHost(history->u) ? &KernelsFused : &KernelsPortable;
}

static PetscErrorCode CopyPolynomials(const Polynomials *from, Polynomials *to)
{
  PetscFunctionBegin;
  PetscCall(ProvidePolynomials(from->Z[0], from->order, (PetscBool) !!from->C[0], to));
  for (PetscInt j = 0; j <= from->order && from->C[0]; j++) PetscCall(VecCopy(from->C[j], to->C[j]));
  for (PetscInt j = 0; j <= from->order; j++) PetscCall(VecCopy(from->Z[j], to->Z[j]));
  for (PetscInt j = 0; j < from->order; j++) PetscCall(VecCopy(from->Q[j], to->Q[j]));
  to->order = from->order, to->h = from->h, to->sigma = from->sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As the kernel does for Z, whose part in `out` it takes */
static PetscErrorCode AdvanceTransient(History *history, const HistoryMove *move)
{
  Vec *C = history->p.C;

  PetscFunctionBegin;
  if (history->pending) {
    PetscCall(VecAYPX(C[0], -1, history->c));
    for (PetscInt j = 1; j <= move->order; j++) PetscCall(VecAXPY(C[j], history->l[j], C[0]));
    PetscCall(VecCopy(history->c, C[0]));
  }
  PetscCall(HistoryReexpand(move->order, C, (move->k - history->ahead) / history->p.h, move->k / history->p.h));
  PetscCall(VecAXPBYPCZ(move->out, move->mix[1], move->mix[2], 0, C[0], C[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies any pending corrections, moves x = 0 to a substep beyond the solution, and makes that substep the unit of x.
   With the first substep of a step, the solution moves to uprev. */
PetscErrorCode HistoryAdvance(History *history, const HistoryMove *move, HistorySizes *sizes)
{
  Polynomials *p = &history->p;

  PetscFunctionBegin;
  if (history->taken && history->reversible && !history->first.order) PetscCall(CopyPolynomials(p, &history->first));
  for (; p->order < move->order; p->order++) {
    PetscCall(VecZeroEntries(p->Z[p->order + 1]));
    PetscCall(VecZeroEntries(p->Q[p->order]));
    if (history->c) PetscCall(VecZeroEntries(p->C[p->order + 1]));
  }
  p->order = move->order;
  PetscCall(KernelsFor(history)->advance(history, move, sizes));
  if (history->c) PetscCall(AdvanceTransient(history, move));
  if (history->stepped && !history->taken) {
    Vec solution = history->u;

    history->u     = history->uprev;
    history->uprev = solution;
  }
  history->pending = history->stepped = PETSC_FALSE;
  p->h = history->ahead = move->k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V = u' at the new solution, or c' */
PetscErrorCode HistoryDerivative(const History *history, Vec V, HistorySizes *sizes)
{
  PetscFunctionBegin;
  PetscCall(KernelsFor(history)->derivative(history, V, sizes));
  if (history->c) PetscCall(VecWAXPY(V, -1, history->p.C[0], history->c));
  if (history->c) PetscCall(VecAXPBY(V, 1 / history->p.h, history->l[1] / history->p.h, history->p.C[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HistoryAddDefect(const History *history, const HistorySweep *sweep, Scratch *scratch, HistorySizes *sizes)
{
  PetscFunctionBegin;
  PetscCheck(sweep->update || sweep->keep == 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A later sweep needs the update of the one before");
  PetscCall(KernelsFor(history)->defect(history, sweep, scratch, sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The substep stands, with u and d as they are now */
void HistoryConfirm(History *history)
{
  history->pending = history->stepped = PETSC_TRUE;
  history->ahead                      = 0;
  history->taken++;
}

/* The substep falls, and the next one begins where it did */
void HistoryRetreat(History *history)
{
  history->ahead   = history->p.h;
  history->pending = history->stepped = PETSC_FALSE;
}

static void Swap(Vec *a, Vec *b)
{
  Vec kept = *a;

  *a = *b;
  *b = kept;
}

/* Returns to the beginning of the step, by way of its first prediction */
void HistoryTakeBack(History *history)
{
  Polynomials *p = &history->p, *first = &history->first;

  if (!history->reversible) history->valid = PETSC_FALSE;
  else if (first->order) {
    for (PetscInt j = 0; j <= first->order; j++) Swap(&p->Z[j], &first->Z[j]);
    for (PetscInt j = 0; j <= first->order; j++) Swap(&p->C[j], &first->C[j]);
    for (PetscInt j = 0; j < first->order; j++) Swap(&p->Q[j], &first->Q[j]);
    p->order = first->order, p->h = first->h, p->sigma = first->sigma;
  }
  HistoryRetreat(history);
  history->taken = first->order = 0;
}

/* Once a step takes a single substep, the start is over, and the room for a copy is given up */
PetscErrorCode HistoryEndStep(History *history, PetscReal time)
{
  PetscFunctionBegin;
  if (!history->first.order) PetscCall(ProvidePolynomials(NULL, 0, PETSC_FALSE, &history->first));
  history->timeprev = history->time;
  history->time     = time;
  PetscFunctionReturn(PETSC_SUCCESS);
}
