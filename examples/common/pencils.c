/* The grid of ranks, and the exchange of blocks along one of its rows or columns. */
#include "pencils.h"

#define TRANSPOSITION 0.15                 /* about what one adds to the time of a step */
#define MOST_REALS    ((PetscInt)1 << 30U) /* in one transposition, as FFTW hands its counts to MPI as ints */

PetscLogEvent FourierEvent, TransposeEvent;

static ptrdiff_t Block(ptrdiff_t all, ptrdiff_t ranks)
{
  return (all + ranks - 1) / ranks;
}

/* In multiples of the grain */
Share ShareOf(MPI_Comm comm, ptrdiff_t all, ptrdiff_t grain)
{
  int   rank = 0, size = 1;
  Share share = {.all = all};

  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  share.block = all ? Block(all / grain, size) * grain : 0;
  share.first = PetscMin(rank * share.block, all);
  share.count = PetscMin(share.block, all - share.first);
  return share;
}

/* The largest share over the mean: of the values, of the lines, and of the planes between them */
static void Imbalances(WavesKind kind, const PetscInt n[3], const int shape[2], double found[3])
{
  const ptrdiff_t nt = n[WavesAcross(kind)], rows = WavesPadded(kind, n[WavesAlong(kind)]);
  const ptrdiff_t kx = WavesKept(kind, X, n[X]), ks = WavesKept(kind, Z, n[WavesAlong(kind)]), width = Block(kx, shape[1]);
  const double    ranks = (double)shape[0] * shape[1];

  found[0] = ranks * (double)(Block(nt, shape[0]) * Block(rows, shape[1])) / (double)(nt * rows);
  found[1] = ranks * (double)(kind == WAVES_PERIODIC ? Block(ks, shape[0]) * width : Block(ks * width, shape[0])) / (double)(ks * kx);
  found[2] = ranks * (double)(Block(nt, shape[0]) * width) / (double)(nt * kx);
}

/* The least imbalance, where a second transposition has to earn its cost. Of equals, that with the fewest messages, and then the shortest rows. */
static void Choose(WavesKind kind, const PetscInt n[3], int ranks, int best[2])
{
  double least = HUGE_VAL;

  for (int row = 1; row <= ranks; row++) {
    const int shape[2] = {ranks / row, row};
    double    found[3], cost;

    if (ranks % row) continue;
    Imbalances(kind, n, shape, found);
    cost = (fmax(found[0], found[1]) + 1e-3 * found[2]) * (row > 1 ? 1 + TRANSPOSITION : 1) * (1 + 1e-9 * (shape[0] + shape[1]));
    if (cost < least) least = cost, best[0] = shape[0], best[1] = shape[1];
  }
}

