"""How many modes a series needs, judged from its tail."""

from __future__ import annotations

import math

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.pde.method import FEWEST_MODES


def tail_start(modes: int) -> int:
    """The tail is the top eighth: long enough for both parities, and for a slow decay to show."""
    return modes - max(2, modes // 8)


def remainders(series: Array) -> Array:
    """(field, r): a bound on all that lies in the modes from r up, for (..., field, mode)."""
    sums = np.cumsum(np.abs(series[..., ::-1]), axis=-1)[..., ::-1]
    largest: Array = sums.reshape(-1, *series.shape[-2:]).max(axis=0)
    return largest


def enough_modes(remainder: Array, allowed: Array) -> int:
    """The fewest modes with a tail inside `allowed`, or more than there are."""
    needed = int((remainder > allowed[:, None]).sum(axis=1).max())
    modes = FEWEST_MODES
    while tail_start(modes) < needed:
        modes = rung(modes + 1)
    return modes


def more_modes(modes: int, excess: float, digits: float) -> int:
    """For a tail `excess` times too large, if it falls geometrically toward `digits` digits."""
    reached = digits - math.log10(excess) if math.isfinite(excess) else 0
    return rung(math.ceil(modes * min(2, (digits + 0.5) / max(reached, 0.1))))


def rung(modes: int) -> int:
    """The next of 8, 12, 16, ..., 32, 40, ..., 64, 80, ...: few sizes, so matrices are reused."""
    spacing = max(4, 2 ** (modes.bit_length() - 3))
    return -(-modes // spacing) * spacing


def resized(series: Array, modes: int) -> Array:
    result = np.zeros((*series.shape[:-1], modes))
    result[..., : series.shape[-1]] = series[..., :modes]
    return result
