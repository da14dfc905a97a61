/* The application's callbacks as an implicit and an explicit part. Applications seldom declare their mass matrix or
   algebraic rows, so these are found by probing. */
#include <petsc/private/snesimpl.h>
#include "tsimexlmmimpl.h"

#define MASS_PROBE     1e8  /* u' this large beside F shows even a tiny mass */
#define STATE_PROBE    1e-6 /* relative change of u */
#define HELD_TOLERANCE 1.0  /* G on an algebraic row counts as 0 while it is below what that change does to it */

PetscErrorCode ProblemRefuseUnsupported(TS ts)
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

/* The part that is solved for; with u'/sigma as V it is the left side of a stage */
PetscErrorCode ProblemImplicit(TS ts, PetscReal t, Vec U, Vec V, Vec F)
{
  const TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  if (lmm->problem.form == FORM_NAMED) {
    PetscCall(MatMult(lmm->A0, U, F));
    PetscCall(VecAYPX(F, -1, V));
  } else PetscCall(TSComputeIFunction(ts, t, U, V, F, (PetscBool)(lmm->problem.form == FORM_SPLIT)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the algebraic rows of X, and gives their largest modulus before, on this rank */
static PetscErrorCode ScaleRows(IS rows, PetscReal factor, Vec X, PetscReal *largest)
{
  const PetscInt *row;
  PetscScalar    *x;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(rows, &n));
  PetscCall(ISGetIndices(rows, &row));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = 0; i < n; i++) {
    if (largest) *largest = PetscMax(*largest, PetscAbsScalar(x[row[i]]));
    x[row[i]] *= factor;
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(ISRestoreIndices(rows, &row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemScaleAlgebraic(TS ts, PetscReal factor, Vec X)
{
  const Problem *problem = &((TS_IMEXLMM *)ts->data)->problem;

  PetscFunctionBegin;
  if (problem->algebraic && factor != 1) PetscCall(ScaleRows(problem->rows, factor, X, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G, or 0 where it is implicit or held. Under other types G runs inside the SNES, so it may signal a domain error there. */
PetscErrorCode ProblemExplicit(TS ts, PetscReal t, Vec U, Vec G, PetscReal report[])
{
  const Problem *problem = &((TS_IMEXLMM *)ts->data)->problem;

  PetscFunctionBegin;
  IMEXLMM_DOMAIN_ERROR(ts->snes) = PETSC_FALSE;
  if (problem->hasG) PetscCall(TSComputeRHSFunction(ts, t, U, G));
  else PetscCall(VecZeroEntries(G));
  if (IMEXLMM_DOMAIN_ERROR(ts->snes)) report[REPORT_DOMAIN] = 1;
  IMEXLMM_DOMAIN_ERROR(ts->snes) = PETSC_FALSE;
  if (problem->held > 0) PetscCall(ScaleRows(problem->rows, 0, G, &report[REPORT_HELD]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves F(t, u, 0) in work[2] */
static PetscErrorCode ProbeMass(TS ts, PetscReal t, Vec U)
{
  TS_IMEXLMM        *lmm     = (TS_IMEXLMM *)ts->data;
  Problem           *problem = &lmm->problem;
  Vec                V = lmm->work[0], F = lmm->work[1], F0 = lmm->work[2];
  const PetscScalar *v, *f, *f0;
  PetscReal          size;
  PetscInt           n, nrows = 0, *rows;
  int                found[2] = {0, 0}; /* a row that is not of the identity; an algebraic row */

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(V));
  PetscCall(ProblemImplicit(ts, t, U, V, F0));
  PetscCall(VecNorm(F0, NORM_INFINITY, &size));
  PetscCall(VectorSetNoise(V, 0));
  PetscCall(VecScale(V, MASS_PROBE * (size > 0 && size < PetscSqrtReal(PETSC_MAX_REAL) ? size : 1)));
  PetscCall(ProblemImplicit(ts, t, U, V, F));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(V, &v));
  PetscCall(VecGetArrayRead(F, &f));
  PetscCall(VecGetArrayRead(F0, &f0));
  for (PetscInt i = 0; i < n; i++) {
    if (!(PetscAbsScalar(f[i] - f0[i] - v[i]) <= 16 * PETSC_MACHINE_EPSILON * PetscAbsScalar(v[i]))) found[0] = 1;
    if (f[i] == f0[i]) found[1] = 1, nrows++;
  }
  PetscCall(PetscMalloc1(nrows, &rows));
  for (PetscInt i = 0, j = 0; j < nrows; i++)
    if (f[i] == f0[i]) rows[j++] = i;
  PetscCall(VecRestoreArrayRead(F0, &f0));
  PetscCall(VecRestoreArrayRead(F, &f));
  PetscCall(VecRestoreArrayRead(V, &v));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, nrows, rows, PETSC_OWN_POINTER, &problem->rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ts)));
  problem->identity  = (PetscBool)!found[0];
  problem->algebraic = (PetscBool)found[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No step size makes an explicit constraint stable. G may be data on the algebraic rows; or it may vanish there, as a
   reaction does at a Dirichlet equilibrium, and is then held at 0. Otherwise all of G has to be implicit. */
static PetscErrorCode ProbeConstraints(TS ts, PetscReal t, Vec U)
{
  TS_IMEXLMM        *lmm     = (TS_IMEXLMM *)ts->data;
  Problem           *problem = &lmm->problem;
  Vec                X = lmm->work[0], A = lmm->work[1], F0 = lmm->work[2], B;
  const PetscScalar *f, *f0;
  const PetscInt    *row;
  PetscReal          size, found[3] = {0, 0, 0}; /* on those rows: |G|; its change; a row that F does not determine */
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecNorm(U, NORM_INFINITY, &size));
  PetscCall(VectorSetNoise(X, 1));
  PetscCall(VecAbs(X)); /* upwards, for states that must not be negative */
  PetscCall(VecAYPX(X, STATE_PROBE * (size > 0 ? size : 1), U));
  PetscCall(VecDuplicate(U, &B));
  PetscCall(VecZeroEntries(B));
  PetscCall(ProblemImplicit(ts, t, X, B, A));
  PetscCall(ISGetLocalSize(problem->rows, &n));
  PetscCall(ISGetIndices(problem->rows, &row));
  PetscCall(VecGetArrayRead(A, &f));
  PetscCall(VecGetArrayRead(F0, &f0));
  for (PetscInt i = 0; i < n; i++)
    if (f[row[i]] == f0[row[i]]) found[2] = 1;
  PetscCall(VecRestoreArrayRead(F0, &f0));
  PetscCall(VecRestoreArrayRead(A, &f));
  PetscCall(ISRestoreIndices(problem->rows, &row));
  PetscCall(TSComputeRHSFunction(ts, t, X, A));
  PetscCall(TSComputeRHSFunction(ts, t, U, B));
  PetscCall(VecAXPY(A, -1, B));
  PetscCall(ScaleRows(problem->rows, 1, B, &found[0]));
  PetscCall(ScaleRows(problem->rows, 1, A, &found[1]));
  PetscCall(VecDestroy(&B));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 3, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)ts)));
  if (found[2] > 0 || (found[1] > 0 && found[0] > HELD_TOLERANCE * found[1])) PetscCall(ProblemMakeImplicit(ts));
  else problem->held = HELD_TOLERANCE * found[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemMakeImplicit(TS ts)
{
  TS_IMEXLMM *lmm = (TS_IMEXLMM *)ts->data;

  PetscFunctionBegin;
  PetscCheck(!lmm->solve, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "G takes part in an algebraic constraint, which cannot be explicit: move those rows of G into F");
  lmm->problem.form = FORM_IMPLICIT;
  lmm->problem.hasG = lmm->chosen = PETSC_FALSE;
  lmm->problem.held               = 0;
  PetscCall(TSIMEXLMMWarn(ts, "G takes part in an algebraic constraint, so all of it is treated implicitly, as by TSBDF",
                          "To keep the split, move those rows of G into F"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uses the work vectors */
PetscErrorCode ProblemProbe(TS ts, PetscReal t, Vec U)
{
  TS_IMEXLMM *lmm     = (TS_IMEXLMM *)ts->data;
  Problem    *problem = &lmm->problem;
  MPI_Comm    comm    = PetscObjectComm((PetscObject)ts);
  DMTS        callbacks;

  PetscFunctionBegin;
  PetscCall(ProblemRefuseUnsupported(ts));
  PetscCall(DMGetDMTS(ts->dm, &callbacks));
  PetscCall(ISDestroy(&problem->rows));
  *problem = (Problem){.known       = PETSC_TRUE,
                       .hasF        = (PetscBool) !!callbacks->ops->ifunction,
                       .hasG        = (PetscBool) !!callbacks->ops->rhsfunction,
                       .identity    = PETSC_TRUE,
                       .homogeneous = PETSC_TRUE};
  PetscCheck(problem->hasF || problem->hasG, comm, PETSC_ERR_ARG_WRONGSTATE, "There is no equation: call TSSetIFunction(), TSSetRHSFunction() or both");
  PetscCheck(!lmm->A0 || !problem->hasF, comm, PETSC_ERR_ARG_INCOMP,
             "The implicit part is given twice: use either TSSetIFunction() or TSIMEXLMMSetImplicitOperator()");
  PetscCheck(!lmm->solve || lmm->A0 || problem->hasF, comm, PETSC_ERR_ARG_INCOMP,
             "There is a direct solver but no implicit part: call TSSetIFunction() or TSIMEXLMMSetImplicitOperator() too");
  if (lmm->A0) problem->form = FORM_NAMED;
  else if (!problem->hasF) problem->form = FORM_IMPLICIT, problem->hasG = PETSC_FALSE;
  else {
    PetscCall(ProbeMass(ts, t, U));
    if (problem->algebraic && problem->hasG) PetscCall(ProbeConstraints(ts, t, U));
  }
  if (lmm->solve && problem->hasF) {
    PetscReal size;

    PetscCall(VecZeroEntries(lmm->work[0]));
    PetscCall(VecZeroEntries(lmm->work[1]));
    PetscCall(ProblemImplicit(ts, t, lmm->work[0], lmm->work[1], lmm->work[2]));
    PetscCall(VecNorm(lmm->work[2], NORM_INFINITY, &size));
    problem->homogeneous = (PetscBool)(size == 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
