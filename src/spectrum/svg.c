/* The picture of the diagram D with W_p and the eigenvalues, as SVG. */
#include <errno.h>
#include "spectrumimpl.h"

#define WIDTH    640
#define LEFT     70
#define TOP      62
#define PLOT_W   550
#define PLOT_H   400
#define HEIGHT   (TOP + PLOT_H + 92)
#define BOUNDARY 401

#define STYLE_D "fill='#cfe2f3' stroke='#1f5fa8' stroke-width='1.5' stroke-linejoin='round'"
#define STYLE_W "fill='#e8734a' fill-opacity='0.55' stroke='#b8341b' stroke-width='2.5' stroke-linejoin='round'"

typedef struct {
  FILE  *file;
  double x0, y0, scale; /* mu = x0 + i y0 is the middle of the plot, and one unit is `scale` pixels on both axes */
} Canvas;

static double X(const Canvas *c, double re)
{
  return LEFT + PLOT_W / 2.0 + (re - c->x0) * c->scale;
}

static double Y(const Canvas *c, double im)
{
  return TOP + PLOT_H / 2.0 - (im - c->y0) * c->scale;
}

/* The length of the UTF-8 character at s if XML allows it, else 0 */
static int CharacterLength(const unsigned char *s)
{
  static const unsigned long smallest[] = {0, 0x20, 0x80, 0x800, 0x10000};
  const int                  n          = s[0] < 0x80 ? 1 : s[0] < 0xc0 ? 0 : s[0] < 0xe0 ? 2 : s[0] < 0xf0 ? 3 : s[0] < 0xf8 ? 4 : 0;
  unsigned long              code       = n > 1 ? s[0] & (0x7fU >> (unsigned)n) : s[0];

  for (int i = 1; i < n; i++) {
    if ((s[i] & 0xc0U) != 0x80) return 0;
    code = code << 6U | (s[i] & 0x3fU);
  }
  return code < smallest[n] || (code >= 0xd800 && code < 0xe000) || code == 0xfffe || code == 0xffff || code > 0x10ffff ? 0 : n;
}

static void WriteText(FILE *file, const char text[])
{
  for (const unsigned char *s = (const unsigned char *)text; *s;) {
    const int n = CharacterLength(s);

    if (!n) fputs("&#xfffd;", file);
    else if (strchr("<>&'\"", *s)) fprintf(file, "&#%d;", *s);
    else fwrite(s, 1, (size_t)n, file);
    s += n ? n : 1;
  }
}

/* Draws offset + z/sigma */
static void WritePolygon(const Canvas *c, const IMEXLMMPoints *z, double offset, double sigma, const char style[])
{
  fprintf(c->file, "<polygon %s points='", style);
  for (PetscInt i = 0; i < z->n; i++) fprintf(c->file, "%.2f,%.2f ", X(c, offset + z->re[i] / sigma), Y(c, z->im[i] / sigma));
  fputs("'/>\n", c->file);
}

static void WriteAxes(const Canvas *c)
{
  const double rough = 70 / c->scale, decade = pow(10, floor(log10(rough))), tick = decade * (rough > 5 * decade ? 10 : rough > 2 * decade ? 5 : 2);

  for (int vertical = 0; vertical < 2; vertical++) {
    const double middle = vertical ? c->y0 : c->x0, half = (vertical ? PLOT_H : PLOT_W) / (2 * c->scale);

    for (long i = lround(ceil((middle - half) / tick)); (double)i * tick <= middle + half; i++) {
      const double value = (double)i * tick, at = vertical ? Y(c, value) : X(c, value);

      fprintf(c->file, "<path stroke='#000' stroke-width='0.6' stroke-opacity='%g' ", i ? 0.12 : 0.6);
      if (vertical) fprintf(c->file, "d='M%d %.2fh%d'/><text x='%d' y='%.2f' text-anchor='end'>", LEFT, at, PLOT_W, LEFT - 7, at + 4.5);
      else fprintf(c->file, "d='M%.2f %dv%d'/><text x='%.2f' y='%d' text-anchor='middle'>", at, TOP, PLOT_H, at, TOP + PLOT_H + 18);
      fprintf(c->file, "%s%g</text>\n", i < 0 ? "&#x2212;" : "", fabs(value));
    }
  }
  fprintf(c->file, "<rect x='%d' y='%d' width='%d' height='%d' fill='none' stroke='#000'/>\n", LEFT, TOP, PLOT_W, PLOT_H);
  fprintf(c->file, "<text x='%d' y='%d' text-anchor='middle'>Re &#x3bc;</text>\n", LEFT + PLOT_W / 2, TOP + PLOT_H + 40);
  fprintf(c->file, "<text transform='translate(18 %d) rotate(-90)' text-anchor='middle'>Im &#x3bc;</text>\n", TOP + PLOT_H / 2);
}

