/* The default inner solver follows the structure of A0, and gives way to the user's. */
#include "../harness/harness.h"

/* The Laplacian less a mass term on a grid of nx by ny, with walls at the ends of x only */
static PetscErrorCode Grid(PetscInt nx, PetscInt ny, PetscReal mass, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, nx * ny, nx * ny, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt below = i % ny > 0, above = i % ny < ny - 1,
                   columns[5]   = {i - ny, below ? i - 1 : -1, i, above ? i + 1 : -1, i + ny < nx * ny ? i + ny : -1};
    const PetscScalar values[5] = {1, 1, -(PetscReal)(2 + below + above) - mass, 1, 1};

    PetscCall(MatSetValues(*A, 1, &i, 5, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With L = A0 every eigenvalue is -1 */
static PetscErrorCode ExpectSolver(IMEXLMMSpectrum spectrum, PetscInt nx, PetscInt ny, PetscReal mass, PCType wanted, PetscInt most)
{
  IMEXLMMPoints w;
  PetscInt      iterations;
  PCType        type;
  KSP           ksp;
  PC            pc;
  Mat           A;

  PetscFunctionBeginUser;
  PetscCall(Grid(nx, ny, mass, &A));
  PetscCall(IMEXLMMSpectrumSetOperators(spectrum, A, A));
  PetscCall(IMEXLMMSpectrumGetEigenvalues(spectrum, &w));
  PetscCall(IMEXLMMSpectrumGetKSP(spectrum, &ksp));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  EXPECT(w.n > 0 && fabs(w.re[0] + 1) < 1e-3 && !strcmp(type, wanted) && iterations <= most, "%d by %d: %s takes %d iterations", (int)nx, (int)ny, type,
         (int)iterations);
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StructureChoosesThePreconditioner(void)
{
  IMEXLMMSpectrum spectrum;

  PetscFunctionBeginUser;
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_WORLD, &spectrum));
  for (PetscInt n = 999; n < 10000; n *= 3) PetscCall(ExpectSolver(spectrum, n, 1, 0, PCBJACOBI, 2 * Ranks()));
  PetscCall(ExpectSolver(spectrum, 1000, 4, 0, PCBJACOBI, 8 * Ranks() - 6));
  PetscCall(ExpectSolver(spectrum, 200, 200, 0, PCGAMG, 30));
  PetscCall(ExpectSolver(spectrum, 200, 200, 4, PCBJACOBI, 15));
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheUsersChoiceStays(void)
{
  IMEXLMMSpectrum spectrum;
  KSP             ksp;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_WORLD, &spectrum));
  PetscCall(SetOptions("-imexlmm_sub_pc_type jacobi"));
  PetscCall(ExpectSolver(spectrum, 20, 20, 0, PCBJACOBI, 1000));
  PetscCall(IMEXLMMSpectrumGetKSP(spectrum, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(ExpectSolver(spectrum, 300, 1, 0, PCJACOBI, 1000));
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(StructureChoosesThePreconditioner), TEST(TheUsersChoiceStays))
