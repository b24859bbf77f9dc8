import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gwrm_hpc.chebyshev.basis import gauss_nodes, values_to_coefficients
from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.errors import InputError

PI = np.pi


def fit(edges, *functions, degree=18, names=None):
    edges, nodes = np.asarray(edges, dtype=float), gauss_nodes(degree)
    times = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    values = np.stack([function(times) for function in functions], axis=1)
    return PiecewiseSeries(edges, values @ values_to_coefficients(nodes).T, names)


@pytest.fixture(params=[1, -1], ids=["forward", "backward"])
def heading(request):
    return request.param


@pytest.fixture
def wave(heading):
    return fit([0, 1, 2.5, 4, 7, 10][::heading], np.sin, np.cos, names=["s", "c"])


def test_times_in_any_order(wave):
    times = np.array([10, 0, 2.5, 2.5, 7.3, 0.1])
    assert_allclose(wave(times), np.stack([np.sin(times), np.cos(times)], axis=1), atol=1e-14)
    assert wave(1.5).shape == (2,)
    assert wave([]).shape == (0, 2)


def test_more_times_than_one_batch(wave):
    times = np.linspace(0, 10, 30_001)
    assert_allclose(wave(times)[:, 0], np.sin(times), atol=1e-14)


@pytest.mark.parametrize("time", [-1e-9, 10.001, np.nan, [1, np.inf], 1j, "1"])
def test_bad_times_are_refused(wave, time):
    with pytest.raises(InputError, match="time"):
        wave(time)


def test_large_times_lose_nothing():
    origin, width = 1.7e9, 3 * 2.0**-22  # the midpoint is not a double
    line = PiecewiseSeries([origin, origin + width], [[[1.5, 1.5]]])
    assert_allclose(line(origin + 2.0**-22 * np.arange(4))[:, 0], [0, 1, 2, 3], atol=1e-15)


def test_span_of_no_length():
    point = PiecewiseSeries([3, 3], [[[0.1], [7.0]]])
    assert point(3).tolist() == [0.1, 7.0]
    assert point.integral().tolist() == [0, 0]
    assert point.roots(1, level=7).tolist() == [3]
    assert point.extrema(0).times.size == 0
    with pytest.raises(InputError, match="no derivative"):
        point.derivative()


def test_calculus(wave, heading):
    first, last = wave.span
    assert (first, last) == (0, 10)[::heading]
    assert_allclose(wave.derivative()(3.0), [np.cos(3), -np.sin(3)], atol=1e-12)
    assert_allclose(wave.derivative(2)(3.0), -wave(3.0), atol=1e-11)
    assert_array_equal(wave.derivative(10**9)(3.0), [0, 0])
    assert_allclose(wave.antiderivative()(5.0)[1], np.sin(5) - np.sin(first))
    assert_allclose(wave.integral()[1], np.sin(last) - np.sin(first))
    for a, b in [(0.5, 8), (8, 0.5), (5, 6)]:
        assert_allclose(wave.integral(a, b)[1], np.sin(b) - np.sin(a))


def test_integral_of_a_small_tail():
    decay = fit(np.arange(61), lambda t: np.exp(-t))
    assert_allclose(decay.integral(50, 60), np.exp(-50) - np.exp(-60), rtol=1e-12)


def test_roots_come_in_the_order_of_travel(wave, heading):
    assert_allclose(wave.roots("s"), (PI * np.arange(4))[::heading], atol=1e-14)
    assert_allclose(wave.roots("s", direction=heading), [0, 2 * PI][::heading], atol=1e-14)
    assert_allclose(wave.roots(1, 0.5, -heading), [PI / 3, 7 * PI / 3][::heading])
    assert wave.roots("c", level=2).size == 0


def test_two_close_roots_in_one_piece():
    series = fit([0, 10], lambda t: (t - 4) * (t - 4.0001), degree=2)
    assert_allclose(series.roots(0), [4, 4.0001], atol=1e-9)


def test_a_touch_counts_once_and_has_no_direction():
    series = fit([0, 1], lambda t: (t - 0.3) ** 2, degree=2)
    assert_allclose(series.roots(0), [0.3], atol=1e-7)
    assert series.roots(0, direction=1).size == series.roots(0, direction=-1).size == 0


@pytest.mark.parametrize("jump", [0, 1e-16, -1e-16, 1e-9, -1e-9])
def test_a_root_on_an_edge_counts_once(jump):
    line = PiecewiseSeries([0, 1, 2], [[[-0.5 - jump, 0.5]], [[0.5 + jump, 0.5]]])
    assert line.roots(0).tolist() == line.roots(0, direction=1).tolist() == [1]


def test_a_true_jump_hides_no_root():
    sawtooth = PiecewiseSeries([0, 1, 2], [[[0, 1]], [[0, 1]]])
    assert_allclose(sawtooth.roots(0), [0.5, 1, 1.5])


def test_roots_of_many_pieces():
    series = fit(np.linspace(0.1, 20_000, 20_001), np.sin, degree=12)
    assert_allclose(series.roots(0), PI * np.arange(1, 6367), rtol=1e-13)


@given(st.sets(st.integers(0, 40), min_size=1, max_size=6), st.sets(st.integers(1, 39)))
def test_roots_of_random_polynomials(zeros, cuts):
    zeros = np.array(sorted(zeros)) / 40
    edges = np.array([-1, *sorted(cuts), 41]) / 40
    series = fit(edges, lambda t: np.prod(t[..., None] - zeros, axis=-1), degree=6)
    assert_allclose(series.roots(0), zeros, atol=1e-8)


def test_extrema(wave, heading):
    times, values, is_maximum = wave.extrema("c")
    assert_allclose(times, (PI * np.arange(1, 4))[::heading])
    assert_allclose(values, [-1, 1, -1])
    assert is_maximum.tolist() == [False, True, False]


def test_a_corner_is_an_extremum_and_rounding_is_not():
    series = fit([0, 1, 2], lambda t: 1 - abs(t - 1), lambda t: 0.1 + 0 * t)
    assert series.extrema(0).times.tolist() == [1]
    assert series.extrema(1).times.size == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda wave: wave.roots("S"), "did you mean 's'"),
        (lambda wave: wave.roots(2), "variable must be at most 1"),
        (lambda wave: wave.roots(0, direction=2), "direction"),
        (lambda wave: wave.integral(0, 11), "outside the span"),
        (lambda wave: PiecewiseSeries([0, 2, 1], np.ones((2, 1, 1))), "rise or fall"),
        (lambda wave: PiecewiseSeries([0, 1], np.ones((2, 1, 1))), "k pieces"),
    ],
)
def test_bad_arguments(wave, call, message):
    with pytest.raises(InputError, match=message):
        call(wave)
