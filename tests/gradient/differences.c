/* Gradients against differences of the run, and the adjoint against the forward sensitivities. */
#include "../harness/rod.h"

#define MEMORY "-ts_trajectory_type memory "

static double Norm(const double a[])
{
  return sqrt(RodDot(a, a));
}

/* The gradient by this pass, against differences of a run with these options, along a random direction of length 1 */
static PetscErrorCode Compare(Rod *rod, RodPass pass, const char options[], const char reference[], double bound)
{
  double direction[ROD_INPUTS], slope[2], length;

  PetscFunctionBeginUser;
  for (int i = 0; i < ROD_INPUTS; i++) direction[i] = Uniform(-1, 1);
  length = Norm(direction);
  for (int i = 0; i < ROD_INPUTS; i++) direction[i] /= length;
  PetscCall(SetOptions("%s", reference));
  PetscCall(RodDifference(rod, direction, slope));
  PetscCall(SetOptions("%s", options));
  PetscCall(RodRun(rod, pass));
  for (int c = 0; c < 2; c++) {
    const double error = fabs(RodDot(rod->gradient[c], direction) - slope[c]) / Norm(rod->gradient[c]);

    EXPECT(error < bound, "form %d, mass %d, pass %d, '%s': cost %d is off by %.2g", (int)rod->form, (int)rod->mass, (int)pass, options, c, error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Exists(RodForm form, RodMass mass)
{
  return (PetscBool)(form >= ROD_ONLY_G ? mass == MASS_ONE : form != ROD_DIRECT || mass < MASS_OF_STATE);
}

/* More ranks take a share of the cases each */
static PetscBool IsMine(int trial, int share)
{
  return (PetscBool)(Ranks() == 1 || (trial + Ranks()) % share == 0);
}

static PetscErrorCode EverySplitAndMassAtFixedSteps(void)
{
  static const char *const schemes[] = {MEMORY, MEMORY "-ts_imexlmm_delta 0.5 -ts_imexlmm_sigma 1.7",
                                        MEMORY "-ts_imexlmm_order 5 -ts_imexlmm_delta 0.6 -ts_imexlmm_sigma 1.4 -ts_dt 0.05"};
  int                      trial     = 0;

  PetscFunctionBeginUser;
  for (int n = 0; n < ROD_FORMS * MASS_KINDS * 3; n++) {
    Rod rod = {.form = (RodForm)(n / 3 / MASS_KINDS), .mass = (RodMass)(n / 3 % MASS_KINDS), .stiffness = 0.6, .integral = (PetscBool)(n % 2)};

    RodSetInput(&rod);
    if (Exists(rod.form, rod.mass) && IsMine(trial++, 7)) PetscCall(Compare(&rod, n % 4 < 3 ? ROD_ADJOINT : ROD_TANGENT, schemes[n % 3], schemes[n % 3], 1e-7));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G is far stiffer than F, so the parameters are chosen, or the Jacobian takes over */
static PetscErrorCode AStiffExplicitPart(void)
{
  static const char *const schemes[] = {MEMORY, MEMORY "-ts_imexlmm_use_jacobian 0 -ts_imexlmm_bounds 1,12",
                                        MEMORY "-ts_imexlmm_bounds 1,12 -ts_imexlmm_max_sweeps 6", MEMORY "-snes_rtol 1e-13 -snes_stol 0 -ts_imexlmm_order 2"};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 16; trial++) {
    Rod rod = {.form = ((RodForm[]){ROD_SPLIT, ROD_DIRECT, ROD_NAMED, ROD_NAMED_DIRECT})[trial / 4], .stiffness = trial % 4 ? 4 : 60};

    RodSetInput(&rod);
    if (IsMine(trial, 5)) PetscCall(Compare(&rod, ROD_ADJOINT, schemes[trial % 4], schemes[trial % 4], 1e-7));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Terms between solves, an event whose search takes steps back, a last value by interpolation, and steps taken one by one */
static PetscErrorCode WhatProgramsDoBetweenSteps(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 24; trial++) {
    const int what = trial / 6;
    Rod       rod  = {.form      = trial % 2 ? ROD_SPLIT : ROD_NAMED,
                      .stiffness = 0.6,
                      .integral  = PETSC_TRUE,
                      .late      = (PetscBool)(trial % 4 < 2),
                      .chain     = (PetscBool)(what == 0 || what == 3),
                      .event     = (PetscBool)(what == 1),
                      .alone     = (PetscBool)(what == 3)};
    char      options[256];

    RodSetInput(&rod);
    PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_imexlmm_delta 0.7 -ts_imexlmm_sigma 1.3 %s %s %s", trial / 2 % 3 ? MEMORY : "",
                            trial / 2 % 3 == 2 ? "-ts_trajectory_solution_only" : "",
                            what != 2       ? ""
                            : trial % 4 < 2 ? "-ts_exact_final_time interpolate -ts_dt 0.03"
                                            : "-ts_exact_final_time interpolate -ts_dt 0.7"));
    if (IsMine(trial, 5)) PetscCall(Compare(&rod, what < 2 && trial % 6 > 3 ? ROD_TANGENT : ROD_ADJOINT, options, options, 1e-7));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against differences of a far finer run at fixed steps */
static PetscErrorCode ErrorControlGivesAboutTheTolerance(void)
{
  int trial = 0;

  PetscFunctionBeginUser;
  for (int n = 0; n < ROD_FORMS * MASS_KINDS; n++) {
    const double tolerance = n % 2 ? 1e-4 : 1e-7;
    Rod  rod = {.form = (RodForm)(n / MASS_KINDS), .mass = (RodMass)(n % MASS_KINDS), .stiffness = 2, .integral = PETSC_TRUE, .event = (PetscBool)(n % 3 == 0)};
    char options[256];

    RodSetInput(&rod);
    PetscCall(PetscSNPrintf(options, sizeof(options), "-ts_atol %g -ts_rtol %g %s", tolerance, tolerance, n % 4 ? MEMORY : ""));
    if (Exists(rod.form, rod.mass) && IsMine(trial++, 8))
      PetscCall(Compare(&rod, ROD_ADJOINT, options, "-ts_dt 0.002 -ts_imexlmm_order 5 -ts_imexlmm_delta 1 -ts_imexlmm_sigma 1", 10 * tolerance));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On any run at all. The two are kept to the same steps by solving every stage to rounding. */
static PetscErrorCode TheAdjointIsTheTransposeOfTheSensitivities(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < (Ranks() > 1 ? 4 : 40); trial++) {
    Rod rod = {.form = (RodForm)Uniform(0, ROD_FORMS), .mass = (RodMass)Uniform(0, MASS_KINDS), .stiffness = Uniform(0, 0.5), .integral = PETSC_TRUE}, other;
    const PetscBool controlled = (PetscBool)(trial % 2);
    const int       order      = (int)Uniform(1 + controlled, 6);
    const double    delta = Uniform(0.4, 1), sigma = Uniform(1, 2);

    if (!Exists(rod.form, rod.mass)) rod.mass = MASS_ONE;
    rod.chain = (PetscBool)(Uniform(0, 2) < 1), rod.event = (PetscBool)(Uniform(0, 2) < 1);
    RodSetInput(&rod);
    other = rod;
    PetscCall(SetOptions(MEMORY "-ts_imexlmm_order %d -ts_imexlmm_delta %g -ts_imexlmm_sigma %g -snes_rtol 1e-12 -snes_stol 0 %s", order, delta, sigma,
                         controlled ? "-ts_atol 1e-5 -ts_rtol 1e-5" : ""));
    PetscCall(RodRun(&rod, ROD_ADJOINT));
    PetscCall(RodRun(&other, ROD_TANGENT));
    for (int c = 0; c < 2; c++) {
      for (int i = 0; i < ROD_INPUTS; i++) other.gradient[c][i] -= rod.gradient[c][i];
      EXPECT(Norm(other.gradient[c]) < (controlled ? 1e-5 : 1e-10) * Norm(rod.gradient[c]),
             "trial %d, form %d, mass %d, chain %d, event %d, steps %d %d: they differ by %.2g", trial, (int)rod.form, (int)rod.mass, (int)rod.chain,
             (int)rod.event, (int)rod.steps, (int)other.steps, Norm(other.gradient[c]) / Norm(rod.gradient[c]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EverySplitAndMassAtFixedSteps), TEST(AStiffExplicitPart), TEST(WhatProgramsDoBetweenSteps), TEST(ErrorControlGivesAboutTheTolerance),
          TEST(TheAdjointIsTheTransposeOfTheSensitivities))
