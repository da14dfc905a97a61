/* Between the waves of a plane and its values, on a grid that may be finer than they need, or coarser. */
#include "pencils.h"
#include "wisdom.h"

typedef struct {
  Plane  *plane;
  double *values;
} Planning;

static ptrdiff_t Half(const Plane *p)
{
  return p->nx / 2 + 1;
}

/* Along s, only for the kx that are kept */
static PetscBool Plan(void *ctx, unsigned flags)
{
  Plane             *p       = ((Planning *)ctx)->plane;
  double            *values  = ((Planning *)ctx)->values;
  fftw_complex      *columns = (fftw_complex *)p->columns, *lines = (fftw_complex *)p->lines;
  const fftw_iodim64 x = {p->nx, 1, 1}, out = {p->rows.count, Half(p), p->nx}, in = {out.n, out.os, out.is};
  const fftw_iodim64 s = {p->rows.all, p->pitch, p->pitch}, beside = {p->waves->kx.count, 1, 1};
  const unsigned     real = flags | FFTW_DESTROY_INPUT | (p->size % 2 && p->batch > 1 ? FFTW_UNALIGNED : 0);

  for (int i = 0; i < 2; i++) PlanDestroy(&p->backward[i]), PlanDestroy(&p->forward[i]);
  if (!p->waves->planes.count) return PETSC_TRUE;
  if (out.n) p->backward[0] = fftw_plan_guru64_dft_c2r(1, &x, 1, &out, lines, values, real);
  if (out.n) p->forward[0] = fftw_plan_guru64_dft_r2c(1, &x, 1, &in, values, lines, real);
  if (beside.n) p->backward[1] = fftw_plan_guru64_dft(1, &s, 1, &beside, columns, columns, FFTW_BACKWARD, flags);
  if (beside.n) p->forward[1] = fftw_plan_guru64_dft(1, &s, 1, &beside, columns, columns, FFTW_FORWARD, flags);
  return (PetscBool)((!out.n || (p->backward[0] && p->forward[0])) && (!beside.n || (p->backward[1] && p->forward[1])));
}

