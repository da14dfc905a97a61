/* The means over each plane of one state, by Parseval's identity. The triple products need only |u|^2/2 beside the velocity. */
#include "averages.h"

static PetscComplex Times(double k, PetscComplex a)
{
  return PetscCMPLX(-k * PetscImaginaryPartComplex(a), k * PetscRealPartComplex(a));
}

/* This rank's wave i at point j */
static void AddWave(const Flow *f, ptrdiff_t j, ptrdiff_t i, double moments[], double terms[])
{
  const double       kx = f->k[X][i], kz = f->k[Z][i], copies = f->k[Y][i] > 0 ? 2 : 1;
  const PetscComplex u[3] = {*FlowAt(f, X, j, i), *FlowAt(f, Y, j, i), *FlowAt(f, Z, j, i)}, p = *FlowAt(f, PRESSURE, j, i);
  const PetscComplex slope[3]   = {*FlowAt(f, SLOPE_U, j, i), *FlowAt(f, SLOPE_V, j, i), *FlowAt(f, SLOPE_W, j, i)};
  const PetscComplex curl[3]    = {slope[Z] - Times(kz, u[Y]), Times(kz, u[X]) - Times(kx, u[Z]), Times(kx, u[Y]) - slope[X]};
  const PetscComplex divergence = Times(kx, u[X]) + slope[Y] + Times(kz, u[Z]);

  moments[UV] += copies * Dot(u[X], u[Y]), terms[UW] += copies * Dot(u[X], u[Z]), terms[VW] += copies * Dot(u[Y], u[Z]);
  moments[DIVERGENCE] += copies * Dot(divergence, divergence);
  for (int d = X; d <= Z; d++) {
    moments[UU + d] += copies * Dot(u[d], u[d]), moments[VORTICITY] += copies * Dot(curl[d], curl[d]);
    terms[OMEGA_SQUARED + d] += copies * Dot(curl[d], curl[d]);
  }
  if (copies == 1) {
    moments[MEAN_U] = PetscRealPartComplex(u[X]), moments[MEAN_W] = PetscRealPartComplex(u[Z]), moments[MEAN_SLOPE] = PetscRealPartComplex(slope[X]);
    terms[MEAN_SLOPE_W] = PetscRealPartComplex(slope[Z]), terms[MEAN_P] = PetscRealPartComplex(p);
    return;
  }
  terms[PP] += 2 * Dot(p, p), terms[FLUX_P] += 2 * Dot(u[Y], p), terms[FLUX_K] += 2 * Dot(u[Y], *FlowAt(f, KINETIC, j, i));
  for (int d = X; d <= Z; d++) {
    terms[ENERGY] += Dot(u[d], u[d]), terms[SLOPE_K] += 2 * Dot(u[d], slope[d]);
    terms[DISSIPATION] -= 2 * f->nu * (f->k[Y][i] * Dot(u[d], u[d]) + Dot(slope[d], slope[d]));
  }
}

/* At this distance from either wall */
static PetscErrorCode AddSpectra(const Flow *f, double height, double spectra[])
{
  const ptrdiff_t n = f->points.n, columns = FlowColumns(f);
  double         *factors, *there;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(2 * n, &factors, 2 * columns, &there));
  PointsInterpolate(&f->points, height - 1, factors), PointsInterpolate(&f->points, 1 - height, factors + n);
  for (int d = X; d <= Z; d++) {
    FlowProduct("NN", columns, 2, n, 1, f->field[d], FlowPitch(f), factors, n, 0, there, columns);
    for (ptrdiff_t i = WavesHaveMean(&f->waves) ? 1 : 0; i < f->waves.waves.count; i++) {
      const double square = PetscSqr(there[2 * i]) + PetscSqr(there[2 * i + 1]) + PetscSqr(there[columns + 2 * i]) + PetscSqr(there[columns + 2 * i + 1]);

      spectra[3 * WaveKx(&f->waves, i) + d] += square, spectra[3 * (f->waves.kx.all + PetscAbs(WaveKs(&f->waves, i))) + d] += square;
    }
  }
  PetscCall(PetscFree2(factors, there));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rate of k that the equation gives. The velocity moves to the fields that are free by then. */
