/* The functions behind the options. A setter does nothing on a TS of another type. One that bears on the parameters has
   them chosen again at the next step, without a restart. */
#include "tsimexlmmimpl.h"

static void SetReal(TS_IMEXLMM *lmm, PetscReal *setting, PetscReal value)
{
  if (*setting != value) lmm->chooser.chosen = PETSC_FALSE;
  *setting = value;
}

/* An empty name is none */
static PetscErrorCode SetName(char **setting, const char name[])
{
  char *copy = NULL;

  PetscFunctionBegin;
  if (name && name[0]) PetscCall(PetscStrallocpy(name, &copy));
  PetscCall(PetscFree(*setting));
  *setting = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetOrder - Sets the order; a change during a run starts the scheme again

  Logically Collective

  Input Parameters:
+ ts    - the integrator
- order - from 1 to 5; the default is 3 at fixed steps, and under error control the order chooses itself

  Options Database Key:
. -ts_imexlmm_order order - the order

  Level: beginner

.seealso: `TSIMEXLMM`
@*/
PetscErrorCode TSIMEXLMMSetOrder(TS ts, PetscInt order)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IMEXLMMCheckOrder(PetscObjectComm((PetscObject)ts), order));
  if (order != lmm->chooser.request.order) lmm->history.valid = lmm->chooser.chosen = PETSC_FALSE;
  lmm->chooser.request.order = order;
  lmm->ordergiven            = PETSC_TRUE;
  lmm->orderfree             = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetOrder - Gives the value set by `TSIMEXLMMSetOrder()`

  Level: beginner
@*/
PetscErrorCode TSIMEXLMMGetOrder(TS ts, PetscInt *order)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *order = lmm->chooser.request.order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetDelta - Fixes the member of the family: a smaller delta is more stable, and its error grows like delta^-order

  Logically Collective

  Input Parameters:
+ ts    - the integrator
- delta - in (0, 1], where 1 is SBDF; or `PETSC_DECIDE`, the default

  Options Database Key:
. -ts_imexlmm_delta delta - the value to keep

  Level: intermediate

.seealso: `TSIMEXLMMSetSigma()`, `TSIMEXLMMGetDelta()`
@*/
PetscErrorCode TSIMEXLMMSetDelta(TS ts, PetscReal delta)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  if (delta != PETSC_DECIDE) PetscCall(IMEXLMMCheckDelta(PetscObjectComm((PetscObject)ts), delta));
  SetReal(lmm, &lmm->chooser.request.delta, delta);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetDelta - Gives the delta in use, or before the first step the value that was set

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetDelta(TS ts, PetscReal *delta)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *delta = lmm->chooser.chosen ? lmm->chooser.now.parameters.delta : lmm->chooser.request.delta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetSigma - Fixes how much of A0 is implicit: sigma A0 is, and the rest of the right side is explicit

  Logically Collective

  Input Parameters:
+ ts    - the integrator
- sigma - positive, where 1 is the application's own split; or `PETSC_DECIDE`, the default

  Options Database Key:
. -ts_imexlmm_sigma sigma - the value to keep

  Level: intermediate

.seealso: `TSIMEXLMMSetDelta()`, `TSIMEXLMMGetSigma()`
@*/
PetscErrorCode TSIMEXLMMSetSigma(TS ts, PetscReal sigma)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  if (sigma != PETSC_DECIDE) PetscCall(IMEXLMMCheckSigma(PetscObjectComm((PetscObject)ts), sigma));
  SetReal(lmm, &lmm->chooser.request.sigma, sigma);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetSigma - Gives the sigma in use, or before the first step the value that was set

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetSigma(TS ts, PetscReal *sigma)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *sigma = lmm->chooser.chosen ? lmm->chooser.now.parameters.sigma : lmm->chooser.request.sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetP - Sets which numerical range W_p the parameters are chosen from

  Logically Collective

  Input Parameters:
