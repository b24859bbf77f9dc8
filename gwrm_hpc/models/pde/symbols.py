"""The leaves of a graph with a space dimension, and `dx` and `dxx` on that graph."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from gwrm_hpc.errors import InputError
from gwrm_hpc.models.derivatives import directional
from gwrm_hpc.models.expression import Expr, in_order, variable
from gwrm_hpc.models.operations import COMPARISONS, FUNCTIONS, ONE, Function

JUMPS = ("sign", "floor", "ceil", *COMPARISONS)


@dataclass(frozen=True)
class Symbols:
    """The graph's variables are the `size` fields, their slopes, their curvatures, and then x."""

    size: int

    def field(self, index: int, derivative: int = 0) -> Expr:
        return variable(derivative * self.size + index)

    @property
    def x(self) -> Expr:
        return variable(3 * self.size)

    def fields_in(self, roots: Iterable[Expr]) -> set[tuple[int, int]]:
        """The pairs (derivative, field) that the expressions use."""
        leaves = (node for node in in_order(roots) if node.op == "variable" and node is not self.x)
        return {divmod(leaf.index, self.size) for leaf in leaves}

    def functions(self) -> dict[str, Function]:
        return FUNCTIONS | {"dx": Function(self.dx), "dxx": Function(lambda a: self.dx(self.dx(a)))}

    def dx(self, argument: Expr) -> Expr:
        """The total derivative by x, so that a flux such as dx(k*dx(u)) can be written whole."""
        tangents = {self.x: ONE}
        for derivative, index in self.fields_in([argument]):
            if derivative == 2:
                raise InputError("derivatives in x go up to the second order only")
            tangents[self.field(index, derivative)] = self.field(index, derivative + 1)
        # The chain rule would drop the spike at a jump, and so solve another equation.
        if any(node.op in JUMPS for node in dependents([argument], tangents)):
            raise InputError("dx cannot be taken of something that jumps in x; smooth it by tanh")
        return directional([argument], tangents)[0]


def dependents(roots: Iterable[Expr], leaves: Iterable[Expr]) -> set[Expr]:
    """The nodes under `roots` that change with any of `leaves`."""
    leaves = set(leaves)
    found: set[Expr] = set()
    for node in in_order(roots):
        if node in leaves or not found.isdisjoint(node.args):
            found.add(node)
    return found
