/* The Jacobian of the whole equation, for a split that takes G in. The application's matrices get only what it writes itself. */
#include "splitimpl.h"

#define MOST_COLOURS 100  /* a Jacobian that takes more evaluations is unlikely to save as many Krylov iterations */
#define AGREEMENT    1e-2 /* a coloured Jacobian that is off by more lacks entries that matter */

/* The Jacobian of the application's own split. Where that is differenced, the SNES's function has to leave G out meanwhile. */
static PetscErrorCode OfOwnSplit(Split split, SNES snes, PetscBool fine, Vec U, Mat A, Mat P, void *ctx)
{
  Source   *source = &split->source;
  DMTS      callbacks;
  Vec       whole = NULL;
  PetscBool analytic;

  PetscFunctionBegin;
  PetscCall(DMGetDMTS(snes->dm, &callbacks));
  analytic        = (PetscBool)((source->under.function == SNESTSFormJacobian || source->under.function == NewtonFormOwnJacobian) &&
                         callbacks->ops->ijacobian != TSComputeIJacobianDefaultColor);
  source->partial = PETSC_TRUE;
  if (fine && !analytic) {
    PetscCall(ScratchGet(split->equation.scratch, &whole));
    PetscCall(VecCopy(snes->vec_func, whole));
    PetscCall(SNESComputeFunction(snes, U, snes->vec_func));
  }
  PetscCallBack("SNES callback Jacobian", (*source->under.function)(snes, U, A, P, ctx));
  source->partial = PETSC_FALSE;
  if (whole) PetscCall(VecCopy(whole, snes->vec_func));
  PetscCall(ScratchRestore(split->equation.scratch, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ByApplication(SNES snes, Vec U, Mat A, Mat P, void *ctx)
{
  Split     split;
  PetscBool fine = PETSC_TRUE, free;

  PetscFunctionBegin;
  PetscCall(GridsLocate(snes, &split, &fine));
  free = (PetscBool)(A == split->source.free);
  PetscCall(OfOwnSplit(split, snes, fine, U, free ? split->source.under.A : A, P, ctx));
  if (!free) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMFFDSetBase(A, U, NULL));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ByColouring(SNES snes, Vec U, PETSC_UNUSED Mat A, Mat P, PETSC_UNUSED void *ctx)
{
  MatFDColoring colouring;
  PetscBool     dense;

  PetscFunctionBegin;
  PetscCall(ColouringIsDense(P, &dense));
  if (!dense) PetscCall(ColouringProvide(snes, P, &colouring, NULL));
  PetscCall(dense ? SNESComputeJacobianDefault(snes, U, P, P, NULL) : MatFDColoringApply(P, colouring, U, snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsStored(Mat A, PetscBool *stored)
{
  PetscFunctionBegin;
  *stored = PETSC_FALSE;
  if (A) PetscCall(PetscObjectTypeCompareAny((PetscObject)A, stored, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQDENSE, MATMPIDENSE, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += factor A */
static PetscErrorCode Add(Mat sum, PetscReal factor, Mat A, MatStructure pattern)
{
  Mat       term;
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(PetscObjectObjectTypeCompare((PetscObject)sum, (PetscObject)A, &same));
  PetscCall(same ? PetscObjectReference((PetscObject)(term = A)) : MatConvert(A, ((PetscObject)sum)->type_name, MAT_INITIAL_MATRIX, &term));
  PetscCall(MatAXPY(sum, factor, term, pattern));
  PetscCall(MatDestroy(&term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application has no Jacobian of G on coarse grids */
static PetscErrorCode BySum(SNES snes, Vec U, Mat A, Mat P, void *ctx)
{
  Split     split;
  Mat       B[2];
  PetscBool fine = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(GridsLocate(snes, &split, &fine));
  if (!fine) {
    PetscCall(ByColouring(snes, U, A, P, ctx));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatZeroEntries(P));
  if (split->own->whole) PetscCall(MatShift(P, split->newton.shift));
  else {
    PetscCall(OfOwnSplit(split, snes, fine, U, split->source.under.A, split->source.under.P, ctx));
    PetscCall(Add(P, 1, split->source.under.A, SUBSET_NONZERO_PATTERN));
  }
  PetscCall(EquationJacobianOfG(&split->equation, split->newton.time, U, &B[0], &B[1]));
  if (B[0]) PetscCall(Add(P, -1, B[0], SUBSET_NONZERO_PATTERN));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&B[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(void *snes, Vec U, Vec F)
{
  return ColouringEvaluate((SNES)snes, U, F, NULL);
}

/* The Jacobian of the SNES's function by differences, about a base that has yet to be set */
PetscErrorCode SourceProvideFree(Split split)
{
  SNES     snes = split->equation.ts->snes;
  Vec      like = split->equation.scratch->like;
  Mat     *free = &split->source.free;
  PetscInt n, N;

  PetscFunctionBegin;
  if (*free) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(like, &n));
  PetscCall(VecGetSize(like, &N));
  PetscCall(MatCreateMFFD(PetscObjectComm((PetscObject)snes), n, n, N, N, free));
  PetscCall(MatMFFDSetFunction(*free, Evaluate, snes));
  PetscCall(MatMFFDSetOptionsPrefix(*free, ((PetscObject)snes)->prefix));
  PetscCall(MatSetFromOptions(*free));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix of ours on the pattern of the application's, for a sum or for colouring; none if the source cannot be had */
static PetscErrorCode CreateStored(Split split, SourceType type, Vec U)
{
  Source       *source = &split->source;
  SNES          snes   = split->equation.ts->snes;
  const Mat     model  = type == SOURCE_SUMMED ? source->under.A : source->under.P;
  Mat           B[2]   = {NULL, NULL};
  MatFDColoring colouring;
  PetscInt      colours = 0;
  PetscBool     possible, shell, dense, blocked;
  PC            pc;
  void         *ctx;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &shell, PCSHELL, PCMAT, ""));
  PetscCall(IsStored(model, &possible));
  PetscCall(ColouringIsDense(model, &dense));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)model, &blocked, MATSEQBAIJ, MATMPIBAIJ, ""));
  if (possible)
    PetscCall(PetscObjectObjectTypeCompare((PetscObject)model, (PetscObject)source->under.P, &possible)); /* a factorization cannot change its type */
  if (!possible || shell || (blocked && type == SOURCE_COLOURED) || !VectorIsHost(U) || (type == SOURCE_SUMMED && !split->own->splits))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (type == SOURCE_SUMMED) PetscCall(EquationJacobianOfG(&split->equation, split->newton.time, U, &B[0], &B[1]));
  if (type == SOURCE_SUMMED) PetscCall(IsStored(B[0], &possible));
  if (possible) {
    PetscCall(SNESGetJacobian(snes, NULL, NULL, NULL, &ctx));
    PetscCall(OfOwnSplit(split, snes, PETSC_TRUE, U, source->under.A, source->under.P, ctx)); /* that completes its pattern */
    PetscCall(MatDuplicate(model, MAT_COPY_VALUES, &source->stored));
    PetscCall(MatSetOption(source->stored, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    if (B[0]) PetscCall(Add(source->stored, 1, B[0], DIFFERENT_NONZERO_PATTERN));
  }
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&B[i]));
  if (!possible || type == SOURCE_SUMMED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(dense ? VecGetSize(U, &colours) : ColouringProvide(snes, source->stored, &colouring, &colours));
  possible = (PetscBool)(colours <= MOST_COLOURS);
  if (possible) PetscCall(ByColouring(snes, U, source->stored, source->stored, NULL));
  if (possible) PetscCall(ColouringIsComplete(snes, U, source->stored, AGREEMENT, &possible));
  if (!possible) PetscCall(MatDestroy(&source->stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While the SNES is borrowed and posed: takes the first source from this one on that can be had at U */
PetscErrorCode SourceTake(Split split, SourceType type, Vec U)
{
  Source *source = &split->source;

  PetscFunctionBegin;
  PetscCall(BorrowUncover(split));
  PetscCall(MatDestroy(&source->stored));
  source->type = split->own->direct ? SOURCE_KRYLOV : type;
  source->over = (Operators){NULL, NULL, ByApplication};
  if (split->own->direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BorrowCover(split));
  for (; source->type == SOURCE_SUMMED || source->type == SOURCE_COLOURED; source->type = (SourceType)(source->type + 1)) {
    PetscCall(CreateStored(split, source->type, U));
    if (source->stored) break;
  }
  PetscCall(BorrowUncover(split));
  if (source->stored) source->over = (Operators){source->stored, source->stored, source->type == SOURCE_SUMMED ? BySum : ByColouring};
  if (source->type == SOURCE_KRYLOV) PetscCall(SourceProvideFree(split));
  if (source->type == SOURCE_KRYLOV) source->over.A = source->free;
  PetscCall(BorrowCover(split));
  PetscCall(PetscInfo(split->equation.ts, "At t=%g: source of the Jacobian %d\n", (double)split->newton.time, (int)source->type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the Jacobian leaves G out */
PetscBool SourceIsPartial(Split split)
{
  return (PetscBool)(split->source.type == SOURCE_APPLICATION && split->own->splits && split->equation.hasG);
}

PetscErrorCode SourceReset(Split split)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&split->source.stored));
  PetscCall(MatDestroy(&split->source.free));
  split->source = (Source){.type = SOURCE_APPLICATION};
  PetscFunctionReturn(PETSC_SUCCESS);
}
