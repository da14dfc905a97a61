/* The integrator solves F(t, u, u') = G(t, u) with the history as two polynomials in x = (time - t)/h:
     Z(x) of degree r follows u;
     Q(x) of degree r - 1 follows F(t, u, u'/sigma), which is the explicit term divided by sigma.
   A substep shifts both, solves F(t, u, u'/sigma) = Q(0) with u = Z(0) + e and u' = (Z'(0) + l'(0) e)/h, and corrects
   Z += l e and Q += m d, where d = (G - F(t, u, u'))/sigma. docs/method.md derives this. */
#ifndef IMEXLMM_TSIMEXLMMIMPL_H
#define IMEXLMM_TSIMEXLMMIMPL_H

#include <imexlmm.h>
#include <petscdm.h>
#include <petsc/private/tsimpl.h>
#include "../scheme/schemeimpl.h"
#include "../vector/vector.h"

#define LABEL_LENGTH 128

/* The corrections wait for the next substep, which applies them in the same pass as the shift. Until then a step can be
   taken back for free. */
typedef struct {
  Vec       Z[IMEXLMM_MAX_ORDER + 1], Q[IMEXLMM_MAX_ORDER];
  Vec       u, uprev; /* the newest solution, and the one at the beginning of the step */
  Vec       d;
  PetscBool valid;   /* the polynomials continue the solution */
  PetscBool pending; /* the corrections have yet to be applied */
  PetscBool stepped; /* the solution at `time` is u, and not uprev */
  PetscReal l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1];
  PetscInt  order;    /* the degree of Z */
  PetscReal h, sigma; /* the scales of x and of Q */
  PetscReal ahead;    /* how far x = 0 lies beyond the solution, after a substep was taken back */
  PetscReal time, timeprev;
} History;

/* The numbers that steer the next substep. Taking a step back restores them as a whole. */
typedef struct {
  IMEXLMMParameters  parameters;
  TSIMEXLMMGuarantee guarantee;
  PetscReal          p, covered;     /* the W_p behind the choice, and the longest step for which it holds */
  PetscReal          dmin, dmax;     /* the latest real range of -W, or 0 */
  PetscReal          dominance;      /* of the error of extrapolating the explicit term over that of BDF, averaged */
  PetscReal          newmin, newmax; /* a newer one that has yet to be looked at, or 0 */

  PetscInt  order, substeps, atorder;   /* the order in use; substeps since the start, and since it was raised */
  PetscReal nominal[IMEXLMM_MAX_ORDER]; /* the nominal steps K, newest first; a step k <= K uses delta k/K */
  PetscReal last, target;               /* the last substep, and the step that the start is heading for */
  PetscReal resolution;                 /* K/(delta T) at that step, for the time scale T of the initial state */
  PetscReal proposal;                   /* the step that error control or the application wants, before landing on an output time */
  PetscInt  change;                     /* of the order, at the next step */
  PetscInt  nshort;                     /* steps in a row that were shorter than K */
  PetscReal longestshort;               /* and the longest of them */
  PetscInt  unresolved;                 /* substeps in a row whose correction was of the size of the solution */
  PetscReal size, base;                 /* the maximum norm of the solution now, and early in that row */
  PetscReal defect;                     /* under error control, the recent weighted size of what the prediction of G missed */
} Pace;

typedef enum {
  FORM_SPLIT,   /* F implicit, G explicit */
  FORM_NAMED,   /* u' = G, with the user's A0 implicit */
  FORM_IMPLICIT /* F - G implicit */
} Form;

/* What probing has shown of the application's callbacks */
typedef struct {
  PetscBool known;
  Form      form;
  PetscBool hasF, hasG;  /* hasG is false where G is implicit */
  PetscBool identity;    /* dF/du' is the identity */
  PetscBool homogeneous; /* F(t, 0, 0) = 0 */
  PetscBool algebraic;   /* some rank has rows of F without u' */
  IS        rows;        /* those of this rank, in local numbering */
  PetscReal held;        /* if positive, G is kept at 0 on them for as long as it stays below this */
} Problem;

/* What the SNES callbacks need, and what they changed in the application's SNES */
typedef struct {
  PetscReal        time, shift;   /* u'/sigma = shift u + work[0] */
  Vec              rhs;           /* borrowed during a solve, if the residual is to subtract it */
  PetscReal        jacobianshift; /* of the last Jacobian, or 0 */
  uint64_t         fingerprint;   /* of this rank's part of it, or 0 */
  PetscInt         changes;       /* Jacobians in a row that differed although the shift did not */
  PetscBool        constant;      /* the last comparison found it unchanged */
  PetscBool        solving, relaxed;
  PetscReal        atol;
  Mat              J; /* takes the place of the application's matrices, where those are not of F */
  Mat              savedA, savedP;
  PetscObjectState A0state;
  PetscErrorCode (*savedjacobian)(SNES, Vec, Mat, Mat, void *);
  void *savedctx;
} Stage;

