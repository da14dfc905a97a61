"""Checkpoints across processes."""
import os
import re
import signal
import subprocess
import time
from pathlib import Path

from checks import near, refused
from support import BUILD, ROOT, distance, output, summary

PROGRAMS = ("porous -n 20 -ts_imexlmm_order 4 -ts_dt 0.01", "porous -n 20 -ts_imexlmm_order 5 -ts_atol 1e-9",
            "channel -case random -nx 8 -ny 16 -nz 6 -gradient 1")


def test_resuming_is_exact_on_the_same_ranks_and_to_rounding_on_others():
    for program in PROGRAMS:
        output(f"{program} -output whole.bin", 2)
        for steps in (2, 50):
            output(f"{program} -ts_max_steps {steps} -ts_max_time {0.1 if 'channel' in program else 1} -ts_imexlmm_checkpoint saved", 2)
            for ranks in (2, 1 if steps == 2 else 3):
                output(f"{program} -ts_imexlmm_resume saved -output resumed.bin", ranks)
                assert distance(Path("whole.bin"), Path("resumed.bin")) <= (0 if ranks == 2 else 1e-11), (program, steps, ranks)


def test_released_checkpoints_go_on_as_their_release_would():
    for program, values in (("porous -n 5", {"peak": 1.03154985379705}), ("channel -case random -nx 4 -ny 5 -nz 3", {"energy": 3.686341380528641e-03}),
                            ("channel-ns -case turbulent -re 10 -nx 4 -ny 7 -nz 3 -ts_dt 0.001",
                             {"energy": 6.989916627644777, "averaged": 0.07, "re_tau": 9.97354112, "bulk": 3.323724125})):
        for ranks in (1, 4):
            run = summary(f"{program} -ts_max_steps 70 -ts_imexlmm_resume {ROOT}/tests/data/{program.split()[0]}-version2.checkpoint", ranks)
            for name, value in values.items():
                near(run[name] / value, 1, 1e-12)


def test_only_another_step_option_replaces_the_saved_step():
    program = "porous -case manufactured -n 24 -ts_max_time"
    output(f"{program} 0.1 -ts_dt 0.05 -ts_imexlmm_checkpoint saved")
    for option, steps in (("", 20), ("-ts_dt 0.05", 20), ("-ts_dt 0.01", 92), ("-ts_dt 0.1", 11)):
        assert summary(f"{program} 1 {option} -ts_imexlmm_resume saved", 2)["steps"] == steps, option
    controlled = "porous -n 16 -ts_atol 1e-8 -ts_dt 1e-4"
    output(f"{controlled} -output whole.bin")
    output(f"{controlled} -ts_max_steps 20 -ts_imexlmm_checkpoint saved")
    output(f"{controlled} -ts_imexlmm_resume saved -output resumed.bin")
    assert distance(Path("whole.bin"), Path("resumed.bin")) == 0


def test_a_series_lists_each_time_once():
    program = "porous -n 8 -ts_dt 0.125 -output flow.pvd -output_interval 1"
    output(f"{program} -ts_max_steps 3 -ts_imexlmm_checkpoint saved")
    for steps in (8, 6):
        output(f"{program} -ts_max_steps {steps} -ts_imexlmm_resume saved", 2)
        text = Path("flow.pvd").read_text()
        assert [float(t) for t in re.findall('timestep="(.*?)"', text)] == [i / 8 for i in range(steps + 1)] and text.endswith("</Collection>\n</VTKFile>\n")


def test_another_problem_is_refused():
    output("porous -n 8 -ts_max_steps 3 -ts_imexlmm_checkpoint saved")
    refused("porous -n 8 -gamma 2 -ts_imexlmm_resume saved", "gamma")
    refused("porous -n 8 -ts_imexlmm_order 4 -ts_imexlmm_resume saved", "order")


def test_a_kill_during_a_save_leaves_the_last_checkpoint():
    program = "porous -n 32 -ts_dt 0.002"
    output(f"{program} -output whole.bin")
    name, *options = f"{program} -ts_imexlmm_checkpoint saved -ts_imexlmm_checkpoint_interval 1".split()
    job = subprocess.Popen([BUILD / "bin" / name, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while job.poll() is None:
        if os.path.exists("saved") and os.path.exists("saved.partial"):
            job.send_signal(signal.SIGSTOP)
            time.sleep(0.05)
            job.send_signal(signal.SIGKILL if os.path.exists("saved.partial") else signal.SIGCONT)
    assert job.returncode == -signal.SIGKILL, "no save was caught in the act"
    output(f"{program} -ts_imexlmm_resume saved -output resumed.bin")
    assert distance(Path("whole.bin"), Path("resumed.bin")) == 0
