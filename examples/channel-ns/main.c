static const char help[] = "Navier-Stokes flow in a channel, with viscosity implicit and advection explicit.\n\n"
                           "  channel-ns -case orr-sommerfeld -re 7500\n"
                           "  channel-ns -case turbulent -re 180 -nx 32 -nz 32 -lx 3.14 -lz 1.57 -ts_max_time 20 -output flow.h5\n"
                           "  channel-ns -initial flow.h5 -nx 48 -nz 48 -ts_max_time 40 -profiles mean.csv -budget budget.csv\n\n";

#include "../common/run.h"
#include "cases.h"
#include "fields.h"
#include "options.h"
#include "steps.h"

#define BLOW_UP   10   /* times the largest speed that the drive and the start allow */
#define WAVE_STEP 0.02 /* over the speed and wave number; order 3 then has the usual growth rate to 1e-7 */

typedef struct {
  Flow      flow;
  Options   options;
  Averages  averages;
  Output    output;
  Accuracy  accuracy;
  TS        ts;
  Vec       rate;    /* of the last sample */
  PetscReal fastest; /* a speed that means blow-up */
  PetscReal growth;  /* the linear rate of the wave */
  SeriesRow row;     /* the next */
  PetscReal eddies;  /* the turbulent energy of the last sample, or -1 */
  PetscInt  sampled; /* the step of the last */
  PetscBool blown;
} Channel;

