static const char help[] = "The cost of the analysis for div(d grad u) - drift u_x beside the Laplacian, on n^3 points with Dirichlet walls.\n"
                           "d = 1 + 6 (sin(pi x) sin(pi y) sin(pi z))^2, so W tends to [-7, -1] without drift. Options: -n, -drift.\n\n";

#include "bench.h"
#include <petscdmda.h>
#include <sys/resource.h>

static PetscErrorCode Assemble(DM dm, PetscReal bump, PetscReal drift, Mat *A)
{
  DMDALocalInfo g;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(dm, A));
  PetscCall(DMDAGetLocalInfo(dm, &g));
  for (PetscInt n = 0; n < g.xm * g.ym * g.zm; n++) {
    const PetscInt  at[3]      = {g.xs + n % g.xm, g.ys + n / g.xm % g.ym, g.zs + n / (g.xm * g.ym)};
    const PetscReal h          = 1 / (PetscReal)(g.mx + 1);
    MatStencil      columns[7] = {{at[Z], at[Y], at[X], 0}};
    PetscScalar     values[7]  = {0};
    PetscInt        count      = 1;

    for (int face = 0; face < 6; face++) {
      PetscInt  next[3] = {at[X], at[Y], at[Z]}, axis = face / 2, side = face % 2 ? 1 : -1;
      PetscReal shape = 1, d;

      next[axis] += side;
      for (int i = 0; i < 3; i++) shape *= sin(M_PI * h * (1 + (PetscReal)(at[i] + next[i]) / 2));
      d = (1 + bump * shape * shape) / (h * h);
      values[0] -= d;
      if (next[axis] < 0 || next[axis] == g.mx) continue;
      columns[count]  = (MatStencil){next[Z], next[Y], next[X], 0};
      values[count++] = d - (axis == X ? drift * (PetscReal)side / (2 * h) : 0);
    }
    PetscCall(MatSetValuesStencil(*A, 1, columns, count, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  IMEXLMMSpectrum spectrum;
  IMEXLMMVerdict  verdict;
  IMEXLMMPoints   outer;
  PetscInt        n     = 47, iterations, solves;
  PetscReal       drift = 0, p = IMEXLMM_BEST_P, delta = PETSC_DECIDE, sigma = PETSC_DECIDE, lo, hi, im;
  struct rusage   usage;
  double          seconds, megabytes;
  DM              dm;
  Mat             A0, L;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-drift", &drift, NULL));
  getrusage(RUSAGE_SELF, &usage);
  megabytes = -(double)usage.ru_maxrss / 1024;
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n, n, n, PETSC_DECIDE, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(Assemble(dm, 0, 0, &A0));
  PetscCall(Assemble(dm, 6, drift, &L));
  seconds = -MPI_Wtime();
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_WORLD, &spectrum));
  PetscCall(IMEXLMMSpectrumSetOperators(spectrum, A0, L));
  PetscCall(IMEXLMMSpectrumSetFromOptions(spectrum));
  PetscCall(IMEXLMMSpectrumChoose(spectrum, 3, IMEXLMM_DEFAULT_GAP, &p, &delta, &sigma, &verdict));
  seconds += MPI_Wtime();
  PetscCall(IMEXLMMSpectrumGetRange(spectrum, p, NULL, &outer));
  PetscCall(IMEXLMMSpectrumGetWork(spectrum, &iterations, &solves));
  IMEXLMMPointsGetBox(&outer, &lo, &hi, &im);
  getrusage(RUSAGE_SELF, &usage);
  megabytes += (double)usage.ru_maxrss / 1024;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &megabytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "verdict = %s\nlow = %.4f\nhigh = %.4f\nim = %.4f\niterations = %" PetscInt_FMT "\nsolves = %" PetscInt_FMT
                        "\nseconds = %.2f\nmegabytes = %.0f\n",
                        IMEXLMMVerdicts[verdict], lo, hi, im, iterations, solves, seconds, megabytes));
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscCall(MatDestroy(&A0));
  PetscCall(MatDestroy(&L));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, help, Program);
}
