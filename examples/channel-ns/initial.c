/* Starting from the velocity in a file, on whatever grid that has. */
#include "fields.h"

#define WIDE     6  /* points of a local polynomial */
#define HARMLESS 10 /* an amplification that Lobatto points stay below */

/* The factors by which so many of the file's points around each of ours make up the value there. Returns the largest sum of their sizes. */
static double Interpolation(const Points *to, ptrdiff_t n, const double y[], ptrdiff_t width, double factors[], double logs[])
{
  double most = 0;

  width = PetscMin(width, n);
  for (ptrdiff_t j = 0, first = -1; j < to->n; j++, factors += n) {
    ptrdiff_t below = 0;
    double    sum = 0, size = 0;

    while (below < n && (y[0] < y[1] ? y[below] <= to->y[j] : y[below] >= to->y[j])) below++;
    below = PetscClipInterval(below - width / 2, 0, n - width);
    for (ptrdiff_t a = 0; a < width && below != first; a++) { /* the barycentric weights, which would overflow as products */
      logs[a] = 0;
      for (ptrdiff_t b = 0; b < width; b++) logs[a] -= a == b ? 0 : log(fabs(y[below + a] - y[below + b]));
    }
    first = below;
    memset(factors, 0, (size_t)n * sizeof(double));
    for (ptrdiff_t a = 0; a < width; a++)
      sum += factors[first + a] = (a % 2 ? -1 : 1) * exp(logs[a] - logs[width / 2]) / (to->y[j] == y[first + a] ? 1e-100 : to->y[j] - y[first + a]);
    for (ptrdiff_t a = first; a < first + width; a++) factors[a] /= sum, size += fabs(factors[a]);
    if (!(size <= most)) most = isnan(size) ? INFINITY : size;
  }
  return most;
}

