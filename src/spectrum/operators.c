/* Products and solves with S, all on the complement of the null space. */
#include <petsc/private/kspimpl.h> /* only it tells whether the user has set a norm */
#include "spectrumimpl.h"

PetscErrorCode SpectrumProject(IMEXLMMSpectrum sp, Vec x)
{
  PetscFunctionBegin;
  if (sp->nullspace) PetscCall(MatNullSpaceRemove(sp->nullspace, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumNoise(IMEXLMMSpectrum sp, PetscInt seed, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VectorSetNoise(x, seed));
  PetscCall(SpectrumProject(sp, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += scale Z Z^H x */
static PetscErrorCode AddNullPart(IMEXLMMSpectrum sp, PetscReal scale, Vec x, Vec y)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sp->nnull; i++) {
    PetscScalar dot;

    PetscCall(VecDot(x, sp->null[i], &dot));
    PetscCall(VecAXPY(y, scale * dot, sp->null[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Negated(Mat S, Vec x, Vec y)
{
  IMEXLMMSpectrum sp;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &sp));
  PetscCall(MatMult(sp->A0, x, y));
  PetscCall(VecScale(y, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Metric(Mat metric, Vec x, Vec y)
{
  IMEXLMMSpectrum sp;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(metric, &sp));
  PetscCall(MatMult(sp->S, x, y));
  PetscCall(AddNullPart(sp, sp->norm, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of A in a format that the preconditioners take, or NULL if A is matrix-free */
PetscErrorCode SpectrumCopyStored(Mat A, Mat *copy)
{
  PetscBool other, plain;

  PetscFunctionBegin;
  *copy = NULL;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &other, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &plain, MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, MATMPIDENSE, ""));
  if (other) PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, copy));
  else if (plain) PetscCall(MatDuplicate(A, MAT_COPY_VALUES, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumIsSparse(Mat A, PetscBool *sparse)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, sparse, MATSEQAIJ, MATMPIAIJ, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumCopyNegated(Mat A, Mat *S)
{
  PetscFunctionBegin;
  PetscCall(SpectrumCopyStored(A, S));
  if (*S) PetscCall(MatScale(*S, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S is our own, so that its sign and null space can be set without touching the caller's matrix */
PetscErrorCode SpectrumCreateOperators(IMEXLMMSpectrum sp)
{
  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(sp->work); i++) PetscCall(MatCreateVecs(sp->A0, &sp->work[i], NULL));
  PetscCall(SpectrumCopyNegated(sp->A0, &sp->S));
  if (!sp->S) PetscCall(VectorCreateShell(sp->work[0], sp, MatMult_Negated, &sp->S));
  PetscCall(VectorCreateShell(sp->work[0], sp, MatMult_Metric, &sp->metric));
  PetscCall(MatSetOption(sp->metric, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc's usual basis is one array. For any other vector it has a type, and a variant that only an option selects, that use Vec operations alone. */
PetscErrorCode SpectrumFitBasis(IMEXLMMSpectrum sp, Vec like, BV basis)
{
  PetscFunctionBegin;
  if (VectorIsHost(like)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!sp->basisoptions) PetscCall(PetscOptionsCreate(&sp->basisoptions));
  PetscCall(PetscOptionsSetValue(sp->basisoptions, "-bv_vecs_vmip", "1"));
  PetscCall(PetscObjectSetOptions((PetscObject)basis, sp->basisoptions));
  PetscCall(BVSetOptionsPrefix(basis, NULL));
  PetscCall(BVSetType(basis, BVVECS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumSetSolves(IMEXLMMSpectrum sp, PetscReal rtol)
{
  PetscReal atol, dtol;
  PetscInt  maxits;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(sp->ksp, NULL, &atol, &dtol, &maxits));
  PetscCall(KSPSetTolerances(sp->ksp, rtol, atol, dtol, maxits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller gives the old tolerance back to SpectrumSetSolves() */
PetscErrorCode SpectrumTightenSolves(IMEXLMMSpectrum sp, PetscReal rtol, PetscReal *old)
{
  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(sp->ksp, old, NULL, NULL, NULL));
  PetscCall(SpectrumSetSolves(sp, PetscMin(rtol, *old)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure the result is b: finite, so that SLEPc reaches its stopping test and a verdict comes instead of an error */
PetscErrorCode SpectrumSolve(IMEXLMMSpectrum sp, Vec b, Vec x)
{
  KSPConvergedReason reason;
  PetscReal          rtol = 0;
  PC                 pc;

  PetscFunctionBegin;
  if (!sp->failed) {
    sp->solves++;
    PetscCall(KSPGetTolerances(sp->ksp, &rtol, NULL, NULL, NULL));
  }
  if (!sp->failed && sp->directerror <= rtol) {
    PetscCall(KSPGetPC(sp->ksp, &pc));
    PetscCall(PCApply(pc, b, x));
  } else if (!sp->failed) {
    PetscCall(KSPSolve(sp->ksp, b, x));
    PetscCall(KSPGetConvergedReason(sp->ksp, &reason));
    if (reason < 0) {
      char cause[128];

      PetscCall(PetscSNPrintf(cause, sizeof(cause), "a solve with A0 ended in %s", KSPConvergedReasons[reason]));
      PetscCall(SpectrumFail(sp, IMEXLMM_NOT_CONVERGED, cause,
                             "choose another inner solver with the imexlmm_ksp_ and imexlmm_pc_ options, or name the null space if A0 is singular"));
    }
  }
  if (sp->failed) PetscCall(VecCopy(b, x));
  PetscCall(SpectrumProject(sp, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pencil feels the error in the norm of S. In CG's usual norm a smooth part of x would drown that of the rough ones. */
PetscErrorCode SpectrumSolveMetric(IMEXLMMSpectrum sp, Vec b, Vec x)
{
  KSPNormType usual;
  PetscBool   ours;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)sp->ksp, KSPCG, &ours));
  if (sp->ksp->normtype_set != KSP_NORM_DEFAULT) ours = PETSC_FALSE;
  if (ours) PetscCall(KSPSetNormType(sp->ksp, KSP_NORM_NATURAL));
  PetscCall(SpectrumSolve(sp, b, x));
  if (ours) PetscCall(KSPSetNormType(sp->ksp, KSP_NORM_DEFAULT));
  if (ours) PetscCall(KSPGetNormType(sp->ksp, &usual)); /* which puts the default in force */
  PetscCall(AddNullPart(sp, 1 / sp->norm, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
