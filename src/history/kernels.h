/* The passes over the vectors that a step spends its time in, once fused for the host and once in Vec operations. */
#ifndef IMEXLMM_KERNELS_H
#define IMEXLMM_KERNELS_H

#include "history.h"

typedef struct {
  PetscErrorCode (*advance)(History *, const HistoryMove *, HistorySizes *);
  PetscErrorCode (*derivative)(const History *, Vec, HistorySizes *);
  PetscErrorCode (*defect)(const History *, const HistorySweep *, Scratch *, HistorySizes *);
} Kernels;

PETSC_INTERN const Kernels KernelsFused, KernelsPortable;

#endif
