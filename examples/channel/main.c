static const char help[] = "Stokes flow in a channel, with viscosity implicit and pressure explicit.\n\n"
                           "  channel -case mode -nx 8 -ny 256 -nz 1 -ts_imexlmm_order 5\n"
                           "  channel -case random -nx 64 -ny 128 -nz 64 -gradient 8 -ts_dt 0.01 -ts_max_time 2 -output flow.vti\n\n";

#include "channel.h"
#include "../common/run.h"

#define BLOW_UP     30 /* times the largest norm that the flow can have */
#define WATCH_EVERY 4

static const char *const cases[] = {"mode", "random"};

typedef struct {
  PetscInt  n[3];
  PetscBool random;
} Options;

typedef struct {
  PetscReal limit;
  PetscBool tripped;
} Watch;

static PetscErrorCode ReadOptions(Channel *c, Options *o)
{
  PetscInt problem = 0, *n = o->n;

  PetscFunctionBeginUser;
  *o = (Options){.n = {16, 64, 1}};
  *c = (Channel){.lx = 2 * PETSC_PI, .lz = 2 * PETSC_PI, .kx = 1, .seed = 1};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Channel options", NULL);
  PetscCall(PetscOptionsEList("-case", "The initial flow", NULL, cases, 2, cases[problem], &problem, NULL));
  PetscCall(PetscOptionsInt("-nx", "Grid points along the channel", NULL, n[X], &n[X], NULL));
  PetscCall(PetscOptionsInt("-ny", "Grid points between the walls", NULL, n[Y], &n[Y], NULL));
  PetscCall(PetscOptionsInt("-nz", "Grid points in the spanwise direction; 1 for 2D", NULL, n[Z], &n[Z], NULL));
  PetscCall(PetscOptionsReal("-lx", "Length of the box", NULL, c->lx, &c->lx, NULL));
  PetscCall(PetscOptionsReal("-lz", "Width of the box", NULL, c->lz, &c->lz, NULL));
  PetscCall(PetscOptionsReal("-gradient", "The driving pressure gradient -dp/dx", NULL, c->gradient, &c->gradient, NULL));
  c->kz = n[Z] > 2 ? 1 : 0;
  PetscCall(PetscOptionsInt("-mode_x", "Waves of the exact mode in the length of the box", NULL, c->kx, &c->kx, NULL));
  PetscCall(PetscOptionsInt("-mode_z", "Waves of the exact mode in its width", NULL, c->kz, &c->kz, NULL));
  PetscCall(PetscOptionsInt("-seed", "Seed of the random flow", NULL, c->seed, &c->seed, NULL));
  PetscOptionsEnd();
  o->random = (PetscBool)(problem == 1);
  PetscCheck(n[X] >= 2 && n[Y] >= 2 && n[Z] >= 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid is too small: give -nx and -ny of at least 2, and -nz of at least 1");
  PetscCheck(c->lx > 0 && c->lx < PETSC_INFINITY && c->lz > 0 && c->lz < PETSC_INFINITY, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The box -lx %g -lz %g is out of range: give finite, positive lengths", c->lx, c->lz);
  PetscCheck(!PetscIsInfOrNanReal(c->gradient), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-gradient %g is out of range: give a finite one", c->gradient);
  if (c->kx < 0) c->kx = -c->kx, c->kz = -c->kz; /* the same flow */
  PetscCheck(o->random || ((c->kx || c->kz) && c->kx <= (n[X] - 1) / 2 && PetscAbsInt(c->kz) <= (n[Z] - 1) / 2), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid does not hold the mode (%" PetscInt_FMT ", %" PetscInt_FMT "): give -mode_x and -mode_z below half of -nx and -nz, and not both 0",
             c->kx, c->kz);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Viscosity only takes energy away, so growth shows an instability long before the numbers overflow */
static PetscErrorCode WatchNorm(TS ts)
{
  Watch            *watch;
  Vec               U;
  PetscReal         norm;
  PetscInt          step;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(TSGetConvergedReason(ts, &reason));
  if (step % WATCH_EVERY && !reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetApplicationContext(ts, &watch));
  PetscCall(TSGetSolution(ts, &U));
  PetscCall(VecNorm(U, NORM_2, &norm));
  watch->tripped = (PetscBool) !(norm <= watch->limit);
  if (watch->tripped) PetscCall(TSSetConvergedReason(ts, TS_DIVERGED_STEP_REJECTED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(const Channel *c, const Options *o, TS ts)
{
  PetscBool delta, sweeps, steps, end;
  char      label[192];

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_imexlmm_delta", &delta));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_imexlmm_max_sweeps", &sweeps));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_max_steps", &steps));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_max_time", &end));
  /* The paper's guarantee, unless the user fixes delta or asks for sweeps, which have none */
  if (!delta && !sweeps) PetscCall(TSIMEXLMMSetStability(ts, TSIMEXLMM_STABILITY_UNCONDITIONAL));
  PetscCall(ChannelSetSample(c, ts));
  if (steps && !end) PetscCall(TSSetMaxTime(ts, PETSC_MAX_REAL));
  snprintf(label, sizeof(label), "channel %ld x %ld x %ld, lx %.15g, lz %.15g, gradient %.15g", (long)o->n[X], (long)o->n[Y], (long)o->n[Z], c->lx, c->lz,
           c->gradient);
  PetscCall(TSIMEXLMMSetCheckpointLabel(ts, label));
  PetscCall(RunConfigureTS(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the largest difference in velocity from the exact flow at this time, relative to that flow, unless it has underflowed */
static PetscErrorCode PrintDistance(const Channel *c, const char name[], PetscReal time, Vec values)
{
  PetscReal size[FIELD_DIVERGENCE], distance[FIELD_DIVERGENCE], largest = 0, worst = 0;
  Vec       exact;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(values, &exact));
  PetscCall(ChannelExactValues(c, time, exact));
  PetscCall(VecStrideNormAll(exact, NORM_INFINITY, size));
  PetscCall(VecAXPY(exact, -1, values));
  PetscCall(VecStrideNormAll(exact, NORM_INFINITY, distance));
  PetscCall(VecDestroy(&exact));
  for (int field = FIELD_U; field <= FIELD_W; field++) largest = PetscMax(largest, size[field]), worst = PetscMax(worst, distance[field]);
  if (largest > 1e-250) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s = %.6e\n", name, worst / largest));
  if (size[FIELD_P] > 1e-250) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "pressure_%s = %.6e\n", name, distance[FIELD_P] / size[FIELD_P]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(Channel *c, const Options *o, const Run *run, TS ts, Vec U)
{
  PetscReal norm[FIELD_DIVERGENCE], time, energy = 0, divergence;
  Vec       field;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolveTime(ts, &time));
  PetscCall(VecStrideNormAll(run->values, NORM_2, norm));
  for (int i = FIELD_U; i <= FIELD_W; i++) energy += PetscSqr(norm[i]) * c->h / (2 * (double)o->n[X] * (double)o->n[Z]);
  PetscCall(GridCreateValues(&c->grid, 1, &field));
  PetscCall(ChannelGetField(c, U, FIELD_DIVERGENCE, 0, field));
  PetscCall(VecNorm(field, NORM_INFINITY, &divergence));
  PetscCall(VecDestroy(&field));
  PetscCall(RunPrintScheme(run, ts));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "seconds = %.4g\nenergy = %.15e\ndivergence = %.6e\n", run->seconds, energy, divergence));
  if (!o->random) PetscCall(PrintDistance(c, "error", time, run->values));
  if (c->gradient != 0) PetscCall(PrintDistance(c, "poiseuille", PETSC_MAX_REAL, run->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  static const Quantity quantities[] = {{"velocity", 3}, {"pressure", 1}, {NULL, 0}};
  Channel               channel;
  Options               options;
  Run                   run   = {.grid = &channel.grid, .pencils = &channel.pencils, .quantities = quantities, .fill = ChannelGetValues, .ctx = &channel};
  Watch                 watch = {0, PETSC_FALSE};
  Split                 split;
  TS                    ts;
  Vec                   U;

  PetscFunctionBeginUser;
  PetscCall(ReadOptions(&channel, &options));
  PetscCall(RunSetFromOptions(&run));
  PetscCall(ChannelCreate(PETSC_COMM_WORLD, options.n, &channel, &U));
  PetscCall(options.random ? ChannelSetRandom(&channel, U) : ChannelSetMode(&channel, U));
  PetscCall(VecNorm(U, NORM_2, &watch.limit));
  watch.limit = BLOW_UP * (watch.limit + PetscAbsReal(channel.gradient) * sqrt((double)channel.ny) / 8);
  split       = ChannelSplit(&channel);
  PetscCall(RunCreateTS(1e-3, 0.1, &ts));
  PetscCall(SplitAttach(&split, ts, U));
  PetscCall(TSSetApplicationContext(ts, &watch));
  PetscCall(TSSetPostStep(ts, WatchNorm));
  PetscCall(Configure(&channel, &options, ts));
  PetscCall(SplitFitType(&split, ts));
  PetscCall(RunSolve(&run, ts, U));
  PetscCall(RunCheckConverged(ts, watch.tripped ? "the energy is blowing up" : ""));
  PetscCall(Summarize(&channel, &options, &run, ts, U));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(RunDestroy(&run));
  PetscCall(ChannelDestroy(&channel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(MemoryUseHugePages(argc, argv));
  return ProgramMain(argc, argv, help, Program);
}
