"""Series over ranges, held against closed forms, SciPy and direct solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gwrm_hpc as gw
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.propagator import propagator
from gwrm_hpc.store import capacity

DECAY = gw.Model({"x": "-k*x"}, {"k": 1.0}, {"x": 1.0})
BOX = {"X": (0.96, 0.97), "Y": (-1.1, -1.09), "Z": (0.5, 0.51)}
K = {"k": (0.5, 2)}

# One kernel for many faults: the parameter named after each switches it on.
AWKWARD = gw.Model(
    {
        "x": "blow*k*x^2 - kink*abs(k)*x - root*sqrt(abs(k))*x + switch*where(x < 1, k, 2*k)"
        " + bend*(k + max(x - 1, 0)) + step*where(t < 1, k, -k) + saddle*(x - x^3)"
        " + pulse*k*(t - 5)*exp(-((t - 5)/0.01)^2) - slide*k*sign(x) - sqrt(domain)"
    },
    dict.fromkeys(["k", "blow", "kink", "root", "switch", "bend", "step", "saddle"], 0.0)
    | {"pulse": 0.0, "slide": 0.0, "domain": 0.0},
    {"x": 1.0},
)


@pytest.fixture(scope="module")
def decay():
    return gw.expand(DECAY, (0, 5), over=K)


@pytest.fixture(scope="module")
def box():
    return gw.expand("lorenz84", (0, 5), over=BOX)


@pytest.fixture(scope="module")
def chaos():
    with pytest.warns(RuntimeWarning, match=r"ends at t = \S+, short of 60: order 64 no longer"):
        return gw.expand("lorenz84", (0, 60), over={"F": (7.9, 8.1)}, max_order=64)


def direct(model, family, points, times):
    """(points, times, variables), each from one run at the tightest tolerance."""
    inputs = np.tile([*model.start, *model.parameters.values()], (len(points), 1))
    inputs[:, [(*model.variables, *model.parameters).index(name) for name in family.over]] = points
    starts, parameters = np.split(inputs, [len(model.variables)], axis=1)
    solver = propagator(model._system, parse_method("gwrm:rtol=1e-15,atol=1e-16"))
    return solver.run(starts, parameters, family.span, times).states


def assert_error_is_as_stated(model, family, tolerance):
    ends = np.array(list(family.over.values()))
    shares = (1 + np.cos(np.pi * np.random.default_rng(0).random((200, len(ends))))) / 2
    points = ends[:, 0] + (ends[:, 1] - ends[:, 0]) * shares
    times = np.union1d(np.linspace(*family.span, 200), family.edges)
    expected = direct(model, family, points, times)
    values = dict(zip(family.over, points.T[:, :, None], strict=True))
    assert (np.abs(family(times, **values) - expected) <= family.error(times)).all()
    assert (family.error(times) <= tolerance * (1 + np.abs(expected).max(axis=(0, 1)))).all()


def test_decay_matches_its_closed_form_everywhere(decay):
    t, k = np.linspace(0, 5, 501)[:, None], np.linspace(0.5, 2, 301)
    error = np.abs(decay(t, k=k) - np.exp(-k * t)[..., None])
    assert error.max() < 1e-10
    assert (error <= decay.error(t)).all()
    assert decay.horizon == 5


def test_the_papers_box_matches_a_hundred_direct_solutions(box):
    model, times = gw.load_model("lorenz84"), np.linspace(0, 5, 51)
    starts = model.start + 0.01 * np.random.default_rng(1).random((100, 3))
    solved = solve_ivp(
        lambda t, y: model.rhs(t, y.reshape(3, -1)).ravel(),
        (0, 5),
        starts.T.ravel(),
        "DOP853",
        times,
        rtol=1e-13,
        atol=1e-13,
    )
    series = box(times[:, None], **dict(zip("XYZ", starts.T, strict=True)))
    assert np.abs(series - solved.y.reshape(3, 100, -1).T).max() < 1e-9


@pytest.mark.filterwarnings("ignore:the series ends")
@pytest.mark.parametrize(
    ("over", "tolerance", "method"),
    [
        ({"F": (7.9, 8.1)}, 1e-10, "gwrm"),
        ({"F": (7, 9)}, 1e-2, "gwrm"),
        ({"F": (8, 8 + 1e-9)}, 1e-10, "gwrm"),  # rounding sets this horizon, not the order
        ({"G": (0.99, 1.01), "X": (0.96, 0.97)}, 1e-6, "dop853"),
        (BOX, 1e-6, "gwrm"),
    ],
)
def test_the_stated_error_holds_up_to_the_horizon(over, tolerance, method):
    model, order = gw.load_model("lorenz84"), {1: None, 2: 32, 3: 12}[len(over)]
    family = gw.expand(
        model, (0, 300), over, method=method, rtol=tolerance, atol=tolerance, max_order=order
    )
    assert 5 < family.horizon < 300
    assert_error_is_as_stated(model, family, tolerance)


def test_a_looser_tolerance_takes_lower_orders(decay):
    loose = gw.expand(DECAY, (0, 5), K, rtol=1e-4, atol=1e-4)
    assert loose.coefficients[-1].shape[2] < 0.6 * decay.coefficients[-1].shape[2]
    assert_error_is_as_stated(DECAY, loose, 1e-4)


def test_each_range_gets_its_own_order():
    family = gw.expand(DECAY, (0, -2), {"x": (1, 3), "k": (0.5, 2)})
    assert family(-1.5, k=1.25, x=2.5) == pytest.approx(2.5 * np.exp(1.875), rel=1e-10)
    assert family.derivative("t")(-1.5, k=1, x=1) == pytest.approx(-np.exp(1.5), rel=1e-7)
    assert family.coefficients[-1].shape[2] == 2 < family.coefficients[-1].shape[3]


def test_the_cost_of_the_papers_box_is_bounded(box):
    model = gw.load_model("lorenz84")
    solver = propagator(model._system, parse_method("gwrm:rtol=1e-13,atol=1e-13"))
    single = solver.run(model.start[None], np.array([*model.parameters.values()]), (0.0, 5.0))
    assert box.work.intervals < 2500 * single.counts[0, 0]


def test_times_and_values_broadcast(box):
    t, x = np.linspace(0, 5, 40), np.linspace(0.96, 0.97, 40)
    table = box(t[:, None], X=x, Y=-1.1, Z=0.51)
    assert table.shape == (40, 40, 3)
    for index, times, values in [
        ((7, 9), t[7], x[9]),
        (7, t[7], x),
        (np.s_[::-1, 9], t[::-1], x[9]),
        (np.diag_indices(40), t, x),
        (np.s_[:0, 9], t[:0], x[9]),
        (np.s_[7, :0], t[7], x[:0]),
    ]:
        states = box(times, X=values, Y=-1.1, Z=0.51)
        np.testing.assert_allclose(states, table[index], rtol=0, atol=1e-13, strict=True)


def test_a_scenario_is_a_series_in_time(decay):
    scenario = decay.scenario(k=1.5)
    assert scenario.roots("x", level=0.5) == pytest.approx([np.log(2) / 1.5], abs=1e-9)
    assert scenario.integral() == pytest.approx((1 - np.exp(-7.5)) / 1.5, abs=1e-10)


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_derivatives_match_the_closed_form_within_their_stated_error(decay, order):
    t, k = np.linspace(0, 5, 101)[:, None], np.linspace(0.5, 2, 61)
    for name, factor in (("k", -t), ("t", -k)):
        derived = decay.derivative(name, order)
        error = np.abs(derived(t, k=k) - (factor**order * np.exp(-k * t))[..., None])
        assert (error <= derived.error(t)).all()
        assert error.max() < 1e-10 * 300**order


def test_a_chaotic_derivative_is_within_its_stated_error_up_to_the_horizon(chaos):
    forcing = np.linspace(7.9, 8.1, 21) + 1e-30j  # the imaginary part carries the derivative

    def lorenz84(t, state):
        x, y, z = state.reshape(3, -1)
        return np.ravel(
            [(forcing - x) / 4 - y * y - z * z, x * (y - 4 * z) - y + 1, x * (4 * y + z) - z]
        )

    times, start = np.linspace(*chaos.span, 50), np.repeat([0.96 + 0j, -1.1, 0.5], 21)
    solved = solve_ivp(lorenz84, chaos.span, start, "DOP853", times, rtol=1e-13, atol=1e-13)
    slope = chaos.derivative("F")
    error = np.abs(
        slope(times[:, None], F=forcing.real) - solved.y.imag.reshape(3, 21, -1).T * 1e30
    )
    assert (error.max(axis=1) <= slope.error(times)).all()
    assert slope.error(times).max() < 1e-5


def test_a_mixed_derivative_matches_differences_of_direct_solutions(box):
    h, middle = 1e-4, np.array([0.965, -1.095, 0.505])
    corners = middle + h * np.array([[1, 0, 1], [1, 0, -1], [-1, 0, 1], [-1, 0, -1]])
    ends = direct(gw.load_model("lorenz84"), box, corners, np.array([5.0]))[:, 0]
    mixed = box.derivative("X").derivative("Z")(5, **dict(zip("XYZ", middle, strict=True)))
    assert mixed == pytest.approx([1, -1, -1, 1] @ ends / (4 * h * h), rel=1e-4)


@pytest.mark.parametrize("samples", [7, 2000])
def test_mean_and_variance_match_their_closed_forms(samples):
    family, t = gw.expand(DECAY, (0, 5), K | {"x": (1, 3)}), np.linspace(0.1, 5, samples)
    mean = 2 * (np.exp(-0.5 * t) - np.exp(-2 * t)) / (1.5 * t)
    square = 13 / 3 * (np.exp(-t) - np.exp(-4 * t)) / (3 * t)
    assert family.mean(t)[:, 0] == pytest.approx(mean, abs=1e-10)
    assert family.variance(t)[:, 0] == pytest.approx(square - mean**2, abs=1e-10)


def test_a_tiny_variance_keeps_its_digits():
    family = gw.expand(DECAY, (0, 1), {"x": (1, 1 + 2**-26)})
    assert family.variance(1) / (2**-52 / 12) == pytest.approx(np.exp(-2), rel=1e-4)


def test_a_span_far_from_zero():
    family = gw.expand(DECAY, (1.7e9, 1.7e9 + 1), K)
    assert family(1.7e9 + 0.5, k=1.3) == pytest.approx(np.exp(-0.65), abs=1e-10)


def test_atol_for_each_variable_and_a_start_given_only_as_a_range():
    model = gw.Model({"x": "-k*x"}, {"k": 1.0})
    family = gw.expand(model, (0, 1), K | {"x": (1e-12, 2e-12)}, atol=[1e-24])
    assert family(1, k=2, x=1.5e-12) * 1e12 == pytest.approx(1.5 * np.exp(-2), abs=1e-10)


def test_nothing_is_evaluated_past_the_horizon(chaos):
    assert 5 < chaos.horizon < 60
    assert np.isfinite(chaos(chaos.horizon, F=8)).all()
    later = [1.0, np.nextafter(chaos.horizon, 60)]
    for ask in (lambda t: chaos(t, F=8), chaos.mean, chaos.variance, chaos.derivative("F").error):
        with pytest.raises(gw.InputError, match=r"past the horizon.*no longer resolves"):
            ask(later)
    with pytest.raises(gw.InputError, match="outside the span"):
        chaos.scenario(F=8)(later)


def test_a_file_gives_the_same_family(chaos, box, tmp_path):
    for family, point in (
        (chaos, {"F": 8.03}),
        (box.derivative("Y"), {"X": 0.96, "Y": -1.1, "Z": 0.5}),
    ):
        opened = gw.open(family.save(tmp_path / "family.h5", force=True))
        times = np.linspace(*family.span, 50)
        assert np.array_equal(opened(times, **point), family(times, **point))
        assert np.array_equal(opened.error(times), family.error(times))
        assert (opened.over, opened.horizon) == (family.over, family.horizon)
    with pytest.raises(gw.InputError, match="already exists"):
        box.save(tmp_path / "family.h5")


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        (1, {"k": 2.001}, r"k = 2.001 is outside the range \(0.5, 2.0\)"),
        (1, {"k": [1, 0.4]}, "k = 0.4 is outside"),
        (1, {"k": np.nan}, "k must be finite"),
        (1, {}, "give a value for k"),
        (1, {"K": 1}, "did you mean 'k'"),
        (5.01, {"k": 1}, "outside the span"),
        (-1, {"k": 1}, "outside the span"),
        ([1, 2, 3], {"k": [1, 2]}, "do not broadcast"),
    ],
)
def test_a_point_outside_is_refused(decay, times, values, message):
    with pytest.raises(gw.InputError, match=message):
        decay(times, **values)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"over": {}}, "over must give a range"),
        ({"over": {"f": (1, 2)}}, "did you mean 'F'"),
        ({"over": {"F": 8}}, "a low and a higher value"),
        ({"over": {"F": (9, 8)}}, "a low and a higher value"),
        ({"over": {"F": (8, np.inf)}}, "range of F must be finite"),
        ({"over": {"F": (8, 8 + 1e-14)}}, "too narrow"),
        ({"over": BOX | {"F": (7, 8)}}, "at most 3 ranges"),
        ({"span": (3, 3)}, "too short"),
        ({"span": 5}, "a first and a last time"),
        ({"method": "rk4"}, "needs a method with rtol and atol"),
        ({"rtol": 1e-14}, "rtol must be from 1e-12"),
        ({"atol": 0}, "atol must be positive"),
        ({"atol": [1e-9, 1e-9]}, "2 values for 3 variables"),
        ({"max_order": 2}, "max_order must be at least 4"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises(gw.InputError, match=message):
        gw.expand(**{"model": "lorenz84", "span": (0, 5), "over": BOX} | change)


def test_a_scenario_that_blows_up_is_named():
    with pytest.raises(gw.IntegrationError, match=r"scenario k = 2 stopped at t = 0\.5:") as caught:
        gw.expand(AWKWARD, (0, 2), K, parameters={"blow": 1})
    family = caught.value.solution
    assert 0.45 < caught.value.time == family.horizon < 0.5
    k = np.linspace(0.5, 2, 100)
    assert family(0.45, k=k)[:, 0] == pytest.approx(1 / (1 - 0.45 * k), abs=1e-9)


def test_a_scenario_that_chatters_fails_after_bounded_work():
    with pytest.raises(gw.IntegrationError, match=r"k = 2 stopped at t = 0\.5") as caught:
        gw.expand(AWKWARD, (0, 3), K, parameters={"slide": 1}, method="dop853")
    family = caught.value.solution
    assert family(0.49, k=2) == pytest.approx(0.02, abs=1e-10)
    assert family.work.intervals + family.work.rejections < 5e6


def test_a_range_that_leaves_the_models_domain_fails_at_once():
    with pytest.raises(
        gw.IntegrationError, match="scenario domain = -1 stopped at t = 0:"
    ) as caught:
        gw.expand(AWKWARD, (0, 2), {"domain": (-1, 1)})
    assert (caught.value.time, caught.value.solution) == (0, None)


@pytest.mark.parametrize("tolerance", [1e-10, 1e-4])
@pytest.mark.parametrize(
    ("fault", "k", "start", "onset"),
    [
        ("kink", (-1, 1.3), 1, 0),
        ("root", (0, 1), 1, 0),
        ("switch", (0.5, 1), 0, 1),
        ("bend", (0.5, 1), 0, 1),
    ],
)
def test_a_dependence_that_is_not_smooth_is_refused(fault, k, start, onset, tolerance):
    model = AWKWARD.with_values({fault: 1}, [start])
    with pytest.raises(gw.IntegrationError, match="does not depend smoothly on k") as caught:
        gw.expand(model, (0, 3), {"k": k}, rtol=tolerance, atol=tolerance, max_order=48)
    assert caught.value.time == pytest.approx(onset, abs=0.3)
    assert_error_is_as_stated(model, caught.value.solution, tolerance)


def test_a_steep_but_smooth_dependence_has_a_horizon_and_no_error():
    with pytest.warns(RuntimeWarning, match="no longer resolves"):
        family = gw.expand(AWKWARD, (0, 30), {"x": (-1, 1.2)}, parameters={"saddle": 1})
    x, t = np.linspace(-1, 1.2, 999), family.horizon
    exact = x / np.sqrt(x**2 + (1 - x**2) * np.exp(-2 * t))
    assert t > 1.5
    assert family(t, x=x)[:, 0] == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize("breakpoints", [(), (1, 1 + 1e-15, 7)])
def test_a_jump_in_time_is_crossed(breakpoints):
    family = gw.expand(AWKWARD, (0, 3), K, parameters={"step": 1}, breakpoints=breakpoints)
    t = np.append(np.linspace(0, 3, 301), 1 + np.array([-1e-9, 1e-11, 1e-9]))
    assert family(t, k=1.7)[:, 0] == pytest.approx(1 + 1.7 * (1 - np.abs(t - 1)), abs=3e-10)
    assert not breakpoints or len(family.coefficients) < 20


def test_max_step_shows_the_series_a_narrow_pulse():
    family = gw.expand(AWKWARD, (0, 10), K, parameters={"pulse": 1}, method="gwrm:max_step=0.02")
    assert family(5, k=2) == pytest.approx(1 - 1e-4, abs=1e-10)


def test_a_series_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(capacity, "free_memory", lambda: 10**8)
    with pytest.raises(gw.InputError, match=r"needs 173 MB of memory.*order 5 x 5 x 5"):
        gw.expand("lorenz96:n=1000", (0, 1), {"F": (7, 8), "x1": (7, 8), "x2": (7, 8)})

    monkeypatch.setattr(capacity, "free_memory", lambda: 5 * 10**6)
    monkeypatch.setattr(capacity, "SURELY_FITS", 0)
    with pytest.raises(gw.IntegrationError, match="5 MB is free") as caught:
        gw.expand("lorenz84", (0, 50), BOX)
    assert caught.value.solution.horizon > 3
