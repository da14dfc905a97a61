/* A short rod with three parameters, in every form that the integrator takes, and two costs of its run. All Jacobians are exact, by a
   tiny imaginary step. The equation is mass(u, u') = f(u) + g(u), where f is diffusion with a cubic loss, and g is stiff diffusion too. */
#ifndef ROD_H
#define ROD_H

#include "harness.h"

#define ROD_POINTS     7
#define ROD_PARAMETERS 3
#define ROD_INPUTS     (ROD_PARAMETERS + ROD_POINTS) /* the parameters, and then the initial values */

typedef enum {
  ROD_SPLIT,
  ROD_ONLY_F,
  ROD_DIRECT, /* F is linear, and has a direct solver */
  ROD_ONLY_G, /* from here on the mass is 1 */
  ROD_NAMED,
  ROD_NAMED_DIRECT,
  ROD_FORMS
} RodForm;

typedef enum {
  MASS_ONE,
  MASS_DIAGONAL,   /* it depends on time and on a parameter */
  MASS_BANDED,     /* and is unsymmetric */
  MASS_ALGEBRAIC,  /* the first row has none, and data in G */
  MASS_OF_STATE,   /* from here on F is not linear */
  MASS_NONLINEAR,  /* in u' */
  MASS_CONSTRAINT, /* G takes part in an algebraic row */
  MASS_KINDS
} RodMass;

typedef enum {
  ROD_PLAIN,
  ROD_ADJOINT,
  ROD_TANGENT
} RodPass;

typedef struct {
  RodForm   form;
  RodMass   mass;
  double    stiffness; /* of g beside f */
  double    input[ROD_INPUTS];
  PetscBool integral, late;      /* each cost has an integral too, which is left to the backward pass */
  PetscBool chain;               /* the costs have terms after a first solve too, to half the time */
  PetscBool event;               /* at t = 0.23 the solution is halved */
  PetscBool alone;               /* TSAdjointStep() is called, and not TSAdjointSolve() */
  double    wrong;               /* is added to the diagonal of the Jacobian of G */
  PetscErrorCode (*prepare)(TS); /* is called before the run, if there is one */

  double   cost[2], gradient[2][ROD_INPUTS];
  PetscInt steps, substeps, evaluations;

  Mat A0, K, J[2], Jp[2], Q[2], S, Sq;
  KSP ksp;
  Vec U, lambda[2], mu[2];
  TS  ts;
} Rod;

void           RodSetInput(Rod *);
PetscErrorCode RodRun(Rod *, RodPass);
PetscErrorCode RodDestroy(Rod *);
PetscErrorCode RodDifference(Rod *, const double[], double[2]);
double         RodDot(const double[], const double[]);

#endif
