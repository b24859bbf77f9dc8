"""Whole processes: start-up, and runs under mpirun. MPI never starts in asv's own process."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from .measures import unit

# The child times itself, which leaves out the launcher, and checks that it has its ranks.
_TIMED_RUN = """
import sys, time
import gwrm_hpc as gw
from mpi4py import MPI

gw.ensemble(members=16, keep="statistics")
seconds = []
for _ in range(3):
    began = time.perf_counter()
    result = gw.ensemble(members=50_000, samples=11, keep="statistics")
    seconds.append(time.perf_counter() - began)
if result.attributes["ranks"] != int(sys.argv[1]):
    sys.exit("the launcher and the MPI library do not match")
if MPI.COMM_WORLD.rank == 0:
    print(min(seconds))
"""


class Start:
    """The paper's `gwrm ensemble`, with and without its kernels in the cache."""

    version = "1"
    params = (["warm", "cold"],)
    param_names = ("cache",)
    number, repeat, warmup_time = 1, 3, 0

    def setup(self, cache: str) -> None:
        self.folder = tempfile.TemporaryDirectory()
        if cache == "warm":
            self.time_ensemble(cache)

    def teardown(self, cache: str) -> None:
        self.folder.cleanup()

    def time_ensemble(self, cache: str) -> None:
        empty = {"GWRM_CACHE": tempfile.mkdtemp(dir=self.folder.name)} if cache == "cold" else {}
        command = [sys.executable, "-m", "gwrm_hpc", "ensemble", "-o", "run.h5", "--force"]
        subprocess.run(
            command,
            cwd=self.folder.name,
            env=os.environ | empty,
            stdout=subprocess.DEVNULL,
            check=True,
        )


class Ranks:
    version = "1"
    params = ([1, 2],)
    param_names = ("ranks",)

    @unit("seconds")
    def track_ensemble(self, ranks: int) -> float:
        launcher = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
        command = [launcher, "-n", str(ranks), sys.executable, "-c", _TIMED_RUN, str(ranks)]
        return float(subprocess.check_output(command, stdin=subprocess.DEVNULL))
