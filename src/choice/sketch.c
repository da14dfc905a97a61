/* The cheap question: a few Arnoldi steps on (shift M - A0)^-1 G', with the solver that the step uses anyway. Ritz values lie inside
   the spectrum's hull, so the boxes are widened, and the answer is an estimate that the watch on the corrections has to back. */
#include "choiceimpl.h"

#define FIRST_STEPS    4    /* enough for the size of the largest eigenvalue */
#define SECOND_STEPS   6    /* and for both ends of a range, if they are within a factor of 10 or so */
#define MILD_MARGIN    1.3  /* on the first box */
#define END_MARGIN     0.06 /* of its width, at each end of the second */
#define TREND          0.15 /* more on the stiff side, for each guarantee that has been withdrawn */
#define SLOW_SHIFT     0.3  /* in units of 1/step; below it a mode is too slow to go unstable within a few steps */
#define HEADROOM       3    /* under error control, a stiff G is analysed for steps this many times longer. More saves sketches, and lowers delta. */
#define REFINEMENT     1.1  /* the longest mild step is found to this factor */
#define SHORTEST_SHARE 0.02 /* of the step. Beside a direct solver, so many substeps still cost less than Krylov iterations. */
#define SUSPICION      3    /* the weight of a suspect vector over that of the noise. More finds its modes sooner, and the others later. */
#define MOST_COVERED   1024 /* steps up to this many times longer are vouched for, if G is that mild */

typedef struct {
  Pencil   *pencil;
  PetscReal shift, center;
  PetscBool solved;
  Vec       scaled; /* the Arnoldi vectors are in units of their fields, and this is in the application's */
} Sketch;

