"""channel-ns: turbulence for make reproduce, and its speed for make bench."""
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy
from matplotlib import pyplot

from page import panels, save, table
from support import output, summary
from sweeps import Result, cheapest, decades, ratio, series

BOX = "channel-ns -case turbulent -re 180 -nx 32 -ny 65 -nz 32 -lx 3.14159 -lz 1.5708"
LEE_MOSER = 15.69  # the mean velocity in wall units; J. Fluid Mech. 774 (2015)


def draw_profiles(file: Path) -> None:
    """Both halves of the channel, which differ only for want of time."""
    rows: Any = numpy.genfromtxt(file, delimiter=",", names=True)[1:-1]
    mean, rms = panels(2)
    inner, outer = numpy.geomspace(0.3, 13), numpy.geomspace(9, 180)
    mean.semilogx(rows["y_plus"], rows["u_plus"], "C0.-", label="channel-ns")
    mean.semilogx(inner, inner, "k:", label="u⁺ = y⁺")
    mean.semilogx(outer, 2.5 * numpy.log(outer) + 5.5, "k--", linewidth=1, label="u⁺ = 2.5 ln y⁺ + 5.5")
    mean.set(xlabel="y⁺", ylabel="u⁺", title="Mean velocity")
    for name in ("u", "w", "v"):
        rms.plot(rows["y_plus"], rows[f"{name}_rms"], label=name)
    rms.plot(rows["y_plus"], rows["uv"] * numpy.sign(rows["y"]), label="−uv")
    rms.plot([0, 180], [1, 0], "k:", label="total stress")
    rms.set(xlabel="y⁺", title="R.m.s. velocities and Reynolds stress")
    mean.legend()
    rms.legend()
    save("turbulence-profiles")


def draw_flow(file: Path) -> None:
    u = numpy.load(file)[..., 0]
    figure, (side, above) = pyplot.subplots(1, 2, figsize=(9.2, 2.9), layout="constrained", width_ratios=(1, 1.27))
    for axes, values, across, title in ((side, u[0], (-1, 1), "u, from the side"), (above, u[:, 3], (0, 1.5708), "u at y⁺ = 17, from above")):
        figure.colorbar(axes.imshow(values, origin="lower", extent=(0, 3.14159, *across), interpolation="bicubic", cmap="magma"), shrink=0.8)
        axes.set(title=title, xlabel="x", ylabel="y" if axes is side else "z")
        axes.grid(False)
    save("turbulence")


def turbulence() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run = summary(f"{BOX} -ts_max_time 70 -average_from 20 -profiles {folder}/mean.csv -output {folder}/flow.npy", 2, timeout=7200)
        draw_profiles(folder / "mean.csv")
        draw_flow(folder / "flow.npy")
    table("channel-ns.md", "turbulence", ["Re_τ", "Mean velocity", f"Beside {LEE_MOSER}", "Divergence, last and largest", "Steps", "Minutes on 2 ranks"],
          [[f"{run['re_tau']:.1f}", f"{run['bulk']:.2f}", f"{100 * (run['bulk'] / LEE_MOSER - 1):+.1f}%",
            f"{run['divergence']:.3f}, {run['largest_divergence']:.3f}", int(run["steps"]), f"{run['seconds'] / 60:.1f}"]])
    if abs(run["bulk"] / LEE_MOSER - 1) > 0.05:
        raise RuntimeError("the mean velocity is off by more than 5%")


def errors() -> list[Result]:
    """The peers take fixed steps, which are as good as their controlled ones here, and solve directly."""
    flow, peer = f"{BOX} -ts_max_time 0.3", "-snes_type ksponly -ksp_type preonly -ts_adapt_type none -ts_arkimex_type"
    runs = (series("imexlmm", "-ts_atol", ["3e-6", *decades(6, 9)])
            + series("TSARKIMEX 3", f"{peer} 3 -ts_dt", [1e-3, 6e-4, 4e-4])
            + series("TSARKIMEX 4", f"{peer} 4 -ts_dt", [1.5e-3, 1e-3, 6e-4, 4e-4])
            + series("TSARKIMEX 5", f"{peer} 5 -ts_dt", [2e-3, 1.5e-3, 1e-3, 6e-4]))
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        def velocity(options: str, ranks: int = 1) -> tuple[Any, float]:
            seconds = summary(f"{flow} {options} -output {scratch}/flow.npy", ranks)["seconds"]
            return numpy.load(f"{scratch}/flow.npy")[..., :3], seconds

        reference = velocity(f"-ts_type arkimex {peer} 5 -ts_dt 2.5e-4", 2)[0]
        for method, options in runs:
            values, seconds = velocity(options)
            results.append({"method": method, "options": options, "seconds": seconds, "error": abs(values - reference).max() / abs(reference).max()})
            print(results[-1])
    return results


def flow() -> None:
    results, peers = errors(), [f"TSARKIMEX {order}" for order in (3, 4, 5)]
    table("performance.md", "flow", ["Relative error", *peers],
          [[f"1e-{digits}", *(ratio(*(cheapest(results, method, "seconds", 10.0**-digits) for method in (peer, "imexlmm"))) for peer in peers)]
           for digits in (4, 5, 6)])
    steps = f"{BOX} -ts_max_steps 1000"
    shares = []
    for order in (3, 5):
        log = output(f"{steps} -ts_imexlmm_order {order} -log_view")
        whole, *parts = (float(re.findall(rf"(?m)^{event} +\d+ \S+ +(\S+)", log)[0]) for event in ("TSStep", "FlowFourier", "FlowBLAS"))
        shares.append([f"Transforms and BLAS in a step of order {order}", f"{100 * parts[0] / whole:.0f}% + {100 * parts[1] / whole:.0f}%"])
    one, two = (min(summary(steps, ranks)["seconds"] for _ in range(3)) for ranks in (1, 2))
    with ThreadPoolExecutor(2) as pool:
        beside = min(max(run["seconds"] for run in pool.map(summary, [steps] * 2)) for _ in range(3))
    table("performance.md", "flowstep", ["Measure", "Result"],
          [*shares, ["Speed on 2 ranks over speed on 1", f"{one / two:.2f}"], ["The same for two independent runs at once", f"{2 * one / beside:.2f}"]])
