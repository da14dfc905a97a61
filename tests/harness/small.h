/* Small systems M u' = f(t, u), given as an IFunction and its exact Jacobian, in any units. */
#ifndef SMALL_H
#define SMALL_H

#include <imexlmm.h>

#define SMALL_MOST 8

typedef struct Small Small;
/* In complex numbers, so that a tiny imaginary step gives the derivative */
typedef void SmallFn(const Small *, double t, const PetscComplex u[], PetscComplex f[]);
#define SMALL_FUNCTION(name) static void name(PETSC_UNUSED const Small *s, PETSC_UNUSED double t, const PetscComplex u[], PetscComplex f[])

struct Small {
  const char *name;
  int         n;
  SmallFn    *f;
  double      initial[SMALL_MOST], end;
  double      floor;   /* atol over rtol */
  PetscBool   massive; /* otherwise M is the identity */
  double      mass[SMALL_MOST][SMALL_MOST], p[SMALL_MOST * SMALL_MOST];

  SmallFn  *g;                                 /* a further term, given as an RHSFunction without a Jacobian; or NULL */
  double    unit[SMALL_MOST], row[SMALL_MOST]; /* the solver's unknowns are unit u, and its rows are so many times these; 0 for 1 */
  double    wrong;                             /* a factor on the Jacobian of f, or 0 */
  PetscBool dense, differenced;                /* the matrix is dense; there is no Jacobian function */

  PetscInt          evaluations, jacobians, steps; /* of a run, and how it has ended */
  double            time, u[SMALL_MOST];
  TSConvergedReason reason;
};

extern const Small smallproblems[];
extern const int   smallcount;
const Small       *SmallFind(const char[]);

void           SmallEvaluate(const Small *, double, const double[], double[]);
void           SmallDerive(const Small *, double, const double[], double[SMALL_MOST][SMALL_MOST]);
PetscErrorCode SmallSolve(MPI_Comm, double, Small *);

#endif
