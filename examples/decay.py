"""u' = -u (implicit) - 9 u (explicit). Run: python3 decay.py -dll_append libimexlmm.so -ts_type imexlmm"""
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402


def implicit(ts: PETSc.TS, t: float, u: PETSc.Vec, udot: PETSc.Vec, f: PETSc.Vec) -> None:
    f.waxpy(1, u, udot)


def explicit(ts: PETSc.TS, t: float, u: PETSc.Vec, g: PETSc.Vec) -> None:
    u.copy(g)
    g.scale(-9)


state = PETSc.Vec().createMPI(4)
state.set(1)
stepper = PETSc.TS().create()
stepper.setIFunction(implicit, state.duplicate())
stepper.setRHSFunction(explicit, state.duplicate())
stepper.setTimeStep(1e-3)
stepper.setMaxTime(1)
stepper.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
stepper.setFromOptions()
stepper.solve(state)
PETSc.Sys.Print(f"u = {state.norm(PETSc.NormType.INFINITY)}")
