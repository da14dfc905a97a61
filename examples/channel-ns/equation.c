/* The right side, which takes 9 transforms in x and z and 12 products with a matrix across the channel, and the viscous part. */
#include "flow.h"

typedef enum {
  EVALUATE,
  LINEARIZE, /* only keeps the velocity and vorticity */
  DERIVE     /* about those, along the state given */
} Task;

/* v - factor A0 u, or (factor - A0)^-1 u if there is no v */
SIMD_CLONES static void Viscous(const Flow *f, const double *v, double factor, const double *u, double *out)
{
  const ptrdiff_t m    = f->basis.velocity.count;
  const double   *rate = f->basis.velocity.rate, nu = f->nu;

  for (ptrdiff_t profile = 0, at = 0; profile < 3 * FlowColumns(f); profile++, at += m) {
    const double square = f->k[Y][f->waves.wave0 + profile / 6];

    if (v) {
#pragma omp simd
      for (ptrdiff_t j = 0; j < m; j++) out[at + j] = v[at + j] + factor * nu * (rate[j] + square) * u[at + j];
    } else {
#pragma omp simd
      for (ptrdiff_t j = 0; j < m; j++) out[at + j] = u[at + j] / (factor + nu * (rate[j] + square));
    }
  }
}

/* out = A0 u - damping u; H brings the second term back */
SIMD_CLONES static void Decay(const Flow *f, const double *u, double *out)
{
  const ptrdiff_t m    = f->basis.velocity.count;
  const double   *rate = f->basis.velocity.rate, nu = f->nu;

  for (ptrdiff_t profile = 0, at = 0; profile < 3 * FlowColumns(f); profile++, at += m) {
    const double rest = f->damping + nu * f->k[Y][f->waves.wave0 + profile / 6];

#pragma omp simd
    for (ptrdiff_t j = 0; j < m; j++) out[at + j] = -(rest + nu * rate[j]) * u[at + j];
  }
}

/* out = a x + i b k y, for so many waves; out may be x */
SIMD_CLONES static void AddDerivative(ptrdiff_t waves, double a, const double *x, double b, const double *k, const double *y, double *out)
{
#pragma omp simd
  for (ptrdiff_t i = 0; i < waves; i++) {
    out[2 * i]     = a * x[2 * i] - b * k[i] * y[2 * i + 1];
    out[2 * i + 1] = a * x[2 * i + 1] + b * k[i] * y[2 * i];
  }
}

/* out = factor (d/dx of x + d/dz of z), at one y of this rank's waves */
static void Divergence(const Flow *f, double factor, const double *x, const double *z, double *out)
{
  AddDerivative(f->waves.waves, 0, x, factor, f->k[X] + f->waves.wave0, x, out);
  AddDerivative(f->waves.waves, 1, out, factor, f->k[Z] + f->waves.wave0, z, out);
}

/* The velocity and the vorticity on one of this rank's planes */
static void ToGrid(Flow *f, ptrdiff_t plane)
{
  const ptrdiff_t n = f->waves.count, at = 2 * n * plane;
  const double   *u = f->field[X] + at, *v = f->field[Y] + at, *w = f->field[Z] + at;

  for (int d = X; d <= Z; d++) PlaneToGrid(&f->plane, f->field[d] + at, f->values[d]);
  AddDerivative(n, 1, f->field[SLOPE_W] + at, -1, f->k[Z], v, f->curl);
  PlaneToGrid(&f->plane, f->curl, f->values[3 + X]);
  AddDerivative(n, 0, u, 1, f->k[Z], u, f->curl);
  AddDerivative(n, 1, f->curl, -1, f->k[X], w, f->curl);
  PlaneToGrid(&f->plane, f->curl, f->values[3 + Y]);
  AddDerivative(n, -1, f->field[SLOPE_U] + at, 1, f->k[X], v, f->curl);
  PlaneToGrid(&f->plane, f->curl, f->values[3 + Z]);
}

