import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

import gwrm_hpc as gw
from gwrm_hpc.integrators.galerkin_rule import degree_in_time
from gwrm_hpc.integrators.propagator import propagator
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.models.model import parameter_vector

LORENZ84 = gw.load_model("lorenz84")
AT_2 = (1.0813975867514223, 1.5004705318127476, 0.026073335342968813)
AT_20 = (1.7789862295320371, 0.482557689541707, -0.1653282900156586)

# Each case switches on its own terms, so that all share one kernel.
TERMS = {
    "root": "sqrt(y)",
    "inverse": "1/y",
    "power": "y*sqrt(y)",
    "square": "y^2",
    "linear": "y",
    "growing": "t*y",
    "steep": "(t - onset)^30",
    "log": "1/t",
    "jump": "where(t < 1, 1, -1)",
    "pulse": "exp(-((t - 5)/0.001)^2)",
    "friction": "sign(y)",
    "spring": "0.7 - x",
    "one": "1",
}
CASES = gw.Model(
    {
        "y": " + ".join(f"where(c_{name}, c_{name}*({term}), 0)" for name, term in TERMS.items()),
        "x": "decay*x + where(c_spring, y, 0)",
    },
    {**{f"c_{name}": 0.0 for name in TERMS}, "onset": 0.0, "decay": 0.0},
)


def case(span, y, x=0.0, method="gwrm-sir", breakpoints=(), **terms):
    values = {f"c_{name}" if name in TERMS else name: value for name, value in terms.items()}
    return gw.solve(CASES, span, [y, x], values, method, breakpoints)


def run(method, end, starts=(LORENZ84.start,), warm=False, times=()):
    integrator = propagator(LORENZ84._system, method)
    rest = parameter_vector(LORENZ84), (0.0, end), np.array(times, float), True
    if warm:
        base = integrator.run(LORENZ84.start[None], *rest)
        integrator = integrator.guided_by(base.pieces, rest[0])
    return integrator.run(np.array(starts), *rest)


def perturbed(count, size=0.01):
    return LORENZ84.start + np.random.default_rng(0).uniform(0, size, (count, 3))


def test_the_root_solves_equation_13_exactly():
    """With products of series by NumPy, on an interval so long that aliasing would show."""
    method = gw.GwrmSir(epsilon=1, tol=1e-13, intervals=1)
    (series,) = run(method, 1.2).pieces.series
    x, y, z = map(Chebyshev, series)
    slopes = -y * y - z * z - x / 4 + 2, x * y - 4 * x * z - y + 1, 4 * x * y + x * z - z
    for own, start, slope in zip(series, LORENZ84.start, slopes, strict=True):
        integral = start + 0.6 * slope.integ(lbnd=-1)
        assert abs(integral.coef[9:]).max() > 1e-5
        np.testing.assert_allclose(own, integral.coef[:9], atol=1e-13)


def test_newtons_method_converges_quadratically():
    counts = [run(gw.GwrmSir(tol=tol), 20).counts[0] for tol in (1e-3, 1e-12)]
    assert counts[1][2] - counts[0][2] <= 2 * (counts[1][0] + counts[1][1])


@pytest.mark.parametrize(
    ("text", "degree"),
    [("2", 0), ("t^3*x/sqrt(k)", 11), ("(x + t)^3 - x", 24), ("x^0.5", None), ("x^-1", None)],
)
def test_degree_of_a_model_along_a_series(text, degree):
    assert degree_in_time(gw.Model({"x": text}, {"k": 2})._system.equations, 8) == degree


@pytest.mark.parametrize("overlap", [0, 1e-8, 0.05])
@pytest.mark.parametrize("mode", ["newton", "standard", "subiterate"])
def test_every_mode_and_contact_gives_the_solution(mode, overlap):
    batch = run(gw.GwrmSir(mode=mode, overlap=overlap), 20, times=[2.0])
    np.testing.assert_allclose(batch.states[0, 0], AT_2, atol=3e-5)
    np.testing.assert_allclose(batch.final[0], AT_20, atol=1e-3)


