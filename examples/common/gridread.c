/* Reading one value at each point of a cube. The first rank looks at the header, and each rank then reads its own part. */
#include "gridfile.h"
#include <errno.h>
#include <stdint.h>
#include <sys/stat.h>

#define HEADER_LENGTH 4096
#define WHY_LENGTH    512

/* Where the values stand in a file */
typedef struct {
  long long n, offset, footer; /* points in each direction; bytes before and after the values */
  int       width;             /* of a value in bytes */
  PetscBool bigendian, zfastest;
  char      why[WHY_LENGTH]; /* the file is refused, to follow its name */
} Source;

#define REFUSE(source, ...) ((void)snprintf((source)->why, WHY_LENGTH, __VA_ARGS__))

static uint64_t Unsigned(const void *bytes, int width, PetscBool bigendian)
{
  uint64_t value = 0;

  for (int i = 0; i < width; i++) value = value << 8U | ((const unsigned char *)bytes)[bigendian ? i : width - 1 - i];
  return value;
}

static double Real(const void *bytes, const Source *s)
{
  const union {
    uint64_t bits;
    double   value;
  } wide = {Unsigned(bytes, s->width, s->bigendian)};
  const union {
    uint32_t bits;
    float    value;
  } narrow = {(uint32_t)wide.bits};

  return s->width == 8 ? wide.value : narrow.value;
}

/* What follows a key of a Python dictionary, or an empty text */
static const char *After(const char header[], const char key[])
{
  const char *at = strstr(header, key);

  return at ? at + strlen(key) + strspn(at + strlen(key), "'\": ") : "";
}

static void InspectArray(char header[], Source *s)
{
  const int   width = header[6] == 1 ? 2 : 4;
  const char *text  = header + 8 + width, *type, *shape, *order;
  long long   n[3];
  char        after = 0;

  s->offset = 8 + width + (long long)Unsigned(header + 8, width, PETSC_FALSE);
  if (s->offset < HEADER_LENGTH) header[s->offset] = 0;
  type = After(text, "descr"), shape = After(text, "shape"), order = After(text, "fortran_order");
  s->bigendian = (PetscBool)(type[0] == '>' || (type[0] == '=' && PetscBinaryBigEndian()));
  s->zfastest  = (PetscBool)!strncmp(order, "True", 4);
  if (header[6] < 1 || header[6] > 3 || !type[0] || shape[0] != '(' || !strchr(shape, ')') || (!s->zfastest && strncmp(order, "False", 5) != 0))
    REFUSE(s, "has a NumPy header that is truncated or damaged: write it again with numpy.save()");
  else if (!strchr("<>=", type[0]) || type[1] != 'f' || (type[2] != '4' && type[2] != '8'))
    REFUSE(s, "holds the type %.*s, where float32 or float64 is due: save array.astype(float)", (int)PetscMin(strcspn(type, "'\"\n"), 40), type);
  else if (sscanf(shape, "( %10lld , %10lld , %10lld %c", &n[0], &n[1], &n[2], &after) != 4 || after != ')' || n[0] < 0 || n[1] != n[0] || n[2] != n[0])
    REFUSE(s, "has the wrong shape %.*s: give an array of shape (n, n, n)", (int)PetscMin(strcspn(shape, ")") + 1, 100), shape);
  else s->n = n[0], s->width = type[2] - '0';
}

/* Only as GridFileWriteImage() has it */
static void InspectImage(const char header[], Source *s)
{
  static const char opening[] = "<AppendedData encoding=\"raw\">\n_", array[] = "NumberOfComponents=\"1\" format=\"appended\" offset=\"0\"/>\n</PointData>";
  const char       *extent = strstr(header, "WholeExtent=\""), *data = strstr(header, opening);
  long long         last[3];

  if (!extent || sscanf(extent, "WholeExtent=\"0 %10lld 0 %10lld 0 %10lld", &last[0], &last[1], &last[2]) != 3 || !data || !strstr(header, array) ||
      !strstr(header, "header_type=\"UInt64\">") || !strstr(header, "<PointData>\n<DataArray type=\"Float64\""))
    REFUSE(s, "is not a .vti of one field, as porous -output writes it: give such a file, or save the values as .npy");
  else if (last[0] < 0 || last[1] != last[0] || last[2] != last[0])
    REFUSE(s, "has the wrong shape, of %lld x %lld x %lld points: give a cube", last[0] + 1, last[1] + 1, last[2] + 1);
  else {
    s->n = last[0] + 1, s->width = 8;
    s->offset    = data - header + (long long)strlen(opening) + 8;
    s->footer    = (long long)strlen(VTI_FOOTER);
    s->bigendian = (PetscBool) !!strstr(header, "BigEndian");
  }
}

