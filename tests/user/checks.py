"""Assertions and inputs that several tests of the programs share."""
import ast
import math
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


def write_npy(name, shape, values, descr="<f8", fortran=False, version=1):
    """The values are in the order of the file."""
    header = f"{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': {shape}, }}".ljust(117) + "\n"
    code = {"f8": "d", "f4": "f", "i8": "q"}[descr[1:]]
    Path(name).write_bytes(b"\x93NUMPY" + bytes([version, 0]) + struct.pack("<H" if version == 1 else "<I", len(header)) + header.encode()
                           + struct.pack(f"{descr[0]}{len(values)}{code}", *values))


def read_npy(name):
    """The shape and the values of an array of doubles in C order."""
    data = Path(name).read_bytes()
    start = 10 + int.from_bytes(data[8:10], "little")
    header = ast.literal_eval(data[10:start].decode())
    assert data[:8] == b"\x93NUMPY\1\0" and start % 64 == 0 and header["descr"][1:] == "f8" and not header["fortran_order"]
    return header["shape"], struct.unpack(f"{header['descr'][0]}{math.prod(header['shape'])}d", data[start:])
