static const char help[] = "Diffusion with a variable coefficient: u_t = (d u_x)_x + f on the periodic unit interval,\n"
                           "with d = 4 + 3 cos 2 pi x and the solution u = sin(20 t) exp(sin 2 pi x).\n\n"
                           "  vardiff -ts_imexlmm_order 5 -ts_dt 0.001 -exact_history\n\n";

#include "common/run.h"
#include "common/split.h"

#define FREQUENCY 20.0
#define MEAN_D    4.0

/* The state is the half spectrum of u, and A0 the second derivative */
typedef struct {
  Pencils   pencils;
  Waves     waves; /* of a channel with one layer */
  Plane     plane;
  Grid      grid;
  ptrdiff_t size; /* reals in this rank's spectrum */
  double   *field, *values;
  double   *d;                /* on the grid, less its mean */
  double   *shape, *diffused; /* spectra of exp(sin 2 pi x), and of (d times its derivative)_x */
} Problem;

/* Entry i of this rank's spectrum is the real or imaginary part of this wave number */
static ptrdiff_t Mode(const Problem *p, ptrdiff_t i)
{
  return WaveKx(&p->waves, i / 2);
}

static double Xi(const Problem *p, ptrdiff_t i)
{
  return 2 * PETSC_PI * (double)Mode(p, i);
}

static double Weight(const Problem *p, ptrdiff_t i)
{
  return HalfSpectrumWeight(Mode(p, i), p->grid.n[X]);
}

static void Implicit(void *ctx, const double *v, double scale, const double *u, double *out)
{
  const Problem *p = (Problem *)ctx;

  for (ptrdiff_t i = 0; i < p->size; i++) out[i] = v[i] + scale * PetscSqr(Xi(p, i)) * u[i];
}

static void Solve(void *ctx, double shift, const double *b, double *u)
{
  const Problem *p = (Problem *)ctx;

  for (ptrdiff_t i = 0; i < p->size; i++) u[i] = b[i] / (shift + PetscSqr(Xi(p, i)));
}

/* Entry i of the derivative. That of the Nyquist mode is not real, so it is dropped. */
static double Derivative(const Problem *p, const double *u, ptrdiff_t i)
{
  return 2 * Mode(p, i) == p->grid.n[X] ? 0 : Xi(p, i) * (i % 2 ? u[i - 1] : -u[i + 1]);
}

/* From the field to the values, if this rank has them */
static void Backward(Problem *p)
{
  WavesTranspose(&p->waves, &p->field);
  if (p->waves.planes.count) PlaneToGrid(&p->plane, p->field, 0, p->values);
}

static void Forward(Problem *p)
{
  if (p->waves.planes.count) PlaneFromGrid(&p->plane, p->values, 0, p->field);
  WavesTranspose(&p->waves, &p->field);
}

/* (d u_x)_x. The mean of d acts in spectral space, so that the Nyquist mode diffuses too. */
static void Jacobian(void *ctx, const double *u, double *out)
{
  Problem *p = (Problem *)ctx;

  for (ptrdiff_t i = 0; i < p->size; i++) p->field[i] = Derivative(p, u, i) / Weight(p, i);
  Backward(p);
  for (ptrdiff_t i = 0; i < GridPoints(&p->grid); i++) p->values[i] *= p->d[i] / (double)p->grid.n[X];
  Forward(p);
  for (ptrdiff_t i = 0; i < p->size; i++) out[i] = Derivative(p, p->field, i) * Weight(p, i) - MEAN_D * PetscSqr(Xi(p, i)) * u[i];
}

static void RightSide(void *ctx, double t, const double *u, double *out)
{
  const Problem *p    = (Problem *)ctx;
  const double   rate = FREQUENCY * cos(FREQUENCY * t), amplitude = sin(FREQUENCY * t);

  Jacobian(ctx, u, out);
  for (ptrdiff_t i = 0; i < p->size; i++) out[i] += rate * p->shape[i] - amplitude * p->diffused[i];
}