static PetscErrorCode GetValues(void *ctx, Vec U, Vec values)
{
  Channel  *c = (Channel *)ctx;
  PetscReal time;

  PetscFunctionBeginUser;
  PetscCall(TSGetTime(c->ts, &time));
  PetscCall(OutputGetValues(&c->output, &c->flow, time, U, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the averages and the series, of the solution at this time after a step of this length */
static PetscErrorCode Sample(Channel *c, Vec U, PetscReal time, PetscReal step, Norms *norms)
{
  PetscInt number;
  double   speeds[2];

  PetscFunctionBeginUser;
  PetscCall(AveragesAdd(&c->flow, &c->averages, time, U, c->rate, norms));
  c->eddies = norms->turbulent;
  PetscCall(TSGetStepNumber(c->ts, &number));
  if (!c->options.tables.series[0] || number == c->sampled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepsGetSpeeds(&c->flow, speeds));
  PetscCall(TablesAddToSeries(PETSC_COMM_WORLD, c->options.tables.series, c->row, norms, (double[]){time, step * speeds[1], step}));
  c->row = SERIES_NEXT, c->sampled = number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindRate(Channel *c, PetscReal time, Vec U)
{
  const PetscScalar *u;
  PetscScalar       *rate;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(c->rate, &rate));
  FlowRightSide(&c->flow, time, u, rate);
  PetscCall(VecRestoreArrayWrite(c->rate, &rate));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error of the steps is measured with each sample, and at steps 1, 2, 4 and so on, so that no run goes without */
static PetscErrorCode AfterStep(TS ts)
{
  Channel  *c;
  Vec       U;
  PetscInt  step;
  PetscReal time, before;
  Norms     norms;
  double    speeds[2];

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &c));
  PetscCall(StepsGetSpeeds(&c->flow, speeds));
  c->blown = (PetscBool) !(speeds[0] <= c->fastest);
  if (c->blown) PetscCall(TSSetConvergedReason(ts, TS_DIVERGED_STEP_REJECTED));
  else if (c->options.cfl > 0) PetscCall(StepsFollowCfl(ts, c->options.cfl, speeds[1]));
  PetscCall(TSGetStepNumber(ts, &step));
  if (step % c->options.interval && (!IsTurbulent(&c->options) || ((size_t)step & (size_t)(step - 1)))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetPrevTime(ts, &before));
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(step % c->options.interval ? FindRate(c, time, U) : Sample(c, U, time, time - before, &norms));
  if (IsTurbulent(&c->options) && !c->blown && c->eddies >= 0) PetscCall(StepsMeasureError(ts, c->rate, c->eddies, c->options.speed, &c->accuracy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also finds the first step, and begins the averages */
static PetscErrorCode SetInitialState(Channel *c, Vec U, PetscReal start, PetscReal *step)
{
  Flow    *f = &c->flow;
  Options *o = &c->options;
  double   speeds[2];

  PetscFunctionBeginUser;
  if (o->initial[0]) PetscCall(InitialSetState(f, o->n, &o->source, U));
  else if (o->problem == CASE_WAVE) PetscCall(WaveSetState(f, o->mode, U, &c->growth));
  else PetscCall(IsTurbulent(o) ? TurbulentSetState(f, o->seed, U) : ManufacturedSetState(f, start, U));
  PetscCall(VecDuplicate(U, &c->rate));
  PetscCall(FindRate(c, start, U));
  PetscCall(StepsGetSpeeds(f, speeds));
  c->fastest = BLOW_UP * (speeds[0] + fabs(f->drive) * (f->held ? 1.5 : 0.5 / f->nu));
  *step      = fmin(WAVE_STEP / o->speed / fmax(2 * PETSC_PI * (double)o->mode[X] / f->length[X], 1), StepsForCfl(o->cfl > 0 ? o->cfl : 0.2, speeds[1]));
  PetscCall(AveragesCreate(f, start, f->nu / o->friction, &c->averages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(Channel *c, Split *split, Vec U)
{
  const Options *o = &c->options;
  PetscBool      steps, end, ours;
  PetscReal      atol;
  TSAdapt        adapt;

  PetscFunctionBeginUser;
  PetscCall(SplitAttach(split, c->ts, U));
  PetscCall(TSSetApplicationContext(c->ts, c));
  PetscCall(TSSetPostStep(c->ts, AfterStep));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_max_steps", &steps));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_max_time", &end));
  if (steps && !end) PetscCall(TSSetMaxTime(c->ts, PETSC_MAX_REAL));
  PetscCall(TSGetAdapt(c->ts, &adapt));
  if (o->tolerance > 0) PetscCall(TSAdaptSetType(adapt, TSADAPTBASIC));
  if (o->tolerance > 0) PetscCall(TSSetTolerances(c->ts, o->tolerance, NULL, 0, NULL));
  PetscCall(TSIMEXLMMSetCheckpointLabel(c->ts, o->released[0] ? o->released : o->label));
  PetscCall(TSIMEXLMMSetCheckpointData(c->ts, c->averages.sums));
  PetscCall(RunConfigureTS(c->ts));
  PetscCall(TSGetTolerances(c->ts, &atol, NULL, NULL, NULL));
  PetscCheck(atol > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "No step meets -ts_atol 0, as the shortest waves are only rounding: give a positive one");
  if (o->cfl > 0) PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(SplitFitType(split, c->ts));
  if (o->exacthistory) PetscCall(RunSetExactHistory(c->ts, U, ManufacturedSetState, &c->flow));
  PetscCall(PetscObjectTypeCompare((PetscObject)c->ts, TSIMEXLMM, &ours));
  PetscCheck(ours || !o->resume[0], PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP,
             "Only -ts_type imexlmm resumes from a checkpoint: start from an -initial flow instead");
  if (!o->released[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AveragesLoadReleased(&c->flow, &c->averages, c->ts, o->resume));
  PetscCall(TSIMEXLMMSetResume(c->ts, NULL));
  PetscCall(TSIMEXLMMSetCheckpointLabel(c->ts, o->label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(Channel *c, const Run *run, Vec U)
{
  PetscReal time, before, error, pressure;
  Norms     norms;
  Means     means;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolveTime(c->ts, &time));
  PetscCall(TSGetPrevTime(c->ts, &before));
  PetscCall(Sample(c, U, time, time - before, &norms));
  PetscCheck(norms.energy < PETSC_INFINITY, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The run diverged, as its energy is not finite. Shorten the step");
  PetscCall(TablesWrite(&c->flow, &c->averages, &c->options.tables, &means));
  PetscCall(RunPrintScheme(run, c->ts));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "pressure = %s\nffts = %ld\nseconds = %.4g\nenergy = %.15e\ndivergence = %.6e\nlargest_divergence = %.6e\n",
                        c->flow.form == &explicitform ? "explicit" : "implicit", run->ffts, run->seconds, norms.energy, norms.divergence, means.worst));
  if (c->accuracy.samples) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step_error = %.3g\n", c->accuracy.mean));
  if (c->options.problem == CASE_MANUFACTURED) {
    PetscCall(ManufacturedGetErrors(&c->flow, &c->output.grid, time, run->values, &error, &pressure));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error = %.6e\npressure_error = %.6e\n", error, pressure));
  } else if (means.friction > 0) {
    PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "averaged = %.10g\nre_tau = %.10g\nbulk = %.10g\n", means.span, means.friction / c->flow.nu, means.bulk / means.friction));
    if (!isnan(means.error)) PetscCall(PetscPrintf(PETSC_COMM_SELF, "bulk_error = %.3g\n", means.error / means.friction));
  }
  if (c->options.problem == CASE_WAVE) PetscCall(WaveReport(&c->flow, c->options.mode, U, means.elapsed, c->growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  static const Quantity quantities[] = {{"velocity", 3}, {"pressure", 1}, {NULL, 0}};
  Channel               c            = {.sampled = -1, .eddies = -1};
  Run                   run          = {.grid       = &c.output.grid,
                                        .pencils    = &c.flow.pencils,
                                        .attributes = c.options.attributes,
                                        .quantities = quantities,
                                        .fill       = GetValues,
                                        .ctx        = &c,
                                        .spoilt     = &c.blown};
  Split                 split;
  PetscReal             start = 0, step = 0;
  Norms                 norms;
  Vec                   U;

  PetscFunctionBeginUser;
  PetscCall(RunSetFromOptions(&run));
  PetscCall(OptionsRead(&c.options, &c.flow, &c.averages));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_init_time", &start, NULL));
  PetscCall(FlowCreate(PETSC_COMM_WORLD, c.options.n, &c.flow, &U));
  PetscCall(OutputCreate(&c.flow, c.options.n, (PetscBool)!strcmp(PathExtension(run.output), ".h5"), &c.output));
  PetscCall(SetInitialState(&c, U, start, &step));
  PetscCall(RunCreateTS(step, c.options.problem == CASE_WAVE || c.options.problem == CASE_COUETTE ? 20 : 1, &c.ts));
  split = FlowSplit(&c.flow);
  PetscCall(Configure(&c, &split, U));
  c.row = c.options.resume[0] ? SERIES_RESUMED : SERIES_FIRST;
  PetscCall(TSGetTimeStep(c.ts, &step));
  if (c.row == SERIES_FIRST) PetscCall(Sample(&c, U, start, step, &norms));
  PetscCall(RunSolve(&run, c.ts, U));
  PetscCall(RunCheckConverged(c.ts, c.blown ? "the velocity is blowing up, as it does on too coarse a grid or with too long a step" : ""));
  PetscCall(Summarize(&c, &run, U));
  PetscCall(TSDestroy(&c.ts));
  for (Vec *const *V = (Vec *const[]){&c.averages.sums, &c.rate, &U, NULL}; *V; V++) PetscCall(VecDestroy(*V));
  PetscCall(RunDestroy(&run));
  PetscCall(PlaneDestroy(&c.output.plane));
  PetscCall(FlowDestroy(&c.flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(MemoryUseHugePages(argc, argv));
  return ProgramMain(argc, argv, help, Program);
}
