import math

import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose, assert_array_equal

import gwrm_hpc as gw

OSCILLATOR = gw.Model({"x": "v", "v": "-x"}, start=[0, 1])
# A line, a fall, a blow-up or a stiff decay, with one kernel
FAMILY = gw.Model(
    {"y": "a + b*y + c*y^2 + d*t"}, parameters=dict.fromkeys("abcd", 0.0), start=[0.0]
)
LINE = FAMILY.with_values({"a": 1})
TIGHT = "gwrm:rtol=1e-12,atol=1e-12"


def times_of(event, model=OSCILLATOR, span=(0, 10), **options):
    return gw.solve(model, span, events=event, **{"method": TIGHT, **options}).events[0].times


@pytest.mark.parametrize(
    ("event", "sixths"),
    [
        ("x - 0.5", [1, 5, 13, 17]),
        ("x = 0.5", [1, 5, 13, 17]),
        ("2*x == 1", [1, 5, 13, 17]),
        ("x > 0.5", [1, 13]),
        ("x <= 0.5", [5, 17]),
        ("not x > 0.5", [5, 17]),
        ("x > 0.5 and t > pi", [13]),
        ("x > 0.5 or x < -0.5", [1, 7, 13, 19]),
        ("-0.5 < x < 0.5", [5, 11, 17]),
        (gw.Event("x - 0.5", direction=1), [1, 13]),
        (gw.Event("x - 0.5", direction=-1), [5, 17]),
        (gw.Event("x > 0.5", direction=-1), [5, 17]),
        ("abs(x) - 0.5", [1, 5, 7, 11, 13, 17, 19]),
        ("sign(x - 0.5)", [1, 5, 13, 17]),
        ("x", [6, 12, 18]),  # the start is no event
        ("x - 2", []),
        ("x - x", []),
        (lambda t, y: y[0] - 0.5, [1, 5, 13, 17]),
        (lambda t, y: y[:1] - 0.5, [1, 5, 13, 17]),
        (lambda t, y: 0 if y[0] > 0.5 else 1, [1, 13]),
    ],
)
def test_forms(event, sixths):
    assert_allclose(times_of(event), np.array(sixths) * pi / 6, atol=1e-10)


def test_direction_is_that_of_travel():
    (found,) = gw.solve(OSCILLATOR, (0, -10), method=TIGHT, events="x = 0.5").events
    assert_allclose(found.times, np.array([-7, -11, -19]) * pi / 6, atol=1e-10)
    assert_array_equal(found.directions, [1, -1, 1])
    assert_allclose(found.states, np.column_stack([[0.5] * 3, np.cos(found.times)]), atol=1e-10)
    assert times_of(lambda t, y: t + 3, span=(0, -10)).tolist() == [-3]


def test_a_graze_is_two_crossings_and_a_near_miss_none():
    assert_allclose(times_of("x = cos(1e-4)", span=(0, 3)) - pi / 2, [-1e-4, 1e-4], atol=1e-7)
    assert len(times_of("x = 1 + 1e-9")) == 0


def test_a_flat_crossing_and_a_touch_are_each_found_once():
    assert times_of("(t - 1)^3").tolist() == [1]
    assert_allclose(times_of("(t - 1)^2"), [1], atol=1e-7)


def test_an_event_may_vary_faster_than_the_solution():
    assert_allclose(times_of("sin(300*y)", LINE), np.arange(1, 955) * pi / 300, atol=1e-12)


@pytest.mark.parametrize("method", ["gwrm", "rk4:step=0.25"])
def test_a_zero_on_an_edge_a_breakpoint_or_the_end_counts_once(method):
    found = times_of("sin(pi*y)", LINE, (0, 300), breakpoints=[1, 2, 7], method=method)
    assert_allclose(found, np.arange(1, 301), rtol=1e-14)


def test_events_leave_the_solution_as_it_is():
    plain, watched = gw.solve("lorenz84", (0, 200)), gw.solve("lorenz84", (0, 200), events="X = 1")
    assert_array_equal(plain.coefficients, watched.coefficients)
    assert_allclose(watched.events[0].times, plain.roots("X", 1), rtol=1e-13)


def test_a_terminal_event_stops_before_a_blow_up():
    events = ["y = 2", gw.Event("y = 10", terminal=True), "y = 10.01", "y = 10"]
    solution = gw.solve(FAMILY, (0, 2), [1], {"c": 1}, TIGHT, [0.25, 0.95], events)
    assert (solution.status, solution.stopped_by) == (0, 1)
    assert solution.span == (0, pytest.approx(0.9, abs=1e-11))
    assert solution.final == pytest.approx([10], abs=1e-12)
    assert [len(event.times) for event in solution.events] == [1, 1, 0, 1]
    times = np.linspace(0, 0.8999, 500)
    assert_allclose(solution(times)[:, 0], 1 / (1 - times), rtol=1e-10)


