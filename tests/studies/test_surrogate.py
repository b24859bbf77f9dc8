"""An ensemble's statistics from a series, against closed forms, quadrature and real members."""

import numpy as np
import pytest

import gwrm_hpc as gw

DECAY = gw.Model({"x": "-k*x"}, {"k": 1.0}, {"x": 1.0})
SHORT = {"time": 5, "samples": 26}


@pytest.fixture(scope="module")
def surrogate():
    return gw.ensemble(**SHORT, surrogate=True)


@pytest.mark.parametrize("size", [0.5, 1e-8])
def test_decay_has_its_closed_form(size):
    result = gw.ensemble(DECAY, 2, perturbation=size, transient=1, surrogate=True)
    t, curve = result["time"], lambda name: result[name][:, 0]
    assert curve("base") == pytest.approx(np.exp(-1 - t), abs=1e-9)
    assert (curve("mean") - curve("base")) / size == pytest.approx(np.exp(-t) / 2, rel=1e-3)
    assert curve("spread") / size == pytest.approx(np.exp(-t) / np.sqrt(12), rel=1e-3)
    assert curve("error_growth") / size**2 == pytest.approx(np.exp(-2 * t) / 3, rel=1e-3)
    assert result["series_horizon"] == 2


def test_the_statistics_are_those_of_gaussian_quadrature(surrogate):
    nodes, weights = np.polynomial.legendre.leggauss(8)
    index = np.indices((8, 8, 8)).reshape(3, -1).T
    starts = gw.load_model("lorenz84").start + 0.005 * (1 + nodes[index])
    direct = gw.ensemble(**SHORT, starts=starts, method="gwrm:rtol=1e-13,atol=1e-13")
    share = (weights[index] / 2).prod(axis=1)
    mean = np.tensordot(share, direct["state"], 1)
    growth = np.tensordot(share, (direct["state"] - direct["base"]) ** 2, 1)
    variance = np.tensordot(share, (direct["state"] - mean) ** 2, 1)
    for name, expected in (("base", direct["base"]), ("mean", mean), ("spread", np.sqrt(variance))):
        assert (np.abs(surrogate[name] - expected) <= surrogate["series_error"]).all()
    assert surrogate["series_error"].max() < 3e-9
    assert surrogate["error_growth"] == pytest.approx(growth, rel=1e-6)


def test_a_million_members_agree_within_their_sampling_error():
    arguments = {"time": 5, "samples": 6}
    series = gw.ensemble(**arguments, surrogate=True)
    few = gw.ensemble(**arguments, members=4000, seed=1)
    sampling_error = ((few["state"] - few["base"]) ** 2).std(axis=0) / 1000
    many = gw.ensemble(**arguments, members=10**6, keep="statistics", method="rk4:step=0.025")
    assert (np.abs(series["error_growth"] - many["error_growth"]) < 4 * sampling_error).all()


def test_nothing_is_made_up_past_the_horizon():
    model = gw.load_model("lorenz63")
    with pytest.warns(RuntimeWarning, match="the statistics are NaN after t = "):
        result = gw.ensemble(
            model, 60, perturbation=1e-6, samples=121, horizon_error=20, surrogate=True
        )
    known = result["time"] <= result["series_horizon"]
    assert 5 < result["series_horizon"] < 60
    for name in ("base", "mean", "spread", "error_growth", "series_error"):
        assert np.array_equal(np.isfinite(result[name]).all(axis=1), known)
        assert np.isnan(result[name][~known]).all()
    assert np.isnan(result["horizon"])
    assert result["doubling_time"] > 0
    assert "saturation_time" not in result


def test_a_blow_up_ends_the_statistics_and_is_named():
    model = gw.Model({"x": "sqrt(x)^4"}, start=[1])
    with pytest.warns(RuntimeWarning, match="scenario x = 2 stopped at t = 0.5"):
        result = gw.ensemble(model, 1, perturbation=1, samples=11, surrogate=True)
    assert result["mean"][4, 0] == pytest.approx(np.log(3) / 0.16 - 2.5, abs=1e-8)
    assert np.isnan(result["mean"][5:]).all()
    with pytest.raises(gw.IntegrationError, match="scenario x = -1 stopped at t = 0:"):
        gw.ensemble(model, 1, perturbation=2, start=[-1], surrogate=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "lorenz96:n=4"}, "a model of 4 variables"),
        ({"starts": np.ones((2, 3))}, "given starts"),
        ({"perturb": "gaussian"}, "gaussian perturbations"),
        ({"parameter_spread": {"F": 0.1}}, "a parameter spread"),
        ({"truth": "base"}, "a truth"),
        ({"method": "rk4"}, "a method with rtol and atol"),
        ({"perturbation": 0}, "too small for a surrogate"),
        ({"perturbation": 1e-12}, "too small for a surrogate"),
    ],
)
def test_what_a_series_cannot_cover_is_refused(change, message):
    with pytest.raises(gw.InputError, match=message):
        gw.ensemble(**SHORT, surrogate=True, **change)
