"""PETSc's tutorials, built unchanged, with the library loaded at run time."""
import re
from pathlib import Path
from unittest import SkipTest

from checks import near
from support import LIBRARY, build_tutorial, distance, launch, output, read_vec

LOAD = f"-dll_append {LIBRARY} -ts_type imexlmm"


def build(*names):
    if not build_tutorial(names, Path("host")):
        raise SkipTest("PETSc's tutorials are not installed")


def count(view, what):
    return int(re.search(f"total number of {what}=(\\d+)", view)[1])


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
    for ranks, options in ((2, ""), (3, "-ts_imexlmm_order 5"), (1, "-ts_imexlmm_order 3"),
                           (2, "-ts_adapt_type none -ts_imexlmm_delta 0.5"), (1, "-ts_adapt_type dsp")):
        done = launch(f"./host {LOAD} {options} -ts_trajectory_type memory", ranks)
        hits = [line for line in done.stdout.splitlines() if line.endswith("Processor[0]")]
        assert done.returncode == 0 and not done.stderr, done.stderr[:600]
        assert len(hits) >= 24 and hits[:12] == hits[len(hits) // 2:][:12] and "4.08" in hits[0], hits


def test_error_control_takes_the_jacobian_and_keeps_multigrid():
    build("ex25.c")
    run = f"./host -da_grid_x 26 -da_refine 3 -ts_max_time 10 -ts_exact_final_time matchstep {LOAD}"
    output(f"{run} -ts_adapt_type none -ts_imexlmm_order 4 -ts_dt 2e-3 -ts_view_solution binary:reference.bin")
    for solver in ("", "-pc_type mg", "-pc_type mg -pc_mg_galerkin"):
        view = output(f"{run} {solver} -ts_atol 1e-5 -ts_rtol 1e-5 -ts_view -ts_view_solution binary:run.bin", 2)
        assert distance(Path("run.bin"), Path("reference.bin")) < 1e-3
        assert "guarantee: jacobian" in view and count(view, "linear solver iterations") < (3000 if solver else 30000), view


def test_a_new_analysis_does_not_collapse_delta():
    build("ex25.c")
    for options in ("", "-snes_type ksponly", "-ts_imexlmm_use_jacobian 0"):
        done = launch(f"./host -da_grid_x 200 -ts_max_time 10 {LOAD} -ts_imexlmm_order 5 -ts_atol 1e-5 -ts_rtol 1e-5 -ts_monitor {options}")
        assert done.returncode == 0 and done.stdout.count(" TS dt ") < 300 and not done.stderr, (options, done.stdout.count(" TS dt "), done.stderr[:600])


def test_a_crawl_earns_one_hint_and_a_mild_g_no_warning():
    build("advection-diffusion-reaction/ex5.c", "advection-diffusion-reaction/reaction_diffusion.c")
    assert launch(f"./host -da_grid_x 16 -da_grid_y 16 -ts_max_steps 1200 {LOAD}").stderr.count("-ts_adapt_type basic") == 1
    build("ex22.c")
    assert not launch(f"./host -da_grid_x 41 -ts_dt 0.002 -ts_max_time 0.1 {LOAD}").stderr


def test_a_circuit_whose_algebraic_unknowns_no_row_shows():
    build("ex36.c")
    run = "./host -ts_adapt_type basic -ts_exact_final_time matchstep -ts_max_time 0.02 -ts_max_steps 3000 -ts_view_solution binary"
    output(f"{run}:reference.bin -ts_type bdf -ts_bdf_order 5 -ts_atol 1e-9 -ts_rtol 1e-9")
    for options in ("", "-ksp_type gmres", "-snes_mf_operator"):
        output(f"{run}:run.bin {LOAD} -ts_atol 1e-6 -ts_rtol 1e-6 -ts_max_steps 500 {options}")
        assert distance(Path("run.bin"), Path("reference.bin")) < 1e-4, options


def test_an_event_that_switches_the_equation_starts_the_history_anew():
    build("hybrid/ex1.c")
    output(f"./host {LOAD} -ts_adapt_type none -ts_dt 1e-4 -ts_view_solution binary:run.bin")
    for got, want in zip(read_vec(Path("run.bin")), (-0.31613, -0.23815), strict=True):
        near(got, want, 1e-3)


SCHUR = ("-dm_plex_simplex 0 -vel_petscspace_degree 2 -pres_petscspace_degree 1 -ksp_type fgmres -ksp_rtol 1e-9 -pc_type fieldsplit "
         "-pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type full -fieldsplit_pressure_ksp_rtol 1e-10 -fieldsplit_pressure_pc_type jacobi")


def last_errors(arguments):
    """Of each field, as the host measures them against its exact solution."""
    return [float(error) for error in re.findall(r"L_2 Error: \[(.*?)\]", output(f"./host {SCHUR} {arguments}"))[-1].split(",")]


def errs_like_backward_euler(arguments, ours=""):
    """On these grids the error is that of the elements."""
    for got, want in zip(last_errors(f"{arguments} {LOAD} {ours}"), last_errors(f"{arguments} -ts_type beuler"), strict=True):
        assert got < 1.2 * want + 1e-9, (arguments, got, want)


def test_a_flow_whose_pressure_has_no_declared_null_space():
    build("ex46.c")
    for order in (3, 5):
        errs_like_backward_euler("-dm_refine 1 -mms 2 -ts_dt 0.01 -ts_max_steps 10 -fieldsplit_velocity_pc_type lu", f"-ts_imexlmm_order {order}")


def test_flows_with_a_corrected_pressure_and_a_varying_density():
    build("ex76.c")
    common = ("-dm_plex_separate_marker -div_petscdualspace_lagrange_use_moments -div_petscdualspace_lagrange_moment_order 3 "
              "-snes_error_if_not_converged -pc_fieldsplit_0_fields 0,2 -pc_fieldsplit_1_fields 1 -fieldsplit_0_pc_type lu")
    for solution in ("quadratic", "cubic_trig"):
        errs_like_backward_euler(f"{common} -snes_convergence_test correct_pressure -ksp_error_if_not_converged -temp_petscspace_degree 1 "
                                 f"-sol_type {solution} -ts_max_steps 4 -ts_dt 0.1")
    pipe = f"{common} -mod_type conducting -sol_type pipe_wiggly -Fr 1e10 -temp_petscspace_degree 2 -ts_max_steps 1 -ts_dt 1e10 -ksp_atol 1e-12"
    errs_like_backward_euler(pipe)
    errs_like_backward_euler(pipe, "-ts_adapt_type basic -ts_max_steps 50")


def test_a_cavity_whose_vorticity_is_born_under_a_poor_multigrid():
    build("ex26.c")
    common = "./host -da_refine 2 -lidvelocity 50 -ts_max_time 0.1 -ts_max_steps 9999 -ts_exact_final_time matchstep -ts_adapt_type none"
    output(f"{common} -ts_type beuler -ts_dt 1e-4 -ts_view_solution binary:reference.bin")
    output(f"{common} {LOAD} -pc_type mg -ts_dt 0.005 -ts_view_solution binary:run.bin")
    assert distance(Path("run.bin"), Path("reference.bin")) < 1e-3 * max(map(abs, read_vec(Path("reference.bin"))))
