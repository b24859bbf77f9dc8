"""How to evaluate a system one equation at a time, in little code and with little repeated.

Equations that differ only in their indices share one `Shape`, and so one piece of code: a
lattice of 400 variables compiles as fast as one of 4.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gwrm_hpc.models.expression import Expr, in_order

_CHEAP = {"neg": 0, "add": 1, "sub": 1, "mul": 1, "abs": 1, "min": 1, "max": 1, "where": 1}
_CHEAP |= {"lt": 1, "le": 1, "eq": 1, "sign": 2, "floor": 1, "ceil": 1, "div": 8, "sqrt": 12}
_FUNCTION_COST = 24
_WORTH_KEEPING = 8  # a term that costs less is cheaper to compute again than to store and load

LARGEST_PRODUCT_POWER = 64


class Step(NamedTuple):
    """An operation on the results of earlier steps.

    "load", "keep" and "parameter" take their index from the equation's own list, in turn.
    """

    op: str
    arguments: tuple[int, ...] = ()
    number: str = ""  # in hexadecimal, which keeps -0.0 and 0.0 apart


Shape = tuple[Step, ...]


@dataclass
class Plan:
    node_length: int
    prepared: dict[Expr, int] = field(default_factory=dict)  # stateless terms and their places
    shapes: dict[Shape, dict[int, list[int]]] = field(default_factory=dict)  # equation: indices
    cost: int = 0  # of all equations once, in additions


def whole_exponent(node: Expr) -> int | None:
    """The exponent of a power that is better done by multiplying."""
    if node.op != "pow" or node.args[1].op != "number":
        return None
    exponent = node.args[1].value
    return (
        int(exponent) if exponent.is_integer() and abs(exponent) <= LARGEST_PRODUCT_POWER else None
    )


def own_cost(node: Expr) -> int:
    if (exponent := whole_exponent(node)) is not None:
        return exponent.bit_length() - 1 + (_CHEAP["div"] if exponent < 0 else 0)
    return _CHEAP.get(node.op, _FUNCTION_COST) if node.args else 0


def make_plan(equations: Sequence[Expr]) -> Plan:
    cost: dict[Expr, int] = {}
    stateful: set[Expr] = set()
    for node in in_order(equations):
        below = sum(cost[arg] for arg in set(node.args))
        cost[node] = min(_WORTH_KEEPING, own_cost(node) + below)
        if node.op == "variable" or stateful.intersection(node.args):
            stateful.add(node)
    costly = {node for node in cost if cost[node] == _WORTH_KEEPING}

    # Walk each equation down to the costly terms that are known by the time it is evaluated.
    places: dict[Expr, int] = {}
    known = costly - stateful
    walks = []
    for equation in equations:
        walk = _walk(equation, known)
        for node in walk:
            if walk[node]:
                places.setdefault(node, len(equations) + len(places))
        known |= costly.intersection(walk)
        walks.append(walk)

    plan = Plan(len(equations) + len(places))
    plan.prepared = {node: place for node, place in places.items() if node not in stateful}
    for index, walk in enumerate(walks):
        shape, indices = _shape_of(walk, places)
        plan.shapes.setdefault(shape, {})[index] = indices
        plan.cost += 1 + sum(own_cost(node) for node, is_known in walk.items() if not is_known)
    return plan


def _walk(root: Expr, known: set[Expr]) -> dict[Expr, bool]:
    """The nodes of `root`, arguments first, stopping at and marking the `known` ones."""
    walk: dict[Expr, bool] = {}
    pending = [root]
    while pending:
        node = pending[-1]
        waiting = [] if node in known else [arg for arg in node.args if arg not in walk]
        if waiting:
            pending.extend(reversed(waiting))
        else:
            walk[pending.pop()] = node in known
    return walk


def _shape_of(walk: dict[Expr, bool], places: dict[Expr, int]) -> tuple[Shape, list[int]]:
    steps: list[Step] = []
    indices: list[int] = []
    position: dict[Expr, int] = {}
    for node, is_known in walk.items():
        if is_known or node.op == "variable":
            steps.append(Step("load"))
            indices.append(places[node] if is_known else node.index)
        elif node.op == "parameter":
            steps.append(Step("parameter"))
            indices.append(node.index)
        elif node.op == "number":
            steps.append(Step("number", number=node.value.hex()))
        else:
            steps.append(Step(node.op, tuple(position[arg] for arg in node.args)))
            if node in places:
                steps.append(Step("keep", (len(steps) - 1,)))
                indices.append(places[node])
        position[node] = len(steps) - 1
    return tuple(steps), indices
