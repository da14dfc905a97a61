"""Writes tables and figures into the manual. A table stands between <!-- NAME --> and <!-- end -->."""
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy
from matplotlib import pyplot

from support import ROOT

matplotlib.use("svg")
matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "imexlmm", "font.size": 9, "axes.grid": True, "grid.alpha": 0.3})


def table(page: str, name: str, head: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    text = "".join("| " + " | ".join(map(str, row)) + " |\n" for row in [head, ["---"] * len(head), *rows])
    print(f"{name}\n{text}", flush=True)
    path = ROOT / "docs" / page
    path.write_text(re.sub(f"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", lambda found: found[1] + text + found[2], path.read_text()))


def read_csv(path: str) -> Any:
    """Its columns by name."""
    return numpy.genfromtxt(path, delimiter=",", names=True)


def panels(columns: int, rows: int = 1) -> Any:
    return pyplot.subplots(rows, columns, figsize=(min(4.6 * columns, 10), 3.5 * rows), layout="constrained", squeeze=False)[1].ravel()


def save(name: str) -> None:
    pyplot.savefig(ROOT / f"docs/figures/{name}.svg", metadata={"Date": None, "Creator": None})
    pyplot.close()


def main(parts: Sequence[Callable[[], None]]) -> None:
    """Runs the parts named on the command line, or all."""
    known = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= set(known):
        sys.exit(f"PARTS takes any of: {' '.join(known)}")
    for name in sys.argv[1:] or known:
        known[name]()
