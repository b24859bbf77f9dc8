"""SIR on equation (13), from the first iterate to a root or to giving up."""

from __future__ import annotations

import math

from gwrm_hpc.integrators.contact import Contact, replace_residuals, replace_rows
from gwrm_hpc.integrators.damping import (
    MOST_SUBITERATIONS,
    Unknowns,
    accept,
    begin_iteration,
    mean_size,
    propose,
    restrain,
    survey_inverse,
)
from gwrm_hpc.integrators.galerkin import linearise, lowest_modes, residual, series_of
from gwrm_hpc.integrators.galerkin_rule import Galerkin
from gwrm_hpc.integrators.linear import factor, solve
from gwrm_hpc.integrators.stepping import EPSILON, one_if
from gwrm_hpc.integrators.warm_start import Follower, apply_inverse
from gwrm_hpc.jit.language import Lanes, Mask, Row, any_lane, device, is_finite, splat, sqrt, where
from gwrm_hpc.jit.model import Sizes

_STILL_HELPS = 0.02  # the base's inverse is kept while each step is this much of the last
_LEFT_OVER = 1e-4  # of `tol`, after its last step; Newton's own would leave next to nothing


class Work(Contact, Follower):
    first_share: float  # of the span, for the first interval
    most_iterations: int


@device
def find_root(s: Work, lanes: Mask, warm: Mask) -> Mask:
    """Returns the lanes that converged.

    From a `warm` start every step must shrink. The root is then the one next to the base's,
    and not some other that a wandering iteration has come upon.
    """
    live, solved, borrowing = lanes, lanes & ~lanes, warm & (splat(s.current) < s.inverted)
    last, damping = splat(math.inf), 1.0
    begin_iteration(s)
    for iteration in range(s.most_iterations):
        evaluate(s, live, s.x, s.undamped)
        s.iterations += one_if(live)
        live &= find_step(s, live, borrowing)
        size = mean_size(s.undamped)
        grown = live & propose(s)
        if s.subiterates and any_lane(grown):
            subiterate(s, grown)
        done = has_converged(s, live, size)
        done &= ~borrowing | (size * size <= _LEFT_OVER * s.tol * last)
        if s.first_damping:
            finish_undamped(s, done)
        accept(s, live, s.decay)

        solved |= done
        live &= ~solved & is_finite(size) & (~warm | (size <= 0.5 * (1.0 + damping) * last))
        if not any_lane(live):
            break
        damping = damping * s.decay if iteration else s.first_damping
        borrowing &= (size <= _STILL_HELPS * last) & (splat(damping) == 0.0)
        last = size
    return solved


@device
def evaluate(s: Work, lanes: Mask, x: Row, f: Row) -> None:
    residual(s, x, f)
    if s.overlap:
        replace_residuals(s, x, f)
    s.rhs_calls += where(lanes, Galerkin.nodes, 0.0)


@device
def find_step(s: Work, live: Mask, borrowing: Mask) -> Mask:
    """Turn the residual in `undamped` into Newton's step. Returns the lanes that have one."""
    own, regular = live & ~borrowing, live
    borrows = any_lane(live & borrowing)
    if borrows:
        apply_inverse(s, s.undamped, s.beyond)
    if any_lane(own):
        linearise(s)
        if s.overlap:
            replace_rows(s)
        regular = factor(s.factors, s.pivots, Unknowns.count) | borrowing
        solve(s.factors, s.pivots, Unknowns.count, s.undamped)
        s.factorisations += one_if(own)
    if borrows:
        for j in range(Unknowns.count):
            s.undamped[j] = where(borrowing, s.beyond[j], s.undamped[j])
    return regular


@device
def subiterate(s: Work, lanes: Mask) -> None:
    survey_inverse(s)
    for _ in range(MOST_SUBITERATIONS):
        evaluate(s, lanes, s.candidate, s.beyond)
        lanes = restrain(s, lanes)
        if not any_lane(lanes):
            break


@device
def finish_undamped(s: Work, lanes: Mask) -> None:
    """Else a state that changes by less than `tol` in each interval would hardly move."""
    for j in range(Unknowns.count):
        s.candidate[j] = where(lanes, s.x[j] - s.undamped[j], s.candidate[j])


@device
def has_converged(s: Work, lanes: Mask, size: Lanes) -> Mask:
    """The paper's test is absolute, so a variable far under 1 must also settle on its own scale."""
    lanes &= size < s.tol + 16 * EPSILON * mean_size(s.x)
    share = sqrt(s.tol) * Galerkin.modes
    for i in range(Sizes.variables):
        step, total = series_of(s.undamped, i), splat(0.0)
        for q in range(Galerkin.modes):
            total += abs(step[q])
        lanes &= total <= share * lowest_modes(series_of(s.candidate, i)) + s.rounding[i]
    return lanes
