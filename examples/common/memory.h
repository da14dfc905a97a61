#ifndef MEMORY_H
#define MEMORY_H

#include <imexlmm.h>

typedef struct {
  size_t bytes, peak; /* that PETSc holds */
  long   allocations;
} MemoryUse;

extern MemoryUse memoryuse;

PetscErrorCode MemoryUseHugePages(int, char **);

#endif
