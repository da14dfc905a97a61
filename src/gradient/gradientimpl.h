/* The derivative of a step is written down once, as a list of linear statements on registers. Run forwards it gives sensitivities;
   run backwards, with each statement transposed, it gives the adjoint. */
#ifndef IMEXLMM_GRADIENTIMPL_H
#define IMEXLMM_GRADIENTIMPL_H

#include "gradient.h"

/* The registers. Those before the first U last from step to step. */
enum {
  REG_Z,
  REG_Q = REG_Z + IMEXLMM_MAX_ORDER + 1,
  REG_U = REG_Q + IMEXLMM_MAX_ORDER,
  REG_V,
  REG_V0,
  REG_D,
  REG_UPDATE,
  REG_R,
  REG_W,
  REG_OUTPUT,
  REGISTERS
};

/* A vector for each cost or parameter in each register. One that is not `live` is 0, and may not exist. */
typedef struct {
  PetscInt  columns;
  Vec      *vectors[REGISTERS];
  PetscBool live[REGISTERS];
} Registers;

/* Where a Jacobian is taken: of this part, at the point's u and `factor` times its u', with this shift */
typedef struct {
  const Point *point;
  const Entry *entry;
  Part         part;
  PetscReal    factor, shift;
} Site;

typedef enum {
  OP_ADD,       /* to += c from */
  OP_SCALE,     /* to *= c */
  OP_MASK,      /* the same, where the mask is 0 */
  OP_JACOBIAN,  /* to += c (that of the site) from */
  OP_MASS,      /* to += c (dF/du' there) from */
  OP_PARAMETER, /* to += c (the derivative of F or G there by the parameter) */
  OP_SOLVE,     /* to = (the Jacobian of the site)^-1 to */
  OP_INTEGRATE  /* the integrals follow the site's entry, with `from` for u */
} Operation;

typedef struct {
  Operation op;
  PetscInt  to, from;
  PetscReal c;
  Site      site;
  Vec       mask;
} Statement;

/* A matrix of the application, and where it was last evaluated */
typedef struct {
  Mat              A;
  Site             site;
  PetscObjectState state;
} Evaluated;

/* What dF/du' is at a site */
typedef struct {
  Site      site;
  Vec       noise;
  PetscBool linear;  /* in u', so that it holds for any factor */
  Vec       entries; /* if it is diagonal */
  Mat       M;       /* or else, if it can be stored */
} Mass;

/* The polynomial that follows each of n integrands, and at the beginning of the step that and the integrals */
typedef struct {
  PetscInt     n;
  PetscScalar *now, *before;
} Integrals;

struct _n_Gradient {
  Equation *eq;
  Jacobian *jac;
  Split     split;
  Record   *record;
  Notices  *notices;

  Statement *program;
  PetscInt   length, room;
  PetscBool  backwards, failed; /* of the pass under way */
  PetscReal  duration;          /* of the run, as far as it is known */

  Evaluated jacobians[2], parameters[2]; /* of F and of G */
  Mass      mass;
  Site      solving;
  Mat       shell;                   /* the Jacobian there */
  PetscInt  formed, cheapest, waste; /* the number of the preconditioner, its fewest iterations, and the sum of those beyond */
  PetscInt  solves;                  /* of this run and direction */

  Registers adjoint;
  PetscInt  reached;                        /* the step that it belongs to, or -1 */
  PetscReal weights[IMEXLMM_MAX_ORDER + 1]; /* the adjoint of the integrands' polynomial */

  Registers tangent, tangentbefore;
  PetscInt  followed[2]; /* the step that the integrals and the sensitivities have got to, or -1 */
  Integrals integrals[2];
  Vec       integrand;

  Vec       stage;  /* u' on its way to and from the trajectory */
  PetscBool paused; /* a solve has ended with the last step */
};

/* program.c, machine.c */
PETSC_INTERN PetscErrorCode ProgramWrite(Gradient, PetscInt, PetscInt, const PetscReal *);
PETSC_INTERN PetscErrorCode MachineRun(Gradient, Registers *);
PETSC_INTERN PetscErrorCode RegistersProvide(Gradient, Registers *, PetscInt);
PETSC_INTERN PetscErrorCode RegistersSetUp(Registers *, PetscInt);

/* operators.c */
PETSC_INTERN PetscErrorCode OperatorsRequire(Gradient, PetscBool);
PETSC_INTERN PetscErrorCode OperatorsForget(Gradient);
PETSC_INTERN PetscErrorCode OperatorsPose(Gradient, const Site *, Part);
PETSC_INTERN PetscErrorCode OperatorsEvaluate(Gradient, const Site *, Mat *);
PETSC_INTERN PetscErrorCode OperatorsApply(Gradient, const Site *, Vec, Vec);
PETSC_INTERN PetscErrorCode OperatorsByParameters(Gradient, const Site *, Mat *);

/* mass.c */
PETSC_INTERN PetscErrorCode MassApply(Gradient, const Site *, Vec, Vec);
PETSC_INTERN PetscErrorCode MassIsSteady(Gradient, const Site *, PetscBool *);
PETSC_INTERN PetscErrorCode MassForget(Mass *);

/* solve.c, verify.c */
PETSC_INTERN PetscErrorCode SolveInPlace(Gradient, const Site *, PetscInt, Vec[]);
PETSC_INTERN PetscErrorCode VerifyDerivatives(Gradient, const Site *, Vec, Vec);

/* quadrature.c, integrand.c */
PETSC_INTERN PetscErrorCode QuadratureBeginStep(Integrals *, PetscInt, const PetscScalar[]);
PETSC_INTERN PetscErrorCode QuadratureTakeBack(Integrals *, PetscScalar[]);
PETSC_INTERN void           QuadratureAdvance(Integrals *, const Entry *, const PetscScalar[], PetscScalar[]);
PETSC_INTERN PetscReal      QuadratureRetreat(PetscReal[], const Entry *);
PETSC_INTERN PetscErrorCode IntegrandFollow(Gradient, PetscInt, PetscInt);
PETSC_INTERN PetscErrorCode IntegrandForwards(Gradient, const Entry *, Vec[]);
PETSC_INTERN PetscErrorCode IntegrandBackwards(Gradient, const Entry *, Vec[]);

/* trajectory.c */
PETSC_INTERN PetscErrorCode TrajectoryExamine(Gradient, PetscBool *, PetscBool *);
PETSC_INTERN PetscErrorCode TrajectoryRequire(Gradient);
PETSC_INTERN PetscErrorCode TrajectoryResume(Gradient);
PETSC_INTERN PetscErrorCode TrajectoryHandOver(Gradient, PetscInt, PetscInt);
PETSC_INTERN PetscErrorCode TrajectoryFetch(Gradient, const Entry *, Point *);

/* tangent.c */
PETSC_INTERN PetscErrorCode TangentIsCurrent(Gradient, PetscBool *);
PETSC_INTERN PetscErrorCode TangentTakeBack(Gradient);

#endif
