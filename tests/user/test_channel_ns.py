"""channel-ns, against published growth rates, exact solutions and its own output."""
import math
import statistics
from pathlib import Path

from checks import near, profiles, read_npy, refused
from support import distance, launch, output, summary

GROWTH = 0.00223498  # of the least stable wave at Re = 7500
MANUFACTURED = "channel-ns -case manufactured"
SMALL = "channel-ns -case turbulent -re 60 -nx 12 -ny 25 -nz 10 -lx 3 -lz 1.5"


def test_the_orr_sommerfeld_wave_grows_at_its_rate():
    for ranks in (1, 2, 3):
        near(summary("channel-ns -case orr-sommerfeld -re 7500", ranks)["growth"], GROWTH, 1e-7)
    near(summary("channel-ns -re 10000 -lx 12.566370614 -nx 8")["growth"], 0.00373967, 1e-7)  # Orszag, 1971
    near(summary("channel-ns -re 5772.22 -alpha 1.02056")["growth"], 0, 1e-7)  # his critical point


def test_an_implicit_pressure_has_the_same_rates():
    for ranks, options, rate in ((1, "", GROWTH), (2, "-re 10000", 0.00373967), (3, "-alpha 0.8 -beta 0.6 -re 9375", 0.8 * GROWTH),
                                 (2, "-flow_rate 0.666666666666667 -ts_imexlmm_order 5", GROWTH)):
        run = summary(f"channel-ns -pressure implicit {options}", ranks)
        near(run["growth"], rate, 1e-7)
        assert run["pressure"] == "implicit" and run["largest_divergence"] < 1e-14


def test_a_rate_that_is_off_gets_a_warning():
    assert not launch("channel-ns").stderr
    near(summary("channel-ns -alpha 10 -ny 97 -ts_max_time 2")["growth"], -0.08743, 1e-4)  # by Chebyshev collocation
    assert "Raise -ny" in launch("channel-ns -ny 25", 2).stderr
    assert "linear rate 0.002234" in launch("channel-ns -ts_dt 0.1 -ts_imexlmm_order 1", 3).stderr


def test_a_held_flow_rate_scales_the_wave():
    near(summary("channel-ns -re 3750 -flow_rate 1.333333333333333 -ts_max_time 5")["growth"], 2 * GROWTH, 2e-7)


def test_an_oblique_wave_obeys_squires_transformation():
    near(summary("channel-ns -alpha 0.8 -beta 0.6 -re 9375", 2)["growth"], 0.8 * GROWTH, 1e-7)


def test_every_way_of_stepping_finds_the_rate():
    for options in ("-ts_atol 1e-7", "-cfl 0.05", "-ts_imexlmm_order 5", "-flow_rate 0.666666666666667", "-ts_type arkimex -ts_adapt_type none",
                    "-ts_type bdf -ts_bdf_order 4 -ts_atol 1e-9"):
        near(summary(f"channel-ns {options}")["growth"], GROWTH, 1e-6)


def test_the_manufactured_flow_converges_spectrally():
    for form in ("explicit", "implicit"):
        runs = [summary(f"{MANUFACTURED} -pressure {form} -nx {n} -ny {n + 1} -nz {n} -ts_imexlmm_order 5 -ts_dt 1e-3 -ts_max_time 0.1 -exact_history",
                        1 + n % 3) for n in (8, 12, 16, 20)]
        for name, last in (("error", 1e-11), ("pressure_error", 1e-8)):
            assert all(fine[name] < coarse[name] / 200 for coarse, fine in zip(runs, runs[1:])) and runs[-1][name] < last, [run[name] for run in runs]


def test_the_manufactured_flow_converges_at_every_order():
    """At one delta and sigma, as chosen ones would follow the step."""
    run = f"{MANUFACTURED} -nx 20 -ny 21 -nz 20 -ts_max_time 0.3 -ts_imexlmm_delta 0.45 -ts_imexlmm_sigma 0.85"
    for order, form in (*((order, "explicit") for order in range(1, 6)), (2, "implicit"), (5, "implicit")):
        coarse, fine = (summary(f"{run} -pressure {form} -ts_imexlmm_order {order} -ts_dt {step}", 1 + order % 2)["error"] for step in (0.005, 0.0025))
        near(math.log2(coarse / fine), order, 0.15)


def test_sbdf5_blows_up_where_the_chosen_delta_runs():
    run = f"{MANUFACTURED} -nx 12 -nz 12 -ts_imexlmm_order 5 -ts_dt 0.02 -ts_max_time 4"
    Path("kept.npy").write_text("earlier")
    refused(f"{run} -ts_imexlmm_delta 1 -ts_imexlmm_sigma 1 -output kept.npy", "diverged")
    assert Path("kept.npy").read_text() == "earlier"
    chosen = summary(run, 2)
    assert chosen["delta"] < 0.7 and chosen["steps"] == 200 and chosen["ffts"] < 9 * 300 and chosen["error"] < 2e-5, chosen


