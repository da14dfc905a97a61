/* The Matrix Market exchange format: coordinate or array storage, with any of its symmetries. */
#include "lines.h"
#include <strings.h>

typedef enum {
  GENERAL,
  SYMMETRIC,
  SKEW,
  HERMITIAN
} Symmetry;

typedef struct {
  PetscBool array;
  int       parts; /* numbers in a value */
  Symmetry  symmetry;
  int       side; /* of the diagonal, where the entries so far were: 1 below, -1 above */
} Format;

static int Find(const char word[], const char *const choices[])
{
  for (int i = 0; choices[i]; i++)
    if (!strcasecmp(word, choices[i])) return i;
  return -1;
}

static void ReadBanner(Lines *lines, Format *format)
{
  static const char *const storages[] = {"coordinate", "array", NULL}, *const fields[] = {"complex", "real", "double", "integer", NULL};
  static const char *const symmetries[] = {"general", "symmetric", "skew-symmetric", "hermitian", NULL};
  const PetscBool          any          = LinesNext(lines);
  const char              *name         = lines->word[0] + strspn(lines->word[0], "%");
  const int                first        = name[0] ? 1 : 2; /* the name may stand apart from its percent signs */
  int                      storage, field, symmetry;

  if (!any || lines->word[0][0] != '%' || strcasecmp(name[0] ? name : lines->word[1], "MatrixMarket") != 0) {
    ReaderFail(lines->reader,
               "this is neither a PETSc binary file nor a Matrix Market one, which begins like '%%%%MatrixMarket matrix coordinate real general'");
    return;
  }
  storage  = Find(lines->word[first + 1], storages);
  field    = Find(lines->word[first + 2], fields);
  symmetry = Find(lines->word[first + 3], symmetries);
  if (!strcasecmp(lines->word[first + 2], "pattern")) ReaderFail(lines->reader, "a pattern matrix has no values. Give a file with real ones");
  else if (lines->count != first + 4 || strcasecmp(lines->word[first], "matrix") != 0 || storage < 0 || field < 0 || symmetry < 0)
    ReaderFail(lines->reader, "the banner is malformed. After MatrixMarket write: matrix; coordinate or array; real, integer or complex; general, symmetric, "
                              "skew-symmetric or hermitian");
  else *format = (Format){(PetscBool)storage, field ? 1 : 2, (Symmetry)symmetry, 0};
}

/* The next line that is no comment; it must have this many numbers, unless that is 0 */
static PetscBool NextData(Lines *lines, int numbers)
{
  while (LinesNext(lines)) {
    if (lines->word[0][0] == '%') continue;
    if (numbers && lines->count != numbers && !(lines->count > numbers && lines->word[numbers][0] == '%'))
      ReaderFail(lines->reader, "there %s %d where %d numbers are due, separated by spaces. The line is malformed or truncated",
                 lines->count == 1 ? "is" : "are", lines->count, numbers);
    return (PetscBool)!lines->reader->error[0];
  }
  return PETSC_FALSE;
}

static PetscErrorCode AddEntry(Lines *lines, Format *format, long long row, long long column)
{
  Reader      *reader = lines->reader;
  const int    at = format->array ? 0 : 2, side = (row > column) - (row < column);
  const double re = LinesReal(lines, at), im = format->parts == 2 ? LinesReal(lines, at + 1) : 0, sign = format->symmetry == SKEW ? -1 : 1;

  PetscFunctionBeginUser;
  PetscCall(ReaderAdd(reader, row, column, re, im));
  if (format->symmetry == GENERAL) PetscFunctionReturn(PETSC_SUCCESS);
  if (side * format->side < 0)
    ReaderFail(reader, "there are entries on both sides of the diagonal, which symmetric storage would double. Keep one triangle, or call the matrix general");
  else if (side) PetscCall(ReaderAdd(reader, column, row, sign * re, format->symmetry == HERMITIAN ? -im : sign * im));
  else if (format->symmetry == SKEW && (re != 0 || im != 0))
    ReaderFail(reader, "a skew-symmetric matrix has no diagonal. Drop the entry, or call the matrix general");
  if (side) format->side = side;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadMatrixMarket(Reader *reader)
{
  Format    format = {PETSC_FALSE, 1, GENERAL, 0};
  Lines     lines;
  long long rows, columns, row = 0, column = 0, below;
  double    entries;

  PetscFunctionBeginUser;
  LinesOpen(reader, &lines);
  ReadBanner(&lines, &format);
  if (!NextData(&lines, format.array ? 2 : 3)) ReaderFail(reader, "the file ends before the size of the matrix. It is truncated");
  if (reader->error[0]) PetscFunctionReturn(PETSC_SUCCESS);
  rows    = LinesInteger(&lines, 0);
  columns = LinesInteger(&lines, 1);
  row = below = format.symmetry == SKEW ? 1 : 0;
  if (!format.array) entries = (double)LinesInteger(&lines, 2);
  else entries = (double)rows * (format.symmetry == GENERAL ? (double)columns : ((double)columns + (below ? -1 : 1)) / 2);
  PetscCall(ReaderSetSize(reader, rows, columns, entries));
  for (long long k = 0; !reader->error[0] && k < (long long)entries; k++) {
    if (!NextData(&lines, format.parts + (format.array ? 0 : 2)))
      ReaderFail(reader, "the file ends after %lld of its %.0f entries. It is truncated, or the header is wrong", k, entries);
    else if (format.array) {
      PetscCall(AddEntry(&lines, &format, row++, column));
      if (row == rows) row = format.symmetry == GENERAL ? (column++, 0) : ++column + below;
    } else {
      row    = LinesInteger(&lines, 0) - 1;
      column = LinesInteger(&lines, 1) - 1;
      PetscCall(AddEntry(&lines, &format, row, column));
    }
  }
  if (NextData(&lines, 0)) ReaderFail(reader, "there are more than the %.0f entries that the header announces. Correct the header", entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}
