/* Dense reference computations. A complex matrix goes to LAPACK as it is in a complex build, and otherwise as the real
   matrix [[Re, -Im], [Im, Re]], which has its eigenvalues and their conjugates. */
#include "harness.h"
#include <petscblaslapack.h>

/* PETSc declares neither the banded routines nor, in a real build, the complex ones. The last argument is the length of the string. */
extern void zpbtrf_(const char *, const PetscBLASInt *, const PetscBLASInt *, PetscComplex *, const PetscBLASInt *, PetscBLASInt *, size_t);
extern void zpbtrs_(const char *, const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *, const PetscComplex *, const PetscBLASInt *, PetscComplex *,
                    const PetscBLASInt *, PetscBLASInt *, size_t);

static void *Allocate(size_t n, size_t size)
{
  void *block = calloc(n, size);

  if (!block) abort();
  return block;
}

/* Returns the order of the matrix that it allocates */
static PetscBLASInt Embed(int n, const PetscComplex A[], PetscScalar **E)
{
  int m = n;

  for (int i = 0; i < n * n; i++)
    if (!PetscDefined(USE_COMPLEX) && PetscImaginaryPartComplex(A[i]) != 0) m = 2 * n;
  *E = Allocate((size_t)m * (size_t)m, sizeof(PetscScalar));
  for (int j = 0; j < m; j++) {
    for (int i = 0; i < m; i++) {
      const PetscComplex a = A[j % n * n + i % n];

      (*E)[j * m + i] = i / n == j / n ? (PetscScalar)a : (i < n ? -1 : 1) * PetscImaginaryPartComplex(a);
    }
  }
  return m;
}

/* Room for 2n values; returns how many there are */
static int Spectrum(int n, const PetscComplex A[], PetscComplex w[])
{
  PetscScalar *E;
  PetscBLASInt m = Embed(n, A, &E), room = 8 * m, one = 1, info = 0;
  PetscScalar *work  = Allocate((size_t)room, sizeof(PetscScalar));
  PetscReal   *parts = Allocate(2 * (size_t)m, sizeof(PetscReal));

#if defined(PETSC_USE_COMPLEX)
  LAPACKgeev_("N", "N", &m, E, &m, w, work, &one, work, &one, work, &room, parts, &info);
#else
  LAPACKgeev_("N", "N", &m, E, &m, parts, parts + m, work, &one, work, &one, work, &room, &info);
  for (int i = 0; i < m; i++) w[i] = PetscCMPLX(parts[i], parts[m + i]);
#endif
  if (info) abort();
  free(E), free(work), free(parts);
  return (int)m;
}

/* Of a matrix with the scalars of this build */
void DenseEigenvalues(int n, const PetscComplex A[], PetscComplex w[])
{
  Spectrum(n, A, w);
}

double DenseSpectralRadius(int n, const PetscComplex A[])
{
  PetscComplex *w      = Allocate(2 * (size_t)n, sizeof(PetscComplex));
  const int     m      = Spectrum(n, A, w);
  double        radius = 0;

  for (int i = 0; i < m; i++) radius = fmax(radius, PetscAbsComplex(w[i]));
  free(w);
  return radius;
}

/* Overwrites E with the eigenvectors, and allocates the eigenvalues in ascending order */
static PetscReal *Diagonalize(PetscBLASInt m, PetscScalar E[], const char job[])
{
  PetscBLASInt room = 8 * m, info = 0;
  PetscScalar *work = Allocate((size_t)room, sizeof(PetscScalar));
  PetscReal   *w    = Allocate(4 * (size_t)m, sizeof(PetscReal));

#if defined(PETSC_USE_COMPLEX)
  LAPACKsyev_(job, "L", &m, E, &m, w, work, &room, w + m, &info);
#else
  LAPACKsyev_(job, "L", &m, E, &m, w, work, &room, &info);
#endif
  if (info) abort();
  free(work);
  return w;
}

