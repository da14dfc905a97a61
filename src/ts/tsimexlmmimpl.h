/* The TSType. Only this folder sees the whole of it; docs/source.md shows the path of a step. */
#ifndef IMEXLMM_TSIMEXLMMIMPL_H
#define IMEXLMM_TSIMEXLMMIMPL_H

#include "../checkpoint/checkpoint.h"
#include "../choice/choice.h"
#include "../gradient/gradient.h"

#define DEFAULT_ORDER 3    /* where it does not choose itself */
#define SAME_TIME     1e-6 /* relative to the step, as PETSc has it for output times */

/* What the history has to do with the solution, in rising order of what must be done again */
typedef enum {
  SOLUTION_OURS,    /* it continues */
  SOLUTION_FLAGGED, /* PETSc asks for a restart, as after an event: the equation is probed again */
  SOLUTION_NEW      /* other data, as for a further TSSolve(): the parameters are chosen again too */
} Solution;

typedef enum {
  OUTCOME_DONE,
  OUTCOME_RESTART, /* the history is not of this solution or equation */
  OUTCOME_INACCURATE,
  OUTCOME_REJECTED, /* by TSAdaptCheckStage(), which has shortened the step or set a reason */
  OUTCOME_LEAST,    /* inaccurate at the least step that TSAdapt allows */
  OUTCOME_UNSOLVED, /* by the corrector */
  OUTCOME_DOMAIN,
  OUTCOME_NONFINITE,
  OUTCOME_BLOWUP,
  OUTCOME_GROSS,      /* a substep of a fixed step, to be done again no longer than the limit */
  OUTCOME_UNRESOLVED, /* the same, however short */
  OUTCOME_HIDING,     /* events in its substeps; the step is shorter now */
  OUTCOME_TINY,       /* delta */
  OUTCOME_ENDLESS     /* too many substeps */
} Outcome;

/* The maximum norms of a substep, field by field */
typedef struct {
  PetscReal size[MOST_FIELDS], correction[MOST_FIELDS], top[MOST_FIELDS], defect[MOST_FIELDS];
} FieldSizes;

/* One call of TSStep(), over all its attempts */
typedef struct {
  Solution            solution; /* as this rank knows it, until a substep has compared notes */
  PetscBool           cold;     /* this attempt began with a start from the solution alone */
  Outcome             outcome;
  PetscBool           binding; /* its start may not shorten it, but has to cover it by substeps */
  PetscBool           replay;  /* nothing may shorten it */
  PetscBool           cut;     /* it has been shortened for an event */
  PetscBool           marked;  /* the split, for taking it back */
  PetscReal           time, k; /* of the last substep */
  PetscReal           limit;   /* on the substeps of a further attempt, or under error control on its start */
  ControlRejections   rejections;
  WatchSizes          sizes;             /* of the last substep */
  PetscReal           squares[4];        /* its errors, by AdaptMeasure() */
  PetscReal           clipped;           /* its error from that of negative unknowns */
  PetscReal           shorter;           /* what that should be cut to */
  SNESConvergedReason unsolved;          /* and why the corrector has failed in it */
  PetscReal           next;              /* the step after this one */
  PetscBool           jumped, projected; /* the start looks like a jump onto constraints; that has been taken out of it */
  PetscReal           first;             /* the step that it had at first */
} Step;

typedef struct {
  Vec       value[IMEXLMM_MAX_ORDER - 1];
  PetscInt  n;
  PetscReal spacing; /* or 0 */
} PastValues;

typedef struct {
  char       *file, *resume, label[LABEL_LENGTH];
  Vec         data; /* the application's own, or NULL */
  PetscInt    interval, savedstep;
  PetscBool   loaded;      /* and has yet to be stepped from */
  PetscBool   resumed;     /* the file of the option has been stepped from */
  uint64_t    fingerprint; /* of the solution that was loaded */
  SplitMemory split;       /* as loaded */
  PetscReal   typedstep;   /* -ts_dt, or 0 */
  PetscReal   afterevent;  /* as loaded: the step that the event handler will return to, or 0 */
} Checkpoints;

