/* The Jacobian as A0, and a Jacobian that is kept: with every source and solver, against TSBDF's counts and exact solutions. */
#include "../harness/harness.h"

LINE_FUNCTION(Layers, x < 0.5 ? 1 : line->p[0])
LINE_FUNCTION(Porous, 2 * fabs(u))
LINE_FUNCTION(Barenblatt, fmax(0, pow(line->p[0], -1. / 3) * (0.1 - PetscSqr(x - 0.5) / (12 * pow(line->p[0], 2. / 3)))))
LINE_FUNCTION(Conductivity, 1 + 9 * u * u)
LINE_FUNCTION(Switch, t < 0.05 || x < 0.5 ? 1 : 1e-4)
LINE_FUNCTION(Steady, 32)
LINE_FUNCTION(Forcing, 10 * cos(20 * t))

/* The largest error. The line is left for its counts, but destroyed. */
static PetscErrorCode Run(LineForm form, LineFn *initial, double end, Vec exact, Line *line, double *error)
{
  PetscReal worst;

  PetscFunctionBeginUser;
  PetscCall(LineCreate(form, line));
  if (initial) PetscCall(LineSet(line, initial));
  EXPECT(LineSolve(line, 1e-3, end) > 0, "form %d failed", (int)form);
  PetscCall(VecAXPY(line->U, -1, exact));
  PetscCall(VecNorm(line->U, NORM_INFINITY, &worst));
  *error = worst;
  PetscCall(LineDestroy(line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSBDF colours its Jacobians, as we have to */
static PetscErrorCode CompareWithBdf(Line problem, LineFn *initial, double end, Vec exact, double floor)
{
  static const LineForm forms[] = {LINE_SPLIT, LINE_ANALYTIC, LINE_NAMED, LINE_WHOLE};
  Line                  peer    = problem;
  double                theirs, ours;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_type bdf -ts_bdf_order 5 -ts_atol 1e-5 -ts_rtol 1e-5"));
  PetscCall(Run(LINE_WHOLE, initial, end, exact, &peer, &theirs));
  PetscCall(SetOptions("-ts_atol 1e-5 -ts_rtol 1e-5"));
  for (int i = 0; i < 4; i++) {
    Line line = problem;

    PetscCall(Run(forms[i], initial, end, exact, &line, &ours));
    EXPECT(ours < fmax(floor, 2 * theirs) && line.evaluations < peer.evaluations, "form %d: error %g in %d evaluations, and TSBDF %g in %d", i, ours,
           (int)line.evaluations, theirs, (int)peer.evaluations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayersTakeFewerEvaluationsThanBdf(void)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    const Line problem   = {.d = Layers, .p = {i ? 1e-6 : 1e-2}};
    Line       reference = problem;

    PetscCall(LineReference(NULL, 1, &reference));
    PetscCall(CompareWithBdf(problem, NULL, 1, reference.U, 1e-5));
    PetscCall(LineDestroy(&reference));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u_t = (u^2)_xx from t = 0.001 to 0.021; the error is that of the grid at the front */
static PetscErrorCode CompactSupportFollowsBarenblatt(void)
{
  const Line problem = {.n = 200, .d = Porous, .p = {1e-3}};
  Line       exact = {.n = 200, .p = {0.021}}, line = problem;
  double     error;

  PetscFunctionBeginUser;
  PetscCall(LineCreate(LINE_SPLIT, &exact));
  PetscCall(LineSet(&exact, Barenblatt));
  PetscCall(CompareWithBdf(problem, Barenblatt, 0.02, exact.U, 0));
  PetscCall(Run(LINE_SPLIT, Barenblatt, 0.02, exact.U, &line, &error));
  EXPECT_NEAR(error, 0, 0.01 * Largest(exact.U));
  PetscCall(LineDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySolverServes(void)
{
  static const char *const options[] = {"",
                                        "-snes_mf_operator",
                                        "-ksp_type preonly -pc_type redundant",
                                        "-ksp_type cg -pc_type jacobi",
                                        "-pc_type gamg",
                                        "-ksp_type bcgs -ksp_rtol 1e-9 -pc_type asm",
                                        "-snes_mf",
                                        "-snes_rtol 1e-9",
                                        "-snes_type ksponly",
                                        "-ts_imexlmm_use_jacobian 0"};
  const Line               problem   = {.n = 33, .d = Conductivity};
  Line                     reference = problem;

  PetscFunctionBeginUser;
  PetscCall(LineReference(NULL, 0.1, &reference));
  for (size_t i = (size_t)Ranks() - 1; i < 3 * PETSC_STATIC_ARRAY_LENGTH(options); i += 2 * (size_t)Ranks() - 1) {
    const LineForm form = i % 3 == 0 ? LINE_SPLIT : i % 3 == 1 ? LINE_ANALYTIC : LINE_WHOLE;
    Line           line = problem;
    double         error;

    PetscCall(SetOptions("-ts_atol 1e-6 -ts_rtol 1e-6 %s", options[i / 3]));
    PetscCall(Run(form, NULL, 0.1, reference.U, &line, &error));
    EXPECT(error < 1e-5 && (i / 3 >= 7 || line.jacobians < 40), "'%s', form %d: error %g with %d Jacobians", options[i / 3], (int)form, error,
           (int)line.jacobians);
  }
  PetscCall(LineDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobian that has become too large shrinks the correction, which then looks accurate */
static PetscErrorCode ASuddenFallIsNoticed(void)
{
  const Line problem   = {.d = Switch, .r = Forcing};
  Line       reference = problem;

  PetscFunctionBeginUser;
  PetscCall(LineReference(NULL, 0.5, &reference));
  PetscCall(CompareWithBdf(problem, NULL, 0.5, reference.U, 1e-4));
  PetscCall(LineDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AConstantJacobianIsKept(void)
{
  PetscFunctionBeginUser;
  for (int controlled = 0; controlled < 2; controlled++) {
    const double rate = 4 * 49 * 49 * PetscSqr(sin(PETSC_PI / 98));
    Line         line = {.n = 48};

    PetscCall(SetOptions("%s", controlled ? "-ts_atol 1e-9 -ts_rtol 1e-9" : "-unused"));
    PetscCall(LineCreate(LINE_SPLIT, &line));
    EXPECT(LineSolve(&line, 1e-3, 0.3) > 0, "it failed");
    EXPECT_NEAR(Largest(line.U), exp(-0.3 * rate) * sin(24 * PETSC_PI / 49), 1e-7);
    EXPECT(line.jacobians <= 12, "there were %d Jacobians", (int)line.jacobians);
    PetscCall(LineDestroy(&line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheOrderChoosesItselfUnlessGiven(void)
{
  static const char *const options[] = {"-ts_atol 1e-8", "-ts_atol 1e-8 -ts_imexlmm_order 2", "-ts_adapt_type none"};

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    Line               line = {.n = 10};
    PetscInt           order;
    TSIMEXLMMGuarantee guarantee;

    PetscCall(SetOptions("%s", options[i]));
    PetscCall(LineCreate(LINE_SPLIT, &line));
    EXPECT(LineSolve(&line, 1e-3, 0.1) > 0, "it failed");
    PetscCall(TSIMEXLMMGetOrder(line.ts, &order));
    PetscCall(TSIMEXLMMGetGuarantee(line.ts, &guarantee));
    EXPECT(order == (i ? 1 + i : 5) && (guarantee == TSIMEXLMM_GUARANTEE_JACOBIAN) == (i < 2), "'%s' has order %d and the guarantee %s", options[i], (int)order,
           TSIMEXLMMGuarantees[guarantee]);
    PetscCall(LineDestroy(&line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With alarms, substeps, new sources and new Jacobians on both sides of the save */
static PetscErrorCode ResumingIsBitwiseExact(void)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("jacobian", path));
  for (int trial = Ranks() - 1; trial < 30; trial += 2 * Ranks() - 1) {
    const char *steps = trial % 2 ? REPEATABLE "-ts_atol 1e-6" : REPEATABLE;
    Line        lines[3];

    for (int run = 0; run < 3; run++) {
      lines[run] = (Line){.d = Conductivity, .r = Forcing};
      if (run == 1) PetscCall(SetOptions("%s -ts_max_steps %d -ts_imexlmm_checkpoint %s", steps, 3 + trial / 10 * 17, path));
      else PetscCall(SetOptions("%s -ts_max_steps 60 %s %s", steps, run ? "-ts_imexlmm_resume" : "-unused", path));
      PetscCall(LineCreate((LineForm)(trial / 2 % 5), &lines[run]));
      EXPECT(LineSolve(&lines[run], 0.02, 100) > 0, "trial %d failed", trial);
    }
    EXPECT(Distance(lines[0].U, lines[2].U) == 0, "trial %d is off by %g", trial, Distance(lines[0].U, lines[2].U));
    for (int run = 0; run < 3; run++) PetscCall(LineDestroy(&lines[run]));
  }
  if (Rank() == 0) EXPECT(!remove(path), "%s is missing", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y' = z in G, and z = cos t in F. G must never see the wrong z that the run is given. */
static PetscErrorCode Constraint(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec V, Vec F, PETSC_UNUSED void *ctx)
{
  const PetscScalar values[] = {Entry(V, 0), Entry(U, 1) - cos(t)};

  PetscFunctionBeginUser;
  PetscCall(VecSetValues(F, 2, (PetscInt[]){0, 1}, values, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(F));
  PetscCall(VecAssemblyEnd(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reads(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec G, void *largest)
{
  const PetscScalar values[] = {Entry(U, 1), 0};

  PetscFunctionBeginUser;
  *(double *)largest = fmax(*(double *)largest, PetscRealPart(values[0]));
  PetscCall(VecSetValues(G, 2, (PetscInt[]){0, 1}, values, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(G));
  PetscCall(VecAssemblyEnd(G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstraintsHoldBeforeGSeesTheState(void)
{
  PetscFunctionBeginUser;
  for (int controlled = 0; controlled < 2; controlled++) {
    double largest = 0;
    Vec    U;
    TS     ts;

    PetscCall(SetOptions("-ts_dt 0.01 -ts_max_time 2 -ts_exact_final_time matchstep %s", controlled ? "-ts_atol 1e-8 -ts_rtol 0" : ""));
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 2, &U));
    PetscCall(VecSetValues(U, 2, (PetscInt[]){0, 1}, (PetscScalar[]){0, 5}, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(U));
    PetscCall(VecAssemblyEnd(U));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetType(ts, TSIMEXLMM));
    PetscCall(TSSetIFunction(ts, NULL, Constraint, NULL));
    PetscCall(TSSetRHSFunction(ts, NULL, Reads, &largest));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSolve(ts, U));
    EXPECT_NEAR(Entry(U, 0), sin(2), 2e-6);
    EXPECT_NEAR(largest, 1, 1e-2);
    PetscCall(TSDestroy(&ts));
    PetscCall(VecDestroy(&U));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Near a steady state the prediction is exact to rounding, and these tolerances are out of reach */
static PetscErrorCode NewtonDoesNotChaseRounding(void)
{
  Line reference = {.d = Conductivity, .r = Steady};

  PetscFunctionBeginUser;
  PetscCall(LineReference(NULL, 5, &reference));
  for (int bounded = 0; bounded < 2; bounded++) {
    Line line = {.d = Conductivity, .r = Steady};
    Vec *bound;

    PetscCall(SetOptions("-snes_stol 0 -snes_error_if_not_converged -snes_type %s", bounded ? "vinewtonrsls" : "newtonls"));
    PetscCall(LineCreate(LINE_WHOLE, &line));
    PetscCall(VecDuplicateVecs(line.U, 2, &bound));
    PetscCall(VecSet(bound[0], 0));
    PetscCall(VecSet(bound[1], 10));
    PetscCall(TSSetFromOptions(line.ts));
    if (bounded) PetscCall(TSVISetVariableBounds(line.ts, bound[0], bound[1]));
    EXPECT(LineSolve(&line, 0.1, 5) > 0, "it failed");
    EXPECT_NEAR(Distance(line.U, reference.U), 0, 1e-7);
    PetscCall(VecDestroyVecs(2, &bound));
    PetscCall(LineDestroy(&line));
  }
  PetscCall(LineDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(LayersTakeFewerEvaluationsThanBdf), TEST(CompactSupportFollowsBarenblatt), TEST(EverySolverServes), TEST(ASuddenFallIsNoticed),
          TEST(AConstantJacobianIsKept), TEST(TheOrderChoosesItselfUnlessGiven), TEST(ResumingIsBitwiseExact), TEST(ConstraintsHoldBeforeGSeesTheState),
          TEST(NewtonDoesNotChaseRounding))
