/* The stage equation as the SNES sees it, also on the coarse grids of multigrid and on subdomains. Only V0 needs a transfer: the
   explicit term is the right side of SNESSolve(), which FAS and NASM pass on themselves. */
#include "equation.h"

static const char key[] = "TSIMEXLMM_Equation";

/* V0 of u'/sigma = shift u + V0 on this grid, and room for V */
static PetscErrorCode GetVecs(Equation *eq, DM dm, Vec *V0, Vec *V)
{
  PetscFunctionBegin;
  PetscCheck(eq->hooked, PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_ARG_WRONGSTATE,
             "The SNES of TSIMEXLMM has no equation before the first step, or with a direct solver: call TSComputeIFunction() or TSComputeIJacobian()");
  *V0 = eq->posed.V0;
  if (dm != eq->hooked) PetscCall(DMGetNamedGlobalVector(dm, "TSIMEXLMM_V0", V0));
  PetscCall(dm == eq->hooked ? ScratchGet(eq->scratch, V) : DMGetNamedGlobalVector(dm, "TSIMEXLMM_V", V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreVecs(Equation *eq, DM dm, Vec *V0, Vec *V)
{
  PetscFunctionBegin;
  if (dm != eq->hooked) PetscCall(DMRestoreNamedGlobalVector(dm, "TSIMEXLMM_V0", V0));
  PetscCall(dm == eq->hooked ? ScratchRestore(eq->scratch, V) : DMRestoreNamedGlobalVector(dm, "TSIMEXLMM_V", V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridsFormFunction(Equation *eq, SNES snes, Vec U, Vec F)
{
  const Posed *posed = &eq->posed;
  DM           own   = eq->ts->dm;
  Vec          V0, V, X = NULL;

  PetscFunctionBegin;
  PetscCall(GetVecs(eq, snes->dm, &V0, &V));
  if (posed->scale) {
    PetscCall(ScratchGet(eq->scratch, &X));
    PetscCall(VecSet(X, -1));
    PetscCall(VecAXPY(X, 1, U));
    PetscCall(VecPointwiseMult(X, posed->scale, X));
    PetscCall(VecAXPY(U = X, 1, posed->base));
  }
  eq->ts->dm = snes->dm;
  PetscCall(EquationRate(eq, posed->shift, U, V0, V));
  if (posed->part == PART_ALL && snes->dm != eq->hooked && eq->hasF && eq->hasG) { /* PETSc would subtract through a vector of the fine grid */
    PetscCall(EquationPart(eq, PART_F, posed->time, U, V, F));
    PetscCall(EquationPart(eq, PART_G, posed->time, U, NULL, V));
    PetscCall(VecAXPY(F, -1, V));
  } else PetscCall(EquationPart(eq, posed->part, posed->time, U, V, F));
  eq->ts->dm = own;
  if (posed->rhs && snes->dm == own) PetscCall(VecAXPY(F, -1, posed->rhs));
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscCall(RestoreVecs(eq, snes->dm, &V0, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the application's own implicit part, with a shift that may differ from the posed one by rounding */
PetscErrorCode GridsFormJacobian(Equation *eq, SNES snes, Vec U, PetscReal shift, Mat A, Mat P)
{
  TS  ts  = eq->ts;
  DM  own = ts->dm;
  Vec V0, V;

  PetscFunctionBegin;
  PetscCall(GetVecs(eq, snes->dm, &V0, &V));
  PetscCall(EquationEnter(eq, eq->posed.time));
  ts->dm = snes->dm;
  PetscCall(EquationRate(eq, eq->posed.shift, U, V0, V));
  PetscCall(eq->own == PART_NAMED ? OperatorFillNamed(eq, U, shift, A, P)
                                  : TSComputeIJacobian(ts, eq->posed.time, U, V, shift, A, P, (PetscBool)(eq->own == PART_F)));
  ts->dm = own;
  PetscCall(RestoreVecs(eq, snes->dm, &V0, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL if the TS has none that uses its SNES */
static PetscErrorCode Find(TS ts, Equation **eq)
{
  PetscContainer container;

  PetscFunctionBegin;
  *eq = NULL;
  PetscCall(PetscObjectQuery((PetscObject)ts, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)eq));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The equation whose stage this SNES solves, and whether it does so on the application's own grid */
PetscErrorCode GridsLocate(SNES snes, Equation **eq, PetscBool *fine)
{
  void *ts;

  PetscFunctionBegin;
  PetscCall(SNESGetFunction(snes, NULL, NULL, &ts));
  PetscCall(Find((TS)ts, eq));
  PetscCheck(*eq, PetscObjectComm((PetscObject)snes), PETSC_ERR_PLIB, "This SNES solves no stage of imexlmm");
  *fine = (PetscBool)(snes->dm == (*eq)->hooked);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coarse grids keep their hooks after a change of type, so the hooks ask the TS whether it still has an equation */
static PetscErrorCode Transfer(TS ts, DM from, DM to, Mat restriction, Vec scale, VecScatter scatter)
{
  Equation *eq;
  Vec       source[2], target[2];

  PetscFunctionBegin;
  PetscCall(Find(ts, &eq));
  if (!eq) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetVecs(eq, from, &source[0], &source[1]));
  PetscCall(GetVecs(eq, to, &target[0], &target[1]));
  PetscCall(restriction ? MatRestrict(restriction, source[0], target[0]) : VecScatterBegin(scatter, source[0], target[0], INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(restriction ? VecPointwiseMult(target[0], scale, target[0]) : VecScatterEnd(scatter, source[0], target[0], INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(RestoreVecs(eq, to, &target[0], &target[1]));
  PetscCall(RestoreVecs(eq, from, &source[0], &source[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictHook(DM fine, Mat restriction, Vec scale, PETSC_UNUSED Mat injection, DM coarse, void *ctx)
{
  return Transfer((TS)ctx, fine, coarse, restriction, scale, NULL);
}

static PetscErrorCode CoarsenHook(PETSC_UNUSED DM fine, DM coarse, void *ctx)
{
  return DMCoarsenHookAdd(coarse, CoarsenHook, RestrictHook, ctx);
}

static PetscErrorCode SubDomainHook(DM dm, VecScatter global, PETSC_UNUSED VecScatter local, DM subdm, void *ctx)
{
  return Transfer((TS)ctx, dm, subdm, NULL, NULL, global);
}

PetscErrorCode GridsAttach(Equation *eq)
{
  TS             ts = eq->ts;
  PetscContainer container;

  PetscFunctionBegin;
  if (eq->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(eq->scratch->like, &eq->posed.V0));
  PetscCall(VecZeroEntries(eq->posed.V0));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, eq));
  PetscCall(PetscObjectCompose((PetscObject)ts, key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(PetscObjectReference((PetscObject)(eq->hooked = ts->dm)));
  for (DM dm = ts->dm; dm;) { /* grids that an earlier solve has made are not made again */
    PetscCall(DMCoarsenHookAdd(dm, CoarsenHook, RestrictHook, ts));
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscCall(DMSubDomainHookAdd(ts->dm, NULL, SubDomainHook, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridsDetach(Equation *eq)
{
  PetscFunctionBegin;
  if (!eq->hooked) PetscFunctionReturn(PETSC_SUCCESS);
  for (DM dm = eq->hooked; dm;) {
    PetscCall(DMCoarsenHookRemove(dm, CoarsenHook, RestrictHook, eq->ts));
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscCall(DMSubDomainHookRemove(eq->hooked, NULL, SubDomainHook, eq->ts));
  PetscCall(DMDestroy(&eq->hooked));
  PetscCall(PetscObjectCompose((PetscObject)eq->ts, key, NULL));
  PetscCall(VecDestroy(&eq->posed.V0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
