/* The waves that a rank has, and their way across the planes. */
#include "pencils.h"
#include "wisdom.h"

typedef struct {
  Waves  *waves;
  double *field;
} Planning;

/* FFTW's simpler interface takes its strides as ints */
static PetscBool PlanTiles(void *ctx, unsigned flags)
{
  Waves             *w     = ((Planning *)ctx)->waves;
  fftw_complex      *field = (fftw_complex *)((Planning *)ctx)->field, *tile = (fftw_complex *)w->tile;
  const fftw_iodim64 in = {w->planes.all, w->waves.block, w->kx.count}, out = {in.n, in.os, in.is}, beside = {w->kx.count, 1, 1};

  PlanDestroy(&w->fromtile);
  PlanDestroy(&w->totile);
  if (!w->waves.count) return PETSC_TRUE;
  w->fromtile = fftw_plan_guru64_dft(1, &out, 1, &beside, tile, field, FFTW_BACKWARD, flags | FFTW_DESTROY_INPUT);
  w->totile   = fftw_plan_guru64_dft(1, &in, 1, &beside, field, tile, FFTW_FORWARD, flags | FFTW_DESTROY_INPUT);
  return (PetscBool)(w->fromtile && w->totile);
}

/* Those of a grid of n points. If t is periodic, a rank has whole rows of kx. */
PetscErrorCode WavesCreate(Pencils *pencils, WavesKind kind, const PetscInt n[3], Waves *w)
{
  Planning planning = {w, NULL};

  PetscFunctionBeginUser;
  *w        = (Waves){.pencils = pencils, .kind = kind, .ns = WavesKept(kind, Z, n[WavesAlong(kind)])};
  w->kx     = ShareOf(pencils->row, WavesKept(kind, X, n[X]), 1);
  w->waves  = ShareOf(pencils->column, w->ns * w->kx.count, kind == WAVES_PERIODIC ? w->kx.count : 1);
  w->planes = ShareOf(pencils->column, n[WavesAcross(kind)], 1);
  w->room   = (size_t)(2 * w->planes.block * w->waves.block * pencils->shape[0]);
  PetscCall(ExchangeCreate(pencils->column, 2 * w->planes.block * w->waves.block, &w->exchange));
  if (kind != WAVES_PERIODIC) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(2 * w->planes.all * w->kx.count, &w->tile));
  PetscCall(PetscMalloc1(w->room, &planning.field));
  PetscCall(WisdomPlan(pencils->comm, PlanTiles, &planning));
  PetscCall(PetscFree(planning.field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WavesDestroy(Waves *w)
{
  PetscFunctionBeginUser;
  PlanDestroy(&w->fromtile);
  PlanDestroy(&w->totile);
  PetscCall(PetscFree(w->tile));
  PetscCall(ExchangeDestroy(&w->exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With so many reals for each wave; if t is periodic, it is [ks][kt][kx] complex numbers. A checkpoint has it as a single rank would, or between
   walls ordered by kx and then ks: as in an FFT, or if dealiased from the lowest up, without the idle waves. */
PetscErrorCode WavesCreateState(const Waves *w, ptrdiff_t height, Vec *U)
{
  const PetscBool periodic = (PetscBool)(w->kind == WAVES_PERIODIC);
  const ptrdiff_t block = periodic ? 2 : height, n = w->waves.count * height / block;
  PetscInt       *places;
  IS              ordering;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(w->pencils->comm, (PetscInt)(n * block), PETSC_DETERMINE, U));
  if (periodic && w->pencils->shape[1] == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(n, &places));
  for (ptrdiff_t i = 0; i < n; i++) {
    if (periodic) places[i] = (PetscInt)((w->waves.first * w->planes.all + i) / w->kx.count * w->kx.all + WaveKx(w, i));
    else places[i] = (PetscInt)(WaveKx(w, i) * w->ns + (w->kind == WAVES_DEALIASED ? WaveKs(w, i) : (w->waves.first + i) / w->kx.count));
  }
  PetscCall(ISCreateBlock(PETSC_COMM_SELF, (PetscInt)block, (PetscInt)n, places, PETSC_OWN_POINTER, &ordering));
  PetscCall(IMEXLMMVecSetOrdering(*U, ordering));
  PetscCall(ISDestroy(&ordering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From lines to planes, or back */
void WavesTranspose(Waves *w, double **field)
{
  ExchangeRun(&w->exchange, field);
}

/* Transforms the tile into the lines of this rank's row of waves, and destroys it */
void WavesFromTile(const Waves *w, ptrdiff_t row, double *field)
{
  LOGGED(FourierEvent, fftw_execute_dft(w->fromtile, (fftw_complex *)w->tile, (fftw_complex *)field + row * w->kx.count));
}

/* The reverse, which destroys those lines */
void WavesToTile(const Waves *w, ptrdiff_t row, double *field)
{
  LOGGED(FourierEvent, fftw_execute_dft(w->totile, (fftw_complex *)field + row * w->kx.count, (fftw_complex *)w->tile));
}
