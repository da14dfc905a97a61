/* The size of each field, which stands in for its units where no tolerance tells them. The fields are the components of the
   vector's blocks, or in a small system its unknowns. Single entries of a field will not do: ahead of a front they are 0. */
#include "equation.h"

#define PROBE_AGAIN 0x1p10  /* after so much growth, which rounding shares */
#define ALIKE       0x1p-10 /* fields within this factor of the largest are differenced as one */

/* On this rank, the largest entry of each field, leaving out those where the mask, if any, is 0 */
PetscErrorCode UnitsLargest(Equation *eq, Vec X, Vec mask, PetscReal largest[])
{
  Vec Y = NULL;

  PetscFunctionBegin;
  if (mask || eq->ts->vatol) PetscCall(ScratchGet(eq->scratch, &Y));
  if (mask) PetscCall(VecPointwiseMult(Y, mask, X));
  if (eq->ts->vatol) PetscCall(VectorDivide(Y, mask ? Y : X, eq->ts->vatol, eq->scratch));
  PetscCall(VectorLargestOfFields(Y ? Y : X, eq->fields, largest));
  PetscCall(ScratchRestore(eq->scratch, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LargestOfAll(Equation *eq, Vec X, PetscReal largest[])
{
  PetscFunctionBegin;
  PetscCall(UnitsLargest(eq, X, NULL, largest));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, (int)eq->fields, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector that has these sizes throughout */
PetscErrorCode UnitsSpread(Equation *eq, const PetscReal size[], Vec X)
{
  PetscFunctionBegin;
  PetscCall(VectorSetFields(X, eq->fields, size));
  if (eq->ts->vatol) PetscCall(VecPointwiseMult(X, eq->ts->vatol, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At most what rounding in the whole equation does to each field in a step k */
static PetscErrorCode FindNoise(Equation *eq, PetscReal t, Vec U, PetscReal k, PetscReal noise[])
{
  Posed posed = {.part = PART_ALL, .time = t, .shift = 1 / k};
  Vec   R, level;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &posed.V0, &R, &level));
  PetscCall(EquationRate(eq, -posed.shift, U, NULL, posed.V0));
  PetscCall(EquationResidual(eq, &posed, U, R));
  PetscCall(RoundingFind(eq, &posed, U, R, level));
  PetscCall(EquationOverMass(eq, level, level));
  PetscCall(LargestOfAll(eq, level, noise));
  for (PetscInt f = 0; f < eq->fields; f++) noise[f] = noise[f] < PETSC_INFINITY ? k * noise[f] : 0;
  PetscCall(ScratchRestore(eq->scratch, &posed.V0, &R, &level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnitsStart(Equation *eq, Vec U)
{
  PetscInt  N;
  PetscBool bare;

  PetscFunctionBegin;
  PetscCall(VecGetSize(U, &N));
  PetscCall(VecGetBlockSize(U, &eq->fields));
  PetscCall(PetscObjectTypeCompare((PetscObject)eq->ts->dm, DMSHELL, &bare));
  if (N <= MOST_FIELDS && bare) eq->fields = N;
  if (eq->fields > MOST_FIELDS || eq->fields < 1 || !VectorIsHost(U)) eq->fields = 1;
  eq->units = (Units){.growth = PROBE_AGAIN};
  PetscCall(LargestOfAll(eq, U, eq->units.peak));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes note of a solution that has these sizes, or if they are NULL, finds them. The step is k. */
PetscErrorCode UnitsFollow(Equation *eq, PetscReal t, Vec U, PetscReal k, const PetscReal given[])
{
  Units    *units = &eq->units;
  PetscReal size[MOST_FIELDS], growth = 1;

  PetscFunctionBegin;
  PetscCall(given ? PetscArraycpy(size, given, eq->fields) : LargestOfAll(eq, U, size));
  for (PetscInt f = 0; f < eq->fields; f++) {
    if (size[f] > units->peak[f]) growth = PetscMax(growth, size[f] / PetscMax(units->peak[f], size[f] / PROBE_AGAIN));
    units->peak[f] = PetscMax(PetscMax(units->peak[f], size[f]), !eq->controlled ? 0 : eq->ts->vatol ? 1 : eq->ts->atol);
  }
  units->growth = PetscMin(units->growth * growth, PROBE_AGAIN);
  if (units->growth < PROBE_AGAIN || eq->fields == 1 || eq->controlled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindNoise(eq, t, U, k, units->noise));
  for (PetscInt f = 0; f < eq->fields; f++) units->peak[f] = units->peak[f] > 0 ? PetscMax(units->peak[f], ABOVE_NOISE * units->noise[f]) : 0;
  units->growth = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new vector of powers of 2 that bring the fields of U to about one size, or NULL if they are. A field that is small only as larger
   terms cancel in it counts as large, as a small change of it would be lost among them. */
PetscErrorCode UnitsForDifferences(Equation *eq, PetscReal t, Vec U, PetscReal k, Vec *unit)
{
  PetscReal size[MOST_FIELDS], noise[MOST_FIELDS] = {0}, largest = 0, least = PETSC_MAX_REAL;

  PetscFunctionBegin;
  *unit = NULL;
  if (eq->fields == 1 && !eq->ts->vatol) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LargestOfAll(eq, U, size));
  for (PetscInt f = 0; f < eq->fields; f++) largest = PetscMax(largest, size[f]), least = PetscMin(least, size[f]);
  if (least >= ALIKE * largest && !eq->ts->vatol) PetscFunctionReturn(PETSC_SUCCESS);
  if (least < ALIKE * largest) PetscCall(FindNoise(eq, t, U, k, noise));
  for (PetscInt f = 0; f < eq->fields; f++) {
    const PetscReal own = PetscMax(size[f], noise[f] / PETSC_SMALL);

    size[f] = own > 0 && own < ALIKE * largest ? ldexp(1, ilogb(own / largest)) : 1;
  }
  PetscCall(VecDuplicate(U, unit));
  PetscCall(UnitsSpread(eq, size, *unit));
  PetscCall(VectorFillZeros(*unit, eq->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
