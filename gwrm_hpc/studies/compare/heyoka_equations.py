"""A model as heyoka's expressions, in the form that makes its Taylor recurrences cheapest.

A product of two series costs a convolution, and a constant factor almost nothing. So factors
are drawn out of products, which lets `b*x*y` and `x*y` share one convolution, and out of sums,
which lets heyoka see the sum of squares in `-y^2 - z^2`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from types import ModuleType
from typing import Any, NamedTuple

from gwrm_hpc.errors import InputError
from gwrm_hpc.models.expression import Expr, in_order, number
from gwrm_hpc.models.model import Model, parameter_vector
from gwrm_hpc.models.operations import apply

_SAME_NAME = (
    *("sqrt", "exp", "expm1", "log", "log1p", "erf", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_LOG_BASES = {"log2": 2, "log10": 10}


class _Term(NamedTuple):
    factor: float
    series: Any = None  # heyoka's expression, or None for a constant


_Sum = list[_Term]


def equations_of(model: Model, heyoka: ModuleType) -> list[tuple[Any, Any]]:
    equations = _with_constants_folded(model)
    variables = [heyoka.expression(f"y{index}") for index in range(len(equations))]
    writer, values = _Writer(heyoka), dict[Expr, _Sum]()
    for node in in_order(equations):
        if node.args:
            values[node] = writer.apply(node.op, *(values[arg] for arg in node.args))
        elif node.op == "number":
            values[node] = [_Term(node.value)]
        else:
            leaf = heyoka.time if node.op == "time" else variables[node.index]
            values[node] = [_Term(1.0, leaf)]
    return [(y, writer.whole(values[f])) for y, f in zip(variables, equations, strict=True)]


def _with_constants_folded(model: Model) -> list[Expr]:
    parameters, folded = parameter_vector(model), dict[Expr, Expr]()
    for node in in_order(model._system.equations):
        if node.args:
            folded[node] = apply(node.op, *(folded[arg] for arg in node.args))
        else:
            folded[node] = number(parameters[node.index]) if node.op == "parameter" else node
    return [folded[equation] for equation in model._system.equations]


class _Writer:
    def __init__(self, heyoka: ModuleType) -> None:
        self._heyoka = heyoka

    def whole(self, terms: _Sum) -> Any:
        by_factor = defaultdict(list)
        for factor, series in terms:
            by_factor[factor].append(self._heyoka.expression(1.0) if series is None else series)
        return self._heyoka.sum([f * self._heyoka.sum(like) for f, like in by_factor.items()])

    def apply(self, op: str, *args: _Sum) -> _Sum:
        if op == "neg":
            return [_Term(-factor, series) for factor, series in args[0]]
        if op == "add":
            return args[0] + args[1]
        if op == "sub":
            return args[0] + self.apply("neg", args[1])
        if op in ("mul", "div"):
            return [self._product(op, *map(self._single, args))]
        return [_Term(1.0, self._function(op, *map(self.whole, args)))]

    def _single(self, terms: _Sum) -> _Term:
        return terms[0] if len(terms) == 1 else _Term(1.0, self.whole(terms))

    def _product(self, op: str, a: _Term, b: _Term) -> _Term:
        if op == "div":
            if b.factor == 0:
                raise InputError("the model divides by zero")
            above = 1.0 if a.series is None else a.series
            return _Term(a.factor / b.factor, a.series if b.series is None else above / b.series)
        if a.series is None or b.series is None:
            return _Term(a.factor * b.factor, b.series if a.series is None else a.series)
        product = a.series**2 if a.series == b.series else a.series * b.series
        return _Term(a.factor * b.factor, product)

    def _function(self, op: str, *args: Any) -> Any:
        if op in _SAME_NAME:
            return getattr(self._heyoka, op)(*args)
        if op in _LOG_BASES:
            return self._heyoka.log(*args) / math.log(_LOG_BASES[op])
        if op == "pow":
            return args[0] ** args[1]
        if op == "hypot":
            return self._heyoka.sqrt(args[0] ** 2 + args[1] ** 2)
        raise InputError(f"heyoka needs a smooth model, and this one uses {op}")
