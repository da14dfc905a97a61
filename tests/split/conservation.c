/* Transient variables, on Richards' equation for rain on a dry column of soil: d theta(h)/dt = (K(h) (h_z - 1))_z, with z downwards.
   Nothing leaves the column, so its water is known at all times. */
#include "../harness/harness.h"
#include <petscdmda.h>

#define CELLS 24
#define WIDTH 1.0
#define RAIN  1e-3
#define LAST  1600.0

typedef struct {
  PetscBool gravity; /* is given as G */
  PetscBool plain;   /* the equation is written for h itself */
  PetscInt  back;    /* this step is rolled back once */
  double    dry, loss;
  DM        dm;
  Vec       U;
  TS        ts;
} Soil;

/* Van Genuchten's curves with n = 2 */
static double Saturation(double h)
{
  return 1 / sqrt(1 + 0.0335 * 0.0335 * h * h);
}

static double Content(double h)
{
  return 0.102 + 0.266 * Saturation(h);
}

static double Conductivity(double h)
{
  const double s = Saturation(h);

  return 0.00922 * sqrt(s) * pow(1 - sqrt(1 - s * s), 2);
}

/* R = sign times the outflow of each cell, by suction and by gravity as far as they are wanted */
static PetscErrorCode Outflow(const Soil *soil, Vec U, double suction, double gravity, double sign, Vec R)
{
  const PetscScalar *h;
  PetscScalar       *r;
  PetscInt           first, n;
  Vec                local;

  PetscFunctionBeginUser;
  PetscCall(DMGetLocalVector(soil->dm, &local));
  PetscCall(DMGlobalToLocal(soil->dm, U, INSERT_VALUES, local));
  PetscCall(DMDAGetCorners(soil->dm, &first, NULL, NULL, &n, NULL, NULL));
  PetscCall(DMDAVecGetArrayRead(soil->dm, local, &h));
  PetscCall(DMDAVecGetArray(soil->dm, R, &r));
  for (PetscInt i = first; i < first + n; i++) {
    r[i] = 0;
    for (PetscInt face = i; face <= i + 1 && face < CELLS; face++) {
      const double above = PetscRealPart(h[PetscMax(face - 1, 0)]), below = PetscRealPart(h[face]);
      const double flux = face ? (Conductivity(above) + Conductivity(below)) / 2 * (gravity - suction * (below - above) / WIDTH) : suction * RAIN;

      r[i] += (face == i ? -sign : sign) * flux / WIDTH;
    }
  }
  PetscCall(DMDAVecRestoreArray(soil->dm, R, &r));
  PetscCall(DMDAVecRestoreArrayRead(soil->dm, local, &h));
  PetscCall(DMRestoreLocalVector(soil->dm, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Water(PETSC_UNUSED TS ts, Vec U, Vec C, PETSC_UNUSED void *ctx)
{
  PetscScalar *c;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(U, C));
  PetscCall(VecGetLocalSize(C, &n));
  PetscCall(VecGetArray(C, &c));
  for (PetscInt i = 0; i < n; i++) c[i] = Content(PetscRealPart(c[i]));
  PetscCall(VecRestoreArray(C, &c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode F(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec V, Vec R, void *ctx)
{
  const Soil        *soil = (Soil *)ctx;
  const PetscScalar *h, *v;
  PetscScalar       *r;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(Outflow(soil, U, 1, !soil->gravity, 1, R));
  PetscCall(VecGetLocalSize(R, &n));
  PetscCall(VecGetArrayRead(U, &h));
  PetscCall(VecGetArrayRead(V, &v));
  PetscCall(VecGetArray(R, &r));
  for (PetscInt i = 0; i < n; i++) r[i] += v[i] * (soil->plain ? -0.266 * 0.0335 * 0.0335 * h[i] * pow(Saturation(PetscRealPart(h[i])), 3) : 1);
  PetscCall(VecRestoreArray(R, &r));
  PetscCall(VecRestoreArrayRead(V, &v));
  PetscCall(VecRestoreArrayRead(U, &h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode G(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec R, void *ctx)
{
  return Outflow((Soil *)ctx, U, 0, 1, -1, R);
}

/* Keeps the largest share of the rain that has been lost */
static PetscErrorCode Weigh(TS ts, PETSC_UNUSED PetscInt step, PetscReal t, Vec U, void *ctx)
{
  Soil       *soil = (Soil *)ctx;
  PetscScalar total;
  Vec         C;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(U, &C));
  PetscCall(Water(ts, U, C, NULL));
  PetscCall(VecSum(C, &total));
  PetscCall(VecDestroy(&C));
  soil->loss = PetscMax(soil->loss, fabs((PetscRealPart(total) - CELLS * Content(soil->dry)) * WIDTH - RAIN * t) / (RAIN * LAST));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step is taken back, and then the steps are cut and stretched in turn */
static PetscErrorCode Meddle(TS ts)
{
  Soil     *soil;
  PetscInt  step;
  PetscReal k, t;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &soil));
  PetscCall(TSGetStepNumber(ts, &step));
  if (step == soil->back) PetscCall(TSRollBack(ts));
  if (step == soil->back) soil->back = -1;
  PetscCall(TSGetTimeStep(ts, &k));
  PetscCall(TSGetTime(ts, &t));
  if (soil->back < 0 && step % 7 == 0 && t + 3 * k < LAST) PetscCall(TSSetTimeStep(ts, step % 2 ? k / 3 : k * 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SoilRun(Soil *soil)
{
  PetscFunctionBeginUser;
  if (soil->dry == 0) soil->dry = -500;
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, CELLS, 1, 1, NULL, &soil->dm));
  PetscCall(DMSetUp(soil->dm));
  PetscCall(DMCreateGlobalVector(soil->dm, &soil->U));
  PetscCall(VecSet(soil->U, soil->dry));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &soil->ts));
  PetscCall(TSSetDM(soil->ts, soil->dm));
  PetscCall(TSSetType(soil->ts, TSIMEXLMM));
  PetscCall(TSSetIFunction(soil->ts, NULL, F, soil));
  if (soil->gravity) PetscCall(TSSetRHSFunction(soil->ts, NULL, G, soil));
  if (!soil->plain) PetscCall(TSSetTransientVariable(soil->ts, Water, NULL));
  PetscCall(TSMonitorSet(soil->ts, Weigh, soil, NULL));
  PetscCall(TSSetApplicationContext(soil->ts, soil));
  if (soil->back) PetscCall(TSSetPostStep(soil->ts, Meddle));
  PetscCall(TSSetTimeStep(soil->ts, 16));
  PetscCall(TSSetMaxTime(soil->ts, LAST));
  PetscCall(TSSetExactFinalTime(soil->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(soil->ts));
  PetscCall(TSSolve(soil->ts, soil->U));
  PetscCall(TSDestroy(&soil->ts));
  PetscCall(DMDestroy(&soil->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is that of the water content, against TSBDF on the equation for h */
static PetscErrorCode TheWaterIsKeptAtEveryOrder(void)
{
  static const char *const kinds[]   = {"", "-ts_atol 1e-2 -ts_rtol 1e-3", "-ts_imexlmm_delta 0.7 -ts_imexlmm_sigma 1 -ts_dt 2 -snes_rtol 1e-11",
                                        "-ts_atol 1e-2 -ts_rtol 1e-3 -ts_imexlmm_delta 0.8 -ts_imexlmm_sigma 1.2"};
  Soil                     reference = {.plain = PETSC_TRUE};

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_type bdf -ts_bdf_order 4 -ts_atol 1e-6 -ts_rtol 1e-7 -ts_dt 1e-4 -ts_max_steps 99999"));
  PetscCall(SoilRun(&reference));
  EXPECT(Entry(reference.U, 0) > -40 && Entry(reference.U, CELLS - 1) < -490, "there is no front");
  PetscCall(Water(NULL, reference.U, reference.U, NULL));
  for (int trial = 0; trial<40; trial += Ranks()> 1 ? 9 : 1) {
    Soil soil = {.gravity = (PetscBool)(trial % 3 == 0), .back = trial / 20 * (2 + trial % 20)};

    PetscCall(SetOptions("%s -ts_imexlmm_order %d", kinds[trial % 4], trial % 5 + 1));
    PetscCall(SoilRun(&soil));
    PetscCall(Water(NULL, soil.U, soil.U, NULL));
    EXPECT(soil.loss < 1e-8 && Distance(soil.U, reference.U) < (trial % 5 ? 1e-3 : 1e-2), "trial %d loses %g, and is off by %g", trial, soil.loss,
           Distance(soil.U, reference.U));
    PetscCall(VecDestroy(&soil.U));
  }
  PetscCall(VecDestroy(&reference.U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within the start and after it. */
static PetscErrorCode ACheckpointKeepsTheWater(void)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("soil", path));
  for (int trial = 0; trial < 4; trial++) {
    const char *kind    = trial / 2 ? "-ts_atol 1e-2 -ts_rtol 1e-3" : "-ts_imexlmm_order 4";
    Soil        soil[3] = {{0}};

    for (int i = 0; i < 3; i++) {
      PetscCall(SetOptions(REPEATABLE "%s -ts_max_steps %d -%s %s", kind,
                           i != 1      ? 60
                           : trial % 2 ? 30
                                       : 1,
                           i == 0   ? "unused"
                           : i == 1 ? "ts_imexlmm_checkpoint"
                                    : "ts_imexlmm_resume",
                           path));
      PetscCall(SoilRun(&soil[i]));
    }
    EXPECT(soil[2].loss < 1e-8 && Distance(soil[0].U, soil[2].U) == 0, "trial %d loses %g, and is off by %g", trial, soil[2].loss,
           Distance(soil[0].U, soil[2].U));
    for (int i = 0; i < 3; i++) PetscCall(VecDestroy(&soil[i].U));
  }
  if (!Rank()) EXPECT(!remove(path), "%s is missing", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(TheWaterIsKeptAtEveryOrder), TEST(ACheckpointKeepsTheWater))
