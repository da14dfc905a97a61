static const char help[] = "Gas in a porous medium: rho_t = a div(rho^gamma grad rho) on a periodic box of length 1 in x.\n\n"
                           "  porous -case gaussian -n 64 -output rho.vti\n"
                           "  porous -case manufactured -ts_imexlmm_order 5 -ts_atol 1e-6\n"
                           "  porous -initial rho.npy -ts_max_time 0.5 -output run.pvd -output_interval 4\n\n";

#include "porous.h"
#include "../common/run.h"

static const char *const cases[] = {"gaussian", "manufactured"};

typedef struct {
  PetscInt  n[3];
  Source    source;
  char      initial[PETSC_MAX_PATH_LEN];
  PetscBool fromfile, exacthistory, accuratestart, estimate;
} Options;

static PetscBool IsCube(const Options *o)
{
  return (PetscBool)(o->n[Y] == o->n[X] && o->n[Z] == o->n[X]);
}

/* A file sets the grid, and what was `given` has to agree with it */
static PetscErrorCode InspectInitial(const PetscBool given[3], Options *o)
{
  const long long *n = o->source.n;

  PetscFunctionBeginUser;
  for (int d = X; d <= Z && (given[X] || given[Y] || given[Z]); d++) o->source.n[d] = o->n[d];
  PetscCall(SourceInspect(PETSC_COMM_WORLD, o->initial, "density", PETSC_FALSE, &o->source));
  for (int d = X; d <= Z; d++) {
    PetscCheck(!given[d] || n[d] == o->n[d], PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED,
               "'%s' has the wrong size: its shape is (%lld, %lld, %lld), and the options give %" PetscInt_FMT " points in %c. Leave them out", o->initial,
               n[Z], n[Y], n[X], o->n[d], "xyz"[d]);
    o->n[d] = (PetscInt)n[d];
  }
  if (o->source.uneven)
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR,
                           "warning: '%s' has another spacing in each direction, and they are taken as equal. Resample it if that matters\n", o->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(Porous *p, Options *o)
{
  PetscInt  problem = CASE_GAUSSIAN, n = 64;
  PetscBool cube = PETSC_FALSE, given[3] = {PETSC_FALSE, PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBeginUser;
  p->gamma = 5.0 / 3;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Porous medium options", NULL);
  PetscCall(PetscOptionsEList("-case", "The problem", NULL, cases, 2, cases[problem], &problem, NULL));
  p->problem = (PorousCase)problem;
  p->a       = problem == CASE_MANUFACTURED ? 1 : 1.0 / 16;
  PetscCall(PetscOptionsInt("-n", "Grid points in each direction", NULL, n, &n, &cube));
  for (int d = X; d <= Z; d++) {
    o->n[d] = n;
    PetscCall(PetscOptionsInt(((const char *[]){"-nx", "-ny", "-nz"})[d], "Those in one direction. The spacing is 1/nx in all", NULL, n, &o->n[d], &given[d]));
    if (cube) given[d] = PETSC_TRUE;
  }
  PetscCall(PetscOptionsBool("-differences", "Take the Laplacian by second-order differences, which keep a rough density positive", NULL, PETSC_FALSE,
                             &p->differences, NULL));
  PetscCall(PetscOptionsReal("-gamma", "The adiabatic exponent", NULL, p->gamma, &p->gamma, NULL));
  PetscCall(PetscOptionsReal("-a", "The permeability", NULL, p->a, &p->a, NULL));
  PetscCall(PetscOptionsString("-initial", "The initial density: .npy or .h5 indexed [z, y, x] or [y, x], .vti, or .bin", NULL, "", o->initial,
                               sizeof(o->initial), &o->fromfile));
  PetscCall(PetscOptionsBool("-exact_history", "Start from exact past values (manufactured case)", NULL, PETSC_FALSE, &o->exacthistory, NULL));
  PetscCall(PetscOptionsBool("-accurate_start", "Start from accurate values at the first steps", NULL, PETSC_FALSE, &o->accuratestart, NULL));
  PetscCall(PetscOptionsBool("-estimate", "Have SLEPc estimate the spectrum, in place of bounds from the grid", NULL, PETSC_FALSE, &o->estimate, NULL));
  PetscOptionsEnd();
  PetscCheck(p->gamma > -1 && p->gamma < PETSC_INFINITY, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-gamma %g is out of range: give a finite exponent above -1", p->gamma);
  PetscCheck(p->a > 0 && p->a < PETSC_INFINITY, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-a %g is out of range: give a finite, positive value", p->a);
  PetscCheck(!o->fromfile || problem == CASE_GAUSSIAN, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP,
             "The manufactured case has its own initial density: drop -initial or -case");
  PetscCheck(!o->exacthistory || problem == CASE_MANUFACTURED, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP,
             "-exact_history needs an exact solution: add -case manufactured");
  PetscCheck(!o->exacthistory || !o->accuratestart, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "There is only one start: drop -exact_history or -accurate_start");
  if (o->fromfile) PetscCall(InspectInitial(given, o));
  PetscCheck(o->n[X] >= 2 && o->n[Y] >= 1 && o->n[Z] >= 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid is too small: give at least 2 points in x, and 1 in y and z");
  PetscCheck(problem != CASE_MANUFACTURED || IsCube(o), PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "The manufactured case is on a cube: give only -n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetInitialState(Porous *p, Options *o, TS ts, Vec U, Split *split)
{
  Vec       values;
  PetscReal start = 0;
  char      label[192], size[64];

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_init_time", &start, NULL));
  PetscCall(GridCreateValues(&p->grid, 1, &values));
  if (o->fromfile) PetscCall(SourceRead(&o->source, &p->grid, values));
  else PetscCall(PorousCaseValues(p, start, values));
  PetscCall(PorousSetState(p, values, U, split));
  PetscCall(VecDestroy(&values));
  snprintf(size, sizeof(size), IsCube(o) ? "%ld" : "%ldx%ldx%ld", (long)o->n[X], (long)o->n[Y], (long)o->n[Z]);
  snprintf(label, sizeof(label), "porous %s, n %s, gamma %.17g, a %.17g%s", o->fromfile ? "from a file" : cases[p->problem], size, p->gamma, p->a,
           p->differences ? ", differences" : "");
  PetscCall(TSIMEXLMMSetCheckpointLabel(ts, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the first order - 1 steps with a second integrator, at a tight tolerance, and hands them over as past values */
static PetscErrorCode StartAccurately(Porous *p, Split *split, TS ts, Vec U)
{
  Vec      *past;
  PetscReal time, step, end;
  PetscInt  order;
  PetscBool ours;
  TSAdapt   adapt;
  TS        fine;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIMEXLMM, &ours));
  PetscCheck(ours, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "-accurate_start is for -ts_type imexlmm: drop one of them");
  PetscCall(TSIMEXLMMGetOrder(ts, &order));
  PetscCall(TSGetTime(ts, &time));
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCheck(time + (PetscReal)(order - 1) * step < end, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "-accurate_start would pass the final time: shorten the step");
  PetscCall(RunCreateTS(step, end, &fine));
  PetscCall(PorousAttach(p, split, fine, U, PETSC_FALSE));
  PetscCall(TSIMEXLMMSetOrder(fine, IMEXLMM_MAX_ORDER));
  PetscCall(TSGetAdapt(fine, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTBASIC));
  PetscCall(TSSetTolerances(fine, 1e-11, NULL, 1e-11, NULL));
  PetscCall(TSSetErrorIfStepFails(fine, PETSC_TRUE));
  PetscCall(TSSetTime(fine, time));
  PetscCall(VecDuplicateVecs(U, order, &past));
  for (PetscInt j = order - 2; j >= 0; j--) {
    PetscCall(VecCopy(U, past[j]));
    PetscCall(TSSetMaxTime(fine, time += step));
    PetscCall(TSSolve(fine, U));
  }
  PetscCall(TSSetTime(ts, time));
  PetscCall(TSIMEXLMMSetPastValues(ts, step, order - 1, past));
  PetscCall(VecDestroyVecs(order, &past));
  PetscCall(TSDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(Porous *p, const Run *run, TS ts)
{
  PetscReal         peak, lowest, mean, time, error;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(&p->lowest, &lowest, 1, MPI_DOUBLE, MPI_MIN, PETSC_COMM_WORLD));
  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(TSGetTime(ts, &time));
  PetscCheck(reason >= 0 || lowest > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "The run diverged at t = %g: the density must stay positive, but fell to %g. %s", time, lowest,
             p->differences
               ? "Let the steps follow it, with -ts_atol 1e-4"
               : "Its front is unresolved. Refine the grid; or add -differences -ts_atol 1e-4; or smooth it, and raise its background: numpy.save('new.npy', "
                 "scipy.ndimage.gaussian_filter(numpy.maximum(array, 0.2 * array.max()), 2, mode='wrap'))");
  PetscCall(RunCheckConverged(ts, ""));
  PetscCall(VecMax(run->values, NULL, &peak));
  PetscCall(VecMin(run->values, NULL, &lowest));
  PetscCheck(lowest > 0 && peak < PETSC_INFINITY, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "The density must stay positive and finite, but ended in [%g, %g]: shorten the step", lowest, peak);
  PetscCall(PorousMean(p, run->values, &mean));
  PetscCall(RunPrintScheme(run, ts));
  PetscCall(
    PetscPrintf(PETSC_COMM_WORLD, "ffts = %ld\nseconds = %.4g\npeak = %.16g\nminimum = %.16g\nmean = %.16g\n", run->ffts, run->seconds, peak, lowest, mean));
  if (p->problem == CASE_MANUFACTURED) {
    Vec exact;

    PetscCall(TSGetSolveTime(ts, &time));
    PetscCall(VecDuplicate(run->values, &exact));
    PetscCall(PorousCaseValues(p, time, exact));
    PetscCall(VecAXPY(exact, -1, run->values));
    PetscCall(VecNorm(exact, NORM_INFINITY, &error));
    PetscCall(VecDestroy(&exact));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error = %.6e\n", error));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  static const Quantity quantities[] = {{"density", 1}, {NULL, 0}};
  Porous                porous       = {0};
  Options               options      = {0};
  Run                   run          = {.grid = &porous.grid, .pencils = &porous.pencils, .quantities = quantities, .fill = PorousGetValues, .ctx = &porous};
  Split                 split;
  TS                    ts;
  Vec                   U;

  PetscFunctionBeginUser;
  PetscCall(RunSetFromOptions(&run));
  PetscCall(ReadOptions(&porous, &options));
  PetscCall(PorousCreate(PETSC_COMM_WORLD, options.n, &porous, &U));
  PetscCall(RunCreateTS(1.0 / 32, 1, &ts));
  PetscCall(SetInitialState(&porous, &options, ts, U, &split));
  PetscCall(PorousAttach(&porous, &split, ts, U, options.estimate));
  PetscCall(RunConfigureTS(ts));
  PetscCall(SplitFitType(&split, ts));
  if (options.exacthistory) PetscCall(RunSetExactHistory(ts, U, PorousCaseState, &porous));
  if (options.accuratestart) PetscCall(StartAccurately(&porous, &split, ts, U));
  PetscCall(RunSolve(&run, ts, U));
  PetscCall(Summarize(&porous, &run, ts));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(RunDestroy(&run));
  PetscCall(PorousDestroy(&porous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(MemoryUseHugePages(argc, argv));
  return ProgramMain(argc, argv, help, Program);
}
