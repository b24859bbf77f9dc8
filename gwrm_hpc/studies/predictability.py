"""Measures read off an ensemble's error growth."""

from __future__ import annotations

import math

import numpy as np

from gwrm_hpc.checks import Array

_FEWEST_SAMPLES = 8


def saturation(
    time: Array, error_growth: Array, mean: Array, variance: Array
) -> tuple[float, float]:
    """When the error, summed over the variables, first reaches half its final level; and the level.

    The level is the mean over the last quarter of the run. The time is NaN unless that is a
    plateau: ten times the first error, within a factor of two of the quarter before, and at
    least the climate's variance, which is half of what two unrelated runs differ by.
    """
    error = error_growth.sum(axis=1)
    half, three_quarters = len(time) // 2, 3 * len(time) // 4
    with np.errstate(over="ignore", invalid="ignore"):
        level = float(error[three_quarters:].mean())
        if len(time) < _FEWEST_SAMPLES:
            return math.nan, level
        before = error[half:three_quarters].mean()
        climate = variance[half:].mean(axis=0).sum() + mean[half:].var(axis=0).sum()
    if not (level > 10 * error[0] and before / 2 < level < 2 * before and level >= climate):
        return math.nan, level
    return float(time[np.argmax(error >= level / 2)]), level
