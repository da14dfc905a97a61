/* The paper's form. A Poisson problem gives P from the velocity, as Johnston and Liu have it. For every q,
     (grad P, grad q) = (H + damping u, grad q) + the integral over the walls of nu q n_y v_yy,
   where continuity gives v_yy from the shear. The divergence then obeys a heat equation, and decays at the rate `damping` besides.
   A0 is viscosity alone. The state has a column for the real and one for the imaginary part of each wave, with the amplitudes of the modes
   of u, v and w, in which A0 is diagonal. A right side takes 12 products with a matrix across the channel. */
#include "flow.h"

typedef struct {
  Modes   velocity, pressure; /* zero at the walls; free there, and the first is the constant */
  double *wall;               /* the part of the pressure's load from each wall, of the state that was last at the points */
} Galerkin;

static PetscErrorCode Create(Flow *f)
{
  Galerkin *g;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&g));
  PetscCall(ModesCreate(&f->points, 1, &g->velocity));
  PetscCall(ModesCreate(&f->points, 0, &g->pressure));
  PetscCall(PetscCalloc1(2 * FlowColumns(f), &g->wall));
  f->data = g, f->profile = g->velocity.count, f->height = 6 * f->profile;
  for (int i = 0; i < g->velocity.count * f->points.n; i++) f->one[i / f->points.n] += g->velocity.test[i];
  for (int i = 0; i < g->velocity.count; i++) f->bulk[i] = f->one[i] / 2;
  f->scale[0] = sqrt(2 * FlowWaves(f) * g->velocity.count);
  f->scale[1] = f->scale[0] / f->unit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Flow *f)
{
  Galerkin *g = (Galerkin *)f->data;

  PetscFunctionBeginUser;
  PetscCall(ModesDestroy(&g->velocity));
  PetscCall(ModesDestroy(&g->pressure));
  PetscCall(PetscFree(g->wall));
  PetscCall(PetscFree(f->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v - factor (A0 - damping) u, where v may be NULL; or (factor - A0)^-1 u */
SIMD_CLONES static void Viscous(const Flow *f, PetscBool solve, const double *v, double factor, double damping, const double *u, double *out)
{
  const ptrdiff_t m    = f->profile;
  const double   *rate = ((Galerkin *)f->data)->velocity.rate, nu = f->nu;

  for (ptrdiff_t profile = 0, at = 0; profile < 3 * FlowColumns(f); profile++, at += m) {
    const double rest = damping + nu * f->k[Y][profile / 6];

    if (solve) {
#pragma omp simd
      for (ptrdiff_t j = 0; j < m; j++) out[at + j] = u[at + j] / (factor + nu * rate[j] + rest);
    } else if (!v) {
#pragma omp simd
      for (ptrdiff_t j = 0; j < m; j++) out[at + j] = factor * (nu * rate[j] + rest) * u[at + j];
    } else {
#pragma omp simd
      for (ptrdiff_t j = 0; j < m; j++) out[at + j] = v[at + j] + factor * (nu * rate[j] + rest) * u[at + j];
    }
  }
}

static void Implicit(void *ctx, const double *v, double scale, const double *u, double *out)
{
  Viscous((Flow *)ctx, PETSC_FALSE, v, scale, 0, u, out);
}

static void Solve(void *ctx, double shift, const double *b, double *u)
{
  Viscous((Flow *)ctx, PETSC_TRUE, NULL, shift, 0, b, u);
}

/* out = a x + b dy/dx or b dy/dz, at one point across the channel; out may be x */
SIMD_CLONES static void AddDerivative(const Flow *f, double a, const double *x, double b, int direction, const double *y, double *out)
{
  const double *k = f->k[direction];

#pragma omp simd
  for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
    out[2 * i]     = a * x[2 * i] - b * k[i] * y[2 * i + 1];
    out[2 * i + 1] = a * x[2 * i + 1] + b * k[i] * y[2 * i];
  }
}

/* out = factor (d/dx of x + d/dz of z), at one y */
static void Divergence(const Flow *f, double factor, const double *x, const double *z, double *out)
{
  AddDerivative(f, 0, x, factor, X, x, out);
  AddDerivative(f, 1, out, factor, Z, z, out);
}

static void ToPoints(Flow *f, const double *u, PetscBool all)
{
  Galerkin       *g = (Galerkin *)f->data;
  const ptrdiff_t m = f->profile, n = f->points.n, columns = FlowColumns(f), pitch = FlowPitch(f), ends[] = {0, WavesHaveMean(&f->waves) ? 2 : 0, columns};

  for (int field = X; field <= SLOPE_W && columns; field++) {
    for (int i = 0; i < 2 && (all || field != SLOPE_V); i++)
      FlowProduct("TT", ends[i + 1] - ends[i], n, m, 1 / f->scale[i], u + (3 * ends[i] + field % 3) * m, 3 * m,
                  field <= Z ? g->velocity.value : g->velocity.slope, n, 0, f->field[field] + ends[i], pitch);
  }
  for (ptrdiff_t top = 0; top < 2 && columns; top++)
    Divergence(f, FlowPlanePoints(f) * f->nu / f->points.weight[0], f->field[SLOPE_U] + top * (n - 1) * pitch, f->field[SLOPE_W] + top * (n - 1) * pitch,
               g->wall + top * columns);
}

/* Adds a multiple of the first three fields, which the walls do not enter */
static void AddFromPoints(const Flow *f, double factor, double *u)
{
  const ptrdiff_t m = f->profile, pitch = FlowPitch(f), ends[] = {0, WavesHaveMean(&f->waves) ? 2 : 0, FlowColumns(f)};

  for (int d = X; d <= Z && ends[2]; d++) {
    for (int i = 0; i < 2; i++)
      FlowProduct("TT", m, ends[i + 1] - ends[i], m, factor * f->scale[i], ((Galerkin *)f->data)->velocity.test + 1, f->points.n, f->field[d] + pitch + ends[i],
                  pitch, 1, u + (3 * ends[i] + d) * m, 3 * m);
  }
}

/* Takes grad P from the first three fields, and leaves P in its own */
static void Project(Flow *f)
{
  const Galerkin *g     = (Galerkin *)f->data;
  const Modes    *modes = &g->pressure;
  const ptrdiff_t n = f->points.n, columns = FlowColumns(f), pitch = FlowPitch(f);
  const PetscBool mean = WavesHaveMean(&f->waves);
  double         *load = f->field[SLOPE_U], *amplitudes = f->field[SLOPE_W], *P = f->field[PRESSURE];

  if (!columns) return;
  for (ptrdiff_t j = 0; j < n; j++) Divergence(f, -1, f->field[X] + j * pitch, f->field[Z] + j * pitch, load + j * pitch);
  for (ptrdiff_t i = 0; i < columns; i++) load[i] += g->wall[i], load[(n - 1) * pitch + i] -= g->wall[columns + i];
  FlowProduct("NN", columns, n, n, 1, load, pitch, modes->test, n, 0, amplitudes, pitch);
  FlowProduct("NN", columns, n, n, 1, f->field[Y], pitch, modes->slopetest, n, 1, amplitudes, pitch);
  if (mean) amplitudes[0] = amplitudes[1] = 0;
  for (ptrdiff_t j = 0; j < n; j++) {
    double *row = amplitudes + j * pitch;

#pragma omp simd
    for (ptrdiff_t i = !j && mean ? 1 : 0; i < f->waves.waves.count; i++) {
      const double factor = 1 / ((j ? modes->rate[j] : 0) + f->k[Y][i]);

      row[2 * i] *= factor, row[2 * i + 1] *= factor;
    }
  }
  FlowProduct("NT", columns, n, n, 1, amplitudes, pitch, modes->value, n, 0, P, pitch);
  FlowProduct("NT", columns, n, n, -1, amplitudes, pitch, modes->slope, n, 1, f->field[Y], pitch);
  for (ptrdiff_t j = 0; j < n; j++) {
    for (int d = X; d <= Z; d += Z) AddDerivative(f, 1, f->field[d] + j * pitch, -1, d, P + j * pitch, f->field[d] + j * pitch);
    if (mean) f->field[Y][j * pitch] = 0; /* continuity leaves no mean v */
  }
}

static void FromPoints(Flow *f, PetscBool project, double *u)
{
  for (ptrdiff_t i = 0; i < 2 * FlowColumns(f); i++) ((Galerkin *)f->data)->wall[i] = 0;
  if (project) Project(f);
  AddFromPoints(f, 1, u);
}

/* H brings back what the damping takes here, less its gradient part */
static void Rate(Flow *f, const double *u, PETSC_UNUSED PetscBool pressure, double *out)
{
  Project(f);
  Viscous(f, PETSC_FALSE, NULL, -1, f->damping, u, out);
  AddFromPoints(f, 1 / FlowPlanePoints(f), out);
}

const Form explicitform = {Create, Destroy, ToPoints, FromPoints, Rate, Implicit, Solve, PETSC_FALSE, PETSC_TRUE};
