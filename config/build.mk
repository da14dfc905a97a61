# The library, the tool and the examples.

VERSION   := $(shell sed -n 's/^.define IMEXLMM_VERSION_[A-Z]* *//p' include/imexlmmscheme.h | paste -sd. -)
SONAME    := libimexlmm.so.$(firstword $(subst ., ,$(VERSION)))
LIBRARY   := $(BUILD)/lib/libimexlmm.so
TOOL      := $(BUILD)/bin/imexlmm-analyze
EXAMPLES  := $(BUILD)/bin/first $(BUILD)/bin/inverse $(if $(filter yes,$(HAVE_FFTW)),$(addprefix $(BUILD)/bin/,porous vardiff channel channel-ns))

# No -march: the hot loops carry their own versions for wider CPUs.
CFLAGS    ?= -O3 -g
ALL_CFLAGS = -std=gnu11 -fPIC -fvisibility=hidden -fopenmp-simd -fno-math-errno -Wall -Wextra $(WERROR) \
             -Iinclude $(DEP_CFLAGS) $(FFTW_CFLAGS) $(HDF5_CFLAGS) $(CPPFLAGS) $(CFLAGS)
LINK       = $(MPICC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^)
USE_LIBRARY = -L$(BUILD)/lib -limexlmm -Wl,-rpath,'$$ORIGIN/../lib' $(DEP_LIBS)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
# From the bottom: a folder calls only those before it
LAYERS          := scheme vector checkpoint spectrum history record pace equation jacobian corrector split choice gradient ts
LIBRARY_OBJECTS := $(call objects,$(LAYERS:%=src/%/*.c))
COMMON_OBJECTS  := $(call objects,examples/common/*.c examples/files/*.c)
COMMON_LIBS      = $(FFTW_LIBS) $(LAPACK_LIBS) $(HDF5_LIBS) -lz
POROUS_OBJECTS  := $(filter-out %/main.o,$(call objects,examples/porous/*.c)) $(COMMON_OBJECTS)

$(BUILD)/obj/%.o: %.c $(BUILD)/config.mk config/build.mk
	@mkdir -p $(@D)
	@echo "  CC   $<"
	@$(MPICC) $(ALL_CFLAGS) -MMD -MP -c $< -o $@

$(LIBRARY).$(VERSION): $(LIBRARY_OBJECTS) config/exports.map
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) -shared -Wl,-soname,$(SONAME) -Wl,--version-script=config/exports.map $(DEP_LIBS)

$(LIBRARY): $(LIBRARY).$(VERSION)
	@ln -sf $(<F) $(@D)/$(SONAME)
	@ln -sf $(SONAME) $@

$(TOOL): $(call objects,src/analyze/*.c)
$(BUILD)/bin/first: $(BUILD)/obj/examples/first.o
$(BUILD)/bin/inverse: $(BUILD)/obj/examples/inverse.o
$(BUILD)/bin/vardiff: $(BUILD)/obj/examples/vardiff.o $(COMMON_OBJECTS)
$(BUILD)/bin/porous: $(BUILD)/obj/examples/porous/main.o $(POROUS_OBJECTS)
$(BUILD)/bin/channel-ns: $(call objects,examples/channel-ns/*.c) $(COMMON_OBJECTS)
$(BUILD)/bin/channel: $(call objects,examples/channel/*.c) $(COMMON_OBJECTS)

$(TOOL) $(EXAMPLES): $(LIBRARY)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) $(if $(filter $(COMMON_OBJECTS),$^),$(COMMON_LIBS)) $(if $(filter $(TOOL),$@),-lz) $(USE_LIBRARY)

PLOT := $(if $(filter yes,$(HAVE_FFTW)),$(BUILD)/bin/channel-ns-plot)
$(BUILD)/bin/channel-ns-plot: examples/channel-ns/plot.py
	@install -D $< $@

ifneq ($(HAVE_FFTW),yes)
$(addprefix $(BUILD)/bin/,porous vardiff channel channel-ns): | no-fftw
.PHONY: no-fftw
no-fftw:
	$(error The examples need FFTW-MPI (set FFTW_DIR) and a PETSc with real double scalars)
endif

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
