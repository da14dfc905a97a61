/* CVODE's BDF with flexible GMRES, and its adjoint from CVODES, if SUNDIALS 6 is there. */
#include "cvode.h"

#if defined(HAVE_CVODE)
  #include <cvodes/cvodes.h>
  #include <nvector/nvector_serial.h>
  #include <sunlinsol/sunlinsol_spfgmr.h>

  #define SUN(call) PetscCheck(!(call), PETSC_COMM_SELF, PETSC_ERR_LIB, "%s failed", #call)
  #define AT        NV_DATA_S

/* Debian's SUNDIALS is built without optimisation, and its vector loops would take most of the time */
  #define FOR_EACH(Out, statement) _Pragma("omp simd") for (sunindextype i = 0; i < NV_LENGTH_S(Out); i++) statement

SIMD_CLONES static void Sum(double a, N_Vector U, double b, N_Vector V, N_Vector W)
{
  double *u = AT(U), *v = AT(V), *w = AT(W);

  FOR_EACH(W, w[i] = a * u[i] + b * v[i]);
}

SIMD_CLONES static void Product(N_Vector U, N_Vector V, N_Vector W)
{
  double *u = AT(U), *v = AT(V), *w = AT(W);

  FOR_EACH(W, w[i] = u[i] * v[i]);
}

SIMD_CLONES static void Quotient(N_Vector U, N_Vector V, N_Vector W)
{
  double *u = AT(U), *v = AT(V), *w = AT(W);

  FOR_EACH(W, w[i] = u[i] / v[i]);
}

SIMD_CLONES static void Scale(double a, N_Vector U, N_Vector W)
{
  double *u = AT(U), *w = AT(W);

  FOR_EACH(W, w[i] = a * u[i]);
}

SIMD_CLONES static void Fill(double a, N_Vector W)
{
  double *w = AT(W);

  FOR_EACH(W, w[i] = a);
}

SIMD_CLONES static double Dot(N_Vector U, N_Vector V)
{
  const double *u = AT(U), *v = AT(V);
  double        sum = 0;

  #pragma omp simd reduction(+ : sum)
  for (sunindextype i = 0; i < NV_LENGTH_S(U); i++) sum += u[i] * v[i];
  return sum;
}

/* All weights are equal */
static double Norm(N_Vector U, N_Vector W)
{
  return AT(W)[0] * sqrt(Dot(U, U) / (double)NV_LENGTH_S(U));
}

static int Weights(PETSC_UNUSED N_Vector U, N_Vector W, void *problem)
{
  Fill(1 / ((CvodeProblem *)problem)->tolerance, W);
  return 0;
}

static int RightSide(double t, N_Vector U, N_Vector F, void *problem)
{
  const CvodeProblem *p = (CvodeProblem *)problem;

  return (int)p->rightside(p->ctx, t, AT(U), AT(F));
}

static int Linearize(PETSC_UNUSED double t, N_Vector U, PETSC_UNUSED N_Vector F, void *problem)
{
  const CvodeProblem *p = (CvodeProblem *)problem;

  return (int)p->linearize(p->ctx, AT(U));
}

static int Multiply(N_Vector V, N_Vector Out, PETSC_UNUSED double t, PETSC_UNUSED N_Vector U, PETSC_UNUSED N_Vector F, void *problem,
                    PETSC_UNUSED N_Vector work)
{
  const CvodeProblem *p = (CvodeProblem *)problem;

  return (int)p->multiply(p->ctx, AT(V), AT(Out));
}

/* Without a set-up, CVODE forgets the convergence rate of Newton's method at every step */
static int SetUp(PETSC_UNUSED double t, N_Vector U, PETSC_UNUSED N_Vector F, PETSC_UNUSED int ok, int *current, double gamma, void *problem)
{
  const CvodeProblem *p = (CvodeProblem *)problem;

  *current = 1;
  return p->setup ? (int)p->setup(p->ctx, gamma, AT(U)) : 0;
}

static int Precondition(PETSC_UNUSED double t, PETSC_UNUSED N_Vector U, PETSC_UNUSED N_Vector F, N_Vector R, N_Vector Out, double gamma,
                        PETSC_UNUSED double delta, PETSC_UNUSED int side, void *problem)
{
  const CvodeProblem *p = (CvodeProblem *)problem;

  return (int)p->precondition(p->ctx, gamma, AT(R), AT(Out));
}

static int BackwardMultiply(N_Vector V, N_Vector Out, PETSC_UNUSED double t, PETSC_UNUSED N_Vector U, PETSC_UNUSED N_Vector L, PETSC_UNUSED N_Vector F,
                            void *problem, PETSC_UNUSED N_Vector work)
{
  const CvodeProblem *p     = (CvodeProblem *)problem;
  const int           error = (int)p->transposed(p->ctx, AT(V), AT(Out));

  Scale(-1, Out, Out);
  return error;
}

/* It linearizes, and the products of its Newton iteration follow at the same time */
static int BackwardSide(double t, N_Vector U, N_Vector L, N_Vector F, void *problem)
{
  return Linearize(t, U, NULL, problem) || BackwardMultiply(L, F, t, U, L, NULL, problem, NULL);
}

