import math
from pathlib import Path

from checks import near, refused
from support import distance, output, summary

PLANE = "channel -nx 4 -ny 256 -nz 1"


def test_the_choice_finds_p_and_follows_the_box():
    short, long = (summary(f"{PLANE} -ts_imexlmm_order 5 -ts_max_steps 1 -lx {length}", 2) for length in (2 * math.pi, 8 * math.pi))
    assert short["p"] == 2 and short["guarantee"] == "unconditional" and long["delta"] < short["delta"] and short["delta"] >= 0.09


def test_sbdf3_diverges():
    refused(f"{PLANE} -case random -ts_imexlmm_delta 1 -ts_imexlmm_sigma 1 -ts_dt 1 -ts_max_steps 200", "diverged")


def test_every_order_decays_at_any_step():
    initial = summary(f"{PLANE} -case random -ts_dt 1e-9 -ts_max_steps 1")["energy"]
    for order in range(1, 6):
        for step in (1e-2, 1, 100):
            assert summary(f"{PLANE} -case random -ts_imexlmm_order {order} -ts_dt {step} -ts_max_steps 1000")["energy"] < 1e-3 * initial


def test_the_exact_mode_converges_in_space():
    """The errors in 2D are those of a dense computation. The shear at the walls is of first order."""
    for ny, error in ((64, 2.0e-3), (128, 3.3e-4), (256, 1.2e-5)):
        near(summary(f"channel -nx 4 -nz 1 -ny {ny} -ts_imexlmm_order 4 -ts_dt 5e-5")["error"] / error, 1, 0.05)
    runs = [summary(f"channel -nx 4 -nz 6 -mode_z 2 -ny {ny} -ts_imexlmm_order 4 -ts_dt 1e-4", 2) for ny in (64, 128, 256)]
    for coarse, fine in zip(runs, runs[1:]):
        near(math.log2(coarse["error"] / fine["error"]), 1, 0.2)
        near(math.log2(coarse["divergence"] / fine["divergence"]), 2, 0.2)


def test_the_exact_mode_converges_in_time():
    """At least at the order: what the start leaves is of a higher one, and still shows at these steps."""
    for order in range(1, 6):
        for i in range(3):
            output(f"channel -nx 4 -ny 16 -nz 4 -ts_imexlmm_order {order} -ts_dt {0.1 / 400 / 2**i} -output {i}.bin")
        assert distance(Path("0.bin"), Path("1.bin")) / distance(Path("1.bin"), Path("2.bin")) > 2**(order - 0.3), order


def test_the_driven_flow_reaches_poiseuilles():
    assert summary("channel -case random -nx 8 -ny 32 -nz 4 -gradient 8 -ts_dt 0.02 -ts_max_time 20", 2)["poiseuille"] < 1e-8


def test_ranks_agree_also_in_a_very_short_box():
    for box in ("", "-lx 0.02 -ts_dt 1e-7 -ts_max_time 1e-5"):
        runs = [summary(f"channel -case random -nx 16 -ny 32 -nz 8 {box}", ranks) for ranks in (1, 2, 3)]
        for run in runs[1:]:
            near(run["energy"] / runs[0]["energy"], 1, 1e-8)


def test_bad_boxes_are_refused():
    for options, text in (("-ny 1", "too small"), ("-lx 0", "positive"), ("-mode_x 40", "mode")):
        refused(f"channel {options}", text)
