"""PETSc's tutorials, unchanged and with their default solvers, under each integrator."""
import math
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

from page import table
from support import LIBRARY, build_tutorial, distance, launch, read_vec
from sweeps import Result, cheapest, decades, ratio, series

CASES = {"advection-diffusion-reaction/ex5.c advection-diffusion-reaction/reaction_diffusion.c": "-ts_max_time 200",
         "ex25.c": "-da_grid_x 1000 -ts_max_time 10",
         "ex22.c": "-da_grid_x 1000",
         "ex12.c": "-da_grid_x 40 -da_grid_y 40 -ts_max_time 1",
         "ex13.c": "-da_grid_x 64 -da_grid_y 64 -ts_max_time 0.1",
         "ex45.c": "-dm_plex_simplex 0 -dm_plex_box_faces 16,16 -sol_type trig_trig -temp_petscspace_degree 2 -ts_max_time 3 -ts_dt 1e-3"}
UNTUNED = {"ex15.c": "-da_grid_x 64 -da_grid_y 64 -ts_max_time 0.1",
           "advection-diffusion-reaction/ex3.c": "-da_grid_x 1000 -ts_max_time 0.01",
           "advection-diffusion-reaction/ex4.c": "-da_grid_x 500 -ts_max_time 1"}
SHORT = {"ex22.c": "-da_grid_x 200 -ts_dt .005 -ts_max_time .1",
         "ex53.c": "-sol_type mandel -dm_plex_simplex 0 -dm_plex_box_lower -0.5,-0.125 -dm_plex_box_upper 0.5,0.125 -dm_plex_separate_marker -dm_refine 1 "
                   "-displacement_petscspace_degree 2 -tracestrain_petscspace_degree 1 -pressure_petscspace_degree 1 -pc_type lu "
                   "-ts_dt 0.0028666667 -ts_max_steps 2"}
COMMON = f"-dll_append {LIBRARY} -ts_adapt_type basic -ts_max_steps 100000 -ts_exact_final_time matchstep -ts_max_snes_failures -1 -log_view"
SWEEPS = [("imexlmm", "", 1e-6), ("TSBDF", "-ts_bdf_order 5", 1e-6), ("TSBDF ksponly", "-ts_bdf_order 5 -snes_type ksponly", 1e-6),
          ("TSBDF lower", "-ts_bdf_order 3", 1e-4), ("TSARKIMEX", "-ts_arkimex_type 4", 1e-4), ("TSROSW", "", 1e-4)]
# The Jacobian of ex25 lacks G, and Newton's method fails with it
RESCUE = {"ex25.c": "-snes_mf_operator"}
LONGEST = 15  # seconds, beyond which a sweep is given up


def run(command: str, file: Path) -> float:
    """The seconds in TSStep(), for a command that ends in its tolerance; infinite if it fails."""
    try:
        done = launch(f"{command} -ts_rtol {command.split()[-1]} -ts_view_solution binary:{file}", timeout=LONGEST)
    except subprocess.TimeoutExpired:
        return math.inf
    found = re.search(r"(?m)^TSStep +\d+ \S+ +(\S+)", done.stdout)
    return float(found[1]) if found and not done.returncode else math.inf


def sweep(program: str, rescue: str, scratch: Path) -> list[Result]:
    """Each sweep goes on until it has passed the error that it is wanted for."""
    reference, file = scratch / "reference.bin", scratch / "run.bin"
    run(f"{program} -ts_type imexlmm -ts_atol 1e-11", reference)
    size = max(abs(value) for value in read_vec(reference))
    results: list[Result] = []
    for name, options, wanted in SWEEPS:
        failures = 0
        for count, (method, words) in enumerate(series(name, f"{options} -ts_atol", decades(2, 10))):
            seconds = run(f"{program} {'' if name in ('imexlmm', 'TSARKIMEX') else rescue} {words}", file)
            if seconds == math.inf:
                failures += 1
                if failures > 1:
                    break
                continue
            results.append({"method": method, "options": words, "error": distance(file, reference) / size, "seconds": seconds})
            print(results[-1], flush=True)
            if count > 1 and (results[-1]["error"] < wanted / 3 or seconds > LONGEST / 3):
                break
    return results


def build(sources: str, scratch: str) -> None:
    if not build_tutorial(sources.split(), Path(scratch) / "host"):
        raise SystemExit("PETSc's tutorials are not installed: set PETSC_DIR, or install libpetsc3.18-dev-examples")


def compare(title: str, cases: dict[str, str]) -> None:
    rows, ratios = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for sources, arguments in cases.items():
            build(sources, scratch)
            results = sweep(f"{scratch}/host {arguments} {COMMON}", RESCUE.get(sources, ""), Path(scratch))
            fine, coarse = (cheapest(results, "imexlmm", "seconds", limit) for limit in (1e-6, 1e-4))
            best, name = min((cheapest(results, method, "seconds", 1e-4), method) for method, _, _ in SWEEPS[1:] if "ksponly" not in method)
            ratios.append([cheapest(results, "TSBDF", "seconds", 1e-6) / fine, cheapest(results, "TSBDF ksponly", "seconds", 1e-6) / fine, best / coarse])
            rows.append([f"`{sources.split()[0]}`", *(ratio(r, 1) for r in ratios[-1][:2]), f"{ratio(best, coarse)} ({name.split()[0]})"])
    rows.append(["Geometric mean", *(ratio(statistics.geometric_mean([r for r in column if 0 < r < math.inf]), 1) for column in zip(*ratios))])
    table("performance.md", title, ["Tutorial", "TSBDF(5) at 1e-6", "The same with `ksponly`", "The best peer at 1e-4"], rows)


def tutorials() -> None:
    compare("tutorials", CASES)


def untuned() -> None:
    compare("untuned", UNTUNED)


def short() -> None:
    """The best of five runs."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for source, arguments in SHORT.items():
            build(source, scratch)
            logs = [[launch(f"{scratch}/host {arguments} {ours} -log_view").stdout for _ in range(5)]
                    for ours in (f"-dll_append {LIBRARY} -ts_type imexlmm", "")]
            rows.append([f"`{source}`", ratio(*(min(float(re.findall(r"(?m)^TSStep +\d+ \S+ +(\S+)", log)[0]) for log in runs) for runs in logs))])
    table("performance.md", "short", ["Tutorial", "Time of imexlmm over that of its own type"], rows)
