/* The generalized eigenvalues and numerical ranges W_p of a split (A0, L), and the parameters that they allow. Needs no TS. */
#ifndef IMEXLMMSPECTRUM_H
#define IMEXLMMSPECTRUM_H

#include <imexlmmscheme.h>
#include <petscksp.h>

/*S
  IMEXLMMSpectrum - The stability analysis of u' = L u with a multiple of A0 as its implicit part

  Level: intermediate

.seealso: `IMEXLMMSpectrumCreate()`, `IMEXLMMSpectrumChoose()`
S*/
typedef struct _p_IMEXLMMSpectrum *IMEXLMMSpectrum;

/*E
  IMEXLMMVerdict - What the analysis says of a split

  Values:
+ `IMEXLMM_SUFFICIENT`     - the estimate of some W_p lies in the diagram: stable at every step size
. `IMEXLMM_NECESSARY`      - the eigenvalues lie in it, but no W_p does or none could be computed
. `IMEXLMM_NO_PAIR`        - an eigenvalue rules out every pair that was asked about
. `IMEXLMM_OUTSIDE_THEORY` - A0 is not symmetric, not definite or of the wrong sign, or L does not respect its null space
- `IMEXLMM_NOT_CONVERGED`  - the eigensolver or the inner solver gave up, or the error leaves the verdict open

  Level: intermediate

.seealso: `IMEXLMMSpectrumChoose()`, `IMEXLMMSpectrumGetReason()`
E*/
typedef enum {
  IMEXLMM_SUFFICIENT,
  IMEXLMM_NECESSARY,
  IMEXLMM_NO_PAIR,
  IMEXLMM_OUTSIDE_THEORY,
  IMEXLMM_NOT_CONVERGED
} IMEXLMMVerdict;
PETSC_EXTERN const char *const IMEXLMMVerdicts[];

/* In place of a value of p: the best of 1, 2 and 0. PETSC_DECIDE would be the valid p = -1. */
#define IMEXLMM_BEST_P PETSC_MAX_REAL

/* Points of the complex plane. The arrays belong to the IMEXLMMSpectrum, and last until its operators or settings change. */
typedef struct {
  PetscInt         n;
  const PetscReal *re, *im;
} IMEXLMMPoints;

PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumCreate(MPI_Comm, IMEXLMMSpectrum *);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumDestroy(IMEXLMMSpectrum *);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumReset(IMEXLMMSpectrum);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumSetOptionsPrefix(IMEXLMMSpectrum, const char[]);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumSetFromOptions(IMEXLMMSpectrum);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumView(IMEXLMMSpectrum, PetscViewer);

PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumSetOperators(IMEXLMMSpectrum, Mat, Mat);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumSetApproximation(IMEXLMMSpectrum, Mat);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumSetNullSpace(IMEXLMMSpectrum, MatNullSpace);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumSetGuess(IMEXLMMSpectrum, Vec);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumSetTolerance(IMEXLMMSpectrum, PetscReal);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumGetTolerance(IMEXLMMSpectrum, PetscReal *);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumGetKSP(IMEXLMMSpectrum, KSP *);

PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumGetEigenvalues(IMEXLMMSpectrum, IMEXLMMPoints *);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumGetRange(IMEXLMMSpectrum, PetscReal, IMEXLMMPoints *, IMEXLMMPoints *);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumChoose(IMEXLMMSpectrum, PetscInt, PetscReal, PetscReal *, PetscReal *, PetscReal *, IMEXLMMVerdict *);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumGetReason(IMEXLMMSpectrum, const char *[]);
PETSC_EXTERN PetscErrorCode IMEXLMMSpectrumGetWork(IMEXLMMSpectrum, PetscInt *, PetscInt *);

PETSC_EXTERN void           IMEXLMMPointsGetBox(const IMEXLMMPoints *, PetscReal *, PetscReal *, PetscReal *);
PETSC_EXTERN PetscErrorCode IMEXLMMDrawDiagram(MPI_Comm, const char[], const char[], PetscInt, PetscReal, PetscReal, PetscReal, const IMEXLMMPoints *,
                                               const IMEXLMMPoints *);

#endif
