"""Tell apart the attractors that the members of one point have reached."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.studies.regimes import NEUTRAL_GROWTH, Flags, Regime

_FIELDS = ("regime", "lyapunov", "lyapunov_error", "mean", "mean_error", "low", "high")
NONE = -1
MOST_ATTRACTORS = 100  # a continuum of them would take quadratic time

_SIGMAS = 6.0  # wide, since every exponent and variable of every member gets a chance to differ
_ATTRACTING = (Regime.FIXED_POINT, Regime.PERIODIC, Regime.CHAOTIC)


def label_points(rows: Mapping[str, Any], time: float, angles: Flags) -> NDArray[np.int8]:
    """The labels at every point of a scan, whose rows are read one point at a time."""
    labels = np.empty(rows["regime"].shape, np.int8)
    arrays = {name: np.asarray(rows[name]) for name in _FIELDS}
    with np.errstate(all="ignore"):
        for point in np.ndindex(labels.shape[:-1]):
            labels[point] = label_members({k: v[point] for k, v in arrays.items()}, time, angles)
    return labels


def label_members(rows: Mapping[str, Any], time: float, angles: Flags) -> NDArray[np.int8]:
    """Each member's attractor, from 0 for the most visited.

    Two members share one if their regimes are the same, and their exponents, their means and
    the size of a cycle agree within their errors.
    """
    regime = rows["regime"]
    values, margins = _fingerprints(rows, time)
    wraps = np.concatenate([angles, np.zeros(values.shape[1] - len(angles), bool)])

    def offsets(members: NDArray[np.int64], centre: Array) -> Array:
        gaps = values[members] - centre
        return np.where(wraps, (gaps + np.pi) % (2 * np.pi) - np.pi, gaps) if angles.any() else gaps

    def near(members: NDArray[np.int64], centre: Array, margin: Array) -> Flags:
        agree = np.abs(offsets(members, centre)) <= np.hypot(margins[members], margin)
        return np.asarray(agree.all(axis=1))

    groups: list[NDArray[np.int64]] = []
    free = np.logical_or.reduce([regime == kind for kind in _ATTRACTING])
    while free.any() and len(groups) < MOST_ATTRACTORS:
        first = free.argmax()
        peers = np.flatnonzero(free & (regime == regime[first]))
        joins = near(peers, values[first], margins[first]) | (peers == first)
        if not joins.all():  # the first may be an outlier, so look again from the middle
            centre = values[first] + np.median(offsets(peers[joins], values[first]), axis=0)
            joins = near(peers, centre, np.median(margins[peers[joins]], axis=0)) | (peers == first)
        groups.append(peers[joins])
        free[groups[-1]] = False

    labels = np.full(len(regime), NONE, np.int8)
    for label, group in enumerate(sorted(groups, key=len, reverse=True)):
        labels[group] = label
    return labels


def _fingerprints(rows: Mapping[str, Any], time: float) -> tuple[Array, Array]:
    """(members, features), means first; and how far each may be from the attractor's own."""
    mean, exponents, extent = rows["mean"], rows["lyapunov"], rows["high"] - rows["low"]
    rounding = 1e-6 * np.abs(mean) + 1e-12 * np.abs(mean).max(axis=1, keepdims=True) + 1e-300
    is_cycle = (rows["regime"] == Regime.PERIODIC)[:, None]
    margins = [
        _SIGMAS * rows["mean_error"] + 0.02 * extent + rounding,
        _SIGMAS * rows["lyapunov_error"] + NEUTRAL_GROWTH / time + 1e-3 * np.abs(exponents),
        # The extremes of chaos are rare, and a variable that is dying out has no size of its own.
        np.where(is_cycle, 0.1 * extent.max(axis=1, keepdims=True) + rounding, np.inf),
    ]
    return np.hstack([mean, exponents, extent]), np.hstack(margins)
