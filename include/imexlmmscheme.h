/* The delta-family of IMEX multistep schemes as plain numbers: coefficients, the stability diagram D, and the recipes
   that fit a set of the complex plane into it. Nothing here is collective. */
#ifndef IMEXLMMSCHEME_H
#define IMEXLMMSCHEME_H

#include <petscsys.h>

#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
  #define PETSC_SUCCESS 0
#endif

#define IMEXLMM_VERSION_MAJOR    0
#define IMEXLMM_VERSION_MINOR    1
#define IMEXLMM_VERSION_SUBMINOR 0

#define IMEXLMM_MAX_ORDER   5
#define IMEXLMM_DEFAULT_GAP 0.1

PETSC_EXTERN PetscErrorCode IMEXLMMGetCoefficients(PetscInt, PetscReal, PetscReal[], PetscReal[], PetscReal[]);

PETSC_EXTERN PetscErrorCode IMEXLMMDiagramGetLargestDelta(PetscInt, PetscReal, PetscReal, PetscReal *);
PETSC_EXTERN PetscErrorCode IMEXLMMDiagramContains(PetscInt, PetscReal, PetscReal, PetscReal, PetscBool *);
PETSC_EXTERN PetscErrorCode IMEXLMMDiagramGetExtent(PetscInt, PetscReal, PetscReal *, PetscReal *);
PETSC_EXTERN PetscErrorCode IMEXLMMDiagramGetBoundary(PetscInt, PetscReal, PetscInt, PetscReal[], PetscReal[]);

PETSC_EXTERN PetscErrorCode IMEXLMMChooseParameters(PetscInt, PetscReal, PetscInt, const PetscReal[], const PetscReal[], PetscReal *, PetscReal *, PetscBool *);

#endif
