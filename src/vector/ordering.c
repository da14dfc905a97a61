/* The natural order of a vector's entries, which does not depend on the ranks. */
#include <imexlmm.h>
#include <petscdmda.h>
#include "vector.h"

#define KEY "IMEXLMM_ordering"

static int ComparePlaces(const void *a, const void *b)
{
  return (((const Stretch *)a)->place > ((const Stretch *)b)->place) - (((const Stretch *)a)->place < ((const Stretch *)b)->place);
}

/* Joins it to the last if it continues that. Without an array it only counts. */
static void Append(Ordering *ordering, Stretch *last, Stretch next)
{
  if (ordering->n && last->place + last->length == next.place && last->at + last->length == next.at) last->length += next.length;
  else *last = next, ordering->n++;
  if (ordering->stretch) ordering->stretch[ordering->n - 1] = *last;
}

static PetscErrorCode FromIndices(IS places, Ordering *ordering)
{
  const PetscInt *index;
  PetscInt        n, size = 1;
  PetscBool       blocked;
  Stretch         last = {0, 0, 0};

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)places, ISBLOCK, &blocked));
  if (blocked) PetscCall(ISGetBlockSize(places, &size));
  PetscCall(ISGetLocalSize(places, &n));
  PetscCall((blocked ? ISBlockGetIndices : ISGetIndices)(places, &index));
  for (PetscInt pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(PetscMalloc1(ordering->n, &ordering->stretch));
    ordering->n = 0;
    for (PetscInt i = 0; i < n / size; i++)
      if (index[i] >= 0) Append(ordering, &last, (Stretch){index[i] * size, i * size, size});
  }
  PetscCall((blocked ? ISBlockRestoreIndices : ISRestoreIndices)(places, &index));
  if (ordering->n) qsort(ordering->stretch, (size_t)ordering->n, sizeof(Stretch), ComparePlaces);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMVecSetOrdering - Gives each entry of the solution a place that does not depend on the ranks

  Collective

  Input Parameters:
+ X      - the solution, or the data of a checkpoint, before the first step or load
- places - an index for each entry of this rank; together they are 0, 1, 2 and so on, each once

  Level: advanced

  Notes:
  Checkpoints store the entries in that order, and the analysis then probes with the same vectors on any ranks. A vector of a DMDA needs
  no such call. A negative index marks an entry that is always 0, and is not stored.

.seealso: `TSIMEXLMMSaveCheckpoint()`
@*/
PetscErrorCode IMEXLMMVecSetOrdering(Vec X, IS places)
{
  MPI_Comm comm;
  Ordering ordering = {0};
  uint64_t sums[3]  = {0, 0, 0};
  PetscInt n[2];
  IS       kept;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(X, VEC_CLASSID, 1);
  PetscValidHeaderSpecific(places, IS_CLASSID, 2);
  PetscCall(PetscObjectGetComm((PetscObject)X, &comm));
  PetscCall(VecGetLocalSize(X, &n[0]));
  PetscCall(ISGetLocalSize(places, &n[1]));
  PetscCall(FromIndices(places, &ordering));
  sums[2] = n[0] != n[1];
  for (const Stretch *s = ordering.stretch; s < ordering.stretch + ordering.n; s++) /* the hashes cancel where stretches meet */
    sums[0] += (uint64_t)s->length, sums[1] += IMEXLMMHash((uint64_t)s->place + (uint64_t)s->length) - IMEXLMMHash((uint64_t)s->place);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPI_UINT64_T, MPI_SUM, comm));
  sums[2] += sums[1] != IMEXLMMHash(sums[0]) - IMEXLMMHash(0);
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, 3 * ordering.n, (PetscInt *)ordering.stretch, PETSC_COPY_VALUES, &kept));
  if (!sums[2]) PetscCall(PetscObjectCompose((PetscObject)X, KEY, (PetscObject)kept));
  PetscCall(ISDestroy(&kept));
  PetscCall(OrderingFree(&ordering));
  PetscCheck(!sums[2], comm, PETSC_ERR_ARG_WRONG,
             "This is no ordering: give an index for each entry of this rank, and over all ranks each from 0 up just once");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only one that the application has set. If there is none, ordering->given is false. */
PetscErrorCode OrderingGetGiven(Vec X, Ordering *ordering)
{
  const PetscInt *index;
  IS              kept;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)X, KEY, (PetscObject *)&kept));
  *ordering = (Ordering){.given = (PetscBool) !!kept};
  if (!kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISGetLocalSize(kept, &ordering->n));
  ordering->n /= 3;
  PetscCall(PetscMalloc1(ordering->n, &ordering->stretch));
  PetscCall(ISGetIndices(kept, &index));
  for (PetscInt i = 0; i < ordering->n; i++) ordering->stretch[i] = (Stretch){index[3 * i], index[3 * i + 1], index[3 * i + 2]};
  PetscCall(ISRestoreIndices(kept, &index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That, or the one of a DMDA, or else the global indices */
PetscErrorCode OrderingGet(Vec X, Ordering *ordering)
{
  DMDALocalInfo g = {.dof = 1, .ym = 1, .zm = 1};
  DM            dm;
  PetscBool     grid;
  Stretch       last = {0, 0, 0};

  PetscFunctionBegin;
  PetscCall(OrderingGetGiven(X, ordering));
  if (ordering->given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetDM(X, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  if (grid) PetscCall(DMDAGetLocalInfo(dm, &g));
  else {
    PetscCall(VecGetOwnershipRange(X, &g.xs, NULL));
    PetscCall(VecGetLocalSize(X, &g.xm));
  }
  PetscCall(PetscMalloc1(g.ym * g.zm, &ordering->stretch));
  for (PetscInt row = 0; row < g.ym * g.zm && g.xm; row++)
    Append(ordering, &last, (Stretch){(((g.zs + row / g.ym) * g.my + g.ys + row % g.ym) * g.mx + g.xs) * g.dof, row * g.xm * g.dof, g.xm * g.dof});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OrderingFree(Ordering *ordering)
{
  return PetscFree(ordering->stretch);
}
