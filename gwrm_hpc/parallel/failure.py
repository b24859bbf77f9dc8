"""What a job says and does when something goes wrong on some of its ranks."""

from __future__ import annotations

import os
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import TracebackType
from typing import Any, NoReturn

from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.parallel import world
from gwrm_hpc.parallel.stopping import RunEnded

# These are handed to every rank and raised there. Any other exception aborts the job.
SHARED_ERRORS = (InputError, IntegrationError, RunEnded)

GRACE_SECONDS = 5.0  # how long a rank with bad input waits to hear that the others have it too
_FAREWELL_TAG = 32075


def abort(error: BaseException) -> NoReturn:
    """Print the rank and the cause, and end every rank now."""
    mpi = world.running_mpi()
    rank = mpi.COMM_WORLD.rank if mpi else world.launched_rank()
    if isinstance(error, KeyboardInterrupt):
        _abort(130)
    trace = "".join(traceback.format_exception(error))
    _say(f"{trace}gwrm: rank {rank} failed, ending the job: {type(error).__name__}: {error}")
    _abort(1)


def report_once(message: str, status: int) -> None:
    """Print a job's last words once, however many ranks bring them. The caller then exits.

    No rank returns before the message is out, because launchers kill the rest when one exits.
    If only some ranks come here, they print it and abort the job with `status`.
    """
    if world.is_root():
        _say(message)
    if not world.is_parallel():
        return
    try:
        comm = world.start_mpi().COMM_WORLD
    except InputError:  # there is no way to talk, so give the first task time to speak
        time.sleep(0 if world.is_root() else 1)
        return
    if not _all_came(comm):
        if comm.rank:
            _say(f"{message} (on rank {comm.rank})")
        _abort(status)


@cache
def guard_script() -> None:
    """Make an exception that a parallel script does not catch end its job, not hang it."""
    usual_hook = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not world.is_parallel():
            usual_hook(kind, error, trace)
        elif isinstance(error, SHARED_ERRORS):
            status = 2 if isinstance(error, InputError) else getattr(error, "status", 1)
            report_once("".join(traceback.format_exception(error)).rstrip(), status)
            sys.exit(status)
        else:
            abort(error)

    sys.excepthook = hook


def _all_came(comm: Any) -> bool:
    # Point to point, since the ranks that have no error may be inside a collective call.
    deadline = time.monotonic() + GRACE_SECONDS

    def hear(rank: int) -> bool:
        return _before(deadline, comm.Irecv(bytearray(), rank, _FAREWELL_TAG).Test)

    def tell(rank: int) -> bool:
        return _before(deadline, comm.Isend(b"", rank, _FAREWELL_TAG).Test)

    if comm.rank:
        deadline += 1  # rank 0 has spoken if it is here, so let it be the one to give up
        return tell(0) and hear(0)
    others = range(1, comm.size)
    return all(map(hear, others)) and all(map(tell, others))


def _before(deadline: float, done: Callable[[], bool]) -> bool:
    while not done():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _say(message: str) -> None:
    with suppress(OSError):
        sys.stderr.write(message + "\n")
        sys.stderr.flush()


def _abort(status: int) -> NoReturn:
    with suppress(OSError):
        sys.stdout.flush()
    time.sleep(0.2)  # launchers drop output that they have not yet forwarded
    with suppress(InputError):
        # Start MPI if need be: the others may be waiting for this rank inside MPI_Init.
        world.start_mpi().COMM_WORLD.Abort(status)
    os._exit(status)
