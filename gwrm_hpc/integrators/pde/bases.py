"""The constant matrices of the series in x and in t. All act on the last axis but `TimeRule`'s."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.fft import dct
from scipy.special import roots_jacobi

from gwrm_hpc.chebyshev.basis import coefficients_to_values, gauss_nodes, values_to_coefficients
from gwrm_hpc.checks import Array


class SpaceRule(NamedTuple):
    """Gauss-Chebyshev quadrature of the weighted residual. No node lies on an end."""

    x: Array
    to_values: Array  # (derivative, mode, node)
    to_modes: Array  # (node, mode)
    to_ends: Array  # (mode, 2*side + derivative)


@lru_cache(maxsize=24)
def space_rule(modes: int, nodes: int, domain: tuple[float, float]) -> SpaceRule:
    basis = coefficients_to_values(gauss_nodes(nodes - 1), modes - 1).T
    slope = np.zeros((modes, modes))
    slope[:, :-1] = chebyshev.chebder(np.eye(modes), scl=2 / (domain[1] - domain[0]), axis=1)
    to_values = np.stack([basis, slope @ basis, slope @ (slope @ basis)])
    to_modes = np.ascontiguousarray(basis.T) * (2 / nodes)
    to_modes[:, 0] /= 2
    ends = coefficients_to_values(np.array([-1.0, 1.0]), modes - 1)
    to_ends = np.stack([column for end in ends for column in (end, slope @ end)], axis=1)
    return SpaceRule(nodes_on(domain, nodes), to_values, to_modes, to_ends)


def nodes_on(span: tuple[float, float], count: int) -> Array:
    return span[0] + (span[1] - span[0]) * (gauss_nodes(count - 1) + 1) / 2


def series_through(values: Array) -> Array:
    """The series that interpolates values at `nodes_on`, by a fast transform."""
    series: Array = dct(values[..., ::-1], axis=-1) / values.shape[-1]
    series[..., 0] /= 2
    return series


class TimeRule(NamedTuple):
    """A polynomial of degree Q on an interval of length 1, held at its start and Q Radau nodes.

    The residual vanishes at the nodes, of which the last is the end. That damps the stiffest
    modes in full, where symmetric nodes would leave them ringing.
    """

    fractions: Array  # (Q + 1,), from 0 to 1
    slope: Array  # values to slopes, both at the fractions
    to_series: Array  # values to Chebyshev coefficients
    # slope[1:, 1:] = join @ diag(shifts) @ split, with one of each conjugate pair kept.
    shifts: Any
    split: Any
    join: Any


@cache
def time_rule(order: int) -> TimeRule:
    nodes = np.concatenate([[-1.0], roots_jacobi(order - 1, 1, 0)[0], [1.0]])
    to_series = values_to_coefficients(nodes)
    slope = coefficients_to_values(nodes, order - 1) @ chebyshev.chebder(to_series, scl=2)
    shifts, vectors = np.linalg.eig(slope[1:, 1:])
    kept = shifts.imag >= 0
    join = (vectors * np.where(shifts.imag > 0, 2, 1))[:, kept]
    split = np.linalg.inv(vectors)[kept]
    return TimeRule((nodes + 1) / 2, slope, to_series, shifts[kept], split, join)