static int BackwardSetUp(double t, N_Vector U, PETSC_UNUSED N_Vector L, N_Vector F, int ok, int *current, double gamma, void *problem)
{
  return SetUp(t, U, F, ok, current, -gamma, problem);
}

static int BackwardPrecondition(PETSC_UNUSED double t, PETSC_UNUSED N_Vector U, PETSC_UNUSED N_Vector L, PETSC_UNUSED N_Vector F, N_Vector R, N_Vector Out,
                                double gamma, PETSC_UNUSED double delta, PETSC_UNUSED int side, void *problem)
{
  const CvodeProblem *p = (CvodeProblem *)problem;

  return (int)p->pretransposed(p->ctx, -gamma, AT(R), AT(Out));
}

/* From U, and into it. The whole forward run is in memory, so none of it is done again. */
static PetscErrorCode GoBack(CvodeProblem *problem, void *cvode, N_Vector U, SUNContext context, PetscBool *arrived)
{
  SUNLinearSolver solver = SUNLinSol_SPFGMR(U, SUN_PREC_RIGHT, 20, context);
  double          time;
  int             which;

  PetscFunctionBeginUser;
  problem->backward = -MPI_Wtime();
  SUN(CVodeCreateB(cvode, CV_BDF, &which));
  SUN(CVodeInitB(cvode, which, BackwardSide, problem->end, U));
  SUN(CVodeSetUserDataB(cvode, which, problem));
  SUN(CVodeSStolerancesB(cvode, which, 0, problem->tolerance));
  SUN(CVodeSetLinearSolverB(cvode, which, solver, NULL));
  SUN(CVodeSetJacTimesB(cvode, which, NULL, BackwardMultiply));
  SUN(CVodeSetPreconditionerB(cvode, which, BackwardSetUp, BackwardPrecondition));
  SUN(CVodeSetMaxNumStepsB(cvode, which, -1));
  *arrived = (PetscBool)(CVodeB(cvode, 0, CV_NORMAL) >= 0);
  SUN(CVodeGetB(cvode, which, &time, U));
  SUN(SUNLinSolFree(solver));
  problem->backward += MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CvodeRun(CvodeProblem *problem, Vec solution, PetscBool *arrived)
{
  PetscReal       eplin = 0.05, first = 0, time = 0;
  PetscScalar    *u;
  PetscInt        n;
  SUNContext      context;
  SUNLinearSolver solver;
  N_Vector        U;
  void           *cvode;
  int             checkpoints;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-eplin", &eplin, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-first", &first, NULL));
  PetscCall(VecGetLocalSize(solution, &n));
  PetscCall(VecGetArray(solution, &u));
  SUN(SUNContext_Create(NULL, &context));
  U                   = N_VMake_Serial((sunindextype)n, u, context);
  U->ops->nvlinearsum = Sum;
  U->ops->nvprod      = Product;
  U->ops->nvdiv       = Quotient;
  U->ops->nvscale     = Scale;
  U->ops->nvconst     = Fill;
  U->ops->nvdotprod   = Dot;
  U->ops->nvwrmsnorm  = Norm;
  cvode               = CVodeCreate(CV_BDF, context);
  solver              = SUNLinSol_SPFGMR(U, SUN_PREC_RIGHT, 20, context);
  SUN(CVodeInit(cvode, RightSide, 0, U));
  SUN(CVodeSetUserData(cvode, problem));
  SUN(CVodeWFtolerances(cvode, Weights));
  SUN(CVodeSetLinearSolver(cvode, solver, NULL));
  SUN(CVodeSetJacTimes(cvode, Linearize, Multiply));
  SUN(CVodeSetPreconditioner(cvode, SetUp, Precondition));
  SUN(CVodeSetEpsLin(cvode, eplin));
  SUN(CVodeSetInitStep(cvode, first));
  SUN(CVodeSetMaxNumSteps(cvode, -1));
  SUN(CVodeSetStopTime(cvode, problem->end));
  *arrived = PETSC_TRUE;
  if (problem->transposed) {
    SUN(CVodeAdjInit(cvode, 600, CV_POLYNOMIAL));
    *arrived = (PetscBool)(CVodeF(cvode, problem->end, U, &time, CV_NORMAL, &checkpoints) >= 0);
    if (*arrived) PetscCall(GoBack(problem, cvode, U, context, arrived));
  }
  for (int i = 0; !problem->transposed && *arrived && i <= problem->halvings; i++) {
    *arrived = (PetscBool)(CVode(cvode, ldexp(problem->end, i - problem->halvings), U, &time, CV_NORMAL) >= 0);
    if (i < problem->halvings) PetscCall(problem->output(problem->ctx, u));
  }
  SUN(CVodeGetNumSteps(cvode, &problem->steps));
  CVodeFree(&cvode);
  SUN(SUNLinSolFree(solver));
  N_VDestroy(U);
  SUN(SUNContext_Free(&context));
  PetscCall(VecRestoreArray(solution, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode CvodeRun(PETSC_UNUSED CvodeProblem *problem, PETSC_UNUSED Vec solution, PetscBool *arrived)
{
  *arrived = PETSC_FALSE;
  return PETSC_SUCCESS;
}
#endif
