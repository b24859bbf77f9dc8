"""Means and variances over members, gathered block by block without cancellation."""

from __future__ import annotations

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.store.schema import Arrays

_VALUES_AT_ONCE = 2**15  # the deviations then stay in the processor's cache


def moments_of(members: Array) -> Arrays:
    """The count, the mean, and the sum of squared deviations from it, along the first axis."""
    count, shape = len(members), members.shape[1:]
    total, squares = np.zeros(shape), np.zeros(shape)
    if count == 0:
        return {"count": np.array(0), "mean": total, "squares": squares}
    rows = max(1, _VALUES_AT_ONCE // total.size)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, count, rows):
            deviations = members[first : first + rows] - members[0]
            total += deviations.sum(axis=0)
            squares += np.einsum("m...,m...->...", deviations, deviations)
        squares = np.maximum(squares - total * total / count, 0.0)
    return {"count": np.array(count), "mean": members[0] + total / count, "squares": squares}


def merged(a: Arrays, b: Arrays) -> Arrays:
    """The moments of both groups, by the update of Chan, Golub and LeVeque."""
    if a["count"] == 0 or b["count"] == 0:
        fuller = a if a["count"] else b
        return {name: fuller[name] for name in ("count", "mean", "squares")}
    count = a["count"] + b["count"]
    share, gap = b["count"] / count, b["mean"] - a["mean"]
    with np.errstate(over="ignore", invalid="ignore"):
        squares = a["squares"] + b["squares"] + gap * gap * (a["count"] * share)
    return {"count": np.asarray(count), "mean": a["mean"] + gap * share, "squares": squares}


def mean(moments: Arrays) -> Array:
    return moments["mean"] if moments["count"] else np.full_like(moments["mean"], np.nan)


def variance(moments: Arrays, ddof: int) -> Array:
    freedom = int(moments["count"]) - ddof
    return moments["squares"] / freedom if freedom > 0 else np.full_like(moments["mean"], np.nan)
