"""What a rank sends, holds and saves. Counts need no cores, so there may be more ranks than those."""
import tempfile
from pathlib import Path

from page import table
from support import LIBRARY, build_tutorial, counted
from tutorials import CASES

Counts = dict[str, float]
PROGRAMS = {"`porous`, 128³": ("porous -ts_dt 0.001 -wisdom none", "-n 128", "-n 8"),
            "`channel`, 64 × 128 × 64": ("channel -case random -ts_imexlmm_delta 0.2 -ts_imexlmm_sigma 0.5 -ts_dt 1e-6 -wisdom none", "-nx 64 -ny 128 -nz 64",
                                         "-nx 8 -ny 8 -nz 8"),
            "`channel-ns`, 64 × 65 × 64": ("channel-ns -case turbulent -ts_dt 1e-5 -wisdom none", "-nx 64 -ny 65 -nz 64", "-nx 8 -ny 9 -nz 8")}


def largest(after: list[Counts], before: list[Counts], times: int = 1) -> Counts:
    return {name: max(a[name] - b[name] for a, b in zip(after, before, strict=True)) / times for name in after[0]}


def measure(program: str, grid: str, tiny: str, ranks: int) -> tuple[str, Counts]:
    """Differences of runs: one of 4 more steps, one that saves, and one on a tiny grid for the memory that PETSc and MPI take anyway."""
    with tempfile.TemporaryDirectory() as scratch:
        (run, short), (_, long), (_, saving), (_, empty) = (
            counted(f"{program} -progress 0 -ts_max_steps {options}", ranks, cwd=scratch, timeout=1800)
            for options in (f"8 {grid}", f"12 {grid}", f"8 {grid} -ts_imexlmm_checkpoint saved", f"8 {tiny}"))
        size = (Path(scratch) / "saved").stat().st_size
    step, save = largest(long, short, 4), largest(saving, short)
    found = {"ranks": ranks, "bytes": step["bytes"], "messages": step["messages"], "reductions": step["reductions"], "memory": largest(long, empty)["memory"],
             "file": save["file"], "sent": save["bytes"], "saving": largest(saving, empty)["memory"], "size": size}
    print(program, ranks, found, flush=True)
    return run["pencils"], found


def project(count: Counts, shape: tuple[int, int], n: int) -> None:
    """From a run of porous at n^3 on this grid of ranks."""
    def leaving(a: int, b: int) -> float:
        return 2 - 1 / a - 1 / b

    rows = []
    for size in (1024, 4096):
        for a, b in ((1024, 1), (128, 128), (512, 256)):
            share = (size / n)**3 * count["ranks"] / (a * b)
            rows.append([f"{size}³", f"{a * b} = {a} × {b}", f"{count['bytes'] * share * leaving(a, b) / leaving(*shape) / 1e6:.1f}",
                         round(count["messages"] * (a + b - 2) / (sum(shape) - 2)), f"{count['memory'] * share / 1e6:.0f}",
                         f"{count['size'] * (size / n)**3 / 1e12:.2g}"])
    table("cluster.md", "projection", ["Grid", "Ranks", "MB sent in a step", "Messages", "Memory, MB", "Checkpoint, TB"], rows)


def cluster() -> None:
    rows = []
    for index, (name, (program, grid, tiny)) in enumerate(PROGRAMS.items()):
        runs = [measure(program, grid, tiny, ranks) for ranks in ((1, 4, 32) if index else (1, 2, 4, 8, 16, 32))]
        if not index:
            runs.append(measure(f"{program} -pencils 8x4", grid, tiny, 32))
            project(runs[-1][1], (8, 4), 128)
        rows += [[name if count["ranks"] == 1 else "", shape.replace("x", " × "), f"{count['bytes'] * count['ranks'] / 1e6:.0f}", f"{count['messages']:.0f}",
                  f"{count['reductions']:.0f}", *(f"{count[key] * count['ranks'] / 1e6:.0f}" for key in ("memory", "file", "sent", "saving"))]
                 for shape, count in runs]
    table("cluster.md", "counts",
          ["Program", "Ranks", "Step: sent × P", "Messages", "Reductions", "Memory × P", "Save: file × P", "Sent × P", "Memory × P"], rows)


def reductions() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, options, step in ((next(iter(CASES)), "-da_grid_x 65", 1), ("ex25.c", "-da_grid_x 200", 0.05),
                                    ("ex13.c", "-da_grid_x 40 -da_grid_y 40", 0.001)):
            if not build_tutorial(name.split(), Path(scratch) / "host"):
                return
            rows.append([f"`{name.split()[0]} {options}`"])
            for manner in ("basic", f"none -ts_dt {step}"):
                run = f"{scratch}/host -dll_append {LIBRARY} -ts_type imexlmm {options} -ts_adapt_type {manner} -ts_max_steps"
                before, after = (counted(f"{run} {steps}", 2, cwd=scratch)[1] for steps in (20, 100))
                rows[-1].append(f"{largest(after, before, 80)['reductions']:.1f}")
    table("cluster.md", "reductions", ["Tutorial", "Under error control", "At fixed steps"], rows)
