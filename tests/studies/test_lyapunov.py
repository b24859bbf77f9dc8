"""Lyapunov spectra against published and exact values. Models are shared, to save compiling."""

import numpy as np
import pytest
from scipy.linalg import expm

import gwrm_hpc as gw
from gwrm_hpc.studies.regimes import Check, Regime

pytestmark = pytest.mark.filterwarnings("error")

QUICK = "gwrm:rtol=1e-6,atol=1e-6"  # of the same order as the default, and so the same kernel
SCALAR = gw.Model({"x": "a*x^2 + b*x + c"}, {"a": 0.0, "b": -1.0, "c": 0.0}, [1.0])
RICCATI = {"a": 1, "b": 0, "c": -1}
LINEAR = gw.Model(
    {"x": "a*x + b*y + c*z", "y": "d*x + e*y + f*z", "z": "g*x + h*y + i*z"},
    dict.fromkeys("abcdefghi", 0.0),
    [1.0, 1.0, 1.0],
)
# The radius obeys r' = r (a + b r^2 + c r^4 + d r^6), and the angle turns at the rate w.
ROUND = gw.Model(
    {"x": "g*x - w*y + k*y", "y": "g*y + w*x - m*y"},
    {"a": 1.0, "b": -1.0, "c": 0.0, "d": 0.0, "w": 1.0, "k": 0.0, "m": 0.0},
    [0.5, 0.0],
    definitions={"s": "x^2 + y^2", "g": "a + s*(b + s*(c + s*d))"},
)


def linear(matrix):
    return LINEAR.with_values(dict(zip("abcdefghi", np.ravel(matrix), strict=True)))


def assert_within_errors(result, published, uncertainty):
    values, errors = result["lyapunov"], result["lyapunov_error"]
    pooled_error = np.sqrt((errors**2).sum(axis=0)) / len(values)
    assert (abs(values.mean(axis=0) - published) < 3 * np.hypot(pooled_error, uncertainty)).all()
    assert (result["sum_check"] == Check.PASSED).all()
    assert (result["zero_check"] == Check.PASSED).all()
    assert (result["regime"] == Regime.CHAOTIC).all()
    assert result["attractors"] == 1


@pytest.mark.parametrize(
    ("model", "published", "uncertainty", "dimension"),
    [
        ("lorenz84", [0.167, 0, -0.388], 1e-3, 2.43),
        ("lorenz63", [0.9056, 0, -14.5723], 1e-4, 2.062),
        ("rossler", [0.0714, 0, -5.3943], 1e-4, 2.013),
    ],
)
def test_published_spectra(model, published, uncertainty, dimension):
    result = gw.lyapunov(model, time=5000, method=QUICK)
    assert_within_errors(result, published, uncertainty)
    assert result["lyapunov_error"].max() < 0.02
    assert result["kaplan_yorke"].mean() == pytest.approx(dimension, abs=0.015)
    np.testing.assert_allclose(result["history"][:, -1], result["lyapunov"], atol=1e-12)


def test_all_forty_exponents_of_lorenz96():
    result = gw.lyapunov("lorenz96", time=100, transient=20, members=4, method=QUICK)
    spectrum = result["lyapunov"].mean(axis=0)
    assert spectrum[0] == pytest.approx(1.7, abs=0.15)
    assert spectrum[12] > 0 > spectrum[14] and abs(spectrum[13]) < 0.03
    assert result["kaplan_yorke"].mean() == pytest.approx(27, abs=0.6)
    np.testing.assert_allclose(result["lyapunov"].sum(axis=1), -40, atol=1e-6)


def test_errors_are_honest():
    result = gw.lyapunov("lorenz63", members=200, method=QUICK)
    for name in ("lyapunov", "kaplan_yorke"):
        values, errors = result[name], result[f"{name}_error"]
        holds = (abs(values - values.mean(axis=0)) <= 2 * errors).mean(axis=0)
        # The zero exponent's scatter is bounded, so two sigmas hold nearly all of it.
        assert (holds >= 0.88).all() and (np.ravel(holds)[::2] <= 0.99).all()
        np.testing.assert_allclose(np.median(errors, axis=0), values.std(axis=0), rtol=0.35)
    assert result["attractors"] == 1


