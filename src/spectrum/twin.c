/* A small problem that is spread over many ranks would spend its time in reductions. So the first rank analyses a twin of it alone,
   and tells the others what it has found. */
#include "spectrumimpl.h"

/* The n vectors, or if there are none the columns of A, as the columns of a dense matrix on the first rank */
static PetscErrorCode Collect(IMEXLMMSpectrum sp, Mat A, const Vec vectors[], PetscInt n, Mat *dense)
{
  Vec          whole;
  VecScatter   scatter;
  PetscInt     first, last, rows;
  PetscScalar *entry;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(sp->work[0], &first, &last));
  PetscCall(VecScatterCreateToZero(sp->work[0], &scatter, &whole));
  PetscCall(VecGetSize(whole, &rows));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, rows, n, NULL, dense));
  for (PetscInt j = 0; j < n; j++) {
    Vec column, from = vectors ? vectors[j] : sp->work[1];

    PetscCall(VecGetArrayWrite(sp->work[0], &entry));
    for (PetscInt i = first; i < last; i++) entry[i - first] = i == j;
    PetscCall(VecRestoreArrayWrite(sp->work[0], &entry));
    if (!vectors) PetscCall(MatMult(A, sp->work[0], from));
    PetscCall(VecScatterBegin(scatter, from, whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, from, whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(MatDenseGetColumnVecWrite(*dense, j, &column));
    PetscCall(VecCopy(whole, column));
    PetscCall(MatDenseRestoreColumnVecWrite(*dense, j, &column));
  }
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Hidden(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMultTranspose_Hidden(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMultTranspose(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the copy sparse. The operator can do what the original can, so that the verdict is that of any other number of ranks. */
static PetscErrorCode Imitate(Mat original, Mat *copy, Mat *op)
{
  PetscBool stored, transposable;
  PetscInt  N;

  PetscFunctionBegin;
  PetscCall(MatConvert(*copy, MATSEQAIJ, MAT_INPLACE_MATRIX, copy));
  PetscCall(MatHasOperation(original, MATOP_GET_ROW, &stored));
  PetscCall(MatHasOperation(original, MATOP_MULT_TRANSPOSE, &transposable));
  PetscCall(MatGetSize(*copy, &N, NULL));
  PetscCall(stored ? PetscObjectReference((PetscObject)(*op = *copy)) : MatCreateShell(PETSC_COMM_SELF, N, N, N, N, *copy, op));
  if (stored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectCompose((PetscObject)*op, "IMEXLMM_entries", (PetscObject)*copy));
  PetscCall(MatShellSetOperation(*op, MATOP_MULT, IMEXLMM_MATOP(MatMult_Hidden)));
  if (transposable) PetscCall(MatShellSetOperation(*op, MATOP_MULT_TRANSPOSE, IMEXLMM_MATOP(MatMultTranspose_Hidden)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(IMEXLMMSpectrum sp, Mat copies[3])
{
  Mat  operators[2];
  Vec *null;

  PetscFunctionBegin;
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_SELF, &sp->twin));
  PetscCall(PetscObjectSetOptions((PetscObject)sp->twin, ((PetscObject)sp)->options));
  PetscCall(IMEXLMMSpectrumSetOptionsPrefix(sp->twin, ((PetscObject)sp)->prefix));
  sp->twin->tolerance = sp->tolerance, sp->twin->iterations = sp->iterations, sp->twin->solves = sp->solves;
  for (PetscInt i = 0; i < 2; i++) PetscCall(Imitate(i ? sp->L : sp->A0, &copies[i], &operators[i]));
  PetscCall(IMEXLMMSpectrumSetOperators(sp->twin, operators[0], operators[1]));
  if (operators[0] != copies[0]) PetscCall(IMEXLMMSpectrumSetApproximation(sp->twin, copies[0]));
  PetscCall(PetscMalloc1(sp->nnull, &null));
  for (PetscInt i = 0; i < sp->nnull; i++) {
    PetscCall(MatCreateVecs(copies[2], NULL, &null[i]));
    PetscCall(MatGetColumnVector(copies[2], null[i], i));
  }
  if (sp->nnull) PetscCall(MatNullSpaceCreate(PETSC_COMM_SELF, PETSC_FALSE, sp->nnull, null, &sp->twin->given));
  for (PetscInt i = 0; i < sp->nnull; i++) PetscCall(VecDestroy(&null[i]));
  PetscCall(PetscFree(null));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&operators[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once the null space is known. A solver that the user may have set up belongs to all ranks. */
PetscErrorCode TwinSetUp(IMEXLMMSpectrum sp)
{
  Mat         copies[3];
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)sp), &rank));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)sp), &size));
  sp->twinned = (PetscBool)(size > 1 && sp->N <= SMALL_SIZE && !sp->lent && VectorIsHost(sp->work[0]));
  if (!sp->twinned) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < 2; i++) PetscCall(Collect(sp, i ? sp->L : sp->A0, NULL, sp->N, &copies[i]));
  PetscCall(Collect(sp, NULL, sp->null, sp->nnull, &copies[2]));
  if (rank == 0) PetscCall(Create(sp, copies));
  for (PetscInt i = 0; i < 3; i++) PetscCall(MatDestroy(&copies[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the twin has answered a question, with this error. All ranks get its sets and the answer, if that has a size. */
PetscErrorCode TwinShare(IMEXLMMSpectrum sp, PetscErrorCode error, void *answer, size_t size)
{
  const MPI_Comm  comm = PetscObjectComm((PetscObject)sp);
  IMEXLMMSpectrum from = sp->twin ? sp->twin : sp;
  Range          *to = &sp->ranges, range = sp->twin ? from->ranges : NULL;
  struct {
    PetscErrorCode error;
    PetscInt       iterations, solves, ranges;
    PointList      eigenvalues;
    char           reason[sizeof(sp->reason)];
  } news        = {error, from->iterations, from->solves, 0, from->eigenvalues, ""};
  char *message = NULL;

  PetscFunctionBegin;
  for (Range r = from->ranges; r; r = r->next) news.ranges++;
  if (error) PetscCall(PetscErrorMessage(error, NULL, (void *)&message)); /* its constness depends on the release */
  PetscCall(PetscStrncpy(news.reason, message ? message : from->reason, sizeof(news.reason)));
  PetscCallMPI(MPI_Bcast(&news, sizeof(news), MPI_BYTE, 0, comm));
  PetscCheck(!news.error, comm, news.error, "The analysis has failed on the first rank: %s", news.reason);
  sp->iterations = news.iterations, sp->solves = news.solves, sp->eigenvalues = news.eigenvalues;
  PetscCall(PetscStrncpy(sp->reason, news.reason, sizeof(sp->reason)));
  for (PetscInt i = 0; i < news.ranges; i++, to = &(*to)->next) { /* the sets keep their places, as the user may hold pointers */
    if (!*to) PetscCall(PetscNew(to));
    if (range) PetscCall(PetscMemcpy(*to, range, offsetof(struct _n_Range, next)));
    if (range) range = range->next;
    PetscCallMPI(MPI_Bcast(*to, offsetof(struct _n_Range, next), MPI_BYTE, 0, comm));
  }
  if (size) PetscCallMPI(MPI_Bcast(answer, (int)size, MPI_BYTE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
