#ifndef IMEXLMM_SPLITIMPL_H
#define IMEXLMM_SPLITIMPL_H

#include <petscdm.h>
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "split.h"

/* As PETSc sets them; other values are the user's */
#define SNES_DEFAULT_RTOL       1e-8
#define SNES_DEFAULT_STOL       1e-8
#define SNES_DEFAULT_ATOL       1e-50
#define SNES_DEFAULT_ITERATIONS 50

typedef PetscErrorCode JacobianFn(SNES, Vec, Mat, Mat, void *);
typedef PetscErrorCode MapFn(const Linearization *, Vec, Vec);

/* The application's callbacks, and what probing has shown of them */
typedef struct {
  TS                 ts;
  Scratch           *scratch;
  Mat                A0;
  TSIMEXLMMSolveFn  *solve;
  TSIMEXLMMBoundsFn *bounds;
  void              *solvectx, *boundsctx;

  PetscBool hasF, hasG;
  PetscBool unitmass;
  Vec       mask;
  PetscReal held; /* if positive, G is kept at 0 on the algebraic rows for as long as it stays below this */

  PetscReal        filledshift; /* of the matrix that was made from A0, and the state of A0 then */
  PetscObjectState filledstate;

  PetscBool entered; /* TSPreStage() has been called for `time` */
  PetscReal time;
} Equation;

/* Everything whose change calls for a new probe */
typedef struct {
  void (*functions[5])(void);
  void         *contexts[2];
  PetscObjectId objects[2];
  PetscInt64    plainsolver;
} Signature;

/* Matrices and a Jacobian function for the SNES */
typedef struct {
  Mat         A, P;
  JacobianFn *function;
} Operators;

/* The stage equation as the SNES sees it, and what is known of the SNES's Jacobian */
typedef struct {
  PetscReal time, shift; /* u'/sigma = shift u + V0 */
  Vec       V0;
  Vec       rhs; /* borrowed during a solve, if the residual is to subtract it */
  DM        hooked;

  Operators own; /* these take the place of the application's during a solve */
  PetscBool owns, swapped;

  PetscReal        jacobianshift, pcshift; /* or 0 */
  PetscObjectId    id;                     /* and state of the matrix, when it was formed */
  PetscObjectState state;

  PetscBool solving;
  PetscReal size;     /* of the solution */
  PetscReal probe[2]; /* the last Jacobian's product with a fixed vector, in two numbers; or 0 */
  PetscInt  changes;  /* Jacobians in a row that differed although the shift did not */
  PetscBool constant; /* the last comparison found it unchanged */
  PetscReal atol;     /* the application's */
} Newton;

/* Where the Jacobian of a split that takes G in comes from, in the order of trying */
typedef enum {
  SOURCE_APPLICATION, /* what the application's own split would use */
  SOURCE_SUMMED,      /* that, less its Jacobian of G */
  SOURCE_COLOURED,    /* differences of the whole equation, on that pattern */
  SOURCE_KRYLOV       /* differences in each Krylov iteration, with the first as the preconditioner */
} SourceType;

typedef struct {
  SourceType type;
  Mat        stored, free; /* ours */
  Operators  over;         /* these go over the SNES's during a solve, where they are not NULL */
  Operators  under;        /* what they cover meanwhile */
  PetscBool  covered;
  PetscBool  partial; /* the SNES's function is that of the application's own split, for differences of it */
} Source;

/* What taking a step back returns to, so that it leaves no trace */
typedef struct {
  LagMemory  memory;
  Vec        state, V0;
  SourceType source;
  PetscBool  renewed, upgraded; /* since, so that the vectors and the source count */
} LagBefore;

/* A Jacobian and its preconditioner, kept from an earlier state */
typedef struct {
  LagMemory        memory;
  LagBefore        before;
  Vec              state, V0; /* where it was formed */
  Mat              A, P;      /* or NULL, if it has yet to be */
  PetscObjectState states[2];
  PetscBool        fragile;  /* a prediction has left the domain, so a solution might */
  PetscBool        free;     /* products are differences at the present state, so only the preconditioner lags */
  Vec              diagonal; /* dF/du' as this or as M; the identity if there is neither */
  Mat              M;
  Vec              rows;    /* the diagonal of A, or NULL if that cannot scale them */
  Mat              shifted; /* A + offset dF/du' */
  PetscReal        offset;
  PetscReal        rounding;         /* of the residual, for a solution of size 1 */
  KSP              outer[2];         /* GMRES with the preconditioner on the left, and on the right */
  PetscBool        ownrtol, owntype; /* these options of the KSP were given */
} Lagged;

/* One substep on its way through the operations below */
typedef struct {
  const SplitPlan *plan;
  PetscReal        shift; /* u'/sigma = shift u + V0 */
  PetscInt         sweep;
  Vec              V0;
  Vec              B;      /* the right side of this sweep */
  Vec              update; /* what the last sweep added to d, if there are several */
  Vec              lent;   /* scratch that the kind holds until the substep ends */
} Stage;

