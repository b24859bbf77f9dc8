# mypy: disable-error-code="empty-body"
"""What a kernel can ask of its model. `equations` generates the bodies."""

from __future__ import annotations

from gwrm_hpc.jit.language import Constants, Grid, Lanes, Row, slot


class Sizes(Constants):
    variables: int
    parameters: int
    node: int  # a node's row: the variables, then the subexpressions kept beside them


@slot
def rhs(t: Lanes, y: Row, p: Row, slope: Row) -> None:
    """slope = f(t, y, p). The two rows must not overlap."""


@slot
def jacobian(t: Lanes, y: Row, p: Row, matrix: Grid) -> None:
    """matrix[i, j] = the derivative of f_i by y_j."""


@slot
def self_rates(t: Lanes, y: Row, p: Row, rates: Row) -> None:
    """rates[i] = the derivative of f_i by y_i: the Jacobian's diagonal."""


@slot
def has_self_rate(variable: int) -> bool:
    """False if f_variable does not depend on its own variable."""


@slot
def prepare_node(t: Lanes, p: Row, node: Row) -> None:
    """Store in `node` what does not depend on the state, such as a forcing, for `slopes_of`."""


@slot
def slopes_of(variable: int, count: int, times: Row, nodes: Grid, p: Row, slopes: Row) -> None:
    """slopes[j] = f_variable(times[j], nodes[j], p) for j below `count`.

    Call it for the variables in rising order. A costly term that several equations share is
    computed by the first of them, and kept in the node for the others.
    """
