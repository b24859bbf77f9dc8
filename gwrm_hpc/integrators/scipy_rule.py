"""The constant matrices of `GWRMSolver`, for an interval of length 1.

Its weight vanishes at the interval's end, which puts the nodes at Radau's points and makes the
method L-stable. The unknowns are the rises of the series from its start to each node.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, chebyshev
from numpy.typing import NDArray

from gwrm_hpc.chebyshev.basis import coefficients_to_values, values_to_coefficients
from gwrm_hpc.checks import Array


class Collocation(NamedTuple):
    fractions: Array  # how far through the interval each node lies; the last is 1
    integrate: Array  # rises = integrate @ slopes at the nodes
    to_series: Array  # coefficients = to_series @ rises

    # Newton's equations split, one for each eigenvalue of `integrate`. The real one comes
    # first, and one of each conjugate pair stands for both.
    eigenvalues: NDArray[np.complex128]
    to_eigenbasis: NDArray[np.complex128]
    from_eigenbasis: NDArray[np.complex128]  # whose product's real part is taken

    # The series' own slope is held against the model's at the start and at one point inside.
    probe: float  # the fraction of that point
    probe_rise: Array
    own_slopes: Array  # (2, nodes)
    error_per_defect: Array  # (2, 1): the largest error inside, for a unit miss at each


@cache
def collocation(order: int) -> Collocation:
    """For an odd `order`, which is the number of nodes and the degree of the series."""
    nodes = np.sort((Legendre.basis(order) - Legendre.basis(order - 1)).roots().real)
    nodes[-1] = 1.0
    to_series = values_to_coefficients(np.append(-1.0, nodes))[:, 1:]
    slope_series = 2 * chebyshev.chebder(to_series)
    integrate = np.linalg.inv(coefficients_to_values(nodes, order - 1) @ slope_series)

    eigenvalues, vectors = np.linalg.eig(integrate)
    kept = np.argsort(eigenvalues.imag)[order // 2 :]
    multiplicity = np.where(eigenvalues[kept].imag > 0, 2, 1)

    probes = np.array([-1.0, (nodes[order // 2 - 1] + nodes[order // 2]) / 2])
    defect = Chebyshev.fromroots(nodes)
    largest_error = np.abs(defect.integ(lbnd=-1)(nodes)).max() / 2
    return Collocation(
        fractions=(nodes + 1) / 2,
        integrate=integrate.astype(np.float64),
        to_series=to_series,
        eigenvalues=eigenvalues[kept].astype(np.complex128),
        to_eigenbasis=np.linalg.inv(vectors)[kept].astype(np.complex128),
        from_eigenbasis=vectors[:, kept] * multiplicity,
        probe=float(probes[1] + 1) / 2,
        probe_rise=(coefficients_to_values(probes, order) @ to_series)[1],
        own_slopes=coefficients_to_values(probes, order - 1) @ slope_series,
        error_per_defect=largest_error / np.abs(defect(probes))[:, None],
    )
