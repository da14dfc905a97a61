/* A Jacobian that is good enough for Newton's method may still not be the derivative, and the gradient would then be wrong in silence.
   So it is compared with differences along u itself, which is smooth: along a rough direction the stiff terms would hide all others. */
#include "gradientimpl.h"

/* Y = the derivative of a part along U, and along shift U in u'. It is one-sided, towards 0, so as to stay within the domain. */
static PetscErrorCode Differentiate(Gradient grad, const Site *site, Part part, PetscReal shift, Vec Y)
{
  const PetscReal step = PetscPowReal(PETSC_MACHINE_EPSILON, 1. / 3), weights[] = {1.5, -2, 0.5};
  Equation       *eq = grad->eq;
  Vec             U, V, R;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &U, &V, &R));
  PetscCall(VecZeroEntries(Y));
  for (PetscInt i = 0; i < 3; i++) {
    PetscCall(VecCopy(site->point->U, U));
    PetscCall(VecCopy(site->point->U, V));
    PetscCall(VecScale(U, 1 - (PetscReal)i * step));
    PetscCall(VecScale(V, -(PetscReal)i * step * shift));
    if (site->point->V) PetscCall(VecAXPY(V, site->factor, site->point->V));
    PetscCall(EquationPart(eq, part, site->point->time, U, V, R));
    PetscCall(VecAXPY(Y, weights[i] / step, R));
  }
  IMEXLMM_DOMAIN_ERROR(eq->ts->snes) = PETSC_FALSE;
  PetscCall(ScratchRestore(eq->scratch, &U, &V, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against which a mismatch counts: the terms of F and G, and a rate that would matter over the run */
static PetscErrorCode FindSize(Gradient grad, const Site *site, Vec size)
{
  Equation *eq = grad->eq;
  Vec       X, Y;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X, &Y));
  PetscCall(Differentiate(grad, site, PART_F, 0, size));
  PetscCall(Differentiate(grad, site, PART_F, 1 / grad->duration, X));
  PetscCall(VecAXPY(X, -1, size));
  PetscCall(eq->hasG ? Differentiate(grad, site, PART_G, 0, Y) : VecZeroEntries(Y));
  for (const Vec *v = (const Vec[]){size, X, Y, NULL}; *v; v++) PetscCall(VecAbs(*v));
  PetscCall(VecMAXPY(size, 2, (PetscScalar[]){1, 1}, (Vec[]){X, Y}));
  PetscCall(ScratchRestore(eq->scratch, &X, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Backwards only the product with the adjoint Y is known, and only that counts: it is K, unless that is NULL */
static PetscErrorCode FindMismatch(Gradient grad, const Site *site, Vec Y, Vec K, Vec size, PetscReal *mismatch)
{
  Equation   *eq = grad->eq;
  Vec         U  = site->point->U, X, difference;
  PetscScalar claimed, found;
  PetscReal   scale;
  PetscInt    N;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X, &difference));
  PetscCall(Differentiate(grad, site, site->part, site->shift, difference));
  PetscCall(K ? VecCopy(K, X) : OperatorsApply(grad, site, grad->backwards ? Y : U, X));
  if (grad->backwards) {
    PetscCall(VecTDot(X, U, &claimed));
    PetscCall(VecTDot(Y, difference, &found));
    PetscCall(VecPointwiseMult(X, size, Y));
    PetscCall(VecNorm(X, NORM_1, &scale));
    *mismatch = scale > 0 ? PetscAbsScalar(claimed - found) / scale : 0;
  } else {
    PetscCall(VecAXPY(X, -1, difference));
    PetscCall(VectorDivide(X, X, size, eq->scratch));
    PetscCall(VecNorm(X, NORM_1, mismatch));
    PetscCall(VecGetSize(X, &N));
    *mismatch /= (PetscReal)N;
  }
  PetscCall(ScratchRestore(eq->scratch, &X, &difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve for Y. Where a direct solver has done that, B was its right side. */
PetscErrorCode VerifyDerivatives(Gradient grad, const Site *site, Vec B, Vec Y)
{
  static const char *const names[] = {"the Jacobian of F", "the Jacobian of G", "the transposed solver"};
  const Equation          *eq      = grad->eq;
  const PetscBool          given[] = {eq->hasF, eq->hasG, (PetscBool)(B && grad->backwards)};
  const Part               parts[] = {PART_F, eq->hasF || eq->A0 ? PART_G : PART_ALL, site->part};
  Vec                      size;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &size));
  PetscCall(FindSize(grad, site, size));
  for (PetscInt i = 0; i < 3; i++) {
    const Site of       = {site->point, site->entry, parts[i], site->factor,
                     eq->hasF && !grad->mass.linear && i < 2 ? 1 / grad->duration : site->shift}; /* a short step would carry u' far */
    PetscReal  mismatch = 0;
    char       cause[128];

    if (given[i]) PetscCall(FindMismatch(grad, &of, Y, i == 2 ? B : NULL, size, &mismatch));
    if (!(mismatch > AGREEMENT)) continue;
    PetscCall(
      PetscSNPrintf(cause, sizeof(cause), "%s is off by %.2g at t = %g, so the gradient may be wrong", names[i], (double)mismatch, (double)site->point->time));
    PetscCall(NoticeGive(grad->notices, NOTICE_DERIVATIVE, cause, "Make it exact; -snes_test_jacobian and -ts_rhs_jacobian_test_mult show more"));
  }
  PetscCall(ScratchRestore(eq->scratch, &size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
