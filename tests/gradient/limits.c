/* What a gradient refuses, what it warns of, and what it stores. */
#include "../harness/rod.h"
#include <petsc/private/tsimpl.h>
#include <petsc/private/vecimpl.h>

#define MEMORY "-ts_trajectory_type memory "

static PetscErrorCode DropJacobianOfG(TS ts)
{
  DMTS callbacks;

  PetscFunctionBeginUser;
  PetscCall(DMGetDMTSWrite(ts->dm, &callbacks));
  callbacks->ops->rhsjacobian = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropJacobianOfF(TS ts)
{
  DMTS callbacks;

  PetscFunctionBeginUser;
  PetscCall(DMGetDMTSWrite(ts->dm, &callbacks));
  callbacks->ops->ijacobian = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropTranspose(TS ts)
{
  return TSIMEXLMMSetImplicitSolveTranspose(ts, NULL, NULL);
}

static PetscErrorCode Copy(PETSC_UNUSED PC pc, Vec X, Vec Y)
{
  return VecCopy(X, Y);
}

static PetscErrorCode UseShell(TS ts)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(SNESGetKSP(ts->snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetApply(pc, Copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Same(PETSC_UNUSED TS ts, Vec U, Vec C, PETSC_UNUSED void *ctx)
{
  return VecCopy(U, C);
}

static PetscErrorCode UseTransient(TS ts)
{
  return TSSetTransientVariable(ts, Same, NULL);
}

static PetscErrorCode Damp(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED PetscInt stage, Vec *U)
{
  return VecScale(U[0], 0.999);
}

static PetscErrorCode UseLimiter(TS ts)
{
  return TSSetPostStage(ts, Damp);
}

/* The rod is drained at its end */
static PetscErrorCode UseClipping(TS ts)
{
  Rod *rod;

  PetscFunctionBeginUser;
  PetscCall(TSGetRHSFunction(ts, NULL, NULL, (void **)&rod));
  rod->input[2] = -9;
  PetscCall(TSIMEXLMMSetNonnegative(ts, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WhatCannotBeServedIsNamed(void)
{
  static const struct { /* NOLINT(clang-analyzer-optin.performance.Padding): in the order that reads best */
    RodForm form;
    PetscErrorCode (*prepare)(TS);
    const char *options, *text;
    PetscBool   late; /* it cannot be known before the run */
  } cases[] = {{ROD_SPLIT, UseClipping, MEMORY, "clipped at 0", PETSC_TRUE},
               {ROD_SPLIT, NULL, MEMORY "-ts_exact_final_time interpolate -ts_dt 0.03", "interpolated", PETSC_TRUE},
               {ROD_SPLIT, NULL, MEMORY "-ts_trajectory_solution_only -ts_adjoint_monitor", "solution only", PETSC_FALSE},
               {ROD_SPLIT, DropJacobianOfG, MEMORY, "TSSetRHSJacobian", PETSC_FALSE},
               {ROD_ONLY_F, DropJacobianOfF, MEMORY, "TSSetIJacobian", PETSC_FALSE},
               {ROD_NAMED_DIRECT, DropTranspose, MEMORY, "TSIMEXLMMSetImplicitSolveTranspose", PETSC_FALSE},
               {ROD_ONLY_F, UseShell, MEMORY, "transpose", PETSC_FALSE},
               {ROD_ONLY_F, UseTransient, MEMORY, "transient", PETSC_FALSE},
               {ROD_ONLY_F, NULL, MEMORY "-snes_mf", "snes_mf", PETSC_FALSE},
               {ROD_SPLIT, NULL, MEMORY "-ts_trajectory_stride 4", "stride", PETSC_FALSE},
               {ROD_SPLIT, NULL, "-ts_trajectory_solution_only", "stages", PETSC_FALSE},
               {ROD_SPLIT, UseLimiter, MEMORY, "post-stage", PETSC_TRUE}};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    Rod rod = {.form = cases[i].form, .stiffness = 0.6, .prepare = cases[i].prepare, .chain = PETSC_TRUE};

    RodSetInput(&rod);
    PetscCall(SetOptions("%s", cases[i].options));
    EXPECT_ERROR(RodRun(&rod, ROD_ADJOINT), cases[i].text);
    EXPECT(cases[i].late || rod.ts->steps == 0, "case %d was refused only after %d steps", (int)i, (int)rod.ts->steps);
    PetscCall(RodDestroy(&rod));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By a twentieth of the diagonal. The forward run does not mind. */
static PetscErrorCode AWrongJacobianEarnsAWarning(void)
{
  FILE *const usual = PETSC_STDERR;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    Rod  rod        = {.form = ROD_SPLIT, .stiffness = 0.6, .wrong = trial % 2 ? 0.2 : 0};
    char text[1024] = "";

    RodSetInput(&rod);
    PetscCall(SetOptions(MEMORY));
    PETSC_STDERR = fmemopen(text, sizeof(text), "w");
    PetscCall(RodRun(&rod, trial / 2 ? ROD_TANGENT : ROD_ADJOINT));
    EXPECT(!fclose(PETSC_STDERR), "the warning is too long");
    PETSC_STDERR = usual;
    EXPECT(Rank() || !!strstr(text, "the gradient may be wrong") == trial % 2, "trial %d says '%s'", trial, text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt vectors[2];
static PetscErrorCode (*duplicate)(Vec, Vec *), (*destroy)(Vec);

static PetscErrorCode CountedDestroy(Vec X)
{
  vectors[0]--;
  return (*destroy)(X);
}

static PetscErrorCode CountedDuplicate(Vec X, Vec *Y)
{
  PetscFunctionBeginUser;
  PetscCall(duplicate(X, Y));
  (*Y)->ops->duplicate = CountedDuplicate, (*Y)->ops->destroy = CountedDestroy;
  vectors[0]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps how many vectors have come between step 20 and the present one */
static PetscErrorCode Count(TS ts)
{
  static PetscInt before;

  if (!ts->steps) duplicate = ts->vec_sol->ops->duplicate, destroy = ts->vec_sol->ops->destroy, ts->vec_sol->ops->duplicate = CountedDuplicate;
  if (ts->steps == 20) before = vectors[0];
  vectors[1] = vectors[0] - before;
  return PETSC_SUCCESS;
}

static PetscErrorCode UseCount(TS ts)
{
  return TSSetPreStep(ts, Count);
}

/* Those of a trajectory in memory count too. One on disk leaves none in memory. */
static PetscErrorCode AStepStoresAtMostTwoVectors(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    Rod rod = {.form = trial % 2 ? ROD_SPLIT : ROD_NAMED, .mass = trial % 2 ? MASS_OF_STATE : MASS_ONE, .stiffness = 0.6, .prepare = UseCount};

    RodSetInput(&rod);
    PetscCall(SetOptions("-ts_dt 0.005 %s", trial < 2 ? "" : MEMORY));
    PetscCall(RodRun(&rod, ROD_ADJOINT));
    EXPECT(rod.steps == 100 && vectors[1] <= (trial < 2 ? 0 : 2 * 79) && (trial < 2 || vectors[1] >= 79), "trial %d keeps %d vectors for 79 steps", trial,
           (int)vectors[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Square(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec R, PETSC_UNUSED void *ctx)
{
  return VecSet(R, cos(t) + Entry(U, 0) * Entry(U, 0));
}

/* u = exp(-t), with no trajectory and no sensitivities */
static PetscErrorCode AnIntegralAloneHasTheOrderOfTheRun(void)
{
  PetscFunctionBeginUser;
  for (int order = 1; order <= 5; order++) {
    double errors[2];

    for (int fine = 0; fine < 2; fine++) {
      Model m;
      TS    quadrature;
      Vec   total;

      PetscCall(SetOptions("-ts_imexlmm_order %d", order));
      PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -2, 1, &m));
      PetscCall(TSCreateQuadratureTS(m.ts, PETSC_TRUE, &quadrature));
      PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, &total));
      PetscCall(TSSetSolution(quadrature, total));
      PetscCall(TSSetRHSFunction(quadrature, NULL, Square, NULL));
      PetscCall(ModelSolve(&m, fine ? 0.01 : 0.02, 2));
      errors[fine] = fabs(Entry(total, 0) - sin(2) - (1 - exp(-4)) / 2);
      PetscCall(VecDestroy(&total));
      PetscCall(ModelDestroy(&m));
    }
    EXPECT(errors[0] < 3 * pow(0.02, order) && errors[1] < 1.5 * errors[0] / pow(2, order), "order %d errs by %g and %g", order, errors[0], errors[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST_PETSC_LEAKS(WhatCannotBeServedIsNamed), TEST(AWrongJacobianEarnsAWarning), TEST(AStepStoresAtMostTwoVectors),
          TEST(AnIntegralAloneHasTheOrderOfTheRun))
