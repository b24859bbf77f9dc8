"""The steps of one trajectory, which the kernel writes straight into the array that is kept."""

from __future__ import annotations

import math

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.propagator import Propagator, Work
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.trajectories import FINISHED, RECORD_HEADING
from gwrm_hpc.store.capacity import SURELY_FITS, free_memory

_FIRST_BYTES = 2**16
_MOST_GROWTH = 64  # early steps can be far shorter than later ones
_WINDOW = 2**15  # steps over which the pace is judged

_NO_MEMORY = "the series has filled the free memory"
_CRAWLING = (
    "at this pace max_steps would run out ten times over; the solution may be sliding along a "
    "jump, or be too stiff for this method"
)


class Recording:
    """One forward run. It goes on as far as `advance` is called, and can be left at any point."""

    def __init__(
        self, propagator: Propagator, start: Array, parameters: Array, span: tuple[float, float]
    ) -> None:
        self._propagator, self._span = propagator, span
        self._batch, self._state, self._queue = propagator.prepare(start[None], parameters, span)
        self.steps = 0
        self.status: Status | None = None  # while it can go on
        self._reason = ""  # where the status alone would mislead
        self._judged = 0  # the steps taken when the pace was last judged
        self._length = propagator.record_length
        self._rows: Array
        self._keep(np.empty((4 + _FIRST_BYTES // (8 * self._length), self._length)))

    def advance(self, most: int | None = None) -> None:
        """Take some more steps, up to `most`."""
        if self.steps == len(self._rows) and not self._grow():
            self.status, self._reason = Status.OUT_OF_STEPS, _NO_MEMORY
            return
        if most is not None:
            self._queue["budget"] = min(most, self._propagator.steps_in_a_call)
        if self._propagator.kernel(self._state, self._queue) == FINISHED:
            self.status = Status(int(self._batch.outcomes[0, 0]))
        self.steps = self._queue["recorded"]
        # A fixed step can end on a finite state whose slope, and so its series, is not finite.
        while self.steps and not math.isfinite(self._rows[self.steps - 1].sum()):
            self.steps -= 1
            self.status = self.status or Status.NOT_FINITE

    def give_up_if_crawling(self) -> None:
        """End a run whose steps barely move the state, before they fill the budget and memory."""
        settings = self._propagator.stepper.settings
        if self.status is not None or self.steps < self._judged + _WINDOW or "atol" not in settings:
            return
        self._judged, first = self.steps, self.steps - _WINDOW
        then, now = self._rows[[first, self.steps - 1], 2]
        if (self._span[1] - now) * _WINDOW > 10 * settings["max_steps"] * (now - then):
            level, change = np.abs(self.series(first)[:, :, :2]).max(axis=0).T
            if (change < 1e3 * (settings["atol"] + settings["rtol"] * level)).all():
                self.status, self._reason = Status.OUT_OF_STEPS, _CRAWLING

    @property
    def explanation(self) -> str:
        return self._reason or Status(self.status or 0).explanation

    def edges(self, first: int = 0) -> Array:
        """Those of the steps from `first` on."""
        rows = self._rows[first : self.steps]
        return np.concatenate((rows[:1, 1], rows[:, 2]))

    def series(self, first: int = 0) -> Array:
        """A view, of shape (steps, variables, modes)."""
        shape = -1, self._propagator.system.size, self._propagator.stepper.modes
        return self._rows[first : self.steps, RECORD_HEADING:].reshape(shape)

    def trim(self) -> None:
        """Let go of a mostly empty array. No step may follow."""
        if 2 * self.steps < len(self._rows):
            self._rows = self._rows[: self.steps].copy()
        del self._queue

    @property
    def final(self) -> Array:
        """The end state of a run that succeeded."""
        return self._batch.final[0]

    @property
    def counts(self) -> list[int]:
        """The fields of Work, so far."""
        if self.status is Status.SUCCESS:
            return [int(count) for count in self._batch.outcomes[0, 2:].tolist()]
        return [int(self._state[name][0]) for name in Work._fields]

    def _keep(self, rows: Array) -> None:
        self._rows = self._queue["records"] = rows
        self._queue["capacity"] = len(rows)

    def _grow(self) -> bool:
        """Make room for the whole span at the recent pace, so that little is ever copied."""
        half, now = self._rows[[self.steps // 2 - 1, -1], 2].tolist()
        to_come = (self._span[1] - now) / (now - half) / 2
        room = int(self.steps * min(max(1 + 1.3 * to_come, 2), _MOST_GROWTH))
        if 8 * room * self._length > SURELY_FITS:
            # Half is left for the copies that a derivative or a file needs.
            room = min(room, 4 * self.steps, free_memory() // (16 * self._length))
            if room < 1.1 * self.steps:
                return False
        rows = np.empty((room, self._length))
        rows[: self.steps] = self._rows
        self._keep(rows)
        return True
