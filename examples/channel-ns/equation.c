/* The right side, which takes 9 transforms in x and z. */
#include "flow.h"

typedef enum {
  EVALUATE,
  DIAGNOSE,  /* and also finds the pressure */
  LINEARIZE, /* only keeps the velocity and vorticity */
  DERIVE     /* about those, along the state given */
} Task;

/* Where the vorticity takes the place of the slopes */
static const int vorticity[3] = {SLOPE_W, SLOPE_V, SLOPE_U};

static void AddWalls(Flow *f)
{
  for (ptrdiff_t j = 0; j < f->points.n && WavesHaveMean(&f->waves); j++) *FlowAt(f, X, j, 0) += f->wall * f->points.y[j], *FlowAt(f, SLOPE_U, j, 0) += f->wall;
}

SIMD_CLONES static void Curl(Flow *f)
{
  const double *kx = f->k[X], *kz = f->k[Z];

  for (ptrdiff_t j = 0, at = 0; j < f->points.n && FlowColumns(f); j++, at += FlowPitch(f)) {
    const double *u = f->field[X] + at, *v = f->field[Y] + at, *w = f->field[Z] + at;
    double       *x = f->field[vorticity[X]] + at, *y = f->field[vorticity[Y]] + at, *z = f->field[vorticity[Z]] + at;

#pragma omp simd
    for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
      const ptrdiff_t re = 2 * i, im = re + 1;

      x[re] += kz[i] * v[im], x[im] -= kz[i] * v[re];
      y[re] = kx[i] * w[im] - kz[i] * u[im], y[im] = kz[i] * u[re] - kx[i] * w[re];
      z[re] = -kx[i] * v[im] - z[re], z[im] = kx[i] * v[re] - z[im];
    }
  }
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

SIMD_CLONES static void NoteSpeed(Flow *f, ptrdiff_t j, double *const velocity[3])
{
  const double *u = velocity[X], *v = velocity[Y], *w = velocity[Z];
  const double  cells[3] = {f->waves.kx.all > 1 ? 1 / f->cell[X] : 0, 1 / f->points.weight[j], f->waves.ns > 1 ? 1 / f->cell[Z] : 0};
  double        speed = f->speed, courant = f->courant;

#pragma omp simd reduction(max : speed, courant)
  for (ptrdiff_t i = 0; i < f->plane.size; i++) {
    const double sum = fabs(u[i]) + fabs(v[i]) + fabs(w[i]), crossed = cells[X] * fabs(u[i]) + cells[Y] * fabs(v[i]) + cells[Z] * fabs(w[i]);

    speed   = speed > sum ? speed : sum;
    courant = courant > crossed ? courant : crossed;
  }
  f->speed = speed, f->courant = courant;
}

/* On this one of the rank's planes, which is so many into its batch. |u|^2/2 takes the place of the first vorticity. */
static void OnPlane(Flow *f, Task task, double t, ptrdiff_t plane, ptrdiff_t within)
{
  const ptrdiff_t size = f->plane.size, j = f->waves.planes.first + plane;
  const double    damping = f->form->damped ? f->damping : 0;
  double         *u[9], **curl = u + 3, **H = u + 6, *base[6];

  for (int i = 0; i < 9; i++) u[i] = f->values[i] + within * size;
  if (task <= DIAGNOSE) {
    NoteSpeed(f, j, u);
    Cross(size, u, curl, damping, u, H);
    for (ptrdiff_t i = 0; damping * f->wall != 0 && i < size; i++) H[X][i] -= damping * f->wall * f->points.y[j]; /* the state has no part in that */
    if (f->force) f->force(f, t, f->points.y[j], H);
    for (ptrdiff_t i = 0; i < size && task == DIAGNOSE; i++) curl[X][i] = (PetscSqr(u[X][i]) + PetscSqr(u[Y][i]) + PetscSqr(u[Z][i])) / 2;
    return;
  }
  for (int i = 0; i < 6; i++) base[i] = f->base + (6 * plane + i) * size;
  for (int i = 0; i < 6 && task == LINEARIZE; i++) memcpy(base[i], u[i], (size_t)size * sizeof(double));
  if (task == DERIVE) Cross(size, u, base + 3, damping, u, H), Cross(size, base, curl, 1, H, H);
}

