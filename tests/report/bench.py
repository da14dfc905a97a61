"""The benchmarks, for docs/performance.md. They need a quiet machine."""
import csv
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from page import main, panels, save, table
from support import BUILD, distance, output, read_vec, summary

PAGE = "performance.md"
METHODS = ["imexlmm", "TSBDF", "TSARKIMEX", "TSROSW", "CVODE"]
Runs = list[tuple[str, str]]  # a method and its options
Result = dict[str, Any]

DIRECT = "-ksp_type preonly -share 1"
NEWTON = "-ksp_rtol .03 -scaled -ksp_type fgmres -snes_type newtonls -snes_linesearch_type basic -snes_convergence_test skip -snes_max_it 2"


def series(method: str, options: str, values: Sequence[object]) -> Runs:
    kind = f"-ts_type {method.lower().removeprefix('ts')}"
    return [(method, f"{kind} {options} {value}") for value in values]


# The peers' settings are the cheapest of some 1800 runs that met each error, and their neighbours
GAUSSIAN = (series("imexlmm", "-ts_imexlmm_order 5 -tolerance", [5e-2, 2e-2, 2e-3, 4e-4, 2e-4, 2e-5, 2e-6, 2e-7, 3e-8, 2e-9])
            + series("imexlmm", "-ts_imexlmm_order 3 -steps", [16, 32])
            + series("TSBDF", f"-ts_bdf_order 3 {DIRECT} -steps", [20, 48, 96, 320])
            + series("TSBDF", "-ts_bdf_order 5 -ksp_rtol 0.03 -first 1e-5 -tolerance", [3e-10, 2e-10])
            + series("TSARKIMEX", "-ts_arkimex_type 4 -share 0.95", ["-steps 7", *(f"-tolerance {t}" for t in (7e-7, 5e-7, 2e-8, 3e-9, 2e-9))])
            + series("TSROSW", f"{DIRECT} -ts_rosw_type", ["shamp4 -steps 6", "ra34pw2 -steps 64", "ra34pw2 -steps 256"])
            + series("CVODE", "-eplin 0.02 -tolerance", [1e-4, 2e-6, 1e-6, 5e-7, 1e-9])
            + series("CVODE", "-scaled -tolerance", [1e-4, 5e-7, 2e-9]))
MANUFACTURED = (series("imexlmm", "-ts_imexlmm_order 4 -tolerance", [2e-2, 1e-2, 5e-3, 2e-3, 1e-3, 2e-4, 1e-4, 1e-5])
                + series("imexlmm", "-ts_imexlmm_order 3 -tolerance", [2e-2, 1e-2, 1e-3])
                + series("TSBDF", f"{NEWTON} -ts_bdf_order", ["2 -steps 3", "3 -steps 8"])
                + series("TSBDF", "-ksp_rtol 0.003 -ts_bdf_order", ["4 -steps 10", "5 -steps 16"])
                + series("TSROSW", "-ts_rosw_type rodas3 -ksp_rtol 0.03 -steps", [12, 14, 24])
                + series("CVODE", "-scaled -tolerance", [1e-2, 5e-3, "2e-5 -first 0.003", 1e-5, 1e-7, 5e-8, 2e-8]))
MULTIGRID = "-snes_type ksponly -pc_type mg -pc_mg_levels 4 -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1"
TOLERANCES = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
DMDA = (series("imexlmm", f"{MULTIGRID} -ksp_type preonly -ts_imexlmm_order 4 -tolerance", [1e-3, *TOLERANCES])
        + series("imexlmm", f"{MULTIGRID} -ksp_type preonly -ts_imexlmm_order 4 -ts_imexlmm_max_sweeps 32 -tolerance", [1e-3, *TOLERANCES[:4]])
        + series("TSBDF", f"{MULTIGRID} -ksp_rtol 1e-2 -ts_bdf_order 3 -tolerance", TOLERANCES[:4])
        + series("TSBDF", f"{MULTIGRID} -ksp_rtol 1e-2 -ts_bdf_order 5 -tolerance", TOLERANCES)
        + series("TSARKIMEX", f"{MULTIGRID} -snes_type newtonls -snes_rtol 1e-4 -ksp_rtol 1e-2 -ts_arkimex_type 4 -tolerance", TOLERANCES[::2])
        + series("TSROSW", f"{MULTIGRID} -pc_mg_galerkin -ksp_rtol 1e-3 -tolerance", TOLERANCES[:3]))


def measure(program: str, runs: Runs) -> list[Result]:
    """All runs in one process. Those that failed, or whose library is missing, are left out."""
    with tempfile.NamedTemporaryFile("w") as file:
        file.write("".join(f"{options}\n" for _, options in runs))
        file.flush()
        rows = csv.DictReader(output(f"{BUILD}/bench/{program} -runs {file.name}", timeout=3600).splitlines())
    results: list[Result] = [{key: float(value) for key, value in row.items()} for row in rows]
    for result, (method, options) in zip(results, runs, strict=True):
        result.update(method=method, options=options)
        print(result)
    return [result for result in results if math.isfinite(result["error"])]


