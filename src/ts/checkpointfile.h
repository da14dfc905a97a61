#ifndef IMEXLMM_CHECKPOINTFILE_H
#define IMEXLMM_CHECKPOINTFILE_H

#include "tsimexlmmimpl.h"

#define CHECKPOINT_FIELDS      156
#define CHECKPOINT_MAX_VECTORS 24

/* The contents of a checkpoint; what the fields and vectors mean is the business of checkpoint.c */
typedef struct {
  char     label[LABEL_LENGTH];
  double   field[CHECKPOINT_FIELDS];
  PetscInt nvectors;
  Vec      vector[CHECKPOINT_MAX_VECTORS];
  Vec      data; /* of the application, or NULL */
} Checkpoint;

PETSC_INTERN PetscErrorCode CheckpointCheckWritable(MPI_Comm, const char[]);
PETSC_INTERN PetscErrorCode CheckpointWrite(const char[], const Checkpoint *);
PETSC_INTERN PetscErrorCode CheckpointRead(const char[], Vec, Vec, const char[], Checkpoint *);
PETSC_INTERN PetscErrorCode CheckpointFree(Checkpoint *);

#endif
