#include "averages.h"

/* The vector lives on the first rank: some numbers, then the averages of the profiles at each point */
enum {
  START, /* of the run */
  FROM,  /* when the averages are to begin */
  BEGIN,
  END,
  WORST,
  NUMBERS
};

enum {
  MEAN_U,
  MEAN_W,
  MEAN_SLOPE,
  UU,
  VV,
  WW,
  UV,
  DIVERGENCE, /* the squares of these two */
  VORTICITY,
  PROFILES
};

/* For a run that begins at this time */
PetscErrorCode AveragesCreate(const Flow *f, PetscReal time, Vec *sums)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(f->grid.comm, &rank));
  PetscCall(VecCreateMPI(f->grid.comm, rank ? 0 : NUMBERS + PROFILES * f->basis.n, PETSC_DETERMINE, sums));
  PetscCall(VecZeroEntries(*sums));
  if (rank == 0) PetscCall(VecSetValues(*sums, 4, (PetscInt[]){START, FROM, BEGIN, END}, (PetscScalar[]){time, time, time, time}, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*sums));
  PetscCall(VecAssemblyEnd(*sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscComplex At(const Flow *f, const double *field, ptrdiff_t j, ptrdiff_t wave)
{
  return PetscCMPLX(field[j * FlowColumns(f) + 2 * wave], field[j * FlowColumns(f) + 2 * wave + 1]);
}

static double Dot(PetscComplex a, PetscComplex b)
{
  return PetscRealPartComplex(a) * PetscRealPartComplex(b) + PetscImaginaryPartComplex(a) * PetscImaginaryPartComplex(b);
}

/* This rank's share of the means over each plane, by Parseval's identity */
static void AddWaves(const Flow *f, const double *slopev, double profiles[])
{
  for (ptrdiff_t j = 0; j < f->basis.n; j++, profiles += PROFILES) {
    for (ptrdiff_t i = 0, wave = f->waves.wave0; i < f->waves.waves; i++, wave++) {
      const PetscComplex u = At(f, f->field[X], j, i), v = At(f, f->field[Y], j, i), w = At(f, f->field[Z], j, i), slope = At(f, f->field[SLOPE_U], j, i);
      const PetscComplex dx = PetscCMPLX(0, f->k[X][wave]), dz = PetscCMPLX(0, f->k[Z][wave]), divergence = dx * u + At(f, slopev, j, i) + dz * w;
      const PetscComplex curl[3] = {At(f, f->field[SLOPE_W], j, i) - dz * v, dz * u - dx * w, dx * v - slope};
      const double       copies  = wave ? 2 : 1;

      if (!wave) profiles[MEAN_U] = PetscRealPartComplex(u), profiles[MEAN_W] = PetscRealPartComplex(w), profiles[MEAN_SLOPE] = PetscRealPartComplex(slope);
      profiles[UU] += copies * Dot(u, u), profiles[VV] += copies * Dot(v, v), profiles[WW] += copies * Dot(w, w), profiles[UV] += copies * Dot(u, v);
      profiles[DIVERGENCE] += copies * Dot(divergence, divergence);
      for (int d = X; d <= Z; d++) profiles[VORTICITY] += copies * Dot(curl[d], curl[d]);
    }
  }
}

static double OverVolume(const Flow *f, const double profiles[], int which)
{
  double sum = 0;

  for (int j = 0; j < f->basis.n; j++) sum += f->basis.weight[j] / 2 * profiles[j * PROFILES + which];
  return sum;
}

static PetscErrorCode Sample(Flow *f, Vec U, double profiles[], Norms *norms)
{
  const Modes       *modes = &f->basis.velocity;
  const PetscScalar *u;
  double            *slopev, vorticity;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(f->basis.n * FlowColumns(f), &slopev));
  PetscCall(VecGetArrayRead(U, &u));
  for (int d = X; d <= Z; d++) {
    FlowToPoints(f, u, d, modes->value, f->field[d]);
    FlowToPoints(f, u, d, modes->slope, d == Y ? slopev : f->field[d == X ? SLOPE_U : SLOPE_W]);
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  AddWaves(f, slopev, profiles);
  PetscCall(PetscFree(slopev));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, profiles, PROFILES * f->basis.n, MPI_DOUBLE, MPI_SUM, f->grid.comm));
  vorticity         = OverVolume(f, profiles, VORTICITY);
  norms->energy     = (OverVolume(f, profiles, UU) + OverVolume(f, profiles, VV) + OverVolume(f, profiles, WW)) / 2;
  norms->divergence = vorticity > 0 ? sqrt(OverVolume(f, profiles, DIVERGENCE) / vorticity) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state at this time stands for all since the last. What began before `from` is dropped; the sums then hold this state alone.
   If that is NaN, the one given last stays. */
PetscErrorCode AveragesAdd(Flow *f, Vec U, PetscReal time, PetscReal from, Vec sums, Norms *norms)
{
  const int    size = PROFILES * f->basis.n;
  double      *profiles;
  PetscScalar *s;
  PetscInt     held;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(size, &profiles));
  PetscCall(Sample(f, U, profiles, norms));
  PetscCall(VecGetLocalSize(sums, &held));
  PetscCall(VecGetArray(sums, &s));
  if (held) {
    double share;

    if (!isnan(from)) s[FROM] = from;
    if (s[BEGIN] < s[FROM]) s[BEGIN] = s[END] = fmin(fmax(s[END], s[FROM]), time);
    share = time > s[BEGIN] ? (time - s[END]) / (time - s[BEGIN]) : 1;
    for (int i = 0; i < size; i++) s[NUMBERS + i] += share * (profiles[i] - s[NUMBERS + i]);
    s[END]   = time;
    s[WORST] = fmax(s[WORST], norms->divergence);
  }
  PetscCall(VecRestoreArray(sums, &s));
  PetscCall(PetscFree(profiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Deviation(double square, double mean)
{
  return sqrt(fmax(square - mean * mean, 0));
}

static PetscErrorCode WriteTable(const Flow *f, const double profiles[], double friction, const char path[])
{
  FILE *file = fopen(path, "w");

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write '%s': name a file in a writable directory", path);
  fputs("y,u_mean,u_rms,v_rms,w_rms,uv,y_plus,u_plus\n", file);
  for (int j = 0; j < f->basis.n; j++, profiles += PROFILES)
    fprintf(file, "%.12g,%.12g,%.12g,%.12g,%.12g,%.12g,%.12g,%.12g\n", f->basis.y[j], profiles[MEAN_U], Deviation(profiles[UU], profiles[MEAN_U]),
            Deviation(profiles[VV], 0), Deviation(profiles[WW], profiles[MEAN_W]), profiles[UV], (1 - fabs(f->basis.y[j])) * friction / f->nu,
            friction > 0 ? profiles[MEAN_U] / friction : 0);
  PetscCheck(!fclose(file), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write '%s': name a file on a disk with room", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The means are valid on the first rank, which also writes the profiles if there is a path */
PetscErrorCode AveragesReport(const Flow *f, Vec sums, const char path[], Means *means)
{
  const PetscScalar *s;
  PetscInt           held;

  PetscFunctionBeginUser;
  *means = (Means){0};
  PetscCall(VecGetLocalSize(sums, &held));
  PetscCall(VecGetArrayRead(sums, &s));
  if (held) {
    const double *profiles = s + NUMBERS, shear = (profiles[MEAN_SLOPE] - profiles[(f->basis.n - 1) * PROFILES + MEAN_SLOPE]) / 2;

    *means = (Means){OverVolume(f, profiles, MEAN_U), sqrt(f->nu * fabs(shear)), s[END] - s[BEGIN], s[END] - s[START], s[WORST]};
    if (path[0]) PetscCall(WriteTable(f, profiles, means->friction, path));
    if (path[0] && means->span <= 0)
      PetscCall(PetscFPrintf(PETSC_COMM_SELF, PETSC_STDERR,
                             "warning: the averages begin at t = %g, so the profiles are those of the last state. Run longer, or lower -average_from\n",
                             s[FROM]));
  }
  PetscCall(VecRestoreArrayRead(sums, &s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
