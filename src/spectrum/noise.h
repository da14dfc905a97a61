#ifndef IMEXLMM_NOISE_H
#define IMEXLMM_NOISE_H

#include <petscvec.h>
#include <stdint.h>
#include "../compat.h"

static inline uint64_t IMEXLMMBits(double value)
{
  const union {
    double   value;
    uint64_t bits;
  } both = {value};

  return both.bits;
}

PETSC_INTERN uint64_t       IMEXLMMHash(uint64_t);
PETSC_INTERN PetscErrorCode IMEXLMMVecSetNoise(Vec, PetscInt);

#endif
