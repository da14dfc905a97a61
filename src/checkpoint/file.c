/* The checkpoint file, as docs/checkpoints.md describes it. A file appears whole or not at all, and is verified whole
   before anything of it is used. */
#include "checkpoint.h"
#include <petscdm.h>
#include <errno.h>
#include <fcntl.h>
#include <stddef.h>
#include <sys/stat.h>
#include <unistd.h>

#define FORMAT_VERSION 3
#define MAGIC_LENGTH   16

static const char magic[MAGIC_LENGTH] = "IMEXLMM-CHECKPT";

/* The numbers of the header. A 64-bit checksum takes two, the high half first. */
enum {
  AT_VERSION,
  AT_SIZE,
  AT_REAL_BYTES,
  AT_COMPLEX,
  AT_LAYOUT,
  AT_VECTORS,
  AT_FIELDS,
  DATA_SIZE = 0, /* these four follow the fields */
  DATA_LAYOUT,
  DATA_SUM,
  DATA_NUMBERS = DATA_SUM + 2,
  MOST_NUMBERS = AT_FIELDS + CHECKPOINT_FIELDS + DATA_NUMBERS + 2 * CHECKPOINT_MAX_VECTORS + 2
};

typedef struct {
  char   magic[MAGIC_LENGTH], label[LABEL_LENGTH];
  double number[MOST_NUMBERS];
} Header;

/* Earlier versions have less room for fields and vectors, the first none for data, and are otherwise the same */
static PetscInt Fields(const Header *header)
{
  return header->number[AT_VERSION] == 1 ? 96 : header->number[AT_VERSION] == 2 ? 156 : CHECKPOINT_FIELDS;
}

static PetscInt MostVectors(const Header *header)
{
  return header->number[AT_VERSION] == 1 ? 16 : header->number[AT_VERSION] == 2 ? 24 : CHECKPOINT_MAX_VECTORS;
}

static PetscInt AtData(const Header *header)
{
  return AT_FIELDS + Fields(header);
}

/* Where the checksum of vector i is; that of the header follows the last that there is room for */
static PetscInt AtSum(const Header *header, PetscInt i)
{
  return AtData(header) + (header->number[AT_VERSION] == 1 ? 0 : DATA_NUMBERS) + 2 * i;
}

static double DataSize(const Header *header)
{
  return header->number[AT_VERSION] == 1 ? 0 : header->number[AtData(header) + DATA_SIZE];
}

static PetscInt Numbers(const Header *header)
{
  return AtSum(header, MostVectors(header) + 1);
}

static double HeaderBytes(const Header *header)
{
  return MAGIC_LENGTH + LABEL_LENGTH + 8.0 * (double)Numbers(header);
}

static void PutSum(uint64_t sum, double at[2])
{
  at[0] = (double)(sum >> 32U);
  at[1] = (double)(sum & 0xffffffffU);
}

static PetscBool SumMatches(uint64_t sum, const double at[2])
{
  double own[2];

  PutSum(sum, own);
  return (PetscBool)(own[0] == at[0] && own[1] == at[1]);
}

static uint64_t HeaderSum(const Header *header)
{
  uint64_t sum = 0;

  for (size_t i = 0; i < LABEL_LENGTH; i++) sum = IMEXLMMHash(sum + (unsigned char)header->label[i]);
  for (PetscInt i = 0; i < Numbers(header) - 2; i++) sum = IMEXLMMHash(sum + IMEXLMMBits(header->number[i]));
  return sum;
}

