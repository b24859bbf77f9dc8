"""From the legs of a tangent run to each member's rows of a Lyapunov result.

The legs are the transient, the windows, and for covariant vectors a second transient.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.tangent_propagator import Legs
from gwrm_hpc.integrators.tangent_vectors import covariant_vectors, singular_pairs
from gwrm_hpc.store.schema import Arrays
from gwrm_hpc.studies.regimes import NEUTRAL_GROWTH, Flags, Regime, classify, sum_check
from gwrm_hpc.studies.spectrum import Spectrum, kaplan_yorke
from gwrm_hpc.studies.standard_error import standard_error

_HISTORY_LENGTH = 16


def history_windows(windows: int) -> NDArray[np.int64]:
    """After how many windows the history has an entry: evenly spread on a logarithmic axis."""
    return np.unique(np.geomspace(1, windows, _HISTORY_LENGTH).round().astype(np.int64))


class Rows:
    """`count` is how many exponents are wanted, which the run may have exceeded."""

    def __init__(self, legs: Legs, windows: int, time: float, count: int) -> None:
        self.legs, self.windows, self.time, self.count = legs, windows, time, count
        self.counted = slice(1, windows + 1)
        self.is_full = legs.growth.shape[2] == legs.state.shape[2]
        log_volume = legs.log_volume[:, self.counted] if self.is_full else None
        self.spectrum = Spectrum.of(legs.growth[:, self.counted], log_volume, time)

    def all(self, keep: str, autonomous: bool, angles: Flags) -> Arrays:
        rows = self.exponents(autonomous, angles) | self.whereabouts()
        if keep != "spectrum":
            rows |= self.by_window()
        if keep == "singular":
            rows |= self.singular()
        if keep == "covariant":
            rows |= self.covariant()
        return rows

    def exponents(self, autonomous: bool, angles: Flags) -> Arrays:
        spectrum, wanted = self.spectrum, slice(self.count)
        regime, zero_check = classify(self.legs, self.counted, spectrum, autonomous, angles)
        # Or the sign of noise would decide whether a cycle has the dimension 0 or 1.
        is_zero = np.abs(spectrum.exponents) * self.time < NEUTRAL_GROWTH
        is_zero &= (regime == Regime.PERIODIC)[:, None]
        rounded = np.where(is_zero, 0.0, spectrum.exponents)
        dimension, dimension_error = kaplan_yorke(rounded, spectrum.finite_time, self.is_full)
        return {
            "lyapunov": spectrum.exponents[:, wanted],
            "lyapunov_error": spectrum.error[:, wanted],
            "history": spectrum.history(history_windows(self.windows))[..., wanted],
            "kaplan_yorke": dimension,
            "kaplan_yorke_error": dimension_error,
            "status": self.legs.status,
            "regime": regime,
            "divergence": spectrum.divergence,
            "sum_check": sum_check(spectrum),
            "zero_check": zero_check,
        }

    def whereabouts(self) -> Arrays:
        """From the later half alone, to which a late arrival on an attractor does less harm."""
        later = slice(1 + self.windows // 2, self.windows + 1)
        means = self.legs.integral[:, later].swapaxes(1, 2).copy() * (self.windows / self.time)
        return {
            "final": self.legs.state[:, self.windows],
            "mean": means.mean(axis=-1),
            "mean_error": standard_error(means),
            "low": self.legs.low[:, later].min(axis=1),
            "high": self.legs.high[:, later].max(axis=1),
        }

    def by_window(self) -> Arrays:
        finite_time = self.spectrum.finite_time[:, : self.count].swapaxes(1, 2)
        return {"state": self.legs.state[:, : self.windows], "finite_time": finite_time}

    def singular(self) -> Arrays:
        legs, wanted = self.legs, slice(self.count)
        logs: Array = np.empty((len(legs.state), self.windows, self.count))
        vectors = np.empty((*logs.shape, legs.state.shape[2]))
        for member, window in np.ndindex(logs.shape[:2]):
            before, leg = (member, window), (member, window + 1)
            pairs = singular_pairs(legs.basis[before], legs.growth[leg], legs.coupling[leg])
            logs[before], vectors[before] = (part[wanted] for part in pairs)
        return {"singular_exponent": logs * (self.windows / self.time), "singular_vector": vectors}

    def covariant(self) -> Arrays:
        vectors = covariant_vectors(self.legs.basis, self.legs.growth, self.legs.coupling)
        order = self.spectrum.order[:, None, :, None]
        return {"covariant_vector": np.take_along_axis(vectors[:, : self.windows], order, axis=2)}
