import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import gwrm_hpc as gw
from gwrm_hpc.studies import recording

# Lorenz 84 in 128-bit arithmetic
EXACT = {
    2: [1.0813975867514223, 1.5004705318127476, 0.026073335342968813],
    20: [1.7789862295320371, 0.482557689541707, -0.1653282900156586],
    50: [0.931367980820334, -0.9325506082025069, 1.5893460644031567],
}
OSCILLATOR = gw.Model({"x": "v", "v": "-x"}, start=[0, 1])
TIGHT = "gwrm:rtol=1e-12,atol=1e-12"


def error_at(time, method):
    return np.abs(gw.solve("lorenz84", (0, time), method=method).final - EXACT[time]).max()


@pytest.mark.parametrize(("time", "goal"), [(2, 1e-11), (50, 1e-8)])
def test_the_error_falls_with_the_tolerance(time, goal):
    errors = [error_at(time, gw.Gwrm(rtol=tol, atol=tol)) for tol in (1e-5, 1e-8, 1e-11, 1e-14)]
    assert errors[0] > 30 * errors[1]
    assert errors[1] > 30 * errors[2] or errors[2] < goal / 100
    assert errors[3] < goal


def test_the_error_falls_geometrically_with_the_order():
    """On the same intervals. The tolerance falls too, since it also ends the iteration."""
    errors = []
    for order in (2, 3, 4, 5):
        tolerance = 5 * 10**-order
        method = gw.Gwrm(order=order, rtol=tolerance, atol=tolerance, max_step=1 / 16)
        solution = gw.solve("lorenz84", (0, 2), method=method)
        assert solution.work.intervals <= 35
        errors.append(np.abs(solution.final - EXACT[2]).max())
    assert (np.diff(np.log10(errors)) < -1.5).all()


@pytest.mark.parametrize(
    ("step", "error"),
    [(0.1, 1.311), (0.05, 0.1519), (0.02, 4.801e-3), (0.01, 2.846e-4), (0.005, 1.721e-5)],
)
def test_rk4_has_the_errors_of_an_independent_one(step, error):
    assert error_at(20, gw.Rk4(step=step)) == pytest.approx(error, rel=0.02)


@pytest.fixture(scope="module", params=[1, -1], ids=["forward", "backward"])
def sine(request):
    return gw.solve(OSCILLATOR, (0, 10 * request.param), method=TIGHT)


def test_values(sine):
    times = np.linspace(*sine.span, 301)
    assert_allclose(sine(times), np.column_stack([np.sin(times), np.cos(times)]), atol=1e-11)
    assert sine(times[7]).shape == (2,)
    assert sine([]).shape == (0, 2)
    assert_array_equal(sine(sine.span), [[0, 1], sine.final])


def test_calculus(sine):
    times, end = np.linspace(*sine.span, 301), sine.span[1]
    assert_allclose(sine.derivative()(times)[:, 0], np.cos(times), atol=1e-9)
    assert_allclose(sine.derivative(2)(times)[:, 0], -np.sin(times), atol=1e-6)
    assert_allclose(sine.antiderivative()(times)[:, 0], 1 - np.cos(times), atol=1e-11)
    assert_allclose(sine.integral(), [1 - np.cos(end), np.sin(end)], atol=1e-11)
    assert sine.integral(end / 2, end / 5)[1] == pytest.approx(np.sin(end / 5) - np.sin(end / 2))


def test_roots_and_extrema(sine):
    quarter_turns = np.sign(sine.span[1]) * np.pi / 2 * np.array([1, 3, 5])
    assert_allclose(sine.roots("v"), quarter_turns, atol=1e-11)
    assert_allclose(sine.roots("v", direction=1), quarter_turns[1:2], atol=1e-11)
    times, values, is_maximum = sine.extrema("x")
    assert_allclose(times, quarter_turns, atol=1e-9)
    assert_allclose(values, np.sin(quarter_turns), atol=1e-11)
    assert_array_equal(is_maximum, values > 0)


def test_a_solution_survives_a_file_and_a_pickle(sine, tmp_path):
    path = sine.save(tmp_path / "sine.h5")
    times = np.linspace(*sine.span, 50)
    for again in (gw.open(path), pickle.loads(pickle.dumps(sine))):
        assert isinstance(again, gw.Solution)
        assert_array_equal(again(times), sine(times))
        assert (again.work, again.variables, again.status) == (sine.work, ("x", "v"), 0)
        assert again.configuration == sine.configuration
    with xarray.open_dataset(path) as dataset:
        assert dataset["series"].dims == ("interval", "variable", "mode")
    with pytest.raises(gw.InputError, match="already exists"):
        sine.save(path)


