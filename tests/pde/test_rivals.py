"""The finite-difference methods reach their orders, so a race against them is fair."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

import gwrm_hpc as gw
from gwrm_hpc.integrators.pde.differences import DifferenceSolver
from gwrm_hpc.integrators.pde.method import parse_pde_method
from gwrm_hpc.models.pde.loading import load_pde_model
from gwrm_hpc.studies.pde import problem_of
from tests.pde import exact

METHODS = ("rk4", "crank-nicolson")
DRIVEN = gw.PdeModel(
    {"u": "dxx(u)/10"},
    start={"u": "exp(-x)*cos(x)"},
    domain=(0, 1),
    boundary={"left": "u = cos(t/5)", "right": "dx(u) + u = sin(t/5 - 1)/e"},
)
RING = gw.PdeModel(
    {"u": "dxx(u)/50 - 2*t*dx(u)"},
    start={"u": "sin(x + 1)"},
    domain=(0, 2 * pi),
    boundary="periodic",
)


def error(model, function, method):
    solver = DifferenceSolver(problem_of(load_pde_model(model), (0, 0.7)), parse_pde_method(method))
    return np.abs(solver.run()[0] - function(0.7, solver.x)).max()


def wave(t, x):
    return exact.wave(t, x)[..., 0]


def ring(t, x):
    return exp(-t / 50) * sin(x + 1 - t * t)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "function", "order"),
    [
        ("smooth-burgers", exact.smooth_burgers, 2),
        ("smooth-burgers", exact.smooth_burgers, 4),
        ("wave", wave, 2),
        (DRIVEN, lambda t, x: exp(-x) * cos(t / 5 - x), 2),
        (RING, ring, 8),
    ],
    ids=["burgers-2", "burgers-4", "wave", "robin", "ring"],
)
def test_order_in_space(method, model, function, order):
    cells = 15 if order == 8 else 61
    coarse, fine = (
        error(model, function, f"{method}:order={order},cells={count},step=2e-5")
        for count in (cells, 2 * cells)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1 * order)


@pytest.mark.parametrize(
    ("method", "model", "function", "order"),
    [
        ("rk4:order=8,cells=40", RING, ring, 4),
        ("crank-nicolson:order=8,cells=40", RING, ring, 2),
        ("crank-nicolson:order=4,cells=400", "smooth-burgers", exact.smooth_burgers, 2),
    ],
)
def test_order_in_time(method, model, function, order):
    coarse, fine = (error(model, function, f"{method},step={0.7 / n}") for n in (10, 20))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_rk4_has_the_textbook_stability_limit():
    limit = 2.785 / (4 * 0.1 * 200**2)
    method = "rk4:cells=200,step={}".format
    assert error("smooth-burgers", exact.smooth_burgers, method(0.99 * limit)) < 1e-4
    with pytest.raises(gw.IntegrationError, match="blew up"):
        error("smooth-burgers", exact.smooth_burgers, method(1.02 * limit))


def test_a_nonlinear_condition_is_refused():
    ends = {"left": "u = 0", "right": "dx(u) = -u^4"}
    model = gw.PdeModel({"u": "dxx(u)/10"}, start={"u": 0}, domain=(0, 1), boundary=ends)
    with pytest.raises(gw.InputError, match=r"'dx\(u\) = -u\^4' is not"):
        error(model, None, "rk4:cells=10,step=0.01")
