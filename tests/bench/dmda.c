static const char help[] =
  "Error and time of integrators on u_t = div(d grad u), d = 1 + (ratio - 1) u^2, by finite differences on a periodic\n"
  "DMDA of 32^3 points. Options: -ratio; -adjoint, for a gradient in place of the solution; -runs FILE, with the options of one run on each line.\n\n";

#include "dmda.h"

static PetscReal OutputTime(const Diffusion *p, PetscInt i)
{
  return ldexp(p->end, (int)(i + 1 - OUTPUTS));
}

/* out = v + Lap(linear u + cubic u^3), where v may be NULL */
void Diffuse(const DMDALocalInfo *g, PetscScalar ***u, PetscScalar ***v, PetscReal linear, PetscReal cubic, PetscScalar ***out)
{
  const PetscReal scale = (PetscReal)g->mx * (PetscReal)g->mx;

  for (PetscInt k = g->zs; k < g->zs + g->zm; k++) {
    for (PetscInt j = g->ys; j < g->ys + g->ym; j++) {
      for (PetscInt i = g->xs; i < g->xs + g->xm; i++) {
        const PetscScalar star[7] = {u[k][j][i], u[k][j][i - 1], u[k][j][i + 1], u[k][j - 1][i], u[k][j + 1][i], u[k - 1][j][i], u[k + 1][j][i]};
        PetscScalar       sum     = 0;

        for (int s = 0; s < 7; s++) sum += (s ? 1 : -6) * star[s] * (linear + cubic * star[s] * star[s]);
        out[k][j][i] = (v ? v[k][j][i] : 0) + scale * sum;
      }
    }
  }
}

static PetscErrorCode IFunction(DMDALocalInfo *g, PETSC_UNUSED PetscReal t, void *u, void *v, void *f, void *ctx)
{
  Diffuse(g, u, v, -1, -((Diffusion *)ctx)->implicit / 3, f);
  return PETSC_SUCCESS;
}

static PetscErrorCode RHSFunction(DMDALocalInfo *g, PETSC_UNUSED PetscReal t, void *u, void *f, void *ctx)
{
  Diffuse(g, u, NULL, 0, ((Diffusion *)ctx)->explicit / 3, f);
  return PETSC_SUCCESS;
}