@pytest.mark.parametrize("method", ["rk4", "trapezoid", "lobatto3c", "dop853", "gwrm-sir"])
def test_every_method_steps_the_tangent_equations(method):
    result = gw.lyapunov(SCALAR, 20, 20, starts=[[0.5]], parameters=RICCATI, method=method)
    assert result["lyapunov"][0, 0] == pytest.approx(-2, abs=1e-4)


def test_tangent_vectors_take_part_in_error_control():
    result = gw.lyapunov(SCALAR, time=10_000, starts=[[1], [0]])
    np.testing.assert_allclose(result["lyapunov"], -1, atol=1e-9)
    assert (result["regime"] == Regime.FIXED_POINT).all() and result["attractors"] == 1


def test_tangent_error_control_ignores_the_units_of_the_state():
    result = gw.lyapunov(SCALAR, starts=[[1e12]], method="gwrm:atol=1e3")
    assert result["lyapunov"][0, 0] == pytest.approx(-1, abs=1e-9)


def test_lorenz63_at_the_origin():
    result = gw.lyapunov("lorenz63", time=50, start=[0, 0, 0], members=1)
    np.testing.assert_allclose(result["lyapunov"][0], [11.827723, -2.666667, -22.827723], atol=1e-6)
    assert result["regime"][0] == Regime.FIXED_POINT


@pytest.mark.parametrize("windows", [1, 64])
def test_fast_decay_is_renormalised_in_time(windows):
    result = gw.lyapunov(SCALAR, 50, 1, members=2, windows=windows, parameters={"b": -1000})
    np.testing.assert_allclose(result["lyapunov"], -1000, rtol=1e-9)


def test_the_transient_aligns_the_frame_and_the_last_part_counts():
    shear = {"a": -1, "b": 0, "w": 0, "k": 50, "m": 1}
    result = gw.lyapunov(ROUND, time=0.3, transient=30, members=1, parameters=shear)
    np.testing.assert_allclose(result["lyapunov"][0], [-1, -2], atol=1e-7)


def test_a_member_that_blows_up_fails_alone():
    result = gw.lyapunov(SCALAR, starts=[[0], [2], [0.5]], parameters=RICCATI)
    np.testing.assert_allclose(result["lyapunov"][:, 0], [-2, np.nan, -2], atol=1e-8)
    assert (result["status"] != 0).tolist() == [False, True, False] and result["failures"] == 1
    assert result["regime"][1] == Regime.DIVERGED
    assert result["attractor"].tolist() == [0, -1, 0]


def test_the_leading_exponent_is_found_off_the_first_axis():
    result = gw.lyapunov(linear(np.diag([-3, 0.5, -1])), exponents=1, members=2)
    np.testing.assert_allclose(result["lyapunov"], 0.5, atol=1e-9)
    assert (result["regime"] == Regime.DIVERGED).all()  # and not chaotic
    assert np.isnan(result["kaplan_yorke"]).all()


def test_a_stiff_member_is_repeated_by_newtons_method():
    model = linear([[-0.01, 1, 0], [0, -1e6, 0], [0, 0, -1e3]])
    result = gw.lyapunov(model, exponents=1, members=1)
    assert result["lyapunov"][0, 0] == pytest.approx(-0.01, abs=1e-9)
    work = dict(zip(result["counter"], result["work"], strict=True))
    assert work["factorisations"] > 0 and work["intervals"] < 1000


def test_a_forced_model_needs_no_zero_exponent():
    result = gw.lyapunov(gw.Model({"x": "-x + sin(t)"}, start=[1.0]), members=2)
    np.testing.assert_allclose(result["lyapunov"], -1, atol=1e-9)
    assert (result["zero_check"] == Check.NOT_APPLICABLE).all()
    assert (result["regime"] == Regime.PERIODIC).all()
    integral = -(np.cos([600, 1100]) + np.sin([600, 1100])) / 2  # of (sin t - cos t)/2
    np.testing.assert_allclose(result["mean"], np.diff(integral)[0] / 500, atol=1e-5)


