"""What NumPy's and math's scalar functions do to symbols, by their names."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from gwrm_hpc.models.expression import Expr
from gwrm_hpc.models.operations import FUNCTIONS, OPERATORS, ZERO, apply, negation
from gwrm_hpc.models.tracing.symbol import lifted

RULES: dict[str, Callable[..., Any]] = {name: lifted(f.build) for name, f in FUNCTIONS.items()}

_OPERATOR_NAMES = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
    "logical_and": "and",
    "bitwise_and": "and",
    "logical_or": "or",
    "bitwise_or": "or",
    "floor_divide": "//",
    "float_power": "**",
}
RULES |= {name: lifted(OPERATORS[symbol]) for name, symbol in _OPERATOR_NAMES.items()}


def _bound(op: str, neutral: float, a: Any, b: Any) -> Any:
    """min or max, where an infinite bound is no bound."""
    for bound, other in ((a, b), (b, a)):
        if isinstance(bound, float) and bound == neutral:
            return other
    return lifted(partial(apply, op))(a, b)


@lifted
def _copysign(size: Expr, sign: Expr) -> Expr:
    size = apply("abs", size)
    return apply("where", apply("lt", sign, ZERO), apply("neg", size), size)


def _trunc(x: Any) -> Any:
    return RULES["where"](x < 0, math.ceil(x), math.floor(x))


_minimum, _maximum = partial(_bound, "min", math.inf), partial(_bound, "max", -math.inf)
RULES |= {
    **dict.fromkeys(("minimum", "fmin"), _minimum),
    **dict.fromkeys(("maximum", "fmax"), _maximum),
    **dict.fromkeys(("logical_not", "invert"), lifted(negation)),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    "clip": lambda x, low, high: _minimum(_maximum(x, low), high),
    "copysign": _copysign,
    "trunc": _trunc,
    "isnan": lambda x: x != x,
    "isfinite": lambda x: abs(x) <= sys.float_info.max,
    "fmod": lambda a, b: a - b * _trunc(a / b),
    "reciprocal": lambda x: 1 / x,
    "expit": lambda x: 1 / (1 + RULES["exp"](-x)),
}
