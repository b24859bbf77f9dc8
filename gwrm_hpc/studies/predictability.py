"""Measures read off an ensemble's error growth, summed over the variables."""

from __future__ import annotations

import math

import numpy as np

from gwrm_hpc.checks import Array

_FEWEST_SAMPLES = 8  # to tell a plateau from growth
_FEWEST_FITTED = 3


def measures(
    time: Array, error_growth: Array, mean: Array, variance: Array, horizon_error: float | None
) -> dict[str, float]:
    """Each is NaN if the run does not show it."""
    error = error_growth.sum(axis=1)
    level = float(error[3 * len(time) // 4 :].mean())
    plateau = level if _is_plateau(level, error, mean, variance) else math.nan
    if horizon_error is None:  # unrelated runs differ by twice the climate's variance
        horizon_error = math.sqrt(plateau / 2) / 2
    return {
        "doubling_time": doubling_time(time, error),
        "horizon": _first_time(time, np.sqrt(error), horizon_error),
        "horizon_error": horizon_error,
        "saturation_time": _first_time(time, error, plateau / 2),
        "saturation_level": level,
    }


def doubling_time(time: Array, error: Array) -> float:
    """Of the distance, from a line fitted to the logarithm of its square, `error`.

    The fit ends, short of saturation, when `error` first reaches a tenth of its largest value,
    but not before the distance has doubled once.
    """
    if len(time) < _FEWEST_SAMPLES or not 0 < error.max() < math.inf:
        return math.nan
    time, error = time[error > 0], error[error > 0]
    fitted = time <= _first_time(time, error, max(error.max() / 10, 4 * error[0]))
    if fitted.sum() < _FEWEST_FITTED:
        return math.nan
    centred = time[fitted] - time[fitted].mean()
    slope = (centred * np.log(error[fitted])).sum() / (centred * centred).sum()
    return float(math.log(4) / slope) if slope > 0 else math.nan


def _is_plateau(level: float, error: Array, mean: Array, variance: Array) -> bool:
    """Whether the error has levelled off at `level`, its mean over the last quarter of the run.

    That must be ten times the first error, within a factor of two of the quarter before, and at
    least the variance over members and times, which is half of what unrelated runs differ by.
    """
    if len(error) < _FEWEST_SAMPLES:
        return False
    half, three_quarters = len(error) // 2, 3 * len(error) // 4
    before = error[half:three_quarters].mean()
    climate = variance[half:].mean(axis=0).sum() + mean[half:].var(axis=0).sum()
    return bool(level > 10 * error[0] and before / 2 < level < 2 * before and level >= climate)


def _first_time(time: Array, values: Array, threshold: float) -> float:
    reached = values >= threshold
    return float(time[reached.argmax()]) if reached.any() else math.nan
