/* Checkpoints within one process; tests/user/test_restart.py resumes in new ones and on other ranks. */
#include "../harness/harness.h"
#include <petscdmda.h>
#include <sys/stat.h>
#include <unistd.h>

/* With a mass, a forcing and a split that needs both parameters */
static PetscErrorCode Create(PetscInt n, Model *m)
{
  Mat A0, B;

  PetscFunctionBeginUser;
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, n, 20, -41, 20, PETSC_FALSE, &A0));
  PetscCall(Tridiagonal(PETSC_COMM_WORLD, n, 60, -130, 60, PETSC_FALSE, &B));
  PetscCall(ModelCreate(A0, B, m));
  PetscCall(VecSet(m->mass, 2));
  PetscCall(SetSine(m->U, 0.7));
  m->forcing = 3;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Remove(const char path[])
{
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  if (Rank() == 0) EXPECT(!remove(path), "%s is missing", path);
  return PETSC_SUCCESS;
}

static PetscErrorCode ResumingIsBitwiseExact(void)
{
  static const char *const options[] = {"-ts_imexlmm_order 1 -ts_imexlmm_delta 0.5 -ts_imexlmm_sigma 3", "-ts_imexlmm_order 5 -ts_imexlmm_bounds 3,8",
                                        "-ts_imexlmm_order 4 -ts_imexlmm_bounds 2,20 -ts_imexlmm_max_sweeps 9",
                                        "-ts_imexlmm_bounds 3,8 -ts_atol 1e-8 -ts_rtol 0", "-ts_imexlmm_retune 30 -ts_imexlmm_stability unconditional"};
  char                     path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("exact", path));
  for (int trial = 0; trial < 10; trial++) {
    const char *common = options[trial / 2];
    PetscInt    steps;
    Model       whole, first, second;

    PetscCall(SetOptions("%s -ts_max_steps 100", common));
    PetscCall(Create(6, &whole));
    PetscCall(Create(6, &first));
    PetscCall(Create(6, &second));
    if (trial >= 8) whole.cubic = first.cubic = second.cubic = 5;
    PetscCall(ModelSolve(&whole, 0.01, 10));
    PetscCall(SetOptions("%s -ts_max_steps %d -ts_imexlmm_checkpoint %s", common, trial % 2 ? 50 : 2, path));
    PetscCall(ModelSolve(&first, 0.01, 10));
    /* By option; by option after an early set-up and a later initial state; and by function */
    PetscCall(SetOptions("%s -ts_max_steps 100 %s %s", common, trial % 3 < 2 ? "-ts_imexlmm_resume" : "-unused", path));
    PetscCall(ModelConfigure(&second, 0.3, 10));
    if (trial % 3 == 1) PetscCall(TSSetUp(second.ts));
    PetscCall(VecSet(second.U, 7));
    if (trial % 3 == 2) PetscCall(TSIMEXLMMLoadCheckpoint(second.ts, path));
    PetscCall(TSSolve(second.ts, second.U));
    PetscCall(TSGetStepNumber(second.ts, &steps));
    EXPECT(steps == 100 && Distance(whole.U, second.U) == 0 && Size(whole.U) > 0.01, "trial %d: %d steps, off by %g", trial, (int)steps,
           Distance(whole.U, second.U));
    PetscCall(ModelDestroy(&whole));
    PetscCall(ModelDestroy(&first));
    PetscCall(ModelDestroy(&second));
  }
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that dies at step 37 leaves the save of step 30 */
static PetscErrorCode PeriodicSavesOutliveAFailure(void)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscInt  steps, order;
  PetscReal delta;
  Model     m;

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("periodic", path));
  PetscCall(SetOptions("-ts_imexlmm_checkpoint %s -ts_imexlmm_checkpoint_interval 10", path));
  PetscCall(ModelCreateP(4, 0.5, &m));
  m.nanafter = 0.375;
  PetscCall(ModelConfigure(&m, 0.01, 1));
  PetscCall(TSSolve(m.ts, m.U));
  PetscCall(ModelDestroy(&m));
  PetscCall(SetOptions("-ts_max_time 1"));
  PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -2, 1, &m));
  PetscCall(TSSetFromOptions(m.ts));
  PetscCall(TSIMEXLMMLoadCheckpoint(m.ts, path));
  PetscCall(TSGetStepNumber(m.ts, &steps));
  PetscCall(TSSolve(m.ts, m.U));
  PetscCall(TSIMEXLMMGetOrder(m.ts, &order));
  PetscCall(TSIMEXLMMGetDelta(m.ts, &delta));
  EXPECT(steps == 30 && order == 4 && delta == 0.5, "resumed at step %d with order %d and delta %g", (int)steps, (int)order, (double)delta);
  EXPECT_NEAR(Entry(m.U, 0), exp(-1), 1e-7);
  PetscCall(ModelDestroy(&m));
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveShortRun(const char path[])
{
  Model m;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("-ts_imexlmm_order 2 -ts_imexlmm_delta 1 -ts_imexlmm_sigma 5"));
  PetscCall(Create(6, &m));
  PetscCall(ModelSolve(&m, 0.01, 0.1));
  PetscCall(TSIMEXLMMSaveCheckpoint(m.ts, path));
  EXPECT_ERROR(TSIMEXLMMSaveCheckpoint(m.ts, "/no/such/directory/state"), "Cannot save");
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefusal(int line, const char path[], PetscInt n, const char options[], const char label[], const char text[])
{
  PetscInt steps;
  Model    m;

  PetscFunctionBeginUser;
  PetscCall(SetOptions("%s", options));
  PetscCall(Create(n, &m));
  PetscCall(TSSetFromOptions(m.ts));
  PetscCall(TSIMEXLMMSetCheckpointLabel(m.ts, label));
  PetscCall(CatchErrors());
  PetscCall(ExpectCaught(line, TSIMEXLMMLoadCheckpoint(m.ts, path), text));
  PetscCall(TSGetStepNumber(m.ts, &steps));
  Expect(line, (PetscBool)(steps == 0 && Entry(m.U, 0) == sin(0.7)), "the refusal changed the state");
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AMismatchIsRefusedWithItsReason(void)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("mismatch", path));
  PetscCall(ExpectRefusal(__LINE__, path, 6, "", NULL, "No such file"));
  PetscCall(SaveShortRun(path));
  PetscCall(ExpectRefusal(__LINE__, path, 6, "-ts_imexlmm_order 4", NULL, "saved at order 2"));
  PetscCall(ExpectRefusal(__LINE__, path, 6, "-ts_imexlmm_sigma 4", NULL, "sigma = 5"));
  PetscCall(ExpectRefusal(__LINE__, path, 7, "", NULL, "6 unknowns"));
  PetscCall(ExpectRefusal(__LINE__, path, 6, "", "another", "this is 'another'"));
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps `length` bytes, and flips a bit of the one at `place`, if that is among them */
static void Damage(const char from[], const char to[], long length, long place, unsigned bit)
{
  FILE *in = fopen(from, "rb"), *out = fopen(to, "wb");

  for (long i = 0; in && out && i < length; i++) fputc((int)((unsigned)fgetc(in) ^ (i == place ? 1U << bit : 0)), out);
  if (in) fclose(in);
  if (out) fclose(out);
}

