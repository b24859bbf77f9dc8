"""Two-point contact: an interval starts before the last one ends, and meets it at both times.

The two conditions replace the equations of the lowest and the highest mode. The second is
written as a divided difference, which stays exact at the paper's overlap of 1e-8.
"""

from __future__ import annotations

from gwrm_hpc.integrators.damping import Unknowns
from gwrm_hpc.integrators.galerkin import Interval, over_nodes, series_of
from gwrm_hpc.integrators.galerkin_rule import Galerkin
from gwrm_hpc.jit.language import (
    Lanes,
    Mask,
    Row,
    device,
    minimum,
    shaped,
    splat,
    subroutine,
    where,
)
from gwrm_hpc.jit.model import Sizes


class Contact(Interval):
    overlap: float
    reach: Lanes  # how far before `t` the interval starts; zero for one-point contact
    solved: Row = shaped(Unknowns.count)  # the last interval's root
    solved_half: Lanes  # zero if there is none
    secants: Row = shaped(Galerkin.modes)  # of each T_q, over the overlap
    chord: Row = shaped(Sizes.variables)  # the last interval's secant there, in units of the new


@subroutine
def overlap_with_last(s: Contact, h: Lanes) -> None:
    """Set `reach`, `initial` and what the second condition needs, for `h` of new time."""
    s.reach = minimum(minimum(s.solved_half, h), s.overlap)
    touching, half = s.reach > 0.0, 0.5 * (h + s.reach)
    find_secants(s.secants, 1.0, 1.0 - s.reach / s.solved_half)
    for i in range(Sizes.variables):
        slope = weighed(s.secants, series_of(s.solved, i)) / s.solved_half
        s.initial[i] = where(touching, s.y[i] - s.reach * slope, s.y[i])
        s.chord[i] = half * slope
    find_secants(s.secants, -1.0, s.reach / half - 1.0)


@device
def find_secants(secants: Row, a: Lanes, b: Lanes) -> None:
    """(T_q(a) - T_q(b)) / (a - b), by the product rule on Chebyshev's recurrence."""
    secants[0], secants[1] = 0.0, 1.0
    before, value = splat(1.0), a
    for q in range(2, Galerkin.modes):
        secants[q] = 2.0 * (value + b * secants[q - 1]) - secants[q - 2]
        before, value = value, 2.0 * a * value - before


@device
def weighed(weights: Row, a: Row) -> Lanes:
    total = splat(0.0)
    for q in range(Galerkin.modes - 1, 0, -1):
        total += weights[q] * a[q]
    return total


@device
def at_minus_one(q: int) -> float:
    return 0.5 if q == 0 else -1.0 if q % 2 else 1.0


@subroutine
def replace_residuals(s: Contact, x: Row, f: Row) -> None:
    touching, top = s.reach > 0.0, Galerkin.modes - 1
    for i in range(Sizes.variables):
        a, own, miss = series_of(x, i), series_of(f, i), -s.initial[i]
        for q in range(Galerkin.modes):
            miss += at_minus_one(q) * a[q]
        own[0] = where(touching, 2.0 * miss, own[0])
        own[top] = where(touching, (weighed(s.secants, a) - s.chord[i]) / s.secants[top], own[top])


@subroutine
def replace_rows(s: Contact) -> None:
    touching, top = s.reach > 0.0, Galerkin.modes - 1
    for i in range(Sizes.variables):
        first, last = s.factors[i * Galerkin.modes], s.factors[i * Galerkin.modes + top]
        for j in range(Unknowns.count):
            q = j - i * Galerkin.modes
            is_own = 0 <= q <= top
            first[j] = where(touching, 2.0 * at_minus_one(q) if is_own else 0.0, first[j])
            last[j] = where(touching, s.secants[q] / s.secants[top] if is_own else 0.0, last[j])


@device
def remember(s: Contact, tried: Mask, accepted: Mask) -> None:
    """A retry has one-point contact. An inherited error of slope would outlast every halving."""
    s.solved_half = where(accepted, s.half, where(tried, 0.0, s.solved_half))
    for j in range(Unknowns.count):
        s.solved[j] = where(accepted, s.x[j], s.solved[j])


@subroutine
def cut_overlap(s: Contact, i: int) -> None:
    """Re-expand `series[i]` on the part of the interval that is new."""
    touching, series, values = s.reach > 0.0, s.series[i], s.slopes[i]
    skipped = s.reach / s.half
    for m in range(Galerkin.nodes):
        tau = skipped + Galerkin.fractions[m] * (2.0 - skipped) - 1.0
        ahead, further = splat(0.0), splat(0.0)
        for q in range(Galerkin.modes - 1, 0, -1):
            ahead, further = series[q] + 2.0 * tau * ahead - further, ahead
        values[m] = tau * ahead - further
    for q in range(Galerkin.modes):
        coefficient = over_nodes(Galerkin.transform[q], values)
        series[q] = where(touching, coefficient if q else series[0] + 0.5 * coefficient, series[q])
