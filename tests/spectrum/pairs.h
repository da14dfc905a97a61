/* Sparse pairs from weighted graphs within a band, kept by columns as LAPACK's answers need them. */
#ifndef PAIRS_H
#define PAIRS_H

#include "../harness/harness.h"

typedef struct {
  int           n, b; /* the order and the half bandwidth */
  PetscComplex *A0, *L;
} Pair;

static inline Pair PairCreate(int n, int b)
{
  PetscComplex *both = calloc(2 * (size_t)n * (size_t)n, sizeof(PetscComplex));

  if (!both) abort();
  return (Pair){n, b, both, both + (ptrdiff_t)n * n};
}

/* Diffusion along an edge, with a conservative drift */
static inline void AddEdge(int n, PetscComplex A[], int i, int j, double weight, double drift)
{
  A[i * n + i] -= weight * (1 + drift);
  A[i * n + j] += weight * (1 + drift);
  A[j * n + j] -= weight * (1 - drift);
  A[j * n + i] += weight * (1 - drift);
}

static inline PetscErrorCode MatMult_Hidden(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode MatMultTranspose_Hidden(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMultTranspose(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a matrix by a shell that has only its products */
static inline PetscErrorCode Hide(Mat *A, PetscBool transposable)
{
  Mat      shell;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(*A, &n, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)*A), n, n, PETSC_DETERMINE, PETSC_DETERMINE, *A, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))MatMult_Hidden));
  if (transposable) PetscCall(MatShellSetOperation(shell, MATOP_MULT_TRANSPOSE, (void (*)(void))MatMultTranspose_Hidden));
  PetscCall(PetscObjectCompose((PetscObject)shell, "hidden", (PetscObject)*A));
  PetscCall(MatDestroy(A));
  *A = shell;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  L_STORED,
  L_SHELL,
  L_SHELL_WITH_TRANSPOSE
} Storage;

static inline PetscErrorCode PairPose(MPI_Comm comm, const Pair *pair, Storage storage, IMEXLMMSpectrum *spectrum)
{
  Mat A0, L;

  PetscFunctionBeginUser;
  PetscCall(DenseBandToMat(comm, pair->n, pair->b, pair->A0, &A0));
  PetscCall(DenseBandToMat(comm, pair->n, pair->b, pair->L, &L));
  if (storage != L_STORED) PetscCall(Hide(&L, (PetscBool)(storage == L_SHELL_WITH_TRANSPOSE)));
  PetscCall(IMEXLMMSpectrumCreate(comm, spectrum));
  PetscCall(IMEXLMMSpectrumSetFromOptions(*spectrum));
  PetscCall(IMEXLMMSpectrumSetOperators(*spectrum, A0, L));
  PetscCall(MatDestroy(&A0));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline double PairReach(const Pair *pair, double angle)
{
  const double diagonal = -PetscRealPartComplex(PetscCMPLX(cos(angle), -sin(angle)) * pair->L[0] / pair->A0[0]); /* a point of W_1 */

  return DenseBandReach(pair->n, pair->b, pair->A0, pair->L, angle, diagonal);
}

/* Room for 2n values */
static inline void PairEigenvalues(const Pair *pair, PetscComplex w[])
{
  const Pair copy = PairCreate(pair->n, pair->b);

  memcpy(copy.L, pair->L, (size_t)pair->n * (size_t)pair->n * sizeof(PetscComplex));
  DenseBandSolve(pair->n, pair->b, pair->A0, copy.L);
  DenseEigenvalues(pair->n, copy.L, w);
  free(copy.A0);
}

/* The closed form of docs/method.md, which tests/scheme checks against the roots */
static inline double StableDelta(int order, double sigma, PetscComplex w)
{
  const PetscComplex z = 1 + sigma / w;

  return 2 * (1 - pow(PetscAbsComplex(z), 1.0 / order) * cos(PetscArgComplex(z) / order));
}

#endif
