/* One reduction in an iteration of PETSc's GMRES, where it takes two. The norm of the new direction goes along with its inner products,
   and Pythagoras gives what is left of it. The Arnoldi relation holds for any divisor, so an error in that one can only slow the solve. */
#include "jacobian.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/vecimpl.h>

/* The operations of a vector take no context, and no code of the application's runs while these stand in for them */
static struct {
  struct _VecOps own;
  PetscReal      whole, left; /* the squared norm before and after */
} direction;

static PetscErrorCode VecMDot_WithNorm(Vec W, PetscInt n, const Vec basis[], PetscScalar *products)
{
  Vec         list[MOST_OUTER + 1];
  PetscScalar all[MOST_OUTER + 1];

  PetscFunctionBegin;
  for (PetscInt i = 0; i <= n; i++) list[i] = i < n ? basis[i] : W;
  W->ops->mdot = direction.own.mdot;
  PetscCall((*W->ops->mdot)(W, n + 1, list, all));
  direction.left = direction.whole = PetscRealPart(all[n]);
  for (PetscInt i = 0; i < n; i++) products[i] = all[i], direction.left -= PetscSqr(PetscAbsScalar(all[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VecNorm_Left(Vec W, PETSC_UNUSED NormType type, PetscReal *norm)
{
  W->ops->norm = direction.own.norm;
  *norm        = PetscSqrtReal(direction.left);
  return PETSC_SUCCESS;
}

/* Cancellation magnifies the error of the basis. Once that exceeds the factor that the residual has yet to fall by, GMRES measures the norm itself. */
PetscErrorCode GramOrthogonalize(IMEXLMM_ORTHOG_PARAMETERS)
{
  const PetscReal allowed = PetscMin(FINER, ksp->abstol / ksp->rnorm);
  Gram           *gram;
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(KSPGetApplicationContext(ksp, &gram));
  if (IMEXLMM_ORTHOG_IS_FIRST) gram->error = PETSC_MACHINE_EPSILON;
  direction.own = *gram->W->ops, direction.left = 0;
  if (gram->error < allowed) gram->W->ops->mdot = VecMDot_WithNorm;
  PetscCall(IMEXLMM_ORTHOG_CLASSICAL);
  gram->error = direction.left > 0 ? gram->error * (direction.whole / direction.left) : 1;
  if (gram->error < allowed && !ksp->reason) {
    gram->W->ops->norm = VecNorm_Left;
    PetscCall(VecNorm(gram->W, NORM_2, &norm)); /* the vector keeps it for GMRES */
  }
  *gram->W->ops = direction.own;
  PetscFunctionReturn(PETSC_SUCCESS);
}
