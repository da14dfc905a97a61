"""What the programs read and write, and what they say of options that they did not."""
from pathlib import Path

from checks import near, read_npy, refused, write_npy, write_vec
from support import launch, output, read_vec

N = 6
STILL = "-a 1e-30 -ts_max_steps 1"


def density(z, y, x):
    """Exact in single precision, and different along each axis."""
    return 2 + x / 8 + y * y / 64 + (z % 2) / 4


POINTS = [(i // N**2, i // N % N, i % N) for i in range(N**3)]


def test_arrays_of_every_type_and_layout_are_read():
    for i, (descr, fortran) in enumerate((d, f) for d in ("<f8", ">f8", "<f4", ">f4") for f in (False, True)):
        write_npy("in.npy", (N, N, N), [density(*(p[::-1] if fortran else p)) for p in POINTS], descr, fortran, 1 + i // 3)
        output(f"porous -initial in.npy {STILL} -output out.npy", 1 + i % 3)
        shape, values = read_npy("out.npy")
        assert shape == (N, N, N)
        near(max(abs(value - density(*p)) for value, p in zip(values, POINTS)), 0, 1e-13)


def test_an_image_is_read_back():
    write_vec("in.bin", [density(*p) for p in POINTS])
    output(f"porous -initial in.bin {STILL} -output a.vti", 2)
    output(f"porous -initial a.vti {STILL} -output out.bin", 3)
    near(max(abs(value - density(*p)) for value, p in zip(read_vec(Path("out.bin")), POINTS, strict=True)), 0, 1e-13)


def test_several_fields_and_snapshots_are_arrays():
    for name in ("flow.npy -output_interval 2", "flow.bin"):
        output(f"channel -case random -nx 4 -ny 5 -nz 2 -ts_max_steps 4 -output {name}", 3)
    assert read_npy("flow.npy") == ((2, 5, 4, 4), tuple(read_vec(Path("flow.bin")))) == read_npy("flow_000004.npy") != read_npy("flow_000002.npy")


def test_bad_arrays_and_images_are_refused():
    for name, shape, count in (("flat", (64,), 64), ("slab", (4, 4, 2), 32), ("deep", (2, 2, 2, 2), 16), ("short", (4, 4, 4), 63), ("whole", (4, 4, 4), 64)):
        write_npy(name, shape, [1.0] * count)
    write_npy("integer", (2, 2, 2), [1] * 8, "<i8")
    Path("headless").write_bytes(Path("whole").read_bytes()[:40])
    output("channel -nx 4 -ny 4 -nz 4 -ts_max_steps 1 -output flow.vti")
    for options, text in (("flat", "shape (64,)"), ("slab", "shape (4, 4, 2)"), ("deep", "shape (2, 2, 2, 2)"), ("short", "truncated"), ("integer", "<i8"),
                          ("headless", "header"), ("whole -n 6", "(4, 4, 4)"), ("flow.vti", "one field")):
        refused(f"porous -initial {options}", text, f"'{options.split()[0]}'")


def test_a_misspelt_option_gets_one_warning():
    for program in ("porous -n 4", "channel -ny 8", "vardiff -n 8"):
        done = launch(f"{program} -ts_max_steps 2 -ts_imexlmm_ordre 5 -log_view -citations -ts_view -malloc_dump", 2)
        assert done.returncode == 0 and done.stderr.count("warning") == 1 and "-ts_imexlmm_ordre" in done.stderr, done.stderr
    assert "-gama has had no effect so far" in launch("porous -n 4 -gama 2 -progress 1e-9").stderr
