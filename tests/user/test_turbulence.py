"""The day's work with channel-ns: accuracy by default, going from one run to the next, and statistics against NumPy."""
import subprocess
import sys
from pathlib import Path
from unittest import SkipTest
from xml.etree import ElementTree

from checks import near, need_hdf5, profiles, refused
from support import BUILD, launch, output, summary

try:
    import h5py
    import numpy
    from numpy.polynomial import chebyshev
except ImportError as missing:
    raise SkipTest(f"{missing.name} is not installed") from missing

T = "channel-ns -case turbulent -re 100 -nx 16 -ny 33 -nz 16 -lx 3.14159 -lz 1.5708"


def columns(name):
    rows = profiles(name)
    return {key: numpy.array([row[key] for row in rows]) for key in rows[0]}


def slope(y, values, axis=0):
    """Of the polynomial through the points."""
    matrix = chebyshev.chebval(y, chebyshev.chebder(chebyshev.chebfit(y, numpy.eye(len(y)), len(y) - 1))).T
    return numpy.moveaxis(numpy.tensordot(matrix, values, (1, axis)), 0, axis)


def test_the_default_is_accurate_and_a_long_step_gets_a_warning():
    def error(options):
        done = launch(f"{T} -ts_max_time 0.3 -progress 0 {options} -output flow.npy", 2)
        return numpy.std(numpy.load("flow.npy")[..., :3] - exact) / numpy.std(exact - exact.mean((0, 2), keepdims=True)), done.stderr

    output(f"{T} -ts_max_time 0.3 -ts_type arkimex -ts_arkimex_type 5 -snes_type ksponly -ksp_type preonly -ts_adapt_type none -ts_dt 5e-4 -output exact.npy")
    exact = numpy.load("exact.npy")[..., :3]
    for options in ("", "-sample_interval 1"):
        size, warnings = error(options)
        assert size < 0.01 and not warnings, (size, warnings)
    for options in ("-cfl 0.2", "-cfl 0.5 -sample_interval 1000", "-ts_dt 0.01"):
        size, warnings = error(options)
        assert size > 0.01 and "too long to be accurate" in warnings, (options, size, warnings)


def test_the_statistics_are_those_of_the_field():
    need_hdf5()
    run = summary(f"{T} -ts_max_time 0.1 -average_from 1 -output a.h5 -profiles p.csv -budget b.csv -spectra s.csv -spectra_heights 100 -series t.csv "
                  "-pencils 2x2", 4)
    with h5py.File("a.h5") as file:
        y, velocity, pressure = file["y"][()], file["velocity"][()], file["pressure"][()]
    waves = [2j * numpy.pi * numpy.fft.fftfreq(16, length / 16) for length in (3.14159, 1.5708)]
    gradient = numpy.array([numpy.fft.ifft(numpy.fft.fft(velocity, axis=2) * waves[0][:, None], axis=2).real, slope(y, velocity, 1),
                            numpy.fft.ifft(numpy.fft.fft(velocity, axis=0) * waves[1][:, None, None, None], axis=0).real])
    assert run["largest_divergence"] < 1e-9 and abs(numpy.einsum("i...i", gradient)).max() < 1e-9
    near(abs(velocity[:, [0, -1]]).max(), 0, 1e-12)

    def mean(values):
        return values.mean((0, 2))

    u, v, w = (velocity[..., i] - mean(velocity[..., i])[:, None] for i in range(3))
    found, budget, spectra, series = map(columns, ("p.csv", "b.csv", "s.csv", "t.csv"))
    curl = [gradient[(i + 1) % 3, ..., (i + 2) % 3] - gradient[(i + 2) % 3, ..., (i + 1) % 3] for i in range(3)]
    for name, values in (("uu", mean(u * u)), ("vv", mean(v * v)), ("ww", mean(w * w)), ("uv", mean(u * v)), ("uw", mean(u * w)), ("vw", mean(v * w)),
                         ("p_rms", pressure.std((0, 2))), *((f"omega_{name}_rms", curl[i].std((0, 2))) for i, name in enumerate("xyz"))):
        near(abs(found[name] - values).max(), 0, 1e-8)
    near(abs(budget["dissipation"] + gradient.var((1, 3)).sum((0, 2)) / 100).max(), 0, 1e-8)
    near(abs(budget["pressure_transport"] + slope(y, mean(v * pressure))).max(), 0, 1e-8)
    for direction, axis, length in (("x", 1, 3.14159), ("z", 0, 1.5708)):
        power = (abs(numpy.fft.rfft(u[:, 16], axis=axis) / 16)**2).mean(1 - axis)[:8] * ([1] + [2] * 7)
        near(abs(spectra["e_uu"][spectra["direction"] == direction] * 2 * numpy.pi / length - power).max(), 0, 1e-10)
    near(series["shear_lower"][-1], mean(gradient[1, ..., 0])[0] / 100, 1e-10)
    near(series["energy"][-1], run["energy"], 1e-9)
    assert series["t"][0] == 0 and series["t"][-1] == 0.1 and (series["gradient"] == 1).all()


