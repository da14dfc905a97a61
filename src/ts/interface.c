/* What an application can hand over beyond F and G, and what it can ask about a run. */
#include "tsimexlmmimpl.h"

#define ANALYSIS_TOLERANCE 1e-2

/*@C
  TSIMEXLMMSetBoundsFunction - Gives the real range of -W(A0, L) as a function of the state, so that nothing is estimated

  Logically Collective

  Input Parameters:
+ ts     - the integrator
. bounds - bounds(ts, t, u, &dmin, &dmax, ctx), or `NULL`
- ctx    - its context

  Level: intermediate

  Note:
  It is called on every rank, directly after G was evaluated at the same t and u, so it can reuse what G computed.
  It may give the range over its own rank only, and leave both untouched if that is empty: the integrator reduces them.

.seealso: `TSIMEXLMMSetBounds()`, `TSIMEXLMMSetRetune()`
@*/
PetscErrorCode TSIMEXLMMSetBoundsFunction(TS ts, TSIMEXLMMBoundsFn *bounds, void *ctx)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  lmm->bounds        = bounds;
  lmm->boundsctx     = ctx;
  lmm->problem.known = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetImplicitSolve - Gives a direct solver, which takes the place of the `SNES`

  Logically Collective

  Input Parameters:
+ ts    - the integrator
. solve - solve(ts, t, shift, b, x, ctx) solves (shift M - A0) x = b, with shift > 0; or `NULL`
- ctx   - its context

  Level: intermediate

  Note:
  F must be linear, F = M u' - A0 u - f(t), and the solve exact to rounding. No Jacobian is needed.

.seealso: `TSIMEXLMMSetImplicitOperator()`
@*/
PetscErrorCode TSIMEXLMMSetImplicitSolve(TS ts, TSIMEXLMMSolveFn *solve, void *ctx)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  lmm->solve         = solve;
  lmm->solvectx      = ctx;
  lmm->problem.known = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetImplicitOperator - Names an A0 for a problem u' = G(t, u) whose G is the whole right side

  Logically Collective

  Input Parameters:
+ ts - the integrator
- A0 - assembled or a shell, constant during the run; or `NULL`

  Level: intermediate

  Note:
  Without it, a problem that has only G is treated implicitly.

.seealso: `TSIMEXLMMSetImplicitSolve()`, `TSSetRHSFunction()`
@*/
PetscErrorCode TSIMEXLMMSetImplicitOperator(TS ts, Mat A0)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  if (A0) PetscValidHeaderSpecific(A0, MAT_CLASSID, 2);
  PetscCall(PetscObjectReference((PetscObject)A0));
  PetscCall(MatDestroy(&lmm->A0));
  lmm->A0            = A0;
  lmm->problem.known = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetNullSpace - Names the null space of A0 for the analysis, which finds constants by itself

  Logically Collective

  Input Parameters:
+ ts        - the integrator
- nullspace - the null space, or `NULL`

  Level: advanced

.seealso: `IMEXLMMSpectrumSetNullSpace()`
@*/
PetscErrorCode TSIMEXLMMSetNullSpace(TS ts, MatNullSpace nullspace)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)nullspace));
  PetscCall(MatNullSpaceDestroy(&lmm->nullspace));
  lmm->nullspace = nullspace;
  lmm->chosen    = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetPastValues - Gives values from before the initial time, so that the next step needs no start-up

  Collective

  Input Parameters:
+ ts   - the integrator
. k    - their spacing
. n    - their number, at least the order less one
- past - past[j] is the solution at t - (j + 1) k; they are copied

  Level: intermediate

  Note:
  At the step k, the run is then the paper's recurrence. G is evaluated at those times.

.seealso: `TSIMEXLMMSetOrder()`
@*/
PetscErrorCode TSIMEXLMMSetPastValues(TS ts, PetscReal k, PetscInt n, const Vec past[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(k > 0 && k < PETSC_INFINITY && n >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "%" PetscInt_FMT " past values at a spacing of %g: give a finite, positive spacing", n, (double)k);
  PetscCall(StartDropPastValues(ts));
  lmm->paststep = k;
  lmm->npast    = PetscMin(n, IMEXLMM_MAX_ORDER - 1);
  for (PetscInt i = 0; i < lmm->npast; i++) {
    PetscValidHeaderSpecific(past[i], VEC_CLASSID, 4);
    PetscCall(VecDuplicate(past[i], &lmm->past[i]));
    PetscCall(VecCopy(past[i], lmm->past[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetSpectrum - Gives the analysis, to set its tolerance or inner solver; it holds operators only while it chooses

  Level: advanced
@*/
PetscErrorCode TSIMEXLMMGetSpectrum(TS ts, IMEXLMMSpectrum *spectrum)
{
  TS_IMEXLMM *lmm;
  char        prefix[PETSC_MAX_OPTION_NAME];

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  if (!lmm->spectrum) {
    PetscCall(IMEXLMMSpectrumCreate(PetscObjectComm((PetscObject)ts), &lmm->spectrum));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)lmm->spectrum, (PetscObject)ts, 1));
    PetscCall(IMEXLMMSpectrumSetTolerance(lmm->spectrum, ANALYSIS_TOLERANCE));
  }
  PetscCall(PetscObjectSetOptions((PetscObject)lmm->spectrum, ((PetscObject)ts)->options));
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%sts_", ((PetscObject)ts)->prefix ? ((PetscObject)ts)->prefix : ""));
  PetscCall(IMEXLMMSpectrumSetOptionsPrefix(lmm->spectrum, prefix));
  *spectrum = lmm->spectrum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetGuarantee - Gives what is known of the stability of the parameters in use

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetGuarantee(TS ts, TSIMEXLMMGuarantee *guarantee)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *guarantee = lmm->chosen ? lmm->pace.guarantee : TSIMEXLMM_GUARANTEE_UNCHECKED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetSweeps - Gives the number of sweeps that a step now makes

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetSweeps(TS ts, PetscInt *sweeps)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *sweeps = lmm->chosen ? lmm->pace.parameters.sweeps : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetWork - Gives the substeps attempted, their implicit solves and the choices of parameters so far; each may be `NULL`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetWork(TS ts, PetscInt *substeps, PetscInt *solves, PetscInt *choices)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  if (substeps) *substeps = lmm->substeps;
  if (solves) *solves = lmm->solves;
  if (choices) *choices = lmm->choices;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetCheckpointLabel - Names the problem, so that a checkpoint of another one with as many unknowns is refused

  Logically Collective

  Input Parameters:
+ ts    - the integrator
- label - up to 127 characters, such as the grid and the constants of the equation

  Level: intermediate

.seealso: `TSIMEXLMMLoadCheckpoint()`
@*/
PetscErrorCode TSIMEXLMMSetCheckpointLabel(TS ts, const char label[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMemzero(lmm->label, sizeof(lmm->label)));
  if (label) PetscCall(PetscStrncpy(lmm->label, label, sizeof(lmm->label)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
