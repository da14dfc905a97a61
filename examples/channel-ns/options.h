/* The command line of channel-ns. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include "flow.h"

typedef enum {
  CASE_WAVE,
  CASE_TURBULENT,
  CASE_MANUFACTURED
} Case;

typedef struct {
  Case      problem;
  PetscInt  n[3], seed;
  PetscInt  mode[3];   /* of the wave */
  PetscReal speed;     /* that the flow is expected to have */
  PetscReal cfl, from; /* 0 for steps that do not follow it; when the averages begin, or NaN if not given */
  PetscBool exacthistory;
  char      profiles[PETSC_MAX_PATH_LEN], label[128];
} Options;

PetscErrorCode OptionsRead(Options *, Flow *);

#endif
