/* The initial flows. */
#ifndef CASES_H
#define CASES_H

#include "flow.h"

#define WAVE_AMPLITUDE 1e-6 /* its square is as far below the error of a growth rate as rounding over it is */

/* wave.c */
PetscErrorCode WaveSetState(Flow *, const PetscInt[3], Vec, PetscReal *);
PetscErrorCode WaveReport(Flow *, const PetscInt[3], Vec, PetscReal, PetscReal);

/* turbulent.c */
double         TurbulentFriction(const Flow *);
PetscErrorCode TurbulentSetState(Flow *, PetscInt, Vec);

/* manufactured.c */
void           ManufacturedForce(const Flow *, double, double, double *[3]);
PetscErrorCode ManufacturedSetState(void *, PetscReal, Vec);
PetscErrorCode ManufacturedGetErrors(const Flow *, const Grid *, PetscReal, Vec, PetscReal *, PetscReal *);

#endif
