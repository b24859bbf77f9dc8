"""The ensemble as its users call it: what it keeps, its statistics, its failures, its file."""

import tracemalloc

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import gwrm_hpc as gw
from gwrm_hpc.studies import ensemble

SHORT = {"time": 2, "samples": 5, "members": 9}
BLOW_UP = gw.Model({"y": "y^2"}, start={"y": 0.1})  # y = 1 / (1/y(0) - t)
EVERYTHING = {
    **SHORT,
    "members": 600,
    "perturb": "bred:vectors=2",
    "transient": 2,
    "parameter_spread": {"F": 0.1},
    "truth": {"Y": -1.0},
    "truth_parameters": {"G": 1.1},
    "horizon_error": 0.02,
}


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(ensemble, "_LARGEST_BLOCK", 4)


def assert_same(found, expected):
    assert set(found) == set(expected)
    for name in expected:
        assert_array_equal(found[name], expected[name], err_msg=name)


def test_members_start_in_the_papers_box_and_solve_the_model():
    result, model = gw.ensemble(**SHORT, seed=7), gw.load_model("lorenz84")
    draws = np.random.default_rng(7).random((9, 3))
    assert_array_equal(result["start"], model.start + 0.01 * draws)
    assert_array_equal(result["state"][:, 0], result["start"])
    assert_array_equal(result["state"][:, -1], result["final"])
    for path in (result["base"], result["state"][8]):
        peer = solve_ivp(
            model.rhs, (0, 2), path[0], "DOP853", result["time"], rtol=1e-13, atol=1e-13
        )
        assert_allclose(path, peer.y.T, atol=1e-7)
    assert_array_equal(result["base"][0], model.start)


@pytest.mark.parametrize("perturbation", [1.0, 1e-12])
def test_statistics_are_numpys_on_the_kept_states(small_blocks, perturbation):
    result = gw.ensemble(time=5, samples=12, members=37, perturbation=perturbation)
    assert result.attributes["blocks"] == 10
    apart = result["state"] - result["base"]  # exact when they are close
    assert_allclose(result["mean"], result["state"].mean(axis=0), atol=1e-14)
    assert_allclose(result["spread"], apart.std(axis=0, ddof=1), rtol=1e-12)
    assert_allclose(result["error_growth"], (apart**2).mean(axis=0), rtol=1e-12)


@pytest.mark.parametrize(
    ("keep", "per_member"),
    [
        ("states", {"start", "final", "status", "state"}),
        ("series", {"start", "final", "status", "interval_count"}),
        ("final", {"start", "final", "status"}),
        ("statistics", set()),
    ],
)
def test_keep_changes_only_what_is_kept(tmp_path, small_blocks, keep, per_member):
    everything, result = gw.ensemble(**SHORT), gw.ensemble(**SHORT, keep=keep)
    assert {name for name in result if "member" in result.dimensions(name)} == per_member
    for name in set(result) & set(everything):
        assert_array_equal(result[name], everything[name], err_msg=name)
    gw.ensemble(**SHORT, keep=keep, output=tmp_path / "run.h5")
    assert_same(gw.open(tmp_path / "run.h5"), result)


@pytest.mark.parametrize("method", ["gwrm", "rk4:step=0.005"])
def test_a_kept_series_is_the_member_at_any_time(tmp_path, small_blocks, method):
    dense = gw.ensemble(time=2, samples=101, members=9, method=method)
    in_memory = gw.ensemble(**SHORT, keep="series", method=method)
    from_file = gw.open(in_memory.save(tmp_path / "run.h5"))
    for result, member in [(in_memory, 0), (in_memory, -1), (from_file, 5)]:
        series = result.series(member)
        assert_allclose(series(dense["time"]), dense["state"][member], atol=1e-8)
        slope = gw.load_model("lorenz84").rhs(1, series(1.0))
        assert_allclose(series.derivative()(1.0), slope, atol=1e-4)
    with pytest.raises(gw.InputError, match="member must be at most 8"):
        from_file.series(9)
    with pytest.raises(gw.InputError, match='keep="series"'):
        dense.series(0)


@pytest.mark.parametrize("perturb", ["uniform", "gaussian", "bred", "singular:vectors=2"])
def test_the_first_seven_of_nine_members_are_a_run_of_seven(monkeypatch, perturb):
    options = {"time": 20, "samples": 5, "perturb": perturb, "parameter_spread": {"G": 0.1}}
    seven = gw.ensemble(members=7, **options)
    monkeypatch.setattr(ensemble, "_LARGEST_BLOCK", 3)
    nine = gw.ensemble(members=9, **options)
    for name in ("start", "parameters", "state"):
        assert_array_equal(nine[name][:7], seven[name])


