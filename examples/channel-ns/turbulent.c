/* A flow that turns turbulent within a few time units: a turbulent mean profile, with large random eddies. In wall units. */
#include "cases.h"

#define SHAPES   4
#define EDDY     6   /* the wave number beyond which the eddies fade */
#define STRENGTH 0.2 /* their r.m.s. over the mean velocity at the centre */

/* Reichardt's law, at a distance from the wall that is smooth at the centre */
static double MeanProfile(const Flow *f, double y)
{
  const double plus = (1 - y * y) / (2 * f->nu);

  return log1p(0.41 * plus) / 0.41 + 7.8 * (1 - exp(-plus / 11) - plus / 11 * exp(-plus / 3));
}

static void Place(Flow *f, int component, ptrdiff_t j, ptrdiff_t wave, PetscComplex amplitude)
{
  f->field[component][j * FlowColumns(f) + 2 * wave] += PetscRealPartComplex(amplitude);
  f->field[component][j * FlowColumns(f) + 2 * wave + 1] += PetscImaginaryPartComplex(amplitude);
}

/* v = (1 - y^2)^2 y^s and a vorticity about y of (1 - y^2) y^s, from which continuity gives u and w */
static PetscErrorCode PlaceEddies(Flow *f, PetscInt seed, ptrdiff_t i, PetscRandom random)
{
  const ptrdiff_t wave = f->waves.wave0 + i;
  const double    xi = sqrt(f->k[Y][wave]), ex = f->k[X][wave] / xi, ez = f->k[Z][wave] / xi, fade = 1 / (1 + pow(xi / EDDY, 4));

  PetscFunctionBeginUser;
  PetscCall(PetscRandomSetSeed(
    random, (((unsigned long)seed * 40503U + (unsigned long)WaveComponent(&f->waves, wave, X)) * 65599U + (unsigned long)WaveComponent(&f->waves, wave, Z)) *
              2654435761U));
  PetscCall(PetscRandomSeed(random));
  for (int s = 0; s < PetscMin(SHAPES, f->basis.n - 4); s++) {
    PetscReal r[4];

    for (int k = 0; k < 4; k++) PetscCall(PetscRandomGetValueReal(random, &r[k]));
    for (ptrdiff_t j = 0; j < f->basis.n; j++) {
      const double       y = f->basis.y[j], inside = 1 - y * y, power = pow(y, s), slope = inside * (inside * (s ? s * pow(y, s - 1) : 0) - 4 * y * power);
      const PetscComplex a = fade / (1 + xi) * PetscCMPLX(r[0], r[1]), along = PetscCMPLX(0, slope) * a;
      const PetscComplex across = f->waves.top[Z] ? fade * inside * power * PetscCMPLX(r[2], r[3]) : 0;

      Place(f, X, j, i, ex * along - ez * across);
      Place(f, Y, j, i, xi * inside * inside * power * a);
      Place(f, Z, j, i, ez * along + ex * across);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same on any number of ranks. Where the flow rate is held, the mean profile has it. */
PetscErrorCode TurbulentSetState(Flow *f, PetscInt seed, Vec U)
{
  PetscRandom random;
  PetscReal   size, bulk = 0, factor;

  PetscFunctionBeginUser;
  for (ptrdiff_t j = 0; j < f->basis.n; j++) bulk += f->basis.weight[j] / 2 * MeanProfile(f, f->basis.y[j]);
  factor = f->held ? f->drive / bulk : f->drive < 0 ? -1 : 1;
  for (int d = X; d <= Z; d++) PetscCall(PetscArrayzero(f->field[d], f->waves.room));
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetInterval(random, -1, 1));
  for (ptrdiff_t i = FlowHasMean(f) ? 1 : 0; i < f->waves.waves; i++) PetscCall(PlaceEddies(f, seed, i, random));
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(FlowSetFromPoints(f, U));
  PetscCall(VecNorm(U, NORM_2, &size));
  for (int d = X; d <= Z; d++)
    for (size_t i = 0; size > 0 && i < f->waves.room; i++) f->field[d][i] *= factor * STRENGTH * MeanProfile(f, 0) * f->scale[1] / size;
  for (ptrdiff_t j = 0; FlowHasMean(f) && j < f->basis.n; j++) Place(f, X, j, 0, factor * MeanProfile(f, f->basis.y[j]));
  PetscCall(FlowSetFromPoints(f, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
