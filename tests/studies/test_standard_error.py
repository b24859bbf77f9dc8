"""The error of a mean, against series whose true error has a closed form."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gwrm_hpc.studies.spectrum import kaplan_yorke
from gwrm_hpc.studies.standard_error import standard_error

NOISE = np.random.default_rng(0).standard_normal((2, 500, 1200))


def correlated(memory, length):
    lags = np.abs(np.subtract.outer(range(length), range(length)))
    exact = np.sqrt((memory**lags).mean() / (1 - memory**2))
    return lfilter([1], [1, -memory], NOISE[0])[:, -length:], exact


def taken_back(share, length):
    series = np.diff(NOISE[0, :, : length + 1]) + share * NOISE[1, :, :length]
    return series, np.sqrt(2 + share**2 * length) / length


@pytest.mark.parametrize(
    ("series", "exact"),
    [
        correlated(0, 64),
        correlated(0.6, 64),
        correlated(0.9, 1000),
        taken_back(0, 64),
        taken_back(0.7, 64),
    ],
)
def test_two_sigmas_hold_the_truth_as_often_as_they_should(series, exact):
    errors = standard_error(3 + series)
    assert 0.9 < np.median(errors) / exact < 1.4
    assert 0.9 < (abs(series.mean(axis=1)) < 2 * errors).mean() < 0.99


def test_few_blocks_err_on_the_high_side():
    series, exact = correlated(0, 16)
    assert 1 < np.median(standard_error(series)) / exact < 2.5


def test_constant_short_and_failed_series():
    assert standard_error(np.full((1, 64), 2.0)).tolist() == [0]
    assert np.isnan(standard_error(np.ones((1, 7))))
    assert np.isnan(standard_error(np.append(np.ones(63), np.nan)[None]))


@pytest.mark.parametrize(
    ("exponents", "is_full", "dimension"),
    [
        ([1, 0, -4], True, 2.25),
        ([-1, -2, -3], True, 0),
        ([0, -1, -2], True, 1),
        ([2, 1, -1], True, 3),
        ([2, 1, -1], False, np.nan),
        ([2, -8, -9], False, 1.25),
        ([np.nan] * 3, True, np.nan),
    ],
)
def test_kaplan_yorke_dimension(exponents, is_full, dimension):
    exponents = np.array([exponents], float)
    found, _ = kaplan_yorke(exponents, np.repeat(exponents[..., None], 8, axis=-1), is_full)
    np.testing.assert_equal(found[0], dimension)
