"""Expressions as a graph of shared nodes: what every kind of model is turned into."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar
from weakref import WeakValueDictionary

# Operations by their number of arguments. Comparisons give 1.0 or 0.0, and `where(c, a, b)`
# is `a` if c is not zero, else `b`, whatever the branch not taken evaluates to.
LEAVES = ("number", "variable", "parameter", "time")
UNARY = (
    *("neg", "abs", "sign", "floor", "ceil", "sqrt", "cbrt"),
    *("exp", "expm1", "log", "log1p", "log2", "log10", "erf"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
BINARY = ("add", "sub", "mul", "div", "pow", "min", "max", "atan2", "hypot", "lt", "le", "eq")
TERNARY = ("where",)


class Expr:
    """One node. Equal nodes are the same object, so `is` compares and sharing is free."""

    __slots__ = ("__weakref__", "args", "op", "value")
    _nodes: ClassVar[WeakValueDictionary[tuple[object, ...], Expr]] = WeakValueDictionary()

    op: str
    args: tuple[Expr, ...]
    value: float  # a number's value, or the index of a variable or parameter

    def __new__(cls, op: str, *args: Expr, value: float = 0.0) -> Expr:
        key = (op, float(value).hex(), *map(id, args))
        node = cls._nodes.get(key)
        if node is None:
            node = super().__new__(cls)
            node.op, node.args, node.value = op, args, float(value)
            cls._nodes[key] = node
        return node

    @property
    def index(self) -> int:
        return int(self.value)

    def __repr__(self) -> str:
        return f"<{self.op} of {len(self.args)}>" if self.args else f"<{self.op} {self.value:g}>"


def number(value: float) -> Expr:
    return Expr("number", value=value)


def variable(index: int) -> Expr:
    return Expr("variable", value=index)


def parameter(index: int) -> Expr:
    return Expr("parameter", value=index)


TIME = Expr("time")


def in_order(roots: Iterable[Expr]) -> list[Expr]:
    """Every node under `roots` once, arguments first. No recursion: sums can be very long."""
    ordered: dict[Expr, None] = {}
    for root in roots:
        pending = [root]
        while pending:
            waiting = [arg for arg in pending[-1].args if arg not in ordered]
            if waiting:
                pending.extend(reversed(waiting))
            else:
                ordered[pending.pop()] = None
    return list(ordered)


def substitute(roots: Iterable[Expr], replacements: dict[Expr, Expr]) -> tuple[Expr, ...]:
    """`roots` with each key of `replacements` exchanged for its value, all at once."""
    roots = tuple(roots)
    new = dict(replacements)
    for node in in_order(roots):
        if node not in new:
            new[node] = Expr(node.op, *(new[arg] for arg in node.args), value=node.value)
    return tuple(new[root] for root in roots)