/* Of nx by ns points */
PetscErrorCode PlaneCreate(const Waves *w, ptrdiff_t nx, ptrdiff_t ns, Plane *p)
{
  const int ranks    = w->pencils->shape[1];
  Planning  planning = {p, NULL};

  PetscFunctionBeginUser;
  *p       = (Plane){.waves = w, .nx = nx, .rows = ShareOf(w->pencils->row, ns, 1), .batch = ranks > 1 ? w->planes.count : 1};
  p->size  = p->rows.count * nx;
  p->pitch = ranks > 1 ? w->kx.block : PetscMax(Half(p), w->kx.all);
  PetscCall(PetscCalloc1(2 * ns * p->pitch, &p->columns));
  if (ranks == 1 && p->pitch == Half(p)) p->lines = p->columns;
  else {
    PetscCall(PetscMalloc1(2 * p->rows.count * Half(p), &p->lines));
    PetscCall(PetscCalloc1(2 * ranks * p->batch * p->rows.block * p->pitch, &p->blocks));
  }
  PetscCall(ExchangeCreate(w->pencils->row, 2 * p->batch * p->rows.block * p->pitch, &p->exchange));
  PetscCall(PetscMalloc1(p->size, &planning.values));
  PetscCall(WisdomPlan(w->pencils->comm, Plan, &planning));
  PetscCall(PetscFree(planning.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlaneDestroy(Plane *p)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) PlanDestroy(&p->backward[i]), PlanDestroy(&p->forward[i]);
  if (p->lines != p->columns) PetscCall(PetscFree(p->lines));
  PetscCall(PetscFree(p->columns));
  PetscCall(PetscFree(p->blocks));
  PetscCall(ExchangeDestroy(&p->exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Complex numbers, from `theirs` to `ours` or `back` */
static void Copy(PetscBool back, double *ours, double *theirs, ptrdiff_t n)
{
  if (n > 0) memcpy(back ? theirs : ours, back ? ours : theirs, (size_t)n * sizeof(fftw_complex));
}

static void Clear(double *first, ptrdiff_t n)
{
  if (n > 0) memset(first, 0, (size_t)n * sizeof(fftw_complex));
}

/* The waves of one plane of a field into the columns, or back. Those that the grid does not resolve are left out. */
static void CopyWaves(const Plane *p, PetscBool back, double *field, ptrdiff_t plane)
{
  const Waves    *w  = p->waves;
  const ptrdiff_t ns = p->rows.all, width = w->kx.count, block = w->waves.block;
  const ptrdiff_t kept = PetscClipInterval(WavesKept(w->kind, X, p->nx) - w->kx.first, 0, width), top = PetscMin(WavesKept(w->kind, Z, ns), w->ns) / 2;

  if (!back && w->kind == WAVES_DEALIASED) Clear(p->columns, ns * p->pitch);
  for (ptrdiff_t i = 0; i < w->ns; i++) {
    const ptrdiff_t ks = WaveNumber(i, w->ns), resolved = PetscAbs(ks) <= top ? kept : 0;
    double         *row = p->columns + (resolved ? 2 * (ks < 0 ? ks + ns : ks) * p->pitch : 0);

    if (back && resolved && w->kind == WAVES_DEALIASED && !w->kx.first && ks <= 0) row[0] = ks ? 0 : row[0], row[1] = 0;
    for (ptrdiff_t done = 0, n; done < width; done += n) { /* a row may lie in the blocks of several ranks */
      const ptrdiff_t wave = i * width + done, rank = wave / block, at = wave - rank * block;
      double         *place = field + 2 * ((rank * w->planes.block + plane) * block + at);

      n = PetscMin(width - done, block - at);
      if (back && resolved < done + n) Clear(place, n);
      Copy(back, row + 2 * done, place, PetscMin(n, resolved - done));
    }
  }
  for (ptrdiff_t ks = 1; !back && w->kind == WAVES_DEALIASED && !w->kx.first && ks <= top; ks++) {
    p->columns[2 * (ns - ks) * p->pitch]     = p->columns[2 * ks * p->pitch];
    p->columns[2 * (ns - ks) * p->pitch + 1] = -p->columns[2 * ks * p->pitch + 1];
  }
}

/* The blocks of plane j of the batch into the columns, or back */
static void CopyColumns(const Plane *p, PetscBool back, ptrdiff_t j)
{
  const ptrdiff_t rows = p->rows.block;

  for (ptrdiff_t rank = 0; p->blocks && rank * rows < p->rows.all; rank++)
    Copy(back, p->columns + 2 * rank * rows * p->pitch, p->blocks + 2 * (rank * p->batch + j) * rows * p->pitch,
         PetscMin(rows, p->rows.all - rank * rows) * p->pitch);
}

/* The same for the lines along x */
static void CopyLines(const Plane *p, PetscBool back, ptrdiff_t j)
{
  const ptrdiff_t kept = PetscMin(p->waves->kx.all, Half(p));

  for (ptrdiff_t row = 0; p->blocks && row < p->rows.count; row++) {
    double *line = p->lines + 2 * row * Half(p);

    for (ptrdiff_t rank = 0; rank * p->pitch < kept; rank++)
      Copy(back, line + 2 * rank * p->pitch, p->blocks + 2 * ((rank * p->batch + j) * p->rows.block + row) * p->pitch,
           PetscMin(p->pitch, kept - rank * p->pitch));
    if (!back) Clear(line + 2 * kept, Half(p) - kept);
  }
}

/* A single rank has a whole spectrum in the layout of the transforms, and needs no copy */
static fftw_complex *InPlace(const Plane *p, double *field, ptrdiff_t plane)
{
  const Waves *w = p->waves;

  return w->kind != WAVES_DEALIASED && w->pencils->shape[0] * w->pencils->shape[1] == 1 ? (fftw_complex *)field + plane * w->waves.block : NULL;
}

/* The batch that begins with this one of the rank's planes, which it may destroy */
void PlaneToGrid(Plane *p, double *field, ptrdiff_t first, double *values)
{
  fftw_complex *plane = InPlace(p, field, first);

  if (plane) {
    LOGGED(FourierEvent, fftw_execute_dft(p->backward[1], plane, plane); fftw_execute_dft_c2r(p->backward[0], plane, values));
    return;
  }
  for (ptrdiff_t j = 0; j < p->batch && p->backward[1]; j++) {
    CopyWaves(p, PETSC_FALSE, field, first + j);
    LOGGED(FourierEvent, fftw_execute(p->backward[1]));
    CopyColumns(p, PETSC_TRUE, j);
  }
  ExchangeRun(&p->exchange, &p->blocks);
  for (ptrdiff_t j = 0; j < p->batch && p->backward[0]; j++) {
    CopyLines(p, PETSC_FALSE, j);
    LOGGED(FourierEvent, fftw_execute_dft_c2r(p->backward[0], (fftw_complex *)p->lines, values + j * p->size));
  }
}

/* Destroys the values, and leaves the amplitudes too large by the points of a whole plane */
void PlaneFromGrid(Plane *p, double *values, ptrdiff_t first, double *field)
{
  fftw_complex *plane = InPlace(p, field, first);

  if (plane) {
    LOGGED(FourierEvent, fftw_execute_dft_r2c(p->forward[0], values, plane); fftw_execute_dft(p->forward[1], plane, plane));
    return;
  }
  for (ptrdiff_t j = 0; j < p->batch && p->forward[0]; j++) {
    LOGGED(FourierEvent, fftw_execute_dft_r2c(p->forward[0], values + j * p->size, (fftw_complex *)p->lines));
    CopyLines(p, PETSC_TRUE, j);
  }
  ExchangeRun(&p->exchange, &p->blocks);
  for (ptrdiff_t j = 0; j < p->batch && p->forward[1]; j++) {
    CopyColumns(p, PETSC_FALSE, j);
    LOGGED(FourierEvent, fftw_execute(p->forward[1]));
    CopyWaves(p, PETSC_TRUE, field, first + j);
  }
}

/* Its points and their distribution, without their positions */
Grid PlaneGetGrid(const Plane *p)
{
  const Waves *w    = p->waves;
  Grid         grid = {.comm = w->pencils->comm, .n = {p->nx}, .count = {p->nx}};

  for (int across = 0; across < 2; across++) {
    const Share share = across ? w->planes : p->rows;
    const int   d     = across ? WavesAcross(w->kind) : WavesAlong(w->kind);

    grid.n[d] = share.all, grid.first[d] = share.first, grid.count[d] = share.count;
  }
  return grid;
}

static PetscErrorCode Values(Plane *p, PetscBool back, double *field, PetscInt component, Vec vector)
{
  const ptrdiff_t planes = p->waves->planes.count, rows = p->rows.count;
  PetscScalar    *v;
  PetscInt        fields;
  double         *values;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(p->batch * p->size, &values));
  PetscCall(VecGetBlockSize(vector, &fields));
  PetscCall(VecGetArray(vector, &v));
  for (ptrdiff_t first = 0; first < planes; first += p->batch) {
    if (!back) PlaneToGrid(p, field, first, values);
    for (ptrdiff_t row = 0; row < p->batch * rows; row++) {
      const ptrdiff_t t = first + row / rows, s = row % rows;
      double         *line = v + (p->waves->kind == WAVES_PERIODIC ? t * rows + s : s * planes + t) * p->nx * fields + component;

      for (ptrdiff_t x = 0; x < p->nx; x++) *(back ? &values[row * p->nx + x] : &line[x * fields]) = back ? line[x * fields] : values[row * p->nx + x];
    }
    if (back) PlaneFromGrid(p, values, first, field);
  }
  PetscCall(VecRestoreArray(vector, &v));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the planes of a field to one component of a vector of values on that grid */
PetscErrorCode PlaneGetValues(Plane *p, double *field, PetscInt component, Vec values)
{
  return Values(p, PETSC_FALSE, field, component, values);
}

PetscErrorCode PlaneSetValues(Plane *p, Vec values, PetscInt component, double *field)
{
  return Values(p, PETSC_TRUE, field, component, values);
}
