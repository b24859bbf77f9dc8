#!/bin/bash
#SBATCH --job-name=gwrm-asv
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --exclusive
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Measure recent commits and publish the dashboard. Submit it from the top of a checkout;
# arguments after this file's name go to make. The node is exclusive so that timings are quiet.

# asv saves each commit's results as it goes, so the next job need measure only the others.
setsid make bench-history "$@" &
measuring=$!
warned=0
trap 'warned=1; kill -TERM -- "-$measuring"' USR1
wait "$measuring"
status=$?

if ((warned && SLURM_RESTART_COUNT < 100)); then
    wait
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
