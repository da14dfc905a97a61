/* What counts as evidence that a stage is solved. Each rule answers one question: how far is this iterate from the solution, in
   tolerances? Each sets loop->reason if it is near enough. docs/method.md has the reasons. */
#include "loop.h"

#define AGEING   0.92 /* the power that a rate is raised to at each stage, so that it is soon measured again */
#define RISK     100  /* times the error allowed is what may go unseen. Ten times more saves 3% of the evaluations, and mistimes diodes. */
#define HARMLESS 3    /* corrections: a residual that stands for no more hides nothing that error control would miss */

/* The next predictions amplify what is left, and error control would take that for the error of the steps. It takes more of it
   where a singular mass matrix hides algebraic unknowns, which a large gain betrays. */
void EvidenceBegin(Loop *loop)
{
  CorrectorMemory *memory = &loop->corrector->memory;
  const Demand    *demand = loop->demand;
  const Equation  *eq     = loop->corrector->eq;

  loop->most  = demand->target / PetscSqrtReal(IMEXLMMBinomial(2 * demand->order + 2, demand->order + 1));
  loop->share = eq->tight ? FIXED_SHARE * FIXED_SHARE : (eq->controlled ? SHARE : FIXED_SHARE) * (demand->first ? FINER : 1);
  if (!eq->diagonal && SHARE * loop->corrector->jac->memory.gain > 1) loop->most *= SHARE;
  memory->rate = demand->first || memory->rate == 0 ? 0 : PetscPowReal(PetscMax(memory->rate, FINER * FINER), AGEING);
}

/* The error that may be left */
PetscReal EvidenceAllowed(const Loop *loop)
{
  const PetscReal floor = FINER * (loop->corrector->eq->controlled && !loop->corrector->eq->tight ? SHARE : FIXED_SHARE) * loop->most;

  return PetscMax(PetscMin(loop->most, loop->share * loop->correction), PetscMax(floor, SLACK * loop->corrector->memory.noise));
}

/* A Jacobian does better where it was formed than it will at the next stage */
static void NoteRate(Loop *loop, PetscReal rate)
{
  loop->corrector->memory.rate = PetscMax(rate, loop->base.fresh ? FINER : PETSC_MACHINE_EPSILON);
}

/* Whether the updates after this one add up to no more than is allowed */
static PetscBool RateSuffices(const Loop *loop, PetscReal update)
{
  const Jacobian *jac  = loop->corrector->jac;
  const PetscReal lag  = jac->delicate && !jac->free ? PetscAbsReal(jac->eq->posed.shift / jac->memory.factored - 1) : 0;
  const PetscReal rate = loop->corrector->memory.rate + lag;

  return (PetscBool)(loop->corrector->memory.rate > 0 && rate < 1 && rate * update <= (1 - rate) * EvidenceAllowed(loop));
}

