"""What the programs read and write, against NumPy, h5py and VTK themselves, and what they say of options that they did not read."""
import gzip
import itertools
import re
from pathlib import Path
from unittest import SkipTest
from xml.etree import ElementTree

from checks import near, need_hdf5, refused, write_vec
from support import launch, output, read_vec, summary

try:
    import h5py
    import numpy
    from vtkmodules import vtkCommonDataModel, vtkIOXML
    from vtkmodules.util import numpy_support
except ImportError as missing:
    raise SkipTest(f"{missing.name} is not installed") from missing

STILL = "-a 1e-30 -ts_max_steps 1"
DENSITY = numpy.random.default_rng(1).integers(100, 127, (5, 7, 6)).astype(float)  # exact in every type


def expect_read(name, values, ranks):
    output(f"porous -initial {name} {STILL} -output out.npy" + " -pencils 2x2" * (ranks == 4), ranks)
    found = numpy.load("out.npy")
    assert found.shape == values.shape, found.shape
    near(abs(found - values).max(), 0, 1e-12)


def write_image(name, values, setup, cells=False, components=1):
    image = vtkCommonDataModel.vtkImageData()
    image.SetDimensions(*(n + cells for n in values.shape[2::-1]))
    array = numpy_support.numpy_to_vtk(values.reshape(-1, components), deep=True)
    array.SetName("Result")
    (image.GetCellData() if cells else image.GetPointData()).AddArray(array)
    writer = vtkIOXML.vtkXMLImageDataWriter()
    writer.SetFileName(name)
    writer.SetInputData(image)
    writer.SetBlockSize(128)
    for step in setup.split():
        getattr(writer, step)()
    assert writer.Write()


def read_image(name, array):
    reader = vtkIOXML.vtkXMLImageDataReader()
    reader.SetFileName(name)
    reader.Update()
    image = reader.GetOutput()
    return numpy_support.vtk_to_numpy(image.GetPointData().GetArray(array)).reshape(*image.GetDimensions()[::-1], -1), image.GetSpacing()


