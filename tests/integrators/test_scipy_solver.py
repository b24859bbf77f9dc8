import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import j0, j1

import gwrm_hpc as gw


def run(function, span, start, **options):
    result = solve_ivp(function, span, start, gw.GWRMSolver, **options)
    assert result.success, result.message
    return result


class Counted:
    def __init__(self, function):
        self.function, self.calls, self.states = function, 0, 0

    def __call__(self, t, y, *args):
        self.calls += 1
        self.states += y.shape[1] if y.ndim == 2 else 1
        return self.function(t, y, *args)


def van_der_pol(t, y, mu):
    return [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]]


def van_der_pol_jacobian(t, y, mu):
    return [[0, 1], [-2 * mu * y[0] * y[1] - 1, mu * (1 - y[0] ** 2)]]


def robertson(t, y):
    slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-slow, slow - fast, fast]


@pytest.mark.parametrize("order", [None, 3, 13])
@pytest.mark.parametrize("end", [8, -8])
def test_a_function_that_cannot_be_traced(order, end):
    parabola = CubicSpline([-9, 0, 1, 9], [81, 0, 1, 81])

    def slope(t, y):
        return [-j1(t), parabola(t)]

    result = run(slope, (0, end), [1, 0], dense_output=True, order=order)
    times = np.linspace(0, end, 500)
    assert_allclose(result.sol(times), [j0(times), times**3 / 3], atol=1e-8)
    assert result.sol(end / 3).shape == (2,)


def test_the_error_follows_the_tolerance():
    exact, model = [1.0813975867514223, 1.5004705318127476, 0.026073335342968813], gw.load_model()
    for tolerance in (1e-3, 1e-6, 1e-9, 1e-12):
        result = run(model.rhs, (0, 2), model.start, rtol=tolerance, atol=tolerance)
        assert np.abs(result.y[:, -1] - exact).max() < tolerance


def test_events_and_args():
    def ground(t, y, gravity):
        return y[0]

    ground.terminal, ground.direction = True, -1
    events = [ground, lambda t, y, gravity: y[1]]
    result = run(lambda t, y, gravity: [y[1], -gravity], (0, 99), [0, 3], args=(2,), events=events)
    assert result.status == 1
    assert_allclose(np.ravel(result.t_events), [3, 1.5], rtol=1e-13)


@pytest.mark.parametrize("way", ["differences", "vectorized", "jac"])
def test_van_der_pol_with_honest_counts(way):
    function, jacobian = Counted(van_der_pol), Counted(van_der_pol_jacobian)
    options = {"vectorized": way == "vectorized", "jac": jacobian if way == "jac" else None}
    result = run(function, (0, 2000), [2, 0], args=(1000,), rtol=1e-7, atol=1e-9, **options)
    assert_allclose(result.y[:, -1], [1.706167732170469, -8.928097010248125e-4], rtol=1e-6)
    assert result.nfev == function.states < 15_000
    assert (function.calls < function.states) == (way == "vectorized")
    assert jacobian.calls == (result.njev if way == "jac" else 0)
    assert result.nlu >= result.njev > 0


@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
def test_robertson(rtol):
    result = run(robertson, (0, 1e11), [1, 0, 0], rtol=rtol, atol=[1e-14, 1e-20, 1e-14])
    exact = [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050]
    assert_allclose(result.y[:, -1], exact, rtol=max(rtol, 1e-6))
    assert result.nfev < 8000


def test_a_stiff_solution_is_right_between_the_nodes_too():
    result = run(lambda t, y: np.cos(t) - 1e8 * (y - np.sin(t)), (0, 50), [0], dense_output=True)
    times = np.linspace(0, 50, 5000)
    assert_allclose(result.sol(times)[0], np.sin(times), atol=1e-8)


def test_stiffness_that_ends_abruptly():
    def slope(t, y):
        return [1 - 1e12 * (y[0] - 1) * (t < 1), np.cos(t) * y[1]]

    assert_allclose(run(slope, (0, 10), [1, 1]).y[:, -1], [10, np.exp(np.sin(10))], rtol=1e-8)


@pytest.mark.parametrize("way", ["dense", "sparse", "function", "jac_sparsity"])
def test_the_heat_equation(way):
    size = 80 if way == "dense" else 1000
    matrix = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(size, size)) * size**2
    angle = np.pi / (size + 1)
    start = np.sin(angle * np.arange(1, size + 1))
    jac = {"dense": matrix.toarray, "sparse": matrix.copy, "function": lambda: lambda t, y: matrix}
    options = {"jac": jac[way]()} if way in jac else {way: matrix}
    result = run(lambda t, y: matrix @ y, (0, 0.3), start, **options)
    decay = np.exp(-0.3 * (2 * size * np.sin(angle / 2)) ** 2)
    assert_allclose(result.y[:, -1], decay * start, atol=1e-9)
    assert result.nfev < 5000


def test_a_function_may_spoil_its_argument_and_reuse_its_result():
    result = np.empty(1)

    def slope(t, y):
        result[:] = -1e4 * (y - 1)
        y[:] = np.nan
        return result

    assert run(slope, (0, 5), [3]).y[0, -1] == pytest.approx(1, abs=1e-9)


def test_an_exception_rejects_a_trial_and_is_raised_if_it_cannot_be_avoided():
    def slope(t, y):
        return -y[0] * math.sqrt(y[0])

    assert run(slope, (0, 100), [1], first_step=50).y[0, -1] == pytest.approx(1 / 2601, abs=1e-9)
    with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
        run(lambda t, y: math.sqrt(1 - t), (0, 2), [0])


def test_a_slow_start_is_not_taken_for_chatter():
    result = run(lambda t, y: t**-0.5, (0, 1), [0], rtol=1e-5, atol=1e-5)
    assert result.y[0, -1] == pytest.approx(2, abs=1e-4)


def test_max_step_and_first_step():
    steps = np.diff(run(lambda t, y: -y, (0, 2), [1], max_step=0.25, first_step=0.01).t)
    assert (steps[0], steps.max()) == pytest.approx((0.01, 0.25))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rtol": -1}, "rtol"),
        ({"atol": [1, 2, 3]}, "atol"),
        ({"max_step": 0}, "max_step"),
        ({"first_step": -1}, "first_step"),
        ({"order": 4}, "odd"),
        ({"jac": np.eye(3)}, "jac must have shape"),
        ({"fun": lambda t, y: 1.0}, "must return 2 real numbers"),
        ({"fun": lambda t, y: 1j * y}, "must return 2 real numbers"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(gw.InputError, match=cause):
        run(options.pop("fun", lambda t, y: -y), (0, 1), [1, 1], **options)


def test_an_unused_option_gets_a_warning():
    with pytest.warns(UserWarning, match="lband"):
        run(lambda t, y: -y, (0, 1), [1], lband=1)
