#ifndef IMEXLMM_SPLITIMPL_H
#define IMEXLMM_SPLITIMPL_H

#include "split.h"

typedef PetscErrorCode MapFn(const Linearization *, Vec, Vec);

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

/* A kind of split. docs/source.md shows how to add one. */
typedef struct {
  const char *description;
  Part        part;   /* what is solved for. With a named A0, G is the whole right side, so it balances u' and not that part. */
  PetscBool   bare;   /* Q and d stay 0 */
  PetscBool   direct; /* solves are exact, and need no SNES */

  /* The three phases of a substep: advance the history, find u, and add this sweep's defect to d */
  PetscErrorCode (*predict)(Split, Stage *, History *, SplitReport *);
  PetscErrorCode (*solve)(Split, Stage *, History *, SplitReport *);
  PetscErrorCode (*defect)(Split, Stage *, History *, SplitReport *); /* or NULL, if bare */
} SplitKind;

struct _n_Split {
  const SplitKind *kind; /* NULL until the equation has been probed */
  SplitTreatment   treatment;
  PetscBool        usejacobian;
  Equation         equation;
  Jacobian         jacobian;
  Corrector        corrector;
  CorrectorMemory  before; /* at the mark */
  Signature        signature;
  PetscBool        outdated;              /* a setter has been called since */
  PetscBool        constrained;           /* G was found to take part in a constraint */
  PetscBool        negative[MOST_FIELDS]; /* the equation is known to take such values of a field */
  Positivity       positivity;
  Notices         *notices;
  Record          *record;
};

/* What every entry of the record says of the split */
static inline Entry SplitDescribe(Split split, EntryKind kind)
{
  const Equation *eq = &split->equation;

  return (Entry){.kind = kind, .part = split->kind->part, .bare = split->kind->bare, .held = (PetscBool) !!eq->held, .mask = eq->mask};
}

/* stage.c */
PETSC_INTERN const SplitKind SplitGiven, SplitWhole, SplitNamed, SplitDirect, SplitConverged, SplitFrozen, SplitPlain;
PETSC_INTERN PetscErrorCode  StageExplicit(Split, PetscReal, Vec, Vec, SplitReport *);
PETSC_INTERN PetscErrorCode  StageBalance(Split, PetscReal, Vec, Vec, Vec);

/* difference.c */
PETSC_INTERN PetscErrorCode DifferenceFindBase(Equation *, Vec, Vec, Vec, PetscReal *);
PETSC_INTERN PetscErrorCode DifferenceCreate(const Linearization *, MapFn *, PetscBool, Mat *);
PETSC_INTERN PetscErrorCode DifferenceVerify(const Linearization *, MapFn *, Mat *);

/* positivity.c */
PETSC_INTERN PetscErrorCode PositivityEnforce(Split, const Stage *, Vec, PetscReal *);

/* settle.c */
PETSC_INTERN PetscErrorCode SettleConstraints(Split, History *, PetscReal, PetscBool, Vec);

#endif
