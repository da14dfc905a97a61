/* TSBDF, TSARKIMEX and TSROSW as an expert would set them up: one Newton step, and sigma following the solution. */
#include "peers.h"

#define MOST_FFTS 12000

typedef struct {
  Peer     *peer;
  PetscBool imex, timed; /* TSROSW has no df/dt, so time is an unknown, in the unused imaginary part of the mean */
  double    elapsed;
} Method;

static PetscErrorCode RHSFunction(PETSC_UNUSED TS ts, PetscReal t, Vec U, Vec G, void *ctx)
{
  const Method      *m = (Method *)ctx;
  const PetscScalar *u;
  PetscScalar       *g;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(G, &g));
  PeerRightSide(m->peer, t, u, m->imex ? m->peer->sigma : 0, g);
  PetscCall(VecRestoreArrayWrite(G, &g));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SIMD_CLONES static void Residual(const Method *m, const double *u, const double *v, double *f)
{
  const double *laplacian = m->peer->laplacian, sigma = m->peer->sigma;

  if (m->imex)
    for (ptrdiff_t i = 0; i < m->peer->n; i++) f[i] = v[i] - sigma * laplacian[i] * u[i];
  else
    for (ptrdiff_t i = 0; i < m->peer->n; i++) f[i] = v[i] - f[i];
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec U, Vec V, Vec F, void *ctx)
{
  const PetscScalar *u, *v;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  if (!((Method *)ctx)->imex) PetscCall(RHSFunction(ts, t, U, F, ctx));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(V, &v));
  PetscCall(VecGetArray(F, &f));
  Residual((Method *)ctx, u, v, f);
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(V, &v));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(PETSC_UNUSED TS ts, PetscReal t, PETSC_UNUSED Vec U, PETSC_UNUSED Vec V, PetscReal shift, PETSC_UNUSED Mat A,
                                PETSC_UNUSED Mat P, void *ctx)
{
  const Method *m = (Method *)ctx;

  m->peer->shift = shift;
  if (!m->imex) PeerLinearize(m->peer);
  if (m->timed) PeerForcingRate(m->peer, t);
  return PETSC_SUCCESS;
}

static PetscErrorCode Apply(Peer *peer, PetscBool solve, Vec In, Vec Out)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(In, &in));
  PetscCall(VecGetArrayWrite(Out, &out));
  if (solve) PeerSolve(peer, peer->shift, 1, in, out);
  else PeerJacobianTimes(peer, peer->shift, -1, in, out);
  PetscCall(VecRestoreArrayWrite(Out, &out));
  PetscCall(VecRestoreArrayRead(In, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Peer(Mat A, Vec In, Vec Out)
{
  Peer *peer;

  PetscCall(MatShellGetContext(A, &peer));
  return Apply(peer, PETSC_FALSE, In, Out);
}

static PetscErrorCode PCApply_Peer(PC pc, Vec In, Vec Out)
{
  Peer *peer;

  PetscCall(PCShellGetContext(pc, &peer));
  return Apply(peer, PETSC_TRUE, In, Out);
}

static PetscErrorCode EliminateTime(PETSC_UNUSED KSP ksp, Vec B, PETSC_UNUSED Vec U, void *ctx)
{
  Method      *m = (Method *)ctx;
  PetscScalar *b;

  PetscCall(VecGetArray(B, &b));
  m->elapsed = (b[1] - 1) / m->peer->shift;
  for (ptrdiff_t i = 0; i < m->peer->n; i++) b[i] += m->elapsed * m->peer->rate[i];
  b[1] = 0;
  return VecRestoreArray(B, &b);
}

static PetscErrorCode RestoreTime(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec B, Vec U, void *ctx)
{
  PetscScalar *u;

  PetscCall(VecGetArray(U, &u));
  u[1] = ((Method *)ctx)->elapsed;
  return VecRestoreArray(U, &u);
}

static PetscErrorCode PostStep(TS ts)
{
  Method *m;

  PetscCall(TSGetApplicationContext(ts, &m));
  if (m->imex) PeerFollow(m->peer);
  return m->peer->medium->porous.pencils.ffts > MOST_FFTS ? TSSetConvergedReason(ts, TS_CONVERGED_USER) : PETSC_SUCCESS;
}

PetscErrorCode PeerRunPetsc(Peer *peer, PetscBool *arrived)
{
  const PetscInt    n        = (PetscInt)peer->n;
  Method            m        = {.peer = peer};
  char              type[16] = "";
  TSConvergedReason reason;
  TS                ts;
  Mat               A;
  SNES              snes;
  KSP               ksp;
  PC                pc;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof(type), NULL));
  m.imex  = (PetscBool)!strcmp(type, TSARKIMEX);
  m.timed = (PetscBool)(!strcmp(type, TSROSW) && peer->medium->porous.problem == CASE_MANUFACTURED);
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetApplicationContext(ts, &m));
  if (m.imex) PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, &m));
  PetscCall(TSSetIFunction(ts, NULL, IFunction, &m));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, n, n, peer, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))MatMult_Peer));
  PetscCall(TSSetIJacobian(ts, A, A, IJacobian, &m));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, m.imex ? KSPPREONLY : KSPGMRES));
  if (m.timed) PetscCall(KSPSetPreSolve(ksp, EliminateTime, &m));
  if (m.timed) PetscCall(KSPSetPostSolve(ksp, RestoreTime, &m));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, peer));
  PetscCall(PCShellSetApply(pc, PCApply_Peer));
  PetscCall(SetAccuracy(ts, peer->tolerance, peer->first, 1));
  PetscCall(TSSetTolerances(ts, peer->tolerance, NULL, 0, NULL));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetMaxStepRejections(ts, 50));
  PetscCall(TSSetMaxSNESFailures(ts, peer->steps ? 1 : 100));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetPostStep(ts, PostStep));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, peer->medium->U));
  PetscCall(TSGetConvergedReason(ts, &reason));
  *arrived = (PetscBool)(reason == TS_CONVERGED_TIME);
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
