"""Small stiff problems: our work over that of CVODE or IDA, at equal error. Counts repeat exactly."""
import csv
import math
import statistics
from collections.abc import Iterable

from sweeps import Result

COSTS = ("steps", "evaluations", "jacobians", "solves")


def ratios(lines: Iterable[str]) -> dict[str, list[float]]:
    """For each problem and cost, parallel lines in log-log are fitted to the runs of both methods, and this is their distance."""
    runs: dict[str, dict[str, list[Result]]] = {}
    for row in csv.DictReader(lines):
        runs.setdefault(row["problem"], {}).setdefault(row["method"], []).append({key: float(row[key]) for key in ("error", *COSTS)})
    found: dict[str, list[float]] = {}
    for name, methods in runs.items():
        if not all(math.isfinite(run["error"]) for run in methods["imexlmm"]):
            print(f"{name}: a run of imexlmm has failed")
        sweeps = [[run for run in methods[method] if 0 < run["error"] < 0.1] for method in ("imexlmm", "peer")]
        x = [[math.log(run["error"]) for run in sweep] for sweep in sweeps]
        found[name] = []
        for cost in COSTS:
            y = [[math.log(run[cost]) for run in sweep] for sweep in sweeps]
            centred = [[value - statistics.fmean(part) for part in both for value in part] for both in (x, y)]
            slope = statistics.linear_regression(*centred).slope
            ours, theirs = (statistics.fmean(b) - slope * statistics.fmean(a) for a, b in zip(x, y))
            found[name].append(math.exp(ours - theirs))
    found["Geometric mean"] = [statistics.geometric_mean(column) for column in zip(*found.values())]
    return found