+ ts - the integrator
- p  - a real number, or `IMEXLMM_BEST_P`, the default

  Options Database Key:
. -ts_imexlmm_p p - the range

  Level: advanced

.seealso: `IMEXLMMSpectrumGetRange()`
@*/
PetscErrorCode TSIMEXLMMSetP(TS ts, PetscReal p)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  if (p != IMEXLMM_BEST_P) PetscCall(IMEXLMMCheckP(PetscObjectComm((PetscObject)ts), p));
  SetReal(lmm, &lmm->chooser.request.p, p);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetP - Gives the p that the analysis used, or if there was none the value that was set

  Level: advanced
@*/
PetscErrorCode TSIMEXLMMGetP(TS ts, PetscReal *p)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *p = lmm->chooser.chosen ? lmm->chooser.now.p : lmm->chooser.request.p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetGap - Sets the safety margin of the choice

  Logically Collective

  Input Parameters:
+ ts  - the integrator
- gap - in [0, 1); the default is 0.1

  Options Database Key:
. -ts_imexlmm_gap gap - the margin

  Level: intermediate

.seealso: `IMEXLMMChooseParameters()`
@*/
PetscErrorCode TSIMEXLMMSetGap(TS ts, PetscReal gap)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IMEXLMMCheckGap(PetscObjectComm((PetscObject)ts), gap));
  SetReal(lmm, &lmm->chooser.request.gap, gap);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetGap - Gives the value set by `TSIMEXLMMSetGap()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetGap(TS ts, PetscReal *gap)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *gap = lmm->chooser.request.gap;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetBounds - Gives the real range of -W(A0, L), so that nothing is estimated

  Logically Collective

  Input Parameters:
+ ts         - the integrator
- dmin, dmax - for L = div(d grad) and A0 the Laplacian, the range of d; or both `PETSC_DECIDE`

  Options Database Key:
. -ts_imexlmm_bounds dmin,dmax - the range

  Level: intermediate

  Note:
  These bounds take precedence over those of a function.

.seealso: `TSIMEXLMMSetBoundsFunction()`
@*/
PetscErrorCode TSIMEXLMMSetBounds(TS ts, PetscReal dmin, PetscReal dmax)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((dmin == PETSC_DECIDE && dmax == PETSC_DECIDE) || (dmin > 0 && dmin <= dmax && dmax < PETSC_INFINITY), PetscObjectComm((PetscObject)ts),
             PETSC_ERR_ARG_OUTOFRANGE, "The bounds %g,%g are out of range: give finite bounds with 0 < dmin <= dmax", (double)dmin, (double)dmax);
  SetReal(lmm, &lmm->chooser.request.dmin, dmin);
  SetReal(lmm, &lmm->chooser.request.dmax, dmax);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetBounds - Gives the real range behind the present choice, or if there is none the values that were set

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetBounds(TS ts, PetscReal *dmin, PetscReal *dmax)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *dmin = lmm->chooser.chosen && lmm->chooser.now.dmax > 0 ? lmm->chooser.now.dmin : lmm->chooser.request.dmin;
  *dmax = lmm->chooser.chosen && lmm->chooser.now.dmax > 0 ? lmm->chooser.now.dmax : lmm->chooser.request.dmax;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetStability - Sets which guarantee the choice of parameters is to give

  Logically Collective

  Input Parameters:
+ ts        - the integrator
- stability - the default is `TSIMEXLMM_STABILITY_AUTO`

  Options Database Key:
. -ts_imexlmm_stability (auto|unconditional|step) - the guarantee

  Level: intermediate

  Note:
  If delta and sigma are both given, auto analyses nothing, and the other two check them.

.seealso: `TSIMEXLMMStability`, `TSIMEXLMMGetGuarantee()`
@*/
PetscErrorCode TSIMEXLMMSetStability(TS ts, TSIMEXLMMStability stability)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)stability <= TSIMEXLMM_STABILITY_STEP, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE, "%d is no TSIMEXLMMStability",
             (int)stability);
  if (stability != lmm->chooser.request.stability) lmm->chooser.chosen = PETSC_FALSE;
  lmm->chooser.request.stability = stability;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetStability - Gives the value set by `TSIMEXLMMSetStability()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetStability(TS ts, TSIMEXLMMStability *stability)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *stability = lmm->chooser.request.stability;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetRetune - Has the parameters that were not given chosen again during the run

  Logically Collective

  Input Parameters:
+ ts    - the integrator
- steps - how often; 0, the default, is never

  Options Database Key:
. -ts_imexlmm_retune steps - how often

  Level: intermediate

  Note:
  With a bounds function this is cheap enough for every step. An estimate costs some tens of solves with A0.

.seealso: `TSIMEXLMMSetBoundsFunction()`
@*/
PetscErrorCode TSIMEXLMMSetRetune(TS ts, PetscInt steps)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(steps >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "Cannot choose again every %" PetscInt_FMT " steps: give a positive number, or 0 for never", steps);
  lmm->chooser.request.retune = steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetRetune - Gives the value set by `TSIMEXLMMSetRetune()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetRetune(TS ts, PetscInt *steps)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *steps = lmm->chooser.request.retune;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetMaxSweeps - Allows several solves and evaluations of G in a step, which pays for wide real spectra

  Logically Collective

  Input Parameters:
+ ts     - the integrator
- sweeps - at most this many; 1, the default, is the paper's scheme

  Options Database Key:
. -ts_imexlmm_max_sweeps sweeps - the limit

  Level: intermediate

  Note:
  Their number is chosen from the spectrum. There is only one if delta or sigma is given, or a proof is asked for.

.seealso: `TSIMEXLMMGetSweeps()`, `TSIMEXLMMSetStability()`
@*/
PetscErrorCode TSIMEXLMMSetMaxSweeps(TS ts, PetscInt sweeps)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(sweeps >= 1 && sweeps <= IMEXLMM_MAX_SWEEPS, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "Cannot make %" PetscInt_FMT " sweeps: give a number from 1 to %d", sweeps, IMEXLMM_MAX_SWEEPS);
  if (sweeps != lmm->chooser.request.maxsweeps) lmm->chooser.chosen = PETSC_FALSE;
  lmm->chooser.request.maxsweeps = sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetMaxSweeps - Gives the value set by `TSIMEXLMMSetMaxSweeps()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetMaxSweeps(TS ts, PetscInt *sweeps)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *sweeps = lmm->chooser.request.maxsweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetMaxGrowth - Sets when a run counts as blown up, before its numbers overflow

  Logically Collective

  Input Parameters:
+ ts     - the integrator
- factor - growth of the solution over steps that do not resolve it; 0 is no limit, and the default is 1e10

  Options Database Key:
. -ts_imexlmm_max_growth factor - the limit

  Level: advanced

.seealso: `TSGetConvergedReason()`
@*/
PetscErrorCode TSIMEXLMMSetMaxGrowth(TS ts, PetscReal factor)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(factor == 0 || factor > 1, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "A growth of %g is out of range: give a factor above 1, or 0 for no limit", (double)factor);
  lmm->maxgrowth = factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetMaxGrowth - Gives the value set by `TSIMEXLMMSetMaxGrowth()`

  Level: advanced
@*/
PetscErrorCode TSIMEXLMMGetMaxGrowth(TS ts, PetscReal *factor)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *factor = lmm->maxgrowth;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetUseJacobian - Sets whether a Jacobian may be kept over many steps, and may take the place of the application's split

  Logically Collective

  Input Parameters:
+ ts  - the integrator
- use - the default is true; if false, the split is always the application's, and its `SNES` solves every stage

  Options Database Key:
. -ts_imexlmm_use_jacobian use - true or false

  Level: intermediate

