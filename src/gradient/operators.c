/* The application's own Jacobians, at the points of the record. Each is evaluated once for as long as its site and its matrix stay. */
#include "gradientimpl.h"

static PetscErrorCode RequireProduct(Gradient grad, Mat A, PetscBool backwards, const char name[])
{
  PetscBool has = PETSC_TRUE, shell;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &shell, MATSHELL, MATMFFD, ""));
  if (shell) PetscCall(MatHasOperation(A, backwards ? MATOP_MULT_TRANSPOSE : MATOP_MULT, &has));
  PetscCheck(has, PetscObjectComm((PetscObject)grad->eq->ts), PETSC_ERR_SUP,
             "The gradient needs %s of %s, which is a shell without it: set that operation, or assemble the matrix",
             backwards ? "MATOP_MULT_TRANSPOSE" : "MATOP_MULT", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that can be known before a step */
PetscErrorCode OperatorsRequire(Gradient grad, PetscBool backwards)
{
  const Equation *eq   = grad->eq;
  TS              ts   = eq->ts;
  MPI_Comm        comm = PetscObjectComm((PetscObject)ts);
  SNES            snes = ts->snes;
  DMTS            callbacks;
  PetscBool       free;

  PetscFunctionBegin;
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCheck(!callbacks->ops->transientvar, comm, PETSC_ERR_SUP, "TSIMEXLMM does not support gradients through a transient variable: write the equation in u'");
  PetscCheck(!callbacks->ops->ifunction || callbacks->ops->ijacobian, comm, PETSC_ERR_ARG_WRONGSTATE,
             "A gradient needs the Jacobian of F: call TSSetIJacobian()");
  PetscCheck(!callbacks->ops->rhsfunction || callbacks->ops->rhsjacobian, comm, PETSC_ERR_ARG_WRONGSTATE,
             "A gradient needs the Jacobian of G: call TSSetRHSJacobian()");
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->jacobian, MATMFFD, &free));
  PetscCheck(!(free || snes->mf) || (callbacks->ops->ifunction ? snes->mf_operator || snes->jacobian_pre != snes->jacobian : !!eq->A0), comm, PETSC_ERR_SUP,
             "A gradient needs the application's own Jacobian, which differences have replaced: leave -snes_mf and -snes_mf_operator out");
  if (callbacks->ops->ifunction) PetscCall(RequireProduct(grad, free ? snes->jacobian_pre : snes->jacobian, backwards, "the Jacobian of F"));
  if (callbacks->ops->rhsfunction) PetscCall(RequireProduct(grad, ts->Arhs, backwards, "the Jacobian of G"));
  PetscCall(RequireProduct(grad, eq->A0, backwards, "the named A0"));
  if (backwards) PetscCall(PreconditionerRequireTranspose(grad->jac));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before each step, as the application may have changed anything, and a point may lie where another did */
