/* What the integrator needs of the analysis beyond its public interface. */
#ifndef IMEXLMM_SPECTRUM_H
#define IMEXLMM_SPECTRUM_H

#include <imexlmmspectrum.h>
#include "../compat.h"

PETSC_INTERN PetscErrorCode SpectrumSetDefaultSolve(IMEXLMMSpectrum, PetscErrorCode (*)(PC, Vec, Vec), void *);
PETSC_INTERN PetscErrorCode SpectrumCopyStored(Mat, Mat *);

#endif
