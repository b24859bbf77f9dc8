"""The constant matrices of the GWRM for stiff intervals.

The residual is projected by Radau's quadrature, whose last node is the interval's end. That
costs one order, and makes a component that decays faster than the interval can show vanish at
its end, where the Gauss nodes would let it ring on.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial, chebyshev, legendre

from gwrm_hpc.integrators.gauss import integrated_basis
from gwrm_hpc.jit.language import Constants, Doubles, Matrix


class Radau(Constants):
    """For an interval of length 1. The unknowns are the rises y(node) - y(start)."""

    order: int  # the number of nodes: even, so that every eigenvalue below has a conjugate
    pairs: int
    fractions: Doubles
    derivative: Matrix  # the series' slopes at the nodes = derivative . rises
    # The residual is checked at two points that are no nodes: the start, and one inside.
    check_fractions: Doubles
    check_values: Matrix  # the series' rise there = check_values . rises
    check_slopes: Matrix
    error_per_defect: Doubles  # the largest error, for a unit defect after the first block's solve
    modes: Matrix  # Chebyshev coefficient q of the rise = modes[q] . rises
    # `derivative` is diagonal in complex coordinates. Real and imaginary parts alternate.
    eigenvalues: Doubles
    to_eigen: Matrix
    from_eigen: Matrix


@cache
def radau(order: int) -> Radau:
    vanishing = legendre.Legendre.basis(order) - legendre.Legendre.basis(order - 1)
    nodes = np.append(np.sort(vanishing.roots().real)[:-1], 1.0)
    series = integrated_basis(nodes) / 2
    derivative = np.linalg.inv(chebyshev.chebvander(nodes, order) @ series)
    modes = series @ derivative

    values, vectors = np.linalg.eig(derivative)
    upper = np.flatnonzero(values.imag > 0)
    from_eigen = np.stack([vectors[:, upper].real, -vectors[:, upper].imag], axis=2)
    from_eigen = from_eigen.reshape(order, order)

    # The defect is a multiple of the node polynomial. A slow variable errs by its integral,
    # and a stiff one, which the nodes pin down, by t times it.
    fractions, inside = (nodes + 1) / 2, np.linspace(0, 1, 1001)
    shape = Polynomial.fromroots(fractions)
    checks = np.array([0.0, inside[np.abs(inside * shape(inside)).argmax()]])
    slow_error = np.abs(shape.integ()(inside)).max() * abs(values[upper[0]])
    return Radau(
        order=order,
        pairs=order // 2,
        fractions=fractions,
        derivative=derivative,
        check_fractions=checks,
        check_values=chebyshev.chebval(2 * checks - 1, modes).T,
        check_slopes=chebyshev.chebval(2 * checks - 1, chebyshev.chebder(2 * modes)).T,
        error_per_defect=np.maximum(slow_error / np.abs(shape(checks)), [0.0, 1.0]),
        modes=modes,
        eigenvalues=values[upper].view(float),
        to_eigen=np.linalg.inv(from_eigen),
        from_eigen=from_eigen,
    )
