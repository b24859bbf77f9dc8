"""A vector function of time, held as one Chebyshev series on each of a chain of intervals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from gwrm_hpc.chebyshev.basis import evaluate
from gwrm_hpc.chebyshev.roots import Zeros, find_zeros
from gwrm_hpc.checks import Array, finite, finite_array, integer
from gwrm_hpc.errors import InputError, unknown

_ROUNDING = 8 * np.finfo(np.float64).eps  # of a series' value, relative to its terms
_GATHERED = 2**18  # coefficients copied at a time while evaluating: they stay in the cache


class Extrema(NamedTuple):
    """The turning points of one variable, in the order of travel."""

    times: Array
    values: Array
    is_maximum: NDArray[np.bool_]


class PiecewiseSeries:
    """Piece i runs from tau = -1 at `edges[i]` to tau = +1 at `edges[i + 1]`.

    `edges` rise or fall strictly; [t, t] with one constant piece is a span of no length.
    `coefficients` is (pieces, variables, modes), with the zeroth term not halved, as in NumPy.
    """

    def __init__(
        self, edges: ArrayLike, coefficients: ArrayLike, names: Sequence[str] | None = None
    ) -> None:
        self.edges = finite_array("edges", edges)
        self.coefficients = finite_array("coefficients", coefficients)
        self.names = None if names is None else tuple(names)
        shape = self.coefficients.shape
        if len(shape) != 3 or 0 in shape or self.edges.shape != (shape[0] + 1,):
            raise InputError(
                "k pieces need k + 1 edges and coefficients of shape (k, variables, modes), "
                f"not shapes {self.edges.shape} and {shape}"
            )
        if self.names is not None and len(self.names) != shape[1]:
            raise InputError(f"{len(self.names)} names were given for {shape[1]} variables")
        if shape[0] > 1 and not (self._heading * self._widths > 0).all():
            raise InputError("edges must rise or fall strictly")

    @classmethod
    def _unchecked(
        cls, edges: Array, coefficients: Array, names: tuple[str, ...] | None = None
    ) -> Self:
        """Around arrays that are known to be sound, with no copy and no pass over them."""
        series = cls.__new__(cls)
        series.edges, series.coefficients, series.names = edges, coefficients, names
        return series

    @cached_property
    def _widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def _heading(self) -> float:
        return -1.0 if self.edges[-1] < self.edges[0] else 1.0

    @cached_property
    def _rising_edges(self) -> Array:
        return self._heading * self.edges

    @property
    def span(self) -> tuple[float, float]:
        """The first and last time, in the order of travel."""
        return float(self.edges[0]), float(self.edges[-1])

    def __call__(self, times: ArrayLike) -> Array:
        """The variables along a new last axis. On an edge, the later piece gives the value."""
        given = finite_array("time", times)
        flat = given.reshape(-1)
        outside = (flat < min(self.span)) | (flat > max(self.span))
        if outside.any():
            raise InputError(f"time {flat[outside][0]} is outside the span {self.span}")
        _, variables, modes = self.coefficients.shape
        values = np.empty((flat.size, variables))
        batch = max(1, _GATHERED // (variables * modes))
        for first in range(0, flat.size, batch):
            piece, tau = self._locate(flat[first : first + batch])
            by_mode = np.ascontiguousarray(self.coefficients[piece].T)
            values[first : first + batch] = evaluate(by_mode.T, tau)
        return values.reshape(*given.shape, variables)

    def derivative(self, order: int = 1) -> PiecewiseSeries:
        """The time derivative, piece by piece. Each order costs some digits of accuracy."""
        order = integer("order", order, least=0)
        if order and not self._widths.all():
            raise InputError("a span of no length has no derivative")
        series = self.coefficients
        for _ in range(min(order, series.shape[2])):
            series = chebyshev.chebder(series, axis=2) * (2 / self._widths)[:, None, None]
        return PiecewiseSeries(self.edges, series, self.names)

    def antiderivative(self) -> PiecewiseSeries:
        """The integral from the start of the span."""
        series = self._integrals_from_edges(slice(None))
        series[1:, :, 0] += np.cumsum(series[:-1].sum(axis=2), axis=0)
        return PiecewiseSeries(self.edges, series, self.names)

    def integral(self, a: float | None = None, b: float | None = None) -> Array:
        """The integral of each variable from `a` to `b`, by default the ends of the span."""
        limits = np.array(
            [
                self.edges[0] if a is None else finite("a", a),
                self.edges[-1] if b is None else finite("b", b),
            ]
        )
        self(limits)  # refuses a limit outside the span
        piece, tau = self._locate(limits)
        # Only the pieces between the limits are summed, so a small tail keeps its digits.
        whole = self._integrals_from_edges(slice(piece.min(), piece.max())).sum(axis=(0, 2))
        at_a, at_b = evaluate(self._integrals_from_edges(piece), tau)
        return np.sign(piece[1] - piece[0]) * whole + (at_b - at_a)

    def roots(self, variable: int | str, level: float = 0.0, direction: int = 0) -> Array:
        """The times at which a variable meets `level`, in the order of travel.

        `direction` 1 keeps only the crossings from below as the span is travelled, and -1 those
        from above. With 0, a touch or a stretch that stays on the level also counts, once.
        """
        direction = integer("direction", direction, least=-1, most=1)
        series = self.coefficients[:, self._index(variable)].copy()
        noise = _ROUNDING * np.abs(series).sum(axis=1)
        series[:, 0] -= finite("level", level)
        zeros = find_zeros(series, noise)
        times = self._times(zeros)
        return times[np.sign(zeros.after - zeros.before) == direction] if direction else times

    def extrema(self, variable: int | str) -> Extrema:
        """The maxima and minima of a variable inside the span, corners included."""
        series = self.coefficients[:, self._index(variable)]
        rate = 2 / np.where(self._widths == 0, 1.0, np.abs(self._widths))
        # Differentiation magnifies rounding by up to the square of the degree.
        noise = _ROUNDING * np.abs(series).sum(axis=1) * series.shape[1] ** 2 * rate
        zeros = find_zeros(chebyshev.chebder(series, axis=1) * rate[:, None], noise)
        turns = zeros.before * zeros.after < 0
        values = evaluate(series[zeros.piece], zeros.tau)
        return Extrema(self._times(zeros)[turns], values[turns], zeros.before[turns] > 0)

    def _index(self, variable: int | str) -> int:
        if isinstance(variable, str):
            if self.names is None or variable not in self.names:
                raise unknown("variable", variable, self.names or ())
            return self.names.index(variable)
        count = self.coefficients.shape[1]
        return integer("variable", variable, least=-count, most=count - 1)

    def _locate(self, times: Array) -> tuple[NDArray[np.intp], Array]:
        piece = np.searchsorted(self._rising_edges[1:-1], self._heading * times, side="right")
        # Measured from an edge: a midpoint would be rounded when the times are large.
        travelled, width = times - self.edges[piece], self._widths[piece]
        return piece, 2 * travelled / np.where(width == 0, 1.0, width) - 1

    def _times(self, zeros: Zeros) -> Array:
        """Measured from the nearer edge, so that no time is rounded out of its piece."""
        side = np.where(zeros.tau > 0, 1, -1)
        edge = self.edges[zeros.piece + (side > 0)]
        return edge + (zeros.tau - side) * self._widths[zeros.piece] / 2

    def _integrals_from_edges(self, pieces: slice | NDArray[np.intp]) -> Array:
        half_widths = self._widths[pieces, None, None] / 2
        return chebyshev.chebint(self.coefficients[pieces], lbnd=-1, axis=2) * half_widths
