#!/bin/sh
# A long run in several jobs: submit it again, and it goes on from its last checkpoint. Arguments go to porous.
#SBATCH --job-name=porous
#SBATCH --ntasks=64
#SBATCH --time=01:00:00
#SBATCH --requeue
set -eu

resume=
[ ! -f porous.checkpoint ] || resume="-ts_imexlmm_resume porous.checkpoint"
# shellcheck disable=SC2086 # an option and its value
srun porous -n 512 -ts_dt 0.001 -output rho.vti \
  -ts_imexlmm_checkpoint porous.checkpoint -ts_imexlmm_checkpoint_interval 100 $resume "$@"
