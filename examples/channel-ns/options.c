#include "options.h"
#include "../common/run.h"
#include "cases.h"

#define DEFAULT_CFL  0.2
#define TOLERANCE    1e-6 /* of the speed; the error is then under 1% of the fluctuations after an eddy time, at steps near the longest stable one */
#define CENTRE_SPEED 20   /* in friction velocities */
#define SAMPLE_EVERY 32   /* steps, which is far within the life of an eddy */
#define MOST_ACROSS  2049 /* points; the matrices that interpolate across the channel are dense */
#define WIDEST_X     30   /* cells in wall units, beyond which the smallest eddies are lost */
#define WIDEST_Y     15
#define WIDEST_Z     15

static const char *const cases[] = {"orr-sommerfeld", "turbulent", "manufactured", "couette"}, *const sizes[] = {"-nx", "-ny", "-nz"};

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
  const double widest[3] = {WIDEST_X, WIDEST_Y, WIDEST_Z}, reynolds = o->friction / f->nu;

  PetscFunctionBeginUser;
  for (int d = X; d <= Z; d++) {
    if (o->n[d] > 1 && cell[d] * reynolds > widest[d])
      PetscCall(PetscFPrintf(
        PETSC_COMM_WORLD, PETSC_STDERR,
        "warning: at the friction Reynolds number to expect, %.3g, a cell is %.3g wall units in %c, and turbulence needs at most %.0f. Raise -n%c\n", reynolds,
        cell[d] * reynolds, "xyz"[d], widest[d], "xyz"[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStepping(Options *o)
{
  static const char *const others[] = {"-ts_dt", "-ts_time_step", "-ts_atol", "-ts_rtol", "-ts_adapt_type"};
  PetscBool                given = PETSC_FALSE, other = PETSC_FALSE;
  char                     type[32] = TSIMEXLMM;

  PetscFunctionBeginUser;
  o->cfl = DEFAULT_CFL, o->tolerance = TOLERANCE * o->speed;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options of the steps", NULL);
  PetscCall(PetscOptionsReal("-cfl", "Let the steps follow this CFL number, and not their error", NULL, o->cfl, &o->cfl, &given));
  PetscOptionsEnd();
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof(type), NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others) && !other; i++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, others[i], &other));
    PetscCheck(!given || !other, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "The steps follow either -cfl or %s: drop one of them", others[i]);
  }
  PetscCheck(IsPositive(o->cfl), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-cfl %g is out of range: give a positive number, such as %g", o->cfl,
             DEFAULT_CFL);
  if (given || other || !IsTurbulent(o) || o->damped || o->released[0] || strcmp(type, TSIMEXLMM) != 0) o->tolerance = 0;
  if (!given && (other || !IsTurbulent(o) || o->tolerance > 0)) o->cfl = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The case, and its defaults; or those of the run that wrote the initial flow */
static PetscErrorCode ReadCase(Options *o, Flow *f)
{
  static const PetscInt  grids[CASES][3] = {{4, 65, 1}, {64, 65, 128}, {16, 17, 16}, {16, 33, 16}};
  static const PetscReal numbers[CASES]  = {7500, 180, 1, 400};
  double                 theirs          = CASE_WAVE, re;
  PetscInt               problem;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "The flow", NULL);
  PetscCall(PetscOptionsString("-initial", "The initial velocity: an .h5 of -output, or a .npy indexed [z, y, x, component]", NULL, "", o->initial,
                               sizeof(o->initial), NULL));
  if (o->initial[0]) {
    for (int d = X; d <= Z; d++) PetscCall(PetscOptionsGetInt(NULL, NULL, sizes[d], &o->n[d], NULL));
    for (int d = X; d <= Z && o->n[X] > 0 && o->n[Y] > 0 && o->n[Z] > 0; d++) o->source.n[d] = o->n[d];
    PetscCall(SourceInspect(PETSC_COMM_WORLD, o->initial, "velocity", PETSC_TRUE, &o->source));
    PetscCall(HDF5ReadNumbers(PETSC_COMM_WORLD, &o->source, "case", 1, &theirs, NULL));
  }
  problem = !o->initial[0] ? CASE_WAVE : theirs == CASE_COUETTE ? CASE_COUETTE : CASE_TURBULENT;
  PetscCall(PetscOptionsEList("-case", "Which", NULL, cases, CASES, cases[problem], &problem, NULL));
  PetscOptionsEnd();
  o->problem = (Case)problem, re = numbers[problem];
  PetscCheck(!o->initial[0] || IsTurbulent(o), PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP,
             "The case %s has its own initial flow: drop -initial, or give -case turbulent", cases[problem]);
  *f = (Flow){.length = {2 * PETSC_PI, 2, 2 * PETSC_PI}, .unit = 1, .drive = problem == CASE_TURBULENT, .wall = problem == CASE_COUETTE};
  if (problem == CASE_COUETTE) f->length[X] = 1.75 * PETSC_PI, f->length[Z] = 1.2 * PETSC_PI; /* of Hamilton, Kim and Waleffe */
  for (int d = X; d <= Z; d++) o->n[d] = o->initial[0] ? (PetscInt)o->source.n[d] : grids[problem][d];
  for (int d = X; d <= Z && o->initial[0]; d += Z) PetscCall(HDF5ReadNumbers(PETSC_COMM_WORLD, &o->source, d == X ? "lx" : "lz", 1, &f->length[d], NULL));
  if (o->initial[0] && (theirs == CASE_COUETTE) == (problem == CASE_COUETTE)) {
    PetscCall(HDF5ReadNumbers(PETSC_COMM_WORLD, &o->source, "re", 1, &re, NULL));
    PetscCall(HDF5ReadNumbers(PETSC_COMM_WORLD, &o->source, "gradient", 1, &f->drive, NULL));
    PetscCall(HDF5ReadNumbers(PETSC_COMM_WORLD, &o->source, "flow_rate", 1, &f->drive, &f->held));
  }
  f->nu = 1 / re;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFlow(Options *o, Flow *f)
{
  PetscReal re = 1 / f->nu, k[3] = {1, 0, 0};
  PetscBool sized[3] = {PETSC_FALSE}, driven = PETSC_FALSE, held = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Channel flow options", NULL);
  PetscCall(
    PetscOptionsReal("-re", "1/viscosity: the Reynolds number of the centreline speed, of the friction velocity, or of the walls", NULL, re, &re, NULL));
  PetscCheck(IsPositive(re) && IsPositive(1 / re), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-re %g is out of range: give a finite, positive number", re);
  if (o->problem == CASE_WAVE) {
    PetscCall(PetscOptionsReal("-alpha", "The wave number along the channel", NULL, k[X], &k[X], NULL));
    PetscCall(PetscOptionsReal("-beta", "The spanwise wave number", NULL, k[Z], &k[Z], NULL));
    if (k[Z] != 0) o->n[Z] = 4;
    f->drive = 2 / re, f->unit = WAVE_AMPLITUDE;
  }
  PetscCall(PetscOptionsInt("-nx", "Grid points along the channel, before dealiasing", NULL, o->n[X], &o->n[X], NULL));
  PetscCall(PetscOptionsInt("-ny", "Points across it, with the walls", NULL, o->n[Y], &o->n[Y], NULL));
  PetscCall(PetscOptionsInt("-nz", "Grid points in the spanwise direction; 1 for 2D", NULL, o->n[Z], &o->n[Z], NULL));
  PetscCall(PetscOptionsReal("-lx", "Length of the box, in half-heights", NULL, f->length[X], &f->length[X], &sized[X]));
  PetscCall(PetscOptionsReal("-lz", "Width of the box", NULL, f->length[Z], &f->length[Z], &sized[Z]));
  if (o->problem != CASE_MANUFACTURED) {
    PetscCall(PetscOptionsReal("-gradient", "The driving pressure gradient -dp/dx", NULL, f->drive, &f->drive, &driven));
    PetscCall(PetscOptionsReal("-flow_rate", "Hold the mean velocity at this value instead", NULL, f->drive, &f->drive, &held));
  } else PetscCall(PetscOptionsBool("-exact_history", "Start from exact past values", NULL, PETSC_FALSE, &o->exacthistory, NULL));
  if (IsTurbulent(o) && !o->initial[0]) PetscCall(PetscOptionsInt("-seed", "Seed of the initial eddies", NULL, o->seed, &o->seed, NULL));
  PetscOptionsEnd();
  PetscCheck(o->n[X] >= 1 && o->n[Z] >= 1 && o->n[Y] >= 5 && o->n[Y] <= MOST_ACROSS, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid is out of range: give -nx and -nz of at least 1, and -ny from 5 to %d", MOST_ACROSS);
  PetscCheck(IsPositive(f->length[X]) && IsPositive(f->length[Z]), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The box -lx %g -lz %g is out of range: give finite, positive lengths", f->length[X], f->length[Z]);
  PetscCheck(!driven || !held, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "There is only one drive: drop -gradient or -flow_rate");
  if (driven || held) f->held = held;
  PetscCheck(!PetscIsInfOrNanReal(f->drive), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "Give finite numbers for -gradient and -flow_rate");
  PetscCheck(!f->held || f->drive != 0 || o->problem != CASE_TURBULENT, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-flow_rate 0 would scale the flow to nothing: give another, or -gradient 0 to let it decay");
  f->nu = 1 / re;
  if (o->problem == CASE_WAVE) PetscCall(FitWave(k, sized, o, f));
  if (o->problem == CASE_MANUFACTURED) f->force = ManufacturedForce;
  o->friction = TurbulentFriction(f);
  if (o->problem == CASE_TURBULENT) o->speed = CENTRE_SPEED * (o->friction > 0 ? o->friction : 1);
  else o->speed = o->problem == CASE_WAVE && f->held ? fmax(1, 1.5 * fabs(f->drive)) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A checkpoint that is resumed tells its form by its label, and one of the first releases by the lack of that */
static PetscErrorCode ReadForm(Options *o, Flow *f)
{
  static const char *const forms[]                 = {"explicit", "implicit"};
  char                     label[sizeof(o->label)] = "", rest[sizeof(o->label)];
  PetscInt                 form                    = IsTurbulent(o);
  PetscBool                damped                  = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_imexlmm_resume", o->resume, sizeof(o->resume), NULL));
  if (o->resume[0]) PetscCall(TSIMEXLMMReadCheckpointLabel(PETSC_COMM_WORLD, o->resume, sizeof(label), label));
  f->damping = o->speed * (double)o->n[X] / f->length[X] / 4;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options of the pressure", NULL);
  PetscCall(PetscOptionsReal("-damping", "The rate at which an explicit pressure damps the divergence; by default a quarter of the speed over the cell in x",
                             NULL, f->damping, &f->damping, &damped));
  if (damped || o->resume[0]) form = !damped && strstr(label, forms[1]);
  PetscCall(
    PetscOptionsEList("-pressure", "In the Stokes solve, so that there is no divergence, or as the paper has it", NULL, forms, 2, forms[form], &form, NULL));
  PetscOptionsEnd();
  PetscCheck(f->damping >= 0 && f->damping < PETSC_INFINITY, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-damping %g is out of range: give a finite rate from 0 up", f->damping);
  PetscCheck(!damped || !form, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "An implicit pressure leaves no divergence to damp: drop -damping or -pressure");
  o->damped = damped;
  f->form   = form ? &implicitform : &explicitform;
  PetscCall(PetscSNPrintf(rest, sizeof(rest), "%s %ldx%ldx%ld, lx %.9g, lz %.9g, re %.9g, %s %g, wave %ld %ld", cases[o->problem], (long)o->n[X], (long)o->n[Y],
                          (long)o->n[Z], f->length[X], f->length[Z], 1 / f->nu, f->held ? "flow_rate" : "gradient", f->drive, (long)o->mode[X],
                          (long)o->mode[Z]));
  PetscCall(PetscSNPrintf(o->label, sizeof(o->label), "channel-ns/%s %s", forms[form], rest));
  if (!form && !strncmp(label, "channel-ns ", strlen("channel-ns "))) PetscCall(PetscSNPrintf(o->released, sizeof(o->released), "channel-ns %s", rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadStatistics(Options *o, const Flow *f, Averages *a)
{
  Tables   *t = &o->tables;
  PetscReal plus[MOST_HEIGHTS + 1];
  PetscInt  count   = MOST_HEIGHTS + 1;
  PetscBool delayed = PETSC_FALSE, chosen = PETSC_FALSE, valid = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options of the statistics", NULL);
  PetscCall(PetscOptionsString("-profiles", "CSV file for the means, stresses and r.m.s. values", NULL, "", t->profiles, sizeof(t->profiles), NULL));
  PetscCall(PetscOptionsString("-budget", "CSV file for the budget of turbulent energy", NULL, "", t->budget, sizeof(t->budget), NULL));
  PetscCall(PetscOptionsString("-spectra", "CSV file for the one-dimensional spectra", NULL, "", t->spectra, sizeof(t->spectra), NULL));
  PetscCall(
    PetscOptionsRealArray("-spectra_heights", "Their distances from the wall, in wall units; by default 15 and the centre", NULL, plus, &count, &chosen));
  PetscCall(PetscOptionsString("-series", "CSV file for the course of the run", NULL, "", t->series, sizeof(t->series), NULL));
  PetscCall(PetscOptionsReal("-average_from", "The time at which the averages begin", NULL, a->from, &a->from, &delayed));
  PetscCall(PetscOptionsInt("-sample_interval", "Steps between samples", NULL, o->interval, &o->interval, NULL));
  PetscOptionsEnd();
  PetscCheck(!PetscIsInfOrNanReal(a->from) && o->interval > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "Give a finite number for -average_from, and a positive one for -sample_interval");
  for (PetscInt h = 0; h < count && chosen; h++) valid = (PetscBool)(valid && h < MOST_HEIGHTS && IsPositive(plus[h]));
  PetscCheck(valid, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-spectra_heights is out of range: give up to %d positive distances in wall units",
             MOST_HEIGHTS);
  for (PetscInt h = 0; h < MOST_HEIGHTS; h++) a->height[h] = !chosen ? NAN : h < count ? fmin(plus[h] * f->nu / o->friction, 1) : 0;
  if (!delayed) a->from = NAN;
  for (const char *const *path = (const char *const[]){t->profiles, t->budget, t->spectra, t->series, NULL}; *path; path++)
    if (**path) PetscCall(PathCheckWritable(PETSC_COMM_WORLD, *path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also sets what the program has to in the flow and the averages */
PetscErrorCode OptionsRead(Options *o, Flow *f, Averages *a)
{
  PetscFunctionBeginUser;
  *o = (Options){.seed = 1, .interval = SAMPLE_EVERY};
  PetscCall(RunRequireValues((const char *const[]){"-re", "-alpha", "-beta", "-flow_rate", "-cfl", "-damping", "-pressure", "-profiles", "-budget", "-spectra",
                                                   "-spectra_heights", "-series", "-average_from", "-sample_interval", NULL}));
  PetscCall(PathsCheckDistinct(PETSC_COMM_WORLD, (const char *const[]){"-initial", "-output", "-ts_imexlmm_resume", "-ts_imexlmm_checkpoint", "-profiles", "",
                                                                       "-budget", "", "-spectra", "", "-series", NULL}));
  PetscCall(ReadCase(o, f));
  PetscCall(ReadFlow(o, f));
  PetscCall(ReadForm(o, f));
  PetscCall(ReadStepping(o));
  PetscCall(ReadStatistics(o, f, a));
  if (IsTurbulent(o)) PetscCall(WarnIfCoarse(o, f));
  PetscCall(PetscArraycpy(
    o->attributes,
    ((Attribute[]){
      {"case", o->problem}, {"re", 1 / f->nu}, {"lx", f->length[X]}, {"lz", f->length[Z]}, {f->held ? "flow_rate" : "gradient", f->drive}, {NULL, 0}}),
    6));
  PetscFunctionReturn(PETSC_SUCCESS);
}
