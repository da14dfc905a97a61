/* The default preconditioner of a sparse definite matrix: the cheapest of full factors on each rank, incomplete ones, and multigrid.
   The work of a solve is counted in products with the matrix, so each switch lies where both sides cost about the same. */
#include "spectrumimpl.h"

#define MULTIGRID_WORK 150  /* of a solve to six digits, with its share of the set-up: more spares memory-hungry set-ups, less spares iterations */
#define ITERATION_WORK 3    /* of CG with an incomplete factor */
#define SOLVES         50   /* that share the cost of a factorization, as in a short analysis */
#define LIFT           1e-9 /* of the diagonal of a singular matrix: more blurs its lowest modes, less magnifies rounding in its null space */

/* The reverse Cuthill-McKee envelope holds the factor, and is known without forming it */
static PetscErrorCode FactorWork(Mat block, PetscReal *factor, PetscReal *solve)
{
  IS              rows, columns, inverse;
  const PetscInt *place;
  PetscInt        n;

  PetscFunctionBegin;
  *factor = *solve = 0;
  PetscCall(MatGetSize(block, &n, NULL));
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOrdering(block, MATORDERINGRCM, &rows, &columns));
  PetscCall(ISInvertPermutation(rows, PETSC_DECIDE, &inverse));
  PetscCall(ISGetIndices(inverse, &place));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt *column;
    PetscInt        count, width = 0;

    PetscCall(MatGetRow(block, i, &count, &column, NULL));
    for (PetscInt k = 0; k < count; k++) width = PetscMax(width, place[i] - place[column[k]]);
    PetscCall(MatRestoreRow(block, i, &count, &column, NULL));
    *factor += (PetscReal)width * (PetscReal)width / 2;
    *solve += 2 * (PetscReal)width + 1;
  }
  PetscCall(ISRestoreIndices(inverse, &place));
  PetscCall(ISDestroy(&inverse));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of one solve among so many. With exact blocks, CG ends after one iteration more than there are unknowns that couple the ranks */
PetscErrorCode SpectrumFactorWork(Mat P, PetscInt solves, PetscReal *products)
{
  PetscReal work[3]; /* to factor, to solve, and the couplings */
  PetscInt  ghosts = 0;
  PetscBool spread;
  MatInfo   info;
  Mat       block, rest;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(P, &block));
  PetscCall(FactorWork(block, &work[0], &work[1]));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)P, MATMPIAIJ, &spread));
  if (spread) PetscCall(MatMPIAIJGetSeqAIJ(P, NULL, &rest, NULL));
  if (spread) PetscCall(MatGetSize(rest, NULL, &ghosts));
  work[2] = (PetscReal)ghosts;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, work, 3, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)P)));
  PetscCall(MatGetInfo(P, MAT_GLOBAL_SUM, &info));
  *products = (work[0] / (PetscReal)solves + (work[2] + 2) * (work[1] + info.nz_used)) / info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks must be definite even where the matrix is not, so that CG notices. ILU may not be, and PETSc's Cholesky is not Hermitian. */
