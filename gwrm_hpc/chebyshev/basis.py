"""Nodes and constant matrices of the Chebyshev basis on [-1, 1].

Coefficients follow NumPy's convention: the zeroth term is not halved. Nodes rise.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from gwrm_hpc.checks import Array


def lobatto_nodes(degree: int) -> Array:
    """The degree + 1 extrema of T_degree, both ends among them."""
    # The sine form is exactly symmetric, and exactly zero in the middle.
    return np.sin(np.pi * np.arange(-degree, degree + 1, 2) / (2 * max(degree, 1)))


def gauss_nodes(degree: int) -> Array:
    """The degree + 1 roots of T_(degree + 1), all inside the interval."""
    return np.sin(np.pi * np.arange(-degree, degree + 1, 2) / (2 * degree + 2))


def coefficients_to_values(nodes: Array, degree: int) -> Array:
    """The matrix that takes the coefficients of a series to its values at `nodes`."""
    return np.asarray(chebyshev.chebvander(nodes, degree), dtype=np.float64)


def values_to_coefficients(nodes: Array) -> Array:
    """The matrix that takes values at `nodes` to the series that interpolates them."""
    return np.asarray(
        np.linalg.inv(coefficients_to_values(nodes, len(nodes) - 1)), dtype=np.float64
    )


def restriction(degree: int, first: float, last: float) -> Array:
    """The matrix that re-expands a series on the part of [-1, 1] from `first` to `last`."""
    nodes = gauss_nodes(degree)
    inside = first + (last - first) * (nodes + 1) / 2
    return np.triu(values_to_coefficients(nodes) @ coefficients_to_values(inside, degree))


def evaluate(coefficients: Array, tau: Array) -> Array:
    """Series i at tau[i], with the modes along the last axis of `coefficients`."""
    return np.asarray(chebyshev.chebval(tau, coefficients.T, tensor=False), dtype=np.float64).T
