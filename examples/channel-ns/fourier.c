#include "fourier.h"
#include "../common/wisdom.h"

PetscLogEvent FourierEvent;

#define LOGGED(call) \
  do { \
    PetscCallAbort(PETSC_COMM_SELF, PetscLogEventBegin(FourierEvent, 0, 0, 0, 0)); \
    call; \
    PetscCallAbort(PETSC_COMM_SELF, PetscLogEventEnd(FourierEvent, 0, 0, 0, 0)); \
  } while (0)

/* Zeroed arrays with the alignment that the plans count on, for fftw_free() */
PetscErrorCode FourierAllocate(MPI_Comm comm, size_t reals, int count, double *arrays[])
{
  int failed = 0;

  PetscFunctionBeginUser;
  for (int i = 0; i < count; i++) {
    arrays[i] = fftw_alloc_real(reals);
    if (arrays[i]) memset(arrays[i], 0, reals * sizeof(double));
    else failed = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!failed, comm, PETSC_ERR_MEM, "The grid does not fit into memory: use a smaller one, or more nodes");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Forget(fftw_plan *plan)
{
  if (*plan) fftw_destroy_plan(*plan);
  *plan = NULL;
}

typedef struct {
  Waves  *waves;
  double *field;
} Transposing;

static PetscBool PlanTransposes(void *ctx, unsigned flags)
{
  Waves          *w     = ((Transposing *)ctx)->waves;
  double         *field = ((Transposing *)ctx)->field;
  const ptrdiff_t block = FFTW_MPI_DEFAULT_BLOCK;

  Forget(&w->toplanes);
  Forget(&w->towaves);
  w->toplanes = fftw_mpi_plan_many_transpose(w->count, w->ny, 2, block, block, field, field, w->comm, flags | FFTW_MPI_TRANSPOSED_IN);
  w->towaves  = fftw_mpi_plan_many_transpose(w->ny, w->count, 2, block, block, field, field, w->comm, flags | FFTW_MPI_TRANSPOSED_OUT);
  return (PetscBool)(w->toplanes && w->towaves);
}

/* The waves that a grid of n points holds, without those at its Nyquist frequency */
PetscErrorCode WavesCreate(MPI_Comm comm, const PetscInt n[3], Waves *w)
{
  Transposing task = {w, NULL};
  ptrdiff_t   room;

  PetscFunctionBeginUser;
  *w       = (Waves){.comm = comm, .top = {(n[X] - 1) / 2, 0, (n[Z] - 1) / 2}, .ny = n[Y]};
  w->count = WaveIndex(w, w->top[X], w->top[Z]) + 1;
  room = fftw_mpi_local_size_many_transposed(2, (ptrdiff_t[]){w->count, w->ny}, 2, FFTW_MPI_DEFAULT_BLOCK, FFTW_MPI_DEFAULT_BLOCK, comm, &w->waves, &w->wave0,
                                             &w->planes, &w->plane0);
  w->room = (size_t)room + 2;
  PetscCall(FourierAllocate(comm, w->room, 1, &task.field));
  PetscCall(WisdomPlan(comm, PlanTransposes, &task));
  fftw_free(task.field);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WavesDestroy(Waves *w)
{
  PetscFunctionBeginUser;
  Forget(&w->toplanes);
  Forget(&w->towaves);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void WavesToPlanes(const Waves *w, double *field)
{
  LOGGED(fftw_mpi_execute_r2r(w->toplanes, field, field));
}

void WavesFromPlanes(const Waves *w, double *field)
{
  LOGGED(fftw_mpi_execute_r2r(w->towaves, field, field));
}

/* Along z, only the kx that are kept */
static PetscBool PlanPlane(void *ctx, unsigned flags)
{
  Plane    *p  = (Plane *)ctx;
  const int nx = (int)p->n[X], nz = (int)p->n[Z], kept = (int)p->waves->top[X] + 1;

  for (int d = X; d <= Z; d++) Forget(&p->backward[d]), Forget(&p->forward[d]);
  p->backward[Z] = fftw_plan_many_dft(1, &nz, kept, p->padded, NULL, 1, nz, p->mixed, NULL, 1, nz, FFTW_BACKWARD, flags | FFTW_PRESERVE_INPUT);
  p->backward[X] = fftw_plan_many_dft_c2r(1, &nx, nz, p->mixed, NULL, nz, 1, p->sample, NULL, nz, 1, flags);
  p->forward[X]  = fftw_plan_many_dft_r2c(1, &nx, nz, p->sample, NULL, nz, 1, p->mixed, NULL, nz, 1, flags | FFTW_DESTROY_INPUT);
  p->forward[Z]  = fftw_plan_many_dft(1, &nz, kept, p->mixed, NULL, 1, nz, p->mixed, NULL, 1, nz, FFTW_FORWARD, flags);
  return (PetscBool)(p->backward[X] && p->backward[Z] && p->forward[X] && p->forward[Z]);
}

PetscErrorCode PlaneCreate(const Waves *w, ptrdiff_t nx, ptrdiff_t nz, Plane *p)
{
  const size_t reals = (size_t)(2 * (nx / 2 + 1) * nz);
  double      *arrays[3];

  PetscFunctionBeginUser;
  PetscCall(FourierAllocate(w->comm, reals, 3, arrays));
  *p = (Plane){.waves = w, .n = {nx, 1, nz}, .size = nx * nz, .padded = (fftw_complex *)arrays[0], .mixed = (fftw_complex *)arrays[1], .sample = arrays[2]};
  PetscCall(WisdomPlan(w->comm, PlanPlane, p));
  PetscCall(PetscArrayzero(arrays[0], reals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlaneDestroy(Plane *p)
{
  PetscFunctionBeginUser;
  for (int d = X; d <= Z; d++) Forget(&p->backward[d]), Forget(&p->forward[d]);
  fftw_free(p->padded);
  fftw_free(p->mixed);
  fftw_free(p->sample);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PlaneToGrid(Plane *p, const double *amplitudes, double *values)
{
  const Waves    *w  = p->waves;
  const ptrdiff_t nz = p->n[Z], top = w->top[Z], kept = w->top[X] + 1;
  double         *padded = (double *)p->padded;

  for (ptrdiff_t kx = 0; kx < kept; kx++) {
    const double *row = amplitudes + 2 * WaveIndex(w, kx, 0);

    memcpy(padded + 2 * kx * nz, row, (size_t)(2 * top + 2) * sizeof(double));
    if (kx) memcpy(padded + 2 * ((kx + 1) * nz - top), row - 2 * top, (size_t)(2 * top) * sizeof(double));
  }
  for (ptrdiff_t kz = 1; kz <= top; kz++) padded[2 * (nz - kz)] = amplitudes[2 * kz], padded[2 * (nz - kz) + 1] = -amplitudes[2 * kz + 1];
  memset(p->mixed + kept * nz, 0, (size_t)((p->n[X] / 2 + 1 - kept) * nz) * sizeof(fftw_complex));
  LOGGED(fftw_execute(p->backward[Z]); fftw_execute_dft_c2r(p->backward[X], p->mixed, values));
}

/* Destroys the values, and leaves the amplitudes too large by their number */
void PlaneFromGrid(Plane *p, double *values, double *amplitudes)
{
  const Waves    *w  = p->waves;
  const ptrdiff_t nz = p->n[Z], top = w->top[Z];

  LOGGED(fftw_execute_dft_r2c(p->forward[X], values, p->mixed); fftw_execute(p->forward[Z]));
  for (ptrdiff_t kx = 0; kx <= w->top[X]; kx++) {
    double *row = amplitudes + 2 * WaveIndex(w, kx, 0);

    memcpy(row, p->mixed + kx * nz, (size_t)(top + 1) * sizeof(fftw_complex));
    if (kx) memcpy(row - 2 * top, p->mixed + (kx + 1) * nz - top, (size_t)top * sizeof(fftw_complex));
  }
  amplitudes[1] = 0;
}
