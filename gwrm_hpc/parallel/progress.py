"""Progress on standard error: a bar on a terminal, and plain lines in a batch log."""

from __future__ import annotations

import sys
import time
from datetime import timedelta

FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 300.0


class Progress:
    """Shows nothing."""

    def advance(self, items: int) -> None:
        pass

    def close(self) -> None:
        pass


class _Bar(Progress):
    def __init__(self, name: str, unit: str, done: int, total: int) -> None:
        from tqdm import tqdm

        self._bar = tqdm(
            desc=name,
            unit=f" {unit}",
            initial=done,
            total=total,
            unit_scale=total >= 10_000,
            leave=False,
            delay=0.3,
        )

    def advance(self, items: int) -> None:
        self._bar.update(items)

    def close(self) -> None:
        self._bar.close()


class _Lines(Progress):
    """The pauses between lines grow, so that a day's log stays short."""

    def __init__(self, name: str, unit: str, done: int, total: int) -> None:
        self._name, self._unit, self._total = name, unit, total
        self._done = self._done_before = done
        self._began = time.monotonic()
        self._due = FIRST_LINE_SECONDS

    def advance(self, items: int) -> None:
        self._done += items
        elapsed = time.monotonic() - self._began
        if elapsed < self._due or not items:
            return
        self._due = elapsed + min(max(FIRST_LINE_SECONDS, elapsed / 2), _LONGEST_SILENCE_SECONDS)
        rate = (self._done - self._done_before) / elapsed
        left = timedelta(seconds=round((self._total - self._done) / rate))
        print(
            f"{self._name}: {self._done:,} of {self._total:,} {self._unit} "
            f"({100 * self._done // self._total}%), {left} left",
            file=sys.stderr,
            flush=True,
        )


def show_progress(name: str, unit: str, done: int, total: int) -> Progress:
    if done:
        print(f"{name}: resuming with {done:,} of {total:,} {unit} done", file=sys.stderr)
    return (_Bar if sys.stderr.isatty() else _Lines)(name, unit, done, total)
