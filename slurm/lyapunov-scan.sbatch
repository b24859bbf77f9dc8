#!/bin/bash
#SBATCH --job-name=gwrm-lyapunov
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Written by `gwrm slurm`. Options before this file's name go to sbatch, and those after to gwrm.

# Stop 120 s before the limit, whether or not the warning signal arrives.
budget=(--resume)
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$SLURM_JOB_ID" --format=%e)
if [[ $end =~ ^[0-9]+$ ]]; then
    left=$((end - $(date +%s) - 120))
    budget+=(--walltime "$((left > 1 ? left : 1))")
fi

warned=0
trap 'warned=1; kill -USR1 "$run"' USR1
srun gwrm lyapunov --scan F=6:9:31 --members 16 -o lyapunov-scan.h5 \
    "${budget[@]}" "$@" &
run=$!
while kill -0 "$run" 2>/dev/null; do wait "$run"; done  # the trap cuts a wait short
wait "$run"
status=$?

# 75 is a clean stop. A warning that comes during start-up ends the run less tidily.
if ((status == 75 || (warned && status != 0))) && ((SLURM_RESTART_COUNT < 100)); then
    state=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T)
    [[ $state == RUNNING ]] && scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
