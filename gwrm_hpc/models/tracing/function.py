"""From a function written for `solve_ivp` to a model, checked against the function itself."""

from __future__ import annotations

import inspect
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array, finite, finite_array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models import limits
from gwrm_hpc.models.declarations import by_name
from gwrm_hpc.models.expression import TIME, Expr, parameter, variable
from gwrm_hpc.models.model import Model, Start
from gwrm_hpc.models.printer import write
from gwrm_hpc.models.tracing.arrays import SymbolArray
from gwrm_hpc.models.tracing.blame import blame
from gwrm_hpc.models.tracing.branches import explore
from gwrm_hpc.models.tracing.patching import patched
from gwrm_hpc.models.tracing.symbol import Symbol, Untraceable, to_expr
from gwrm_hpc.models.tracing.verification import verify

_GUESSED_SIZES = range(1, 65)


@dataclass
class _Call:
    """The user's function, and how to hand it its parameters."""

    function: Callable[..., Any]
    label: str
    parameters: dict[str, float]
    by_position: bool

    def __call__(self, t: Any, y: Any, values: Sequence[Any], function: Any = None) -> Any:
        function = function or self.function
        if self.by_position:
            return function(t, y, *values)
        return function(t, y, **dict(zip(self.parameters, values, strict=True)))

    def numbers(self, t: float, y: Array, values: Sequence[float] | None = None) -> Array:
        result = self(t, y.copy(), [*self.parameters.values()] if values is None else values)
        return np.array([np.asarray(entry).item() for entry in _entries(result)], dtype=float)


def model_of(
    function: Callable[..., Any],
    start: Start,
    parameters: Mapping[str, float] | None,
    variables: Sequence[str] | None,
    name: str | None,
) -> Model:
    if not callable(function):
        raise InputError(f"expected a function f(t, y, ...), not {type(function).__name__}")
    label = getattr(function, "__name__", type(function).__name__).strip("<>")
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        call, whole = _bind(function, label, by_name("parameters", parameters))
        names, point = _variables(call, start, variables)
        _adopt_whole_numbers(call, whole, point)
        with suppress(Exception, Untraceable):  # lets the function's caches fill with numbers
            call.numbers(0.0, point)
        leaves = {variable(index): name for index, name in enumerate(names)}
        leaves |= {parameter(index): name for index, name in enumerate(call.parameters)}
        texts, definitions = write(_trace(call, len(names)), leaves | {TIME: "t"})
        equations = dict(zip(names, texts, strict=True))
        model = Model(
            equations, call.parameters, start, definitions=definitions, name=name or label
        )
        verify(call.numbers, model, point, label)
    return model


def arguments_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"{function!r} is not a Python function f(t, y, ...)") from None


def _bind(function: Any, label: str, given: dict[str, Any]) -> tuple[_Call, dict[str, int]]:
    """The call with its parameters, and the whole-number defaults that might be more of them."""
    arguments = arguments_of(function)
    kinds = {argument.kind for argument in arguments}
    named = [a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    open_ended = inspect.Parameter.VAR_POSITIONAL in kinds
    if len(named) < 2 and not open_ended:
        raise InputError(f"{label} must take the time and the state, as in {label}(t, y)")
    if len(named) > 1 and named[1].name in ("t", "time"):
        raise InputError(f"{label} takes the time second, as for odeint; write {label}(t, y)")
    values = {key: finite(f"parameter {key}", value) for key, value in given.items()}
    further = {argument.name: argument for argument in named[2:]}
    if open_ended and not further:
        return _Call(function, label, values, by_position=True), {}
    for key in values:
        if key not in further and inspect.Parameter.VAR_KEYWORD not in kinds:
            raise unknown(f"argument of {label}", key, further)
    whole = {}
    for key, argument in further.items():
        default = argument.default
        if key in values or isinstance(default, bool):
            continue
        if default is argument.empty:
            raise InputError(f"{label} needs a value for {key}: add it to parameters")
        if isinstance(default, int):
            whole[key] = default
        elif isinstance(default, Real) and np.isfinite(float(default)):
            values[key] = float(default)
    if any(a.kind == a.POSITIONAL_ONLY for a in further.values()):
        ordered = {key: values.get(key, further[key].default) for key in further}
        return _Call(function, label, ordered, by_position=True), {}
    return _Call(function, label, values, by_position=False), whole


def _adopt_whole_numbers(call: _Call, defaults: dict[str, int], point: Array) -> None:
    """`rho=28` is a parameter. `n=40` is not, if the function cannot do with a symbol for it."""
    for key, default in defaults.items():
        call.parameters[key] = float(default)
        try:
            _trace(call, len(point))
        except InputError:
            del call.parameters[key]


def _variables(
    call: _Call, start: Start, variables: Sequence[str] | None
) -> tuple[list[str], Array]:
    """The variables' names, and a state at which to try the function."""
    if isinstance(variables, str):
        variables = variables.replace(",", " ").split()
    names = list(variables if variables is not None else [])
    if isinstance(start, Mapping):
        names = names or list(start)
        start = [finite(f"start of {name}", start.get(name, 1.0)) for name in names]
    if start is None:
        start = np.ones(len(names) or _only_size(call))
    point = np.atleast_1d(finite_array("start", start))
    if point.ndim != 1 or not 0 < len(point) <= limits.VARIABLES:
        raise InputError(f"start must be a row of 1 to {limits.VARIABLES:,} numbers")
    prefix = "y"
    while any(f"{prefix}{index}" in call.parameters for index in range(len(point))):
        prefix += "_"
    names = names or [f"{prefix}{index}" for index in range(len(point))]
    if not len(names) == len(set(names)) == len(point):
        raise InputError(f"variables must be {len(point)} different names, one for each of start")
    return names, point


def _only_size(call: _Call) -> int:
    sizes = []
    for size in _GUESSED_SIZES:
        with suppress(Exception, Untraceable):
            if len(call.numbers(0.5, np.linspace(0.3, 0.7, size))) == size:
                sizes.append(size)
    if len(sizes) != 1:
        raise InputError(f"cannot tell how many variables {call.label} has; give it a start")
    return sizes[0]


def _entries(result: Any) -> list[Any]:
    if result is None:
        raise Untraceable("it returns nothing; end it with `return dydt`")
    return list(result if isinstance(result, list | tuple) else np.asarray(result, object).flat)


def _trace(call: _Call, size: int) -> list[Expr]:
    values = [Symbol(parameter(index)) for index in range(len(call.parameters))]

    def run() -> list[Expr]:
        y = np.array([Symbol(variable(index)) for index in range(size)]).view(SymbolArray)
        entries = _entries(call(Symbol(TIME), y, values, function))
        if len(entries) != size:
            raise Untraceable(f"it returns {len(entries)} values for {size} variables")
        return [to_expr(entry) for entry in entries]

    try:
        with patched(call.function) as function:
            return explore(run)
    except (Exception, Untraceable) as error:
        advice = "use elementary functions and dense arrays, and return on every branch"
        raise blame(error, f"cannot compile {call.label}", advice) from None
