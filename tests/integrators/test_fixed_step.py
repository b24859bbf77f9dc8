"""Every method with a fixed step, and what is special to the implicit ones."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gwrm_hpc as gw
from gwrm_hpc.integrators.catalogue import method_class
from gwrm_hpc.integrators.status import Status

FIXED = ["rk4", "trapezoid", "lobatto3c"]
IMPLICIT = FIXED[1:]

LORENZ84_AT_20 = (1.7789862295320371, 0.482557689541707, -0.1653282900156586)
STEPS = (0.1, 0.05, 0.02, 0.01, 0.005)
ERRORS = {  # from an independent script
    "rk4": (1.311, 0.1519, 4.801e-3, 2.846e-4, 1.721e-5),
    "trapezoid": (1.12, 0.634, 0.796, 0.208, 8.03e-2),
    "lobatto3c": (0.577, 4.83e-2, 1.34e-3, 8.64e-5, 5.49e-6),
}

# One model, and so one kernel, for many cases.
FAMILY = gw.Model(
    {
        "x": "v + square*x^2 + root*(1 - sqrt(abs(x)))",
        "v": "k*(rest - x) - drag*v + force*cos(t)*x",
    },
    dict.fromkeys(["square", "root", "k", "rest", "drag", "force"], 0.0),
    [1.0, 0.0],
)


@pytest.mark.parametrize("name", FIXED)
def test_converges_at_its_declared_order_on_and_between_steps(name):
    model = FAMILY.with_values({"square": -0.5, "k": 2.0, "drag": 0.3, "force": 1.0})
    times = np.linspace(0, 3, 200)
    exact = solve_ivp(model.rhs, (0, 3), model.start, "DOP853", times, rtol=1e-13, atol=1e-13).y.T
    steps = [0.05, 0.025, 0.0125]
    runs = [gw.solve(model, (0, 3), method=f"{name}:step={step}") for step in steps]
    for errors in (
        [abs(run.final - exact[-1]).max() for run in runs],
        [abs(run(times) - exact).max() for run in runs],
    ):
        assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(
            method_class(name)._order, abs=0.3
        )


@pytest.mark.parametrize("name", FIXED)
def test_errors_on_the_papers_case(name):
    runs = [
        gw.ensemble(time=20, members=1, perturbation=0, method=f"{name}:step={step}")
        for step in STEPS
    ]
    errors = [abs(run["final"][0] - LORENZ84_AT_20).max() for run in runs]
    np.testing.assert_allclose(errors, ERRORS[name], rtol=0.02)


@pytest.mark.parametrize("name", IMPLICIT)
def test_a_member_does_not_depend_on_its_neighbours(name):
    starts = np.random.default_rng(1).normal(size=(11, 3)) * np.geomspace(0.1, 30, 11)[:, None]
    starts[4] = 1e160
    method = f"{name}:step=0.05"
    together = gw.ensemble(time=2, starts=starts, method=method)
    apart = [gw.ensemble(time=2, starts=[start], method=method) for start in starts]
    assert together["status"][4] and not together["status"][:4].any()
    np.testing.assert_array_equal(together["final"], [run["final"][0] for run in apart])
    np.testing.assert_array_equal(together["work"], sum(run["work"] for run in apart))


@pytest.mark.parametrize(
    ("name", "growth"),
    [
        ("trapezoid", lambda z: (1 + z / 2) / (1 - z / 2)),
        ("lobatto3c", lambda z: (1 + z / 4) / (1 - 3 * z / 4 + z**2 / 4 - z**3 / 24)),
    ],
)
def test_a_stiff_decay_follows_the_stability_function(name, growth):
    run = gw.solve(FAMILY, (0, 3), [0, 1], {"drag": 1e3}, f"{name}:step=1")
    assert run.final[1] == pytest.approx(growth(-1e3) ** 3, rel=1e-9)


@pytest.mark.parametrize("name", IMPLICIT)
def test_goes_on_when_a_variable_is_only_rounding(name):
    values = {"k": 3.0, "rest": 0.7, "drag": 1.0}
    run = gw.solve(FAMILY, (0, 200), parameters=values, method=f"{name}:step=0.1")
    np.testing.assert_allclose(run.final, [0.7, 0], atol=1e-13)
    assert run.work.factorisations < 1.1 * run.work.intervals


@pytest.mark.parametrize("name", IMPLICIT)
def test_leaves_a_point_of_infinite_slope(name):
    run = gw.solve(FAMILY, (0, 2 * math.log(2) - 1), [0, 0], {"root": 1.0}, f"{name}:step=1e-3")
    assert run.final[0] == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("name", IMPLICIT)
@pytest.mark.parametrize("step", [0.1, 0.03, 0.01, 0.0007])
def test_does_not_step_over_a_blow_up(name, step):
    with pytest.raises(gw.IntegrationError, match=Status.NOT_CONVERGED.explanation) as failure:
        gw.solve(FAMILY, (0, 2), parameters={"square": 1.0}, method=f"{name}:step={step}")
    assert failure.value.time == pytest.approx(1, abs=3 * step)


def test_lobatto_crosses_robertsons_transient_in_long_steps():
    model = gw.Model(
        {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
        start=[1, 0, 0],
    )
    exact = solve_ivp(model.rhs, (0, 40), model.start, "LSODA", rtol=1e-9, atol=1e-14).y[:, -1]
    run = gw.solve(model, (0, 40), method="lobatto3c:step=0.5")
    np.testing.assert_allclose(run.final, exact, rtol=1e-4)


def test_a_matrix_too_large_is_refused():
    with pytest.raises(gw.InputError, match="2,100 rows"):
        gw.solve("lorenz96:n=700", (0, 1), method="lobatto3c")


@pytest.mark.parametrize("name", IMPLICIT)
def test_lyapunov_exponents_of_a_fixed_point(name):
    model = gw.Model({"x": "-x + 50*y", "y": "-2*y"}, start=[0, 0])
    result = gw.lyapunov(model, time=5, transient=30, members=1, method=name)
    np.testing.assert_allclose(result["lyapunov"][0], [-1, -2], atol=1e-4)
