"""Turbulence at Re_tau = 180 for make reproduce, beside Moser, Kim and Mansour, Phys. Fluids 11 (1999)."""
import os
import tempfile
from typing import Any

import numpy
from matplotlib import pyplot
from page import panels, read_csv, save, table
from support import summary

LENGTH, WIDTH = 4 * numpy.pi, 4 * numpy.pi / 3
# From their files chan180.means and chan180.reystress, in wall units
RE_TAU = 178.12
PUBLISHED = {"Mean velocity": 15.68, "At the centre": 18.30, "Peak of u_rms": 2.658, "Peak of v_rms": 0.836, "Peak of w_rms": 1.087, "Peak of −uv": 0.723}


def draw_profiles(rows: Any, budget: Any) -> None:
    """Both halves of the channel, which differ only for want of time."""
    mean, rms, terms = panels(3)
    inner, outer, speed = numpy.geomspace(0.3, 13), numpy.geomspace(9, 180), rows["u_tau"][0]
    mean.semilogx(rows["y_plus"], rows["u_plus"], "C0.-", label="channel-ns")
    mean.semilogx(inner, inner, "k:", label="u⁺ = y⁺")
    mean.semilogx(outer, 2.5 * numpy.log(outer) + 5.5, "k--", linewidth=1, label="u⁺ = 2.5 ln y⁺ + 5.5")
    mean.set(xlabel="y⁺", title="Mean velocity")
    for name in ("u", "w", "v"):
        rms.plot(rows["y_plus"], rows[f"{name}_rms"] / speed, label=name)
    rms.plot(rows["y_plus"], rows["uv"] * numpy.sign(rows["y"]) / speed**2, label="−uv")
    rms.set(xlabel="y⁺", title="R.m.s. velocities and shear stress")
    for name in ("production", "dissipation", "turbulent_transport", "pressure_transport", "viscous_diffusion", "residual"):
        terms.semilogx(budget["y_plus"], budget[name] / speed**3 / rows["re_tau"][0], label=name.replace("_", " "))
    terms.set(xlabel="y⁺", title="Budget of turbulent energy", ylim=(-0.42, 0.25))  # with room for the legend
    for axes in (mean, rms, terms):
        axes.legend(fontsize=7)
    save("turbulence-profiles")


def draw_flow(u: Any) -> None:
    figure, (side, above) = pyplot.subplots(2, 1, figsize=(9.2, 4.9), layout="constrained", height_ratios=(2, WIDTH))
    for axes, values, across, title in ((side, u[0], (-1, 1), "u, from the side"), (above, u[:, 3], (0, WIDTH), "u at y⁺ = 17, from above")):
        figure.colorbar(axes.imshow(values, origin="lower", extent=(0, LENGTH, *across), interpolation="none", cmap="magma"), shrink=0.8)
        axes.set(title=title, xlabel="x", ylabel="y" if axes is side else "z")
        axes.grid(False)
    save("turbulence")


def compare(rows: Any, bulk: float) -> dict[str, tuple[float, float]]:
    """Each value from both halves together, and half the difference between the two."""
    chebyshev: Any = numpy.polynomial.chebyshev
    speed, y = rows["u_tau"][0], numpy.linspace(0, 1, 2001)
    found = {"Mean velocity": (bulk, numpy.nan), "At the centre": (rows["u_plus"][len(rows) // 2], rows["u_error"][len(rows) // 2] / speed)}
    for name, column, power in (("u_rms", "uu", 0.5), ("v_rms", "vv", 0.5), ("w_rms", "ww", 0.5), ("−uv", "uv", 1)):
        halves = abs(chebyshev.chebval(numpy.array([y, -y]), chebyshev.chebfit(rows["y"], rows[column] / speed**2, len(rows) - 1)))
        found[f"Peak of {name}"] = halves.mean(0).max()**power, numpy.ptp(halves.max(1)**power) / 2
    return found


def turbulence() -> None:
    """In their box and at their flow rate. TURBULENCE_TIME shortens the second run, which averages from t = 2."""
    drive = f"-re {RE_TAU} -flow_rate {PUBLISHED['Mean velocity']} -lx {LENGTH:.9f} -lz {WIDTH:.9f}"
    with tempfile.TemporaryDirectory() as scratch:
        first = summary(f"channel-ns -case turbulent {drive} -nx 64 -ny 49 -nz 64 -ts_max_time 10 -output coarse.h5", 2, cwd=scratch, timeout=7200)
        run = summary(f"channel-ns -initial coarse.h5 -nx 128 -ny 65 -nz 96 -ts_max_time {os.environ.get('TURBULENCE_TIME', 24)} -average_from 2 "
                      "-profiles mean.csv -budget budget.csv -output flow.npy", 2, cwd=scratch, timeout=14400)
        rows, budget = (read_csv(f"{scratch}/{name}") for name in ("mean.csv", "budget.csv"))
        found = compare(rows, run["bulk"])
        draw_profiles(rows[1:-1], budget[1:-1])
        draw_flow(numpy.load(f"{scratch}/flow.npy")[..., 0])
    table("channel-ns.md", "turbulence", ["In wall units", "channel-ns", "Moser, Kim and Mansour", "Difference"],
          [[name, f"{value:.4g}" + ("" if numpy.isnan(error) else f" ± {error:.1g}"), PUBLISHED[name], f"{100 * (value / PUBLISHED[name] - 1):+.1f}%"]
           for name, (value, error) in found.items()])
    inner = abs(budget["residual"]) / budget["production"].max()
    table("channel-ns.md", "turbulent-run",
          ["Re_τ", "Averaged over", "Largest divergence", "Residual of the budget: at the wall, inside", "Minutes on 2 ranks"],
          [[f"{run['re_tau']:.1f}", f"{run['averaged']:.0f}", f"{run['largest_divergence']:.0e}",
            f"{100 * inner[[0, -1]].max():.1f}%, {100 * inner[1:-1].max():.1f}%", f"{first['seconds'] / 60:.0f} + {run['seconds'] / 60:.0f}"]])
    if any(abs(value / PUBLISHED[name] - 1) > (0.05 if "Peak" in name else 0.02) for name, (value, _) in found.items()):
        raise RuntimeError("a mean is off by more than 2%, or a peak by more than 5%")
