/* Divergence-free initial data: the slowest exact Stokes mode of one wave vector, or a random field. */
#include "channel.h"

#define RANDOM_SHAPES 4
#define SERIES_TERMS  2000

/* With s = y - 1/2 the mode has U = m sin(m s) + xi cos(m/2) sinh(xi s)/cosh(xi/2), scaled, and decays at m^2 + xi^2 */
typedef struct {
  double x, z, xi, m;
} Mode;

static Mode FindMode(const Channel *c)
{
  Mode   mode = {2 * PETSC_PI * (double)c->kx / c->lx, 2 * PETSC_PI * (double)c->kz / c->lz, 0, 0};
  double lo = PETSC_PI, hi = 2 * PETSC_PI;

  mode.xi = hypot(mode.x, mode.z);
  for (int i = 0; i < 60; i++) { /* no slip: m tan(m/2) = -xi tanh(xi/2) */
    mode.m = (lo + hi) / 2;
    if (mode.m * sin(mode.m / 2) + mode.xi * tanh(mode.xi / 2) * cos(mode.m / 2) > 0) lo = mode.m;
    else hi = mode.m;
  }
  return mode;
}

double ChannelModeRate(const Channel *c)
{
  const Mode mode = FindMode(c);

  return mode.m * mode.m + mode.xi * mode.xi;
}

/* sinh(xi s) for sign = -1, or cosh(xi s) for +1, times cos(m/2)/cosh(xi/2) */
static double WallLayer(const Mode *mode, double y, double sign)
{
  return cos(mode->m / 2) * (exp(-mode->xi * (1 - y)) + sign * exp(-mode->xi * y)) / (1 + exp(-mode->xi));
}

static double ModeProfile(const Mode *mode, double y)
{
  return sin(mode->m * (y - 0.5)) + mode->xi / mode->m * WallLayer(mode, y, -1);
}

/* The velocity along the wave vector is U(y) sin(xi . x) */
PetscErrorCode ChannelSetMode(const Channel *c, Vec U)
{
  const Mode   mode = FindMode(c);
  PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(U));
  PetscCall(VecGetArray(U, &u));
  for (ptrdiff_t i = 0; i < c->waves; i++) {
    const Wave wave = c->wave[i];

    /* The half spectrum holds the opposite wave too if kx = 0; its conjugation and its reversed direction cancel */
    if (wave.kx != c->kx || (wave.kz != c->kz && (wave.kx || wave.kz != -c->kz))) continue;
    for (ptrdiff_t j = 0; j < c->ny; j++) u[(i * PROFILES + ALONG_IM) * c->ny + j] = -ModeProfile(&mode, (double)(j + 1) * c->h) / 2;
  }
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flow that the gradient has set up from rest by the time t; it tends to the Poiseuille profile */
static double DrivenProfile(const Channel *c, double y, double t)
{
  double u = y * (1 - y) / 2;

  if (t == 0 || c->gradient == 0) return 0;
  for (int n = 1; n < SERIES_TERMS; n += 2) u -= 4 * exp(-PetscSqr(n * PETSC_PI) * t) * sin(n * PETSC_PI * y) / pow(n * PETSC_PI, 3);
  return c->gradient * u;
}

/* u, v, w and p of the mode at t, with the driven flow */
PetscErrorCode ChannelExactValues(const Channel *c, PetscReal t, Vec values)
{
  const Grid  *grid  = &c->grid;
  const Mode   mode  = FindMode(c);
  const double decay = exp(-ChannelModeRate(c) * t);
  PetscScalar *field;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(values, &field));
  for (ptrdiff_t j = 0; j < grid->count[Y]; j++) {
    const double y = (double)(grid->first[Y] + j + 1) * c->h, along = decay * ModeProfile(&mode, y), driven = DrivenProfile(c, y, t);
    const double normal = decay * mode.xi / mode.m * (cos(mode.m * (y - 0.5)) - WallLayer(&mode, y, 1));

    for (ptrdiff_t k = 0; k < grid->count[Z]; k++) {
      for (ptrdiff_t i = 0; i < grid->n[X]; i++) {
        const double phase = mode.x * (double)i * grid->spacing[X] + mode.z * (double)(grid->first[Z] + k) * grid->spacing[Z];
        PetscScalar *point = field + FIELD_DIVERGENCE * ((k * grid->count[Y] + j) * grid->n[X] + i);

        point[FIELD_U] = mode.x / mode.xi * along * sin(phase) + driven;
        point[FIELD_V] = normal * cos(phase);
        point[FIELD_W] = mode.z / mode.xi * along * sin(phase);
        point[FIELD_P] = -decay * ChannelModeRate(c) / mode.m * WallLayer(&mode, y, -1) * cos(phase);
      }
    }
  }
  PetscCall(VecRestoreArrayWrite(values, &field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along the wave, the derivative of a stream function that vanishes with its slope at the walls; across it, sines */
static double RandomShape(PetscBool along, int shape, double y)
{
  const double w = PETSC_PI, n = shape;

  if (!along) return sin((n + 1) * w * y);
  return sin(2 * w * y) * cos(n * w * y) - n * PetscSqr(sin(w * y)) * sin(n * w * y);
}

/* Each wave draws from a seed of its own, so the field is the same on any ranks, and a finer grid only adds to it */
PetscErrorCode ChannelSetRandom(const Channel *c, Vec U)
{
  PetscRandom  random;
  PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(VecZeroEntries(U));
  PetscCall(VecGetArray(U, &u));
  for (ptrdiff_t i = 0; i < c->waves; i++) {
    const Wave      wave     = c->wave[i];
    const PetscBool mirrored = (PetscBool)(wave.kx == 0 && wave.kz < 0), mean = (PetscBool)(wave.xi == 0);
    const double    size = 0.25 / PetscSqr(1 + PetscSqr((double)wave.kx) + PetscSqr((double)wave.kz));

    if (2 * wave.kx == c->grid.n[X] || 2 * wave.kz == c->grid.n[Z]) continue; /* a Nyquist mode has no real derivative */
    PetscCall(PetscRandomSetSeed(
      random, (((unsigned long)c->seed * 40503U + (unsigned long)wave.kx) * 65599U + (unsigned long)(mirrored ? -wave.kz : wave.kz)) * 2654435761U));
    PetscCall(PetscRandomSeed(random));
    for (int profile = 0; profile < PROFILES; profile++) {
      const PetscBool imaginary = (PetscBool)(profile == ALONG_IM || profile == ACROSS_IM), along = (PetscBool)(profile < ACROSS_RE);

      for (int shape = 0; shape < RANDOM_SHAPES; shape++) {
        PetscReal weight;

        PetscCall(PetscRandomGetValueReal(random, &weight));
        weight = size * (2 * weight - 1) * (mirrored && !imaginary ? -1 : 1) / (shape + 1);
        if ((mean && imaginary) || (c->grid.n[Z] == 1 && !along)) continue;
        for (ptrdiff_t j = 0; j < c->ny; j++)
          u[(i * PROFILES + profile) * c->ny + j] += weight * RandomShape((PetscBool)(along && !mean), shape, (double)(j + 1) * c->h);
      }
    }
  }
  PetscCall(VecRestoreArray(U, &u));
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}
