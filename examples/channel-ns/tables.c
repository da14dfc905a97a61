/* The CSV files, which the first rank writes. */
#include "../files/gridfile.h"
#include "averages.h"
#include <errno.h>

typedef struct {
  const Flow   *f;
  const Ledger *ledger;
  const double *group[GROUPS + 1]; /* the last has the batches */
  double        friction;
} Report;

static void PutRow(FILE *file, int count, const double values[])
{
  for (int i = 0; i < count; i++) fprintf(file, "%.12g%c", values[i] + 0, i + 1 < count ? ',' : '\n');
}

#define PUT_ROW(file, ...) PutRow(file, sizeof((double[]){__VA_ARGS__}) / sizeof(double), (double[]){__VA_ARGS__})

static double Deviation(double square, double mean)
{
  return sqrt(fmax(square - mean * mean, 0));
}

static double Span(const Report *r, int group)
{
  return r->ledger->end - r->ledger->begin[group];
}

static double Plus(const Report *r, double y)
{
  return (1 - fabs(y)) * r->friction / r->f->nu;
}

/* Of the mean u at point j, or if that is negative over all: from the scatter of the batches, as if they were independent. NaN if there is only one. */
static double StandardError(const Report *r, int j)
{
  const Points *p       = &r->f->points;
  const int     batches = (int)r->ledger->batches + 1;
  double        value[MOST_BATCHES], mean = 0, square = 0, span = 0;

  for (ptrdiff_t b = 0; b < batches; b++) {
    value[b] = j < 0 ? PointsMean(p, r->group[GROUPS] + b * p->n, 1) : r->group[GROUPS][b * p->n + j];
    span += r->ledger->span[b], mean += r->ledger->span[b] * value[b];
  }
  for (int b = 0; b < batches; b++) square += r->ledger->span[b] * PetscSqr(value[b] - mean / span);
  return batches > 1 ? sqrt(square / span / (batches - 1)) : NAN;
}

static void PutProfiles(const Report *r, FILE *file)
{
  const double   *m = r->group[GROUP_MOMENTS], *t = r->group[GROUP_TERMS], gauge = t[MEAN_P];
  const PetscBool apart = (PetscBool)(Span(r, GROUP_TERMS) != Span(r, GROUP_MOMENTS));

  fprintf(
    file,
    "y,u_mean,u_rms,v_rms,w_rms,uv,y_plus,u_plus,u_error,w_mean,uu,vv,ww,uw,vw,omega_x_rms,omega_y_rms,omega_z_rms,p_mean,p_rms,re_tau,u_tau,averaged%s\n",
    apart ? ",averaged_from_uw_on" : "");
  for (int j = 0; j < r->f->points.n; j++, m += MOMENTS, t += TERMS) {
    const double y = r->f->points.y[j], u = Deviation(m[UU], m[MEAN_U]), w = Deviation(m[WW], m[MEAN_W]);
    const double row[] = {y,
                          m[MEAN_U],
                          u,
                          Deviation(m[VV], 0),
                          w,
                          m[UV],
                          Plus(r, y),
                          r->friction > 0 ? m[MEAN_U] / r->friction : 0,
                          StandardError(r, j),
                          m[MEAN_W],
                          u * u,
                          m[VV],
                          w * w,
                          t[UW] - t[LATER_U] * t[LATER_W],
                          t[VW],
                          Deviation(t[OMEGA_SQUARED + X], t[MEAN_SLOPE_W]),
                          Deviation(t[OMEGA_SQUARED + Y], 0),
                          Deviation(t[OMEGA_SQUARED + Z], t[LATER_SLOPE]),
                          t[MEAN_P] - gauge,
                          Deviation(t[PP], 0),
                          r->friction / r->f->nu,
                          r->friction,
                          Span(r, GROUP_MOMENTS),
                          Span(r, GROUP_TERMS)};

    PutRow(file, (int)PETSC_STATIC_ARRAY_LENGTH(row) - (apart ? 0 : 1), row);
  }
}

static double ViscousDiffusion(const Report *r, int j)
{
  return r->f->nu * PointsSlope(&r->f->points, r->group[GROUP_TERMS] + SLOPE_K, TERMS, j);
}

static void PutBudget(const Report *r, FILE *file)
{
  const Points *p     = &r->f->points;
  const double *terms = r->group[GROUP_TERMS], *t = terms;

  fputs("y,y_plus,k,production,dissipation,turbulent_transport,pressure_transport,viscous_diffusion,tendency,residual,re_tau,u_tau,averaged\n", file);
  for (int j = 0; j < p->n; j++, t += TERMS) {
    const double turbulent = -PointsSlope(p, terms + FLUX_K, TERMS, j), pressure = -PointsSlope(p, terms + FLUX_P, TERMS, j), viscous = ViscousDiffusion(r, j);

    PUT_ROW(file, p->y[j], Plus(r, p->y[j]), t[ENERGY], t[PRODUCTION], t[DISSIPATION], turbulent, pressure, viscous, t[TENDENCY],
            t[PRODUCTION] + t[DISSIPATION] + turbulent + pressure + viscous - t[TENDENCY], r->friction / r->f->nu, r->friction, Span(r, GROUP_TERMS));
  }
}

