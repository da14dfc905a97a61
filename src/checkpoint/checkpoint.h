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

typedef enum {
  FILE_WRITE,
  FILE_READ,
  FILE_CHECK
} FileTask;

/* part.c */
PETSC_INTERN PetscErrorCode PartGetTotal(Vec, double *);
PETSC_INTERN PetscErrorCode PartTransfer(MPI_File, MPI_Offset, FileTask, Vec, uint64_t *, int *);

/* disk.c */
PETSC_INTERN double DiskRead(const char[], void *, size_t);
PETSC_INTERN int    DiskReserve(const char[], double);
PETSC_INTERN int    DiskPublish(const char[], const void *, size_t, const char[]);

/* file.c */
PETSC_INTERN PetscErrorCode CheckpointReadLabel(MPI_Comm, const char[], char[LABEL_LENGTH]);
PETSC_INTERN PetscErrorCode CheckpointCheckWritable(MPI_Comm, const char[]);
PETSC_INTERN PetscErrorCode CheckpointWrite(const char[], const Checkpoint *);
PETSC_INTERN PetscErrorCode CheckpointRead(const char[], Vec, Vec, const char[], Checkpoint *);
PETSC_INTERN PetscErrorCode CheckpointFree(Checkpoint *);

#endif