static void AddTendency(Flow *f, const double *rate, double terms[])
{
  static const int kept[3] = {PRESSURE, KINETIC, SLOPE_V};

  for (int d = X; d <= Z; d++) {
    double *spare = f->field[kept[d]];

    f->field[kept[d]] = f->field[d], f->field[d] = spare;
  }
  f->form->topoints(f, rate, PETSC_FALSE);
  for (ptrdiff_t j = 0; j < f->points.n; j++) {
    for (int d = X; d <= Z; d++)
      for (ptrdiff_t i = WavesHaveMean(&f->waves) ? 1 : 0; i < f->waves.waves.count; i++)
        terms[j * TERMS + TENDENCY] += 2 * Dot(*FlowAt(f, kept[d], j, i), *FlowAt(f, d, j, i));
  }
}

static void FindNorms(const Flow *f, const double moments[], const double terms[], Norms *norms)
{
  const Points *p         = &f->points;
  const double  vorticity = PointsMean(p, moments + VORTICITY, MOMENTS);

  norms->energy     = (PointsMean(p, moments + UU, MOMENTS) + PointsMean(p, moments + VV, MOMENTS) + PointsMean(p, moments + WW, MOMENTS)) / 2;
  norms->turbulent  = PointsMean(p, terms + ENERGY, TERMS);
  norms->divergence = vorticity > 0 ? sqrt(PointsMean(p, moments + DIVERGENCE, MOMENTS) / vorticity) : 0;
  norms->bulk       = PointsMean(p, moments + MEAN_U, MOMENTS);
  for (ptrdiff_t i = 0; i < 2; i++) norms->shear[i] = f->nu * moments[i * (p->n - 1) * MOMENTS + MEAN_SLOPE];
}

/* Into the groups of a zeroed sample, which has room for one more number, on all ranks. Also finds the rate of the state. */
PetscErrorCode SampleTake(Flow *f, const Averages *a, PetscReal time, Vec U, Vec Rate, double sample[], Norms *norms)
{
  const PetscScalar *u;
  PetscScalar       *rate;
  double            *moments = sample, *terms = sample + a->at[GROUP_TERMS];

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(Rate, &rate));
  FlowDiagnose(f, time, u, rate);
  for (ptrdiff_t j = 0; j < f->points.n; j++)
    for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) AddWave(f, j, i, moments + j * MOMENTS, terms + j * TERMS);
  for (ptrdiff_t h = 0; h < MOST_HEIGHTS && a->height[h] > 0; h++)
    PetscCall(AddSpectra(f, a->height[h], sample + a->at[GROUP_SPECTRA] + 3 * h * SpectrumLength(f)));
  AddTendency(f, rate, terms);
  PetscCall(VecRestoreArrayWrite(Rate, &rate));
  PetscCall(VecRestoreArrayRead(U, &u));
  sample[a->at[GROUPS]] = WavesHaveMean(&f->waves) ? f->gradient : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sample, (int)a->at[GROUPS] + 1, MPI_DOUBLE, MPI_SUM, f->pencils.comm));
  norms->gradient = sample[a->at[GROUPS]];
  FindNorms(f, moments, terms, norms);
  for (int j = 0; j < f->points.n; j++, moments += MOMENTS, terms += TERMS) {
    for (int i = 0; i < 3; i++) terms[LATER_U + i] = moments[MEAN_U + i];
    terms[PRODUCTION] = -moments[UV] * moments[MEAN_SLOPE] - terms[VW] * terms[MEAN_SLOPE_W];
    terms[FLUX_K] -= moments[UV] * moments[MEAN_U] + terms[VW] * moments[MEAN_W];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
