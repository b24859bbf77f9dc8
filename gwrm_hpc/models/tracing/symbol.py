"""A stand-in for a number that records what is computed from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from gwrm_hpc.models.expression import Expr, number
from gwrm_hpc.models.operations import FUNCTIONS, ONE, OPERATORS, ZERO, apply, negation

# Answers `if symbol:` while a trace runs in this thread.
DECIDE: ContextVar[Callable[[Expr], bool] | None] = ContextVar("decide", default=None)


class Untraceable(BaseException):
    """Says what to write instead. Not an Exception, so that the user's `except` cannot hide it."""


def to_expr(value: Any) -> Expr:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Symbol):
        return value.expr
    if isinstance(value, complex | np.complexfloating):
        raise Untraceable("complex numbers are not supported; use real and imaginary parts")
    if not isinstance(value, Real | np.bool_):
        raise Untraceable(f"expected a number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise Untraceable(f"equations cannot hold the constant {value}; use a finite number")
    return number(float(value))


def lifted(build: Callable[..., Expr]) -> Callable[..., Any]:
    """`build`, for symbols and plain numbers."""

    def function(*args: Any) -> Any:
        result = build(*map(to_expr, args))
        return result.value if result.op == "number" else Symbol(result)

    return function


# A matrix's zeros and a sum's first term would otherwise fill the equations and the Jacobian.
def _add(a: Expr, b: Expr) -> Expr:
    return b if a is ZERO else a if b is ZERO else apply("add", a, b)


def _multiply(a: Expr, b: Expr) -> Expr:
    if any(factor.op == "number" and factor.value == 0 for factor in (a, b)):
        return ZERO
    return b if a is ONE else a if b is ONE else apply("mul", a, b)


def _operator(build: Callable[[Expr, Expr], Expr], reflected: bool = False) -> Any:
    function = lifted(build)

    def method(self: Symbol, other: Any) -> Any:
        if not isinstance(other, Symbol | int | float | complex | np.generic | Real):
            return NotImplemented
        return function(other, self) if reflected else function(self, other)

    return method


def _both_ways(build: Callable[[Expr, Expr], Expr]) -> tuple[Any, Any]:
    return _operator(build), _operator(build, reflected=True)


def _unary(build: Callable[[Expr], Expr]) -> Any:
    return lambda self: Symbol(build(self.expr))


@Real.register
class Symbol:
    """The time, a variable, a parameter, or anything computed from them."""

    __slots__ = ("expr",)
    shape, ndim, size, imag = (), 0, 1, 0.0

    def __init__(self, expr: Expr) -> None:
        self.expr = expr

    __add__, __radd__ = _both_ways(_add)
    __sub__, __rsub__ = _both_ways(OPERATORS["-"])
    __mul__, __rmul__ = _both_ways(_multiply)
    __truediv__, __rtruediv__ = _both_ways(OPERATORS["/"])
    __floordiv__, __rfloordiv__ = _both_ways(OPERATORS["//"])
    __mod__, __rmod__ = _both_ways(OPERATORS["%"])
    __pow__, __rpow__ = _both_ways(OPERATORS["**"])
    __and__, __rand__ = _both_ways(OPERATORS["and"])
    __or__, __ror__ = _both_ways(OPERATORS["or"])
    __lt__, __gt__ = _both_ways(OPERATORS["<"])
    __le__, __ge__ = _both_ways(OPERATORS["<="])
    __eq__, __ne__ = _operator(OPERATORS["=="]), _operator(OPERATORS["!="])
    __neg__, __invert__ = _unary(lambda a: apply("neg", a)), _unary(negation)
    __abs__, __floor__, __ceil__ = (_unary(FUNCTIONS[op].build) for op in ("abs", "floor", "ceil"))
    __pos__ = conjugate = copy = item = _unary(lambda a: a)
    real = property(copy)

    def astype(self, dtype: Any) -> Symbol:
        return self if np.dtype(dtype).kind == "f" or self.expr.op in ("lt", "le") else _no_int()

    def __divmod__(self, other: Any) -> tuple[Symbol, Symbol]:
        return self // other, self % other

    def __deepcopy__(self, memo: Any) -> Symbol:
        return self

    def __bool__(self) -> bool:
        decide = DECIDE.get()
        if decide is None:
            raise TypeError("a value kept from a traced call is not a number")
        return decide(self.expr)

    def __float__(self) -> NoReturn:
        raise Untraceable(
            "this needs a plain number, but gets one that depends on t, y or a parameter; use "
            "NumPy's or math's elementary functions, and make arrays inside the function"
        )

    def __index__(self) -> NoReturn:
        _no_int()

    __int__ = __trunc__ = __index__

    def __round__(self, digits: int | None = None) -> NoReturn:
        raise Untraceable("round cannot be compiled; write np.floor(x + 0.5)")

    def __hash__(self) -> NoReturn:
        raise Untraceable("t, y and parameters cannot be keys of a dict or a cache; use np.where")

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        from gwrm_hpc.models.tracing.arrays import call_ufunc

        return call_ufunc(ufunc, method, *args, **kwargs)


def _no_int() -> NoReturn:
    raise Untraceable(
        "an index, a count or int() cannot depend on t, y or a parameter; "
        "use a constant, np.floor, np.where or np.interp"
    )
