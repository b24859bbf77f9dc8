"""Chebyshev series in several arguments on [-1, 1], as arrays with one axis for each argument.

The first axis of every array counts the variables, and is not an argument.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from gwrm_hpc.chebyshev.basis import coefficients_to_values, evaluate
from gwrm_hpc.checks import Array

_VALUES_AT_ONCE = 2**20


def along(axis: int, matrix: Array, array: Array) -> Array:
    """`matrix` times every line of `array` that runs along `axis`."""
    before, length, after = array.shape[:axis], array.shape[axis], array.shape[axis + 1 :]
    if after:
        product = matrix @ array.reshape(-1, length, math.prod(after))
    else:
        product = array.reshape(-1, length) @ matrix.T
    return product.reshape(*before, len(matrix), *after)


def transformed(matrices: Sequence[Array], array: Array) -> Array:
    """`array` with one matrix applied along each of its last axes."""
    for axis, matrix in enumerate(matrices, start=array.ndim - len(matrices)):
        array = along(axis, matrix, array)
    return array


def largest(array: Array) -> Array:
    """The greatest magnitude of each variable."""
    return np.abs(array).reshape(len(array), -1).max(axis=1)


def at_points(series: Array, points: Array) -> Array:
    """Give the last arguments the values in each row of `points`, along a new first axis."""
    count, arguments = points.shape
    kept, modes = series.shape[:-arguments], series.shape[-arguments:]
    bases = [coefficients_to_values(x, n - 1) for x, n in zip(points.T, modes, strict=True)]
    values = bases.pop() @ series.reshape(-1, modes[-1]).T
    for basis in reversed(bases):
        values = values.reshape(count, -1, basis.shape[1]) @ basis[:, :, None]
    return values.reshape(count, *kept)


def at_pairs(series: Array, tau: Array, points: Array, which: NDArray[np.intp]) -> Array:
    """The series at tau[i] and points[which[i]]. What many of them share is computed once."""
    distinct, when = np.unique(tau, return_inverse=True)
    few_times = len(distinct) < series.shape[1]
    if few_times:
        series = along(1, coefficients_to_values(distinct, series.shape[1] - 1), series)
    states, order = np.empty((len(tau), len(series))), np.argsort(which, kind="stable")
    batch = max(16, _VALUES_AT_ONCE * series.shape[-1] // series.size)
    for first in range(0, len(order), batch):
        chosen = order[first : first + batch]
        used, where = np.unique(which[chosen], return_inverse=True)
        table = at_points(series, points[used])
        if few_times:
            states[chosen] = table[where, :, when[chosen]]
        else:
            states[chosen] = evaluate(table[where], tau[chosen])
    return states


def chopped(series: Array, allowance: Array) -> tuple[Array, Array]:
    """The series without the top modes that it can spare, and a bound on what that changes.

    Each variable changes by at most its `allowance`. Linear terms always stay.
    """
    arguments, sizes = range(1, series.ndim), np.abs(series)
    change, kept = np.zeros(len(series)), [slice(None)]
    for axis in arguments:
        layers = sizes.sum(axis=tuple(other for other in arguments if other != axis))
        tails = np.cumsum(layers[:, ::-1], axis=1)[:, ::-1]
        needed = (tails > allowance[:, None] / len(arguments)).any(axis=0)
        modes = max(2, int(needed.sum()))
        change += layers[:, modes:].sum(axis=1)
        kept.append(slice(modes))
    return series[tuple(kept)].copy(), change


def uniform_moments(series: Array, tau: Array) -> tuple[Array, Array]:
    """Mean and variance, (times, variables), with the first argument at `tau` and the rest uniform.

    In orthonormal Legendre polynomials the variance is a sum of squares, so nothing cancels.
    """
    variables, time_modes, *modes = series.shape
    terms = transformed([_to_legendre(n) for n in modes], series).reshape(variables, time_modes, -1)
    basis = coefficients_to_values(tau, time_modes - 1)
    varying = terms[:, :, 1:].transpose(0, 2, 1)
    if len(tau) > time_modes:  # a square factor has the same norms, at less cost for each time
        varying = np.asarray(np.linalg.qr(varying, mode="r"))
    with np.errstate(over="ignore"):
        return basis @ terms[:, :, 0].T, np.square(varying @ basis.T).sum(axis=1).T


@lru_cache(maxsize=64)
def _to_legendre(modes: int) -> Array:
    """From Chebyshev coefficients to those of the Legendre polynomials with unit mean square."""
    nodes, weights = legendre.leggauss(modes)
    orthonormal = legendre.legvander(nodes, modes - 1) * np.sqrt(2 * np.arange(modes) + 1)
    return np.triu((orthonormal.T * weights / 2) @ coefficients_to_values(nodes, modes - 1))
