/* The form without divergence, after Kim, Moin and Moser. A wave of length xi has the wall-normal velocity v, and b across the wave; that
   along it is a = i v'/xi. With L = d^2/dy^2 - xi^2,
     L v_t = nu L L v - xi^2 H_v - i xi H_a',   v = v' = 0 at the walls;      b_t = nu L b + H_b,   b = 0 there.
   So A0 is the Stokes operator, and its solve is one Helmholtz problem: the pressure adds a harmonic function to v, in the amount that makes v' = 0.
   The mean has u in place of v, and w for b.

   The state has the Chebyshev series of the real and imaginary parts of v, then those of b. Coefficient m of v counts 1 + m/xi times, as it stands
   for a too. What in a state violates the conditions at the walls is no part of the flow, and decays by itself at the rate `damping`. */
#include "chebyshev.h"
#include "flow.h"

/* What is kept for each wave, in multiples of n reals */
enum {
  POISSON,      /* the factors of L */
  HARMONIC = 2, /* L of it is 0, and it is 1 at the wall */
  BEND,         /* that less the spike, scaled to a slope of 1 */
  STOKES,       /* the factors of L - shift/nu, and the counterparts of those two */
  LAYER = STOKES + 2,
  RESPONSE,
  KEPT
};

typedef struct {
  Chebyshev c;
  double    shift;
  double   *kept;
  double   *flow, *work[3]; /* four series each; the first has those of a wave, which meet the conditions */
} Stokes;

/* One wave, while it is in the cache */
typedef struct {
  Flow     *f;
  Stokes   *s;
  ptrdiff_t i, n;
  double    xi, ex, ez; /* for the mean, its direction is x */
  double   *kept;
} Wave;

static Wave GetWave(Flow *f, ptrdiff_t i)
{
  Stokes      *s  = (Stokes *)f->data;
  const double xi = sqrt(f->k[Y][i]);

  return (Wave){f, s, i, s->c.n, xi, xi > 0 ? f->k[X][i] / xi : 1, xi > 0 ? f->k[Z][i] / xi : 0, s->kept + i * KEPT * s->c.n};
}

/* out = a x + b y, for so many reals; out may be either */
SIMD_CLONES static void Combine(ptrdiff_t size, double a, const double *x, double b, const double *y, double *out)
{
#pragma omp simd
  for (ptrdiff_t m = 0; m < size; m++) out[m] = a * x[m] + b * y[m];
}

/* Makes four series meet the conditions, by shapes for the value and for the slope of v */
static void Constrain(const Wave *w, const double *value, const double *slope, double *series)
{
  for (ptrdiff_t i = 0; i < 4; i++) ChebyshevClamp(w->n, PETSC_FALSE, value, series + i * w->n);
  for (ptrdiff_t i = 0; i < 2 && w->xi > 0; i++) ChebyshevClamp(w->n, PETSC_TRUE, slope, series + i * w->n);
}

static void Project(const Wave *w, double *series)
{
  Constrain(w, w->s->c.spike, w->kept + BEND * w->n, series);
}

/* The flow of this wave in a state */
SIMD_CLONES static void Load(const Wave *w, const double *state)
{
  const double *u = state + w->i * w->f->height, scale = w->f->scale[w->xi > 0];

  for (ptrdiff_t i = 0; i < 4; i++) {
    const double growth = i < 2 && w->xi > 0 ? scale / w->xi : 0;
    double      *flow   = w->s->flow + i * w->n;

#pragma omp simd
    for (int m = 0; m < (int)w->n; m++) flow[m] = u[i * w->n + m] / (scale + growth * m);
  }
  Project(w, w->s->flow);
}

/* out = v + a (the state of the series) + b (what the state u has beside its flow), where v may be NULL */
SIMD_CLONES static void Store(const Wave *w, const double *v, double a, const double *series, double b, const double *u, double *out)
{
  const double scale = w->f->scale[w->xi > 0], *flow = w->s->flow;

  for (ptrdiff_t i = 0, at = w->i * w->f->height; i < 4; i++, at += w->n, series += w->n, flow += w->n) {
    const double growth = i < 2 && w->xi > 0 ? scale / w->xi : 0;

#pragma omp simd
    for (int m = 0; m < (int)w->n; m++) out[at + m] = (v ? v[at + m] : 0) + b * u[at + m] + (scale + growth * m) * (a * series[m] - b * flow[m]);
  }
}

