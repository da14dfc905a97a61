/* The derivative of what src/split does to the history, entry by entry. The registers hold derivatives of the vectors of the same names. */
#include "gradientimpl.h"

static PetscErrorCode Emit(Gradient grad, Statement statement)
{
  PetscFunctionBegin;
  if (grad->length == grad->room) PetscCall(PetscRealloc((size_t)(grad->room = 2 * grad->room + REGISTERS) * sizeof(Statement), &grad->program));
  grad->program[grad->length++] = statement;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Add(Gradient grad, PetscInt to, PetscReal c, PetscInt from)
{
  return c == 0 ? PETSC_SUCCESS : Emit(grad, (Statement){.op = OP_ADD, .to = to, .from = from, .c = c});
}

static PetscErrorCode Scale(Gradient grad, PetscInt to, PetscReal c)
{
  return c == 1 ? PETSC_SUCCESS : Emit(grad, (Statement){.op = OP_SCALE, .to = to, .c = c});
}

static PetscErrorCode Mask(Gradient grad, PetscInt to, PetscReal c, Vec mask)
{
  return c == 1 || !mask ? PETSC_SUCCESS : Emit(grad, (Statement){.op = OP_MASK, .to = to, .c = c, .mask = mask});
}

static PetscErrorCode Apply(Gradient grad, Operation op, Site site, PetscInt to, PetscReal c, PetscInt from)
{
  return op == OP_MASS && !grad->eq->hasF ? Add(grad, to, c, from) : Emit(grad, (Statement){op, to, from, c, site, NULL});
}

static Site Of(Site site, Part part)
{
  site.part = part;
  return site;
}

/* to += c times the derivative by the parameter of the `implicit` part, or of G. Programs for other types may give all of it by either
   function, whichever part they have. */
static PetscErrorCode Parameters(Gradient grad, Site site, PetscBool implicit, PetscInt to, PetscReal c)
{
  const Equation *eq   = grad->eq;
  const PetscBool useF = (PetscBool)(eq->ts->ijacobianp && implicit == (site.part != PART_NAMED));
  const PetscBool useG = (PetscBool)(eq->ts->rhsjacobianp && implicit == (site.part == PART_ALL || !eq->hasG));

  PetscFunctionBegin;
  if (useF) PetscCall(Apply(grad, OP_PARAMETER, Of(site, PART_F), to, implicit ? c : -c, to));
  if (useG) PetscCall(Apply(grad, OP_PARAMETER, Of(site, PART_G), to, implicit ? -c : c, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R = G, as StageExplicit() has it */
static PetscErrorCode Explicit(Gradient grad, Site site, PetscInt from)
{
  PetscFunctionBegin;
  PetscCall(Scale(grad, REG_R, 0));
  if (site.part == PART_ALL || !grad->eq->hasG) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Apply(grad, OP_JACOBIAN, Of(site, PART_G), REG_R, 1, from));
  PetscCall(Parameters(grad, site, PETSC_FALSE, REG_R, 1));
  if (site.entry->held) PetscCall(Mask(grad, REG_R, 0, site.entry->mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* R += F(U, a V) - F(U, b V). Unless the mass matrix depends on u or u', that needs no Jacobian. */
static PetscErrorCode Difference(Gradient grad, Site site, PetscReal a, PetscReal b)
{
  PetscBool steady = PETSC_TRUE;

  PetscFunctionBegin;
  if (a == b) PetscFunctionReturn(PETSC_SUCCESS);
  if (grad->eq->hasF) PetscCall(MassIsSteady(grad, &site, &steady));
  if (steady) PetscCall(Apply(grad, OP_MASS, site, REG_R, a - b, REG_V));
  for (PetscInt sign = 1; sign >= -1 && grad->eq->hasF; sign -= 2) {
    site.part = PART_F, site.factor = sign > 0 ? a : b;
    if (grad->eq->ts->ijacobianp) PetscCall(Apply(grad, OP_PARAMETER, site, REG_R, (PetscReal)sign, REG_R));
    if (steady) continue;
    PetscCall(Scale(grad, REG_W, 0));
    PetscCall(Add(grad, REG_W, site.factor, REG_V));
    PetscCall(Add(grad, REG_W, -site.shift, REG_U));
    PetscCall(Apply(grad, OP_MASS, site, REG_R, (PetscReal)sign, REG_W));
    PetscCall(Apply(grad, OP_JACOBIAN, site, REG_R, (PetscReal)sign, REG_U));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* U holds the right side of part(u, shift u + V0), and becomes the solution */
static PetscErrorCode Solve(Gradient grad, Site site)
{
  PetscFunctionBegin;
  PetscCall(Apply(grad, OP_MASS, site, REG_U, -1, REG_V0));
  PetscCall(Parameters(grad, site, PETSC_TRUE, REG_U, -1));
  PetscCall(Apply(grad, OP_SOLVE, site, REG_U, 1, REG_U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Instant(Gradient grad, const Entry *entry)
{
  const Point *point = &grad->record->point[entry->first];
  const Site   site = {point, entry, (Part)entry->part, 1, 1 / entry->k}, origin = {point + 1, entry, site.part, 0, site.shift};

  PetscFunctionBegin;
  PetscCall(Scale(grad, REG_V0, 0));
  PetscCall(Add(grad, REG_V0, -site.shift, REG_Z));
  PetscCall(Scale(grad, REG_U, 0));
  if (entry->useG) PetscCall(Explicit(grad, origin, REG_Z));
  if (entry->useG) PetscCall(Add(grad, REG_U, 1, REG_R));
  PetscCall(Solve(grad, site));
  PetscCall(Add(grad, REG_U, -1, REG_Z));
  PetscCall(Mask(grad, REG_U, 0, point[2].U));
  PetscCall(Add(grad, REG_Z, 1, REG_U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q = part(u, 0), and the defect of that */
static PetscErrorCode Cold(Gradient grad, const Entry *entry)
{
  const Site site = {&grad->record->point[entry->first], entry, (Part)entry->part, 0, 1 / entry[1].k};

  PetscFunctionBegin;
  if (entry->sigma != 1 || site.part == PART_NAMED) { /* otherwise it cancels */
    PetscCall(Apply(grad, OP_MASS, site, REG_Q, -site.shift, REG_Z));
    PetscCall(Apply(grad, OP_JACOBIAN, site, REG_Q, 1, REG_Z));
    PetscCall(Parameters(grad, site, PETSC_TRUE, REG_Q, 1));
  }
  PetscCall(Explicit(grad, site, REG_Z));
  if (site.part != PART_NAMED) PetscCall(Add(grad, REG_R, -1, REG_Q));
  PetscCall(Mask(grad, REG_R, entry->sigma, entry->mask));
  PetscCall(Add(grad, REG_Q, 1 / entry->sigma, REG_R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reexpand(Gradient grad, const Entry *entry, PetscInt first, PetscInt degree, PetscInt most)
{
  PetscFunctionBegin;
  for (PetscInt j = degree + 1; j <= most; j++) PetscCall(Scale(grad, first + j, 0));
  for (PetscInt j = 0; j <= degree; j++) {
    for (PetscInt i = j + 1; i <= degree; i++) PetscCall(Add(grad, first + j, IMEXLMMBinomial(i, j) * PetscPowRealInt(entry->offset, i - j), first + i));
    PetscCall(Scale(grad, first + j, PetscPowRealInt(entry->scale, j)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeSigma(Gradient grad, const Entry *entry)
{
  const PetscInt r                        = entry->order;
  PetscReal      nodes[IMEXLMM_MAX_ORDER] = {0}, lagrange[IMEXLMM_MAX_ORDER + 1];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < r && !entry->samples; j++)
    PetscCall(Add(grad, REG_Q + j, (1 / entry->sigma - 1 / entry->oldsigma) * (PetscReal)(j + 1) / entry->k, REG_Z + j + 1));
  for (PetscInt i = 0; i < r; i++) nodes[i] = HistoryNode(r, i);
  for (PetscInt i = 0; i < entry->samples; i++) {
    for (const PetscInt *reg = (const PetscInt[]){REG_U, REG_V, REG_R, 0}; *reg; reg++) PetscCall(Scale(grad, *reg, 0));
    for (PetscInt j = 0; j <= r; j++) PetscCall(Add(grad, REG_U, PetscPowRealInt(nodes[i], j), REG_Z + j));
    for (PetscInt j = 1; j <= r; j++) PetscCall(Add(grad, REG_V, (PetscReal)j * PetscPowRealInt(nodes[i], j - 1) / entry->k, REG_Z + j));
    PetscCall(Difference(grad, (Site){&grad->record->point[entry->first + i], entry, PART_F, 1, 1 / entry->k}, 1 / entry->sigma, 1 / entry->oldsigma));
    IMEXLMMPolynomialLagrange(r, nodes, i, lagrange);
    for (PetscInt j = 0; j < r; j++) PetscCall(Add(grad, REG_Q + j, lagrange[j], REG_R));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F(u, u') is what was solved for, which is Q + D, and the difference that sigma makes */
static PetscErrorCode Defect(Gradient grad, Site site, PetscInt sweep)
{
  const PetscReal sigma = site.entry->sigma;
  PetscReal       keep, gain;

  PetscFunctionBegin;
  PetscCall(Scale(grad, REG_V, 0));
  PetscCall(Add(grad, REG_V, sigma * site.shift, REG_U));
  PetscCall(Add(grad, REG_V, sigma, REG_V0));
  PetscCall(Explicit(grad, site, REG_U));
  if (site.part == PART_NAMED) PetscCall(Add(grad, REG_R, -1, REG_V));
  else {
    PetscCall(Add(grad, REG_R, -1, REG_Q));
    PetscCall(Add(grad, REG_R, -1, REG_D));
    PetscCall(Difference(grad, site, 1 / sigma, 1));
  }
  PetscCall(Mask(grad, REG_R, sigma, site.entry->mask));
  IMEXLMMSweepWeights(site.entry->spread, sweep, &keep, &gain);
  PetscCall(Scale(grad, REG_UPDATE, keep));
  PetscCall(Add(grad, REG_UPDATE, gain / sigma, REG_R));
  PetscCall(Add(grad, REG_D, 1, REG_UPDATE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(Gradient grad, const Entry *entry)
{
  const PetscInt r    = entry->order;
  Site           site = {NULL, entry, (Part)entry->part, 1 / entry->sigma, entry->l[1] / (entry->k * entry->sigma)};

  PetscFunctionBegin;
  PetscCall(Reexpand(grad, entry, REG_Z, r, IMEXLMM_MAX_ORDER));
  if (!entry->bare) PetscCall(Reexpand(grad, entry, REG_Q, r - 1, IMEXLMM_MAX_ORDER - 1));
  if (!entry->bare && entry->sigma != entry->oldsigma) PetscCall(ChangeSigma(grad, entry));
  if (!entry->confirmed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Scale(grad, REG_D, 0));
  PetscCall(Scale(grad, REG_V0, 0));
  PetscCall(Add(grad, REG_V0, -site.shift, REG_Z));
  PetscCall(Add(grad, REG_V0, 1 / (entry->k * entry->sigma), REG_Z + 1));
  for (PetscInt sweep = 0; sweep < entry->points - entry->samples; sweep++) {
    site.point = &grad->record->point[entry->first + entry->samples + sweep];
    PetscCall(Scale(grad, REG_U, 0));
    if (!entry->bare) PetscCall(Add(grad, REG_U, 1, REG_Q));
    if (sweep) PetscCall(Add(grad, REG_U, 1, REG_D));
    PetscCall(Solve(grad, site));
    if (!entry->bare && sweep < entry->sweeps) PetscCall(Defect(grad, site, sweep));
  }
  PetscCall(Add(grad, REG_U, -1, REG_Z));
  for (PetscInt j = 0; j <= r; j++) PetscCall(Add(grad, REG_Z + j, entry->l[j], REG_U));
  for (PetscInt j = 0; j < r && !entry->bare; j++) PetscCall(Add(grad, REG_Q + j, entry->m[j], REG_D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* OUTPUT += c Z, a time `offset` from the end of this substep */
static PetscErrorCode Tap(Gradient grad, const Entry *entry, PetscReal offset, PetscReal c)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j <= entry->order; j++) PetscCall(Add(grad, REG_OUTPUT, c * PetscPowRealInt(offset / entry->k, j), REG_Z + j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the entries of one step. If the application has been given the value at an `output` time within it, as HistoryInterpolate()
   finds that, the program ends with that value in place of the solution. */
PetscErrorCode ProgramWrite(Gradient grad, PetscInt first, PetscInt last, const PetscReal *output)
{
  const Record   *record = grad->record;
  const Entry    *end = &record->entry[last - 1], *tapped = NULL;
  const PetscReal time = RecordLastPoint(record, end)->time, span = end->from - time;
  PetscReal       weight = 0;
  PetscBool       begun  = PETSC_FALSE;

  PetscFunctionBegin;
  grad->length = 0;
  for (const Entry *entry = &record->entry[first]; output && !tapped; entry++)
    if (entry == end || (entry->confirmed && RecordLastPoint(record, entry)->time >= *output)) tapped = entry;
  if (tapped == end) weight = PetscPowRealInt((*output - time) / span, end->order + 1);
  PetscCall(Scale(grad, REG_OUTPUT, 0));
  for (const Entry *entry = &record->entry[first]; entry <= end; entry++) {
    PetscCheck(!entry->opaque || (entry->kind == ENTRY_MOVE && !entry->confirmed), PetscObjectComm((PetscObject)grad->eq->ts), PETSC_ERR_SUP,
               "There is no gradient through the step from t = %g, as %s", (double)entry->from, entry->opaque);
    for (PetscInt j = REG_Z + 1; j < REG_U && entry->kind == ENTRY_BEGIN; j++) PetscCall(Scale(grad, j, 0));
    if (entry->kind == ENTRY_PROJECT || (entry->kind == ENTRY_SETTLE && !end->bare)) PetscCall(Instant(grad, entry)); /* only Q would see what was settled */
    if (entry->kind == ENTRY_COLD && !entry->bare) PetscCall(Cold(grad, entry));
    if (entry->kind != ENTRY_MOVE) continue;
    if (!begun) PetscCall(Add(grad, REG_OUTPUT, weight, REG_Z));
    begun = PETSC_TRUE;
    PetscCall(Move(grad, entry));
    if (grad->eq->ts->quadraturets) PetscCall(Apply(grad, OP_INTEGRATE, (Site){.entry = entry}, REG_Z, 1, REG_Z));
    if (entry == tapped) PetscCall(Tap(grad, entry, *output - RecordLastPoint(record, entry)->time, 1));
  }
  if (!output) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Tap(grad, end, span, -weight));
  PetscCall(Scale(grad, REG_Z, 0));
  PetscCall(Add(grad, REG_Z, 1, REG_OUTPUT));
  PetscFunctionReturn(PETSC_SUCCESS);
}
