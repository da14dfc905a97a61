/* Hands a linearization to the IMEXLMMSpectrum. The callbacks keep seeing the application's vectors, whatever the analysis uses.
   Algebraic rows and columns give way to a diagonal, whose one eigenvalue lies amid the others. */
#include "choiceimpl.h"

/* y = A0 x, L x or its adjoint on the differential unknowns; where the theory applies, A0 and M are Hermitian */
static PetscErrorCode Apply(Pencil *pencil, PetscBool full, PetscBool adjoint)
{
  const Linearization *lin = &pencil->lin;
  Vec                  x = pencil->x, y = pencil->y, w = pencil->w;

  PetscFunctionBegin;
  if (lin->mask) PetscCall(VecPointwiseMult(x, lin->mask, x));
  if (full && lin->whole) {
    PetscCall(VecCopy(x, y));
    PetscCall(VecScale(y, -lin->shift));
  } else PetscCall(MatMult(lin->A0, x, y));
  if (full && lin->B) {
    PetscCall(adjoint ? MatMultHermitianTranspose(lin->B, x, w) : MatMult(lin->B, x, w));
    PetscCall(VecAXPY(y, 1, w));
  }
  if (full && pencil->mass != 0) {
    if (lin->M) PetscCall(MatMult(lin->M, x, w));
    PetscCall(VecAXPY(y, -pencil->mass, lin->M ? w : x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = y on the differential rows, and factor X on the others */
static PetscErrorCode Deliver(Pencil *pencil, PetscReal factor, Vec X, Vec Y)
{
  PetscFunctionBegin;
  if (pencil->lin.mask) {
    PetscCall(VectorTransfer(pencil->x, SCATTER_REVERSE, X, 0));
    PetscCall(VecPointwiseMult(pencil->w, pencil->lin.mask, pencil->x));
    PetscCall(VecAXPY(pencil->x, -1, pencil->w));
    PetscCall(VecPointwiseMult(pencil->y, pencil->lin.mask, pencil->y));
    PetscCall(VecAXPY(pencil->y, factor, pencil->x));
  }
  PetscCall(VectorTransfer(pencil->y, SCATTER_FORWARD, Y, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat A, PetscBool full, PetscBool adjoint, Vec X, Vec Y)
{
  Pencil *pencil;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &pencil));
  PetscCall(VectorTransfer(pencil->x, SCATTER_REVERSE, X, 0));
  IMEXLMMCallWithNewStack(Apply(pencil, full, adjoint));
  PetscCall(Deliver(pencil, pencil->fill[full], X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_A0(Mat A, Vec X, Vec Y)
{
  return Multiply(A, PETSC_FALSE, PETSC_FALSE, X, Y);
}

static PetscErrorCode MatMult_L(Mat L, Vec X, Vec Y)
{
  return Multiply(L, PETSC_TRUE, PETSC_FALSE, X, Y);
}

static PetscErrorCode MatMultTranspose_L(Mat L, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(X, Y));
  PetscCall(VecConjugate(Y));
  PetscCall(Multiply(L, PETSC_TRUE, PETSC_TRUE, Y, Y));
  PetscCall(VecConjugate(Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Direct(PC pc, Vec B, Vec X)
{
  Pencil *pencil;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &pencil));
  PetscCall(VectorTransfer(pencil->x, SCATTER_REVERSE, B, 0));
  if (pencil->lin.mask) PetscCall(VecPointwiseMult(pencil->x, pencil->lin.mask, pencil->x));
  IMEXLMMCallWithNewStack(LinearizationSolve(&pencil->lin, pencil->x, pencil->y));
  PetscCall(Deliver(pencil, pencil->lin.mask ? -1 / pencil->fill[0] : 0, B, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of A with the algebraic rows and columns replaced, or NULL unless A is assembled */
static PetscErrorCode StoredPart(const Pencil *pencil, Mat A, Mat *part)
{
  Vec mask;

  PetscFunctionBegin;
  *part = NULL;
  if (A) PetscCall(SpectrumCopyStored(A, part));
  if (!*part || !pencil->lin.mask) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(*part, &mask, NULL));
  PetscCall(VectorTransfer(pencil->lin.mask, SCATTER_FORWARD, mask, 0));
  PetscCall(MatDiagonalScale(*part, mask, mask));
  PetscCall(VecShift(mask, -1));
  PetscCall(VecScale(mask, -pencil->fill[0]));
  PetscCall(MatSetOption(*part, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(*part, mask, ADD_VALUES));
  PetscCall(VecDestroy(&mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rayleigh quotients of a rough vector. Dropping the algebraic unknowns is exact only if they are `closed`: if they do not
   depend on the others, as in Dirichlet conditions. */
static PetscErrorCode Sound(Pencil *pencil, PetscBool *closed)
{
  PetscScalar below, above;
  PetscReal   length, all, rest;

  PetscFunctionBegin;
  PetscCall(VectorSetNoise(pencil->x, 0));
  PetscCall(Apply(pencil, PETSC_TRUE, PETSC_FALSE));
  PetscCall(VecDot(pencil->y, pencil->x, &above));
  PetscCall(Apply(pencil, PETSC_FALSE, PETSC_FALSE));
  PetscCall(VecDot(pencil->y, pencil->x, &below));
  pencil->typical = below != 0 ? PetscRealPart(above / below) : 1;
  if (!pencil->lin.mask) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(pencil->x, NORM_2, &length));
  PetscCall(VecPointwiseMult(pencil->w, pencil->lin.mask, pencil->y));
  PetscCall(VecAXPY(pencil->w, -1, pencil->y));
  PetscCall(VecNorm(pencil->y, NORM_2, &all));
  PetscCall(VecNorm(pencil->w, NORM_2, &rest));
  *closed         = (PetscBool)(length > 0 && rest <= 100 * PETSC_MACHINE_EPSILON * all);
  pencil->fill[0] = below != 0 ? PetscRealPart(below) / (length * length) : -1;
  pencil->fill[1] = pencil->typical * pencil->fill[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilCreate(Chooser *chooser, const Moment *moment, Pencil *pencil)
{
  PetscFunctionBegin;
  *pencil = (Pencil){.chooser = chooser, .moment = moment};
  PetscCall(LinearizationCreate(chooser->split, moment->time, moment->step, moment->state, &pencil->lin));
  PetscCall(VecDuplicate(moment->state, &pencil->x));
  PetscCall(VecDuplicate(moment->state, &pencil->y));
  PetscCall(VecDuplicate(moment->state, &pencil->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperators(Pencil *pencil, Mat *A0, Mat *L)
{
  const Linearization *lin       = &pencil->lin;
  MatNullSpace         nullspace = pencil->chooser->request.nullspace;
  Vec                  like;
  PetscBool            transposable = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(StoredPart(pencil, lin->A0, A0));
  if (*A0) PetscCall(MatCreateVecs(*A0, &like, NULL));
  else {
    PetscCall(VectorCreateFlat(lin->state, 1, &like));
    PetscCall(VectorCreateShell(like, pencil, MatMult_A0, A0));
  }
  if (!nullspace && !lin->mask) PetscCall(MatGetNullSpace(lin->A0, &nullspace));
  PetscCall(MatSetNullSpace(*A0, lin->shift > 0 ? NULL : nullspace));
  PetscCall(VectorCreateShell(like, pencil, MatMult_L, L));
  if (lin->B) PetscCall(MatHasOperation(lin->B, MATOP_MULT_TRANSPOSE, &transposable));
  if (transposable) PetscCall(MatShellSetOperation(*L, MATOP_MULT_TRANSPOSE, IMEXLMM_MATOP(MatMultTranspose_L)));
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Poses (A0 - shift M, L - center shift M). If wanted, or if there are algebraic rows, it finds pencil->typical. */
PetscErrorCode PencilPose(Pencil *pencil, PetscReal shift, PetscReal center, PetscBool sound, PetscBool *posed)
{
  Linearization  *lin      = &pencil->lin;
  IMEXLMMSpectrum spectrum = pencil->chooser->spectrum;
  Mat             A0, L, P = NULL, *sample = pencil->chooser->request.sample;

  PetscFunctionBegin;
  PetscCall(IMEXLMMSpectrumReset(spectrum));
  if (shift == 0 && sample[0] && !pencil->chooser->now.distrust) {
    PetscCall(IMEXLMMSpectrumSetOperators(spectrum, sample[0], sample[1]));
    *posed = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LinearizationSetShift(lin, shift));
  pencil->mass = (center - 1) * shift;
  *posed       = PETSC_TRUE;
  if (sound || lin->mask) PetscCall(Sound(pencil, posed));
  if (!*posed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateOperators(pencil, &A0, &L));
  PetscCall(IMEXLMMSpectrumSetOperators(spectrum, A0, L));
  if (lin->P != lin->A0) PetscCall(StoredPart(pencil, lin->P, &P));
  PetscCall(IMEXLMMSpectrumSetApproximation(spectrum, P));
  if (lin->direct) PetscCall(SpectrumSetDefaultSolve(spectrum, PCApply_Direct, pencil));
  PetscCall(VecDestroy(&pencil->guess));
  if (shift == 0 && pencil->chooser->request.retune) { /* the next analysis starts from the eigenvectors of this one */
    PetscCall(MatCreateVecs(A0, &pencil->guess, NULL));
    PetscCall(VecZeroEntries(pencil->guess));
    if (pencil->chooser->guess) PetscCall(VectorTransfer(pencil->chooser->guess, SCATTER_FORWARD, pencil->guess, 0));
    PetscCall(IMEXLMMSpectrumSetGuess(spectrum, pencil->guess));
  }
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&A0));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilKeepGuess(Pencil *pencil)
{
  Chooser *chooser = pencil->chooser;

  PetscFunctionBegin;
  if (!pencil->guess) PetscFunctionReturn(PETSC_SUCCESS);
  if (!chooser->guess) PetscCall(VecDuplicate(pencil->x, &chooser->guess));
  PetscCall(VectorTransfer(chooser->guess, SCATTER_REVERSE, pencil->guess, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilDestroy(Pencil *pencil)
{
  Vec *const vecs[] = {&pencil->x, &pencil->y, &pencil->w, &pencil->guess};

  PetscFunctionBegin;
  PetscCall(IMEXLMMSpectrumReset(pencil->chooser->spectrum));
  PetscCall(LinearizationDestroy(&pencil->lin));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vecs); i++) PetscCall(VecDestroy(vecs[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
