"""The GWRM in t and x against closed forms, everywhere in the rectangle."""

from itertools import pairwise

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

import gwrm_hpc as gw
from tests.pde import exact

HELD = {"left": "u = 0", "right": "u = 0"}
HEAT, WAVE = {"u": "dxx(u)"}, {"u": "v", "v": "dxx(u)"}
SOUND = {"u": "dx(v)", "v": "dx(u)"}
FRONT = "1/(1 + exp(x/sqrt(6) - 5*t/6))^2"


def error(solution, function, **parameter):
    t, x = np.linspace(*solution.span, 97)[:, None], np.linspace(*solution.domain, 101)
    found, expected = solution(t, x, **parameter), function(t, x, **parameter)
    return np.abs((found if expected.ndim == 3 else found[..., 0]) - expected).max()


def tight(tolerance, more=""):
    return f"gwrm:rtol={tolerance},atol={tolerance}{more}"


@pytest.mark.parametrize(
    ("name", "function", "modes"),
    [
        ("heat", exact.heat, [12, 16, 20, 24]),
        ("smooth-burgers", exact.smooth_burgers, [10, 16, 22, 28, 34]),
    ],
)
def test_converges_geometrically_in_x(name, function, modes):
    methods = [tight(1e-12, f",modes={count},space_tol=1") for count in modes]
    errors = [error(gw.pde(name, (0, 1), method=method), function) for method in methods]
    assert all(finer < coarser / 30 for coarser, finer in pairwise(errors))
    assert errors[0] > 1e-4 and errors[-1] < 1e-10


def test_converges_geometrically_in_t():
    methods = [tight(1e-1, f",order={q},modes=40,max_step=0.02") for q in (2, 4, 6, 8, 10)]
    errors = [error(gw.pde("heat", (0, 0.2), method=m), exact.heat) for m in methods]
    assert all(finer < max(coarser / 300, 1e-13) for coarser, finer in pairwise(errors))
    assert errors[0] > 1e-5 and errors[-1] < 1e-12


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9, 1e-11])
@pytest.mark.parametrize(
    ("name", "function", "end"),
    [("heat", exact.heat, 1), ("smooth-burgers", exact.smooth_burgers, 1), ("wave", exact.wave, 4)],
)
def test_built_in_models_meet_the_tolerance(name, function, end, tolerance):
    largest = 10 if name == "wave" else 1
    solution = gw.pde(name, (0, end), method=tight(tolerance))
    assert error(solution, function) < tolerance * (1 + largest)


def test_burgers_with_singular_corners():
    solution = gw.pde("burgers", (0, 10))
    by_cole_hopf = [
        [0.109626788, 0.196726768, 0.227384889, 0.154928794],
        [0.021766405, 0.041789978, 0.048165966, 0.027365454],
    ]
    found = solution([[1], [10]], [0.25, 0.5, 0.75, 0.9])[..., 0]
    assert np.abs(found - by_cole_hopf).max() < 2e-9
    # The corners cost short intervals and many modes, but only at first.
    modes, lengths = solution._result["space_modes"], np.diff(solution.edges)
    assert modes[0] > 3 * modes[-1] and lengths[0] < 1e-4 * lengths.max()
    assert solution.work.intervals < 30


def test_one_solve_covers_a_range_of_viscosities():
    family = gw.pde("smooth-burgers", (0, 1), over={"nu": (0.05, 0.1)})
    for nu in (0.05, 0.0637, 0.1):
        assert error(family, exact.smooth_burgers, nu=nu) < 2e-9


def test_the_range_matches_separate_solves_with_singular_corners():
    method = tight(5e-9)
    family = gw.pde("burgers", (0, 1), over={"nu": (0.05, 0.1)}, method=method)
    for nu in (0.05, 0.081):
        alone = gw.pde("burgers", (0, 1), parameters={"nu": nu}, method=method)
        assert error(family, lambda t, x, nu: alone(t, x), nu=nu) < 1e-8  # noqa: B023


def test_a_spectral_parameter_in_the_start_and_the_conditions():
    wave = "exp(-k*x)*cos(2*k^2*t - k*x)"
    boundary = dict.fromkeys(HELD, f"u = {wave}")
    model = gw.PdeModel(HEAT, {"k": 1}, {"u": wave}, domain=(0, 1), boundary=boundary)
    family = gw.pde(model, (0, 3), over={"k": (0.5, 2)})
    assert error(family, lambda t, x, k: exp(-k * x) * cos(2 * k * k * t - k * x), k=1.9) < 2e-9


def test_intervals_dwarf_the_explicit_limit_at_little_work():
    solution = gw.pde("smooth-burgers", (0, 1))
    # With N modes on -1..1, the tau method's second derivative has an eigenvalue of 0.3 N^4.
    limit = 2.79 / (0.1 * 4 * 0.3 * (solution._result["space_modes"].min() - 1) ** 4)
    assert np.diff(solution.edges).min() > 100 * limit
    assert solution.work.iterations < 60 and solution.work.factorisations < 50


def test_a_linear_model_reuses_its_factors():
    work = gw.pde("wave", (0, 20)).work
    assert work.factorisations < 6 * work.intervals / 5


