"""The ranks that share one run."""

from __future__ import annotations

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel import world
from gwrm_hpc.parallel.failure import SHARED_ERRORS, abort, guard_script

T = TypeVar("T")

_NAP_SECONDS = 2e-4  # MPI's own waiting spins, which starves ranks that share a core


class Team:
    """A team of one, which needs no MPI."""

    rank = 0
    size = 1
    library = "none"
    ranks_on_host = 1
    on_root_host = True

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        return value

    def together(self, action: Callable[[], T]) -> T:
        """Act on every rank. If any meets a shared error, all raise the lowest rank's."""
        return action()

    def on_root(self, action: Callable[[], T]) -> T:
        """Act on rank 0, and give every rank its outcome."""
        outcome: Any = self.together(action if self.rank == 0 else lambda: None)
        return self.broadcast(outcome)


class MpiTeam(Team):
    def __init__(self, mpi: Any, comm: Any) -> None:
        from mpi4py.util import pkl5

        # A copy keeps our messages from the caller's; pkl5 sends arrays of any size, uncopied.
        self._comm = pkl5.Intracomm(comm.Dup())
        self._mpi = mpi
        self.rank, self.size = comm.rank, comm.size
        self.library = world.library_name(mpi)
        host = comm.Split_type(mpi.COMM_TYPE_SHARED)
        self.ranks_on_host = host.size
        host.Free()
        self.on_root_host = self.broadcast(platform.node()) == platform.node()

    def broadcast(self, value: T) -> T:
        received = self._comm.bcast(value if self.rank == 0 else None)
        return value if self.rank == 0 else received

    def together(self, action: Callable[[], T]) -> T:
        outcome: Any = None
        failure = None
        try:
            outcome = action()
        except SHARED_ERRORS as error:
            failure = error
        arrival = self._comm.Ibarrier()
        while not arrival.Test():
            time.sleep(_NAP_SECONDS)
        first = self._comm.allreduce(self.rank if failure else self.size, self._mpi.MIN)
        if first < self.size:
            shared = self._comm.bcast(failure, first)
            raise failure if failure and self.rank == first else shared
        return outcome

    def from_root(self) -> Any:
        """The other ranks' side of an `on_root` that only rank 0's code reaches."""
        return self.on_root(lambda: None)

    def send(self, rank: int, message: object) -> None:
        self._comm.send(message, rank)

    def receive(self) -> Any:
        """The next message from rank 0."""
        while not self._comm.iprobe(0):
            time.sleep(_NAP_SECONDS)
        return self._comm.recv(source=0)

    def poll(self) -> tuple[int, Any] | None:
        """A waiting message and its sender, if there is one."""
        status = self._mpi.Status()
        # Some libraries look before they fetch, so that only a second probe sees what came.
        if self._comm.iprobe(status=status) or self._comm.iprobe(status=status):
            return status.source, self._comm.recv(source=status.source)
        return None

    def close(self) -> None:
        self._comm.Free()


@contextmanager
def assemble(comm: Any = None) -> Iterator[Team]:
    """The ranks of `comm`, or of the launch. An exception that they do not share aborts them."""
    if comm is None and not world.is_parallel():
        yield Team()
        return
    if comm is not None and not _is_communicator(comm):
        raise InputError(f"comm must be an mpi4py communicator that holds this rank, not {comm!r}")
    guard_script()
    mpi = world.start_mpi()
    comm = mpi.COMM_WORLD if comm is None else comm
    if comm.size == 1:
        yield Team()
        return
    team = MpiTeam(mpi, comm)
    try:
        yield team
    except SHARED_ERRORS:
        raise
    except BaseException as error:
        abort(error)
    finally:
        team.close()


def _is_communicator(comm: Any) -> bool:
    mpi = world.running_mpi()
    return bool(mpi and isinstance(comm, mpi.Intracomm) and comm != mpi.COMM_NULL)
