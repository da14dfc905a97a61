"""The benchmarks, for docs/performance.md. They need a quiet machine."""
import csv
import math
import re
import statistics
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from cluster import cluster, reductions
from flow import flow, forms
from gradient import compare
from page import main, panels, save, table
from small import ratios
from support import BUILD, distance, output, read_vec, summary
from sweeps import METHODS, Result, Runs, cheapest, decades, ratio, series
from tutorials import short, tutorials, untuned

PAGE = "performance.md"

DIRECT = "-ksp_type preonly -share 1"
NEWTON = "-ksp_rtol .03 -scaled -ksp_type fgmres -snes_type newtonls -snes_linesearch_type basic -snes_convergence_test skip -snes_max_it 2"

# The peers' settings are the cheapest of some 1800 runs that met each error
GAUSSIAN = (series("imexlmm", "-tolerance", ["0.1", "0.03", *decades(2, 9)])
            + series("TSBDF", f"-ts_bdf_order 3 {DIRECT} -steps", [12, 20, 32, 48, 96, 160, 320, 560])
            + series("TSBDF", "-ts_bdf_order 5 -ksp_rtol 0.03 -first 1e-5 -tolerance", decades(8, 10))
            + series("TSARKIMEX", "-ts_arkimex_type 4 -share 0.95 -tolerance", decades(4, 9))
            + series("TSROSW", f"{DIRECT} -ts_rosw_type shamp4 -steps", [4, 6, 9, 14])
            + series("TSROSW", f"{DIRECT} -ts_rosw_type ra34pw2 -steps", [16, 32, 64, 128, 256])
            + series("CVODE", "-eplin 0.02 -tolerance", decades(4, 9)))
MANUFACTURED = (series("imexlmm", "-tolerance", decades(1, 6, 2))
                + series("TSBDF", f"{NEWTON} -ts_bdf_order 2 -steps", [3, 4, 6, 9])
                + series("TSBDF", f"{NEWTON} -ts_bdf_order 3 -steps", [4, 6, 8, 12, 18])
                + series("TSBDF", "-ksp_rtol 0.003 -ts_bdf_order 4 -steps", [6, 8, 10, 14, 20])
                + series("TSBDF", "-ksp_rtol 0.003 -ts_bdf_order 5 -steps", [8, 12, 16, 22])
                + series("TSROSW", "-ts_rosw_type rodas3 -ksp_rtol 0.03 -steps", [12, 14, 24])
                + series("CVODE", "-scaled -tolerance", decades(2, 8)))
MULTIGRID = "-pc_type mg -pc_mg_levels 4 -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1"
DMDA = (series("imexlmm", f"{MULTIGRID} -tolerance", decades(3, 7))
        + series("imexlmm split", f"{MULTIGRID} -split -tolerance", decades(3, 7))
        + series("TSBDF", f"{MULTIGRID} -snes_type ksponly -ksp_rtol 1e-2 -ts_bdf_order 3 -tolerance", decades(4, 7))
        + series("TSBDF", f"{MULTIGRID} -snes_type ksponly -ksp_rtol 1e-2 -ts_bdf_order 5 -tolerance", decades(4, 8))
        + series("TSARKIMEX", f"{MULTIGRID} -snes_rtol 1e-4 -ksp_rtol 1e-2 -ts_arkimex_type 4 -tolerance", decades(4, 6))
        + series("TSROSW", f"{MULTIGRID} -snes_type ksponly -pc_mg_galerkin -ksp_rtol 1e-3 -tolerance", decades(4, 6))
        + series("CVODE", f"{MULTIGRID} -tolerance", decades(4, 8)))


def measure(program: str, runs: Runs) -> list[Result]:
    """All runs in one process. The first is run twice, as it would pay for the memory of all. Those that failed, or lack their library, are left out."""
    with tempfile.NamedTemporaryFile("w") as file:
        file.write("".join(f"{options}\n" for _, options in runs[:1] + runs))
        file.flush()
        rows = csv.DictReader(output(f"{BUILD}/bench/{program} -runs {file.name}", timeout=3600).splitlines())
    results: list[Result] = [{key: float(value) for key, value in row.items()} for row in rows][1:]
    for result, (method, options) in zip(results, runs, strict=True):
        result.update(method=method, options=options)
        print(result)
    return [result for result in results if math.isfinite(result["error"])]


