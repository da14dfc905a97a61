/* Applications seldom declare their mass matrix or algebraic rows, so these are found by probing. Every verdict is row by row,
   and so the same however the rows are scaled. */
#include "equation.h"

/* Changes of u', in tolerances times the shift */
#define VAST   0x1p140 /* beside which nothing else in F counts, so that any mass shows, to all its digits */
#define MODEST 0x1p6   /* for an F that is not linear in u' */
#define SAME   1e-6    /* two responses that agree so well show the same mass */

typedef struct {
  Equation *eq;
  PetscReal time;
  Vec       U, V, F; /* F may be NULL, where it does not count */
} Base;

/* Y = (F(V + size X) - F(V))/(size X) */
static PetscErrorCode Response(const Base *at, PetscReal size, Vec X, Vec Y)
{
  Vec V;

  PetscFunctionBegin;
  PetscCall(ScratchGet(at->eq->scratch, &V));
  PetscCall(VecWAXPY(V, size, X, at->V));
  PetscCall(EquationPart(at->eq, PART_F, at->time, at->U, V, Y));
  if (at->F) PetscCall(VecAXPY(Y, -1, at->F));
  PetscCall(VecScale(Y, 1 / size));
  PetscCall(VecPointwiseDivide(Y, Y, X));
  PetscCall(ScratchRestore(at->eq->scratch, &V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The response to a smooth and a rough change. If they are the `same`, that is the diagonal; otherwise their sizes are added. */
static PetscErrorCode Compare(const Base *at, PetscReal size, Vec T, Vec mass, Vec smooth, PetscBool *same)
{
  Scratch  *scratch = at->eq->scratch;
  Vec       X, rough;
  PetscReal mismatch;

  PetscFunctionBegin;
  PetscCall(ScratchGet(scratch, &X, &rough));
  PetscCall(VectorSetNoise(X, 0));
  PetscCall(VecPointwiseMult(X, T, X));
  PetscCall(Response(at, size, X, rough));
  PetscCall(Response(at, size, T, smooth));
  PetscCall(VecWAXPY(X, -1, smooth, rough));
  PetscCall(VecCopy(smooth, mass));
  PetscCall(VecAbs(mass));
  PetscCall(VecAbs(rough));
  PetscCall(VecAXPBY(mass, 0.5, 0.5, rough));
  PetscCall(VectorExcess(X, SAME, mass, scratch));
  PetscCall(VecNorm(X, NORM_1, &mismatch));
  *same = (PetscBool)(mismatch == 0);
  if (*same) PetscCall(VecCopy(smooth, mass));
  PetscCall(ScratchRestore(scratch, &X, &rough));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps a copy of X, or NULL if it is 1 throughout. Destroys X. */
static PetscErrorCode KeepUnlessOne(Vec X, Vec *kept)
{
  PetscReal distance;

  PetscFunctionBegin;
  if (!*kept) PetscCall(VecDuplicate(X, kept));
  PetscCall(VecCopy(X, *kept));
  PetscCall(VecSet(X, 1));
  PetscCall(VecAXPY(X, -1, *kept));
  PetscCall(VecNorm(X, NORM_INFINITY, &distance));
  if (distance <= 16 * PETSC_MACHINE_EPSILON) PetscCall(VecDestroy(kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether twice the change has twice the effect, which was `smooth`. Destroys that. */
static PetscErrorCode IsLinear(const Base *at, PetscReal size, Vec T, Vec mass, Vec smooth, PetscBool *linear)
{
  Vec       Y;
  PetscReal mismatch;

  PetscFunctionBegin;
  PetscCall(ScratchGet(at->eq->scratch, &Y));
  PetscCall(Response(at, 2 * size, T, Y));
  PetscCall(VecAXPY(smooth, -1, Y));
  PetscCall(VectorExcess(smooth, SAME, mass, at->eq->scratch));
  PetscCall(VecNorm(smooth, NORM_1, &mismatch));
  *linear = (PetscBool)(mismatch == 0);
  PetscCall(ScratchRestore(at->eq->scratch, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mass of a transient variable becomes about that of u */
static PetscErrorCode TimesCapacity(Equation *eq, Vec U, Vec T, Vec mass)
{
  Vec X, Y;

  PetscFunctionBegin;
  if (!eq->transient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &X, &Y));
  PetscCall(VecWAXPY(X, 1, T, U));
  PetscCall(EquationChange(eq, 1, U, X, Y));
  PetscCall(VecPointwiseDivide(Y, Y, T));
  PetscCall(VecPointwiseMult(mass, Y, mass));
  PetscCall(ScratchRestore(eq->scratch, &X, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What kind of mass matrix there is at U, whose tolerances are T; and its diagonal, or the size of its rows */
PetscErrorCode ProbeKindOfMass(Equation *eq, PetscReal t, Vec U, Vec T, PetscReal shift, Vec mass, PetscBool *diagonal, PetscBool *linear)
{
  Base at = {eq, t, U, NULL, NULL};
  Vec  work;

  PetscFunctionBegin;
  *linear = *diagonal = PETSC_TRUE;
  PetscCall(VecSet(mass, 1));
  if (!eq->hasF) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &at.V, &at.F, &work));
  PetscCall(VecZeroEntries(at.V));
  PetscCall(EquationPart(eq, PART_F, t, U, at.V, at.F));
  PetscCall(Compare(&at, VAST * shift, T, mass, work, diagonal));
  if (!*diagonal) PetscCall(IsLinear(&at, VAST * shift, T, mass, work, linear));
  if (!*linear) PetscCall(Compare(&at, MODEST * shift, T, mass, work, diagonal));
  PetscCall(ScratchRestore(eq->scratch, &at.V, &at.F, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds what kind of mass matrix there is at U, whose tolerances are T, and tells whether its empty rows are others than before.
   Unless the matrix is diagonal, its empty columns are only known once it has been formed. */
PetscErrorCode ProbeStructure(Equation *eq, PetscReal t, Vec U, Vec T, PetscReal shift, PetscBool *changed)
{
  Vec       mass, rows, work, before = eq->mask;
  PetscReal difference = 0;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &rows, &mass, &work));
  PetscCall(ProbeKindOfMass(eq, t, U, T, shift, mass, &eq->diagonal, &eq->linear));
  eq->mask = NULL;
  PetscCall(VecCopy(mass, rows));
  PetscCall(TimesCapacity(eq, U, T, mass));
  if (eq->transient) eq->diagonal = PETSC_FALSE; /* only the Jacobian knows */
  PetscCall(KeepUnlessOne(mass, &eq->mass));
  PetscCall(VectorMakeMask(rows, work));
  PetscCall(KeepUnlessOne(work, &eq->mask));
  if (before && eq->mask) PetscCall(VecWAXPY(work, -1, eq->mask, before)); /* a record may still hold that */
  if (before && eq->mask) PetscCall(VecNorm(work, NORM_1, &difference));
  *changed = (PetscBool)(!before != !eq->mask || difference != 0);
  if (*changed || eq->diagonal) PetscCall(VecDestroy(&eq->unknowns));
  if (eq->mask && !eq->unknowns) PetscCall(VecDuplicate(U, &eq->unknowns));
  if (eq->mask && (*changed || eq->diagonal)) PetscCall(VecCopy(eq->mask, eq->unknowns));
  PetscCall(VecDestroy(&before));
  PetscCall(ScratchRestore(eq->scratch, &rows, &mass, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same as eq->mass, for the stage that is posed at U */
PetscErrorCode ProbeMass(Equation *eq, Vec U, Vec T, Vec mass)
{
  const Posed *posed = &eq->posed;
  Base         at    = {eq, posed->time, U, NULL, NULL};
  Vec          work;
  PetscBool    same;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &at.V, &work));
  PetscCall(EquationRate(eq, posed->shift, U, posed->V0, at.V));
  if (!eq->hasF) PetscCall(VecSet(mass, 1));
  else if (eq->linear && eq->diagonal) {
    PetscCall(Response(&at, VAST * posed->shift, T, mass));
    PetscCall(EquationScaleAlgebraic(eq, 0, mass));
  } else {
    PetscCall(ScratchGet(eq->scratch, &at.F));
    PetscCall(EquationPart(eq, PART_F, at.time, U, at.V, at.F));
    PetscCall(Compare(&at, (eq->linear ? VAST : MODEST) * posed->shift, T, mass, work, &same));
    PetscCall(TimesCapacity(eq, U, T, mass));
  }
  PetscCall(ScratchRestore(eq->scratch, &at.V, &at.F, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 1-norm on the algebraic rows. Destroys X. */
static PetscErrorCode OnAlgebraicRows(Equation *eq, Vec X, Vec work, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(work, eq->mask, X));
  PetscCall(VecAXPY(X, -1, work));
  PetscCall(VecNorm(X, NORM_1, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |G(X) - G| */
static PetscErrorCode ChangeOfG(Equation *eq, PetscReal t, Vec X, Vec G, Vec change)
{
  PetscFunctionBegin;
  PetscCall(EquationG(eq, t, X, change, NULL));
  PetscCall(VecAXPY(change, -1, G));
  PetscCall(VecAbs(change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No step size makes an explicit constraint stable. G may be data on the algebraic rows; or it may vanish there, as a
   reaction does at a Dirichlet equilibrium, and is then held at 0 while it stays below what the small change from U to X does to it.
   No change is small for a field that is 0. Otherwise G takes part in a constraint, and all of it has to be implicit. */
PetscErrorCode ProbeConstraints(Equation *eq, PetscReal t, Vec U, Vec X, PetscBool *constrained, PetscBool *data)
{
  Vec       A, B, work, sized;
  PetscReal determined, change, beyond;

  PetscFunctionBegin;
  PetscCall(ScratchGet(eq->scratch, &A, &B, &work, &sized));
  PetscCall(VecZeroEntries(work));
  PetscCall(EquationPart(eq, PART_F, t, X, work, A));
  PetscCall(EquationPart(eq, PART_F, t, U, work, B));
  PetscCall(VecAXPY(A, -1, B));
  PetscCall(VecAbs(A));
  PetscCall(VecAXPY(A, 1, eq->mask));
  PetscCall(VecMin(A, NULL, &determined)); /* 0 if F does not depend on u in some algebraic row */
  PetscCall(EquationG(eq, t, U, B, NULL));
  PetscCall(ChangeOfG(eq, t, X, B, A));
  PetscCall(OnAlgebraicRows(eq, A, work, &change));
  PetscCall(UnitsSpread(eq, eq->units.peak, work));
  PetscCall(VectorMakeMask(work, sized));
  PetscCall(VecWAXPY(work, -1, U, X));
  PetscCall(VecPointwiseMult(work, sized, work));
  PetscCall(VecAXPY(work, 1, U));
  if (change > 0) PetscCall(ChangeOfG(eq, t, work, B, A));
  PetscCall(VectorExcess(B, 1, A, eq->scratch));
  PetscCall(OnAlgebraicRows(eq, B, work, &beyond));
  *data        = (PetscBool)(beyond > 0);
  *constrained = (PetscBool)(determined == 0 || (change > 0 && *data));
  PetscCall(VecDestroy(&eq->held));
  if (change > 0) PetscCall(VecDuplicate(A, &eq->held));
  if (change > 0) PetscCall(VecCopy(A, eq->held));
  PetscCall(ScratchRestore(eq->scratch, &A, &B, &work, &sized));
  PetscFunctionReturn(PETSC_SUCCESS);
}
