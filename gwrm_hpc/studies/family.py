"""Solutions over a box of parameters, as a series on each time interval, and its result file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from gwrm_hpc import checks
from gwrm_hpc.chebyshev.multivariate import at_pairs, at_points, uniform_moments
from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.store.result import Result, make_result
from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.store.writing import PathLike
from gwrm_hpc.studies.expand_scenarios import Range

_SLACK = 4  # doubles by which a value that the caller computed may miss its range
_MOST_DERIVATIVES = 8  # beyond which no digit is left

_FIELDS = {
    "variable": Field(("variable",), "name of each variable", "str"),
    "parameter": Field(("parameter",), "name of each parameter or start value", "str"),
    "low": Field(("parameter",), "lower end of its range"),
    "high": Field(("parameter",), "upper end of its range"),
    "edge": Field(("edge",), "times at which the intervals meet"),
    "horizon": Field((), "the last time that the series resolves"),
    "reason": Field((), "why the series ends there", "str"),
    "argument": Field(("argument",), "t, and then the parameters", "str"),
    "order": Field(("interval", "argument"), "degree of the series in each argument", "int64"),
    "series": Field(("term", "variable"), "Chebyshev coefficients of each interval, in C order"),
    "error": Field(("interval", "variable"), "estimated largest error, over all the ranges"),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("counter",), "work counts, summed over the scenarios", "int64"),
}
_SCHEMA = Schema({name: None for field in _FIELDS.values() for name in field.dimensions}, _FIELDS)


class Family:
    """Call it with times and a value for each name in `over`: `family(2.5, F=8.03)`.

    Times and values broadcast together, and the variables lie along a new last axis. It covers
    `span`, which ends at the `horizon`. `coefficients[i]` is the series from `edges[i]` to
    `edges[i + 1]`, of shape (variables, modes in time, modes in each parameter).
    """

    def __init__(
        self,
        edges: Array,
        coefficients: Sequence[Array],
        errors: Array,
        variables: Sequence[str],
        over: Mapping[str, Range],
        reason: str,
        work: Work,
        configuration: Mapping[str, Any],
        measured: Mapping[str, Any],
    ) -> None:
        self.edges, self.coefficients = edges, tuple(coefficients)
        self.variables, self.over = tuple(variables), dict(over)
        self.span = float(edges[0]), float(edges[-1])
        self.horizon, self.work, self.configuration = self.span[1], work, configuration
        self._errors, self._reason, self._measured = errors, reason, measured

    def __call__(self, times: ArrayLike, /, **values: ArrayLike) -> Array:
        given, points = self._times(times), self._points(values)
        when, where = _broadcast([_numbered(given), _numbered(points[..., 0])])
        states = np.empty((*when.shape, len(self.variables)))
        flat, points = states.reshape(-1, states.shape[-1]), points.reshape(-1, len(self.over))
        for piece, chosen, tau in self._by_interval(given.ravel()[when.ravel()]):
            flat[chosen] = at_pairs(self.coefficients[piece], tau, points, where.flat[chosen])
        return states

    def scenario(self, /, **values: float) -> PiecewiseSeries:
        """One scenario as a series in time, with its roots, extrema and integrals."""
        point = self._points({name: checks.finite(name, x) for name, x in values.items()})
        modes = max(series.shape[1] for series in self.coefficients)
        pieces = np.zeros((len(self.coefficients), len(self.variables), modes))
        for piece, series in zip(pieces, self.coefficients, strict=True):
            piece[:, : series.shape[1]] = at_points(series, point[None])[0]
        return PiecewiseSeries(self.edges, pieces, self.variables)

    def derivative(self, name: str, order: int = 1) -> Family:
        """The derivative by a name in `over`, or by "t". Each order costs digits: see `error`."""
        axis = 1 + ("t", *self.over).index(checks.choice("argument", name, ("t", *self.over)))
        order = checks.integer("order", order, least=0, most=_MOST_DERIVATIVES)
        ends = np.diff(self.edges) if name == "t" else np.diff(self.over[name])
        rates = np.broadcast_to(2 / ends, len(self.coefficients))
        derived = copy(self)
        derived.coefficients = tuple(
            chebyshev.chebder(series, order, rate, axis)
            for series, rate in zip(self.coefficients, rates, strict=True)
        )
        # Markov's inequality, for an error that lies in the first modes which were left out.
        modes = np.array([series.shape[axis] + order for series in self.coefficients])
        derived._errors = self._errors * (modes**2 * np.abs(rates))[:, None] ** order
        taken = [*self.configuration.get("derivative", ()), *[name] * order]
        derived.configuration = {**self.configuration, "derivative": taken}
        return derived

    def mean(self, times: ArrayLike) -> Array:
        """The mean over independent uniform draws from the ranges."""
        return self._moments(times)[0]

    def variance(self, times: ArrayLike) -> Array:
        """The variance over independent uniform draws from the ranges."""
        return self._moments(times)[1]

    def error(self, times: ArrayLike) -> Array:
        """An estimate of each variable's largest error, over all the ranges."""
        return self._errors[self._interval_of(self._times(times))].copy()

    def save(self, path: PathLike, force: bool = False) -> Path:
        """Write a result file, which `gwrm_hpc.open` turns into a Family again."""
        return self._result().save(path, force)

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name} in ({r.low:g}, {r.high:g})" for name, r in self.over.items())
        return (
            f"<Family of {len(self.variables)} variables over {ranges}, from t = {self.span[0]:g} "
            f"to {self.horizon:g}: {len(self.coefficients)} intervals>"
        )

    def _part(self, variables: slice = slice(None), first_interval: int = 0) -> Family:
        part, kept = copy(self), self.coefficients[first_interval:]
        part.variables, part.edges = self.variables[variables], self.edges[-len(kept) - 1 :]
        part.coefficients = tuple(series[variables] for series in kept)
        part.span = float(part.edges[0]), self.horizon
        part._errors = self._errors[first_interval:, variables]
        return part

    def _moments(self, times: ArrayLike) -> Array:
        given = self._times(times)
        moments = np.empty((2, given.size, len(self.variables)))
        for piece, chosen, tau in self._by_interval(given.ravel()):
            moments[:, chosen] = uniform_moments(self.coefficients[piece], tau)
        return moments.reshape(2, *given.shape, len(self.variables))

    def _times(self, times: ArrayLike) -> Array:
        given = checks.finite_array("time", times)
        first, last = self.configuration["span"]
        for outside in given[(given < min(self.span)) | (given > max(self.span))][:1]:
            if min(first, last) <= outside <= max(first, last):
                raise InputError(
                    f"time {outside} is past the horizon, t = {self.horizon}: {self._reason}"
                )
            raise InputError(f"time {outside} is outside the span {self.span}")
        return given

    def _points(self, values: Mapping[str, Any]) -> Array:
        """On [-1, 1], with the parameters along a new last axis."""
        for name in values:
            if name not in self.over:
                raise unknown("argument of the series", name, self.over)
        units = []
        for name, extent in self.over.items():
            if name not in values:
                raise InputError(f"give a value for {name}, from {extent.low} to {extent.high}")
            given, slack = checks.finite_array(name, values[name]), _SLACK * extent.grain
            for outside in given[(given < extent.low - slack) | (given > extent.high + slack)][:1]:
                raise InputError(f"{name} = {outside} is outside the range {tuple(extent)}")
            units.append(np.clip(extent.unit(given), -1, 1))
        return np.stack(_broadcast(units), axis=-1)

    def _interval_of(self, times: Array) -> NDArray[np.intp]:
        heading = np.sign(self.horizon - self.span[0])
        return np.searchsorted(heading * self.edges[1:-1], heading * times, side="right")

    def _by_interval(self, times: Array) -> Iterator[tuple[int, NDArray[np.intp], Array]]:
        """Each interval that holds some of `times`, their indices, and their places in it."""
        interval = self._interval_of(times)
        order = np.argsort(interval, kind="stable")
        pieces, firsts = np.unique(interval[order], return_index=True)
        for piece, chosen in zip(pieces, np.split(order, firsts[1:]), strict=False):
            yield piece, chosen, Range(*self.edges[piece : piece + 2]).unit(times[chosen])

    def _result(self) -> Result:
        low, high = zip(*self.over.values(), strict=True)
        terms = [series.reshape(len(series), -1).T for series in self.coefficients]
        arrays: dict[str, Any] = {"variable": self.variables, "parameter": tuple(self.over)}
        arrays |= {"low": low, "high": high, "argument": ("t", *self.over), "edge": self.edges}
        arrays |= {"horizon": self.horizon, "reason": self._reason, "error": self._errors}
        arrays["order"] = np.array([series.shape[1:] for series in self.coefficients]) - 1
        arrays |= {"series": np.concatenate(terms), "counter": Work._fields, "work": self.work}
        return make_result("expand", self.configuration, _SCHEMA, arrays, self._measured)

    @classmethod
    def _from_result(cls, result: Result) -> Family:
        modes, terms, edges = result["order"] + 1, result.read("series"), result["edge"]
        ends = np.cumsum(modes.prod(axis=1))
        if len(edges) != len(modes) + 1 or ends[-1:].tolist() != [len(terms)]:
            raise InputError(f"{result.path} is damaged: its orders, edges and series do not agree")
        blocks = zip(np.split(terms, ends[:-1]), modes, strict=True)
        series = [np.ascontiguousarray(block.T).reshape(-1, *shape) for block, shape in blocks]
        ranges = map(Range, result["low"].tolist(), result["high"].tolist())
        return cls(
            edges,
            series,
            result["error"],
            result["variable"].tolist(),
            dict(zip(result["parameter"].tolist(), ranges, strict=True)),
            str(result["reason"]),
            Work(*result["work"].tolist()),
            result.configuration,
            {},
        )


def _numbered(array: Array) -> NDArray[np.intp]:
    return np.arange(array.size).reshape(array.shape)


def _broadcast(arrays: Sequence[NDArray[Any]]) -> Sequence[NDArray[Any]]:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(
            f"shapes {shapes} do not broadcast; for all times in each scenario, use times[:, None]"
        ) from None
