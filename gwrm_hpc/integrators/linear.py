"""Dense linear systems, one in each lane: LU factors with each lane's own pivots."""

from __future__ import annotations

from gwrm_hpc.errors import InputError
from gwrm_hpc.jit.language import (
    Grid,
    Lanes,
    Mask,
    Row,
    any_lane,
    device,
    is_finite,
    local,
    splat,
    subroutine,
    unrolled,
    where,
)

# A row takes the pivot only from one this much smaller. Lanes that disagree each cost a pass
# over two rows, and the nearly diagonal matrices of implicit steps then seldom need one.
_PIVOT_MARGIN = 4.0
_PANEL = 4  # columns eliminated in one pass over the rest, which is bound by its stores
_MOST_UNKNOWNS = 2048  # 270 MB in eight lanes, and seconds for each factorisation


def check_size(user: str, unknowns: int, advice: str = "") -> None:
    if unknowns > _MOST_UNKNOWNS:
        raise InputError(
            f"{user} would factorise dense matrices of {unknowns:,} rows, and its limit is "
            f"{_MOST_UNKNOWNS:,}{'; ' if advice else ''}{advice}"
        )


@subroutine
def factor(a: Grid, pivots: Row, size: int) -> Mask:
    """Overwrite the leading `size` rows and columns of `a` by their factors, in every lane.

    Returns the lanes that have factors: the others are singular, or not finite.
    """
    health = splat(0.0)
    for first in range(0, size, _PANEL):
        last = min(first + _PANEL, size)
        for k in range(first, last):
            pivots[k] = best_pivot(a, k, size)
            if any_lane(pivots[k] != k):
                swap_rows(a, k, pivots[k], size)
            top = a[k]
            for above in range(first, k):
                subtract(top, top[above], a[above], last, size)
            reciprocal = 1.0 / top[k]
            health += 0.0 * reciprocal + sum_of_zeros(top, k, size)
            top[k] = reciprocal
            for i in range(k + 1, size):
                a[i, k] *= reciprocal
                subtract(a[i], a[i, k], top, k + 1, last)
        for i in range(last, size):
            subtract_panel(a, a[i], first, size)
    return is_finite(health)


@subroutine
def solve(a: Grid, pivots: Row, size: int, x: Row) -> None:
    """Overwrite the right-hand side `x` by the solution, given what `factor` left."""
    for k in range(size):
        if any_lane(pivots[k] != k):
            for i in range(k + 1, size):
                swap(pivots[k] == i, x, k, x, i)
        total, row = x[k], a[k]
        for j in range(k):
            total -= row[j] * x[j]
        x[k] = total
    for k in range(size - 1, -1, -1):
        total, row = x[k], a[k]
        for j in range(size - 1, k, -1):  # the newest entry last, so that rows overlap in time
            total -= row[j] * x[j]
        x[k] = total * row[k]


@device
def sum_of_zeros(row: Row, first: int, last: int) -> Lanes:
    """Zero, or NaN if an entry is not finite."""
    total = splat(0.0)
    for j in range(first, last):
        total += 0.0 * row[j]
    return total


@device
def subtract(row: Row, multiple: Lanes, top: Row, first: int, last: int) -> None:
    for j in range(first, last):
        row[j] -= multiple * top[j]


@device
def subtract_panel(a: Grid, row: Row, first: int, size: int) -> None:
    multiples, total = local(), splat(0.0)
    for k in unrolled(_PANEL):
        multiples[k] = row[first + k]
        total += abs(multiples[k])
    if any_lane(~(total == 0.0)):  # most rows of a sparse matrix need nothing
        for j in range(first + _PANEL, size):
            entry = row[j]
            for k in unrolled(_PANEL):
                entry -= multiples[k] * a[first + k, j]
            row[j] = entry


@device
def best_pivot(a: Grid, k: int, size: int) -> Lanes:
    best, largest = splat(k), _PIVOT_MARGIN * abs(a[k, k])
    for i in range(k + 1, size):
        larger = abs(a[i, k]) > largest
        best = where(larger, i, best)
        largest = where(larger, abs(a[i, k]), largest)
    return best


@device
def swap_rows(a: Grid, k: int, other: Lanes, size: int) -> None:
    for i in range(k + 1, size):
        lanes = other == i
        if any_lane(lanes):
            for j in range(size):
                swap(lanes, a[k], j, a[i], j)


@device
def swap(lanes: Mask, first: Row, i: int, second: Row, j: int) -> None:
    one, other = first[i], second[j]
    first[i] = where(lanes, other, one)
    second[j] = where(lanes, one, other)
