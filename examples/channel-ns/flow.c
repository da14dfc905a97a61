/* The storage of a flow, and what both of its forms do to its fields. */
#include "flow.h"
#include <petscblaslapack.h>

static PetscLogEvent ProductEvent;

PetscErrorCode FlowCreate(MPI_Comm comm, const PetscInt n[3], Flow *f, Vec *U)
{
  Waves *w = &f->waves;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventRegister("FlowBLAS", PETSC_OBJECT_CLASSID, &ProductEvent));
  PetscCall(PencilsCreate(comm, WAVES_DEALIASED, n, &f->pencils));
  PetscCall(WavesCreate(&f->pencils, WAVES_DEALIASED, n, w));
  PetscCall(PlaneCreate(w, WavesPadded(w->kind, n[X]), WavesPadded(w->kind, n[Z]), &f->plane));
  PetscCall(PointsCreate((int)n[Y], f->form->chebyshev, &f->points));
  f->length[Y] = 2;
  for (int d = X; d <= Z; d += Z) f->cell[d] = f->length[d] / (double)n[d];
  for (int i = 0; i < FIELDS; i++) PetscCall(PetscCalloc1(w->room, &f->field[i]));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(f->values); i++) PetscCall(PetscCalloc1(f->plane.batch * f->plane.size, &f->values[i]));
  PetscCall(PetscMalloc3(w->waves.count, &f->k[X], w->waves.count, &f->k[Y], w->waves.count, &f->k[Z]));
  PetscCall(PetscCalloc2(n[Y], &f->one, n[Y], &f->bulk));
  for (ptrdiff_t i = 0; i < w->waves.count; i++) {
    f->k[X][i] = 2 * PETSC_PI * (double)WaveKx(w, i) / f->length[X];
    f->k[Z][i] = 2 * PETSC_PI * (double)WaveKs(w, i) / f->length[Z];
    f->k[Y][i] = PetscSqr(f->k[X][i]) + PetscSqr(f->k[Z][i]);
  }
  PetscCall(f->form->create(f));
  PetscCall(WavesCreateState(w, f->height, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowDestroy(Flow *f)
{
  PetscFunctionBeginUser;
  PetscCall(f->form->destroy(f));
  for (int i = 0; i < FIELDS; i++) PetscCall(PetscFree(f->field[i]));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(f->values); i++) PetscCall(PetscFree(f->values[i]));
  PetscCall(PetscFree3(f->k[X], f->k[Y], f->k[Z]));
  PetscCall(PetscFree2(f->one, f->bulk));
  PetscCall(PetscFree(f->base));
  PetscCall(PointsDestroy(&f->points));
  PetscCall(PlaneDestroy(&f->plane));
  PetscCall(WavesDestroy(&f->waves));
  PetscCall(PencilsDestroy(&f->pencils));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BLAS's GEMM, with its arguments by value. A rank with no waves has nothing to do. */
void FlowProduct(const char transposed[2], ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, double alpha, const double *A, ptrdiff_t lda, const double *B, ptrdiff_t ldb,
                 double beta, double *C, ptrdiff_t ldc)
{
  const PetscBLASInt size[] = {(PetscBLASInt)m, (PetscBLASInt)n, (PetscBLASInt)k, (PetscBLASInt)lda, (PetscBLASInt)ldb, (PetscBLASInt)ldc};

  if (m && n) LOGGED(ProductEvent, BLASgemm_(transposed, transposed + 1, &size[0], &size[1], &size[2], &alpha, A, &size[3], B, &size[4], &beta, C, &size[5]));
}

/* The first three fields */
void FlowClear(Flow *f)
{
  for (int d = X; d <= Z && f->waves.room; d++) memset(f->field[d], 0, f->waves.room * sizeof(double));
}

/* The fields have the velocity less the linear profile between the walls, here and in the next */
PetscErrorCode FlowToPoints(Flow *f, Vec U)
{
  const PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &u));
  f->form->topoints(f, u, PETSC_FALSE);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It may destroy the fields */
PetscErrorCode FlowSetFromPoints(Flow *f, PetscBool project, Vec U)
{
  PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(U));
  PetscCall(VecGetArray(U, &u));
  f->form->frompoints(f, project, u);
  PetscCall(VecRestoreArray(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
