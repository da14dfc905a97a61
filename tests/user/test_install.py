"""Installing outside the checkout, and using the result from each language."""
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import SkipTest

from checks import near
from support import BUILD, LIBRARY, ROOT, summary, toolchain


def shell(command, **variables):
    done = subprocess.run(command, shell=True, capture_output=True, text=True, env={**toolchain(), **variables})
    assert done.returncode == 0, f"{command}\n{done.stdout[-1000:]}{done.stderr[-2000:]}"
    return done.stdout


def expect_first(program):
    reference = summary("first -ts_type rk -ts_rk_type 4 -ts_adapt_type none -ts_dt 2e-6")["peak"]
    near(summary(program, 2)["peak"], reference, 1e-5)


def use(prefix):
    found = {"PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig:{toolchain()['PKG_CONFIG_PATH']}"}
    shutil.copytree(f"{prefix}/share/imexlmm/examples", "mine")
    shell("make -C mine first", **found)
    expect_first("mine/first")
    if not shutil.which("cmake"):
        raise SkipTest("CMake is not installed")
    shell("cmake -S mine -B cmake && cmake --build cmake", **found)
    expect_first("cmake/first")


def test_from_the_tarball():
    shell(f"make -C {ROOT} dist DISTDIR=$PWD && tar xf imexlmm-*.tar.gz && make -j2 -C imexlmm-*/ install CFLAGS=-O0 prefix=$PWD/p && rm -r imexlmm-*")
    use(Path("p").resolve())


def test_from_a_clone():
    if not (ROOT / ".git").exists():
        raise SkipTest("this is not a git checkout")
    shell(f"git clone -q file://{ROOT} clone && make -j2 -C clone install CFLAGS=-O0 prefix=$PWD/p DESTDIR=$PWD/stage && rm -rf clone && mv stage$PWD/p p")
    assert "stage" not in Path("p/lib/pkgconfig/imexlmm.pc").read_text()
    assert summary("p/bin/porous -n 8")["steps"] == 32
    use(Path("p").resolve())


def test_the_library_is_versioned_and_exports_only_its_headers():
    assert "libimexlmm.so.0" in shell(f"readelf -d {LIBRARY}")
    headers = "".join(path.read_text() for path in (ROOT / "include").iterdir())
    names = [line.split()[-1] for line in shell(f"nm -D --defined-only {LIBRARY}").splitlines()]
    assert len(names) > 50 and [name for name in names if f" {name}(" not in headers and f" {name}[" not in headers] == []


def test_the_first_example():
    expect_first("first")


def test_fortran():
    compiler = shell("pkg-config --variable=fcompiler PETSc").strip()
    if not compiler:
        raise SkipTest("PETSc has no Fortran")
    shell(f"{compiler} -ffree-line-length-none {ROOT}/examples/decay.F90 -o decay $(pkg-config --cflags --libs PETSc)")
    near(summary(f"./decay -dll_append {LIBRARY} -ts_type imexlmm", 2)["u"], math.exp(-10), 1e-8)


def test_petsc4py():
    path = os.pathsep.join([os.environ.get("PYTHONPATH", ""), *map(str, Path("/usr/lib/petscdir").glob("petsc3*/*-real/lib/python3/dist-packages"))])
    environment = {**os.environ, "PYTHONPATH": path}
    if subprocess.run([sys.executable, "-c", "import petsc4py"], env=environment, capture_output=True).returncode:
        raise SkipTest("petsc4py is not installed")
    near(summary(f"{sys.executable} {ROOT}/examples/decay.py -dll_append {LIBRARY} -ts_type imexlmm", 2, env=environment)["u"], math.exp(-10), 1e-8)


def test_the_batch_script_resumes():
    Path("srun").write_text(f'#!/bin/sh\nexec {ROOT}/config/launch.sh 2 "$@"\n')
    Path("srun").chmod(0o755)
    path = f"{Path.cwd()}:{BUILD}/bin:{os.environ['PATH']}"
    shell(f"sh {ROOT}/examples/slurm.sh -n 16 -ts_max_steps 200", PATH=path)
    resumed = shell(f"sh {ROOT}/examples/slurm.sh -n 16 -ts_monitor", PATH=path)
    assert "\n100 TS" not in resumed and "\n300 TS" in resumed
    near(float(resumed.split("peak = ")[1].split()[0]), summary("porous -n 16 -ts_dt 0.001", 2)["peak"], 1e-12)
