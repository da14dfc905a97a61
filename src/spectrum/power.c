/* Products with X_p, whose fractional powers of S come from SLEPc's matrix functions. Its Krylov method restarts even from an invariant subspace, and
   then takes the logarithm of noise. So one cycle is used, of a length found by doubling on a generic vector. */
#include "spectrumimpl.h"

#define FIRST_BASIS   16
#define LARGEST_BASIS 512

/* (S/norm)^power as exp(power log(S/norm)); the scaling keeps the logarithm small */
static PetscErrorCode CreatePower(IMEXLMMSpectrum sp, PetscReal power, PetscInt basis, MFN *mfn)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)sp);
  FN       composed, logarithm, exponential;
  BV       vectors;
  PetscInt given;

  PetscFunctionBegin;
  PetscCall(MFNCreate(comm, mfn));
  PetscCall(SpectrumAdopt(sp, (PetscObject)*mfn));
  PetscCall(MFNSetOperator(*mfn, sp->metric));
  PetscCall(MFNGetBV(*mfn, &vectors));
  PetscCall(SpectrumFitBasis(sp, sp->work[0], vectors));
  PetscCall(FNCreate(comm, &logarithm));
  PetscCall(FNSetType(logarithm, FNLOG));
  PetscCall(FNSetScale(logarithm, 1 / sp->norm, 1));
  PetscCall(FNCreate(comm, &exponential));
  PetscCall(FNSetType(exponential, FNEXP));
  PetscCall(FNSetScale(exponential, power, 1));
  PetscCall(MFNGetFN(*mfn, &composed));
  PetscCall(FNSetType(composed, FNCOMBINE));
  PetscCall(FNCombineSetChildren(composed, FN_COMBINE_COMPOSE, logarithm, exponential));
  PetscCall(FNDestroy(&logarithm));
  PetscCall(FNDestroy(&exponential));
  PetscCall(MFNSetDimensions(*mfn, basis));
  PetscCall(MFNSetTolerances(*mfn, PETSC_DEFAULT, 1));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscCall(MFNGetDimensions(*mfn, &given));
  if (given < basis) PetscCall(MFNSetDimensions(*mfn, basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Calibrate(IMEXLMMSpectrum sp, PetscReal power, MFN *mfn)
{
  const PetscReal tolerance = PetscMax(1e-3 * SpectrumTolerance(sp), 1e-10);
  PetscInt        basis     = FIRST_BASIS / 2, found;
  PetscReal       size = 0, change = 1;
  Vec            *v;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(sp->work[0], 3, &v));
  PetscCall(SpectrumNoise(sp, 9, v[0]));
  PetscCall(VecZeroEntries(v[2]));
  do {
    PetscCall(MFNDestroy(mfn));
    PetscCall(CreatePower(sp, power, PetscMin(2 * basis, sp->N), mfn));
    PetscCall(MFNSolve(*mfn, v[0], v[1]));
    PetscCall(VecAXPY(v[2], -1, v[1]));
    PetscCall(VecNorm(v[2], NORM_2, &change));
    PetscCall(VecNorm(v[1], NORM_2, &size));
    PetscCall(VecCopy(v[1], v[2]));
    PetscCall(MFNGetDimensions(*mfn, &found));
    if (found >= sp->N || found > LARGEST_BASIS) change = 0; /* the whole space, or a longer cycle that the user vouches for */
    basis = found;
  } while (!(change <= tolerance * size) && basis < LARGEST_BASIS);
  PetscCall(VecDestroyVecs(3, &v));
  if (!(change <= tolerance * size))
    PetscCall(SpectrumFail(sp, IMEXLMM_NOT_CONVERGED, "a fractional power of A0 did not converge", "use p = 0, 1 or 2, or give a large imexlmm_mfn_ncv"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two powers of one X_p stay set up, each in its slot */
static PetscErrorCode ApplyFraction(IMEXLMMSpectrum sp, PetscInt slot, PetscReal power, Vec x, Vec y)
{
  PetscReal norm;

  PetscFunctionBegin;
  if (!sp->failed && (!sp->mfn[slot] || sp->mfnpower[slot] != power)) PetscCall(Calibrate(sp, power, &sp->mfn[slot]));
  sp->mfnpower[slot] = power;
  PetscCall(VecNorm(x, NORM_2, &norm));
  if (norm > 0 && !sp->failed) {
    PetscCall(MFNSolve(sp->mfn[slot], x, y));
    PetscCall(VecScale(y, PetscPowReal(sp->norm, power)));
  } else PetscCall(VecCopy(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x <- S^power x, by products or solves and one power in (0, 1). The result may be left in *spare, which is then swapped with *x. */
static PetscErrorCode ApplyPower(IMEXLMMSpectrum sp, PetscInt slot, PetscReal power, Vec *x, Vec *spare)
{
  const PetscReal whole = PetscFloorReal(power);

  PetscFunctionBegin;
  PetscCall(SpectrumProject(sp, *x));
  for (PetscInt i = power > whole ? -1 : 0; i < (PetscInt)PetscAbsReal(whole); i++) {
    Vec y = *spare;

    if (i < 0) PetscCall(ApplyFraction(sp, slot, power - whole, *x, y));
    else PetscCall(whole > 0 ? MatMult(sp->S, *x, y) : SpectrumSolve(sp, *x, y));
    *spare = *x, *x = y;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = X_p x or its adjoint. For p = 1 it is L x: the roots of S are left to the inner product of a pencil. */
PetscErrorCode SpectrumApply(IMEXLMMSpectrum sp, PetscReal p, PetscBool adjoint, Vec x, Vec y)
{
  const PetscReal power[2] = {p == 1 ? 0 : -p / 2, p == 1 ? 0 : p / 2 - 1};
  const PetscInt  first    = adjoint ? 1 : 0;
  Vec             w = sp->work[0], spare = sp->work[1], result = y;
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(VecCopy(x, w));
  PetscCall(ApplyPower(sp, first, power[first], &w, &spare));
  if (adjoint) PetscCall(MatMultHermitianTranspose(sp->L, w, result));
  else PetscCall(MatMult(sp->L, w, result));
  PetscCall(VecNorm(result, NORM_2, &norm));
  if (PetscIsInfOrNanReal(norm)) {
    PetscCall(SpectrumFail(sp, IMEXLMM_NOT_CONVERGED, "a product with L is not finite", "check L, or the domain of the function that it differences"));
    PetscCall(VecCopy(x, result));
  }
  PetscCall(ApplyPower(sp, 1 - first, power[1 - first], &result, &spare));
  PetscCall(VecCopy(result, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
