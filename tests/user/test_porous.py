import math
import struct
from pathlib import Path
from xml.etree import ElementTree

from checks import near, refused, write_vec
from support import distance, launch, output, paper_run, published, read_vec, summary

PEAK, MINIMUM, MEAN = 1.02611067108, 1.01278307498, 1.01879296438  # at 64^3 and t = 1, from CVODE and TSRK


def test_the_papers_table():
    paper = published("manufactured")
    for order in range(1, 6):
        for m, ranks in ((3, 1), (6, 2)):
            near(summary(paper_run("manufactured", order, m), ranks)["error"] / paper[m][order - 1], 1, 0.05)


def test_order_five_converges_below_the_papers_rounding():
    assert summary(paper_run("manufactured", 5, 10), 2)["error"] < 1e-10


def test_the_gaussian_with_no_parameters():
    for ranks in (1, 2, 3):
        run = summary(f"porous -case gaussian -n 64 -output {ranks}.bin", ranks)
        assert run["order"] == 3 and run["steps"] == 32
        near(run["peak"], PEAK, 3e-4)
        near(run["minimum"], MINIMUM, 3e-4)
        near(run["mean"], (sum(math.exp(-((i / 64 - 0.5) / 0.15)**2) for i in range(64)) / 64)**3 + 1, 1e-14)
        assert distance(Path("1.bin"), Path(f"{ranks}.bin")) < 1e-11


def test_every_order_takes_long_steps():
    for order in range(1, 6):
        near(summary(f"porous -ts_imexlmm_order {order} -ts_dt 0.0625")["peak"], PEAK, 1e-2)


def test_error_control_needs_fewer_ffts_than_the_best_peer():
    for tolerance, error, ffts in ((2e-4, 1e-6, 194), (2e-8, 1e-8, 972)):
        run = summary(f"porous -ts_imexlmm_order 5 -ts_atol {tolerance}", 2)
        near(run["peak"], PEAK, error)
        near(run["mean"], MEAN, 1e-11)
        assert run["ffts"] <= ffts
    for tolerance, error, ffts in ((5e-3, 1e-6, 175), (2e-4, 1e-8, 390)):
        run = summary(f"porous -case manufactured -ts_imexlmm_order 4 -ts_atol {tolerance}", 2)
        assert run["error"] < error and run["ffts"] <= ffts, run


def test_other_integrators_and_the_estimate_solve_the_same_problem():
    reference = summary("porous -n 16 -ts_type rk -ts_atol 1e-10 -ts_adapt_type basic -ts_dt 1e-4")["peak"]
    for options in ("-ts_type bdf", "-ts_type arkimex", "-estimate", ""):
        near(summary(f"porous -n 16 -ts_dt 0.004 -ts_adapt_type none {options}", 2)["peak"], reference, 5e-5)


def test_a_small_wave_from_a_file_decays_at_the_linear_rate():
    write_vec("in.bin", [2 + 1e-6 * math.cos(2 * math.pi * (i % 10 + 2 * (i // 100)) / 10) for i in range(1000)])
    output("porous -initial in.bin -gamma 2 -a 0.001 -ts_dt 0.01 -output out.bin", 3)
    decay = math.exp(-0.001 * 4 * 5 * 4 * math.pi**2)
    for before, after in zip(read_vec(Path("in.bin")), read_vec(Path("out.bin")), strict=True):
        near(after - 2, decay * (before - 2), 1e-11)


def test_snapshots_are_vtk_image_data():
    output("porous -n 10 -output a&b.pvd -output_interval 16", 3)
    output("porous -n 10 -output last.bin")
    frames = list(ElementTree.parse("a&b.pvd").iter("DataSet"))
    assert [float(frame.get("timestep")) for frame in frames] == [0, 0.5, 1]
    head, _, rest = Path(frames[-1].get("file")).read_bytes().partition(b"<AppendedData")
    assert ElementTree.fromstring(head + b"</VTKFile>").find("ImageData").get("WholeExtent") == "0 9 0 9 0 9"
    length, *values = struct.unpack_from("=Q1000d", rest.partition(b"_")[2])
    assert length == 8000 and max(abs(a - b) for a, b in zip(values, read_vec(Path("last.bin")))) < 1e-12


def test_petscs_own_reports_know_the_type():
    done = launch("porous -n 8 -ts_view -log_view -citations -ts_imexlmm_diagram d.svg")
    assert all(text in done.stdout for text in ("type: imexlmm", "guarantee", "IMEXLMMSolve", "1804.06900"))
    assert ElementTree.parse("d.svg").getroot().tag.endswith("svg")
    listed = output("porous -n 4 -help")
    assert all(f"-ts_imexlmm_{name}" in listed for name in "order delta sigma p gap bounds stability retune diagram checkpoint resume".split())


def test_bad_options_are_refused():
    for option, text in (("order 6", "1 to 5"), ("delta 0", "delta"), ("delta 1.5", "delta"), ("sigma -2", "sigma"), ("delta nan", "delta")):
        refused(f"porous -n 8 -ts_imexlmm_{option}", text)
    refused("porous -n 8 -gamma nan", "-gamma")


def test_bad_files_are_refused():
    write_vec("whole.bin", [1.0] * 512)
    write_vec("odd.bin", [1.0] * 500)
    write_vec("negative.bin", [1.0] * 511 + [-1.0])
    Path("short.bin").write_bytes(Path("whole.bin").read_bytes()[:-9])
    for options, text in (("none.bin", "none.bin"), ("short.bin", "truncated"), ("odd.bin", "wrong size"), ("whole.bin -n 6", "wrong size"),
                          ("negative.bin", "positive")):
        refused(f"porous -initial {options}", text, ranks=3)


def test_an_unstable_run_fails():
    refused("porous -n 32 -ts_imexlmm_delta 1 -ts_imexlmm_sigma 0.2 -ts_dt 0.01", "diverged")


def test_the_gaussians_rates_at_the_papers_smallest_step():
    """32^3 points resolve the Gaussian well enough to show the rates of 128^3."""
    for order in (1, 2, 3):
        for m in (10, 11, 12):
            output(f"{paper_run('gaussian', order, m)} -n 32 -accurate_start -output {m}.bin")
        near(math.log2(distance(Path("10.bin"), Path("11.bin")) / distance(Path("11.bin"), Path("12.bin"))), published("gaussian")[12][order - 1], 0.05)


def test_an_unresolved_density_is_a_quick_error():
    values = [0.01 + max(0, 1 - sum((i // 16**axis % 16 / 16 - 0.5)**2 for axis in range(3)) / 0.09) for i in range(4096)]
    write_vec("bump.bin", values)
    done = launch("porous -n 16 -initial bump.bin", 2, timeout=60)
    assert done.returncode and "the density must stay positive" in done.stderr and "Refine the grid" in done.stderr, done.stderr[:600]