static void WriteLegend(FILE *file, double p, PetscBool range, PetscBool eigenvalues)
{
  const int y = HEIGHT - 20;

  fprintf(file, "<rect x='%d' y='%d' width='22' height='12' " STYLE_D "/><text x='%d' y='%d'>stability diagram D</text>\n", LEFT, y - 11, LEFT + 30, y);
  if (range) {
    fprintf(file, "<rect x='%d' y='%d' width='22' height='12' " STYLE_W "/><text x='%d' y='%d'>", LEFT + 195, y - 11, LEFT + 225, y);
    if (p == IMEXLMM_BEST_P) fputs("given bounds</text>\n", file);
    else fprintf(file, "numerical range W<tspan dy='4' font-size='10'>%g</tspan></text>\n", p);
  }
  if (eigenvalues) fprintf(file, "<circle cx='%d' cy='%d' r='3'/><text x='%d' y='%d'>eigenvalues &#x39b;</text>\n", LEFT + 420, y - 5, LEFT + 432, y);
}

/* Fits D and the sets, with equal scales on both axes */
static Canvas Frame(FILE *file, const IMEXLMMPoints *const sets[3], double sigma)
{
  double left = 0, right = 1, top = 0;

  for (int i = 0; i < 3; i++) {
    PetscReal lo, hi, im;

    if (!sets[i]->n) continue;
    IMEXLMMPointsGetBox(sets[i], &lo, &hi, &im);
    left  = fmin(left, i ? 1 + lo / sigma : lo);
    right = fmax(right, i ? 1 + hi / sigma : hi);
    top   = fmax(top, i ? im / sigma : im);
  }
  return (Canvas){file, (left + right) / 2, 0, 0.9 * fmin(PLOT_W / (right - left), PLOT_H / (2 * top))};
}

static void WritePicture(FILE *file, const char title[], PetscInt order, double delta, double sigma, double p, const IMEXLMMPoints *const sets[3])
{
  const Canvas c = Frame(file, sets, sigma);

  fprintf(file, "<?xml version='1.0' encoding='UTF-8'?>\n<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' ", WIDTH, HEIGHT,
          WIDTH, HEIGHT);
  fputs("font-family='Helvetica, Arial, sans-serif' font-size='14'>\n<title>", file);
  WriteText(file, title);
  fprintf(file, "</title>\n<rect width='100%%' height='100%%' fill='#fff'/>\n<text x='%d' y='26' font-size='%g' font-weight='bold'>", LEFT,
          fmax(8, fmin(16, 850.0 / (double)(strlen(title) + 1))));
  WriteText(file, title);
  fprintf(file, "</text>\n<text x='%d' y='48'>order %d, &#x3b4; = %.4g, &#x3c3; = %.4g; a point w of the split is drawn at &#x3bc; = 1 + w/&#x3c3;</text>\n",
          LEFT, (int)order, delta, sigma);
  WritePolygon(&c, sets[0], 0, 1, STYLE_D);
  WriteAxes(&c);
  if (sets[1]->n) WritePolygon(&c, sets[1], 1, sigma, STYLE_W);
  for (PetscInt i = 0; i < sets[2]->n; i++)
    fprintf(file, "<circle cx='%.2f' cy='%.2f' r='3'/>\n", X(&c, 1 + sets[2]->re[i] / sigma), Y(&c, sets[2]->im[i] / sigma));
  WriteLegend(file, p, (PetscBool)(sets[1]->n > 0), (PetscBool)(sets[2]->n > 0));
  fputs("</svg>\n", file);
}

/*@C
  IMEXLMMDrawDiagram - Writes an SVG picture of the diagram, with a split's sets scaled into it

  Collective

  Input Parameters:
+ comm         - the communicator; its first rank writes
. filename     - the file
. title        - plain text in UTF-8, or `NULL`
. order, delta - the scheme
. sigma        - the scale of the implicit part
. p            - the name of the range in the legend, or `IMEXLMM_BEST_P` for bounds that were given
. range        - the polygon W_p(A0, L), or `NULL`
- eigenvalues  - the eigenvalues of (-A0)^-1 L, or `NULL`

  Level: intermediate

.seealso: `IMEXLMMSpectrumGetRange()`, `IMEXLMMSpectrumGetEigenvalues()`
@*/
PetscErrorCode IMEXLMMDrawDiagram(MPI_Comm comm, const char filename[], const char title[], PetscInt order, PetscReal delta, PetscReal sigma, PetscReal p,
                                  const IMEXLMMPoints *range, const IMEXLMMPoints *eigenvalues)
{
  PetscReal                  re[BOUNDARY], im[BOUNDARY];
  const IMEXLMMPoints        boundary = {BOUNDARY, re, im}, none = {0, NULL, NULL};
  const IMEXLMMPoints *const sets[3] = {&boundary, range ? range : &none, eigenvalues ? eigenvalues : &none};
  PetscMPIInt                rank;
  int                        error = 0;

  PetscFunctionBegin;
  PetscCall(IMEXLMMCheckSigma(comm, sigma));
  PetscCall(IMEXLMMDiagramGetBoundary(order, delta, BOUNDARY, re, im));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) {
    FILE *file = fopen(filename, "w");

    if (file) {
      WritePicture(file, title ? title : "Unconditional stability", order, delta, sigma, p, sets);
      error = ferror(file) ? EIO : 0;
    }
    if (!file || fclose(file)) error = errno;
  }
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE, "Cannot write the diagram to '%s' (%s): name a file in a directory that exists and is writable", filename,
             strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
