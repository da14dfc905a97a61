/* The length of the steps, and the error that they make. */
#ifndef STEPS_H
#define STEPS_H

#include "flow.h"

typedef struct {
  double    mean; /* of the error that the steps add in an eddy time, over the fluctuations */
  PetscInt  samples;
  PetscBool warned;
  double    begin, end; /* of the time that it is over */
} Accuracy;

PetscErrorCode StepsGetSpeeds(const Flow *, double[2]);
double         StepsForCfl(double, double);
PetscErrorCode StepsFollowCfl(TS, PetscReal, PetscReal);
PetscErrorCode StepsMeasureError(TS, Vec, double, double, Accuracy *);

#endif
