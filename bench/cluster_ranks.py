"""The side of `bench.cluster` that runs on the ranks. Rank 0 prints the figures as a last line."""

from __future__ import annotations

import json
import resource
import sys
import time

import psutil

import gwrm_hpc as gw
from gwrm_hpc.cli.main import main
from gwrm_hpc.parallel import world
from gwrm_hpc.store import partial
from gwrm_hpc.studies.ensemble import Ensemble
from gwrm_hpc.studies.runner import run
from gwrm_hpc.studies.study import Block

_NEVER = 1e6


def peak_bytes(*arguments: str) -> int:
    """The largest resident memory of any rank during a `gwrm` command."""
    try:
        main(arguments)
    except SystemExit as stop:
        if stop.code:
            raise
    unit = 1 if sys.platform == "darwin" else 1024
    peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return max(world.start_mpi().COMM_WORLD.allgather(peak))


class _Clocked(Ensemble):
    computing = 0.0

    def compute(self, items: range) -> Block:
        began = time.thread_time()
        block = super().compute(items)
        self.computing += time.thread_time() - began
        return block


def _granted_seconds() -> float:
    """A clock that stands still while a hypervisor withholds the cores."""
    return time.perf_counter() - getattr(psutil.cpu_times(), "steal", 0) / psutil.cpu_count()


def computing_shares(output: str, members: str, period: str, rounds: str) -> list[list[float]]:
    """The share of a run that the ranks compute for: with no checkpoint, and one every `period`.

    Unlike the run's time, this does not wander with the processor's speed.
    """
    comm = world.start_mpi().COMM_WORLD

    def share(pause: float) -> float:
        partial.CHECKPOINT_SECONDS = pause
        study = _Clocked(gw.load_model("lorenz84"), members=int(members), samples=11)
        began = _granted_seconds()
        run(study, output, force=True)
        return comm.allreduce(study.computing) / comm.size / (_granted_seconds() - began)

    gw.ensemble(members=1, samples=11, output=output, force=True)  # loads kernels and libraries
    return [[share(_NEVER), share(float(period))] for _ in range(int(rounds))]


if __name__ == "__main__":
    measure = {"peak": peak_bytes, "checkpoints": computing_shares}[sys.argv[1]]
    figures = measure(*sys.argv[2:])
    if world.is_root():
        print(json.dumps(figures))
