static const char help[] = "Can u' = L u be made unconditionally stable with a multiple of A0 implicit, and with which delta and sigma?\n"
                           "The matrices are Matrix Market or PETSc binary files, plain or gzipped; A0 is negative definite.\n\n"
                           "  imexlmm-analyze -implicit A0.mtx -full L.mtx -order 3 -diagram split.svg\n"
                           "  imexlmm-analyze -implicit A0.mtx -explicit B.mtx\n\n";

#include "../program/program.h"
#include "reader.h"

#define ALL_EIGENVALUES 100 /* up to this size the analysis finds them all */

typedef struct {
  char      implicit[PETSC_MAX_PATH_LEN], other[PETSC_MAX_PATH_LEN], diagram[PETSC_MAX_PATH_LEN];
  PetscBool full; /* the other matrix is L, and not L - A0 */
  PetscInt  order;
  PetscReal delta, sigma, p, gap, unpacked;
} Request;

typedef struct {
  IMEXLMMVerdict verdict;
  PetscBool      found;
  PetscReal      delta, sigma, p;
} Answer;

static PetscErrorCode ReadOptions(Request *r)
{
  PetscBool explicit = PETSC_FALSE, delta = PETSC_FALSE, sigma = PETSC_FALSE, p = PETSC_FALSE, diagram = PETSC_FALSE, found;
  char rest[PETSC_MAX_PATH_LEN] = "";

  PetscFunctionBeginUser;
  *r = (Request){.order = 3, .delta = PETSC_DECIDE, .sigma = PETSC_DECIDE, .p = 1, .gap = IMEXLMM_DEFAULT_GAP};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Analysis options (-1: chosen automatically)", NULL);
  PetscCall(PetscOptionsString("-implicit", "The file of A0", NULL, "", r->implicit, sizeof(r->implicit), NULL));
  PetscCall(PetscOptionsString("-full", "The file of L", NULL, "", r->other, sizeof(r->other), &r->full));
  PetscCall(PetscOptionsString("-explicit", "The file of L - A0", NULL, "", rest, sizeof(rest), &explicit));
  PetscCall(PetscOptionsInt("-order", "Order of the verdict, from 1 to 5", NULL, r->order, &r->order, NULL));
  PetscCall(PetscOptionsReal("-delta", "A delta to keep, in (0, 1]", NULL, r->delta, &r->delta, &delta));
  PetscCall(PetscOptionsReal("-sigma", "A sigma to keep", NULL, r->sigma, &r->sigma, &sigma));
  PetscCall(PetscOptionsReal("-p", "Which numerical range W_p; if not given, the best of 1, 2 and 0", NULL, r->p, &r->p, &p));
  PetscCall(PetscOptionsReal("-gap", "Safety margin of the choice", NULL, r->gap, &r->gap, NULL));
  PetscCall(PetscOptionsReal("-max_unpacked", "Megabytes that a gzipped file may hold; 0 for 100 times its size, or 64", NULL, 0, &r->unpacked, NULL));
  PetscCall(PetscOptionsString("-diagram", "SVG file for the diagram, W_p and the eigenvalues", NULL, "", r->diagram, sizeof(r->diagram), &diagram));
  PetscOptionsEnd();
  if (explicit) PetscCall(PetscStrncpy(r->other, rest, sizeof(r->other)));
  PetscCheck(r->unpacked >= 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-max_unpacked must be a number of megabytes, or 0 for the default");
  if (!p) r->p = IMEXLMM_BEST_P;
  PetscCheck(!diagram || r->diagram[0], PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "-diagram needs the name of a file");
  PetscCheck((!delta || r->delta != PETSC_DECIDE) && (!sigma || r->sigma != PETSC_DECIDE), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-delta and -sigma must be positive: leave them out to have them chosen");
  /* Checks the parameters before any large file is read */
  PetscCall(IMEXLMMChooseParameters(r->order, r->gap, 1, (PetscReal[]){-1}, (PetscReal[]){0}, &(PetscReal){r->delta}, &(PetscReal){r->sigma}, &found));
  PetscCheck(!explicit || !r->full, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP, "L is given twice: use either -full or -explicit");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ask(IMEXLMMSpectrum spectrum, const Request *r, PetscInt order, PetscReal delta, PetscReal sigma, Answer *a)
{
  PetscFunctionBeginUser;
  *a = (Answer){.delta = delta, .sigma = sigma, .p = r->p};
  PetscCall(IMEXLMMSpectrumChoose(spectrum, order, r->gap, &a->p, &a->delta, &a->sigma, &a->verdict));
  a->found = (PetscBool)(a->verdict == IMEXLMM_SUFFICIENT || a->verdict == IMEXLMM_NECESSARY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintTable(IMEXLMMSpectrum spectrum, const Request *r)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\norder  best delta  with sigma  p      condition   plain SBDF will do\n"));
  for (PetscInt order = 1; order <= IMEXLMM_MAX_ORDER; order++) {
    Answer best, sbdf;
    char   line[96], remark[64] = "no";

    PetscCall(Ask(spectrum, r, order, PETSC_DECIDE, PETSC_DECIDE, &best));
    PetscCall(Ask(spectrum, r, order, 1, 1, &sbdf));
    if (sbdf.verdict != IMEXLMM_SUFFICIENT) PetscCall(Ask(spectrum, r, order, 1, PETSC_DECIDE, &sbdf));
    if (sbdf.found) snprintf(remark, sizeof(remark), "%s, at sigma %.4g", sbdf.verdict == IMEXLMM_SUFFICIENT ? "yes" : "perhaps", (double)sbdf.sigma);
    if (best.found) snprintf(line, sizeof(line), "%-11.5g %-11.5g %-6g", (double)best.delta, (double)best.sigma, (double)best.p);
    else snprintf(line, sizeof(line), "%-11s %-11s %-6s", "-", "-", "-");
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-6d %s %-11s %s\n", (int)order, line, IMEXLMMVerdicts[best.verdict], remark));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintBox(const char name[], const IMEXLMMPoints *points)
{
  PetscReal lo, hi, im;

  PetscFunctionBeginUser;
  IMEXLMMPointsGetBox(points, &lo, &hi, &im);
  if (points->n)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s_re_min = %.8g\n%s_re_max = %.8g\n%s_im_max = %.8g\n", name, (double)lo, name, (double)hi, name, (double)im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *BaseName(const char path[])
{
  const char *slash = strrchr(path, '/');

  return slash ? slash + 1 : path;
}

static PetscErrorCode Report(IMEXLMMSpectrum spectrum, const Request *r, PetscInt N)
{
  const int     digits = r->gap < 1e-3 ? 12 : 6; /* rounding must not use up the margin */
  IMEXLMMPoints range, eigenvalues;
  Answer        a;
  const char   *reason;
  char          text[2 * PETSC_MAX_PATH_LEN + 64];

  PetscFunctionBeginUser;
  PetscCall(Ask(spectrum, r, r->order, r->delta, r->sigma, &a));
  PetscCall(IMEXLMMSpectrumGetReason(spectrum, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "At order %d, %s: %s.\n", (int)r->order, IMEXLMMVerdicts[a.verdict], reason));
  PetscCall(IMEXLMMSpectrumGetEigenvalues(spectrum, &eigenvalues));
  PetscCall(IMEXLMMSpectrumGetRange(spectrum, a.p, NULL, &range));
  if (range.n) {
    PetscCall(PrintTable(spectrum, r));
    /* A close call in the table may have refined the sets */
    PetscCall(IMEXLMMSpectrumGetEigenvalues(spectrum, &eigenvalues));
    PetscCall(IMEXLMMSpectrumGetRange(spectrum, a.p, NULL, &range));
  }
  snprintf(text, sizeof(text), "-ts_type imexlmm -ts_imexlmm_order %d -ts_imexlmm_delta %.*g -ts_imexlmm_sigma %.*g", (int)r->order, digits, (double)a.delta,
           digits, (double)a.sigma);
  if (a.found) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nOptions to paste:\n  %s\n", text));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nverdict = %s\norder = %d\n", IMEXLMMVerdicts[a.verdict], (int)r->order));
  if (a.delta > 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "delta = %.10g\n", (double)a.delta));
  if (a.sigma > 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "sigma = %.10g\n", (double)a.sigma));
  snprintf(text, sizeof(text), "p = %g\n", (double)a.p);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", text));
  PetscCall(PrintBox("w", &range));
  PetscCall(PrintBox("lambda", &eigenvalues));
  if (eigenvalues.n) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "lambda_extent = %s\n", N > ALL_EIGENVALUES ? "lower-bound" : "complete"));
  snprintf(text, sizeof(text), "%s and %s: %s", BaseName(r->implicit), BaseName(r->other), IMEXLMMVerdicts[a.verdict]);
  if (r->diagram[0])
    PetscCall(
      IMEXLMMDrawDiagram(PETSC_COMM_WORLD, r->diagram, text, r->order, a.delta > 0 ? a.delta : 1, a.sigma > 0 ? a.sigma : 1, a.p, &range, &eigenvalues));
  if (a.verdict == IMEXLMM_NOT_CONVERGED) PetscCall(Ask(spectrum, r, r->order, r->delta, r->sigma, &a)); /* for its reason, not the table's */
  PetscCall(IMEXLMMSpectrumGetReason(spectrum, &reason));
  PetscCheck(a.verdict == IMEXLMM_OUTSIDE_THEORY || (range.n && a.verdict != IMEXLMM_NOT_CONVERGED), PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "The analysis is incomplete, as %s", reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyze(void)
{
  IMEXLMMSpectrum spectrum;
  Request         request;
  Mat             A0, L;
  PetscInt        N;
  PetscBool       helping;

  PetscFunctionBeginUser;
  PetscCall(ReadOptions(&request));
  PetscCall(IMEXLMMSpectrumCreate(PETSC_COMM_WORLD, &spectrum));
  PetscCall(IMEXLMMSpectrumSetFromOptions(spectrum));
  PetscCall(PetscOptionsHasHelp(NULL, &helping));
  if (request.implicit[0] && request.other[0]) {
    PetscCall(ReadMatrix(PETSC_COMM_WORLD, request.implicit, 0, request.unpacked, &A0));
    PetscCall(MatGetSize(A0, &N, NULL));
    PetscCall(ReadMatrix(PETSC_COMM_WORLD, request.other, N, request.unpacked, &L));
    if (!request.full) PetscCall(MatAXPY(L, 1, A0, DIFFERENT_NONZERO_PATTERN));
    PetscCall(IMEXLMMSpectrumSetOperators(spectrum, A0, L));
    PetscCall(MatDestroy(&A0));
    PetscCall(MatDestroy(&L));
    PetscCall(Report(spectrum, &request, N));
  } else
    PetscCheck(helping, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "Two matrices are needed: give -implicit FILE, and -full FILE or -explicit FILE. See -help");
  PetscCall(IMEXLMMSpectrumDestroy(&spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, help, Analyze);
}
