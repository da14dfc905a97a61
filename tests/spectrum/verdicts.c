/* The property test beyond the sizes that one Krylov cycle spans: no verdict on a sparse, graded or nearly singular pair is false by LAPACK.
   -pairs N sets their number, and -first I skips those before pair I. */
#include "pairs.h"

#define DENSE_SIZE  500 /* up to here an answer may take a full matrix */
#define MAX_CORNERS 600

typedef enum {
  SMOOTH,     /* a coefficient beside a Laplacian */
  DEFECTS,    /* a few edges far from the rest */
  JACOBI,     /* the diagonal of a weakly grounded graph beside all of it */
  FLOATING,   /* both weakly grounded, by different amounts */
  DEGENERATE, /* a coefficient that ranges over decades */
  FAMILIES
} Family;

typedef struct {
  Pair      pair;
  Family    family;
  Storage   storage;
  PetscBool symmetric;
  int       order, given; /* bits: delta, sigma */
  double    gap, offset;  /* of what is given from the limit of stability */
} Trial;

typedef struct {
  int verdicts[IMEXLMM_NOT_CONVERGED + 1], wrong;
} Tally;

static double Decades(double lo, double hi)
{
  return pow(10, Uniform(lo, hi));
}

static PetscBool Chance(double p)
{
  return (PetscBool)(Uniform(0, 1) < p);
}

static void DrawEdges(const Trial *t)
{
  const Pair  *pair  = &t->pair;
  const int    n     = pair->n;
  const double ratio = t->family == DEGENERATE ? Decades(2, 6) : Decades(0, 2), waves = Uniform(1, 20), spread = Uniform(0, 2), density = Uniform(0.1, 1);
  const double drift = t->symmetric ? 0 : Decades(-3.5, -0.5), wind = Uniform(0, 30) / n;

  for (int i = 0; i < n - 1; i++) {
    for (int j = i + 1; j <= PetscMin(i + pair->b, n - 1); j++) {
      const double weight = Decades(0, spread);
      double       factor = pow(ratio, (1 + sin(waves * i / n)) / 2);

      if (j > i + 1 && !Chance(density)) continue;
      if (t->family == DEFECTS) factor = Chance(4.0 / n) ? Decades(pair->b > 1 ? -1 : -6, 2) : Uniform(1, 2);
      AddEdge(n, pair->A0, i, j, weight, 0);
      AddEdge(n, pair->L, i, j, weight * factor, drift * Uniform(-1, 1) / 3 + fmin(drift, wind) / pair->b);
    }
  }
}

/* A ground of the wrong sign makes a mode grow, however slowly */
static void DrawGrounds(const Trial *t)
{
  const Pair  *pair = &t->pair;
  const int    n = pair->n, node = (int)Uniform(0, n), at = node * (n + 1);
  const double sign = (t->symmetric || n <= DENSE_SIZE) && Chance(0.2) ? -1 : 1, weak = Decades(-5, 0), mass = Chance(0.5) ? 0 : Decades(-4, 0);

  if (t->family == JACOBI) {
    pair->L[at] *= 1 + sign * weak;
    for (int j = 0; j < n; j++)
      for (int i = PetscMax(j - pair->b, 0); i <= PetscMin(j + pair->b, n - 1); i++)
        pair->A0[j * n + i] = i == j ? PetscRealPartComplex(pair->L[j * n + i]) : 0;
  } else if (t->family == FLOATING) {
    pair->A0[at] -= weak;
    pair->L[at] -= sign * weak * Decades(-2, 2.5);
  } else {
    for (int i = 0; i < n * n; i += n + 1) {
      const double ground = i == 0 || i == n * n - 1 ? 1 : mass;

      pair->A0[i] -= ground;
      pair->L[i] -= ground;
    }
    if (sign < 0) pair->L[at] *= 1 - Decades(-2, 0);
  }
}

/* A congruence leaves W_1 and the eigenvalues alone, but not the noise that looks for them. With complex scalars it turns the phases too. */
static void DrawGrading(const Pair *pair)
{
  const int    n       = pair->n;
  const double decades = Chance(0.5) ? 0 : Uniform(0, 3), rough = Chance(0.5);

  for (int i = 0; i < n; i++) {
    const double       size = pow(10, -decades * (rough * Uniform(0, 1) + (1 - rough) * i / n)), phase = Uniform(0, 6) * PetscDefined(USE_COMPLEX);
    const PetscComplex d = PetscCMPLX(size * cos(phase), size * sin(phase));

    for (int j = PetscMax(i - pair->b, 0); j <= PetscMin(i + pair->b, n - 1); j++) {
      for (PetscComplex *A = pair->A0; A <= pair->L; A += (ptrdiff_t)n * n) {
        A[j * n + i] *= i == j ? size * size : d;
        if (i != j) A[i * n + j] *= PetscConjComplex(d);
      }
    }
  }
}

