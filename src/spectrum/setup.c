/* Whether the theory covers A0, by probes that work on shells too, and the inner solver for it. */
#include "spectrumimpl.h"

#define SINGULAR (0.01 / PETSC_MACHINE_EPSILON) /* a condition number that rounding alone explains */

static const char definite[] = "choose a symmetric negative definite A0, such as a Laplacian, and name its null space if it has one";

/* How far an operator with the products ax = A x and ay = A y is from Hermitian, relative to its size */
PetscErrorCode SpectrumAsymmetry(Vec x, Vec ax, Vec y, Vec ay, PetscReal *asymmetry)
{
  PetscScalar xx, xy, yx, yy;
  PetscReal   size;

  PetscFunctionBegin;
  PetscCall(VecDot(ax, x, &xx));
  PetscCall(VecDot(ay, x, &xy));
  PetscCall(VecDot(y, ax, &yx));
  PetscCall(VecDot(ay, y, &yy));
  size       = PetscAbsScalar(xx) + PetscAbsScalar(yy) + PetscAbsScalar(xy) + PetscAbsScalar(yx);
  *asymmetry = size > 0 ? (PetscAbsScalar(xy - yx) + PetscAbsReal(PetscImaginaryPart(xx)) + PetscAbsReal(PetscImaginaryPart(yy))) / size : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSymmetryAndSign(IMEXLMMSpectrum sp)
{
  Vec         x = sp->work[0], sx = sp->work[1], y = sp->work[2], sy;
  PetscScalar energy[2];
  PetscReal   asymmetry = 0, length, lowest, highest;
  PetscBool   stored;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &sy));
  PetscCall(VectorSetNoise(x, 1));
  PetscCall(VectorSetNoise(y, 2));
  PetscCall(MatMult(sp->S, x, sx));
  PetscCall(MatMult(sp->S, y, sy));
  PetscCall(VecNorm(x, NORM_2, &length));
  PetscCall(VecNorm(sx, NORM_2, &sp->norm));
  sp->norm /= length;
  PetscCall(SpectrumAsymmetry(x, sx, y, sy, &asymmetry));
  PetscCall(VecDot(sx, x, &energy[0]));
  PetscCall(VecDot(sy, y, &energy[1]));
  lowest  = PetscMin(PetscRealPart(energy[0]), PetscRealPart(energy[1]));
  highest = PetscMax(PetscRealPart(energy[0]), PetscRealPart(energy[1]));
  PetscCall(MatHasOperation(sp->S, MATOP_GET_ROW, &stored));
  if (stored) { /* a definite diagonal also keeps the preconditioners from failing */
    PetscReal entry;

    PetscCall(MatGetDiagonal(sp->S, sy));
    PetscCall(VecMin(sy, NULL, &entry));
    lowest = PetscMin(lowest, entry);
    PetscCall(VecMax(sy, NULL, &entry));
    highest = PetscMax(highest, entry);
  }
  PetscCall(VecDestroy(&sy));
  if (PetscIsInfOrNanReal(sp->norm)) PetscCall(SpectrumFail(sp, IMEXLMM_OUTSIDE_THEORY, "a product with A0 is not finite", "check its entries"));
  else if (asymmetry * length > (stored ? 1e-8 : 1e-5))
    PetscCall(SpectrumFail(sp, IMEXLMM_OUTSIDE_THEORY, "A0 is not symmetric", "keep only its symmetric part implicit"));
  else if (highest < 0)
    PetscCall(SpectrumFail(sp, IMEXLMM_OUTSIDE_THEORY, "A0 has the wrong sign, as it is positive",
                           "the equation is u' = L u, so negate A0, and L too if it is a stiffness matrix"));
  /* Zero rows are allowed where the null space is known */
  else if (lowest < 0 || sp->norm == 0) PetscCall(SpectrumFail(sp, IMEXLMM_OUTSIDE_THEORY, "A0 is not definite", definite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tolerance that the user has set stays */
static PetscErrorCode FollowTolerance(IMEXLMMSpectrum sp)
{
  PetscReal rtol;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(sp->ksp, &rtol, NULL, NULL, NULL));
  if (rtol == sp->defaultrtol) PetscCall(SpectrumSetSolves(sp, sp->defaultrtol = UNLIKELY * PetscMax(1e-4 * SpectrumTolerance(sp), FINEST_SOLVE)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSolver(IMEXLMMSpectrum sp)
{
  const PetscBool lent = sp->lent;
  KSP             ksp;
  PC              pc;
  PCType          type;
  Mat             P = NULL;
  PetscBool       sparse, stored, blocks, ours;
  PetscReal       lowest = 0;

  PetscFunctionBegin;
  PetscCall(IMEXLMMSpectrumGetKSP(sp, &ksp));
  sp->lent = lent;
  if (sp->approximation) PetscCall(SpectrumCopyNegated(sp->approximation, &P));
  if (P) PetscCall(MatSetNullSpace(P, sp->nullspace));
  PetscCall(KSPSetOperators(ksp, sp->S, P ? P : sp->S));
  PetscCall(MatDestroy(&P));
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, ((PetscObject)sp)->options));
  PetscCall(PCGetType(pc, &type));
  PetscCall(SpectrumIsSparse(P, &sparse));
  PetscCall(MatHasOperation(P, MATOP_GET_ROW, &stored));
  if (stored) {
    PetscCall(MatGetDiagonal(P, sp->work[0]));
    PetscCall(VecMin(sp->work[0], NULL, &lowest));
    if (lowest == 0 && !sp->nnull && P == sp->S) PetscCall(SpectrumFail(sp, IMEXLMM_OUTSIDE_THEORY, "A0 is not definite, as it has a zero row", definite));
  }
  ours          = (PetscBool)(!type || (sp->defaultpc && !strcmp(type, sp->defaultpc)));
  sp->defaultpc = NULL;
  if (ours) {
    sp->defaultpc = stored && lowest >= 0 ? PCJACOBI : PCNONE;
    if (sp->solve) sp->defaultpc = PCSHELL;
    else if (sparse && lowest > 0) sp->defaultpc = PCBJACOBI;
    PetscCall(PCSetType(pc, PCNONE)); /* nothing of an earlier operator may survive */
    PetscCall(PCSetType(pc, sp->defaultpc));
    PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
    if (sp->solve) PetscCall(PCShellSetContext(pc, sp->solvectx));
    if (sp->solve) PetscCall(PCShellSetApply(pc, sp->solve));
  }
  PetscCall(FollowTolerance(sp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  if (blocks && ours && sparse && lowest > 0) {
    PetscCall(SpectrumPrecondition(sp, pc, (PetscBool)(sp->nnull > 0)));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
    sp->defaultpc = blocks ? PCBJACOBI : PCGAMG;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solver needs no iteration around it, where it is as accurate as that would be. x is the solution for b, and is overwritten. */
static PetscErrorCode MeasureDirect(IMEXLMMSpectrum sp, Vec b, Vec x)
{
  Vec       y = sp->work[2];
  PetscReal size, error;
  PC        pc;
  PetscBool shell;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(sp->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
  if (!shell || !sp->solve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCApply(pc, b, y));
  PetscCall(SpectrumProject(sp, y));
  PetscCall(VecNorm(x, NORM_2, &size));
  PetscCall(VecAXPY(x, -1, y));
  PetscCall(VecNorm(x, NORM_2, &error));
  if (error < size) sp->directerror = error / size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG cannot reduce the part of a generic right side that has negative curvature without noticing it. The solution is kept for start vectors. */
static PetscErrorCode CheckDefinite(IMEXLMMSpectrum sp)
{
  Vec                b = sp->work[0], x = sp->work[1];
  KSP                ksp = sp->ksp, plain = NULL;
  KSPConvergedReason reason;
  PetscReal          rtol, atol, dtol, bnorm, xnorm;
  PetscInt           maxits;
  PetscBool          cg, factored;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPCG, &cg));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factored, PCLU, PCCHOLESKY, PCREDUNDANT, PCSVD, ""));
  if (!cg || factored) { /* the user's solver would not notice */
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)sp), &plain));
    PetscCall(SpectrumAdopt(sp, (PetscObject)plain));
    PetscCall(KSPSetOperators(plain, sp->S, sp->S));
    PetscCall(KSPSetType(plain, KSPCG));
    PetscCall(KSPGetPC(plain, &pc));
    PetscCall(PCSetType(pc, PCNONE));
    ksp = plain;
  }
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, &dtol, &maxits));
  PetscCall(KSPSetTolerances(ksp, PetscMin(rtol, 1e-9), atol, dtol, plain ? 1000 : maxits));
  PetscCall(SpectrumNoise(sp, 3, b));
  PetscCall(KSPSolve(ksp, b, x));
  sp->solves++;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPSetTolerances(ksp, rtol, atol, dtol, maxits));
  PetscCall(KSPDestroy(&plain));
  PetscCall(VecNorm(b, NORM_2, &bnorm));
  PetscCall(VecNorm(x, NORM_2, &xnorm));
  if ((reason < 0 && reason != KSP_DIVERGED_ITS) || !(xnorm * sp->norm < SINGULAR * bnorm))
    PetscCall(SpectrumFail(sp, IMEXLMM_OUTSIDE_THEORY, "A0 is not definite, or singular", definite));
  else {
    PetscScalar energy;

    PetscCall(SpectrumProject(sp, x));
    PetscCall(VecDot(x, b, &energy));
    PetscCall(VecDuplicate(x, &sp->smooth));
    PetscCall(VecCopy(x, sp->smooth));
    if (energy != 0) PetscCall(VecScale(sp->smooth, 1 / PetscSqrtReal(PetscAbsScalar(energy))));
    if (reason > 0 && cg) PetscCall(MeasureDirect(sp, b, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |S^-1 L x| / |x| in the norm of S */
static PetscErrorCode EstimateRadius(IMEXLMMSpectrum sp)
{
  Vec         x = sp->work[2], y;
  PetscScalar before, after;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &y));
  PetscCall(SpectrumNoise(sp, 4, x));
  PetscCall(MatMult(sp->S, x, y));
  PetscCall(VecDot(y, x, &before));
  PetscCall(SpectrumApply(sp, 1, PETSC_FALSE, x, y));
  PetscCall(SpectrumSolve(sp, y, x));
  PetscCall(VecDot(y, x, &after));
  PetscCall(VecDestroy(&y));
  sp->radius   = PetscSqrtReal(PetscAbsScalar(after / before));
  sp->vanishes = (PetscBool)(sp->radius == 0);
  if (!(sp->radius > 0)) sp->radius = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumSetUp(IMEXLMMSpectrum sp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  if (sp->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(sp->A0, PetscObjectComm((PetscObject)sp), PETSC_ERR_ARG_WRONGSTATE, "There is nothing to analyse: call IMEXLMMSpectrumSetOperators() first");
  sp->setupcalled = PETSC_TRUE;
  sp->directerror = PETSC_MAX_REAL;
  PetscCall(SpectrumInitializeSlepc());
  PetscCall(SpectrumCreateOperators(sp));
  PetscCall(MatHasOperation(sp->L, MATOP_MULT_TRANSPOSE, &sp->transposable));
  PetscCall(CheckSymmetryAndSign(sp));
  if (!sp->failed) PetscCall(SpectrumFindNullSpace(sp));
  if (!sp->failed) PetscCall(TwinSetUp(sp));
  if (sp->twinned) { /* its own solver stays idle, but shows the options */
    KSP ksp;

    PetscCall(IMEXLMMSpectrumGetKSP(sp, &ksp));
    sp->lent = PETSC_FALSE;
    PetscCall(KSPSetFromOptions(ksp));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!sp->failed) PetscCall(SetUpSolver(sp));
  if (!sp->failed) PetscCall(CheckDefinite(sp));
  if (!sp->failed) PetscCall(SpectrumCheckNullSpace(sp));
  if (!sp->failed) PetscCall(EstimateRadius(sp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the sets computed again, at a tighter tolerance. They keep their places, as the user may hold pointers. */
PetscErrorCode SpectrumRefine(IMEXLMMSpectrum sp)
{
  const PetscReal before = SpectrumTolerance(sp);

  PetscFunctionBegin;
  sp->refined = PETSC_TRUE;
  if (SpectrumTolerance(sp) == before) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FollowTolerance(sp));
  for (Range range = sp->ranges; range; range = range->next) range->stage = RANGE_PROBED, range->n = range->inner.n = range->outer.n = 0;
  for (PetscInt i = 0; i < 2; i++) PetscCall(MFNDestroy(&sp->mfn[i]));
  sp->eigenstage = RANGE_PROBED;
  PetscFunctionReturn(PETSC_SUCCESS);
}
