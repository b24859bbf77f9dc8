"""The constant matrices of the paper's equation (13), with Chebyshev's weight on -1..1.

Coefficients follow the paper here: the zeroth is twice the series' constant term.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from gwrm_hpc.chebyshev import basis
from gwrm_hpc.jit.language import Constants, Doubles, Matrix
from gwrm_hpc.models.expression import Expr, in_order

_MOST_NODES = 256


class Galerkin(Constants):
    modes: int  # Q + 1
    nodes: int
    sums: int  # 2 Q + 1: the values that the sum of two modes can take
    entries: int  # of the model's Jacobian
    fractions: Doubles  # how far through the interval each node lies
    basis: Matrix  # (nodes, modes): from coefficients to values
    integral: Matrix  # (modes, nodes): from slopes to the coefficients of their integral from -1
    # From a function g at the nodes, with coefficients g[j]:
    differences: Matrix  # (sums, nodes): to g[|j - 1|] - g[j + 1]
    zeroth: Matrix  # (modes, nodes): to the zeroth coefficient of the integral of g T_r
    transform: Matrix  # (modes, nodes): to its first coefficients


def node_count(equations: Sequence[Expr], order: int) -> int:
    """Enough to integrate a polynomial model exactly. Any other gets a quadratic one's."""
    degree = degree_in_time(equations, order)
    return min(max(2 * order if degree is None else degree, order + 1) + 1, _MOST_NODES)


def degree_in_time(equations: Sequence[Expr], order: int) -> int | None:
    """Of the right-hand side along series of this order; None if it is not a polynomial."""
    degrees: dict[Expr, int] = {}
    for node in in_order(equations):
        inner, last = [degrees[arg] for arg in node.args], (node, *node.args)[-1]
        if not any(inner):
            degrees[node] = {"variable": order, "time": 1}.get(node.op, 0)
        elif node.op in ("neg", "add", "sub") or (node.op == "div" and not inner[1]):
            degrees[node] = max(inner)
        elif node.op == "mul":
            degrees[node] = sum(inner)
        elif node.op == "pow" and last.op == "number" and last.value == abs(last.index):
            degrees[node] = inner[0] * last.index
        else:
            return None
    return max(degrees[equation] for equation in equations)


@cache
def galerkin(order: int, nodes: int, variables: int) -> Galerkin:
    points, modes = basis.gauss_nodes(nodes - 1), order + 1
    # By discrete orthogonality. Past the number of nodes it aliases just as the residual does.
    transform = chebyshev.chebvander(points, max(nodes, 2 * modes)).T * (2 / nodes)
    interpolant = transform[:nodes].copy()
    interpolant[0] /= 2
    integral = chebyshev.chebint(interpolant, lbnd=-1)[:modes]
    integral[0] *= 2
    values = chebyshev.chebvander(points, order)
    values[:, 0] /= 2
    j = np.arange(2 * modes - 1)
    return Galerkin(
        modes=modes,
        nodes=nodes,
        sums=len(j),
        entries=variables**2,
        fractions=(points + 1) / 2,
        basis=values,
        integral=integral,
        differences=transform[abs(j - 1)] - transform[j + 1],
        zeroth=integral[0] * values.T,
        transform=transform[:modes],
    )