def test_a_hopf_bifurcation():
    result = gw.lyapunov(ROUND, members=4, scan={"a": [-0.5, -0.002, 0.5]})
    expected = [Regime.FIXED_POINT, Regime.UNDECIDED, Regime.PERIODIC]
    assert (expected == result["regime"].T).all()
    assert result["attractors"].tolist() == [1, 0, 1]
    np.testing.assert_allclose(result["lyapunov"][::2, 0], [[-0.5, -0.5], [0, -1]], atol=1e-8)
    assert (result["kaplan_yorke"][::2].T == [0, 1]).all()
    assert (result["zero_check"][2] == Check.PASSED).all()


def test_nested_cycles_are_told_apart():
    # g = -(s - 1)(s - 2)(s - 3), whose slope is -2 at both stable radii.
    cubic = {"a": 6, "b": -11, "c": 6, "d": -1}
    result = gw.lyapunov(ROUND, box=(-1.5, 1.5), parameters=cubic)
    is_outer = (result["start"] ** 2).sum(axis=1) > 2
    assert result["attractors"] == 2
    assert (result["attractor"] == (is_outer != (is_outer.mean() > 0.5))).all()
    np.testing.assert_allclose(result["lyapunov"][:, 1], np.where(is_outer, -12, -4), atol=1e-7)


def test_angles_a_turn_apart_are_one_attractor():
    pendulum = gw.Model({"theta": "omega", "omega": "-omega/2 - sin(theta)"})
    result = gw.lyapunov(pendulum, time=100, box=(-10, 10))
    assert np.ptp(result["final"][:, 0]) > 6 and result["attractors"] == 1


def test_mirror_images_with_one_spectrum_are_told_apart():
    result = gw.lyapunov("lorenz63", 100, box=(-10, 10), parameters={"rho": 10})
    assert result["attractors"] == 2
    for label in (0, 1):
        assert np.ptp(result["final"][result["attractor"] == label], axis=0).max() < 1e-6


def test_chaos_that_dies_out_and_short_runs_are_not_misnamed():
    dying = gw.lyapunov("lorenz63", 1000, 0, 32, box=(-10, 10), parameters={"rho": 22})
    has_settled = np.ptp([dying["low"], dying["high"]], axis=0).max(axis=1) < 1
    assert (has_settled & (dying["history"][:, 4, 0] > 0.5)).any()
    assert Regime.CHAOTIC not in dying["regime"][has_settled]
    for time in (3, 10, 30, 100):
        short = gw.lyapunov("lorenz84", time, members=32)
        assert set(short["regime"].tolist()) <= {Regime.CHAOTIC, Regime.UNDECIDED}


def test_an_unstable_step_fails_the_sum_check():
    with pytest.warns(RuntimeWarning, match="do not add up"):
        result = gw.lyapunov(SCALAR, 10, 0, starts=[[0]], parameters={"b": -1000}, method="rk4")
    assert result["sum_check"][0] == Check.FAILED
    assert abs(result["lyapunov"][0, 0] + 1000) <= 1.001 * result["lyapunov_error"][0, 0]


def test_a_jump_in_the_equations_is_warned_of_and_fails_the_zero_check():
    relay = gw.Model({"x": "-x + y", "y": "-y - x + 2*sign(y)*(abs(x) < 0.5)"}, start=[1.0, 1.0])
    with pytest.warns(RuntimeWarning) as caught:
        result = gw.lyapunov(relay, 100, members=1, method="rk4")
    assert "switch on the state" in str(caught[0].message)
    assert "no exponent is zero" in str(caught[1].message)
    assert (result["zero_check"][0], result["regime"][0]) == (Check.FAILED, Regime.UNDECIDED)


