"""Assertions and inputs that several tests of the programs share."""
import struct
from pathlib import Path

from support import launch


def near(got, want, error):
    assert abs(got - want) <= error, f"{got} is not {want} within {error}"


def refused(command, *texts, ranks=2):
    done = launch(command, ranks, timeout=60)
    assert done.returncode != 0 and all(text in done.stderr for text in texts), f"{command}: expected {texts}, got {done.stderr[:600]}"


def write_vec(name, values):
    Path(name).write_bytes(struct.pack(f">ii{len(values)}d", 1211214, len(values), *values))
