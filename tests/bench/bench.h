/* What the benchmarks share: a porous-medium problem. */
#ifndef BENCH_H
#define BENCH_H

#include "../../examples/common/run.h"
#include "../../examples/porous/porous.h"

typedef struct {
  Porous porous;
  Split  split;
  Vec    U, values;
} Medium;

PetscErrorCode MediumCreate(PorousCase, PetscInt, Medium *);
PetscErrorCode MediumReset(Medium *);
PetscErrorCode MediumCreateTS(Medium *, PetscInt, PetscReal, PetscReal, TS *);
PetscErrorCode MediumDestroy(Medium *);
PetscErrorCode SetAccuracy(TS, PetscReal, PetscReal, PetscReal);
PetscErrorCode WithOptions(const char[], PetscErrorCode (*)(void *), void *);
PetscErrorCode ForEachRun(PetscErrorCode (*)(void *), void *);
double         PairSeconds(Medium *);
double         Median(PetscInt, double[]);

#endif
