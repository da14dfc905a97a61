#include "run.h"
#include <unistd.h>

#define PROGRESS_SECONDS 3

PetscErrorCode RunCreateTS(PetscReal step, PetscReal end, TS *ts)
{
  PetscFunctionBeginUser;
  PetscCall(TSIMEXLMMInitializePackage());
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetType(*ts, TSIMEXLMM));
  PetscCall(TSSetTimeStep(*ts, step));
  PetscCall(TSSetMaxTime(*ts, end));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(*ts, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the options. One tolerance stands for both, as PETSc's default for the other would swamp it. */
PetscErrorCode RunConfigureTS(TS ts)
{
  PetscReal atol, rtol, start, end;
  PetscBool absolute, relative;

  PetscFunctionBeginUser;
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSGetTolerances(ts, &atol, NULL, &rtol, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_atol", &absolute));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_rtol", &relative));
  if (absolute != relative && (absolute ? atol : rtol) > 0) PetscCall(TSSetTolerances(ts, absolute ? atol : rtol, NULL, absolute ? atol : rtol, NULL));
  PetscCall(TSGetTime(ts, &start));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCheck(end >= start, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "The run is from t = %g to %g: give a -ts_max_time that is not before the start", start,
             end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc passes over an option that lacks its value. The list ends with NULL. Its options do not count as read by this. */
PetscErrorCode RunRequireValues(const char *const options[])
{
  const char *bare = NULL;
  char      **names, **values;
  PetscInt    n;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, &values));
  for (; *options; options++)
    for (PetscInt i = 0; i < n; i++)
      if (!strcasecmp(names[i], *options + 1) && !(values[i] && values[i][0])) bare = *options;
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, &values));
  PetscCheck(!bare, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "%s has no value: give one after it, or leave it out", bare);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Writes(const Run *run, const char extension[])
{
  return (PetscBool)!strcmp(PathExtension(run->output), extension);
}

