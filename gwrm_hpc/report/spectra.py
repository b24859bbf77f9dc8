"""A Lyapunov result's members, pooled by attractor: what its summary and page both show."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.report.text import named
from gwrm_hpc.store.result import Result
from gwrm_hpc.studies.regimes import Regime

Point = tuple[int, ...]

_VALUES_READ = 2**20  # of one array


@dataclass(frozen=True)
class Attractor:
    regime: Regime
    size: int
    members: NDArray[np.int64]  # those that were read
    exponents: Array
    errors: Array
    dimension: float
    dimension_error: float
    centre: Array

    @property
    def kind(self) -> str:
        is_unstable = self.regime is Regime.FIXED_POINT and self.exponents[0] > 3 * self.errors[0]
        return "unstable fixed point" if is_unstable else self.regime.label


def scanned(result: Result) -> tuple[str, ...]:
    return result.dimensions("status")[:-1]


def place_of(result: Result, point: Mapping[str, int]) -> str:
    return named(point, [result[axis][index] for axis, index in point.items()])


def first_members(result: Result) -> slice:
    """As many as can be read at once. Members are in no order, so they are a fair sample."""
    return slice(0, max(1, _VALUES_READ // result.shape("variable")[0]))


def attractors_of(result: Result, point: Point = ()) -> list[Attractor]:
    """Those at one point of the scan, the most visited first."""
    read = (*point, first_members(result))
    values, errors = (
        np.column_stack([result.read(name + suffix, read) for name in ("lyapunov", "kaplan_yorke")])
        for suffix in ("", "_error")
    )
    regime = result.read("regime", read)
    labels, found = result.read("attractor", (*point, slice(None))), []
    for label in range(labels.max() + 1):
        members = np.flatnonzero(labels[: len(values)] == label)
        if not len(members):
            continue
        kind = Regime(regime[members[0]])
        pooled, pooled_errors = _pooled(values[members], errors[members], kind)
        found.append(
            Attractor(
                regime=kind,
                size=int(np.count_nonzero(labels == label)),
                members=members,
                exponents=pooled[:-1],
                errors=pooled_errors[:-1],
                dimension=float(pooled[-1]),
                dimension_error=float(pooled_errors[-1]),
                centre=result.read("mean", (*point, members[0])),
            )
        )
    return found


def _pooled(values: Array, errors: Array, regime: Regime) -> tuple[Array, Array]:
    """The members' mean and its error, by their own errors or by their scatter if that is more.

    Only chaos makes their errors independent, so that more members are worth more.
    """
    count = len(values)
    variance = np.maximum((errors**2).mean(axis=0), values.var(axis=0, ddof=min(1, count - 1)))
    return values.mean(axis=0), np.sqrt(variance / (count if regime is Regime.CHAOTIC else 1))


def with_error(value: float, error: float) -> str:
    """To the error's second digit, and to at most seven digits."""
    if not math.isfinite(value):
        return "unknown"
    if not math.isfinite(error):
        return f"{value:.4g}"
    if error <= 1e-7 * abs(value) or error == 0:
        return f"{value:.7g}"
    decimals = 1 - math.floor(math.log10(error))
    if 0 <= decimals <= 7:
        return f"{value:z.{decimals}f} ± {error:.{decimals}f}"
    return f"{round(value, decimals):z.7g} ± {error:.2g}"
