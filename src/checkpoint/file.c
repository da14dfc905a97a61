/* The checkpoint file, as docs/checkpoints.md describes it. A file appears whole or not at all, and is verified whole
   before anything of it is used. */
#include "checkpoint.h"
#include <petscdm.h>
#include <errno.h>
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

/* 0 if the vector has an order that does not depend on the ranks; otherwise a hash of its distribution */
static PetscErrorCode Layout(Vec v, double *layout)
{
  const PetscInt *ranges;
  DM              dm;
  PetscMPIInt     size;
  PetscBool       natural = PETSC_TRUE, nest;
  uint64_t        hash    = 0;
  Ordering        ordering;

  PetscFunctionBegin;
  PetscCall(OrderingGetGiven(v, &ordering));
  PetscCall(OrderingFree(&ordering));
  PetscCall(VecGetDM(v, &dm));
  if (dm) PetscCall(PetscObjectTypeCompareAny((PetscObject)dm, &natural, DMDA, DMSHELL, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)v, VECNEST, &nest));
  PetscCall(VecGetOwnershipRanges(v, &ranges));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)v), &size));
  for (PetscMPIInt i = 1; i <= size; i++) hash = IMEXLMMHash(hash + (uint64_t)ranges[i]);
  *layout = ordering.given || (natural && !nest) ? 0 : (double)(hash >> 32U) + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double FileBytes(const Header *header)
{
  const double *number = header->number;

  return HeaderBytes(header) + (number[AT_VECTORS] * number[AT_SIZE] + DataSize(header)) * number[AT_REAL_BYTES] * (1 + number[AT_COMPLEX]);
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
  if (rank == 0) error = DiskRead(path, partial, 0) == -EISDIR ? EISDIR : DiskReserve(partial, 1);
  if (rank == 0 && !error) unlink(partial);
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE, "Cannot save the checkpoint '%s' (%s): name a file in a writable directory", path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in why[] what is wrong with the header, or nothing */
static PetscErrorCode Inspect(const Header *header, double bytes, Vec like, const char label[], char why[], size_t length)
{
  const double *number = header->number;
  double        N = 0, layout = 0;

  PetscFunctionBegin;
  PetscCall(PartGetTotal(like, &N));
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
  else if (number[AT_SIZE] != N)
    PetscCall(PetscSNPrintf(why, length, "it has %.0f unknowns, and this problem has %.0f. Run the problem that was saved", number[AT_SIZE], N));
  else if (number[AT_LAYOUT] != layout)
    PetscCall(PetscSNPrintf(
      why, length, "the order of its unknowns depends on their distribution, which has changed. Use the same number of ranks and the same partitioner"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its size in *bytes, or minus an errno. What a short file lacks is 0. */
static PetscErrorCode ReadHeader(MPI_Comm comm, const char path[], Header *header, double *bytes)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(header, sizeof(*header)));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) *bytes = DiskRead(path, header, sizeof(*header));
  PetscCallMPI(MPI_Bcast(bytes, 1, MPI_DOUBLE, 0, comm));
  PetscCallMPI(MPI_Bcast(header, sizeof(*header), MPI_BYTE, 0, comm));
  if (!PetscBinaryBigEndian()) PetscCall(PetscByteSwap(header->number, PETSC_DOUBLE, MOST_NUMBERS));
  PetscCheck(*bytes >= 0, comm, PETSC_ERR_FILE_OPEN, "Cannot read the checkpoint '%s' (%s): check the name, or start without it", path, strerror((int)-*bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is empty if the file is no checkpoint */
PetscErrorCode CheckpointReadLabel(MPI_Comm comm, const char path[], char label[LABEL_LENGTH])
{
  Header header;
  double bytes = 0;

  PetscFunctionBegin;
  PetscCall(ReadHeader(comm, path, &header, &bytes));
  PetscCall(PetscStrncpy(label, memcmp(header.magic, magic, MAGIC_LENGTH) != 0 || header.label[LABEL_LENGTH - 1] ? "" : header.label, LABEL_LENGTH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InspectData(const Header *header, Vec like, char why[], size_t length)
{
  double size = 0, layout = 0;

  PetscFunctionBegin;
  PetscCall(PartGetTotal(like, &size));
  PetscCall(Layout(like, &layout));
  if (DataSize(header) != size || header->number[AtData(header) + DATA_LAYOUT] != layout)
    PetscCall(PetscSNPrintf(why, length, "the application's data in it have %.0f entries, and this run's have %.0f%s. Run the problem that was saved",
                            DataSize(header), size, DataSize(header) == size ? ", in another order" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All vectors, and the application's data after them. The sums are those of this rank's parts, and the next tells whether anything has failed here. */
static PetscErrorCode Transfer(const char path[], const Header *header, FileTask task, const Checkpoint *checkpoint, uint64_t sums[])
{
  const PetscInt n    = checkpoint->nvectors;
  MPI_Comm       comm = PetscObjectComm((PetscObject)checkpoint->vector[0]);
  MPI_File       file;
  int            failed = MPI_File_open(comm, path, task == FILE_WRITE ? MPI_MODE_WRONLY : MPI_MODE_RDONLY, MPI_INFO_NULL, &file) != 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, comm));
  if (!failed) {
    for (PetscInt i = 0; i < n + (checkpoint->data ? 1 : 0); i++) {
      const MPI_Offset offset = (MPI_Offset)HeaderBytes(header) + i * (MPI_Offset)header->number[AT_SIZE] * (MPI_Offset)sizeof(PetscScalar);

      PetscCall(PartTransfer(file, offset, task, i < n ? checkpoint->vector[i] : checkpoint->data, &sums[i], &failed));
    }
    if (task == FILE_WRITE) failed |= MPI_File_sync(file);
    failed |= MPI_File_close(&file);
  }
  sums[n + 1] = failed != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into new vectors like the two given, so that a refusal changes nothing */
PetscErrorCode CheckpointRead(const char path[], Vec like, Vec data, const char label[], Checkpoint *checkpoint)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)like);
  Header   header;
  uint64_t sums[CHECKPOINT_MAX_VECTORS + 2] = {0};
  double   bytes                            = 0;
  char     why[512]                         = "";

  PetscFunctionBegin;
  PetscCall(PetscMemzero(checkpoint, sizeof(*checkpoint)));
  PetscCall(ReadHeader(comm, path, &header, &bytes));
  PetscCall(Inspect(&header, bytes, like, label, why, sizeof(why)));
  if (!why[0] && data && DataSize(&header) > 0) PetscCall(InspectData(&header, data, why, sizeof(why)));
  if (!why[0]) {
    const PetscInt n = checkpoint->nvectors = (PetscInt)header.number[AT_VECTORS];

    for (PetscInt i = 0; i < n; i++) PetscCall(VecDuplicate(like, &checkpoint->vector[i]));
    if (data && DataSize(&header) > 0) PetscCall(VecDuplicate(data, &checkpoint->data));
    PetscCall(Transfer(path, &header, FILE_READ, checkpoint, sums));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)n + 2, MPI_UINT64_T, MPI_SUM, comm));
    if (checkpoint->data && !SumMatches(sums[n], &header.number[AtData(&header) + DATA_SUM]))
      PetscCall(PetscSNPrintf(why, sizeof(why), "it is corrupt, as the checksum of the application's data fails. Use another copy"));
    for (PetscInt i = n - 1; i >= 0; i--)
      if (!SumMatches(sums[i], &header.number[AtSum(&header, i)]))
        PetscCall(PetscSNPrintf(why, sizeof(why), "it is corrupt, as the checksum of vector %" PetscInt_FMT " fails. Use another copy", i));
    if (sums[n + 1]) PetscCall(PetscSNPrintf(why, sizeof(why), "not every rank can read it. Put it on a file system that they share"));
  }
  if (why[0]) PetscCall(CheckpointFree(checkpoint));
  PetscCheck(!why[0], comm, PETSC_ERR_FILE_UNEXPECTED, "Cannot resume from '%s': %s", path, why);
  PetscCall(PetscArraycpy(checkpoint->field, header.number + AT_FIELDS, Fields(&header)));
  checkpoint->version = (PetscInt)header.number[AT_VERSION];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank writes its parts and reads them back. The header gains the checksums, and *error is an errno on all ranks. */
static PetscErrorCode WriteVectors(const char path[], const Checkpoint *checkpoint, Header *header, int *error)
{
  const PetscInt n                                   = checkpoint->nvectors;
  uint64_t       sums[2][CHECKPOINT_MAX_VECTORS + 2] = {{0}};

  PetscFunctionBegin;
  PetscCall(Transfer(path, header, FILE_WRITE, checkpoint, sums[0]));
  PetscCall(Transfer(path, header, FILE_CHECK, checkpoint, sums[1]));
  sums[0][n + 1] |= memcmp(sums[0], sums[1], sizeof(sums[0])) != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums[0], (int)n + 2, MPI_UINT64_T, MPI_SUM, PetscObjectComm((PetscObject)checkpoint->vector[0])));
  for (PetscInt i = 0; i < n; i++) PutSum(sums[0][i], &header->number[AtSum(header, i)]);
  PutSum(sums[0][n], &header->number[AtData(header) + DATA_SUM]);
  PutSum(HeaderSum(header), &header->number[MOST_NUMBERS - 2]);
  *error = sums[0][n + 1] ? EIO : 0;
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
  char        partial[PETSC_MAX_PATH_LEN + 16];
  PetscMPIInt rank;
  double      bytes;
  int         error = 0;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(header.magic, magic, MAGIC_LENGTH));
  PetscCall(PetscArraycpy(header.label, checkpoint->label, LABEL_LENGTH));
  PetscCall(PetscArraycpy(header.number + AT_FIELDS, checkpoint->field, CHECKPOINT_FIELDS));
  PetscCall(PartGetTotal(checkpoint->vector[0], &header.number[AT_SIZE]));
  PetscCall(Layout(checkpoint->vector[0], &header.number[AT_LAYOUT]));
  if (checkpoint->data) PetscCall(PartGetTotal(checkpoint->data, &header.number[AtData(&header) + DATA_SIZE]));
  if (checkpoint->data) PetscCall(Layout(checkpoint->data, &header.number[AtData(&header) + DATA_LAYOUT]));
  bytes = FileBytes(&header);

  PetscCall(PetscSNPrintf(partial, sizeof(partial), "%s.partial", path));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) error = DiskReserve(partial, bytes);
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  if (!error) PetscCall(WriteVectors(partial, checkpoint, &header, &error));
  if (!PetscBinaryBigEndian()) PetscCall(PetscByteSwap(header.number, PETSC_DOUBLE, MOST_NUMBERS));
  if (rank == 0 && !error) error = DiskPublish(partial, &header, sizeof(header), path);
  if (rank == 0 && error) unlink(partial);
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  PetscCheck(
    !error, comm, PETSC_ERR_FILE_WRITE,
    "Cannot save the checkpoint '%s' (%s): name a file in a directory that all ranks can write to, with room for %.3g bytes. An earlier checkpoint is unharmed",
    path, strerror(error), bytes);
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
