"""A job that saves often, and kills itself after so many calls of a kind: `PLACE CALLS`."""

import os
import signal
import sys
import time
from itertools import count
from pathlib import Path

from gwrm_hpc import load_model
from gwrm_hpc.parallel import dealing
from gwrm_hpc.store import partial
from gwrm_hpc.studies.ensemble import Ensemble
from gwrm_hpc.studies.runner import run


def in_small_blocks():
    study = Ensemble(load_model("lorenz84"), time=1, members=6000, samples=5, keep="series")
    study.block_size = lambda: 4
    return study


def booby_trap(name, survived):
    real, calls = getattr(os, name), count()

    def call(descriptor, *rest):
        if next(calls) < survived:
            return real(descriptor, *rest)
        if name == "pwrite":
            data, offset = rest
            real(descriptor, data[: len(data) // 2], offset)
        return os.kill(os.getpid(), signal.SIGKILL)

    setattr(os, name, call)


def main(place, calls):
    partial.CHECKPOINT_SECONDS = 0.01
    dealing.task_seconds = lambda _: 0.03
    study = in_small_blocks()

    def compute_slowly(items):
        Path("computing").touch()
        time.sleep(0.02)
        return Ensemble.compute(study, items)

    def finish_fatally(summary):
        booby_trap("pwrite", calls)
        return Ensemble.finish(study, summary)

    if place == "publishing":
        study.finish = finish_fatally
    else:
        study.compute = compute_slowly
    if place in ("pwrite", "fsync"):
        booby_trap(place, calls)
    run(study, "run.h5", resume=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
