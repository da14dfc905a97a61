/* CVODE's BDF with flexible GMRES, if SUNDIALS 6 is there. */
#include "peers.h"

#if defined(HAVE_CVODE)
  #include <cvode/cvode.h>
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

static int Weights(PETSC_UNUSED N_Vector U, N_Vector W, void *peer)
{
  Fill(1 / ((Peer *)peer)->tolerance, W);
  return 0;
}

static int RightSide(double t, N_Vector U, N_Vector F, void *peer)
{
  PeerRightSide((Peer *)peer, t, AT(U), 0, AT(F));
  return 0;
}

static int Linearize(PETSC_UNUSED double t, PETSC_UNUSED N_Vector U, PETSC_UNUSED N_Vector F, void *peer)
{
  PeerLinearize((Peer *)peer);
  return 0;
}

static int Multiply(N_Vector V, N_Vector Out, PETSC_UNUSED double t, PETSC_UNUSED N_Vector U, PETSC_UNUSED N_Vector F, void *peer, PETSC_UNUSED N_Vector work)
{
  PeerJacobianTimes((Peer *)peer, 0, 1, AT(V), AT(Out));
  return 0;
}

/* Without a set-up, CVODE forgets the convergence rate of Newton's method at every step */
static int SetUp(PETSC_UNUSED double t, PETSC_UNUSED N_Vector U, PETSC_UNUSED N_Vector F, PETSC_UNUSED int ok, int *current, PETSC_UNUSED double gamma,
                 PETSC_UNUSED void *peer)
{
  *current = 1;
  return 0;
}

static int Precondition(PETSC_UNUSED double t, PETSC_UNUSED N_Vector U, PETSC_UNUSED N_Vector F, N_Vector R, N_Vector Out, double gamma,
                        PETSC_UNUSED double delta, PETSC_UNUSED int side, void *peer)
{
  PeerSolve((Peer *)peer, 1, gamma, AT(R), AT(Out));
  return 0;
}

PetscErrorCode PeerRunCvode(Peer *peer, PetscBool *arrived)
{
  PetscReal       eplin = 0.05, first = 0, time = 0;
  PetscScalar    *u;
  SUNContext      context;
  SUNLinearSolver solver;
  N_Vector        U;
  void           *cvode;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-eplin", &eplin, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-first", &first, NULL));
  PetscCall(VecGetArray(peer->medium->U, &u));
  SUN(SUNContext_Create(NULL, &context));
  U                   = N_VMake_Serial((sunindextype)peer->n, u, context);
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
  SUN(CVodeSetUserData(cvode, peer));
  SUN(CVodeWFtolerances(cvode, Weights));
  SUN(CVodeSetLinearSolver(cvode, solver, NULL));
  SUN(CVodeSetJacTimes(cvode, Linearize, Multiply));
  SUN(CVodeSetPreconditioner(cvode, SetUp, Precondition));
  SUN(CVodeSetEpsLin(cvode, eplin));
  SUN(CVodeSetInitStep(cvode, first));
  SUN(CVodeSetMaxNumSteps(cvode, -1));
  SUN(CVodeSetStopTime(cvode, 1));
  *arrived = (PetscBool)(CVode(cvode, 1, U, &time, CV_NORMAL) >= 0);
  CVodeFree(&cvode);
  SUN(SUNLinSolFree(solver));
  N_VDestroy(U);
  SUN(SUNContext_Free(&context));
  PetscCall(VecRestoreArray(peer->medium->U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode PeerRunCvode(PETSC_UNUSED Peer *peer, PetscBool *arrived)
{
  *arrived = PETSC_FALSE;
  return PETSC_SUCCESS;
}
#endif
