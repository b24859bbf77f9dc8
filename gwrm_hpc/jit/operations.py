"""The vector code for each operation that an expression can hold."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence

from gwrm_hpc.jit import elementary
from gwrm_hpc.jit.plan import LARGEST_PRODUCT_POWER
from gwrm_hpc.jit.vector import Vector


def apply(op: str, arguments: Sequence[Vector], last_number: float | None = None) -> Vector:
    """`last_number` is the value of the last argument, if that is a literal."""
    if op == "pow" and last_number is not None:
        return _power(arguments[0], last_number)
    if op in _OPERATIONS:
        return _OPERATIONS[op](*arguments)
    return arguments[0].lane_by_lane(op, *arguments[1:])


def _power(base: Vector, exponent: float) -> Vector:
    if abs(exponent) > LARGEST_PRODUCT_POWER or not (2 * exponent).is_integer():
        return base.lane_by_lane("pow", exponent)
    if exponent < 0:
        return base.like(1.0) / _power(base, -exponent)
    product = None if exponent.is_integer() else base.intrinsic("sqrt")
    remaining = int(exponent)
    while remaining:
        if remaining & 1:
            product = base if product is None else product * base
        base, remaining = base * base, remaining >> 1
    return base.like(1.0) if product is None else product


def _truth(relation: str) -> Callable[[Vector, Vector], Vector]:
    return lambda a, b: a.like(1.0).where(a.compare(relation, b), 0.0)


def _keeping_nan(pick: Callable[[Vector, Vector], Vector]) -> Callable[[Vector, Vector], Vector]:
    return lambda a, b: a.where(a.compare("!=", a), pick(a, b))


def _sign(x: Vector) -> Vector:
    return x.like(1.0).intrinsic("copysign", x).where(abs(x).compare(">", 0.0), x)


_OPERATIONS: dict[str, Callable[..., Vector]] = {
    "neg": operator.neg,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "abs": abs,
    "sign": _sign,
    "min": _keeping_nan(Vector.minimum),
    "max": _keeping_nan(Vector.maximum),
    "lt": _truth("<"),
    "le": _truth("<="),
    "eq": _truth("=="),
    "where": lambda condition, a, b: a.where(condition.compare("!=", 0.0), b),
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "floor": lambda x: x.intrinsic("floor"),
    "ceil": lambda x: x.intrinsic("ceil"),
    "sin": elementary.sin,
    "cos": elementary.cos,
    "tan": elementary.tan,
    "exp": elementary.exp,
    "log": elementary.log,
    "tanh": elementary.tanh,
}
