! u' = -u (implicit) - 9 u (explicit). Run: ./decay -dll_append libimexlmm.so -ts_type imexlmm
#include <petsc/finclude/petscts.h>
program decay
  use petscts
  implicit none
  TS ts
  Vec u
  PetscErrorCode ierr
  PetscMPIInt rank
  PetscInt, parameter :: n = 4
  PetscScalar, parameter :: one = 1
  PetscReal, parameter :: step = 1d-3, last = 1
  PetscReal norm
  external implicitpart, explicitpart

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, n, u, ierr))
  PetscCallA(VecSet(u, one, ierr))
  PetscCallA(TSCreate(PETSC_COMM_WORLD, ts, ierr))
  PetscCallA(TSSetIFunction(ts, PETSC_NULL_VEC, implicitpart, 0, ierr))
  PetscCallA(TSSetRHSFunction(ts, PETSC_NULL_VEC, explicitpart, 0, ierr))
  PetscCallA(TSSetTimeStep(ts, step, ierr))
  PetscCallA(TSSetMaxTime(ts, last, ierr))
  PetscCallA(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP, ierr))
  PetscCallA(TSSetFromOptions(ts, ierr))
  PetscCallA(TSSolve(ts, u, ierr))
  PetscCallA(VecNorm(u, NORM_INFINITY, norm, ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  if (rank == 0) print '(a, es16.9)', 'u = ', norm
  PetscCallA(TSDestroy(ts, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(PetscFinalize(ierr))
end program

subroutine implicitpart(ts, t, u, udot, f, ctx, ierr)
  use petscts
  implicit none
  TS ts
  PetscReal t
  Vec u, udot, f
  integer ctx
  PetscErrorCode ierr
  PetscScalar, parameter :: one = 1

  PetscCall(VecWAXPY(f, one, u, udot, ierr))
end subroutine

subroutine explicitpart(ts, t, u, g, ctx, ierr)
  use petscts
  implicit none
  TS ts
  PetscReal t
  Vec u, g
  integer ctx
  PetscErrorCode ierr
  PetscScalar, parameter :: rate = -9

  PetscCall(VecCopy(u, g, ierr))
  PetscCall(VecScale(g, rate, ierr))
end subroutine
