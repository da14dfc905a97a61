# Runs on every call, and touches its result only when that changes; a change rebuilds everything.
CONFIGURED := $(shell PETSC_DIR='$(PETSC_DIR)' PETSC_ARCH='$(PETSC_ARCH)' SLEPC_DIR='$(SLEPC_DIR)' FFTW_DIR='$(FFTW_DIR)' \
                      config/configure.sh '$(BUILD)' >&2 && echo yes)
ifneq ($(CONFIGURED),yes)
$(error The dependencies were not found; see above)
endif
include $(BUILD)/config.mk
