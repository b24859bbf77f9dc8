"""How long the next time interval is, and a first iterate for it."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.pde.bases import TimeRule
from gwrm_hpc.integrators.pde.method import PdeGwrm

_AIM = 0.2  # of the tolerance
_MOST_GROWTH = 4.0
_WORTH_NEW_FACTORS = 1.3
_REVIEWED = 300  # intervals, after which their pace is judged
_SHORTEST = 1e-30  # of the span


class Lengths:
    """Accuracy alone sets the length: there is no stability limit."""

    def __init__(self, span: tuple[float, float], method: PdeGwrm, time_scale: float) -> None:
        self.stop, self.whole = span[1], span[1] - span[0]
        self.degree, self.longest = method._degree, method.max_step or self.whole
        self.wanted = min(self.whole, max(0.5 * time_scale, 0.02 * self.whole))
        self.is_crawling = False
        self._least_pace = self.whole / (100 * method.max_steps)
        self._recent: deque[float] = deque(maxlen=_REVIEWED)
        self._rejected: tuple[float, float] | None = None  # length and error, at this same start

    def next_end(self, t: float, reusable: float) -> float | None:
        """None if no interval is short enough."""
        length = min(self.wanted, self.longest)
        if reusable <= length < _WORTH_NEW_FACTORS * reusable:
            length = reusable
        if length < max(64 * math.ulp(t), _SHORTEST * self.whole):
            return None
        left = self.stop - t
        if left <= length * (1 + 1e-9):
            return self.stop
        return t + (left / 2 if left < 1.3 * length and length != reusable else length)

    def accept(self, length: float, error: float) -> None:
        growth = (_AIM / max(error, 1e-30)) ** (1 / self.degree)
        self.wanted = length * min(_MOST_GROWTH, growth if growth > 1 or error > 0.5 else 1)
        self._rejected = None
        self._recent.append(length)
        self.is_crawling = len(self._recent) == _REVIEWED and max(self._recent) < self._least_pace

    def reject(self, length: float, error: float) -> None:
        """`error` is NaN if the iteration failed."""
        if not math.isfinite(error):
            self.wanted, self._rejected = length / 3, None
            return
        # At a singular corner the error falls far more slowly than the degree promises.
        order = self.degree / 2 if error > 100 else self.degree
        if self._rejected and length < self._rejected[0]:
            seen = math.log(error / self._rejected[1]) / math.log(length / self._rejected[0])
            order = min(order, max(1, seen))
        self.wanted = length * max(0.03, (_AIM / error) ** (1 / order))
        self._rejected = length, error


def extrapolated(
    history: tuple[Array, float] | None, length: float, rule: TimeRule, shape: tuple[int, ...]
) -> Array:
    """The change at each node by the last series, continued and cut off at its smallest term."""
    if history is None:
        return np.zeros((len(rule.fractions), *shape))
    series = history[0].reshape(len(rule.fractions), -1)
    angles = np.arccosh(1 + 2 * length / history[1] * rule.fractions)
    rises = np.cosh(np.outer(angles, np.arange(len(series)))) - 1
    terms = np.abs(series).max(axis=1) * rises[-1]
    kept = 1 + int((terms[1:-1] + terms[2:]).argmin())
    guess: Array = (rises[:, :kept] @ series[:kept]).reshape(-1, *shape)
    return guess
