static const char help[] = "Work and error of imexlmm, and of CVODE or IDA, on small stiff problems with exact Jacobians and LU.\n\n";

#include "../../src/program/program.h"
#include "../harness/small.h"

#if defined(HAVE_CVODE)
  #include <cvode/cvode.h>
  #include <ida/ida.h>
  #include <nvector/nvector_serial.h>
  #include <sunlinsol/sunlinsol_dense.h>

  #define SUN(call) PetscCheck(!(call), PETSC_COMM_SELF, PETSC_ERR_LIB, "%s failed", #call)

static int RightSide(double t, N_Vector U, N_Vector F, void *ctx)
{
  ((Small *)ctx)->evaluations++;
  SmallEvaluate((Small *)ctx, t, NV_DATA_S(U), NV_DATA_S(F));
  return 0;
}

static int Residual(double t, N_Vector U, N_Vector V, N_Vector R, void *ctx)
{
  const Small *s = (Small *)ctx;

  RightSide(t, U, R, ctx);
  for (int i = 0; i < s->n; i++)
    for (int j = 0; j < s->n; j++) NV_Ith_S(R, i) -= s->mass[i][j] * NV_Ith_S(V, j);
  return 0;
}

static int ImplicitJacobian(double t, double shift, N_Vector U, PETSC_UNUSED N_Vector V, PETSC_UNUSED N_Vector R, SUNMatrix A, void *ctx,
                            PETSC_UNUSED N_Vector a, PETSC_UNUSED N_Vector b, PETSC_UNUSED N_Vector c)
{
  Small *s                         = (Small *)ctx;
  double J[SMALL_MOST][SMALL_MOST] = {{0}};

  s->jacobians++;
  SmallDerive(s, t, NV_DATA_S(U), J);
  for (int i = 0; i < s->n; i++)
    for (int j = 0; j < s->n; j++) SM_ELEMENT_D(A, i, j) = J[i][j] - shift * s->mass[i][j];
  return 0;
}

static int Jacobian(double t, N_Vector U, N_Vector F, SUNMatrix A, void *ctx, N_Vector a, N_Vector b, N_Vector c)
{
  return ImplicitJacobian(t, 0, U, F, F, A, ctx, a, b, c);
}

