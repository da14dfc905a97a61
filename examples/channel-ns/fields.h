/* A flow on the grid of a file, and back. */
#ifndef FIELDS_H
#define FIELDS_H

#include "../files/gridfile.h"
#include "flow.h"

typedef struct {
  Plane plane; /* without padding */
  Grid  grid;
} Output;

/* fields.c */
PetscErrorCode OutputCreate(Flow *, const PetscInt[3], PetscBool, Output *);
PetscErrorCode OutputGetValues(Output *, Flow *, PetscReal, Vec, Vec);

/* initial.c */
PetscErrorCode InitialSetState(Flow *, const PetscInt[3], Source *, Vec);

#endif
