/* What an application can hand over beyond F and G, and what it can ask about a run. */
#include "tsimexlmmimpl.h"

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
  SplitEditEquation(lmm->split)->bounds    = bounds;
  SplitEditEquation(lmm->split)->boundsctx = ctx;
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
  SplitEditEquation(lmm->split)->solve    = solve;
  SplitEditEquation(lmm->split)->solvectx = ctx;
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
  PetscCall(MatDestroy(&SplitEditEquation(lmm->split)->A0));
  SplitEditEquation(lmm->split)->A0 = A0;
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
  PetscCall(MatNullSpaceDestroy(&lmm->chooser.request.nullspace));
  lmm->chooser.request.nullspace = nullspace;
  lmm->chooser.chosen            = PETSC_FALSE;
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
  PetscCall(DataDropPastValues(ts));
  lmm->past.spacing = k;
  lmm->past.n       = PetscMin(n, IMEXLMM_MAX_ORDER - 1);
  for (PetscInt i = 0; i < lmm->past.n; i++) {
    PetscValidHeaderSpecific(past[i], VEC_CLASSID, 4);
    PetscCall(VecDuplicate(past[i], &lmm->past.value[i]));
    PetscCall(VecCopy(past[i], lmm->past.value[i]));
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

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  PetscCall(DataProvideSpectrum(ts));
  *spectrum = lmm->chooser.spectrum;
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
  *guarantee = lmm->chooser.chosen ? lmm->chooser.now.guarantee : TSIMEXLMM_GUARANTEE_UNCHECKED;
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
  *sweeps = lmm->chooser.chosen ? lmm->chooser.now.parameters.sweeps : 1;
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
  if (choices) *choices = lmm->chooser.count;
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
  PetscCall(PetscMemzero(lmm->checkpoints.label, sizeof(lmm->checkpoints.label)));
  if (label) PetscCall(PetscStrncpy(lmm->checkpoints.label, label, sizeof(lmm->checkpoints.label)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetCheckpointData - Names a vector of the application's own, such as running averages, that is saved and loaded with a checkpoint

  Collective

  Input Parameters:
+ ts   - the integrator
- data - a vector of any length on the communicator of the integrator, or `NULL` for none

  Level: intermediate

  Notes:
  Update it in a `TSSetPostStep()` function. A monitor is called again at the step that a run resumes from.

  A checkpoint without such data leaves the vector as it is. One with data of another length is refused.

.seealso: `TSIMEXLMMSetCheckpoint()`, `TSIMEXLMMLoadCheckpoint()`
@*/
PetscErrorCode TSIMEXLMMSetCheckpointData(TS ts, Vec data)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  if (data) {
    PetscMPIInt same;

    PetscValidHeaderSpecific(data, VEC_CLASSID, 2);
    PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)ts), PetscObjectComm((PetscObject)data), &same));
    PetscCheck(same == MPI_IDENT || same == MPI_CONGRUENT, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_NOTSAMECOMM,
               "The data of a checkpoint live on other ranks than the integrator: create the vector on its communicator");
  }
  PetscCall(PetscObjectReference((PetscObject)data));
  PetscCall(VecDestroy(&lmm->checkpoints.data));
  lmm->checkpoints.data = data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetSample - Gives a small pair that the unconditional analysis takes in place of the split

  Collective

  Input Parameters:
+ ts - the integrator
. A0 - a sample of the implicit part, on the communicator of the integrator; or `NULL` for none
- L  - the same of the whole operator

  Level: advanced

  Note:
  This suits a split that falls into blocks, such as one for each wave number, of which a few decide. The caller vouches that W_p of
  the sample contains that of the split. If the run contradicts that, the split itself is analysed.

.seealso: `TSIMEXLMMSetBounds()`, `TSIMEXLMMSetStability()`
@*/
PetscErrorCode TSIMEXLMMSetSample(TS ts, Mat A0, Mat L)
{
  TS_IMEXLMM *lmm;
  const Mat   pair[] = {A0, L};

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!A0 == !L, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_NULL, "A sample is a pair: give both A0 and L, or neither");
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(PetscObjectReference((PetscObject)pair[i]));
    PetscCall(MatDestroy(&lmm->chooser.request.sample[i]));
    lmm->chooser.request.sample[i] = pair[i];
  }
  lmm->chooser.chosen = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetNonnegative - Keeps the unknowns from going negative

  Logically Collective

  Input Parameters:
