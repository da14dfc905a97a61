/* Keeping unknowns from going negative. A stage is solved without regard to them and then clipped, and error control is told what that
   has done to the equation. The history goes on from the clipped value. */
#include "splitimpl.h"

/* Those of the DM, or else the components of the blocks, or without a DM the unknowns themselves */
static PetscErrorCode MarkFields(Split split, Vec chosen)
{
  const Positivity *positivity = &split->positivity;
  IS               *sets       = NULL;
  PetscInt          n = 0, size, first, last, missing = -1;
  PetscScalar      *x;
  PetscBool         bare;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(chosen, &size));
  if (size == 1) PetscCall(DMGetNumFields(split->equation.ts->dm, &n));
  if (n > 0) PetscCall(DMCreateFieldIS(split->equation.ts->dm, &n, NULL, &sets));
  PetscCall(PetscObjectTypeCompare((PetscObject)split->equation.ts->dm, DMSHELL, &bare));
  if (size == 1 && !sets && bare) PetscCall(VecGetSize(chosen, &size));
  if (!sets) n = size;
  PetscCall(VecGetOwnershipRange(chosen, &first, &last));
  for (PetscInt i = 0; i < positivity->nfields; i++) {
    const PetscInt field = positivity->fields[i];

    if (field >= n) missing = field;
    else if (sets) PetscCall(VecISSet(chosen, sets[field], 1));
    else {
      PetscCall(VecGetArray(chosen, &x));
      for (PetscInt j = first; j < last; j++) x[j - first] = j % size == field ? 1 : x[j - first];
      PetscCall(VecRestoreArray(chosen, &x));
    }
  }
  for (PetscInt i = 0; sets && i < n; i++) PetscCall(ISDestroy(&sets[i]));
  PetscCall(PetscFree(sets));
  PetscCheck(missing < 0, PetscObjectComm((PetscObject)chosen), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_imexlmm_nonnegative_fields names field %" PetscInt_FMT ", and there are %" PetscInt_FMT ": count them from 0", missing, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkUnknowns(IS unknowns, Vec chosen)
{
  const PetscInt *index;
  PetscInt        n, N, range[2];

  PetscFunctionBegin;
  PetscCall(VecGetSize(chosen, &N));
  PetscCall(ISGetLocalSize(unknowns, &n));
  PetscCall(ISGetMinMax(unknowns, &range[0], &range[1]));
  range[0] = n && (range[0] < 0 || range[1] >= N);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)chosen)));
  PetscCheck(!range[0], PetscObjectComm((PetscObject)chosen), PETSC_ERR_ARG_OUTOFRANGE,
             "The set of TSIMEXLMMSetNonnegativeIS() reaches beyond the %" PetscInt_FMT " unknowns: give global indices of the solution", N);
  PetscCall(ISGetIndices(unknowns, &index));
  for (PetscInt i = 0; i < n; i++) PetscCall(VecSetValue(chosen, index[i], 1, INSERT_VALUES));
  PetscCall(ISRestoreIndices(unknowns, &index));
  PetscCall(VecAssemblyBegin(chosen));
  PetscCall(VecAssemblyEnd(chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X = max(X, 0) */
static PetscErrorCode PositivePart(Scratch *scratch, Vec X)
{
  Vec size;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &size));
  PetscCall(VecCopy(X, size));
  PetscCall(VecAbs(size));
  PetscCall(VecAXPBY(X, 0.5, 0.5, size));
  PetscCall(ScratchRestore(scratch, &size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By how much each chosen unknown is below 0 */
static PetscErrorCode FindDeficit(Split split, Vec U, Vec deficit)
{
  Positivity *positivity = &split->positivity;

  PetscFunctionBegin;
  if (!positivity->chosen && (positivity->unknowns || positivity->nfields)) {
    PetscCall(VecZeroEntries(deficit));
    if (positivity->unknowns) PetscCall(MarkUnknowns(positivity->unknowns, deficit));
    if (positivity->nfields) PetscCall(MarkFields(split, deficit));
    PetscCall(VecDuplicate(deficit, &positivity->chosen));
    PetscCall(VecCopy(deficit, positivity->chosen));
  }
  PetscCall(positivity->chosen ? VecPointwiseMult(deficit, positivity->chosen, U) : VecCopy(U, deficit));
  PetscCall(VecScale(deficit, -1));
  PetscCall(PositivePart(split->equation.scratch, deficit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does nothing unless the user has asked for it */
PetscErrorCode PositivityClip(Split split, Vec U)
{
  Vec deficit;

  PetscFunctionBegin;
  if (!split->positivity.on) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(split->equation.scratch, &deficit));
  PetscCall(FindDeficit(split, U, deficit));
  PetscCall(VecAXPY(U, 1, deficit));
  PetscCall(ScratchRestore(split->equation.scratch, &deficit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the state that a start begins from */
PetscErrorCode PositivityCheck(Split split, PetscReal t, Vec U)
{
  Equation *eq = &split->equation;
  Vec       deficit, T;
  PetscReal size;

  PetscFunctionBegin;
  if (!split->positivity.on) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &deficit, &T));
  PetscCall(FindDeficit(split, U, deficit));
  PetscCall(WeightsTolerance(eq, U, T));
  PetscCall(WeightsNorm(eq, deficit, T, NORM_INFINITY, &size));
  PetscCall(ScratchRestore(eq->scratch, &deficit, &T));
  PetscCheck(
    !(size > 1), PetscObjectComm((PetscObject)U), PETSC_ERR_ARG_OUTOFRANGE,
    "An unknown that is to stay nonnegative is given below 0 at t = %g, by %.2g tolerances: correct it, or choose others with -ts_imexlmm_nonnegative_fields",
    (double)t, (double)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The change of u that the clipping leaves the stage asking for, which R stands for. An unknown that the equation itself pushes below 0
   is rightly held there. Algebraic rows set no such bound. Destroys R and the deficit. */
static PetscErrorCode Effect(Equation *eq, PetscReal shift, Vec R, Vec deficit, Vec T, PetscReal *effect)
{
  Vec       X, held;
  PetscReal algebraic = 0;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X, &held));
  PetscCall(VectorMakeMask(deficit, held));
  if (eq->mask) {
    PetscCall(VecPointwiseMult(X, eq->mask, R));
    PetscCall(VecAXPY(X, -1, R));
    PetscCall(VecNorm(X, NORM_1, &algebraic));
  }
  PetscCall(EquationOverMass(eq, R, R));
  PetscCall(VecPointwiseMult(X, held, R));
  PetscCall(PositivePart(eq->scratch, X));
  PetscCall(VecAXPY(R, -1, X));
  PetscCall(WeightsNorm(eq, R, T, eq->ts->adapt->wnormtype, effect));
  *effect = algebraic == 0 ? *effect / shift : PETSC_INFINITY;
  PetscCall(ScratchRestore(eq->scratch, &X, &held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clips the solution of a stage. Under error control, *error is the size of that, or where it would matter, its effect if that is less. */
PetscErrorCode PositivityEnforce(Split split, const Stage *stage, Vec U, PetscReal *error)
{
  Equation   *eq    = &split->equation;
  const Posed posed = {.part = split->kind->part, .time = stage->plan->time, .shift = stage->shift, .V0 = stage->V0};
  Vec         deficit, T, X, R[2];
  PetscReal   effect = 0;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &deficit, &T, &X, &R[0], &R[1]));
  PetscCall(FindDeficit(split, U, deficit));
  PetscCall(VecCopy(U, X));
  PetscCall(VecAXPY(U, 1, deficit));
  if (eq->controlled) PetscCall(WeightsTolerance(eq, U, T));
  if (eq->controlled) PetscCall(WeightsNorm(eq, deficit, T, eq->ts->adapt->wnormtype, error));
  if (*error > 0) split->corrector.memory.rate = 0; /* the iteration may be to blame, so it has to show its rate again */
  if (split->record->on && !eq->controlled) PetscCall(VecNorm(deficit, NORM_1, &effect));
  if (split->record->on && (eq->controlled ? *error > 1 : effect > 0))
    RecordSetOpaque(
      split->record,
      "an unknown was clipped at 0, which is not differentiated: leave -ts_imexlmm_nonnegative out, or give tolerances that the clipping stays within");
  if (*error > FINER) {
    split->corrector.memory.fragile = PETSC_TRUE; /* an iterate has left the domain */
    for (PetscInt i = 0; i < 2; i++) PetscCall(EquationResidual(eq, &posed, i ? U : X, R[i]));
    IMEXLMM_DOMAIN_ERROR(eq->ts->snes) = PETSC_FALSE;
    PetscCall(VecAXPY(R[1], -1, R[0]));
    PetscCall(Effect(eq, posed.shift, R[1], deficit, T, &effect));
    if (effect < *error) *error = effect;
  }
  PetscCall(ScratchRestore(eq->scratch, &deficit, &T, &X, &R[0], &R[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
