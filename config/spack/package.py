"""A Spack recipe, not yet tried with Spack. It builds a checkout: spack dev-build imexlmm@0.1.0"""
from spack.package import MakefilePackage, depends_on, variant, version


class Imexlmm(MakefilePackage):  # type: ignore[misc]
    """Unconditionally stable implicit-explicit multistep schemes for PETSc."""

    version("0.1.0")
    variant("examples", default=True, description="Build the FFTW-MPI solvers")

    depends_on("c", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("mpi")
    depends_on("petsc@3.18:+mpi")
    depends_on("slepc@3.18:")
    depends_on("zlib-api")
    depends_on("fftw@3+mpi", when="+examples")

    @property
    def build_targets(self) -> list[str]:
        fftw = [f"FFTW_DIR={self.spec['fftw'].prefix}"] if self.spec.satisfies("+examples") else []
        return [f"PETSC_DIR={self.spec['petsc'].prefix}", f"SLEPC_DIR={self.spec['slepc'].prefix}", "PETSC_ARCH=", *fftw]

    @property
    def install_targets(self) -> list[str]:
        return ["install", f"prefix={self.prefix}", *self.build_targets]
