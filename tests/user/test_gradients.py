"""PETSc's programs with derivatives or a transient variable, unchanged, and the inverse problem."""
import re
from pathlib import Path
from xml.etree import ElementTree

from checks import near
from support import distance, launch, output, read_vec, summary
from test_hosts import LOAD, build


def numbers(arguments):
    """Those that stand alone on a line, as in a view of a vector."""
    return [float(word) for word in re.findall(r"(?m)^(-?\d[\d.e+-]*) ?$", output(f"./host {arguments}"))]


def agrees(ours, theirs, share):
    got, want = numbers(f"{LOAD} {ours}"), numbers(f"{theirs} -ts_max_steps 1000000")
    assert len(want) >= 4
    for a, b in zip(got, want, strict=True):
        near(a, b, share * abs(b))


def test_the_adjoint_of_a_stiff_oscillator():
    """Its own step does not resolve the layer that the fast unknown's derivative comes from. There its own type errs by 7e-4."""
    build("ex20adj.c")
    for options, share in (("", 5e-4), ("-ts_trajectory_type memory -ts_atol 1e-9 -ts_rtol 1e-9", 1e-4)):
        agrees(options, "-ts_type beuler -ts_dt 1e-5 -ts_trajectory_type memory -ts_trajectory_solution_only 0", share)


def test_forward_sensitivities_of_a_stiff_oscillator():
    build("ex20fwd.c")
    agrees("", "-ts_type beuler -ts_dt 1e-5", 1e-4)


def test_a_parameter_in_the_mass_matrix():
    build("ex23fwdadj.c")
    exact = float(re.search(r"derivative w.r.t. c (\S+)", output("./host"))[1])
    found = numbers(LOAD)
    assert len(found) == 2 and all(abs(value - exact) < 2e-5 for value in found), found


def test_an_adjoint_on_a_grid():
    build("advection-diffusion-reaction/ex5adj.c", "advection-diffusion-reaction/reaction_diffusion.c")
    run = "./host -da_grid_x 16 -da_grid_y 16 -ts_max_time 40 -ts_adjoint_view_solution binary"
    output(f"{run}:reference.bin -implicitform 0 -ts_rk_type 4 -ts_dt 0.1")
    for options, ranks in (("-ts_imexlmm_order 5", 2), ("-ts_atol 1e-8 -ts_rtol 1e-8 -implicitform 0", 3)):
        output(f"{run}:run.bin {LOAD} {options}", ranks)
        assert distance(Path("run.bin"), Path("reference.bin")) < 1e-5 * max(map(abs, read_vec(Path("reference.bin")))), options


def test_a_transient_variable_is_conserved():
    build("../tests/ex15.c")
    for options in ("", "-ts_imexlmm_order 5", "-ts_adapt_type basic"):
        assert abs(float(re.search(r"Conservation error (\S+)", output(f"./host {LOAD} -var transientvar {options}"))[1])) < 1e-10


def test_the_inverse_problem_finds_its_coefficient():
    runs = [summary("inverse -n 12 -picture a.svg", ranks) for ranks in (1, 3)]
    assert all(run["reason"].startswith("CONVERGED") and run["error"] < 0.1 for run in runs), runs
    assert len(list(ElementTree.parse("a.svg").iter("{http://www.w3.org/2000/svg}path"))) == 2 * 12 * 12
    done = launch("inverse -n 6 -tao_max_it 1 -tao_test_gradient", 2)
    assert float(re.search(r"2-norm \S+ - \S+ = (\S+),", done.stdout)[1]) < 1e-4
