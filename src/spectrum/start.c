/* The start vector of an eigensolve. A mode that it lacks stays hidden, and the pencil weighs modes by their energy in S.
   Plain noise has almost none where S is graded down, or on the smooth modes of a stiff S, so both are made up for. */
#include "spectrumimpl.h"

#define GUESS_NOISE  0.1 /* an end may have moved to where the guess is zero: more finds it sooner, less keeps the head start */
#define SMOOTH_SHARE 0.1 /* more finds a lone smooth mode sooner, and delays the rough ends of a dense spectrum */

/* The roots of the diagonal of S or of its approximation; 1 where that is not known */
static PetscErrorCode GetGrading(IMEXLMMSpectrum sp, PetscReal p, Vec grading)
{
  PetscBool stored;
  PetscReal lowest = 0;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(sp->ksp, NULL, &P));
  PetscCall(MatHasOperation(P, MATOP_GET_ROW, &stored));
  if (stored && p == 1) {
    PetscCall(MatGetDiagonal(P, grading));
    PetscCall(VecMin(grading, NULL, &lowest));
  }
  if (lowest > 0) PetscCall(VecSqrtAbs(grading));
  else PetscCall(VecSet(grading, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a range gets the smooth part: `sufficient` rests on missing none of it, and Arnoldi answers that part with stray Ritz values */
PetscErrorCode SpectrumStartVector(IMEXLMMSpectrum sp, PetscReal p, PetscBool range, PetscInt seed, Vec guess, Vec x)
{
  Vec         grading = sp->work[0], y = sp->work[1];
  PetscReal   norm = 0;
  PetscScalar energy;

  PetscFunctionBegin;
  PetscCall(GetGrading(sp, p, grading));
  PetscCall(VectorSetNoise(x, seed));
  PetscCall(VecNormalize(x, NULL));
  PetscCall(VecCopy(grading, y));
  PetscCall(VecReciprocal(y));
  PetscCall(VecPointwiseMult(x, y, x));
  PetscCall(SpectrumProject(sp, x));
  if (p == 1 && range) {
    PetscCall(MatMult(sp->S, x, y));
    PetscCall(VecDot(y, x, &energy));
    PetscCall(VecAXPY(x, SMOOTH_SHARE * PetscSqrtReal(PetscAbsScalar(energy)), sp->smooth));
  }
  if (guess) {
    PetscCall(VecPointwiseMult(y, grading, guess));
    PetscCall(VecNorm(y, NORM_2, &norm));
  }
  if (norm > 0) PetscCall(VecAXPBY(x, 1 / norm, GUESS_NOISE, guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}
