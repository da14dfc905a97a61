/* Grid values in files: a PETSc binary Vec in natural order, a NumPy array, or VTK image data for ParaView. */
#ifndef GRIDFILE_H
#define GRIDFILE_H

#include "fftgrid.h"

#define NPY_MAGIC  "\x93NUMPY"
#define VTI_FOOTER "\n</AppendedData>\n</VTKFile>\n"

/* Consecutive fields of a point; a list of them ends with a NULL name */
typedef struct {
  const char *name;
  int         components;
} Quantity;

/* gridread.c */
PetscErrorCode GridFileGetCube(MPI_Comm, const char[], PetscInt *);
PetscErrorCode GridFileReadCube(const char[], PetscInt, Vec);

/* gridfile.c */
PetscErrorCode GridFileCheckWritable(MPI_Comm, const char[]);
PetscErrorCode GridFileWriteBinary(const char[], Vec);
PetscErrorCode GridFileWriteArray(const char[], const FFTGrid *, Vec);
PetscErrorCode GridFileWriteImage(const char[], const FFTGrid *, const Quantity[], PetscReal, Vec);
PetscErrorCode GridFileAddToSeries(MPI_Comm, const char[], const char[], PetscReal, PetscBool);

#endif
