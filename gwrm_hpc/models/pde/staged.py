"""NumPy evaluation in two stages, for an iteration that changes the fields alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from gwrm_hpc.models.evaluate import OPERATIONS
from gwrm_hpc.models.expression import Expr, in_order
from gwrm_hpc.models.pde.symbols import dependents

_Step = tuple[int, Callable[..., Any], list[int]]  # where the result goes, and its arguments


class Staged:
    """Expressions whose terms in t, x and the parameters are computed once, by `at`.

    Results are numbers or arrays that broadcast. The caller silences NumPy's warnings.
    """

    def __init__(self, roots: Iterable[Expr], x: Expr | None = None) -> None:
        roots = list(roots)
        nodes = in_order(roots)
        place = {node: k for k, node in enumerate(nodes)}
        fields = [node for node in nodes if node.op == "variable" and node is not x]
        moving = dependents(roots, fields)
        self._numbers: list[Any] = [node.value for node in nodes]
        self._fields = [(place[node], node.index) for node in fields]
        self._parameters = [(place[node], node.index) for node in nodes if node.op == "parameter"]
        self._coordinates = [
            (place[node], int(node is x)) for node in nodes if node.op == "time" or node is x
        ]
        self._roots = [place[root] for root in roots]
        self._once: list[_Step] = []
        self._each_time: list[_Step] = []
        for node in nodes:
            if node.args:
                step = place[node], OPERATIONS[node.op], [place[arg] for arg in node.args]
                (self._each_time if node in moving else self._once).append(step)

    def at(self, t: Any, x: Any, parameters: Sequence[Any]) -> Callable[[Any], list[Any]]:
        """The expressions as a function of `y`, in which `y[i]` is the graph's variable i."""
        values = self._numbers.copy()
        for place, index in self._parameters:
            values[place] = parameters[index]
        for place, is_x in self._coordinates:
            values[place] = x if is_x else t
        _run(self._once, values)

        def function(y: Any) -> list[Any]:
            for place, index in self._fields:
                values[place] = y[index]
            _run(self._each_time, values)
            return [values[place] for place in self._roots]

        return function


def _run(steps: list[_Step], values: list[Any]) -> None:
    for place, operation, arguments in steps:
        values[place] = operation(*[values[k] for k in arguments])
