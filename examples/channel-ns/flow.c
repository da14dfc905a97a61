/* The storage of a flow, and its transforms across the channel. */
#include "flow.h"
#include <petscblaslapack.h>

static PetscLogEvent ProductEvent;

PetscErrorCode FlowCreate(MPI_Comm comm, const PetscInt n[3], Flow *f, Vec *U)
{
  const Modes *modes = &f->basis.velocity;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventRegister("FlowFourier", PETSC_OBJECT_CLASSID, &FourierEvent));
  PetscCall(PetscLogEventRegister("FlowBLAS", PETSC_OBJECT_CLASSID, &ProductEvent));
  PetscCall(FFTGridDescribe(comm, n, 4, &f->grid));
  f->length[Y]      = 2;
  f->grid.origin[Y] = -1;
  for (int d = X; d <= Z; d++) f->grid.spacing[d] = f->length[d] / (double)(d == Y ? n[d] - 1 : n[d]);
  PetscCall(BasisCreate((int)n[Y], &f->basis));
  PetscCall(WavesCreate(comm, n, &f->waves));
  PetscCall(PlaneCreate(&f->waves, 3 * n[X] / 2, 3 * n[Z] / 2, &f->plane));
  PetscCall(FourierAllocate(comm, f->waves.room, FIELDS, f->field));
  PetscCall(FourierAllocate(comm, (size_t)f->plane.size, PETSC_STATIC_ARRAY_LENGTH(f->values), f->values));
  PetscCall(PetscMalloc3(f->waves.count, &f->k[X], f->waves.count, &f->k[Y], f->waves.count, &f->k[Z]));
  PetscCall(PetscCalloc3(modes->count, &f->one, 2 * f->waves.count, &f->curl, 2 * FlowColumns(f), &f->wall));
  for (ptrdiff_t i = 0; i < f->waves.count; i++) {
    for (int d = X; d <= Z; d += Z) f->k[d][i] = 2 * PETSC_PI * (double)WaveComponent(&f->waves, i, d) / f->length[d];
    f->k[Y][i] = PetscSqr(f->k[X][i]) + PetscSqr(f->k[Z][i]);
  }
  for (int i = 0; i < modes->count * f->basis.n; i++) f->one[i / f->basis.n] += modes->test[i];
  f->scale[0] = sqrt(2.0 * (double)f->waves.count * modes->count);
  f->scale[1] = f->scale[0] / f->unit;
  PetscCall(VecCreateMPI(comm, (PetscInt)(FlowColumns(f) * FlowHeight(f)), PETSC_DETERMINE, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowDestroy(Flow *f)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < FIELDS; i++) fftw_free(f->field[i]);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(f->values); i++) fftw_free(f->values[i]);
  PetscCall(PetscFree3(f->k[X], f->k[Y], f->k[Z]));
  PetscCall(PetscFree3(f->one, f->curl, f->wall));
  PetscCall(PetscFree(f->base));
  PetscCall(PlaneDestroy(&f->plane));
  PetscCall(WavesDestroy(&f->waves));
  PetscCall(BasisDestroy(&f->basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BLAS's GEMM, with its arguments by value. A rank with no waves has nothing to do. */
void FlowProduct(const char transposed[2], ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, double alpha, const double *A, ptrdiff_t lda, const double *B, ptrdiff_t ldb,
                 double beta, double *C, ptrdiff_t ldc)
{
  const PetscBLASInt size[] = {(PetscBLASInt)m, (PetscBLASInt)n, (PetscBLASInt)k, (PetscBLASInt)lda, (PetscBLASInt)ldb, (PetscBLASInt)ldc};

  if (!m || !n) return;
  PetscCallAbort(PETSC_COMM_SELF, PetscLogEventBegin(ProductEvent, 0, 0, 0, 0));
  BLASgemm_(transposed, transposed + 1, &size[0], &size[1], &size[2], &alpha, A, &size[3], B, &size[4], &beta, C, &size[5]);
  PetscCallAbort(PETSC_COMM_SELF, PetscLogEventEnd(ProductEvent, 0, 0, 0, 0));
}

/* A component of the state at the points, through the `value` or the `slope` of its modes */
void FlowToPoints(const Flow *f, const double *u, int component, const double *matrix, double *field)
{
  const ptrdiff_t m = f->basis.velocity.count, n = f->basis.n, columns = FlowColumns(f), ends[] = {0, FlowHasMean(f) ? 2 : 0, columns};

  for (int i = 0; i < 2 && columns; i++)
    FlowProduct("TT", ends[i + 1] - ends[i], n, m, 1 / f->scale[i], u + (3 * ends[i] + component) * m, 3 * m, matrix, n, 0, field + ends[i], columns);
}

/* Adds a multiple of the field, which the walls do not enter */
void FlowAddFromPoints(const Flow *f, double factor, const double *field, int component, double *u)
{
  const ptrdiff_t m = f->basis.velocity.count, n = f->basis.n, columns = FlowColumns(f), ends[] = {0, FlowHasMean(f) ? 2 : 0, columns};

  for (int i = 0; i < 2 && columns; i++)
    FlowProduct("TT", m, ends[i + 1] - ends[i], m, factor * f->scale[i], f->basis.velocity.test + 1, n, field + columns + ends[i], columns, 1,
                u + (3 * ends[i] + component) * m, 3 * m);
}

/* From the first three fields */
PetscErrorCode FlowSetFromPoints(const Flow *f, Vec U)
{
  PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(U));
  PetscCall(VecGetArray(U, &u));
  for (int d = X; d <= Z; d++) FlowAddFromPoints(f, 1, f->field[d], d, u);
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