/* nu L of the flow */
static void Viscous(const Wave *w, double *series)
{
  for (ptrdiff_t at = 0; at < 4 * w->n; at += 2 * w->n) {
    ChebyshevDifferentiate(w->n, w->s->flow + at, series + at);
    ChebyshevDifferentiate(w->n, series + at, series + at);
  }
  Combine(4 * w->n, w->f->nu, series, -w->f->nu * w->xi * w->xi, w->s->flow, series);
}

static void Implicit(void *ctx, const double *v, double scale, const double *u, double *out)
{
  Flow *f = (Flow *)ctx;

  for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
    const Wave w = GetWave(f, i);

    Load(&w, u);
    Viscous(&w, w.s->work[0]);
    Project(&w, w.s->work[0]);
    Store(&w, v, -scale, w.s->work[0], scale * f->damping, u, out);
  }
}

static void Solve(void *ctx, double shift, const double *b, double *u)
{
  Flow   *f = (Flow *)ctx;
  Stokes *s = (Stokes *)f->data;

  for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
    const Wave      w     = GetWave(f, i);
    const PetscBool anew  = (PetscBool)(shift != s->shift && w.xi > 0);
    double         *layer = w.kept + LAYER * w.n, *response = w.kept + RESPONSE * w.n, *series = s->work[0];

    Load(&w, b);
    memcpy(series, s->flow, (size_t)(4 * w.n) * sizeof(double));
    if (shift != s->shift) HelmholtzFactor(&s->c, w.xi * w.xi + shift / f->nu, w.kept + STOKES * w.n, layer);
    if (anew) memcpy(series + 4 * w.n, w.kept + HARMONIC * w.n, (size_t)w.n * sizeof(double));
    HelmholtzSolve(&s->c, w.kept + STOKES * w.n, anew ? 5 : 4, series);
    if (anew) {
      memcpy(response, series + 4 * w.n, (size_t)w.n * sizeof(double));
      ChebyshevClamp(w.n, PETSC_FALSE, layer, response);
      ChebyshevNormalize(w.n, PETSC_TRUE, response);
    }
    Constrain(&w, layer, response, series);
    Store(&w, NULL, -1 / f->nu, series, 1 / (shift + f->damping), b, u);
  }
  s->shift = shift;
}

static void Place(const Wave *w, const double *series, int field)
{
  ChebyshevToPoints(&w->s->c, series, series + w->n, w->f->field[field] + 2 * w->i, FlowPitch(w->f));
}

/* out = a x + i b y, for the two parts of one series */
static void CombineRotated(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out)
{
  Combine(n, a, x, -b, y + n, out);
  Combine(n, a, x + n, b, y, out + n);
}

static void ToPoints(Flow *f, const double *u, PetscBool all)
{
  for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
    const Wave      w = GetWave(f, i);
    const ptrdiff_t n = w.n;
    double         *v = w.s->flow, *b = v + 2 * n, *slope = w.s->work[0], *one = slope + 2 * n;

    Load(&w, u);
    if (w.xi > 0) ChebyshevDifferentiate(n, v, slope);
    else {
      /* u takes the place of a, as i times this */
      Combine(n, 1, v + n, 0, v, slope), Combine(n, -1, v, 0, v, slope + n);
      memset(v, 0, (size_t)(2 * n) * sizeof(double));
    }
    Place(&w, v, Y);
    if (all) Place(&w, w.xi > 0 ? slope : v, SLOPE_V);
    for (int d = X; d <= Z; d += Z) {
      CombineRotated(n, d == X ? -w.ez : w.ex, b, (d == X ? w.ex : w.ez) / (w.xi > 0 ? w.xi : 1), slope, one);
      Place(&w, one, d);
      ChebyshevDifferentiate(n, one, one);
      Place(&w, one, SLOPE_U + d);
    }
  }
}

/* The series of the first three fields: v and b, and a in another array */
static void Gather(const Wave *w, double *series, double *a)
{
  const ptrdiff_t n = w->n;
  double         *b = series + 2 * n, *x = a + 2 * n;

  for (int d = X; d <= Z; d++) {
    double *to = d == X ? x : d == Y ? series : b;

    ChebyshevFromPoints(&w->s->c, w->f->field[d] + 2 * w->i, FlowPitch(w->f), to, to + n);
  }
  Combine(2 * n, w->ex, x, w->ez, b, a);
  Combine(2 * n, -w->ez, x, w->ex, b, b);
}

/* Takes a gradient out of them, up to the harmonic part that Project() sees to. Destroys a. */
static void MakeSolenoidal(const Wave *w, double *series, double *a)
{
  if (w->xi > 0) {
    ChebyshevDifferentiate(w->n, a, a);
    CombineRotated(w->n, -w->xi * w->xi, series, -w->xi, a, series);
    HelmholtzSolve(&w->s->c, w->kept + POISSON * w->n, 2, series);
  } else memcpy(series, a, (size_t)(2 * w->n) * sizeof(double));
}

