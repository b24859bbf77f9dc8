"""Perturbations, predictability measures and scores, against closed forms."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import gwrm_hpc as gw
from gwrm_hpc.studies import moments, predictability

PLANE = gw.Model(
    {"x": "a*x + b*y", "y": "c*x + d*y"}, dict.fromkeys("abcd", 0.0), {"x": 0.0, "y": 0.0}
)
UNLIKELY = 1e-3  # as a p-value; the seeds are fixed


def linear(matrix=((0, 0), (0, 0)), **options):
    parameters = dict(zip("abcd", np.ravel(matrix).tolist(), strict=True))
    return gw.ensemble(PLANE, parameters=parameters, **({"time": 1, "samples": 2} | options))


def assert_parallel(vector, expected, atol):
    unit = np.divide(expected, np.linalg.norm(expected))
    assert_allclose(vector * np.sign(vector @ unit), unit, atol=atol)


@pytest.mark.parametrize("shape", [(1, 1), (9, 1), (8, 2, 8), (21, 7, 3)])
def test_moments_of_any_shape(shape):
    members = np.random.default_rng(0).normal(1e6, 1.0, shape)
    found = moments.moments_of(members)
    assert_allclose(moments.mean_less(found, 1e6), (members - 1e6).mean(axis=0), atol=1e-14)
    assert_allclose(moments.variance(found, 0), (members - 1e6).var(axis=0), rtol=1e-13)


def test_moments_beyond_the_range_of_a_double_are_not_nan():
    members = np.array([[0, 0], *[[1.5e-162, 1e200]] * 9])
    assert_array_equal(moments.variance(moments.moments_of(members), 1), [0, np.inf])


def test_gaussian_starts_and_parameters_are_independent_and_normal():
    spread = {"a": 0.1, "d": 0.3}
    result = linear(
        members=4000, perturb="gaussian", perturbation=2, parameter_spread=spread, start=[1, 1]
    )
    rates = result["parameters"][:, [0, 3]]
    draws = np.hstack([(result["start"] - 1) / 2, rates / [0.1, 0.3]])
    assert (stats.kstest(draws, "norm").pvalue > UNLIKELY).all()
    assert_allclose(np.corrcoef(draws.T), np.eye(4), atol=4 / np.sqrt(4000))
    assert not result["parameters"][:, 1:3].any()
    assert result["parameter"].tolist() == list("abcd")
    assert_allclose(result["final"], result["start"] * np.exp(rates), atol=1e-7)
    alone = linear(members=4000, parameter_spread={"d": 0.3})
    assert_array_equal(alone["parameters"][:, 3], rates[:, 1])


def test_bred_vectors_turn_to_the_fastest_growing_mode():
    result = linear([[-1, 3], [0, 0.5]], perturb="bred:vectors=3", members=4000)
    for vector in result["direction"]:
        assert_parallel(vector, [2, 1], atol=1e-5)
    assert_allclose(result["direction_growth"], 0.5, atol=1e-4)
    lengths = result["start"] @ result["direction"][0]
    assert stats.kstest(lengths, "norm", (0, 0.01)).pvalue > UNLIKELY


def test_a_bred_vector_belongs_to_the_base_at_time_zero():
    """A small one is a tangent vector, carried along the transient."""
    options = {"samples": 2, "perturbation": 1e-6, "method": "gwrm:rtol=1e-12,atol=1e-12"}
    bred = gw.ensemble(time=1, members=1, perturb="bred:vectors=1", transient=20, **options)
    free = gw.ensemble(time=20, members=1, **options | {"perturbation": 1e-7})
    assert_allclose(bred["base"][0], free["base"][-1], atol=1e-8)
    assert_parallel(bred["direction"][0], free["final"][0] - free["base"][-1], atol=0.02)


def test_singular_perturbations_grow_by_the_largest_singular_value():
    matrix = np.array([[-1, 20], [0, -2.0]])
    _, values, rows = linalg.svd(linalg.expm(0.7 * matrix))
    result = linear(matrix, time=0.7, perturb="singular:time=0.7", perturbation=1)
    growth = np.linalg.norm(result["final"], axis=1) / np.linalg.norm(result["start"], axis=1)
    assert_allclose(growth, values[0], rtol=1e-6)
    both = linear(matrix, perturb="singular:vectors=2,time=0.7")
    assert_allclose(both["direction_growth"], np.log(values) / 0.7, rtol=1e-6)
    for vector, row in zip(both["direction"], rows, strict=True):
        assert_parallel(vector, row, atol=1e-7)


def test_doubling_time_and_horizon_of_exponential_growth():
    result = linear(0.4 * np.eye(2), time=20, samples=201, starts=[[3e-3, 4e-3]], horizon_error=1)
    assert result["doubling_time"] == pytest.approx(np.log(2) / 0.4, rel=1e-5)
    assert 0 <= result["horizon"] - np.log(1 / 5e-3) / 0.4 < 0.1
    assert np.isnan(result["saturation_time"])


@pytest.mark.parametrize("matrix", [-np.eye(2), [[0, 1], [-1, 0]]])
def test_errors_that_do_not_grow_have_no_measures(matrix):
    result = linear(matrix, time=20, samples=101, start=[1, 0])
    assert np.isnan([result[name] for name in ("doubling_time", "horizon")]).all()
    assert np.isnan(result["saturation_time"])


def test_the_measures_of_logistic_growth():
    time = np.linspace(0, 60, 6001)
    error = 8 / (1 + np.exp(20 - time))[:, None]
    found = predictability.measures(time, error, 0 * error, error / 2, None)
    assert found == pytest.approx(
        {
            "saturation_level": 8,
            "saturation_time": 20,
            "horizon_error": 1,
            "horizon": 20 - np.log(7),
            "doubling_time": np.log(4),
        },
        abs=0.011,
    )


def test_too_few_samples_give_no_doubling_time():
    assert np.isnan(gw.ensemble(members=20, samples=3)["doubling_time"])


def fair_crps(states, truth):
    count = len(states)
    pairs = sum(np.abs(states - member).sum(axis=0) for member in states) / (count * (count - 1))
    return np.abs(states - truth).mean(axis=0) - pairs / 2


def test_scores_are_numpys_on_the_kept_states():
    result = gw.ensemble(time=20, members=30, samples=101, truth="drawn")
    states, truth = result["state"], result["truth"]
    assert not (states[:, 0] == truth[0]).any()
    assert_allclose(result["mean_error"], states.mean(axis=0) - truth, atol=1e-14)
    assert_allclose(result["crps"], fair_crps(states, truth), atol=1e-14)
    ranks = (states < truth).sum(axis=0)
    assert_array_equal(result["rank"], ranks)
    counts = [np.bincount(column, minlength=31) for column in ranks.T]
    assert_allclose(result["rank_histogram"].T, counts, atol=1e-11)


def gaussian_crps(mean, deviation, truth):
    z = (truth - mean) / deviation
    return deviation * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)


def test_crps_of_a_gaussian_is_its_closed_form():
    members = 100_097  # the last group has one member, and no pair
    options = {"perturb": "gaussian", "perturbation": 2, "keep": "statistics"}
    result = linear(-np.eye(2), members=members, truth=[0.5, -3], **options)
    decay = np.exp(-result["time"])[:, None]
    exact = gaussian_crps(0, 2, np.array([0.5, -3]))
    assert_allclose(result["crps"] / decay, [exact, exact], atol=3 * 2 / np.sqrt(members))
    assert_allclose(result["rank"][0] / members, stats.norm.cdf([0.25, -1.5]), atol=0.005)


def test_crps_does_not_depend_on_given_starts_being_sorted():
    quantiles = stats.norm.ppf((np.arange(3000) + 0.5) / 3000)
    result = linear(starts=np.column_stack([quantiles, -quantiles]), truth=[0, 1])
    assert_allclose(result["crps"][-1], gaussian_crps(0, 1, np.array([0, 1])), atol=3e-3)


def test_the_truth_may_follow_another_model():
    result = linear(start=[1, 2], truth={"x": 3}, truth_parameters={"d": -1})
    assert_allclose(result["truth"], [[3, 2], [3, 2 / np.e]])


def test_a_truth_that_fails_ends_the_scores_there():
    model = gw.Model({"y": "y^2"}, start={"y": 0.1})
    with pytest.warns(RuntimeWarning, match="truth run failed"):
        result = gw.ensemble(model, time=2, samples=5, members=5, truth=[0.8])
    for name in ("crps", "rank", "mean_error"):
        assert_array_equal(np.isnan(result[name][:, 0]), result["time"] > 1.25)
    assert_allclose(result["rank_histogram"][:, 0], [0, 0, 0, 0, 0, 3], atol=1e-12)


def pooled_histogram(**options):
    """The rank of one variable at the last time of each of many forecasts."""
    runs = (gw.ensemble(time=8, samples=2, members=7, seed=seed, **options) for seed in range(400))
    return np.bincount([int(run["rank"][-1, 1]) for run in runs], minlength=8)


def test_a_perfect_ensembles_rank_histogram_is_flat():
    perfect = {"truth": "drawn", "parameter_spread": {"F": 0.01}}
    assert stats.chisquare(pooled_histogram(**perfect)).pvalue > UNLIKELY
    biased = pooled_histogram(**perfect, truth_parameters={"F": 8.05})
    assert stats.chisquare(biased).pvalue < 1e-10


@pytest.mark.parametrize(("members", "bins"), [(4, 5), (250, 20)])
def test_ties_do_not_tilt_the_histogram(members, bins):
    result = linear(members=members, perturbation=0, truth="base")
    assert_allclose(result["rank_histogram"], np.full((bins, 2), 2 / bins))
    assert_array_equal(result["rank"], members / 2)
    assert not result["crps"].any()


def test_the_manual_runs_and_gives_the_default_runs_measures():
    text = (Path(__file__).parents[2] / "docs" / "ensemble.md").read_text()
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, {})
    result = gw.ensemble(keep="statistics")
    figures = re.findall(r"^\| `(\w+)` \|.*\. \| ([\d.]+) \|$", text, re.MULTILINE)
    assert len(figures) == 5
    for name, figure in figures:
        assert result[name] == pytest.approx(float(figure), rel=0.01), name
