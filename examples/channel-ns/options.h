/* The command line of channel-ns. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include "../files/gridfile.h"
#include "averages.h"

typedef enum {
  CASE_WAVE,
  CASE_TURBULENT,
  CASE_MANUFACTURED,
  CASE_COUETTE,
  CASES
} Case;

typedef struct {
  Case      problem;
  PetscInt  n[3], seed, interval; /* the last: steps between samples */
  PetscInt  mode[3];              /* of the wave */
  PetscReal speed, friction;      /* that the flow is expected to have */
  PetscReal cfl, tolerance;       /* what the steps follow, or 0 */
  PetscBool damped;               /* -damping is given */
  PetscBool exacthistory;
  Tables    tables;
  Source    source;
  Attribute attributes[6];
  char      initial[PETSC_MAX_PATH_LEN], resume[PETSC_MAX_PATH_LEN];
  char      label[128], released[128]; /* of checkpoints; the second is empty unless one of the first releases is resumed */
} Options;

static inline PetscBool IsTurbulent(const Options *o)
{
  return (PetscBool)(o->problem == CASE_TURBULENT || o->problem == CASE_COUETTE);
}

PetscErrorCode OptionsRead(Options *, Flow *, Averages *);

#endif
