"""PETSc's tutorials, built unchanged, with the library loaded at run time."""
import os
import subprocess
from pathlib import Path
from unittest import SkipTest

from checks import near
from support import LIBRARY, distance, launch, output, read_vec, toolchain

PLACES = [Path(os.environ.get("PETSC_DIR", "/")), *Path("/usr/share/petsc").glob("*/share/petsc/examples")]
LOAD = f"-dll_append {LIBRARY} -ts_type imexlmm"


def build(name):
    source = next((place / "src/ts/tutorials" / name for place in PLACES if (place / "src/ts/tutorials" / name).exists()), None)
    if not source:
        raise SkipTest("PETSc's tutorials are not installed")
    compiler = "fcompiler" if name.endswith("F90") else "ccompiler"
    subprocess.run(f"$(pkg-config --variable={compiler} PETSc) -ffree-line-length-none -w {source} -o host $(pkg-config --cflags --libs PETSc) -lm",
                   shell=True, check=True, env=toolchain(), capture_output=True)


def converges(arguments, step, end, reference="", ranks=2):
    """At better than first order, to what TSBDF gives at a much smaller step."""
    run = f"./host {arguments} -ts_max_time {end} -ts_max_steps 100000 -ts_exact_final_time matchstep -ts_adapt_type none"
    output(f"{run} -ts_type bdf -ts_dt {step / 64} {reference} -ts_view_solution binary:reference.bin")
    errors = []
    for k in (step, step / 2):
        output(f"{run} {LOAD} -ts_dt {k} -ts_view_solution binary:run.bin", ranks)
        errors.append(distance(Path("run.bin"), Path("reference.bin")) / max(map(abs, read_vec(Path("reference.bin")))))
    assert errors[0] < 1e-3 and errors[1] < errors[0] / 2.8, errors


def test_a_mass_matrix_and_dirichlet_rows():
    build("ex25.c")
    converges("-da_grid_x 41", 0.01, 1, "-snes_mf_operator")
    converges("-da_grid_x 11 -da_refine 2", 0.01, 1, "-snes_mf_operator")
    common = f"./host -da_grid_x 11 -da_refine 2 -ts_dt 0.01 -ts_max_time 1 {LOAD} -ts_view_solution binary:"
    output(f"{common}plain.bin", 2)
    output(f"{common}multigrid.bin -pc_type mg", 2)
    assert distance(Path("plain.bin"), Path("multigrid.bin")) < 1e-6


def test_an_unsymmetric_implicit_part():
    build("ex22.c")
    converges("-da_grid_x 41", 0.002, 0.1)


def test_a_fortran_host():
    build("ex22f.F90")
    converges("-da_grid_x 41", 0.002, 0.1)


def test_f_only_with_algebraic_rows():
    build("ex17.c")
    converges("-da_grid_x 41", 0.001, 0.1)


def test_g_only():
    build("ex13.c")
    converges("", 5e-4, 0.05)


def test_events_and_rollback():
    build("ex41.c")
    landing = 40 / 9.8
    for options in ("-ts_atol 1e-8 -ts_rtol 1e-8", "-ts_adapt_type none"):
        output(f"./host {LOAD} {options} -ts_dt 0.01 -ts_max_time 5 -ts_exact_final_time matchstep -ts_view_solution binary:run.bin", 2)
        near(read_vec(Path("run.bin"))[0], 18 * (5 - landing) - 4.9 * (5 - landing)**2, 1e-3)


def test_a_replay_meets_the_events_of_its_recording():
    build("ex41.c")
    for ranks, options in ((2, ""), (3, "-ts_imexlmm_order 5"), (2, "-ts_adapt_type none -ts_imexlmm_delta 0.5"), (1, "-ts_adapt_type dsp")):
        done = launch(f"./host {LOAD} {options} -ts_trajectory_type memory", ranks)
        hits = [line for line in done.stdout.splitlines() if line.endswith("Processor[0]")]
        assert done.returncode == 0 and not done.stderr, done.stderr[:600]
        assert len(hits) >= 24 and hits[:12] == hits[len(hits) // 2:][:12] and "4.08" in hits[0], hits