/* 0 if PETSc stores the vector in an order that does not depend on the ranks; otherwise a hash of its distribution */
static PetscErrorCode Layout(Vec v, double *layout)
{
  const PetscInt *ranges;
  DM              dm;
  PetscMPIInt     size;
  PetscBool       natural = PETSC_TRUE, nest;
  uint64_t        hash    = 0;

  PetscFunctionBegin;
  PetscCall(VecGetDM(v, &dm));
  if (dm) PetscCall(PetscObjectTypeCompareAny((PetscObject)dm, &natural, DMDA, DMSHELL, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)v, VECNEST, &nest));
  PetscCall(VecGetOwnershipRanges(v, &ranges));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)v), &size));
  for (PetscMPIInt i = 1; i <= size; i++) hash = IMEXLMMHash(hash + (uint64_t)ranges[i]);
  *layout = natural && !nest ? 0 : (double)(hash >> 32U) + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double FileBytes(const Header *header)
{
  const double *number = header->number;

  return HeaderBytes(header) + (number[AT_VECTORS] * number[AT_SIZE] + DataSize(header)) * number[AT_REAL_BYTES] * (1 + number[AT_COMPLEX]);
}

static PetscErrorCode OpenViewer(MPI_Comm comm, const char path[], PetscFileMode mode, PetscViewer *viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerCreate(comm, viewer));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(*viewer, PETSC_TRUE));
  PetscCall(PetscViewerBinarySetSkipOptions(*viewer, PETSC_TRUE));
  PetscCall(PetscViewerBinarySetSkipHeader(*viewer, PETSC_TRUE)); /* it would depend on the size of PetscInt */
  PetscCall(PetscViewerFileSetMode(*viewer, mode));
  PetscCall(PetscViewerFileSetName(*viewer, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not every type can be written and read: a nest writes nothing, and says nothing. So all but host vectors go through a plain one. */
static PetscErrorCode Exchange(Vec v, PetscBool writing, PetscViewer viewer)
{
  Vec      plain = v;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  if (!VectorIsHost(v)) {
    DM        dm;
    PetscBool grid;

    PetscCall(VecGetDM(v, &dm));
    PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid)); /* only its own vectors know the natural order */
    if (!grid) PetscCall(VecCreateMPI(PetscObjectComm((PetscObject)v), n, PETSC_DETERMINE, &plain));
  }
  if (writing && plain != v) PetscCall(VectorTransfer(v, SCATTER_FORWARD, plain, 0));
  PetscCall(writing ? VecView(plain, viewer) : VecLoad(plain, viewer));
  if (!writing && plain != v) PetscCall(VectorTransfer(v, SCATTER_REVERSE, plain, 0));
  if (plain != v) PetscCall(VecDestroy(&plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of a readable, regular file, or minus an errno */
static double ReadableBytes(const char path[])
{
  struct stat status;

  if (stat(path, &status) || access(path, R_OK)) return -errno;
  return S_ISREG(status.st_mode) ? (double)status.st_size : S_ISDIR(status.st_mode) ? -EISDIR : -EINVAL;
}

/* Finds out beforehand, as a failure inside VecView() would reach the first rank only. Returns an errno. */
static int Reserve(const char path[], double bytes)
{
  const int file  = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
  int       error = 0;

  if (file < 0) return errno;
#if defined(__linux__)
  error = posix_fallocate(file, 0, (off_t)bytes);
  if (error == EINVAL || error == EOPNOTSUPP) error = 0;
#else
  (void)bytes;
#endif
  close(file);
  if (error) unlink(path);
  return error;
}

/* The data must be on the disk before the name points to them. Returns an errno. */
static int Publish(const char partial[], const char path[])
{
  const int file = open(partial, O_WRONLY);
  int       error;

  if (file < 0) return errno;
  error = fsync(file) && errno != EINVAL ? errno : 0;
  close(file);
  if (!error && rename(partial, path)) error = errno;
  if (error) unlink(partial);
  return error;
}

/* So that a wrong path shows before a long run, and not after it */
PetscErrorCode CheckpointCheckWritable(MPI_Comm comm, const char path[])
{
  char        partial[PETSC_MAX_PATH_LEN + 16];
  PetscMPIInt rank;
  int         error = 0;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(partial, sizeof(partial), "%s.partial", path));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) error = ReadableBytes(path) == -EISDIR ? EISDIR : Reserve(partial, 1);
  if (rank == 0 && !error) unlink(partial);
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE, "Cannot save the checkpoint '%s' (%s): name a file in a writable directory", path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in why[] what is wrong with the header, or nothing */
static PetscErrorCode Inspect(const Header *header, double bytes, Vec like, const char label[], char why[], size_t length)
{
  const double *number = header->number;
  PetscInt      N;
  double        layout = 0;

  PetscFunctionBegin;
  PetscCall(VecGetSize(like, &N));
  PetscCall(Layout(like, &layout));
  if (memcmp(header->magic, magic, (size_t)PetscMin(bytes, MAGIC_LENGTH)) != 0)
    PetscCall(PetscSNPrintf(why, length, "it is no imexlmm checkpoint. Name a file that -ts_imexlmm_checkpoint wrote"));
  else if (bytes < HeaderBytes(header)) PetscCall(PetscSNPrintf(why, length, "it is truncated within its header. Use another copy"));
  else if (number[AT_VERSION] != 1 && number[AT_VERSION] != 2 && number[AT_VERSION] != FORMAT_VERSION)
    PetscCall(PetscSNPrintf(why, length, "it has format version %g, and this library reads versions up to %d. Unless it is corrupt, use a later imexlmm",
                            number[AT_VERSION], FORMAT_VERSION));
  else if (!SumMatches(HeaderSum(header), &number[Numbers(header) - 2]) || header->label[LABEL_LENGTH - 1] ||
           !(number[AT_VECTORS] >= 1 && number[AT_VECTORS] <= (double)MostVectors(header)))
    PetscCall(PetscSNPrintf(why, length, "its header is corrupt. Use another copy"));
  else if (bytes != FileBytes(header))
    PetscCall(PetscSNPrintf(why, length, "it is %s, with %.0f bytes where %.0f are due. Use another copy", bytes < FileBytes(header) ? "truncated" : "corrupt",
                            bytes, FileBytes(header)));
  else if (number[AT_REAL_BYTES] != sizeof(PetscReal) || number[AT_COMPLEX] != PetscDefined(USE_COMPLEX))
    PetscCall(PetscSNPrintf(why, length, "it holds %s scalars of %g bytes a part. Use a PETSc with those", number[AT_COMPLEX] != 0 ? "complex" : "real",
                            number[AT_REAL_BYTES]));
  else if (strcmp(header->label, label) != 0)
    PetscCall(PetscSNPrintf(why, length, "it is of the problem '%s', and this is '%s'. Run the problem that was saved", header->label, label));
  else if (number[AT_SIZE] != (double)N)
    PetscCall(PetscSNPrintf(why, length, "it has %.0f unknowns, and this problem has %" PetscInt_FMT ". Run the problem that was saved", number[AT_SIZE], N));
  else if (number[AT_LAYOUT] != layout)
    PetscCall(PetscSNPrintf(
      why, length, "the order of its unknowns depends on their distribution, which has changed. Use the same number of ranks and the same partitioner"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The application's data follow the vectors. They are read into a new vector like the one given. */
static PetscErrorCode ReadData(const Header *header, Vec like, PetscViewer viewer, Vec *data, char why[], size_t length)
{
  PetscInt N;
  double   layout = 0;
  uint64_t sum    = 0;

  PetscFunctionBegin;
  PetscCall(VecGetSize(like, &N));
  PetscCall(Layout(like, &layout));
  if (DataSize(header) != (double)N || header->number[AtData(header) + DATA_LAYOUT] != layout) {
    PetscCall(PetscSNPrintf(why, length,
                            "the application's data in it have %.0f entries, and this run's have %" PetscInt_FMT "%s. Run the problem that was saved",
                            DataSize(header), N, DataSize(header) == (double)N ? ", in another order" : ""));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(like, data));
  PetscCall(Exchange(*data, PETSC_FALSE, viewer));
  PetscCall(VectorFingerprint(*data, &sum));
  if (!SumMatches(sum, &header->number[AtData(header) + DATA_SUM]))
    PetscCall(PetscSNPrintf(why, length, "it is corrupt, as the checksum of the application's data fails. Use another copy"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in why[] what is wrong with the file, or nothing. The vectors are new ones like the one given; unless they are to be kept, one at a time. */
static PetscErrorCode Read(const char path[], Vec like, Vec data, const char label[], PetscBool keep, Checkpoint *checkpoint, char why[], size_t length)
{
  MPI_Comm    comm   = PetscObjectComm((PetscObject)like);
  Header      header = {.magic = ""};
  double      bytes  = 0;
  PetscViewer viewer;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(checkpoint, sizeof(*checkpoint)));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) bytes = ReadableBytes(path);
  PetscCallMPI(MPI_Bcast(&bytes, 1, MPI_DOUBLE, 0, comm));
  PetscCheck(bytes >= 0, comm, PETSC_ERR_FILE_OPEN, "Cannot read the checkpoint '%s' (%s): check the name, or start without it", path, strerror((int)-bytes));
  PetscCall(OpenViewer(comm, path, FILE_MODE_READ, &viewer));
  if (bytes > 0) PetscCall(PetscViewerBinaryRead(viewer, header.magic, (PetscInt)PetscMin(bytes, MAGIC_LENGTH), NULL, PETSC_CHAR));
  if (bytes >= (double)offsetof(Header, number[AT_FIELDS])) {
    PetscCall(PetscViewerBinaryRead(viewer, header.label, LABEL_LENGTH, NULL, PETSC_CHAR));
    PetscCall(PetscViewerBinaryRead(viewer, header.number, AT_FIELDS, NULL, PETSC_DOUBLE));
  }
  if (bytes >= HeaderBytes(&header)) PetscCall(PetscViewerBinaryRead(viewer, header.number + AT_FIELDS, Numbers(&header) - AT_FIELDS, NULL, PETSC_DOUBLE));
  PetscCall(Inspect(&header, bytes, like, label, why, length));
  for (PetscInt i = 0; !why[0] && i < (PetscInt)header.number[AT_VECTORS]; i++) {
    uint64_t sum = 0;

    if (keep || !i) PetscCall(VecDuplicate(like, &checkpoint->vector[checkpoint->nvectors++]));
    PetscCall(Exchange(checkpoint->vector[keep ? i : 0], PETSC_FALSE, viewer));
    PetscCall(VectorFingerprint(checkpoint->vector[keep ? i : 0], &sum));
    if (!SumMatches(sum, &header.number[AtSum(&header, i)]))
      PetscCall(PetscSNPrintf(why, length, "it is corrupt, as the checksum of vector %" PetscInt_FMT " fails. Use another copy", i));
  }
  if (!why[0] && data && DataSize(&header) > 0) PetscCall(ReadData(&header, data, viewer, &checkpoint->data, why, length));
  PetscCall(PetscViewerDestroy(&viewer));
  if (why[0] || !keep) PetscCall(CheckpointFree(checkpoint));
  PetscCall(PetscArraycpy(checkpoint->field, header.number + AT_FIELDS, Fields(&header)));
  checkpoint->version = (PetscInt)header.number[AT_VERSION];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into new vectors like the two given, so that a refusal changes nothing */
PetscErrorCode CheckpointRead(const char path[], Vec like, Vec data, const char label[], Checkpoint *checkpoint)
{
  char why[512] = "";

  PetscFunctionBegin;
  PetscCall(Read(path, like, data, label, PETSC_TRUE, checkpoint, why, sizeof(why)));
  PetscCheck(!why[0], PetscObjectComm((PetscObject)like), PETSC_ERR_FILE_UNEXPECTED, "Cannot resume from '%s': %s", path, why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file is read back before it takes the place of an earlier one */
PetscErrorCode CheckpointWrite(const char path[], const Checkpoint *checkpoint)
{
  MPI_Comm    comm   = PetscObjectComm((PetscObject)checkpoint->vector[0]);
  Header      header = {.number = {[AT_VERSION]    = FORMAT_VERSION,
                                   [AT_REAL_BYTES] = sizeof(PetscReal),
                                   [AT_COMPLEX]    = PetscDefined(USE_COMPLEX),
                                   [AT_VECTORS]    = (double)checkpoint->nvectors}};
  char        partial[PETSC_MAX_PATH_LEN + 16], why[512] = "";
  Checkpoint  check;
  PetscViewer viewer;
  PetscMPIInt rank;
  PetscInt    N;
  int         error = 0;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(header.magic, magic, MAGIC_LENGTH));
  PetscCall(PetscArraycpy(header.label, checkpoint->label, LABEL_LENGTH));
  PetscCall(PetscArraycpy(header.number + AT_FIELDS, checkpoint->field, CHECKPOINT_FIELDS));
  PetscCall(VecGetSize(checkpoint->vector[0], &N));
  header.number[AT_SIZE] = (double)N;
  PetscCall(Layout(checkpoint->vector[0], &header.number[AT_LAYOUT]));
  for (PetscInt i = 0; i < checkpoint->nvectors; i++) {
    uint64_t sum = 0;

    PetscCall(VectorFingerprint(checkpoint->vector[i], &sum));
    PutSum(sum, &header.number[AtSum(&header, i)]);
  }
  if (checkpoint->data) {
    uint64_t sum = 0;

    PetscCall(VecGetSize(checkpoint->data, &N));
    header.number[AtData(&header) + DATA_SIZE] = (double)N;
    PetscCall(Layout(checkpoint->data, &header.number[AtData(&header) + DATA_LAYOUT]));
    PetscCall(VectorFingerprint(checkpoint->data, &sum));
    PutSum(sum, &header.number[AtData(&header) + DATA_SUM]);
  }
  PutSum(HeaderSum(&header), &header.number[MOST_NUMBERS - 2]);

  PetscCall(PetscSNPrintf(partial, sizeof(partial), "%s.partial", path));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) error = Reserve(partial, FileBytes(&header));
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  if (!error) {
    PetscCall(OpenViewer(comm, partial, FILE_MODE_WRITE, &viewer));
    PetscCall(PetscViewerBinaryWrite(viewer, header.magic, MAGIC_LENGTH, PETSC_CHAR));
    PetscCall(PetscViewerBinaryWrite(viewer, header.label, LABEL_LENGTH, PETSC_CHAR));
    PetscCall(PetscViewerBinaryWrite(viewer, header.number, MOST_NUMBERS, PETSC_DOUBLE));
    for (PetscInt i = 0; i < checkpoint->nvectors; i++) PetscCall(Exchange(checkpoint->vector[i], PETSC_TRUE, viewer));
    if (checkpoint->data) PetscCall(Exchange(checkpoint->data, PETSC_TRUE, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    PetscCall(Read(partial, checkpoint->vector[0], checkpoint->data, checkpoint->label, PETSC_FALSE, &check, why, sizeof(why)));
    if (why[0] && rank == 0) unlink(partial);
    PetscCheck(!why[0], comm, PETSC_ERR_FILE_WRITE,
               "The checkpoint '%s' does not read back as it was written, so an earlier one was kept: check the disk, and the VecView() of the solution's type",
               path);
    if (rank == 0) error = Publish(partial, path);
    PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  }
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE,
             "Cannot save the checkpoint '%s' (%s): name a file in a writable directory with room for %.3g bytes. An earlier checkpoint is unharmed", path,
             strerror(error), FileBytes(&header));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckpointFree(Checkpoint *checkpoint)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < checkpoint->nvectors; i++) PetscCall(VecDestroy(&checkpoint->vector[i]));
  checkpoint->nvectors = 0;
  PetscCall(VecDestroy(&checkpoint->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
