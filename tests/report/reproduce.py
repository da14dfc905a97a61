"""The paper's tables and figures, for docs/paper.md, and turbulence for docs/channel-ns.md."""
import ctypes
import math
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy

from page import main, panels, save, table
from support import BUILD, LIBRARY, distance, output, paper_run, published, summary
from turbulence import turbulence

JOBS = int(os.environ.get("JOBS", os.cpu_count() or 1))
FINEST = int(os.environ.get("FINEST", 11))  # the Gaussian table ends at the step 2^-FINEST


def error_table(name: str) -> None:
    paper = published(name)
    with ThreadPoolExecutor(JOBS) as pool:
        runs = {m: [pool.submit(summary, paper_run(name, r, m)) for r in range(1, 6)] for m in paper}
    ours = {m: [run.result()["error"] for run in row] for m, row in runs.items()}
    table("paper.md", name, ["Step", *(f"Order {r}" for r in range(1, 6))],
          [[f"2^-{m}", *(f"{a:.2e} ({b:.1e})" for a, b in zip(ours[m], paper[m]))] for m in paper])
    axes, = panels(1)
    for r in range(5):
        axes.loglog([2.0**-m for m in paper], [ours[m][r] for m in paper], f"C{r}", label=f"order {r + 1}")
        axes.loglog([2.0**-m for m in paper], [paper[m][r] for m in paper], f"C{r}o", fillstyle="none")
    axes.set(xlabel="step", ylabel="largest error", title="Lines: imexlmm. Circles: published")
    axes.legend()
    save(name)


def vardiff() -> None:
    error_table("vardiff")


def manufactured() -> None:
    error_table("manufactured")


def gaussian() -> None:
    paper = published("gaussian")
    with tempfile.TemporaryDirectory() as scratch:
        files = {(r, m): Path(scratch) / f"{r}-{m}.bin" for m in range(FINEST, 1, -1) for r in (3, 2, 1)}
        with ThreadPoolExecutor(JOBS) as pool:
            list(pool.map(lambda key: output(f"{paper_run('gaussian', *key)} -n 128 -accurate_start -output {files[key]}", timeout=7200), files))
        gap = {(r, m): distance(files[r, m - 1], files[r, m]) for r, m in files if m > 2}
    table("paper.md", "gaussian", ["Step", "Order 1", "Order 2", "Order 3"],
          [[f"2^-{m}", *(f"{math.log2(gap[r, m - 1] / gap[r, m]):.2f} ({paper[m][r - 1]:.2f})" for r in (1, 2, 3))] for m in range(4, FINEST + 1)])


def diagrams() -> None:
    library, points = ctypes.CDLL(str(LIBRARY)), 801
    axes = panels(3, 2)
    for r in range(1, 6):
        for delta in (1, 0.5, 0.25, 0.12):
            x, y = (ctypes.c_double * points)(), (ctypes.c_double * points)()
            library.IMEXLMMDiagramGetBoundary(ctypes.c_long(r), ctypes.c_double(delta), ctypes.c_long(points), x, y)
            axes[r - 1].fill(list(x), list(y), alpha=0.35, zorder=1 + delta, label=f"δ = {delta}")
        axes[r - 1].set(title=f"D at order {r}", xlabel="Re μ", ylabel="Im μ", aspect="equal")
    axes[0].legend(loc="upper left")
    sigmas, largest, bound = numpy.linspace(0.05, 8, 400), [], ctypes.c_double()
    for sigma in sigmas:
        delta = 1.0
        for d in (1, 4):
            library.IMEXLMMDiagramGetLargestDelta(ctypes.c_long(3), ctypes.c_double(1 - d / sigma), ctypes.c_double(0), ctypes.byref(bound))
            delta = min(delta, max(bound.value, 0))
        largest.append(delta)
    axes[5].fill_betweenx(sigmas, 0, largest, alpha=0.35)
    axes[5].plot(0.74, 3, "ko", fillstyle="none", label="published best")
    axes[5].set(title="Feasible at order 3, d from 1 to 4", xlabel="δ", ylabel="σ", xlim=(0, 1))
    axes[5].legend()
    save("diagrams")
    table("paper.md", "feasible", ["Largest δ", "At σ"], [[f"{max(largest):.2f} (0.74)", f"{sigmas[numpy.argmax(largest)]:.1f} (3)"]])


def channel() -> None:
    lines = output(f"{BUILD}/tests/spectrum/channelrange -only MaximumFallsWithTheWaveNumber").splitlines()
    found = {(int(n), float(xi)): float(w) for _, n, xi, w in (line.split() for line in lines if line.startswith("wmax"))}
    axes, = panels(1)
    for size, style in ((64, "--"), (256, "-")):
        axes.plot(*zip(*((xi, w) for (n, xi), w in found.items() if n == size)), style, label=f"{size} points across")
    axes.plot(1, 0.93, "ko", fillstyle="none", label="published")
    axes.set(xlabel="wave number ξ", ylabel="largest point of W₂(A₀, Q)")
    axes.legend()
    save("channel-range")
    table("paper.md", "channel", ["Points across", "ξ = 1", "5", "25", "50"], [[n, *(found[n, xi] for xi in (1, 5, 25, 50))] for n in (64, 256)])


def peak() -> None:
    times = numpy.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64]) / 64
    axes, = panels(1)
    for label, style, command in (("reference", "k-", "porous -ts_imexlmm_order 5 -ts_atol 1e-7"), ("step 2^-6", "o", paper_run("gaussian", 3, 6)),
                                  ("step 2^-8", "+", paper_run("gaussian", 3, 8))):
        runs = [summary(f"{command} -n 64 -ts_max_time {time}") for time in times]
        axes.loglog(times, [run["peak"] - run["mean"] for run in runs], style, fillstyle="none", label=label)
    axes.loglog(times[4:], 0.03 * times[4:]**-1.5, "k:", label="slope −3/2")
    axes.set(xlabel="t", ylabel="peak − mean")
    axes.legend()
    save("peak")


main([diagrams, channel, vardiff, peak, manufactured, gaussian, turbulence])
