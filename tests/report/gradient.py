"""Forward and backward together, at equal error of the gradient: against TSCN in PETSc's tutorial, and against CVODES."""
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from page import table
from support import LIBRARY, distance, output, read_vec
from sweeps import Result, Runs, cheapest, decades, ratio, series
from tutorials import build

ERROR = 1e-4
ADAPTIVE = "-ts_adapt_type basic -ts_rtol"
TUTORIAL = series("imexlmm", ADAPTIVE, decades(4, 7, 2)) + series("TSCN", ADAPTIVE, decades(4, 6, 2)) + series("TSCN", "-ts_dt", [1, 0.5, 0.25])
MEMORY = "-ts_trajectory_type memory -tolerance"
DMDA = series("imexlmm", MEMORY, [1e-9, *decades(3, 6, 2)]) + series("CVODE", MEMORY, decades(3, 7, 2))


def tutorial() -> list[Result]:
    """Each run counts with the best of three, and with its trajectory on disk."""
    results: list[Result] = []
    with tempfile.TemporaryDirectory() as scratch:
        build("advection-diffusion-reaction/ex5adj.c advection-diffusion-reaction/reaction_diffusion.c", scratch)
        run = f"./host -dll_append {LIBRARY} -log_view -ts_adjoint_view_solution binary"
        reference, file = Path(scratch) / "reference.bin", Path(scratch) / "run.bin"
        output(f"{run}:{reference} -implicitform 0 -ts_rk_type 5dp -ts_adapt_type none -ts_dt 0.25", cwd=scratch)
        for method, options in TUTORIAL:
            logs = [output(f"{run}:{file} {options} -ts_atol {options.split()[-1]}", cwd=scratch) for _ in range(3)]
            steps, saves, back, loads = (min(float(re.findall(rf"(?m)^{event} +\d+ \S+ +(\S+)", log)[0]) for log in logs)
                                         for event in ("TSStep", "TSTrajectorySet", "TSAdjointStep", "TSTrajectoryGet"))
            results.append({"method": method, "options": options, "error": distance(file, reference) / max(abs(x) for x in read_vec(reference)),
                            "seconds": steps + saves + back + loads, "backward": back + loads, "steps": steps, "back": back})
            print(results[-1], flush=True)
    return results


def row(name: str, results: list[Result], peer: str) -> list[str]:
    def cost(method: str, part: str) -> float:
        return cheapest(results, method, part, ERROR)

    def passes(method: str) -> str:
        return ratio(cost(method, "backward"), cost(method, "seconds") - cost(method, "backward"))

    alone = f" ({ratio(cost('imexlmm', 'back'), cost('imexlmm', 'steps'))} without the files)" if "back" in results[0] else ""
    return [name, ratio(cost(peer, "seconds"), cost("imexlmm", "seconds")), passes("imexlmm") + alone, passes(peer)]


def compare(measure: Callable[[str, Runs], list[Result]]) -> None:
    table("performance.md", "gradient", ["Problem and peer", "Time of the peer", "Backward over forward", "The same for the peer"],
          [row("`ex5adj.c`, TSCN", tutorial(), "TSCN"), row("The DMDA, CVODES", measure("dmda -adjoint", DMDA), "CVODE")])