/* What weighs a residual as the most error that it can stand for. An algebraic row sets no such bound. */
static PetscErrorCode GetStrictRows(const Loop *loop, Vec rows)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(loop->corrector->jac->rows, rows));
  PetscCall(EquationScaleAlgebraic(loop->corrector->eq, PETSC_SQRT_MACHINE_EPSILON, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All norms of the latest residual, in one reduction. The plain one is for the monitors of the SNES. */
PetscErrorCode EvidenceWeigh(Loop *loop)
{
  Jacobian *jac    = loop->corrector->jac;
  Vec       strict = NULL;
  PetscReal norms[3];
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(loop->weighed.B, loop->now.R, jac->rows));
  if (jac->eq->mask && jac->memory.count != loop->base.jacobian) {
    PetscCall(ScratchGet(jac->eq->scratch, &strict));
    PetscCall(GetStrictRows(loop, strict));
    PetscCall(VecPointwiseDivide(strict, loop->now.R, strict));
  }
  PetscCall(VectorNorms((Vec[]){loop->now.R, loop->weighed.B, strict}, norms));
  PetscCall(VecGetSize(loop->now.R, &N));
  jac->eq->ts->snes->norm = norms[0];
  loop->weighed           = (Weighed){loop->weighed.B, jac->forms, norms[1] / PetscSqrtReal((PetscReal)N), norms[strict ? 2 : 1] / PetscSqrtReal((PetscReal)N)};
  PetscCall(ScratchRestore(jac->eq->scratch, &strict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the update is taken, which has shown this rate, or 0. A rate from earlier stages is trusted only while what the residuals have
   beyond their updates stays small in sum, and none of them leaps. */
PetscErrorCode EvidenceOfUpdate(Loop *loop, PetscReal rate)
{
  CorrectorMemory *memory = &loop->corrector->memory;
  const Iterate   *now    = &loop->now;
  const PetscReal  bound  = loop->weighed.bound;

  PetscFunctionBegin;
  if (now->jacobian == loop->base.jacobian) {
    NoteRate(loop, rate);
    memory->risk += now->solved.size; /* a rate from a wild excursion would vouch for anything */
  } else {
    memory->risk  = bound > HARMLESS * memory->usual + 1 ? PETSC_INFINITY : memory->risk + PetscMax(bound - 2 * now->solved.size, 0);
    memory->usual = PetscMax(bound, now->fresh ? 0 : AGEING * memory->usual);
  }
  loop->correction = PetscMax(loop->correction, now->solved.size);
  if (now->solved.accurate && now->hidden == 0 && !memory->fragile && memory->risk <= RISK * EvidenceAllowed(loop) && RateSuffices(loop, now->solved.size))
    loop->reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error that the residual R stands for, if rows weigh by these slopes and have changed by so much; or 0 if that is harmless. A row
   that has not halved coasts on its prediction. That adds up over the steps, so it may have no more than is allowed. */
static PetscErrorCode Unexplained(const Loop *loop, Vec R, Vec slope, Vec change, PetscReal harmless, PetscReal *hidden)
{
  Scratch  *scratch = loop->corrector->eq->scratch;
  Vec       X[3]    = {NULL};
  PetscReal norms[3];
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &X[1]));
  PetscCall(VecCopy(R, X[1]));
  PetscCall(VectorExcess(X[1], 1, change, scratch));
  PetscCall(VecPointwiseDivide(X[1], X[1], loop->corrector->jac->rows));
  PetscCall(ScratchGet(scratch, &X[0]));
  PetscCall(VecPointwiseDivide(X[0], R, slope));
  PetscCall(VectorNorms(X, norms));
  PetscCall(VecGetSize(R, &N));
  for (PetscInt i = 0; i < 2; i++) norms[i] /= PetscSqrtReal((PetscReal)N);
  *hidden = norms[0] > harmless ? norms[0] : norms[1] > SLACK * EvidenceAllowed(loop) + loop->base.solved.left ? norms[1] : 0;
  PetscCall(ScratchRestore(scratch, &X[0], &X[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobian that has become too large gives tiny updates, and shows only in a residual that does not fall. So each row's residual
   is divided by the slope that the last update has shown. If it stays, what rounding explains is left out. On an exponential the updates do not
   shrink, so it counts for as many of them as the residual needs to become harmless. */
static PetscErrorCode FindHidden(Loop *loop)
{
  Equation       *eq  = loop->corrector->eq;
  Iterate        *now = &loop->now;
  const PetscReal accepted =
    eq->controlled && !loop->demand->jump ? PetscMin(loop->correction, (PetscReal)(loop->demand->order + 1)) : loop->correction; /* more may be an excursion */
  const PetscReal harmless = PetscMax(HARMLESS * accepted, EvidenceAllowed(loop) / SHARE);
  const PetscReal updates  = PetscMax(PetscLogReal(now->r / harmless) / PetscLogReal(PetscMax(loop->base.r / now->r, 1 / SLOW)), 1);
  Vec             slope, change, X, level;

  PetscFunctionBegin;
  now->hidden = 0;
  if (eq->mask || now->r > SLACK * EvidenceAllowed(loop)) {
    PetscCall(ScratchGet(eq->scratch, &slope, &change));
    PetscCall(GetStrictRows(loop, slope));
    PetscCall(VecWAXPY(change, -1, loop->base.R, now->R));
    PetscCall(VecAbs(change));
    if (loop->base.solved.size > 0) PetscCall(VecAXPY(slope, 1 / (updates * loop->base.solved.size), change));
    PetscCall(Unexplained(loop, now->R, slope, change, harmless, &now->hidden));
    if (now->hidden > 0 && loop->base.hidden > 0) {
      PetscCall(ScratchGet(eq->scratch, &X, &level));
      PetscCall(RoundingFind(eq, &eq->posed, now->U, now->R, level));
      PetscCall(VecCopy(now->R, X));
      PetscCall(VectorExcess(X, 1, level, eq->scratch));
      PetscCall(Unexplained(loop, X, slope, change, harmless, &now->hidden));
      PetscCall(ScratchRestore(eq->scratch, &X, &level));
    }
    PetscCall(ScratchRestore(eq->scratch, &slope, &change));
  }
  if (now->hidden == 0) loop->corrector->memory.risk = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a whole update, the residual may spare another solve. The part of it that the linear solve has left is known. The rest counts
   against an old Jacobian, which could otherwise hold the steps to those of an explicit method without ever needing a second solve. */
PetscErrorCode EvidenceOfResidual(Loop *loop)
{
  CorrectorMemory *memory = &loop->corrector->memory;
  const Solved    *last   = &loop->base.solved;
  const PetscReal  missed = PetscSqrtReal(PetscMax(loop->now.r - last->left, 0)) * PetscSqrtReal(loop->now.r + last->left);
  const PetscReal  error  = PetscMax(JacobianGain(loop->corrector->jac), last->size / loop->base.r) * missed / SLACK;

  PetscFunctionBegin;
  PetscCall(FindHidden(loop));
  if (loop->now.hidden > 0 || !last->accurate) PetscFunctionReturn(PETSC_SUCCESS);
  if (memory->rate > 0) memory->rate = PetscMax(memory->rate, missed / loop->base.r);
  if (error <= EvidenceAllowed(loop) && error < last->size) NoteRate(loop, PetscMin(memory->rate > 0 ? memory->rate : 1, error / last->size));
  if (error <= EvidenceAllowed(loop) || RateSuffices(loop, last->size)) loop->reason = SNES_CONVERGED_FNORM_RELATIVE;
  if (loop->reason && !loop->base.fresh) JacobianWaste(loop->corrector->jac, PetscMin(missed / loop->base.r / SLOW, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EvidenceOfRounding(Loop *loop)
{
  Equation *eq = loop->corrector->eq;
  PetscReal norm, largest;
  PetscBool rounding;

  PetscFunctionBegin;
  PetscCall(VecNorm(loop->now.R, NORM_2, &norm));
  PetscCall(RoundingExplains(eq, &eq->posed, loop->now.U, loop->now.R, norm, &largest, &rounding));
  if (rounding) loop->reason = SNES_CONVERGED_FNORM_ABS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Updates that no longer fall, and are too small to matter, are the noise of the residual. They may be as large as error control
   can bear if the Jacobian is the `best` to be had. */
PetscErrorCode EvidenceOfNoise(Loop *loop, PetscBool best)
{
  const PetscReal update = PetscMax(loop->now.solved.size, loop->base.solved.size), allowed = EvidenceAllowed(loop);

  PetscFunctionBegin;
  if (loop->now.hidden == 0 && (update <= allowed || (best && update <= loop->most))) loop->reason = SNES_CONVERGED_SNORM_RELATIVE;
  else if (best) PetscCall(EvidenceOfRounding(loop));
  if (loop->reason && update > allowed) loop->corrector->memory.noise = PetscMin(update, loop->most);
  PetscFunctionReturn(PETSC_SUCCESS);
}
