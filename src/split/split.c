/* The life of a split, and which kind an equation gets. */
#include "splitimpl.h"

PetscErrorCode SplitCreate(TS ts, Scratch *scratch, Notices *notices, Split *split)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(split));
  (*split)->equation.ts      = ts;
  (*split)->equation.scratch = scratch;
  (*split)->notices          = notices;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps what the user has set */
PetscErrorCode SplitReset(Split split)
{
  PetscFunctionBegin;
  PetscCall(NewtonReset(split));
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

SplitTraits SplitGetTraits(Split split)
{
  const Equation *eq = &split->equation;

  return (SplitTraits){(PetscBool)(split->kind && split->kind->splits && eq->hasG), (PetscBool) !!eq->bounds, eq->unitmass, eq->mask};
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

/* Whether the equation is still the one that was probed */
PetscErrorCode SplitIsCurrent(Split split, PetscBool *current)
{
  TS        ts = split->equation.ts;
  Signature now;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &ts->dm));
  PetscCall(TSGetSNES(ts, &ts->snes));
  PetscCall(EquationGetSignature(&split->equation, &now));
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
  PetscCall(NewtonReset(split));
  split->kind = NULL;
  if (split->constrained) {
    PetscCheck(!eq->solve, PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_SUP,
               "G takes part in an algebraic constraint, which cannot be explicit: move those rows of G into F");
    PetscCall(NoticeGive(split->notices, NOTICE_CONSTRAINT, "G takes part in an algebraic constraint, so all of it is treated implicitly, as by TSBDF",
                         "To keep the split, move those rows of G into F"));
    eq->held = 0;
  }
  split->kind      = KindFor(eq, split->constrained);
  eq->ts->usessnes = (PetscBool)!split->kind->direct;
  if (eq->ts->usessnes) PetscCall(GridsAttach(split));
  if (split->kind->setup) PetscCall((*split->kind->setup)(split, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Probes the equation at a start. Unless it is to be taken `anew`, what was learnt of it stays. *changed tells whether it splits otherwise now. */
PetscErrorCode SplitSetUp(Split split, PetscReal t, Vec U, PetscBool anew, PetscBool *changed)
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
  if (*changed) {
    split->constrained = PETSC_FALSE;
    eq->held           = 0;
    if (eq->mask && eq->hasG) PetscCall(ProbeConstraints(eq, t, U, &split->constrained));
    PetscCall(Install(split, t, U));
  }
  PetscCall(EquationGetSignature(eq, &split->signature));
  split->outdated = PETSC_FALSE;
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

  return (SplitMemory){(PetscInt)(split->kind ? split->kind->form : FORM_SPLIT), newton->changes, newton->constant, split->equation.held,
                       newton->jacobianshift};
}

PetscBool SplitMemoryIsSound(const SplitMemory *memory)
{
  return (PetscBool)(memory->form >= FORM_SPLIT && memory->form <= FORM_IMPLICIT);
}

/* Takes up a saved run at its state. If the history cannot serve this equation, it does not fit. */
PetscErrorCode SplitResume(Split split, const SplitMemory *memory, PetscReal t, Vec U, PetscBool *fits)
{
  Equation *eq = &split->equation;

  PetscFunctionBegin;
  PetscCall(SplitSetUp(split, t, U, PETSC_TRUE, fits));
  PetscCheck((memory->form == FORM_NAMED) == (split->kind->form == FORM_NAMED) && (eq->hasF || memory->form != FORM_SPLIT),
             PetscObjectComm((PetscObject)eq->ts), PETSC_ERR_FILE_UNEXPECTED,
             "The checkpoint is of a problem that was split in another way: run the problem that was saved");
  if (eq->mask && eq->hasG) {
    split->constrained = (PetscBool)(memory->form == FORM_IMPLICIT);
    eq->held           = memory->held;
    PetscCall(Install(split, t, U));
  }
  *fits                       = (PetscBool)(memory->form == (PetscInt)split->kind->form);
  split->newton.jacobianshift = memory->jacobianshift;
  split->newton.changes       = memory->changes;
  split->newton.constant      = memory->constant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitView(Split split, PetscViewer viewer)
{
  const Equation *eq = &split->equation;

  PetscFunctionBegin;
  if (!split->kind) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "problem: %s%s%s%s%s\n", split->kind->description, eq->unitmass ? "" : "; mass matrix",
                                   eq->mask ? "; algebraic rows" : "", eq->held > 0 ? ", with G held at 0" : "", split->kind->direct ? "; direct solver" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}
