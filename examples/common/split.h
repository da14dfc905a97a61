/* A problem u' = L(t, u) with an implicit operator A0, on plain arrays, and its callbacks for a TS of any type. */
#ifndef SPLIT_H
#define SPLIT_H

#include <imexlmm.h>

typedef struct {
  /* Set by the program. Each function gets ctx first, and its result last. */
  void *ctx;
  void (*implicit)(void *, const double *, double, const double *, double *); /* v - scale A0 u; v may be the result */
  void (*solve)(void *, double, const double *, double *);                    /* (shift - A0)^-1 b */
  void (*rightside)(void *, double, const double *, double *);                /* L(t, u) */
  void (*linearize)(void *, const double *);                                  /* sets the u of the next two; may be NULL */
  void (*jacobian)(void *, const double *, double *);                         /* dL/du x */
  void (*transposed)(void *, const double *, double *);                       /* its transpose; may be NULL */
  double typical, largest;                                                    /* of the factor between the whole right side and A0, for the other types of TS */

  double scale, preconditioned, shift; /* of other types: the multiples of A0 in F and in the preconditioner */
} Split;

PetscErrorCode SplitAttach(Split *, TS, Vec);
PetscErrorCode SplitFitType(Split *, TS);
PetscErrorCode SplitNameMeanMode(TS, Vec);

#endif
