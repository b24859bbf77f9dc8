"""The GWRM's cheap iteration for one trajectory, with a node in each lane.

The trajectory is in the first lane of `State`. A lone chain of sweeps would mostly wait for
its own results, so here all variables are updated at once. That takes more sweeps, but they
overlap in the processor.
"""

from __future__ import annotations

import numpy as np

from gwrm_hpc.integrators import interval
from gwrm_hpc.integrators.adaptive import trial_end
from gwrm_hpc.integrators.foresight import first_guess
from gwrm_hpc.integrators.gauss import Rule, integral_at_nodes, rule
from gwrm_hpc.integrators.interval import (
    Effort,
    Trial,
    Work,
    dot,
    fold,
    judge,
    looks_stiff,
    overshoot,
)
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.stepping import fail, inside
from gwrm_hpc.jit.language import (
    Constants,
    Doubles,
    Grid,
    Lanes,
    Mask,
    Matrix,
    Row,
    Scratch,
    device,
    exchanged,
    lane,
    lane_count,
    load,
    local,
    over_variables,
    rough_reciprocal,
    shaped,
    splat,
    unrolled,
)
from gwrm_hpc.jit.model import Sizes, has_self_rate, prepare_node, self_rates, slopes_of

_CHAINS = 4  # partial sums of an integral, which do not wait for each other


class Nodes(Constants):
    """Padded to a power of two, and to whole vectors, by repeating nodes.

    Node j takes the slopes in the order j ^ 0, j ^ 1, j ^ 2 and so on. Each such term needs one
    shuffle of a vector, and the sum is the same at every width.
    """

    padded: int
    vectors: int
    fractions: Doubles
    integral: Matrix  # [d, j]: the weight of the slope at node j ^ d in the value at node j


def nodes_for(order: int, width: int) -> Nodes:
    padded = 1 << (order - 1).bit_length()
    places = np.arange(max(padded, width)) % padded
    nodes = np.minimum(places, order - 1)
    weights = np.pad(integral_at_nodes(order), [(0, 0), (0, padded - order)])
    integral = weights[nodes, places ^ np.arange(padded)[:, None]]
    return Nodes(padded, len(places) // width, rule(order).fractions[nodes], integral)


class Iterate(Scratch):
    times: Row = shaped(Nodes.vectors)
    nodes: Grid = shaped(Nodes.vectors, Sizes.node)
    kept: Grid = shaped(Sizes.variables, Nodes.vectors)  # of each correction
    slopes: Grid = shaped(Sizes.variables, Nodes.vectors)


class SoloWork(Work):
    iterate: Iterate


@device
def restart(s: SoloWork, lanes: Mask) -> None:
    copy_first_lane(s)
    interval.restart(s, lanes | ~lanes)


@device
def copy_first_lane(s: SoloWork) -> None:
    """Into all the others. They then do what it does, and keep the same numbers."""
    s.t, s.h = lane(s.t, 0), lane(s.h, 0)
    s.origin, s.stop = lane(s.origin, 0), lane(s.stop, 0)
    for i in range(Sizes.variables):
        s.y[i], s.slope[i] = lane(s.y[i], 0), lane(s.slope[i], 0)
    for i in range(Sizes.parameters):
        s.p[i] = lane(s.p[i], 0)


@device
def advance(s: SoloWork, active: Mask) -> Mask:
    w, it = s.trial, s.iterate
    end = trial_end(s)
    h = end - s.t
    first_iterate(s, w, it, h)
    evaluate(s, it)
    for _ in range(Effort.sweeps - 1):
        integrate(s, it, h)
        evaluate(s, it)
    even, odd = local(), local()
    for i in over_variables(Sizes.variables):
        fold(each_in_all_lanes(it.slopes[i], local()), h, even, odd)
        w.rise[i] = dot(Rule.weights, even)
    integrate(s, it, h)
    evaluate(s, it)
    for i in over_variables(Sizes.variables):
        fold(each_in_all_lanes(it.slopes[i], local()), h, s.even[i], s.odd[i])
    accepted = judge(s, w, active | ~active, end, splat(Effort.sweeps))
    fail(s, looks_stiff(s), Status.STIFF)
    return active & accepted


@device
def first_iterate(s: SoloWork, w: Trial, it: Iterate, h: Lanes) -> None:
    """The first guess, and the damping along it."""
    for i in over_variables(Sizes.variables):
        w.y_end[i] = s.y[i] + (0.5 * h) * s.slope[i]
    self_rates(inside(s, s.t + 0.5 * h), w.y_end, s.p, w.self_rate)
    for v in unrolled(Nodes.vectors):
        fractions = load(Nodes.fractions, v * lane_count())
        elapsed = fractions * h
        it.times[v] = inside(s, s.t + elapsed)
        prepare_node(it.times[v], s.p, it.nodes[v])
        for i in over_variables(Sizes.variables):
            it.nodes[v, i] = first_guess(s, i, h, fractions)
            it.kept[i, v] = rough_reciprocal(1.0 + fractions * overshoot(w.self_rate[i], h))


@device
def evaluate(s: SoloWork, it: Iterate) -> None:
    for i in over_variables(Sizes.variables):
        slopes_of(i, Nodes.vectors, it.times, it.nodes, s.p, it.slopes[i])


@device
def integrate(s: SoloWork, it: Iterate, h: Lanes) -> None:
    sums = local()
    for i in over_variables(Sizes.variables):
        for v in unrolled(Nodes.vectors):
            for chain in unrolled(_CHAINS):
                sums[chain] = -0.0
            for d in unrolled(Nodes.padded):
                others = exchanged(it.slopes[i, v ^ (d // lane_count())], d % lane_count())
                sums[d % _CHAINS] += load(Nodes.integral[d], v * lane_count()) * others
            integral = (sums[0] + sums[1]) + (sums[2] + sums[3])
            if has_self_rate(i):
                old, kept = it.nodes[v, i], it.kept[i, v]
                it.nodes[v, i] = (old + kept * (s.y[i] - old)) + (kept * h) * integral
            else:
                it.nodes[v, i] = s.y[i] + h * integral


@device
def each_in_all_lanes(vectors: Row, each: Row) -> Row:
    for k in unrolled(Rule.order):
        each[k] = lane(vectors[k // lane_count()], k % lane_count())
    return each
