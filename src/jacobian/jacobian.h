/* The Jacobian of a stage at an earlier state: where it comes from, keeping it, and solves with it. Only this folder touches the
   application's KSP and PC. They see its own matrices or true copies; a shift that has changed since is absorbed outside them. */
#ifndef IMEXLMM_JACOBIAN_H
#define IMEXLMM_JACOBIAN_H

#include "../equation/equation.h"

#define FINER            1e-3 /* this share of anything is negligible beside it */
#define KSP_DEFAULT_RTOL 1e-5 /* as PETSc sets it; another value is the user's */
#define MOST_OUTER       200  /* iterations of our own */

typedef PetscErrorCode JacobianFn(SNES, Vec, Mat, Mat, void *);

/* Matrices and a Jacobian function for the SNES */
typedef struct {
  Mat         A, P;
  JacobianFn *function;
} Operators;

/* In the order of trying, as stored in checkpoints */
typedef enum {
  SOURCE_APPLICATION, /* what the application's own split would use */
  SOURCE_SUMMED,      /* that, less its Jacobian of G or else differences of G */
  SOURCE_COLOURED,    /* differences of the whole equation, on that pattern */
  SOURCE_KRYLOV       /* differences in each Krylov iteration, with the first as the preconditioner */
} SourceType;

/* What taking a step back returns to, and a checkpoint keeps. All else is formed from it, so that a resumed run gets the same. */
typedef struct {
  Vec       point[3];    /* u, V0 and the tolerances where it was formed */
  PetscReal time, shift; /* there; the shift is 0 if there is none */
  PetscReal factored;    /* the shift of the preconditioner */
  PetscInt  source, count;
  PetscBool stale;          /* the next solve forms a new one */
  PetscBool yielded;        /* our own Krylov method has stalled, so the application's takes over */
  PetscInt  cheapest;       /* the fewest iterations of a solve with this preconditioner, or 0 */
  PetscReal latest;         /* the shift of the last */
  PetscReal waste, drag;    /* iterations that a new Jacobian would have saved, and a new shift */
  PetscReal price, refresh; /* of those two, in iterations */
  PetscReal gain;           /* by which an error may exceed its weighted residual */
} JacobianMemory;

typedef struct {
  Equation *eq;                                      /* NULL unless it is in use */
  PetscErrorCode (*hooks[2])(KSP, Vec, Vec, void *); /* the application's */
  void     *contexts[2];
  Vec       U, B, W; /* the iterate, the true right side, and the known vector */
  PetscReal factor;
} Padding;

typedef struct {
  Vec       W;     /* the latest product */
  PetscReal error; /* in the norms of the basis */
} Gram;

typedef struct {
  Equation      *eq;
  JacobianMemory memory, before;
  PetscBool      renewed;  /* since `before` */
  Vec            spare[3]; /* a point: that of `before` if so */

  Operators    own, over, under; /* ours in place of the application's; the source's over those, where not NULL; and what they cover */
  PetscBool    owns, swapped, covered;
  MatNullSpace spaces[4]; /* taken from the application's matrices during a solve */
  PetscInt     taken;     /* the source that `over` is of */
  Mat          made;      /* its A, where that has no entries */
  Mat          stored[3]; /* the source's A and P, and the matrix that it colours */

  PetscInt         forms;      /* how often it has been */
  PetscBool        formed;     /* all of the following, from the memory */
  Mat              A, P;       /* or NULL, beside a direct solver */
  PetscObjectState states[2];  /* theirs then */
  PetscObjectState pattern[2]; /* the id and nonzero state of A */
  Mat              shifted;    /* a copy of A at the shift `loaded`, if the preconditioner can do with that */
  PetscReal        loaded;
  Mat              M;        /* dF/du', unless `mass` is all of it */
  Vec              mass;     /* its diagonal, or the size of its rows */
  Vec              scale[2]; /* a row weighs by (shift scale[0] + scale[1]) times the tolerance; the second is 0 unless it is algebraic */
  PetscReal        flops[2]; /* of a product and of setting up the preconditioner, on this rank */
  PetscBool        sound;    /* it is finite */
  PetscBool        free;     /* products are differences at the present state, so only the preconditioner lags */
  PetscBool        shiftable, ownrtol;
  PetscBool        delicate; /* it may be singular, so the application's KSP gets true residuals only */

  Vec      U, R, T, rows; /* of the present iterate; the first three are borrowed */
  PetscInt evaluated;     /* EquationCount() after its residual */
  KSP      outer;
  Gram     gram;

  MatNullSpace constant;   /* of the algebraic unknowns, if the Jacobian has been seen to annihilate it; or NULL */
  Mat          exact;      /* takes its place in the solve under way, or NULL */
  PetscBool    transposed; /* and is near its transpose */
  Padding      padding;
  PetscBool    bare;       /* the solve under way applies the PC alone */
  PetscInt     iterations; /* of the application's KSP since the SNES was borrowed */
} Jacobian;