/* Turns the velocity and its slopes into H, too large by the points of a plane */
static void Nonlinear(Flow *f, Task task, double t)
{
  Curl(f);
  for (int i = X; i <= SLOPE_W; i++) WavesTranspose(&f->waves, &f->field[i]);
  if (task <= DIAGNOSE) f->speed = f->courant = 0;
  for (ptrdiff_t first = 0; first < f->waves.planes.count; first += f->plane.batch) {
    for (int i = 0; i < 6; i++) PlaneToGrid(&f->plane, f->field[i <= Z ? i : vorticity[i - 3]], first, f->values[i]);
    for (ptrdiff_t j = 0; j < f->plane.batch && f->plane.size; j++) OnPlane(f, task, t, first + j, j);
    for (int d = X; d <= Z && task != LINEARIZE; d++) PlaneFromGrid(&f->plane, f->values[6 + d], first, f->field[d]);
    if (task == DIAGNOSE) PlaneFromGrid(&f->plane, f->values[3], first, f->field[KINETIC]);
  }
  for (int d = X; d <= Z && task != LINEARIZE; d++) WavesTranspose(&f->waves, &f->field[d]);
  if (task == DIAGNOSE) WavesTranspose(&f->waves, &f->field[KINETIC]);
  else f->pencils.ffts += task == LINEARIZE ? 6 : 9;
}

/* A flow rate is held by the gradient that leaves it unchanged; a deviation decays at the rate `damping` */
static void Drive(Flow *f, Task task, const double *u, double *out)
{
  double source = task == DERIVE ? 0 : f->drive * f->scale[0], effect = 0;

  if (f->held) {
    source *= f->damping;
    for (ptrdiff_t j = 0; j < f->profile; j++) source -= f->bulk[j] * (out[j] + f->damping * u[j]), effect += f->bulk[j] * f->one[j];
    source /= effect;
  }
  for (ptrdiff_t j = 0; j < f->profile; j++) out[j] += source * f->one[j];
  if (task != DERIVE) f->gradient = source / f->scale[0];
}

static void Perform(Flow *f, Task task, double t, const double *u, double *out)
{
  f->form->topoints(f, u, PETSC_FALSE);
  if (task != DERIVE) AddWalls(f);
  Nonlinear(f, task, t);
  if (task == LINEARIZE) return;
  f->form->rate(f, u, (PetscBool)(task == DIAGNOSE), out);
  if (WavesHaveMean(&f->waves)) Drive(f, task, u, out);
}

void FlowRightSide(void *ctx, double t, const double *u, double *out)
{
  Perform((Flow *)ctx, EVALUATE, t, u, out);
}

/* Fills all fields for this state, the pressure with p, and finds its rate. Its transforms are not counted. */
void FlowDiagnose(Flow *f, double t, const double *u, double *rate)
{
  const double scale = 1 / FlowPlanePoints(f);

  Perform(f, DIAGNOSE, t, u, rate);
  for (ptrdiff_t j = 0; j < f->points.n; j++) {
    for (ptrdiff_t i = j * FlowPitch(f); i < j * FlowPitch(f) + FlowColumns(f); i++) {
      f->field[KINETIC][i] *= scale;
      f->field[PRESSURE][i] = scale * f->field[PRESSURE][i] - f->field[KINETIC][i];
    }
  }
  f->form->topoints(f, u, PETSC_TRUE);
  AddWalls(f);
}

static void Linearize(void *ctx, const double *u)
{
  Flow *f = (Flow *)ctx;

  if (!f->base) PetscCallAbort(f->pencils.comm, PetscMalloc1(6 * f->waves.planes.count * f->plane.size, &f->base));
  Perform(f, LINEARIZE, 0, u, NULL);
}

static void Jacobian(void *ctx, const double *x, double *out)
{
  Perform((Flow *)ctx, DERIVE, 0, x, out);
}

Split FlowSplit(Flow *f)
{
  return (Split){.ctx       = f,
                 .implicit  = f->form->implicit,
                 .solve     = f->form->solve,
                 .rightside = FlowRightSide,
                 .linearize = Linearize,
                 .jacobian  = Jacobian,
                 .typical   = 1,
                 .largest   = 1};
}
