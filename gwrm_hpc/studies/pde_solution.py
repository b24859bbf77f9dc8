"""u(t, x; p) as a Chebyshev series on each time interval, and its form in a result file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebder
from numpy.typing import ArrayLike

from gwrm_hpc.chebyshev.basis import coefficients_to_values
from gwrm_hpc.checks import Array, finite_array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.store.result import Result, make_result
from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.store.writing import PathLike

_MODES = ("time_mode", "space_mode", "parameter_mode")
_FIELDS = {
    "variable": Field(("variable",), "name of each variable", "str"),
    "edge": Field(("edge",), "times at which the intervals meet"),
    "series": Field(("interval", "variable", *_MODES), "Chebyshev coefficients"),
    "space_modes": Field(("interval",), "modes in x that the interval uses", "int64"),
    "space_error": Field(("interval", "variable"), "estimated error of the series in x"),
    "parameter_error": Field(("interval", "variable"), "the same in the spectral parameter"),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("counter",), "work counts", "int64"),
}
_SCHEMA = Schema(dict.fromkeys(("variable", "edge", "interval", *_MODES, "counter")), _FIELDS)
_VALUES_A_BATCH = 2**20


class PdeSolution:
    """Call it with t, x and the spectral parameter, if there is one, by its name.

    `coefficients` is (interval, variable, mode in t, mode in x, mode in the parameter), with
    zeroth terms not halved. Interval i runs from `edges[i]` to `edges[i + 1]`.
    """

    def __init__(self, result: Result) -> None:
        self._result = result
        self.configuration = result.configuration
        self.variables: tuple[str, ...] = tuple(result["variable"].tolist())
        self.edges: Array = result["edge"]
        self.coefficients: Array = result["series"]
        self.work = Work(*result["work"].tolist())
        self.span = float(self.edges[0]), float(self.edges[-1])
        self.domain: tuple[float, float] = tuple(self.configuration["model"]["domain"])
        ranges = self.configuration["over"] or {}
        self.over = {name: (low, high) for name, (low, high) in ranges.items()}
        if len(self.edges) != len(self.coefficients) + 1:
            raise InputError(f"{result.path} is damaged: its edges do not fit its intervals")

    def __call__(self, t: ArrayLike, x: ArrayLike, /, **parameter: ArrayLike) -> Array:
        """The variables along a new last axis. The arguments broadcast against one another."""
        return self._values(self.coefficients, t, x, parameter)

    def derivative(self, by: str, t: ArrayLike, x: ArrayLike, /, **parameter: ArrayLike) -> Array:
        """The first derivative by "t", "x" or the spectral parameter. It is less accurate."""
        lengths = {"t": np.diff(self.edges).reshape(-1, 1, 1, 1, 1), "x": np.ptp(self.domain)}
        lengths |= {name: np.ptp(ends) for name, ends in self.over.items()}
        if by not in lengths:
            raise unknown("coordinate", by, lengths)
        series = chebder(self.coefficients, axis=2 + list(lengths).index(by)) * (2 / lengths[by])
        return self._values(series, t, x, parameter)

    def save(self, path: PathLike, force: bool = False) -> Path:
        """Write a result file, which `gwrm_hpc.open` turns into a PdeSolution again."""
        return self._result.save(path, force)

    def __repr__(self) -> str:
        ranges = {"t": self.span, "x": self.domain, **self.over}
        where = ", ".join(f"{a:g} <= {name} <= {b:g}" for name, (a, b) in ranges.items())
        return f"<PdeSolution for {', '.join(self.variables)} on {where}>"

    def _values(self, series: Array, t: ArrayLike, x: ArrayLike, given: dict[str, Any]) -> Array:
        for name in given.keys() - self.over.keys():
            raise unknown("spectral parameter", name, self.over)
        for name in self.over.keys() - given.keys():
            raise InputError(f"the solution spans a range of {name}; give one, as {name}=...")
        coordinates = [
            _within("t", t, self.span),
            _scaled(_within("x", x, self.domain), *self.domain),
            *(_scaled(_within(k, given[k], ends), *ends) for k, ends in self.over.items()),
        ]
        try:
            shape = np.broadcast_shapes(*(each.shape for each in coordinates))
        except ValueError:
            shapes = " and ".join(str(each.shape) for each in coordinates)
            raise InputError(
                f"shapes {shapes} do not broadcast; use t[:, None] for a grid"
            ) from None
        times, xi, *rest = (np.broadcast_to(each, shape).ravel() for each in coordinates)
        p = rest[0] if rest else np.zeros(len(times))

        values = np.empty((len(times), len(self.variables)))
        interval = np.searchsorted(self.edges[1:-1], times, side="right")
        order = np.argsort(interval, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(interval[order])) + 1) if len(order) else []
        for points in groups:
            k = interval[points[0]]
            tau = _scaled(times[points], *self.edges[k : k + 2])
            used = series[k, :, :, : self._result["space_modes"][k]]
            values[points] = _summed(used, tau, xi[points], p[points])
        return values.reshape(*shape, len(self.variables))

    @classmethod
    def _from_arrays(
        cls, arrays: Mapping[str, Any], configuration: Mapping[str, Any], seconds: float
    ) -> PdeSolution:
        return cls(make_result("pde", configuration, _SCHEMA, arrays, {"elapsed": seconds}))

    @classmethod
    def _from_result(cls, result: Result) -> PdeSolution:
        return cls(result)


def _within(name: str, given: ArrayLike, ends: tuple[float, ...]) -> Array:
    values = finite_array(name, given)
    outside = (values < ends[0]) | (values > ends[1])
    if outside.any():
        raise InputError(
            f"{name} = {values[outside][0]} is outside the solution's range, {ends[0]} to {ends[1]}"
        )
    return values


def _scaled(values: Array, first: float, last: float) -> Array:
    return 2 * (values - first) / (last - first) - 1


def _summed(series: Array, tau: Array, xi: Array, p: Array) -> Array:
    """One interval's series (variable, t, x, parameter) at scattered points."""
    size, in_t, in_x, in_p = series.shape
    by_mode = series.transpose(2, 0, 1, 3).reshape(in_x, -1)
    values = np.empty((len(tau), size))
    batch = max(1, _VALUES_A_BATCH // max(by_mode.shape))
    for first in range(0, len(tau), batch):
        some = slice(first, first + batch)
        in_space = (coefficients_to_values(xi[some], in_x - 1) @ by_mode).reshape(
            -1, size, in_t, in_p
        )
        bases = (
            coefficients_to_values(tau[some], in_t - 1),
            coefficients_to_values(p[some], in_p - 1),
        )
        values[some] = np.einsum("kvqs,kq,ks->kv", in_space, *bases)
    return values
