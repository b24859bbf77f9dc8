"""Versions of `math`, NumPy and a few builtins that accept symbols.

`math.sin(x)` and `np.zeros(n)[0] = x` insist on a float, and offer an argument no way to step in.
Outside the thread that traces, every stand-in behaves as the original.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from types import ModuleType
from typing import Any

import numpy as np

from gwrm_hpc.models.tracing.arrays import call_numpy, call_ufunc, each, has_symbols, unsupported
from gwrm_hpc.models.tracing.rules import RULES
from gwrm_hpc.models.tracing.symbol import DECIDE, Symbol

_MATH = {name: rule for name, rule in RULES.items() if name != "remainder"}  # not NumPy's kind
_MATH |= {"fsum": sum, "prod": math.prod}


def stand_in(value: Any) -> Any:
    """What a traced function should see in place of `value`; mostly `value` itself."""
    if value is math or value is np or value is np.linalg:
        return _Module(value)
    if value is float or value is np.float64:
        return _Float
    if value is np.vectorize:
        return lambda *args, **kwargs: stand_in(np.vectorize(*args, **kwargs))
    if type(value) is tuple:
        items = tuple(map(stand_in, value))
        return value if all(a is b for a, b in zip(items, value, strict=True)) else items
    if isinstance(value, type | _Function) or not callable(value):
        return value
    if isinstance(value, np.ufunc):
        return _Ufunc(value, partial(call_ufunc, value, "__call__"))
    if isinstance(value, np.vectorize):
        return _Function(value, partial(each, value.pyfunc))
    if value is min or value is max:
        return _Function(value, partial(_extreme, value))
    home = getattr(value, "__module__", None)
    if home == "math":
        return _Function(value, partial(_call_math, value))
    if home in ("numpy", "numpy.linalg") and hasattr(value, "__name__"):
        return _Function(value, partial(call_numpy, value))
    if type(value).__module__.startswith("numba."):
        return getattr(value, "py_func", value)
    return value


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return stand_in(getattr(self._module, name))


class _Function:
    def __init__(self, original: Any, traced: Callable[..., Any]) -> None:
        self._original, self._traced = original, traced

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return (self._traced if DECIDE.get() else self._original)(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


class _Ufunc(_Function):
    def outer(self, *args: Any) -> Any:
        return call_ufunc(self._original, "outer", *args)


class _FloatType(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float | Symbol)


class _Float(metaclass=_FloatType):
    dtype = np.dtype(float)  # lets NumPy take the class for `dtype=float`

    def __new__(cls, value: Any = 0.0) -> Any:
        return value if has_symbols(value) else float(value)


def _call_math(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    if function in (math.fsum, math.prod):
        args = (list(args[0]),)
    if not has_symbols(args):
        return function(*args, **kwargs)
    if function.__name__ not in _MATH:
        raise unsupported(f"math.{function.__name__}")
    return _MATH[function.__name__](*args, **kwargs)


def _extreme(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """The builtin would branch on every comparison."""
    values = list(args[0] if len(args) == 1 else args)
    if kwargs or not has_symbols(values):
        return function(values, **kwargs)
    return reduce(RULES["minimum" if function is min else "maximum"], values)
