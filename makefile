# make            the library and the programs, into build/
# make demo       the Gaussian porous-medium case on 2 ranks
# make check      the tests            make lint       the linters
# make bench      the benchmarks       make reproduce  the paper's results, and turbulence
# make install    prefix=... DESTDIR=...               make dist  a tarball
#
# PETSC_DIR, PETSC_ARCH, SLEPC_DIR and FFTW_DIR select your own builds, and MPIEXEC the launcher.

BUILD   ?= build
MPIEXEC ?= mpiexec
prefix  ?= /usr/local
export BUILD MPIEXEC

.PHONY: all lib demo clean
.DELETE_ON_ERROR:
.SECONDARY:
all:

ifneq ($(filter-out clean dist,$(or $(MAKECMDGOALS),all)),)
include config/dependencies.mk
endif
include config/build.mk config/test.mk config/install.mk

all: lib $(TOOL) $(EXAMPLES) $(PLOT)
lib: $(LIBRARY)

demo: all $(BUILD)/bin/porous
	config/launch.sh 2 $(BUILD)/bin/porous -case gaussian -n 64

clean:
	rm -rf $(BUILD)
