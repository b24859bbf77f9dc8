"""`gwrm doctor`"""

from __future__ import annotations

import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import click

from gwrm_hpc._version import __version__
from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel import probe, world
from gwrm_hpc.parallel.launching import available_cores, complaint, find_launcher, launch
from gwrm_hpc.parallel.threads import asked_threads
from gwrm_hpc.report.text import aligned

_PROBE_SECONDS = 30


class Finding(NamedTuple):
    topic: str
    text: str
    verdict: str = "ok"  # "note" if runs work but could go better, "problem" if some would fail


@click.command()
@click.option("--launcher", help="Try this one, as in 'srun --mpi=pmix'.  [default: found]")
def command(launcher: str | None) -> int:
    """Check the installation, and name the cure for each problem.

    Run it under mpirun or srun to check that very launch.
    """
    mpi = list(_this_launch() if world.is_parallel() else _mpi(launcher))
    if not world.is_root():
        return 0
    findings = [_package(), _cpu(), *mpi, _threads(), _cache()]
    click.echo(aligned([(f"{found.verdict:<8} {found.topic}", found.text) for found in findings]))
    return int(any(found.verdict == "problem" for found in findings))


def _package() -> Finding:
    from gwrm_hpc.store.provenance import commit

    python = platform.python_version()
    return Finding("package", f"gwrm-hpc {__version__}, commit {commit()}, Python {python}")


def _cpu() -> Finding:
    from gwrm_hpc.jit.host import cpu_name, vector_width

    forced = ", set by GWRM_LANES" if os.environ.get("GWRM_LANES") else ""
    try:
        width = f"vector width {vector_width()} doubles{forced}"
    except InputError as error:
        return Finding("CPU", str(error), "problem")
    return Finding("CPU", f"{cpu_name()}, {available_cores()} cores, {width}")


def _this_launch() -> Iterator[Finding]:
    try:
        mpi = world.start_mpi()
    except InputError as error:
        yield Finding("launcher", str(error), "problem")
        return
    yield Finding("MPI library", world.library_name(mpi))
    yield Finding("launcher", f"matches the library: {mpi.COMM_WORLD.allreduce(1)} ranks answered")


def _mpi(given: str | None) -> Iterator[Finding]:
    """MPI starts in children only: a mismatch may crash or hang the process that meets it."""
    library, launcher = None, None
    try:
        _, library = _probe([], 1)
        yield Finding("MPI library", library)
    except InputError as error:
        yield Finding("MPI library", f"one process works, but {error}", "note")
    try:
        launcher = find_launcher(given)
        wanted = min(2, available_cores()) if launcher[0] == "srun" else 2
        ranks, _ = _probe(launcher, wanted)
        if ranks != wanted:
            raise InputError(f"MPI sees {ranks} of {wanted} ranks; use the library's own launcher")
        yield Finding("launcher", f"{shlex.join(launcher)} matches the library on {ranks} ranks")
    except InputError as error:
        name = f"{shlex.join(launcher)}: " if launcher else ""
        serial_by_choice = library is None and launcher is None and given is None
        yield Finding("launcher", f"{name}{error}", "note" if serial_by_choice else "problem")


def _probe(launcher: Sequence[str], ranks: int) -> tuple[int, str]:
    """How many ranks answered, and the library's name."""
    cure = "try the launcher that came with the library, with --launcher"
    try:
        outcome = launch(launcher, ranks, ["-m", probe.__name__], _PROBE_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"MPI did not start within {_PROBE_SECONDS} s; {cure}") from None
    for line in outcome.stdout.splitlines():
        if line.startswith(probe.MARK) and not outcome.returncode:
            answered, library = line.removeprefix(probe.MARK).split(" ", 1)
            return int(answered), library
    ours = "gwrm: " in outcome.stderr  # our own messages bring their cure
    raise InputError(complaint(outcome) + ("" if ours or not launcher else f"; {cure}"))


def _threads() -> Finding:
    many = {name: value for name, value in asked_threads().items() if value != "1"}
    if not many:
        return Finding("threads", "one a rank")
    settings = ", ".join(f"{name}={value}" for name, value in many.items())
    cure = f"with a rank on every core they compete, so unset {' and '.join(many)}"
    return Finding("threads", f"{settings} gives each rank more threads; {cure}", "note")


def _cache() -> Finding:
    from gwrm_hpc.jit.cache import cache_folder
    from gwrm_hpc.store.capacity import in_units

    folder = cache_folder()
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
        sizes = [entry.stat().st_size for entry in folder.glob("[!.]*")]
    except OSError as error:
        cure = "so every run compiles anew; set GWRM_CACHE to a writable folder"
        return Finding("cache", f"cannot write to {folder} ({error.strerror}), {cure}", "problem")
    return Finding("cache", f"{folder}, {len(sizes)} entries, {in_units(sum(sizes))}")
