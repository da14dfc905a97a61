/* A vector type that keeps its entries out of reach, as on a device: it forwards the operations to a plain vector. */
#include "harness.h"
#include <petsc/private/vecimpl.h>

PetscBool       sealed;
static PetscInt length; /* of the state */

static Vec In(Vec x)
{
  return (Vec)x->data;
}

/* Any other vector is returned as it is */
Vec Unsealed(Vec x)
{
  return strcmp(((PetscObject)x)->type_name, VECSEALED) ? x : In(x);
}

static PetscErrorCode Sealed_set(Vec x, PetscScalar a)
{
  return VecSet(In(x), a);
}

static PetscErrorCode Sealed_scale(Vec x, PetscScalar a)
{
  return VecScale(In(x), a);
}

static PetscErrorCode Sealed_copy(Vec x, Vec y)
{
  return VecCopy(In(x), In(y));
}

static PetscErrorCode Sealed_axpy(Vec y, PetscScalar a, Vec x)
{
  return VecAXPY(In(y), a, In(x));
}

static PetscErrorCode Sealed_aypx(Vec y, PetscScalar a, Vec x)
{
  return VecAYPX(In(y), a, In(x));
}

static PetscErrorCode Sealed_axpby(Vec y, PetscScalar a, PetscScalar b, Vec x)
{
  return VecAXPBY(In(y), a, b, In(x));
}

static PetscErrorCode Sealed_waxpy(Vec w, PetscScalar a, Vec x, Vec y)
{
  return VecWAXPY(In(w), a, In(x), In(y));
}

static PetscErrorCode Sealed_pointwisedivide(Vec w, Vec x, Vec y)
{
  return VecPointwiseDivide(In(w), In(x), In(y));
}

static PetscErrorCode Sealed_pointwisemult(Vec w, Vec x, Vec y)
{
  return VecPointwiseMult(In(w), In(x), In(y));
}

static PetscErrorCode Sealed_dot(Vec x, Vec y, PetscScalar *z)
{
  return VecDot(In(x), In(y), z);
}

static PetscErrorCode Sealed_tdot(Vec x, Vec y, PetscScalar *z)
{
  return VecTDot(In(x), In(y), z);
}

static PetscErrorCode Sealed_norm(Vec x, NormType type, PetscReal *z)
{
  return VecNorm(In(x), type, z);
}

static PetscErrorCode Sealed_dot_local(Vec x, Vec y, PetscScalar *z)
{
  return In(x)->ops->dot_local(In(x), In(y), z);
}

static PetscErrorCode Sealed_norm_local(Vec x, NormType type, PetscReal *z)
{
  return In(x)->ops->norm_local(In(x), type, z);
}

static PetscErrorCode Sealed_max(Vec x, PetscInt *i, PetscReal *z)
{
  return VecMax(In(x), i, z);
}

static PetscErrorCode Sealed_min(Vec x, PetscInt *i, PetscReal *z)
{
  return VecMin(In(x), i, z);
}

static PetscErrorCode Sealed_abs(Vec x)
{
  return VecAbs(In(x));
}

static PetscErrorCode Sealed_reciprocal(Vec x)
{
  return VecReciprocal(In(x));
}

static PetscErrorCode Sealed_conjugate(Vec x)
{
  return VecConjugate(In(x));
}

static PetscErrorCode Sealed_shift(Vec x, PetscScalar a)
{
  return VecShift(In(x), a);
}

static PetscErrorCode Sealed_setrandom(Vec x, PetscRandom random)
{
  return VecSetRandom(In(x), random);
}

static PetscErrorCode Sealed_maxpointwisedivide(Vec x, Vec y, PetscReal *z)
{
  return VecMaxPointwiseDivide(In(x), In(y), z);
}

static PetscErrorCode Sealed_getsize(Vec x, PetscInt *n)
{
  return VecGetSize(In(x), n);
}

static PetscErrorCode Sealed_getlocalsize(Vec x, PetscInt *n)
{
  return VecGetLocalSize(In(x), n);
}

static PetscErrorCode Sealed_restorearray(Vec x, PetscScalar **a)
{
  return VecRestoreArray(In(x), a);
}

static PetscErrorCode Sealed_dotnorm2(Vec x, Vec y, PetscScalar *dot, PetscScalar *square)
{
  PetscCall(VecDot(In(x), In(y), dot));
  return VecDot(In(y), In(y), square);
}

static PetscErrorCode Sealed_maxpy(Vec y, PetscInt n, const PetscScalar a[], Vec x[])
{
  for (PetscInt i = 0; i < n; i++) PetscCall(VecAXPY(In(y), a[i], In(x[i])));
  return PETSC_SUCCESS;
}

static PetscErrorCode Sealed_mdot(Vec x, PetscInt n, const Vec y[], PetscScalar z[])
{
  for (PetscInt i = 0; i < n; i++) PetscCall(VecDot(In(x), In(y[i]), &z[i]));
  return PETSC_SUCCESS;
}

