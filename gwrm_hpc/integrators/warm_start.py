"""Members that follow a base run: its intervals, its coefficients and its inverse Jacobians.

Followers cross each of the base's intervals together, so that all lanes read the same numbers
and no lane makes the others wait for a factorisation. A lane that waits changes in no way.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.damping import Unknowns
from gwrm_hpc.integrators.galerkin import Interval
from gwrm_hpc.integrators.galerkin_rule import Galerkin
from gwrm_hpc.integrators.stepping import one_if
from gwrm_hpc.jit.language import (
    Doubles,
    Lanes,
    Mask,
    Row,
    any_lane,
    device,
    doubles_from,
    lane,
    lane_count,
    splat,
    subroutine,
    where,
)
from gwrm_hpc.jit.model import Sizes
from gwrm_hpc.models.derivatives import jacobian
from gwrm_hpc.models.evaluate import evaluate
from gwrm_hpc.models.system import System

_INVERSE_BYTES = 2**25  # kept for the first intervals; members seldom follow for long


class Follower(Interval):
    legs: int  # the base's intervals; zero without a base
    edges: Doubles  # (legs + 1,)
    base: Doubles  # (legs, unknowns)
    inverted: int  # legs that have an inverse
    inverses: Doubles  # (inverted, unknowns, unknowns)

    following: Mask
    retrying: Mask  # after a rejection
    leg: Lanes
    current: int  # the leg that followers are crossing


def guidance(
    system: System,
    rule: Galerkin,
    lends_factors: bool,
    starts: Array,
    ends: Array,
    series: Array,
    parameters: Array,
) -> dict[str, Any]:
    """The settings of a `Follower`, from the base run's steps."""
    if not len(starts):
        return {}
    base = series * np.append(2.0, np.ones(rule.modes - 1))
    some = slice(lends_factors * _INVERSE_BYTES // (8 * base[0].size ** 2))
    matrices = jacobians(system, rule, starts[some], ends[some], base[some], parameters)
    try:
        inverses = np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        inverses = matrices[:0]
    settings = {"legs": len(base), "edges": np.append(starts[0], ends), "base": base}
    return settings | {"inverted": len(inverses), "inverses": inverses}


def jacobians(
    system: System, rule: Galerkin, starts: Array, ends: Array, roots: Array, parameters: Array
) -> Array:
    """Of equation (13) on each interval, at `roots` of shape (intervals, variables, modes)."""
    count, size, modes = roots.shape
    lengths = (ends - starts)[:, None]
    times, values = starts[:, None] + lengths * rule.fractions, roots @ rule.basis.T
    entries = jacobian(system.equations)
    along = evaluate(list(entries.values()), times, values.transpose(1, 0, 2), parameters)
    weights = np.einsum("qm,mr->mqr", rule.integral, rule.basis)
    blocks = np.zeros((count, size, modes, size, modes))
    for (i, k), entry in zip(entries, np.where(np.isfinite(along), along, 0.0), strict=True):
        blocks[:, i, :, k] = np.tensordot(entry * lengths / 2, weights, 1)
    return np.eye(size * modes) - blocks.reshape(count, size * modes, size * modes)


@device
def join(s: Follower, lanes: Mask) -> None:
    s.following &= ~lanes
    s.retrying &= ~lanes
    if s.legs:
        s.following |= lanes & (s.t == s.edges[0])
        s.leg = where(lanes, 0.0, s.leg)


@subroutine
def take_turns(s: Follower, active: Mask) -> Mask:
    """The lanes that go now: newcomers wait for the rest to finish, and leaders for stragglers."""
    new = s.following & (s.intervals + s.rejections == 0.0)
    going = active & ~new if any_lane(active & ~new) else active
    legs, hindmost = where(going & s.following, s.leg, math.inf), s.legs - 1.0
    for k in range(lane_count()):
        hindmost = min(hindmost, lane(legs, k))
    s.current = int(hindmost)
    return going & ~(s.following & (s.leg > hindmost))


@subroutine
def follow(s: Follower, going: Mask) -> Mask:
    """Let go of the lanes that have left the base. Returns those that now take its interval.

    A lane has left once the base lies further from it than its own constant first iterate would
    lie from the root.
    """
    start, end = s.edges[s.current], s.edges[s.current + 1]
    warm = going & s.following & (s.t == start) & ~s.retrying
    base = doubles_from(s.base, s.current * Unknowns.count)
    apart, variation = splat(0.0), 0.0
    for i in range(Sizes.variables):
        a = doubles_from(base, i * Galerkin.modes)
        value = 0.5 * a[0]
        for q in range(1, Galerkin.modes):
            value += -a[q] if q % 2 else a[q]
            variation += abs(a[q])
        apart += abs(s.y[i] - value)
    s.following &= ~(warm & ~((apart <= variation) & (end <= s.stop)))
    warm &= s.following
    s.h = where(warm, end - start, s.h)
    return warm


@device
def start_from_base(s: Follower, lanes: Mask) -> None:
    base = doubles_from(s.base, s.current * Unknowns.count)
    for j in range(Unknowns.count):
        s.x[j] = where(lanes, base[j], s.x[j])


@subroutine
def apply_inverse(s: Follower, f: Row, step: Row) -> None:
    for i in range(Unknowns.count):
        row = doubles_from(s.inverses, (s.current * Unknowns.count + i) * Unknowns.count)
        total = splat(-0.0)
        for j in range(Unknowns.count):
            total += row[j] * f[j]
        step[i] = total


@device
def pass_edge(s: Follower, lanes: Mask) -> None:
    s.leg += one_if(lanes & s.following & (s.t == s.edges[s.current + 1]))
    s.following &= s.leg < s.legs
