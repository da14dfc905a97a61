/* TSIMEXLMM: implicit-explicit multistep schemes that stay stable at any step size, also with a stiff explicit part. */
#ifndef IMEXLMM_H
#define IMEXLMM_H

#include <imexlmmspectrum.h>
#include <petscts.h>

#define TSIMEXLMM "imexlmm"

/*E
  TSIMEXLMMStability - Which guarantee the choice of delta and sigma is to give

  Values:
+ `TSIMEXLMM_STABILITY_AUTO`          - the unconditional one, unless there is none or it costs much accuracy
. `TSIMEXLMM_STABILITY_UNCONDITIONAL` - stability at every step size, or an error
- `TSIMEXLMM_STABILITY_STEP`          - an estimate of stability at the steps of this run, or an error

  Level: intermediate

.seealso: `TSIMEXLMMSetStability()`, `TSIMEXLMMGuarantee`
E*/
typedef enum {
  TSIMEXLMM_STABILITY_AUTO,
  TSIMEXLMM_STABILITY_UNCONDITIONAL,
  TSIMEXLMM_STABILITY_STEP
} TSIMEXLMMStability;
PETSC_EXTERN const char *const TSIMEXLMMStabilities[];

/*E
  TSIMEXLMMGuarantee - What is known of the stability of the parameters in use

  Values:
+ `TSIMEXLMM_GUARANTEE_UNCHECKED`     - nothing was analysed, or not yet
. `TSIMEXLMM_GUARANTEE_UNCONDITIONAL` - W_p, estimated or from given bounds, lies in the diagram
. `TSIMEXLMM_GUARANTEE_NECESSARY`     - only the eigenvalues are known to
. `TSIMEXLMM_GUARANTEE_SWEEPS`        - Chebyshev sweeps, observed to be stable at every step size on such a spectrum
. `TSIMEXLMM_GUARANTEE_STEP`          - estimated to be stable at the steps of this run
. `TSIMEXLMM_GUARANTEE_IMPLICIT`      - the problem has no explicit part
. `TSIMEXLMM_GUARANTEE_NONE`          - no analysis found stable parameters, or the run has contradicted it
- `TSIMEXLMM_GUARANTEE_JACOBIAN`      - an earlier Jacobian is implicit, and is renewed as its measured drift requires

  Level: intermediate

.seealso: `TSIMEXLMMGetGuarantee()`
E*/
typedef enum {
  TSIMEXLMM_GUARANTEE_UNCHECKED,
  TSIMEXLMM_GUARANTEE_UNCONDITIONAL,
  TSIMEXLMM_GUARANTEE_NECESSARY,
  TSIMEXLMM_GUARANTEE_SWEEPS,
  TSIMEXLMM_GUARANTEE_STEP,
  TSIMEXLMM_GUARANTEE_IMPLICIT,
  TSIMEXLMM_GUARANTEE_NONE,
  TSIMEXLMM_GUARANTEE_JACOBIAN
} TSIMEXLMMGuarantee;
PETSC_EXTERN const char *const TSIMEXLMMGuarantees[];

/* (ts, t, u, dmin, dmax, ctx); see TSIMEXLMMSetBoundsFunction() */
typedef PetscErrorCode TSIMEXLMMBoundsFn(TS, PetscReal, Vec, PetscReal *, PetscReal *, void *);
/* (ts, t, shift, b, x, ctx); see TSIMEXLMMSetImplicitSolve() */
typedef PetscErrorCode TSIMEXLMMSolveFn(TS, PetscReal, PetscReal, Vec, Vec, void *);

PETSC_EXTERN PetscErrorCode TSIMEXLMMInitializePackage(void);
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_imexlmm(void);

PETSC_EXTERN PetscErrorCode TSIMEXLMMSetOrder(TS, PetscInt);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetOrder(TS, PetscInt *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetDelta(TS, PetscReal);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetDelta(TS, PetscReal *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetSigma(TS, PetscReal);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetSigma(TS, PetscReal *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetP(TS, PetscReal);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetP(TS, PetscReal *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetGap(TS, PetscReal);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetGap(TS, PetscReal *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetBounds(TS, PetscReal, PetscReal);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetBounds(TS, PetscReal *, PetscReal *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetStability(TS, TSIMEXLMMStability);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetStability(TS, TSIMEXLMMStability *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetRetune(TS, PetscInt);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetRetune(TS, PetscInt *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetMaxSweeps(TS, PetscInt);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetMaxSweeps(TS, PetscInt *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetMaxGrowth(TS, PetscReal);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetMaxGrowth(TS, PetscReal *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetUseJacobian(TS, PetscBool);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetUseJacobian(TS, PetscBool *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetNonnegative(TS, PetscBool);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetNonnegative(TS, PetscBool *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetNonnegativeFields(TS, PetscInt, const PetscInt[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetNonnegativeFields(TS, PetscInt *, const PetscInt *[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetNonnegativeIS(TS, IS);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetDiagram(TS, const char[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetDiagram(TS, const char *[]);

PETSC_EXTERN PetscErrorCode TSIMEXLMMSetBoundsFunction(TS, TSIMEXLMMBoundsFn *, void *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetImplicitSolve(TS, TSIMEXLMMSolveFn *, void *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetImplicitSolveTranspose(TS, TSIMEXLMMSolveFn *, void *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetImplicitOperator(TS, Mat);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetNullSpace(TS, MatNullSpace);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetSample(TS, Mat, Mat);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetPastValues(TS, PetscReal, PetscInt, const Vec[]);

PETSC_EXTERN PetscErrorCode TSIMEXLMMGetSpectrum(TS, IMEXLMMSpectrum *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetGuarantee(TS, TSIMEXLMMGuarantee *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetSweeps(TS, PetscInt *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetWork(TS, PetscInt *, PetscInt *, PetscInt *);

PETSC_EXTERN PetscErrorCode TSIMEXLMMSaveCheckpoint(TS, const char[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMLoadCheckpoint(TS, const char[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMReadCheckpointLabel(MPI_Comm, const char[], size_t, char[]);
PETSC_EXTERN PetscErrorCode IMEXLMMVecSetOrdering(Vec, IS);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetCheckpoint(TS, const char[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetCheckpoint(TS, const char *[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetCheckpointInterval(TS, PetscInt);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetCheckpointInterval(TS, PetscInt *);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetResume(TS, const char[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMGetResume(TS, const char *[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetCheckpointLabel(TS, const char[]);
PETSC_EXTERN PetscErrorCode TSIMEXLMMSetCheckpointData(TS, Vec);

#endif
