/* Runs the program of a step on every column of the registers. Backwards, a statement's two registers change places, and its matrix is transposed. */
#include "gradientimpl.h"

/* For so many columns, which if they are others than before are all 0 */
PetscErrorCode RegistersSetUp(Registers *registers, PetscInt columns)
{
  PetscFunctionBegin;
  if (columns == registers->columns) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < REGISTERS; i++)
    if (registers->vectors[i]) PetscCall(VecDestroyVecs(registers->columns, &registers->vectors[i]));
  *registers = (Registers){.columns = columns};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a register live, without changing its value */
PetscErrorCode RegistersProvide(Gradient grad, Registers *registers, PetscInt i)
{
  PetscFunctionBegin;
  if (!registers->vectors[i]) PetscCall(VecDuplicateVecs(grad->eq->scratch->like, registers->columns, &registers->vectors[i]));
  for (PetscInt j = 0; j < registers->columns && !registers->live[i]; j++) PetscCall(VecZeroEntries(registers->vectors[i][j]));
  registers->live[i] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accumulate(Gradient grad, const Statement *s, Registers *registers)
{
  const PetscInt to = grad->backwards ? s->from : s->to, from = grad->backwards ? s->to : s->from;
  Vec            Y = NULL;

  PetscFunctionBegin;
  if (!registers->live[from]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RegistersProvide(grad, registers, to));
  if (s->op != OP_ADD) PetscCall(ScratchGet(grad->eq->scratch, &Y));
  for (PetscInt j = 0; j < registers->columns; j++) {
    if (Y) PetscCall((s->op == OP_MASS ? MassApply : OperatorsApply)(grad, &s->site, registers->vectors[from][j], Y));
    PetscCall(VecAXPY(registers->vectors[to][j], s->c, Y ? Y : registers->vectors[from][j]));
  }
  PetscCall(ScratchRestore(grad->eq->scratch, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column j of the sensitivities belongs to parameter j. Any beyond them are by the initial values alone. */
static PetscErrorCode FromParameters(Gradient grad, const Statement *s, Registers *registers)
{
  Mat      J;
  Vec      unit, Y;
  PetscInt n, first, last;

  PetscFunctionBegin;
  PetscCall(OperatorsByParameters(grad, &s->site, &J));
  PetscCall(MatGetSize(J, NULL, &n));
  PetscCall(MatCreateVecs(J, &unit, NULL));
  PetscCall(VecGetOwnershipRange(unit, &first, &last));
  PetscCall(ScratchGet(grad->eq->scratch, &Y));
  PetscCall(RegistersProvide(grad, registers, s->to));
  for (PetscInt j = 0; j < PetscMin(n, registers->columns); j++) {
    PetscCall(VecZeroEntries(unit));
    if (j >= first && j < last) PetscCall(VecSetValue(unit, j, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(unit));
    PetscCall(VecAssemblyEnd(unit));
    PetscCall(MatMult(J, unit, Y));
    PetscCall(VecAXPY(registers->vectors[s->to][j], s->c, Y));
  }
  PetscCall(ScratchRestore(grad->eq->scratch, &Y));
  PetscCall(VecDestroy(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToParameters(Gradient grad, const Statement *s, const Registers *registers)
{
  Vec *mu = grad->eq->ts->vecs_sensip, Y;
  Mat  J;

  PetscFunctionBegin;
  if (!mu || !registers->live[s->to]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorsByParameters(grad, &s->site, &J));
  PetscCall(VecDuplicate(mu[0], &Y));
  for (PetscInt j = 0; j < registers->columns; j++) {
    PetscCall(MatMultTranspose(J, registers->vectors[s->to][j], Y));
    PetscCall(VecAXPY(mu[j], s->c, Y));
  }
  PetscCall(VecDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Execute(Gradient grad, const Statement *s, Registers *registers)
{
  const PetscInt n = registers->live[s->to] ? registers->columns : 0;

  PetscFunctionBegin;
  switch (s->op) {
  case OP_SCALE:
    if (s->c == 0) registers->live[s->to] = PETSC_FALSE;
    for (PetscInt j = 0; j < n && s->c != 0; j++) PetscCall(VecScale(registers->vectors[s->to][j], s->c));
    break;
  case OP_MASK:
    for (PetscInt j = 0; j < n; j++) PetscCall(VectorScaleUnmasked(registers->vectors[s->to][j], s->mask, s->c, grad->eq->scratch));
    break;
  case OP_PARAMETER:
    PetscCall(grad->backwards ? ToParameters(grad, s, registers) : FromParameters(grad, s, registers));
    break;
  case OP_SOLVE:
    if (n) PetscCall(SolveInPlace(grad, &s->site, n, registers->vectors[s->to]));
    break;
  case OP_INTEGRATE:
    PetscCall(RegistersProvide(grad, registers, s->from));
    PetscCall((grad->backwards ? IntegrandBackwards : IntegrandForwards)(grad, s->site.entry, registers->vectors[s->from]));
    break;
  default:
    PetscCall(Accumulate(grad, s, registers));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that fails ends it, and sets grad->failed */
PetscErrorCode MachineRun(Gradient grad, Registers *registers)
{
  PetscFunctionBegin;
  grad->failed = PETSC_FALSE;
  for (PetscInt i = 0; i < grad->length && !grad->failed; i++) PetscCall(Execute(grad, &grad->program[grad->backwards ? grad->length - 1 - i : i], registers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