/* As stored in checkpoints */
typedef enum {
  FORM_SPLIT,
  FORM_NAMED,
  FORM_IMPLICIT
} Form;

/* A kind of split. docs/source.md shows how to add one. */
typedef struct {
  const char *description;
  Form        form;
  PetscBool   splits; /* G is explicit */
  PetscBool   whole;  /* G is the whole right side, so it balances u' and not the implicit part */
  PetscBool   bare;   /* Q and d stay 0 */
  PetscBool   direct; /* solves are exact, and need no SNES */

  /* May be NULL */
  PetscErrorCode (*setup)(Split, PetscReal, Vec);
  /* (t, U, V, F): the left side of a stage, with u'/sigma as V */
  PetscErrorCode (*implicit)(Equation *, PetscReal, Vec, Vec, Vec);
  /* (t, U, V, shift, A, P): its Jacobian, for the SNES */
  PetscErrorCode (*jacobian)(Equation *, PetscReal, Vec, Vec, PetscReal, Mat, Mat);
  /* The three phases of a substep: advance the history, find u, and add this sweep's defect to d */
  PetscErrorCode (*predict)(Split, Stage *, History *, SplitReport *);
  PetscErrorCode (*solve)(Split, Stage *, History *, SplitReport *);
  PetscErrorCode (*defect)(Split, Stage *, History *, SplitReport *);
  /* Sets A0 and P for the linearization's shift */
  PetscErrorCode (*linearize)(Linearization *);
} SplitKind;

struct _n_Split {
  const SplitKind *kind; /* NULL until the equation has been probed */
  const SplitKind *own;  /* the application's split: the same, unless the treatment takes G in */
  SplitTreatment   treatment;
  PetscBool        usejacobian;
  Equation         equation;
  Newton           newton;
  Source           source;
  Lagged           lagged;
  Signature        signature;
  PetscBool        outdated;    /* a setter has been called since */
  PetscBool        constrained; /* G was found to take part in a constraint */
  Notices         *notices;
};

PETSC_INTERN const SplitKind SplitGiven, SplitWhole, SplitNamed, SplitDirect, SplitPlain, SplitFrozen;

/* The last steps before a final time differ by this much through rounding */
static inline PetscBool SameShift(PetscReal shift, PetscReal other)
{
  return (PetscBool)(PetscAbsReal(shift - other) <= 1e-8 * shift);
}