/* For a grid of n points. On PETSC_COMM_WORLD, -pencils overrides the choice. */
PetscErrorCode PencilsCreate(MPI_Comm comm, WavesKind kind, const PetscInt n[3], Pencils *p)
{
  char        text[64] = "", rest;
  PetscBool   given    = PETSC_FALSE;
  PetscMPIInt rank, size;
  double      found[3];

  PetscFunctionBeginUser;
  PetscCheck((kind == WAVES_PERIODIC ? 1 : 4) * ((double)n[X] + 2) * (double)n[Y] * (double)n[Z] < (double)PETSC_MAX_INT && n[X] < INT_MAX / 2 &&
               n[Y] < INT_MAX / 2 && n[Z] < INT_MAX / 2,
             comm, PETSC_ERR_ARG_OUTOFRANGE, "The grid has more values than a PetscInt can count: use a smaller one, or a PETSc with 64-bit indices");
  *p = (Pencils){.comm = comm};
  fftw_mpi_init();
  PetscCall(PetscLogEventRegister("Fourier", PETSC_OBJECT_CLASSID, &FourierEvent));
  PetscCall(PetscLogEventRegister("Transpose", PETSC_OBJECT_CLASSID, &TransposeEvent));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (comm == PETSC_COMM_WORLD) {
    PetscOptionsBegin(comm, NULL, "Options of the transforms", NULL);
    PetscCall(PetscOptionsString("-pencils", "The grid of ranks, as AxB: A share the planes, and B share each plane", NULL, "", text, sizeof(text), &given));
    PetscOptionsEnd();
  }
  if (!given) Choose(kind, n, size, p->shape);
  else
    PetscCheck(sscanf(text, "%9d%*1[x,]%9d%c", &p->shape[0], &p->shape[1], &rest) == 2 && p->shape[0] > 0 && (double)p->shape[0] * p->shape[1] == size, comm,
               PETSC_ERR_ARG_WRONG, "-pencils '%s' is no grid of %d ranks: give two numbers with that product, such as %dx1, or leave it out", text, size,
               size);
  Imbalances(kind, n, p->shape, found);
  p->imbalance = fmax(found[0], found[1]);
  PetscCallMPI(MPI_Comm_split(comm, rank / p->shape[1], rank, &p->row));
  PetscCallMPI(MPI_Comm_split(comm, rank % p->shape[1], rank, &p->column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilsDestroy(Pencils *p)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_free(&p->row));
  PetscCallMPI(MPI_Comm_free(&p->column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To FFTW it is the transposition of a matrix of blocks, with a row on each rank. It is not timed, as every plan gives the same bits. */
PetscErrorCode ExchangeCreate(MPI_Comm comm, ptrdiff_t block, Exchange *e)
{
  PetscInt most = MOST_REALS;

  PetscFunctionBeginUser;
  *e = (Exchange){.block = block};
  PetscCallMPI(MPI_Comm_size(comm, &e->ranks));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-pencils_message", &most, NULL));
  if (e->ranks == 1 || !block) PetscFunctionReturn(PETSC_SUCCESS);
  e->piece = PetscMin(block, PetscMax(PetscMin(most, MOST_REALS) / e->ranks, 1));
  for (int i = 0; i < (e->piece < block ? 2 : 1); i++) PetscCall(PetscCalloc1(e->ranks * e->piece, &e->spare[i]));
  if (!e->spare[1]) PetscCall(PetscMalloc1(e->ranks * e->piece, &e->spare[1]));
  e->plan = fftw_mpi_plan_many_transpose(e->ranks, e->ranks, e->piece, 1, 1, e->spare[1], e->spare[0], comm, FFTW_ESTIMATE | FFTW_DESTROY_INPUT);
  if (e->piece == block) PetscCall(PetscFree(e->spare[1]));
  PetscCheck(e->plan, PETSC_COMM_SELF, PETSC_ERR_LIB, "FFTW has no plan for this transposition: try another -pencils");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExchangeDestroy(Exchange *e)
{
  PetscFunctionBeginUser;
  PlanDestroy(&e->plan);
  for (int i = 0; i < 2; i++) PetscCall(PetscFree(e->spare[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data are ranks times block reals from PetscMalloc(), and may come back in another such array */
void ExchangeRun(Exchange *e, double **data)
{
  double *from = *data;

  if (!e->plan) return;
  if (e->piece == e->block) {
    LOGGED(TransposeEvent, fftw_mpi_execute_r2r(e->plan, from, e->spare[0]));
    *data = e->spare[0], e->spare[0] = from;
    return;
  }
  for (ptrdiff_t done = 0; done < e->block; done += e->piece) {
    const size_t bytes = (size_t)PetscMin(e->piece, e->block - done) * sizeof(double);

    for (int i = 0; i < e->ranks; i++) memcpy(e->spare[1] + i * e->piece, from + i * e->block + done, bytes);
    LOGGED(TransposeEvent, fftw_execute(e->plan));
    for (int i = 0; i < e->ranks; i++) memcpy(from + i * e->block + done, e->spare[0] + i * e->piece, bytes);
  }
}
