/* What a run has done to its history, entry by entry, for a gradient to go over. The forward step only writes it, and every call
   does nothing while it is off. */
#ifndef IMEXLMM_RECORD_H
#define IMEXLMM_RECORD_H

#include "../scheme/schemeimpl.h"
#include "../vector/vector.h"

typedef struct {
  PetscReal time;
  Vec       U, V; /* u', or NULL where that is 0 or of no account */
} Point;

typedef enum {
  ENTRY_BEGIN,   /* the history is cleared. Its point is the application's solution. */
  ENTRY_SETTLE,  /* a backward Euler step of an instant. Its points are the result, the origin, and a mask of what is taken from the result. */
  ENTRY_PROJECT, /* the same, for unknowns that have a derivative */
  ENTRY_COLD,    /* Q for the first substep, from its point */
  ENTRY_PAST,    /* a history from its points, newest first */
  ENTRY_MOVE     /* a prediction, with the samples for a new sigma; if it is confirmed, the state of each sweep follows */
} EntryKind;

typedef struct {
  EntryKind   kind;
  PetscInt    part;       /* what is solved for, as a Part */
  PetscBool   bare, useG; /* there is no Q; the solve of an instant has G */
  PetscBool   held;       /* G is 0 on the algebraic rows */
  Vec         mask;       /* of those, or NULL */
  PetscInt    order, sweeps;
  PetscReal   k, offset, scale; /* the polynomials are expanded about x = offset, in units of scale */
  PetscReal   sigma, oldsigma, spread, l[IMEXLMM_MAX_ORDER + 1], m[IMEXLMM_MAX_ORDER + 1];
  PetscBool   opening, confirmed; /* the first substep of a cold start; it stands */
  const char *opaque;             /* why it has no derivative, or NULL */

  PetscInt  step; /* the number of the application's step, and the time at which that began */
  PetscReal from;
  PetscInt  first, samples, points; /* the index of its first point, how many of them are samples, and how many there are */
  uint64_t  fingerprint;            /* of the last of them, where the trajectory keeps that */
} Entry;

typedef struct {
  PetscBool on, keep; /* the second: earlier steps too */
  Entry    *entry;
  Point    *point; /* those beyond the last entry's keep their vectors, for the next */
  PetscInt  n, room[2];
  PetscInt  step, next; /* the present step, and the one that would continue it */
  PetscReal from;
} Record;

static inline Point *RecordLastPoint(const Record *record, const Entry *entry)
{
  return &record->point[entry->first + entry->points - 1];
}

PETSC_INTERN void           RecordBeginStep(Record *, PetscInt, PetscReal, PetscBool);
PETSC_INTERN PetscErrorCode RecordClear(Record *, PetscReal, Vec);
PETSC_INTERN PetscErrorCode RecordAdd(Record *, Entry);
PETSC_INTERN PetscErrorCode RecordAddPoint(Record *, PetscReal, Vec, Vec, PetscBool);
PETSC_INTERN void           RecordDrop(Record *, EntryKind);
PETSC_INTERN void           RecordSetOpaque(Record *, const char[]);
PETSC_INTERN void           RecordConfirm(Record *);
PETSC_INTERN void           RecordTakeBack(Record *);
PETSC_INTERN void           RecordFindStep(const Record *, PetscInt, PetscInt *, PetscInt *);
PETSC_INTERN PetscErrorCode RecordFree(Record *);

#endif
