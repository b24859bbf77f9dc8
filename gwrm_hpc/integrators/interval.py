"""What the GWRM does with an interval once an iteration has found the slopes at its nodes.

The number of iterations is set beforehand, so that no lane waits for another to converge. It
is the interval's length that adapts, to whichever is harder: the series' truncation error, or
the residual that the iterations leave.
"""

from __future__ import annotations

from gwrm_hpc.integrators.adaptive import (
    conclude,
    growth_from,
    guess_first_step,
    tolerance,
)
from gwrm_hpc.integrators.foresight import Foresight, foresee, probe
from gwrm_hpc.integrators.gauss import Rule
from gwrm_hpc.integrators.stepping import EPSILON, all_finite, inside
from gwrm_hpc.jit.language import (
    Constants,
    Doubles,
    Grid,
    Lanes,
    Mask,
    Row,
    Scratch,
    device,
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
from gwrm_hpc.jit.model import Sizes, has_self_rate, rhs

# These were chosen together, for the least work at equal error over twelve varied models.
_AIM = -6.0  # log2 of the truncation error that the next interval should have, in tolerances
_TREND_WEIGHT = 0.7
_ERROR_GAIN, _RESIDUAL_GAIN = 0.7, 0.55  # under 1, or the lengths would oscillate
_RESIDUAL_SLACK = 100.0  # a residual this many times its aim is still accepted
_LEAST_MOTION = 1e-3


class Effort(Constants):
    sweeps: int


class Trial(Scratch):
    times: Row = shaped(Rule.order)
    nodes: Grid = shaped(Rule.order, Sizes.node)
    rise: Row = shaped(Sizes.variables)  # y(end) - y(start), by the last sweep
    self_rate: Row = shaped(Sizes.variables)  # df_i/dy_i
    damping: Grid = shaped(Sizes.variables, Rule.order)
    weights: Row = shaped(Rule.pairs)  # these three are the rule's, times h
    from_even: Grid = shaped(Rule.pairs, Rule.pairs)
    from_odd: Grid = shaped(Rule.pairs, Rule.pairs)
    y_end: Row = shaped(Sizes.variables)
    slope_end: Row = shaped(Sizes.variables)
    own_slopes: Grid = shaped(Sizes.variables, 2)  # the series' at both ends, times h


class Work(Foresight):
    residual_aim: float  # in tolerances
    reach: Lanes  # the interval that the truncation error alone would allow
    damp_from: float  # the |reach * df_i/dy_i| at which damping repays its cost
    calm: float  # Newton's method pays if slopes change by less than this share in an interval
    suspicion: Lanes  # intervals that looked stiff, less those that did not
    convinced: float  # by this much suspicion
    trial: Trial
    even: Grid = shaped(Sizes.variables, Rule.pairs)  # the slopes at the last iterate, folded
    odd: Grid = shaped(Sizes.variables, Rule.pairs)
    y_before: Row = shaped(Sizes.variables)


@device
def restart(s: Work, lanes: Mask) -> None:
    fresh = lanes & (s.h == 0.0)
    s.suspicion, s.reach = where(fresh, 0.0, s.suspicion), where(fresh, 0.0, s.reach)
    guess_first_step(s, lanes)
    w = s.trial
    probe(s, lanes, w.y_end, w.slope_end)


@device
def judge(s: Work, w: Trial, active: Mask, end: Lanes, sweeps: Lanes) -> Mask:
    """Take the interval where it is good enough, and choose the length of the next."""
    h = end - s.t
    residual = close_series(s, w, s.residual_aim * motion(s, h))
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
    s.reach = where(active, h * growth_from(by_error), s.reach)

    held_back = (by_residual < by_error) | (h * strongest_self_rate(w) > 4.0)
    evidence = where(held_back & (h < 0.5 * s.max_step) & is_calm(s, w, h), 1.0, -1.0)
    s.suspicion = where(accepted, maximum(s.suspicion + evidence, 0.0), s.suspicion)

    for i in over_variables(Sizes.variables):
        s.y_before[i] = s.y[i]
        s.y[i] = where(accepted, w.y_end[i], s.y[i])
        s.slope[i] = where(accepted, w.slope_end[i], s.slope[i])
    foresee(s, accepted, h, s.even, s.odd)
    conclude(s, active, accepted, end, growth_from(doublings))
    s.iterations += where(active, sweeps, 0.0)
    s.rhs_calls += where(active, Rule.order * (sweeps + 1.0) + 1.0, 0.0)
    return accepted


@device
def motion(s: Work, h: Lanes) -> Lanes:
    """By what share of its size the state changes in the interval, from `_LEAST_MOTION` to 1.

    An error counts against this change: leaving an unstable equilibrium, the two grow alike.
    """
    fastest = splat(-0.0)
    for i in over_variables(Sizes.variables):
        speed = abs(s.slope[i]) * rough_reciprocal(tolerance(s, i, abs(s.y[i])))
        fastest = maximum(speed, fastest)
    return minimum(maximum(fastest * (h * s.rtol), _LEAST_MOTION), 1.0)


@device
def close_series(s: Work, w: Trial, residual_aim: Lanes) -> Lanes:
    """Find the series' end and its slopes. Return its residual, squared and against its aim."""
    residual = splat(-0.0)
    for i in over_variables(Sizes.variables):
        rise = dot(Rule.weights, s.even[i])
        w.y_end[i] = s.y[i] + rise
        shared, apart = dot(Rule.ends_even, s.even[i]), dot(Rule.ends_odd, s.odd[i])
        w.own_slopes[i, 0] = shared + apart
        w.own_slopes[i, 1] = shared - apart
        size = maximum(abs(s.y[i]), abs(w.y_end[i]))
        aim = residual_aim * tolerance(s, i, size) + 4 * EPSILON * size
        miss = (rise - w.rise[i]) * rough_reciprocal(aim)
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
def looks_stiff(s: Work) -> Mask:
    return (s.suspicion >= s.convinced) & (s.stop - s.t > 100.0 * s.h)


@device
def strongest_self_rate(w: Trial) -> Lanes:
    strongest = splat(0.0)
    for i in over_variables(Sizes.variables):
        if has_self_rate(i):
            strongest = maximum(abs(w.self_rate[i]), strongest)
    return strongest


@device
def overshoot(self_rate: Lanes, h: Lanes) -> Lanes:
    """By what share a sweep's correction is too large, at the interval's end.

    A decaying variable overshoots, in proportion to the time since the interval's start.
    Scaling its corrections, as SIR would with a diagonal Jacobian, leaves the root as it is.
    """
    return minimum(maximum(self_rate * h, -50.0), 1.5) * (-1.0 / Effort.sweeps)


@device
def fold(slopes: Row, h: Lanes, even: Row, odd: Row) -> None:
    for k in unrolled(Rule.pairs):
        even[k] = h * (slopes[k] + slopes[Rule.order - 1 - k])
        odd[k] = h * (slopes[k] - slopes[Rule.order - 1 - k])


@device
def dot(coefficients: Doubles, half: Row) -> Lanes:
    total = splat(-0.0)
    for k in unrolled(Rule.pairs):
        total += coefficients[k] * half[k]
    return total


@device
def expand(s: Work) -> None:
    for i in over_variables(Sizes.variables):
        constant = s.y_before[i]
        for k in unrolled(Rule.order):
            q = Rule.order - k
            s.series[i, q] = dot(Rule.modes[q], s.even[i] if q % 2 else s.odd[i])
            constant += s.series[i, q] if q % 2 else -s.series[i, q]
        s.series[i, 0] = constant