/* With indices of either size */
static void InspectVec(const char header[], Source *s)
{
  const int    index  = Unsigned(header, 4, PETSC_TRUE) == VEC_FILE_CLASSID ? 4 : 8;
  const double length = (double)Unsigned(header + index, index, PETSC_TRUE);

  s->n = llround(cbrt(length)), s->width = 8, s->offset = 2LL * index, s->bigendian = PETSC_TRUE;
  if (Unsigned(header, index, PETSC_TRUE) != VEC_FILE_CLASSID)
    REFUSE(s, "is not a PETSc binary Vec, a .npy or a .vti: write it with VecView(), numpy.save() or -output");
  else if (pow((double)s->n, 3) != length) REFUSE(s, "has the wrong size: its %.0f values fill no cube. Give n^3 of them", length);
}

/* By its content, whatever its name. Returns an errno. */
static int InspectFile(const char path[], Source *s)
{
  char        header[HEADER_LENGTH + 1] = "";
  struct stat status;
  FILE       *file;
  double      due;
  size_t      got;

  if (stat(path, &status)) return errno;
  if (!S_ISREG(status.st_mode)) return S_ISDIR(status.st_mode) ? EISDIR : ESPIPE;
  file = fopen(path, "rb");
  if (!file) return errno;
  got = fread(header, 1, HEADER_LENGTH, file);
  fclose(file);
  if (got < 16) REFUSE(s, "is truncated, with %zu bytes: write it again", got);
  else if (!strncmp(header, NPY_MAGIC, strlen(NPY_MAGIC))) InspectArray(header, s);
  else if (!strncmp(header, "PK", 2)) REFUSE(s, "is an archive, such as numpy.savez() writes: save the one array with numpy.save()");
  else if (strstr(header, "<VTKFile")) InspectImage(header, s);
  else InspectVec(header, s);
  due = (double)(s->offset + s->footer) + pow((double)s->n, 3) * s->width;
  if (!s->why[0] && (double)status.st_size != due)
    REFUSE(s, "is %s: it has %.0f bytes, where %lld^3 real values need %.0f. Write it again", (double)status.st_size < due ? "truncated" : "too long",
           (double)status.st_size, s->n, due);
  return 0;
}

static PetscErrorCode CheckRead(MPI_Comm comm, const char path[], int error)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_OPEN, "Cannot read '%s' (%s): check the name of the file, and that every rank can see it", path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inspect(MPI_Comm comm, const char path[], Source *s)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  memset(s, 0, sizeof(*s));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(CheckRead(comm, path, rank == 0 ? InspectFile(path, s) : 0));
  PetscCallMPI(MPI_Bcast(s, sizeof(*s), MPI_BYTE, 0, comm));
  PetscCheck(!s->why[0], comm, PETSC_ERR_FILE_UNEXPECTED, "'%s' %s", path, s->why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points in each direction, once the file is known to be whole */
PetscErrorCode GridFileGetCube(MPI_Comm comm, const char path[], PetscInt *n)
{
  Source source;

  PetscFunctionBeginUser;
  PetscCall(Inspect(comm, path, &source));
  *n = (PetscInt)source.n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns an errno */
static int ReadPart(const char path[], const Source *s, PetscInt first, PetscInt count, char bytes[])
{
  FILE *file = fopen(path, "rb");
  int   error;

  if (!file) return errno;
  error =
    fseeko(file, (off_t)(s->offset + (long long)first * s->width), SEEK_SET) || fread(bytes, (size_t)s->width, (size_t)count, file) != (size_t)count ? EIO : 0;
  fclose(file);
  return error;
}

/* Into n^3 values in natural order. Those of a file with z fastest travel to the rank that owns them. */
PetscErrorCode GridFileReadCube(const char path[], PetscInt n, Vec values)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)values);
  Source   source;
  PetscInt first, end;
  char    *bytes;

  PetscFunctionBeginUser;
  PetscCall(Inspect(comm, path, &source));
  PetscCheck(source.n == n, comm, PETSC_ERR_FILE_UNEXPECTED,
             "'%s' has the wrong size: its shape is (%lld, %lld, %lld), and -n is %" PetscInt_FMT ". Leave -n out", path, source.n, source.n, source.n, n);
  PetscCall(VecGetOwnershipRange(values, &first, &end));
  PetscCall(PetscMalloc1((size_t)(end - first) * (size_t)source.width, &bytes));
  PetscCall(CheckRead(comm, path, end > first ? ReadPart(path, &source, first, end - first, bytes) : 0));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt place = source.zfastest ? (i % n * n + i / n % n) * n + i / (n * n) : i;

    PetscCall(VecSetValue(values, place, Real(bytes + (size_t)(i - first) * (size_t)source.width, &source), INSERT_VALUES));
  }
  PetscCall(PetscFree(bytes));
  PetscCall(VecAssemblyBegin(values));
  PetscCall(VecAssemblyEnd(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
