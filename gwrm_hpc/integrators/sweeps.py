"""One interval of the GWRM by cheap sweeps: a fixed-point iteration with no linear algebra.

A sweep takes the variables in turn. It evaluates one equation at every node, from the newest
values of all variables, and integrates those slopes into new values of its own variable.

The number of sweeps is set beforehand, so that no lane waits for another to converge. It is the
interval's length that adapts, to whichever is harder: the series' truncation error, or the
residual that the sweeps leave.
"""

from __future__ import annotations

from gwrm_hpc.integrators.adaptive import (
    AdaptiveState,
    conclude,
    growth_from,
    guess_first_step,
    tolerance,
    trial_end,
)
from gwrm_hpc.integrators.gauss import Rule
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.stepping import EPSILON, all_finite, fail, inside, one_if
from gwrm_hpc.jit.language import (
    Constants,
    Doubles,
    Grid,
    Lanes,
    Mask,
    Row,
    Scratch,
    any_lane,
    device,
    local,
    maximum,
    minimum,
    over_variables,
    rough_log2,
    rough_reciprocal,
    shaped,
    splat,
    unrolled,
    where,
)
from gwrm_hpc.jit.model import Sizes, has_self_rate, prepare_node, rhs, self_rates, slopes_of

# These five were chosen together, for the least work at equal error over nine varied models.
_AIM = -3.5  # log2 of the truncation error that the next interval should have, in tolerances
_TREND_WEIGHT = 0.5
_ERROR_GAIN, _RESIDUAL_GAIN = 0.8, 0.7  # under 1, or the lengths would oscillate
_DAMP_FROM = 0.5  # the |h df_i/dy_i| at which damping repays its cost

_RESIDUAL_SLACK = 20.0  # a residual this many times its aim is still accepted


class Effort(Constants):
    sweeps: int


class Trial(Scratch):
    times: Row = shaped(Rule.order)
    nodes: Grid = shaped(Rule.order, Sizes.node)
    rise: Row = shaped(Sizes.variables)  # y(end) - y(start), by the latest sweep
    self_rate: Row = shaped(Sizes.variables)
    damping: Grid = shaped(Sizes.variables, Rule.order)
    y_end: Row = shaped(Sizes.variables)
    slope_end: Row = shaped(Sizes.variables)
    own_slopes: Grid = shaped(Sizes.variables, 2)  # the series' at both ends, times the length


class Work(AdaptiveState):
    residual_aim: float  # in tolerances
    calm: float  # Newton's method pays if slopes change by less than this share in an interval
    suspicion: Lanes  # intervals that looked stiff, less those that did not
    convinced: float  # by this much suspicion
    trial: Trial
    even: Grid = shaped(Sizes.variables, Rule.pairs)
    odd: Grid = shaped(Sizes.variables, Rule.pairs)
    y_before: Row = shaped(Sizes.variables)


@device
def restart(s: Work, lanes: Mask) -> None:
    s.suspicion = where(lanes & (s.h == 0.0), 0.0, s.suspicion)
    guess_first_step(s, lanes)


@device
def advance(s: Work, active: Mask) -> Mask:
    accepted = attempt(s, active)
    fail(s, active & looks_stiff(s), Status.STIFF)
    return accepted


@device
def looks_stiff(s: Work) -> Mask:
    return (s.suspicion >= s.convinced) & (s.stop - s.t > 100.0 * s.h)