/* L P = div H, with P' = nu v'' at the walls, where the slopes of P are given as v has it in `viscous`. For the mean, P' = H_v. */
static void FindPressure(const Wave *w, const double *H, const double *a, const double *viscous, double *P)
{
  const ptrdiff_t n = w->n;
  double          found[3][2];

  ChebyshevDifferentiate(n, H, P);
  CombineRotated(n, 1, P, w->xi, a, P);
  HelmholtzSolve(&w->s->c, w->kept + POISSON * n, 2, P);
  ChebyshevAtWall(n, PETSC_TRUE, w->kept + HARMONIC * n, found[0]);
  for (ptrdiff_t part = 0; part < 2; part++) {
    ChebyshevAtWall(n, PETSC_TRUE, P + part * n, found[1]);
    ChebyshevAtWall(n, PETSC_FALSE, H + part * n, found[2]);
    for (int parity = 0; parity < 2; parity++) found[1][parity] -= found[2][1 - parity];
    ChebyshevAtWall(n, PETSC_FALSE, viscous + part * n, found[2]);
    for (int parity = 0; parity < 2 && w->xi > 0; parity++) found[1][parity] -= FlowPlanePoints(w->f) * found[2][1 - parity];
    for (ptrdiff_t m = 0; m < n; m++)
      if (found[0][m % 2] != 0) P[part * n + m] -= found[1][m % 2] / found[0][m % 2] * w->kept[HARMONIC * n + m];
  }
  Place(w, P, PRESSURE);
}

static void FromPoints(Flow *f, PETSC_UNUSED PetscBool project, double *u)
{
  for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
    const Wave w = GetWave(f, i);

    Gather(&w, w.s->work[0], w.s->work[1]);
    MakeSolenoidal(&w, w.s->work[0], w.s->work[1]);
    Project(&w, w.s->work[0]);
    Store(&w, NULL, 1, w.s->work[0], 0, u, u);
  }
}

static void Rate(Flow *f, const double *u, PetscBool pressure, double *out)
{
  for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
    const Wave w = GetWave(f, i);
    double    *H = w.s->work[0], *a = w.s->work[1], *viscous = w.s->work[2];

    Load(&w, u);
    Viscous(&w, viscous);
    Gather(&w, H, a);
    if (pressure) FindPressure(&w, H, a, viscous, a + 2 * w.n);
    MakeSolenoidal(&w, H, a);
    Combine(4 * w.n, 1 / FlowPlanePoints(f), H, 1, viscous, H);
    Project(&w, H);
    Store(&w, NULL, 1, H, -f->damping, u, out);
  }
}

static PetscErrorCode Create(Flow *f)
{
  const ptrdiff_t n = f->points.n;
  Stokes         *s;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&s));
  PetscCall(ChebyshevCreate(f->pencils.comm, n, &s->c));
  PetscCall(PetscCalloc5(f->waves.waves.count * KEPT * n, &s->kept, 4 * n, &s->flow, 5 * n, &s->work[0], 4 * n, &s->work[1], 4 * n, &s->work[2]));
  s->shift = NAN;
  f->data = s, f->profile = n, f->height = 4 * n;
  f->scale[0] = sqrt(FlowWaves(f) * (double)f->height / 3);
  f->scale[1] = f->scale[0] / f->unit;
  for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
    const Wave w    = GetWave(f, i);
    double    *bend = w.kept + BEND * n;

    HelmholtzFactor(&s->c, w.xi * w.xi, w.kept + POISSON * n, w.kept + HARMONIC * n);
    Combine(n, 1, w.kept + HARMONIC * n, -1, s->c.spike, bend);
    ChebyshevNormalize(n, PETSC_TRUE, bend);
  }
  f->one[0] = 1;
  ChebyshevClamp(n, PETSC_FALSE, s->c.spike, f->one);
  for (ptrdiff_t m = 0; m < n; m += 2) f->bulk[m] = 1 / (1 - (double)(m * m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Flow *f)
{
  Stokes *s = (Stokes *)f->data;

  PetscFunctionBeginUser;
  PetscCall(ChebyshevDestroy(&s->c));
  PetscCall(PetscFree5(s->kept, s->flow, s->work[0], s->work[1], s->work[2]));
  PetscCall(PetscFree(f->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Form implicitform = {Create, Destroy, ToPoints, FromPoints, Rate, Implicit, Solve, PETSC_TRUE, PETSC_FALSE};
