/* A pool of work vectors. The pool of a DM will not do: that of a DMSHELL outlives a change of size. */
#include "vector.h"

PetscErrorCode ScratchSetUp(Scratch *scratch, Vec like)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)like));
  PetscCall(ScratchFree(scratch));
  scratch->like = like;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a list that ends in NULL. Their values are arbitrary, and may be NaN. */
PetscErrorCode ScratchGetList(Scratch *scratch, Vec *const X[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; *X; X++) {
    while (i < SCRATCH_VECTORS && scratch->lent[i]) i++;
    PetscCheck(i < SCRATCH_VECTORS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "All scratch vectors are lent");
    if (!scratch->vector[i]) PetscCall(VecDuplicate(scratch->like, &scratch->vector[i]));
    scratch->lent[i] = PETSC_TRUE;
    **X              = scratch->vector[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes vectors that are NULL too */
PetscErrorCode ScratchRestoreList(Scratch *scratch, Vec *const X[])
{
  PetscFunctionBegin;
  for (; *X; X++) {
    PetscInt i = 0;

    if (!**X) continue;
    while (i < SCRATCH_VECTORS && scratch->vector[i] != **X) i++;
    PetscCheck(i < SCRATCH_VECTORS && scratch->lent[i], PETSC_COMM_SELF, PETSC_ERR_PLIB, "This vector was not borrowed here");
    scratch->lent[i] = PETSC_FALSE;
    **X              = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes back what an error has left out */
void ScratchReclaim(Scratch *scratch)
{
  for (PetscInt i = 0; i < SCRATCH_VECTORS; i++) scratch->lent[i] = PETSC_FALSE;
}

/* Frees the idle vectors, after a task that needed more than a step does */
PetscErrorCode ScratchTrim(Scratch *scratch)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < SCRATCH_VECTORS; i++)
    if (!scratch->lent[i]) PetscCall(VecDestroy(&scratch->vector[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScratchFree(Scratch *scratch)
{
  PetscFunctionBegin;
  ScratchReclaim(scratch);
  PetscCall(ScratchTrim(scratch));
  PetscCall(VecDestroy(&scratch->like));
  PetscFunctionReturn(PETSC_SUCCESS);
}