/* What the ranks tell each other after a substep, in one reduction to the maximum */
typedef enum {
  REPORT_RESTART,
  REPORT_NONFINITE,
  REPORT_DOMAIN,
  REPORT_SIZE,
  REPORT_CORRECTION,
  REPORT_SLOPE,
  REPORT_CURVATURE,
  REPORT_HELD,
  REPORT_MINUS_DMIN,
  REPORT_DMAX,
  REPORT_LENGTH
} ReportEntry;

typedef struct {
  /* Settings */
  PetscInt           order, retune, maxsweeps, interval;
  PetscBool          ordergiven;
  PetscReal          delta, sigma, p, gap, dmin, dmax, maxgrowth;
  TSIMEXLMMStability stability;
  char              *diagram, *checkpoint, *resume, label[LABEL_LENGTH];
  TSIMEXLMMBoundsFn *bounds;
  TSIMEXLMMSolveFn  *solve;
  void              *boundsctx, *solvectx;
  Mat                A0;
  MatNullSpace       nullspace;
  Vec                past[IMEXLMM_MAX_ORDER - 1];
  PetscInt           npast;
  PetscReal          paststep;
  IMEXLMMSpectrum    spectrum;

  Problem   problem;
  History   history;
  Pace      pace, before; /* now, and at the beginning of the step */
  Stage     stage;
  Vec       work[3], sweep, guess;
  Vec       passed;   /* the solution at the final time, if a substep went past it */
  PetscBool chosen;   /* the parameters fit the settings */
  PetscInt  taken;    /* substeps of the present step */
  PetscReal error;    /* its weighted error, or -1 */
  PetscReal rejected; /* the step that it belongs to */
  PetscInt  errororder;
  char      note[512]; /* why the guarantee is not a better one */
  PetscBool warned;

  /* To notice that the application has changed the solution */
  PetscObjectId    solutionid;
  PetscObjectState solutionstate;
  uint64_t         interpolated; /* fingerprint of this rank's part of the last dense output at the final time */

  PetscBool resumed, resumedone; /* a checkpoint was loaded and has yet to be stepped from; that of the option was */
  uint64_t  loaded;              /* fingerprint of this rank's part of its solution */
  PetscInt  savedstep;
  DM        hooked;
  PetscInt  substeps, solves, choices;
} TS_IMEXLMM;

PETSC_INTERN PetscLogEvent TSIMEXLMM_History, TSIMEXLMM_Solve, TSIMEXLMM_Choose, TSIMEXLMM_Checkpoint;

/* imexlmm.c, settings.c, options.c */
PETSC_INTERN PetscErrorCode TSIMEXLMMGetData(TS, TS_IMEXLMM **);
PETSC_INTERN PetscErrorCode TSIMEXLMMRequireData(TS, TS_IMEXLMM **);
PETSC_INTERN PetscErrorCode TSIMEXLMMWarn(TS, const char[], const char[]);
PETSC_INTERN PetscErrorCode TSSetFromOptions_IMEXLMM(TS, IMEXLMMOptionItems);
PETSC_INTERN PetscErrorCode TSView_IMEXLMM(TS, PetscViewer);
PETSC_INTERN PetscErrorCode TSLoad_IMEXLMM(TS, PetscViewer);

/* kernels.c */
PETSC_INTERN PetscErrorCode KernelAdvance(History *, PetscInt, PetscReal, PetscReal, const PetscReal[3], Vec);
PETSC_INTERN PetscErrorCode KernelDerivative(const History *, Vec, PetscReal[]);
PETSC_INTERN PetscErrorCode KernelResidual(const History *, Vec, Vec, PetscReal, PetscReal, Vec, Vec, PetscReal[]);
PETSC_INTERN PetscErrorCode KernelWeightedNorm(Vec, Vec, PetscReal, PetscReal, PetscReal, PetscReal, PetscReal *);
PETSC_INTERN PetscErrorCode KernelFingerprint(Vec, uint64_t *);
PETSC_INTERN PetscErrorCode KernelMaxNorm(Vec, PetscReal *);

/* history.c */
PETSC_INTERN PetscErrorCode HistoryAllocate(TS);
PETSC_INTERN PetscErrorCode HistoryFree(TS);
PETSC_INTERN PetscErrorCode HistoryAdvance(TS, PetscReal, PetscReal, PetscReal, const PetscReal[3], Vec);
PETSC_INTERN PetscErrorCode HistoryEvaluate(TS, PetscReal, Vec);
PETSC_INTERN PetscErrorCode HistoryRemember(TS);
PETSC_INTERN PetscErrorCode HistoryIsStale(TS, PetscBool *);
PETSC_INTERN PetscErrorCode TSInterpolate_IMEXLMM(TS, PetscReal, Vec);

