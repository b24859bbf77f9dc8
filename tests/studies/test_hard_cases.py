"""Inputs on which other solvers have gone wrong, for every method to which they apply."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import gwrm_hpc as gw

SCIPY = "GWRMSolver"
ADAPTIVE = ["gwrm", "dop853", "gwrm-sir", SCIPY]
FIXED = ["rk4", "trapezoid", "lobatto3c"]
TOLERANCE = 1e-10
STEPS = {"rk4": 1e-3, "trapezoid": 1e-5, "lobatto3c": 1e-3}  # for about nine digits


def methods(*names):
    return pytest.mark.parametrize("method", names)


adaptive, every = methods(*ADAPTIVE), methods(*ADAPTIVE, *FIXED)
kernels = methods(*ADAPTIVE[:-1], *FIXED)

# A parameter picks the equation, so that they all share one kernel.
SLOPES = [
    *("sqrt(y)", "1/y", "-y*sqrt(y)", "y^2", "t*y", "-y", "0", "t^30", "1/t", "1", "-sign(y)"),
    *("1 if t < 1 else -1", "exp(-((t - 5)/0.001)^2)", "sqrt(t - 1) + sqrt(2 - t)"),
]
SCALAR = gw.Model(
    {"y": "".join(f"({text}) if case == {k} else " for k, text in enumerate(SLOPES)) + "0"},
    {"case": 0},
)
ROOT_OR_POLE = gw.Model({"y": "sqrt(y) if root else 1/y"}, {"root": 0}, [1])
ENTRIES = [f"a{i}{j}" for i in range(3) for j in range(3)]
LINEAR = gw.Model(
    {f"y{i}": f"a{i}0*y0 + a{i}1*y1 + a{i}2*y2" for i in range(3)}, dict.fromkeys(ENTRIES, 0)
)


def scalar(slope):
    return SCALAR.with_values({"case": SLOPES.index(slope)})


def linear(matrix):
    return LINEAR.with_values(dict(zip(ENTRIES, np.ravel(matrix), strict=True)))


OSCILLATOR = linear([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])


def spelled(method, tolerance=TOLERANCE, atol=None, **settings):
    if method in FIXED:
        return f"{method}:step={settings.get('max_step', STEPS[method])}"
    if method == "gwrm-sir":
        settings |= {"epsilon": tolerance, "tol": tolerance}
    else:
        settings |= {"rtol": tolerance, "atol": "/".join(map(str, atol or [tolerance]))}
    return f"{method}:" + ",".join(f"{key}={value}" for key, value in settings.items())


def solve(method, model, span, start, breakpoints=(), **settings):
    if method != SCIPY:
        spelling = spelled(method, **settings)
        return gw.solve(model, span, start, method=spelling, breakpoints=breakpoints)
    for time in breakpoints:
        span, start = (time, span[1]), solve(method, model, (span[0], time), start).final
    tolerance = settings.pop("tolerance", TOLERANCE)
    options = {"rtol": tolerance, "atol": tolerance, "dense_output": True, **settings}
    function = scalar_function(model) if len(model.variables) == 1 else model.rhs
    run = solve_ivp(function, span, start, gw.GWRMSolver, **options)
    solution = ScipySolution(final=run.y[:, -1], sol=run.sol)
    if not run.success:
        raise gw.IntegrationError(run.message, run.t[-1], solution)
    return solution


def scalar_function(model):
    return gw.Model({"y": SLOPES[int(model.parameters["case"])]}).rhs


class ScipySolution(SimpleNamespace):
    def __call__(self, times):
        return self.sol(times).T


@every
@pytest.mark.parametrize(
    ("span", "start", "cause"),
    [
        ((0, 1), [math.nan], "(start|y0) must be finite"),
        ((0, 1), [math.inf], "(start|y0) must be finite"),
        ((0, 1), np.ma.masked_equal([9e36], 9e36), "(start|y0) has masked values"),
        ((0, 1), [1j], "(start|y0) must be real"),
        ((0, 1), [1, 2], "start must have 1 value|y must be real, with 1 rows"),
        ((0, math.nan), [1], "span must be finite"),
        ((0, math.inf), [1], "span must be finite"),
        ((-math.inf, 0), [1], "span must be finite"),
    ],
)
def test_a_bad_start_or_span_is_refused_by_name(method, span, start, cause):
    with pytest.raises(gw.InputError, match=cause):
        solve(method, scalar("-y"), span, start)


@kernels
@pytest.mark.parametrize("value", [math.nan, math.inf, 1j])
def test_a_bad_parameter_or_breakpoint_is_refused_by_name(method, value):
    with pytest.raises(gw.InputError, match="parameter F"):
        gw.solve("lorenz84", (0, 1), parameters={"F": value}, method=method)
    with pytest.raises(gw.InputError, match="breakpoints"):
        gw.solve("lorenz84", (0, 1), breakpoints=[value], method=method)
    with pytest.raises(gw.InputError, match="span"):
        gw.solve("lorenz84", (0, value), method=method)


@every
@pytest.mark.parametrize(("slope", "start"), [("sqrt(y)", -1), ("1/y", 0)])
def test_a_start_outside_the_domain_fails_at_once(method, slope, start):
    with pytest.raises(gw.IntegrationError, match="not finite") as caught:
        solve(method, scalar(slope), (0, 1), [start])
    assert caught.value.time == 0


@methods("gwrm", "dop853", "gwrm-sir", "rk4")
def test_in_an_ensemble_only_that_member_fails(method):
    for root, bad, ends in [(1, -1, [2.25, 6.25]), (0, 0, [3**0.5, 18**0.5])]:
        model, starts = ROOT_OR_POLE.with_values({"root": root}), [[1], [bad], [4]]
        result = gw.ensemble(model, time=1, starts=starts, samples=2, method=spelled(method))
        assert (result["status"] != 0).tolist() == [False, True, False]
        assert_allclose(result["final"][:, 0], [ends[0], np.nan, ends[1]], rtol=1e-8)


@adaptive
@pytest.mark.parametrize("tolerance", [1e-3, 1e-10])
def test_a_trial_outside_the_domain_is_only_a_rejected_step(method, tolerance):
    solution = solve(method, scalar("-y*sqrt(y)"), (0, 100), [1], tolerance=tolerance)
    assert solution.final == pytest.approx([1 / 2601], abs=tolerance)


@every
def test_a_blow_up_fails_near_its_time_and_keeps_what_came_before(method):
    with pytest.raises(gw.IntegrationError) as caught:
        solve(method, scalar("y^2"), (0, 2), [1])
    assert caught.value.time == pytest.approx(1, abs=1e-6 if method in ADAPTIVE else 5e-3)
    assert caught.value.solution(0.5) == pytest.approx([2], rel=1e-8)


@every
def test_backward(method):
    assert solve(method, scalar("t*y"), (1, 0), [1]).final == pytest.approx([0.6065306597], 1e-9)


@every
def test_a_span_of_no_length_gives_the_start_exactly(method):
    solution = solve(method, scalar("-y"), (3, 3), [0.1])
    assert solution.final.tolist() == solution(3).tolist() == [0.1]


@every
def test_times_at_the_ends_repeated_and_unsorted(method):
    solution, times = solve(method, scalar("-y"), (0, 2), [1]), np.array([2, 0.3, 0, 0.3, 2, 1])
    assert_allclose(solution(times)[:, 0], np.exp(-times), rtol=1e-8)
    assert solution([0, 2]).tolist() == [[1], solution.final.tolist()]
    for outside in [-1e-9, 2 + 1e-9] if method != SCIPY else []:  # SciPy's own class extrapolates
        with pytest.raises(gw.InputError, match="outside the span"):
            solution([1, outside])


@every
def test_dense_values_are_as_good_as_the_end(method):
    times = np.linspace(0, 10, 10_001)
    found = solve(method, OSCILLATOR, (0, 10), [0, 1, 0])(times)
    assert np.abs(found[:, :2] - np.column_stack([np.sin(times), np.cos(times)])).max() < 1e-8


@methods("gwrm", "dop853", "gwrm-sir", "rk4", SCIPY)
def test_the_end_state_does_not_depend_on_the_sampling(method):
    def end(samples):
        if method == SCIPY:
            times = np.linspace(0, 10, samples)
            return solve_ivp(OSCILLATOR.rhs, (0, 10), [0, 1, 0], gw.GWRMSolver, times).y[:, -1]
        result = gw.ensemble(ROOT_OR_POLE, 10, members=1, samples=samples, method=spelled(method))
        return result["state"][0, -1]

    assert_array_equal(end(2), end(10_001))


@every
def test_any_kind_of_start_array_gives_the_same_and_is_left_alone(method):
    frozen = np.array([1.0, 2, 3])
    frozen.flags.writeable = False
    expected = solve(method, OSCILLATOR, (0, 0.5), [1.0, 2.0, 3.0]).final
    strided = np.array([1.0, 9, 2, 9, 3])[::2]
    for start in (np.array([1, 2, 3]), np.float32([1, 2, 3]), strided, frozen, frozen.copy()):
        assert_array_equal(solve(method, OSCILLATOR, (0, 0.5), start).final, expected)
        assert start.tolist() == [1, 2, 3]


@every
def test_a_late_start_loses_no_digits(method):
    solution = solve(method, scalar("-y"), (1.7e9, 1.7e9 + 1), [1])
    assert solution.final == pytest.approx([1 / math.e], abs=TOLERANCE)
    assert solution(1.7e9 + 0.25) == pytest.approx([math.exp(-0.25)], abs=10 * TOLERANCE)


@every
def test_slopes_that_are_zero_or_start_so(method):
    assert solve(method, scalar("0"), (0, 1), [0.3])([0.4, 1]).tolist() == [[0.3], [0.3]]
    assert solve(method, scalar("0"), (0, 1), [0]).final.tolist() == [0]
    assert solve(method, scalar("t^30"), (0, 1), [0]).final == pytest.approx([1 / 31], abs=1e-9)


@adaptive
def test_variables_that_stay_zero(method):
    solution = solve(method, gw.load_model("lorenz63"), (0, 3), [0, 0, 1])
    assert solution.final.tolist() == [0, 0, pytest.approx(math.exp(-8), abs=TOLERANCE)]


@adaptive
def test_variables_of_very_different_sizes(method):
    model, start = linear(np.diag([-0.001, -1, 0])), [1e12, 1e-12, 0]
    solution = solve(method, model, (0, 20), start, atol=[1, 1e-32, 1])
    assert_allclose(solution.final, np.exp([-0.02, -20, 0]) * start, rtol=1e-8)


@every
def test_the_model_is_never_evaluated_outside_the_span(method):
    assert solve(method, scalar("1/t"), (1, 2), [0]).final == pytest.approx([math.log(2)], 1e-9)
    for span, area in [((1, 2), 4 / 3), ((2, 1), -4 / 3)]:
        solution = solve(method, scalar("sqrt(t - 1) + sqrt(2 - t)"), span, [0])
        assert solution.final == pytest.approx([area], abs=1e-8 if method in ADAPTIVE else 1e-5)


@every
def test_a_jump_at_a_breakpoint(method):
    solution = solve(method, scalar("1 if t < 1 else -1"), (0, 2), [0], breakpoints=[1])
    assert abs(solution.final[0]) < (1e-14 if method in ADAPTIVE else 1e-11)


@adaptive
@pytest.mark.parametrize("first", [0, 0.123, -0.77])
def test_a_jump_with_no_breakpoint(method, first):
    solution = solve(method, scalar("1 if t < 1 else -1"), (first, 2), [first])
    assert abs(solution.final[0]) < 100 * TOLERANCE


@every
def test_a_narrow_pulse_is_seen_with_max_step(method):
    model = scalar("exp(-((t - 5)/0.001)^2)")
    solution = solve(method, model, (0, 10), [0], max_step=2.5e-4 if method in FIXED else 0.005)
    assert solution.final == pytest.approx([0.00177245385], abs=1e-9)


@every
def test_sliding_along_a_jump_stays_near_zero_or_fails_in_bounded_work(method):
    try:
        solution = solve(method, scalar("-sign(y)"), (0, 3), [1])
    except gw.IntegrationError as error:
        solution = error.solution
        assert error.time > 1 - 1e-3
    assert abs(solution.final[0]) < (1e-6 if method in ADAPTIVE else 2e-3)
    steps = len(solution.sol.ts if method == SCIPY else solution.edges)
    assert steps <= 10**6


@kernels
def test_two_crossings_inside_one_interval(method):
    settings = {"method": spelled(method, max_step=3) if method in FIXED else method}
    settings |= {"events": ["(y - 4)*(y - 4.1)", "y = 4.1", "y = 4"]}
    solution = gw.solve(scalar("1"), (0, 300), [0], **settings)
    assert not ((solution.edges >= 4) & (solution.edges <= 4.1)).any()
    assert_allclose(np.concatenate([e.times for e in solution.events]), [4, 4.1, 4.1, 4], 1e-14)


def test_two_events_of_solve_ivp_inside_one_interval():
    events = [lambda t, y: y[0] - 4.1, lambda t, y: y[0] - 4]
    run = solve_ivp(lambda t, y: 1, (0, 300), [0], gw.GWRMSolver, events=events)
    assert not ((run.t >= 4) & (run.t <= 4.1)).any()
    assert_allclose(np.ravel(run.t_events), [4.1, 4], 1e-14)


@kernels
@pytest.mark.parametrize(
    "name",
    ["beta", "gamma", "lambda", "E", "I", "N", "S", "σ", "p", "s", "h", "rhs", "slope", "_1"],
)
def test_any_name_can_be_a_parameter(method, name):
    """The graph is that of LINEAR, so the kernel is shared: names never reach the code."""
    equations = {key: text.replace("a00", name) for key, text in LINEAR.equations.items()}
    model = gw.Model(equations, {name: 0} | dict.fromkeys(ENTRIES[1:], 0), [1, 0, 0])
    solution = gw.solve(model, (0, 1), parameters={name: -2}, method=method, events=f"t + {name}/4")
    assert solution.final[0] == pytest.approx(math.exp(-2), rel=1e-4)
    assert solution.events[0].times == pytest.approx([0.5])


@adaptive
def test_random_linear_systems_against_the_matrix_exponential(method):
    """Within 10 tolerances at every time, relative to the largest that the flow magnifies."""
    random = np.random.default_rng(20)
    for _ in range(15 if method == SCIPY else 60):
        matrix = random.normal(size=(3, 3)) * 10 ** random.uniform(-1, 0.5)
        if method != "dop853" and random.random() < 0.3:
            matrix[0] -= [10 ** random.uniform(2, 6), 0, 0]
        start, tolerance = random.normal(size=3), 10 ** -random.uniform(6, 10)
        times = np.linspace(0, random.uniform(0.1, 4), 13)
        step = expm(matrix * times[1])
        flows = np.array([np.linalg.matrix_power(step, k) for k in range(len(times))])
        found = solve(method, linear(matrix), times[[0, -1]], start, tolerance=tolerance)(times)
        scale = np.linalg.norm(flows, 2, axis=(1, 2)).max() * (1 + np.abs(start).max())
        assert np.abs(found - flows @ start).max() < 10 * tolerance * scale
