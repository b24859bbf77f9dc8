"""The functions and operators that equations may use, in terms of the graph's few operations."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from gwrm_hpc.errors import InputError
from gwrm_hpc.models.expression import UNARY, Expr, number

ZERO, HALF, ONE, TWO = number(0), number(0.5), number(1), number(2)
COMPARISONS = ("lt", "le", "eq")

# Constants fold through `math`: NumPy's last digit can depend on the CPU's vector width.
_ON_NUMBERS: dict[str, Callable[..., float]] = {
    **{op: getattr(operator, op) for op in ("neg", "abs", "add", "sub", "mul", *COMPARISONS)},
    "div": operator.truediv,
    "sign": lambda x: (x > 0) - (x < 0),
    "min": min,
    "max": max,
}
SYMBOLS = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "pow": "**",
    "lt": "<",
    "le": "<=",
    "eq": "==",
}


def apply(op: str, *args: Expr) -> Expr:
    """The node `op(args)`, or its value if all are numbers. Nothing is ever reordered."""
    if op == "where" and (args[0].op == "number" or args[1] is args[2]):
        return args[1] if args[0].value else args[2]
    if any(arg.op != "number" for arg in args):
        return Expr(op, *args)
    values = [arg.value for arg in args]
    try:
        value = (_ON_NUMBERS.get(op) or getattr(math, op))(*values)
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        shown = [f"({v:.10g})" if v < 0 and op in SYMBOLS else f"{v:.10g}" for v in values]
        constant = SYMBOLS[op].join(shown) if op in SYMBOLS else f"{op}({', '.join(shown)})"
        raise InputError(f"the constant {constant} is not a finite real number")
    return number(value)


def negation(a: Expr) -> Expr:
    return apply("eq", a, ZERO)


def truth(a: Expr) -> Expr:
    return a if a.op in COMPARISONS else negation(negation(a))


def floor_divide(a: Expr, b: Expr) -> Expr:
    return apply("floor", apply("div", a, b))


def heaviside(x: Expr, at_zero: Expr = HALF) -> Expr:
    return apply("where", negation(x), at_zero, apply("lt", ZERO, x))


def logarithm(x: Expr, base: Expr | None = None) -> Expr:
    return apply("log", x) if base is None else apply("div", apply("log", x), apply("log", base))


def _reciprocal(op: str, x: Expr) -> Expr:
    return apply("div", ONE, apply(op, x))


def _chained(op: str, *args: Expr) -> Expr:
    return reduce(partial(apply, op), args)


OPERATORS: dict[str, Callable[[Expr, Expr], Expr]] = {
    **{symbol: partial(apply, op) for op, symbol in SYMBOLS.items()},
    "//": floor_divide,
    "%": lambda a, b: apply("sub", a, apply("mul", b, floor_divide(a, b))),
    ">": lambda a, b: apply("lt", b, a),
    ">=": lambda a, b: apply("le", b, a),
    "!=": lambda a, b: negation(apply("eq", a, b)),
    "and": lambda a, b: apply("min", truth(a), truth(b)),
    "or": lambda a, b: apply("max", truth(a), truth(b)),
}


class Function(NamedTuple):
    """A function that equations can call, and how many arguments it takes."""

    build: Callable[..., Expr]
    least: int = 1
    most: float = 1


FUNCTIONS: dict[str, Function] = {
    **{op: Function(partial(apply, op)) for op in UNARY if op != "neg"},
    **{op: Function(partial(apply, op), 2, 2) for op in ("pow", "atan2")},
    **{op: Function(partial(_chained, op), 2, math.inf) for op in ("min", "max", "hypot")},
    "sec": Function(partial(_reciprocal, "cos")),
    "csc": Function(partial(_reciprocal, "sin")),
    "cot": Function(partial(_reciprocal, "tan")),
    "sech": Function(partial(_reciprocal, "cosh")),
    "csch": Function(partial(_reciprocal, "sinh")),
    "coth": Function(partial(_reciprocal, "tanh")),
    "log": Function(logarithm, 1, 2),
    "exp2": Function(partial(apply, "pow", TWO)),
    "square": Function(lambda x: apply("mul", x, x)),
    "mod": Function(OPERATORS["%"], 2, 2),
    "heaviside": Function(heaviside, 1, 2),
    "clip": Function(lambda x, low, high: apply("min", apply("max", x, low), high), 3, 3),
    "where": Function(partial(apply, "where"), 3, 3),
}
_ALIASES = {
    "ln": "log",
    "fabs": "abs",
    "absolute": "abs",
    "sgn": "sign",
    "power": "pow",
    "minimum": "min",
    "maximum": "max",
    "remainder": "mod",
    "ifelse": "where",
    **{f"arc{op}": f"a{op}" for op in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}
FUNCTIONS |= {alias: FUNCTIONS[name] for alias, name in _ALIASES.items()}

CONSTANTS = {"pi": number(math.pi), "π": number(math.pi), "e": number(math.e)}