def test_the_budget_closes_and_v_falls_like_the_square():
    need_hdf5()
    assert "rows of the walls" in launch(f"{T} -ts_max_time 2 -output a.h5 -profiles p.csv", 2, check=True).stderr
    fine = launch("channel-ns -initial a.h5 -ny 65 -ts_max_time 0.5 -average_from 0.1 -profiles p.csv -budget b.csv -series t.csv -spectra s.csv", 2)
    assert not fine.returncode and "warning" not in fine.stderr, fine.stderr
    found, budget = columns("p.csv"), columns("b.csv")
    assert abs(budget["residual"]).max() < 0.01 * budget["production"].max() and found["averaged"][0] == budget["averaged"][0] == 0.4
    near(numpy.polyfit(numpy.log(found["y_plus"][1:4]), numpy.log(found["v_rms"][1:4]), 1)[0], 2, 0.2)
    plotted = subprocess.run([sys.executable, BUILD / "bin/channel-ns-plot", "p.csv", "b.csv", "s.csv", "t.csv", "-o", "all.svg"], capture_output=True)
    assert b"no matplotlib" in plotted.stderr or ElementTree.parse("all.svg").getroot().tag.endswith("svg")


def test_a_run_goes_on_from_its_field_on_any_grid():
    need_hdf5()
    whole = summary(f"{T} -ts_max_time 0.2 -ts_atol 1e-7")
    saved = summary(f"{T} -ts_max_time 0.1 -ts_atol 1e-7 -output a.h5", 2)
    near(summary("channel-ns -initial a.h5 -ts_max_time 0.1 -ts_atol 1e-7", 3)["energy"] / whole["energy"], 1, 1e-6)
    for ranks, options in ((1, "-nx 24 -ny 49 -nz 20"), (4, "-nx 17 -ny 40 -nz 32 -re 150 -pencils 2x2"), (2, "-ny 48 -pressure explicit")):
        run = summary(f"channel-ns -initial a.h5 {options} -ts_max_steps 0", ranks)
        near(run["energy"] / saved["energy"], 1, 1e-4)
        assert run["divergence"] < 1e-9
    output("channel-ns -initial a.h5 -flow_rate 10 -ts_max_steps 40 -series t.csv", 2)
    near(abs(columns("t.csv")["flow_rate"] / 10 - 1).max(), 0, 1e-9)


def test_a_file_keeps_its_flow_and_is_kept():
    need_hdf5()
    wave = summary("channel-ns -ts_max_time 1 -output wave.h5 -output_interval 50")
    near(summary("channel-ns -initial wave.h5 -ts_max_time 1")["energy"], wave["energy"], 1e-9)
    refused("channel-ns -initial wave_000050.h5 -output wave.h5 -output_interval 50", "overwrite")
    refused("channel-ns -output wave.h5 -series wave.xmf", "overwrite")
    output("channel-ns -case couette -ts_max_steps 5 -output sheared.h5")
    output("channel-ns -initial sheared.h5 -flow_rate 0.2 -ts_max_steps 40 -series t.csv", 2)
    near(abs(columns("t.csv")["flow_rate"] - 0.2).max(), 0, 1e-9)
    with h5py.File("wave.h5", "a") as file:
        del file["y"]
        file["y"] = numpy.linspace(-1, 1, 20)
    refused("channel-ns -initial wave.h5", "wrong length")


def test_an_array_is_interpolated_and_projected():
    """A solenoidal flow, and a gradient that vanishes at the walls."""
    def fields(nz, ny, nx):
        z, y, x = numpy.meshgrid(numpy.arange(nz) * 2 * numpy.pi / nz, numpy.linspace(-1, 1, ny), numpy.arange(nx) * 2 * numpy.pi / nx, indexing="ij")
        bump, fall = (1 - y**2)**2, -4 * y * (1 - y**2)
        return (numpy.stack([1 - y**2 + fall * numpy.sin(x + z), -bump * numpy.cos(x + z), (1 - y**2) * numpy.cos(x)], -1),
                numpy.stack([bump * numpy.cos(x), fall * numpy.sin(x), 0 * x], -1))

    numpy.save("a.npy", sum(fields(5, 9, 6)))
    for ranks, form in ((2, "implicit"), (3, "explicit")):
        output(f"channel-ns -initial a.npy -re 1 -nx 8 -ny 17 -nz 7 -pressure {form} -ts_max_steps 0 -output b.npy", ranks)
        near(abs(numpy.load("b.npy")[..., :3] - fields(7, 17, 8)[0]).max(), 0, 1e-9)
    numpy.save("scalar.npy", numpy.ones((5, 9, 6)))
    refused("channel-ns -initial scalar.npy", "(nz, ny, nx, 3)")
    refused("channel-ns -initial a.npy -case manufactured", "drop -initial")
    refused("channel-ns -initial a.npy -profiles a.npy", "overwrite")
    assert Path("a.npy").read_bytes().startswith(b"\x93NUMPY")


def test_couette_flow_is_linear_when_it_is_slow():
    for form in ("implicit", "explicit"):
        output(f"channel-ns -case couette -re 2 -nx 4 -ny 12 -nz 4 -pressure {form} -ts_dt 0.01 -ts_max_time 22 -average_from 20 -profiles p.csv", 2)
        found = columns("p.csv")
        near(abs(found["u_mean"] - found["y"]).max(), 0, 1e-8)
        near(found["re_tau"][0], 2**0.5, 1e-8)