/* A constant operator is assembled once, and then only shifted */
PetscErrorCode IJacobian(DMDALocalInfo *g, PETSC_UNUSED PetscReal t, void *state, PETSC_UNUSED void *v, PetscReal shift, PETSC_UNUSED Mat A, Mat P, void *ctx)
{
  const PetscReal scale = (PetscReal)g->mx * (PetscReal)g->mx, implicit = ((Diffusion *)ctx)->implicit;
  PetscScalar  ***u = state;
  PetscObject     filled;
  Vec             diagonal;

  PetscFunctionBeginUser;
  if (g->mx == POINTS) ((Diffusion *)ctx)->jacobians++;
  PetscCall(PetscObjectQuery((PetscObject)P, "diagonal", &filled));
  if (filled) {
    PetscCall(VecSet((Vec)filled, shift + 6 * scale));
    PetscCall(MatDiagonalSet(P, (Vec)filled, INSERT_VALUES));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt n = 0; n < g->xm * g->ym * g->zm; n++) {
    const PetscInt   i = g->xs + n % g->xm, j = g->ys + n / g->xm % g->ym, k = g->zs + n / (g->xm * g->ym);
    const MatStencil star[7] = {{k, j, i, 0}, {k, j, i - 1, 0}, {k, j, i + 1, 0}, {k, j - 1, i, 0}, {k, j + 1, i, 0}, {k - 1, j, i, 0}, {k + 1, j, i, 0}};
    PetscScalar      values[7];

    for (int s = 0; s < 7; s++) values[s] = (s ? -1 : 6) * scale * (1 + implicit * PetscSqr(u[star[s].k][star[s].j][star[s].i])) + (s ? 0 : shift);
    PetscCall(MatSetValuesStencil(P, 1, star, 7, star, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (implicit == 0) {
    PetscCall(MatCreateVecs(P, &diagonal, NULL));
    PetscCall(PetscObjectCompose((PetscObject)P, "diagonal", (PetscObject)diagonal));
    PetscCall(VecDestroy(&diagonal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u = (sin(pi x) sin(pi y) sin(pi z))^2 */
static PetscErrorCode Begin(Diffusion *p, TS *ts)
{
  DMDALocalInfo  g;
  PetscScalar ***u;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, POINTS, POINTS, POINTS,
                         PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &p->dm));
  PetscCall(DMSetUp(p->dm));
  PetscCall(DMCreateGlobalVector(p->dm, &p->U));
  PetscCall(DMDAGetLocalInfo(p->dm, &g));
  PetscCall(DMDAVecGetArray(p->dm, p->U, &u));
  for (PetscInt k = g.zs; k < g.zs + g.zm; k++)
    for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
      for (PetscInt i = g.xs; i < g.xs + g.xm; i++)
        u[k][j][i] = PetscSqr(sin(M_PI * (double)i / POINTS) * sin(M_PI * (double)j / POINTS) * sin(M_PI * (double)k / POINTS));
  PetscCall(DMDAVecRestoreArray(p->dm, p->U, &u));
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetDM(*ts, p->dm));
  PetscCall(TSSetApplicationContext(*ts, p));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(*ts, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(Diffusion *p, TS *ts)
{
  PetscCall(TSDestroy(ts));
  PetscCall(VecDestroy(&p->U));
  return DMDestroy(&p->dm);
}

static PetscErrorCode WholeRightSide(DMDALocalInfo *g, PETSC_UNUSED PetscReal t, void *u, void *f, void *ctx)
{
  Diffuse(g, u, NULL, 1, (((Diffusion *)ctx)->ratio - 1) / 3, f);
  return PETSC_SUCCESS;
}

static PetscErrorCode Reference(void *ctx)
{
  Diffusion *p = (Diffusion *)ctx;
  TS         ts;

  PetscFunctionBeginUser;
  PetscCall(Begin(p, &ts));
  PetscCall(DMDATSSetRHSFunctionLocal(p->dm, INSERT_VALUES, WholeRightSide, p));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(VecDuplicate(p->U, &p->work));
  for (PetscInt i = 0; i < OUTPUTS; i++) {
    PetscCall(TSSetMaxTime(ts, OutputTime(p, i)));
    PetscCall(TSSolve(ts, p->U));
    PetscCall(VecDuplicate(p->U, &p->reference[i]));
    PetscCall(VecCopy(p->U, p->reference[i]));
  }
  PetscCall(End(p, &ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The work vector with the reference at the next output time */
PetscErrorCode CompareWork(Diffusion *p)
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(p->work, -1, p->reference[p->output++]));
  PetscCall(VecNorm(p->work, NORM_INFINITY, &error));
  p->worst = PetscMax(p->worst, error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(TS ts)
{
  Diffusion *p;
  PetscReal  time;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &p));
  PetscCall(TSGetTime(ts, &time));
  p->checking -= MPI_Wtime();
  while (p->output < OUTPUTS - 1 && OutputTime(p, p->output) <= time) {
    PetscCall(TSInterpolate(ts, OutputTime(p, p->output), p->work));
    PetscCall(CompareWork(p));
  }
  p->checking += MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* U ends as the gradient */
static PetscErrorCode SolveBothWays(Diffusion *p, TS ts)
{
  PetscFunctionBeginUser;
  PetscCall(TSSolve(ts, p->U));
  p->backward = -MPI_Wtime();
  PetscCall(VecCopy(p->U, p->work));
  PetscCall(TSSetCostGradients(ts, 1, &p->work, NULL));
  PetscCall(TSAdjointSolve(ts));
  PetscCall(VecCopy(p->work, p->U));
  p->backward += MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With -split, only the Laplacian is in F, and G has no Jacobian */
static PetscErrorCode Measure(void *ctx)
{
  Diffusion        *p         = (Diffusion *)ctx;
  PetscReal         tolerance = 1e-4, error;
  PetscBool         split, cvode, arrived = PETSC_FALSE;
  char              type[32] = "";
  PetscInt          steps    = 0, iterations;
  TSConvergedReason reason;
  double            seconds;
  TS                ts;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-split", &split));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tolerance", &tolerance, NULL));
  p->implicit = split ? 0 : p->ratio - 1;
  p->explicit = p->ratio - 1 - p->implicit;
  p->worst = p->checking = 0;
  p->output = p->jacobians = 0;
  PetscCall(Begin(p, &ts));
  PetscCall(DMDATSSetIFunctionLocal(p->dm, INSERT_VALUES, IFunction, p));
  PetscCall(DMDATSSetIJacobianLocal(p->dm, IJacobian, p));
  if (split) PetscCall(DMDATSSetRHSFunctionLocal(p->dm, INSERT_VALUES, RHSFunction, p));
  PetscCall(SetAccuracy(ts, tolerance, 1e-5 / p->ratio, p->end));
  PetscCall(TSSetMaxSNESFailures(ts, 100));
  PetscCall(TSSetMaxSteps(ts, 5000));
  PetscCall(p->adjoint ? TSSetSaveTrajectory(ts) : TSSetPostStep(ts, Compare));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof(type), NULL));
  PetscCall(PetscStrcmp(type, "cvode", &cvode));
  if (!cvode) PetscCall(TSSetFromOptions(ts));
  seconds = -MPI_Wtime();
  PetscCall(cvode ? SolveByCvode(p, tolerance, &steps, &arrived) : p->adjoint ? SolveBothWays(p, ts) : TSSolve(ts, p->U));
  seconds += MPI_Wtime() - p->checking;
  PetscCall(TSGetConvergedReason(ts, &reason));
  if (!cvode) PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetKSPIterations(ts, &iterations));
  if (p->adjoint && !p->known) PetscCall(VecCopy(p->U, p->reference[OUTPUTS - 1]));
  p->known = PETSC_TRUE;
  PetscCall(VecAXPY(p->U, -1, p->reference[OUTPUTS - 1]));
  PetscCall(VecNorm(p->U, NORM_INFINITY, &error));
  if (cvode ? !arrived : reason < 0 || (reason != TS_CONVERGED_TIME && !p->adjoint)) error = p->worst = NAN;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.3e,%.3e,%" PetscInt_FMT ",%" PetscInt_FMT ",%" PetscInt_FMT ",%.4f,%.4f\n", error, PetscMax(error, p->worst),
                        steps, p->jacobians, iterations, seconds, p->backward));
  PetscCall(End(p, &ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  Diffusion p = {.ratio = 10, .end = 0.02};

  PetscFunctionBeginUser;
  PetscCall(TSIMEXLMMInitializePackage());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ratio", &p.ratio, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-adjoint", &p.adjoint));
  PetscCall(WithOptions("-ts_type rk -ts_rk_type 5dp -ts_atol 1e-11 -ts_rtol 0 -ts_dt 1e-7", Reference, &p));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error,worst,steps,jacobians,iterations,seconds,backward\n"));
  PetscCall(ForEachRun(Measure, &p));
  PetscCall(VecDestroy(&p.work));
  for (PetscInt i = 0; i < OUTPUTS; i++) PetscCall(VecDestroy(&p.reference[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, help, Program);
}
