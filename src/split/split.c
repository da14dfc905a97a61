/* The life of a split, and which kind an equation gets. */
#include "splitimpl.h"

PetscErrorCode SplitCreate(TS ts, Scratch *scratch, Notices *notices, Record *record, Split *split)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(split));
  (*split)->equation    = (Equation){.ts = ts, .scratch = scratch, .solver = &(*split)->jacobian};
  (*split)->jacobian    = (Jacobian){.eq = &(*split)->equation};
  (*split)->corrector   = (Corrector){.eq = &(*split)->equation, .jac = &(*split)->jacobian};
  (*split)->notices     = notices;
  (*split)->record      = record;
  (*split)->usejacobian = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetSolver(Split split)
{
  PetscFunctionBegin;
  PetscCall(CorrectorRecover(&split->corrector));
  PetscCall(BorrowReset(&split->jacobian));
  PetscCall(JacobianReset(&split->jacobian));
  split->corrector.memory = split->before = (CorrectorMemory){0};
  split->corrector.newton                 = (Newton){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps what the user has set */
PetscErrorCode SplitReset(Split split)
{
  Equation *eq = &split->equation;
  PetscFunctionBegin;
  PetscCall(ForgetSolver(split));
  PetscCall(GridsDetach(eq));
  for (Vec *const *v = (Vec *const[]){&eq->mass, &eq->mask, &eq->unknowns, &eq->held, &split->positivity.chosen, NULL}; *v; v++) PetscCall(VecDestroy(*v));
  split->kind = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitDestroy(Split *split)
{
  PetscFunctionBegin;
  PetscCall(SplitReset(*split));
  PetscCall(MatDestroy(&(*split)->equation.A0));
  PetscCall(ISDestroy(&(*split)->positivity.unknowns));
  PetscCall(PetscFree((*split)->positivity.fields));
  PetscCall(PetscFree(*split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Equation *SplitGetEquation(Split split)
{
  return &split->equation;
}

/* For a setter */
Equation *SplitEditEquation(Split split)
{
  split->outdated = PETSC_TRUE;
  return &split->equation;
}

Corrector *SplitGetCorrector(Split split)
{
  return &split->corrector;
}

Positivity *SplitGetPositivity(Split split)
{
  return &split->positivity;
}

void SplitSetUseJacobian(Split split, PetscBool use)
{
  if (use != split->usejacobian) split->outdated = PETSC_TRUE;
  split->usejacobian = use;
}

PetscBool SplitGetUseJacobian(Split split)
{
  return split->usejacobian;
}

SplitTraits SplitGetTraits(Split split)
{
  const Equation *eq = &split->equation;

  return (SplitTraits){(PetscBool)(split->kind && split->kind->part != PART_ALL && eq->hasG), (PetscBool) !!eq->bounds, (PetscBool) !!eq->solve,
                       split->treatment};
}

PetscErrorCode SplitRefuseUnsupported(TS ts)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)ts);
  DM       dm;
  DMTS     callbacks;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCheck(!callbacks->ops->i2function, comm, PETSC_ERR_SUP,
             "TSIMEXLMM does not support the second-order form of TSSetI2Function(): write it as a first-order system, or use -ts_type alpha2");
  PetscCheck(!ts->vecs_sensi2, comm, PETSC_ERR_SUP, "TSIMEXLMM does not support the Hessian products of TSSetCostHessianProducts(): use -ts_type theta or rk");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSignature(Split split, Signature *signature)
{
  PetscBool newton, plain;

  PetscFunctionBegin;
  PetscCall(EquationGetSignature(&split->equation, signature));
  PetscCall(CorrectorExamine(split->equation.ts->snes, (PetscBool)(split->equation.ts->problem_type == TS_LINEAR), &newton, &plain));
  signature->solver = !split->usejacobian ? 0 : plain ? 2 : newton ? 1 : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the equation is still the one that was probed */
PetscErrorCode SplitIsCurrent(Split split, PetscBool *current)
{
  TS        ts = split->equation.ts;
  Signature now;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &ts->dm));
  PetscCall(TSGetSNES(ts, &ts->snes));
  PetscCall(GetSignature(split, &now));
  *current = (PetscBool)(split->kind && !split->outdated && !memcmp(&now, &split->signature, sizeof(now)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckParts(Equation *eq, Vec U)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)eq->ts);
  DMTS     callbacks;
  PetscInt N, rows, columns;

  PetscFunctionBegin;
  PetscCall(SplitRefuseUnsupported(eq->ts));
  PetscCall(DMGetDMTS(eq->ts->dm, &callbacks));
  eq->hasF      = (PetscBool) !!callbacks->ops->ifunction;
  eq->hasG      = (PetscBool) !!callbacks->ops->rhsfunction;
  eq->transient = (PetscBool) !!callbacks->ops->transientvar;
  PetscCheck(!eq->transient || (eq->hasF && !eq->solve), comm, PETSC_ERR_ARG_INCOMP,
             "A transient variable needs an F that takes its derivative, and is not linear: call TSSetIFunction(), and give no direct solver");
  PetscCheck(eq->hasF || eq->hasG, comm, PETSC_ERR_ARG_WRONGSTATE, "There is no equation: call TSSetIFunction(), TSSetRHSFunction() or both");
  PetscCheck(!eq->A0 || !eq->hasF, comm, PETSC_ERR_ARG_INCOMP,
             "The implicit part is given twice: use either TSSetIFunction() or TSIMEXLMMSetImplicitOperator()");
  PetscCheck(!eq->solve || eq->A0 || eq->hasF, comm, PETSC_ERR_ARG_INCOMP,
             "There is a direct solver but no implicit part: call TSSetIFunction() or TSIMEXLMMSetImplicitOperator() too");
  if (!eq->A0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(U, &N));
  PetscCall(MatGetSize(eq->A0, &rows, &columns));
  PetscCheck(rows == N && columns == N, comm, PETSC_ERR_ARG_SIZ,
             "The named A0 is %" PetscInt_FMT " x %" PetscInt_FMT ", and there are %" PetscInt_FMT
             " unknowns: call TSIMEXLMMSetImplicitOperator() with one of that size",
             rows, columns, N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const SplitKind *KindFor(const Equation *eq, PetscBool constrained)
{
  if (eq->A0) return eq->solve ? &SplitPlain : &SplitNamed;
  if (eq->solve) return &SplitDirect;
  return eq->hasF && !constrained ? &SplitGiven : &SplitWhole;
}

/* Takes the kind that the equation now calls for */
static PetscErrorCode Install(Split split, PetscReal t, Vec U)
{
  Equation *eq = &split->equation;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(ForgetSolver(split));
  split->kind = NULL;
  if (split->constrained) {
    PetscCheck(!eq->solve, PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_SUP,
               "G takes part in an algebraic constraint, which cannot be explicit: move those rows of G into F");
    PetscCall(NoticeGive(split->notices, NOTICE_CONSTRAINT, "G takes part in an algebraic constraint, so all of it is treated implicitly, as by TSBDF",
                         "To keep the split, move those rows of G into F"));
    PetscCall(VecDestroy(&eq->held));
  }
  split->kind      = KindFor(eq, split->constrained);
  split->treatment = SPLIT_AS_GIVEN;
  eq->own          = split->kind->part;
  eq->filledshift  = 0;
  eq->ts->usessnes = (PetscBool)!eq->solve;
  if (eq->solve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GridsAttach(eq));
  if (eq->A0) PetscCall(OperatorCreateScaled(eq->A0, U, -1, 1, &P));
  PetscCall(eq->A0 ? BorrowUseOperators(&split->jacobian, P, BorrowFormJacobian) : ColouringSetUp(&split->jacobian, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds what G does on the algebraic rows, at a state that satisfies the constraints of F, and lets a `cold` start begin from a consistent one */
static PetscErrorCode Constrain(Split split, PetscReal t, Vec U, PetscReal step, History *cold)
{
  Equation *eq = &split->equation;
  Vec       X, near, noise, unit;
  PetscReal reach;
  PetscBool data = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X, &near, &noise));
  PetscCall(cold ? SettleConstraints(split, cold, step, PETSC_FALSE, X) : VecCopy(U, X));
  PetscCall(UnitsForDifferences(eq, t, X, step, &unit));
  PetscCall(DifferenceFindBase(eq, X, unit, near, &reach));
  PetscCall(VectorSetNoise(noise, 1));
  if (unit) PetscCall(VecPointwiseMult(noise, unit, noise));
  PetscCall(VecDestroy(&unit));
  PetscCall(VecAXPY(near, reach, noise));
  PetscCall(ProbeConstraints(eq, t, X, near, &split->constrained, &data));
  if (cold && (split->constrained || data)) RecordDrop(split->record, ENTRY_SETTLE);
  if (split->constrained) PetscCall(Install(split, t, U));
  else if (cold) {
    if (data) PetscCall(SettleConstraints(split, cold, step, PETSC_TRUE, X));
    PetscCall(HistoryClear(cold, t, X));
  }
  PetscCall(ScratchRestore(eq->scratch, &X, &near, &noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mass matrix, for which a first idea of the sizes of the fields will do */
static PetscErrorCode Probe(Equation *eq, PetscReal t, Vec U, PetscReal step, PetscBool anew, PetscBool *masked)
{
  Vec T;

  PetscFunctionBegin;
  if (anew) PetscCall(UnitsStart(eq, U));
  PetscCall(ScratchGet(eq->scratch, &T));
  PetscCall(WeightsTolerance(eq, U, T));
  PetscCall(ProbeStructure(eq, t, U, T, 1 / step, masked));
  PetscCall(ScratchRestore(eq->scratch, &T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Probes the equation, at a start if that is `cold`. Unless it is to be taken `anew`, what was learnt of it stays. *changed tells whether it splits otherwise now. */
PetscErrorCode SplitSetUp(Split split, PetscReal t, Vec U, PetscReal step, PetscBool anew, History *cold, PetscBool *changed)
{
  Equation *eq = &split->equation;
  PetscBool current, masked = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SplitIsCurrent(split, &current));
  *changed = (PetscBool)(anew || !current);
  if (eq->hooked && eq->hooked != eq->ts->dm) PetscCall(SplitReset(split));
  split->outdated = PETSC_TRUE; /* until all has gone well */
  PetscCall(CheckParts(eq, U));
  PetscCall(Probe(eq, t, U, step, *changed, &masked));
  if (masked) *changed = PETSC_TRUE;
  PetscCall(GetSignature(split, &split->signature));
  split->corrector.plain = (PetscBool)(split->signature.solver == 2);
  if (*changed) {
    split->constrained = PETSC_FALSE;
    PetscCall(VecDestroy(&eq->held));
    PetscCall(Install(split, t, U));
  }
  if (eq->mask && eq->hasG && (*changed || (cold && split->kind->part != PART_ALL))) {
    PetscCall(Constrain(split, t, U, step, cold));
    if (split->constrained) *changed = PETSC_TRUE;
  }
  PetscCall(UnitsFollow(eq, t, U, step, NULL)); /* only now may G see the state */
  split->outdated = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitAllows(Split split, SplitTreatment treatment, PetscBool *allowed)
{
  *allowed = (PetscBool)((split->usejacobian && split->equation.solve) || split->signature.solver >= (treatment == SPLIT_FROZEN ? 2 : 1));
  return PETSC_SUCCESS;
}

/* A new start must follow. The application's own Jacobian is the first source to be tried, unless G is known to need more or the SNES is to solve with it. */
PetscErrorCode SplitTreat(Split split, SplitTreatment treatment, PetscBool stiff)
{
  Equation *eq = &split->equation;

  PetscFunctionBegin;
  PetscCall(JacobianReset(&split->jacobian));
  split->jacobian.memory.source = stiff || eq->held || !split->corrector.plain ? SOURCE_SUMMED : SOURCE_APPLICATION;
  split->corrector.memory       = (CorrectorMemory){0};
  split->treatment              = treatment;
  split->kind                   = treatment == SPLIT_FROZEN ? &SplitFrozen : &SplitConverged;
  SplitMark(split);
  PetscCall(VecDestroy(&eq->held));
  PetscCall(GridsAttach(eq));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SplitMark(Split split)
{
  JacobianMark(&split->jacobian);
  split->before = split->corrector.memory;
}

/* To the mark, so that a step leaves no trace in the solves after it */
void SplitTakeBack(Split split)
{
  JacobianTakeBack(&split->jacobian);
  split->corrector.memory = split->before;
}

/* After a report of `unfit`: G was held at 0 on the algebraic rows, and has moved away from it. A new start must follow. */
PetscErrorCode SplitRefit(Split split, PetscReal t, Vec U)
{
  PetscFunctionBegin;
  split->constrained = PETSC_TRUE;
  PetscCall(Install(split, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SplitMemory SplitGetMemory(Split split)
{
  const Equation *eq     = &split->equation;
  const Newton   *newton = &split->corrector.newton;

  return (SplitMemory){eq->own, split->treatment, newton->changes, eq->held ? 1 : 0, newton->shift, eq->units, split->jacobian.memory, split->corrector.memory};
}

/* Takes up a saved run at its state. If the history cannot serve this equation, it does not fit. */
PetscErrorCode SplitResume(Split split, const SplitMemory *memory, PetscReal t, Vec U, PetscReal step, PetscBool *fits)
{
  Equation *eq = &split->equation;

  PetscFunctionBegin;
  PetscCall(SplitSetUp(split, t, U, step, PETSC_TRUE, NULL, fits));
  PetscCheck((memory->part == PART_NAMED) == (eq->own == PART_NAMED) && (eq->hasF || memory->part != PART_F), PetscObjectComm((PetscObject)eq->ts),
             PETSC_ERR_FILE_UNEXPECTED, "The checkpoint is of a problem that was split in another way: run the problem that was saved");
  if (eq->mask && eq->hasG) {
    split->constrained = (PetscBool)(memory->part == PART_ALL);
    if (memory->held == 0) PetscCall(VecDestroy(&eq->held));
    PetscCall(Install(split, t, U));
  }
  *fits = (PetscBool)(memory->part == (PetscInt)eq->own && (memory->held == 0) == !eq->held);
  if (*fits && memory->treatment != SPLIT_AS_GIVEN) PetscCall(SplitAllows(split, (SplitTreatment)memory->treatment, fits));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  if (memory->treatment != SPLIT_AS_GIVEN) PetscCall(SplitTreat(split, (SplitTreatment)memory->treatment, PETSC_FALSE));
  if (memory->units.growth > 0) eq->units = memory->units;
  split->jacobian.memory  = memory->jacobian;
  split->corrector.memory = memory->corrector;
  split->corrector.newton = (Newton){.shift = memory->shift, .changes = memory->changes};
  for (PetscInt i = 0; i < 3; i++) PetscCall(PetscObjectReference((PetscObject)memory->jacobian.point[i]));
  SplitMark(split);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitView(Split split, PetscViewer viewer)
{
  static const char *const sources[] = {"the application's", "the application's, of F and G", "by colouring",
                                        "matrix-free, preconditioned with the implicit part"};
  const Equation          *eq        = &split->equation;
  const JacobianMemory    *memory    = &split->jacobian.memory;

  PetscFunctionBegin;
  if (!split->kind) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "problem: %s%s%s%s%s\n", split->kind->description,
                                   eq->transient ? "; transient variable"
                                   : eq->mass    ? "; mass matrix"
                                                 : "",
                                   eq->mask ? "; algebraic rows" : "", eq->held ? ", with G held at 0" : "", eq->solve ? "; direct solver" : ""));
  if (memory->count || split->treatment != SPLIT_AS_GIVEN)
    PetscCall(PetscViewerASCIIPrintf(viewer, "Jacobian: %s%s; formed %" PetscInt_FMT " times\n",
                                     sources[split->jacobian.stored[2] ? SOURCE_COLOURED : memory->source],
                                     memory->source == SOURCE_APPLICATION && eq->own != PART_ALL && eq->hasG ? ", of its implicit part" : "", memory->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a substep that has missed the solution. A Jacobian that was formed on its way may be so large that it passes any residual. */
void SplitDropJacobian(Split split)
{
  if (split->corrector.strayed) split->jacobian.memory.stale = PETSC_TRUE;
}
