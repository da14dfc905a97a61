static const char help[] = "Navier-Stokes flow in a channel, with viscosity implicit, and pressure and advection explicit.\n\n"
                           "  channel-ns -case orr-sommerfeld -re 7500\n"
                           "  channel-ns -case turbulent -re 180 -nx 32 -nz 32 -lx 3.14 -lz 1.57 -ts_max_time 40 -average_from 10 -profiles mean.csv\n\n";

#include "../common/run.h"
#include "averages.h"
#include "cases.h"
#include "options.h"

#define SAMPLE_EVERY 32   /* steps, which is far within the life of an eddy */
#define BLOW_UP      10   /* times the largest speed that the drive and the start allow */
#define CFL_SLACK    0.85 /* the step stays while its CFL number is within this share of the limit, as the library's analysis then holds */
#define CFL_GROWTH   1.015
#define WAVE_STEP    0.02 /* over the speed and wave number; order 3 then has the usual growth rate to 1e-7 */

typedef struct {
  Flow      flow;
  Options   options;
  TS        ts;
  Vec       sums;
  PetscReal fastest; /* a speed that means blow-up */
  PetscReal rate;    /* the linear one of the wave */
  PetscBool blown;
} Channel;

static PetscErrorCode GetValues(void *ctx, Vec U, Vec values)
{
  Channel  *c = (Channel *)ctx;
  PetscReal time;

  PetscFunctionBeginUser;
  PetscCall(TSGetTime(c->ts, &time));
  PetscCall(FlowGetValues(&c->flow, time, U, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The speed and the cells crossed in unit time, at the last evaluation */
static PetscErrorCode GetSpeeds(const Flow *f, double speeds[2])
{
  PetscFunctionBeginUser;
  speeds[0] = f->speed, speeds[1] = f->courant;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, speeds, 2, MPI_DOUBLE, MPI_MAX, f->grid.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step falls at once, and grows as slowly as a multistep scheme can follow. Near the end it is left to land. */
static PetscErrorCode FollowCfl(TS ts, PetscReal cfl, PetscReal courant)
{
  PetscReal step, time, end;

  PetscFunctionBeginUser;
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetMaxTime(ts, &end));
  if (step * courant > cfl) PetscCall(TSSetTimeStep(ts, (1 + CFL_SLACK) / 2 * cfl / courant));
  else if (step * courant < CFL_SLACK * cfl && time + 3 * step < end) PetscCall(TSSetTimeStep(ts, CFL_GROWTH * step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterStep(TS ts)
{
  Channel  *c;
  Vec       U;
  PetscInt  step;
  PetscReal time;
  Norms     norms;
  double    speeds[2];

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &c));
  PetscCall(GetSpeeds(&c->flow, speeds));
  c->blown = (PetscBool) !(speeds[0] <= c->fastest);
  if (c->blown) PetscCall(TSSetConvergedReason(ts, TS_DIVERGED_STEP_REJECTED));
  else if (c->options.cfl > 0) PetscCall(FollowCfl(ts, c->options.cfl, speeds[1]));
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetSolution(ts, &U));
  if (step % SAMPLE_EVERY == 0) PetscCall(AveragesAdd(&c->flow, U, time, c->options.from, c->sums, &norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also finds the first step, and begins the averages */
static PetscErrorCode SetInitialState(Channel *c, Vec U, PetscReal *step)
{
  Flow              *f    = &c->flow;
  const Options     *o    = &c->options;
  const ptrdiff_t    wave = WaveIndex(&f->waves, o->mode[X], o->mode[Z]);
  const PetscScalar *u;
  double            *rate, speeds[2], start = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_init_time", &start, NULL));
  if (o->problem == CASE_WAVE) PetscCall(WaveSetState(f, wave, U, &c->rate));
  else PetscCall(o->problem == CASE_TURBULENT ? TurbulentSetState(f, o->seed, U) : ManufacturedSetState(f, start, U));
  PetscCall(PetscMalloc1(FlowColumns(f) * FlowHeight(f), &rate));
  PetscCall(VecGetArrayRead(U, &u));
  FlowRightSide(f, start, u, rate);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscFree(rate));
  PetscCall(GetSpeeds(f, speeds));
  c->fastest = BLOW_UP * (speeds[0] + fabs(f->drive) * (f->held ? 1.5 : 0.5 / f->nu));
  *step      = fmin(WAVE_STEP / o->speed / fmax(f->k[X][wave], 1), (1 + CFL_SLACK) / 2 * (o->cfl > 0 ? o->cfl : 0.2) / speeds[1]);
  PetscCall(AveragesCreate(f, start, &c->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(Channel *c, Split *split, Vec U)
{
  PetscBool steps, end;
  PetscReal atol;
  TSAdapt   adapt;

  PetscFunctionBeginUser;
  PetscCall(SplitAttach(split, c->ts, U));
  PetscCall(TSSetApplicationContext(c->ts, c));
  PetscCall(TSSetPostStep(c->ts, AfterStep));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_max_steps", &steps));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_max_time", &end));
  if (steps && !end) PetscCall(TSSetMaxTime(c->ts, PETSC_MAX_REAL));
  PetscCall(TSIMEXLMMSetCheckpointLabel(c->ts, c->options.label));
  PetscCall(TSIMEXLMMSetCheckpointData(c->ts, c->sums));
  PetscCall(RunConfigureTS(c->ts));
  PetscCall(TSGetTolerances(c->ts, &atol, NULL, NULL, NULL));
  PetscCheck(atol > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "No step meets -ts_atol 0, as the shortest waves are only rounding: give a positive one");
  PetscCall(TSGetAdapt(c->ts, &adapt));
  if (c->options.cfl > 0) PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(SplitFitType(split, c->ts));
  if (c->options.exacthistory) PetscCall(RunSetExactHistory(c->ts, U, ManufacturedSetState, &c->flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(Channel *c, const Run *run, Vec U)
{
  PetscReal time, error, pressure;
  Norms     norms;
  Means     means;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolveTime(c->ts, &time));
  PetscCall(AveragesAdd(&c->flow, U, time, c->options.from, c->sums, &norms));
  PetscCheck(norms.energy < PETSC_INFINITY, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The run diverged, as its energy is not finite. Shorten the step");
  PetscCall(AveragesReport(&c->flow, c->sums, c->options.profiles, &means));
  PetscCall(RunPrintScheme(c->ts));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ffts = %ld\nseconds = %.4g\nenergy = %.15e\ndivergence = %.6e\nlargest_divergence = %.6e\n", run->ffts, run->seconds,
                        norms.energy, norms.divergence, means.worst));
  if (c->options.problem == CASE_MANUFACTURED) {
    PetscCall(ManufacturedGetErrors(&c->flow, time, run->values, &error, &pressure));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error = %.6e\npressure_error = %.6e\n", error, pressure));
  } else if (means.friction > 0)
    PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "averaged = %.10g\nre_tau = %.10g\nbulk = %.10g\n", means.span, means.friction / c->flow.nu, means.bulk / means.friction));
  if (c->options.problem == CASE_WAVE)
    PetscCall(WaveReport(&c->flow, WaveIndex(&c->flow.waves, c->options.mode[X], c->options.mode[Z]), U, means.elapsed, c->rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  static const Quantity quantities[] = {{"velocity", 3}, {"pressure", 1}, {NULL, 0}};
  Channel               c            = {0};
  Run                   run          = {.grid = &c.flow.grid, .quantities = quantities, .fill = GetValues, .ctx = &c, .spoilt = &c.blown};
  Split                 split;
  PetscReal             step = 0;
  Vec                   U;

  PetscFunctionBeginUser;
  PetscCall(OptionsRead(&c.options, &c.flow));
  PetscCall(RunSetFromOptions(&run));
  PetscCall(FlowCreate(PETSC_COMM_WORLD, c.options.n, &c.flow, &U));
  PetscCall(SetInitialState(&c, U, &step));
  PetscCall(RunCreateTS(step, c.options.problem == CASE_WAVE ? 20 : 1, &c.ts));
  split = FlowSplit(&c.flow);
  PetscCall(Configure(&c, &split, U));
  PetscCall(RunSolve(&run, c.ts, U));
  PetscCall(RunCheckConverged(c.ts, c.blown ? "the velocity is blowing up, as it does on too coarse a grid or with too long a step" : ""));
  PetscCall(Summarize(&c, &run, U));
  PetscCall(TSDestroy(&c.ts));
  PetscCall(VecDestroy(&c.sums));
  PetscCall(VecDestroy(&U));
  PetscCall(RunDestroy(&run));
  PetscCall(FlowDestroy(&c.flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(MemoryUseHugePages(argc, argv));
  return ProgramMain(argc, argv, help, Program);
}
