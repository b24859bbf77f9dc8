"""A model: named equations with default parameters and a default start."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc.checks import Array, finite, finite_array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models.declarations import by_name, declare, texts
from gwrm_hpc.models.evaluate import evaluator
from gwrm_hpc.models.expression import Expr
from gwrm_hpc.models.parser import parse

Start = Mapping[str, float] | ArrayLike | None


class Model:
    """A system of ordinary differential equations. It cannot be changed once made.

    `equations` maps each variable to the text of its time derivative, and fixes the variables'
    order. `start` gives their values by name or in that order. `definitions` names
    subexpressions. Time is `t`.

    >>> Model({"x": "-k*x"}, parameters={"k": 2.0}, start={"x": 1.0}).rhs(0, [3.0])
    array([-6.])
    """

    def __init__(
        self,
        equations: Mapping[str, str | float],
        parameters: Mapping[str, float] | None = None,
        start: Start = None,
        *,
        definitions: Mapping[str, str | float] | None = None,
        name: str = "model",
    ) -> None:
        if not isinstance(name, str):
            raise InputError(f"a model's name must be text, not {name!r}")
        self._name = name
        self._equations = texts("equations", equations)
        self._definitions = texts("definitions", definitions)
        self._parameters = {
            key: finite(f"parameter {key}", value)
            for key, value in by_name("parameters", parameters).items()
        }
        self._names, self._system = declare(self._equations, self._parameters, self._definitions)
        self._evaluator: Callable[[Any, Any, Any], Array] | None = None
        self._start: Array | None = None
        if start is not None:
            self._start = start_vector(self, start)

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        start: Start = None,
        parameters: Mapping[str, float] | None = None,
        *,
        variables: Sequence[str] | None = None,
        name: str | None = None,
    ) -> Model:
        """The equations that `function(t, y, ...)` computes, written as for `solve_ivp`.

        Its further arguments are the parameters, by name. The variables take their names from
        `variables` or from a `start` given by name, and are otherwise y0, y1, ... The function is
        traced now, and the model keeps no link to it.
        """
        from gwrm_hpc.models.tracing.function import model_of

        return model_of(function, start, parameters, variables, name)

    @property
    def name(self) -> str:
        return self._name

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self._equations)

    @property
    def equations(self) -> Mapping[str, str]:
        """The text of each variable's time derivative."""
        return MappingProxyType(self._equations)

    @property
    def definitions(self) -> Mapping[str, str]:
        """The text of each named subexpression."""
        return MappingProxyType(self._definitions)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._parameters)

    @property
    def start(self) -> Array | None:
        """A copy of the default start, or None if the model has none."""
        return None if self._start is None else self._start.copy()

    def with_values(
        self, parameters: Mapping[str, float] | None = None, start: Start = None
    ) -> Model:
        """The same equations with some defaults changed. Compiled kernels are shared."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self))
        values = parameter_vector(self, parameters).tolist()
        changed._parameters = dict(zip(self._parameters, values, strict=True))
        if start is not None:
            changed._start = start_vector(self, start)
        return changed

    def rhs(self, t: ArrayLike, y: ArrayLike) -> Array:
        """dy/dt by NumPy, for `y` of shape (n,) or (n, ...), as `solve_ivp` calls it."""
        state = np.asarray(y)
        if state.shape[:1] != (self._system.size,) or state.dtype.kind not in "iuf":
            raise InputError(
                f"y must be real, with {self._system.size} rows, "
                f"not {state.dtype} of shape {state.shape}"
            )
        self._evaluator = self._evaluator or evaluator(self._system.equations)
        return self._evaluator(t, state, list(self._parameters.values()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and repr(describe(self)) == repr(describe(other))

    def __hash__(self) -> int:
        return hash(self._system.key)

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (describe(self),)

    def __repr__(self) -> str:
        values = [f"{name}={value:g}" for name, value in self._parameters.items()]
        parameters = f"; {_some(values)}" if values else ""
        return f"<Model {self._name!r}: {_some(list(self._equations))}{parameters}>"


def _some(words: list[str]) -> str:
    return ", ".join(words if len(words) <= 8 else [*words[:6], "...", words[-1]])


def start_vector(model: Model, start: Start = None) -> Array:
    """A new array from all the values in order, or from some by name over the model's own."""
    if start is not None and not isinstance(start, Mapping):
        vector = np.atleast_1d(finite_array("start", start))
        if vector.shape != (model._system.size,):
            given = len(vector) if vector.ndim == 1 else f"shape {vector.shape}"
            raise InputError(
                f"start must have {model._system.size} value{'s' * (model._system.size > 1)} "
                f"({_some(list(model.variables))}), not {given}"
            )
        return vector
    if start is None and model._start is not None:
        return model._start.copy()
    defaults = [np.nan] * model._system.size if model._start is None else model._start
    values = dict(zip(model.variables, defaults, strict=True))
    vector = _overridden(values, start or {}, "variable", "start of")
    if missing := [name for name, value in zip(values, vector, strict=True) if np.isnan(value)]:
        raise InputError(f"no start value is given for {_some(missing)}")
    return vector


def parameter_vector(model: Model, overrides: Mapping[str, float] | None = None) -> Array:
    """The parameters in the model's order, with `overrides` in place of their defaults."""
    overrides = by_name("parameters", overrides)
    return _overridden(model._parameters, overrides, "parameter", "parameter")


def _overridden(
    defaults: Mapping[str, Any], overrides: Mapping[str, Any], kind: str, label: str
) -> Array:
    values = dict(defaults)
    for name, value in overrides.items():
        if name not in values:
            raise unknown(kind, name, values)
        values[name] = finite(f"{label} {name}", value)
    return np.array(list(values.values()), dtype=np.float64)


def expression_of(model: Model, text: str) -> Expr:
    """`text` parsed in the model's variables, parameters, definitions and time."""
    return parse(text, model._names)


def describe(model: Model) -> dict[str, Any]:
    """The whole model as JSON data. Tables are lists of pairs, so sorting keys does no harm."""
    return {
        "name": model.name,
        "equations": [list(entry) for entry in model.equations.items()],
        "definitions": [list(entry) for entry in model.definitions.items()],
        "parameters": [list(entry) for entry in model.parameters.items()],
        "start": None if model._start is None else model._start.tolist(),
    }


def rebuild(description: Mapping[str, Any]) -> Model:
    """The model that `describe` was given."""
    try:
        equations, parameters, definitions = (
            dict(description[table]) for table in ("equations", "parameters", "definitions")
        )
        name, start = description["name"], description["start"]
    except (KeyError, TypeError, ValueError):
        raise InputError("the stored description of the model is damaged") from None
    return Model(equations, parameters, start, definitions=definitions, name=name)
