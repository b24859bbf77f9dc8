"""What cannot be solved is never reported as solved."""

import numpy as np
import pytest

import gwrm_hpc as gw

HELD = {"left": "u = 0", "right": "u = 0"}
BOTH_HELD = {side: ["u = 0", "v = 0"] for side in HELD}
HEAT, WAVE = {"u": "dxx(u)"}, {"u": "v", "v": "dxx(u)"}


def solve(equations, boundary, start=None, end=1, **arguments):
    start = dict.fromkeys(equations, 0) | (start or {})
    model = gw.PdeModel(equations, {"k": 1}, start, domain=(0, 1), boundary=boundary)
    return gw.pde(model, (0, end), **arguments)


@pytest.mark.parametrize(
    ("equations", "boundary", "message"),
    [
        (HEAT, None, "missing boundary condition on the left.*take 1 there.*gives none"),
        (HEAT, {"left": "u = 0"}, "missing boundary condition on the right, at x = 1"),
        (HEAT, HELD | {"left": ["u = 0", "dx(u) = 0"]}, r"surplus.*left.*2 \(u = 0; dx"),
        (HEAT, HELD | {"periodic": True}, "surplus.*periodic"),
        ({"u": "-dx(u)"}, {"right": "u = 0"}, "missing boundary condition on the left"),
        ({"u": "-dx(u)"}, HELD, "surplus boundary condition on the right.*take none"),
        ({"u": "(k - 1)*dxx(u) - u"}, HELD, "surplus"),
        (WAVE, BOTH_HELD, "surplus.*take 1 there"),
        ({"u": "dxx(u)", "v": "dxx(v)"}, HELD, "missing.*take 2 there"),
        (HEAT, HELD | {"left": "0*u = 0"}, "fixes nothing"),
        ({"u": "v - dx(u)", "v": "u + dx(v)"}, {"left": "v = 0", "right": "u = 0"}, "determine"),
        (WAVE, HELD | {"left": "v + dx(u) = 0"}, "left.*do not determine"),
        (
            {"u": "dxx(u) + v", "v": "dxx(v) + u"},
            BOTH_HELD | {"right": ["u = 0", "dx(u) = 0"]},
            "right.*do not determine",
        ),
        ({"u": "-dxx(u)"}, HELD, "ill posed"),
        ({"u": "(x - 0.2)*dxx(u)"}, "periodic", r"ill posed near x = 0\.0"),
        ({"u": "v", "v": "-dxx(u)"}, HELD, "ill posed"),
        ({"u": "dx(v)", "v": "-dx(u)"}, "periodic", "ill posed"),
        ({"u": "dxx(u) + log(u)"}, HELD, "not finite at the start"),
        (HEAT, HELD | {"right": "u = 1"}, "misses the boundary condition 'u = 1' by 1"),
    ],
)
def test_ill_posed_problems(equations, boundary, message):
    with pytest.raises(gw.InputError, match=message):
        solve(equations, boundary)


@pytest.mark.parametrize(
    ("start", "boundary", "message"),
    [
        ("0.3 < x < 0.6", HELD, "start of u is not resolved by 512 modes"),
        ("exp(-((x - 0.53)/0.001)^2)", HELD, "start of u is not resolved"),
        ("sqrt(x - 0.5)", HELD, "start of u is not finite at x = "),
        ("x", "periodic", "misses the boundary condition"),
    ],
)
def test_starts_that_no_series_holds(start, boundary, message):
    with pytest.raises(gw.InputError, match=message):
        solve(HEAT, boundary, {"u": start})


def test_a_range_that_is_ill_posed_in_part():
    with pytest.raises(gw.InputError, match="ill posed"):
        gw.pde("heat", (0, 1), over={"kappa": (-0.1, 1)})


@pytest.mark.parametrize(
    ("equation", "boundary", "start", "message", "earliest", "latest"),
    [
        ("-u*dx(u)", "periodic", "sin(2*pi*x)", "u is not resolved by 96 modes", 0.01, 0.159),
        ("dxx(u) + u^2", "periodic", "1", "shrank to nothing", 0.999, 1.001),
        ("(0.5 - t)*dxx(u)", HELD, "sin(pi*x)", "ill posed", 0.1, 0.5),
        ("-cos(2*t)*dx(u)", {"left": "u = 0"}, "0", "surplus", 0, np.pi / 4),
        ("dxx(u)", HELD | {"left": "u = t > 0.5"}, "0", "jump in a boundary", 0.499, 0.5),
        ("-sign(u)", None, "1", "out of reach", 0.999, 1.001),
        ("dxx(u) + exp(-((x - 0.53)/0.002)^2)", HELD, "0", "not resolved", 0, 0),
        ("dxx(u) + (x > 0.4)", HELD, "0", "not resolved", 0, 0),
        ("dxx(u)", HELD | {"right": "dx(u) = 1"}, "0", "misses.*by 1, so u is not resolved", 0, 0),
    ],
)
def test_failures_on_the_way(equation, boundary, start, message, earliest, latest):
    with pytest.raises(gw.IntegrationError, match=message) as caught:
        solve({"u": equation}, boundary, {"u": start}, end=2, method="gwrm:max_modes=96")
    failure = caught.value
    assert earliest <= failure.time <= latest
    assert failure.solution.span == (0, failure.time) if failure.time else failure.solution is None


