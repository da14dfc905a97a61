/* Convex polygons of the complex plane, counterclockwise. Points and segments count as polygons. */
#include "spectrumimpl.h"

void PointListAdd(PointList *list, PetscComplex z)
{
  if (list->n == MAX_POINTS) return;
  list->re[list->n]   = PetscRealPartComplex(z);
  list->im[list->n++] = PetscImaginaryPartComplex(z);
}

static PetscComplex Point(const PointList *list, PetscInt i)
{
  return PetscCMPLX(list->re[i], list->im[i]);
}

static int CompareLeftToRight(const void *a, const void *b)
{
  const PetscComplex d   = *(const PetscComplex *)a - *(const PetscComplex *)b;
  const PetscReal    key = PetscRealPartComplex(d) != 0 ? PetscRealPartComplex(d) : PetscImaginaryPartComplex(d);

  return (key > 0) - (key < 0);
}

/* Replaces the points by the corners of their convex hull */
void PointListHull(PointList *list)
{
  PetscComplex   sorted[MAX_POINTS], hull[2 * MAX_POINTS];
  const PetscInt n = list->n;
  PetscInt       m = 0, keep = 1;

  if (n < 2) return;
  for (PetscInt i = 0; i < n; i++) sorted[i] = Point(list, i);
  qsort(sorted, (size_t)n, sizeof(sorted[0]), CompareLeftToRight);
  /* Along the lower side to the right, and back along the upper side */
  for (PetscInt i = 0; i < 2 * n - 1; i++) {
    const PetscComplex z = sorted[i < n ? i : 2 * n - 2 - i];

    if (i == n) keep = m;
    while (m > keep && PetscImaginaryPartComplex(PetscConjComplex(hull[m - 1] - hull[m - 2]) * (z - hull[m - 1])) <= 0) m--;
    hull[m++] = z;
  }
  list->n = 0;
  for (PetscInt i = 0; i < m - 1; i++) PointListAdd(list, hull[i]);
}

/* Keeps the part where Re(exp(-i angle) z) <= reach */
void PointListClip(PointList *list, PetscReal angle, PetscReal reach)
{
  const PointList old = *list;
  const PetscReal c = PetscCosReal(angle), s = PetscSinReal(angle);

  list->n = 0;
  for (PetscInt i = 0; i < old.n; i++) {
    const PetscInt  j = (i + 1) % old.n;
    const PetscReal a = c * old.re[i] + s * old.im[i] - reach, b = c * old.re[j] + s * old.im[j] - reach;

    if (a <= 0) PointListAdd(list, Point(&old, i));
    if ((a < 0 && b > 0) || (a > 0 && b < 0)) PointListAdd(list, Point(&old, i) + (Point(&old, j) - Point(&old, i)) * (a / (a - b)));
  }
}

IMEXLMMPoints PointListView(const PointList *list)
{
  return (IMEXLMMPoints){list->n, list->re, list->im};
}

/*@C
  IMEXLMMPointsGetBox - Gives the extent of a set of points

  Not Collective

  Input Parameter:
. points - the points; if there are none, all results are 0

  Output Parameters:
+ remin, remax - the range of the real parts
- immax        - the largest modulus of an imaginary part

  Level: intermediate

.seealso: `IMEXLMMSpectrumGetRange()`, `IMEXLMMSpectrumGetEigenvalues()`
@*/
void IMEXLMMPointsGetBox(const IMEXLMMPoints *points, PetscReal *remin, PetscReal *remax, PetscReal *immax)
{
  *remin = *remax = points->n ? points->re[0] : 0;
  *immax          = 0;
  for (PetscInt i = 0; i < points->n; i++) {
    *remin = PetscMin(*remin, points->re[i]);
    *remax = PetscMax(*remax, points->re[i]);
    *immax = PetscMax(*immax, PetscAbsReal(points->im[i]));
  }
}