def test_two_point_contact_joins_both_value_and_slope():
    def jumps(overlap):
        """Of value and of slope, at all joints but the retried ones."""
        batch = run(gw.GwrmSir(epsilon=1e-3, overlap=overlap), 20)
        _, starts, ends, series = batch.pieces
        curves = [Chebyshev(y, span) for y, *span in zip(series[:, 1], starts, ends, strict=True)]
        joints = list(zip(curves, curves[1:], ends, strict=False))
        sizes = [[abs(a.deriv(k)(t) - b.deriv(k)(t)) for a, b, t in joints] for k in (0, 1)]
        return np.sort(sizes)[:, -1 - batch.counts[0, 1]]

    assert (jumps(1e-8) < [1e-12, 1e-7]).all() and (jumps(0) > [1e-6, 1e-3]).all()


def test_intervals_halve_on_failure_and_grow_at_every_tenth():
    batch = run(gw.GwrmSir(), 20)
    lengths = (batch.pieces.end - batch.pieces.start)[:-1]
    halvings = np.log2(0.4 * 1.5 ** (np.arange(len(lengths)) // 10) / lengths)
    np.testing.assert_allclose(halvings, halvings.round(), atol=1e-9)
    assert (np.diff(halvings.round()) >= 0).all() and halvings.round()[-1] == batch.counts[0, 1] > 0


def test_warm_members_agree_with_cold_ones_in_fewer_iterations():
    method, starts = gw.GwrmSir(intervals=25), perturbed(24)
    exact = run(replace(method, epsilon=1e-10, tol=1e-10), 10, starts).final
    cold, warm = (run(method, 10, starts, warm) for warm in (False, True))
    assert abs(warm.final - cold.final).max() < abs(cold.final - exact).max() < 1e-4
    iterations, factorisations = (warm.counts.sum(axis=0) / cold.counts.sum(axis=0))[[2, 4]]
    assert iterations < 0.9 and factorisations < 0.5


@pytest.mark.parametrize("settings", [{}, {"mode": "standard"}, {"overlap": 1e-8}])
def test_a_member_far_from_the_base_is_right_and_ignores_its_neighbours(settings):
    method = gw.GwrmSir(intervals=12, **settings)
    starts = perturbed(19, np.geomspace(1e-4, 4, 19)[::-1, None])
    starts[[2, 11]] = starts[[11, 2]]
    warm, cold = (run(method, 5, starts, warm) for warm in (True, False))
    np.testing.assert_allclose(warm.final, cold.final, atol=1e-3)
    np.testing.assert_array_equal(warm.outcomes[0], cold.outcomes[0])
    for k, start in enumerate(starts):
        alone = run(method, 5, [start], warm=True)
        np.testing.assert_array_equal(alone.final[0], warm.final[k])
        np.testing.assert_array_equal(alone.outcomes[0], warm.outcomes[k])


def test_a_spurious_root_is_rejected():
    exact = run(gw.GwrmSir(), 6, perturbed(64, 1.0)).final
    untested = run(gw.GwrmSir(epsilon=1e9, intervals=1, mode="standard"), 6, perturbed(64, 1.0))
    assert abs(untested.final - exact).max() > 1
    for mode in ("newton", "standard"):
        method = gw.GwrmSir(epsilon=0.01, intervals=1, mode=mode)
        for warm in (False, True):
            assert abs(run(method, 6, perturbed(64, 1.0), warm).final - exact).max() < 0.3


def test_the_ensemble_starts_warm_and_survives_a_failed_member():
    starts = [*perturbed(5), [1e160] * 3]
    warm, cold = (
        gw.ensemble(time=3, starts=starts, method=f"gwrm-sir:warm_start={switch}")
        for switch in ("on", "off")
    )
    assert warm["status"].tolist() == [0] * 5 + [Status.NOT_FINITE]
    assert warm["work"][4] < 0.1 * cold["work"][4]
    np.testing.assert_allclose(warm["error_growth"], cold["error_growth"], rtol=1e-3)


@pytest.mark.parametrize(
    ("span", "start", "terms", "exact"),
    [
        ((0, 100), 1, {"power": -1}, 1 / 2601),
        ((0, 0.5), 1, {"square": 1}, 2),
        ((3, 3), 1, {"square": 1}, 1),
        ((1.7e9, 1.7e9 + 1), 1, {"linear": -1}, 1 / math.e),
        ((0, 1), 0, {}, 0),
        ((0, 1), 0, {"steep": 1}, 1 / 31),
        ((1, 2), 0, {"steep": 1, "onset": 1}, 1 / 31),
        ((0, 20), 1e-12, {"linear": -1, "x": 1e12, "decay": -1e-3}, 1e-12 * math.exp(-20)),
        ((0, 100), 1e-12, {"square": -1e12}, 1e-12 / 101),
        ((1, 2), 0, {"log": 1}, math.log(2)),
        ((0, 2 * math.log(2) - 1), 0, {"one": 1, "root": -1}, 0.25),
        ((0, 10), 0, {"pulse": 1, "method": "gwrm-sir:max_step=0.005"}, 0.00177245385),
        ((0, 1), 1, {"one": 1e-5, "linear": -2e-5, "method": "gwrm-sir:mode=standard"}, 0.99999),
    ],
)
def test_hard_cases(span, start, terms, exact):
    change = case(span, start, **terms).final[0] - exact
    assert abs(change) <= 3e-5 * min(exact, abs(exact - start))


def test_a_backward_span():
    model = gw.Model({"y": "t*y"}, start=[1])
    assert gw.solve(model, (1, 0), method="gwrm-sir").final[0] == pytest.approx(0.6065306597)


@pytest.mark.parametrize("intervals", [1, 7, 50])
def test_a_jump_with_and_without_a_breakpoint(intervals):
    method = f"gwrm-sir:intervals={intervals}"
    assert abs(case((0, 2), 0, method=method, jump=1).final[0]) < 2e-4
    assert abs(case((0, 2), 0, method=method, breakpoints=[1], jump=1).final[0]) < 1e-14


@pytest.mark.parametrize(("span", "exact"), [((0, 1.001), 0.999), ((0.999, 2), -0.999)])
def test_a_jump_beyond_the_outer_nodes(span, exact):
    solution = case(span, 0, method="gwrm-sir:intervals=1", jump=1)
    assert solution.final[0] == pytest.approx(exact, abs=2e-4)


def test_a_velocity_that_is_only_rounding_costs_nothing():
    solution = case((0, 300), 0, 1, spring=3, linear=-1)
    np.testing.assert_allclose(solution.final, [0, 0.7], atol=1e-12)
    assert solution.work.intervals < 200


@pytest.mark.parametrize(
    ("start", "terms", "reached"),
    [(-1, {"root": 1}, 0), (0, {"inverse": 1}, 0), (1, {"square": 1}, 1), (1, {"friction": -1}, 1)],
)
def test_failures_are_prompt(start, terms, reached):
    with pytest.raises(gw.IntegrationError) as failure:
        case((0, 2), start, **terms)
    assert failure.value.time == pytest.approx(reached, abs=1e-4)
    assert failure.value.solution.work.iterations < 5000


def test_the_step_budget():
    assert run(gw.GwrmSir(max_steps=10), 20).status == [Status.OUT_OF_STEPS]


@pytest.mark.parametrize(
    "setting",
    ["order=2", "epsilon=0", "tol=nan", "intervals=0", "overlap=-1", "mode=x", "warm_start=maybe"],
)
def test_bad_settings_are_refused_by_name(setting):
    with pytest.raises(gw.InputError, match=setting.partition("=")[0]):
        gw.solve("lorenz84", (0, 1), method=f"gwrm-sir:{setting}")


def test_lyapunov_exponents_of_a_fixed_point():
    model = gw.Model({"x": "-x + 50*y", "y": "-2*y"}, start=[0, 0])
    result = gw.lyapunov(model, time=5, transient=30, members=1, method="gwrm-sir")
    np.testing.assert_allclose(result["lyapunov"][0], [-1, -2], atol=1e-5)
