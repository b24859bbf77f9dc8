"""Start MPI jobs from a process that is not itself part of one."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from gwrm_hpc.errors import InputError


def split_launcher(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"cannot read the launcher {text!r}: {str(error).lower()}") from None


def find_launcher(given: str | None = None) -> list[str]:
    """The user's launcher, or srun inside an allocation, or the mpirun nearest to this Python."""
    if given is not None:
        words = split_launcher(given)
        if not words or not shutil.which(words[0]):
            raise InputError(f"there is no launcher {given!r} on PATH")
        return words
    if "SLURM_JOB_ID" in os.environ and shutil.which("srun"):
        return ["srun"]
    for folder in (Path(sys.executable).parent, None):
        for name in ("mpirun", "mpiexec"):
            if found := shutil.which(name, path=folder):
                return [found]
    raise InputError(
        "there is no mpirun on PATH; load your site's MPI module, or pip install 'gwrm-hpc[mpich]'"
    )


def available_cores() -> int:
    """The tasks of the allocation, or else the physical cores that this process may use."""
    import psutil

    if (tasks := os.environ.get("SLURM_NTASKS", "")).isdigit():
        return int(tasks)
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, psutil.cpu_count(logical=False) or allowed or 1)


def launch(
    launcher: Sequence[str], ranks: int, arguments: Sequence[str], timeout: float | None = None
) -> subprocess.CompletedProcess[str]:
    """Run `python ARGUMENTS` on `ranks` ranks, or with an empty launcher as one process."""
    prefix = [*launcher, "-n", str(ranks)] if launcher else []
    environment = dict(os.environ)
    if ranks > available_cores():
        environment["OMPI_MCA_rmaps_base_oversubscribe"] = "1"  # Open MPI 4
        environment["PRTE_MCA_rmaps_default_mapping_policy"] = ":oversubscribe"  # Open MPI 5
    with subprocess.Popen(
        [*prefix, sys.executable, *arguments],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        process_group=0,  # Ctrl-C is for the caller to act on
    ) as job:
        try:
            stdout, stderr = job.communicate(timeout=timeout)
        finally:
            job.terminate()  # not kill: the launcher must live to end its ranks
    return subprocess.CompletedProcess(job.args, job.returncode, stdout, stderr)


def complaint(outcome: subprocess.CompletedProcess[str]) -> str:
    """The line of a failed job's errors that is most likely to name the cause."""
    lines = [line.strip() for line in outcome.stderr.splitlines() if line.strip(" -=\t")]
    for line in lines:
        if line.startswith("gwrm: ") and not line.startswith("gwrm: warning"):
            return line.removeprefix("gwrm: ").removeprefix("error: ")
    if lines and lines[0].startswith("Traceback"):
        return lines[-1]
    return " ".join(lines[:2]) or f"exit status {outcome.returncode}"
