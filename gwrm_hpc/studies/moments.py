"""Means and variances over members, gathered block by block without cancellation.

A mean is held as an `origin`, which is one member, and an `offset` from it. Members that agree
to twelve digits then still have all the digits of their spread.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.jit import host
from gwrm_hpc.jit.kernel import Kernel
from gwrm_hpc.jit.language import (
    Doubles,
    Frame,
    device,
    gather,
    is_finite,
    lane_count,
    lane_index,
    load,
    maximum,
    minimum,
    store,
    unrolled,
    where,
)
from gwrm_hpc.jit.recipe import Recipe
from gwrm_hpc.models.expression import TIME
from gwrm_hpc.models.system import System
from gwrm_hpc.store.schema import Arrays

_NAMES = ("count", "origin", "offset", "squares")
_ROWS_AT_ONCE = 8  # about as many streams as a processor can prefetch


def prepare() -> None:
    """Compile or load the kernel now, so that the first block is not charged for it."""
    _kernel(host.target())


def moments_of(members: Array) -> Arrays:
    """The count, the mean, and the sum of squared deviations from it, along the first axis."""
    count, shape = len(members), members.shape[1:]
    if count == 0:
        return {name: np.full(shape, np.nan) for name in _NAMES} | {"count": np.array(0)}
    kernel, columns = _kernel(host.target()), members[0].size
    sums = np.zeros((2, columns + kernel.width))
    kernel(
        kernel.memory(
            Table, rows=count, columns=columns, values=members, offsets=sums[0], squares=sums[1]
        )
    )
    offset, squares = sums[:, :columns].reshape(2, *shape)
    return dict(zip(_NAMES, (np.array(count), members[0].copy(), offset, squares), strict=True))


def merged(a: Arrays, b: Arrays) -> Arrays:
    """The moments of both groups, by the update of Chan, Golub and LeVeque."""
    if a["count"] == 0 or b["count"] == 0:
        fuller = a if a["count"] else b
        return {name: fuller[name] for name in _NAMES}
    count = np.asarray(a["count"] + b["count"])
    share = b["count"] / count
    with np.errstate(over="ignore", invalid="ignore"):
        gap = mean_less(b, a["origin"]) - a["offset"]
        squares = a["squares"] + b["squares"] + gap * gap * (a["count"] * share)
        offset = a["offset"] + gap * share
    return dict(zip(_NAMES, (count, a["origin"], offset, squares), strict=True))


def mean_less(moments: Arrays, reference: Array | float) -> Array:
    """The mean minus `reference`, with no digits lost when the two are close."""
    return (moments["origin"] - reference) + moments["offset"]


def variance(moments: Arrays, ddof: int) -> Array:
    freedom = int(moments["count"]) - ddof
    return moments["squares"] / (freedom if freedom > 0 else np.nan)


class Table(Frame):
    rows: int
    columns: int
    values: Doubles
    offsets: Doubles  # these two have a vector to spare at the end
    squares: Doubles


@device
def column_moments(table: Table) -> int:
    """Each column's mean less its first row, and its centred sum of squares, in one pass.

    NumPy needs three passes. The lanes are columns, so the width does not change a sum's order.
    """
    values, columns = table.values, table.columns
    for top in range(0, table.rows, _ROWS_AT_ONCE):
        rows = min(_ROWS_AT_ONCE, table.rows - top)
        for left in range(0, columns, lane_count()):
            total, squares = load(table.offsets, left), load(table.squares, left)
            if rows == _ROWS_AT_ONCE and left + lane_count() <= columns:
                origin = load(values, left)
                for row in unrolled(_ROWS_AT_ONCE):
                    deviation = load(values, (top + row) * columns + left) - origin
                    total += deviation
                    squares += deviation * deviation
            else:  # the same at the table's edges, where a load would overrun it
                within = minimum(lane_index() + left, columns - 1)
                origin = gather(values, within)
                for row in range(rows):
                    deviation = gather(values, within + (top + row) * columns) - origin
                    total += deviation
                    squares += deviation * deviation
            store(table.offsets, left, total)
            store(table.squares, left, squares)
    for left in range(0, columns, lane_count()):
        total, squares = load(table.offsets, left), load(table.squares, left)
        offset = total / table.rows
        store(table.offsets, left, offset)
        centred = maximum(squares - total * offset, 0.0)  # negative only by underflow
        store(table.squares, left, where(is_finite(squares), centred, squares))
    return 0


@cache
def _kernel(target: host.Target) -> Kernel:
    unused = System("y' = t", 1, 0, lambda: [TIME])  # every recipe has a model
    return Kernel(Recipe(column_moments, (Table,), {}, (), unused, target.width))
