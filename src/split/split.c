/* The life of a split, and which kind an equation gets. */
#include "splitimpl.h"

PetscErrorCode SplitCreate(TS ts, Scratch *scratch, Notices *notices, Split *split)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(split));
  (*split)->equation.ts      = ts;
  (*split)->equation.scratch = scratch;
  (*split)->notices          = notices;
  (*split)->usejacobian      = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetSolver(Split split)
{
  PetscFunctionBegin;
  PetscCall(NewtonReset(split));
  PetscCall(LaggedReset(split));
  PetscCall(SourceReset(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps what the user has set */
PetscErrorCode SplitReset(Split split)
{
  PetscFunctionBegin;
  PetscCall(ForgetSolver(split));
  PetscCall(GridsDetach(split));
  PetscCall(VecDestroy(&split->equation.mask));
  split->kind = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitDestroy(Split *split)
{
  PetscFunctionBegin;
  PetscCall(SplitReset(*split));
  PetscCall(MatDestroy(&(*split)->equation.A0));
  PetscCall(PetscFree(*split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitSetOperator(Split split, Mat A0)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)A0));
  PetscCall(MatDestroy(&split->equation.A0));
  split->equation.A0 = A0;
  split->outdated    = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SplitSetSolve(Split split, TSIMEXLMMSolveFn *solve, void *ctx)
{
  split->equation.solve    = solve;
  split->equation.solvectx = ctx;
  split->outdated          = PETSC_TRUE;
}

void SplitSetBounds(Split split, TSIMEXLMMBoundsFn *bounds, void *ctx)
{
  split->equation.bounds    = bounds;
  split->equation.boundsctx = ctx;
  split->outdated           = PETSC_TRUE;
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

  return (SplitTraits){(PetscBool)(split->kind && split->kind->splits && eq->hasG),
                       (PetscBool) !!eq->bounds,
                       (PetscBool) !!eq->solve,
                       split->treatment,
                       split->lagged.memory.drifting,
                       eq->unitmass,
                       eq->mask};
}

PetscErrorCode SplitRefuseUnsupported(TS ts)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)ts);
  DM        dm;
  DMTS      callbacks;
  PetscBool transient;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCall(TSHasTransientVariable(ts, &transient));
  PetscCheck(!callbacks->ops->i2function, comm, PETSC_ERR_SUP,
             "TSIMEXLMM does not support the second-order form of TSSetI2Function(): write it as a first-order system, or use -ts_type alpha2");
  PetscCheck(!transient, comm, PETSC_ERR_SUP, "TSIMEXLMM does not support a transient variable (TSSetTransientVariable()): use -ts_type bdf");
  PetscCheck(!ts->adjoint_solve && !ts->vecs_sensi && !ts->forward_solve && !ts->quadraturets, comm, PETSC_ERR_SUP,
             "TSIMEXLMM does not support adjoints, forward sensitivities or their quadratures: use -ts_type theta or rk");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSignature(Split split, Signature *signature)
{
  PetscBool newton, plain;

  PetscFunctionBegin;
  PetscCall(EquationGetSignature(&split->equation, signature));
  PetscCall(BorrowIsPlain(split, &newton, &plain));
  signature->plainsolver = plain;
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

/* The application has had its turn, and may have caught an error of ours */
PetscErrorCode SplitBeginStep(Split split)
{
  PetscFunctionBegin;
  split->equation.entered = PETSC_FALSE;
  PetscCall(NewtonRecover(split));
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
  eq->hasF = (PetscBool) !!callbacks->ops->ifunction;
  eq->hasG = (PetscBool) !!callbacks->ops->rhsfunction;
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

  PetscFunctionBegin;
  PetscCall(ForgetSolver(split));
  split->kind = NULL;
  if (split->constrained) {
    PetscCheck(!eq->solve, PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_SUP,
               "G takes part in an algebraic constraint, which cannot be explicit: move those rows of G into F");
    PetscCall(NoticeGive(split->notices, NOTICE_CONSTRAINT, "G takes part in an algebraic constraint, so all of it is treated implicitly, as by TSBDF",
                         "To keep the split, move those rows of G into F"));
    eq->held = 0;
  }
  split->kind = split->own = KindFor(eq, split->constrained);
  split->treatment         = SPLIT_AS_GIVEN;
  eq->ts->usessnes         = (PetscBool)!split->kind->direct;
  if (eq->ts->usessnes) PetscCall(GridsAttach(split));
  if (split->kind->setup) PetscCall((*split->kind->setup)(split, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds what G does on the algebraic rows, at a state that satisfies the constraints of F, and lets a start begin from a consistent one */
static PetscErrorCode Constrain(Split split, PetscReal t, Vec U, const SplitCold *cold)
{
  Equation *eq = &split->equation;
  Vec       X;
  PetscBool data = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &X));
  PetscCall(cold ? SettleConstraints(split, cold, PETSC_FALSE, X) : VecCopy(U, X));
  PetscCall(ProbeConstraints(eq, t, X, &split->constrained, &data));
  if (split->constrained) PetscCall(Install(split, t, U));
  else if (cold) {
    if (data) PetscCall(SettleConstraints(split, cold, PETSC_TRUE, X));
    PetscCall(HistoryClear(cold->history, t, X));
  }
  PetscCall(ScratchRestore(eq->scratch, &X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Probes the equation at a start. Unless it is to be taken `anew`, what was learnt of it stays. *changed tells whether it splits otherwise now. */
PetscErrorCode SplitSetUp(Split split, PetscReal t, Vec U, PetscBool anew, const SplitCold *cold, PetscBool *changed)
{
  Equation *eq = &split->equation;
  PetscBool current, masked = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SplitIsCurrent(split, &current));
  *changed = (PetscBool)(anew || !current);
  if (split->newton.hooked && split->newton.hooked != eq->ts->dm) PetscCall(SplitReset(split));
  split->outdated = PETSC_TRUE; /* until all has gone well */
  PetscCall(CheckParts(eq, U));
  eq->unitmass = PETSC_TRUE;
  if (eq->hasF) PetscCall(ProbeMass(eq, t, U, &masked));
  else PetscCall(VecDestroy(&eq->mask));
  if (masked) *changed = PETSC_TRUE;
  PetscCall(GetSignature(split, &split->signature));
  if (*changed) {
    split->constrained = PETSC_FALSE;
    eq->held           = 0;
    PetscCall(Install(split, t, U));
  }
  if (eq->mask && eq->hasG && (*changed || (cold && split->kind->splits))) {
    PetscCall(Constrain(split, t, U, cold));
    if (split->constrained) *changed = PETSC_TRUE;
  }
  split->outdated = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitAllows(Split split, SplitTreatment treatment, PetscBool *allowed)
{
  PetscBool newton, plain;

  PetscFunctionBegin;
  PetscCall(BorrowIsPlain(split, &newton, &plain));
  *allowed = (PetscBool)(split->usejacobian && (split->own->direct || (treatment == SPLIT_FROZEN ? plain : newton)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new start must follow. The application's own Jacobian is the first source to be tried, unless G is known to need more. */
PetscErrorCode SplitTreat(Split split, SplitTreatment treatment, PetscBool stiff)
{
  PetscFunctionBegin;
  PetscCall(LaggedReset(split));
  PetscCall(SourceReset(split));
  split->source.type   = stiff || split->equation.held > 0 ? SOURCE_SUMMED : SOURCE_APPLICATION;
  split->treatment     = treatment;
  split->kind          = treatment == SPLIT_FROZEN ? &SplitFrozen : &SplitWhole;
  split->equation.held = 0;
  PetscCall(GridsAttach(split));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  const Newton *newton = &split->newton;

  return (SplitMemory){(PetscInt)(split->kind ? split->own->form : FORM_SPLIT),
                       newton->changes,
                       newton->constant,
                       split->equation.held,
                       newton->jacobianshift,
                       split->treatment,
                       split->source.type,
                       split->lagged.memory,
                       split->lagged.state,
                       split->lagged.V0,
                       split->lagged.fragile};
}

PetscBool SplitMemoryIsSound(const SplitMemory *memory)
{
  return (PetscBool)(memory->form >= FORM_SPLIT && memory->form <= FORM_IMPLICIT && memory->treatment >= SPLIT_AS_GIVEN && memory->treatment <= SPLIT_FROZEN &&
                     memory->source >= SOURCE_APPLICATION && memory->source <= SOURCE_KRYLOV);
}

/* Takes up a saved run at its state. If the history cannot serve this equation, it does not fit. */
PetscErrorCode SplitResume(Split split, const SplitMemory *memory, PetscReal t, Vec U, PetscBool *fits)
{
  Equation *eq = &split->equation;

  PetscFunctionBegin;
  PetscCall(SplitSetUp(split, t, U, PETSC_TRUE, NULL, fits));
  PetscCheck((memory->form == FORM_NAMED) == (split->kind->form == FORM_NAMED) && (eq->hasF || memory->form != FORM_SPLIT),
             PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint is of a problem that was split in another way: run the problem that was saved");
  if (eq->mask && eq->hasG) {
    split->constrained = (PetscBool)(memory->form == FORM_IMPLICIT);
    eq->held           = memory->held;
    PetscCall(Install(split, t, U));
  }
  *fits = (PetscBool)(memory->form == (PetscInt)split->kind->form);
  if (*fits && memory->treatment != SPLIT_AS_GIVEN) PetscCall(SplitAllows(split, (SplitTreatment)memory->treatment, fits));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  if (memory->treatment != SPLIT_AS_GIVEN) PetscCall(SplitTreat(split, (SplitTreatment)memory->treatment, PETSC_FALSE));
  split->source.type    = (SourceType)memory->source;
  split->lagged.memory  = memory->lag;
  split->lagged.fragile = memory->fragile;
  PetscCall(PetscObjectReference((PetscObject)(split->lagged.state = memory->state)));
  PetscCall(PetscObjectReference((PetscObject)(split->lagged.V0 = memory->V0)));
  split->newton.jacobianshift = memory->jacobianshift;
  split->newton.changes       = memory->changes;
  split->newton.constant      = memory->constant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitView(Split split, PetscViewer viewer)
{
  static const char *const sources[] = {"the application's", "the application's, of F and G", "by colouring",
                                        "matrix-free, preconditioned with the implicit part"};
  const Equation          *eq        = &split->equation;
  const PetscBool          partial   = (PetscBool)(split->kind && SourceIsPartial(split));

  PetscFunctionBegin;
  if (!split->kind) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "problem: %s%s%s%s%s\n", split->kind->description, eq->unitmass ? "" : "; mass matrix",
                                   eq->mask ? "; algebraic rows" : "", eq->held > 0 ? ", with G held at 0" : "", split->own->direct ? "; direct solver" : ""));
  if (split->lagged.memory.count || split->treatment != SPLIT_AS_GIVEN)
    PetscCall(PetscViewerASCIIPrintf(viewer, "Jacobian: %s; formed %" PetscInt_FMT " times\n",
                                     partial ? "the application's, of its implicit part" : sources[split->source.type], split->lagged.memory.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
