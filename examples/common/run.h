/* What the example programs share around TSSolve(): error messages, progress, snapshots and the summary. */
#ifndef RUN_H
#define RUN_H

#include <imexlmm.h>
#include "../../src/program/program.h"
#include "../files/gridfile.h"
#include "memory.h"
#include "pencils.h"

typedef struct {
  /* Set by the program */
  Grid            *grid;
  Pencils         *pencils;
  const Attribute *attributes;              /* for HDF5; may be NULL */
  const Quantity  *quantities;              /* NULL for a program without output */
  PetscErrorCode (*fill)(void *, Vec, Vec); /* (ctx, state, grid values) */
  void            *ctx;
  const PetscBool *spoilt; /* whether the program has found the last state not worth writing; may be NULL */

  char      output[PETSC_MAX_PATH_LEN];
  PetscInt  interval, lastsnapshot;
  PetscReal progress;
  Vec       values; /* after RunSolve(), those of the final state */
  double    started, reported, seconds, firsttime;
  long      ffts;
  PetscInt  firststep;
} Run;

PetscErrorCode RunCreateTS(PetscReal, PetscReal, TS *);
PetscErrorCode RunConfigureTS(TS);
PetscErrorCode RunSetFromOptions(Run *);
PetscErrorCode RunSolve(Run *, TS, Vec);
PetscErrorCode RunCheckConverged(TS, const char[]);
PetscErrorCode RunPrintScheme(const Run *, TS);
PetscErrorCode RunRequireValues(const char *const[]);
PetscErrorCode RunSetExactHistory(TS, Vec, PetscErrorCode (*)(void *, PetscReal, Vec), void *);
PetscErrorCode RunDestroy(Run *);

#endif
