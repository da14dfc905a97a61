#include "bench.h"

PetscErrorCode MediumCreate(PorousCase problem, PetscInt n, Medium *medium)
{
  PetscFunctionBeginUser;
  medium->porous = (Porous){.problem = problem, .gamma = 5.0 / 3, .a = problem == CASE_MANUFACTURED ? 1 : 1.0 / 16};
  PetscCall(PorousCreate(PETSC_COMM_WORLD, (PetscInt[]){n, n, n}, &medium->porous, &medium->U));
  PetscCall(GridCreateValues(&medium->porous.grid, 1, &medium->values));
  PetscCall(MediumReset(medium));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Back to t = 0, with no transform counted and nothing cached */
PetscErrorCode MediumReset(Medium *medium)
{
  PetscFunctionBeginUser;
  PetscCall(PorousCaseValues(&medium->porous, 0, medium->values));
  PetscCall(PorousSetState(&medium->porous, medium->values, medium->U, &medium->split));
  medium->porous.forcetime    = PETSC_MIN_REAL;
  medium->porous.pencils.ffts = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Error control with this tolerance, or a fixed step if it is 0. The run ends at t = end. */
PetscErrorCode SetAccuracy(TS ts, PetscReal tolerance, PetscReal step, PetscReal end)
{
  TSAdapt adapt;

  PetscFunctionBeginUser;
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, tolerance > 0 ? TSADAPTBASIC : TSADAPTNONE));
  if (tolerance > 0) PetscCall(TSSetTolerances(ts, tolerance, NULL, tolerance, NULL));
  PetscCall(TSSetTimeStep(ts, step));
  PetscCall(TSSetMaxTime(ts, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* imexlmm as the program porous sets it up */
PetscErrorCode MediumCreateTS(Medium *medium, PetscInt order, PetscReal tolerance, PetscReal step, TS *ts)
{
  PetscFunctionBeginUser;
  PetscCall(MediumReset(medium));
  PetscCall(RunCreateTS(step, 1, ts));
  PetscCall(PorousAttach(&medium->porous, &medium->split, *ts, medium->U, PETSC_FALSE));
  if (order) PetscCall(TSIMEXLMMSetOrder(*ts, order));
  PetscCall(SetAccuracy(*ts, tolerance, step, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MediumDestroy(Medium *medium)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&medium->U));
  PetscCall(VecDestroy(&medium->values));
  PetscCall(PorousDestroy(&medium->porous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double Median(PetscInt n, double samples[])
{
  PetscCallAbort(PETSC_COMM_SELF, PetscSortReal(n, samples));
  return samples[n / 2];
}

/* One backward and one forward transform of the state */
double PairSeconds(Medium *medium)
{
  double *u, samples[5];

  PetscCallAbort(PETSC_COMM_SELF, PetscCalloc1(medium->porous.size, &u));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(samples); i++) {
    samples[i] = -MPI_Wtime();
    PorousThroughGrid(&medium->porous, (PorousTrip){.way = TRIP_ROUND, .u = u, .out = u});
    samples[i] += MPI_Wtime();
  }
  PetscCallAbort(PETSC_COMM_SELF, PetscFree(u));
  return Median(PETSC_STATIC_ARRAY_LENGTH(samples), samples);
}

/* Calls a function with these options in place of the command line's */
PetscErrorCode WithOptions(const char text[], PetscErrorCode (*run)(void *), void *ctx)
{
  PetscOptions options;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(PetscOptionsPush(options));
  PetscCall(run(ctx));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* And so for each line of the file that -runs names */
PetscErrorCode ForEachRun(PetscErrorCode (*run)(void *), void *ctx)
{
  char  path[PETSC_MAX_PATH_LEN] = "", line[1024];
  FILE *file;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-runs", path, sizeof(path), NULL));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "r", &file));
  while (fgets(line, sizeof(line), file)) {
    line[strcspn(line, "\n")] = 0;
    PetscCall(WithOptions(line, run, ctx));
  }
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}
