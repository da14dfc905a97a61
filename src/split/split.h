/* The application's equation F(t, u, u') = G(t, u), as an implicit and an explicit part: evaluate, solve, linearize.
   Only this folder touches the application's callbacks, SNES and DM, and only it knows which kind of split is in use.
   A substep solves implicit(t, u, u'/sigma) = Q(0), and the defect d is the residual of the whole equation over sigma. */
#ifndef IMEXLMM_SPLIT_H
#define IMEXLMM_SPLIT_H

#include <imexlmm.h>
#include "../history/history.h"
#include "../notice.h"

typedef struct _n_Split *Split;

/* What becomes of the application's explicit part */
typedef enum {
  SPLIT_AS_GIVEN,
  SPLIT_CONVERGED, /* it is taken into the implicit part, which is solved to convergence */
  SPLIT_FROZEN     /* the Jacobian at an earlier state is implicit, and all the rest explicit */
} SplitTreatment;

/* What a substep notices on this rank. All are reduced to the maximum. */
typedef struct {
  HistorySizes sizes;
  PetscReal    domain;          /* G has signalled a domain error */
  PetscReal    unfit;           /* the equation has outgrown this kind of split: see SplitRefit() */
  PetscReal    minusdmin, dmax; /* from the bounds function */
  PetscReal    lag;             /* the error of using an earlier Jacobian, relative to the correction */
} SplitReport;

/* One substep */
typedef struct {
  PetscReal         time, k; /* its end and length */
  PetscInt          order;
  PetscReal         l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1];
  IMEXLMMParameters parameters;
  PetscReal         size;      /* the maximum norm of the solution before */
  PetscBool         first;     /* since a start, so that the correction is all of the change */
  PetscBool         last;      /* it lands on the final time, so that no later one makes up for a loose solve */
  PetscBool         askbounds; /* after G */
  Vec               solution;  /* to compare with the history's, or NULL */
} SplitPlan;

/* What the folders above may know of the equation */
typedef struct {
  PetscBool      hasexplicit, hasbounds;
  PetscBool      direct; /* the application solves without the SNES */
  SplitTreatment treatment;
  PetscBool      drifting; /* the Jacobian changes fast, so a frozen one needs a wide diagram */
  PetscBool      unitmass; /* where it was probed, so good for an estimate only */
  Vec            mask;     /* 0 on the algebraic rows and 1 elsewhere, or NULL if there are none */
} SplitTraits;

/* The numbers that go with a Jacobian kept from an earlier state */
typedef struct {
  PetscReal time, shift;     /* where it was formed; the shift is 0 if there is none */
  PetscReal latest;          /* the shift of the last substep */
  PetscBool stale;           /* the next solve forms a new one */
  PetscInt  age, count;      /* substeps since; Jacobians in all */
  PetscInt  cheapest, waste; /* the work of a substep since, and the sum of what they took beyond that */
  PetscInt  wait;            /* substeps until the next measurement of the drift */
  PetscInt  rest;            /* and until the SNES is spared again */
  PetscInt  iterations;      /* of the last loose solve */
  PetscBool abrupt;          /* the algebraic unknowns were far from their prediction */
  PetscBool hidden;          /* the mass matrix hides algebraic unknowns */
  PetscBool exact;           /* a new one was seen to be the derivative */
  PetscInt  right;           /* substeps left with the preconditioner on the right; or if negative, until that is tried again */
  PetscReal spread;          /* how much less a tolerance in the 2-norm must be, for the weights of the error */
  PetscReal stiffness;       /* the recent residual of the prediction, over what the mass alone would give for its correction */
  PetscBool drifting;        /* they last only a few substeps */
  PetscReal drift;           /* as last measured */
  PetscReal lasting;         /* and as a new Jacobian had it, as where the equation is not smooth */
  PetscReal residual[2];     /* of the prediction: the recent size, and that at the last measurement */
} LagMemory;

/* What a checkpoint keeps of a split */
typedef struct {
  PetscInt  form, changes;
  PetscBool constant;
  PetscReal held, jacobianshift;
  PetscInt  treatment, source;
  LagMemory lag;
  Vec       state, V0; /* of that Jacobian, or NULL */
  PetscBool fragile;
} SplitMemory;

/* A start, whose state may be changed on the algebraic rows */
typedef struct {
  History  *history; /* cleared */
  PetscReal step;
} SplitCold;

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
PETSC_INTERN void           SplitSetUseJacobian(Split, PetscBool);
PETSC_INTERN PetscBool      SplitGetUseJacobian(Split);
PETSC_INTERN PetscErrorCode SplitAllows(Split, SplitTreatment, PetscBool *);
PETSC_INTERN PetscErrorCode SplitTreat(Split, SplitTreatment, PetscBool);
PETSC_INTERN SplitTraits    SplitGetTraits(Split);
PETSC_INTERN PetscErrorCode SplitIsCurrent(Split, PetscBool *);
PETSC_INTERN PetscErrorCode SplitBeginStep(Split);
PETSC_INTERN PetscErrorCode SplitSetUp(Split, PetscReal, Vec, PetscBool, const SplitCold *, PetscBool *);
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
PETSC_INTERN PetscErrorCode SplitAskBounds(Split, PetscReal, Vec, SplitReport *);
PETSC_INTERN PetscErrorCode SplitStartCold(Split, PetscReal, History *, PetscReal *);
PETSC_INTERN PetscErrorCode SplitStartFromPast(Split, const SplitPlan *, const Vec[], History *);

/* lagged.c */
PETSC_INTERN void SplitBeginAttempt(Split);
PETSC_INTERN void SplitTakeBack(Split);

/* weights.c */
PETSC_INTERN PetscErrorCode SplitWeightedNorm(Split, Vec, PetscReal, Vec, Vec, Vec, PetscReal *);

/* newton.c: what the SNES calls */
PETSC_INTERN PetscErrorCode SplitFormFunction(Split, SNES, Vec, Vec);
PETSC_INTERN PetscErrorCode SplitFormJacobian(Split, SNES, Vec, Mat, Mat);

/* linearize.c */
PETSC_INTERN PetscErrorCode LinearizationCreate(Split, PetscReal, PetscReal, Vec, Linearization *);
PETSC_INTERN PetscErrorCode LinearizationSetShift(Linearization *, PetscReal);
PETSC_INTERN PetscErrorCode LinearizationSolve(const Linearization *, Vec, Vec);
PETSC_INTERN PetscErrorCode LinearizationCanApproach(const Linearization *, PetscBool *);
PETSC_INTERN PetscErrorCode LinearizationApproach(const Linearization *, PetscReal, Vec, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode LinearizationDestroy(Linearization *);

#endif
