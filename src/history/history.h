/* The history is two polynomials in x = (time - t)/h:
     Z(x) of degree r follows u;
     Q(x) of degree r - 1 follows the explicit term, divided by sigma.
   A substep shifts both, finds u = Z(0) + e with u' = (Z'(0) + l'(0) e)/h, and the defect d of Q(0), and corrects
   Z += l e and Q += m d. The corrections wait for the next substep, which applies them in the same pass as the shift.
   Until then the substep can be taken back for free. docs/method.md derives this.
   With a transient variable c(u), a third polynomial C follows c as Z does u, and gives the derivative in its place. */
#ifndef IMEXLMM_HISTORY_H
#define IMEXLMM_HISTORY_H

#include "../scheme/schemeimpl.h"
#include "../vector/vector.h"

typedef struct {
  Vec       Z[IMEXLMM_MAX_ORDER + 1], Q[IMEXLMM_MAX_ORDER];
  Vec       C[IMEXLMM_MAX_ORDER + 1]; /* or NULL */
  PetscInt  order;                    /* the degree of Z */
  PetscReal h, sigma;                 /* the scales of x and of Q */
} Polynomials;

typedef struct {
  Polynomials p;
  Vec         u, uprev; /* the newest solution, and the one at the beginning of the step */
  Vec         d;
  Vec         c; /* the transient variable of u, or NULL */
  PetscReal   l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1];
  PetscBool   valid;   /* the polynomials continue the solution */
  PetscBool   pending; /* the corrections have yet to be applied */
  PetscBool   stepped; /* the solution at `time` is u, and not uprev */
  PetscReal   ahead;   /* how far x = 0 lies beyond the solution, after a substep was taken back */
  PetscReal   time, timeprev;

  /* Of the present step */
  PetscInt    taken;      /* substeps */
  PetscBool   reversible; /* otherwise taking it back needs a new start */
  Polynomials first;      /* the first prediction, once a second substep has replaced it; or order 0 */
  Vec         passed;     /* the solution at `passedtime`, which later substeps left behind */
  PetscReal   passedtime;
} History;

/* What the passes over the vectors notice on this rank. All are reduced to the maximum. */
typedef struct {
  PetscReal size, correction; /* maximum norms of u and e */
  PetscReal top;              /* and of the top coefficient of the prediction */
  PetscReal defect;           /* and of d, after the first sweep */
  PetscReal nonfinite;
  PetscReal changed; /* the application's solution is not the one that the history continues */
} HistorySizes;

/* The prediction for a substep k at this order. Q gains slope Z'(x), and then out = mix[0] Q(0) + mix[1] Z(0) + mix[2] Z'(0). */
typedef struct {
  PetscInt  order;
  PetscReal k, slope, mix[3];
  Vec       out;      /* may be d */
  Vec       solution; /* to compare with the history's, or NULL */
  PetscBool bare;     /* Q and d are 0, and stay so */
} HistoryMove;

/* One sweep: update = keep update + gain (G - F) is added to d and to `also`. With keep = 0, d is overwritten, and may be G. */
typedef struct {
  Vec       G, F; /* a NULL F stands for u' */
  PetscReal keep, gain;
  Vec       update, also; /* may be NULL for a single sweep */
} HistorySweep;

static inline Vec HistorySolution(const History *history)
{
  return history->stepped ? history->u : history->uprev;
}

/* The highest derivative, in which the fastest modes stand out */
static inline Vec HistoryFastest(const History *history)
{
  return history->p.Z[history->p.order];
}

/* The x of sample i of r, over the substep */
static inline PetscReal HistoryNode(PetscInt r, PetscInt i)
{
  return -(PetscReal)(r - 1 - i) / (PetscReal)PetscMax(r - 1, 1);
}

/* history.c */
PETSC_INTERN PetscErrorCode HistoryAllocate(History *, Vec, PetscInt, PetscBool);
PETSC_INTERN PetscErrorCode HistoryFree(History *);
PETSC_INTERN PetscErrorCode HistoryClear(History *, PetscReal, Vec);
PETSC_INTERN PetscErrorCode HistoryBeginStep(History *, PetscBool);
PETSC_INTERN PetscErrorCode HistoryAdvance(History *, const HistoryMove *, HistorySizes *);
PETSC_INTERN PetscErrorCode HistoryDerivative(const History *, Vec, HistorySizes *);
PETSC_INTERN PetscErrorCode HistoryAddDefect(const History *, const HistorySweep *, Scratch *, HistorySizes *);
PETSC_INTERN void           HistoryConfirm(History *);
PETSC_INTERN void           HistoryRetreat(History *);
PETSC_INTERN void           HistoryTakeBack(History *);
PETSC_INTERN PetscErrorCode HistoryEndStep(History *, PetscReal);

/* output.c */
PETSC_INTERN PetscErrorCode HistorySample(const History *, PetscReal, Vec, Vec);
PETSC_INTERN PetscErrorCode HistoryMarkPassed(History *, PetscReal, PetscReal);
PETSC_INTERN PetscErrorCode HistoryInterpolate(const History *, PetscReal, Vec);

/* portable.c */
PETSC_INTERN PetscErrorCode HistoryReexpand(PetscInt, Vec[], PetscReal, PetscReal);

/* kernels.c, for host vectors */
PETSC_INTERN PetscErrorCode HistoryWeightedSquares(const History *, PetscReal, PetscReal, Vec, PetscReal[4]);

#endif