/* Of a positive semidefinite matrix with the scalars of this build; 0 on its null space */
void DenseHermitianPower(int n, const PetscComplex A[], double power, PetscComplex P[])
{
  PetscScalar       *V;
  const PetscBLASInt m = Embed(n, A, &V);
  PetscReal         *w = Diagonalize(m, V, "V");

  memset(P, 0, (size_t)n * (size_t)n * sizeof(*P));
  for (int k = 0; k < n; k++) {
    const double factor = w[k] > 1e-12 * w[n - 1] ? pow(w[k], power) : 0;

    for (int j = 0; j < n; j++)
      for (int i = 0; i < n; i++) P[j * n + i] += V[k * n + i] * factor * PetscConj(V[k * n + j]);
  }
  free(V), free(w);
}

/* C may be A or B */
void DenseProduct(int n, const PetscComplex A[], const PetscComplex B[], PetscComplex C[])
{
  PetscComplex *T = Allocate((size_t)n * (size_t)n, sizeof(PetscComplex));

  for (int j = 0; j < n; j++)
    for (int k = 0; k < n; k++)
      for (int i = 0; i < n; i++) T[j * n + i] += A[k * n + i] * B[j * n + k];
  memcpy(C, T, (size_t)n * (size_t)n * sizeof(*C));
  free(T);
}

/* (-A0)^(p/2 - 1) L (-A0)^(-p/2) */
void DenseRangeOperator(int n, const PetscComplex A0[], const PetscComplex L[], double p, PetscComplex X[])
{
  PetscComplex *S = Allocate(2 * (size_t)n * (size_t)n, sizeof(PetscComplex)), *P = S + (ptrdiff_t)n * n;

  for (int i = 0; i < n * n; i++) S[i] = -A0[i];
  DenseHermitianPower(n, S, -p / 2, P);
  DenseProduct(n, L, P, X);
  DenseHermitianPower(n, S, p / 2 - 1, P);
  DenseProduct(n, P, X, X);
  free(S);
}

/* How far the numerical range of X reaches in a direction */
double DenseSupport(int n, const PetscComplex X[], double angle)
{
  const PetscComplex turn = PetscCMPLX(cos(angle), fabs(sin(angle)) < 1e-12 ? 0 : -sin(angle));
  PetscComplex      *H    = Allocate((size_t)n * (size_t)n, sizeof(PetscComplex));
  PetscScalar       *E;
  PetscReal         *w;
  PetscBLASInt       m;
  double             reach;

  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) H[j * n + i] = (turn * X[j * n + i] + PetscConjComplex(turn * X[i * n + j])) / 2;
  m     = Embed(n, H, &E);
  w     = Diagonalize(m, E, "N");
  reach = w[m - 1];
  free(H), free(E), free(w);
  return reach;
}

/* The Cholesky factor of -t A0 - Herm(turn L), within the half bandwidth b; false if that is not definite */
static PetscBool BandFactor(PetscBLASInt n, PetscBLASInt b, double t, const PetscComplex A0[], PetscComplex turn, const PetscComplex L[], PetscComplex band[])
{
  PetscBLASInt rows = b + 1, info = 0;

  for (int j = 0; j < n; j++)
    for (int i = j; i <= PetscMin(j + b, n - 1); i++)
      band[j * rows + i - j] = -t * A0[j * n + i] - (turn * L[j * n + i] + PetscConjComplex(turn * L[i * n + j])) / 2;
  zpbtrf_("L", &n, &b, band, &rows, &info, 1);
  return (PetscBool)(info == 0);
}

/* X <- (-A0)^-1 X */
void DenseBandSolve(int n, int b, const PetscComplex A0[], PetscComplex X[])
{
  PetscBLASInt  order = n, width = b, rows = b + 1, info = 0;
  PetscComplex *band = Allocate((size_t)n * (size_t)rows, sizeof(PetscComplex));

  if (!BandFactor(order, width, 1, A0, 0, A0, band)) abort();
  zpbtrs_("L", &order, &width, &order, band, &rows, X, &order, &info, 1);
  free(band);
}

