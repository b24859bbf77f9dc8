"""The partial derivatives of the elementary functions, from SymPy, as nodes of our graph."""

from __future__ import annotations

from functools import cache, partial, reduce
from typing import Any

from gwrm_hpc.models.expression import BINARY, Expr, number, substitute, variable
from gwrm_hpc.models.operations import ONE, apply


def partials(node: Expr) -> tuple[Expr, ...]:
    """The derivative of a smooth function's node by each of its arguments."""
    arguments = {variable(index): arg for index, arg in enumerate(node.args)}
    return substitute(_templates(node.op), arguments)


@cache
def _templates(op: str) -> tuple[Expr, ...]:
    import sympy

    x, y = sympy.symbols("x y", real=True)
    spelled_out = {
        "expm1": sympy.exp(x) - 1,
        "log1p": sympy.log(1 + x),
        "log2": sympy.log(x, 2),
        "log10": sympy.log(x, 10),
        "hypot": sympy.sqrt(x**2 + y**2),
    }
    symbols = (x, y) if op in BINARY else (x,)
    function = spelled_out[op] if op in spelled_out else getattr(sympy, op)(*symbols)
    return tuple(_to_graph(function.diff(symbol)) for symbol in symbols)


def _to_graph(term: Any) -> Expr:
    if term.is_number:
        return number(float(term))
    if term.is_Symbol:
        return variable("xy".index(term.name))
    if term.is_Pow and term.exp < 0:
        return apply("div", ONE, _to_graph(term.base**-term.exp))
    if term.is_Pow and 2 * term.exp == 1:
        return apply("sqrt", _to_graph(term.base))
    args = [_to_graph(arg) for arg in term.args]
    if term.is_Add or term.is_Mul:
        return reduce(partial(apply, "add" if term.is_Add else "mul"), args)
    return apply(term.func.__name__.lower(), *args)
