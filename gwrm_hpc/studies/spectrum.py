"""The Lyapunov spectrum, from the growth of tangent vectors in each window of a run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.studies.standard_error import standard_error


@dataclass(frozen=True)
class Spectrum:
    """The first axis of each array is the member, and exponents fall."""

    time: float
    order: NDArray[np.int64]  # the tangent vector that each exponent belongs to
    finite_time: Array  # (exponents, windows)
    exponents: Array
    sampling_error: Array
    divergence: Array  # its mean, or NaN without the full spectrum

    @staticmethod
    def of(growth: Array, log_volume: Array | None, time: float) -> Spectrum:
        """From `growth(member, window, vector)` and `log_volume(member, window)`."""
        members, windows, _ = growth.shape
        rates = np.ascontiguousarray(growth.swapaxes(1, 2)) * (windows / time)
        order = np.argsort(-rates.mean(axis=-1), axis=-1, kind="stable")
        rates = np.take_along_axis(rates, order[..., None], axis=1)
        volume = np.full(members, np.nan) if log_volume is None else log_volume.sum(axis=1)
        exponents = rates.mean(axis=-1)
        return Spectrum(time, order, rates, exponents, standard_error(rates), volume / time)

    @property
    def defect(self) -> Array:
        """How far the sum is from the mean divergence: a measure of the integrator's error."""
        return np.abs(self.exponents.sum(axis=-1) - self.divergence)

    @property
    def error(self) -> Array:
        return np.hypot(self.sampling_error, np.nan_to_num(self.defect)[:, None])

    def history(self, windows: NDArray[np.int64]) -> Array:
        """The estimates after so many windows, as (members, len(windows), exponents)."""
        return (self.finite_time.cumsum(axis=-1)[..., windows - 1] / windows).swapaxes(1, 2)


def kaplan_yorke(exponents: Array, finite_time: Array, is_full: bool) -> tuple[Array, Array]:
    """The dimension at which volumes stop growing, and its standard error.

    Both are NaN if the leading exponents that were computed do not reach it.
    """
    count, members = exponents.shape[1], np.arange(len(exponents))
    sums = np.cumsum(exponents, axis=1)
    whole = (sums >= 0).sum(axis=1)
    shrinking = np.minimum(whole, count - 1)
    rate = np.where(whole < count, -exponents[members, shrinking], np.inf if is_full else np.nan)
    part = np.where(whole > 0, sums[members, whole - 1], 0.0) / rate
    slopes = (np.arange(count) < whole[:, None]) / rate[:, None]
    slopes[members, shrinking] = part / rate
    return whole + part, standard_error((slopes[..., None] * finite_time).sum(axis=1))
