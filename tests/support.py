"""Running the programs and reading what they write, for the tests and the reports."""
import array
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BUILD = (ROOT / os.environ.get("BUILD", "build")).resolve()
LIBRARY = BUILD / "lib/libimexlmm.so"


def launch(command: str, ranks: int = 1, timeout: float = 300, **options: Any) -> "subprocess.CompletedProcess[str]":
    """The first word is a program of build/bin, or a path."""
    program, *arguments = command.split()
    words = [str(ROOT / "config/launch.sh"), str(ranks), program if "/" in program else str(BUILD / "bin" / program), *arguments]
    return subprocess.run(words, capture_output=True, text=True, errors="replace", timeout=timeout, stdin=subprocess.DEVNULL, **options)


def output(command: str, ranks: int = 1, **options: Any) -> str:
    done = launch(command, ranks, **options)
    if done.returncode:
        raise RuntimeError(f"{command} failed on {ranks} ranks:\n{done.stdout[-500:]}{done.stderr[:1500]}")
    return done.stdout


def summary(command: str, ranks: int = 1, **options: Any) -> dict[str, Any]:
    """The `name = value` lines of a run that succeeds."""
    return parse(output(command, ranks, **options))


def counted(command: str, ranks: int, **options: Any) -> tuple[dict[str, Any], list[dict[str, float]]]:
    """Its summary, and what each rank has asked of MPI."""
    folder = "" if command.startswith("/") else f"{BUILD}/bin/"
    done = launch(f"/usr/bin/env LD_PRELOAD={BUILD}/bench/libcount.so {folder}{command}", ranks, check=True, **options)
    return parse(done.stdout), [dict(zip(("reductions", "messages", "bytes", "file", "memory"), map(float, line.split()[1:])))
                                for line in done.stderr.splitlines() if line.startswith("counted ")]


def parse(text: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for line in text.splitlines():
        name, found, value = line.partition(" = ")
        if found:
            try:
                values[name] = float(value)
            except ValueError:
                values[name] = value
    return values


def read_vec(path: Path) -> "array.array[float]":
    """A PETSc binary Vec, with indices of either size."""
    data = path.read_bytes()
    values = array.array("d", data[8 if int.from_bytes(data[4:8], "big") * 8 + 8 == len(data) else 16:])
    if sys.byteorder == "little":
        values.byteswap()
    return values


def distance(first: Path, second: Path) -> float:
    a, b = read_vec(first), read_vec(second)
    if len(a) != len(b) or not a or not abs(sum(a) + sum(b)) < float("inf"):
        raise ValueError(f"{first} and {second} are not finite vectors of one size")
    return max(abs(x - y) for x, y in zip(a, b))


def published(name: str) -> dict[int, list[float]]:
    """A table of the paper: for each step 2^-m, its entries by order."""
    rows = [line.split(",") for line in (ROOT / f"tests/data/{name}.csv").read_text().splitlines()[1:]]
    return {int(row[0]): [float(entry) for entry in row[1:]] for row in rows}


def paper_run(name: str, order: int, m: int) -> str:
    """The command of an entry in the paper's tables."""
    program, delta, sigma = {"vardiff": ("vardiff -n 64 -exact_history", 0.1732, 2.69),
                             "manufactured": ("porous -case manufactured -n 64 -exact_history", 0.19166, 13.8),
                             "gaussian": ("porous -case gaussian", 0.794, 2.616)}[name]
    return f"{program} -ts_imexlmm_order {order} -ts_imexlmm_delta {delta} -ts_imexlmm_sigma {sigma} -ts_dt {2.0**-m}"


def toolchain() -> dict[str, str]:
    """The environment in which pkg-config finds the PETSc of this build, without what an outer make has set."""
    path = (BUILD / "config.mk").read_text().partition("DEP_PKG_CONFIG_PATH =")[2].strip()
    return {**{name: value for name, value in os.environ.items() if name not in ("MAKEFLAGS", "MFLAGS", "BUILD")}, "PKG_CONFIG_PATH": path}


def build_tutorial(names: Sequence[str], program: Path) -> bool:
    """From PETSc's own sources, unchanged. False if they are not installed."""
    places = [Path(os.environ.get("PETSC_DIR", "/")), *Path("/usr/share/petsc").glob("*/share/petsc/examples")]
    folder = next((place / "src/ts/tutorials" for place in places if (place / "src/ts/tutorials" / names[0]).exists()), None)
    if folder:
        compiler = "fcompiler" if names[0].endswith("F90") else "ccompiler"
        sources = " ".join(str(folder / name) for name in names)
        subprocess.run(f"$(pkg-config --variable={compiler} PETSc) -O2 -ffree-line-length-none -w {sources} -o {program} "
                       "$(pkg-config --cflags --libs PETSc) -lm", shell=True, check=True, env=toolchain(), capture_output=True)
    return folder is not None
