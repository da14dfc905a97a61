/* A solver within the application's KSP may have a singular matrix and a tight tolerance, as for a pressure. It would then chase the
   part of a small residual that is only rounding, which an integrator with a poorer prediction never shows it. So the right side is
   padded with the product with a known vector, as much as the KSP's tolerance allows. */
#include "jacobian.h"
#include <petsc/private/kspimpl.h>

static PetscErrorCode Pad(KSP ksp, Vec B, Vec X, void *ctx)
{
  Padding     *padding = (Padding *)ctx;
  const Posed *posed   = &padding->eq->posed;
  PetscReal    size[2];
  Mat          A;

  PetscFunctionBegin;
  if (padding->hooks[0]) PetscCall((*padding->hooks[0])(ksp, B, X, padding->contexts[0]));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(VecCopy(B, padding->B));
  PetscCall(VecWAXPY(padding->W, posed->shift, padding->U, posed->V0));
  PetscCall(VecPointwiseMult(padding->W, padding->eq->unknowns, padding->W)); /* no solve could return a part within the null space */
  PetscCall(VecNorm(B, NORM_2, &size[0]));
  PetscCall(MatMult(A, padding->W, B));
  PetscCall(VecNorm(B, NORM_2, &size[1]));
  padding->factor = size[1] > 0 ? PetscMin(KSP_DEFAULT_RTOL / ksp->rtol * size[0] / size[1], 1 / posed->shift) : 0;
  PetscCall(VecAYPX(B, padding->factor, padding->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unpad(KSP ksp, Vec B, Vec X, void *ctx)
{
  Padding *padding = (Padding *)ctx;

  PetscFunctionBegin;
  PetscCall(VecAXPY(X, -padding->factor, padding->W));
  PetscCall(VecCopy(padding->B, B));
  if (padding->hooks[1]) PetscCall((*padding->hooks[1])(ksp, B, X, padding->contexts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the solves about U, where that may help. The application's hooks see none of it. */
PetscErrorCode PaddingBegin(Jacobian *jac, Vec U)
{
  SNES      snes = jac->eq->ts->snes;
  KSP       ksp  = snes->ksp;
  PetscBool nested, free;

  PetscFunctionBegin;
  if (!ksp || !ksp->pc || !jac->eq->unknowns || ksp->rtol >= KSP_DEFAULT_RTOL || snes->ksp_ewconv || snes->xl) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCFIELDSPLIT, &nested));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->jacobian, MATMFFD, &free));
  if (!nested || free) PetscFunctionReturn(PETSC_SUCCESS);
  jac->padding = (Padding){jac->eq, {ksp->presolve, ksp->postsolve}, {ksp->prectx, ksp->postctx}, U, NULL, NULL, 0};
  PetscCall(VecDuplicate(U, &jac->padding.B));
  PetscCall(VecDuplicate(U, &jac->padding.W));
  PetscCall(KSPSetPreSolve(ksp, Pad, &jac->padding));
  PetscCall(KSPSetPostSolve(ksp, Unpad, &jac->padding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PaddingEnd(Jacobian *jac)
{
  Padding *padding = &jac->padding;

  PetscFunctionBegin;
  if (!padding->eq) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetPreSolve(jac->eq->ts->snes->ksp, padding->hooks[0], padding->contexts[0]));
  PetscCall(KSPSetPostSolve(jac->eq->ts->snes->ksp, padding->hooks[1], padding->contexts[1]));
  PetscCall(VecDestroy(&padding->B));
  PetscCall(VecDestroy(&padding->W));
  padding->eq = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
