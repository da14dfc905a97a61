#include "lines.h"
#include <errno.h>

#define BYTE_ORDER_MARK 0xfeff
#define END_OF_DOS_FILE 0x1a

/* Without a byte-order mark, the zero bytes of the first ASCII character tell the encoding */
void LinesOpen(Reader *reader, Lines *lines)
{
  unsigned char b[4] = {1, 1, 1, 1};

  *lines = (Lines){.reader = reader, .unit = 1};
  if (gzread(reader->file, b, sizeof(b)) >= 2) {
    lines->bigendian = (PetscBool)(!b[0] || (b[0] == 0xfe && b[1] == 0xff));
    if (lines->bigendian ? !b[0] && !b[1] : !b[2] && !b[3]) lines->unit = 4;
    else if (lines->bigendian || !b[1] || (b[0] == 0xff && b[1] == 0xfe)) lines->unit = 2;
  }
  gzrewind(reader->file);
}

/* The next character, or EOF. Beyond ASCII only spaces and signs matter, so bad UTF-8 may pass as anything else. */
static long Character(Lines *lines)
{
  gzFile file = lines->reader->file;
  long   code = 0;

  for (int i = 0; i < lines->unit; i++) {
    const long byte = gzgetc(file);

    if (byte == EOF) return EOF;
    code += byte << (8 * (lines->bigendian ? lines->unit - 1 - i : i));
  }
  for (int more = lines->unit > 1 || code < 0xc2 ? 0 : code < 0xe0 ? 1 : 2, first = 1; more > 0; more--, first = 0) {
    const int byte = gzgetc(file);

    if (byte < 0x80 || byte >= 0xc0) {
      gzungetc(byte, file);
      return '?';
    }
    code = (first ? code % (more == 1 ? 32 : 16) : code) * 64 + byte % 64;
  }
  return code == END_OF_DOS_FILE ? EOF : code;
}

static PetscBool IsSpace(long c)
{
  return (PetscBool)(c == ' ' || c == '\t' || c == '\f' || c == '\v' || c == 0xa0 || c == BYTE_ORDER_MARK);
}

/* Reads the next line that is not blank; false at the end of the file or after an error */
PetscBool LinesNext(Lines *lines)
{
  int  length = 0;
  long c      = 0;

  lines->count = 0;
  while (!lines->reader->error[0] && c != EOF) {
    const long previous = lines->previous;

    lines->previous = c = Character(lines);
    if (c == '\n' && previous == '\r') continue;
    if (c != EOF && (!lines->reader->line || previous == '\n' || previous == '\r')) lines->reader->line++;
    if (c == EOF || c == '\n' || c == '\r') {
      if (lines->count) return PETSC_TRUE;
    } else if (IsSpace(c)) length = 0;
    else {
      if (!length) lines->count++;
      if (lines->count <= MAX_WORDS && length < WORD_LENGTH) {
        char *word = lines->word[lines->count - 1];

        word[length]     = (char)(c == 0x2212 ? '-' : c > ' ' && c < 0x7f && length < WORD_LENGTH - 1 ? c : '?');
        word[length + 1] = 0;
      }
      length = PetscMin(length + 1, WORD_LENGTH);
    }
  }
  return PETSC_FALSE;
}

long long LinesInteger(Lines *lines, int i)
{
  char     *end;
  long long value;

  errno = 0;
  value = strtoll(lines->word[i], &end, 10);
  if (*end || end == lines->word[i]) ReaderFail(lines->reader, "'%s' is not a whole number. Write sizes and indices in plain digits", lines->word[i]);
  else if (errno || value < -LLONG_MAX / 2) ReaderFail(lines->reader, "'%s' is too large for a size or an index. Check the line", lines->word[i]);
  return lines->reader->error[0] ? 0 : value;
}

/* Fortran's 1.0D-02 is a number too */
double LinesReal(Lines *lines, int i)
{
  char   text[WORD_LENGTH + 1], *end, *exponent;
  double value;

  memcpy(text, lines->word[i], sizeof(text));
  exponent = strpbrk(text, "dD");
  if (exponent) *exponent = 'e';
  value = strtod(text, &end);
  if (*end || end == text || strpbrk(text, "xX"))
    ReaderFail(lines->reader, "'%s' is not a number. Write values like -1.25e-3, with a decimal point", lines->word[i]);
  return value;
}
