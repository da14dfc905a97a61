/* Throughout, S = -A0 is the positive operator, and X_p = S^(p/2 - 1) L S^(-p/2) the one whose numerical range is W_p. */
#ifndef IMEXLMM_SPECTRUMIMPL_H
#define IMEXLMM_SPECTRUMIMPL_H

#include "spectrum.h"
#include <slepcmfn.h>
#include "../scheme/schemeimpl.h"
#include "../vector/vector.h"

#define MAX_SUPPORTS      128
#define MAX_POINTS        (2 * MAX_SUPPORTS + 8)
#define SMALL_SIZE        200 /* up to here, all eigenvalues and tight ends cost next to nothing */
#define DEFAULT_TOLERANCE 1e-2
#define SMALL_TOLERANCE   1e-8
#define UNLIKELY          (1 + 1e-7)                    /* marks a tolerance as ours: no user would set that one */
#define NEAR_ZERO         1e-3                          /* of the size of the set: without the inverse, errors are relative to no less */
#define WIDE              200                           /* an end this much nearer 0 than the other is left to the inverse pencil, which is surer but dearer */
#define ROUNDING          (100 * PETSC_MACHINE_EPSILON) /* of the size of the set: what no eigensolver can tell from 0 */
#define FINEST_SOLVE      1e-11                         /* a smaller relative residual is not always attainable */
#define DISTRUST          5                             /* a verdict must survive this many estimated errors: more make it surer, and refine more often */
#define REFINEMENT        100                           /* of the tolerance, for a close call: more settle closer ones, in more steps */

typedef struct {
  PetscInt  n;
  PetscReal re[MAX_POINTS], im[MAX_POINTS];
} PointList;

/* The set reaches `reach` in the direction `angle`, at `point`, and is taken to reach no further than reach + pad.
   Of the pad, `error` is the eigensolver's estimate. Inexact solves and rounding may have moved the point out by `noise`. */
typedef struct {
  PetscReal    angle, reach, pad, error, noise;
  PetscComplex point;
} Support;

/* What is known of an eigenvalue beside its place */
typedef struct {
  PetscReal uncertainty, doubt; /* how much worse it is estimated to be, and how much better it can be at the very most */
  PetscBool confirmed;          /* the doubt allows for its condition */
  PetscReal angle, pole;        /* it was found in this direction, or from this pole if that is positive */
} Estimate;

typedef enum {
  RANGE_PROBED, /* only known to be Hermitian or not */
  RANGE_ENDS,   /* its extent along the real axis is known, near 0 only beside the size of the set */
  RANGE_SHARP,  /* and near 0 to a relative accuracy */
  RANGE_DONE
} RangeStage;

typedef struct _n_Range *Range;
struct _n_Range {
  PetscReal  p;
  PetscBool  hermitian;
  PetscReal  asymmetry; /* as probed, relative to the size of the set */
  PetscBool  stalled;   /* the inverse gave up */
  PetscBool  unchecked; /* a tangent may have missed a mode */
  RangeStage stage;
  PetscInt   n;
  Support    support[MAX_SUPPORTS]; /* by angle, in [0, 2 pi) */
  PointList  inner, outer, wide;    /* the last allows for DISTRUST errors */
  Range      next;
};

struct _p_IMEXLMMSpectrum {
  PETSCHEADER(int);
  Mat          A0, L, approximation;
  MatNullSpace given;
  Vec          guess;
  PetscReal    tolerance; /* or PETSC_DECIDE */
  KSP          ksp;
  PetscBool    lent; /* the user has had it */
  PetscOptions basisoptions;
  /* Our own settings of it, to be made again for new operators unless the user has changed them since */
  PCType    defaultpc;
  PetscReal defaultrtol;
  PetscErrorCode (*solve)(PC, Vec, Vec);
  void *solvectx;

  /* What follows belongs to the present operators */
  PetscBool       setupcalled;
  PetscBool       twinned;
  IMEXLMMSpectrum twin; /* on the first rank, if so */
  PetscInt        N;
  Mat             S, metric; /* the metric is S, made definite on its null space */
  MatNullSpace    nullspace;
  PetscInt        nnull;
  Vec            *null;
  MFN             mfn[2];
  PetscReal       mfnpower[2];
  Vec             work[3];
  PetscReal       norm, radius; /* rough sizes of S and of the sets */
  PetscReal       directerror;  /* of one application of `solve`, relative, as seen on noise */
  PetscBool       transposable;
  Range           ranges;
  PetscBool       vanishes;  /* L = 0 */
  PetscBool       refined;   /* the tolerance has been tightened for a close call */
  Vec             smooth;    /* S^-1 noise, of length 1 in the norm of S */
  PetscBool       assembled; /* or tried to be */
  Mat             sparseL;
  PC              inversepc[2]; /* for -L and for its Hermitian part */
  PetscBool       stalled;      /* the inverse gave up somewhere, and would do so again */
  RangeStage      eigenstage;
  PointList       eigenvalues;
  Estimate        estimate[MAX_POINTS];

  PetscBool      failed; /* nothing more can be computed, and the verdict is `failure` */
  IMEXLMMVerdict failure;
  char           reason[512];
  PetscInt       iterations, solves;
};

/* Whether a direction is along the real axis */
static inline PetscBool IsEnd(PetscReal angle)
{
  return (PetscBool)(angle == 0 || angle == PETSC_PI);
}

/* How far a verdict takes the set to reach */
static inline PetscReal SupportWidest(const Support *support)
{
  return support->reach + support->pad + (DISTRUST - 1) * support->error;
}