def test_a_long_solution_is_whole_and_begins_as_an_ensemble_s_base_run():
    solution = gw.solve("lorenz84", (0, 2000))
    assert solution.work.intervals == len(solution.edges) - 1 > 5000
    left = solution.coefficients[:-1].sum(axis=2)
    assert_allclose(left, solution(solution.edges[1:-1]), atol=1e-12)
    run = gw.ensemble("lorenz84", time=20, members=1, samples=21)
    assert_allclose(solution(run["time"]), run["base"], atol=1e-8)


def test_a_run_is_not_touched_by_those_before_after_or_beside_it():
    def run(end):
        return gw.solve("lorenz84", (0, end), parameters={"F": 8 + end / 1000})

    ends = [1, 300, 2, 50] * 10
    first = [run(end) for end in ends]
    copies = [(solution.coefficients.copy(), solution.final.copy()) for solution in first]
    with pytest.raises(gw.IntegrationError):
        gw.solve("lorenz84", (0, 1), start=[1e300] * 3)
    gw.solve("lorenz84", (0, 100), events=gw.Event("t = 1", terminal=True))
    with ThreadPoolExecutor(4) as pool:
        again = list(pool.map(run, ends[::-1]))[::-1]
    for solutions in (first, again):
        np.testing.assert_equal([(each.coefficients, each.final) for each in solutions], copies)
    assert [each.work for each in again] == [each.work for each in first]


def test_arguments_override_the_model_and_are_recorded():
    gw.solve("lorenz84", (0, 1))  # whose frames serve again, and must leave no trace in the zeros
    solution = gw.solve("lorenz84", (0, 1), {"Y": 0, "Z": 0}, {"G": 0, "F": 2})
    assert_allclose(solution.final, [2 - 1.04 * np.exp(-0.25), 0, 0], rtol=1e-9)
    assert solution.configuration["model"]["start"] == [0.96, 0, 0]


@pytest.mark.parametrize("span", [(0, 3), (3, 0)])
def test_breakpoints_become_edges(span):
    close = np.nextafter(1, 2)
    solution = gw.solve(OSCILLATOR, span, breakpoints=[2.5, 1, -7, 1, close, 3, 0, 99])
    assert {1, close, 2.5} <= set(solution.edges)
    assert solution.span == span
    assert solution.work.intervals == len(solution.edges) - 1
    assert solution.final[0] == pytest.approx(np.sin(span[1] - span[0]), abs=1e-8)


def test_the_step_budget_has_its_own_status_and_keeps_the_solution(tmp_path):
    with pytest.raises(gw.IntegrationError, match="max_steps") as caught:
        gw.solve(OSCILLATOR, (0, 1e6), method="gwrm:max_steps=20")
    error = pickle.loads(pickle.dumps(caught.value))
    for so_far in (error.solution, gw.open(error.solution.save(tmp_path / "part.h5"))):
        assert (so_far.status, so_far.span) == (3, (0, error.time))
        assert so_far.final[0] == pytest.approx(np.sin(error.time), abs=1e-8)


def test_a_series_too_large_for_memory(monkeypatch):
    with pytest.raises(gw.InputError, match=r"needs .* TB of memory"):
        gw.solve("lorenz84", (0, 100), method="rk4:step=1e-9")
    monkeypatch.setattr(recording, "SURELY_FITS", 0)
    monkeypatch.setattr(recording, "free_memory", lambda: 2**20)
    with pytest.raises(gw.IntegrationError, match="memory") as caught:
        gw.solve(OSCILLATOR, (0, 1e6))
    assert 2**18 < caught.value.solution.coefficients.nbytes < 2**20


def test_an_edited_equation_changes_the_next_run(tmp_path):
    for sign in (1, -1):
        (tmp_path / "m.toml").write_text(f'[equations]\nx = "v"\nv = "{"-" * (sign > 0)}x"\n')
        final = gw.solve(tmp_path / "m.toml", (0, 1), [0, 1]).final
        assert final[0] == pytest.approx(np.sin(1) if sign > 0 else np.sinh(1))


def test_an_edited_helper_or_constant_changes_the_next_run(gwrm_child, tmp_path):
    """Each run is a new process, and all share one kernel cache."""
    script = "from helper import rate\nC = 1\nstart = [1.0]\ndef f(t, y): return -C * rate() * y\n"
    files = {"mine.py": script, "helper.py": "def rate(): return 1\n"}
    edits = [("mine.py", "", "", 1), ("helper.py", "1", "2", 2), ("mine.py", "C = 1", "C = 3", 6)]
    for name, old, new, decay in edits:
        files[name] = files[name].replace(old, new)
        for each, text in files.items():
            (tmp_path / each).write_text(text)
        gwrm_child("solve", "--model", "mine.py:f", "--time", 1, "-o", "y.h5", "--force")
        assert gw.open(tmp_path / "y.h5").final[0] == pytest.approx(np.exp(-decay), rel=1e-6)
