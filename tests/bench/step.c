static const char help[] = "The cost of one TSStep() of order 5 on the Gaussian problem: in bare FFT pairs, in vectors held, and in\n"
                           "allocations. Options: -n, and those of the TS.\n\n";

#include "bench.h"

#define ROUNDS 15
#define STEPS  10
#define ORDER  5

static PetscErrorCode Measure(Medium *medium, const char name[], PetscBool given, PetscReal tolerance)
{
  double   ratio[ROUNDS], seconds[ROUNDS];
  size_t   before;
  long     allocations = 0;
  PetscInt n;
  TS       ts;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateTS(medium, ORDER, tolerance, 1e-3, &ts));
  if (given) PetscCall(TSIMEXLMMSetDelta(ts, 0.3));
  if (given) PetscCall(TSIMEXLMMSetSigma(ts, 1.9));
  PetscCall(TSSetMaxTime(ts, 1e3));
  PetscCall(TSSetFromOptions(ts));
  before = memoryuse.peak = memoryuse.bytes;
  for (int i = 0; i < 50; i++) PetscCall(TSStep(ts)); /* past the start */
  for (int round = 0; round < ROUNDS; round++) {
    const double pair = PairSeconds(medium), start = MPI_Wtime();

    allocations -= memoryuse.allocations;
    for (int i = 0; i < STEPS; i++) PetscCall(TSStep(ts));
    allocations += memoryuse.allocations;
    seconds[round] = (MPI_Wtime() - start) / STEPS;
    ratio[round]   = seconds[round] / pair;
  }
  PetscCall(VecGetLocalSize(medium->U, &n));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s,%.2f,%.3f,%.0f,%.0f,%.2f\n", name, Median(ROUNDS, ratio), 1e3 * Median(ROUNDS, seconds),
                        (double)(memoryuse.peak - before) / ((double)n * sizeof(PetscScalar)),
                        (double)(memoryuse.bytes - before) / ((double)n * sizeof(PetscScalar)), (double)allocations / (ROUNDS * STEPS)));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  Medium   medium;
  PetscInt n = 64;
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(MediumCreate(CASE_GAUSSIAN, n, &medium));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "mode,pairs,milliseconds,most vectors,vectors,allocations\n"));
  PetscCall(Measure(&medium, "given parameters", PETSC_TRUE, 0));
  PetscCall(Measure(&medium, "chosen at every step", PETSC_FALSE, 0));
  PetscCall(Measure(&medium, "and error control", PETSC_FALSE, 1e-9));
  PetscCall(MediumDestroy(&medium));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(MemoryUseHugePages(argc, argv));
  return ProgramMain(argc, argv, help, Program);
}