PetscErrorCode OperatorsForget(Gradient grad)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(MatDestroy(&grad->jacobians[i].A));
    grad->parameters[i].site.point = grad->jacobians[i].site.point = NULL;
  }
  grad->mass.site.point = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsCurrent(const Evaluated *known, const Site *site, PetscBool usesV, PetscBool *current)
{
  PetscObjectState state;

  PetscFunctionBegin;
  *current = (PetscBool)(known->site.point == site->point && (!usesV || (known->site.factor == site->factor && known->site.shift == site->shift)));
  if (*current) PetscCall(PetscObjectStateGet((PetscObject)known->A, &state));
  if (*current) *current = (PetscBool)(state == known->state);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetRate(const Site *site, Vec V)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(V));
  if (site->point->V) PetscCall(VecAXPY(V, site->factor, site->point->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the SNES this part at the site for its equation */
PetscErrorCode OperatorsPose(Gradient grad, const Site *site, Part part)
{
  Posed *posed = &grad->eq->posed;

  PetscFunctionBegin;
  PetscCall(GridsAttach(grad->eq));
  PetscCall(GetRate(site, posed->V0));
  PetscCall(VecAXPY(posed->V0, -site->shift, site->point->U));
  posed->part = part, posed->time = site->point->time, posed->shift = site->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of F; or if there is only G, of u' - G, in the matrices where PETSc keeps track of its sign and shift */
static PetscErrorCode EvaluateOwn(Gradient grad, const Site *site, Mat *A)
{
  Equation      *eq = grad->eq;
  TSIJacobianFn *function;
  Mat            P;
  Vec            V;
  PetscBool      free;

  PetscFunctionBegin;
  PetscCall(TSGetIJacobian(eq->ts, A, &P, &function, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)*A, MATMFFD, &free));
  if (free) *A = P;
  if (function == TSComputeIJacobianDefaultColor) PetscCall(OperatorsPose(grad, site, PART_F));
  PetscCall(ScratchGet(eq->scratch, &V));
  PetscCall(GetRate(site, V));
  PetscCall(EquationEnter(eq, site->point->time));
  PetscCall(MatSetUnfactored(P));
  PetscCall(TSComputeIJacobian(eq->ts, site->point->time, site->point->U, V, site->shift, *A, P, eq->hasF));
  PetscCall(ScratchRestore(eq->scratch, &V));
  PetscCall(PetscObjectReference((PetscObject)*A));
  SplitGetCorrector(grad->split)->newton.id = 0; /* the SNES's matrix is no longer as it has left it */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateG(Gradient grad, const Site *site, Mat *A)
{
  TS        ts = grad->eq->ts;
  Mat       P;
  PetscBool plain;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->dm, DMSHELL, &plain));
  if (!ts->Arhs && plain && grad->eq->hasF) PetscCall(TSGetRHSJacobian(ts, A, &P, NULL, NULL));
  if (!ts->Arhs && !plain) PetscCall(DMCreateMatrix(ts->dm, &ts->Arhs));
  PetscCall(EquationJacobianOfG(grad->eq, site->point->time, site->point->U, A, &P));
  PetscCall(MatDestroy(&P));
  PetscCheck(*A, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "The Jacobian of G has no assembled matrix: pass one to TSSetRHSJacobian(), and assemble it in that function");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix of G, or for any other part the application's own; it is borrowed */
PetscErrorCode OperatorsEvaluate(Gradient grad, const Site *site, Mat *A)
{
  Evaluated *known = &grad->jacobians[site->part == PART_G];
  PetscBool  current;

  PetscFunctionBegin;
  PetscCall(IsCurrent(known, site, (PetscBool)(site->part != PART_G), &current));
  if (!current) {
    known->site.point = NULL;
    PetscCall(MatDestroy(&known->A));
    PetscCall((site->part == PART_G ? EvaluateG : EvaluateOwn)(grad, site, &known->A));
    PetscCall(PetscObjectStateGet((PetscObject)known->A, &known->state));
    known->site = *site;
  }
  *A = known->A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Gradient grad, Site site, Part part, Vec X, Vec Y)
{
  Mat A = grad->eq->A0;

  PetscFunctionBegin;
  site.part = part;
  if (part != PART_NAMED) PetscCall(OperatorsEvaluate(grad, &site, &A));
  PetscCall((grad->backwards ? MatMultTranspose : MatMult)(A, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = the Jacobian of the site's part, or backwards its transpose, times X */
PetscErrorCode OperatorsApply(Gradient grad, const Site *site, Vec X, Vec Y)
{
  Equation *eq = grad->eq;
  Vec       W;

  PetscFunctionBegin;
  PetscCall(Multiply(grad, *site, site->part != PART_ALL ? site->part : eq->A0 ? PART_G : PART_F, X, Y));
  if (eq->A0 && site->part != PART_G) PetscCall(VecAXPBY(Y, site->shift, -1, X));
  if (site->part != PART_ALL || !eq->hasF || !eq->hasG) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchGet(eq->scratch, &W));
  PetscCall(Multiply(grad, *site, PART_G, X, W));
  PetscCall(VecAXPY(Y, -1, W));
  PetscCall(ScratchRestore(eq->scratch, &W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of F or of G; it is borrowed */
PetscErrorCode OperatorsByParameters(Gradient grad, const Site *site, Mat *J)
{
  Evaluated *known = &grad->parameters[site->part == PART_G];
  PetscBool  current;
  Vec        V;

  PetscFunctionBegin;
  PetscCall(IsCurrent(known, site, (PetscBool)(site->part != PART_G), &current));
  if (!current) {
    PetscCall(ScratchGet(grad->eq->scratch, &V));
    PetscCall(GetRate(site, V));
    PetscCall(EquationJacobianByParameters(grad->eq, site->part, site->point->time, site->point->U, V, site->shift, &known->A));
    PetscCall(ScratchRestore(grad->eq->scratch, &V));
    PetscCall(RequireProduct(grad, known->A, grad->backwards, "a Jacobian by the parameters"));
    PetscCall(PetscObjectStateGet((PetscObject)known->A, &known->state));
    known->site = *site;
  }
  *J = known->A;
  PetscFunctionReturn(PETSC_SUCCESS);
}