/* The larger of `least` and how far W_1 reaches in a direction, to 8 digits and from outside: by bisection on Sylvester's law of inertia */
double DenseBandReach(int n, int b, const PetscComplex A0[], const PetscComplex L[], double angle, double least)
{
  const PetscComplex turn = PetscCMPLX(cos(angle), -sin(angle));
  PetscComplex      *band = Allocate((size_t)n * ((size_t)b + 1), sizeof(PetscComplex));
  double             lo = least, hi = least, step = 1e-3 * fabs(least) + 1e-14;

  while (!BandFactor(n, b, hi, A0, turn, L, band)) lo = hi, hi += step, step *= 8;
  while (hi - lo > 1e-8 * fabs(hi) + 1e-16) {
    const double middle = (lo + hi) / 2;

    *(BandFactor(n, b, middle, A0, turn, L, band) ? &hi : &lo) = middle;
  }
  free(band);
  return hi;
}

double PointsSupport(const IMEXLMMPoints *points, double angle)
{
  double reach = -HUGE_VAL;

  for (PetscInt i = 0; i < points->n; i++) reach = fmax(reach, cos(angle) * points->re[i] + sin(angle) * points->im[i]);
  return reach;
}

/* The spectral radius of the paper's recurrence at the step k. Its companion matrix is taken in powers of z - 1, where
   the roots that cluster at 1 keep their digits. */
double DenseAmplification(PetscInt order, double delta, double sigma, double k, int n, const PetscComplex A0[], const PetscComplex L[])
{
  const int     r = (int)order, m = r * n;
  PetscComplex *C = Allocate((size_t)m * (size_t)m + 2 * (size_t)n * (size_t)n, sizeof(PetscComplex)), *inverse = C + (ptrdiff_t)m * m,
               *T                 = inverse + (ptrdiff_t)n * n;
  double a[IMEXLMM_MAX_ORDER + 1] = {0}, c[IMEXLMM_MAX_ORDER + 1] = {1}, radius;

  for (int i = 0; i < r; i++) /* c = (w + delta)^r, and a = c log(1 + w) truncated */
    for (int j = r; j >= 0; j--) c[j] = delta * c[j] + (j ? c[j - 1] : 0);
  for (int j = 1; j <= r; j++)
    for (int i = 1; i <= j; i++) a[j] -= pow(-1, i) / i * c[j - i];
  for (int i = 0; i < n * n; i++) T[i] = (i % (n + 1) ? 0 : a[r]) - k * sigma * A0[i];
  DenseHermitianPower(n, T, -1, inverse);
  for (int j = 0; j < r; j++) {
    for (int i = 0; i < n * n; i++) T[i] = (k * c[j] * L[i] - (i % (n + 1) ? 0 : a[j])) * pow(delta, j + 1 - r);
    DenseProduct(n, inverse, T, T);
    for (int i = 0; i < n * n; i++) C[(j * n + i / n) * m + m - n + i % n] = T[i];
  }
  for (int i = 0; i < m; i++) {
    C[i * m + i] += 1;
    if (i + n < m) C[(i + n) * m + i] = delta;
  }
  radius = DenseSpectralRadius(m, C);
  free(C);
  return radius;
}

PetscErrorCode DenseBandToMat(MPI_Comm comm, int n, int b, const PetscComplex A[], Mat *M)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, n, n, PetscMin(n, 2 * b + 1), NULL, PetscMin(n, 2 * b), NULL, M));
  PetscCall(MatGetOwnershipRange(*M, &first, &last));
  for (PetscInt i = first; i < last; i++)
    for (PetscInt j = PetscMax(i - b, 0); j <= PetscMin(i + b, n - 1); j++)
      if (A[j * n + i] != 0 || i == j) PetscCall(MatSetValue(*M, i, j, (PetscScalar)A[j * n + i], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DenseToMat(MPI_Comm comm, int n, const PetscComplex A[], Mat *M)
{
  return DenseBandToMat(comm, n, n, A, M);
}
