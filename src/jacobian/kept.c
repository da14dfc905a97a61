/* Keeping a Jacobian, and when to form another. It is renewed once it has wasted its price, which at most doubles the cost. Work is
   counted and not timed, so that a run repeats. All of it needs the SNES borrowed and posed. */
#include "jacobian.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#define FARTHEST 1e6  /* ratio of shifts, beyond which what is left of the old one would be its rounding */
#define NEAR     1.25 /* and that where only the corrector's own iteration absorbs the difference */
#define TYPICAL  0.02 /* of its first residual is what a solve may leave */

static PetscReal Ratio(PetscReal a, PetscReal b)
{
  return PetscMax(a / b, b / a);
}

/* The further iterations that GMRES needs around an exact solver whose shift is off by this ratio */
static PetscReal Absorbing(PetscReal ratio)
{
  return PetscFloorReal(PetscLogReal(TYPICAL / 2) / PetscLogReal(1 - 2 / (PetscSqrtReal(ratio) + 1)));
}

PetscErrorCode JacobianSetRows(Jacobian *jac)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(jac->rows, jac->eq->posed.shift, jac->scale[0], jac->scale[1]));
  PetscCall(VecPointwiseMult(jac->rows, jac->T, jac->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a dissipative equation with a diagonal mass, the weighted residual bounds the error. Otherwise one rough residual shows by how much it may fall short. */
static PetscErrorCode FindGain(Jacobian *jac)
{
  Equation *eq = jac->eq;
  Vec       B, X;

  PetscFunctionBegin;
  jac->memory.gain = 0;
  if ((eq->diagonal && !eq->mask) || jac->delicate || !jac->sound) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &B, &X));
  PetscCall(JacobianSetRows(jac));
  PetscCall(VectorSetNoise(B, 0));
  PetscCall(VecPointwiseMult(B, jac->rows, B));
  PetscCall(PreconditionerIsBare(jac, &jac->bare));
  PetscCall(PreconditionerApply(jac, B, X));
  PetscCall(WeightsNorm(eq, X, jac->T, NORM_2, &jac->memory.gain));
  PetscCall(ScratchRestore(eq->scratch, &B, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Few applications declare the free constant of a pressure. It shows as a product that cancels in every row, where that with a rough vector does not. */
static PetscErrorCode FindConstant(Jacobian *jac)
{
  Equation *eq = jac->eq;
  Vec       C, X, Y;
  PetscReal left, size;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceDestroy(&jac->constant));
  if (!jac->delicate || jac->free || !jac->sound || !eq->unknowns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(jac->U, &C));
  PetscCall(ScratchGet(eq->scratch, &X, &Y));
  PetscCall(VecSet(C, 1));
  PetscCall(VecAXPY(C, -1, eq->unknowns));
  PetscCall(VectorSetNoise(X, 0));
  PetscCall(VecPointwiseMult(X, C, X));
  PetscCall(MatMult(jac->A, X, Y));
  PetscCall(VecAbs(Y));
  PetscCall(MatMult(jac->A, C, X));
  PetscCall(VectorExcess(X, PETSC_SQRT_MACHINE_EPSILON, Y, eq->scratch));
  PetscCall(VecNorm(X, NORM_1, &left));
  PetscCall(VecNorm(Y, NORM_1, &size));
  if (left == 0 && size > 0) {
    PetscCall(VecNormalize(C, NULL));
    PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)C), PETSC_FALSE, 1, &C, &jac->constant));
  }
  PetscCall(ScratchRestore(eq->scratch, &X, &Y));
  PetscCall(VecDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From nothing but the memory. Coarse grids are formed as the preconditioner is set up, so that needs the same pose.
   If its point is `here`, the residual there may be the last that the application has seen. */
static PetscErrorCode Form(Jacobian *jac, PetscBool here)
{
  Equation        *eq     = jac->eq;
  JacobianMemory  *memory = &jac->memory;
  SNES             snes   = eq->ts->snes;
  const Posed      posed  = eq->posed;
  const PetscReal  wanted = memory->factored;
  Vec              T = jac->T, U = snes->vec_sol;
  PetscObjectState pattern[2] = {0, 0};

  PetscFunctionBegin;
  eq->posed = (Posed){posed.part, memory->time, memory->shift, memory->point[1], NULL, NULL, NULL};
  jac->U = memory->point[0], jac->T = memory->point[2];
  PetscCall(SNESSetSolution(snes, jac->U));
  PetscCall(ScratchGet(eq->scratch, &jac->R));
  if (jac->taken != memory->source || !(jac->over.function || eq->solve)) PetscCall(SourceTake(jac, jac->U, PETSC_FALSE));
  PetscCall(JacobianForm(jac, (PetscBool)(here && jac->evaluated == EquationCount(eq))));
  PetscCall(PreconditionerExamine(jac));
  if (jac->A) PetscCall(PetscObjectGetId((PetscObject)jac->A, &pattern[0]));
  if (jac->shiftable) PetscCall(MatGetNonzeroState(jac->A, &pattern[1]));
  if (!jac->shiftable || memcmp(pattern, jac->pattern, sizeof(pattern)) != 0) PetscCall(MatDestroy(&jac->shifted));
  PetscCall(PetscArraycpy(jac->pattern, pattern, 2));
  memory->factored = memory->shift;
  PetscCall(PreconditionerLoad(jac));
  PetscCall(FindGain(jac));
  PetscCall(FindConstant(jac));
  if (jac->shiftable) memory->factored = wanted;
  if (jac->A) PetscCall(JacobianGetStates(jac, jac->states));
  jac->formed = PETSC_TRUE, jac->forms++;
  PetscCall(ScratchRestore(eq->scratch, &jac->R));
  PetscCall(SNESSetSolution(snes, U));
  eq->posed = posed, jac->T = T;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Renew(Jacobian *jac, Vec U)
{
  const Posed    *posed  = &jac->eq->posed;
  JacobianMemory *memory = &jac->memory;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 3; i++) {
    Vec old = memory->point[i];

    if (!jac->renewed) memory->point[i] = jac->spare[i], jac->spare[i] = old;
    if (!memory->point[i]) PetscCall(VecDuplicate(U, &memory->point[i]));
    PetscCall(VecCopy(i == 0 ? U : i == 1 ? posed->V0 : jac->T, memory->point[i]));
  }
  memory->time  = posed->time;
  memory->shift = memory->factored = posed->shift;
  memory->waste = memory->drag = memory->price = 0;
  memory->cheapest                             = 0;
  memory->count++;
  memory->stale = jac->formed = PETSC_FALSE;
  jac->renewed                = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the matrices are no longer as they were formed, be it through the SNES or the application */
static PetscErrorCode IsOverwritten(const Jacobian *jac, PetscBool *overwritten)
{
  SNES             snes = jac->eq->ts->snes;
  PetscObjectState states[2];
  PetscBool        free[2];

  PetscFunctionBegin;
  *overwritten = (PetscBool)(!jac->formed || (jac->A && (jac->A != snes->jacobian || jac->P != snes->jacobian_pre)));
  if (jac->A && jac->sound && snes->ksp->pc->pmat != (jac->shifted ? jac->shifted : jac->P)) *overwritten = PETSC_TRUE;
  if (*overwritten || !jac->A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JacobianGetStates(jac, states));
  for (PetscInt i = 0; i < 2; i++) PetscCall(PetscObjectTypeCompare((PetscObject)(i ? jac->P : jac->A), MATMFFD, &free[i]));
  *overwritten = (PetscBool)((!free[0] && states[0] != jac->states[0]) || (!free[1] && states[1] != jac->states[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies it for solves about U, whose residual is R and whose tolerances are jac->T. They have to stay as they are for as long as it is used. */
PetscErrorCode JacobianPrepare(Jacobian *jac, Vec U, Vec R)
{
  JacobianMemory *memory = &jac->memory;
  const PetscReal shift  = jac->eq->posed.shift;
  const PetscInt  count  = memory->count;
  PetscBool       overwritten, due = PETSC_FALSE;

  PetscFunctionBegin;
  if (memory->shift == 0 || memory->stale || Ratio(shift, memory->shift) > FARTHEST) PetscCall(Renew(jac, U));
  PetscCall(IsOverwritten(jac, &overwritten));
  if (overwritten) PetscCall(Form(jac, (PetscBool)(memory->count != count)));
  if (!SameShift(shift, memory->factored) && !jac->eq->solve) {
    const PetscReal ratio = Ratio(shift, memory->factored), price = jac->shiftable ? memory->refresh : memory->price;

    due = (PetscBool)((jac->delicate && ratio > NEAR) || memory->drag + (memory->cheapest == 1 ? Absorbing(ratio) : 0) > price);
  }
  if (due && jac->shiftable) memory->factored = shift, memory->drag = 0, memory->cheapest = 0;
  else if (due) PetscCall(Renew(jac, U));
  if (!jac->formed) PetscCall(Form(jac, PETSC_TRUE));
  if (jac->loaded != memory->factored) PetscCall(PreconditionerLoad(jac));
  jac->U = U, jac->R = R;
  PetscCall(JacobianSetRows(jac));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts a solve of so many iterations: the `first` of a stage, or one that a new Jacobian would have spared. A shift that has settled
   elsewhere is a drag by itself, as a new one would then last. */
void JacobianCharge(Jacobian *jac, PetscInt work, PetscBool first)
{
  JacobianMemory *memory = &jac->memory;
  const PetscReal shift  = jac->eq->posed.shift;

  if (first) {
    if (!memory->cheapest || work < memory->cheapest) memory->cheapest = PetscMax(work, 1);
    if (!SameShift(shift, memory->factored)) memory->drag += (PetscReal)(work - memory->cheapest) + (SameShift(shift, memory->latest) ? 1 : 0);
    else if (jac->free) memory->waste += (PetscReal)(work - memory->cheapest);
    memory->latest = shift;
  }
  JacobianWaste(jac, first ? 0 : (PetscReal)work + 1);
}

/* Counts work, in iterations, that a new Jacobian would have spared */
void JacobianWaste(Jacobian *jac, PetscReal work)
{
  JacobianMemory *memory = &jac->memory;

  memory->waste += work;
  if (memory->waste + (jac->shiftable ? 0 : memory->drag) > memory->price && memory->price > 0) memory->stale = PETSC_TRUE;
}

void JacobianMark(Jacobian *jac)
{
  jac->before  = jac->memory;
  jac->renewed = PETSC_FALSE;
}

/* To the mark. The operators are formed again when they are next needed. */
void JacobianTakeBack(Jacobian *jac)
{
  for (PetscInt i = 0; i < 3 && jac->renewed; i++) jac->spare[i] = jac->memory.point[i];
  if (jac->renewed) jac->formed = PETSC_FALSE;
  jac->before.count = jac->memory.count;
  jac->memory       = jac->before;
  jac->renewed      = PETSC_FALSE;
}

/* Keeps only the count, and what BorrowUseOperators() has set */
PetscErrorCode JacobianReset(Jacobian *jac)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecDestroy(&jac->memory.point[i]));
  for (PetscInt i = 0; i < 3; i++) PetscCall(VecDestroy(&jac->spare[i]));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecDestroy(&jac->scale[i]));
  PetscCall(VecDestroy(&jac->mass));
  PetscCall(VecDestroy(&jac->rows));
  PetscCall(MatDestroy(&jac->M));
  PetscCall(MatDestroy(&jac->shifted));
  PetscCall(MatNullSpaceDestroy(&jac->constant));
  PetscCall(KSPDestroy(&jac->outer));
  PetscCall(SourceReset(jac));
  *jac = (Jacobian){.eq = jac->eq, .own = jac->own, .owns = jac->owns, .memory.count = jac->memory.count};
  PetscFunctionReturn(PETSC_SUCCESS);
}
