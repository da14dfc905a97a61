/* Poiseuille flow with its least stable Orr-Sommerfeld wave. */
#include "cases.h"
#include <petscblaslapack.h>

#define FAST_DAMPING 10 /* moves the modes that have a divergence out of the way */

static PetscBool RatesDiffer(double a, double b)
{
  return (PetscBool)(fabs(a - b) > 0.01 * fabs(b) + WAVE_AMPLITUDE);
}

/* Leaves 1 - y^2 times this in the fields, and nothing else */
static void PlacePoiseuille(Flow *f, double speed)
{
  for (int d = X; d <= Z; d++) memset(f->field[d], 0, f->waves.room * sizeof(double));
  for (ptrdiff_t j = 0; FlowHasMean(f) && j < f->basis.n; j++) f->field[X][j * FlowColumns(f)] = speed * (1 - PetscSqr(f->basis.y[j]));
}

/* The Jacobian of a 2D flow with one wave, on u and v of that wave. The real part comes first. */
static PetscErrorCode FillMatrix(Flow *plane, Vec U, double matrix[])
{
  const Split        split  = FlowSplit(plane);
  const ptrdiff_t    height = FlowHeight(plane), half = 2 * height / 3;
  const PetscScalar *u;
  double            *x, *y;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  split.linearize(plane, u);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscCalloc2(4 * height, &x, 4 * height, &y));
  for (ptrdiff_t i = 0; i < 2 * half; i++) {
    double *entry = x + (2 + i / half) * height + i % half;

    *entry = 1;
    split.jacobian(plane, x, y);
    *entry = 0;
    for (ptrdiff_t j = 0; j < 2 * half; j++) matrix[2 * half * i + j] = y[(2 + j / half) * height + j % half];
  }
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a wave of this length on Poiseuille flow of this speed along it. The matrix is the real form of a complex one, so either
   part of an eigenvector is the complex eigenvector, at some phase. The mode may be NULL. */
static PetscErrorCode FindMode(const Flow *f, PetscInt points, double length, double speed, double mode[], double *rate)
{
  PetscBLASInt n = 4 * ((PetscBLASInt)points - 2), room = 64 * n, one = 1, info;
  Flow         plane = {.nu = f->nu, .length = {length, 2, 1}, .damping = FAST_DAMPING, .unit = 1};
  double      *matrix, *vectors, *re, *im, *work;
  ptrdiff_t    best = 0;
  Vec          U;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PETSC_COMM_SELF, (PetscInt[]){4, points, 1}, &plane, &U));
  PlacePoiseuille(&plane, speed);
  PetscCall(FlowSetFromPoints(&plane, U));
  PetscCall(PetscMalloc5((size_t)n * n, &matrix, (size_t)n * n, &vectors, n, &re, n, &im, room, &work));
  PetscCall(FillMatrix(&plane, U, matrix));
  LAPACKgeev_("N", mode ? "V" : "N", &n, matrix, &n, re, im, NULL, &one, vectors, &n, work, &room, &info);
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK found no eigenvalues for the wave: try another -ny");
  for (ptrdiff_t i = 1; i < n; i++)
    if (re[i] > re[best]) best = i;
  *rate = re[best];
  if (mode) PetscCall(PetscArraycpy(mode, vectors + best * n, n));
  PetscCall(PetscFree5(matrix, vectors, re, im, work));
  PetscCall(VecDestroy(&U));
  PetscCall(FlowDestroy(&plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The r.m.s. of v in the wave with this number. Its equation is closed, whatever the wave's vorticity about y does. */
static PetscErrorCode GetSize(const Flow *f, ptrdiff_t wave, Vec U, PetscReal *size)
{
  const ptrdiff_t    m = f->basis.velocity.count, own = wave - f->waves.wave0;
  const PetscScalar *u;

  PetscFunctionBeginUser;
  *size = 0;
  PetscCall(VecGetArrayRead(U, &u));
  for (ptrdiff_t i = 0; own >= 0 && own < f->waves.waves && i < 2 * m; i++)
    *size += PetscSqr(u[(2 * own + i / m) * FlowHeight(f) + Y * m + i % m] / f->scale[1]);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 1, MPI_DOUBLE, MPI_SUM, f->grid.comm));
  *size = sqrt(*size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the rate at which the wave has grown over this time, beside the linear one that WaveSetState() gave. The first rank's time counts. */
PetscErrorCode WaveReport(const Flow *f, ptrdiff_t wave, Vec U, PetscReal time, PetscReal rate)
{
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(GetSize(f, wave, U, &size));
  if (!(time > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  size /= WAVE_AMPLITUDE;
  PetscCall(PetscPrintf(f->grid.comm, "growth = %.10g\n", log(size) / time));
  if (RatesDiffer(log(size) / time, rate))
    PetscCall(PetscFPrintf(
      f->grid.comm, PETSC_STDERR,
      "warning: growth is not the linear rate %.6g. Shorten the step; or lower -ts_max_time, as the wave has changed by a factor of %.3g\n", rate, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An oblique wave starts with no velocity along its crests. The phase makes the largest amplitude of v real. */
PetscErrorCode WaveSetState(Flow *f, ptrdiff_t wave, Vec U, PetscReal *rate)
{
  const ptrdiff_t m = f->basis.velocity.count, own = wave - f->waves.wave0;
  const double    xi = sqrt(f->k[Y][wave]), speed = f->held ? 1.5 * f->drive : 1;
  const PetscInt  fewer   = PetscMax(3 * f->basis.n / 4, 4);
  PetscComplex    largest = 0;
  PetscScalar    *u;
  double         *mode, size = 0, rates[2] = {0, 0};

  PetscFunctionBeginUser;
  PlacePoiseuille(f, speed);
  PetscCall(FlowSetFromPoints(f, U));
  PetscCall(VecGetArray(U, &u));
  if (own >= 0 && own < f->waves.waves) {
    PetscCall(PetscMalloc1(4 * m, &mode));
    for (int i = 0; i < 2; i++) PetscCall(FindMode(f, i ? fewer : f->basis.n, 2 * PETSC_PI / xi, speed * f->k[X][wave] / xi, i ? NULL : mode, &rates[i]));
    for (ptrdiff_t j = 0; j < m; j++) {
      const PetscComplex v = PetscCMPLX(mode[m + j], mode[3 * m + j]);

      size = hypot(size, PetscAbsComplex(v));
      if (PetscAbsComplex(v) > PetscAbsComplex(largest)) largest = v;
    }
    for (ptrdiff_t j = 0; j < 3 * m; j++) {
      const ptrdiff_t    d = j / m, from = j % (2 * m);
      const PetscComplex amplitude = PetscCMPLX(mode[from], mode[2 * m + from]) * (PetscAbsComplex(largest) / largest) * (d == Y ? 1 : f->k[d][wave] / xi) *
                                     (f->scale[1] * WAVE_AMPLITUDE / size);

      u[2 * own * FlowHeight(f) + j]       = PetscRealPartComplex(amplitude);
      u[(2 * own + 1) * FlowHeight(f) + j] = PetscImaginaryPartComplex(amplitude);
    }
    PetscCall(PetscFree(mode));
  }
  PetscCall(VecRestoreArray(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rates, 2, MPI_DOUBLE, MPI_SUM, f->grid.comm));
  if (RatesDiffer(rates[1], rates[0]))
    PetscCall(PetscFPrintf(f->grid.comm, PETSC_STDERR,
                           "warning: the wave may be unresolved, as its linear rate is %.6g here and %.6g on %" PetscInt_FMT " points. Raise -ny\n", rates[0],
                           rates[1], fewer));
  *rate = rates[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}