/* equation.c */
PETSC_INTERN PetscErrorCode EquationGetSignature(const Equation *, Signature *);
PETSC_INTERN PetscErrorCode EquationEnter(Equation *, PetscReal);
PETSC_INTERN PetscErrorCode EquationF(Equation *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationFMinusG(Equation *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationNamed(Equation *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationG(Equation *, PetscReal, Vec, Vec, SplitReport *);
PETSC_INTERN PetscErrorCode EquationMass(Equation *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationJacobianOfG(Equation *, PetscReal, Vec, Mat *, Mat *);
PETSC_INTERN PetscErrorCode EquationSolve(Equation *, PetscReal, PetscReal, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationBounds(Equation *, PetscReal, Vec, SplitReport *);
PETSC_INTERN PetscErrorCode EquationScaleAlgebraic(Equation *, PetscReal, Vec);

/* difference.c */
PETSC_INTERN PetscErrorCode DifferenceFindBase(Vec, Scratch *, Vec, PetscReal *);
PETSC_INTERN PetscErrorCode DifferenceCreate(const Linearization *, MapFn *, PetscBool, Mat *);
PETSC_INTERN PetscErrorCode DifferenceVerify(const Linearization *, MapFn *, Mat *);

/* probe.c */
PETSC_INTERN PetscErrorCode ProbeMass(Equation *, PetscReal, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode ProbeConstraints(Equation *, PetscReal, Vec, PetscBool *, PetscBool *);

/* operator.c */
PETSC_INTERN PetscErrorCode OperatorCreateScaled(Mat, Vec, PetscReal, PetscReal, Mat *);
PETSC_INTERN PetscErrorCode OperatorRefill(Mat, PetscReal, PetscReal, Mat);

/* grids.c */
PETSC_INTERN PetscErrorCode GridsAttach(Split);
PETSC_INTERN PetscErrorCode GridsDetach(Split);
PETSC_INTERN PetscErrorCode GridsFindSplit(TS, Split *);
PETSC_INTERN PetscErrorCode GridsLocate(SNES, Split *, PetscBool *);
PETSC_INTERN PetscErrorCode GridsGetVecs(Split, DM, Vec *, Vec *);
PETSC_INTERN PetscErrorCode GridsRestoreVecs(Split, DM, Vec *, Vec *);

/* stage.c */
PETSC_INTERN PetscErrorCode StagePredict(Split, Stage *, History *, SplitReport *);
PETSC_INTERN PetscErrorCode StageRightSide(const Stage *, const History *);
PETSC_INTERN PetscErrorCode StageExplicit(Split, PetscReal, Vec, Vec, SplitReport *);
PETSC_INTERN PetscErrorCode StageBalance(Split, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode StageDefect(Split, Stage *, History *, SplitReport *);
PETSC_INTERN PetscErrorCode StageMinusImplicit(const Linearization *, Vec, Vec);

/* borrow.c */
PETSC_INTERN PetscErrorCode BorrowUseOperators(Split, Mat, JacobianFn *);
PETSC_INTERN PetscErrorCode BorrowBegin(Split, Vec);
PETSC_INTERN PetscErrorCode BorrowCover(Split);
PETSC_INTERN PetscErrorCode BorrowUncover(Split);
PETSC_INTERN PetscErrorCode BorrowEnd(Split);
PETSC_INTERN PetscErrorCode BorrowReset(Split);
PETSC_INTERN PetscErrorCode BorrowIsPlain(Split, PetscBool *, PetscBool *);

/* stop.c */
PETSC_INTERN PetscErrorCode StopSolve(Split, Vec, Vec);

/* newton.c */
PETSC_INTERN PetscErrorCode NewtonFormOwnJacobian(SNES, Vec, Mat, Mat, void *);
PETSC_INTERN PetscErrorCode NewtonPredict(Split, Stage *, History *, SplitReport *);
PETSC_INTERN void           NewtonPose(Split, const Stage *, Vec);
PETSC_INTERN PetscErrorCode NewtonSolve(Split, Stage *, History *);
PETSC_INTERN PetscErrorCode NewtonLinearize(Linearization *);
PETSC_INTERN PetscErrorCode NewtonRecover(Split);
PETSC_INTERN PetscErrorCode NewtonReset(Split);

/* colouring.c */
PETSC_INTERN PetscErrorCode ColouringIsComplete(SNES, Vec, Mat, PetscReal, PetscBool *);
PETSC_INTERN PetscErrorCode ColouringEvaluate(SNES, Vec, Vec, void *);
PETSC_INTERN PetscErrorCode ColouringProvide(SNES, Mat, MatFDColoring *, PetscInt *);
PETSC_INTERN PetscErrorCode ColouringIsDense(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode ColouringSetUp(Split, PetscReal, Vec);

/* source.c */
PETSC_INTERN PetscErrorCode SourceProvideFree(Split);
PETSC_INTERN PetscErrorCode SourceTake(Split, SourceType, Vec);
PETSC_INTERN PetscBool      SourceIsPartial(Split);
PETSC_INTERN PetscErrorCode SourceReset(Split);

/* lagged.c */
PETSC_INTERN PetscErrorCode LaggedPrepare(Split, Vec, Vec);
PETSC_INTERN PetscErrorCode LaggedUpgrade(Split, Vec);
PETSC_INTERN void           LaggedCharge(Split, PetscInt, PetscInt);
PETSC_INTERN PetscErrorCode LaggedReport(Split, PetscInt, PetscReal, SNESConvergedReason);
PETSC_INTERN PetscErrorCode LaggedReset(Split);

/* mass.c */
PETSC_INTERN PetscErrorCode MassFindDiagonal(Split, PetscReal, PetscBool *);
PETSC_INTERN PetscErrorCode MassFindHidden(Split);
PETSC_INTERN PetscErrorCode MassNoteStiffness(Split, PetscReal, Vec);

/* krylov.c */
PETSC_INTERN PetscErrorCode KrylovApply(Split, Vec, Vec);
PETSC_INTERN PetscErrorCode KrylovApplyMass(Split, Vec, Vec);
PETSC_INTERN PetscErrorCode KrylovAllowsRight(Split, PetscBool *);
PETSC_INTERN PetscErrorCode KrylovSolve(Split, PetscReal, PetscBool, Vec, Vec, PetscInt *, PetscBool *);

/* loose.c */
PETSC_INTERN PetscErrorCode LooseSolve(Split, PetscReal, Vec, Vec, Vec, PetscBool *);

/* settle.c */
PETSC_INTERN PetscErrorCode SettleConstraints(Split, const SplitCold *, PetscBool, Vec);

/* iterate.c, named.c, direct.c */
PETSC_INTERN PetscErrorCode IterateSolve(Split, Stage *, History *, SplitReport *);
PETSC_INTERN PetscErrorCode NamedLinearize(Linearization *);
PETSC_INTERN PetscErrorCode DirectPredict(Split, Stage *, History *, SplitReport *);
PETSC_INTERN PetscErrorCode DirectSolve(Split, Stage *, History *, SplitReport *);

#endif
