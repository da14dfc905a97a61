/* Where the Jacobian comes from, if the application's lacks G or is not the derivative. Its matrices get only what it writes itself. */
#include "jacobian.h"

#define MOST_COLOURS 100 /* a Jacobian that takes more evaluations is unlikely to save as many Krylov iterations */

/* Where the application's Jacobian is differenced, the SNES's function has to be that of its own split meanwhile */
static PetscErrorCode OfOwnSplit(Jacobian *jac, SNES snes, Vec U, Mat A, Mat P, void *ctx)
{
  Equation  *eq    = jac->eq;
  const Part part  = eq->posed.part;
  Vec        whole = NULL;

  PetscFunctionBegin;
  if (snes->dm == eq->hooked) PetscCall(ScratchGet(eq->scratch, &whole));
  if (whole) PetscCall(VecCopy(snes->vec_func, whole));
  eq->posed.part = eq->own;
  PetscCall(ColouringApply(jac, snes, jac->under.function, U, A, P, ctx));
  eq->posed.part = part;
  if (whole) PetscCall(VecCopy(whole, snes->vec_func));
  PetscCall(ScratchRestore(eq->scratch, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += factor A */
static PetscErrorCode Add(Mat sum, PetscReal factor, Mat A, MatStructure pattern)
{
  Mat       term;
  MatType   type;
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(PetscObjectObjectTypeCompare((PetscObject)sum, (PetscObject)A, &same));
  PetscCall(same ? PetscObjectReference((PetscObject)(term = A)) : MatDuplicate(A, MAT_COPY_VALUES, &term)); /* a conversion may take its source apart */
  PetscCall(MatGetType(sum, &type));
  if (!same) PetscCall(MatConvert(term, type, MAT_INPLACE_MATRIX, &term));
  PetscCall(MatAXPY(sum, factor, term, pattern));
  PetscCall(MatDestroy(&term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's matrices, of which the first is the second if it has no entries of its own. Only a sum can do without those of a shell. */
static PetscErrorCode Models(const Jacobian *jac, Mat model[2])
{
  PetscBool free, stored;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)jac->under.A, MATMFFD, &free));
  PetscCall(ColouringIsStored(jac->under.A, &stored));
  model[0] = free || (!stored && jac->memory.source == SOURCE_SUMMED) ? jac->under.P : jac->under.A, model[1] = jac->under.P;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Differences of the whole equation, or for a sum those of G. That leaves exact what the application knows, such as a null space. */
static PetscErrorCode Colour(Jacobian *jac, SNES snes, Vec U, PetscBool *complete)
{
  const Part part = jac->eq->posed.part;

  PetscFunctionBegin;
  if (jac->memory.source == SOURCE_SUMMED) jac->eq->posed.part = PART_G;
  PetscCall(ColouringApply(jac, snes, NULL, U, jac->stored[2], jac->stored[2], complete));
  jac->eq->posed.part = part;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills our copies. What the application's second matrix has beyond its first stays, such as a pressure mass for a Schur complement. */
static PetscErrorCode Fill(Jacobian *jac, SNES snes, Vec U, MatStructure pattern, PetscBool *complete, void *ctx)
{
  Mat             model[2], term[2] = {NULL, NULL}, *stored = jac->stored;
  const PetscBool summed = (PetscBool)(jac->memory.source == SOURCE_SUMMED), two = (PetscBool)(stored[0] != stored[1]);

  PetscFunctionBegin;
  PetscCall(Models(jac, model));
  PetscCall(MatSetUnfactored(stored[1]));
  if (summed || two) PetscCall(OfOwnSplit(jac, snes, U, jac->under.A, jac->under.P, ctx));
  PetscCall(stored[2] ? Colour(jac, snes, U, complete) : EquationJacobianOfG(jac->eq, jac->eq->posed.time, U, &term[0], &term[1]));
  for (PetscInt i = 0; i <= (PetscInt)two; i++) {
    if (stored[i] != stored[2]) PetscCall(MatZeroEntries(stored[i]));
    if (summed && jac->eq->own == PART_NAMED) PetscCall(MatShift(stored[i], jac->eq->posed.shift));
    else if (summed || i) PetscCall(Add(stored[i], 1, model[i], pattern));
    if (!summed && i) PetscCall(Add(stored[i], -1, model[0], pattern));
    if (term[0] || (stored[2] && stored[i] != stored[2])) PetscCall(Add(stored[i], summed ? -1 : 1, term[0] ? term[0] : stored[2], pattern));
    PetscCall(OperatorCopyNullSpaces(model[i], stored[i]));
  }
  if (!two && jac->under.A != model[0]) PetscCall(MatAssemblyBegin(jac->under.A, MAT_FINAL_ASSEMBLY));
  if (!two && jac->under.A != model[0]) PetscCall(MatAssemblyEnd(jac->under.A, MAT_FINAL_ASSEMBLY));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&term[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application has no Jacobian of G on coarse grids, so those are coloured */
static PetscErrorCode Form(SNES snes, Vec U, Mat A, Mat P, void *ctx)
{
  Equation *eq;
  Jacobian *jac;
  PetscBool fine = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(GridsLocate(snes, &eq, &fine));
  jac = (Jacobian *)eq->solver;
  if (jac->stored[0]) PetscCall(fine ? Fill(jac, snes, U, SUBSET_NONZERO_PATTERN, NULL, ctx) : ColouringApply(jac, snes, NULL, U, P, P, NULL));
  else PetscCall(OfOwnSplit(jac, snes, U, fine && jac->over.A ? jac->under.A : A, P, ctx));
  if (!fine || !jac->made) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorCopyNullSpaces(jac->under.A, A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether there can be a matrix on the application's pattern for this source. A shell preconditioner knows only what the application has written. */
static PetscErrorCode CanStore(Jacobian *jac, Vec U, PetscBool *can, PetscBool *coloured)
{
  Equation *eq = jac->eq;
  Mat       model[2], term[2] = {NULL, NULL};
  PetscBool shell, stored[2];
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(eq->ts->snes->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &shell, PCSHELL, PCMAT, ""));
  PetscCall(Models(jac, model));
  for (PetscInt i = 0; i < 2; i++) PetscCall(ColouringIsStored(model[i], &stored[i]));
  *can      = (PetscBool)(stored[0] && stored[1] && !shell && VectorIsHost(U));
  *coloured = PETSC_TRUE;
  if (jac->memory.source == SOURCE_SUMMED && (eq->own == PART_ALL || eq->posed.part != PART_ALL || !eq->hasG)) *can = PETSC_FALSE;
  if (!*can || jac->memory.source != SOURCE_SUMMED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EquationJacobianOfG(eq, eq->posed.time, U, &term[0], &term[1]));
  PetscCall(ColouringIsStored(term[0], &stored[0]));
  *coloured = (PetscBool)!stored[0];
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&term[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Our copies, unless colouring would be too dear or miss entries. PETSc colours a matrix of blocks block by block, so that is done in another. */
static PetscErrorCode CreateStored(Jacobian *jac, Vec U, PetscBool coloured)
{
  SNES          snes = jac->eq->ts->snes;
  Mat           model[2], *stored = jac->stored;
  MatFDColoring colouring;
  PetscInt      colours = 0;
  PetscBool     dense, blocked, complete = PETSC_TRUE;
  void         *ctx;

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(snes, NULL, NULL, NULL, &ctx));
  PetscCall(OfOwnSplit(jac, snes, U, jac->under.A, jac->under.P, ctx)); /* that completes its pattern */
  PetscCall(Models(jac, model));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(i && model[0] == model[1] ? PetscObjectReference((PetscObject)(stored[1] = stored[0])) : MatDuplicate(model[i], MAT_COPY_VALUES, &stored[i]));
    PetscCall(MatSetOption(stored[i], MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  }
  if (coloured) {
    PetscCall(ColouringIsDense(stored[0], &dense));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)stored[0], &blocked, MATSEQBAIJ, MATMPIBAIJ, ""));
    PetscCall(blocked || jac->memory.source == SOURCE_SUMMED ? MatConvert(stored[0], blocked ? MATAIJ : MATSAME, MAT_INITIAL_MATRIX, &stored[2])
                                                             : PetscObjectReference((PetscObject)(stored[2] = stored[0])));
    PetscCall(dense ? VecGetSize(U, &colours) : ColouringProvide(snes, stored[2], &colouring, &colours));
  }
  if (colours <= MOST_COLOURS) PetscCall(Fill(jac, snes, U, DIFFERENT_NONZERO_PATTERN, &complete, ctx));
  for (PetscInt i = 0; i < 3 && (colours > MOST_COLOURS || !complete); i++) PetscCall(MatDestroy(&stored[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SourceReset(Jacobian *jac)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&jac->made));
  for (PetscInt i = 0; i < 3; i++) PetscCall(MatDestroy(&jac->stored[i]));
  jac->over = (Operators){NULL, NULL, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While the SNES is borrowed and posed: takes the first source, from that of the memory on, that can be had at U. If the SNES is to
   `solve` by itself, it needs a matrix for the differences too. */
PetscErrorCode SourceTake(Jacobian *jac, Vec U, PetscBool solve)
{
  PetscInt *source = &jac->memory.source;
  PetscBool can = PETSC_FALSE, coloured = PETSC_FALSE, free, stored;

  PetscFunctionBegin;
  PetscCall(BorrowUncover(jac));
  PetscCall(SourceReset(jac));
  if (jac->eq->solve) jac->taken = *source = SOURCE_KRYLOV;
  if (jac->eq->solve) PetscFunctionReturn(PETSC_SUCCESS);
  jac->over.function = Form;
  PetscCall(BorrowCover(jac));
  for (; *source == SOURCE_SUMMED || *source == SOURCE_COLOURED; ++*source) {
    PetscCall(CanStore(jac, U, &can, &coloured));
    if (can) PetscCall(CreateStored(jac, U, coloured));
    if (jac->stored[0]) break;
  }
  jac->taken = *source;
  PetscCall(PetscObjectTypeCompare((PetscObject)jac->under.A, MATMFFD, &free));
  PetscCall(ColouringIsStored(jac->under.A, &stored));
  PetscCall(BorrowUncover(jac));
  if (jac->stored[0] && !free && !stored) { /* the shell, and what the copy has gained */
    PetscCall(MatCreateComposite(PetscObjectComm((PetscObject)U), 3, (Mat[]){jac->under.A, jac->stored[1], jac->under.P}, &jac->made));
    PetscCall(MatCompositeSetScalings(jac->made, (PetscScalar[]){1, 1, -1}));
  } else if (*source == SOURCE_KRYLOV && solve && !free) PetscCall(MatCreateSNESMF(jac->eq->ts->snes, &jac->made));
  jac->over = (Operators){jac->made || free ? jac->made : jac->stored[0], jac->stored[1], Form};
  PetscCall(BorrowCover(jac));
  PetscCall(PetscInfo(jac->eq->ts, "At t=%g: source of the Jacobian %d\n", (double)jac->eq->posed.time, (int)*source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