static Trial Draw(int index)
{
  const int n = (int)(300 * (index % 4 == 3 ? Decades(0, log10(2001 / 300.0)) : Uniform(1, 1.2))), b = Chance(0.4) ? 1 : (int)Uniform(2, 9);
  Trial     t = {.pair = PairCreate(n, b), .family = (Family)Uniform(0, FAMILIES), .symmetric = (PetscBool)(index % 3 != 2)};

  t.storage = Chance(0.5) ? L_STORED : Chance(t.symmetric ? 0.5 : 0.2) ? L_SHELL : L_SHELL_WITH_TRANSPOSE;
  t.order   = (int)Uniform(1, 6);
  t.gap     = Chance(0.25) ? 0 : IMEXLMM_DEFAULT_GAP;
  t.given   = Chance(0.3) && (t.symmetric || n <= DENSE_SIZE) ? (int)Uniform(1, 4) : 0;
  t.offset  = Chance(0.5) ? -1 : 1;
  t.offset *= Decades(-3, -0.5);
  DrawEdges(&t);
  DrawGrounds(&t);
  DrawGrading(&t.pair);
  return t;
}

/* The largest delta for these points, at the given sigma or at the best of a scan that closes in on it */
static double BestDelta(int order, int n, const PetscComplex w[], double *sigma)
{
  double best = -HUGE_VAL, center = *sigma > 0 ? *sigma : 1, step = *sigma > 0 ? 0 : 0.5;

  for (int pass = 0; pass < 5; pass++, center = *sigma, step /= 20) {
    for (int k = -25; k <= 25; k++) {
      double least = 1.5; /* any more is as good as this, and a sigma beyond need is no fair request */

      for (int i = 0; i < n; i++) least = fmin(least, StableDelta(order, center * pow(10, k * step), w[i]));
      if (least > best) best = least, *sigma = center * pow(10, k * step);
    }
  }
  return best;
}

static int Clip(int n, PetscComplex z[], double angle, double reach)
{
  const PetscComplex turn = PetscCMPLX(cos(angle), -sin(angle));
  PetscComplex       old[MAX_CORNERS];
  int                m = 0;

  memcpy(old, z, (size_t)n * sizeof(*z));
  for (int i = 0; i < n; i++) {
    const double a = PetscRealPartComplex(turn * old[i]) - reach, b = PetscRealPartComplex(turn * old[(i + 1) % n]) - reach;

    if (a <= 0) z[m++] = old[i];
    if (a * b < 0)
      z[m++] = fabs(a) < fabs(b) ? old[i] + (old[(i + 1) % n] - old[i]) * (a / (a - b)) : old[(i + 1) % n] + (old[i] - old[(i + 1) % n]) * (b / (b - a));
  }
  return m;
}

/* A pair whose W_1 is W_p of this one, for p = 0 or 2 */
static Pair Flatten(const Pair *pair, double p)
{
  const int  n    = pair->n;
  const Pair flat = PairCreate(n, n - 1);

  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) flat.L[j * n + i] = p == 0 ? pair->L[j * n + i] : pair->L[i * n + j]; /* a transpose has the same range */
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) flat.A0[j * n + i] = p == 0 ? pair->A0[j * n + i] : pair->A0[i * n + j];
  DenseBandSolve(n, pair->b, flat.A0, flat.L);
  for (int i = 0; i < n * n; i++) flat.A0[i] = i % (n + 1) ? 0 : -1;
  return flat;
}

static double Inside(const IMEXLMMPoints *polygon, double angle, double share)
{
  const double reach = PointsSupport(polygon, angle);

  return reach - share * fabs(reach);
}

/* The delta that is proved stable: each side of the library's polygon is moved out until LAPACK finds W_p behind it.
   It starts `inside` of its place, relative to its distance from 0, which gives a tighter polygon in more time. */
static double ProvedDelta(const Trial *t, double p, double sigma, const IMEXLMMPoints *outer, double inside)
{
  const Pair   pair = p == 1 ? t->pair : Flatten(&t->pair, p);
  PetscComplex z[MAX_CORNERS];
  double       reach[4], least = HUGE_VAL;
  int          n = 4;

  for (int i = 0; i < 4; i++) reach[i] = DenseBandReach(pair.n, pair.b, pair.A0, pair.L, i * PETSC_PI / 2, Inside(outer, i * PETSC_PI / 2, inside));
  for (int i = 0; i < 4; i++) z[i] = PetscCMPLX(i < 2 ? reach[0] : -reach[2], i % 3 ? reach[1] : -reach[3]);
  for (PetscInt i = 0; i < outer->n && outer->n > 2; i++) {
    const PetscInt j     = (i + 1) % outer->n;
    const double   angle = atan2(outer->re[i] - outer->re[j], outer->im[j] - outer->im[i]);

    n = Clip(n, z, angle, DenseBandReach(pair.n, pair.b, pair.A0, pair.L, angle, Inside(outer, angle, inside)));
  }
  for (int i = 0; i < n && reach[0] < 0; i++) {
    const PetscComplex edge = z[(i + 1) % n] - z[i];
    double             s    = 0;

    while (s < 1) {
      least = fmin(least, StableDelta(t->order, sigma, z[i] + s * edge));
      s += 0.01 * PetscAbsComplex(z[i] + s * edge) / PetscAbsComplex(edge);
    }
  }
  if (p != 1) free(pair.A0);
  return reach[0] < 0 ? least : 0;
}

