"""channel-ns: its speed and its two forms, for make bench."""
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy

from page import read_csv, table
from support import output, summary
from sweeps import Result, cheapest, decades, ratio, series

BOX = "channel-ns -case turbulent -re 180 -nx 32 -nz 32 -lx 3.14159 -lz 1.5708"


def errors() -> list[Result]:
    """The peers take fixed steps, which are as good as their controlled ones here, and solve directly."""
    peer = "-snes_type ksponly -ksp_type preonly -ts_adapt_type none -ts_arkimex_type"
    runs = (series("imexlmm", "-ts_atol", ["1e-4", *decades(5, 7, 2), "3e-8"])
            + series("TSARKIMEX 3", f"{peer} 3 -ts_dt", [1.2e-3, 8e-4, 5e-4])
            + series("TSARKIMEX 4", f"{peer} 4 -ts_dt", [2.5e-3, 2e-3, 1.5e-3, 1e-3])
            + series("TSARKIMEX 5", f"{peer} 5 -ts_dt", [2.5e-3, 2e-3, 1.5e-3, 1e-3]))
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        def velocity(options: str, ranks: int = 1) -> tuple[Any, Result]:
            run = summary(f"{BOX} -initial start.h5 -ts_max_time 0.4 {options} -output flow.npy", ranks, cwd=scratch)
            return numpy.load(f"{scratch}/flow.npy")[..., :3], {cost: run[cost] for cost in ("seconds", "ffts")}

        output(f"{BOX} -ts_max_time 5 -output start.h5", 2, cwd=scratch)
        reference = velocity(f"-ts_type arkimex {peer} 5 -ts_dt 4e-4", 2)[0]
        eddies = numpy.std(reference - reference.mean((0, 2), keepdims=True))
        for method, options in runs:
            try:
                values, costs = velocity(options)
            except RuntimeError:
                continue  # it diverged
            results.append({"method": method, "options": options, **costs, "error": numpy.std(values - reference) / eddies})
            print(results[-1], flush=True)
    return results


def flow() -> None:
    results, peers = errors(), [f"TSARKIMEX {order}" for order in (3, 4, 5)]

    def cell(peer: str, limit: float) -> str:
        times, terms = (ratio(*(cheapest(results, method, cost, limit) for method in (peer, "imexlmm"))) for cost in ("seconds", "ffts"))
        return times if times == terms == "–" else f"{times} ({terms})"

    table("performance.md", "flow", ["Error", *peers], [[f"1e-{digits}", *(cell(peer, 10.0**-digits) for peer in peers)] for digits in (2, 3, 4, 5)])
    steps = f"{BOX} -ts_max_steps 500"
    log = output(f"{steps} -log_view")
    whole, part = (float(re.findall(rf"(?m)^{event} +\d+ \S+ +(\S+)", log)[0]) for event in ("TSStep", "Fourier"))
    one, two = (min(summary(steps, ranks)["seconds"] for _ in range(3)) for ranks in (1, 2))
    with ThreadPoolExecutor(2) as pool:
        beside = min(max(run["seconds"] for run in pool.map(summary, [steps] * 2)) for _ in range(3))
    table("performance.md", "flowstep", ["Measure", "Result"],
          [["Share of the transforms in x and z", f"{100 * part / whole:.0f}%"], ["Speed on 2 ranks over speed on 1", f"{one / two:.2f}"],
           ["The same for two independent runs at once", f"{2 * one / beside:.2f}"]])


def forms() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        run = "channel-ns -case turbulent -re 100 -nx 16 -nz 16 -lx 3.14159 -lz 1.5708"
        output(f"{run} -ny 33 -ts_max_time 4 -output start.h5", 2, cwd=scratch)
        for ny in (33, 65, 257):
            seconds = {}
            for form in ("explicit", "implicit"):
                options = f"-initial start.h5 -ny {ny} -pressure {form} -ts_dt 5e-4 -ts_max_time 0.5 -average_from 0.1 -profiles p.csv -budget b.csv"
                runs = [summary(f"{run} {options}", cwd=scratch) for _ in range(3)]
                seconds[form] = min(r["seconds"] for r in runs)
                p, b = (read_csv(f"{scratch}/{name}.csv") for name in "pb")
                power = numpy.polyfit(numpy.log(p["y_plus"][1:4]), numpy.log(p["v_rms"][1:4]), 1)[0]
                rows.append([ny, form, f"{runs[0]['largest_divergence']:.0e}", f"{power:.1f}",
                             f"{100 * abs(b['residual']).max() / b['production'].max():.2g}%", ratio(seconds[form], seconds["explicit"])])
    table("channel-ns.md", "forms", ["`-ny`", "Pressure", "Largest divergence", "Power of y in v_rms", "Residual of the budget", "Time"], rows)