def test_a_scan_has_one_dimension_for_each_parameter_in_the_order_given():
    scan = {"i": [-5, -6], "a": [-1, -2, -3], "e": [-7]}
    result = gw.lyapunov(LINEAR, time=5, transient=40, members=2, scan=scan)
    assert result.dimensions("lyapunov") == ("i", "a", "e", "member", "exponent")
    exact = [[[[[a, i, -7]] * 2] for a in scan["a"]] for i in scan["i"]]
    np.testing.assert_allclose(result["lyapunov"], exact, atol=1e-8)


def test_a_member_depends_on_its_start_alone():
    many = gw.lyapunov(time=30, transient=5, members=37, scan={"F": [7, 8]})
    one = gw.lyapunov(time=30, transient=5, starts=many["start"][35:36])
    for name in ("lyapunov", "lyapunov_error", "kaplan_yorke_error", "final", "mean"):
        np.testing.assert_array_equal(many[name][1, 35], one[name][0])


def test_starts_in_a_box_and_along_a_chain():
    boxed = gw.lyapunov(time=1, transient=0, members=50, box={"Z": (2, 3)})["start"]
    assert (boxed[:, :2] == [0.96, -1.1]).all()
    assert 2 <= boxed[:, 2].min() < 2.2 and 2.8 < boxed[:, 2].max() <= 3
    chained = gw.lyapunov(SCALAR, 1, 0, members=300, chain=0.01, scan={"b": [-1, -2]})["start"]
    exact = np.exp(np.outer([-1, -2], 0.01 * np.arange(300)))
    np.testing.assert_allclose(chained[..., 0], exact, atol=1e-8)


def test_singular_vectors_and_finite_time_exponents_of_each_window():
    matrix = np.array([[-0.5, 4.0, -1.0], [0.0, -1.0, 6.0], [0.0, 0.0, -3.0]])
    result = gw.lyapunov(linear(matrix), 6, 60, 1, exponents=2, windows=3, keep="singular")
    _, values, vectors = np.linalg.svd(expm(2 * matrix))
    assert result["window"].tolist() == [60, 62, 64]
    np.testing.assert_allclose(result["finite_time"][0], [[-0.5, -1]] * 3, atol=1e-8)
    np.testing.assert_allclose(result["singular_exponent"][0], [np.log(values[:2]) / 2] * 3)
    overlaps = (result["singular_vector"][0] * vectors[:2]).sum(axis=-1)
    np.testing.assert_allclose(abs(overlaps), 1, atol=1e-12)


def test_the_neutral_covariant_vector_lies_along_the_flow():
    result = gw.lyapunov("lorenz63", time=50, transient=30, members=2, keep="covariant")
    flow = gw.load_model("lorenz63").rhs(0, result["state"].T).T
    flow /= np.linalg.norm(flow, axis=-1, keepdims=True)
    assert abs(np.cross(result["covariant_vector"][:, :, 1], flow)).max() < 1e-6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"exponents": 0}, "exponents must be at least 1"),
        ({"exponents": 4}, "exponents must be at most 3"),
        ({"time": 0}, "time must be positive"),
        ({"time": 1e-12}, "too short"),
        ({"transient": -1}, "transient must not be negative"),
        ({"transient": 0, "keep": "covariant"}, "need a transient"),
        ({"scan": {"f": [1]}}, "did you mean 'F'"),
        ({"scan": {"F": []}}, "must be a list of values"),
        ({"scan": {"F": [1, np.nan]}}, "must be finite"),
        ({"scan": [1, 2]}, "must be a mapping"),
        ({"box": {"X": (1, 0)}}, "a low and a high value"),
        ({"box": {"W": (0, 1)}}, "unknown variable"),
        ({"box": (0, 1), "chain": 5}, "box and chain both"),
        ({"starts": [[1, 2]]}, "must have the shape"),
        ({"method": "gwrm:atol=1/2"}, "2 values for 3 variables"),
        ({"model": "lorenz96:n=300"}, "the limit is 50,000"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, cause):
    with pytest.raises(gw.InputError, match=cause):
        gw.lyapunov(**arguments)
