/* A file of numbers and vectors. What they mean is the business of ts/checkpoint.c. */
#ifndef IMEXLMM_CHECKPOINT_H
#define IMEXLMM_CHECKPOINT_H

#include "../vector/vector.h"

#define LABEL_LENGTH           128
#define CHECKPOINT_FIELDS      224
#define CHECKPOINT_MAX_VECTORS 40

typedef struct {
  PetscInt version; /* of the file that was read */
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