/* As densities, whose sum times the spacing of k is the variance */
static void PutSpectra(const Report *r, FILE *file)
{
  const double *e = r->group[GROUP_SPECTRA], *height = r->ledger->height;

  fputs("direction,y,y_plus,k,e_uu,e_vv,e_ww,re_tau,u_tau,averaged\n", file);
  for (int h = 0; h < MOST_HEIGHTS && height[h] > 0; h++) {
    for (ptrdiff_t i = 0; i < SpectrumLength(r->f); i++, e += 3) {
      const int    d       = i < r->f->waves.kx.all ? X : Z;
      const double spacing = 2 * PETSC_PI / r->f->length[d];

      fprintf(file, "%c,", "xyz"[d]);
      PUT_ROW(file, height[h] - 1, Plus(r, height[h] - 1), spacing * (double)(d == X ? i : i - r->f->waves.kx.all), e[X] / spacing, e[Y] / spacing,
              e[Z] / spacing, r->friction / r->f->nu, r->friction, Span(r, GROUP_SPECTRA));
    }
  }
}

/* Returns an errno */
static int Put(const Report *r, void (*table)(const Report *, FILE *), const char path[])
{
  FILE *file = fopen(path, "w");

  if (!file) return errno;
  table(r, file);
  return fclose(file) ? errno : 0;
}

/* At a wall, viscous diffusion must balance the dissipation. The last terms of a series that is too short weigh most in the slope there. */
static PetscErrorCode CheckWalls(const Report *r)
{
  const Points *p     = &r->f->points;
  const double *terms = r->group[GROUP_TERMS], nu = r->f->nu;
  double        lost = 0, gained = 0;

  PetscFunctionBeginUser;
  for (int j = 0; j < p->n; j += p->n - 1) lost -= terms[j * TERMS + DISSIPATION] / 2, gained += ViscousDiffusion(r, j) / 2;
  if (fabs(lost - gained) > 0.01 * (lost + PetscSqr(PetscSqr(r->friction)) / nu)) /* of all that is dissipated there */
    PetscCall(PetscFPrintf(PETSC_COMM_SELF, PETSC_STDERR,
                           "warning: in the rows of the walls themselves, the dissipation and the squared vorticity are off by about %.0f%%. Raise -ny\n",
                           100 * fabs(lost - gained) / fmax(lost, fabs(gained))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The means are valid on the first rank */
PetscErrorCode TablesWrite(const Flow *f, const Averages *a, const Tables *tables, Means *means)
{
  const char *const  path[] = {tables->profiles, tables->budget, tables->spectra};
  const PetscScalar *sums;
  PetscInt           held;
  Report             r = {.f = f};

  PetscFunctionBeginUser;
  *means = (Means){0};
  PetscCall(VecGetLocalSize(a->sums, &held));
  PetscCall(VecGetArrayRead(a->sums, &sums));
  if (held) {
    const double *slope;

    r.ledger = (const Ledger *)sums;
    for (int g = 0; g <= GROUPS; g++) r.group[g] = (const double *)(r.ledger + 1) + a->at[g];
    slope      = r.group[GROUP_MOMENTS] + MEAN_SLOPE;
    r.friction = sqrt(f->nu * (fabs(slope[0]) + fabs(slope[(ptrdiff_t)(f->points.n - 1) * MOMENTS])) / 2);
    *means     = (Means){PointsMean(&f->points, r.group[GROUP_MOMENTS] + MEAN_U, MOMENTS),
                         StandardError(&r, -1),
                         r.friction,
                         Span(&r, GROUP_MOMENTS),
                         r.ledger->end - r.ledger->start,
                         r.ledger->worst};
    if ((path[0][0] || path[1][0] || path[2][0]) && means->span <= 0)
      PetscCall(PetscFPrintf(PETSC_COMM_SELF, PETSC_STDERR,
                             "warning: the averages begin at t = %g, so the profiles are those of the last state. Run longer, or lower -average_from\n",
                             r.ledger->from));
    if (path[0][0] || path[1][0]) PetscCall(CheckWalls(&r));
  }
  for (int i = 0; i < 3; i++)
    if (path[i][0]) PetscCall(PathCheckWritten(f->pencils.comm, path[i], held ? Put(&r, i == 0 ? PutProfiles : i == 1 ? PutBudget : PutSpectra, path[i]) : 0));
  PetscCall(VecRestoreArrayRead(a->sums, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Append(const char path[], SeriesRow row, const Norms *n, const double pace[3])
{
  FILE     *file  = row == SERIES_FIRST ? NULL : fopen(path, "r+");
  const int error = !file ? 0 : row == SERIES_RESUMED ? PathCutAt(file, "", "\n", pace[0] - 1e-11 * fabs(pace[0])) : fseek(file, 0, SEEK_END) ? errno : 0;

  if (!file) file = fopen(path, "w");
  if (!file) return errno;
  if (!ftell(file)) fputs("t,energy,turbulent_energy,shear_lower,shear_upper,flow_rate,gradient,cfl,step\n", file);
  PUT_ROW(file, pace[0], n->energy, n->turbulent, n->shear[0], n->shear[1], n->bulk, n->gradient, pace[1], pace[2]);
  return fclose(file) ? errno : error;
}

/* With the time, the CFL number and the step. The file is complete after every row. */
PetscErrorCode TablesAddToSeries(MPI_Comm comm, const char path[], SeriesRow row, const Norms *norms, const double pace[3])
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PathCheckWritten(comm, path, rank == 0 ? Append(path, row, norms, pace) : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