static PetscErrorCode SetBlocks(PC pc, PetscBool full, PetscBool hermitian)
{
  const PCType exact = PetscDefined(USE_COMPLEX) || !hermitian ? PCLU : PCCHOLESKY, incomplete = PetscDefined(USE_COMPLEX) ? PCSOR : PCICC;
  KSP         *block;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(PCSetUp(pc));
  PetscCall(PCBJacobiGetSubKSP(pc, &n, NULL, &block));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(KSPGetPC(block[i], &pc));
    PetscCall(PCSetType(pc, full ? exact : incomplete));
    PetscCall(PCFactorSetShiftType(pc, hermitian ? MAT_SHIFT_POSITIVE_DEFINITE : MAT_SHIFT_NONZERO));
    if (full) PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGRCM));
    PetscCall(PCSetFromOptions(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern does not tell how a mass term or the coefficients help an incomplete factor, so one solve is tried */
static PetscErrorCode IsSlow(IMEXLMMSpectrum sp, PC pc, PetscReal rival, PetscBool *slow)
{
  KSP                trial;
  KSPConvergedReason reason;
  Vec               *v;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &trial));
  PetscCall(KSPSetType(trial, KSPCG));
  PetscCall(KSPSetPC(trial, pc));
  PetscCall(KSPSetTolerances(trial, 1e-6, 0, 1e12, (PetscInt)(rival / ITERATION_WORK) + 1));
  PetscCall(VecDuplicateVecs(sp->work[0], 2, &v));
  PetscCall(SpectrumNoise(sp, 3, v[0]));
  PetscCall(KSPSolve(trial, v[0], v[1]));
  PetscCall(KSPGetConvergedReason(trial, &reason));
  *slow = (PetscBool)(reason == KSP_DIVERGED_ITS);
  PetscCall(VecDestroyVecs(2, &v));
  PetscCall(KSPDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Lift(PC pc)
{
  Mat A, P, lifted;
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, &P));
  PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &lifted));
  PetscCall(MatCreateVecs(P, &diagonal, NULL));
  PetscCall(MatGetDiagonal(P, diagonal));
  PetscCall(VecScale(diagonal, LIFT));
  PetscCall(MatDiagonalSet(lifted, diagonal, ADD_VALUES));
  PetscCall(PCSetOperators(pc, A, lifted));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(&lifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumFactorBlocks(PC pc, PetscBool hermitian, PetscBool singular)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCBJACOBI));
  if (singular) PetscCall(Lift(pc));
  PetscCall(SetBlocks(pc, PETSC_TRUE, hermitian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes a PCBJACOBI whose matrix is AIJ with a positive diagonal, or makes it a PCGAMG unless options ask for blocks */
PetscErrorCode SpectrumPrecondition(IMEXLMMSpectrum sp, PC pc, PetscBool singular)
{
  const char *const names[] = {"-pc_type", "-sub_pc_type"};
  PetscBool         asked = PETSC_FALSE, slow = PETSC_FALSE;
  PetscReal         full = 0;
  Mat               P;

  PetscFunctionBegin;
  if (singular) PetscCall(Lift(pc));
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(SpectrumFactorWork(P, SOLVES, &full));
  PetscCall(SetBlocks(pc, PETSC_FALSE, PETSC_TRUE));
  for (PetscInt i = 0; i < 2 && !asked; i++) PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, names[i], &asked));
  if (!asked) PetscCall(IsSlow(sp, pc, PetscMin(full, MULTIGRID_WORK), &slow));
  if (slow && full <= MULTIGRID_WORK) PetscCall(SetBlocks(pc, PETSC_TRUE, PETSC_TRUE));
  else if (slow) {
    PetscCall(MatSetNullSpace(P, sp->nullspace));
    PetscCall(PCSetType(pc, PCGAMG));
    PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
    PetscCall(PCSetFromOptions(pc));
  }
  PetscCall(PetscInfo(sp, "Preconditioner: %s\n", !slow ? "incomplete factors" : full <= MULTIGRID_WORK ? "full factors" : "multigrid"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For -L or its Hermitian part; NULL unless that is sparse and may be definite. It belongs to the analysis. */
PetscErrorCode SpectrumPreconditionL(IMEXLMMSpectrum sp, PetscBool hermitian, PC *result)
{
  PC       *pc      = &sp->inversepc[hermitian ? 1 : 0];
  PetscReal highest = 0, full = 0;
  PetscBool whole;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(SpectrumAssemble(sp));
  if (sp->sparseL && !*pc) {
    PetscCall(MatGetDiagonal(sp->sparseL, sp->work[0]));
    PetscCall(VecMax(sp->work[0], NULL, &highest));
  }
  if (highest < 0) {
    PetscCall(SpectrumFactorWork(sp->sparseL, SOLVES, &full));
    whole = (PetscBool)(!hermitian && full <= MULTIGRID_WORK);
    PetscCall(whole ? SpectrumCopyNegated(sp->sparseL, &P) : SpectrumCombine(sp, -0.5, -0.5, &P));
    PetscCall(PCCreate(PetscObjectComm((PetscObject)sp), pc));
    PetscCall(SpectrumAdopt(sp, (PetscObject)*pc));
    PetscCall(PCAppendOptionsPrefix(*pc, "inverse_"));
    PetscCall(PCSetOperators(*pc, P, P));
    PetscCall(MatDestroy(&P));
    PetscCall(PCSetType(*pc, PCBJACOBI));
    PetscCall(whole ? SpectrumFactorBlocks(*pc, PETSC_FALSE, PETSC_TRUE) : SpectrumPrecondition(sp, *pc, PETSC_TRUE));
  }
  *result = *pc;
  PetscFunctionReturn(PETSC_SUCCESS);
}
