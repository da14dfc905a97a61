/* How far an eigenvalue of a non-normal pair may be from its estimate: the residual over the cosine between its left and right
   eigenvectors, to first order. A Ritz value far outside the spectrum can have a small residual, but not a large cosine too. */
#include "eigensolve.h"

#define TIGHTER 10 /* than the tolerance: more lets a worse conditioned eigenvalue rule out a pair, in more steps */

/* v gets the real and imaginary parts of the eigenvector; with complex scalars the second is zero */
static PetscErrorCode FindVector(Eigensolve *run, PetscComplex *value, Vec v[])
{
  PetscFunctionBegin;
  PetscCall(EigensolveRun(run, NULL));
  if (run->converged) PetscCall(EigensolveGetValue(run, 0, value));
  if (run->converged) PetscCall(EigensolveGetVector(run, v));
  PetscCall(EigensolveDestroy(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |y^H S x|, or with the conjugate of y if that is more, since a real eigensolver may give either */
static PetscErrorCode Overlap(IMEXLMMSpectrum sp, Vec x[], Vec y[], PetscReal *overlap)
{
  PetscScalar dot[2][2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(MatMult(sp->S, x[i], sp->work[0]));
    for (PetscInt j = 0; j < 2; j++) PetscCall(VecDot(sp->work[0], y[j], &dot[i][j]));
  }
  *overlap = PetscMax(PetscHypotReal(PetscAbsScalar(dot[0][0] + dot[1][1]), PetscAbsScalar(dot[1][0] - dot[0][1])),
                      PetscHypotReal(PetscAbsScalar(dot[0][0] - dot[1][1]), PetscAbsScalar(dot[1][0] + dot[0][1])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Distance(PetscComplex a, PetscComplex b)
{
  const PetscReal direct = PetscAbsComplex(a - b), mirrored = PetscAbsComplex(a - PetscConjComplex(b));

  return PetscDefined(USE_COMPLEX) ? direct : PetscMin(direct, mirrored);
}

/* Finds eigenvalue i again from both sides, which needs the transpose of L, and replaces its doubt */
PetscErrorCode SpectrumConfirmEigenvalue(IMEXLMMSpectrum sp, PetscInt i)
{
  Estimate          *e        = &sp->estimate[i];
  const PetscComplex z        = PetscCMPLX(sp->eigenvalues.re[i], sp->eigenvalues.im[i]);
  Eigensolve         right    = {.sp = sp, .p = 1, .angle = e->angle, .strict = PETSC_TRUE, .inverse = (PetscBool)(e->pole > 0), .pole = e->pole}, left;
  PetscComplex       value[2] = {0, 0};
  PetscReal          cross = 0, square[2] = {0, 0};
  Vec               *v;

  PetscFunctionBegin;
  if (e->confirmed || !sp->transposable || sp->failed) PetscFunctionReturn(PETSC_SUCCESS);
  right.tolerance = PetscMax(SpectrumTolerance(sp) / TIGHTER, SMALL_TOLERANCE);
  right.scale     = right.inverse ? e->pole : SpectrumFloor(sp);
  if (right.inverse) PetscCall(SpectrumPreconditionL(sp, PETSC_FALSE, &right.pc));
  left         = right;
  left.adjoint = PETSC_TRUE;
  if (PetscDefined(USE_COMPLEX)) left.angle = -right.angle;
  PetscCall(VecDuplicateVecs(sp->work[0], 4, &v));
  PetscCall(FindVector(&right, &value[0], v));
  if (right.converged) PetscCall(FindVector(&left, &value[1], v + 2));
  if (left.converged) {
    PetscCall(Overlap(sp, v, v + 2, &cross));
    PetscCall(Overlap(sp, v, v, &square[0]));
    PetscCall(Overlap(sp, v + 2, v + 2, &square[1]));
  }
  PetscCall(VecDestroyVecs(4, &v));
  e->confirmed = PETSC_TRUE;
  e->doubt     = sp->radius / ROUNDING;
  if (cross > 0) {
    const PetscReal noise    = right.inverse ? right.tolerance * PetscAbsComplex(e->pole - z) / TIGHTER : SpectrumSolveNoise(sp);
    const PetscReal residual = DISTRUST * PetscMax(right.error, left.error) + noise;

    e->doubt =
      PetscMin(e->doubt, Distance(z, value[0]) + Distance(value[0], PetscConjComplex(value[1])) + residual * PetscSqrtReal(square[0] * square[1]) / cross);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
