#!/bin/sh
# Finds PETSc, SLEPc and FFTW, and writes their flags to BUILD/config.mk. Usage: configure.sh BUILD
set -eu
build=$1
here=$(dirname "$0")

fail() {
  echo "imexlmm: $*" >&2
  exit 1
}

found() {
  command -v pkg-config >/dev/null && pkg-config --exists PETSc SLEPc
}

# Prints what the preprocessor makes of a line of C after PETSc's configuration
configured() {
  # shellcheck disable=SC2046 # flags are meant to be split
  printf '#include <petscconf.h>\n%b\n' "$1" | $compiler $(pkg-config --cflags PETSc) -E -P - | tr -d ' \n'
}

have_fftw() {
  # shellcheck disable=SC2086
  echo '#include <fftw3-mpi.h>' | ${compiler:-mpicc} $fftw_cflags -fsyntax-only -x c -c - >/dev/null 2>&1
}

fftw_cflags=${FFTW_DIR:+-isystem $FFTW_DIR/include}
fftw_libs="${FFTW_DIR:+-L$FFTW_DIR/lib -Wl,-rpath,$FFTW_DIR/lib }-lfftw3_mpi -lfftw3"

if [ -n "${PETSC_DIR:-}${SLEPC_DIR:-}" ]; then
  command -v pkg-config >/dev/null || fail "pkg-config is needed to read the flags of PETSc and SLEPc"
  for root in "${SLEPC_DIR:-}" "${PETSC_DIR:-}"; do
    [ -n "$root" ] || continue
    [ -d "$root/${PETSC_ARCH:-}/lib/pkgconfig" ] || [ -d "$root/lib/pkgconfig" ] ||
      fail "$root has no lib/pkgconfig, nor ${PETSC_ARCH:-\$PETSC_ARCH}/lib/pkgconfig: check PETSC_DIR, SLEPC_DIR and PETSC_ARCH"
    PKG_CONFIG_PATH=$root/${PETSC_ARCH:-}/lib/pkgconfig:$root/lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}
  done
  export PKG_CONFIG_PATH
  found || fail "PETSc or SLEPc was not found: set both PETSC_DIR and SLEPC_DIR"
elif ! found || { ! have_fftw && [ -z "${PKG_CONFIG_PATH:-}${FFTW_DIR:-}" ] && command -v apt-get >/dev/null; }; then
  "$here/packages.sh" pkg-config gcc petsc-dev libslepc-real-dev slepc-dev libfftw3-mpi-dev zlib1g-dev
fi

pkg-config --atleast-version=3.18 PETSc || fail "PETSc $(pkg-config --modversion PETSc) is too old: 3.18 or later is needed"
[ "$(pkg-config --modversion PETSc | cut -d. -f1,2)" = "$(pkg-config --modversion SLEPc | cut -d. -f1,2)" ] ||
  fail "PETSc $(pkg-config --modversion PETSc) and SLEPc $(pkg-config --modversion SLEPc) do not go together: set both PETSC_DIR and SLEPC_DIR"
compiler=$(pkg-config --variable=ccompiler PETSc)
compiler=${compiler:-mpicc}

[ "$(configured '#if defined(PETSC_USE_REAL_SINGLE) || defined(PETSC_USE_REAL___FP16)\nlow\n#endif')" != low ] ||
  fail "this PETSc has single or half precision, and the library's differences and margins assume 16 digits: use one --with-precision=double"

examples=no
if [ "$(configured '#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)\nno\n#endif')" != no ] && have_fftw; then examples=yes; fi
cvode=
if printf '#include <cvode/cvode.h>\n#if SUNDIALS_VERSION_MAJOR != 6\n#error\n#endif\n' | $compiler -fsyntax-only -x c -c - 2>/dev/null; then cvode=yes; fi
rpath=
for flag in $(pkg-config --libs-only-L SLEPc PETSc); do rpath="$rpath -Wl,-rpath,${flag#-L}"; done
# The programs call the LAPACK that PETSc uses
lapack=
for flag in $(pkg-config --static --libs PETSc); do
  case $flag in
    -lscalapack*) ;;
    -L* | -Wl,-rpath* | -l*lapack* | -l*blas* | -lmkl* | -lsci*) lapack="$lapack $flag" ;;
  esac
done

# And its HDF5, whose directory Debian leaves out of the pkg-config file
variables=$(pkg-config --variable=libdir PETSc)/petsc/conf/petscvariables
hdf5_cflags=$(sed -n 's/^HDF5_INCLUDE *= *//p' "$variables" 2>/dev/null | sed 's/\(^\| \)-I/\1-isystem /g')
hdf5_libs=$(sed -n 's/^HDF5_LIB *= *//p' "$variables" 2>/dev/null | cat)
# shellcheck disable=SC2046,SC2086
if [ -z "$hdf5_libs" ] || ! echo '#include <petscviewerhdf5.h>' | $compiler $(pkg-config --cflags PETSc) $hdf5_cflags -fsyntax-only -x c -c - >/dev/null 2>&1; then
  hdf5_cflags=-DIMEXLMM_NO_HDF5
  hdf5_libs=
fi

mkdir -p "$build"
cat >"$build/config.mk.$$" <<END
MPICC       = $compiler
DEP_CFLAGS  = $(pkg-config --cflags-only-I SLEPc PETSc | sed 's/\(^\| \)-I/\1-isystem /g')
DEP_LIBS    = $(pkg-config --libs SLEPc PETSc)$rpath -lm
LAPACK_LIBS =$lapack
HDF5_CFLAGS = $hdf5_cflags
HDF5_LIBS   = $hdf5_libs
FFTW_CFLAGS = $fftw_cflags
FFTW_LIBS   = $fftw_libs
HAVE_FFTW   = $examples
HAVE_CVODE  = $cvode
PETSC_SERIES = $(pkg-config --modversion PETSc | cut -d. -f1,2)
DEP_PKG_CONFIG_PATH = ${PKG_CONFIG_PATH:-}
END
if cmp -s "$build/config.mk.$$" "$build/config.mk"; then rm "$build/config.mk.$$"; else mv "$build/config.mk.$$" "$build/config.mk"; fi