@device
def attempt(s: Work, active: Mask) -> Mask:
    """Try an interval, and return the lanes that took it. Other lanes keep their `State`."""
    w = s.trial
    end = trial_end(s)
    h = end - s.t
    first_iterate(s, w, h)
    self_rate = strongest_self_rate(s, w, h)
    damped = active & (self_rate > _DAMP_FROM)
    iterate(s, w, h, damped)
    residual = close_series(s, w, h)
    rhs(inside(s, end), w.y_end, s.p, w.slope_end)
    early, late = truncation_errors(s, w, h)
    accurate = (early + late <= 1.0) & (residual <= _RESIDUAL_SLACK**2)
    accepted = active & accurate & all_finite(w.y_end)

    # An error that rises across this interval will be larger still in the next.
    trend = minimum(maximum(rough_log2(late) - rough_log2(early), -4.0), 4.0)
    foreseen = 0.5 * rough_log2(early + late) + where(accepted, _TREND_WEIGHT * trend, 0.0)
    by_error = (_AIM - foreseen) * (_ERROR_GAIN / (Rule.order + 1))
    by_residual = rough_log2(residual) * (-0.5 * _RESIDUAL_GAIN / Effort.sweeps)
    doublings = minimum(minimum(by_error, by_residual), where(accepted, 2.0, -0.2))

    held_back = ((by_residual < by_error) | (self_rate > 4.0)) & (h < 0.5 * s.max_step)
    evidence = where(held_back & is_calm(s, w, h), 1.0, -1.0)
    s.suspicion = where(accepted, maximum(s.suspicion + evidence, 0.0), s.suspicion)
    for i in over_variables(Sizes.variables):
        s.y_before[i] = s.y[i]
        s.y[i] = where(accepted, w.y_end[i], s.y[i])
        s.slope[i] = where(accepted, w.slope_end[i], s.slope[i])
    conclude(s, active, accepted, end, growth_from(doublings))
    sweeps = one_if(damped) + Effort.sweeps
    s.iterations += where(active, sweeps, 0.0)
    s.rhs_calls += where(active, Rule.order * (sweeps + 1.0) + 1.0, 0.0)
    return accepted


@device
def first_iterate(s: Work, w: Trial, h: Lanes) -> None:
    """Euler's line."""
    for j in unrolled(Rule.order):
        w.times[j] = inside(s, s.t + Rule.fractions[j] * h)
        prepare_node(w.times[j], s.p, w.nodes[j])
    for i in over_variables(Sizes.variables):
        rise = h * s.slope[i]
        for j in unrolled(Rule.order):
            w.nodes[j, i] = s.y[i] + Rule.fractions[j] * rise


@device
def strongest_self_rate(s: Work, w: Trial, h: Lanes) -> Lanes:
    """The largest |h df_i/dy_i| in the middle of the interval."""
    middle = Rule.order // 2
    self_rates(w.times[middle], w.nodes[middle], s.p, w.self_rate)
    strongest = splat(0.0)
    for i in over_variables(Sizes.variables):
        if has_self_rate(i):
            strongest = maximum(abs(w.self_rate[i]), strongest)
    return h * strongest


@device
def iterate(s: Work, w: Trial, h: Lanes, damped: Mask) -> None:
    """Lanes that need damping also get a sweep more, which the others sit out."""
    if any_lane(damped):
        choose_damping(s, w, h)
        moving = damped
        for _ in range(Effort.sweeps + 1):
            damped_sweep(s, w, h, damped, moving)
            moving |= ~moving
    else:
        for _ in range(Effort.sweeps):
            sweep(s, w, h)


@device
def sweep(s: Work, w: Trial, h: Lanes) -> None:
    values = local()
    for i in over_variables(Sizes.variables):
        integrate_slopes(s, w, i, h, values)
        for j in unrolled(Rule.order):
            w.nodes[j, i] = values[j]


@device
def choose_damping(s: Work, w: Trial, h: Lanes) -> None:
    """A decaying variable overshoots in each sweep, and more so late in the interval.

    Shortening its corrections, as SIR would with a diagonal Jacobian, leaves the root as it is.
    """
    for i in over_variables(Sizes.variables):
        if has_self_rate(i):
            rate = minimum(maximum(h * w.self_rate[i], -50.0), 1.5) * (1.0 / Effort.sweeps)
            for j in unrolled(Rule.order):
                w.damping[i, j] = 1.0 - rough_reciprocal(1.0 - Rule.fractions[j] * rate)


@device
def damped_sweep(s: Work, w: Trial, h: Lanes, damped: Mask, moving: Mask) -> None:
    values = local()
    for i in over_variables(Sizes.variables):
        integrate_slopes(s, w, i, h, values)
        for j in unrolled(Rule.order):
            old, new = w.nodes[j, i], values[j]
            if has_self_rate(i):
                new = where(damped, new + w.damping[i, j] * (old - new), new)
            w.nodes[j, i] = where(moving, new, old)