/* The two ends of a real spectrum, or all of another; returns how many */
static int Eigenvalues(const Trial *t, PetscComplex w[])
{
  if (t->symmetric) w[0] = PairReach(&t->pair, 0), w[1] = -PairReach(&t->pair, PETSC_PI);
  else PairEigenvalues(&t->pair, w);
  return t->symmetric ? 2 : t->pair.n;
}

static PetscErrorCode Check(MPI_Comm comm, int index, const Trial *t, Tally *tally)
{
  PetscReal       p = t->pair.n <= DENSE_SIZE ? IMEXLMM_BEST_P : 1, delta = PETSC_DECIDE, sigma = PETSC_DECIDE;
  PetscComplex   *w;
  IMEXLMMSpectrum spectrum;
  IMEXLMMVerdict  verdict;
  IMEXLMMPoints   outer;
  const char     *reason;
  double          limit = 0, best = PETSC_DECIDE;
  int             n     = 0, rank;
  PetscBool       right = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(2 * t->pair.n, &w));
  if (t->given) { /* a close call */
    n     = Eigenvalues(t, w);
    limit = BestDelta(t->order, n, w, &best);
    if (t->given & 2 && limit > 0) sigma = best * (1 + fabs(t->offset));
    best  = sigma;
    limit = BestDelta(t->order, n, w, &best);
    if (t->given & 1 && limit > 1e-7) delta = fmin(1, limit * (1 + t->offset));
  }
  PetscCall(PairPose(comm, &t->pair, t->storage, &spectrum));
  PetscCall(IMEXLMMSpectrumChoose(spectrum, t->order, t->gap, &p, &delta, &sigma, &verdict));
  PetscCall(IMEXLMMSpectrumGetReason(spectrum, &reason));
  if (verdict == IMEXLMM_SUFFICIENT && !t->symmetric) {
    PetscCall(IMEXLMMSpectrumGetRange(spectrum, p, NULL, &outer));
    limit = ProvedDelta(t, p, sigma, &outer, 0);
    if (delta >= limit) limit = ProvedDelta(t, p, sigma, &outer, 1);
    right = (PetscBool)(delta < limit);
  } else if (verdict == IMEXLMM_SUFFICIENT || verdict == IMEXLMM_NO_PAIR || (verdict == IMEXLMM_NECESSARY && t->symmetric)) {
    if (!n) n = Eigenvalues(t, w);
    best  = sigma;
    limit = BestDelta(t->order, n, w, &best);
    right = (PetscBool)((fmax(delta, 1e-8) < limit) == (verdict != IMEXLMM_NO_PAIR));
  } else if (verdict == IMEXLMM_OUTSIDE_THEORY) right = PETSC_FALSE;
  EXPECT(right, "pair %d, order %d: delta %.8g at sigma %.8g, where the limit is %.8g, is %s: %s", index, t->order, (double)delta, (double)sigma, limit,
         IMEXLMMVerdicts[verdict], reason);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  tally->verdicts[verdict] += !rank;
  tally->wrong += !rank && !right;
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscCall(PetscFree(w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first few are spread over all ranks; the rest are dealt out, as such small problems are all latency */
static PetscErrorCode LargeRandomPairs(void)
{
  Tally    tally = {{0}, 0};
  PetscInt pairs = 36, first = 0;
  int      argc;
  char   **argv;

  PetscFunctionBeginUser;
  PetscCall(PetscGetArgs(&argc, &argv));
  PetscCall(PetscOptionsInsert(NULL, &argc, &argv, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-pairs", &pairs, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  for (int index = 0; index < pairs; index++) {
    const Trial trial = Draw(index);

    if (index >= first && index < first + 4) PetscCall(Check(PETSC_COMM_WORLD, index, &trial, &tally));
    else if (index >= first && index % Ranks() == Rank()) PetscCall(Check(PETSC_COMM_SELF, index, &trial, &tally));
    free(trial.pair.A0);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &tally, sizeof(tally) / sizeof(int), MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
  for (int i = 0; i <= IMEXLMM_NOT_CONVERGED; i++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s%d %s, ", i ? "" : "# ", tally.verdicts[i], IMEXLMMVerdicts[i]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d false\n", tally.wrong));
  /* Giving up is never false, so it must stay rare */
  EXPECT(first || (10 * tally.verdicts[IMEXLMM_NOT_CONVERGED] <= pairs && 2 * tally.verdicts[IMEXLMM_SUFFICIENT] >= pairs), "too few pairs are decided");
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(LargeRandomPairs))