def test_arrays_of_every_type_and_layout_are_read():
    for i, descr in enumerate("<f8 >f8 <f4 >f4 <f2 g i1 u1 >i2 <u2 <i4 >u4 <i8 <u8".split()):
        numpy.save("in.npy", numpy.asarray(DENSITY, descr, "CF"[i // 2 % 2]))
        expect_read("in.npy", DENSITY, 1 + i % 4)
    for i, array in enumerate((DENSITY[0], DENSITY[0, ..., None], numpy.asfortranarray(DENSITY[0]), numpy.asfortranarray(DENSITY[..., None]))):
        numpy.save("in.npy", array)
        expect_read("in.npy", DENSITY[:1 if i < 3 else None], 1 + i)


def test_a_box_has_one_spacing_and_length_one_in_x():
    for shape in ((12, 5, 8), (1, 12, 8)):
        z, y, x = numpy.indices(shape)
        wave = 1e-6 * numpy.cos(2 * numpy.pi * (x / 8 + y / shape[1] + 2 * z / shape[0]))
        numpy.save("in.npy", 2 + wave.squeeze())
        output("porous -initial in.npy -gamma 2 -a 0.001 -ts_dt 0.01 -output out.npy", 3)
        rate = 0.001 * 4 * 4 * numpy.pi**2 * (1 + (8 / shape[1])**2 + (shape[0] > 1) * (16 / shape[0])**2)
        near(abs(numpy.load("out.npy") - 2 - numpy.exp(-rate) * wave).max(), 0, 1e-11)


def test_images_of_every_encoding_are_read():
    modes = ("SetDataModeToAscii", "SetDataModeToBinary", "SetDataModeToAppended", "SetDataModeToAppended EncodeAppendedDataOff")
    for i, (mode, packing, size) in enumerate(itertools.product(modes, ("None", "ZLib"), (32, 64))):
        write_image("in.vti", DENSITY.astype(("f8", "f4", "u1", "i4", "i8")[i % 5]),
                    f"{mode} SetCompressorTypeTo{packing} SetHeaderTypeToUInt{size} SetByteOrderTo{'Little' if i % 3 else 'Big'}Endian", i % 7 == 3)
        expect_read("in.vti", DENSITY, 1 + i % 4)


def test_datasets_are_read():
    need_hdf5()
    for i, (name, array, options) in enumerate((("data", DENSITY, {}), ("a/b", DENSITY.astype(">i2"), {"compression": "gzip", "chunks": (2, 3, 4)}),
                                                ("flat", DENSITY[0].astype("f4"), {}), ("last", DENSITY[..., None], {"shuffle": True}))):
        with h5py.File("in.h5", "w") as file:
            file.create_dataset(name, data=array, **options)
        expect_read("in.h5", DENSITY[:1 if name == "flat" else None], 1 + i)
    with h5py.File("in.h5", "a") as file:
        file["more"] = DENSITY
    refused("porous -initial in.h5", "2 datasets", "numpy.save")
    Path("short.h5").write_bytes(Path("in.h5").read_bytes()[:-50])
    refused("porous -initial short.h5", "truncated")


def test_every_format_holds_the_same_and_is_read_back():
    write_vec("in.bin", DENSITY.ravel())
    for name in ("a.vti", "a.bin"):
        output(f"porous -initial in.bin -nx 6 -ny 7 -nz 5 {STILL} -output {name} -pencils 3x2", 6)
        expect_read(f"{name} -nx 6 -ny 7 -nz 5", DENSITY, 2)
    values, spacing = read_image("a.vti", "density")
    near(abs(values[..., 0] - DENSITY).max() + abs(numpy.array(spacing) - 1 / 6).max(), 0, 1e-12)
    for name in ("flow.npy -output_interval 2", "flow.bin", "flow.vti"):
        output(f"channel -case random -nx 4 -ny 5 -nz 3 -ts_max_steps 4 -output {name} -pencils 2x2", 4)
    flow = numpy.load("flow.npy")
    assert flow.shape == (3, 5, 4, 4) and list(flow.ravel()) == list(read_vec(Path("flow.bin")))
    assert (flow == numpy.load("flow_000004.npy")).all() and (flow != numpy.load("flow_000002.npy")).any()
    assert (numpy.concatenate([read_image("flow.vti", name)[0] for name in ("velocity", "pressure")], -1) == flow).all()


def test_a_series_of_hdf5_files_has_its_index():
    need_hdf5()
    run = "channel -case random -nx 4 -ny 5 -nz 3 -ts_dt 0.01 -ts_max_steps 4"
    output(f"{run} -output flow.npy")
    output(f"{run} -output a&b.h5 -output_interval 2 -pencils 6x1", 6)
    frames = ElementTree.parse("a&b.xmf").findall(".//Grid/Grid")
    assert [float(frame.find("Time").get("Value")) for frame in frames] == [0, 0.02, 0.04]
    found = {}
    for item in frames[-1].iter("DataItem"):
        name, dataset = item.text.split(":/")
        with h5py.File(name) as file:
            found[dataset] = file[dataset][()]
            assert " ".join(map(str, found[dataset].shape)) == item.get("Dimensions") and file.attrs["time"] == 0.04
    near(abs(numpy.concatenate([found["velocity"], found["pressure"][..., None]], -1) - numpy.load("flow.npy")).max(), 0, 1e-12)
    output(f"{run} -output b.h5 -output_interval 2 -ts_imexlmm_checkpoint saved")
    output(f"{run} -ts_max_steps 7 -output b.h5 -ts_imexlmm_resume saved")
    assert len(ElementTree.parse("b.xmf").findall(".//Time")) == 4
    numpy.save("in.npy", DENSITY)
    output(f"porous -initial in.npy {STILL} -output rho.h5", 3)
    expect_read("rho.h5", DENSITY, 4)


def test_what_is_refused_gets_its_remedy():
    for name, array in (("flat", DENSITY.ravel()), ("deep", numpy.ones((2, 2, 2, 2))), ("complex", DENSITY + 0j), ("nan", DENSITY * numpy.nan), ("a", DENSITY)):
        numpy.save(name, array)
    numpy.savez("both", DENSITY)
    numpy.savetxt("text", DENSITY[0])
    whole = Path("a.npy").read_bytes()
    for name, data in (("short", whole[:-8]), ("headless", whole[:40]), ("packed", gzip.compress(whole))):
        Path(name).write_bytes(data)
    write_image("lz4.vti", DENSITY, "SetCompressorTypeToLZ4")
    write_image("pieces.vti", DENSITY, "SetDataModeToAscii")
    Path("pieces.vti").write_text(re.sub("(?s)<Piece.*</Piece>", r"\g<0>\g<0>", Path("pieces.vti").read_text()))
    numpy.save("slice", DENSITY[None])
    write_image("vector.vti", numpy.ones((2, 2, 2, 3)), "", components=3)
    for options, *texts in (("flat.npy", "shape (210,)", "reshape"), ("deep.npy", "shape (2, 2, 2, 2)"), ("complex.npy", "<c16", ".real"), ("nan.npy", "NaN"),
                            ("both.npz", "numpy.load"), ("text", "loadtxt"), ("short", "truncated"), ("headless", "header"), ("packed", "gzip.open"),
                            ("pieces.vti", "one whole piece"), ("slice.npy", "array[0]"),
                            ("a.npy -n 6", "(5, 7, 6)"), ("lz4.vti", "zlib", "pyvista"), ("vector.vti", "one field")):
        refused(f"porous -initial {options}", *texts, f"'{options.split()[0]}'")


def test_a_density_of_two_levels_runs_by_the_remedy_that_it_gets():
    z, y, x = numpy.indices((16, 16, 16))
    density = numpy.where((x - 8)**2 + (y - 8)**2 + (z - 8)**2 < 20, 1, 0.01)
    numpy.save("in.npy", density)
    refused("porous -initial in.npy", "unresolved", "-differences -ts_atol 1e-4", "gaussian_filter")
    run = summary("porous -initial in.npy -differences -ts_atol 1e-4 -output out.npy", 2)
    near(run["mean"], density.mean(), 1e-13)
    for _ in range(2000):  # Euler's method on the same differences
        potential = density**(8 / 3) * 3 / 8
        density = density + 16 / 2000 * sum(numpy.roll(potential, shift, axis) - potential for shift in (-1, 1) for axis in range(3))
    near(abs(numpy.load("out.npy") - density).max(), 0, 1e-3)


def test_a_misspelt_option_gets_one_warning():
    for program in ("porous -n 4", "channel -ny 8", "vardiff -n 8"):
        done = launch(f"{program} -ts_max_steps 2 -ts_imexlmm_ordre 5 -log_view -citations -ts_view -malloc_dump", 2)
        assert done.returncode == 0 and done.stderr.count("warning") == 1 and "-ts_imexlmm_ordre" in done.stderr, done.stderr
    assert "-gama has had no effect so far" in launch("porous -n 4 -gama 2 -progress 1e-9").stderr