def test_a_terminal_event_saves_the_work_after_it():
    def crossing(t, y):
        return y[0]

    crossing.terminal, crossing.direction = 3, -1.0
    solution = gw.solve(OSCILLATOR, (0, 1e6), events=crossing)
    assert_allclose(solution.events[0].times, [pi, 3 * pi, 5 * pi], rtol=1e-8)
    assert solution.events[0].name == "crossing"
    assert solution.work.intervals == len(solution.edges) - 1
    assert solution.work.intervals + solution.work.rejections < 200


def test_a_restart_does_not_meet_its_own_event_again():
    time, state = 0.0, None
    for half_turns in range(1, 8):
        solution = gw.solve(OSCILLATOR, (time, 99), state, events=gw.Event("x", terminal=True))
        time, state = solution.span[1], solution.final
        assert time == pytest.approx(half_turns * pi, abs=1e-7)


@pytest.mark.parametrize("terminal", [False, True])
def test_events_of_a_stiff_run_are_found_once(terminal):
    """y follows t - 1e-6, after a first try with the cheap iteration."""
    events = ["t = 1e-6", gw.Event("y = 5", terminal=terminal)]
    solution = gw.solve(FAMILY, (0, 10), [0], {"b": -1e6, "d": 1e6}, events=events)
    assert [event.times for event in solution.events] == pytest.approx([1e-6, 5 + 1e-6], abs=1e-8)


def test_a_failed_run_keeps_its_events():
    with pytest.raises(gw.IntegrationError) as caught:
        gw.solve(FAMILY, (0, 2), [1], {"c": 1}, events="y = 4")
    assert_allclose(caught.value.solution.events[0].times, [0.75], rtol=1e-8)


@pytest.mark.parametrize("event", ["sqrt(3 - y) - 1", lambda t, y: math.sqrt(3 - y[0]) - 1])
def test_an_event_that_is_not_a_number_fails_the_run_unless_it_has_stopped(event):
    assert_allclose(times_of(gw.Event(event, terminal=True), LINE), [2])
    with pytest.raises(gw.IntegrationError, match="not a number") as caught:
        times_of(event, LINE)
    assert caught.value.time == pytest.approx(3)
    assert_allclose(caught.value.solution.events[0].times, [2])


@pytest.mark.parametrize(
    "event",
    [
        "y - 2*a",
        lambda t, y, a: y[0] - 2 * a,
        lambda t, y, b, a=7, other=2: y[0] - other * a,
        lambda t, y, *values: y[0] - 2 * values[0],
        lambda t, y, **values: y[0] - 2 * values["a"],
    ],
)
def test_an_event_sees_the_parameters(event):
    assert_allclose(times_of(event, LINE, parameters={"a": 3}), [2])


def test_events_are_stored(tmp_path):
    events = ["x > 2", gw.Event(lambda t, y: y[1], name="turn"), gw.Event("x", terminal=2)]
    solution = gw.solve(OSCILLATOR, (0, -10), events=events)
    again = gw.open(solution.save(tmp_path / "events.h5"))
    assert (again.stopped_by, again.message) == (2, "stopped by the event 'x'")
    np.testing.assert_equal(again.events, solution.events)
    assert [len(event.times) for event in again.events] == [0, 2, 2]


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("xx - 1", "in the event 'xx - 1': unknown name"),
        ("", "empty"),
        ("1 > 2", "constant"),
        ("x != 1", "one equation"),
        ("x = 0 and v > 0", "join only"),
        ("log(x - 1)", "not a number at the start"),
        (3, "text or a function"),
        (lambda t, y: y, "one real number"),
        (lambda t, y: y[0] > 1, "one real number"),
        (lambda t, y: None, "one real number"),
        (lambda y: y[0], r"g\(t, y\)"),
        (lambda t, y, k: y[0], "k is not a parameter"),
        ("sin(1e12*t)", "too often"),
    ],
)
def test_bad_event(event, cause):
    with pytest.raises(gw.InputError, match=cause):
        times_of(event)


@pytest.mark.parametrize("setting", [{"direction": 2}, {"terminal": -1}, {"terminal": "yes"}])
def test_bad_setting(setting):
    with pytest.raises(gw.InputError, match=next(iter(setting))):
        gw.Event("x", **setting)
