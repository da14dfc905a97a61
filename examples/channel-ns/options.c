#include "options.h"
#include "../common/gridfile.h"
#include "cases.h"

#define DEFAULT_CFL 0.2
#define MOST_ACROSS 2049 /* points; the matrices across the channel are dense */
#define WIDEST_X    30   /* cells in wall units, beyond which the smallest eddies are lost */
#define WIDEST_Y    15
#define WIDEST_Z    15

static const char *const cases[] = {"orr-sommerfeld", "turbulent", "manufactured"};

static PetscBool IsPositive(PetscReal value)
{
  return (PetscBool)(value > 0 && value < PETSC_INFINITY);
}

/* The box holds one wave, unless it is given */
static PetscErrorCode FitWave(const PetscReal k[3], const PetscBool given[3], Options *o, Flow *f)
{
  PetscFunctionBeginUser;
  PetscCheck(k[X] >= 0 && k[Z] >= 0 && IsPositive(k[X] + k[Z]), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The wave -alpha %g -beta %g is out of range: give finite numbers from 0 up, and not both 0", k[X], k[Z]);
  for (int d = X; d <= Z; d += Z) {
    double waves;

    if (!given[d] && k[d] > 0) f->length[d] = 2 * PETSC_PI / k[d];
    waves = k[d] * f->length[d] / (2 * PETSC_PI);
    PetscCheck(fabs(waves - round(waves)) <= 1e-4 * waves, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP,
               "A box of -l%c %g holds %g waves of number %g: give a multiple of %.10g, or leave it out", "xyz"[d], f -> length[d], waves, k[d],
               2 * PETSC_PI / k[d]);
    PetscCheck(2 * round(waves) < (double)o->n[d], PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "The grid does not hold the wave: give -n%c above %.0f", "xyz"[d],
               2 * round(waves));
    o->mode[d] = (PetscInt)round(waves);
    if (o->mode[d]) f->length[d] = 2 * PETSC_PI * round(waves) / k[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnIfCoarse(const Options *o, const Flow *f)
{
  const double cell[3]   = {f->length[X] / (double)o->n[X], PETSC_PI / (double)(o->n[Y] - 1), f->length[Z] / (double)o->n[Z]};
  const double widest[3] = {WIDEST_X, WIDEST_Y, WIDEST_Z};

  PetscFunctionBeginUser;
  for (int d = X; d <= Z; d++) {
    if (o->n[d] > 1 && cell[d] > widest[d] * f->nu)
      PetscCall(
        PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR,
                     "warning: at the friction Reynolds number -re %g, a cell is %.3g wall units in %c, and turbulence needs at most %.0f. Raise -n%c\n",
                     1 / f->nu, cell[d] / f->nu, "xyz"[d], widest[d], "xyz"[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStepping(Options *o)
{
  static const char *const others[] = {"-ts_dt", "-ts_atol", "-ts_rtol", "-ts_adapt_type"};
  PetscBool                given, other = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-cfl", &given));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others) && !other; i++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, others[i], &other));
    PetscCheck(!given || !other, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "The steps follow either -cfl or %s: drop one of them", others[i]);
  }
  PetscCheck(IsPositive(o->cfl), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-cfl %g is out of range: give a positive number, such as %g", o->cfl,
             DEFAULT_CFL);
  if (!given && (other || o->problem != CASE_TURBULENT)) o->cfl = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also sets what the program has to in the flow */
PetscErrorCode OptionsRead(Options *o, Flow *f)
{
  static const PetscInt  grids[][3] = {{4, 65, 1}, {64, 65, 128}, {16, 17, 16}};
  static const PetscReal numbers[] = {7500, 180, 1}, speeds[] = {1, 20, 1};
  PetscInt               problem = CASE_WAVE;
  PetscReal              re, k[3] = {1, 0, 0}, bulk = 0;
  PetscBool              sized[3] = {PETSC_FALSE}, driven = PETSC_FALSE, damped = PETSC_FALSE, delayed = PETSC_FALSE;

  PetscFunctionBeginUser;
  *f = (Flow){.length = {2 * PETSC_PI, 2, 2 * PETSC_PI}, .unit = 1};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Channel flow options", NULL);
  PetscCall(PetscOptionsEList("-case", "The flow", NULL, cases, 3, cases[problem], &problem, NULL));
  *o = (Options){
    .problem = (Case)problem, .n = {grids[problem][X], grids[problem][Y], grids[problem][Z]}, .seed = 1, .speed = speeds[problem], .cfl = DEFAULT_CFL};
  re = numbers[problem];
  PetscCall(PetscOptionsReal("-re", "1/viscosity: the Reynolds number of the centreline speed, or in the turbulent case of the friction velocity", NULL, re,
                             &re, NULL));
  if (problem == CASE_WAVE) {
    PetscCall(PetscOptionsReal("-alpha", "The wave number along the channel", NULL, k[X], &k[X], NULL));
    PetscCall(PetscOptionsReal("-beta", "The spanwise wave number", NULL, k[Z], &k[Z], NULL));
    if (k[Z] != 0) o->n[Z] = 4;
  }
  PetscCall(PetscOptionsInt("-nx", "Grid points along the channel, before dealiasing", NULL, o->n[X], &o->n[X], NULL));
  PetscCall(PetscOptionsInt("-ny", "Points across it, with the walls", NULL, o->n[Y], &o->n[Y], NULL));
  PetscCall(PetscOptionsInt("-nz", "Grid points in the spanwise direction; 1 for 2D", NULL, o->n[Z], &o->n[Z], NULL));
  PetscCall(PetscOptionsReal("-lx", "Length of the box, in half-heights", NULL, f->length[X], &f->length[X], &sized[X]));
  PetscCall(PetscOptionsReal("-lz", "Width of the box", NULL, f->length[Z], &f->length[Z], &sized[Z]));
  f->drive = problem == CASE_WAVE ? 2 / re : problem == CASE_TURBULENT ? 1 : 0;
  if (problem != CASE_MANUFACTURED) {
    PetscCall(PetscOptionsReal("-gradient", "The driving pressure gradient -dp/dx", NULL, f->drive, &f->drive, &driven));
    PetscCall(PetscOptionsReal("-flow_rate", "Hold the mean velocity at this value instead", NULL, bulk, &bulk, &f->held));
  } else PetscCall(PetscOptionsBool("-exact_history", "Start from exact past values", NULL, PETSC_FALSE, &o->exacthistory, NULL));
  if (problem == CASE_TURBULENT) PetscCall(PetscOptionsInt("-seed", "Seed of the initial eddies", NULL, o->seed, &o->seed, NULL));
  PetscCall(PetscOptionsReal("-damping", "The rate at which divergence is damped; by default a quarter of the speed over the cell in x", NULL, 0, &f->damping,
                             &damped));
  PetscCall(PetscOptionsReal("-cfl", "Let the steps follow this CFL number; the turbulent case does by default", NULL, o->cfl, &o->cfl, NULL));
  PetscCall(PetscOptionsString("-profiles", "Write the mean and r.m.s. profiles to this CSV file", NULL, "", o->profiles, sizeof(o->profiles), NULL));
  PetscCall(PetscOptionsReal("-average_from", "The time at which the averages begin", NULL, o->from, &o->from, &delayed));
  PetscOptionsEnd();
  PetscCheck(IsPositive(re) && IsPositive(1 / re), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-re %g is out of range: give a finite, positive number", re);
  PetscCheck(o->n[X] >= 1 && o->n[Z] >= 1 && o->n[Y] >= 5 && o->n[Y] <= MOST_ACROSS, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid is out of range: give -nx and -nz of at least 1, and -ny from 5 to %d", MOST_ACROSS);
  PetscCheck(IsPositive(f->length[X]) && IsPositive(f->length[Z]), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The box -lx %g -lz %g is out of range: give finite, positive lengths", f->length[X], f->length[Z]);
  PetscCheck(!driven || !f->held, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "There is only one drive: drop -gradient or -flow_rate");
  if (f->held) f->drive = bulk;
  PetscCheck(!PetscIsInfOrNanReal(f->drive + f->damping + o->from) && f->damping >= 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "Give finite numbers for -gradient, -flow_rate and -average_from, and for -damping one from 0 up");
  if (!delayed) o->from = NAN;
  if (problem == CASE_WAVE && f->held) o->speed = fmax(1, 1.5 * fabs(bulk));
  f->nu = 1 / re;
  if (problem == CASE_WAVE) f->unit = WAVE_AMPLITUDE;
  if (problem == CASE_WAVE) PetscCall(FitWave(k, sized, o, f));
  if (problem == CASE_TURBULENT) PetscCall(WarnIfCoarse(o, f));
  if (problem == CASE_MANUFACTURED) f->force = ManufacturedForce;
  if (!damped) f->damping = o->speed * (double)o->n[X] / f->length[X] / 4;
  PetscCall(ReadStepping(o));
  if (o->profiles[0]) PetscCall(GridFileCheckWritable(PETSC_COMM_WORLD, o->profiles));
  PetscCall(PetscSNPrintf(o->label, sizeof(o->label), "channel-ns %s %ldx%ldx%ld, lx %.9g, lz %.9g, re %.9g, %s %g, wave %ld %ld", cases[problem],
                          (long)o->n[X], (long)o->n[Y], (long)o->n[Z], f->length[X], f->length[Z], re, f->held ? "flow_rate" : "gradient", f->drive,
                          (long)o->mode[X], (long)o->mode[Z]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
