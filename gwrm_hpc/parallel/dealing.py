"""Deal runs of blocks to whichever rank is free, rank 0 among them.

A task is a run of blocks sized to take a fraction of a second, so that the dealer's work does
not depend on how cheap a block is. A rank that overruns hands the rest of its task back.
"""

from __future__ import annotations

import contextvars
import heapq
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from gwrm_hpc.parallel.failure import SHARED_ERRORS
from gwrm_hpc.parallel.stopping import StopRequest
from gwrm_hpc.parallel.team import MpiTeam, Team

_POLL_SECONDS = (0.001, 0.01)  # the shortest and the longest pause between looks for reports
_POLL_SHARE = 0.02  # of the last task's time: looking more often costs more than it saves


def task_seconds(ranks: int) -> float:
    """How long a task should take: longer for more ranks, to keep the dealer's load light."""
    return min(max(0.5, 0.002 * ranks), 5.0)


@dataclass
class Report:
    """What a rank did with a task."""

    done: range
    returned: range
    seconds: float
    content: Any
    stop: str | None = None  # a signal that this rank received
    error: Exception | None = None


class Dealer:
    """Rank 0's book of the blocks still to be computed, and of any reason to stop."""

    def __init__(
        self, pending: Iterable[range], ranks: int, request: StopRequest, deadline: float = math.inf
    ) -> None:
        self._pending = sorted((run.start, run.stop) for run in pending)
        self._remaining = sum(stop - start for start, stop in self._pending)
        self._ranks = ranks
        self._request = request
        self._deadline = deadline
        self._blocks_a_task = 1
        self._longest: float | None = None
        self.stop: str | None = None
        self.error: Exception | None = None

    def take(self) -> range | None:
        self.stop = self.stop or self._request.reason or self._out_of_time()
        if self.stop or self.error or not self._pending:
            return None
        start, stop = heapq.heappop(self._pending)
        # Tasks shrink towards the end, so that the ranks finish together.
        wanted = max(1, min(self._blocks_a_task, self._remaining // (2 * self._ranks)))
        # An aligned power of two comes back as a single summary.
        length = min(1 << (wanted.bit_length() - 1), start & -start or wanted, stop - start)
        if start + length < stop:
            heapq.heappush(self._pending, (start + length, stop))
        self._remaining -= length
        return range(start, start + length)

    def settle(self, report: Report) -> None:
        if report.returned:
            heapq.heappush(self._pending, (report.returned.start, report.returned.stop))
            self._remaining += len(report.returned)
        if report.done:
            rate = len(report.done) / max(report.seconds, 1e-6)
            self._blocks_a_task = round(1.5 * rate * task_seconds(self._ranks))
        self._longest = max(self._longest or 0.0, report.seconds)
        self.stop = self.stop or report.stop
        self.error = self.error or report.error

    def _out_of_time(self) -> str | None:
        # The first tasks are always dealt, so that a chain of short jobs still gets somewhere.
        if self._longest is not None and time.monotonic() + self._longest > self._deadline:
            return "the wall time"
        return None


Work = Callable[[range], Report]


def lead(team: Team, dealer: Dealer, work: Work, accept: Callable[[Report], None]) -> None:
    """Rank 0's part: deal until nothing is left or there is a reason to stop."""
    post = _Post(team, work) if isinstance(team, MpiTeam) else _OwnDesk(work)
    idle = deque(range(team.size))

    def deal() -> None:
        while idle and (task := dealer.take()):
            post.send(idle.popleft(), task)

    deal()
    while len(idle) < team.size:
        rank, report = post.receive()
        idle.append(rank)
        dealer.settle(report)
        if team.size > 1:
            deal()  # first, so that the rank computes while its report is filed
        try:
            accept(report)
        except SHARED_ERRORS as error:
            dealer.error = dealer.error or error
        deal()
    for rank in idle:
        post.send(rank, None)


def follow(team: MpiTeam, work: Work) -> None:
    """Every other rank's part."""
    while task := team.receive():
        team.send(0, work(task))


class _OwnDesk:
    """With one rank, a task is done when its report is asked for."""

    def __init__(self, work: Work) -> None:
        self._work = work
        self._task = range(0)

    def send(self, _rank: int, task: range | None) -> None:
        self._task = task or range(0)

    def receive(self) -> tuple[int, Report]:
        return 0, self._work(self._task)


class _Post:
    """Rank 0 computes in a second thread, so that no rank waits for its kernel to return."""

    def __init__(self, team: MpiTeam, work: Work) -> None:
        self._team = team
        self._tasks: SimpleQueue[range | None] = SimpleQueue()
        self._reports: SimpleQueue[Report | BaseException] = SimpleQueue()
        self._pause = _POLL_SECONDS[0]
        context = contextvars.copy_context()  # carries NumPy's error state
        threading.Thread(target=context.run, args=(self._compute, work), daemon=True).start()

    def send(self, rank: int, task: range | None) -> None:
        if rank:
            self._team.send(rank, task)
        else:
            self._tasks.put(task)

    def receive(self) -> tuple[int, Report]:
        rank, report = self._next_report()
        shortest, longest = _POLL_SECONDS
        self._pause = min(max(shortest, _POLL_SHARE * report.seconds), longest)
        return rank, report

    def _next_report(self) -> tuple[int, Report]:
        while True:
            if self._reports.empty() and (message := self._team.poll()):
                return message
            with suppress(Empty):
                own = self._reports.get(timeout=self._pause)
                if isinstance(own, BaseException):
                    raise own
                return 0, own

    def _compute(self, work: Work) -> None:
        try:
            while task := self._tasks.get():
                self._reports.put(work(task))
        except BaseException as error:
            self._reports.put(error)
