"""NumPy on arrays of symbols. Most of it works on object arrays as it is; the rest is here."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gwrm_hpc.models.tracing.rules import RULES
from gwrm_hpc.models.tracing.symbol import Symbol, Untraceable

# NumPy's object loops for these call the symbols' own operators.
_NATIVE = {"add", "subtract", "multiply", "divide", "negative", "positive", "conjugate"}
_NATIVE |= {"matmul", "vecdot", "matvec", "vecmat"}
# These write into an array or return a view of it, so they must not be given a copy.
_SHARING = {"copyto", "fill_diagonal", "put", "reshape", "ravel", "transpose", "split"}
# What these return may be assigned symbols later.
_CREATORS = {"zeros", "ones", "empty", "full", "array", "copy", "eye", "identity", "diag"}
_CREATORS |= {"zeros_like", "ones_like", "empty_like", "full_like"}


class SymbolArray(np.ndarray):
    """An object array of symbols and numbers, standing in for an array of floats."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        return call_ufunc(ufunc, method, *args, **kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return call_numpy(function, *args, **kwargs)

    def astype(self, dtype: Any, *args: Any, **kwargs: Any) -> Any:
        if np.dtype(dtype).kind in "fO":
            return self.copy()
        if not has_symbols(self):
            return _floats(self).astype(dtype)
        return each(lambda x: x.astype(dtype) if isinstance(x, Symbol) else x, self)

    def __getitem__(self, key: Any) -> Any:
        if has_symbols(key):
            raise Untraceable("a mask cannot depend on t, y or a parameter; write np.where")
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, SymbolArray) and key.shape == self.shape and np.ndim(value) == 0:
            key, value = ..., each(RULES["where"], key, value, self)
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()  # an object array would store the array itself
        super().__setitem__(key, value)


def has_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(x, Symbol) for x in value.flat)
    if isinstance(value, list | tuple):
        return any(map(has_symbols, value))
    return isinstance(value, Symbol)


