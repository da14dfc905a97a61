/* Two stacks: the entries, and their points. */
#include "record.h"

/* The entries of a step are those from *first to before *last */
void RecordFindStep(const Record *record, PetscInt step, PetscInt *first, PetscInt *last)
{
  for (PetscInt end = 0; end < 2; end++) {
    PetscInt low = 0, high = record->n;

    while (low < high) {
      const PetscInt middle = low + (high - low) / 2;

      if (record->entry[middle].step < step + end) low = middle + 1;
      else high = middle;
    }
    *(end ? last : first) = low;
  }
}

/* A history that `continues` through a jump in the step number has lost its record. Predictions that were taken back stay, as they do in the history. */
void RecordBeginStep(Record *record, PetscInt step, PetscReal from, PetscBool continues)
{
  PetscInt first, last;

  RecordFindStep(record, step, &first, &last);
  if (step < record->next && !continues) record->n = first;
  else if (step != record->next || !record->on || (!record->keep && first == last)) record->n = 0;
  record->step = record->next = step, record->from = from;
}

/* Zeroed, with room for the index */
static PetscErrorCode Grow(size_t size, PetscInt index, PetscInt *room, void *list)
{
  const PetscInt before = *room;

  PetscFunctionBegin;
  if (index < before) PetscFunctionReturn(PETSC_SUCCESS);
  *room = 2 * index + 8;
  PetscCall(PetscRealloc((size_t)*room * size, list));
  PetscCall(PetscMemzero(*(char **)list + (size_t)before * size, (size_t)(*room - before) * size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordAdd(Record *record, Entry entry)
{
  PetscFunctionBegin;
  if (!record->on) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Grow(sizeof(Entry), record->n, &record->room[0], &record->entry));
  if (record->n) {
    Entry *before = &record->entry[record->n - 1];

    if (before->kind == ENTRY_MOVE && !before->confirmed) before->points = before->samples;
    entry.first = before->first + before->points;
  }
  entry.step = record->step, entry.from = record->from;
  PetscCall(PetscObjectReference((PetscObject)entry.mask));
  PetscCall(VecDestroy(&record->entry[record->n].mask));
  record->entry[record->n++] = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(Vec X, Vec *copy)
{
  PetscFunctionBegin;
  if (!X) PetscCall(VecDestroy(copy));
  else if (!*copy) PetscCall(VecDuplicate(X, copy));
  if (X) PetscCall(VecCopy(X, *copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the last entry */
PetscErrorCode RecordAddPoint(Record *record, PetscReal time, Vec U, Vec V, PetscBool sample)
{
  Entry *entry;
  Point *point;

  PetscFunctionBegin;
  if (!record->on) PetscFunctionReturn(PETSC_SUCCESS);
  entry = &record->entry[record->n - 1];
  PetscCall(Grow(sizeof(Point), entry->first + entry->points, &record->room[1], &record->point));
  entry->points++;
  if (sample) entry->samples++;
  point       = RecordLastPoint(record, entry);
  point->time = time;
  PetscCall(Keep(U, &point->U));
  PetscCall(Keep(V, &point->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The history is cleared, with the solution U; or if that is NULL, with the state that this step has made of it already */
PetscErrorCode RecordClear(Record *record, PetscReal time, Vec U)
{
  PetscInt first, last;

  PetscFunctionBegin;
  if (!record->on) PetscFunctionReturn(PETSC_SUCCESS);
  RecordFindStep(record, record->step, &first, &last);
  record->n = first;
  while (!U && record->n < last && record->entry[record->n].kind < ENTRY_COLD) record->n++;
  if (U) PetscCall(RecordAdd(record, (Entry){.kind = ENTRY_BEGIN}));
  if (U) PetscCall(RecordAddPoint(record, time, U, NULL, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last entry, if it is of this kind */
void RecordDrop(Record *record, EntryKind kind)
{
  if (record->on && record->n && record->entry[record->n - 1].kind == kind) record->n--;
}

void RecordSetOpaque(Record *record, const char why[])
{
  if (record->on) record->entry[record->n - 1].opaque = why;
}

void RecordConfirm(Record *record)
{
  if (record->on) record->entry[record->n - 1].confirmed = PETSC_TRUE;
}

/* As HistoryTakeBack() does, to the prediction of the first substep that stood */
void RecordTakeBack(Record *record)
{
  PetscInt i, last;

  RecordFindStep(record, record->step, &i, &last);
  while (i < last && !record->entry[i].confirmed) i++;
  if (i < last) record->entry[i].confirmed = PETSC_FALSE, record->n = i + 1;
  record->next = record->step;
}

PetscErrorCode RecordFree(Record *record)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < record->room[0]; i++) PetscCall(VecDestroy(&record->entry[i].mask));
  for (PetscInt i = 0; i < record->room[1]; i++) {
    PetscCall(VecDestroy(&record->point[i].U));
    PetscCall(VecDestroy(&record->point[i].V));
  }
  PetscCall(PetscFree(record->entry));
  PetscCall(PetscFree(record->point));
  *record = (Record){.on = PETSC_FALSE};
  PetscFunctionReturn(PETSC_SUCCESS);
}