/* Y = X - (shift M - A0)^-1 (L - center A0) X. The identity keeps GMRES from breaking down where G is constant. */
static PetscErrorCode Apply(Sketch *sketch, Vec X, Vec Y)
{
  const Linearization *lin    = &sketch->pencil->lin;
  const PetscReal      excess = lin->whole ? sketch->center : sketch->center - 1;
  Vec                  B      = sketch->pencil->y;
  PetscBool            solved;

  PetscFunctionBegin;
  if (lin->unit) PetscCall(VecPointwiseMult(sketch->scaled, lin->unit, X));
  if (lin->unit) X = sketch->scaled;
  PetscCall(MatMult(lin->B, X, B));
  if (excess != 0 && lin->M) PetscCall(MatMult(lin->M, X, Y));
  if (excess != 0) PetscCall(VecAXPY(B, -excess * sketch->shift, lin->M ? Y : X));
  if (lin->mask) PetscCall(VecPointwiseMult(B, lin->mask, B));
  PetscCall(LinearizationApproach(lin, sketch->shift, B, Y, &solved));
  PetscCall(VecAXPBY(Y, 1 - excess, -1, X));
  if (lin->mask && excess != 0) { /* the algebraic unknowns get the eigenvalue 0 */
    PetscCall(VecAXPY(Y, -1, X));
    PetscCall(VecPointwiseMult(Y, lin->mask, Y));
    PetscCall(VecAXPY(Y, 1, X));
  }
  if (lin->unit) PetscCall(VecPointwiseDivide(Y, Y, lin->unit));
  if (!solved) sketch->solved = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Sketch(Mat T, Vec X, Vec Y)
{
  Sketch *sketch;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(T, &sketch));
  IMEXLMMCallWithNewStack(Apply(sketch, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetStart(Pencil *pencil)
{
  Vec       suspect = pencil->moment->suspect;
  PetscReal noise, size = 0;

  PetscFunctionBegin;
  PetscCall(VectorSetNoise(pencil->x, 0));
  if (suspect && pencil->lin.unit) PetscCall(VecPointwiseDivide(pencil->w, suspect, pencil->lin.unit));
  if (suspect && pencil->lin.unit) suspect = pencil->w;
  if (suspect) PetscCall(VecNorm(suspect, NORM_2, &size));
  if (size > 0 && size < PETSC_INFINITY) {
    PetscCall(VecNorm(pencil->x, NORM_2, &noise));
    PetscCall(VecAXPY(pencil->x, SUSPICION * noise / size, suspect));
  }
  if (pencil->lin.mask) PetscCall(VecPointwiseMult(pencil->x, pencil->lin.mask, pencil->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The box of the Ritz values, and of 0. The shift is in units of 1/step. */
PetscErrorCode SketchBound(Pencil *pencil, PetscReal shift, PetscReal center, PetscInt steps, IMEXLMMModeBound *bound, PetscBool *ok)
{
  Sketch             sketch = {pencil, shift / pencil->moment->step, center, PETSC_TRUE, NULL};
  PetscReal          re[2 * SECOND_STEPS], im[2 * SECOND_STEPS];
  PetscInt           n = 0;
  Mat                T;
  KSP                ksp;
  PC                 pc;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(VectorCreateShell(pencil->x, &sketch, MatMult_Sketch, &T));
  PetscCall(KSPCreate(pencil->chooser->comm, &ksp));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(ksp, steps + 1));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetOperators(ksp, T, T));
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, steps));
  PetscCall(KSPSetComputeEigenvalues(ksp, PETSC_TRUE));
  PetscCall(SetStart(pencil));
  if (pencil->lin.unit) PetscCall(VecDuplicate(pencil->x, &sketch.scaled));
  PetscCall(KSPSolve(ksp, pencil->x, pencil->w));
  PetscCall(VecDestroy(&sketch.scaled));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *ok = (PetscBool)(sketch.solved && (reason > 0 || reason == KSP_DIVERGED_ITS));
  if (*ok) PetscCall(KSPComputeEigenvalues(ksp, 2 * SECOND_STEPS, re, im, &n));
  *bound = (IMEXLMMModeBound){center, shift, 0, 0, 0};
  for (PetscInt i = 0; i < n; i++) {
    bound->lo = PetscMin(bound->lo, 1 - re[i]);
    bound->hi = PetscMax(bound->hi, 1 - re[i]);
    bound->im = PetscMax(bound->im, PetscAbsReal(im[i]));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&T));
  PetscCall(PetscInfo(pencil->chooser->spectrum, "Sketch at shift %g and center %g: [%g, %g] x %g\n", (double)shift, (double)center, (double)bound->lo,
                      (double)bound->hi, (double)bound->im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static IMEXLMMModeBound Scaled(IMEXLMMModeBound bound, PetscReal factor)
{
  return (IMEXLMMModeBound){bound.center, bound.shift, factor * bound.lo, factor * bound.hi, factor * bound.im};
}

/* The box grows no faster than the step */
static PetscBool IsMild(PetscInt order, IMEXLMMModeBound bound, PetscReal factor)
{
  const IMEXLMMModeBound wider = Scaled(bound, MILD_MARGIN * factor);

  return IMEXLMMStepIsStable(order, 1, 1, 1, &wider, STEP_GROWTH);
}

static PetscErrorCode ChooseAtStep(Pencil *pencil, Candidate *choice, SketchFinding *finding)
{
  const ChoiceRequest *request = &pencil->chooser->request;
  const PetscReal      trend   = TREND * (PetscReal)PetscMin(pencil->chooser->now.withdrawn, 2);
  const PetscReal      reach   = pencil->moment->controlled ? HEADROOM : 1;
  IMEXLMMModeBound     bounds[2];
  PetscReal            factor = 1, center, lowest, width;
  PetscBool            ok;

  PetscFunctionBegin;
  *finding = SKETCH_STIFF;
  PetscCall(SketchBound(pencil, SharpShift(request->order), 1, FIRST_STEPS, &bounds[0], &ok));
  if (!ok) PetscFunctionReturn(PETSC_SUCCESS);
  if (IsMild(request->order, bounds[0], 1)) {
    *finding = SKETCH_MILD;
    while (factor < MOST_COVERED && IsMild(request->order, bounds[0], 2 * factor)) factor *= 2;
    while (factor < MOST_COVERED && IsMild(request->order, bounds[0], REFINEMENT * factor)) factor *= REFINEMENT;
    choice->parameters.delta = choice->parameters.sigma = 1;
    choice->guarantee                                   = TSIMEXLMM_GUARANTEE_STEP;
    choice->covered                                     = factor * pencil->moment->step;
    PetscCall(PetscStrncpy(choice->note, "G is not stiff at this step", sizeof(choice->note)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  center = PetscMax(1 - (bounds[0].lo + bounds[0].hi) / 2, 0.1);
  PetscCall(SketchBound(pencil, SLOW_SHIFT / reach / PetscMax(center, 1), center, SECOND_STEPS, &bounds[1], &ok));
  if (!ok) PetscFunctionReturn(PETSC_SUCCESS);
  choice->covered = reach * pencil->moment->step;
  for (PetscInt i = 0; i < 2; i++) bounds[i].shift *= reach;                                                  /* the same bounds, in units of the longer step */
  if (!pencil->chooser->now.withdrawn && IMEXLMMStepIsStable(request->order, 1, 1, 2, bounds, STEP_GROWTH)) { /* worth a try, as it is the most accurate */
    choice->parameters.delta = choice->parameters.sigma = 1;
    choice->guarantee                                   = TSIMEXLMM_GUARANTEE_STEP;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  width     = bounds[1].hi - bounds[1].lo;
  lowest    = center - bounds[1].hi;
  bounds[0] = Scaled(bounds[0], MILD_MARGIN + trend);
  bounds[0].im /= MILD_MARGIN;
  bounds[1].lo -= END_MARGIN * width + trend * (bounds[1].center - bounds[1].lo);
  bounds[1].hi += END_MARGIN * width / 2;
  bounds[1].im *= 1 + END_MARGIN + trend;
  if (IMEXLMMChooseForStep(request->order, request->gap, 2, bounds, STEP_GROWTH, SKETCHED_DELTA, &choice->parameters.delta, &choice->parameters.sigma)) {
    choice->guarantee = TSIMEXLMM_GUARANTEE_STEP;
    choice->excess    = choice->parameters.sigma / PetscMax(lowest, SKETCHED_DELTA * SKETCHED_DELTA * center) - 1;
  } else if (pencil->lin.direct) {
    PetscReal delta = PETSC_DECIDE, sigma = PETSC_DECIDE;

    bounds[0].im = bounds[1].im = 0;
    if (IMEXLMMChooseForStep(request->order, request->gap, 2, bounds, STEP_GROWTH, SKETCHED_DELTA, &delta, &sigma)) *finding = SKETCH_OSCILLATING;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a request that leaves both parameters free. Unless G is mild, the candidate is a rough one or none. Against oscillations a
   direct solver is a poor preconditioner: the iterations would grow in proportion to the step, so shorter steps are the better way.
   A cap that a fixed step has shown to be needed only falls, as the modes that called for it have died out since. */
PetscErrorCode SketchChoose(Pencil *pencil, Candidate *choice, SketchFinding *finding)
{
  const Moment   *asked   = pencil->moment;
  const Choice   *now     = &pencil->chooser->now;
  const PetscBool earned  = (PetscBool)(now->capped && now->withdrawn && !asked->controlled);
  Moment          shorter = *asked;
  Pencil          trial   = *pencil;
  SketchFinding   there;

  PetscFunctionBegin;
  trial.moment = &shorter;
  if (earned) shorter.step = PetscMin(asked->step, now->covered);
  PetscCall(ChooseAtStep(&trial, choice, finding));
  for (there = *finding; there == SKETCH_OSCILLATING && shorter.step > SHORTEST_SHARE * asked->step;) {
    shorter.step /= 2;
    PetscCall(ChooseAtStep(&trial, choice, &there));
  }
  choice->capped = (PetscBool)((earned || shorter.step < asked->step) && choice->guarantee != TSIMEXLMM_GUARANTEE_NONE);
  if (earned) choice->covered = PetscMin(choice->covered, now->covered);
  if (choice->capped)
    PetscCall(PetscStrncpy(choice->note, "G oscillates too fast for longer steps, so those are shortened or cut into substeps", sizeof(choice->note)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
