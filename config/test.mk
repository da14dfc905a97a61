# Tests, linters, benchmarks and the paper's results.

TEST_NAMES := $(filter-out harness%,$(basename $(notdir $(wildcard tests/*.c))))
TESTS      := $(TEST_NAMES:%=$(BUILD)/tests/%)
BENCHMARKS := $(addprefix $(BUILD)/bench/,step peers spectrum stokes dmda)
C_FILES     = $(shell find include src examples tests -name '*.[ch]')
SCRIPTS     = .ci/run $(shell find config examples tests -name '*.sh')
PYTHON     ?= python3

.PHONY: check check-library tests lint format bench reproduce

$(TESTS): $(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(call objects,tests/harness*.c) $(LIBRARY)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) $(LAPACK_LIBS) $(USE_LIBRARY)

# The one test that reaches below the public interface
$(BUILD)/tests/sweepmap: $(call objects,src/scheme/*.c)

ifneq ($(HAVE_CVODE),)
$(BUILD)/obj/tests/bench/cvode.o: CPPFLAGS += -DHAVE_CVODE
$(BUILD)/bench/peers: BENCH_LIBS = -lsundials_cvode -lsundials_nvecserial -lsundials_sunlinsolspfgmr
endif
$(BUILD)/bench/peers: $(call objects,tests/bench/kernels.c tests/bench/cvode.c tests/bench/petscpeers.c)
$(BUILD)/bench/stokes: $(CHANNEL_OBJECTS)
$(BENCHMARKS): $(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o $(BUILD)/obj/tests/bench/bench.o $(POROUS_OBJECTS) $(LIBRARY)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) $(BENCH_LIBS) $(FFTW_LIBS) $(LAPACK_LIBS) $(USE_LIBRARY)

tests: all $(TESTS)

check: tests
	@tests/run.sh

# What needs nothing but the library, for other builds of PETSc
check-library: lib $(TESTS)
	@tests/run.sh library

format:
	clang-format -i $(C_FILES)

lint:
	clang-format --dry-run -Werror $(C_FILES)
	shellcheck -x $(SCRIPTS)
	$(PYTHON) -m flake8 --max-line-length 140 examples tests
	$(PYTHON) -m mypy --strict --cache-dir $(BUILD)/mypy --ignore-missing-imports examples tests/report
	printf '%s\n' $(filter %.c,$(C_FILES)) | xargs -P "$$(nproc)" -I FILE clang-tidy --quiet FILE -- \
	  -std=gnu11 -Iinclude $(DEP_CFLAGS) $(FFTW_CFLAGS) $(if $(HAVE_CVODE),-DHAVE_CVODE) \
	  $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(MPICC) -show))) 2>&1 | { ! grep -v 'warnings generated'; }

bench: all $(BENCHMARKS)
	$(PYTHON) tests/report/bench.py $(BUILD) $(PARTS)

reproduce: all $(BUILD)/tests/channelrange
	$(PYTHON) tests/report/reproduce.py $(BUILD) $(PARTS)
