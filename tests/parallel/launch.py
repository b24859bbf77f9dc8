"""Start scripts under a real MPI launcher: the installed one, or Open MPI if GWRM_TEST_MPI says."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

CHECKOUT = Path(__file__).resolve().parents[2]
ON_OPEN_MPI = os.environ.get("GWRM_TEST_MPI") == "openmpi"

OPEN_MPI = "libmpi.so.40"
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}

PRELUDE = """
import os, signal, sys, time
import numpy as np
from gwrm_hpc.parallel import world
from gwrm_hpc.studies.runner import run, run_alone
from tests.parallel.toy import Toy, assert_identical
rank = world.launched_rank()
"""


def launcher():
    if ON_OPEN_MPI:
        return "mpirun.openmpi"
    return shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"


def environment(**extra):
    open_mpi = {**OPEN_MPI_SETTINGS, "MPI4PY_LIBMPI": OPEN_MPI} if ON_OPEN_MPI else {}
    settings = {**os.environ, "PYTHONPATH": CHECKOUT, **open_mpi, **extra}
    return {name: str(value) for name, value in settings.items()}


@contextmanager
def started(folder, arguments, ranks=None, **variables):
    """A running `python ARGUMENTS`, none of whose processes outlives the block."""
    prefix = [launcher(), "-n", str(ranks)] if ranks else []
    with subprocess.Popen(
        [*prefix, sys.executable, *map(str, arguments)],
        cwd=folder,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as job:
        try:
            yield job
        finally:
            if job.poll() is None:
                kill(job)


def finish(job):
    stdout, stderr = job.communicate(timeout=90)
    return subprocess.CompletedProcess(job.args, job.returncode, stdout, stderr)


def script(folder, text, ranks=None, **variables):
    with started(folder, ["-c", PRELUDE + text], ranks, **variables) as job:
        return finish(job)


def command(folder, *arguments, ranks=None, **variables):
    with started(folder, ["-m", "gwrm_hpc", *arguments], ranks, **variables) as job:
        return finish(job)


def kill(job):
    """SIGKILL for the launcher and every rank, as at the end of an allocation."""
    family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
    for process in reversed(family):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    job.wait()
    wait_until(lambda: not any(map(_runs, family)))


def _runs(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, seconds=60, pause=0.005):
    deadline = time.monotonic() + seconds
    while True:
        with suppress(FileNotFoundError):  # the job renames its folders while we look
            if condition():
                return
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
