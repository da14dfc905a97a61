"""Calls run one way: between the folders of the library, and between the files of each."""
import graphlib
import re
import subprocess

from support import BUILD, ROOT

LAYERS = re.search(r"^LAYERS *:= (.*)$", (ROOT / "config/build.mk").read_text(), re.M)[1].split()


def calls(folders=LAYERS):
    defined, used = {}, {}
    for source in (path for layer in folders for path in (ROOT / "src" / layer).glob("*.c")):
        name = source.relative_to(ROOT / "src")
        symbols = subprocess.run(["nm", "-gP", BUILD / "obj/src" / name.with_suffix(".o")], capture_output=True, text=True, check=True).stdout
        for symbol, kind, *_ in map(str.split, symbols.splitlines()):
            if kind == "U":
                used.setdefault(name, set()).add(symbol)
            else:
                defined[symbol] = name
    return {name: {defined[symbol] for symbol in symbols if symbol in defined} for name, symbols in used.items()}


def test_a_folder_calls_only_those_below_it():
    graph = calls()
    upwards = [(str(a), str(b)) for a in graph for b in graph[a] if LAYERS.index(b.parts[0]) > LAYERS.index(a.parts[0])]
    assert len(graph) > 40 and not upwards, upwards


def test_no_files_call_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(calls([*LAYERS, "analyze"])).static_order())) > 40


def test_no_folder_of_the_integrator_has_over_15_files():
    counts = {layer: len(list((ROOT / "src" / layer).glob("*.[ch]"))) for layer in LAYERS if layer != "spectrum"}
    assert max(counts.values()) <= 15, counts
