#ifndef IMEXLMM_SCHEMEIMPL_H
#define IMEXLMM_SCHEMEIMPL_H

#include <imexlmmscheme.h>
#include "../compat.h"

#define IMEXLMM_MAX_SWEEPS 64

/* What a step needs to know of the scheme. With one sweep it is the paper's, and spread and relax are 0 and 1. */
typedef struct {
  PetscReal delta, sigma;
  PetscInt  sweeps;
  PetscReal spread; /* the sweeps are tuned for mu in [-spread, spread] */
  PetscReal relax;  /* share of their result that enters the history */
} IMEXLMMParameters;

/* A bound on the modes (lambda, ell) of (-A0, L), in units of 1/step: (ell + center lambda)/(lambda + shift) lies in the
   rectangle [lo, hi] x [-im, im] */
typedef struct {
  PetscReal center, shift, lo, hi, im;
} IMEXLMMModeBound;

PETSC_INTERN PetscErrorCode IMEXLMMCheckOrder(MPI_Comm, PetscInt);
PETSC_INTERN PetscErrorCode IMEXLMMCheckDelta(MPI_Comm, PetscReal);
PETSC_INTERN PetscErrorCode IMEXLMMCheckSigma(MPI_Comm, PetscReal);
PETSC_INTERN PetscErrorCode IMEXLMMCheckGap(MPI_Comm, PetscReal);
PETSC_INTERN PetscErrorCode IMEXLMMCheckP(MPI_Comm, PetscReal);
PETSC_INTERN PetscErrorCode IMEXLMMCheckRequest(MPI_Comm, PetscInt, PetscReal, PetscReal, PetscReal);

PETSC_INTERN PetscReal IMEXLMMBinomial(PetscInt, PetscInt);
PETSC_INTERN void      IMEXLMMPolynomialTimesLinear(PetscInt, PetscReal[], PetscReal, PetscReal);
PETSC_INTERN void      IMEXLMMPolynomialShift(PetscInt, PetscReal[], PetscReal);
PETSC_INTERN PetscReal IMEXLMMPolynomialValue(PetscInt, const PetscReal[], PetscReal);
PETSC_INTERN void      IMEXLMMPolynomialLagrange(PetscInt, const PetscReal[], PetscInt, PetscReal[]);

PETSC_INTERN void      IMEXLMMExpansions(PetscInt, PetscReal, PetscReal[], PetscReal[], PetscReal[]);
PETSC_INTERN void      IMEXLMMGains(PetscInt, PetscReal, const PetscReal[], PetscReal[], PetscReal[]);
PETSC_INTERN PetscReal IMEXLMMLowerOrderDelta(PetscInt, PetscReal, PetscInt);
PETSC_INTERN PetscReal IMEXLMMLargestDelta(PetscInt, PetscReal, PetscComplex);

PETSC_INTERN PetscErrorCode IMEXLMMChooseOnInterval(PetscInt, PetscReal, PetscReal, PetscReal, PetscReal *, PetscReal *, PetscBool *);
PETSC_INTERN PetscErrorCode IMEXLMMChooseSweeps(PetscInt, PetscReal, PetscReal, PetscReal, PetscInt, PetscReal, PetscInt, IMEXLMMParameters *, PetscBool *);
PETSC_INTERN PetscBool      IMEXLMMCoversInterval(PetscInt, const IMEXLMMParameters *, PetscReal, PetscReal);
PETSC_INTERN void           IMEXLMMSweepWeights(PetscReal, PetscInt, PetscReal *, PetscReal *);

PETSC_INTERN PetscBool IMEXLMMStepIsStable(PetscInt, PetscReal, PetscReal, PetscInt, const IMEXLMMModeBound[], PetscReal);
PETSC_INTERN PetscBool IMEXLMMChooseForStep(PetscInt, PetscReal, PetscInt, const IMEXLMMModeBound[], PetscReal, PetscReal, PetscReal *, PetscReal *);

#endif
