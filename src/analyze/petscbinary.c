/* PETSc's binary matrices, from a build with any size of integer, real or complex. MatLoad() takes only its own build's,
   allocates what the header asks for, and does not check the indices. */
#include "reader.h"
#include <stdint.h>

#define DENSE (-1) /* in place of the number of entries */

typedef struct {
  Reader *reader;
  int     width; /* of an integer */
  int     parts; /* of a scalar */
} Format;

static uint64_t BigEndian(const unsigned char bytes[], int n)
{
  uint64_t value = 0;

  for (int i = 0; i < n; i++) value = value << 8U | bytes[i];
  return value;
}

static PetscBool IsClass(uint64_t value)
{
  return (PetscBool)(value >= PETSC_SMALLEST_CLASSID && value < PETSC_SMALLEST_CLASSID + 100);
}

PetscBool IsPetscBinary(const unsigned char start[8])
{
  return (PetscBool)(IsClass(BigEndian(start, 4)) || IsClass(BigEndian(start, 8)));
}

static uint64_t Next(Reader *reader, gzFile file, int n)
{
  unsigned char bytes[8] = {0};

  if (gzread(file, bytes, (unsigned)n) != n) ReaderFail(reader, "the file is truncated, at %.0f bytes. Write it again", reader->bytes);
  return BigEndian(bytes, n);
}

static long long Integer(const Format *format, gzFile file)
{
  const uint64_t bits = Next(format->reader, file, format->width);

  return format->width == 4 ? (int32_t)(uint32_t)bits : (long long)bits;
}

static double Real(Reader *reader)
{
  const union {
    uint64_t bits;
    double   value;
  } both = {Next(reader, reader->file, 8)};

  return both.value;
}

/* The header does not say whether the values are complex, but they end where the file or its next object begins */
static void FindParts(Format *format, double start, double entries)
{
  Reader *reader = format->reader;

  for (format->parts = 1; format->parts <= 2; format->parts++) {
    const double end = start + 8 * entries * format->parts;

    if (end == reader->bytes) return;
    if (end + format->width <= reader->bytes && gzseek(reader->file, (z_off_t)end, SEEK_SET) >= 0 && IsClass((uint64_t)Integer(format, reader->file))) return;
  }
  ReaderFail(reader, "the file is %s: it has %.0f bytes, and its header calls for %.0f with real doubles. Write it again",
             reader->bytes < start + 8 * entries ? "truncated" : "corrupt", reader->bytes, start + 8 * entries);
}

/* The lengths of the rows, the columns and the values follow one another, so each gets a cursor of its own */
static PetscErrorCode ReadRows(const Format *format, long long entries, gzFile lengths, gzFile columns, double values)
{
  Reader   *reader = format->reader;
  long long before = 0;

  PetscFunctionBeginUser;
  for (PetscInt row = 0; row < reader->N && !reader->error[0]; row++) {
    const long long length = entries == DENSE ? reader->N : Integer(format, lengths);

    if (length < 0 || (entries != DENSE && length > entries - before))
      ReaderFail(reader, "the file is corrupt: row %" PetscInt_FMT " claims %lld entries. Write it again", row + 1, length);
    if (row == reader->first) {
      gzseek(columns, (z_off_t)format->width * (4 + reader->N + before), SEEK_SET);
      gzseek(reader->file, (z_off_t)values + (z_off_t)8 * format->parts * before, SEEK_SET);
    }
    for (long long k = 0; row >= reader->first && row < reader->last && k < length && !reader->error[0]; k++) {
      const long long column = entries == DENSE ? k : Integer(format, columns);
      const double    re = Real(reader), im = format->parts == 2 ? Real(reader) : 0;

      PetscCall(ReaderAdd(reader, row, PetscMin(column, LLONG_MAX - 1), re, im));
    }
    if (!reader->error[0]) before += length;
  }
  if (entries != DENSE && before != entries)
    ReaderFail(reader, "the file is corrupt: its rows have %lld entries, and its header says %lld. Write it again", before, entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadPetscBinary(Reader *reader)
{
  Format    format = {reader, IsClass(Next(reader, reader->file, 4)) ? 4 : 8, 1};
  long long header[4];
  double    entries, values;
  gzFile    lengths, columns;

  PetscFunctionBeginUser;
  gzrewind(reader->file);
  for (int i = 0; i < 4; i++) header[i] = Integer(&format, reader->file);
  if (header[0] != MAT_FILE_CLASSID) ReaderFail(reader, "the file begins with another PETSc object than a matrix. Write the matrix first, with MatView()");
  entries = header[3] == DENSE ? (double)header[1] * (double)header[2] : (double)header[3];
  PetscCall(ReaderSetSize(reader, header[1], header[2], entries));
  values = format.width * (header[3] == DENSE ? 4 : 4 + (double)reader->N + entries);
  if (!reader->error[0]) FindParts(&format, values, entries);
  if (reader->error[0]) PetscFunctionReturn(PETSC_SUCCESS);
  lengths = gzopen(reader->path, "rb");
  columns = gzopen(reader->path, "rb");
  if (lengths && columns && gzseek(lengths, (z_off_t)4 * format.width, SEEK_SET) >= 0) PetscCall(ReadRows(&format, header[3], lengths, columns, values));
  else ReaderFail(reader, "the file could not be opened again. Raise the limit on open files");
  if (lengths) gzclose(lengths);
  if (columns) gzclose(columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}
