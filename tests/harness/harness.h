/* The tests print "ok NAME" or "not ok NAME", and tests/run.sh counts them. Each runs on any number of ranks. */
#ifndef HARNESS_H
#define HARNESS_H

#include <imexlmm.h>

typedef struct {
  const char *name;
  PetscErrorCode (*run)(void);
  PetscBool leaks; /* within PETSc, so that -malloc_dump skips it */
} Test;

#define TEST(f)             ((Test){#f, f, PETSC_FALSE})
#define TEST_PETSC_LEAKS(f) ((Test){#f, f, PETSC_TRUE})
#define RUN_TESTS(...) \
  int main(int argc, char **argv) \
  { \
    const Test tests[] = {__VA_ARGS__}; \
    return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests)); \
  }

/* From PETSc 3.21, the rounding of a Krylov solve otherwise depends on where its vectors lie in memory */
#define REPEATABLE "-vec_mdot_use_gemv 0 "

#define EXPECT(condition, ...)        Expect(__LINE__, (PetscBool) !!(condition), __VA_ARGS__)
#define EXPECT_NEAR(got, want, error) ExpectNear(__LINE__, #got, (double)(got), (double)(want), (double)(error))

/* The call must fail on this rank, with a message that holds the text */
#define EXPECT_ERROR(call, text) \
  do { \
    PetscCall(CatchErrors()); \
    PetscCall(ExpectCaught(__LINE__, (call), text)); \
  } while (0)