def measure_often(program: str, runs: Runs) -> list[Result]:
    """Short runs suffer most from noise, so they take a second turn, and each counts with its better time."""
    results = measure(program, runs)
    again = measure(program, [(r["method"], r["options"]) for r in results if r["seconds"] < 0.8])
    return [{**r, "seconds": min(other["seconds"] for other in [r, *again] if other["options"] == r["options"])} for r in results]


def draw(axes: Any, results: list[Result], cost: str, title: str, error: str = "error") -> None:
    """Every run as a point, and a line through those that no cheaper run of the method beats."""
    for index, method in enumerate(METHODS):
        points = sorted((r[cost], r[error]) for r in results if r["method"] == method and r[error] < 1e-2)
        front = [point for i, point in enumerate(points) if all(point[1] < earlier[1] for earlier in points[:i])]
        if points:
            axes.loglog(*zip(*points), f"C{index}.")
            axes.loglog(*zip(*front), f"C{index}", linewidth=1 if index else 2.5, label=method)
    axes.set(xlabel={"ffts": "FFTs"}.get(cost, cost), ylabel="largest error", title=title)
    axes.tick_params(which="minor", labelbottom=False)
    axes.legend()


def cells(results: list[Result], limit: float, methods: Sequence[str], error: str = "error") -> list[str]:
    """For each method its time over that of imexlmm, after its FFTs where those are counted."""
    ours, row = cheapest(results, "imexlmm", "seconds", limit, error), []
    for method in methods:
        seconds = cheapest(results, method, "seconds", limit, error)
        ffts = f"{cheapest(results, method, 'ffts', limit):.0f}, " if "ffts" in results[0] else ""
        row.append("–" if seconds == math.inf else f"{ffts}{ratio(seconds, ours)}")
    return row


def porous() -> None:
    axes, rows = panels(2, 2), []
    for index, (name, flag, runs) in enumerate((("Gaussian", "", GAUSSIAN), ("Manufactured", "-manufactured", MANUFACTURED))):
        results = measure_often(f"peers {flag}", runs)
        draw(axes[2 * index], results, "ffts", name)
        draw(axes[2 * index + 1], results, "seconds", name)
        rows += [[f"{name}, 1e-{digits}", *cells(results, 10.0**-digits, METHODS)] for digits in (4, 6, 8)]
    save("porous")
    table(PAGE, "porous", ["Case, error", *METHODS], rows)


def dmda() -> None:
    axes, rows = panels(2, 2), []
    for index, contrast in enumerate((10, 100)):
        results = measure_often(f"dmda -ratio {contrast}", DMDA)
        for column, (error, label) in enumerate((("error", "at the end"), ("worst", "over the run"))):
            draw(axes[2 * index + column], results, "seconds", f"Ratio {contrast}, {label}", error)
            rows += [[contrast, f"1e-{digits} {label}", *cells(results, 10.0**-digits, [*METHODS[1:], "imexlmm split"], error)]
                     for digits in (4 - column, 6 - column)]
    save("dmda")
    table(PAGE, "dmda", ["Ratio", "Error", *METHODS[1:], "imexlmm, split"], rows)


def gradient() -> None:
    compare(measure)


def small() -> None:
    found = ratios(output(f"{BUILD}/bench/small", timeout=3600).splitlines())
    table(PAGE, "small", ["Problem", "Steps", "Evaluations", "Jacobians", "Solves"], [[name, *(f"{r:.2f}" for r in row)] for name, row in found.items()])


def channel() -> None:
    flow = "channel -case random -nx 16 -ny 128 -nz 16 -ts_max_time 0.1"
    steps = [0.1 / n for n in (5, 10, 20, 40, 80, 160, 320)]
    runs = (series("imexlmm", "-ts_imexlmm_stability auto -ts_atol", decades(4, 10))
            + series("TSBDF", "-snes_type ksponly -ksp_rtol 1e-4 -ts_bdf_order 4 -ts_adapt_type basic -ts_dt 1e-5 -ts_atol", decades(6, 12))
            + series("TSARKIMEX", "-snes_type ksponly -ksp_type preonly -ts_arkimex_type 4 -ts_adapt_type none -ts_dt", steps)
            + series("TSROSW", "-ksp_type preonly -ts_adapt_type none -ts_dt", steps))
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        reference, file = Path(scratch) / "reference.bin", Path(scratch) / "run.bin"
        output(f"{flow} -ts_type bdf -ts_bdf_order 5 -snes_type ksponly -ksp_rtol 1e-8 -ts_adapt_type basic -ts_dt 1e-7 -ts_atol 1e-13 -output {reference}")
        size = max(abs(value) for value in read_vec(reference))
        for method, options in runs:
            try:
                seconds = summary(f"{flow} {options} -output {file}")["seconds"]
            except RuntimeError:
                continue  # it diverged
            results.append({"method": method, "options": options, "seconds": seconds, "error": distance(file, reference) / size})
            print(results[-1])
    draw(panels(1)[0], results, "seconds", "Channel")
    save("channel")
    table(PAGE, "channel", ["Relative error", *METHODS[1:4]], [[f"1e-{digits}", *cells(results, 10.0**-digits, METHODS[1:4])] for digits in (4, 6)])


