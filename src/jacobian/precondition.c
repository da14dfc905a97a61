/* The application's KSP and PC: which matrices they get, and how much of them a solve goes through. */
#include "jacobian.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* A SNES may put hooks of its own in every KSP, which do nothing by default. A new one shows which those are. */
static PetscErrorCode IsHooked(KSP ksp, PetscBool *hooked)
{
  static PetscErrorCode (*idle[2])(KSP, Vec, Vec, void *);
  static PetscBool known;

  PetscFunctionBegin;
  if (!known) {
    SNES snes;
    KSP  model;

    PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
    PetscCall(SNESGetKSP(snes, &model));
    idle[0] = model->presolve, idle[1] = model->postsolve, known = PETSC_TRUE;
    PetscCall(SNESDestroy(&snes));
  }
  *hooked = (PetscBool)((ksp->presolve && ksp->presolve != idle[0]) || (ksp->postsolve && ksp->postsolve != idle[1]) || ksp->guess || ksp->pc->ops->presolve ||
                        ksp->pc->ops->postsolve || IMEXLMM_PC_PRESOLVE(ksp->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the KSP is the GMRES that PETSc has made, with nothing to miss if ours takes its place around the PC */
PetscErrorCode PreconditionerIsBare(const Jacobian *jac, PetscBool *bare)
{
  KSP       ksp    = jac->eq->ts->snes->ksp;
  PetscBool hooked = PETSC_FALSE;

  PetscFunctionBegin;
  *bare = PETSC_TRUE;
  if (jac->eq->solve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPGMRES, bare));
  PetscCall(IsHooked(ksp, &hooked));
  *bare =
    (PetscBool)(*bare && !jac->delicate && !jac->ownrtol && !hooked && ksp->converged == KSPConvergedDefault && !ksp->calc_sings && ksp->max_it >= MOST_OUTER);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a Jacobian has been formed. A factorization needs nothing but entries, so it can be given a new shift without the application.
   With a null space, or a tight Krylov method within, a right side of our own making might have no solution. */
PetscErrorCode PreconditionerExamine(Jacobian *jac)
{
  KSP          ksp = jac->eq->ts->snes->ksp;
  PC           pc;
  MatNullSpace spaces[4];
  PetscBool    factor, plain, nested, one, bare, dense, inplace = PETSC_FALSE, fills = PETSC_FALSE, hooked = PETSC_FALSE;

  PetscFunctionBegin;
  jac->delicate = PETSC_FALSE;
  if (jac->eq->solve) jac->shiftable = PETSC_FALSE;
  if (jac->eq->solve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(ksp, &pc));
  if (!((PetscObject)ksp)->type_name) PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_rtol", &jac->ownrtol));
  if (ksp->rtol != KSP_DEFAULT_RTOL) jac->ownrtol = PETSC_TRUE;
  for (PetscInt i = 0; i < 4; i++) PetscCall((i < 2 ? MatGetNullSpace : MatGetTransposeNullSpace)(i % 2 ? jac->P : jac->A, &spaces[i]));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &nested));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &one));
  PetscCall(PreconditionerIsBare(jac, &bare));
  jac->delicate = (PetscBool)(jac->memory.yielded || spaces[0] || spaces[1] || spaces[2] || spaces[3] ||
                              ((jac->eq->mask || jac->eq->unknowns) && (nested || !(bare || one || ksp->rtol > PetscSqrtReal(KSP_DEFAULT_RTOL)))));

  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factor, PCLU, PCILU, PCCHOLESKY, PCICC, ""));
  if (factor) PetscCall(PCFactorGetUseInPlace(pc, &inplace));
  if (inplace) PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &fills, PCLU, PCCHOLESKY, ""));
  if (fills) PetscCall(ColouringIsDense(jac->P, &dense));
  PetscCheck(!fills || dense, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "A complete factorization in place destroys the pattern that the next Jacobian needs: leave -pc_factor_in_place out");
  if (!factor) PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factor, PCBJACOBI, PCASM, PCREDUNDANT, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)jac->A, &plain, MATSEQAIJ, MATMPIAIJ, MATSEQDENSE, ""));
  PetscCall(IsHooked(ksp, &hooked));
  if (inplace && jac->A == jac->P) jac->free = PETSC_TRUE;
  jac->shiftable = (PetscBool)(jac->shiftable && (factor || !((PetscObject)pc)->type_name) && plain && jac->A == jac->P && !jac->free && !hooked);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid takes a matrix that it finds on its finest level for one that the user has put there */
