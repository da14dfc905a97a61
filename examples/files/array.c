/* Arrays of numbers as files have them: their types and shapes, the headers of NumPy and PETSc, and a rank's box within them. */
#include "gridfile.h"
#include "../../src/collective.h"

#define CONVERT "numpy.save('new.npy', numpy.load('FILE')"

uint64_t ArrayUnsigned(const void *bytes, int width, PetscBool bigendian)
{
  uint64_t value = 0;

  for (int i = 0; i < width; i++) value = value << 8U | ((const unsigned char *)bytes)[bigendian ? i : width - 1 - i];
  return value;
}

static double Half(unsigned bits)
{
  const int    exponent = (int)(bits >> 10U & 31U);
  const double fraction = bits & 1023U, size = exponent == 31 ? (fraction > 0 ? NAN : INFINITY)
                                               : exponent     ? ldexp(1024 + fraction, exponent - 25)
                                                              : ldexp(fraction, -24);

  return bits >> 15U ? -size : size;
}

/* NumPy's longdouble is that of the machine */
double ArrayValue(const Source *s, const void *bytes)
{
  union {
    unsigned char bytes[sizeof(long double)];
    int8_t        i1;
    int16_t       i2;
    int32_t       i4;
    int64_t       i8;
    float         f4;
    double        f8;
    long double   wide;
  } value = {{0}};

  if (s->kind == 'u') return (double)ArrayUnsigned(bytes, s->width, s->bigendian);
  if (s->kind == 'f' && s->width == 2) return Half((unsigned)ArrayUnsigned(bytes, 2, s->bigendian));
  for (int i = 0; i < s->width; i++) value.bytes[i] = ((const unsigned char *)bytes)[s->bigendian == PetscBinaryBigEndian() ? i : s->width - 1 - i];
  if (s->kind == 'i') return s->width == 1 ? value.i1 : s->width == 2 ? value.i2 : s->width == 4 ? value.i4 : (double)value.i8;
  return s->width == 4 ? value.f4 : s->width == 8 ? value.f8 : (double)value.wide;
}

/* From the axes [z, y, x] or [y, x], and then that of the components, which a scalar may lack */
void ArraySetShape(Source *s, int axes, const long long shape[])
{
  const int kept      = s->vector || (axes > 2 && shape[axes - 1] == 1) ? axes - 1 : axes;
  char      text[256] = "";
  PetscBool empty     = PETSC_FALSE;

  for (int i = 0; i < axes; i++) {
    snprintf(text + strlen(text), sizeof(text) - strlen(text), i + 1 < axes ? "%lld, " : i ? "%lld" : "%lld,", shape[i]);
    if (shape[i] < 1 || shape[i] > INT_MAX / 64) empty = PETSC_TRUE;
  }
  s->fields = kept < axes && axes ? shape[axes - 1] : 1;
  if (s->vector && (empty || kept < 2 || kept > 3 || s->fields < 2 || s->fields > 4))
    REFUSE(s, "has the wrong shape (%s): give (nz, ny, nx, 3), as numpy.save('new.npy', numpy.stack([u, v, w], axis=-1)) writes it", text);
  else if (empty || kept < 2 || kept > 3)
    REFUSE(s, "has the wrong shape (%s): give (nz, ny, nx) or (ny, nx), such as by numpy.save('new.npy', %s)", text,
           axes < 4        ? "array.reshape(nz, ny, nx)"
           : shape[0] == 1 ? "array[0]"
                           : "array[..., 0] if FIELDS_LAST else array[-1]");
  for (int d = X; d <= Z; d++) s->n[d] = d < kept ? shape[kept - 1 - d] : 1;
}

/* What follows a key of a Python dictionary, or an empty text */
static const char *After(const char header[], const char key[])
{
  const char *at = strstr(header, key);

  return at ? at + strlen(key) + strspn(at + strlen(key), "'\": ") : "";
}