def test_members_that_blow_up_are_marked_and_left_out(small_blocks):
    starts = np.array([0.2, 0.8, -1, 0.3, 4, 3, 5, 6, 0.4])[:, None]  # a whole block fails
    result = gw.ensemble(BLOW_UP, time=2, samples=5, starts=starts)
    failed = starts[:, 0] > 0.5
    alive = starts * result["time"] < 1
    with np.errstate(divide="ignore"):
        exact = np.where(alive, 1 / (1 / starts - result["time"]), np.nan)
    assert_allclose(result["state"][..., 0], exact, rtol=1e-7)
    assert_array_equal(result["status"] != 0, failed)
    assert result["failures"] == 5
    assert_array_equal(result["failed_member"], np.flatnonzero(failed))
    assert_allclose(result["failed_time"], 1 / starts[failed, 0], rtol=1e-6)
    assert_allclose(result["mean"][:, 0], exact[~failed].mean(axis=0), atol=1e-7)
    assert_allclose(result["spread"][:, 0], exact[~failed].std(axis=0, ddof=1), rtol=1e-7)


def test_a_failed_members_series_ends_where_it_failed():
    result = gw.ensemble(BLOW_UP, time=2, starts=[[1.0], [1e200], [0.25]], keep="series")
    assert result.series(0).span == pytest.approx((0, 1), abs=1e-6)
    assert result.series(0)(0.5) == pytest.approx(2)
    assert result.series(1).span == (0, 0)
    assert result.series(2)(2.0) == pytest.approx(0.5)


def test_stiff_members_and_others_share_a_block():
    model = gw.Model({"y": "-exp(k)*(y - cos(t)) - sin(t)"}, {"k": 5.0}, {"y": 1.0})
    result = gw.ensemble(model, time=5, members=24, parameter_spread={"k": 5}, keep="series")
    rates = np.exp(result["parameters"][:, 0])
    assert rates.min() < 10 < 1e4 < rates.max()
    for member, (start,) in enumerate(result["start"]):
        exact = np.cos(result["time"]) + (start - 1) * np.exp(-rates[member] * result["time"])
        assert_allclose(result.series(member)(result["time"])[:, 0], exact, atol=1e-7)


def test_no_member_or_one_gives_nan_for_what_is_undefined():
    none = gw.ensemble(BLOW_UP, time=2, starts=[[1.0], [2.0]], truth="base")
    for name in ("mean", "spread", "error_growth", "crps", "rank", "doubling_time", "horizon"):
        assert np.isnan(none[name]).all(), name
    assert not none["rank_histogram"].any()
    one = gw.ensemble(BLOW_UP, time=2, starts=[[0.2]], truth="base")
    assert np.isnan(one["spread"]).all()
    assert_allclose(one["error_growth"], (one["state"][0] - one["base"]) ** 2)
    assert_allclose(one["crps"], one["state"][0] - one["truth"])


def test_a_base_run_that_fails_costs_only_the_error_growth():
    with pytest.warns(RuntimeWarning, match="base run failed at t = 1.25"):
        result = gw.ensemble(BLOW_UP, time=2, samples=9, start=[0.8 + 1e-7], starts=[[0.1], [0.2]])
    assert result["base_status"] != 0
    assert_array_equal(np.isnan(result["error_growth"][:, 0]), result["time"] >= 1.25)
    assert_allclose(result["mean"][-1], (1 / 8 + 1 / 3) / 2)
    assert np.isnan([result["doubling_time"], result["saturation_time"]]).all()


def test_a_transient_ends_at_time_zero():
    result = gw.ensemble(BLOW_UP, time=1, samples=2, members=2, transient=5)
    assert_allclose(result["base"][:, 0], [1 / 5, 1 / 4])
    assert_allclose(result["start"], 0.205, atol=0.005)
    with pytest.raises(gw.IntegrationError, match="transient failed at t = -5"):
        gw.ensemble(BLOW_UP, transient=15)


