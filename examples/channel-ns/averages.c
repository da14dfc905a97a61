/* Averages over time, in which each sample stands for all since the one before. */
#include "averages.h"

#define LEDGER ((ptrdiff_t)(sizeof(Ledger) / sizeof(double)))

static PetscErrorCode CreateOnFirst(MPI_Comm comm, ptrdiff_t size, Vec *V)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecCreateMPI(comm, rank ? 0 : (PetscInt)size, PETSC_DETERMINE, V));
  PetscCall(VecZeroEntries(*V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL on the other ranks */
static PetscErrorCode GetLedger(const Averages *a, Ledger **ledger, PetscScalar **sums)
{
  PetscInt held;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(a->sums, &held));
  PetscCall(VecGetArray(a->sums, sums));
  *ledger = held ? (Ledger *)*sums : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a run that begins at this time, with a wall unit of this length. The caller has set a->from and a->height. */
PetscErrorCode AveragesCreate(const Flow *f, PetscReal time, double unit, Averages *a)
{
  const ptrdiff_t n = f->points.n, sizes[] = {MOMENTS * n, TERMS * n, SpectrumLength(f) * 3 * MOST_HEIGHTS, MOST_BATCHES * n};
  PetscScalar    *sums;
  Ledger         *ledger;

  PetscFunctionBeginUser;
  for (int i = 0; i <= GROUPS; i++) a->at[i + 1] = a->at[i] + sizes[i];
  PetscCall(CreateOnFirst(f->pencils.comm, LEDGER + a->at[GROUPS + 1], &a->sums));
  PetscCall(GetLedger(a, &ledger, &sums));
  if (ledger) *ledger = (Ledger){.start = time, .from = time, .begin = {time, time, time}, .end = time, .height = {fmin(15 * unit, 0.5), 1}};
  PetscCall(VecRestoreArray(a->sums, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first releases kept five numbers and the moments. The other groups begin where they end. */
PetscErrorCode AveragesLoadReleased(const Flow *f, Averages *a, TS ts, const char path[])
{
  const PetscScalar *old;
  PetscScalar       *sums;
  Ledger            *ledger;
  Vec                released;

  PetscFunctionBeginUser;
  PetscCall(CreateOnFirst(f->pencils.comm, 5 + a->at[GROUP_TERMS], &released));
  PetscCall(TSIMEXLMMSetCheckpointData(ts, released));
  PetscCall(TSIMEXLMMLoadCheckpoint(ts, path));
  PetscCall(TSIMEXLMMSetCheckpointData(ts, a->sums));
  PetscCall(VecGetArrayRead(released, &old));
  PetscCall(GetLedger(a, &ledger, &sums));
  if (ledger) {
    ledger->start = old[0], ledger->from = old[1], ledger->begin[GROUP_MOMENTS] = old[2], ledger->worst = old[4];
    ledger->end = ledger->begin[GROUP_TERMS] = ledger->begin[GROUP_SPECTRA] = old[3];
    PetscCall(PetscArraycpy(sums + LEDGER, old + 5, a->at[GROUP_TERMS]));
  }
  PetscCall(VecRestoreArray(a->sums, &sums));
  PetscCall(VecRestoreArrayRead(released, &old));
  PetscCall(VecDestroy(&released));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once all batches are full, neighbours are joined. So from half of them on there are 8 to 16, of about equal length. */
static void AddToBatch(Ledger *l, ptrdiff_t n, double span, const double moments[], double means[])
{
  ptrdiff_t b = (ptrdiff_t)l->batches;

  if (l->span[b] > 0 && l->span[b] + span / 2 > l->length) b++;
  if (b == MOST_BATCHES) {
    l->length = 0;
    for (b = 0; b < MOST_BATCHES / 2; b++) {
      const double both = l->span[2 * b] + l->span[2 * b + 1];

      for (ptrdiff_t j = 0; j < n; j++) means[b * n + j] = (l->span[2 * b] * means[2 * b * n + j] + l->span[2 * b + 1] * means[(2 * b + 1) * n + j]) / both;
      l->span[b] = both, l->length += 2 * both / MOST_BATCHES;
    }
  }
  l->span[b] = (b == (ptrdiff_t)l->batches ? l->span[b] : 0) + span, l->batches = (double)b;
  for (ptrdiff_t j = 0; j < n; j++) means[b * n + j] += span / l->span[b] * (moments[j * MOMENTS + MEAN_U] - means[b * n + j]);
}

/* A group that began before `from` begins anew, and so do spectra at other heights; it then holds this sample alone */
static void Accumulate(const Flow *f, const Averages *a, double time, const double sample[], Ledger *l, double sums[])
{
  double since;

  if (!isnan(a->from)) l->from = a->from;
  since = fmin(fmax(l->end, l->from), time);
  for (int h = 0; h < MOST_HEIGHTS; h++)
    if (a->height[h] != l->height[h]) l->height[h] = a->height[h], l->begin[GROUP_SPECTRA] = since;
  for (int g = 0; g < GROUPS; g++) {
    const double begin = l->begin[g] = l->begin[g] < l->from ? since : l->begin[g];
    const double share               = time > begin ? (time - fmax(l->end, begin)) / (time - begin) : 1;

    for (ptrdiff_t i = a->at[g]; i < a->at[g + 1]; i++) sums[i] += share * (sample[i] - sums[i]);
    if (g == GROUP_TERMS && share == 1) l->batches = l->length = l->span[0] = 0;
    if (g == GROUP_TERMS && time > fmax(l->end, begin)) AddToBatch(l, f->points.n, time - fmax(l->end, begin), sample, sums + a->at[GROUPS]);
  }
  l->end = time;
}

/* Of the state at this time, whose rate it finds too */
PetscErrorCode AveragesAdd(Flow *f, Averages *a, PetscReal time, Vec U, Vec rate, Norms *norms)
{
  PetscScalar *sums;
  Ledger      *ledger;
  double      *sample;

  PetscFunctionBeginUser;
  PetscCall(GetLedger(a, &ledger, &sums));
  if (isnan(a->height[0])) { /* those of the checkpoint, if there was one */
    if (ledger) PetscCall(PetscArraycpy(a->height, ledger->height, MOST_HEIGHTS));
    PetscCallMPI(MPI_Bcast(a->height, MOST_HEIGHTS, MPI_DOUBLE, 0, f->pencils.comm));
  }
  PetscCall(PetscCalloc1(a->at[GROUPS] + 1, &sample));
  PetscCall(SampleTake(f, a, time, U, rate, sample, norms));
  if (ledger) Accumulate(f, a, time, sample, ledger, sums + LEDGER), ledger->worst = fmax(ledger->worst, norms->divergence);
  PetscCall(PetscFree(sample));
  PetscCall(VecRestoreArray(a->sums, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
