/* Checkpoints within one process; tests/user/test_restart.py resumes in new ones and on other ranks. */
#include "../harness/harness.h"
#include "../../src/compat.h"
#include <petscdmda.h>
#include <petsc/private/vecimpl.h>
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

static PetscErrorCode TheApplicationsDataAreKept(void)
{
  char  path[PETSC_MAX_PATH_LEN];
  Model m;
  Vec   data, other;

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("data", path));
  PetscCall(SetOptions("-ts_imexlmm_bounds 3,8"));
  PetscCall(Create(6, &m));
  PetscCall(ModelSolve(&m, 0.01, 0.05));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 11, &data));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 12, &other));
  for (int saved = 0; saved < 2; saved++) {
    PetscCall(SetSine(data, 0.3));
    PetscCall(TSIMEXLMMSetCheckpointData(m.ts, saved ? data : NULL));
    PetscCall(TSIMEXLMMSaveCheckpoint(m.ts, path));
    PetscCall(VecSet(data, 5));
    PetscCall(TSIMEXLMMSetCheckpointData(m.ts, data));
    PetscCall(TSIMEXLMMLoadCheckpoint(m.ts, path));
    EXPECT_NEAR(Entry(data, 10), saved ? sin(11 * 0.3) : 5, 1e-15);
  }
  PetscCall(TSIMEXLMMSetCheckpointData(m.ts, other));
  EXPECT_ERROR(TSIMEXLMMLoadCheckpoint(m.ts, path), "have 11 entries");
  PetscCall(TSIMEXLMMSetCheckpointData(m.ts, NULL));
  PetscCall(TSIMEXLMMLoadCheckpoint(m.ts, path));
  if (Rank() == 0) {
    FILE *file = fopen(path, "r+");

    EXPECT(file && !fseek(file, -8, SEEK_END) && fputc(1, file) == 1 && !fclose(file), "%s cannot be changed", path);
  }
  PetscCall(TSIMEXLMMSetCheckpointData(m.ts, data));
  EXPECT_ERROR(TSIMEXLMMLoadCheckpoint(m.ts, path), "checksum of the application's data");
  PetscCall(VecDestroy(&data));
  PetscCall(VecDestroy(&other));
  PetscCall(ModelDestroy(&m));
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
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