/* The residual of a linear solve may be the least of: so many tolerances, this share of the first, and unless it is 0, this share of the solution */
typedef struct {
  PetscReal absolute, relative, inner;
} Accuracy;

typedef struct {
  PetscReal size, left; /* in tolerances: the solution, which is not finite if there is none, and the weighted residual */
  PetscBool accurate;   /* as asked */
  PetscInt  work;
  PetscReal first; /* the weighted residual before */
} Solved;

/* The last steps before a final time differ by this much through rounding */
static inline PetscBool SameShift(PetscReal shift, PetscReal other)
{
  return (PetscBool)(PetscAbsReal(shift - other) <= 1e-8 * shift);
}

/* borrow.c */
PETSC_INTERN PetscErrorCode BorrowUseOperators(Jacobian *, Mat, JacobianFn *);
PETSC_INTERN PetscErrorCode BorrowBegin(Jacobian *, Vec);
PETSC_INTERN PetscErrorCode BorrowCover(Jacobian *);
PETSC_INTERN PetscErrorCode BorrowUncover(Jacobian *);
PETSC_INTERN PetscErrorCode BorrowEnd(Jacobian *);
PETSC_INTERN PetscErrorCode BorrowReset(Jacobian *);
PETSC_INTERN JacobianFn     BorrowFormJacobian;

/* colouring.c */
PETSC_INTERN PetscErrorCode ColouringProvide(SNES, Mat, MatFDColoring *, PetscInt *);
PETSC_INTERN PetscErrorCode ColouringIsStored(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode ColouringIsDense(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode ColouringSpread(const Equation *, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode ColouringApply(Jacobian *, SNES, JacobianFn *, Vec, Mat, Mat, void *);
PETSC_INTERN PetscErrorCode ColouringSetUp(Jacobian *, PetscReal, Vec);

/* source.c */
PETSC_INTERN PetscErrorCode SourceTake(Jacobian *, Vec, PetscBool);
PETSC_INTERN PetscErrorCode SourceReset(Jacobian *);

/* form.c */
PETSC_INTERN PetscErrorCode JacobianMultiply(Jacobian *, Vec, Vec);
PETSC_INTERN PetscErrorCode JacobianDifference(Jacobian *, Vec, Vec, PetscReal *);
PETSC_INTERN PetscErrorCode JacobianGetStates(const Jacobian *, PetscObjectState[2]);
PETSC_INTERN PetscErrorCode JacobianFormMass(Jacobian *, Vec);
PETSC_INTERN PetscErrorCode JacobianForm(Jacobian *, PetscBool);

/* precondition.c */
PETSC_INTERN PetscErrorCode PreconditionerExamine(Jacobian *);
PETSC_INTERN PetscErrorCode PreconditionerLoad(Jacobian *);
PETSC_INTERN PetscErrorCode PreconditionerIsBare(const Jacobian *, PetscBool *);
PETSC_INTERN PetscErrorCode PreconditionerRequireTranspose(const Jacobian *);
PETSC_INTERN PetscErrorCode PreconditionerApply(Jacobian *, Vec, Vec);

/* padding.c */
PETSC_INTERN PetscErrorCode PaddingBegin(Jacobian *, Vec);
PETSC_INTERN PetscErrorCode PaddingEnd(Jacobian *);

/* kept.c */
PETSC_INTERN PetscErrorCode JacobianPrepare(Jacobian *, Vec, Vec);
PETSC_INTERN PetscErrorCode JacobianSetRows(Jacobian *);
PETSC_INTERN void           JacobianCharge(Jacobian *, PetscInt, PetscBool);
PETSC_INTERN void           JacobianWaste(Jacobian *, PetscReal);
PETSC_INTERN void           JacobianMark(Jacobian *);
PETSC_INTERN void           JacobianTakeBack(Jacobian *);
PETSC_INTERN PetscErrorCode JacobianReset(Jacobian *);

/* gram.c */
PETSC_INTERN PetscErrorCode GramOrthogonalize(IMEXLMM_ORTHOG_PARAMETERS);

/* solve.c */
PETSC_INTERN PetscErrorCode JacobianSolve(Jacobian *, Vec, Vec, Accuracy, Vec, Solved *);
PETSC_INTERN PetscErrorCode JacobianSolveExact(Jacobian *, Mat, PetscBool, PetscReal, Vec, Vec, Solved *);
PETSC_INTERN PetscReal      JacobianGain(const Jacobian *);
PETSC_INTERN PetscErrorCode JacobianDrift(Jacobian *, Vec, PetscReal *);

#endif
