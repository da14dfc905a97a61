/* From the state to the velocity, pressure and divergence on the grid. */
#include "channel.h"

/* The integral of u from the lower wall, by the trapezoidal rule with its end correction. Continuity makes the whole
   integral 0. What is left of it is spread evenly, to meet the upper wall, and shows as divergence. */
static void Integrate(const Channel *c, const double *u, double *out)
{
  const ptrdiff_t last   = c->ny - 1;
  const double    bottom = 4 * u[0] - u[1], top = u[last - 1] - 4 * u[last]; /* 2 h u_y */
  double          sum = 0;

  for (ptrdiff_t j = 0; j <= last; j++) {
    out[j] = c->h * (sum + u[j] / 2 - ((j < last ? u[j + 1] : 0) - (j ? u[j - 1] : 0) - bottom) / 24);
    sum += u[j];
  }
  sum = c->h * (sum - (top - bottom) / 24);
  for (ptrdiff_t j = 0; j <= last; j++) out[j] -= sum * (double)(j + 1) * c->h;
}

/* The real or imaginary part of a field's amplitude for wave i. Those with a factor of i come from the other part of U. */
static void Amplitude(const Channel *c, ptrdiff_t i, const double *state, Field field, int part, double *out)
{
  const Wave      wave  = c->wave[i];
  const ptrdiff_t ny    = c->ny;
  const double   *along = state + (ALONG_RE + part) * ny, *across = state + (ACROSS_RE + part) * ny, *other = state + (ALONG_IM - part) * ny;
  const double    sign = part ? 1 : -1;
  double         *work = c->scratch;

  if (field == FIELD_P) ChannelPressureForce(c, i, other, work);
  if (field == FIELD_V || field == FIELD_DIVERGENCE) Integrate(c, other, work);
  for (ptrdiff_t j = 0; j < ny; j++) {
    double value;

    if (field == FIELD_U) value = wave.ex * along[j] - wave.ez * across[j];
    else if (field == FIELD_W) value = wave.ez * along[j] + wave.ex * across[j];
    else if (field == FIELD_V) value = -sign * wave.xi * work[j];
    else if (field == FIELD_P) value = wave.xi > 0 ? sign * work[j] / wave.xi : 0;
    else value = sign * wave.xi * (other[j] - ((j + 1 < ny ? work[j + 1] : 0) - (j ? work[j - 1] : 0)) / (2 * c->h));
    out[2 * j * c->spectrum.waves.block + part] = value;
  }
}

/* Puts a field into one of those that `values` has. The pressure is its periodic part, without the driving gradient. */
PetscErrorCode ChannelGetField(Channel *c, Vec U, Field field, PetscInt place, Vec values)
{
  const PetscScalar *u;
  double            *lines;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(c->spectrum.room, &lines));
  PetscCall(VecGetArrayRead(U, &u));
  for (ptrdiff_t i = 0; i < c->waves; i++)
    for (int part = 0; part < 2; part++) Amplitude(c, i, u + i * PROFILES * c->ny, field, part, lines + 2 * i);
  PetscCall(VecRestoreArrayRead(U, &u));
  WavesTranspose(&c->spectrum, &lines);
  PetscCall(PlaneGetValues(&c->plane, lines, place, values));
  PetscCall(PetscFree(lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChannelGetValues(void *ctx, Vec U, Vec values)
{
  PetscFunctionBeginUser;
  for (PetscInt field = FIELD_U; field <= FIELD_P; field++) PetscCall(ChannelGetField((Channel *)ctx, U, (Field)field, field, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
