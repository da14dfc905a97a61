static const char help[] = "Recovers d(x, y) in u_t = div(d grad u) on the periodic unit square from a few snapshots of u, with TAO.\n"
                           "Only a plain Laplacian is implicit, and the gradient comes from the adjoint.\n"
                           "Options: -n, -snapshots, -smoothing, -picture FILE.svg, and those of TAO and TS.\n\n";

#include <imexlmm.h>
#include <petscdmda.h>
#include <petsctao.h>

#define LEAST   1.0 /* the range in which d is sought */
#define LARGEST 7.0
#define MOST    16 /* snapshots */

typedef struct {
  DM        dm;
  TS        ts;
  Mat       A0, L;       /* the Laplacian, and div(d grad) for the present d */
  Vec       U, D, truth; /* the state, the present d, and that of the data */
  Vec      *data, *misfit;
  PetscInt  n, snapshots, steps[MOST];
  PetscReal step, end, smoothing;
} Inverse;

static PetscReal Initial(PetscReal x, PetscReal y)
{
  return PetscSinReal(2 * PETSC_PI * x) + PetscCosReal(2 * PETSC_PI * y) + PetscSinReal(2 * PETSC_PI * (x + 2 * y));
}

/* A hill and a hollow */
static PetscReal Truth(PetscReal x, PetscReal y)
{
  return 3 + 3 * PetscExpReal(-40 * (PetscSqr(x - 0.35) + PetscSqr(y - 0.6))) - 1.5 * PetscExpReal(-60 * (PetscSqr(x - 0.7) + PetscSqr(y - 0.3)));
}

