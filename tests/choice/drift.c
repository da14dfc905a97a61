/* Random nonlinear problems whose coefficients drift by up to 100 times. No success may be far off where TSBDF is close.
   DRIFT_TRIALS and DRIFT_FIRST in the environment choose other trials. */
#include "../harness/harness.h"

/* p: the logarithm of the drift, the nonlinearity and the contrast of d; the speed and its drift; the rate and the source; the end */
LINE_FUNCTION(Diffusivity, line->base *exp(line->p[0] * t / line->p[7]) * (1 + line->p[1] * u * u) * exp(line->p[2] * sin(2 * PETSC_PI * x)))
LINE_FUNCTION(Speed, line->p[3] * exp(line->p[4] * (t / line->p[7] - 1)) * (0.5 + u))
LINE_FUNCTION(Reaction, line->p[5] * pow(100, t / line->p[7] - 1) * u * (1 - u * u) + line->p[6] * (1 + sin(2 * PETSC_PI * (x + t / line->p[7]))))

static double Logarithmic(double lo, double hi)
{
  return exp(Uniform(log(lo), log(hi)));
}

static double Sometimes(double value)
{
  return Uniform(0, 1) < 0.6 ? value : 0;
}

static Line Draw(void)
{
  Line line = {.n = Uniform(0, 1) < 0.7 ? 30 : 210, .periodic = (PetscBool)(Uniform(0, 1) < 0.3), .d = Diffusivity, .a = Speed, .r = Reaction};

  line.base = Logarithmic(0.01, 1);
  line.p[0] = Sometimes(Uniform(-log(100), log(100)));
  line.p[1] = Sometimes(Logarithmic(0.3, 30));
  line.p[2] = Sometimes(Uniform(0, 2));
  line.p[3] = Sometimes(Logarithmic(0.3, 5));
  line.p[4] = Uniform(0, log(100));
  line.p[5] = Sometimes(Logarithmic(1, 100));
  line.p[6] = Logarithmic(0.3, 10);
  line.p[7] = Logarithmic(0.2, 2);
  return line;
}

static int Setting(const char name[], int fallback)
{
  const char *value = getenv(name);

  return value ? (int)strtol(value, NULL, 10) : fallback;
}

/* The relative error, or infinity for a run that was refused */
static PetscErrorCode Run(Line line, LineForm form, double step, const Line *reference, double *error)
{
  PetscReal size, worst;

  PetscFunctionBeginUser;
  PetscCall(LineCreate(form, &line));
  *error = LineSolve(&line, step, line.p[7]) == TS_CONVERGED_TIME ? 0 : HUGE_VAL;
  PetscCall(VecAXPY(line.U, -1, reference->U));
  PetscCall(VecNorm(line.U, NORM_INFINITY, &worst));
  PetscCall(VecNorm(reference->U, NORM_INFINITY, &size));
  *error += worst / size;
  PetscCall(LineDestroy(&line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoSuccessIsFarOff(void)
{
  const int first = Setting("DRIFT_FIRST", 0), trials = Setting("DRIFT_TRIALS", Ranks() > 1 ? 6 : 50);
  int       judged = 0, refused = 0, worse = 0, controlled = 0;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < first + trials; trial++) {
    const Line     problem = Draw();
    const LineForm form    = (LineForm)Uniform(LINE_SPLIT, LINE_WHOLE + 1);
    const int      order   = (int)Uniform(1, 6);
    const double   step = problem.p[7] / floor(Logarithmic(10, 300)), tolerance = Uniform(0, 1) < 0.4 ? Logarithmic(order > 1 ? 1e-6 : 1e-4, 1e-2) : 0;
    char           steps[128] = "-ts_adapt_type none";
    double         theirs, ours;
    Line           reference = problem;

    if (trial < first) continue;
    if (tolerance > 0) snprintf(steps, sizeof(steps), "-ts_adapt_type basic -ts_atol %g -ts_rtol %g -ts_max_steps 20000", tolerance, tolerance);
    PetscCall(LineReference(NULL, problem.p[7], &reference));
    PetscCall(SetOptions("-ts_type bdf -ts_bdf_order %d %s", order, steps));
    PetscCall(Run(problem, LINE_WHOLE, step, &reference, &theirs));
    if (theirs <= 0.01) {
      PetscCall(SetOptions("%s %d %s", trial % 4 || tolerance == 0 ? "-ts_imexlmm_order" : "-unused", order, steps));
      PetscCall(Run(problem, form, step, &reference, &ours));
      EXPECT(ours <= 0.1 || ours == HUGE_VAL, "trial %d, form %d, order %d, step %g, %s: off by %g, and TSBDF by %g", trial, (int)form, order, step, steps,
             ours, theirs);
      judged++, refused += ours == HUGE_VAL;
      controlled += tolerance > 0, worse += tolerance > 0 && ours > 10 * fmax(theirs, 1e-6) && ours < HUGE_VAL;
    }
    PetscCall(LineDestroy(&reference));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "# %d runs judged, %d refused; of %d under error control, %d over 10 times TSBDF's error\n", judged, refused,
                        controlled, worse));
  EXPECT(judged >= trials / 3 && refused <= judged / 50 && worse <= controlled / 20, "too few judged, or too many refused or worse");
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(NoSuccessIsFarOff))
