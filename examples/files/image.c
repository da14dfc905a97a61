/* Finding the array in VTK's XML image data, and how it is stored. */
#include "gridfile.h"
#include <ctype.h>

#define TAG_LENGTH   2048
#define MOST_PACKING 1100 /* zlib packs no tighter */
#define CONVERT      ". Convert it: pyvista.read('FILE').save('new.vti')"

typedef struct {
  char      tag[TAG_LENGTH];
  long long after; /* the place in the file */
  PetscBool cells;
  int       merit; /* it has the wanted name, or is the active one */
} Candidate;

/* The next, without its brackets; false at the end of the file */
static PetscBool NextTag(FILE *file, char tag[TAG_LENGTH])
{
  int    c, quote = 0;
  size_t n = 0;

  while ((c = getc_unlocked(file)) != EOF && c != '<') continue;
  for (char last[2] = {0, 0}; (c = getc_unlocked(file)) != EOF; last[0] = last[1], last[1] = (char)c) {
    const PetscBool comment = (PetscBool)(n >= 3 && !strncmp(tag, "!--", 3));

    if (c == '>' && (comment ? last[0] == '-' && last[1] == '-' : !quote)) break;
    if (!comment && (c == '"' || c == '\'')) quote = quote == c ? 0 : quote ? quote : c;
    if (n + 1 < TAG_LENGTH) tag[n++] = (char)(isspace(c) ? ' ' : c);
  }
  tag[n] = 0;
  return (PetscBool)(c != EOF);
}

static PetscBool Is(const char tag[], const char name[])
{
  return (PetscBool)(!strncmp(tag, name, strlen(name)) && !isalnum((unsigned char)tag[strlen(name)]));
}

/* Of an attribute, or an empty text; it lasts until the next call */
static const char *Value(const char tag[], const char name[])
{
  static char value[NAME_LENGTH];

  value[0] = 0;
  for (const char *at = strstr(tag + 1, name); at && tag[0]; at = strstr(at + 1, name)) {
    char quote = 0;
    int  skip  = 0;

    if (at[-1] != ' ' || sscanf(at + strlen(name), " = %c%n", &quote, &skip) != 1 || (quote != '"' && quote != '\'')) continue;
    at += strlen(name) + (size_t)skip;
    snprintf(value, sizeof(value), "%.*s", (int)strcspn(at, quote == '"' ? "\"" : "'"), at);
    break;
  }
  return value;
}

static void ReadFile(const char tag[], Source *s)
{
  if (strcmp(Value(tag, "type"), "ImageData") != 0) REFUSE(s, "holds %.40s, where the ImageData of a .vti are due" CONVERT, Value(tag, "type"));
  s->bigendian  = (PetscBool)!strcmp(Value(tag, "byte_order"), "BigEndian");
  s->counter    = !strcmp(Value(tag, "header_type"), "UInt64") ? 8 : 4;
  s->compressed = (PetscBool) !!Value(tag, "compressor")[0];
  snprintf(s->name, sizeof(s->name), "%s", Value(tag, "compressor"));
}

static void ReadExtent(const char text[], Source *s, long long n[3])
{
  long long e[6];

  if (sscanf(text, "%10lld %10lld %10lld %10lld %10lld %10lld", &e[0], &e[1], &e[2], &e[3], &e[4], &e[5]) != 6)
    REFUSE(s, "has a damaged extent: write it again");
  for (ptrdiff_t d = X; d <= Z && !s->why[0]; d++) n[d] = e[2 * d + 1] - e[2 * d] + 1;
}