/* With default settings. IDA is given u' where the mass is diagonal, and is told which unknowns are algebraic, to leave them out of the error as we do. */
static PetscErrorCode SolveByPeer(double tolerance, Small *s, long *solves)
{
  SUNContext      context;
  SUNMatrix       A;
  SUNLinearSolver solver;
  N_Vector        U, V, differential;
  void           *peer;

  PetscFunctionBeginUser;
  SUN(SUNContext_Create(NULL, &context));
  memcpy(s->u, s->initial, sizeof(s->u));
  U = N_VMake_Serial(s->n, s->u, context), V = N_VClone(U), differential = N_VClone(U);
  A      = SUNDenseMatrix(s->n, s->n, context);
  solver = SUNLinSol_Dense(U, A, context);
  peer   = s->massive ? IDACreate(context) : CVodeCreate(CV_BDF, context);
  SmallEvaluate(s, 0, s->u, NV_DATA_S(V));
  for (int i = 0; i < s->n; i++) NV_Ith_S(differential, i) = s->mass[i][i] != 0, NV_Ith_S(V, i) = s->mass[i][i] != 0 ? NV_Ith_S(V, i) / s->mass[i][i] : 0;
  SUN(s->massive ? IDAInit(peer, Residual, 0, U, V) : CVodeInit(peer, RightSide, 0, U));
  SUN((s->massive ? IDASStolerances : CVodeSStolerances)(peer, tolerance, tolerance * s->floor));
  SUN((s->massive ? IDASetUserData : CVodeSetUserData)(peer, s));
  SUN((s->massive ? IDASetLinearSolver : CVodeSetLinearSolver)(peer, solver, A));
  SUN(s->massive ? IDASetJacFn(peer, ImplicitJacobian) : CVodeSetJacFn(peer, Jacobian));
  SUN((s->massive ? IDASetMaxNumSteps : CVodeSetMaxNumSteps)(peer, 1000000));
  SUN((s->massive ? IDASetStopTime : CVodeSetStopTime)(peer, s->end));
  SUN((s->massive ? IDASetErrFile : CVodeSetErrFile)(peer, NULL));
  SUN(s->massive && (IDASetId(peer, differential) || IDASetSuppressAlg(peer, SUNTRUE)));
  s->reason = (s->massive ? IDASolve(peer, s->end, &s->time, U, V, IDA_NORMAL) : CVode(peer, s->end, U, &s->time, CV_NORMAL)) >= 0 ? TS_CONVERGED_TIME
                                                                                                                                   : TS_DIVERGED_STEP_REJECTED;
  SUN((s->massive ? IDAGetNumSteps : CVodeGetNumSteps)(peer, solves));
  s->steps = (PetscInt)*solves;
  SUN((s->massive ? IDAGetNumNonlinSolvIters : CVodeGetNumNonlinSolvIters)(peer, solves));
  (s->massive ? IDAFree : CVodeFree)(&peer);
  SUN(SUNLinSolFree(solver));
  SUNMatDestroy(A);
  N_VDestroy(U), N_VDestroy(V), N_VDestroy(differential);
  SUN(SUNContext_Free(&context));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
static PetscErrorCode SolveByPeer(PETSC_UNUSED double tolerance, PETSC_UNUSED Small *s, PETSC_UNUSED long *solves)
{
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP, "This needs SUNDIALS 6: install libsundials-dev, and build again");
}
#endif

/* Every application of the factors counts as a solve */
static PetscErrorCode SolveByImexlmm(double tolerance, Small *s, long *solves)
{
  PetscEventPerfInfo info[2];
  PetscLogEvent      event;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("PCApply", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info[0]));
  PetscCall(SmallSolve(PETSC_COMM_SELF, tolerance, s));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info[1]));
  *solves = info[1].count - info[0].count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is the largest at four final times, relative to each unknown and its atol, against a tight run of the peer. The work is that to the last. */
static PetscErrorCode Measure(const Small *problem)
{
  Small reference[4];
  long  solves = 0;

  PetscFunctionBeginUser;
  for (int i = 0; i < 4; i++) {
    reference[i] = *problem;
    reference[i].end *= 0.7 + 0.1 * i;
    for (double tolerance = 1e-13; reference[i].reason <= 0 && tolerance < 1e-9; tolerance *= 3) PetscCall(SolveByPeer(tolerance, &reference[i], &solves));
  }
  for (int run = 0; run < 26; run++) {
    const double tolerance = pow(10, -3 - (run >> 1) / 2.0);
    double       error     = 0;
    Small        s;

    for (int i = 0; i < 4; i++) {
      s     = *problem;
      s.end = reference[i].end;
      PetscCall((run % 2 ? SolveByPeer : SolveByImexlmm)(tolerance, &s, &solves));
      for (int j = 0; j < s.n; j++)
        error = fmax(error, s.reason == TS_CONVERGED_TIME ? fabs(s.u[j] - reference[i].u[j]) / (fabs(reference[i].u[j]) + s.floor) : HUGE_VAL);
    }
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "%s,%s,%.1e,%.3e,%d,%d,%d,%ld\n", s.name, run % 2 ? "peer" : "imexlmm", tolerance, error, (int)s.steps,
                          (int)s.evaluations, (int)s.jacobians, solves));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  PetscFunctionBeginUser;
  PetscCall(TSIMEXLMMInitializePackage());
  PetscCall(PCInitializePackage());
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "problem,method,tolerance,error,steps,evaluations,jacobians,solves\n"));
  for (int i = 0; i < smallcount; i++) PetscCall(Measure(&smallproblems[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, help, Program);
}
