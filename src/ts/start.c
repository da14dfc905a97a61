/* A new history for the solution: probe the equation, choose the parameters, and set the pace. */
#include "tsimexlmmimpl.h"

static PetscErrorCode StartCold(TS ts, const Step *step)
{
  TS_IMEXLMM *lmm  = (TS_IMEXLMM *)ts->data;
  PetscReal   rate = 0, size = 0, k = ts->time_step;

  PetscFunctionBegin;
  PetscCall(SplitStartCold(lmm->split, lmm->chooser.now.parameters.sigma / PaceDelta(&lmm->pace, 1), &lmm->history, &size, &rate));
  if (lmm->controlled) {
    k = PetscMin(k, PetscMax(ControlFirstStep(PetscMin(k, step->limit), size, rate), ts->adapt->always_accept ? ts->adapt->dt_min : 0));
    if (!step->binding) ts->time_step = PetscMin(ts->time_step, PetscMax(k, ts->adapt->dt_min));
  }
  PaceStart(&lmm->pace, k, rate, lmm->controlled);
  lmm->history.p.h = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartFromPast(TS ts)
{
  TS_IMEXLMM *lmm  = (TS_IMEXLMM *)ts->data;
  SplitPlan   plan = {.k = lmm->past.spacing, .demand.order = lmm->chooser.request.order, .parameters = lmm->chooser.now.parameters};

  PetscFunctionBegin;
  PetscCheck(lmm->past.n >= plan.demand.order - 1, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_SIZ,
             "Order %" PetscInt_FMT " needs %" PetscInt_FMT " past values, but TSIMEXLMMSetPastValues() was given %" PetscInt_FMT, plan.demand.order,
             plan.demand.order - 1, lmm->past.n);
  PaceStartFromPast(&lmm->pace, plan.k);
  PaceGains(&lmm->pace, plan.l, plan.m);
  PetscCall(SplitStartFromPast(lmm->split, &plan, lmm->past.value, &lmm->history));
  PetscCall(DataDropPastValues(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under error control the pace picks the order, if nothing ties the parameters to one */
static PetscErrorCode ChooseOrder(TS ts)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  Chooser    *chooser = &lmm->chooser;
  PetscInt    order;

  PetscFunctionBegin;
  chooser->orderfree = (PetscBool)(lmm->orderfree && lmm->controlled && ChoiceIsFree(chooser) && lmm->past.spacing == 0);
  order              = chooser->orderfree ? IMEXLMM_MAX_ORDER : DEFAULT_ORDER;
  if (!lmm->orderfree || order == chooser->request.order) PetscFunctionReturn(PETSC_SUCCESS);
  chooser->request.order = order;
  chooser->chosen        = PETSC_FALSE;
  PetscCall(DataFitVectors(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(TS ts, PetscBool *ok)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  Chooser    *chooser = &lmm->chooser;
  SplitReport report  = {.domain = 0};

  PetscFunctionBegin;
  PetscCall(SplitExamine(lmm->split, ChoiceUsesCallback(chooser), &lmm->history, &report));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &report, sizeof(report) / sizeof(PetscReal), MPIU_REAL, MPIU_MAX, chooser->comm));
  *ok = (PetscBool)(report.sizes.nonfinite == 0 && report.domain == 0);
  if (*ok && ChoiceUsesCallback(chooser)) PetscCall(RetuneTakeBounds(chooser, ts->ptime, &report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It fails if the equation cannot be evaluated at the solution */
PetscErrorCode StartHistory(TS ts, Step *step, PetscBool *ok)
{
  TS_IMEXLMM     *lmm     = (TS_IMEXLMM *)ts->data;
  History        *history = &lmm->history;
  Chooser        *chooser = &lmm->chooser;
  const Moment    moment  = {ts->ptime, ts->time_step, history->uprev, lmm->controlled, PETSC_TRUE, NULL};
  const PetscBool again   = (PetscBool)(step->cold && lmm->owed == SOLUTION_OURS); /* within this step, from a state whose constraints have been settled */
  SplitTreatment  treatment;
  PetscBool       changed = PETSC_FALSE;

  PetscFunctionBegin;
  step->cold = (PetscBool)(lmm->past.spacing == 0);
  PetscCall(ChooseOrder(ts));
  PetscCall(HistoryClear(history, ts->ptime, again ? history->uprev : ts->vec_sol));
  PetscCall(RecordClear(&lmm->record, ts->ptime, again ? NULL : ts->vec_sol));
  if (lmm->owed != SOLUTION_OURS)
    PetscCall(SplitSetUp(lmm->split, ts->ptime, history->uprev, ts->time_step, (PetscBool)(lmm->owed == SOLUTION_NEW), step->cold ? history : NULL, &changed));
  if (changed) ChoiceForget(chooser);
  if (!again) PetscCall(PositivityCheck(lmm->split, ts->ptime, ts->vec_sol));
  if (step->jumped && !step->projected && SplitGetEquation(lmm->split)->unknowns) {
    ts->time_step = step->first, step->limit = PETSC_MAX_REAL;
    PetscCall(SplitProject(lmm->split, history, ts->time_step));
  }
  step->projected = step->jumped;
  treatment       = SplitGetTraits(lmm->split).treatment;
  PetscCall(Examine(ts, ok));
  if (!*ok) PetscFunctionReturn(PETSC_SUCCESS);
  if (!chooser->chosen || ChoiceUsesCallback(chooser)) PetscCall(ChoiceMake(chooser, &moment));
  if (SplitGetTraits(lmm->split).treatment != treatment) PetscCall(Examine(ts, ok));
  lmm->pace = (Pace){.scheme = ChoiceGetScheme(chooser)};
  PetscCall(step->cold ? StartCold(ts, step) : StartFromPast(ts));
  if (step->first == 0) step->first = ts->time_step;
  PetscCall(ScratchTrim(&lmm->scratch));
  history->valid = PETSC_TRUE;
  lmm->owed = step->solution = SOLUTION_OURS;
  PetscFunctionReturn(PETSC_SUCCESS);
}
