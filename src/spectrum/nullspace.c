/* The null space of A0, and whether L leaves the dynamics on its complement alone. */
#include "spectrumimpl.h"

#define MAX_FIELDS 64

/* What counts as zero beside the size of an operator. A shell may be a finite difference. */
static PetscErrorCode Negligible(Mat A, PetscReal *fraction)
{
  PetscBool stored;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_GET_ROW, &stored));
  *fraction = (stored ? 1e4 : 1e7) * PETSC_MACHINE_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends z, normalized, to the basis if S annihilates it */
static PetscErrorCode Offer(IMEXLMMSpectrum sp, Vec z, PetscBool *taken)
{
  PetscReal norm, zero = 0;

  PetscFunctionBegin;
  PetscCall(Negligible(sp->A0, &zero));
  PetscCall(VecNormalize(z, NULL));
  PetscCall(MatMult(sp->S, z, sp->work[1]));
  PetscCall(VecNorm(sp->work[1], NORM_2, &norm));
  *taken = (PetscBool)(norm <= zero * sp->norm);
  if (*taken) {
    PetscCall(VecDuplicate(z, &sp->null[sp->nnull]));
    PetscCall(VecCopy(z, sp->null[sp->nnull++]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeNamed(IMEXLMMSpectrum sp, MatNullSpace named)
{
  const Vec *vecs;
  PetscInt   n;
  PetscBool  constant, taken = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(named, &constant, &n, &vecs));
  PetscCall(PetscMalloc1(n + 1, &sp->null));
  for (PetscInt i = constant ? -1 : 0; i < n && taken; i++) {
    PetscInt N = sp->N;

    if (i >= 0) PetscCall(VecGetSize(vecs[i], &N));
    PetscCheck(N == sp->N, PetscObjectComm((PetscObject)sp), PETSC_ERR_ARG_SIZ,
               "The null space has vectors of length %" PetscInt_FMT ", but A0 has %" PetscInt_FMT " rows: name the null space of this A0, or none", N, sp->N);
    if (i >= 0) PetscCall(VectorTransfer(vecs[i], SCATTER_FORWARD, sp->work[0], 0));
    else PetscCall(VecSet(sp->work[0], 1));
    PetscCall(Offer(sp, sp->work[0], &taken));
  }
  if (!taken)
    PetscCall(SpectrumFail(sp, IMEXLMM_OUTSIDE_THEORY, "A0 does not annihilate the null space that was named for it", "name its true null space, or none"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Periodic and Neumann problems seldom declare their null space, since shift - A0 has none */
static PetscErrorCode TryConstants(IMEXLMMSpectrum sp)
{
  PetscInt  fields;
  PetscBool taken;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(sp->work[0], &fields));
  if (fields < 1 || fields > MAX_FIELDS) fields = 1;
  PetscCall(PetscMalloc1(fields, &sp->null));
  for (PetscInt field = 0; field < fields; field++) {
    PetscCall(VecSet(sp->work[0], fields > 1 ? 0 : 1));
    if (fields > 1) PetscCall(VecStrideSet(sp->work[0], field, 1));
    PetscCall(Offer(sp, sp->work[0], &taken));
  }
  if (fields > 1 && !sp->nnull) {
    PetscCall(VecSet(sp->work[0], 1));
    PetscCall(Offer(sp, sp->work[0], &taken));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumFindNullSpace(IMEXLMMSpectrum sp)
{
  MatNullSpace named = sp->given;

  PetscFunctionBegin;
  if (!named) PetscCall(MatGetNullSpace(sp->A0, &named));
  if (named) PetscCall(TakeNamed(sp, named));
  else PetscCall(TryConstants(sp));
  if (sp->nnull) PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)sp), PETSC_FALSE, sp->nnull, sp->null, &sp->nullspace));
  PetscCall(MatSetNullSpace(sp->S, sp->nullspace));
  PetscCall(MatSetTransposeNullSpace(sp->S, sp->nullspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system is block triangular, with a constant or decoupled null part, if L Z = 0 or if Z^H L = 0. Conservative
   nonlinear diffusion has only the second. */
PetscErrorCode SpectrumCheckNullSpace(IMEXLMMSpectrum sp)
{
  Vec       x = sp->work[0], y = sp->work[1];
  PetscReal size, norm, zero = 0, right = 0, left = 0;

  PetscFunctionBegin;
  if (!sp->nnull) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VectorSetNoise(x, 0));
  PetscCall(VecNormalize(x, NULL));
  PetscCall(MatMult(sp->L, x, y));
  PetscCall(VecNorm(y, NORM_2, &size));
  for (PetscInt i = 0; i <= sp->nnull; i++) {
    for (PetscInt j = 0; j < sp->nnull; j++) {
      PetscScalar dot;

      PetscCall(VecDot(y, sp->null[j], &dot));
      left = PetscMax(left, PetscAbsScalar(dot));
    }
    if (i == sp->nnull) break;
    PetscCall(MatMult(sp->L, sp->null[i], y));
    PetscCall(VecNorm(y, NORM_2, &norm));
    right = PetscMax(right, norm);
  }
  PetscCall(Negligible(sp->L, &zero));
  if (PetscMin(left, right) > zero * size)
    PetscCall(
      SpectrumFail(sp, IMEXLMM_OUTSIDE_THEORY, "L acts on the null space of A0, where nothing is implicit", "add a negative multiple of the identity to A0"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