int            RunTests(int, char **, const Test[], size_t);
void           Expect(int, PetscBool, const char[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
void           ExpectNear(int, const char[], double, double, double);
PetscErrorCode CatchErrors(void);
PetscErrorCode ExpectCaught(int, PetscErrorCode, const char[]);
PetscErrorCode SetOptions(const char[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);
PetscErrorCode ScratchPath(const char[], char[PETSC_MAX_PATH_LEN]);
int            Rank(void);
int            Ranks(void);
double         Uniform(double, double); /* seeded anew for each test, and the same on every rank */

/* dense.c: answers that owe nothing to the library. Matrices are complex, by columns. */
void           DenseEigenvalues(int, const PetscComplex[], PetscComplex[]);
void           DenseHermitianPower(int, const PetscComplex[], double, PetscComplex[]);
void           DenseProduct(int, const PetscComplex[], const PetscComplex[], PetscComplex[]);
double         DenseSupport(int, const PetscComplex[], double);
void           DenseRangeOperator(int, const PetscComplex[], const PetscComplex[], double, PetscComplex[]);
double         DenseSpectralRadius(int, const PetscComplex[]);
double         DenseAmplification(PetscInt, double, double, double, int, const PetscComplex[], const PetscComplex[]);
void           DenseBandSolve(int, int, const PetscComplex[], PetscComplex[]);
double         DenseBandReach(int, int, const PetscComplex[], const PetscComplex[], double, double);
PetscErrorCode DenseBandToMat(MPI_Comm, int, int, const PetscComplex[], Mat *);
PetscErrorCode DenseToMat(MPI_Comm, int, const PetscComplex[], Mat *);
double         PointsSupport(const IMEXLMMPoints *, double);

/* model.c: F = mass u' - A0 u + cubic u^3 and G = B u + forcing cos t, with uniform initial data unless set */
typedef struct {
  MPI_Comm  comm;
  Mat       A0, B, J;
  Vec       U, mass, work; /* mass is the diagonal of M; 0 makes a row algebraic */
  PetscReal cubic, forcing;
  PetscReal nanafter; /* G is NaN beyond this time */
  PetscInt  gcalls;
  TS        ts;
} Model;

PetscErrorCode Tridiagonal(MPI_Comm, PetscInt, PetscReal, PetscReal, PetscReal, PetscBool, Mat *);
PetscErrorCode Diagonal(MPI_Comm, PetscInt, const PetscReal[], Mat *);
PetscErrorCode ModelCreate(Mat, Mat, Model *);
PetscErrorCode ModelCreateScalar(MPI_Comm, PetscReal, PetscReal, Model *);
PetscErrorCode ModelCreateP(PetscInt, PetscReal, Model *);
PetscErrorCode ModelNewTS(Model *);
PetscErrorCode ModelConfigure(Model *, PetscReal, PetscReal);
PetscErrorCode ModelSolve(Model *, PetscReal, PetscReal);
PetscErrorCode ModelSetExponentialPast(Model *, PetscReal, PetscReal);
PetscErrorCode ModelDestroy(Model *);
PetscErrorCode ModelF(TS, PetscReal, Vec, Vec, Vec, void *);
PetscErrorCode ModelG(TS, PetscReal, Vec, Vec, void *);
PetscErrorCode ModelIJacobian(TS, PetscReal, Vec, Vec, PetscReal, Mat, Mat, void *);
PetscErrorCode SetSine(Vec, PetscReal);
double         Entry(Vec, PetscInt);
double         Distance(Vec, Vec);
double         Size(Vec);

/* heat.c: F = mass(t) u' - A u and G = c A u + source cos(frequency t) on inner points of (0, 1), with A = 0.1 Lap and u(0) = sin(pi x).
   The callbacks check that they get the solution's kind of vector. */
typedef enum {
  KIND_PLAIN,
  KIND_GHOSTED,
  KIND_NEST,
  KIND_SEALED
} Kind;

typedef struct {
  Kind      kind;
  PetscInt  n;
  PetscReal c, source, frequency;
  PetscReal mass, massrate;         /* mass + massrate t */
  PetscBool whole;                  /* G includes A u, for a named A0 */
  PetscBool positive;               /* G is defined for u >= 0 only */
  PetscInt  fcalls, gcalls, strays; /* the last: calls with a wrong kind of vector, or outside the domain */
  Mat       A, J, B;
  Vec       U, x, y; /* the last two are plain */
  PetscReal shift;
  TS        ts;
} Heat;

PetscErrorCode HeatCreate(Kind, PetscInt, Heat *);
PetscErrorCode HeatNewTS(Heat *);
PetscErrorCode HeatSetSplit(Heat *);
PetscErrorCode HeatCreateShell(Heat *, PetscBool, Mat *);
PetscErrorCode HeatReset(Heat *);
PetscErrorCode HeatSolve(Heat *, PetscReal);
PetscErrorCode HeatDestroy(Heat *);
PetscErrorCode HeatF(TS, PetscReal, Vec, Vec, Vec, void *);
PetscErrorCode HeatG(TS, PetscReal, Vec, Vec, void *);
PetscErrorCode HeatIJacobian(TS, PetscReal, Vec, Vec, PetscReal, Mat, Mat, void *);
PetscErrorCode HeatRHSJacobian(TS, PetscReal, Vec, Mat, Mat, void *);
PetscErrorCode HeatSolveDirectly(TS, PetscReal, PetscReal, Vec, Vec, void *);
double         HeatRate(const Heat *);
double         Largest(Vec);
double         Smallest(Vec);

/* line.c: u_t = (d u_x)_x - a u_x + r on inner points of (0, 1), with zero ends or periodic, and u(0) = sin(pi x) */
typedef enum {
  LINE_SPLIT,    /* F = u' - base Lap u with its Jacobian, and G without one */
  LINE_ANALYTIC, /* G has one too, as differences of the test's own */
  LINE_NAMED,    /* G is all, and base Lap is named */
  LINE_DIRECT,   /* as the first, with a direct solver */
  LINE_WHOLE     /* F is all, and is coloured */
} LineForm;

typedef struct Line Line;
typedef double      LineFn(const Line *, double x, double t, double u);

#define LINE_FUNCTION(name, value) \
  static double name(PETSC_UNUSED const Line *line, PETSC_UNUSED double x, PETSC_UNUSED double t, PETSC_UNUSED double u) \
  { \
    return value; \
  }

struct Line {
  LineForm  form;
  PetscInt  n;
  PetscBool periodic;
  LineFn   *d, *a, *r;  /* NULL for 1, 0 and 0 */
  double    base, p[8]; /* the second is for those functions */
  PetscInt  evaluations, jacobians;
  DM        dm;
  Mat       laplacian, J, B;
  Vec       U;
  TS        ts;
};

PetscErrorCode    LineCreate(LineForm, Line *);
PetscErrorCode    LineSet(Line *, LineFn *);
TSConvergedReason LineSolve(Line *, double, double);
PetscErrorCode    LineReference(LineFn *, double, Line *);
PetscErrorCode    LineDestroy(Line *);

/* sealed.c: a vector type that stands in for a device's. While `sealed` is set, taking its array is an error. */
#define VECSEALED "sealed"
extern PetscBool sealed;
PetscErrorCode   SealedCreate(Vec, Vec *);
Vec              Unsealed(Vec);

#endif