/* In ASCII and with no colon, its directory aside */
static PetscBool HasPlainName(const char path[])
{
  const char *slash = strrchr(path, '/');

  for (const char *c = slash ? slash + 1 : path; *c; c++)
    if (*c == ':' || (unsigned char)*c >= 128) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode RunSetFromOptions(Run *run)
{
  PetscBool given = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(RunRequireValues((const char *const[]){"-output", "-output_interval", "-initial", "-case", "-n", "-nx", "-ny", "-nz", "-lx", "-lz", "-gamma", "-a",
                                                   "-gradient", "-seed", NULL}));
  PetscCall(PathsCheckDistinct(PETSC_COMM_WORLD, (const char *const[]){"-initial", "-output", "-ts_imexlmm_resume", "-ts_imexlmm_checkpoint", NULL}));
  run->progress     = PROGRESS_SECONDS;
  run->lastsnapshot = -1;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Output options", NULL);
  PetscCall(PetscOptionsReal("-progress", "Seconds between reports on standard error; 0 for none", NULL, run->progress, &run->progress, NULL));
  if (run->quantities) {
    PetscCall(PetscOptionsString("-output", "The final state as .h5 (HDF5), .vti (ParaView), .npy (NumPy) or .bin (PETSc), or a series as .pvd", NULL, "",
                                 run->output, sizeof(run->output), &given));
    PetscCall(PetscOptionsInt("-output_interval", "Also write a numbered snapshot every so many steps", NULL, 0, &run->interval, NULL));
  }
  PetscOptionsEnd();
  PetscCheck(run->progress >= 0 && run->interval >= 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-progress and -output_interval take a positive number, or 0 for none");
  PetscCheck(given || !run->interval, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "-output_interval writes nothing without a file: add -output FILE.pvd");
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(Writes(run, ".h5") || Writes(run, ".vti") || Writes(run, ".pvd") || Writes(run, ".npy") || Writes(run, ".bin"), PETSC_COMM_WORLD,
             PETSC_ERR_ARG_WRONG, "The format of -output '%s' is unknown: end the name in .h5, .vti, .pvd, .npy or .bin", run->output);
  if (Writes(run, ".h5")) PetscCall(HDF5Require(PETSC_COMM_WORLD, run->output));
  if (Writes(run, ".h5") && !HasPlainName(run->output))
    PetscCall(
      PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "warning: ParaView will not find '%s' from its .xmf. Give a name in ASCII, with no colon\n", run->output));
  PetscCall(PathCheckWritable(PETSC_COMM_WORLD, run->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes run->values to this path, and lists that in the series if there is one for its format */
static PetscErrorCode Write(const Run *run, const char path[], PetscReal time, PetscBool listed, PetscBool begin)
{
  const Snapshot snapshot = {run->grid, run->quantities, run->attributes, time, run->values};
  char           series[PETSC_MAX_PATH_LEN + 32];

  PetscFunctionBeginUser;
  PathOfList(run->output, series, sizeof(series));
  PetscCall(SnapshotWrite(path, &snapshot));
  if (listed && !Writes(run, ".npy") && !Writes(run, ".bin")) PetscCall(SeriesAdd(series, path, &snapshot, begin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsSeries(const Run *run)
{
  return (PetscBool)(run->interval || Writes(run, ".pvd"));
}

/* A resumed run without an interval must not replace the list of the snapshots before it, so it adds its last state to them */
static PetscErrorCode ContinuesSeries(const Run *run, int *continues)
{
  char        first[PETSC_MAX_PATH_LEN + 32];
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PathOfSnapshot(run->output, 0, first, sizeof(first));
  *continues = rank == 0 && Writes(run, ".h5") && run->firststep > 0 && !access(first, F_OK);
  PetscCallMPI(MPI_Bcast(continues, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteNumbered(Run *run, PetscInt step, PetscReal time)
{
  char path[PETSC_MAX_PATH_LEN + 32];

  PetscFunctionBeginUser;
  PathOfSnapshot(run->output, (long)step, path, sizeof(path));
  PetscCall(Write(run, path, time, PETSC_TRUE, (PetscBool)(step == 0)));
  run->lastsnapshot = step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first rank goes by its own clock, so progress costs no communication */
static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal time, Vec U, void *ctx)
{
  Run              *run = (Run *)ctx;
  const double      now = MPI_Wtime();
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TSGetConvergedReason(ts, &reason));
  if (run->firststep < 0) run->firststep = step, run->firsttime = time;
  if (reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (run->progress > 0 && now - run->reported > run->progress && step > run->firststep) {
    PetscReal end, done;
    PetscInt  last;

    if (run->reported == run->started) PetscCall(ProgramWarnOfOptions(PETSC_FALSE)); /* a long run should not tell only at its end */
    PetscCall(TSGetMaxTime(ts, &end));
    PetscCall(TSGetMaxSteps(ts, &last));
    done = PetscMax((time - run->firsttime) / (end - run->firsttime), (double)(step - run->firststep) / (double)(last - run->firststep));
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "step %" PetscInt_FMT ", t %.4g: %.0f%% done, about %.0f s to go\n", step, time, 100 * done,
                           (now - run->started) * (1 - done) / done));
    run->reported = now;
  }
  if (IsSeries(run) && (step == 0 || (run->interval && step % run->interval == 0 && step > run->firststep))) {
    const long ffts = run->pencils->ffts;

    PetscCall(run->fill(run->ctx, U, run->values));
    PetscCall(WriteNumbered(run, step, time));
    run->pencils->ffts = ffts;
    run->seconds -= MPI_Wtime() - now;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the transforms and the time of the solve, without those of output. After a failure it writes the last good state. */
PetscErrorCode RunSolve(Run *run, TS ts, Vec U)
{
  PetscInt  fields = 0, step;
  int       series = 1;
  PetscReal time;

  PetscFunctionBeginUser;
  for (const Quantity *q = run->quantities; q && q->name; q++) fields += q->components;
  PetscCall(GridCreateValues(run->grid, PetscMax(fields, 1), &run->values));
  PetscCall(TSMonitorSet(ts, Monitor, run, NULL));
  run->firststep     = -1;
  run->pencils->ffts = 0;
  run->started = run->reported = MPI_Wtime();
  PetscCall(TSSolve(ts, U));
  run->seconds += MPI_Wtime() - run->started;
  run->ffts = run->pencils->ffts;
  if (run->spoilt && *run->spoilt) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(run->fill(run->ctx, U, run->values));
  PetscCall(TSGetSolveTime(ts, &time));
  PetscCall(TSGetStepNumber(ts, &step));
  if (!IsSeries(run)) PetscCall(ContinuesSeries(run, &series));
  if (series && step != run->lastsnapshot) PetscCall(WriteNumbered(run, step, time));
  if (run->output[0] && !Writes(run, ".pvd")) PetscCall(Write(run, run->output, time, (PetscBool)(Writes(run, ".h5") && !series), PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCheckConverged(TS ts, const char cause[])
{
  TSConvergedReason reason;
  PetscReal         time;

  PetscFunctionBeginUser;
  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(TSGetTime(ts, &time));
  PetscCheck(reason >= 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "The run diverged at t = %g (%s)%s%s. Shorten the step, or leave delta and sigma to be chosen", time, TSConvergedReasons[reason],
             cause[0] ? ": " : "", cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The beginning of the summary. Parameters that follow the solution are shown as they ended. */
PetscErrorCode RunPrintScheme(const Run *run, TS ts)
{
  PetscReal time;
  PetscInt  steps;
  PetscBool ours;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIMEXLMM, &ours));
  if (ours) {
    TSIMEXLMMGuarantee guarantee;
    PetscReal          delta, sigma, p;
    PetscInt           order, sweeps;

    PetscCall(TSIMEXLMMGetOrder(ts, &order));
    PetscCall(TSIMEXLMMGetDelta(ts, &delta));
    PetscCall(TSIMEXLMMGetSigma(ts, &sigma));
    PetscCall(TSIMEXLMMGetSweeps(ts, &sweeps));
    PetscCall(TSIMEXLMMGetGuarantee(ts, &guarantee));
    PetscCall(TSIMEXLMMGetP(ts, &p));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "order = %" PetscInt_FMT "\ndelta = %.6g\nsigma = %.6g\nsweeps = %" PetscInt_FMT "\nguarantee = %s\n", order, delta,
                          sigma, sweeps, TSIMEXLMMGuarantees[guarantee]));
    if (p != IMEXLMM_BEST_P) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "p = %.6g\n", p));
  }
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetSolveTime(ts, &time));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "steps = %" PetscInt_FMT "\ntime = %.15g\n", steps, time));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "pencils = %dx%d\nimbalance = %.4g\n", run->pencils->shape[0], run->pencils->shape[1], run->pencils->imbalance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts as the paper does, from the exact solution at the steps before */
PetscErrorCode RunSetExactHistory(TS ts, Vec U, PetscErrorCode (*exact)(void *, PetscReal, Vec), void *ctx)
{
  Vec      *past;
  PetscReal time, step;

  PetscFunctionBeginUser;
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCall(VecDuplicateVecs(U, IMEXLMM_MAX_ORDER - 1, &past));
  for (PetscInt j = 0; j < IMEXLMM_MAX_ORDER - 1; j++) PetscCall(exact(ctx, time - (PetscReal)(j + 1) * step, past[j]));
  PetscCall(TSIMEXLMMSetPastValues(ts, step, IMEXLMM_MAX_ORDER - 1, past));
  PetscCall(VecDestroyVecs(IMEXLMM_MAX_ORDER - 1, &past));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunDestroy(Run *run)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&run->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
