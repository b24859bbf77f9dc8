"""`gw.compare` on a model with a closed form, and its rivals."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gwrm_hpc as gw
from gwrm_hpc.integrators.catalogue import METHODS
from gwrm_hpc.studies.compare.contestant import Ending, Reference
from gwrm_hpc.studies.compare.entrants import entrants, suitable_methods
from gwrm_hpc.studies.compare.problem import Problem
from gwrm_hpc.studies.compare.sweep import sweep

RICCATI = gw.Model({"y": "y^2 - k*(y - cos(t))"}, {"k": 0}, [-1.0])  # y0 / (1 - y0 t) for k = 0
QUICK = {"repeats": 1, "time_limit": 30}


def rk4_by_hand(y, step, steps):
    for _ in range(steps):
        a = y**2
        b = (y + step / 2 * a) ** 2
        c = (y + step / 2 * b) ** 2
        y = y + step / 6 * (a + 2 * b + 2 * c + (y + step * c) ** 2)
    return y


def test_errors_and_work_are_those_of_the_closed_form():
    starts = np.array([[-1.0], [-2.0], [0.2]])
    result = gw.compare(RICCATI, 2, "rk4:step=0.1", starts=starts, **QUICK)
    errors = np.abs(rk4_by_hand(starts, 0.1, 20) - starts / (1 - 2 * starts))
    assert result["setting"].tolist() == ["rk4:step=0.1"]
    assert result["error"][0] == pytest.approx(np.median(errors), rel=1e-6)
    assert result["worst_error"][0] == pytest.approx(errors.max(), rel=1e-6)
    assert result["work"][0].tolist() == [20, 0, 0, 81, 0]
    assert 0 < result["reference_error"] < 1e-14


def test_samples_take_part_in_the_error():
    result = gw.compare(
        RICCATI, 2, gw.Rk4(step=0.25), members=2, perturbation=0, samples=9, **QUICK
    )
    errors = [abs(rk4_by_hand(-1.0, 0.25, k) + 1 / (1 + 0.25 * k)) for k in range(9)]
    assert max(errors) > 2 * errors[-1]
    assert result["error"][0] == pytest.approx(max(errors), rel=1e-6)


def test_a_sweep_shows_the_order_and_stops_past_the_wanted_error():
    result = gw.compare(RICCATI, 2, "rk4", error=1e-7, members=2, **QUICK)
    slope = np.polyfit(np.log(result["work"][-4:, 0]), np.log(result["error"][-4:]), 1)[0]
    assert slope == pytest.approx(-4, abs=0.15)
    assert np.count_nonzero(result["error"] <= 1e-10) == 2


@pytest.mark.parametrize("name", ["RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"])
def test_scipy_gives_what_solve_ivp_gives(name):
    method = f"scipy-{name}:rtol=1e-5,atol=1e-5"
    result = gw.compare(RICCATI, 2, method, members=9, perturbation=0, samples=5, **QUICK)
    times = np.linspace(0, 2, 5)
    jacobian = {"jac": lambda t, y: [2 * y]} if name in ("Radau", "BDF", "LSODA") else {}
    theirs = solve_ivp(RICCATI.rhs, (0, 2), [-1], name, times, rtol=1e-5, atol=1e-5, **jacobian)
    error = np.abs(theirs.y[0] + 1 / (1 + times)).max()
    assert result["error"][0] == pytest.approx(error, rel=1e-5)
    assert result["work"][0, 3] == theirs.nfev and result["members"][0] == 8


@pytest.mark.parametrize(("members", "samples"), [(1, 0), (1, 4), (19, 0), (19, 4)])
def test_heyoka_solves_the_same_model(members, samples):
    pytest.importorskip("heyoka", reason="heyoka comes with requirements-bench.txt")
    equations = {
        "x": "-a*x*y - y^2 - x*x + 2/(3 + x^2) - (x - y)/a + sin(2*t/3)",
        "y": "hypot(x, a) - log10(2 + y*y) + x^2/(2*(1 + y^2)) - a^2*y + atan2(x, 2)",
    }
    model = gw.Model(equations, {"a": 1.5}, [0.3, -0.2])
    options = {"members": members, "samples": samples, "perturbation": 0.5, **QUICK}
    result = gw.compare(model, 2, "heyoka:tol=1e-6", **options)
    assert (result["worst_error"] < 1e-5).all() and (result["members"] == members).all()
    with pytest.raises(gw.InputError, match=r"smooth.*abs"):
        gw.compare(gw.Model({"x": "abs(x)"}, start=[1]), methods="heyoka")


def test_a_stiff_model_fails_some_methods_and_still_has_a_reference():
    methods = "gwrm:rtol=1e-15,atol=1e-12", "rk4:step=0.01", "dop853:rtol=1e-6,max_steps=1000"
    result = gw.compare(RICCATI, 2, methods, members=2, parameters={"k": 1e9}, **QUICK)
    assert result["status"].tolist() == [0, 1, 1] and result["error"][0] < 1e-10
    assert "2 of 2 members" in result["failure"][1] and "max_steps" in result["failure"][2]
    assert np.isnan(result["seconds"][1:]).all() and np.isnan(result["error"][1:]).all()
    assert "checked against gwrm" in str(result["reference_method"])


def test_a_slow_run_is_given_up():
    methods = "rk4:step=1e-11", "scipy-rk23:rtol=1e-3,max_step=1e-9"
    problem = Problem(RICCATI, np.array([[-1.0], [-1.0]]), 2.0)
    reference = Reference(np.zeros((2, 1, 1)), np.zeros((2, 1, 1)), "")
    for entrant in entrants(methods, problem):
        (run,) = sweep(entrant.contestant(problem), reference, 0, time_limit=0.02)
        assert run.status is Ending.TOO_SLOW and math.isnan(run.error)


def test_members_without_a_reference_are_left_out():
    with pytest.warns(RuntimeWarning, match="1 of 3 members are left out"):
        result = gw.compare(RICCATI, 2, "rk4:step=0.01", starts=[[-1], [1], [-2]], **QUICK)
    assert result["members"][0] == 2 and result["worst_error"][0] < 1e-8
    with pytest.raises(gw.IntegrationError, match=r"no reference.*t = 1:"):
        gw.compare(RICCATI, 2, "rk4", starts=[[1], [2]])


def test_every_method_of_the_catalogue_has_a_ladder():
    problem = Problem(RICCATI, np.array([[-1.0]]), 2.0)
    ladders = {e.name: e.contestant(problem).settings for e in entrants(list(METHODS), problem)}
    assert suitable_methods(problem) == list(METHODS)
    assert ladders["gwrm-sir"][2] == "gwrm-sir:epsilon=0.001,tol=0.001"
    assert ladders["trapezoid"][:2] == ["trapezoid:step=0.25", "trapezoid:step=0.16"]
    (fixed,) = entrants(["dop853:atol=1e-20"], problem)
    assert fixed.contestant(problem).settings[0] == "dop853:rtol=0.01,atol=1e-20"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "scipy-dop835"}, "did you mean 'scipy-dop853'"),
        ({"methods": "scipy-bdf:step=1"}, "unknown scipy-bdf setting"),
        ({"methods": "scipy-bdf:rtol=1e-15"}, "rtol of at least"),
        ({"methods": "scipy-bdf:atol=small"}, "atol must be a real number"),
        ({"methods": "gwrm:order=99"}, "order must be at most"),
        ({"methods": []}, "methods is empty"),
        ({"methods": 3}, "method must be text"),
        ({"samples": 1}, "samples must be at least 2"),
        ({"error": 0}, "error must be positive"),
        ({"time": math.nan}, "time must be finite"),
        ({"members": 10**13}, "memory"),
        ({"output": "no/such/folder.h5"}, "no folder"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(gw.InputError, match=message):
        gw.compare(**arguments)
