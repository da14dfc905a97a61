/* The application's equation F(t, u, u') = G(t, u), as an implicit and an explicit part: evaluate, solve, linearize.
   Only this folder touches the application's callbacks, SNES and DM, and only it knows which kind of split is in use.
   A substep solves implicit(t, u, u'/sigma) = Q(0), and the defect d is the residual of the whole equation over sigma. */
#ifndef IMEXLMM_SPLIT_H
#define IMEXLMM_SPLIT_H

#include <imexlmm.h>
#include "../history/history.h"
#include "../notice.h"

typedef struct _n_Split *Split;

/* What a substep notices on this rank. All are reduced to the maximum. */
typedef struct {
  HistorySizes sizes;
  PetscReal    domain;          /* G has signalled a domain error */
  PetscReal    unfit;           /* the equation has outgrown this kind of split: see SplitRefit() */
  PetscReal    minusdmin, dmax; /* from the bounds function */
} SplitReport;

/* One substep */
typedef struct {
  PetscReal         time, k; /* its end and length */
  PetscInt          order;
  PetscReal         l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1];
  IMEXLMMParameters parameters;
  PetscReal         size;      /* the maximum norm of the solution before */
  PetscBool         askbounds; /* after G */
  Vec               solution;  /* to compare with the history's, or NULL */
} SplitPlan;

/* What the folders above may know of the equation */
typedef struct {
  PetscBool hasexplicit, hasbounds;
  PetscBool unitmass; /* where it was probed, so good for an estimate only */
  Vec       mask;     /* 0 on the algebraic rows and 1 elsewhere, or NULL if there are none */
} SplitTraits;

/* What a checkpoint keeps of a split */
typedef struct {
  PetscInt  form, changes;
  PetscBool constant;
  PetscReal held, jacobianshift;
} SplitMemory;

/* The split at one state, as operators on the application's vectors */
typedef struct {
  Split     split;
  PetscReal time, step;
  Vec       state, mask;
  PetscReal shift;
  Mat       A0;     /* -dF/du - shift M */
  Mat       P;      /* what the solver has for that, or NULL */
  Mat       B;      /* dG/du, or NULL */
  Mat       M;      /* dF/du', or NULL for the identity */
  PetscBool whole;  /* B is all of L, and not L - A0 */
  PetscBool direct; /* LinearizationSolve() is there */
} Linearization;

PETSC_INTERN PetscLogEvent TSIMEXLMM_History, TSIMEXLMM_Solve;

/* split.c */
PETSC_INTERN PetscErrorCode SplitCreate(TS, Scratch *, Notices *, Split *);
PETSC_INTERN PetscErrorCode SplitReset(Split);
PETSC_INTERN PetscErrorCode SplitDestroy(Split *);
PETSC_INTERN PetscErrorCode SplitSetOperator(Split, Mat);
PETSC_INTERN void           SplitSetSolve(Split, TSIMEXLMMSolveFn *, void *);
PETSC_INTERN void           SplitSetBounds(Split, TSIMEXLMMBoundsFn *, void *);
PETSC_INTERN SplitTraits    SplitGetTraits(Split);
PETSC_INTERN PetscErrorCode SplitIsCurrent(Split, PetscBool *);
PETSC_INTERN PetscErrorCode SplitBeginStep(Split);
PETSC_INTERN PetscErrorCode SplitSetUp(Split, PetscReal, Vec, PetscBool, PetscBool *);
PETSC_INTERN PetscErrorCode SplitRefit(Split, PetscReal, Vec);
PETSC_INTERN SplitMemory    SplitGetMemory(Split);
PETSC_INTERN PetscBool      SplitMemoryIsSound(const SplitMemory *);
PETSC_INTERN PetscErrorCode SplitResume(Split, const SplitMemory *, PetscReal, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode SplitView(Split, PetscViewer);
PETSC_INTERN PetscErrorCode SplitRefuseUnsupported(TS);

/* substep.c */
PETSC_INTERN PetscErrorCode SplitSubstep(Split, const SplitPlan *, History *, SplitReport *, PetscBool *);
PETSC_INTERN PetscErrorCode SplitCountFailure(Split, PetscReal, PetscBool);
PETSC_INTERN PetscErrorCode SplitSolveWasNotFinite(Split, PetscBool *);

/* start.c */
PETSC_INTERN PetscErrorCode SplitExamine(Split, PetscBool, History *, SplitReport *);
PETSC_INTERN PetscErrorCode SplitStartCold(Split, PetscReal, History *, PetscReal *);
PETSC_INTERN PetscErrorCode SplitStartFromPast(Split, const SplitPlan *, const Vec[], History *);

/* newton.c: what the SNES calls */
PETSC_INTERN PetscErrorCode SplitFormFunction(Split, SNES, Vec, Vec);
PETSC_INTERN PetscErrorCode SplitFormJacobian(Split, SNES, Vec, Mat, Mat);

/* linearize.c */
PETSC_INTERN PetscErrorCode LinearizationCreate(Split, PetscReal, PetscReal, Vec, Linearization *);
PETSC_INTERN PetscErrorCode LinearizationSetShift(Linearization *, PetscReal);
PETSC_INTERN PetscErrorCode LinearizationSolve(const Linearization *, Vec, Vec);
PETSC_INTERN PetscErrorCode LinearizationDestroy(Linearization *);

#endif