CASES = {
    "neumann": (
        HEAT,
        {"u": "cos(pi*x)"},
        dict.fromkeys(HELD, "dx(u) = 0"),
        lambda t, x: exp(-(pi**2) * t) * cos(pi * x),
    ),
    "conditions in time": (
        HEAT,
        {"u": "exp(-x)*cos(x)"},
        {"left": "u = cos(2*t)", "right": "dx(u) = (sin(2*t - 1) - cos(2*t - 1))/e"},
        lambda t, x: exp(-x) * cos(2 * t - x),
    ),
    "nonlinear condition": (
        HEAT,
        {"u": "1 + x^2/2"},
        {"left": "dx(u) = 0", "right": "dx(u)*u^2 = (t + 1.5)^2"},
        lambda t, x: 1 + t + x * x / 2,
    ),
    "periodic, with a rise": (
        {"u": "dxx(u)/10 + x"},
        {"u": "sin(2*pi*x + 1)"},
        {"periodic": "u = t"},
        lambda t, x: exp(-0.4 * pi**2 * t) * sin(2 * pi * x + 1) + t * x,
    ),
    "periodic advection": (
        {"u": "-dx(u)"},
        {"u": "exp(sin(2*pi*x))"},
        "periodic",
        lambda t, x: exp(sin(2 * pi * (x - t))),
    ),
    "inflow": (
        {"u": "-dx(u)"},
        {"u": "sin(5*x)"},
        {"left": "u = -sin(5*t)"},
        lambda t, x: sin(5 * (x - t)),
    ),
    "sound": (SOUND, {"u": "sin(pi*x)", "v": 0}, HELD, lambda t, x: cos(pi * t) * sin(pi * x)),
    "absorbing end": (
        WAVE,
        {"u": "sin(x)", "v": "-cos(x)"},
        {"left": "u = -sin(t)", "right": "v + dx(u) = 0"},
        lambda t, x: sin(x - t),
    ),
    "schrodinger": (
        {"u": "-dxx(v)", "v": "dxx(u)"},
        {"u": "sin(pi*x)", "v": 0},
        {side: {"u": 0, "v": 0} for side in HELD},
        lambda t, x: cos(pi**2 * t) * sin(pi * x),
    ),
    "fisher's front": (
        {"u": "dxx(u) + u*(1 - u)"},
        {"u": FRONT},
        dict.fromkeys(HELD, f"u = {FRONT}"),
        lambda t, x: (1 + exp(x / 6**0.5 - 5 * t / 6)) ** -2,
    ),
    "porous medium": (
        {"u": "dx(u*dx(u))"},
        {"u": "1 - x^2/6"},
        dict.fromkeys(HELD, "u = (1 + t)^(-1/3) - x^2/6/(1 + t)"),
        lambda t, x: (1 + t) ** (-1 / 3) - x * x / 6 / (1 + t),
    ),
    "sphere": (
        {"u": "dx(x^2*dx(u))/x^2"},
        {"u": "sin(pi*x)/(pi*x)"},
        {"left": "dx(u) = 0", "right": "u = 0"},
        lambda t, x: exp(-(pi**2) * t) * np.sinc(x),
    ),
    "an end that needs no condition": (
        {"u": "x^2*dxx(u)/4"},
        {"u": "x^2"},
        {"right": "u = exp(t/2)"},
        lambda t, x: x * x * exp(t / 2),
    ),
    "no derivatives": ({"u": "-x*u"}, {"u": 1}, None, lambda t, x: exp(-x * t)),
    "at rest": (HEAT, {"u": 0}, HELD, lambda t, x: 0 * t * x),
    "switched on before the first node": (
        {"u": "dxx(u) + (t > 0.001)*sin(pi*x)"},
        {"u": 0},
        HELD,
        lambda t, x: (t > 0.001) * (1 - exp(-(pi**2) * (t - 0.001))) / pi**2 * sin(pi * x),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_forms(case):
    equations, start, boundary, function = CASES[case]
    model = gw.PdeModel(equations, start=start, domain=(0, 1), boundary=boundary)
    assert error(gw.pde(model, (0, 2)), function) < 5e-9


@pytest.mark.parametrize(
    ("length", "kappa", "span"),
    [(1e-6, 1e-9, (0, 1e-3)), (1, 1, (1.7e9, 1.7e9 + 1)), (1, 1, (0, 1e9))],
)
def test_units_and_origins_do_not_matter(length, kappa, span):
    start = {"u": f"sin(pi*x/{length})"}
    model = gw.PdeModel({"u": f"{kappa}*dxx(u)"}, start=start, domain=(0, length), boundary=HELD)
    solution, k = gw.pde(model, span), pi / length
    assert error(solution, lambda t, x: exp(-kappa * k * k * (t - span[0])) * sin(k * x)) < 2e-9
    assert solution.work.intervals < 30


def test_a_sudden_flux_passes_at_a_loose_tolerance():
    ends = {"left": "dx(u) = 0", "right": "dx(u) = 1"}
    model = gw.PdeModel(HEAT, start={"u": 0}, domain=(0, 1), boundary=ends)
    k, t, x = pi * np.arange(1, 200)[:, None], 0.01, np.linspace(0, 1, 11)
    series = t + x * x / 2 - 1 / 6 - (2 * cos(k) / k**2 * cos(k * x) * exp(-k * k * t)).sum(axis=0)
    assert np.abs(gw.pde(model, (0, t), method=tight(1e-4))(t, x)[:, 0] - series).max() < 1e-4


def test_derivatives_of_the_series():
    family = gw.pde("heat", (0, 1), over={"kappa": (0.05, 0.1)}, method=tight(1e-11))
    point, h = {"t": 0.3, "x": 0.2, "kappa": 0.07}, 1e-20
    for name, value in point.items():
        by_complex_step = exact.heat(**point | {name: value + 1j * h}).imag / h
        found = family.derivative(name, 0.3, 0.2, kappa=0.07)
        assert found == pytest.approx([by_complex_step], abs=1e-8)
