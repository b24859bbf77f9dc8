"""Ending a run before its last block."""

from __future__ import annotations

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from gwrm_hpc.errors import InputError

_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


class RunEnded(Exception):
    """A run ended unfinished, on every rank alike. The message is one line for the user."""

    status = 1


class Stopped(RunEnded):
    """A signal or the wall time stopped a run, and `resume` will go on from its checkpoint."""

    status = 75  # EX_TEMPFAIL


class StopRequest:
    """Why this process was asked to stop, if it was."""

    reason: str | None = None

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Let SIGUSR1, SIGTERM and Ctrl-C ask for a stop. A second Ctrl-C interrupts."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = {number: signal.signal(number, self._note) for number in _SIGNALS}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, _frame: FrameType | None) -> None:
        if number == signal.SIGINT and self.reason == "Ctrl-C":
            raise KeyboardInterrupt
        self.reason = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name


def duration(name: str, value: object) -> float:
    """Seconds, from a number of them, from "90m" or "1.5h", or from SLURM's [D-]H:M:S and M:S."""
    text = str(value).strip().lower()
    seconds = 0.0
    if match := re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+) *([smhd]?)", text):
        seconds = float(match[1]) * _UNIT_SECONDS[match[2]]
    elif match := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", text):
        counts = (int(part or 0) for part in match.groups())
        seconds = sum(n * _UNIT_SECONDS[unit] for n, unit in zip(counts, "dhms", strict=True))
    if seconds <= 0:
        raise InputError(
            f"{name} must be a positive time such as 90 (seconds), 30m, 2h or 1:30:00, "
            f"not {value!r}"
        )
    return seconds