/* H = u x curl + factor x, which may be H */
SIMD_CLONES static void Cross(ptrdiff_t size, double *const u[3], double *const curl[3], double factor, double *const x[3], double *const H[3])
{
  for (int d = X; d <= Z; d++) {
    const double *a = u[(d + 1) % 3], *b = curl[(d + 2) % 3], *c = u[(d + 2) % 3], *e = curl[(d + 1) % 3], *old = x[d];
    double       *out = H[d];

#pragma omp simd
    for (ptrdiff_t i = 0; i < size; i++) out[i] = a[i] * b[i] - c[i] * e[i] + factor * old[i];
  }
}

SIMD_CLONES static void NoteSpeed(Flow *f, ptrdiff_t j)
{
  const double *u = f->values[X], *v = f->values[Y], *w = f->values[Z];
  const double  cells[3] = {f->waves.top[X] ? 1 / f->grid.spacing[X] : 0, 1 / f->basis.weight[j], f->waves.top[Z] ? 1 / f->grid.spacing[Z] : 0};
  double        speed = f->speed, courant = f->courant;

#pragma omp simd reduction(max : speed, courant)
  for (ptrdiff_t i = 0; i < f->plane.size; i++) {
    const double sum = fabs(u[i]) + fabs(v[i]) + fabs(w[i]), crossed = cells[X] * fabs(u[i]) + cells[Y] * fabs(v[i]) + cells[Z] * fabs(w[i]);

    speed   = speed > sum ? speed : sum;
    courant = courant > crossed ? courant : crossed;
  }
  f->speed = speed, f->courant = courant;
}

/* Turns the velocity on a plane into H + damping u, too large by the number of points */
static void OnPlane(Flow *f, Task task, double t, ptrdiff_t plane)
{
  const ptrdiff_t size = f->plane.size, j = f->waves.plane0 + plane;
  double        **u = f->values, **curl = u + 3, **H = u + 6, *base[6];

  ToGrid(f, plane);
  if (task == EVALUATE) {
    NoteSpeed(f, j);
    Cross(size, u, curl, f->damping, u, H);
    if (f->force) f->force(f, t, f->basis.y[j], H);
  } else {
    for (int i = 0; i < 6; i++) base[i] = f->base + (6 * plane + i) * size;
    for (int i = 0; i < 6 && task == LINEARIZE; i++) memcpy(base[i], f->values[i], (size_t)size * sizeof(double));
    if (task == LINEARIZE) return;
    Cross(size, u, base + 3, f->damping, u, H);
    Cross(size, base, curl, 1, H, H);
  }
  for (int d = X; d <= Z; d++) PlaneFromGrid(&f->plane, H[d], f->field[d] + 2 * f->waves.count * plane);
}

/* Takes grad P from the first three fields, and leaves P in that of SLOPE_U; all too large as before */
static void Project(Flow *f)
{
  const Modes    *modes = &f->basis.pressure;
  const ptrdiff_t n = f->basis.n, columns = FlowColumns(f), first = f->waves.wave0;
  double         *load = f->field[SLOPE_U], *P = load, *amplitudes = f->field[SLOPE_W];

  for (ptrdiff_t j = 0; j < n; j++) Divergence(f, -1, f->field[X] + j * columns, f->field[Z] + j * columns, load + j * columns);
  for (ptrdiff_t i = 0; i < columns; i++) load[i] += f->wall[i], load[(n - 1) * columns + i] -= f->wall[columns + i];
  FlowProduct("NN", columns, n, n, 1, load, columns, modes->test, n, 0, amplitudes, columns);
  FlowProduct("NN", columns, n, n, 1, f->field[Y], columns, modes->slopetest, n, 1, amplitudes, columns);
  if (FlowHasMean(f)) amplitudes[0] = amplitudes[1] = 0;
  for (ptrdiff_t j = 0; j < n; j++) {
    double *row = amplitudes + j * columns;

#pragma omp simd
    for (ptrdiff_t i = !j && FlowHasMean(f) ? 1 : 0; i < f->waves.waves; i++) {
      const double factor = 1 / ((j ? modes->rate[j] : 0) + f->k[Y][first + i]);

      row[2 * i] *= factor, row[2 * i + 1] *= factor;
    }
  }
  FlowProduct("NT", columns, n, n, 1, amplitudes, columns, modes->value, n, 0, P, columns);
  FlowProduct("NT", columns, n, n, -1, amplitudes, columns, modes->slope, n, 1, f->field[Y], columns);
  for (ptrdiff_t j = 0; j < n; j++) {
    for (int d = X; d <= Z; d += Z)
      AddDerivative(f->waves.waves, 1, f->field[d] + j * columns, -1, f->k[d] + first, P + j * columns, f->field[d] + j * columns);
    if (FlowHasMean(f)) f->field[Y][j * columns] = 0; /* continuity leaves no mean v */
  }
}

