"""What a comparison asks of those who take part. Nothing here knows what problem they solve."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gwrm_hpc.checks import Array

Watch = Callable[[], None]  # raises once the run has had its time


class Ending(IntEnum):
    """How a run ended. The numbers are stored in result files, and never change."""

    FINISHED = 0
    FAILED = 1
    TOO_SLOW = 2


@dataclass(frozen=True)
class Outcome:
    """One run's answers, with a member a row and NaN in those that failed.

    A slow solver may answer for the first few members only. Times and work are given per member.
    """

    values: Array
    work: Mapping[str, float] = field(default_factory=dict)  # totals, named as in `Work`
    failure: str = ""  # why the first failed member failed


class Solver(ABC):
    """One contestant at one setting, compiled and ready to run."""

    @abstractmethod
    def run(self, watch: Watch) -> Outcome:
        """Solve the problem, and call `watch` now and then. It may raise IntegrationError."""

    def repeat(self) -> object:
        """The same work, for the clock. Override it to leave out bookkeeping."""
        return self.run(lambda: None)


class Contestant(NamedTuple):
    """One line in the diagram."""

    name: str
    settings: Iterable[str]  # from coarse to fine, each spelled as a user would type it
    prepare: Callable[[str], Solver]  # timed apart, as compilation


class Reference(NamedTuple):
    """The answers that errors are measured from, and a second opinion on them."""

    values: Array
    second: Array
    description: str  # how both were found

    def errors(self, values: Array) -> Array:
        """Each member's largest absolute difference from the reference."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.abs(values - self.values[: len(values)]).reshape(len(values), -1).max(axis=1)

    @property
    def error(self) -> float:
        """An estimate of its own error, never less than its rounding."""
        rounding = np.spacing(np.abs(self.values).reshape(len(self.values), -1).max(axis=1))
        return float(np.median(np.maximum(self.errors(self.second), rounding)))
