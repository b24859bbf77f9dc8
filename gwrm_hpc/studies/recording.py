"""The steps of one trajectory, which the kernel writes straight into the array that is kept."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.propagator import Propagator, Work
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.trajectories import FINISHED, RECORD_HEADING
from gwrm_hpc.store.capacity import SURELY_FITS, free_memory

_FIRST_BYTES = 2**16
_KEPT_BYTES = 2**20
_MOST_GROWTH = 64  # early steps can be far shorter than later ones
_WINDOW = 2**15  # steps over which the pace is judged

_NO_MEMORY = "the series has filled the free memory"
_CRAWLING = (
    "at this pace max_steps would run out ten times over; the solution may be sliding along a "
    "jump, or be too stiff for this method"
)


class _Frames:
    """A kernel's memory. Filling it in costs more than a short run, so it serves again."""

    def __init__(self, propagator: Propagator) -> None:
        system, length = propagator.system, propagator.record_length
        self.start, self.parameters = np.empty((1, system.size)), np.empty(system.parameters)
        self.batch, self.state, self.queue = propagator.prepare(self.start, self.parameters, (0, 0))
        self.first_rows = np.empty((4 + _FIRST_BYTES // (8 * length), length))
        self.record_in(self.first_rows)
        self.is_small = propagator.kernel.bytes_of(propagator.stepper.frame) < _KEPT_BYTES

    def record_in(self, rows: Array) -> None:
        self.queue["records"], self.queue["capacity"] = rows, len(rows)


_idle: WeakKeyDictionary[Propagator, _Frames] = WeakKeyDictionary()


class Recording:
    """One forward run. It goes on as far as `advance` is called, and can be left at any point."""

    def __init__(
        self, propagator: Propagator, start: Array, parameters: Array, span: tuple[float, float]
    ) -> None:
        self._propagator, self._span = propagator, span
        # Taken out while in use, so that no other thread can have them too.
        self._frames = frames = _idle.pop(propagator, None) or _Frames(propagator)
        frames.start[0], frames.parameters[:] = start, parameters
        frames.queue["start"], frames.queue["stop"] = span
        frames.queue["admitted"] = frames.queue["recorded"] = 0
        self._rows = frames.first_rows
        self._finished = False
        self._reason = ""  # where the status alone would mislead
        self._judged = 0  # the steps taken when the pace was last judged
        self.steps = 0
        self.status: Status | None = None  # while it can go on

    def advance(self, most: int | None = None) -> None:
        """Take some more steps, up to `most`."""
        if self.steps == len(self._rows) and not self._grow():
            self.status, self._reason = Status.OUT_OF_STEPS, _NO_MEMORY
            return
        frames = self._frames
        frames.queue["budget"] = most or self._propagator.steps_in_a_call
        if self._propagator.kernel(frames.state, frames.queue) == FINISHED:
            self.status, self._finished = Status(int(frames.batch.outcomes[0, 0])), True
        self.steps = frames.queue["recorded"]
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

    def close(self) -> tuple[Array, list[int]]:
        """The end state, if the run succeeded, and the fields of Work. No step may follow."""
        frames = self._frames
        if self._finished:
            counts = frames.batch.outcomes[0, 2:].tolist()
        else:
            counts = [frames.state[name][0] for name in Work._fields]
        final = frames.batch.final[0].copy()
        if self._rows is not frames.first_rows:
            frames.record_in(frames.first_rows)
        if self._rows is frames.first_rows or 2 * self.steps < len(self._rows):
            self._rows = self._rows[: self.steps].copy()
        if self._finished and frames.is_small:
            _idle[self._propagator] = frames
        return final, [int(count) for count in counts]

    def _grow(self) -> bool:
        """Make room for the whole span at the recent pace, so that little is ever copied."""
        length = self._propagator.record_length
        half, now = self._rows[[self.steps // 2 - 1, -1], 2].tolist()
        to_come = (self._span[1] - now) / (now - half) / 2
        room = int(self.steps * min(max(1 + 1.3 * to_come, 2), _MOST_GROWTH))
        if 8 * room * length > SURELY_FITS:
            # Half is left for the copies that a derivative or a file needs.
            room = min(room, 4 * self.steps, free_memory() // (16 * length))
            if room < 1.1 * self.steps:
                return False
        rows = np.empty((room, length))
        rows[: self.steps] = self._rows
        self._rows = rows
        self._frames.record_in(rows)
        return True
