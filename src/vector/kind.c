/* Keeping the application's kind of vector: ghosted, nested, on a device or of a type of its own. */
#include <petscdm.h>
#include "vector.h"

PetscBool VectorIsHost(Vec X)
{
  const char *type = ((PetscObject)X)->type_name;

  return (PetscBool)(!strcmp(type, VECSEQ) || !strcmp(type, VECMPI));
}

/* For two vectors of one layout: whether a callback that is written for one can take the other */
PetscErrorCode VectorsAreAlike(Vec X, Vec Y, PetscBool *alike)
{
  DM        dm[2];
  PetscBool ghosted[2] = {PETSC_FALSE, PETSC_FALSE}, shell[2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    Vec local, global = i ? Y : X;

    PetscCall(VecGetDM(global, &dm[i]));
    PetscCall(PetscObjectTypeCompare((PetscObject)dm[i], DMSHELL, &shell[i]));
    PetscCall(VecGhostGetLocalForm(global, &local));
    ghosted[i] = (PetscBool) !!local;
    PetscCall(VecGhostRestoreLocalForm(global, &local));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)X, ((PetscObject)Y)->type_name, alike));
  if (ghosted[0] != ghosted[1] || (shell[0] ? NULL : dm[0]) != (shell[1] ? NULL : dm[1])) *alike = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the cached norms. A write through the part of a nest, or to an array that a vector wraps, leaves them stale. */
PetscErrorCode VectorTouch(Vec X)
{
  PetscInt  n;
  Vec      *part;
  PetscBool nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateIncrease((PetscObject)X));
  PetscCall(PetscObjectTypeCompare((PetscObject)X, VECNEST, &nest));
  if (!nest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNestGetSubVecs(X, &n, &part));
  for (PetscInt i = 0; i < n; i++) PetscCall(VectorTouch(part[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCreateVecs_Like(Mat A, Vec *right, Vec *left)
{
  Vec like;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)A, "IMEXLMM_like", (PetscObject *)&like));
  if (right) PetscCall(VecDuplicate(like, right));
  if (left) PetscCall(VecDuplicate(like, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square operator whose vectors are duplicates of this one */
PetscErrorCode VectorCreateShell(Vec like, void *ctx, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *A)
{
  PetscInt n, N, fields;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(VecGetSize(like, &N));
  PetscCall(VecGetBlockSize(like, &fields));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)like), A));
  PetscCall(MatSetSizes(*A, n, n, N, N));
  PetscCall(MatSetBlockSize(*A, PetscMax(fields, 1)));
  PetscCall(MatSetType(*A, MATSHELL));
  PetscCall(MatSetUp(*A));
  PetscCall(MatShellSetContext(*A, ctx));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, IMEXLMM_MATOP(multiply)));
  PetscCall(MatShellSetOperation(*A, MATOP_CREATE_VECS, IMEXLMM_MATOP(MatCreateVecs_Like)));
  PetscCall(PetscObjectCompose((PetscObject)*A, "IMEXLMM_like", (PetscObject)like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Room for so many copies of a vector, in the same memory space but with no nesting, ghosts or DM, as SLEPc needs it */
PetscErrorCode VectorCreateFlat(Vec like, PetscInt copies, Vec *flat)
{
  Vec       leaf = like;
  PetscInt  n, fields;
  PetscBool nest;
  VecType   type;
  PetscErrorCode (*create)(Vec);

  PetscFunctionBegin;
  do {
    PetscCall(PetscObjectTypeCompare((PetscObject)leaf, VECNEST, &nest));
    if (nest) PetscCall(VecNestGetSubVec(leaf, 0, &leaf));
  } while (nest);
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(VecGetBlockSize(like, &fields));
  PetscCall(VecGetType(leaf, &type));
  PetscCall(PetscFunctionListFind(VecList, type, &create));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)like), flat));
  PetscCall(VecSetSizes(*flat, copies * n, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(*flat, PetscMax(fields, 1)));
  PetscCall(VecSetType(*flat, create && !VectorIsHost(leaf) ? type : VECSTANDARD)); /* SLEPc too makes vectors by the name of the type */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransferArrays(Vec from, PetscInt first, Vec to, PetscInt place, PetscInt n)
{
  const PetscScalar *x;
  PetscScalar       *y;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(from, &x));
  PetscCall(VecGetArray(to, &y));
  if (n) PetscCall(PetscArraycpy(y + place, x + first, n));
  PetscCall(VecRestoreArray(to, &y));
  PetscCall(VecRestoreArrayRead(from, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies X into a flat vector, or with SCATTER_REVERSE out of it, from this rank's entry `offset` of the flat one */
PetscErrorCode VectorTransfer(Vec X, ScatterMode mode, Vec flat, PetscInt offset)
{
  const PetscBool forward = (PetscBool)(mode == SCATTER_FORWARD);
  PetscInt        n, N, room, first;
  PetscBool       nest;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetSize(X, &N));
  PetscCall(VecGetSize(flat, &room));
  PetscCall(PetscObjectTypeCompare((PetscObject)X, VECNEST, &nest));
  if (VectorIsHost(flat)) PetscCall(forward ? TransferArrays(X, 0, flat, offset, n) : TransferArrays(flat, offset, X, 0, n));
  else if (nest) {
    Vec *part;

    PetscCall(VecNestGetSubVecs(X, &N, &part));
    for (PetscInt i = 0; i < N; i++, offset += n) {
      PetscCall(VectorTransfer(part[i], mode, flat, offset));
      PetscCall(VecGetLocalSize(part[i], &n));
    }
    PetscCall(PetscObjectStateIncrease((PetscObject)X));
  } else if (N == room) PetscCall(forward ? VecCopy(X, flat) : VecCopy(flat, X));
  else {
    IS  range;
    Vec window;

    PetscCall(VecGetOwnershipRange(flat, &first, NULL));
    PetscCall(ISCreateStride(PetscObjectComm((PetscObject)flat), n, first + offset, 1, &range));
    PetscCall(VecGetSubVector(flat, range, &window));
    PetscCall(forward ? VecCopy(X, window) : VecCopy(window, X));
    PetscCall(VecRestoreSubVector(flat, range, &window));
    PetscCall(ISDestroy(&range));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
