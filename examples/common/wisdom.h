/* Measured FFTW plans, kept in a file. */
#ifndef WISDOM_H
#define WISDOM_H

#include <imexlmm.h>
#include <fftw3-mpi.h>

/* (ctx, FFTW's flags): makes the plans in place of any earlier ones, and tells whether this rank has them all */
typedef PetscBool WisdomPlanFn(void *, unsigned);

PetscErrorCode WisdomPlan(MPI_Comm, WisdomPlanFn *, void *);

#endif