static void ReadArray(const Candidate *array, long long appended, const long long points[3], Source *s)
{
  const char *tag      = array->tag;
  long long   shape[4] = {0, 0, 0, Value(tag, "NumberOfComponents")[0] ? strtoll(Value(tag, "NumberOfComponents"), NULL, 10) : 1};
  char        type[32];

  snprintf(type, sizeof(type), "%.31s", Value(tag, "type"));
  s->kind  = (char)tolower((unsigned char)type[0]);
  s->width = (int)(strtol(type + strcspn(type, "0123456789"), NULL, 10) % 128 / 8);
  s->text  = (PetscBool)!strcmp(Value(tag, "format"), "ascii");
  if (!s->width || !strchr("fiu", s->kind) || (s->width != 4 && s->width != 8 && (s->kind == 'f' || s->width > 2)))
    REFUSE(s, "holds the type %s, which is neither real nor integer: write it again as Float64", type);
  if (s->compressed && !s->text && strcmp(s->name, "vtkZLibDataCompressor") != 0) REFUSE(s, "is compressed by %.40s, and only zlib is read" CONVERT, s->name);
  if (!strcmp(Value(tag, "format"), "appended"))
    s->offset = appended ? appended + PetscClipInterval(strtoll(Value(tag, "offset"), NULL, 10), 0, (long long)s->bytes) : (long long)s->bytes;
  else s->offset = array->after, s->base64 = PETSC_TRUE;
  for (int d = X; d <= Z; d++) shape[Z - d] = array->cells && points[d] > 1 ? points[d] - 1 : points[d];
  if (!s->vector && shape[3] != 1)
    REFUSE(s, "has %lld components in '%.60s', where one field is due. Take one: numpy.save('new.npy', array[..., 0])", shape[3], Value(tag, "Name"));
  ArraySetShape(s, 4, shape);
  if ((double)shape[0] * (double)shape[1] * (double)shape[2] * (double)shape[3] * (s->text ? 1 : s->width) >
      (s->bytes - (double)s->offset) * (s->compressed ? MOST_PACKING : 1))
    REFUSE(s, "is truncated, as it is too short for its extent: write it again");
}

static PetscBool IsUneven(const char spacing[], const long long points[3])
{
  double h[3] = {1, 1, 1};

  if (sscanf(spacing, "%lf %lf %lf", &h[X], &h[Y], &h[Z]) != 3) return PETSC_FALSE;
  return (PetscBool)((points[Y] > 1 && fabs(h[Y] / h[X] - 1) > 1e-4) || (points[Z] > 1 && fabs(h[Z] / h[X] - 1) > 1e-4));
}

/* Takes the array of the wanted name, or the only one, or the active one; of points, or else of cells */
void ImageInspect(FILE *file, Source *s)
{
  Candidate best = {.merit = -1}, next = {.merit = 0};
  char      active[NAME_LENGTH] = "";
  long long points[3] = {0, 0, 0}, piece[3] = {0, 0, 0}, appended = 0;
  int       equals = 0, pieces = 0;
  PetscBool inside = PETSC_FALSE;

  rewind(file);
  if (getc(file) == '#') REFUSE(s, "is in VTK's legacy format" CONVERT);
  rewind(file);
  while (!s->why[0] && !appended && NextTag(file, next.tag)) {
    const char *tag = next.tag;

    if (Is(tag, "VTKFile")) ReadFile(tag, s);
    else if (Is(tag, "ImageData")) ReadExtent(Value(tag, "WholeExtent"), s, points), s->uneven = IsUneven(Value(tag, "Spacing"), points);
    else if (Is(tag, "Piece")) ReadExtent(Value(tag, "Extent"), s, piece), pieces++;
    else if (Is(tag, "PointData") || Is(tag, "CellData")) {
      inside = (PetscBool)(tag[strlen(tag) - 1] != '/'), next.cells = Is(tag, "CellData");
      snprintf(active, sizeof(active), "%s", Value(tag, s->vector ? "Vectors" : "Scalars"));
    } else if (Is(tag, "/PointData") || Is(tag, "/CellData")) inside = PETSC_FALSE;
    else if (inside && Is(tag, "DataArray") && strncmp(Value(tag, "Name"), "vtk", 3) != 0) { /* those are VTK's own masks */
      next.merit = !strcmp(Value(tag, "Name"), s->wanted) ? 3 : active[0] && !strcmp(Value(tag, "Name"), active) ? 2 - (int)next.cells : 0;
      next.after = ftello(file);
      if (next.merit > best.merit) best = next, equals = 0;
      if (next.merit == best.merit) equals++;
    } else if (Is(tag, "AppendedData")) {
      s->base64 = (PetscBool)!strcmp(Value(tag, "encoding"), "base64");
      for (int c = 0; c != '_' && c != EOF;) c = getc(file);
      appended = ftello(file);
    }
  }
  if (!equals) REFUSE(s, "holds no array of values, or is truncated: write it again");
  if (pieces != 1 || memcmp(points, piece, sizeof(points)) != 0) REFUSE(s, "is not in one whole piece" CONVERT);
  if (equals > 1)
    REFUSE(s,
           "holds %d arrays, where one field is due. Name it '%s', or make it the active one: m = pyvista.read('FILE'); m.set_active_scalars('NAME'); "
           "m.save('new.vti')",
           equals, s->wanted);
  if (!s->why[0]) ReadArray(&best, appended, points, s);
}
