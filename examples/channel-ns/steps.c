#include "steps.h"

#define CFL_SLACK  0.85 /* the step stays while its CFL number is within this share of the limit, as the library's analysis then holds */
#define CFL_GROWTH 1.015
#define EDDY_TIME  6    /* over the speed: about once through a box */
#define TOO_LARGE  0.01 /* of the fluctuations in that time */
#define FAINT      1e-3 /* of the speed; fluctuations that have died out count as this large */

/* The speed and the cells crossed in unit time, at the last evaluation */
PetscErrorCode StepsGetSpeeds(const Flow *f, double speeds[2])
{
  PetscFunctionBeginUser;
  speeds[0] = f->speed, speeds[1] = f->courant;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, speeds, 2, MPI_DOUBLE, MPI_MAX, f->pencils.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double StepsForCfl(double cfl, double courant)
{
  return (1 + CFL_SLACK) / 2 * cfl / courant;
}

/* The step falls at once, and grows as slowly as a multistep scheme can follow. Near the end it is left to land. */
PetscErrorCode StepsFollowCfl(TS ts, PetscReal cfl, PetscReal courant)
{
  PetscReal step, time, end;

  PetscFunctionBeginUser;
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetMaxTime(ts, &end));
  if (step * courant > cfl) PetscCall(TSSetTimeStep(ts, StepsForCfl(cfl, courant)));
  else if (step * courant < CFL_SLACK * cfl && time + 3 * step < end) PetscCall(TSSetTimeStep(ts, CFL_GROWTH * step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scheme's polynomial has another slope than the equation's rate, which this destroys, and the difference is the rate at which error
   is added. The fluctuations have the energy k. A sample stands for the time since the one before. */
PetscErrorCode StepsMeasureError(TS ts, Vec rate, double k, double speed, Accuracy *a)
{
  static const double weights[] = {1.5, -2, 0.5};
  PetscReal           time, before, spacing, size;
  PetscInt            N;
  PetscBool           ours;
  Vec                 U;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIMEXLMM, &ours));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetPrevTime(ts, &before));
  spacing = time - (time - (time - before) / 1024);
  PetscCall(VecDuplicate(rate, &U));
  for (int i = 0; i < 3; i++) {
    PetscCall(TSInterpolate(ts, time - i * spacing, U));
    PetscCall(VecAXPY(rate, -weights[i] / spacing, U));
  }
  PetscCall(VecDestroy(&U));
  PetscCall(VecNorm(rate, NORM_2, &size));
  PetscCall(VecGetSize(rate, &N));
  size *= EDDY_TIME / speed / sqrt((double)N) / fmax(sqrt(2 * k / 3), FAINT * speed);
  if (!a->samples++) a->begin = a->end = before;
  if (time > a->end) a->mean += (size - a->mean) * (time - a->end) / (time - a->begin);
  a->end = time;
  if (a->warned || a->mean * fmin((time - a->begin) * speed / EDDY_TIME, 1) <= TOO_LARGE) PetscFunctionReturn(PETSC_SUCCESS);
  a->warned = PETSC_TRUE;
  PetscCall(PetscFPrintf(
    PETSC_COMM_WORLD, PETSC_STDERR,
    "warning: the step is too long to be accurate. In a time of %.3g it adds an error of about %.0f%% of the fluctuations. Lower -cfl, -ts_dt or -ts_atol\n",
    EDDY_TIME / speed, 100 * a->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}