static PetscErrorCode Sealed_mdot_local(Vec x, PetscInt n, const Vec y[], PetscScalar z[])
{
  for (PetscInt i = 0; i < n; i++) PetscCall(Sealed_dot_local(x, y[i], &z[i]));
  return PETSC_SUCCESS;
}

/* SLEPc keeps the few coefficients of an orthogonalization in a sequential vector of the same type, which is none of the state's size */
static PetscErrorCode Sealed_getarray(Vec x, PetscScalar **a)
{
  PetscCheck(!sealed || (x->map->N != length && x->map->N != 2 * length), PETSC_COMM_SELF, PETSC_ERR_SUP, "The array of a sealed vector was taken");
  return VecGetArray(In(x), a);
}

static PetscErrorCode Sealed_duplicate(Vec x, Vec *y)
{
  return SealedCreate(In(x), y);
}

static PetscErrorCode Sealed_duplicatevecs(Vec x, PetscInt n, Vec **y)
{
  PetscCall(PetscMalloc1(n, y));
  for (PetscInt i = 0; i < n; i++) PetscCall(VecDuplicate(x, *y + i));
  return PETSC_SUCCESS;
}

static PetscErrorCode Sealed_destroyvecs(PetscInt n, Vec x[])
{
  for (PetscInt i = 0; i < n; i++) PetscCall(VecDestroy(&x[i]));
  return PetscFree(x);
}

static PetscErrorCode Sealed_getsubvector(Vec x, IS is, Vec *part)
{
  Vec window;

  PetscCall(VecGetSubVector(In(x), is, &window));
  PetscCall(SealedCreate(window, part));
  PetscCall(VecCopy(window, In(*part)));
  return VecRestoreSubVector(In(x), is, &window);
}

static PetscErrorCode Sealed_restoresubvector(Vec x, IS is, Vec *part)
{
  PetscCall(VecISCopy(In(x), is, SCATTER_FORWARD, In(*part)));
  return VecDestroy(part);
}

static PetscErrorCode Sealed_destroy(Vec x)
{
  return VecDestroy((Vec *)&x->data);
}

static PetscErrorCode VecCreate_Sealed(Vec x)
{
  PetscFunctionBeginUser;
  PetscCall(PetscLayoutSetUp(x->map));
  PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)x), x->map->n, x->map->N, (Vec *)&x->data));
  x->ops->set                = Sealed_set;
  x->ops->scale              = Sealed_scale;
  x->ops->copy               = Sealed_copy;
  x->ops->axpy               = Sealed_axpy;
  x->ops->aypx               = Sealed_aypx;
  x->ops->axpby              = Sealed_axpby;
  x->ops->waxpy              = Sealed_waxpy;
  x->ops->pointwisemult      = Sealed_pointwisemult;
  x->ops->pointwisedivide    = Sealed_pointwisedivide;
  x->ops->dot                = Sealed_dot;
  x->ops->tdot               = Sealed_tdot;
  x->ops->norm               = Sealed_norm;
  x->ops->dotnorm2           = Sealed_dotnorm2;
  x->ops->dot_local          = Sealed_dot_local;
  x->ops->norm_local         = Sealed_norm_local;
  x->ops->max                = Sealed_max;
  x->ops->min                = Sealed_min;
  x->ops->abs                = Sealed_abs;
  x->ops->reciprocal         = Sealed_reciprocal;
  x->ops->conjugate          = Sealed_conjugate;
  x->ops->shift              = Sealed_shift;
  x->ops->setrandom          = Sealed_setrandom;
  x->ops->maxpointwisedivide = Sealed_maxpointwisedivide;
  x->ops->getsize            = Sealed_getsize;
  x->ops->getlocalsize       = Sealed_getlocalsize;
  x->ops->restorearray       = Sealed_restorearray;
  x->ops->maxpy              = Sealed_maxpy;
  x->ops->mdot               = Sealed_mdot;
  x->ops->mdot_local         = Sealed_mdot_local;
  x->ops->getarray           = Sealed_getarray;
  x->ops->duplicate          = Sealed_duplicate;
  x->ops->duplicatevecs      = Sealed_duplicatevecs;
  x->ops->destroyvecs        = Sealed_destroyvecs;
  x->ops->getsubvector       = Sealed_getsubvector;
  x->ops->restoresubvector   = Sealed_restoresubvector;
  x->ops->destroy            = Sealed_destroy;
  x->petscnative             = PETSC_FALSE;
  PetscCall(PetscObjectChangeTypeName((PetscObject)x, VECSEALED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the layout of a plain vector */
PetscErrorCode SealedCreate(Vec like, Vec *x)
{
  PetscFunctionBeginUser;
  if (!sealed) length = like->map->N;
  PetscCall(VecRegister(VECSEALED, VecCreate_Sealed));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)like), x));
  PetscCall(VecSetSizes(*x, like->map->n, like->map->N));
  PetscCall(VecSetType(*x, VECSEALED));
  PetscFunctionReturn(PETSC_SUCCESS);
}
