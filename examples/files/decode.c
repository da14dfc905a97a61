/* A rank's rows of an array in VTK image data, through text, base64 and zlib's blocks. It unpacks only the blocks that hold them. */
#include "gridfile.h"
#include <ctype.h>
#include <zlib.h>

typedef struct {
  Source   *s;
  FILE     *file;
  long long sizes, data; /* where the two streams begin in the file */
  uint64_t  skip;        /* bytes before the values in the second */
  uint64_t  total;       /* of the values */

  uint64_t       length, block, at; /* of a block unpacked; the number of the next, and where it begins. In text, that counts the values. */
  unsigned char *unpacked;          /* the one before that */
} Decoder;

static int Sextet(int c)
{
  return isupper(c) ? c - 'A' : islower(c) ? c - 'a' + 26 : isdigit(c) ? c - '0' + 52 : c == '+' ? 62 : c == '/' ? 63 : -1;
}

/* So many bytes, from this place in the stream that begins at `start` */
static void Fetch(Decoder *d, long long start, uint64_t place, unsigned char bytes[], uint64_t count)
{
  const PetscBool base64 = d->s->base64;
  uint64_t        done = 0, skip = base64 ? place % 3 : 0;
  unsigned        bits = 0, held = 0;

  if (!d->s->why[0] && (double)place < d->s->bytes && !fseeko(d->file, (off_t)start + (off_t)(base64 ? place / 3 * 4 : place), SEEK_SET)) {
    if (!base64) done = fread(bytes, 1, count, d->file);
    for (int six; base64 && done < count && (six = Sextet(getc_unlocked(d->file))) >= 0;) {
      bits = bits << 6U | (unsigned)six, held += 6;
      if (held < 8) continue;
      held -= 8;
      if (skip) skip--;
      else bytes[done++] = (unsigned char)(bits >> held);
    }
  }
  if (done < count) REFUSE(d->s, "is truncated or damaged within its values: write it again");
}

static uint64_t Size(Decoder *d, uint64_t i)
{
  unsigned char bytes[8] = {0};

  Fetch(d, d->sizes, i * (uint64_t)d->s->counter, bytes, (uint64_t)d->s->counter);
  return ArrayUnsigned(bytes, d->s->counter, d->s->bigendian);
}

/* The sizes are those of the values; or the number of blocks, their length, that of the last, and what each is packed to */
static void Open(Decoder *d)
{
  Source  *s     = d->s;
  uint64_t count = 1, bytes;
  int      c;

  fseeko(d->file, (off_t)s->offset, SEEK_SET);
  while ((s->base64 || s->text) && isspace(c = getc(d->file))) s->offset++;
  fseeko(d->file, (off_t)s->offset, SEEK_SET);
  if (s->text) return;
  d->sizes = d->data = s->offset;
  if (s->compressed) {
    d->length = Size(d, 1), count = Size(d, 0) + 3;
    if (!d->length || count - 3 != (d->total - 1) / d->length + 1) REFUSE(s, "has blocks that do not match its extent: write it again");
  } else if (Size(d, 0) != d->total) REFUSE(s, "has an array that does not match its extent: write it again");
  if (s->why[0]) return;
  bytes = count * (uint64_t)s->counter;
  d->data += (long long)(s->base64 ? (bytes + 2) / 3 * 4 : bytes);
  /* Without compression, VTK encodes the size and the values as one */
  if (s->base64 && !s->compressed && !fseeko(d->file, (off_t)d->data - 1, SEEK_SET) && getc(d->file) != '=') d->data = d->sizes, d->skip = bytes;
}

static PetscErrorCode Unpack(Decoder *d, uint64_t block)
{
  uLongf         length = (uLongf)PetscMin(d->length, d->total - block * d->length);
  const uLongf   due    = length;
  unsigned char *packed;
  uint64_t       size = 0;

  PetscFunctionBeginUser;
  if (block < d->block) PetscFunctionReturn(PETSC_SUCCESS);
  for (; d->block <= block && !d->s->why[0]; d->block++, d->at += size) size = Size(d, 3 + d->block);
  if ((double)size > d->s->bytes) REFUSE(d->s, "has a block that is longer than the file: write it again");
  if (d->s->why[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (!d->unpacked) PetscCall(PetscMalloc1(PetscMin(d->length, d->total), &d->unpacked));
  PetscCall(PetscMalloc1(size, &packed));
  Fetch(d, d->data, d->at - size, packed, size);
  if (!d->s->why[0] && (uncompress(d->unpacked, &length, packed, (uLong)size) != Z_OK || length != due))
    REFUSE(d->s, "has a block that zlib cannot unpack: write it again");
  PetscCall(PetscFree(packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The places only ever rise */
static PetscErrorCode ReadBytes(Decoder *d, uint64_t place, unsigned char bytes[], uint64_t count)
{
  PetscFunctionBeginUser;
  if (!d->s->compressed) Fetch(d, d->data, d->skip + place, bytes, count);
  for (uint64_t n = 0; d->length && count && !d->s->why[0]; place += n, bytes += n, count -= n) {
    PetscCall(Unpack(d, place / d->length));
    n = PetscMin(count, d->length - place % d->length);
    if (!d->s->why[0]) memcpy(bytes, d->unpacked + place % d->length, n);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for values in text. A single-precision one is rounded to that, as the binary formats have it. */
static void ReadText(Decoder *d, uint64_t place, double values[], uint64_t count)
{
  char word[64], *end;

  for (; d->at < place + count && !d->s->why[0]; d->at++) {
    if (fscanf(d->file, " %63[^< \t\r\n]", word) != 1) REFUSE(d->s, "has fewer values than its extent needs: write it again");
    if (d->s->why[0] || d->at < place) continue;
    values[d->at - place] = d->s->kind == 'f' && d->s->width == 4 ? strtof(word, &end) : strtod(word, &end);
    if (*end) REFUSE(d->s, "has '%s' among its values, which is not a number: write them like -1.25e-3", word);
  }
  if (d->at * (uint64_t)d->s->width == d->total && fscanf(d->file, " %63[^<]", word) == 1)
    REFUSE(d->s, "has more values than its extent holds: write it again");
}

/* What is wrong is left in the source, on this rank */
PetscErrorCode ImageRead(Source *s, const Grid *grid, double values[])
{
  const uint64_t length = (uint64_t)(s->n[X] * s->fields), width = (uint64_t)s->width;
  Decoder        d = {.s = s, .file = fopen(s->path, "rb"), .total = length * (uint64_t)(s->n[Y] * s->n[Z]) * width};
  unsigned char *bytes;

  PetscFunctionBeginUser;
  if (!d.file) REFUSE(s, "cannot be opened by every rank: put it on a file system that they share");
  if (!d.file) PetscFunctionReturn(PETSC_SUCCESS);
  Open(&d);
  PetscCall(PetscCalloc1(length * width, &bytes));
  for (ptrdiff_t point = 0, at[3]; point < GridPoints(grid) && !s->why[0]; point += s->n[X], values += length) {
    GridLocate(grid, point, at);
    if (s->text) ReadText(&d, (uint64_t)(at[Z] * s->n[Y] + at[Y]) * length, values, length);
    else PetscCall(ReadBytes(&d, (uint64_t)(at[Z] * s->n[Y] + at[Y]) * length * width, bytes, length * width));
    for (uint64_t i = 0; i < length && !s->text; i++) values[i] = ArrayValue(s, bytes + i * width);
  }
  PetscCall(PetscFree(bytes));
  PetscCall(PetscFree(d.unpacked));
  fclose(d.file);
  PetscFunctionReturn(PETSC_SUCCESS);
}