/* problem.c */
PETSC_INTERN PetscErrorCode ProblemRefuseUnsupported(TS);
PETSC_INTERN PetscErrorCode ProblemProbe(TS, PetscReal, Vec);
PETSC_INTERN PetscErrorCode ProblemMakeImplicit(TS);
PETSC_INTERN PetscErrorCode ProblemImplicit(TS, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode ProblemExplicit(TS, PetscReal, Vec, Vec, PetscReal[]);
PETSC_INTERN PetscErrorCode ProblemScaleAlgebraic(TS, PetscReal, Vec);

/* stage.c, jacobian.c */
PETSC_INTERN PetscErrorCode StageAttach(TS);
PETSC_INTERN PetscErrorCode StageDetach(TS);
PETSC_INTERN PetscErrorCode StageGetVecs(TS, DM, Vec *, Vec *);
PETSC_INTERN PetscErrorCode StageRestoreVecs(TS, DM, Vec *, Vec *);
PETSC_INTERN PetscErrorCode StageSubstep(TS, PetscReal, PetscReal, PetscBool, PetscReal[], PetscBool *);
PETSC_INTERN PetscErrorCode SNESTSFormFunction_IMEXLMM(SNES, Vec, Vec, TS);
PETSC_INTERN PetscErrorCode SNESTSFormJacobian_IMEXLMM(SNES, Vec, Mat, Mat, TS);
PETSC_INTERN PetscErrorCode JacobianInstall(TS);
PETSC_INTERN PetscErrorCode JacobianUninstall(TS);
PETSC_INTERN PetscErrorCode JacobianRestoreSNES(TS);
PETSC_INTERN PetscErrorCode JacobianCreateLike(Vec, MatType, Mat *);
PETSC_INTERN PetscErrorCode JacobianCreateScaled(Mat, Vec, PetscReal, PetscReal, Mat *);

/* start.c, pace.c, control.c, step.c */
PETSC_INTERN PetscErrorCode StartHistory(TS, PetscBool *);
PETSC_INTERN PetscErrorCode StartDropPastValues(TS);
PETSC_INTERN void           PaceStart(Pace *, PetscInt, PetscReal, PetscReal, PetscBool);
PETSC_INTERN PetscReal      PaceDelta(const Pace *, PetscInt, PetscInt);
PETSC_INTERN PetscReal      PaceLongest(const Pace *, PetscInt, PetscInt, PetscBool);
PETSC_INTERN void           PaceRequest(Pace *, PetscReal, PetscBool);
PETSC_INTERN PetscReal      PaceNext(Pace *, PetscInt, PetscReal, PetscReal, PetscBool);
PETSC_INTERN void           PaceScale(Pace *, PetscReal);
PETSC_INTERN void           PaceLimit(Pace *, PetscReal);
PETSC_INTERN PetscBool      PaceIsBlowingUp(Pace *, PetscReal, PetscReal, PetscReal);
PETSC_INTERN PetscErrorCode ControlIsOn(TS, PetscBool *);
PETSC_INTERN PetscErrorCode ControlFirstStep(TS, PetscReal);
PETSC_INTERN PetscErrorCode ControlDecide(TS, PetscInt, PetscReal *, PetscBool *);
PETSC_INTERN PetscErrorCode TSEvaluateWLTE_IMEXLMM(TS, NormType, PetscInt *, PetscReal *);
PETSC_INTERN PetscErrorCode TSStep_IMEXLMM(TS);
PETSC_INTERN PetscErrorCode TSRollBack_IMEXLMM(TS);

/* choose.c, retune.c */
PETSC_INTERN PetscErrorCode ChooseParameters(TS, Vec, PetscBool);
PETSC_INTERN PetscErrorCode ChooseOnInterval(TS, PetscReal, PetscReal, IMEXLMMParameters *, PetscBool *);
PETSC_INTERN PetscBool      ChooseUsesCallback(const TS_IMEXLMM *);
PETSC_INTERN PetscErrorCode RetuneAskBounds(TS, PetscReal, Vec, PetscReal[]);
PETSC_INTERN PetscErrorCode RetuneTakeBounds(TS, const PetscReal[]);
PETSC_INTERN PetscErrorCode RetuneMeasure(TS_IMEXLMM *, PetscReal[]);
PETSC_INTERN void           RetuneObserve(TS_IMEXLMM *, const PetscReal[]);
PETSC_INTERN PetscErrorCode RetuneFromBounds(TS);
PETSC_INTERN PetscErrorCode RetuneFromEstimate(TS);
PETSC_INTERN void           RetuneAdopt(TS_IMEXLMM *, IMEXLMMParameters);

/* checkpoint.c */
PETSC_INTERN PetscErrorCode CheckpointResume(TS, PetscBool);
PETSC_INTERN PetscErrorCode CheckpointIfDue(TS);

#endif
