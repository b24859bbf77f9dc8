"""The constant matrices of the GWRM with a uniform weight, on the interval -1..1.

The residual of the integrated equation is projected by Gauss-Legendre quadrature, so the
unknowns can be the series' values at the Gauss nodes. The nodes are symmetric, and every
matrix is split into the parts that act on the even and the odd half of the slopes. That
halves its cost.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from gwrm_hpc.checks import Array
from gwrm_hpc.jit.language import Constants, Doubles, Matrix


class Rule(Constants):
    """With m nodes and pair k = (F[k], F[m-1-k]): even[k] is its sum, odd[k] its difference.

    Everything is for an interval of length 1. An odd m pairs the middle node with itself.
    """

    order: int  # m, which is also the degree of the series
    pairs: int
    fractions: Doubles  # how far through the interval each node lies
    weights: Doubles  # y(end) - y(start) = weights . even
    # y at nodes j and m-1-j = (y(start) + y(end)) / 2 + from_odd[j] . odd +- from_even[j] . even
    from_even: Matrix
    from_odd: Matrix
    # The series' own slope at the start and the end = ends_even . even +- ends_odd . odd
    ends_even: Doubles
    ends_odd: Doubles
    # Taylor's terms in t^2 and t^3 at the end = bends . 2 (its slope - those at the last two nodes)
    bends: Matrix
    error_per_defect: float  # the largest error inside, for a unit miss of that slope
    modes: Matrix  # coefficient q = modes[q] . (even if q is odd, else odd), for q >= 1


def integrated_basis(nodes: Array) -> Array:
    """Column k: the Chebyshev series of the integral from -1 of node k's Lagrange polynomial."""
    lagrange = np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))
    return np.asarray(chebyshev.chebint(lagrange, lbnd=-1))


def integral_at_nodes(order: int) -> Array:
    """Row j: the weights of the slopes in y(node j) - y(start)."""
    nodes, _ = legendre.leggauss(order)
    return np.asarray(chebyshev.chebvander(nodes, order) @ integrated_basis(nodes) / 2)


def _bends(gaps: Array) -> Array:
    """For nodes these `gaps` before the end. With one node there is no cubic term."""
    falls = np.column_stack([2 * gaps, -3 * gaps**2])[:, : len(gaps)]
    return np.pad(np.linalg.inv(falls) / 2, (0, 2 - len(gaps)))


@cache
def rule(order: int) -> Rule:
    nodes, weights = legendre.leggauss(order)
    pairs = (order + 1) // 2
    series = integrated_basis(nodes) / 2
    integral = integral_at_nodes(order) - weights / 4
    slope_at_start = np.asarray(chebyshev.chebval(-1.0, chebyshev.chebder(2 * series)))

    def on(matrix: Array, sign: int) -> Array:
        half = ((matrix + sign * matrix[..., ::-1]) / 2)[..., :pairs]
        if order % 2:
            half[..., -1] /= 2
        return half

    # The series misses the true slope by a multiple of Legendre's P_m, which is 1 at the ends.
    defect = legendre.Legendre.basis(order).integ(lbnd=-1)
    is_odd_mode = (np.arange(order + 1) % 2 == 1)[:, None]
    return Rule(
        order=order,
        pairs=pairs,
        fractions=(nodes + 1) / 2,
        weights=on(weights / 2, 1),
        from_even=on(integral[:pairs], 1),
        from_odd=on(integral[:pairs], -1),
        ends_even=on(slope_at_start, 1),
        ends_odd=on(slope_at_start, -1),
        bends=_bends((nodes[: min(pairs, 2)] + 1) / 2),
        error_per_defect=float(np.abs(defect(nodes)).max() / 2),
        modes=np.where(is_odd_mode, on(series, 1), on(series, -1)),
    )
