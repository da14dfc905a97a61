#include "fftgrid.h"
#include "wisdom.h"

static void DestroyPlans(FFTGrid *grid)
{
  if (grid->forward) fftw_destroy_plan(grid->forward);
  if (grid->backward) fftw_destroy_plan(grid->backward);
  grid->forward = grid->backward = NULL;
}

static PetscBool Plan(void *ctx, unsigned flags)
{
  FFTGrid        *grid     = (FFTGrid *)ctx;
  const ptrdiff_t shape[3] = {grid->n[Z], grid->n[grid->walls ? X : Y], grid->n[X]}, many = grid->walls ? grid->n[Y] : 1, block = FFTW_MPI_DEFAULT_BLOCK;
  const int       rank     = grid->walls ? 2 : 3;
  fftw_complex   *spectrum = (fftw_complex *)grid->data;

  DestroyPlans(grid);
  grid->forward  = fftw_mpi_plan_many_dft_r2c(rank, shape, many, block, block, grid->data, spectrum, grid->comm, flags | FFTW_MPI_TRANSPOSED_OUT);
  grid->backward = fftw_mpi_plan_many_dft_c2r(rank, shape, many, block, block, spectrum, grid->data, grid->comm, flags | FFTW_MPI_TRANSPOSED_IN);
  return (PetscBool)(grid->forward && grid->backward);
}

/* Only the points and their distribution, for a program with transforms of its own; with room in a PetscInt for `fields` values at each */
PetscErrorCode FFTGridDescribe(MPI_Comm comm, const PetscInt n[3], PetscInt fields, FFTGrid *grid)
{
  const ptrdiff_t half = n[X] / 2 + 1, shape[2] = {n[Z], 1};

  PetscFunctionBeginUser;
  PetscCheck(2.0 * (double)half * (double)n[Y] * (double)n[Z] * (double)fields < (double)PETSC_MAX_INT, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid has more values than a PetscInt can count: use a smaller one, or a PETSc with 64-bit indices");
  *grid = (FFTGrid){.comm = comm, .n = {n[X], n[Y], n[Z]}, .half = half};
  fftw_mpi_init();
  fftw_mpi_local_size(2, shape, comm, &grid->nz, &grid->z0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unit box, with its transforms */
PetscErrorCode FFTGridCreate(MPI_Comm comm, const PetscInt n[3], PetscBool walls, PetscInt fields, FFTGrid *grid)
{
  const ptrdiff_t half = n[X] / 2 + 1, shape[3] = {n[Z], walls ? half : n[Y], half};
  ptrdiff_t       room;
  int             failed;

  PetscFunctionBeginUser;
  PetscCall(FFTGridDescribe(comm, n, fields, grid));
  grid->walls = walls;
  room = fftw_mpi_local_size_many_transposed(walls ? 2 : 3, shape, walls ? n[Y] : 1, FFTW_MPI_DEFAULT_BLOCK, FFTW_MPI_DEFAULT_BLOCK, comm, &grid->nz, &grid->z0,
                                             &grid->nk, &grid->k0);
  grid->size      = 2 * grid->nk * n[Z] * (walls ? n[Y] : half);
  grid->stride[X] = walls ? n[Y] : 1;
  grid->stride[Y] = walls ? 1 : 2 * half;
  grid->stride[Z] = 2 * half * n[Y];
  for (int d = X; d <= Z; d++) grid->spacing[d] = 1.0 / (double)(n[d] + (walls && d == Y ? 1 : 0));
  grid->origin[Y] = walls ? grid->spacing[Y] : 0;
  grid->data      = fftw_alloc_real(2 * (size_t)room + 2);
  failed          = !grid->data;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!failed, comm, PETSC_ERR_MEM, "The grid does not fit into memory: use a smaller one, or more nodes");
  PetscCall(WisdomPlan(comm, Plan, grid));
  PetscCall(PetscArrayzero(grid->data, 2 * room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FFTGridDestroy(FFTGrid *grid)
{
  PetscFunctionBeginUser;
  DestroyPlans(grid);
  fftw_free(grid->data);
  grid->data = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FFTGridForward(FFTGrid *grid)
{
  fftw_execute(grid->forward);
  grid->ffts++;
}

void FFTGridBackward(FFTGrid *grid)
{
  fftw_execute(grid->backward);
  grid->ffts++;
}

/* A vector of grid values in natural order: the fields of a point together, then x, y and z */
PetscErrorCode FFTGridCreateValues(const FFTGrid *grid, PetscInt fields, Vec *values)
{
  PetscFunctionBeginUser;
  PetscCall(VecCreate(grid->comm, values));
  PetscCall(VecSetSizes(*values, (PetscInt)(grid->nz * grid->n[Y] * grid->n[X]) * fields, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(*values, fields));
  PetscCall(VecSetType(*values, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Exchange(const FFTGrid *grid, double *field, ptrdiff_t fields, PetscBool get)
{
  for (ptrdiff_t z = 0; z < grid->nz; z++) {
    for (ptrdiff_t y = 0; y < grid->n[Y]; y++) {
      for (ptrdiff_t x = 0; x < grid->n[X]; x++, field += fields) {
        double *point = grid->data + z * grid->stride[Z] + y * grid->stride[Y] + x * grid->stride[X];

        if (get) *field = *point;
        else *point = *field;
      }
    }
  }
}

/* Copies the grid into one field of the values */
PetscErrorCode FFTGridGetValues(const FFTGrid *grid, PetscInt field, Vec values)
{
  PetscScalar *v;
  PetscInt     fields;

  PetscFunctionBeginUser;
  PetscCall(VecGetBlockSize(values, &fields));
  PetscCall(VecGetArray(values, &v));
  if (grid->nz) Exchange(grid, v + field, fields, PETSC_TRUE);
  PetscCall(VecRestoreArray(values, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies values with a single field into the grid */
PetscErrorCode FFTGridSetValues(FFTGrid *grid, Vec values)
{
  PetscScalar *v;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(values, &v));
  Exchange(grid, v, 1, PETSC_FALSE);
  PetscCall(VecRestoreArray(values, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