/* Those of an HDF5 file, stretched to the walls, or else even ones */
static PetscErrorCode GetPlanes(MPI_Comm comm, const Source *s, double y[])
{
  const ptrdiff_t n = (ptrdiff_t)s->n[Y];
  double          middle, half;
  PetscBool       ordered = PETSC_TRUE, found = PETSC_FALSE;

  PetscFunctionBeginUser;
  for (ptrdiff_t j = 0; j < n; j++) y[j] = (double)j;
  PetscCall(HDF5ReadNumbers(comm, s, "y", (PetscInt)n, y, &found));
  if (!found)
    PetscCall(PetscFPrintf(comm, PETSC_STDERR,
                           "warning: the planes of '%s' are taken as evenly spaced. If they are not, give an .h5 with the datasets velocity and y\n", s->path));
  middle = (y[0] + y[n - 1]) / 2, half = (y[n - 1] - y[0]) / 2;
  for (ptrdiff_t j = 1; j < n; j++) ordered = (PetscBool)(ordered && (y[j] - y[j - 1]) / half > 0);
  PetscCheck(ordered, comm, PETSC_ERR_FILE_UNEXPECTED, "'%s' has a dataset y that is not in order: give the planes from one wall to the other", s->path);
  for (ptrdiff_t j = 0; j < n; j++) y[j] = (y[j] - middle) / fabs(half);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The three components as lines at the file's planes. Waves that only one of the two grids has are dropped, or are 0. */
static PetscErrorCode Transform(Waves *w, Source *s, double *lines[3])
{
  Plane plane;
  Grid  grid;
  Vec   values;

  PetscFunctionBeginUser;
  PetscCall(PlaneCreate(w, (ptrdiff_t)s->n[X], (ptrdiff_t)s->n[Z], &plane));
  grid = PlaneGetGrid(&plane);
  PetscCall(GridCreateValues(&grid, (PetscInt)s->fields, &values));
  PetscCall(SourceRead(s, &grid, values));
  PetscCall(VecScale(values, 1 / ((double)s->n[X] * (double)s->n[Z])));
  for (int d = X; d <= Z; d++) {
    PetscCall(PetscCalloc1(w->room, &lines[d]));
    if (d < s->fields) PetscCall(PlaneSetValues(&plane, values, d, lines[d]));
    WavesTranspose(w, &lines[d]);
  }
  PetscCall(VecDestroy(&values));
  PetscCall(PlaneDestroy(&plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Squares(const Flow *f, const double *a, const double *b)
{
  double sum = 0;

  for (ptrdiff_t j = 0; j < f->points.n; j++)
    for (ptrdiff_t i = j * FlowPitch(f); i < j * FlowPitch(f) + FlowColumns(f); i++) sum += f->points.weight[j] * PetscSqr(a[i] - b[i]);
  return sum;
}

/* By the polynomial through all planes. On even ones that is exact for our own output, and wild for most else. So it is taken only if it stays as
   near to a local one as two of those are to each other. */
static PetscErrorCode Interpolate(Flow *f, ptrdiff_t n, const double y[], double *const lines[3])
{
  const ptrdiff_t widths[] = {WIDE, WIDE - 2, n};
  double         *factors, *logs, apart[3] = {0, 0, 0}, gain = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(n * f->points.n, &factors, n, &logs));
  for (int i = 0; i < 3; i++) {
    gain = Interpolation(&f->points, n, y, widths[i], factors, logs);
    for (int d = X; d <= Z; d++) {
      FlowProduct("NN", FlowColumns(f), f->points.n, n, 1, lines[d], FlowPitch(f), factors, n, 0, f->field[i ? SLOPE_U + d : d], FlowPitch(f));
      if (i) apart[i] += Squares(f, f->field[d], f->field[SLOPE_U + d]);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, apart, 3, MPI_DOUBLE, MPI_SUM, f->pencils.comm));
  for (int d = X; d <= Z; d++) {
    if (gain < HARMLESS || apart[2] < 4 * apart[1]) PetscCall(PetscArraycpy(f->field[d], f->field[SLOPE_U + d], f->waves.room));
    PetscCall(PetscArrayzero(f->field[SLOPE_U + d], f->waves.room));
  }
  PetscCall(PetscFree2(factors, logs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever speeds the file's walls had, the flow gets its own. To meet a flow rate that is held, it is scaled; between moving walls it gains a parabola. */
static PetscErrorCode FitDrive(Flow *f, const char path[])
{
  const int last     = f->points.n - 1;
  double    sizes[2] = {0, 0};

  PetscFunctionBeginUser;
  for (int d = X; d <= Z; d++) {
    for (ptrdiff_t i = 0; i < f->waves.waves.count; i++) {
      const PetscComplex below = *FlowAt(f, d, 0, i), above = *FlowAt(f, d, last, i);

      for (int j = 0; j <= last; j++) *FlowAt(f, d, j, i) -= (below * (1 - f->points.y[j]) + above * (1 + f->points.y[j])) / 2;
    }
  }
  if (!f->held) PetscFunctionReturn(PETSC_SUCCESS);
  if (WavesHaveMean(&f->waves)) sizes[0] = PointsMean(&f->points, f->field[X], FlowPitch(f));
  if (f->wall != 0) {
    if (WavesHaveMean(&f->waves))
      for (int j = 0; j <= last; j++) *FlowAt(f, X, j, 0) += 1.5 * (f->drive - sizes[0]) * (1 - PetscSqr(f->points.y[j]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  sizes[1] = Squares(f, f->field[X], f->field[SLOPE_U]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sizes, 2, MPI_DOUBLE, MPI_SUM, f->pencils.comm));
  PetscCheck(PetscSqr(sizes[0]) > 0.01 * sizes[1], f->pencils.comm, PETSC_ERR_ARG_INCOMP,
             "'%s' has next to no flow rate, so it cannot be scaled to -flow_rate: drive it by -gradient first", path);
  for (int d = X; d <= Z; d++)
    for (size_t i = 0; i < f->waves.room; i++) f->field[d][i] *= f->drive / sizes[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a flow on n points. The file's box is stretched to that of the flow. */
PetscErrorCode InitialSetState(Flow *f, const PetscInt n[3], Source *s, Vec U)
{
  Waves   waves;
  double *y, *lines[3] = {NULL, NULL, NULL};

  PetscFunctionBeginUser;
  PetscCheck(s->n[Y] >= 3, f->pencils.comm, PETSC_ERR_FILE_UNEXPECTED,
             "'%s' has %lld planes in y: give the shape (nz, ny, nx, 3), with both walls among at least 3", s->path, s->n[Y]);
  PetscCall(PetscMalloc1(s->n[Y], &y));
  PetscCall(GetPlanes(f->pencils.comm, s, y));
  PetscCall(WavesCreate(&f->pencils, WAVES_DEALIASED, (PetscInt[]){n[X], (PetscInt)s->n[Y], n[Z]}, &waves));
  PetscCall(Transform(&waves, s, lines));
  PetscCall(WavesDestroy(&waves));
  PetscCall(Interpolate(f, (ptrdiff_t)s->n[Y], y, lines));
  for (int d = X; d <= Z; d++) PetscCall(PetscFree(lines[d]));
  PetscCall(PetscFree(y));
  PetscCall(FitDrive(f, s->path));
  PetscCall(FlowSetFromPoints(f, PETSC_TRUE, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
