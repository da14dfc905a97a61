/* The fused and the portable kernels against the polynomials written out entry by entry, and taking steps back. */
#include "../harness/harness.h"
#include "../../src/history/history.h"

#define N 7

typedef struct {
  double z[IMEXLMM_MAX_ORDER + 1], q[IMEXLMM_MAX_ORDER + 1];
} Exact;

static double Value(const double p[], double x)
{
  double value = 0;

  for (int j = IMEXLMM_MAX_ORDER; j >= 0; j--) value = value * x + p[j];
  return value;
}

static double First(Vec X)
{
  return Entry(Unsealed(X), 0);
}

/* A confirmed substep of length 1 with random contents, and the corrected polynomials of its entries */
static PetscErrorCode Fill(PetscBool seal, PetscInt order, History *history, Exact *entry)
{
  const double e = Uniform(-1, 1), d = Uniform(-1, 1);
  Vec          plain, like           = NULL;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, N, &plain));
  if (seal) PetscCall(SealedCreate(plain, &like));
  *history = (History){.p = {.order = order, .h = 1, .sigma = 1}, .valid = PETSC_TRUE};
  *entry   = (Exact){{0}, {0}};
  PetscCall(HistoryAllocate(history, seal ? like : plain, order, PETSC_FALSE));
  IMEXLMMGains(order, Uniform(0.2, 1), (PetscReal[]){1, 1, 1, 1, 1}, history->l, history->m);
  for (PetscInt j = 0; j <= order; j++) {
    PetscCall(VecSet(history->p.Z[j], entry->z[j] = Uniform(-1, 1)));
    if (j < order) PetscCall(VecSet(history->p.Q[j], entry->q[j] = Uniform(-1, 1)));
    entry->z[j] += history->l[j] * e;
    entry->q[j] += history->m[j] * d;
  }
  PetscCall(VecSet(history->u, entry->z[0]));
  PetscCall(VecSet(history->d, d));
  HistoryConfirm(history);
  PetscCall(HistoryBeginStep(history, PETSC_TRUE));
  PetscCall(VecDestroy(&like));
  PetscCall(VecDestroy(&plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After `before` substeps that are taken back, a prediction is that of the polynomials at the beginning */
static PetscErrorCode PredictionsAreTheShiftedPolynomials(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 40; trial++) {
    const int    order = trial % 5 + 1, before = trial / 10;
    HistoryMove  move  = {order, Uniform(0.1, 2), 0, {Uniform(-1, 1), Uniform(-1, 1), Uniform(-1, 1)}, NULL, NULL, PETSC_FALSE};
    HistorySizes sizes = {.size = 0};
    History      history;
    Exact        entry, after = {{0}, {0}};

    PetscCall(Fill((PetscBool)(trial / 5 % 2), order, &history, &entry));
    PetscCall(VecDuplicate(history.u, &move.solution));
    PetscCall(VecSet(move.solution, entry.z[0] + (trial % 3 ? 0 : 1e-15)));
    move.out = history.d;
    sealed   = PETSC_TRUE;
    for (int i = 0; i < before; i++) {
      PetscCall(HistoryAdvance(&history, &(HistoryMove){order, Uniform(0.5, 1), 0, {1, 1, 1}, history.d, NULL, PETSC_FALSE}, &sizes));
      PetscCall(VecSet(history.u, Uniform(-1, 1)));
      HistoryConfirm(&history);
    }
    if (before) HistoryTakeBack(&history);
    PetscCall(HistoryAdvance(&history, &move, &sizes));
    sealed = PETSC_FALSE;
    for (int j = 0; j <= order; j++) after.z[j] = First(history.p.Z[j]), after.q[j] = j < order ? First(history.p.Q[j]) : 0;
    for (int x = -1; x <= 1; x++) {
      EXPECT_NEAR(Value(after.z, x), Value(entry.z, move.k * (1 + x)), 1e-10);
      EXPECT_NEAR(Value(after.q, x), Value(entry.q, move.k * (1 + x)), 1e-10);
    }
    EXPECT_NEAR(First(history.d), move.mix[0] * after.q[0] + move.mix[1] * after.z[0] + move.mix[2] * after.z[1], 1e-12);
    EXPECT_NEAR(First(history.uprev), entry.z[0], 0);
    EXPECT_NEAR(sizes.changed, trial % 3 == 0, 0);
    PetscCall(VecDestroy(&move.solution));
    PetscCall(HistoryFree(&history));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheDefectAndTheSizes(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 4; trial++) {
    HistorySizes sizes   = {.size = 0};
    Scratch      scratch = {NULL};
    History      history;
    Exact        entry;

    PetscCall(Fill((PetscBool)(trial % 2), 3, &history, &entry));
    PetscCall(ScratchSetUp(&scratch, history.u));
    PetscCall(VecSet(history.d, trial / 2 ? INFINITY : 5));
    sealed = PETSC_TRUE;
    PetscCall(HistoryAddDefect(&history, &(HistorySweep){.G = history.d, .gain = 0.5}, &scratch, &sizes));
    sealed = PETSC_FALSE;
    if (trial < 2) EXPECT_NEAR(First(history.d), 0.5 * (5 - entry.z[1]), 1e-14);
    EXPECT_NEAR(sizes.nonfinite, trial >= 2, 0);
    EXPECT_NEAR(sizes.size, fabs(entry.z[0]), 0);
    EXPECT_NEAR(sizes.correction, fabs(entry.z[0] - First(history.p.Z[0])), 0);
    PetscCall(ScratchFree(&scratch));
    PetscCall(HistoryFree(&history));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(PredictionsAreTheShiftedPolynomials), TEST(TheDefectAndTheSizes))
