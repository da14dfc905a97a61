/* The TSType: registration and life cycle. */
#include "tsimexlmmimpl.h"

#define DEFAULT_MAX_GROWTH 1e10

static PetscBool packageinitialized;

static PetscErrorCode TSSetUp_IMEXLMM(TS ts)
{
  PetscFunctionBegin;
  PetscCall(SplitRefuseUnsupported(ts));
  PetscCall(CheckpointResume(ts, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESTSFormFunction_IMEXLMM(SNES snes, Vec U, Vec F, TS ts)
{
  return GridsFormFunction(SplitGetEquation(((TS_IMEXLMM *)ts->data)->split), snes, U, F);
}

static PetscErrorCode SNESTSFormJacobian_IMEXLMM(SNES snes, Vec U, Mat A, Mat P, TS ts)
{
  return NewtonFormJacobian(SplitGetCorrector(((TS_IMEXLMM *)ts->data)->split), snes, U, A, P);
}

static PetscErrorCode TSAdjointStep_IMEXLMM(TS ts)
{
  TS_IMEXLMM     *lmm          = (TS_IMEXLMM *)ts->data;
  const PetscBool interpolated = (PetscBool)(lmm->interpolated && ts->exact_final_time == TS_EXACTFINALTIME_INTERPOLATE);

  PetscFunctionBegin;
  lmm->history.valid = lmm->history.stepped = lmm->interpolated = PETSC_FALSE;
  lmm->owed                                                     = SOLUTION_NEW;
  PetscCall(SplitRefuseUnsupported(ts));
  PetscCall(AdjointStep(lmm->gradient, interpolated ? &lmm->outputtime : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdjointReset_IMEXLMM(TS ts)
{
  return AdjointReset(((TS_IMEXLMM *)ts->data)->gradient);
}

static PetscErrorCode TSForwardStep_IMEXLMM(TS ts)
{
  return TangentStep(((TS_IMEXLMM *)ts->data)->gradient);
}

/* An integral is advanced with the step, in either direction */
static PetscErrorCode TSCostIntegral_IMEXLMM(PETSC_UNUSED TS ts)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode TSGetStages_IMEXLMM(TS ts, PetscInt *n, Vec **stages)
{
  return GradientGetStages(((TS_IMEXLMM *)ts->data)->gradient, n, stages);
}

static PetscErrorCode TSForwardGetStages_IMEXLMM(PETSC_UNUSED TS ts, PetscInt *n, Mat **stages)
{
  if (n) *n = 0;
  if (stages) *stages = NULL;
  return PETSC_SUCCESS;
}

static PetscErrorCode TSReset_IMEXLMM(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCall(DataFreeVectors(ts));
  PetscCall(DataDropPastValues(ts));
  lmm->chooser.chosen = lmm->checkpoints.loaded = lmm->interpolated = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_IMEXLMM(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCall(TSReset_IMEXLMM(ts));
  PetscCall(IMEXLMMSpectrumDestroy(&lmm->chooser.spectrum));
  PetscCall(GradientDestroy(&lmm->gradient));
  PetscCall(SplitDestroy(&lmm->split));
  PetscCall(MatNullSpaceDestroy(&lmm->chooser.request.nullspace));
  for (PetscInt i = 0; i < 2; i++) PetscCall(MatDestroy(&lmm->chooser.request.sample[i]));
  PetscCall(PetscFree(lmm->chooser.request.diagram));
  PetscCall(VecDestroy(&lmm->checkpoints.data));
  PetscCall(PetscFree(lmm->checkpoints.file));
  PetscCall(PetscFree(lmm->checkpoints.resume));
  PetscCall(PetscFree(ts->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  TSIMEXLMM - Implicit-explicit multistep schemes of orders 1 to 5 that can be stable at every step size

  Solves F(t, u, u') = G(t, u) as `TSBDF` does, with sigma times the dependence of F on u implicit and the rest explicit.
  The parameters delta and sigma are chosen from the spectrum of the split unless they are given. The scheme starts
  itself at full order, by substeps within the first steps.

  Options Database Keys:
+ -ts_imexlmm_order r          - the order, from 1 to 5
. -ts_imexlmm_delta delta      - the member of the family; 1 is SBDF
. -ts_imexlmm_sigma sigma      - the scale of the implicit part
- -ts_imexlmm_bounds dmin,dmax - the known range of the spectrum

  Level: beginner

.seealso: `TSIMEXLMMInitializePackage()`, `TSIMEXLMMSetOrder()`, `TSIMEXLMMSetStability()`, `TSBDF`, `TSARKIMEX`
M*/
static PetscErrorCode TSCreate_IMEXLMM(TS ts)
{
  TS_IMEXLMM *lmm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&lmm));
  lmm->notices.comm = PetscObjectComm((PetscObject)ts);
  PetscCall(SplitCreate(ts, &lmm->scratch, &lmm->notices, &lmm->record, &lmm->split));
  PetscCall(GradientCreate(lmm->split, &lmm->record, &lmm->notices, &lmm->gradient));
  lmm->chooser         = (Chooser){.comm = lmm->notices.comm, .split = lmm->split, .notices = &lmm->notices};
  lmm->chooser.request = (ChoiceRequest){
    .order     = DEFAULT_ORDER,
    .maxsweeps = 1,
    .delta     = PETSC_DECIDE,
    .sigma     = PETSC_DECIDE,
    .p         = IMEXLMM_BEST_P,
    .gap       = IMEXLMM_DEFAULT_GAP,
    .dmin      = PETSC_DECIDE,
    .dmax      = PETSC_DECIDE,
  };
  lmm->maxgrowth = DEFAULT_MAX_GROWTH;
  lmm->error     = -1;
  lmm->orderfree = PETSC_TRUE;

  ts->data                  = lmm;
  ts->usessnes              = PETSC_TRUE;
  ts->stifflyaccurate       = PETSC_FALSE; /* to a trajectory that would say that the last stage is the solution */
  ts->default_adapt_type    = TSADAPTNONE;
  ts->ops->setup            = TSSetUp_IMEXLMM;
  ts->ops->step             = TSStep_IMEXLMM;
  ts->ops->rollback         = TSRollBack_IMEXLMM;
  ts->ops->interpolate      = TSInterpolate_IMEXLMM;
  ts->ops->evaluatewlte     = TSEvaluateWLTE_IMEXLMM;
  ts->ops->snesfunction     = SNESTSFormFunction_IMEXLMM;
  ts->ops->snesjacobian     = SNESTSFormJacobian_IMEXLMM;
  ts->ops->setfromoptions   = TSSetFromOptions_IMEXLMM;
  ts->ops->view             = TSView_IMEXLMM;
  ts->ops->load             = TSLoad_IMEXLMM;
  ts->ops->getstages        = TSGetStages_IMEXLMM;
  ts->ops->adjointstep      = TSAdjointStep_IMEXLMM;
  ts->ops->adjointreset     = TSAdjointReset_IMEXLMM;
  ts->ops->adjointintegral  = TSCostIntegral_IMEXLMM;
  ts->ops->forwardstep      = TSForwardStep_IMEXLMM;
  ts->ops->forwardintegral  = TSCostIntegral_IMEXLMM;
  ts->ops->forwardgetstages = TSForwardGetStages_IMEXLMM;
  ts->ops->reset            = TSReset_IMEXLMM;
  ts->ops->destroy          = TSDestroy_IMEXLMM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinalizePackage(void)
{
  PetscFunctionBegin;
  packageinitialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSIMEXLMMInitializePackage - Registers the type `TSIMEXLMM`; a program that links the library calls it after `PetscInitialize()`

  Not Collective

  Level: beginner

  Note:
  -dll_append libimexlmm.so does the same for a program that knows nothing of the library.

.seealso: `TSIMEXLMM`
@*/
PetscErrorCode TSIMEXLMMInitializePackage(void)
{
  PetscInt major, minor, subminor, release;

  PetscFunctionBegin;
  if (packageinitialized) PetscFunctionReturn(PETSC_SUCCESS);
  /* The layout of a TS changes between releases */
  PetscCall(PetscGetVersionNumber(&major, &minor, &subminor, &release));
  PetscCheck(major == PETSC_VERSION_MAJOR && minor == PETSC_VERSION_MINOR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "libimexlmm was built for PETSc %d.%d, but this program uses %d.%d: rebuild it with the program's PETSC_DIR", PETSC_VERSION_MAJOR,
             PETSC_VERSION_MINOR, (int)major, (int)minor);
  packageinitialized = PETSC_TRUE;
  PetscCall(TSRegister(TSIMEXLMM, TSCreate_IMEXLMM));
  PetscCall(PetscLogEventRegister("IMEXLMMHistory", TS_CLASSID, &TSIMEXLMM_History));
  PetscCall(PetscLogEventRegister("IMEXLMMSolve", TS_CLASSID, &TSIMEXLMM_Solve));
  PetscCall(PetscLogEventRegister("IMEXLMMChoose", TS_CLASSID, &TSIMEXLMM_Choose));
  PetscCall(PetscLogEventRegister("IMEXLMMCheckpnt", TS_CLASSID, &TSIMEXLMM_Checkpoint));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What -dll_append looks for */
PetscErrorCode PetscDLLibraryRegister_imexlmm(void)
{
  PetscFunctionBegin;
  PetscCall(TSIMEXLMMInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}
