static const char help[] = "Error, FFTs and time of integrators on the porous-medium problem at 64^3, on one rank.\n"
                           "Options: -manufactured; -runs FILE, with the options of one run on each line.\n\n";

#include "cvode.h"
#include "peers.h"

static PetscErrorCode RightSide(void *peer, double t, double *u, double *f)
{
  PeerRightSide((Peer *)peer, t, u, 0, f);
  return PETSC_SUCCESS;
}

static PetscErrorCode Linearize(void *peer, PETSC_UNUSED double *u)
{
  PeerLinearize((Peer *)peer);
  return PETSC_SUCCESS;
}

static PetscErrorCode Multiply(void *peer, double *v, double *out)
{
  PeerJacobianTimes((Peer *)peer, 0, 1, v, out);
  return PETSC_SUCCESS;
}

static PetscErrorCode Precondition(void *peer, double gamma, double *r, double *x)
{
  PeerSolve((Peer *)peer, 1, gamma, r, x);
  return PETSC_SUCCESS;
}

static PetscErrorCode PeerRunCvode(Peer *peer, PetscBool *arrived)
{
  CvodeProblem problem = {
    .ctx = peer, .tolerance = peer->tolerance, .end = 1, .rightside = RightSide, .linearize = Linearize, .multiply = Multiply, .precondition = Precondition};

  return CvodeRun(&problem, peer->medium->U, arrived);
}

#define GAUSSIAN_PEAK 1.02611067108 /* at t = 1; CVODE and TSRK agree on it to 1e-11 */

static PetscErrorCode Integrate(Medium *medium, double *seconds, PetscBool *arrived)
{
  char      type[16] = TSIMEXLMM;
  PetscBool ours;
  Peer      peer;
  TS        ts;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof(type), NULL));
  ours                   = (PetscBool)!strcmp(type, TSIMEXLMM);
  medium->porous.lenient = (PetscBool)!ours;
  PetscCall(MediumReset(medium));
  PetscCall(PeerCreate(medium, &peer));
  if (ours) PetscCall(MediumCreateTS(medium, 0, peer.tolerance, peer.steps ? peer.first : 1.0 / 32, &ts));
  *seconds = -MPI_Wtime();
  if (ours) {
    TSConvergedReason reason;

    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSolve(ts, medium->U));
    PetscCall(TSGetConvergedReason(ts, &reason));
    *arrived = (PetscBool)(reason == TS_CONVERGED_TIME);
    PetscCall(TSDestroy(&ts));
  } else PetscCall(strcmp(type, "cvode") != 0 ? PeerRunPetsc(&peer, arrived) : PeerRunCvode(&peer, arrived));
  *seconds += MPI_Wtime();
  PetscCall(PeerDestroy(&peer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Medium medium;
  Vec    exact;
} Case;

static PetscErrorCode Reference(void *ctx)
{
  Case     *c = (Case *)ctx;
  double    seconds;
  PetscReal peak;
  PetscBool arrived;

  PetscFunctionBeginUser;
  PetscCall(Integrate(&c->medium, &seconds, &arrived));
  PetscCall(PorousGetValues(&c->medium.porous, c->medium.U, c->exact));
  PetscCall(VecMax(c->exact, NULL, &peak));
  PetscCheck(fabs(peak - GAUSSIAN_PEAK) < 1e-10, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The reference has the peak %.12g", peak);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(void *ctx)
{
  Case     *c       = (Case *)ctx;
  Medium   *medium  = &c->medium;
  double    seconds = 0;
  PetscReal error;
  PetscBool arrived = PETSC_FALSE;
  long      ffts;

  PetscFunctionBeginUser;
  PetscCall(Integrate(medium, &seconds, &arrived));
  ffts = medium->porous.pencils.ffts;
  PetscCall(PorousGetValues(&medium->porous, medium->U, medium->values));
  PetscCall(VecAXPY(medium->values, -1, c->exact));
  PetscCall(VecNorm(medium->values, NORM_INFINITY, &error));
  printf("%.3e,%ld,%.4f\n", arrived ? error : NAN, ffts, seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Program(void)
{
  Case      c;
  PetscBool manufactured = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-manufactured", &manufactured, NULL));
  PetscCall(MediumCreate(manufactured ? CASE_MANUFACTURED : CASE_GAUSSIAN, 64, &c.medium));
  PetscCall(VecDuplicate(c.medium.values, &c.exact));
  if (manufactured) PetscCall(PorousCaseValues(&c.medium.porous, 1, c.exact));
  else PetscCall(WithOptions("-ts_imexlmm_order 5 -tolerance 1e-12", Reference, &c));
  printf("error,ffts,seconds\n");
  PetscCall(ForEachRun(Measure, &c));
  PetscCall(VecDestroy(&c.exact));
  PetscCall(MediumDestroy(&c.medium));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(MemoryUseHugePages(argc, argv));
  return ProgramMain(argc, argv, help, Program);
}