def test_either_drive_reaches_poiseuille_flow():
    for drive, centre in (("-gradient 3", 3), ("-flow_rate 5", 7.5)):
        run = summary(f"channel-ns -case turbulent -re 2 -nx 4 -ny 12 -nz 4 {drive} -ts_dt 0.01 -ts_max_time 22 -average_from 20 -profiles p.csv", 2)
        near(max(abs(row["u_mean"] - centre * (1 - row["y"]**2)) for row in profiles("p.csv")), 0, 1e-8)
        near(run["re_tau"], 2 * math.sqrt(centre), 1e-8)
        near(run["bulk"], run["re_tau"] / 3, 1e-8)
        near(run["averaged"], 2, 1e-8)


def test_the_profiles_are_those_of_the_output():
    """With nothing yet to average, they are of the last state. The two grids share the centre plane."""
    output(f"{SMALL} -ts_max_steps 20 -average_from 9 -profiles p.csv -output flow.npy", 3)
    shape, values = read_npy("flow.npy")
    u, v, w = ([values[((z * 25 + 12) * 12 + x) * 4 + c] for z in range(10) for x in range(12)] for c in range(3))
    centre = profiles("p.csv")[12]
    assert shape == (10, 25, 12, 4) and centre["v_rms"] > 0.1
    for name, value in (("u_mean", statistics.fmean(u)), ("u_rms", statistics.pstdev(u)), ("v_rms", statistics.pstdev(v)), ("w_rms", statistics.pstdev(w)),
                        ("uv", statistics.fmean(a * b for a, b in zip(u, v)))):
        near(centre[name], value, 1e-9)


def test_ranks_agree_on_any_grid():
    """Some have fewer waves than ranks."""
    for seed, (nx, ny, nz) in enumerate(((9, 14, 7), (8, 17, 1), (1, 16, 6), (3, 5, 1))):
        run = f"channel-ns -case turbulent -re 10 -seed {seed} -nx {nx} -ny {ny} -nz {nz} -cfl 0.2 -ts_max_steps 30"
        output(f"{run} -output one.bin")
        output(f"{run} -output more.bin", 3 - (seed == 1))
        assert distance(Path("one.bin"), Path("more.bin")) < 1e-10, run


def test_the_steps_follow_the_cfl_number():
    slow, fast = (summary(f"{SMALL} -cfl {cfl} -ts_max_time 0.5") for cfl in (0.05, 0.15))
    near(slow["steps"] / fast["steps"], 3, 0.3)
    near(fast["energy"] / slow["energy"], 1, 1e-3)
    near(summary(f"{SMALL} -cfl 0.8 -ts_max_time 0.5")["energy"] / slow["energy"], 1, 1e-2)


def test_averages_survive_a_resume():
    whole = summary(f"{SMALL} -ts_max_steps 150 -average_from 0.05 -profiles whole.csv", 2)
    output(f"{SMALL} -ts_max_steps 80 -average_from 0.05 -ts_imexlmm_checkpoint saved", 2)
    for ranks in (2, 3):
        resumed = summary(f"{SMALL} -ts_max_steps 150 -ts_imexlmm_resume saved -profiles resumed.csv", ranks)
        near(resumed["averaged"], whole["time"] - 0.05, 1e-9)
        for a, b in zip(profiles("whole.csv"), profiles("resumed.csv"), strict=True):
            near(max(abs(a[key] - b[key]) for key in a), 0, 0 if ranks == 2 else 1e-9)
    refused(f"{SMALL} -re 61 -ts_imexlmm_resume saved", "re 60")
    refused(f"{SMALL} -flow_rate 14 -ts_imexlmm_resume saved", "gradient 1")


def test_a_resume_remembers_when_the_run_and_its_averages_begin():
    output("channel-ns -ts_init_time 5 -ts_max_time 6 -average_from 7 -ts_imexlmm_checkpoint saved")
    resumed = summary("channel-ns -ts_max_time 10 -ts_imexlmm_resume saved", 2)
    near(resumed["growth"], GROWTH, 1e-7)
    near(resumed["averaged"], 3, 1e-9)


def test_bad_flows_are_refused():
    for options, text in (("-re 0", "-re"), ("-ny 3", "-ny"), ("-lx 5", "multiple of 6.28"), ("-nx 2", "-nx above 2"),
                          ("-gradient 1 -flow_rate 1", "one drive"), ("-cfl 0.1 -ts_dt 0.1", "either"), ("-profiles none/p.csv", "none/p.csv"),
                          ("-ts_atol 0", "positive"), ("-flow_rate", "no value"), ("-profiles", "no value"), ("-case turbulent -flow_rate 0", "-gradient 0"),
                          ("-profiles kept -ts_imexlmm_checkpoint ./kept", "overwrite"), ("-damping 1 -pressure implicit", "drop -damping")):
        refused(f"channel-ns {options}", text)
    assert "Raise -nz" in launch("channel-ns -case turbulent -nx 4 -ny 9 -nz 4 -ts_max_steps 1").stderr
    assert "-alpha has had no effect" in launch(f"{SMALL} -alpha 3 -ts_max_steps 1").stderr
    assert "35.7 wall units in x" in launch("channel-ns -case turbulent -re 2800 -flow_rate 1 -nx 16 -nz 16 -lx 3.14159 -ts_max_steps 1").stderr
