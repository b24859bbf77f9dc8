"""Exact derivatives, by the chain rule in forward mode on the shared graph.

A node's tangent costs a few new nodes, however often the node is used. Jumps (`sign`, `floor`,
comparisons) count as flat, and a kink (`abs`, `min`, `max`) takes a value between its two slopes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from gwrm_hpc.models.expression import Expr, in_order, number, variable
from gwrm_hpc.models.operations import COMPARISONS, ONE, ZERO, negation
from gwrm_hpc.models.partials import partials

Tangents = dict[int, Expr]  # by direction; zeros are left out

_FLAT = ("sign", "floor", "ceil", *COMPARISONS)
_STEEP = ("sqrt", "cbrt", "asin", "acos", "acosh", "hypot")  # finite where the slope is not
_MINUS_ONE = number(-1)


def jacobian(equations: Sequence[Expr]) -> dict[tuple[int, int], Expr]:
    """The entries d equations[row] / d y[column] that are not identically zero, row by row."""
    columns = [node.index for node in in_order(equations) if node.op == "variable"]
    rows = _propagate(equations, {variable(column): {column: ONE} for column in columns})
    return {(i, j): row[j] for i, row in enumerate(rows) for j in sorted(row)}


def derivative(equations: Sequence[Expr], leaf: Expr) -> list[Expr]:
    """The partial derivative of each equation by one variable, parameter or TIME."""
    return directional(equations, {leaf: ONE})


def directional(equations: Sequence[Expr], tangents: Mapping[Expr, Expr]) -> list[Expr]:
    """The sum over the leaves of d equation / d leaf * tangents[leaf], without a Jacobian."""
    seeds = {leaf: {0: tangent} for leaf, tangent in tangents.items() if not _is_zero(tangent)}
    return [row.get(0, ZERO) for row in _propagate(equations, seeds)]


def _propagate(equations: Sequence[Expr], seeds: dict[Expr, Tangents]) -> list[Tangents]:
    nodes = in_order(equations)
    uses = Counter(arg for node in nodes for arg in node.args)
    uses.update(equations)
    known = dict(seeds)
    steep: set[Expr] = set()  # nodes whose tangent may be infinite at a finite value
    for node in nodes:
        if node in seeds:
            continue
        inner = [known[arg] for arg in node.args]
        moving = any(inner) and node.op not in _FLAT
        if moving and (_is_steep(node) or not steep.isdisjoint(node.args)):
            steep.add(node)
        result: Tangents = {}
        if moving and node.op in ("add", "sub") and uses[node.args[0]] == 1:
            result, directions = inner[0], set(inner[1])  # in place: long sums stay linear
        else:
            directions = set().union(*inner) if moving else set()
        for direction in directions:
            result[direction] = _chain(node, [each.get(direction, ZERO) for each in inner], steep)
            if _is_zero(result[direction]):
                del result[direction]
        known[node] = result
    return [known[equation] for equation in equations]


def _chain(node: Expr, tangents: list[Expr], steep: set[Expr]) -> Expr:
    """The tangent of `node` from those of its arguments."""
    a, b, da, db = node.args[0], node.args[-1], tangents[0], tangents[-1]
    match node.op:
        case "neg":
            return _neg(da)
        case "add":
            return _add(da, db)
        case "sub":
            return _add(da, _neg(db))
        case "mul":  # x*sqrt(x) has the slope 0 at 0, not 0*inf
            return _add(_scaled(b, da, a in steep), _scaled(a, db, b in steep))
        case "div":
            return _div(_add(da, _neg(_mul(node, db))), b)
        case "abs":
            return _mul(Expr("sign", a), da)
        case "min":
            return _where(Expr("le", a, b), da, db)
        case "max":
            return _where(Expr("le", b, a), da, db)
        case "where":  # a selection, since 0*NaN from the other branch would be NaN
            return _where(a, tangents[1], db)
    total = ZERO
    for slope, tangent in zip(_slopes(node), tangents, strict=True):
        # sqrt(max(x, 0)) is flat for x < 0, where its outer slope is infinite.
        total = _add(total, _scaled(tangent, slope, _is_steep(node)))
    return total


def _slopes(node: Expr) -> tuple[Expr, ...]:
    if node.op == "cbrt":  # SymPy's cube root is complex below zero
        return (_div(number(1 / 3), _mul(node, node)),)
    if node.op != "pow":
        return partials(node)
    base, power = node.args
    lower = _add(power, _MINUS_ONE)
    lowered = ONE if _is_zero(lower) else base if lower is ONE else Expr("pow", base, lower)
    return _scaled(power, lowered, True), _scaled(node, Expr("log", base), base.op != "number")


def _is_steep(node: Expr) -> bool:
    if node.op == "pow":
        return node.args[1].op != "number" or 0 < node.args[1].value < 1
    return node.op in _STEEP


def _scaled(factor: Expr, slope: Expr, guard: bool) -> Expr:
    """factor*slope; with `guard`, zero wherever the factor is, even if the slope is infinite."""
    product = _mul(factor, slope)
    if guard and factor.op != "number" and slope.op != "number":
        return _where(negation(factor), ZERO, product)
    return product


def _is_zero(a: Expr) -> bool:
    return a.op == "number" and a.value == 0


def _neg(a: Expr) -> Expr:
    if a.op == "number":
        return number(0 - a.value)
    return a.args[0] if a.op == "neg" else Expr("neg", a)


def _add(a: Expr, b: Expr) -> Expr:
    if _is_zero(a) or _is_zero(b):
        return b if _is_zero(a) else a
    if a.op == b.op == "number":
        return number(a.value + b.value)
    if b.op == "neg":
        return ZERO if a is b.args[0] else Expr("sub", a, b.args[0])
    return Expr("add", a, b)


def _mul(a: Expr, b: Expr) -> Expr:
    if a.op == b.op == "number":
        return number(a.value * b.value + 0.0)
    for factor, other in ((a, b), (b, a)):
        if factor.op == "number" and factor.value in (0, 1, -1):
            return other if factor is ONE else _neg(other) if factor is _MINUS_ONE else ZERO
    return Expr("mul", a, b)


def _div(a: Expr, b: Expr) -> Expr:
    if a.op == b.op == "number" and b.value:
        return number(a.value / b.value)
    return a if _is_zero(a) or b is ONE else Expr("div", a, b)


def _where(condition: Expr, a: Expr, b: Expr) -> Expr:
    return a if a is b else Expr("where", condition, a, b)