static PetscErrorCode AnyDamageIsRefused(void)
{
  char        path[PETSC_MAX_PATH_LEN], damaged[PETSC_MAX_PATH_LEN];
  struct stat status;

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("whole", path));
  PetscCall(ScratchPath("damaged", damaged));
  PetscCall(SaveShortRun(path));
  EXPECT(!stat(path, &status), "%s is missing", path);
  for (int trial = 0; trial < 120; trial++) {
    const long     place = trial < 2 ? trial : (long)Uniform(0, (double)status.st_size), cut = trial % 3 == 0;
    const unsigned bit = (unsigned)Uniform(0, 8);

    if (Rank() == 0) Damage(path, damaged, cut ? place : status.st_size + (trial == 2), trial == 2 ? -1 : place, bit);
    PetscCall(ExpectRefusal(__LINE__, damaged, 6, "", NULL, cut ? "truncated" : place < 16 ? "no imexlmm checkpoint" : "corrupt"));
  }
  PetscCall(Remove(path));
  PetscCall(Remove(damaged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file holds P at order 4 and delta = 1/2 after 3 steps of 1/80, within its start. It must never be written again. */
static PetscErrorCode FormatVersionOneStillOpens(void)
{
  static const char path[] = "tests/data/p-version1.checkpoint";
  PetscInt          substeps;
  Model             m;

  PetscFunctionBeginUser;
  PetscCall(ModelCreateScalar(PETSC_COMM_WORLD, -2, 1, &m));
  if (PetscDefined(USE_COMPLEX)) EXPECT_ERROR(TSIMEXLMMLoadCheckpoint(m.ts, path), "real scalars");
  else {
    PetscCall(TSIMEXLMMLoadCheckpoint(m.ts, path));
    EXPECT_NEAR(Entry(m.U, 0), exp(-3. / 80), 1e-8);
    PetscCall(TSSetMaxTime(m.ts, 1));
    PetscCall(TSSolve(m.ts, m.U));
    PetscCall(TSIMEXLMMGetWork(m.ts, &substeps, NULL, NULL));
    EXPECT_NEAR(Entry(m.U, 0), exp(-1), 2e-7);
    EXPECT(substeps < 100, "%d substeps: the history was not used", (int)substeps);
  }
  PetscCall(ModelDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the first rank alone, as a debug PETSc fails in a parallel binary TSView() of any type */
static PetscErrorCode BinaryViewKeepsTheScheme(void)
{
  char        path[PETSC_MAX_PATH_LEN];
  PetscViewer viewer;
  PetscReal   delta;
  PetscInt    order;
  DM          dm;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("view", path));
  PetscCall(SetOptions("-viewer_binary_skip_info -ts_type imexlmm -ts_imexlmm_order 4 -ts_imexlmm_delta 0.25"));
  PetscCall(DMDACreate1d(PETSC_COMM_SELF, DM_BOUNDARY_NONE, 8, 1, 1, NULL, &dm));
  PetscCall(DMSetUp(dm));
  for (int loading = 0; loading < 2 && Rank() == 0; loading++) {
    PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, path, loading ? FILE_MODE_READ : FILE_MODE_WRITE, &viewer));
    PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
    if (loading) PetscCall(TSLoad(ts, viewer));
    else {
      PetscCall(TSSetDM(ts, dm));
      PetscCall(TSSetFromOptions(ts));
      PetscCall(TSSetUp(ts));
      PetscCall(TSView(ts, viewer));
    }
    PetscCall(TSIMEXLMMGetOrder(ts, &order));
    PetscCall(TSIMEXLMMGetDelta(ts, &delta));
    EXPECT(order == 4 && delta == 0.25, "order %d, delta %g", (int)order, (double)delta);
    PetscCall(TSDestroy(&ts));
    PetscCall(PetscViewerDestroy(&viewer));
  }
  PetscCall(DMDestroy(&dm));
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ResumingIsBitwiseExact), TEST(PeriodicSavesOutliveAFailure), TEST(AMismatchIsRefusedWithItsReason), TEST(AnyDamageIsRefused),
          TEST(FormatVersionOneStillOpens), TEST_PETSC_LEAKS(BinaryViewKeepsTheScheme))
