"""What the sweeps cost, and that their series means what the tolerance says."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial

import gwrm_hpc as gw
from gwrm_hpc.integrators.gauss import rule
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.integrators.radau import radau

CIRCLE = gw.Model({"x": "v", "v": "-x"}, start={"x": 1, "v": 0})


@pytest.mark.parametrize("order", [2, 5, 8, 21])
def test_the_gauss_rule_integrates_a_polynomial_exactly(order):
    matrices = rule(order)
    solution = Chebyshev(np.random.default_rng(order).normal(size=order + 1), domain=[0, 1])
    slopes = solution.deriv()(matrices.fractions)
    even, odd = ((slopes + sign * slopes[::-1])[: matrices.pairs] for sign in (1, -1))
    middle = (solution(0) + solution(1)) / 2
    values = middle + matrices.from_odd @ odd + matrices.from_even @ even
    assert matrices.weights @ even == pytest.approx(solution(1) - solution(0), abs=1e-11)
    np.testing.assert_allclose(values, solution(matrices.fractions[: matrices.pairs]), atol=1e-11)


@pytest.mark.parametrize("order", [3, 4, 8, 21])
def test_the_next_first_guess_continues_a_cubic_exactly(order):
    matrices, cubic = rule(order), Polynomial([0.3, -1.0, 2.0, 5.0])  # about the interval's end
    falls = cubic.deriv()(0) - cubic.deriv()(-matrices.fractions[:2])
    np.testing.assert_allclose(matrices.bends @ (2 * falls), [2, 5], rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_time_does_not_matter(unit):
    decay = gw.Model({"y": "-k*y"}, parameters={"k": 1 / unit}, start={"y": 1})
    assert gw.solve(decay, (0, 5 * unit)).final[0] == pytest.approx(np.exp(-5), abs=1e-9)
    member = gw.ensemble(decay, 5 * unit, starts=[[1]], samples=2)
    assert member["final"][0, 0] == pytest.approx(np.exp(-5), abs=1e-9)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_radau_rule_damps_as_pades_approximation_does(order):
    from scipy.interpolate import pade
    from scipy.special import factorial

    above, below = pade(1 / factorial(np.arange(2 * order)), order)
    for z in (-0.5, -7.0, -300.0):
        rises = np.linalg.solve(radau(order).derivative - z * np.eye(order), np.full(order, z))
        assert 1 + rises[-1] == pytest.approx(above(z) / below(z), rel=1e-7)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7, 1e-10, 1e-12, 1e-14])
def test_the_whole_series_is_within_the_tolerance(tolerance):
    solution = gw.solve(CIRCLE, (0, 10), method=gw.Gwrm(rtol=tolerance, atol=tolerance))
    times = np.linspace(0, 10, 2001)
    error = np.abs(solution(times)[:, 0] - np.cos(times)).max()
    assert tolerance / 1e4 < error < 2 * tolerance


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7, 1e-10, 1e-12, 1e-14])
def test_a_members_samples_are_within_the_tolerance(tolerance):
    method = gw.Gwrm(rtol=tolerance, atol=tolerance)
    run = gw.ensemble(CIRCLE, 10, starts=[[1, 0]], samples=2001, method=method)
    error = np.abs(run["state"][0, :, 0] - np.cos(run["time"])).max()
    assert tolerance / 1e4 < error < 2 * tolerance


@pytest.mark.parametrize(
    ("model", "time", "most_calls"),
    [("lorenz84", 50, 30_000), ("lorenz63", 20, 34_000), ("rossler", 100, 38_000)],
)
def test_work_at_the_default_tolerance(model, time, most_calls):
    member = Work(*gw.ensemble(model, time, members=1, perturbation=0, samples=2)["work"])
    alone = gw.solve(model, (0, time)).work
    assert member.rhs_calls < most_calls
    assert alone.rhs_calls < 1.7 * most_calls  # all variables at once take more sweeps
    assert all(work.rejections < 0.2 * work.intervals for work in (member, alone))


def test_a_high_order_is_no_less_accurate():
    solution = gw.solve(CIRCLE, (0, 50), method="gwrm:order=32")
    assert solution.final[0] == pytest.approx(np.cos(50), abs=1e-8)
    assert solution.work.intervals < 30


def test_every_part_of_a_model_too_long_for_one_function_is_evaluated():
    model = gw.Model(
        {f"x{k}": f"cos({k}*t/50)" for k in range(1, 151)},
        start={f"x{k}": 0 for k in range(1, 151)},
    )
    rates = np.arange(1, 151) / 50
    np.testing.assert_allclose(gw.solve(model, (0, 2)).final, np.sin(2 * rates) / rates, atol=1e-9)