def analysis() -> None:
    rows = []
    for name, run in (("`porous -estimate`, 64³, 256 steps", "porous -estimate -n 64 -ts_dt 0.00390625"),
                      ("`channel`, 32 × 128 × 32, 200 steps", "channel -case random -nx 32 -ny 128 -nz 32 -ts_max_steps 200")):
        rows.append([name])
        for stability in ("auto", "unconditional"):
            shares = []
            for _ in range(5):
                log = output(f"{run} -ts_imexlmm_stability {stability} -log_view")
                whole, choosing = (float(re.findall(rf"(?m)^{event} +\d+ \S+ +(\S+)", log)[0]) for event in ("TSStep", "IMEXLMMChoose"))
                shares.append(100 * choosing / (whole - choosing))
            rows[-1].append(f"{statistics.median(shares):.0f}% ({min(shares):.0f} to {max(shares):.0f})")
    table(PAGE, "analysis", ["Run", "`auto`", "`unconditional`"], rows)


def step() -> None:
    rows = list(csv.reader(output(f"{BUILD}/bench/step").splitlines()))[1:]
    table(PAGE, "step", ["Parameters", "FFT pairs", "Vectors: at most", "After the start", "Allocations"], [[row[0], row[1], *row[3:]] for row in rows])


def scaling() -> None:
    def seconds(ranks: int) -> float:
        return float(summary("porous -n 128 -ts_imexlmm_order 5 -ts_dt 0.001 -ts_max_steps 100", ranks)["seconds"])

    def channel_step(grid: str) -> float:
        run = summary(f"channel -case random {grid} -ts_imexlmm_delta 0.2 -ts_imexlmm_sigma 0.5 -ts_dt 1e-5 -ts_max_steps 60")
        return float(run["seconds"])

    with ThreadPoolExecutor(2) as pool:
        rounds = [(seconds(1), seconds(2), max(pool.map(seconds, (1, 1)))) for _ in range(4)]
    one, two, beside = (min(times[i] for times in rounds) for i in range(3))
    base = channel_step("-nx 64 -ny 128 -nz 64")
    table(PAGE, "scaling", ["Comparison", "Ratio"],
          [["`porous` at 128³: speed on 2 ranks over speed on 1", f"{one / two:.2f}"],
           ["The same for two independent runs at once", f"{2 * one / beside:.2f}"],
           ["`channel`: time at 128 × 128 × 128 (4 times the points) over 64 × 128 × 64", f"{channel_step('-nx 128 -ny 128 -nz 128') / base:.1f}"],
           ["The same at 128 × 320 × 128 (10 times; N log N gives 11.7)", f"{channel_step('-nx 128 -ny 320 -nz 128') / base:.1f}"]])


def spectrum() -> None:
    runs = [(n, drift, summary(f"{BUILD}/bench/spectrum -n {n} -drift {drift}", 2, timeout=3600)) for n, drift in ((47, 0), (100, 0), (47, 5))]
    base = runs[0][2]
    table(PAGE, "spectrum", ["Unknowns", "Drift", "Verdict", "Re W", "Largest Im W", "Iterations", "Time", "Memory"],
          [[f"{n}³", drift, r["verdict"], f"[{r['low']}, {r['high']}]", r["im"], int(r["iterations"]),
            f"{r['seconds'] / base['seconds']:.1f}× ({r['seconds']} s)", f"{r['megabytes'] / base['megabytes']:.1f}× ({r['megabytes']:.0f} MB)"]
           for n, drift, r in runs])


main([untuned, tutorials, short, dmda, gradient, small, porous, channel, flow, forms, analysis, step, scaling, spectrum, cluster, reductions])
