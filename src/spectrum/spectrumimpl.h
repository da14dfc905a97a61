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
#define UNLIKELY          (1 + 1e-7) /* marks a tolerance as ours: no user would set that one */
#define NEAR_ZERO         1e-3       /* relative to the size of the set; errors are relative to no less */

typedef struct {
  PetscInt  n;
  PetscReal re[MAX_POINTS], im[MAX_POINTS];
} PointList;

/* The set reaches `reach` in the direction `angle`, at `point`, and is taken to reach no further than reach + pad */
typedef struct {
  PetscReal    angle, reach, pad;
  PetscComplex point;
} Support;

typedef enum {
  RANGE_PROBED, /* only known to be Hermitian or not */
  RANGE_ENDS,   /* its extent along the real axis is known */
  RANGE_DONE
} RangeStage;

typedef struct _n_Range *Range;
struct _n_Range {
  PetscReal  p;
  PetscBool  hermitian;
  RangeStage stage;
  PetscInt   n;
  Support    support[MAX_SUPPORTS]; /* by angle, in [0, 2 pi) */
  PointList  inner, outer;
  Range      next;
};

struct _p_IMEXLMMSpectrum {
  PETSCHEADER(int);
  Mat          A0, L, approximation;
  MatNullSpace given;
  Vec          guess;
  PetscReal    tolerance; /* or PETSC_DECIDE */
  KSP          ksp;
  PetscOptions basisoptions;
  /* Our own settings of it, to be made again for new operators unless the user has changed them since */
  PCType    defaultpc;
  PetscReal defaultrtol;
  PetscErrorCode (*solve)(PC, Vec, Vec);
  void *solvectx;

  /* What follows belongs to the present operators */
  PetscBool    setupcalled;
  PetscInt     N;
  Mat          S, metric; /* the metric is S, made definite on its null space */
  MatNullSpace nullspace;
  PetscInt     nnull;
  Vec         *null;
  MFN          mfn[2];
  PetscReal    mfnpower[2];
  Vec          work[3];
  PetscReal    norm, radius; /* rough sizes of S and of the sets */
  PetscBool    transposable;
  Range        ranges;
  PetscBool    haveeigenvalues;
  PointList    eigenvalues;
  PetscReal    uncertainty[MAX_POINTS];

  PetscBool      failed; /* nothing more can be computed, and the verdict is `failure` */
  IMEXLMMVerdict failure;
  char           reason[512];
  PetscInt       iterations, solves;
};

PETSC_INTERN PetscClassId  IMEXLMM_SPECTRUM_CLASSID;
PETSC_INTERN PetscLogEvent IMEXLMM_Eigensolve;

PETSC_INTERN PetscErrorCode SpectrumInitializeSlepc(void);
PETSC_INTERN PetscErrorCode SpectrumAdopt(IMEXLMMSpectrum, PetscObject);
PETSC_INTERN PetscErrorCode SpectrumFail(IMEXLMMSpectrum, IMEXLMMVerdict, const char[], const char[]);
PETSC_INTERN PetscReal      SpectrumTolerance(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumSetUp(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumPrecondition(IMEXLMMSpectrum, PC, PetscBool);
PETSC_INTERN PetscErrorCode SpectrumFindNullSpace(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumCheckNullSpace(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumAsymmetry(Vec, Vec, Vec, Vec, PetscReal *);

PETSC_INTERN PetscErrorCode SpectrumCopyNegated(Mat, Mat *);
PETSC_INTERN PetscErrorCode SpectrumCreateOperators(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumFitBasis(IMEXLMMSpectrum, Vec, BV);
PETSC_INTERN PetscErrorCode SpectrumProject(IMEXLMMSpectrum, Vec);
PETSC_INTERN PetscErrorCode SpectrumNoise(IMEXLMMSpectrum, PetscInt, Vec);
PETSC_INTERN PetscErrorCode SpectrumSolve(IMEXLMMSpectrum, Vec, Vec);
PETSC_INTERN PetscErrorCode SpectrumSolveMetric(IMEXLMMSpectrum, Vec, Vec);
PETSC_INTERN PetscErrorCode SpectrumApply(IMEXLMMSpectrum, PetscReal, PetscBool, Vec, Vec);

PETSC_INTERN PetscErrorCode SpectrumFindEigenvalues(IMEXLMMSpectrum);
PETSC_INTERN PetscErrorCode SpectrumGetRange(IMEXLMMSpectrum, PetscReal, RangeStage, Range *);
PETSC_INTERN PetscErrorCode SpectrumFindHermitian(IMEXLMMSpectrum, Range *);

PETSC_INTERN void          PointListAdd(PointList *, PetscComplex);
PETSC_INTERN void          PointListHull(PointList *);
PETSC_INTERN void          PointListClip(PointList *, PetscReal, PetscReal);
PETSC_INTERN IMEXLMMPoints PointListView(const PointList *);

#endif
