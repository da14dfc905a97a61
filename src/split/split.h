/* The application's equation as an implicit and an explicit part: which kind of split it gets, and a substep of each.
   A substep solves implicit(t, u, u'/sigma) = Q(0), and the defect d is the residual of the whole equation over sigma. */
#ifndef IMEXLMM_SPLIT_H
#define IMEXLMM_SPLIT_H

#include "../corrector/corrector.h"
#include "../history/history.h"
#include "../notice.h"
#include "../record/record.h"

typedef struct _n_Split *Split;

/* What becomes of the application's explicit part */
typedef enum {
  SPLIT_AS_GIVEN,
  SPLIT_CONVERGED, /* it is taken into the implicit part, which is solved to convergence */
  SPLIT_FROZEN     /* the same under error control, where one solve with an earlier Jacobian mostly does */
} SplitTreatment;

/* What a substep notices on this rank. All are reduced to the maximum. */
typedef struct {
  HistorySizes sizes;
  PetscReal    domain;                /* G has signalled a domain error */
  PetscReal    unsolved;              /* why the corrector has failed, as an SNESConvergedReason negated */
  PetscReal    unfit;                 /* the equation has outgrown this kind of split: see SplitRefit() */
  PetscReal    clipped;               /* the error, in tolerances, of raising negative unknowns to 0 */
  PetscReal    negative[MOST_FIELDS]; /* of a solution that the application has not seen: see SplitTryNegatives() */
  PetscReal    minusdmin, dmax;       /* from the bounds function */
} SplitReport;

/* The unknowns that are kept from going negative: those of the index set and of the fields, or if there are neither, all */
typedef struct {
  PetscBool on;
  IS        unknowns;
  PetscInt  nfields, *fields;
  Vec       chosen; /* 1 on those and 0 elsewhere; made when it is needed */
} Positivity;

/* One substep */
typedef struct {
  PetscReal         time, k; /* its end and length */
  Demand            demand;
  PetscReal         l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1];
  IMEXLMMParameters parameters;
  PetscBool         unresolved; /* the algebraic unknowns, in the substep before */
  PetscBool         askbounds;  /* after G */
  Vec               solution;   /* to compare with the history's, or NULL */
} SplitPlan;

/* What the folders above may know of the split */
typedef struct {
  PetscBool      hasexplicit, hasbounds;
  PetscBool      direct; /* the application solves without the SNES */
  SplitTreatment treatment;
} SplitTraits;

/* What a checkpoint keeps of a split */
typedef struct {
  PetscInt        part, treatment, changes;
  PetscReal       held;  /* positive if G is */
  PetscReal       shift; /* of the SNES's own Jacobian */
  Units           units;
  JacobianMemory  jacobian;
  CorrectorMemory corrector;
} SplitMemory;

/* The split at one state, as operators on the application's vectors */
typedef struct {
  Split     split;
  PetscReal time, step;
  Vec       state, mask;
  Vec       unit; /* the sizes of the unknowns, if they are far apart; or NULL */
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
PETSC_INTERN PetscErrorCode SplitCreate(TS, Scratch *, Notices *, Record *, Split *);
PETSC_INTERN PetscErrorCode SplitReset(Split);
PETSC_INTERN PetscErrorCode SplitDestroy(Split *);
PETSC_INTERN Equation      *SplitGetEquation(Split);
PETSC_INTERN Equation      *SplitEditEquation(Split);
PETSC_INTERN Corrector     *SplitGetCorrector(Split);
PETSC_INTERN Positivity    *SplitGetPositivity(Split);
PETSC_INTERN void           SplitSetUseJacobian(Split, PetscBool);
PETSC_INTERN PetscBool      SplitGetUseJacobian(Split);
PETSC_INTERN PetscErrorCode SplitAllows(Split, SplitTreatment, PetscBool *);
PETSC_INTERN PetscErrorCode SplitTreat(Split, SplitTreatment, PetscBool);
PETSC_INTERN SplitTraits    SplitGetTraits(Split);
PETSC_INTERN PetscErrorCode SplitIsCurrent(Split, PetscBool *);
PETSC_INTERN PetscErrorCode SplitSetUp(Split, PetscReal, Vec, PetscReal, PetscBool, History *, PetscBool *);
PETSC_INTERN PetscErrorCode SplitRefit(Split, PetscReal, Vec);
PETSC_INTERN void           SplitMark(Split);
PETSC_INTERN void           SplitTakeBack(Split);
PETSC_INTERN void           SplitDropJacobian(Split);
PETSC_INTERN SplitMemory    SplitGetMemory(Split);
PETSC_INTERN PetscErrorCode SplitResume(Split, const SplitMemory *, PetscReal, Vec, PetscReal, PetscBool *);
PETSC_INTERN PetscErrorCode SplitView(Split, PetscViewer);
PETSC_INTERN PetscErrorCode SplitRefuseUnsupported(TS);

/* substep.c */
PETSC_INTERN PetscErrorCode SplitTryNegatives(Split, PetscReal, const History *, SplitReport *);
PETSC_INTERN PetscErrorCode SplitSubstep(Split, const SplitPlan *, History *, SplitReport *, PetscBool *);

/* positivity.c */
PETSC_INTERN PetscErrorCode PositivityClip(Split, Vec);
PETSC_INTERN PetscErrorCode PositivityCheck(Split, PetscReal, Vec);

/* start.c */
PETSC_INTERN PetscErrorCode SplitExamine(Split, PetscBool, History *, SplitReport *);
PETSC_INTERN PetscErrorCode SplitAskBounds(Split, PetscReal, Vec, SplitReport *);
PETSC_INTERN PetscErrorCode SplitProject(Split, History *, PetscReal);
PETSC_INTERN PetscErrorCode SplitStartCold(Split, PetscReal, History *, PetscReal *, PetscReal *);
PETSC_INTERN PetscErrorCode SplitStartFromPast(Split, const SplitPlan *, const Vec[], History *);

/* linearize.c */
PETSC_INTERN PetscErrorCode LinearizationCreate(Split, PetscReal, PetscReal, Vec, Linearization *);
PETSC_INTERN PetscErrorCode LinearizationSetShift(Linearization *, PetscReal);
PETSC_INTERN PetscErrorCode LinearizationSolve(const Linearization *, Vec, Vec);
PETSC_INTERN PetscErrorCode LinearizationCanApproach(const Linearization *, PetscBool *);
PETSC_INTERN PetscErrorCode LinearizationApproach(const Linearization *, PetscReal, Vec, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode LinearizationDestroy(Linearization *);

#endif