/* A flow rate is held by the gradient that leaves it unchanged; a deviation decays as the divergence does */
static void Drive(const Flow *f, Task task, const double *u, double *out)
{
  const ptrdiff_t m      = f->basis.velocity.count;
  double          source = task == EVALUATE ? f->drive * f->scale[0] : 0, square = 0;

  if (f->held) {
    source *= 2 * f->damping;
    for (ptrdiff_t j = 0; j < m; j++) source -= f->one[j] * (out[j] + f->damping * u[j]), square += PetscSqr(f->one[j]);
    source /= square;
  }
  for (ptrdiff_t j = 0; j < m; j++) out[j] += source * f->one[j];
}

static void Perform(Flow *f, Task task, double t, const double *u, double *out)
{
  const Modes    *modes  = &f->basis.velocity;
  const ptrdiff_t top    = (f->basis.n - 1) * FlowColumns(f);
  const double    points = (double)f->plane.size, shear = points * f->nu / f->basis.weight[0];

  for (int d = X; d <= Z; d++) FlowToPoints(f, u, d, modes->value, f->field[d]);
  FlowToPoints(f, u, X, modes->slope, f->field[SLOPE_U]);
  FlowToPoints(f, u, Z, modes->slope, f->field[SLOPE_W]);
  Divergence(f, shear, f->field[SLOPE_U], f->field[SLOPE_W], f->wall);
  Divergence(f, shear, f->field[SLOPE_U] + top, f->field[SLOPE_W] + top, f->wall + FlowColumns(f));
  for (int i = 0; i < FIELDS; i++) WavesToPlanes(&f->waves, f->field[i]);
  if (task == EVALUATE) f->speed = f->courant = 0;
  for (ptrdiff_t plane = 0; plane < f->waves.planes; plane++) OnPlane(f, task, t, plane);
  f->grid.ffts += task == LINEARIZE ? 6 : 9;
  if (task == LINEARIZE) return;
  for (int d = X; d <= Z; d++) WavesFromPlanes(&f->waves, f->field[d]);
  Project(f);
  Decay(f, u, out);
  for (int d = X; d <= Z; d++) FlowAddFromPoints(f, 1 / points, f->field[d], d, out);
  if (FlowHasMean(f)) Drive(f, task, u, out);
}

/* It leaves P in the field of SLOPE_U, too large by the points of the padded plane */
void FlowRightSide(void *ctx, double t, const double *u, double *out)
{
  Perform((Flow *)ctx, EVALUATE, t, u, out);
}

static void Linearize(void *ctx, const double *u)
{
  Flow *f = (Flow *)ctx;

  if (!f->base) PetscCallAbort(f->grid.comm, PetscMalloc1(6 * f->waves.planes * f->plane.size, &f->base));
  Perform(f, LINEARIZE, 0, u, NULL);
}

static void Jacobian(void *ctx, const double *x, double *out)
{
  Perform((Flow *)ctx, DERIVE, 0, x, out);
}

static void Implicit(void *ctx, const double *v, double scale, const double *u, double *out)
{
  Viscous((Flow *)ctx, v, scale, u, out);
}

static void Solve(void *ctx, double shift, const double *b, double *u)
{
  Viscous((Flow *)ctx, NULL, shift, b, u);
}

Split FlowSplit(Flow *f)
{
  return (Split){
    .ctx = f, .implicit = Implicit, .solve = Solve, .rightside = FlowRightSide, .linearize = Linearize, .jacobian = Jacobian, .typical = 1, .largest = 1};
}