+ ts - the integrator
- on - whether to; it holds for all unknowns, unless some have been chosen

  Options Database Key:
. -ts_imexlmm_nonnegative - keep them so

  Level: intermediate

  Note:
  Each substep is clipped, without a new start. Under error control a substep is shortened until that does no more harm than the
  tolerance allows. F may still see a negative iterate.

.seealso: `TSIMEXLMMSetNonnegativeFields()`, `TSIMEXLMMSetNonnegativeIS()`
@*/
PetscErrorCode TSIMEXLMMSetNonnegative(TS ts, PetscBool on)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (lmm) SplitGetPositivity(lmm->split)->on = on;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetNonnegative - Gives the value set by `TSIMEXLMMSetNonnegative()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetNonnegative(TS ts, PetscBool *on)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  PetscAssertPointer(on, 2);
  *on = SplitGetPositivity(lmm->split)->on;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetNonnegativeFields - Keeps some fields from going negative

  Logically Collective

  Input Parameters:
+ ts     - the integrator
. n      - their number; 0 takes the choice back
- fields - counted from 0: the components of the vector's blocks, or else the fields of the `DM`, or else single unknowns

  Options Database Key:
. -ts_imexlmm_nonnegative_fields i,j,... - the fields

  Level: intermediate

.seealso: `TSIMEXLMMSetNonnegative()`, `TSIMEXLMMSetNonnegativeIS()`
@*/
PetscErrorCode TSIMEXLMMSetNonnegativeFields(TS ts, PetscInt n, const PetscInt fields[])
{
  TS_IMEXLMM *lmm;
  Positivity *positivity;
  PetscInt   *copy, least = n;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  if (n > 0) PetscAssertPointer(fields, 3);
  for (PetscInt i = 0; i < n; i++) least = PetscMin(least, fields[i]);
  PetscCheck(least >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_imexlmm_nonnegative_fields has %" PetscInt_FMT ": count fields from 0", least);
  positivity = SplitGetPositivity(lmm->split);
  PetscCall(PetscMalloc1(n, &copy));
  PetscCall(PetscArraycpy(copy, fields, n));
  PetscCall(PetscFree(positivity->fields));
  PetscCall(VecDestroy(&positivity->chosen));
  positivity->fields = copy, positivity->nfields = n;
  if (n) positivity->on = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetNonnegativeFields - Gives the values set by `TSIMEXLMMSetNonnegativeFields()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetNonnegativeFields(TS ts, PetscInt *n, const PetscInt *fields[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  if (n) *n = SplitGetPositivity(lmm->split)->nfields;
  if (fields) *fields = SplitGetPositivity(lmm->split)->fields;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetNonnegativeIS - Keeps some unknowns from going negative

  Collective

  Input Parameters:
+ ts       - the integrator
- unknowns - their global indices, of which each rank may give any; or `NULL` to take the choice back

  Level: intermediate

.seealso: `TSIMEXLMMSetNonnegative()`, `TSIMEXLMMSetNonnegativeFields()`
@*/
PetscErrorCode TSIMEXLMMSetNonnegativeIS(TS ts, IS unknowns)
{
  TS_IMEXLMM *lmm;
  Positivity *positivity;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  if (unknowns) PetscValidHeaderSpecific(unknowns, IS_CLASSID, 2);
  positivity = SplitGetPositivity(lmm->split);
  PetscCall(PetscObjectReference((PetscObject)unknowns));
  PetscCall(ISDestroy(&positivity->unknowns));
  PetscCall(VecDestroy(&positivity->chosen));
  positivity->unknowns = unknowns;
  if (unknowns) positivity->on = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetImplicitSolveTranspose - Gives the transpose of the direct solver, for `TSAdjointSolve()`

  Logically Collective

  Input Parameters:
+ ts    - the integrator
. solve - solve(ts, t, shift, b, x, ctx) solves (shift M - A0)^T x = b; for a symmetric operator it is the direct solver itself
- ctx   - its context

  Level: intermediate

.seealso: `TSIMEXLMMSetImplicitSolve()`
@*/
PetscErrorCode TSIMEXLMMSetImplicitSolveTranspose(TS ts, TSIMEXLMMSolveFn *solve, void *ctx)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  SplitGetEquation(lmm->split)->transpose    = solve;
  SplitGetEquation(lmm->split)->transposectx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}
