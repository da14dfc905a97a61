/* dF/du' at a site. PETSc gives it only within a Jacobian, so it is kept for as long as two evaluations of F show it to be the same. */
#include "gradientimpl.h"

PetscErrorCode MassForget(Mass *mass)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&mass->noise));
  PetscCall(VecDestroy(&mass->entries));
  PetscCall(MatDestroy(&mass->M));
  *mass = (Mass){.linear = PETSC_FALSE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether F at U responds to a large, rough change of u' just as what is kept says. Only a linear F does, and only with that mass. */
static PetscErrorCode Agrees(Gradient grad, const Site *site, Vec U, PetscBool *agrees)
{
  Equation *eq = grad->eq;
  Vec       X, V, Y[2];
  PetscReal mismatch;

  PetscFunctionBegin;
  *agrees = PETSC_FALSE;
  if (!grad->mass.entries && !grad->mass.M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &X, &V, &Y[0], &Y[1]));
  PetscCall(WeightsTolerance(eq, U, V));
  PetscCall(ColouringSpread(eq, U, V, X));
  PetscCall(site->point->V ? VecCopy(site->point->V, V) : VecZeroEntries(V));
  PetscCall(EquationPart(eq, PART_F, site->point->time, U, V, Y[0]));
  PetscCall(VecCopy(V, Y[1]));
  PetscCall(VecAbs(Y[1]));
  PetscCall(VecAXPBY(X, 1 / FINER, 1 / (FINER * grad->duration), Y[1]));
  PetscCall(VecPointwiseMult(X, grad->mass.noise, X));
  PetscCall(VecAXPY(V, 1, X));
  PetscCall(EquationPart(eq, PART_F, site->point->time, U, V, Y[1]));
  IMEXLMM_DOMAIN_ERROR(eq->ts->snes) = PETSC_FALSE;
  PetscCall(VecAXPY(Y[1], -1, Y[0]));
  PetscCall(grad->mass.M ? MatMult(grad->mass.M, X, Y[0]) : VecPointwiseMult(Y[0], grad->mass.entries, X));
  PetscCall(VecAXPY(Y[1], -1, Y[0]));
  PetscCall(VecAbs(Y[0]));
  PetscCall(VectorExcess(Y[1], PETSC_SMALL, Y[0], eq->scratch));
  PetscCall(VecNorm(Y[1], NORM_1, &mismatch));
  *agrees = (PetscBool)(mismatch == 0);
  PetscCall(ScratchRestore(eq->scratch, &X, &V, &Y[0], &Y[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The site's F with a far larger shift, so that the difference of the two Jacobians keeps its digits where F is stiff */
static Site Shifted(const Site *site, PetscBool far)
{
  return (Site){site->point, site->entry, PART_F, site->factor, far ? site->shift + site->shift / FINER : site->shift};
}

static PetscErrorCode Store(Gradient grad, const Site *site)
{
  const Site       far = Shifted(site, PETSC_TRUE), near = Shifted(site, PETSC_FALSE);
  Mat              A;
  PetscObjectState pattern[2];
  PetscBool        stored;

  PetscFunctionBegin;
  PetscCall(OperatorsEvaluate(grad, &far, &A));
  PetscCall(ColouringIsStored(A, &stored));
  if (!stored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &grad->mass.M));
  PetscCall(MatGetNonzeroState(A, &pattern[0]));
  PetscCall(OperatorsEvaluate(grad, &near, &A));
  PetscCall(MatGetNonzeroState(A, &pattern[1]));
  PetscCall(MatAXPY(grad->mass.M, -1, A, pattern[0] == pattern[1] ? SAME_NONZERO_PATTERN : DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatScale(grad->mass.M, 1 / (far.shift - near.shift)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was found before, or a diagonal that probes show, or the difference of two Jacobians */
static PetscErrorCode Find(Gradient grad, const Site *site)
{
  Mass     *mass = &grad->mass;
  Vec       U    = site->point->U, T;
  PetscBool diagonal, linear;

  PetscFunctionBegin;
  if (mass->site.point == site->point && (mass->linear || mass->site.factor == site->factor)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!mass->noise) {
    PetscCall(VecDuplicate(U, &mass->noise));
    PetscCall(VectorSetNoise(mass->noise, 0));
    PetscCall(VecAbs(mass->noise));
  }
  mass->site = *site;
  PetscCall(Agrees(grad, site, U, &mass->linear));
  if (mass->linear) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&mass->M));
  if (!mass->entries) PetscCall(VecDuplicate(U, &mass->entries));
  PetscCall(ScratchGet(grad->eq->scratch, &T));
  PetscCall(WeightsTolerance(grad->eq, U, T));
  PetscCall(ProbeKindOfMass(grad->eq, site->point->time, U, T, site->shift, mass->entries, &diagonal, &linear));
  PetscCall(ScratchRestore(grad->eq->scratch, &T));
  if (diagonal && linear) PetscCall(Agrees(grad, site, U, &mass->linear));
  if (mass->linear) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&mass->entries));
  PetscCall(Store(grad, site));
  PetscCall(Agrees(grad, site, U, &mass->linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = dF/du', or backwards its transpose, times X */
PetscErrorCode MassApply(Gradient grad, const Site *site, Vec X, Vec Y)
{
  const Site far = Shifted(site, PETSC_TRUE), near = Shifted(site, PETSC_FALSE);
  Vec        W;

  PetscFunctionBegin;
  PetscCall(Find(grad, site));
  if (grad->mass.entries) PetscCall(VecPointwiseMult(Y, grad->mass.entries, X));
  else if (grad->mass.M) PetscCall((grad->backwards ? MatMultTranspose : MatMult)(grad->mass.M, X, Y));
  else {
    PetscCall(ScratchGet(grad->eq->scratch, &W));
    PetscCall(OperatorsApply(grad, &far, X, Y));
    PetscCall(OperatorsApply(grad, &near, X, W));
    PetscCall(VecAXPY(Y, -1, W));
    PetscCall(VecScale(Y, 1 / (far.shift - near.shift)));
    PetscCall(ScratchRestore(grad->eq->scratch, &W));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether it depends on neither u nor u'. The change of u is upwards, for states that must not be negative. */
PetscErrorCode MassIsSteady(Gradient grad, const Site *site, PetscBool *steady)
{
  Vec U, T;

  PetscFunctionBegin;
  PetscCall(Find(grad, site));
  *steady = PETSC_FALSE;
  if (!grad->mass.linear) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(grad->eq->scratch, &U, &T));
  PetscCall(WeightsTolerance(grad->eq, site->point->U, T));
  PetscCall(VecCopy(site->point->U, U));
  PetscCall(VecAbs(U));
  PetscCall(VecAYPX(U, FINER, T));
  PetscCall(VecPointwiseMult(U, grad->mass.noise, U));
  PetscCall(VecAXPY(U, 1, site->point->U));
  PetscCall(Agrees(grad, site, U, steady));
  PetscCall(ScratchRestore(grad->eq->scratch, &U, &T));
  PetscFunctionReturn(PETSC_SUCCESS);
}
