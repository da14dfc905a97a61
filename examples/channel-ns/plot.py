#!/usr/bin/env python3
"""Plots the CSV files of channel-ns, in wall units where they have them. Each file is known by its header."""
import argparse
import csv
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

Table = dict[str, list[float]]
Panel = Callable[[Any], None]


def read(path: Path) -> Table:
    """A direction is 0 for x and 2 for z."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    if not rows:
        raise ValueError("it has no rows")
    return {name: ["xyz".index(row[name]) if name == "direction" else float(row[name]) for row in rows] for name in rows[0]}


def curves(table: Table, x: str, names: str, title: str, unit: float = 1, log: bool = False) -> Panel:
    def draw(axes: Any) -> None:
        for name in names.split():
            axes.plot(table[x], [value / unit for value in table[name]], label=name)
        axes.set(xlabel=x, ylabel="" if x == "t" else "wall units", title=title, xscale="log" if log else "linear")
        axes.legend(fontsize=7)
    return draw


def units(table: Table) -> tuple[float, float, str]:
    """The friction velocity, the rate u_tau^2/nu, and the averaging time as text."""
    speed = table["u_tau"][0] or 1
    return speed, speed * (table["re_tau"][0] or 1), f", over t = {table['averaged'][0]:.3g}"


def profiles(table: Table) -> list[Panel]:
    speed, rate, over = units(table)
    inner = {name: values[1:-1] for name, values in table.items()}

    def mean(axes: Any) -> None:
        beside = [abs(u - table["u_plus"][-1 if y > 0 else 0]) for y, u in zip(inner["y"], inner["u_plus"])]
        axes.errorbar(inner["y_plus"], beside, [error / speed for error in inner["u_error"]])
        axes.set(xlabel="y_plus", ylabel="wall units", xscale="log", title=f"Mean speed from the wall{over}")

    return [mean, curves(table, "y_plus", "u_rms v_rms w_rms", f"R.m.s. velocity{over}", speed),
            curves(table, "y", "uv uw vw", f"Shear stresses{over}", speed**2),
            curves(table, "y_plus", "omega_x_rms omega_y_rms omega_z_rms", f"R.m.s. vorticity{over}", rate),
            curves(table, "y_plus", "p_rms", f"R.m.s. pressure{over}", speed**2)]


def budget(table: Table) -> list[Panel]:
    speed, rate, over = units(table)
    names = "production dissipation turbulent_transport pressure_transport viscous_diffusion tendency residual"
    return [curves({name: values[1:-1] for name, values in table.items()}, "y_plus", names, f"Budget of k{over}", speed**2 * rate, log=True)]


def spectra(table: Table) -> list[Panel]:
    speed, _, over = units(table)

    def panel(direction: int) -> Panel:
        def draw(axes: Any) -> None:
            for index, height in enumerate(sorted(set(table["y_plus"]))):
                rows = [i for i, k in enumerate(table["k"]) if k > 0 and table["y_plus"][i] == height and table["direction"][i] == direction]
                for name, style in (("e_uu", "-"), ("e_vv", "--"), ("e_ww", ":")):
                    axes.loglog([table["k"][i] for i in rows], [table[name][i] / speed**2 for i in rows], f"C{index}{style}",
                                label=f"{name}, y_plus {height:.0f}")
            axes.set(xlabel=f"k_{'xyz'[direction]}", ylabel="density over u_tau²", title=f"Spectra{over}")
            axes.tick_params(which="minor", labelbottom=False)
            axes.legend(fontsize=7)
        return draw

    return [panel(direction) for direction in (0, 2) if any(k > 0 for k, d in zip(table["k"], table["direction"]) if d == direction)]


def series(table: Table) -> list[Panel]:
    return [curves(table, "t", names, title) for names, title in
            (("energy", "Energy"), ("turbulent_energy", "Turbulent energy"), ("shear_lower shear_upper gradient", "Wall shear and drive"),
             ("flow_rate", "Flow rate"), ("cfl", "CFL number"), ("step", "Step"))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="what -profiles, -budget, -spectra or -series wrote")
    parser.add_argument("-o", "--output", type=Path, default=Path("channel-ns.svg"), help="an .svg, .pdf or .png (default: %(default)s)")
    options = parser.parse_args()
    kinds = {"u_error": profiles, "production": budget, "e_uu": spectra, "cfl": series}
    try:
        from matplotlib.figure import Figure
    except ImportError:
        sys.exit(f"error: {sys.executable} has no matplotlib: install it, or run this file with a Python that has")
    panels: list[tuple[Path, Panel]] = []
    for path in options.files:
        try:
            table = read(path)
            panels += [(path, panel) for panel in next(kind for column, kind in kinds.items() if column in table)(table)]
        except OSError as error:
            sys.exit(f"error: cannot read '{path}' ({error.strerror}): check its name")
        except (ValueError, TypeError, KeyError, StopIteration, csv.Error):
            sys.exit(f"error: '{path}' is not a whole table of this release of channel-ns: name what -profiles, -budget, -spectra or -series wrote")
    columns = max(min(len(panels), 3), 1)
    rows = max(-(-len(panels) // columns), 1)
    figure = Figure(figsize=(4.4 * columns, 3.2 * rows), layout="constrained")
    for index, (path, panel) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        panel(axes)
        axes.set_title(f"{path.name}: {axes.get_title()}", fontsize=9, parse_math=False)
    try:
        figure.savefig(options.output)
    except (OSError, ValueError) as error:
        sys.exit(f"error: cannot write '{options.output}' ({error}): name an .svg, .pdf or .png in a writable directory")
    print(options.output)


if __name__ == "__main__":
    main()
