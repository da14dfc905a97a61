/* Poiseuille flow with its least stable Orr-Sommerfeld wave. */
#include "cases.h"
#include <petscblaslapack.h>

#define FAST_DAMPING 10 /* moves the modes that have a divergence, or slip, out of the way */

static PetscBool RatesDiffer(double a, double b)
{
  return (PetscBool)(fabs(a - b) > 0.01 * fabs(b) + WAVE_AMPLITUDE);
}

/* Leaves 1 - y^2 times this in the fields, and nothing else */
static void PlacePoiseuille(Flow *f, double speed)
{
  FlowClear(f);
  for (ptrdiff_t j = 0; WavesHaveMean(&f->waves) && j < f->points.n; j++) *FlowAt(f, X, j, 0) = speed * (1 - PetscSqr(f->points.y[j]));
}

/* Where a 2D flow with one wave has entry i of that wave's u and v. The real part comes first. */
static ptrdiff_t Entry(const Flow *plane, ptrdiff_t i)
{
  const ptrdiff_t m = plane->profile;

  return plane->height + (plane->form == &explicitform && i >= 2 * m ? i + m : i);
}

/* Its Jacobian on so many of those */
static PetscErrorCode FillMatrix(Flow *plane, Vec U, ptrdiff_t n, double matrix[])
{
  const Split        split = FlowSplit(plane);
  const PetscScalar *u;
  double            *x, *y;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  split.linearize(plane, u);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscCalloc2(FlowSize(plane), &x, FlowSize(plane), &y));
  for (ptrdiff_t i = 0; i < n; i++) {
    x[Entry(plane, i)] = 1;
    split.jacobian(plane, x, y);
    x[Entry(plane, i)] = 0;
    for (ptrdiff_t j = 0; j < n; j++) matrix[n * i + j] = y[Entry(plane, j)];
  }
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a wave of this length on Poiseuille flow of this speed along it. The matrix is the real form of a complex one, so either
   part of an eigenvector is the complex eigenvector, at some phase. The mode is u and v at each point, and may be NULL. */
