/* The application's equation F(t, u, u') = G(t, u): its callbacks, what probing shows of them, and the sizes that its unknowns are
   measured by. Only this folder calls the callbacks. */
#ifndef IMEXLMM_EQUATION_H
#define IMEXLMM_EQUATION_H

#include <imexlmm.h>
#include <petscdm.h>
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "../vector/vector.h"

#define MOST_FIELDS 16
#define ABOVE_NOISE 0x1p12 /* a field that is 0 but for rounding counts as this many times that */
#define AGREEMENT   1e-3   /* a Jacobian that is off by more is only an approximation */

/* What a stage solves for */
typedef enum {
  PART_F,
  PART_NAMED, /* u' - A0 u */
  PART_ALL,   /* F - G */
  PART_G      /* G alone, for its Jacobian */
} Part;

/* The equation of a stage: part(time, u, shift u + V0) = rhs; a transient variable takes the place of the second u */
typedef struct {
  Part      part;
  PetscReal time, shift;
  Vec       V0, rhs;     /* the second may be NULL */
  Vec       base, scale; /* if there are such, the SNES's unknown x stands for base + scale (x - 1) */
} Posed;

/* The size of each field, in units of a vector atol if there is one. Entry i belongs to field i modulo their number. */
typedef struct {
  PetscReal peak[MOST_FIELDS];  /* the largest so far, or if that is more, what the field's own rounding or atol calls for */
  PetscReal noise[MOST_FIELDS]; /* that rounding, or 0 */
  PetscReal growth;             /* of any, since that rounding was probed */
} Units;

typedef struct {
  TS                 ts;
  Scratch           *scratch;
  Mat                A0;
  TSIMEXLMMSolveFn  *solve, *transpose;
  TSIMEXLMMBoundsFn *bounds;
  void              *solvectx, *transposectx, *boundsctx;

  PetscBool hasF, hasG, controlled;
  PetscBool transient;        /* F gets the derivative of c(u) for u' */
  PetscBool tight;            /* stages are solved far below the error of a step, for a total or a gradient */
  PetscBool linear, diagonal; /* in u' */
  Vec       mass;             /* the diagonal of dF/du', or the size of its rows; NULL for the identity */
  Vec       mask, unknowns;   /* 0 on its empty rows and columns, which are the algebraic ones, and 1 elsewhere; NULL if there are none */
  Vec       held;             /* if there is one, G is kept at 0 on the algebraic rows for as long as it stays below this */
  PetscInt  fields;
  Units     units;

  Part  own; /* what the application's Jacobian is of */
  Posed posed;
  DM    hooked; /* whose coarse grids get V0 */
  void *solver; /* for those callbacks of the SNES that know only the TS */

  PetscReal        filledshift; /* of the matrix that was made from A0, and the state of A0 then */
  PetscObjectState filledstate;

  PetscBool entered; /* TSPreStage() has been called for `time` */
  PetscReal time;
} Equation;

/* Everything whose change calls for a new probe */
typedef struct {
  void (*functions[6])(void);
  void         *contexts[2];
  PetscObjectId objects[2];
  PetscInt64    solver; /* how much of the SNES's work may be taken over */
} Signature;

/* Of the evaluations so far */
static inline PetscInt EquationCount(const Equation *eq)
{
  return eq->ts->ifuncs + eq->ts->rhsfuncs;
}

/* equation.c */
PETSC_INTERN PetscErrorCode EquationGetSignature(const Equation *, Signature *);
PETSC_INTERN PetscErrorCode EquationEnter(Equation *, PetscReal);
PETSC_INTERN PetscErrorCode EquationPart(Equation *, Part, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationRate(Equation *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationChange(Equation *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationResidual(Equation *, const Posed *, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationG(Equation *, PetscReal, Vec, Vec, PetscReal *);
PETSC_INTERN PetscErrorCode EquationJacobianOfG(Equation *, PetscReal, Vec, Mat *, Mat *);
PETSC_INTERN PetscErrorCode EquationSolve(Equation *, PetscReal, PetscReal, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationSolveTranspose(Equation *, PetscReal, PetscReal, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationJacobianByParameters(Equation *, Part, PetscReal, Vec, Vec, PetscReal, Mat *);
PETSC_INTERN PetscErrorCode EquationBounds(Equation *, PetscReal, Vec, PetscReal *, PetscReal *);
PETSC_INTERN PetscErrorCode EquationScaleAlgebraic(Equation *, PetscReal, Vec);
PETSC_INTERN PetscErrorCode EquationOverMass(Equation *, Vec, Vec);

/* probe.c */
PETSC_INTERN PetscErrorCode ProbeStructure(Equation *, PetscReal, Vec, Vec, PetscReal, PetscBool *);
PETSC_INTERN PetscErrorCode ProbeKindOfMass(Equation *, PetscReal, Vec, Vec, PetscReal, Vec, PetscBool *, PetscBool *);
PETSC_INTERN PetscErrorCode ProbeMass(Equation *, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode ProbeConstraints(Equation *, PetscReal, Vec, Vec, PetscBool *, PetscBool *);

/* rounding.c */
PETSC_INTERN PetscErrorCode RoundingFind(Equation *, const Posed *, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode RoundingExplains(Equation *, const Posed *, Vec, Vec, PetscReal, PetscReal *, PetscBool *);

/* units.c */
PETSC_INTERN PetscErrorCode UnitsLargest(Equation *, Vec, Vec, PetscReal[]);
PETSC_INTERN PetscErrorCode UnitsStart(Equation *, Vec);
PETSC_INTERN PetscErrorCode UnitsFollow(Equation *, PetscReal, Vec, PetscReal, const PetscReal[]);
PETSC_INTERN PetscErrorCode UnitsSpread(Equation *, const PetscReal[], Vec);
PETSC_INTERN PetscErrorCode UnitsForDifferences(Equation *, PetscReal, Vec, PetscReal, Vec *);

/* weights.c */
PETSC_INTERN PetscErrorCode WeightsTolerance(Equation *, Vec, Vec);
PETSC_INTERN PetscErrorCode WeightsNorm(Equation *, Vec, Vec, NormType, PetscReal *);
PETSC_INTERN PetscErrorCode WeightsOfError(Equation *, Vec, Vec);

/* grids.c */
PETSC_INTERN PetscErrorCode GridsAttach(Equation *);
PETSC_INTERN PetscErrorCode GridsDetach(Equation *);
PETSC_INTERN PetscErrorCode GridsLocate(SNES, Equation **, PetscBool *);
PETSC_INTERN PetscErrorCode GridsFormFunction(Equation *, SNES, Vec, Vec);
PETSC_INTERN PetscErrorCode GridsFormJacobian(Equation *, SNES, Vec, PetscReal, Mat, Mat);

/* operator.c */
PETSC_INTERN PetscErrorCode OperatorCopyNullSpaces(Mat, Mat);
PETSC_INTERN PetscErrorCode OperatorCreateScaled(Mat, Vec, PetscReal, PetscReal, Mat *);
PETSC_INTERN PetscErrorCode OperatorFillNamed(Equation *, Vec, PetscReal, Mat, Mat);

#endif
