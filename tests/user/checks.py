"""Assertions and inputs that several tests of the programs share."""
import ast
import csv
import math
import struct
from pathlib import Path
from unittest import SkipTest

from support import BUILD, launch


def near(got, want, error):
    assert abs(got - want) <= error, f"{got} is not {want} within {error}"


def refused(command, *texts, ranks=2):
    done = launch(command, ranks, timeout=60)
    if {"nan", "inf"} & set(command.split()) and "than allowed bound" in done.stderr:
        texts = ()  # from 3.21, PETSc refuses these itself, and names no option
    assert done.returncode != 0 and all(text in done.stderr for text in texts), f"{command}: expected {texts}, got {done.stderr[:600]}"


def need_hdf5():
    if "IMEXLMM_NO_HDF5" in (BUILD / "config.mk").read_text():
        refused("porous -n 4 -output a.h5", "built without it")
        raise SkipTest("this PETSc has no HDF5")


def profiles(name):
    with open(name) as file:
        return [{key: value if key == "direction" else float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def write_vec(name, values):
    Path(name).write_bytes(struct.pack(f">ii{len(values)}d", 1211214, len(values), *values))


def read_npy(name):
    """The shape and the values of an array of doubles in C order."""
    data = Path(name).read_bytes()
    start = 10 + int.from_bytes(data[8:10], "little")
    header = ast.literal_eval(data[10:start].decode())
    assert data[:8] == b"\x93NUMPY\1\0" and start % 64 == 0 and header["descr"][1:] == "f8" and not header["fortran_order"]
    return header["shape"], struct.unpack(f"{header['descr'][0]}{math.prod(header['shape'])}d", data[start:])
