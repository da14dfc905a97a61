# Tests, linters, benchmarks and the paper's results.

TEST_NAMES := $(basename $(wildcard $(LAYERS:%=tests/%/*.c)))
TESTS      := $(TEST_NAMES:%=$(BUILD)/%)
BENCHMARKS := $(addprefix $(BUILD)/bench/,step peers spectrum dmda small)
C_FILES     = $(shell find include src examples tests -name '*.[ch]')
SCRIPTS     = .ci/run $(shell find config examples tests -name '*.sh')
# Packages install their modules for the system's Python, which need not be first on the PATH
PYTHON     ?= $(firstword $(wildcard /usr/bin/python3) python3)
export PYTHON TEST_NAMES
check bench reproduce: export PYTHONPATH := $(CURDIR)/tests$(if $(PYTHONPATH),:$(PYTHONPATH))
export PYTHONDONTWRITEBYTECODE = 1

.PHONY: check check-library tests benchmarks lint format matplotlib blas bench reproduce

$(TESTS): $(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(call objects,tests/harness/*.c) $(LIBRARY)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) $(LAPACK_LIBS) $(USE_LIBRARY) -Wl,-rpath,'$$ORIGIN/../../lib'

# The tests of the lowest folders reach below the public interface
$(filter $(addprefix $(BUILD)/tests/,scheme/% vector/% history/% pace/%),$(TESTS)): $(call objects,src/scheme/*.c src/vector/*.c src/history/*.c src/pace/*.c)

ifneq ($(HAVE_CVODE),)
$(BUILD)/obj/tests/bench/cvode.o $(BUILD)/obj/tests/bench/small.o: CPPFLAGS += -DHAVE_CVODE
$(BUILD)/bench/small: BENCH_LIBS = -lsundials_cvode -lsundials_ida
$(BUILD)/bench/peers $(BUILD)/bench/dmda: BENCH_LIBS = -lsundials_cvodes -lsundials_nvecserial -lsundials_sunlinsolspfgmr
endif
$(BUILD)/bench/small: $(call objects,tests/harness/small*.c)
$(BUILD)/bench/peers: $(call objects,tests/bench/kernels.c tests/bench/cvode.c tests/bench/petscpeers.c)
$(BUILD)/bench/dmda: $(call objects,tests/bench/cvode.c tests/bench/dmdacvode.c)
$(BENCHMARKS): $(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o $(BUILD)/obj/tests/bench/bench.o $(POROUS_OBJECTS) $(LIBRARY)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) $(BENCH_LIBS) $(COMMON_LIBS) $(USE_LIBRARY)

COUNTER := $(BUILD)/bench/libcount.so
$(COUNTER): $(BUILD)/obj/tests/bench/count.o
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) -shared

tests: all $(TESTS) $(COUNTER)
benchmarks: all $(BENCHMARKS) $(COUNTER)

check: tests
	@command -v $(PYTHON) >/dev/null || config/packages.sh python3
	@tests/run.sh

# What needs nothing but the library, for other builds of PETSc
check-library: lib $(TESTS)
	@tests/run.sh library

format:
	clang-format -i $(C_FILES)

lint:
	clang-format --dry-run -Werror $(C_FILES)
	shellcheck -x $(SCRIPTS)
	$(PYTHON) -m flake8 --max-line-length 160 config examples tests
	$(PYTHON) -m mypy --strict --cache-dir $(BUILD)/mypy --ignore-missing-imports config/spack examples tests/support.py tests/report
	printf '%s\n' $(filter %.c,$(C_FILES)) | xargs -P "$$(nproc)" -I FILE clang-tidy --quiet FILE -- \
	  -std=gnu11 -Iinclude $(DEP_CFLAGS) $(FFTW_CFLAGS) $(HDF5_CFLAGS) $(if $(HAVE_CVODE),-DHAVE_CVODE) \
	  $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(MPICC) -show))) 2>&1 | { ! grep -v 'warnings generated'; }

matplotlib:
	@$(PYTHON) -c "import matplotlib" 2>/dev/null || config/packages.sh python3-matplotlib

# Debian's PETSc comes with the reference BLAS, which makes channel-ns several times slower
blas: all
	@if ldd $(BUILD)/bin/channel-ns | awk '/libblas/ {print $$3}' | xargs -r readlink -f | grep -q '^/usr/lib/.*/blas/'; then \
	  config/packages.sh libopenblas0-serial || true; fi

bench: benchmarks matplotlib blas
	$(PYTHON) tests/report/bench.py $(PARTS)

reproduce: all $(BUILD)/tests/spectrum/channelrange matplotlib blas
	$(PYTHON) tests/report/reproduce.py $(PARTS)
