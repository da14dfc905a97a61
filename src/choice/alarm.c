/* The corrections have grown: whether the parameters are to blame, and what takes their place. */
#include "choiceimpl.h"

#define CHECK_STEPS    6
#define BOUNDS_SLACK   0.1 /* the sketch has to be this far outside the user's bounds to contradict them */
#define SAME_PARAMETER 0.03
#define PATIENCE       2 /* guarantees that may fail before the Jacobian takes over, as the spectrum is plainly on the move */

/* Whether a sketch finds a rate outside the range that the parameters were chosen for. It sees the stiff modes only. */
static PetscErrorCode RangeIsContradicted(Chooser *chooser, const Moment *moment, PetscBool *contradicted)
{
  const Choice    *now    = &chooser->now;
  const PetscReal  center = (now->dmin + now->dmax) / 2, slack = ChoiceUsesBounds(chooser) ? BOUNDS_SLACK : SAME_PARAMETER;
  IMEXLMMModeBound bound;
  Pencil           pencil;
  PetscBool        ok;

  PetscFunctionBegin;
  PetscCall(PencilCreate(chooser, moment, &pencil));
  PetscCall(LinearizationCanApproach(&pencil.lin, &ok));
  if (ok) PetscCall(SketchBound(&pencil, SharpShift(chooser->request.order), center, CHECK_STEPS, &bound, &ok));
  PetscCall(PencilDestroy(&pencil));
  *contradicted =
    ok ? (PetscBool)(center - bound.lo > (1 + slack) * now->dmax || center - bound.hi < now->dmin - slack * center || bound.im > BOUNDS_SLACK * center)
       : (PetscBool)!ChoiceUsesBounds(chooser);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A function of the user's may simply not have been asked lately */
static PetscErrorCode AskBounds(Chooser *chooser, const Moment *moment)
{
  SplitReport report = {.domain = 0};

  PetscFunctionBegin;
  PetscCall(SplitAskBounds(chooser->split, moment->time, moment->state, &report));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &report, sizeof(report) / sizeof(PetscReal), MPIU_REAL, MPIU_MAX, chooser->comm));
  PetscCall(RetuneTakeBounds(chooser, moment->time, &report));
  PetscCall(RetuneFromBounds(chooser, moment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Distrust(Chooser *chooser, const Moment *moment)
{
  char cause[160];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(cause, sizeof(cause), "at t = %g the spectrum of the split is outside the given bounds [%g, %g]", (double)moment->time,
                          (double)chooser->now.dmin, (double)chooser->now.dmax));
  PetscCall(NoticeGive(chooser->notices, NOTICE_BOUNDS, cause, "It is estimated from here on; correct the bounds, or leave them out"));
  chooser->now.distrust = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the new parameters are the more cautious ones. Otherwise the old ones were not to blame, even if they are replaced. */
static PetscBool IsSafer(const IMEXLMMParameters *before, const IMEXLMMParameters *after)
{
  return (PetscBool)(after->delta < (1 - SAME_PARAMETER) * before->delta || after->sigma > (1 + SAME_PARAMETER) * before->sigma);
}

/* *mended tells whether they were. The treatment of the split may have changed then. */
PetscErrorCode AlarmAnswer(Chooser *chooser, const Moment *moment, PetscBool *mended)
{
  Choice                 *now     = &chooser->now;
  const IMEXLMMParameters before  = now->parameters;
  PetscBool               suspect = PETSC_TRUE, allowed;

  PetscFunctionBegin;
  now->alarm = *mended = PETSC_FALSE;
  if (!SplitGetTraits(chooser->split).hasexplicit) PetscFunctionReturn(PETSC_SUCCESS);
  if (ChoiceUsesCallback(chooser)) PetscCall(AskBounds(chooser, moment));
  *mended = (PetscBool)(IsSafer(&before, &now->parameters) || !SplitGetTraits(chooser->split).hasexplicit);
  if (!*mended) {
    if (now->dmax > 0) PetscCall(RangeIsContradicted(chooser, moment, &suspect));
    if (suspect && ChoiceUsesBounds(chooser)) PetscCall(Distrust(chooser, moment));
    if (suspect) PetscCall(ChoiceMake(chooser, moment));
    if (suspect) PetscCall(RetuneFromBounds(chooser, moment));
    *mended = (PetscBool)(IsSafer(&before, &now->parameters) || !SplitGetTraits(chooser->split).hasexplicit);
  }
  if (SplitGetTraits(chooser->split).hasexplicit) now->established = moment->time;
  if (!*mended) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WholeIsAllowed(chooser, &allowed));
  if (++now->withdrawn > PATIENCE && allowed && SplitGetTraits(chooser->split).hasexplicit && !SplitGetTraits(chooser->split).direct &&
      !ChoiceUsesCallback(chooser)) {
    PetscCall(PetscStrncpy(chooser->note, "the spectrum of the application's split keeps changing", sizeof(chooser->note)));
    PetscCall(WholeTake(chooser, moment, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