static PetscErrorCode Sample(DM dm, PetscReal (*f)(PetscReal, PetscReal), Vec V)
{
  DMDALocalInfo g;
  PetscScalar **v;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &g));
  PetscCall(DMDAVecGetArray(dm, V, &v));
  for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) v[j][i] = f((PetscReal)i / (PetscReal)g.mx, (PetscReal)j / (PetscReal)g.my);
  PetscCall(DMDAVecRestoreArray(dm, V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right side is the sum over the neighbours j of (d_i + d_j)/2 (u_j - u_i) n^2. With V = d this is its matrix for u, and with
   V = u that for d. */
static PetscErrorCode Assemble(DM dm, Vec V, PetscBool ford, Mat A)
{
  DMDALocalInfo g;
  PetscScalar **v;
  Vec           local;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &g));
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, V, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayRead(dm, local, &v));
  for (PetscInt j = g.ys; j < g.ys + g.ym; j++) {
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) {
      const MatStencil star[5]   = {{.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      const PetscReal  sign      = ford ? -1 : 1;
      PetscScalar      values[5] = {0};

      for (int s = 1; s < 5; s++) {
        values[s] = (v[star[s].j][star[s].i] + sign * v[j][i]) / 2 * (PetscReal)g.mx * (PetscReal)g.mx;
        values[0] -= sign * values[s];
      }
      PetscCall(MatSetValuesStencil(A, 1, star, 5, star, values, INSERT_VALUES));
    }
  }
  PetscCall(DMDAVecRestoreArrayRead(dm, local, &v));
  PetscCall(DMRestoreLocalVector(dm, &local));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightSide(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Vec G, void *ctx)
{
  return MatMult(((Inverse *)ctx)->L, U, G);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec U, Mat J, PETSC_UNUSED Mat P, void *ctx)
{
  return MatCopy(((Inverse *)ctx)->L, J, SAME_NONZERO_PATTERN);
}

static PetscErrorCode JacobianByD(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec U, Mat J, void *ctx)
{
  return Assemble(((Inverse *)ctx)->dm, U, PETSC_TRUE, J);
}

/* One solve from each snapshot to the next, which keeps the history of the scheme */
static PetscErrorCode Simulate(Inverse *p, Vec D, PetscReal step, Vec snapshot[])
{
  TSTrajectory      trajectory;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(Assemble(p->dm, D, PETSC_FALSE, p->L));
  PetscCall(Sample(p->dm, Initial, p->U));
  PetscCall(TSResetTrajectory(p->ts)); /* which forgets its type too */
  PetscCall(TSGetTrajectory(p->ts, &trajectory));
  PetscCall(TSTrajectorySetType(trajectory, p->ts, TSTRAJECTORYMEMORY));
  PetscCall(TSTrajectorySetFromOptions(trajectory, p->ts));
  PetscCall(TSSetTime(p->ts, 0));
  PetscCall(TSSetStepNumber(p->ts, 0));
  PetscCall(TSSetTimeStep(p->ts, step));
  for (PetscInt s = 0; s < p->snapshots; s++) {
    PetscCall(TSSetMaxTime(p->ts, p->end * (PetscReal)(s + 1) / (PetscReal)p->snapshots));
    PetscCall(TSSolve(p->ts, p->U));
    PetscCall(TSGetConvergedReason(p->ts, &reason));
    PetscCheck(reason == TS_CONVERGED_TIME, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The run ended before a snapshot, with %s: allow it more steps",
               TSConvergedReasons[reason]);
    PetscCall(TSGetStepNumber(p->ts, &p->steps[s]));
    PetscCall(VecCopy(p->U, snapshot[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half the sum of the squares of the misfit, and a penalty on the slope of d. Going backwards, each snapshot adds its misfit to lambda. */
static PetscErrorCode CostAndGradient(PETSC_UNUSED Tao tao, Vec D, PetscReal *cost, Vec gradient, void *ctx)
{
  Inverse    *p = (Inverse *)ctx;
  Vec         lambda;
  PetscScalar term;

  PetscFunctionBeginUser;
  PetscCall(Simulate(p, D, p->step, p->misfit));
  PetscCall(MatMult(p->A0, D, gradient));
  PetscCall(VecScale(gradient, -p->smoothing));
  PetscCall(VecDot(D, gradient, &term));
  *cost = PetscRealPart(term) / 2;
  PetscCall(DMGetGlobalVector(p->dm, &lambda));
  PetscCall(VecZeroEntries(lambda));
  PetscCall(TSSetCostGradients(p->ts, 1, &lambda, &gradient));
  for (PetscInt s = p->snapshots - 1; s >= 0; s--) {
    PetscCall(VecAXPY(p->misfit[s], -1, p->data[s]));
    PetscCall(VecDot(p->misfit[s], p->misfit[s], &term));
    *cost += PetscRealPart(term) / 2;
    PetscCall(VecAXPY(lambda, 1, p->misfit[s]));
    PetscCall(TSAdjointSetSteps(p->ts, p->steps[s] - (s ? p->steps[s - 1] : 0)));
    PetscCall(TSAdjointSolve(p->ts));
  }
  PetscCall(TSAdjointReset(p->ts));
  PetscCall(DMRestoreGlobalVector(p->dm, &lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of d, as a root mean square */
static PetscErrorCode FindError(const Inverse *p, PetscReal *error)
{
  Vec difference;

  PetscFunctionBeginUser;
  PetscCall(DMGetGlobalVector(p->dm, &difference));
  PetscCall(VecWAXPY(difference, -1, p->truth, p->D));
  PetscCall(VecNorm(difference, NORM_2, error));
  PetscCall(DMRestoreGlobalVector(p->dm, &difference));
  *error /= (PetscReal)p->n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Progress(Tao tao, void *ctx)
{
  PetscInt  iteration;
  PetscReal cost, error;

  PetscFunctionBeginUser;
  PetscCall(TaoGetSolutionStatus(tao, &iteration, &cost, NULL, NULL, NULL, NULL));
  PetscCall(FindError((Inverse *)ctx, &error));
  PetscCall(
    PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "iteration %3" PetscInt_FMT ": cost %.3e, d is off by %.3f\n", iteration, (double)cost, (double)error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The true d and the recovered one, from dark at the least to light at the largest. Each rank draws its own cells. */
static PetscErrorCode Draw(const Inverse *p, PetscViewer svg)
{
  DMDALocalInfo g;
  PetscScalar **d;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(p->dm, &g));
  PetscCall(PetscViewerASCIIPrintf(svg, "<svg xmlns='http://www.w3.org/2000/svg' width='630' height='330' font-family='sans-serif' font-size='14'>\n<rect "
                                        "width='630' height='330' fill='white'/>\n"));
  for (int panel = 0; panel < 2; panel++) {
    PetscCall(PetscViewerASCIIPrintf(svg, "<text x='%d' y='20'>%s d, from %g (dark) to %g (light)</text>\n", 330 * panel, panel ? "Recovered" : "True", LEAST,
                                     LARGEST));
    PetscCall(PetscViewerASCIIPrintf(svg, "<g transform='translate(%d 330) scale(%g -%g)' shape-rendering='crispEdges'>\n", 330 * panel, 300.0 / (double)p->n,
                                     300.0 / (double)p->n));
    PetscCall(PetscViewerASCIIPushSynchronized(svg));
    PetscCall(DMDAVecGetArrayRead(p->dm, panel ? p->D : p->truth, &d));
    for (PetscInt j = g.ys; j < g.ys + g.ym; j++) {
      for (PetscInt i = g.xs; i < g.xs + g.xm; i++) {
        const double level = PetscClipInterval((PetscRealPart(d[j][i]) - LEAST) / (LARGEST - LEAST), 0, 1);

        PetscCall(PetscViewerASCIISynchronizedPrintf(svg, "<path d='M%d %dh1v1h-1' fill='#%02x%02x%02x'/>\n", (int)i, (int)j, (int)(255 * level * level),
                                                     (int)(20 + 220 * level), (int)(90 + 240 * level * (1 - level))));
      }
    }
    PetscCall(DMDAVecRestoreArrayRead(p->dm, panel ? p->D : p->truth, &d));
    PetscCall(PetscViewerFlush(svg));
    PetscCall(PetscViewerASCIIPopSynchronized(svg));
    PetscCall(PetscViewerASCIIPrintf(svg, "</g>\n"));
  }
  PetscCall(PetscViewerASCIIPrintf(svg, "</svg>\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Inverse *p)
{
  Mat J, Jd;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, p->n, p->n, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL,
                         NULL, &p->dm));
  PetscCall(DMSetUp(p->dm));
  for (Vec *const *V = (Vec *const[]){&p->U, &p->D, &p->truth, NULL}; *V; V++) PetscCall(DMCreateGlobalVector(p->dm, *V));
  for (Mat *const *A = (Mat *const[]){&p->A0, &p->L, &J, &Jd, NULL}; *A; A++) PetscCall(DMCreateMatrix(p->dm, *A));
  PetscCall(VecDuplicateVecs(p->U, p->snapshots, &p->data));
  PetscCall(VecDuplicateVecs(p->U, p->snapshots, &p->misfit));
  PetscCall(VecSet(p->D, 1));
  PetscCall(Assemble(p->dm, p->D, PETSC_FALSE, p->A0));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &p->ts));
  PetscCall(TSSetDM(p->ts, p->dm));
  PetscCall(TSSetType(p->ts, TSIMEXLMM));
  PetscCall(TSSetRHSFunction(p->ts, NULL, RightSide, p));
  PetscCall(TSSetRHSJacobian(p->ts, J, J, Jacobian, p));
  PetscCall(TSSetRHSJacobianP(p->ts, Jd, JacobianByD, p));
  PetscCall(TSIMEXLMMSetImplicitOperator(p->ts, p->A0));
  PetscCall(TSIMEXLMMSetBounds(p->ts, LEAST, LARGEST)); /* one scheme for every d that TAO may try, so that the cost is smooth */
  PetscCall(TSSetTimeStep(p->ts, p->end / 64));
  PetscCall(TSSetExactFinalTime(p->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetSaveTrajectory(p->ts));
  PetscCall(TSSetFromOptions(p->ts));
  PetscCall(TSGetTimeStep(p->ts, &p->step));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&Jd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Optimize(Inverse *p)
{
  Tao                tao;
  Vec                bounds[2];
  TaoConvergedReason reason;
  PetscInt           iterations;
  PetscReal          cost, error;

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    PetscCall(VecDuplicate(p->D, &bounds[i]));
    PetscCall(VecSet(bounds[i], i ? LARGEST : LEAST));
  }
  PetscCall(VecSet(p->D, (LEAST + LARGEST) / 2));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOBQNLS));
  PetscCall(TaoSetSolution(tao, p->D));
  PetscCall(TaoSetVariableBounds(tao, bounds[0], bounds[1]));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, CostAndGradient, p));
  PetscCall(TaoSetTolerances(tao, 0, 0, 1e-3));
#if PETSC_VERSION_LT(3, 21, 0)
  PetscCall(TaoSetMonitor(tao, Progress, p, NULL));
#else
  PetscCall(TaoMonitorSet(tao, Progress, p, NULL));
#endif
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetSolutionStatus(tao, &iterations, &cost, NULL, NULL, NULL, &reason));
  PetscCall(FindError(p, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "reason = %s\niterations = %" PetscInt_FMT "\ncost = %.6e\nerror = %.6e\n", TaoConvergedReasons[reason], iterations,
                        (double)cost, (double)error));
  PetscCall(TaoDestroy(&tao));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&bounds[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Inverse     p                           = {.n = 32, .snapshots = 4, .end = 0.008, .smoothing = 1e-7};
  char        picture[PETSC_MAX_PATH_LEN] = "inverse.svg";
  PetscViewer svg;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(TSIMEXLMMInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Inverse problem options", NULL);
  PetscCall(PetscOptionsInt("-n", "Grid points in each direction", NULL, p.n, &p.n, NULL));
  PetscCall(PetscOptionsInt("-snapshots", "How many are observed", NULL, p.snapshots, &p.snapshots, NULL));
  PetscCall(PetscOptionsReal("-smoothing", "Weight of the squared slope of d in the cost", NULL, p.smoothing, &p.smoothing, NULL));
  PetscCall(PetscOptionsString("-picture", "SVG file for the result", NULL, picture, picture, sizeof(picture), NULL));
  PetscOptionsEnd();
  PetscCheck(p.n >= 4 && p.snapshots >= 1 && p.snapshots <= MOST && p.smoothing >= 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "Give -n of at least 4, -snapshots from 1 to %d, and a -smoothing that is not negative", MOST);
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, picture, &svg));

  PetscCall(SetUp(&p));
  PetscCall(Sample(p.dm, Truth, p.truth));
  PetscCall(Simulate(&p, p.truth, p.step / 4, p.data)); /* finer than the model, as measurements would be */
  PetscCall(Optimize(&p));
  PetscCall(Draw(&p, svg));

  PetscCall(PetscViewerDestroy(&svg));
  PetscCall(TSDestroy(&p.ts));
  PetscCall(VecDestroyVecs(p.snapshots, &p.data));
  PetscCall(VecDestroyVecs(p.snapshots, &p.misfit));
  for (Vec *const *V = (Vec *const[]){&p.U, &p.D, &p.truth, NULL}; *V; V++) PetscCall(VecDestroy(*V));
  PetscCall(MatDestroy(&p.A0));
  PetscCall(MatDestroy(&p.L));
  PetscCall(DMDestroy(&p.dm));
  PetscCall(PetscFinalize());
  return 0;
}
