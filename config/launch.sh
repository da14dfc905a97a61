#!/bin/sh
# Runs a program on some ranks of this machine, also as root or with more ranks than cores. Usage: launch.sh RANKS PROGRAM...
set -eu
ranks=$1
shift
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
export OPENBLAS_NUM_THREADS="${OPENBLAS_NUM_THREADS:-1}"
if [ "${MPIEXEC:-mpiexec}" = mpiexec ] && [ -z "${SLURM_JOB_ID:-}${PBS_JOBID:-}" ]; then
  # Open MPI starts several times faster if it looks for no network
  export OMPI_MCA_pml="${OMPI_MCA_pml:-ob1}" OMPI_MCA_btl="${OMPI_MCA_btl:-self,vader}" OMPI_MCA_hwloc_base_binding_policy=none
  export OMPI_MCA_odls_base_sigkill_timeout=0
fi
# shellcheck disable=SC2086 # the launcher may bring options
exec ${MPIEXEC:-mpiexec} -n "$ranks" "$@"
