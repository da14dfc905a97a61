/* The IMEXLMMSpectrum object: its life cycle and settings. */
#include "spectrumimpl.h"

PetscClassId  IMEXLMM_SPECTRUM_CLASSID;
PetscLogEvent IMEXLMM_Eigensolve;

const char *const IMEXLMMVerdicts[] = {"sufficient", "necessary", "no-pair", "outside-theory", "not-converged", "IMEXLMMVerdict", "IMEXLMM_", NULL};

static PetscBool packageinitialized, finalizerset;

static PetscErrorCode FinalizePackage(void)
{
  PetscFunctionBegin;
  packageinitialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host may have called SlepcFinalize() itself */
static PetscErrorCode FinalizeSlepc(void)
{
  PetscBool initialized;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&initialized));
  if (initialized) PetscCall(SlepcFinalize());
  finalizerset = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A host may know nothing of SLEPc. This cannot happen at registration, which runs inside PetscInitialize(). */
PetscErrorCode SpectrumInitializeSlepc(void)
{
  PetscBool initialized;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&initialized));
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
  if (!finalizerset) PetscCall(PetscRegisterFinalize(FinalizeSlepc));
  finalizerset = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives an inner solver the options database and the prefix imexlmm_ */
PetscErrorCode SpectrumAdopt(IMEXLMMSpectrum sp, PetscObject child)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectIncrementTabLevel(child, (PetscObject)sp, 1));
  PetscCall(PetscObjectSetOptions(child, ((PetscObject)sp)->options));
  PetscCall(PetscObjectSetOptionsPrefix(child, ((PetscObject)sp)->prefix));
  PetscCall(PetscObjectAppendOptionsPrefix(child, "imexlmm_"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends the analysis of these operators; the first cause is the one that is kept */
PetscErrorCode SpectrumFail(IMEXLMMSpectrum sp, IMEXLMMVerdict verdict, const char cause[], const char remedy[])
{
  PetscFunctionBegin;
  if (sp->failed) PetscFunctionReturn(PETSC_SUCCESS);
  sp->failed  = PETSC_TRUE;
  sp->failure = verdict;
  PetscCall(PetscSNPrintf(sp->reason, sizeof(sp->reason), "%s: %s", cause, remedy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal SpectrumTolerance(IMEXLMMSpectrum sp)
{
  const PetscBool small = (PetscBool)(sp->N <= SMALL_SIZE);
  const PetscReal asked = sp->tolerance != PETSC_DECIDE ? sp->tolerance : small ? SMALL_TOLERANCE : DEFAULT_TOLERANCE;

  if (!sp->refined) return asked;
  return PetscMin(asked, small ? SMALL_TOLERANCE : PetscMax(asked / REFINEMENT, SMALL_TOLERANCE));
}

/* The size below which an error counts as absolute. Refining leaves that error alone, since near 0 the inverse does better. */
PetscReal SpectrumFloor(IMEXLMMSpectrum sp)
{
  return NEAR_ZERO * sp->radius * (sp->refined && sp->N > SMALL_SIZE ? REFINEMENT : 1);
}

/* What the residuals of the solves with A0 can add to an eigenvalue of the shifted pencil */
PetscReal SpectrumSolveNoise(IMEXLMMSpectrum sp)
{
  return PetscMax(1e-3 * SpectrumTolerance(sp), FINEST_SOLVE) * sp->radius;
}

static PetscErrorCode DropResults(IMEXLMMSpectrum sp)
{
  PetscFunctionBegin;
  while (sp->ranges) {
    Range next = sp->ranges->next;

    PetscCall(PetscFree(sp->ranges));
    sp->ranges = next;
  }
  PetscCall(IMEXLMMSpectrumDestroy(&sp->twin));
  if (sp->ksp) PetscCall(KSPReset(sp->ksp));
  for (PetscInt i = 0; i < 2; i++) PetscCall(PCDestroy(&sp->inversepc[i]));
  PetscCall(MatDestroy(&sp->sparseL));
  PetscCall(VecDestroy(&sp->smooth));
  PetscCall(MatDestroy(&sp->S));
  PetscCall(MatDestroy(&sp->metric));
  PetscCall(MatNullSpaceDestroy(&sp->nullspace));
  for (PetscInt i = 0; i < sp->nnull; i++) PetscCall(VecDestroy(&sp->null[i]));
  PetscCall(PetscFree(sp->null));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MFNDestroy(&sp->mfn[i]));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(sp->work); i++) PetscCall(VecDestroy(&sp->work[i]));
  sp->nnull = sp->eigenvalues.n = 0;
  sp->setupcalled = sp->twinned = sp->assembled = sp->stalled = sp->refined = sp->failed = PETSC_FALSE;
  sp->eigenstage                                                                         = RANGE_PROBED;
  sp->reason[0]                                                                          = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumCreate - Creates an analysis; SLEPc is initialized when it is first needed

  Collective

  Input Parameter:
. comm - the communicator of the operators

  Output Parameter:
. spectrum - the new object

  Level: intermediate

.seealso: `IMEXLMMSpectrumSetOperators()`, `IMEXLMMSpectrumChoose()`, `IMEXLMMSpectrumDestroy()`
@*/
PetscErrorCode IMEXLMMSpectrumCreate(MPI_Comm comm, IMEXLMMSpectrum *spectrum)
{
  IMEXLMMSpectrum sp;

  PetscFunctionBegin;
  PetscAssertPointer(spectrum, 2);
  if (!packageinitialized) {
    packageinitialized = PETSC_TRUE;
    PetscCall(PetscClassIdRegister("IMEXLMM Spectrum", &IMEXLMM_SPECTRUM_CLASSID));
    PetscCall(PetscLogEventRegister("IMEXLMMEigen", IMEXLMM_SPECTRUM_CLASSID, &IMEXLMM_Eigensolve));
    PetscCall(PetscRegisterFinalize(FinalizePackage));
  }
  PetscCall(PetscHeaderCreate(sp, IMEXLMM_SPECTRUM_CLASSID, "IMEXLMMSpectrum", "Stability analysis of an IMEX split", "TS", comm, IMEXLMMSpectrumDestroy,
                              IMEXLMMSpectrumView));
  sp->tolerance = PETSC_DECIDE;
  *spectrum     = sp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumReset - Frees the operators, the guess and all results, and keeps the settings

  Collective

  Input Parameter:
. sp - the analysis

  Level: advanced

.seealso: `IMEXLMMSpectrumDestroy()`
@*/
PetscErrorCode IMEXLMMSpectrumReset(IMEXLMMSpectrum sp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscCall(DropResults(sp));
  PetscCall(MatDestroy(&sp->A0));
  PetscCall(MatDestroy(&sp->L));
  PetscCall(MatDestroy(&sp->approximation));
  PetscCall(VecDestroy(&sp->guess));
  sp->solve = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumDestroy - Destroys an analysis

  Collective

  Input Parameter:
. sp - the analysis

  Level: intermediate

.seealso: `IMEXLMMSpectrumCreate()`
@*/
PetscErrorCode IMEXLMMSpectrumDestroy(IMEXLMMSpectrum *sp)
{
  PetscFunctionBegin;
  if (*sp && --((PetscObject)*sp)->refct == 0) {
    PetscCall(IMEXLMMSpectrumReset(*sp));
    PetscCall(MatNullSpaceDestroy(&(*sp)->given));
    PetscCall(KSPDestroy(&(*sp)->ksp));
    if ((*sp)->basisoptions) PetscCall(PetscOptionsDestroy(&(*sp)->basisoptions));
    PetscCall(PetscHeaderDestroy(sp));
  }
  *sp = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumSetOperators - Sets the split, and drops all earlier results

  Collective

  Input Parameters:
+ sp - the analysis
. A0 - the implicit operator: Hermitian and negative definite, apart from a null space
- L  - the whole right side

  Level: intermediate

  Note:
  Either may be a shell, and neither is changed. W_p needs `MATOP_MULT_TRANSPOSE` of L, unless it is a real interval.

.seealso: `IMEXLMMSpectrumSetNullSpace()`, `IMEXLMMSpectrumChoose()`
@*/
PetscErrorCode IMEXLMMSpectrumSetOperators(IMEXLMMSpectrum sp, Mat A0, Mat L)
{
  PetscInt    rows[2], cols[2];
  PetscBool   square[2], same;
  PetscLayout a[2], l[2];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscValidHeaderSpecific(A0, MAT_CLASSID, 2);
  PetscValidHeaderSpecific(L, MAT_CLASSID, 3);
  PetscCheckSameComm(sp, 1, A0, 2);
  PetscCheckSameComm(sp, 1, L, 3);
  PetscCall(MatGetSize(A0, &rows[0], &cols[0]));
  PetscCall(MatGetSize(L, &rows[1], &cols[1]));
  PetscCheck(rows[0] > 0 && rows[0] == cols[0] && rows[1] == rows[0] && cols[1] == cols[0], PetscObjectComm((PetscObject)sp), PETSC_ERR_ARG_SIZ,
             "A0 is %" PetscInt_FMT " x %" PetscInt_FMT " and L is %" PetscInt_FMT " x %" PetscInt_FMT ": give square operators of one size", rows[0], cols[0],
             rows[1], cols[1]);
  PetscCall(MatGetLayouts(A0, &a[0], &a[1]));
  PetscCall(MatGetLayouts(L, &l[0], &l[1]));
  PetscCall(PetscLayoutCompare(a[0], a[1], &square[0]));
  PetscCall(PetscLayoutCompare(l[0], l[1], &square[1]));
  PetscCall(PetscLayoutCompare(a[0], l[0], &same));
  PetscCheck(square[0] && square[1] && same, PetscObjectComm((PetscObject)sp), PETSC_ERR_ARG_SIZ,
             "A0 and L are distributed differently: give their rows and columns the same local sizes");
  PetscCall(PetscObjectReference((PetscObject)A0));
  PetscCall(PetscObjectReference((PetscObject)L));
  PetscCall(IMEXLMMSpectrumReset(sp));
  sp->A0 = A0;
  sp->L  = L;
  sp->N  = rows[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumSetApproximation - Gives an assembled matrix near a matrix-free A0, to build the preconditioner from

  Collective

  Input Parameters:
+ sp - the analysis, after `IMEXLMMSpectrumSetOperators()`
- P  - the matrix, of the sign of A0; or `NULL`

  Level: advanced

.seealso: `IMEXLMMSpectrumGetKSP()`
@*/
PetscErrorCode IMEXLMMSpectrumSetApproximation(IMEXLMMSpectrum sp, Mat P)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscCall(PetscObjectReference((PetscObject)P));
  PetscCall(MatDestroy(&sp->approximation));
  sp->approximation = P;
  PetscCall(DropResults(sp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumSetNullSpace - Names the null space of A0; the sets are taken on its complement

  Collective

  Input Parameters:
+ sp        - the analysis
- nullspace - the null space, or `NULL`

  Level: intermediate

  Note:
  Without this call the null space attached to A0 is used, and failing that the constants of each field are tried.

.seealso: `IMEXLMMSpectrumSetOperators()`
@*/
PetscErrorCode IMEXLMMSpectrumSetNullSpace(IMEXLMMSpectrum sp, MatNullSpace nullspace)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscCall(PetscObjectReference((PetscObject)nullspace));
  PetscCall(MatNullSpaceDestroy(&sp->given));
  sp->given = nullspace;
  PetscCall(DropResults(sp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumSetGuess - Lends a vector that carries the outermost eigenvectors from one analysis to the next

  Collective

  Input Parameters:
+ sp    - the analysis, after `IMEXLMMSpectrumSetOperators()`
- guess - zero at first; the analysis starts from it, and overwrites it

  Level: advanced

.seealso: `IMEXLMMSpectrumSetOperators()`
@*/
PetscErrorCode IMEXLMMSpectrumSetGuess(IMEXLMMSpectrum sp, Vec guess)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscCall(PetscObjectReference((PetscObject)guess));
  PetscCall(VecDestroy(&sp->guess));
  sp->guess = guess;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumSetTolerance - Sets the relative accuracy of the sets

  Logically Collective

  Input Parameters:
+ sp        - the analysis
- tolerance - in (0, 1), or `PETSC_DECIDE` for 1e-2, and 1e-8 up to 200 unknowns

  Options Database Key:
. -imexlmm_spectrum_tol tolerance - the accuracy

  Level: intermediate

  Note:
  It holds along the axes. In other directions the inner and outer polygons are brought no closer than 2e-3.

.seealso: `IMEXLMMSpectrumGetTolerance()`, `IMEXLMMSpectrumGetRange()`
@*/
PetscErrorCode IMEXLMMSpectrumSetTolerance(IMEXLMMSpectrum sp, PetscReal tolerance)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscCheck(tolerance == PETSC_DECIDE || (tolerance > 0 && tolerance < 1), PetscObjectComm((PetscObject)sp), PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance %g of the analysis is out of range: give one in (0, 1), such as %g", (double)tolerance, DEFAULT_TOLERANCE);
  if (tolerance != sp->tolerance) PetscCall(DropResults(sp));
  sp->tolerance = tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumGetTolerance - Gives the value set by `IMEXLMMSpectrumSetTolerance()`

  Level: intermediate
@*/
PetscErrorCode IMEXLMMSpectrumGetTolerance(IMEXLMMSpectrum sp, PetscReal *tolerance)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  *tolerance = sp->tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumGetKSP - Gives the inner solver, whose operator will be -A0

  Collective

  Input Parameter:
. sp - the analysis

  Output Parameter:
. ksp - the solver; its options have the prefix imexlmm_

  Level: advanced

  Note:
  It is CG. Unless a preconditioner is set, a sparse A0 gets the cheapest of Cholesky, incomplete Cholesky and
  algebraic multigrid, and a shell gets none. After this call even a small problem stays on all ranks.

.seealso: `IMEXLMMSpectrumSetFromOptions()`
@*/
PetscErrorCode IMEXLMMSpectrumGetKSP(IMEXLMMSpectrum sp, KSP *ksp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  if (!sp->ksp) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)sp), &sp->ksp));
    PetscCall(SpectrumAdopt(sp, (PetscObject)sp->ksp));
    PetscCall(KSPSetOptionsPrefix(sp->ksp, ((PetscObject)sp)->prefix));
    PetscCall(KSPAppendOptionsPrefix(sp->ksp, "imexlmm_"));
    PetscCall(KSPSetType(sp->ksp, KSPCG));
    PetscCall(KSPSetTolerances(sp->ksp, sp->defaultrtol = UNLIKELY * 1e-6, 0, 1e12, 10000));
  }
  *ksp = sp->ksp, sp->lent = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumSetOptionsPrefix - Sets what stands before imexlmm_ in the options of the analysis and of its solvers

  Level: advanced
@*/
PetscErrorCode IMEXLMMSpectrumSetOptionsPrefix(IMEXLMMSpectrum sp, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)sp, prefix));
  if (sp->ksp) PetscCall(KSPSetOptionsPrefix(sp->ksp, prefix));
  if (sp->ksp) PetscCall(KSPAppendOptionsPrefix(sp->ksp, "imexlmm_"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumSetFromOptions - Reads the options of the analysis

  Collective

  Input Parameter:
. sp - the analysis

  Level: intermediate

  Note:
  The solvers read -imexlmm_ksp_*, -imexlmm_pc_*, -imexlmm_eps_* and -imexlmm_mfn_* when they run.

.seealso: `IMEXLMMSpectrumSetTolerance()`, `IMEXLMMSpectrumSetOptionsPrefix()`
@*/
PetscErrorCode IMEXLMMSpectrumSetFromOptions(IMEXLMMSpectrum sp)
{
  PetscReal tolerance;

  PetscFunctionBegin;
  PetscCall(IMEXLMMSpectrumGetTolerance(sp, &tolerance));
  PetscObjectOptionsBegin((PetscObject)sp);
  PetscCall(
    PetscOptionsReal("-imexlmm_spectrum_tol", "Relative accuracy of the sets (default: by size)", "IMEXLMMSpectrumSetTolerance", tolerance, &tolerance, NULL));
  PetscOptionsEnd();
  PetscCall(IMEXLMMSpectrumSetTolerance(sp, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumGetWork - Gives the work done since the object was created

  Not Collective

  Input Parameter:
. sp - the analysis

  Output Parameters:
+ iterations - Lanczos and Arnoldi steps, or `NULL`
- solves     - solves with A0, or `NULL`

  Level: advanced

.seealso: `IMEXLMMSpectrumView()`
@*/
PetscErrorCode IMEXLMMSpectrumGetWork(IMEXLMMSpectrum sp, PetscInt *iterations, PetscInt *solves)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  if (iterations) *iterations = sp->iterations;
  if (solves) *solves = sp->solves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  IMEXLMMSpectrumView - Prints the sets computed so far, and the work that they took

  Collective

  Input Parameters:
+ sp     - the analysis
- viewer - an ASCII viewer, or `NULL` for standard output

  Level: intermediate

.seealso: `IMEXLMMDrawDiagram()`
@*/
PetscErrorCode IMEXLMMSpectrumView(IMEXLMMSpectrum sp, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(sp, IMEXLMM_SPECTRUM_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)sp), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "analysis: %" PetscInt_FMT " eigensolver steps, %" PetscInt_FMT " solves with A0\n", sp->iterations, sp->solves));
  if (sp->nnull) PetscCall(PetscViewerASCIIPrintf(viewer, "  null space of dimension %" PetscInt_FMT "\n", sp->nnull));
  for (Range range = sp->ranges; range; range = range->next) {
    const IMEXLMMPoints outer = PointListView(&range->outer);
    PetscReal           lo, hi, im;

    if ((range->stage != RANGE_DONE && !range->hermitian) || !outer.n) continue;
    IMEXLMMPointsGetBox(&outer, &lo, &hi, &im);
    PetscCall(PetscViewerASCIIPrintf(viewer, "  W_%g: real part in [%g, %g], imaginary part up to %g\n", (double)range->p, (double)lo, (double)hi, (double)im));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner for the present operators, unless the user has chosen one */
PetscErrorCode SpectrumSetDefaultSolve(IMEXLMMSpectrum sp, PetscErrorCode (*solve)(PC, Vec, Vec), void *ctx)
{
  PetscFunctionBegin;
  sp->solve    = solve;
  sp->solvectx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}