PETSC_INTERN PetscClassId  IMEXLMM_SPECTRUM_CLASSID;
PETSC_INTERN PetscLogEvent IMEXLMM_Eigensolve;

PETSC_INTERN PetscErrorCode SpectrumInitializeSlepc(void);
PETSC_INTERN PetscErrorCode SpectrumAdopt(IMEXLMMSpectrum, PetscObject);
PETSC_INTERN PetscErrorCode SpectrumFail(IMEXLMMSpectrum, IMEXLMMVerdict, const char[], const char[]);
PETSC_INTERN PetscReal      SpectrumTolerance(IMEXLMMSpectrum);
PETSC_INTERN PetscReal      SpectrumFloor(IMEXLMMSpectrum);
PETSC_INTERN PetscReal      SpectrumSolveNoise(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumSetUp(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumRefine(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumFindNullSpace(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumCheckNullSpace(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumAsymmetry(Vec, Vec, Vec, Vec, PetscReal *);

PETSC_INTERN PetscErrorCode TwinSetUp(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode TwinShare(IMEXLMMSpectrum, PetscErrorCode, void *, size_t);

PETSC_INTERN PetscErrorCode SpectrumAssemble(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumCombine(IMEXLMMSpectrum, PetscScalar, PetscScalar, Mat *);
PETSC_INTERN PetscErrorCode SpectrumFactorWork(Mat, PetscInt, PetscReal *);
PETSC_INTERN PetscErrorCode SpectrumFactorBlocks(PC, PetscBool, PetscBool);
PETSC_INTERN PetscErrorCode SpectrumPrecondition(IMEXLMMSpectrum, PC, PetscBool);
PETSC_INTERN PetscErrorCode SpectrumPreconditionL(IMEXLMMSpectrum, PetscBool, PC *);
PETSC_INTERN PetscErrorCode SpectrumCanCheckBounds(IMEXLMMSpectrum, PetscBool *);
PETSC_INTERN PetscErrorCode SpectrumFactorBound(IMEXLMMSpectrum, PetscReal, PetscReal, PC *);
PETSC_INTERN PetscErrorCode SpectrumCheckBound(IMEXLMMSpectrum, PetscReal, PetscReal, PetscBool *);

PETSC_INTERN PetscErrorCode SpectrumIsSparse(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode SpectrumCopyNegated(Mat, Mat *);
PETSC_INTERN PetscErrorCode SpectrumCreateOperators(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumFitBasis(IMEXLMMSpectrum, Vec, BV);
PETSC_INTERN PetscErrorCode SpectrumProject(IMEXLMMSpectrum, Vec);
PETSC_INTERN PetscErrorCode SpectrumNoise(IMEXLMMSpectrum, PetscInt, Vec);
PETSC_INTERN PetscErrorCode SpectrumStartVector(IMEXLMMSpectrum, PetscReal, PetscBool, PetscInt, Vec, Vec);
PETSC_INTERN PetscErrorCode SpectrumTightenSolves(IMEXLMMSpectrum, PetscReal, PetscReal *);
PETSC_INTERN PetscErrorCode SpectrumSetSolves(IMEXLMMSpectrum, PetscReal);
PETSC_INTERN PetscErrorCode SpectrumSolve(IMEXLMMSpectrum, Vec, Vec);
PETSC_INTERN PetscErrorCode SpectrumSolveMetric(IMEXLMMSpectrum, Vec, Vec);
PETSC_INTERN PetscErrorCode SpectrumApply(IMEXLMMSpectrum, PetscReal, PetscBool, Vec, Vec);

PETSC_INTERN PetscReal      SpectrumRangeSize(IMEXLMMSpectrum, Range);
PETSC_INTERN PetscErrorCode SpectrumFindSupport(IMEXLMMSpectrum, Range, PetscReal, PetscReal, Vec, Support *);
PETSC_INTERN PetscErrorCode SpectrumSharpenSupport(IMEXLMMSpectrum, Range, PetscReal, Support *);
PETSC_INTERN PetscErrorCode SpectrumConfirmSupport(IMEXLMMSpectrum, Range, Support *);
PETSC_INTERN PetscErrorCode SpectrumFindEigenvalues(IMEXLMMSpectrum, RangeStage);
PETSC_INTERN PetscErrorCode SpectrumConfirmEigenvalue(IMEXLMMSpectrum, PetscInt);
PETSC_INTERN PetscErrorCode SpectrumGetRange(IMEXLMMSpectrum, PetscReal, RangeStage, Range *);
PETSC_INTERN PetscErrorCode SpectrumFindHermitian(IMEXLMMSpectrum, RangeStage, Range *);

/* What is asked for, with PETSC_DECIDE for a free parameter, and then what was found */
typedef struct {
  PetscInt  order;
  PetscReal gap, delta, sigma;
  PetscBool found;
} Fitting;

PETSC_INTERN PetscErrorCode FitPolygon(const PointList *, Fitting, Fitting *);
PETSC_INTERN PetscErrorCode FitHull(IMEXLMMSpectrum, Fitting, Fitting *);
PETSC_INTERN void           FitEach(IMEXLMMSpectrum, Fitting, Fitting *);
PETSC_INTERN PetscBool      FitIsRuledOut(IMEXLMMSpectrum, Fitting, PetscBool, PetscInt *);

PETSC_INTERN void          PointListAdd(PointList *, PetscComplex);
PETSC_INTERN void          PointListHull(PointList *);
PETSC_INTERN void          PointListClip(PointList *, PetscReal, PetscReal);
PETSC_INTERN IMEXLMMPoints PointListView(const PointList *);

#endif