.seealso: `TSIMEXLMMGetUseJacobian()`, `TSIMEXLMMGetGuarantee()`
@*/
PetscErrorCode TSIMEXLMMSetUseJacobian(TS ts, PetscBool use)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (lmm) SplitSetUseJacobian(lmm->split, use);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetUseJacobian - Gives the value set by `TSIMEXLMMSetUseJacobian()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetUseJacobian(TS ts, PetscBool *use)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *use = SplitGetUseJacobian(lmm->split);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetDiagram - Has the diagram, W_p and the eigenvalues drawn for the first choice of parameters

  Logically Collective

  Input Parameters:
+ ts       - the integrator
- filename - an SVG file, or `NULL`

  Options Database Key:
. -ts_imexlmm_diagram filename - the picture

  Level: intermediate

.seealso: `IMEXLMMDrawDiagram()`
@*/
PetscErrorCode TSIMEXLMMSetDiagram(TS ts, const char filename[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetName(&lmm->chooser.request.diagram, filename));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetDiagram - Gives the value set by `TSIMEXLMMSetDiagram()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetDiagram(TS ts, const char *filename[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *filename = lmm->chooser.request.diagram;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetCheckpoint - Has a checkpoint saved when `TSSolve()` ends well, and at intervals

  Logically Collective

  Input Parameters:
+ ts       - the integrator
- filename - the file, which each save replaces; or `NULL`

  Options Database Key:
. -ts_imexlmm_checkpoint filename - the file

  Level: intermediate

.seealso: `TSIMEXLMMSetCheckpointInterval()`, `TSIMEXLMMSetResume()`, `TSIMEXLMMSaveCheckpoint()`
@*/
PetscErrorCode TSIMEXLMMSetCheckpoint(TS ts, const char filename[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetName(&lmm->checkpoints.file, filename));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetCheckpoint - Gives the value set by `TSIMEXLMMSetCheckpoint()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetCheckpoint(TS ts, const char *filename[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *filename = lmm->checkpoints.file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetCheckpointInterval - Sets how often the checkpoint is saved

  Logically Collective

  Input Parameters:
+ ts    - the integrator
- steps - 0, the default, is at the end only

  Options Database Key:
. -ts_imexlmm_checkpoint_interval steps - how often

  Level: intermediate

.seealso: `TSIMEXLMMSetCheckpoint()`
@*/
PetscErrorCode TSIMEXLMMSetCheckpointInterval(TS ts, PetscInt steps)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(steps >= 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "Cannot save every %" PetscInt_FMT " steps: give a positive number, or 0 for the end only", steps);
  lmm->checkpoints.interval = steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetCheckpointInterval - Gives the value set by `TSIMEXLMMSetCheckpointInterval()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetCheckpointInterval(TS ts, PetscInt *steps)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *steps = lmm->checkpoints.interval;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMSetResume - Has the next `TSSolve()` continue from a checkpoint, in place of the initial state that it is given

  Logically Collective

  Input Parameters:
+ ts       - the integrator
- filename - the checkpoint, or `NULL`

  Options Database Key:
. -ts_imexlmm_resume filename - the checkpoint

  Level: intermediate

.seealso: `TSIMEXLMMSetCheckpoint()`, `TSIMEXLMMLoadCheckpoint()`
@*/
PetscErrorCode TSIMEXLMMSetResume(TS ts, const char filename[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMGetData(ts, &lmm));
  if (!lmm) PetscFunctionReturn(PETSC_SUCCESS);
  if (!filename || !lmm->checkpoints.resume || strcmp(filename, lmm->checkpoints.resume) != 0) lmm->checkpoints.resumed = PETSC_FALSE;
  PetscCall(SetName(&lmm->checkpoints.resume, filename));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMGetResume - Gives the value set by `TSIMEXLMMSetResume()`

  Level: intermediate
@*/
PetscErrorCode TSIMEXLMMGetResume(TS ts, const char *filename[])
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(TSIMEXLMMRequireData(ts, &lmm));
  *filename = lmm->checkpoints.resume;
  PetscFunctionReturn(PETSC_SUCCESS);
}