static PetscErrorCode FindMode(const Flow *f, PetscInt points, double length, double speed, PetscComplex mode[], double *rate)
{
  Flow         plane = {.form = f->form, .nu = f->nu, .length = {length, 2, 1}, .damping = FAST_DAMPING, .unit = 1};
  PetscBLASInt n, room, one = 1, info;
  double      *matrix, *vectors, *re, *im, *work, *u;
  ptrdiff_t    best = 0;
  Vec          U;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PETSC_COMM_SELF, (PetscInt[]){4, points, 1}, &plane, &U));
  n = (PetscBLASInt)(plane.height - 2 * plane.profile), room = 64 * n;
  PlacePoiseuille(&plane, speed);
  PetscCall(FlowSetFromPoints(&plane, PETSC_FALSE, U));
  PetscCall(PetscCalloc6((size_t)n * n, &matrix, (size_t)n * n, &vectors, n, &re, n, &im, room, &work, FlowSize(&plane), &u));
  PetscCall(FillMatrix(&plane, U, n, matrix));
  LAPACKgeev_("N", mode ? "V" : "N", &n, matrix, &n, re, im, NULL, &one, vectors, &n, work, &room, &info);
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK found no eigenvalues for the wave: try another -ny");
  for (ptrdiff_t i = 1; i < n; i++)
    if (re[i] > re[best]) best = i;
  *rate = re[best];
  for (ptrdiff_t i = 0; i < n; i++) u[Entry(&plane, i)] = vectors[best * n + i];
  plane.form->topoints(&plane, u, PETSC_FALSE);
  for (ptrdiff_t j = 0; j < 2 * (ptrdiff_t)points && mode; j++) mode[j] = *FlowAt(&plane, (int)(j % 2), j / 2, 1);
  PetscCall(PetscFree6(matrix, vectors, re, im, work, u));
  PetscCall(VecDestroy(&U));
  PetscCall(FlowDestroy(&plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Among this rank's, or -1 */
static ptrdiff_t FindWave(const Flow *f, const PetscInt k[3])
{
  for (ptrdiff_t i = 0; i < f->waves.waves.count; i++)
    if (WaveKx(&f->waves, i) == k[X] && WaveKs(&f->waves, i) == k[Z]) return i;
  return -1;
}

/* Prints the rate at which the v of this wave has grown over this time, beside the linear one that WaveSetState() gave. Its equation is
   closed, whatever the wave's vorticity about y does. The first rank's time counts. */
PetscErrorCode WaveReport(Flow *f, const PetscInt k[3], Vec U, PetscReal time, PetscReal rate)
{
  const ptrdiff_t own  = FindWave(f, k);
  PetscReal       size = 0;

  PetscFunctionBeginUser;
  PetscCall(FlowToPoints(f, U));
  for (ptrdiff_t j = 0; j < f->points.n && own >= 0; j++) size += f->points.weight[j] * Dot(*FlowAt(f, Y, j, own), *FlowAt(f, Y, j, own));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &size, 1, MPI_DOUBLE, MPI_SUM, f->pencils.comm));
  if (!(time > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  size = sqrt(size) / WAVE_AMPLITUDE;
  PetscCall(PetscPrintf(f->pencils.comm, "growth = %.10g\n", log(size) / time));
  if (RatesDiffer(log(size) / time, rate))
    PetscCall(PetscFPrintf(
      f->pencils.comm, PETSC_STDERR,
      "warning: growth is not the linear rate %.6g. Shorten the step; or lower -ts_max_time, as the wave has changed by a factor of %.3g\n", rate, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An oblique wave starts with no velocity along its crests. The phase makes the largest v real, in the lower half. */
PetscErrorCode WaveSetState(Flow *f, const PetscInt k[3], Vec U, PetscReal *rate)
{
  const ptrdiff_t own = FindWave(f, k), n = f->points.n;
  const double    speed   = f->held ? 1.5 * f->drive : 1;
  const PetscInt  fewer   = PetscMax(3 * f->points.n / 4, 5);
  PetscComplex    largest = 0, *mode;
  double          size = 0, rates[2] = {0, 0};

  PetscFunctionBeginUser;
  PlacePoiseuille(f, speed);
  if (own >= 0) {
    const double xi = sqrt(f->k[Y][own]);

    PetscCall(PetscCalloc1(2 * n, &mode));
    for (int i = 0; i < 2; i++) PetscCall(FindMode(f, i ? fewer : f->points.n, 2 * PETSC_PI / xi, speed * f->k[X][own] / xi, i ? NULL : mode, &rates[i]));
    for (ptrdiff_t j = 0; j < n; j++) {
      size += f->points.weight[j] * Dot(mode[2 * j + Y], mode[2 * j + Y]);
      if (2 * j < n && PetscAbsComplex(mode[2 * j + Y]) > PetscAbsComplex(largest)) largest = mode[2 * j + Y];
    }
    for (ptrdiff_t j = 0; j < n; j++)
      for (int d = X; d <= Z; d++)
        *FlowAt(f, d, j, own) = mode[2 * j + d % 2] * (PetscAbsComplex(largest) / largest) * (d == Y ? 1 : f->k[d][own] / xi) * (WAVE_AMPLITUDE / sqrt(size));
    PetscCall(PetscFree(mode));
  }
  PetscCall(FlowSetFromPoints(f, PETSC_FALSE, U));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rates, 2, MPI_DOUBLE, MPI_SUM, f->pencils.comm));
  if (RatesDiffer(rates[1], rates[0]))
    PetscCall(PetscFPrintf(f->pencils.comm, PETSC_STDERR,
                           "warning: the wave may be unresolved, as its linear rate is %.6g here and %.6g on %" PetscInt_FMT " points. Raise -ny\n", rates[0],
                           rates[1], fewer));
  *rate = rates[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}