typedef struct {
  Scratch     scratch;
  Notices     notices;
  Split       split;
  History     history;
  Record      record;
  Gradient    gradient;
  Pace        pace, pacebefore; /* now, and at the beginning of the step */
  Chooser     chooser;
  Choice      choicebefore;
  Units       unitsbefore;
  PastValues  past;
  Checkpoints checkpoints;

  PetscBool ordergiven, orderfree; /* the second: by neither the user nor a checkpoint */
  PetscReal maxgrowth;

  PetscBool controlled, landing; /* steps follow the error, and meet output times; a replay keeps those of its recording */
  Solution  owed;                /* to the next step, by what has happened since the last */
  PetscBool interpolated;        /* dense output has been handed out, at this time */
  PetscReal outputtime;
  PetscReal error; /* of the last attempt, weighted, or -1 */
  PetscInt  errororder;
  PetscInt  substeps, solves;
} TS_IMEXLMM;

PETSC_INTERN PetscLogEvent TSIMEXLMM_Checkpoint;

/* data.c */
PETSC_INTERN PetscErrorCode TSIMEXLMMGetData(TS, TS_IMEXLMM **);
PETSC_INTERN PetscErrorCode TSIMEXLMMRequireData(TS, TS_IMEXLMM **);
PETSC_INTERN PetscErrorCode DataProvideSpectrum(TS);
PETSC_INTERN PetscErrorCode DataFitVectors(TS);
PETSC_INTERN PetscErrorCode DataFreeVectors(TS);
PETSC_INTERN PetscErrorCode DataDropPastValues(TS);

/* options.c, view.c */
PETSC_INTERN PetscErrorCode TSSetFromOptions_IMEXLMM(TS, IMEXLMMOptionItems);
PETSC_INTERN PetscErrorCode TSView_IMEXLMM(TS, PetscViewer);
PETSC_INTERN PetscErrorCode TSLoad_IMEXLMM(TS, PetscViewer);

/* events.c */
PETSC_INTERN PetscErrorCode EventsCheck(TS, Step *, PetscReal);
PETSC_INTERN PetscBool      EventsAskRestart(TS);

/* adapt.c */
PETSC_INTERN PetscErrorCode AdaptFindMode(TS, Step *);
PETSC_INTERN PetscErrorCode AdaptMeasure(TS, PetscReal[4]);
PETSC_INTERN PetscErrorCode AdaptAssess(TS, Step *);
PETSC_INTERN PetscInt       AdaptNextOutput(TS, PetscReal);
PETSC_INTERN PetscReal      AdaptNextStop(TS, PetscReal);
PETSC_INTERN PetscBool      AdaptIsLanding(TS);
PETSC_INTERN PetscErrorCode AdaptJudge(TS, Step *, PetscBool *);
PETSC_INTERN PetscErrorCode TSEvaluateWLTE_IMEXLMM(TS, NormType, PetscInt *, PetscReal *);

/* oversight.c */
PETSC_INTERN PetscErrorCode OversightMeasure(TS, const HistorySizes *, FieldSizes *);
PETSC_INTERN PetscErrorCode OversightRelate(TS, const SplitPlan *, const FieldSizes *, Step *);
PETSC_INTERN PetscErrorCode OversightPrepare(TS, Step *);
PETSC_INTERN PetscErrorCode OversightAssess(TS, Step *);

/* start.c, attempt.c, failure.c */
PETSC_INTERN PetscErrorCode StartHistory(TS, Step *, PetscBool *);
PETSC_INTERN PetscErrorCode AttemptStep(TS, Step *);
PETSC_INTERN void           AttemptTakeBack(TS, PetscBool);
PETSC_INTERN PetscErrorCode FailureNameSubstep(TS, const Step *);
PETSC_INTERN PetscErrorCode FailureDiverge(TS, const char[]);
PETSC_INTERN PetscBool      FailureMayRetry(TS, Step *, PetscReal);
PETSC_INTERN PetscErrorCode FailureRecover(TS, Step *);

/* checkpoint.c */
PETSC_INTERN PetscErrorCode CheckpointResume(TS, PetscBool);
PETSC_INTERN PetscErrorCode CheckpointTakeUp(TS);
PETSC_INTERN PetscErrorCode CheckpointIfDue(TS);

/* step.c */
PETSC_INTERN PetscErrorCode TSStep_IMEXLMM(TS);
PETSC_INTERN PetscErrorCode TSRollBack_IMEXLMM(TS);
PETSC_INTERN PetscErrorCode TSInterpolate_IMEXLMM(TS, PetscReal, Vec);

#endif