@device
def integrate_slopes(s: Work, w: Trial, i: int, h: Lanes, values: Row) -> None:
    """Variable i at the nodes, as its start plus the integral of its present slopes."""
    even, odd = local(), local()
    folded_slopes(s, w, i, h, even, odd)
    w.rise[i] = dot(Rule.weights, even, -0.0)
    middle = s.y[i] + 0.5 * w.rise[i]
    for j in unrolled(Rule.pairs):
        shared = dot(Rule.from_odd[j], odd, -0.0) + middle  # added last, as it is ready last
        apart = dot(Rule.from_even[j], even, -0.0)
        values[Rule.order - 1 - j] = shared - apart
        values[j] = shared + apart


@device
def close_series(s: Work, w: Trial, h: Lanes) -> Lanes:
    """Make the series from the slopes at the last iterate. Return its squared residual."""
    residual = splat(-0.0)
    for i in over_variables(Sizes.variables):
        even, odd = s.even[i], s.odd[i]
        folded_slopes(s, w, i, h, even, odd)
        rise = dot(Rule.weights, even, -0.0)
        w.y_end[i] = s.y[i] + rise
        shared, apart = dot(Rule.ends_even, even, -0.0), dot(Rule.ends_odd, odd, -0.0)
        w.own_slopes[i, 0] = shared + apart
        w.own_slopes[i, 1] = shared - apart
        size = maximum(abs(s.y[i]), abs(w.y_end[i]))
        allowed = s.residual_aim * tolerance(s, i, size) + 4 * EPSILON * size
        miss = (rise - w.rise[i]) * rough_reciprocal(allowed)
        residual += miss * miss
    return residual


@device
def truncation_errors(s: Work, w: Trial, h: Lanes) -> tuple[Lanes, Lanes]:
    """Squared, in tolerances: from how the series misses the model's slope at each end."""
    early, late = splat(-0.0), splat(-0.0)
    for i in over_variables(Sizes.variables):
        size = maximum(abs(s.y[i]), abs(w.y_end[i]))
        weight = Rule.error_per_defect * rough_reciprocal(tolerance(s, i, size))
        at_start = (h * s.slope[i] - w.own_slopes[i, 0]) * weight
        at_end = (h * w.slope_end[i] - w.own_slopes[i, 1]) * weight
        early += at_start * at_start
        late += at_end * at_end
    return early, late


@device
def is_calm(s: Work, w: Trial, h: Lanes) -> Mask:
    """Whether every slope is so steady that accuracy would allow far longer intervals."""
    excess = splat(-1.0)
    for i in over_variables(Sizes.variables):
        bend = abs(w.slope_end[i] - s.slope[i]) - s.calm * abs(s.slope[i])
        excess = maximum(excess, h * bend - 100.0 * tolerance(s, i, abs(s.y[i])))
    return excess < 0.0


@device
def folded_slopes(s: Work, w: Trial, i: int, h: Lanes, even: Row, odd: Row) -> None:
    slopes = local()
    slopes_of(i, Rule.order, w.times, w.nodes, s.p, slopes)
    for k in unrolled(Rule.pairs):
        even[k] = h * (slopes[k] + slopes[Rule.order - 1 - k])
        odd[k] = h * (slopes[k] - slopes[Rule.order - 1 - k])


@device
def dot(coefficients: Doubles, half: Row, total: Lanes) -> Lanes:
    for k in unrolled(Rule.pairs):
        total += coefficients[k] * half[k]
    return total


@device
def expand(s: Work) -> None:
    for i in over_variables(Sizes.variables):
        constant = s.y_before[i]
        for k in unrolled(Rule.order):
            q = Rule.order - k
            s.series[i, q] = dot(Rule.modes[q], s.even[i] if q % 2 else s.odd[i], -0.0)
            constant += s.series[i, q] if q % 2 else -s.series[i, q]
        s.series[i, 0] = constant