def measure_often(program: str, runs: Runs) -> list[Result]:
    """Short runs suffer most from noise, so they take further turns, and each counts with its best time."""
    results = measure(program, runs)
    again = measure(program, [(r["method"], r["options"]) for r in results if r["seconds"] < 1] * 4)
    return [{**r, "seconds": min(other["seconds"] for other in [r, *again] if other["options"] == r["options"])} for r in results]


def cheapest(results: list[Result], method: str, cost: str, limit: float, error: str = "error") -> float:
    return min((float(r[cost]) for r in results if r["method"] == method and r[error] <= limit), default=math.inf)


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
        row.append("–" if seconds == math.inf else f"{ffts}{seconds / ours:.2f}×")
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
    for index, ratio in enumerate((10, 100)):
        results = measure(f"dmda -ratio {ratio}", DMDA)
        for column, (error, label) in enumerate((("error", "at the end"), ("worst", "over the run"))):
            draw(axes[2 * index + column], results, "seconds", f"Ratio {ratio}, {label}", error)
            rows += [[ratio, f"1e-{digits} {label}", *cells(results, 10.0**-digits, METHODS[1:4], error)] for digits in (4 - column, 6 - column)]
    save("dmda")
    table(PAGE, "dmda", ["Ratio", "Error", *METHODS[1:4]], rows)


def channel() -> None:
    flow = "channel -case random -nx 16 -ny 128 -nz 16 -ts_max_time 0.1"
    steps = [0.1 / n for n in (10, 40, 160, 640)]
    runs = (series("imexlmm", "-ts_imexlmm_order 3 -ts_dt", [*steps, 0.1 / 2560])
            + series("imexlmm", "-ts_imexlmm_order 5 -ts_dt 1e-4 -ts_atol", [1e-4, 1e-6, 1e-8, 1e-10])
            + series("TSBDF", "-snes_type ksponly -ksp_rtol 1e-4 -ts_bdf_order 4 -ts_adapt_type basic -ts_dt 1e-5 -ts_atol", [1e-6, 1e-8, 1e-9, 1e-11, 1e-12])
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


def step() -> None:
    rows = list(csv.reader(output(f"{BUILD}/bench/step").splitlines()))[1:]
    table(PAGE, "step", ["Parameters", "FFT pairs", "Vectors", "Allocations", "Reductions"], [[row[0], row[1], *row[3:]] for row in rows])


def scaling() -> None:
    def milliseconds(ranks: int) -> tuple[float, float]:
        """Of a step, and of a bare pair of FFTs."""
        row = output(f"{BUILD}/bench/step -n 128 -all 0", ranks).splitlines()[1].split(",")
        return float(row[2]), float(row[2]) / float(row[1])

    def channel_step(grid: str) -> float:
        run = summary(f"channel -case random {grid} -ts_imexlmm_delta 0.2 -ts_imexlmm_sigma 0.5 -ts_dt 1e-5 -ts_max_steps 60")
        return float(run["seconds"])

    one, two = milliseconds(1), milliseconds(2)
    base = channel_step("-nx 64 -ny 128 -nz 64")
    table(PAGE, "scaling", ["Comparison", "Ratio"],
          [["`porous` at 128³: speed on 2 ranks over speed on 1", f"{one[0] / two[0]:.2f}"],
           ["The same for FFTW-MPI's transforms alone", f"{one[1] / two[1]:.2f}"],
           ["`channel`: time at 128 × 128 × 128 (4 times the points) over 64 × 128 × 64", f"{channel_step('-nx 128 -ny 128 -nz 128') / base:.1f}"],
           ["The same at 128 × 320 × 128 (10 times; N log N gives 11.7)", f"{channel_step('-nx 128 -ny 320 -nz 128') / base:.1f}"]])


def spectrum() -> None:
    runs = [(n, drift, summary(f"{BUILD}/bench/spectrum -n {n} -drift {drift}", 2, timeout=3600)) for n, drift in ((47, 0), (100, 0), (47, 5))]
    base = runs[0][2]
    table(PAGE, "spectrum", ["Unknowns", "Drift", "Verdict", "Re W", "Largest Im W", "Iterations", "Time", "Memory"],
          [[f"{n}³", drift, r["verdict"], f"[{r['low']}, {r['high']}]", r["im"], int(r["iterations"]),
            f"{r['seconds'] / base['seconds']:.1f}× ({r['seconds']} s)", f"{r['megabytes'] / base['megabytes']:.1f}× ({r['megabytes']:.0f} MB)"]
           for n, drift, r in runs])


main([step, porous, dmda, channel, scaling, spectrum])