def test_held_modes_are_still_checked():
    with pytest.raises(gw.IntegrationError, match=r"not resolved by 16 modes.*method's modes"):
        gw.pde("smooth-burgers", (0, 1), method="gwrm:modes=16")


def test_an_unresolved_range():
    with pytest.raises(gw.IntegrationError, match="range of k is not resolved"):
        solve({"u": "-abs(k)*u"}, None, {"u": 1}, over={"k": (-1, 2)})


def test_the_budget_of_intervals():
    with pytest.raises(gw.IntegrationError, match="max_steps") as caught:
        gw.pde("wave", (0, 10), method="gwrm:max_steps=3")
    assert caught.value.solution.work.intervals == 3


def test_too_large_for_memory():
    with pytest.raises(gw.InputError, match=r"too large for memory: .* TB for 2 variables with"):
        gw.pde("wave", (0, 1), method="gwrm:modes=200000")


def test_memory_that_runs_out_on_the_way_keeps_the_solution(monkeypatch):
    monkeypatch.setattr("gwrm_hpc.studies.pde.SURELY_FITS", 0)
    monkeypatch.setattr("gwrm_hpc.studies.pde.free_memory", lambda: 8_000_000)
    with pytest.raises(gw.IntegrationError, match="too large for memory") as caught:
        solve({"u": "-u*dx(u)"}, "periodic", {"u": "sin(2*pi*x)"}, method="gwrm:max_step=0.005")
    assert caught.value.solution.span[1] > 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"span": (1, 0)}, "span must be two rising numbers"),
        ({"span": (0, np.inf)}, "span must be finite"),
        ({"model": "heet"}, "did you mean 'heat'"),
        ({"model": gw.load_model("lorenz63")}, "must be a PdeModel"),
        ({"parameters": {"kappa": np.nan}}, "parameter kappa must be finite"),
        ({"start": {"w": "x"}}, "unknown variable 'w'"),
        ({"over": {"nu": (0, 1)}}, "unknown parameter 'nu'"),
        ({"over": {"kappa": (1, 1)}}, "range of kappa must be two rising"),
        ({"model": "wave", "over": {"c": (1, 2), "A": (1, 2)}}, "one parameter can be spectral"),
        ({"method": "rk4:step=0.1"}, "runs in gwrm compare"),
        ({"method": "gwrm:mode=8"}, "did you mean 'modes'"),
        ({"method": "gwrm:rtol=1e-16"}, "below what doubles can hold"),
        ({"method": "gwrm:atol=1e-9/1e-9"}, "2 values for 1 variables"),
        ({"method": "gwrm:max_step=1e-9"}, "cannot reach"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(gw.InputError, match=message):
        gw.pde(**{"model": "heat", "span": (0, 1)} | arguments)


@pytest.mark.parametrize(
    ("t", "x", "parameter", "message"),
    [
        (1.5, 0.5, {"kappa": 0.1}, r"t = 1.5 is outside the solution's range, 0.0 to 1.0"),
        (0.5, [0, -0.1], {"kappa": 0.1}, "x = -0.1 is outside"),
        (0.5, 0.5, {"kappa": 0.3}, "kappa = 0.3 is outside"),
        (np.nan, 0.5, {"kappa": 0.1}, "t must be finite"),
        (0.5, 0.5, {}, "give one, as kappa="),
        (0.5, 0.5, {"kapa": 0.1}, "did you mean 'kappa'"),
        ([0, 1], [0, 0.5, 1], {"kappa": 0.1}, "do not broadcast"),
    ],
)
def test_points_outside_the_range(t, x, parameter, message):
    family = gw.pde("heat", (0, 1), over={"kappa": (0.1, 0.2)}, method="gwrm:rtol=1e-3")
    with pytest.raises(gw.InputError, match=message):
        family(t, x, **parameter)