/* The header has room for so many bytes, and a zero after them */
void ArrayInspectNumPy(char header[], size_t room, Source *s)
{
  const int   width = header[6] == 1 ? 2 : 4;
  const char *text  = header + 8 + width, *type, *shape, *order;
  char       *end;
  long long   n[8];
  int         axes = 0;

  s->offset = 8 + width + (long long)ArrayUnsigned(header + 8, width, PETSC_FALSE);
  if (s->offset < (long long)room) header[s->offset] = 0;
  type = After(text, "descr"), shape = After(text, "shape"), order = After(text, "fortran_order");
  s->reversed = (PetscBool)!strncmp(order, "True", 4);
  if (header[6] < 1 || header[6] > 3 || !type[0] || shape[0] != '(' || !strchr(shape, ')') || (!s->reversed && strncmp(order, "False", 5) != 0))
    REFUSE(s, "has a NumPy header that is truncated or damaged: write it again with numpy.save()");
  if (s->why[0]) return;
  s->bigendian = (PetscBool)(type[0] == '>' || (type[0] == '=' && PetscBinaryBigEndian()));
  s->kind      = (char)(type[1] == 'b' ? 'u' : type[1]);
  s->width     = type[1] ? (int)PetscClipInterval(strtol(type + 2, NULL, 10), 0, 64) : 0;
  if (!strchr("<>=|", type[0]) || !s->width || !strchr("fiu", s->kind) ||
      !(s->width == 2 || s->width == 4 || s->width == 8 || s->width == (s->kind == 'f' ? (int)sizeof(long double) : 1)))
    REFUSE(s, "holds the type %.*s, which is neither real nor integer. Convert it: " CONVERT "%s.astype(float))",
           (int)PetscMin(strcspn(type + 1, "'\"\n") + 1, 40), type, type[1] == 'c' ? ".real" : "");
  for (shape++; axes < 8; axes++, shape = end + strspn(end, "L, ")) {
    n[axes] = strtoll(shape, &end, 10);
    if (end == shape) break;
  }
  ArraySetShape(s, *shape == ')' ? axes : 0, n);
}

/* With indices of either size. It does not tell its shape, so that is a cube unless the caller has given one. */
void ArrayInspectVec(const char header[], Source *s)
{
  const int    index  = ArrayUnsigned(header, 4, PETSC_TRUE) == VEC_FILE_CLASSID ? 4 : 8;
  const double length = (double)ArrayUnsigned(header + index, index, PETSC_TRUE);

  s->fields = s->vector ? 4 : 1, s->kind = 'f', s->width = 8, s->offset = 2LL * index, s->bigendian = PETSC_TRUE;
  if (!s->n[X]) s->n[X] = s->n[Y] = s->n[Z] = llround(cbrt(length / (double)s->fields));
  if (ArrayUnsigned(header, index, PETSC_TRUE) != VEC_FILE_CLASSID)
    REFUSE(s, "is not a .npy, a .vti, an HDF5 file or a PETSc binary Vec. For an .xmf or a .pvd, name a file that it lists. Convert text: "
              "numpy.save('new.npy', numpy.loadtxt('FILE').reshape(nz, ny, nx)), with delimiter=',' for CSV; or for raw numbers, numpy.fromfile('FILE', TYPE)");
  else if ((double)s->n[X] * (double)s->n[Y] * (double)s->n[Z] * (double)s->fields != length)
    REFUSE(s, "has the wrong size: its %.0f values do not fill %lld x %lld x %lld points. Give its -nx, -ny and -nz", length, s->n[X], s->n[Y], s->n[Z]);
}

/* This rank's box of an array [z][y][x][field] of numbers of this width, or of one with those axes reversed. Returns whether it has failed. */
int ArrayTransfer(MPI_File file, MPI_Offset offset, const Grid *grid, int fields, int width, PetscBool reversed, PetscBool writing, void *data)
{
  const int    all[] = {(int)grid->n[Z], (int)grid->n[Y], (int)grid->n[X], fields}, first[] = {(int)grid->first[Z], (int)grid->first[Y], 0, 0};
  const int    count[] = {(int)grid->count[Z], (int)grid->count[Y], all[2], fields};
  MPI_Datatype unit, box = MPI_DATATYPE_NULL;
  int          failed = MPI_Type_contiguous(reversed ? width : all[2] * fields * width, MPI_BYTE, &unit);

  if (GridPoints(grid)) failed |= MPI_Type_create_subarray(reversed ? 4 : 2, all, count, first, reversed ? MPI_ORDER_FORTRAN : MPI_ORDER_C, unit, &box);
  failed |= MPI_Type_free(&unit);
  return failed | CollectiveTransfer(grid->comm, file, offset, box, writing, data, (size_t)GridPoints(grid) * (size_t)(fields * width));
}

/* So many fields of each point, from the first one given */
PetscErrorCode ArrayPack(Vec values, int first, int count, double *buffer)
{
  const PetscScalar *v;
  PetscInt           fields, n;

  PetscFunctionBeginUser;
  PetscCall(VecGetBlockSize(values, &fields));
  PetscCall(VecGetLocalSize(values, &n));
  PetscCall(VecGetArrayRead(values, &v));
  for (PetscInt point = 0; point < n; point += fields)
    for (int c = 0; c < count; c++) *buffer++ = v[point + first + c];
  PetscCall(VecRestoreArrayRead(values, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
