"""Dense linear systems, one in each lane: LU factors with each lane's own pivots."""

from __future__ import annotations

from gwrm_hpc.jit.language import (
    Grid,
    Lanes,
    Mask,
    Row,
    any_lane,
    device,
    is_finite,
    splat,
    subroutine,
    where,
)

# A row takes the pivot only from one this much smaller. Lanes that disagree each cost a pass
# over two rows, and the nearly diagonal matrices of implicit steps then seldom need one.
_PIVOT_MARGIN = 4.0


@subroutine
def factor(a: Grid, pivots: Row, size: int) -> Mask:
    """Overwrite the leading `size` rows and columns of `a` by their factors, in every lane.

    Returns the lanes that have factors: the others are singular, or not finite.
    """
    health = splat(0.0)
    for k in range(size):
        pivots[k] = best_pivot(a, k, size)
        if any_lane(pivots[k] != k):
            swap_rows(a, k, pivots[k], size)
        top = a[k]
        reciprocal = 1.0 / top[k]
        health += 0.0 * (top[k] * reciprocal)
        top[k] = reciprocal
        for i in range(k + 1, size):
            row = a[i]
            multiple = row[k] * reciprocal
            row[k] = multiple
            for j in range(k + 1, size):
                row[j] -= multiple * top[j]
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