def _nested(convert: Callable[[Any], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_nested(convert, item) for item in value)
    return convert(value)


def _floats(value: Any) -> Any:
    return _nested(lambda x: np.array(x, float) if isinstance(x, SymbolArray) else x, value)


def _objects(value: Any) -> Any:
    """Plain object arrays, which NumPy does not hand back to us."""
    return _nested(lambda x: np.asarray(x) if isinstance(x, SymbolArray) else x, value)


def _operand(value: Any) -> Any:
    return np.asarray(value, dtype=object)


def _wrapped(value: Any, kinds: str = "O") -> Any:
    def wrap(x: Any) -> Any:
        if isinstance(x, np.ndarray) and x.dtype.kind in kinds:
            return x.astype(object, copy=False).view(SymbolArray) if x.ndim else x[()]
        return x

    return _nested(wrap, value)


def each(rule: Callable[..., Any], *args: Any) -> Any:
    return _wrapped(np.frompyfunc(rule, len(args), 1)(*map(_operand, args)))


def call_ufunc(ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
    out = kwargs.pop("out", None)
    out = out[0] if isinstance(out, tuple) else out
    if method == "__call__" and len(args) > ufunc.nin:
        args, out = args[:-1], args[-1]
    if kwargs.get("where", True) is not True:
        raise Untraceable("the argument where= cannot be compiled; write np.where")
    if method != "at" and not has_symbols(args):
        writable = any(isinstance(arg, SymbolArray) for arg in args)
        result = _wrapped(getattr(ufunc, method)(*_floats(args), **kwargs), "f" * writable)
    else:
        kwargs.pop("dtype", None)
        indexed = method in ("at", "reduceat")
        operands = [a if indexed and i == 1 else _operand(a) for i, a in enumerate(args)]
        result = _wrapped(getattr(_on_objects(ufunc), method)(*operands, **kwargs))
    if out is None or (out.dtype != object and has_symbols(result)):
        return result  # `floats += symbols` rebinds the name
    out[...] = result
    return out


def _on_objects(ufunc: np.ufunc) -> np.ufunc:
    if ufunc.__name__ in _NATIVE:
        return ufunc
    if ufunc.__name__ not in RULES:
        raise unsupported(ufunc.__name__)
    return np.frompyfunc(RULES[ufunc.__name__], ufunc.nin, 1, identity=None)


def unsupported(name: str) -> Untraceable:
    return Untraceable(
        f"{name} cannot be compiled; write it with arithmetic, elementary functions and np.where"
    )


def call_numpy(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Any NumPy function that is not a ufunc."""
    name = function.__name__
    if name in ("asarray", "asanyarray", "ascontiguousarray") and isinstance(args[0], SymbolArray):
        return args[0]
    if name not in _SHARING and not has_symbols([*args, *kwargs.values()]):
        result = function(*_floats(args), **{key: _floats(v) for key, v in kwargs.items()})
        writable = name in _CREATORS or any(isinstance(arg, SymbolArray) for arg in args)
        return _wrapped(result, "f" * writable)
    if name in _REWRITTEN:
        return _REWRITTEN[name](*args, **kwargs)
    kwargs = {key: _objects(value) for key, value in kwargs.items() if key != "dtype"}
    if name in ("array", "asarray", "asanyarray"):
        args = args[:1]  # a second one is the dtype
    return _wrapped(function(*_objects(args), **kwargs))


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda a, axis=None, **kwargs: call_ufunc(ufunc, "reduce", a, axis=axis, **kwargs)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low = next(bound for bound in (a_min, min, -np.inf) if bound is not None)
    high = next(bound for bound in (a_max, max, np.inf) if bound is not None)
    return each(RULES["clip"], a, low, high)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = each(RULES["where"], condition, choice, default)
    return default


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = _operand(x)
    if ord is not None and (ord != 2 or (x.ndim > 1 and not isinstance(axis, int))):
        raise unsupported(f"norm with ord={ord}")
    return each(RULES["sqrt"], np.sum(x * x, axis=axis, keepdims=keepdims))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    result = fp[-1] if right is None else right
    for k in reversed(range(len(xp) - 1)):
        line = (fp[k + 1] - fp[k]) / (xp[k + 1] - xp[k]) * (x - xp[k]) + fp[k]
        result = each(RULES["where"], x <= xp[k + 1], line, result)
    return each(RULES["where"], x < xp[0], fp[0] if left is None else left, result)


def _solve(a: Any, b: Any) -> Any:
    """Gauss-Jordan elimination, with the pivots chosen as the equations run."""
    if not has_symbols(a):
        return call_ufunc(np.matmul, "__call__", np.linalg.inv(_floats(a)), b)
    size = len(a)
    rows = list(np.column_stack([_operand(a), _operand(b)]).view(SymbolArray))
    for k in range(size):
        for i in range(k + 1, size):
            swap, pair = abs(rows[k][k]) < abs(rows[i][k]), (rows[k], rows[i])
            rows[k] = each(RULES["where"], swap, *reversed(pair))
            rows[i] = each(RULES["where"], swap, *pair)
        pivot = rows[k] / rows[k][k]
        rows = [pivot if i == k else row - row[k] * pivot for i, row in enumerate(rows)]
    return _wrapped(_operand(rows)[:, size:].reshape(_operand(b).shape))


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _wrapped(np.broadcast_to(_operand(fill_value), shape).copy())


_REWRITTEN: dict[str, Callable[..., Any]] = {
    "where": lambda condition, x, y: each(RULES["where"], condition, x, y),
    **dict.fromkeys(("max", "amax"), _reduction(np.maximum)),
    **dict.fromkeys(("min", "amin"), _reduction(np.minimum)),
    "any": _reduction(np.logical_or),
    "all": _reduction(np.logical_and),
    "empty_like": lambda a, dtype=None, shape=None: _full(shape or _operand(a).shape, 0.0),
    "full": _full,
    "sinc": lambda x: each(RULES["where"], x, np.sin(np.pi * x) / (np.pi * x), 1),
    "clip": _clip,
    "select": _select,
    "norm": _norm,
    "interp": _interp,
    "solve": _solve,
    "inv": lambda a: _solve(a, np.eye(len(a))),
}
