/* CVODE on the problem of dmda.c, with its kernels and multigrid. */
#include "dmda.h"

/* out = Lap(u + cubic u^3) */
static PetscErrorCode DiffuseArray(Diffusion *p, double cubic, double *u, double *out)
{
  DMDALocalInfo  g;
  Vec            local;
  PetscScalar ***in, ***result;

  PetscFunctionBeginUser;
  PetscCall(VecPlaceArray(p->x, u));
  PetscCall(VecPlaceArray(p->y, out));
  PetscCall(DMDAGetLocalInfo(p->dm, &g));
  PetscCall(DMGetLocalVector(p->dm, &local));
  PetscCall(DMGlobalToLocal(p->dm, p->x, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArray(p->dm, local, &in));
  PetscCall(DMDAVecGetArray(p->dm, p->y, &result));
  Diffuse(&g, in, NULL, 1, cubic, result);
  PetscCall(DMDAVecRestoreArray(p->dm, p->y, &result));
  PetscCall(DMDAVecRestoreArray(p->dm, local, &in));
  PetscCall(DMRestoreLocalVector(p->dm, &local));
  PetscCall(VecResetArray(p->y));
  PetscCall(VecResetArray(p->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CvodeRightSide(void *p, PETSC_UNUSED double t, double *u, double *f)
{
  return DiffuseArray((Diffusion *)p, ((Diffusion *)p)->implicit / 3, u, f);
}

static PetscErrorCode CvodeLinearize(void *ctx, double *u)
{
  Diffusion   *p = (Diffusion *)ctx;
  PetscScalar *d;

  PetscCall(VecGetArray(p->d, &d));
  for (int i = 0; i < POINTS * POINTS * POINTS; i++) d[i] = 1 + p->implicit * u[i] * u[i];
  return VecRestoreArray(p->d, &d);
}

static PetscErrorCode CvodeMultiply(void *ctx, double *v, double *out)
{
  Diffusion   *p = (Diffusion *)ctx;
  PetscScalar *w;

  PetscCall(VecPlaceArray(p->x, v));
  PetscCall(VecPointwiseMult(p->work, p->d, p->x));
  PetscCall(VecResetArray(p->x));
  PetscCall(VecGetArray(p->work, &w));
  PetscCall(DiffuseArray(p, 0, w, out));
  return VecRestoreArray(p->work, &w);
}

static PetscErrorCode CvodeTransposed(void *ctx, double *v, double *out)
{
  Diffusion *p = (Diffusion *)ctx;

  PetscCall(DiffuseArray(p, 0, v, out));
  PetscCall(VecPlaceArray(p->y, out));
  PetscCall(VecPointwiseMult(p->y, p->d, p->y));
  return VecResetArray(p->y);
}

/* On each level of multigrid, from the state that the hooks have brought there */
static PetscErrorCode CvodeOperators(KSP ksp, Mat A, Mat P, void *ctx)
{
  DMDALocalInfo  g;
  DM             dm;
  Vec            state, local;
  PetscScalar ***u;

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &g));
  PetscCall(DMGetNamedGlobalVector(dm, "state", &state));
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, state, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArray(dm, local, &u));
  PetscCall(IJacobian(&g, 0, u, NULL, 1 / ((Diffusion *)ctx)->gamma, A, P, ctx));
  PetscCall(DMDAVecRestoreArray(dm, local, &u));
  PetscCall(DMRestoreLocalVector(dm, &local));
  PetscCall(DMRestoreNamedGlobalVector(dm, "state", &state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictState(DM fine, Mat restriction, Vec scale, PETSC_UNUSED Mat injection, DM coarse, PETSC_UNUSED void *ctx)
{
  Vec from, to;

  PetscCall(DMGetNamedGlobalVector(fine, "state", &from));
  PetscCall(DMGetNamedGlobalVector(coarse, "state", &to));
  PetscCall(MatRestrict(restriction, from, to));
  PetscCall(VecPointwiseMult(to, scale, to));
  PetscCall(DMRestoreNamedGlobalVector(coarse, "state", &to));
  return DMRestoreNamedGlobalVector(fine, "state", &from);
}

static PetscErrorCode Coarsen(PETSC_UNUSED DM fine, DM coarse, void *ctx)
{
  return DMCoarsenHookAdd(coarse, Coarsen, RestrictState, ctx);
}

static PetscErrorCode CvodeSetUp(void *ctx, double gamma, double *u)
{
  Diffusion *p = (Diffusion *)ctx;
  Vec        state;

  PetscCall(DMGetNamedGlobalVector(p->dm, "state", &state));
  PetscCall(VecPlaceArray(p->x, u));
  PetscCall(VecCopy(p->x, state));
  PetscCall(VecResetArray(p->x));
  PetscCall(DMRestoreNamedGlobalVector(p->dm, "state", &state));
  p->gamma = gamma;
  PetscCall(KSPSetComputeOperators(p->ksp, CvodeOperators, p));
  return KSPSetUp(p->ksp);
}

static PetscErrorCode Precondition(Diffusion *p, PetscErrorCode (*solve)(KSP, Vec, Vec), double *r, double *x)
{
  PetscCall(VecPlaceArray(p->x, r));
  PetscCall(VecPlaceArray(p->y, x));
  PetscCall(solve(p->ksp, p->x, p->y));
  PetscCall(VecScale(p->y, 1 / p->gamma));
  PetscCall(VecResetArray(p->y));
  return VecResetArray(p->x);
}

static PetscErrorCode CvodePrecondition(void *p, PETSC_UNUSED double gamma, double *r, double *x)
{
  return Precondition((Diffusion *)p, KSPSolve, r, x);
}

static PetscErrorCode CvodePretransposed(void *p, PETSC_UNUSED double gamma, double *r, double *x)
{
  return Precondition((Diffusion *)p, KSPSolveTranspose, r, x);
}

static PetscErrorCode CvodeOutput(void *ctx, double *u)
{
  Diffusion *p = (Diffusion *)ctx;

  PetscCall(VecPlaceArray(p->x, u));
  PetscCall(VecCopy(p->x, p->work));
  PetscCall(VecResetArray(p->x));
  return CompareWork(p);
}

/* With exact products, and a V-cycle that it lags as it sees fit */
PetscErrorCode SolveByCvode(Diffusion *p, PetscReal tolerance, PetscInt *steps, PetscBool *arrived)
{
  CvodeProblem problem = {p,
                          tolerance,
                          p->end,
                          OUTPUTS - 1,
                          0,
                          0,
                          CvodeRightSide,
                          CvodeLinearize,
                          CvodeMultiply,
                          CvodeSetUp,
                          CvodePrecondition,
                          CvodeOutput,
                          p->adjoint ? CvodeTransposed : NULL,
                          CvodePretransposed};
  Vec *const   own[]   = {&p->x, &p->y, &p->d};

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) PetscCall(VecDuplicate(p->U, own[i]));
  PetscCall(DMCoarsenHookAdd(p->dm, Coarsen, RestrictState, NULL));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &p->ksp));
  PetscCall(KSPSetDM(p->ksp, p->dm));
  PetscCall(KSPSetType(p->ksp, KSPPREONLY));
  PetscCall(KSPSetFromOptions(p->ksp));
  PetscCall(CvodeRun(&problem, p->U, arrived));
  *steps = (PetscInt)problem.steps, p->backward = problem.backward;
  PetscCall(KSPDestroy(&p->ksp));
  for (int i = 0; i < 3; i++) PetscCall(VecDestroy(own[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