static PetscErrorCode SetOperators(KSP ksp, Mat A, Mat P)
{
  PetscInt  levels = 0;
  PetscBool multigrid, set;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCMG, &multigrid));
  if (multigrid && ksp->pc->pmat) PetscCall(PCMGGetLevels(ksp->pc, &levels));
  if (levels > 1) {
    KSP smoother;
    Mat before = NULL;

    PetscCall(PCMGGetSmoother(ksp->pc, levels - 1, &smoother));
    PetscCall(KSPGetOperatorsSet(smoother, NULL, &set));
    if (set) PetscCall(KSPGetOperators(smoother, NULL, &before));
    if (before == ksp->pc->pmat && before != P) PetscCall(KSPSetOperators(smoother, A, P));
    if (before == ksp->pc->pmat && before != P) PetscCall(PCMGSetResidual(ksp->pc, levels - 1, NULL, A));
  }
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Visits the factorizations in a PC. One that has failed would go on saying so, unless that is cleared. The least pivot goes from one value to another. */
static PetscErrorCode Visit(PC pc, PetscBool clear, PetscReal from, PetscReal to)
{
  KSP               *inner = NULL, whole;
  PetscInt           n     = 0;
  PetscBool          factor, is[3];
  PetscReal          pivot = 0;
  MatFactorShiftType shift = MAT_SHIFT_NONE;
  Mat                F     = NULL;

  PetscFunctionBegin;
  if (clear) PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factor, PCLU, PCILU, PCCHOLESKY, PCICC, ""));
  if (factor) PetscCall(PCFactorGetZeroPivot(pc, &pivot));
  if (factor) PetscCall(PCFactorGetShiftType(pc, &shift));
  if (pivot == from && shift == MAT_SHIFT_NONE) PetscCall(PCFactorSetZeroPivot(pc, to));
  if (!pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  if (factor && clear) PetscCall(PCFactorGetMatrix(pc, &F));
  if (F) PetscCall(MatFactorClearError(F));
  for (PetscInt i = 0; i < 3; i++) PetscCall(PetscObjectTypeCompare((PetscObject)pc, ((const char *[]){PCBJACOBI, PCASM, PCREDUNDANT})[i], &is[i]));
  if (is[0] || is[1]) PetscCall((is[0] ? PCBJacobiGetSubKSP : PCASMGetSubKSP)(pc, &n, NULL, &inner));
  if (is[2]) PetscCall(PCRedundantGetKSP(pc, &whole));
  for (PetscInt i = 0; i < (is[2] ? 1 : n); i++) PetscCall(Visit((is[2] ? whole : inner[i])->pc, clear, from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's default test for a zero pivot would depend on the units, so it is off meanwhile. A dense factorization reports one as an error,
   and outside a solve, so would a strict KSP the few iterations that estimate an eigenvalue. */
static PetscErrorCode SetUp(Jacobian *jac, KSP ksp)
{
  const PetscReal usual = 100 * PETSC_MACHINE_EPSILON, none = 1 / PETSC_MAX_REAL;
  const PetscBool strict = ksp->errorifnotconverged;
  PetscErrorCode  error;
  PetscBool       dense;

  PetscFunctionBegin;
  ksp->errorifnotconverged = ksp->pc->erroriffailure = PETSC_FALSE;
  PetscCall(Visit(ksp->pc, PETSC_TRUE, usual, none));
  PetscCall(PetscObjectTypeCompare((PetscObject)jac->P, MATSEQDENSE, &dense));
  if (dense) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  error = PCSetUp(ksp->pc);
  if (dense) PetscCall(PetscPopErrorHandler());
  if (dense && error) IMEXLMMPCForgetValues(ksp->pc);
  if (dense && error == PETSC_ERR_MAT_LU_ZRPVT) jac->sound = PETSC_FALSE;
  else {
    if (!dense) PetscCall(error);
    PetscCall(KSPSetUp(ksp));
    PetscCall(Visit(ksp->pc, PETSC_FALSE, usual, none)); /* its blocks may be new */
    PetscCall(KSPSetUpOnBlocks(ksp));
  }
  PetscCall(Visit(ksp->pc, PETSC_FALSE, none, usual));
  ksp->errorifnotconverged = ksp->pc->erroriffailure = strict;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the preconditioner up for the shift that the memory has. Once there is a copy it keeps that, which spares it a new ordering. */
PetscErrorCode PreconditionerLoad(Jacobian *jac)
{
  KSP             ksp    = jac->eq->ts->snes->ksp;
  const PetscReal offset = jac->memory.factored - jac->memory.shift;
  PetscLogDouble  flops[2];
  const PetscBool moved = (PetscBool)!SameShift(jac->memory.factored, jac->loaded);
  PetscBool       algebraic;
  Vec             D;

  PetscFunctionBegin;
  jac->loaded = jac->memory.factored;
  if (jac->eq->solve || !jac->sound) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCGAMG, &algebraic));
  if (algebraic && moved) IMEXLMMPCForgetPattern(ksp->pc); /* it would keep the aggregates and eigenvalues of the old shift */
  if (jac->shiftable && offset != 0 && !jac->shifted) {
    PetscCall(MatDuplicate(jac->A, MAT_DO_NOT_COPY_VALUES, &jac->shifted));
    PetscCall(MatSetOption(jac->shifted, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(OperatorCopyNullSpaces(jac->A, jac->shifted));
  }
  if (jac->shifted) {
    PetscCall(MatCopy(jac->A, jac->shifted, SAME_NONZERO_PATTERN));
    PetscCall(ScratchGet(jac->eq->scratch, &D));
    PetscCall(VecCopy(jac->mass, D));
    PetscCall(VecScale(D, offset));
    PetscCall(jac->M ? MatAXPY(jac->shifted, offset, jac->M, SAME_NONZERO_PATTERN) : MatDiagonalSet(jac->shifted, D, ADD_VALUES));
    PetscCall(ScratchRestore(jac->eq->scratch, &D));
  }
  if (!ksp->vec_rhs) PetscCall(PetscObjectReference((PetscObject)(ksp->vec_rhs = jac->rows))); /* its work vectors are to be of this kind */
  if (!ksp->vec_sol) PetscCall(PetscObjectReference((PetscObject)(ksp->vec_sol = jac->rows)));
  PetscCall(SetOperators(ksp, jac->shifted ? jac->shifted : jac->A, jac->shifted ? jac->shifted : jac->P));
  PetscCall(PetscGetFlops(&flops[0]));
  PetscCall(SetUp(jac, ksp));
  PetscCall(PetscGetFlops(&flops[1]));
  jac->flops[1] = (PetscReal)(flops[1] - flops[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As far as that is known: some types get their operations only as they are set up */
PetscErrorCode PreconditionerRequireTranspose(const Jacobian *jac)
{
  const Equation *eq = jac->eq;
  PC              pc = eq->ts->snes && eq->ts->snes->ksp ? eq->ts->snes->ksp->pc : NULL;

  PetscFunctionBegin;
  PetscCheck(!eq->solve || eq->transpose, PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_SUP,
             "An adjoint needs the transpose of the direct solver: call TSIMEXLMMSetImplicitSolveTranspose()");
  PetscCheck(eq->solve || !pc || !pc->ops->apply || pc->ops->applytranspose, PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_SUP,
             "An adjoint needs the transpose of the preconditioner, which this PC of type %s lacks: use another -pc_type, or for a shell call "
             "PCShellSetApplyTranspose()",
             ((PetscObject)pc)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X is near the solution for the right side B: by the direct solver, the PC or the whole KSP */
PetscErrorCode PreconditionerApply(Jacobian *jac, Vec B, Vec X)
{
  Equation *eq  = jac->eq;
  KSP       ksp = eq->ts->snes->ksp;

  PetscFunctionBegin;
  if (eq->solve) PetscCall((jac->transposed ? EquationSolveTranspose : EquationSolve)(eq, eq->posed.time, eq->posed.shift, B, X));
  else if (jac->bare) PetscCall((jac->transposed ? PCApplyTranspose : PCApply)(ksp->pc, B, X));
  else {
    PetscCall(VecZeroEntries(X));
    PetscCall((jac->transposed ? KSPSolveTranspose : KSPSolve)(ksp, B, X));
  }
  jac->iterations += eq->solve || jac->bare ? 1 : ksp->its;
  PetscFunctionReturn(PETSC_SUCCESS);
}
