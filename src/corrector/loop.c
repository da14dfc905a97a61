/* The one loop: Newton's method with a kept Jacobian, which is renewed when it is slow, and damped when a new one diverges. */
#include "loop.h"

#define INEXACT 0.05 /* a rate at which a new Jacobian may not be the derivative */
#define DAMPING 0.25
#define HASTY   2   /* new Jacobians in a stage that a shorter step could replace */
#define PATIENT 200 /* iterations in any */

static PetscErrorCode Evaluate(Loop *loop)
{
  Jacobian *jac  = loop->corrector->jac;
  SNES      snes = jac->eq->ts->snes;
  Iterate  *now  = &loop->now;

  PetscFunctionBegin;
  PetscCall(SNESComputeFunction(snes, now->U, now->R));
  IMEXLMM_DOMAIN_ERROR(snes) = PETSC_FALSE; /* the residual shows it */
  jac->evaluated             = EquationCount(jac->eq);
  loop->weighed.form         = 0;
  if (jac->formed && !loop->base.jacobian) PetscCall(JacobianSetRows(jac)); /* it will most likely be kept */
  PetscCall(jac->formed ? EvidenceWeigh(loop) : VecNorm(now->R, NORM_2, &snes->norm));
  PetscCall(SNESMonitor(snes, snes->iter, snes->norm));
  now->r = now->norm = snes->norm, now->hidden = 0, now->jacobian = 0, now->fresh = PETSC_FALSE;
  if (loop->base.jacobian) now->r = loop->weighed.r;
  else if (now->r >= PETSC_INFINITY) PetscCall(VecNorm(now->R, NORM_1, &now->r)); /* it may be only the squares that overflow */
  if (!(now->r < PETSC_INFINITY)) loop->corrector->memory.fragile = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The linear solve is as accurate as the stage needs, and a later one at least tells the rate */
static PetscErrorCode Solve(Loop *loop)
{
  Jacobian       *jac        = loop->corrector->jac;
  Iterate        *now        = &loop->now;
  const PetscInt  count      = jac->memory.count;
  const PetscBool controlled = jac->eq->controlled;
  Accuracy        accuracy =
    controlled ? (Accuracy){SLACK * loop->most, 2 * loop->share, 0} : (Accuracy){FINER * SLACK * loop->most, loop->share, SHARE * loop->share / FIXED_SHARE};

  PetscFunctionBegin;
  PetscCall(JacobianPrepare(jac, now->U, now->R));
  now->jacobian = jac->memory.count, now->fresh = (PetscBool)(now->jacobian != count);
  if (now->fresh) loop->corrector->memory.rate = now->hidden = 0;
  if (now->fresh) loop->corrector->strayed = (PetscBool)(jac->eq->ts->snes->iter > 0);
  if (jac->forms != loop->weighed.form) PetscCall(EvidenceWeigh(loop));
  if (now->jacobian != loop->base.jacobian) now->r = loop->weighed.r;
  else {
    accuracy.relative = PetscClipInterval(EvidenceAllowed(loop) / loop->base.solved.size * loop->base.r / now->r, accuracy.relative, 0.3);
    accuracy.inner    = controlled ? 0 : SLOW;
  }
  if (now->r == 0 && jac->sound) loop->reason = SNES_CONVERGED_FNORM_ABS;
  else if (jac->delicate) PetscCall(EvidenceOfRounding(loop));
  if (loop->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (jac->delicate) PetscCall(JacobianPrepare(jac, now->U, now->R)); /* an evaluation may overwrite it */
  PetscCall(JacobianSolve(jac, now->R, jac->forms == loop->weighed.form ? loop->weighed.B : NULL, accuracy, now->D, &now->solved));
  jac->eq->ts->snes->iter++;
  if (jac->delicate && now->solved.accurate && !now->solved.work) loop->reason = SNES_CONVERGED_FNORM_ABS; /* by the user's -ksp_atol */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool StaysHidden(const Loop *loop)
{
  return (PetscBool)(loop->base.hidden > 0 && loop->now.hidden > SLOW * loop->base.hidden);
}

/* The update over the one before: at most 1, or 0 if there is none to compare with, and not finite if there is no update.
   An error that stays hidden makes it slow, whatever the updates say. Where each has the derivative of its own iterate, a falling residual is progress too.
   So it is after a delicate solve: what that has left in rows of little weight may ask for a far larger update. */
static PetscReal Rate(const Loop *loop)
{
  const Jacobian *jac = loop->corrector->jac;
  const Iterate  *now = &loop->now, *base = &loop->base;

  if (!(now->r < PETSC_INFINITY && now->solved.size < PETSC_INFINITY)) return PETSC_INFINITY;
  if (now->jacobian != base->jacobian) return 0;
  if (now->solved.size > SLOW * base->solved.size && ((jac->free && now->r < SLOW * base->r) || (jac->delicate && now->norm < SLOW * base->norm))) return SLOW;
  if (now->solved.size >= base->solved.size) return 1;
  return PetscMax(now->solved.size / base->solved.size, StaysHidden(loop) ? (1 + SLOW) / 2 : 0);
}

/* A Jacobian that does poorly right where it was formed meets a strong nonlinearity, or is not the derivative. If the latter, the next source is due. */
static PetscErrorCode Doubt(Loop *loop, PetscReal rate, PetscBool *wrong)
{
  Jacobian       *jac = loop->corrector->jac;
  const Iterate  *now = &loop->now, *base = &loop->base;
  const PetscBool poor  = (PetscBool)(rate > INEXACT && now->r > 2 * base->solved.left && base->solved.size > EvidenceAllowed(loop));
  PetscReal       drift = 0;

  PetscFunctionBegin;
  *wrong = PETSC_FALSE;
  if (base->jacobian <= loop->jacobians || jac->memory.count != base->jacobian || loop->damping < 1 || jac->free) PetscFunctionReturn(PETSC_SUCCESS);
  if (base->fresh && (poor || now->hidden > 0)) {
    PetscCall(JacobianPrepare(jac, base->U, base->R));
    PetscCall(JacobianDrift(jac, base->D, &drift));
  }
  *wrong = (PetscBool)(drift > INEXACT || (StaysHidden(loop) && base->solved.size < 1));
  if (*wrong) jac->memory.source++, jac->memory.stale = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterate becomes the base, and takes its whole update */
static PetscErrorCode Advance(Loop *loop, PetscReal rate)
{
  const Iterate   from  = loop->now;
  const PetscBool first = (PetscBool)(from.jacobian != loop->base.jacobian);

  PetscFunctionBegin;
  if (first || from.solved.size > EvidenceAllowed(loop)) JacobianCharge(loop->corrector->jac, from.solved.work, first);
  PetscCall(EvidenceOfUpdate(loop, rate));
  loop->now = loop->base, loop->base = from, loop->damping = 1;
  if (!loop->reason && from.U == loop->result) PetscCall(VecCopy(from.U, loop->base.U = loop->spare));
  PetscCall(from.U == loop->result ? VecAXPY(from.U, -1, from.D) : VecWAXPY(loop->result, -1, from.D, from.U));
  loop->now.U = loop->result;
  if (!loop->reason) PetscCall(Evaluate(loop));
  if (!loop->reason && loop->now.r < PETSC_INFINITY) PetscCall(EvidenceOfResidual(loop));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iteration is slow or diverges. Unless it has reached the noise of the residual, it goes on from the better iterate with a new
   Jacobian; or if that is what it had, by a part of the update. */
static PetscErrorCode Recover(Loop *loop, PetscReal rate, PetscBool wrong)
{
  Jacobian *jac = loop->corrector->jac;
  Iterate  *now = &loop->now, *base = &loop->base;

  PetscFunctionBegin;
  if (rate < PETSC_INFINITY && loop->damping == 1) PetscCall(EvidenceOfNoise(loop, (PetscBool)((base->fresh || jac->free) && !wrong)));
  if (loop->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (rate >= 1 && base->fresh && !wrong) {
    loop->damping *= DAMPING;
    if (loop->damping < PETSC_SQRT_MACHINE_EPSILON || !loop->demand->patient) loop->reason = SNES_DIVERGED_LINE_SEARCH;
    if (!base->solved.accurate) loop->reason = SNES_DIVERGED_LINEAR_SOLVE;
    PetscCall(VecWAXPY(now->U, -loop->damping, base->D, base->U));
    if (!loop->reason) PetscCall(Evaluate(loop));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (rate >= 1) PetscCall(VecCopy(base->U, now->U));
  if (rate >= 1) PetscCall(VecCopy(base->R, now->R));
  if (rate >= 1) jac->evaluated = -1, now->norm = base->norm;
  jac->memory.stale = PETSC_TRUE;
  base->jacobian = 0, loop->correction = now->r = 0, loop->damping = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Loop *loop)
{
  Jacobian *jac = loop->corrector->jac;

  PetscFunctionBegin;
  PetscCall(Evaluate(loop));
  if (!(loop->now.r < PETSC_INFINITY)) loop->reason = SNES_DIVERGED_FUNCTION_NANORINF;
  for (PetscInt n = 0; !loop->reason; n++) {
    PetscReal rate;
    PetscBool wrong;

    if (n == PATIENT || (!loop->demand->patient && jac->memory.stale && jac->memory.count - loop->jacobians >= HASTY)) loop->reason = SNES_DIVERGED_MAX_IT;
    else if (loop->now.r < PETSC_INFINITY) PetscCall(Solve(loop));
    if (loop->reason) break;
    rate = Rate(loop);
    PetscCall(Doubt(loop, rate, &wrong));
    if (rate == 0 || (rate <= SLOW && loop->damping == 1)) PetscCall(Advance(loop, rate));
    else if (loop->now.fresh && jac->memory.source == SOURCE_APPLICATION && jac->eq->posed.part == PART_ALL && jac->eq->hasG)
      jac->memory.source++, jac->memory.stale = PETSC_TRUE; /* without G it may be singular */
    else if (loop->now.fresh) loop->reason = jac->sound ? SNES_DIVERGED_LINEAR_SOLVE : SNES_DIVERGED_JACOBIAN_DOMAIN;
    else if (loop->base.jacobian) PetscCall(Recover(loop, rate, wrong));
    else jac->memory.stale = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the guess, which may be U */
PetscErrorCode LoopSolve(Corrector *corrector, const Demand *demand, Vec guess, Vec U, SNESConvergedReason *reason)
{
  Scratch *scratch = corrector->eq->scratch;
  Loop     loop    = {.corrector = corrector, .demand = demand, .now.U = guess, .result = U, .jacobians = corrector->jac->memory.count, .damping = 1};

  PetscFunctionBegin;
  corrector->strayed = PETSC_FALSE;
  EvidenceBegin(&loop);
  PetscCall(ScratchGet(scratch, &loop.weighed.B, &loop.now.R, &loop.now.D, &loop.base.R, &loop.base.D, &loop.spare));
  PetscCall(Run(&loop));
  if (loop.reason < 0) corrector->jac->memory.stale = PETSC_TRUE;
  if (loop.reason < 0 || loop.now.U != U) PetscCall(VecCopy(guess, U));
  *reason = loop.reason;
  PetscCall(ScratchRestore(scratch, &loop.weighed.B, &loop.now.R, &loop.now.D, &loop.base.R, &loop.base.D, &loop.spare));
  PetscFunctionReturn(PETSC_SUCCESS);
}