/* The heat equation with c = 3, as a release has saved it in this format */
static PetscErrorCode LoadReleased(const char name[], int version, const char options[], PetscBool whole, Heat *h)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  snprintf(path, sizeof(path), "tests/data/heat-%s-version%d.checkpoint", name, version);
  PetscCall(SetOptions("%s", options));
  PetscCall(HeatCreate(KIND_PLAIN, 21, h));
  h->c     = 3;
  h->whole = whole;
  PetscCall(HeatSetSplit(h));
  PetscCall(TSSetFromOptions(h->ts));
  PetscCall(TSIMEXLMMLoadCheckpoint(h->ts, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first release wrote these, of the heat equation with c = 3, after so many steps. They must never be written again. */
static PetscErrorCode RunsOfTheFirstReleaseResume(void)
{
  static const struct {
    const char *name, *options;
    PetscBool   whole;
    int         steps;
    double      end; /* of its own unbroken run */
  } runs[] = {{"start", "-ts_imexlmm_order 5 -ts_imexlmm_bounds 2,8", PETSC_FALSE, 2, 0.0194231477},
              {"controlled", "-ts_imexlmm_order 4 -ts_atol 1e-8 -ts_rtol 1e-8 -ts_imexlmm_retune 40", PETSC_FALSE, 30, 0.0194260804},
              {"controlled-start", "-ts_imexlmm_order 5 -ts_atol 1e-8 -ts_rtol 1e-8", PETSC_TRUE, 3, 0.0194261105},
              {"sweeps", "-ts_imexlmm_order 4 -ts_imexlmm_bounds 1,30 -ts_imexlmm_max_sweeps 16", PETSC_TRUE, 20, 0.0194260384}};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(runs) && !PetscDefined(USE_COMPLEX); i++) {
    PetscInt  steps;
    PetscReal time;
    Heat      h;

    PetscCall(LoadReleased(runs[i].name, 1, runs[i].options, runs[i].whole, &h));
    PetscCall(TSGetStepNumber(h.ts, &steps));
    PetscCall(TSGetTime(h.ts, &time));
    EXPECT_NEAR(steps, runs[i].steps, 0);
    EXPECT_NEAR(Largest(h.U), exp(-4 * HeatRate(&h) * time), 1e-5);
    PetscCall(TSSetMaxTime(h.ts, 1));
    PetscCall(TSStep(h.ts));
    PetscCall(TSIMEXLMMGetWork(h.ts, &steps, NULL, NULL));
    EXPECT(steps <= (i ? 1 : 12), "%s took %d substeps: the history was not used", runs[i].name, (int)steps);
    PetscCall(HeatSolve(&h, 1));
    EXPECT_NEAR(Largest(h.U), runs[i].end, strstr(runs[i].options, "atol") ? 1e-7 : 1e-10);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second release wrote these, of the same equation. The first three hold the memory of its corrector. They must never be written again. */
static PetscErrorCode RunsOfTheSecondReleaseResume(void)
{
  static const struct {
    const char *name, *options;
    PetscBool   whole;
    double      time; /* where it was saved */
  } runs[] = {{"jacobian", "-ts_atol 1e-8 -ts_rtol 1e-8", PETSC_FALSE, 0.0881108},
              {"jacobian-start", "-ts_atol 1e-8 -ts_rtol 1e-8", PETSC_TRUE, 5.91615e-05},
              {"jacobian-order4", "-ts_atol 1e-8 -ts_rtol 1e-8 -ts_imexlmm_order 4", PETSC_FALSE, 0.195539},
              {"sweeps", "-ts_imexlmm_order 4 -ts_imexlmm_bounds 1,30 -ts_imexlmm_max_sweeps 16", PETSC_TRUE, 0.2},
              {"fixed", "-ts_imexlmm_order 4", PETSC_FALSE, 0.1}};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(runs) && !PetscDefined(USE_COMPLEX); i++) {
    PetscInt  substeps;
    PetscReal time;
    Heat      h;

    PetscCall(LoadReleased(runs[i].name, 2, runs[i].options, runs[i].whole, &h));
    PetscCall(TSGetTime(h.ts, &time));
    EXPECT_NEAR(time / runs[i].time, 1, 1e-5);
    PetscCall(TSSetMaxTime(h.ts, 1));
    PetscCall(TSStep(h.ts));
    PetscCall(TSIMEXLMMGetWork(h.ts, &substeps, NULL, NULL));
    EXPECT(substeps == 1, "%s took %d substeps: the history was not used", runs[i].name, (int)substeps);
    PetscCall(HeatSolve(&h, 0.5));
    PetscCall(HeatSolve(&h, 1));
    EXPECT_NEAR(Largest(h.U), exp(-4 * HeatRate(&h)), 1e-7);
    PetscCall(HeatDestroy(&h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateHeat(Kind kind, Heat *h)
{
  PetscFunctionBeginUser;
  PetscCall(HeatCreate(kind, 21, h));
  h->c = 0.5;
  PetscCall(HeatSetSplit(h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryKindOfVectorResumes(void)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("kinds", path));
  for (Kind kind = KIND_GHOSTED; kind <= KIND_SEALED; kind++) {
    Heat h[2];

    for (int i = 0; i < 2; i++) PetscCall(CreateHeat(kind, &h[i]));
    PetscCall(HeatSolve(&h[0], 0.5));
    PetscCall(TSIMEXLMMSaveCheckpoint(h[0].ts, path));
    PetscCall(TSIMEXLMMLoadCheckpoint(h[1].ts, path));
    for (int i = 0; i < 2; i++) PetscCall(HeatSolve(&h[i], 1));
    EXPECT_NEAR(Distance(h[0].U, h[1].U), 0, 1e-12);
    EXPECT_NEAR(Largest(h[1].U), 0.2281, 5e-5);
    for (int i = 0; i < 2; i++) PetscCall(HeatDestroy(&h[i]));
  }
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries go in reverse, and every third is left out */
static PetscErrorCode AnOrderingPlacesTheEntries(void)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscInt  first, last, places[9];
  PetscReal values[6] = {0};
  IS        is;
  Model     m;

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("ordered", path));
  PetscCall(Create(9, &m));
  PetscCall(VecGetOwnershipRange(m.U, &first, &last));
  for (int valid = 0; valid < 2; valid++) {
    for (PetscInt i = first; i < last; i++) places[i - first] = i % 3 == 2 ? -1 : valid || i ? 5 - (i - i / 3) : 4;
    PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, last - first, places, PETSC_COPY_VALUES, &is));
    if (valid) PetscCall(IMEXLMMVecSetOrdering(m.U, is));
    else EXPECT_ERROR(IMEXLMMVecSetOrdering(m.U, is), "no ordering");
    PetscCall(ISDestroy(&is));
  }
  for (PetscInt i = first; i < last; i++) PetscCall(VecSetValue(m.U, i, (PetscReal)(i + 1), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(m.U));
  PetscCall(VecAssemblyEnd(m.U));
  PetscCall(TSSetSolution(m.ts, m.U));
  PetscCall(TSIMEXLMMSaveCheckpoint(m.ts, path));
  if (Rank() == 0) {
    FILE *file = fopen(path, "rb");

    EXPECT(file && !fseek(file, 144 + 316 * 8, SEEK_SET), "the file is short");
    for (int i = 0; i < 6 && file; i++) EXPECT(fread(&values[i], 8, 1, file) == 1 && !fseek(file, sizeof(PetscScalar) - 8, SEEK_CUR), "the file is short");
    if (file) fclose(file);
    if (!PetscBinaryBigEndian()) PetscCall(PetscByteSwap(values, PETSC_REAL, 6));
    for (int i = 0; i < 6; i++) EXPECT_NEAR(values[i], ((double[]){8, 7, 5, 4, 2, 1})[i], 0);
  }
  PetscCall(TSIMEXLMMLoadCheckpoint(m.ts, path));
  for (int i = 0; i < 9; i++) EXPECT_NEAR(Entry(m.U, i), i % 3 == 2 ? 0 : i + 1, 0);
  PetscCall(ModelDestroy(&m));
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The library's calls end here, so that the disk can fail the last rank: with an error, or by losing what it is given */
static enum {
  DISK_SOUND,
  DISK_FULL,
  DISK_LOSING
} disk;

PETSC_VISIBILITY_PUBLIC int MPI_File_write_at_all(MPI_File file, MPI_Offset offset, const void *data, int count, MPI_Datatype type, MPI_Status *status)
{
  const PetscBool fails = (PetscBool)(disk != DISK_SOUND && Rank() == Ranks() - 1);
  const int       error = PMPI_File_write_at_all(file, offset, data, fails ? 0 : count, type, status);

  return fails && disk == DISK_FULL ? MPI_ERR_NO_SPACE : error;
}

static PetscErrorCode ASaveThatDoesNotReadBackReplacesNothing(void)
{
  char path[PETSC_MAX_PATH_LEN];
  Heat h;

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("unreadable", path));
  PetscCall(CreateHeat(KIND_PLAIN, &h));
  PetscCall(HeatSolve(&h, 0.5));
  PetscCall(TSIMEXLMMSaveCheckpoint(h.ts, path));
  PetscCall(HeatSolve(&h, 1));
  for (disk = DISK_LOSING; disk != DISK_SOUND; disk--) EXPECT_ERROR(TSIMEXLMMSaveCheckpoint(h.ts, path), "An earlier checkpoint is unharmed");
  PetscCall(TSIMEXLMMLoadCheckpoint(h.ts, path));
  EXPECT_NEAR(Largest(h.U), exp(-0.75 * HeatRate(&h)), 1e-5);
  PetscCall(HeatDestroy(&h));
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Saved between two output times, on one, and in a step that was shortened for one; loaded at set-up, in the first step, and by function */
static PetscErrorCode ResumingWithinATimeSpan(void)
{
  PetscReal times[] = {0, 0.25, 0.5, 0.755, 1};
  char      path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("span", path));
  for (int trial = 0; trial < 9; trial++) {
    PetscInt n;
    Vec     *outputs;
    Heat     h[3];

    for (int i = 0; i < 3; i++) {
      PetscCall(SetOptions("-ts_max_steps %d -%s %s", i == 1 ? ((int[]){40, 50, 75})[trial % 3] : 1000,
                           i == 1                ? "ts_imexlmm_checkpoint"
                           : i == 2 && trial < 6 ? "ts_imexlmm_resume"
                                                 : "unused",
                           path));
      PetscCall(CreateHeat(KIND_PLAIN, &h[i]));
      PetscCall(TSSetTimeSpan(h[i].ts, 5, times));
      PetscCall(TSSetFromOptions(h[i].ts));
      if (i == 2 && trial >= 3) PetscCall(TSSetUp(h[i].ts));
      if (i == 2 && trial >= 3) PetscCall(trial < 6 ? HeatReset(&h[i]) : TSIMEXLMMLoadCheckpoint(h[i].ts, path));
      PetscCall(HeatSolve(&h[i], 1));
    }
    PetscCall(IMEXLMMGetOutputSolutions(h[2].ts, &n, &outputs));
    for (int i = 1; i <= (trial % 3 ? 2 : 3); i++) EXPECT_NEAR(Largest(outputs[n - i]), exp(-1.5 * HeatRate(h) * times[5 - i]), 1e-5);
    EXPECT_NEAR(Distance(h[0].U, h[2].U), 0, 1e-12);
    for (int i = 0; i < 3; i++) PetscCall(HeatDestroy(&h[i]));
  }
  PetscCall(Remove(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step loads the file, after TSStep() has noted the state that a rollback would restore */
static PetscErrorCode TakingBackTheStepThatResumed(void)
{
  char path[PETSC_MAX_PATH_LEN];
  Heat h[2];

  PetscFunctionBeginUser;
  PetscCall(ScratchPath("rollback", path));
  for (int i = 0; i < 2; i++) PetscCall(CreateHeat(KIND_PLAIN, &h[i]));
  PetscCall(HeatSolve(&h[0], 0.5));
  PetscCall(TSIMEXLMMSaveCheckpoint(h[0].ts, path));
  PetscCall(TSIMEXLMMSetResume(h[1].ts, path));
  PetscCall(TSSetMaxTime(h[1].ts, 1));
  PetscCall(TSSetUp(h[1].ts));
  PetscCall(HeatReset(&h[1]));
  PetscCall(TSStep(h[1].ts));
  PetscCall(TSRollBack(h[1].ts));
  EXPECT_NEAR(Distance(h[0].U, h[1].U), 0, 0);
  for (int i = 0; i < 2; i++) PetscCall(HeatSolve(&h[i], 1));
  EXPECT_NEAR(Distance(h[0].U, h[1].U), 0, 1e-12);
  for (int i = 0; i < 2; i++) PetscCall(HeatDestroy(&h[i]));
  PetscCall(Remove(path));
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

RUN_TESTS(TEST(ResumingIsBitwiseExact), TEST(PeriodicSavesOutliveAFailure), TEST(AMismatchIsRefusedWithItsReason), TEST(TheApplicationsDataAreKept),
          TEST(AnyDamageIsRefused), TEST(FormatVersionOneStillOpens), TEST(RunsOfTheFirstReleaseResume), TEST(RunsOfTheSecondReleaseResume),
          TEST(EveryKindOfVectorResumes), TEST(ASaveThatDoesNotReadBackReplacesNothing), TEST(AnOrderingPlacesTheEntries), TEST(ResumingWithinATimeSpan),
          TEST(TakingBackTheStepThatResumed), TEST_PETSC_LEAKS(BinaryViewKeepsTheScheme))
