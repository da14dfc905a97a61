/* Grid values in files: a PETSc binary Vec in natural order, or VTK image data for ParaView. */
#ifndef GRIDFILE_H
#define GRIDFILE_H

#include "fftgrid.h"

/* Consecutive fields of a point; a list of them ends with a NULL name */
typedef struct {
  const char *name;
  int         components;
} Quantity;

PetscErrorCode GridFileGetLength(MPI_Comm, const char[], PetscInt *);
PetscErrorCode GridFileRead(const char[], Vec);
PetscErrorCode GridFileCheckWritable(MPI_Comm, const char[]);
PetscErrorCode GridFileWriteBinary(const char[], Vec);
PetscErrorCode GridFileWriteImage(const char[], const FFTGrid *, const Quantity[], PetscReal, Vec);
PetscErrorCode GridFileAddToSeries(MPI_Comm, const char[], const char[], PetscReal, PetscBool);

#endif
