"""Where a function of time and of a piecewise series comes to zero.

The function is interpolated on cells, which are halved until each is clear of zero or resolved.
The interpolants only say where to look, which is at their nodes and turning points. Signs and
times come from the function itself, so it may have corners and jumps.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from gwrm_hpc.chebyshev.basis import lobatto_nodes, values_to_coefficients
from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.chebyshev.roots import Indices, find_zeros
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError

Function = Callable[[Array, Array], Array]  # of m times and the states (variables, m)

_EPSILON = np.finfo(np.float64).eps
_RESOLVED = 1e-8  # the value at a turning point is then good to about the square of this
_FINEST = 2.0**-36  # of a piece: closer to a jump, rounding would make the sign flicker
_MAGNIFIED = 1024
_CELLS_A_PIECE = 2**17
_VALUES_A_BATCH = 2**18
_PROBES = np.array([-0.7, 0.1, 0.8])


class Crossings(NamedTuple):
    times: Array
    directions: Array  # 1 from below, -1 from above
    undefined_from: float  # the first time at which the function is NaN, or infinity
    last_sign: float


class _Cells(NamedTuple):
    """Parts of pieces, in tau."""

    piece: Indices
    centre: Array
    radius: Array

    def take(self, index: Any) -> _Cells:
        return _Cells(self.piece[index], self.centre[index], self.radius[index])

    def halves(self) -> _Cells:
        piece, centre, radius = self.take(np.arange(len(self.piece)).repeat(2))
        return _Cells(piece, centre + np.resize([-0.5, 0.5], len(piece)) * radius, radius / 2)


def find_crossings(function: Function, path: PiecewiseSeries, sign: float | None) -> Crossings:
    """Each time that the function leaves a sign, for zero or the other sign. Edges must rise.

    `sign` is the `last_sign` of the path that this one continues, if there is one.
    """
    with np.errstate(all="ignore"):
        times, signs = map(np.concatenate, zip(*_samples(function, path), strict=True))
        order = np.argsort(times, kind="stable")
        times, signs = times[order], signs[order]
        if sign is not None:
            signs[0] = sign
        undefined_from = np.inf
        if np.isnan(signs).any():
            first = int(np.argmax(np.isnan(signs)))
            times, signs = times[: first + 1], signs[: first + 1]
            undefined_from = times[-1]
        left = np.flatnonzero((signs[:-1] != 0) & (signs[1:] != signs[:-1]))
        # A flat crossing is within rounding of zero for a while; its bracket takes all that in.
        signed = np.append(np.flatnonzero(signs), len(signs) - 1)
        beyond = signed[np.searchsorted(signed, left + 1)]
        right = np.where(signs[beyond] == -signs[left], beyond, left + 1)
        found = _narrowed(function, path, times[left], times[right], signs[left])
        if undefined_from < np.inf and len(found) and np.isnan(_at(function, path, found[-1:])):
            undefined_from, found, left = found[-1], found[:-1], left[:-1]
    return Crossings(found, -signs[left], float(undefined_from), float(signs[-1]))


def _samples(function: Function, path: PiecewiseSeries) -> Iterator[tuple[Array, Array]]:
    """Times and signs, the path's start first, with at most one zero between neighbouring times."""
    count, variables, modes = path.coefficients.shape
    nodes, interpolate, differentiate = _basis(max(16, 2 * modes - 2))
    batch = max(1, _VALUES_A_BATCH // (len(nodes) * max(variables, modes)))
    pending, spent = [_Cells(np.arange(count), np.zeros(count), np.ones(count))], np.zeros(count)
    at_start = True
    while pending:
        cells = pending.pop()
        if len(cells.piece) > batch:
            pending.append(cells.take(slice(batch, None)))
            cells = cells.take(slice(batch))
        np.add.at(spent, cells.piece, 1)
        if spent.max() > _CELLS_A_PIECE:
            raise InputError(
                f"it changes too often to follow after t = {path.edges[spent.argmax()]:g}; "
                "if it is not random, shorten the method's max_step"
            )
        times, values = _on_cells(function, path, cells, nodes)
        noise = _noise(function, path, cells)
        signs = _signs(values, noise)
        if at_start:
            yield times[0, :1], signs[0, :1]
            at_start = False

        series = values @ interpolate
        tail, reach = np.abs(series[:, -3:]).max(axis=1), np.abs(series[:, 1:]).sum(axis=1)
        clear = np.abs(series[:, 0]) > reach + 100 * tail + noise
        resolved = ~clear & (tail <= _RESOLVED * reach + noise) & np.isfinite(reach)
        finest = (cells.radius <= _FINEST) | (times[:, 0] == times[:, 1])
        done = clear | resolved | finest | ~np.isfinite(values).any(axis=1)
        # A cell's first node is the last of the cell before, which may differ by rounding.
        yield times[resolved, 1:-1].ravel(), signs[resolved, 1:-1].ravel()
        yield times[done, -1], signs[done, -1]

        slopes = series @ differentiate
        turning = resolved & (reach > noise) & (2 * np.abs(slopes[:, 0]) <= np.abs(slopes).sum(1))
        if turning.any():
            turns = find_zeros(slopes[turning], (_EPSILON * reach * len(nodes) ** 2)[turning])
            inner = np.abs(turns.tau) < 1
            owner = np.flatnonzero(turning)[turns.piece[inner]]
            times, values = _on_cells(function, path, cells.take(owner), turns.tau[inner, None])
            yield times.ravel(), _signs(values, noise[owner]).ravel()
        if not done.all():
            pending.append(cells.take(~done).halves())


@cache
def _basis(degree: int) -> tuple[Array, Array, Array]:
    nodes = lobatto_nodes(degree)
    differentiate = np.asarray(chebyshev.chebder(np.eye(degree + 1), axis=1), dtype=np.float64)
    return nodes, values_to_coefficients(nodes).T, differentiate


def _signs(values: Array, noise: Array) -> Array:
    return np.where(np.abs(values) <= noise[:, None], 0.0, np.sign(values))


def _points(path: PiecewiseSeries, cells: _Cells, nodes: Array) -> tuple[Array, Array]:
    """Times (cells, nodes) and states (cells, nodes, variables)."""
    tau = cells.centre[:, None] + cells.radius[:, None] * nodes
    start, end = path.edges[cells.piece, None], path.edges[cells.piece + 1, None]
    half = (end - start) / 2
    times = np.where(tau < 0, start + (tau + 1) * half, end + (tau - 1) * half)
    series = path.coefficients[cells.piece].transpose(0, 2, 1)
    # The constant comes last, so that rounding cannot turn a slow variable back.
    varying = chebyshev.chebvander(tau, series.shape[1] - 1)[..., 1:] @ series[:, 1:]
    return times, varying + series[:, :1]


def _apply(function: Function, times: Array, states: Array) -> Array:
    return function(times.ravel(), states.reshape(-1, states.shape[-1]).T).reshape(times.shape)


def _at(function: Function, path: PiecewiseSeries, times: Array) -> Array:
    return _apply(function, times, path(times))


def _on_cells(
    function: Function, path: PiecewiseSeries, cells: _Cells, nodes: Array
) -> tuple[Array, Array]:
    times, states = _points(path, cells, nodes)
    return times, _apply(function, times, states)


def _noise(function: Function, path: PiecewiseSeries, cells: _Cells) -> Array:
    """How far rounding of the time and the state moves the function.

    The nudges are magnified and the result scaled back, so that a jump is not taken for noise.
    """
    times, states = _points(path, cells, _PROBES)
    sizes = np.abs(path.coefficients[cells.piece]).sum(axis=2)[:, None]
    uneven = np.cos(2.4 * np.arange(states[0].size)).reshape(states[0].shape)  # so none cancel
    nudge = _MAGNIFIED * _EPSILON
    later = np.minimum(times + 2 * nudge * np.abs(times), path.edges[-1])
    nudged = _apply(function, later, states + 16 * nudge * sizes * uneven)
    moved = np.abs(nudged - _apply(function, times, states)) / _MAGNIFIED
    return np.sort(np.where(np.isfinite(moved), moved, 0.0), axis=1)[:, 1]


def _narrowed(
    function: Function, path: PiecewiseSeries, lower: Array, upper: Array, sign: Array
) -> Array:
    """The first time in each bracket at which `sign` is lost, to the last bit."""
    if not len(lower):
        return upper
    bits = max(1, 6 - len(lower).bit_length() // 2)  # a few brackets can afford many points each
    fractions, rows = np.linspace(0, 1, 2**bits + 1), np.arange(len(lower))
    held = np.zeros((len(lower), 2**bits), dtype=bool)
    for _ in range(0, 72, bits):
        if (np.nextafter(lower, np.inf) >= upper).all():
            break
        times = np.minimum(lower[:, None] + (upper - lower)[:, None] * fractions, upper[:, None])
        times[:, -1] = upper
        held[:, :-1] = _at(function, path, times[:, 1:-1]) * sign[:, None] > 0
        held[:, :-1] |= times[:, 1:-1] == lower[:, None]
        lost = held.argmin(axis=1)
        lower, upper = times[rows, lost], times[rows, lost + 1]
    return upper
