"""Evaluate expressions with NumPy: slow beside a kernel, but with nothing to compile."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.models.expression import BINARY, UNARY, Expr, in_order

_NUMPY_NAMES = {"neg": "negative", "sub": "subtract", "mul": "multiply", "div": "divide"}
_NUMPY_NAMES |= {"min": "minimum", "max": "maximum"}
OPERATIONS: dict[str, Callable[..., Any]] = {
    "erf": np.vectorize(math.erf, otypes=[float]),
    "lt": lambda a, b: 1.0 * (a < b),
    "le": lambda a, b: 1.0 * (a <= b),
    "eq": lambda a, b: 1.0 * (a == b),
    "where": np.where,
}
OPERATIONS |= {
    op: getattr(np, _NUMPY_NAMES.get(op, op)) for op in (*UNARY, *BINARY) if op not in OPERATIONS
}


def evaluator(expressions: Sequence[Expr]) -> Callable[[Any, Any, Any], Array]:
    """`f(t, y, p)`, with one row for each expression.

    `t` and the entries `y[i]` and `p[j]` are numbers or arrays that broadcast together. A value
    outside a function's domain gives NaN and no warning.
    """
    nodes = in_order(expressions)

    def function(t: Any, y: Any, p: Any) -> Array:
        values: dict[Expr, Any] = {}
        with np.errstate(all="ignore"):
            for node in nodes:
                if node.args:
                    values[node] = OPERATIONS[node.op](*[values[arg] for arg in node.args])
                elif node.op == "number":
                    values[node] = node.value
                else:
                    leaf = t if node.op == "time" else (y, p)[node.op == "parameter"][node.index]
                    values[node] = np.asarray(leaf, dtype=np.float64)
        shape = np.broadcast_shapes(*{np.shape(given) for given in (t, *y, *p)})
        result = np.empty((len(expressions), *shape))
        for row, expression in enumerate(expressions):
            result[row] = values[expression]
        return result

    return function


def evaluate(expressions: Sequence[Expr], t: Any, y: Any, p: Any = ()) -> Array:
    """`evaluator`, for a single call."""
    return evaluator(expressions)(t, y, p)