def test_given_starts_are_left_as_they_were():
    given = np.arange(12, dtype=np.float32).reshape(2, 6)[:, ::2]
    given.flags.writeable = False
    result = gw.ensemble(**SHORT, starts=given)
    assert_array_equal(result["final"], gw.ensemble(**SHORT, starts=given.tolist())["final"])
    assert_array_equal(result["start"], [[0, 2, 4], [6, 8, 10]])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"time": 0}, "time must be positive"),
        ({"time": np.nan}, "time must be finite"),
        ({"members": 2.5}, "members must be a whole number"),
        ({"samples": 1}, "samples must be at least 2"),
        ({"seed": None}, "seed must be a whole number"),
        ({"perturbation": -1}, "perturbation must not be negative"),
        ({"keep": "state"}, "did you mean 'states'"),
        ({"starts": [1, 2, 3]}, r"shape \(members, 3\)"),
        ({"starts": [[1, np.inf, 3]]}, r"index \[0, 1\]"),
        ({"starts": [[1j, 0, 0]]}, "not complex"),
        ({"perturb": "gauss"}, "did you mean 'gaussian'"),
        ({"perturb": 0.01}, "perturb must be text"),
        ({"perturb": "bred:vector=2"}, "did you mean 'vectors'"),
        ({"perturb": "bred:cycles=many"}, "must be a number"),
        ({"perturb": "bred", "transient": 0}, "transient above 0"),
        ({"perturb": "bred", "perturbation": 1e-30}, "lost in rounding"),
        ({"perturb": "singular:vectors=4"}, "at most 3"),
        ({"perturb": "gaussian", "starts": [[1, 2, 3]]}, "cannot be gaussian"),
        ({"parameter_spread": {"f": 1}}, "parameter_spread: .*did you mean 'F'"),
        ({"parameter_spread": {"F": -1}}, "of F must not be negative"),
        ({"parameter_spread": 0.1}, "parameter_spread"),
        ({"truth": "real"}, "choose from drawn, base"),
        ({"truth": True}, "truth: "),
        ({"truth": [1, 2]}, "truth: start must have 3 values"),
        ({"truth": "drawn", "starts": [[1, 2, 3]]}, "cannot be drawn"),
        ({"truth_parameters": {"F": 9}}, "need a truth"),
        ({"horizon_error": 0}, "horizon_error must be positive"),
        ({"member": 3}, "unknown option 'member'"),
    ],
)
def test_bad_input_is_refused_by_name_and_leaves_no_file(tmp_path, arguments, cause):
    with pytest.raises(gw.InputError, match=cause):
        gw.ensemble(**arguments, output=tmp_path / "run.h5")
    assert not list(tmp_path.iterdir())


def test_a_run_too_large_is_refused_with_its_size(tmp_path):
    with pytest.raises(gw.InputError, match=r"needs 12\.1 PB of memory"):
        gw.ensemble(members=10**12)
    with pytest.raises(gw.InputError, match=r"run\.h5 needs 12\.1 PB"):
        gw.ensemble(members=10**12, output=tmp_path / "run.h5")
    for output in (None, tmp_path / "run.h5"):  # the size of a series is judged from the base run
        with pytest.raises(gw.InputError, match=r"needs [\d.]+ TB"):
            gw.ensemble(time=5000, members=5e6, keep="series", output=output)
    with pytest.raises(gw.InputError, match=r"needs 960 TB of memory.*fewer samples"):
        gw.ensemble(samples=10**12, keep="statistics", output=tmp_path / "run.h5")
    assert not list(tmp_path.iterdir())


def test_memory_does_not_grow_with_the_members():
    def peak(members):
        tracemalloc.start()
        try:
            gw.ensemble(time=0.1, samples=11, members=members, keep="statistics", truth="drawn")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(20_000) - peak(1_000) < 19_000 * 8  # not one number more a member


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.parametrize("options", [SHORT, EVERYTHING | {"keep": "series"}])
def test_xarray_opens_the_file(tmp_path, engine, options):
    result = gw.ensemble(**options, output=tmp_path / "run.h5")
    with xarray.open_dataset(tmp_path / "run.h5", engine=engine) as data:
        xarray.testing.assert_equal(data, result.to_xarray())
        assert data["error_growth"].dims == ("time", "variable")
        assert data["final"].dims == ("member", "variable")
        assert data["mean"].sel(variable="Y", time=0.5) == result["mean"][1, 1]


def test_a_file_is_enough_to_repeat_its_run(gwrm):
    first = gw.ensemble(**EVERYTHING, parameters={"b": 3.9}, seed=3, output="first.h5")
    assert gwrm("ensemble", "--config", "first.h5", "-o", "again.h5").returncode == 0
    assert gw.open("again.h5").configuration == first.configuration
    assert_same(gw.open("again.h5"), first)


@pytest.mark.parametrize("ranks", [2, 3])
def test_flags_and_any_ranks_give_the_bits_of_python(gwrm_child, tmp_path, ranks):
    expected = gw.ensemble(**EVERYTHING)
    flags = (
        "--time 2 --samples 5 --members 600 --perturb bred:vectors=2 --transient 2 --truth y=-1 "
        "--parameter-spread f=0.1 --truth-parameters G=1.1 --horizon-error 0.02 -o run.h5"
    )
    assert gwrm_child("ensemble", *flags.split(), ranks=ranks).returncode == 0
    found = gw.open(tmp_path / "run.h5")
    assert (found.attributes["ranks"], found.attributes["blocks"]) == (ranks, 3)
    assert_same(found, expected)