static PetscErrorCode SetUp(PetscInt n, Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(PencilsCreate(PETSC_COMM_WORLD, WAVES_WALLS, (PetscInt[]){n, 1, 1}, &p->pencils));
  PetscCall(WavesCreate(&p->pencils, WAVES_WALLS, (PetscInt[]){n, 1, 1}, &p->waves));
  PetscCall(PlaneCreate(&p->waves, n, 1, &p->plane));
  p->grid = PlaneGetGrid(&p->plane), p->size = 2 * p->waves.waves.count;
  PetscCall(PetscCalloc1(p->waves.room, &p->field));
  PetscCall(PetscMalloc1(n, &p->values));
  PetscCall(PetscMalloc3(n, &p->d, p->size, &p->shape, p->size, &p->diffused));
  for (int diffused = 0; diffused < 2; diffused++) {
    for (ptrdiff_t i = 0; i < GridPoints(&p->grid); i++) {
      const double c = cos(2 * PETSC_PI * (double)i / (double)n), s = sin(2 * PETSC_PI * (double)i / (double)n);

      p->d[i]      = 3 * c;
      p->values[i] = exp(s) * (diffused ? 4 * PETSC_PI * PETSC_PI * ((MEAN_D + 3 * c) * (c * c - s) - 3 * s * c) : 1);
    }
    Forward(p);
    for (ptrdiff_t i = 0; i < p->size; i++) (diffused ? p->diffused : p->shape)[i] = p->field[i] * Weight(p, i) / (double)n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Exact(void *ctx, PetscReal t, Vec U)
{
  const Problem *p = (Problem *)ctx;
  PetscScalar   *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(U, &u));
  for (ptrdiff_t i = 0; i < p->size; i++) u[i] = sin(FREQUENCY * t) * p->shape[i];
  PetscCall(VecRestoreArrayWrite(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetValues(void *ctx, Vec U, Vec values)
{
  Problem           *p = (Problem *)ctx;
  const PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  for (ptrdiff_t i = 0; i < p->size; i++) p->field[i] = u[i] / Weight(p, i);
  PetscCall(VecRestoreArrayRead(U, &u));
  WavesTranspose(&p->waves, &p->field);
  PetscCall(PlaneGetValues(&p->plane, p->field, 0, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(Problem *p, Run *run, TS ts, Vec U)
{
  Vec       difference;
  PetscReal time, error;

  PetscFunctionBeginUser;
  PetscCall(RunCheckConverged(ts, ""));
  PetscCall(TSGetSolveTime(ts, &time));
  PetscCall(VecDuplicate(U, &difference));
  PetscCall(Exact(p, time, difference));
  PetscCall(VecAXPY(difference, -1, U));
  PetscCall(GetValues(p, difference, run->values));
  PetscCall(VecDestroy(&difference));
  PetscCall(VecNorm(run->values, NORM_INFINITY, &error));
  PetscCall(RunPrintScheme(run, ts));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error = %.6e\n", error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  Problem p;
  Run     run   = {.grid = &p.grid, .pencils = &p.pencils, .fill = GetValues, .ctx = &p};
  Split   split = {
      .ctx = &p, .implicit = Implicit, .solve = Solve, .rightside = RightSide, .jacobian = Jacobian, .transposed = Jacobian, .typical = MEAN_D, .largest = 7};
  PetscInt  n            = 64;
  PetscBool exacthistory = PETSC_FALSE;
  PetscReal start;
  TS        ts;
  Vec       U;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Variable diffusion options", NULL);
  PetscCall(PetscOptionsInt("-n", "Grid points", NULL, n, &n, NULL));
  PetscCall(PetscOptionsBool("-exact_history", "Start from exact past values", NULL, exacthistory, &exacthistory, NULL));
  PetscOptionsEnd();
  PetscCheck(n >= 2, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "A grid of -n %" PetscInt_FMT " is too small: give at least 2 points", n);
  PetscCall(RunSetFromOptions(&run));
  PetscCall(SetUp(n, &p));
  PetscCall(WavesCreateState(&p.waves, 2, &U));
  PetscCall(RunCreateTS(1.0 / 1024, 5, &ts));
  PetscCall(SplitAttach(&split, ts, U));
  PetscCall(SplitNameMeanMode(ts, U));
  PetscCall(RunConfigureTS(ts));
  PetscCall(SplitFitType(&split, ts));
  PetscCall(TSGetTime(ts, &start));
  PetscCall(Exact(&p, start, U));
  if (exacthistory) PetscCall(RunSetExactHistory(ts, U, Exact, &p));
  PetscCall(RunSolve(&run, ts, U));
  PetscCall(Summarize(&p, &run, ts, U));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(RunDestroy(&run));
  PetscCall(PetscFree3(p.d, p.shape, p.diffused));
  PetscCall(PetscFree(p.field));
  PetscCall(PetscFree(p.values));
  PetscCall(PlaneDestroy(&p.plane));
  PetscCall(WavesDestroy(&p.waves));
  PetscCall(PencilsDestroy(&p.pencils));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, help, Program);
}
