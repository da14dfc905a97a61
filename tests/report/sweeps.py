"""Sweeps of a tolerance or step, and the cost at a given error, read off a fitted line so that no entry is a lucky run."""
import math
import statistics
from collections.abc import Sequence
from typing import Any

METHODS = ["imexlmm", "TSBDF", "TSARKIMEX", "TSROSW", "CVODE"]
Runs = list[tuple[str, str]]  # a method and its options, whose last word is what the sweep varies
Result = dict[str, Any]


def series(method: str, options: str, values: Sequence[object]) -> Runs:
    kind = f"-ts_type {method.lower().split()[0].removeprefix('ts')}"
    return [(method, f"{kind} {options} {value}") for value in values]


def decades(first: int, last: int, parts: int = 1) -> list[str]:
    return [f"{10**(-i / parts):.2g}" for i in range(first * parts, last * parts + 1)]


def fitted(sweep: Sequence[Result], cost: str, limit: float, error: str) -> float:
    """A line in log-log through the five runs nearest to the error. It is followed a decade beyond them at most, and only where the cost rises with
    the accuracy: a sweep that is more accurate throughout counts with its cheapest run."""
    near = sorted((r for r in sweep if 0 < r[error] < 0.1), key=lambda r: abs(math.log(r[error] / limit)))[:5]
    x, y = [math.log(r[error]) for r in near], [math.log(r[cost]) for r in near]
    if len(set(x)) < 3 or min(x) > math.log(10 * limit):
        return math.inf
    slope, offset = statistics.linear_regression(x, y)
    if slope >= 0 or max(x) < math.log(limit / 10):
        return float(min((r[cost] for r in sweep if r[error] <= limit), default=math.inf))
    return math.exp(offset + slope * math.log(limit))


def cheapest(results: Sequence[Result], method: str, cost: str, limit: float, error: str = "error") -> float:
    """The best of the method's sweeps."""
    sweeps: dict[str, list[Result]] = {}
    for result in results:
        if result["method"] == method:
            sweeps.setdefault(result["options"].rpartition(" ")[0], []).append(result)
    return min((fitted(sweep, cost, limit, error) for sweep in sweeps.values()), default=math.inf)


def ratio(theirs: float, ours: float) -> str:
    return "–" if math.inf in (theirs, ours) else f"{theirs / ours:.2f}×"
