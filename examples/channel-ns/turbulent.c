/* A flow that turns turbulent within a few eddy times: a turbulent mean profile, or between moving walls the linear one, with large random eddies. */
#include "cases.h"

#define SHAPES   4
#define EDDY     6   /* the wave number beyond which the eddies fade */
#define STRENGTH 0.2 /* their r.m.s. over the mean velocity at the centre, or over that of the walls */

/* Reichardt's law in wall units, at a distance from the wall that is smooth at the centre */
static double MeanProfile(double reynolds, double y)
{
  const double plus = reynolds * (1 - y * y) / 2;

  return log1p(0.41 * plus) / 0.41 + 7.8 * (1 - exp(-plus / 11) - plus / 11 * exp(-plus / 3));
}

/* The friction velocity to expect: that of the gradient; for a flow rate by Dean's law, and between moving walls by Robertson's. It is never
   below that of laminar flow. */
double TurbulentFriction(const Flow *f)
{
  const double speed = fabs(f->drive), walls = f->wall != 0 ? fmax(f->nu * f->wall, PetscSqr(0.19 * f->wall / log10(fmax(f->wall / f->nu, 100)))) : 0;

  return sqrt(walls + (!f->held || speed == 0 ? speed : fmax(3 * f->nu * speed, 0.0365 * speed * speed * pow(2 * speed / f->nu, -0.25))));
}

/* v = (1 - y^2)^2 y^s and a vorticity about y of (1 - y^2) y^s, from which continuity gives u and w */
static PetscErrorCode PlaceEddies(Flow *f, PetscInt seed, ptrdiff_t i, PetscRandom random)
{
  const double xi = sqrt(f->k[Y][i]), ex = f->k[X][i] / xi, ez = f->k[Z][i] / xi, fade = 1 / (1 + pow(xi / EDDY, 4));

  PetscFunctionBeginUser;
  PetscCall(PetscRandomSetSeed(random, (((unsigned long)seed * 40503U + (unsigned long)WaveKx(&f->waves, i)) * 65599U + (unsigned long)WaveKs(&f->waves, i)) *
                                         2654435761U));
  PetscCall(PetscRandomSeed(random));
  for (int s = 0; s < PetscMin(SHAPES, f->points.n - 4); s++) {
    PetscReal r[4];

    for (int k = 0; k < 4; k++) PetscCall(PetscRandomGetValueReal(random, &r[k]));
    for (ptrdiff_t j = 0; j < f->points.n; j++) {
      const double       y = f->points.y[j], inside = 1 - y * y, power = pow(y, s), slope = inside * (inside * (s ? s * pow(y, s - 1) : 0) - 4 * y * power);
      const PetscComplex a = fade / (1 + xi) * PetscCMPLX(r[0], r[1]), along = PetscCMPLX(0, slope) * a;
      const PetscComplex across = f->waves.ns > 1 ? fade * inside * power * PetscCMPLX(r[2], r[3]) : 0;

      *FlowAt(f, X, j, i) += ex * along - ez * across;
      *FlowAt(f, Y, j, i) += xi * inside * inside * power * a;
      *FlowAt(f, Z, j, i) += ez * along + ex * across;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same on any number of ranks. Where the flow rate is held, the mean profile has it. */
PetscErrorCode TurbulentSetState(Flow *f, PetscInt seed, Vec U)
{
  const double friction = f->drive == 0 && f->wall == 0 ? 1 : TurbulentFriction(f), reynolds = friction / f->nu;
  PetscRandom  random;
  double       squares = 0, bulk = 0, factor, size;

  PetscFunctionBeginUser;
  for (ptrdiff_t j = 0; j < f->points.n; j++) bulk += f->points.weight[j] / 2 * MeanProfile(reynolds, f->points.y[j]);
  factor = f->held ? f->drive / bulk : f->wall != 0 ? 0 : copysign(friction, f->drive);
  FlowClear(f);
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetInterval(random, -1, 1));
  for (ptrdiff_t i = WavesHaveMean(&f->waves) ? 1 : 0; i < f->waves.waves.count; i++)
    if (!WaveIsIdle(&f->waves, i)) PetscCall(PlaceEddies(f, seed, i, random));
  PetscCall(PetscRandomDestroy(&random));
  for (int d = X; d <= Z; d++)
    for (ptrdiff_t i = 0; i < f->points.n * FlowPitch(f); i++) squares += f->points.weight[i / FlowPitch(f)] * PetscSqr(f->field[d][i]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &squares, 1, MPI_DOUBLE, MPI_SUM, f->pencils.comm));
  size = STRENGTH * (f->wall + factor * MeanProfile(reynolds, 0));
  for (int d = X; d <= Z; d++)
    for (size_t i = 0; squares > 0 && i < f->waves.room; i++) f->field[d][i] *= size / sqrt(squares);
  for (ptrdiff_t j = 0; WavesHaveMean(&f->waves) && j < f->points.n; j++) *FlowAt(f, X, j, 0) = factor * MeanProfile(reynolds, f->points.y[j]);
  PetscCall(FlowSetFromPoints(f, PETSC_FALSE, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
