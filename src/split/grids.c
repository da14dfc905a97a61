/* The stage equation on the coarse grids of multigrid and on subdomains. Only V0 needs a transfer: the explicit term is the
   right side of SNESSolve(), which FAS and NASM pass on themselves. */
#include "splitimpl.h"

static const char key[] = "TSIMEXLMM_Split";

/* V0 of u'/sigma = shift u + V0 on this grid, and room for V */
PetscErrorCode GridsGetVecs(Split split, DM dm, Vec *V0, Vec *V)
{
  PetscFunctionBegin;
  if (dm == split->newton.hooked) {
    *V0 = split->newton.V0;
    PetscCall(ScratchGet(split->equation.scratch, V));
  } else {
    PetscCall(DMGetNamedGlobalVector(dm, "TSIMEXLMM_V0", V0));
    PetscCall(DMGetNamedGlobalVector(dm, "TSIMEXLMM_V", V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridsRestoreVecs(Split split, DM dm, Vec *V0, Vec *V)
{
  PetscFunctionBegin;
  if (dm == split->newton.hooked) PetscCall(ScratchRestore(split->equation.scratch, V));
  else {
    PetscCall(DMRestoreNamedGlobalVector(dm, "TSIMEXLMM_V0", V0));
    PetscCall(DMRestoreNamedGlobalVector(dm, "TSIMEXLMM_V", V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL if the TS has none that uses its SNES */
PetscErrorCode GridsFindSplit(TS ts, Split *split)
{
  PetscContainer container;

  PetscFunctionBegin;
  *split = NULL;
  PetscCall(PetscObjectQuery((PetscObject)ts, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The split whose stage this SNES solves, and whether it does so on the application's own grid */
PetscErrorCode GridsLocate(SNES snes, Split *split, PetscBool *fine)
{
  void *ts;

  PetscFunctionBegin;
  PetscCall(SNESGetFunction(snes, NULL, NULL, &ts));
  PetscCall(GridsFindSplit((TS)ts, split));
  PetscCheck(*split, PetscObjectComm((PetscObject)snes), PETSC_ERR_PLIB, "This SNES solves no stage of imexlmm");
  *fine = (PetscBool)(snes->dm == (*split)->newton.hooked);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coarse grids keep their hooks after a change of type, so the hooks ask the TS whether it still has a split */
static PetscErrorCode Transfer(TS ts, DM from, DM to, Mat restriction, Vec scale, VecScatter scatter)
{
  Split split;
  Vec   source[2], target[2];

  PetscFunctionBegin;
  PetscCall(GridsFindSplit(ts, &split));
  if (!split) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridsGetVecs(split, from, &source[0], &source[1]));
  PetscCall(GridsGetVecs(split, to, &target[0], &target[1]));
  if (restriction) {
    PetscCall(MatRestrict(restriction, source[0], target[0]));
    PetscCall(VecPointwiseMult(target[0], scale, target[0]));
  } else {
    PetscCall(VecScatterBegin(scatter, source[0], target[0], INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, source[0], target[0], INSERT_VALUES, SCATTER_FORWARD));
  }
  PetscCall(GridsRestoreVecs(split, to, &target[0], &target[1]));
  PetscCall(GridsRestoreVecs(split, from, &source[0], &source[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictHook(DM fine, Mat restriction, Vec scale, PETSC_UNUSED Mat injection, DM coarse, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(Transfer((TS)ctx, fine, coarse, restriction, scale, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoarsenHook(PETSC_UNUSED DM fine, DM coarse, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(DMCoarsenHookAdd(coarse, CoarsenHook, RestrictHook, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SubDomainHook(DM dm, VecScatter global, PETSC_UNUSED VecScatter local, DM subdm, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(Transfer((TS)ctx, dm, subdm, NULL, NULL, global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridsAttach(Split split)
{
  TS             ts     = split->equation.ts;
  Newton        *newton = &split->newton;
  PetscContainer container;

  PetscFunctionBegin;
  if (newton->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(split->equation.scratch->like, &newton->V0));
  PetscCall(VecZeroEntries(newton->V0));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, split));
  PetscCall(PetscObjectCompose((PetscObject)ts, key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(PetscObjectReference((PetscObject)(newton->hooked = ts->dm)));
  /* Grids that an earlier solve has made are not made again */
  for (DM dm = ts->dm; dm;) {
    PetscCall(DMCoarsenHookAdd(dm, CoarsenHook, RestrictHook, ts));
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscCall(DMSubDomainHookAdd(ts->dm, NULL, SubDomainHook, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridsDetach(Split split)
{
  TS      ts     = split->equation.ts;
  Newton *newton = &split->newton;

  PetscFunctionBegin;
  if (!newton->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  for (DM dm = newton->hooked; dm;) {
    PetscCall(DMCoarsenHookRemove(dm, CoarsenHook, RestrictHook, ts));
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscCall(DMSubDomainHookRemove(newton->hooked, NULL, SubDomainHook, ts));
  PetscCall(DMDestroy(&newton->hooked));
  PetscCall(PetscObjectCompose((PetscObject)ts, key, NULL));
  PetscCall(VecDestroy(&newton->V0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
