"""A model with a space dimension: equations, an interval, boundary conditions and a start."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

from gwrm_hpc.checks import finite, finite_array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models.declarations import EntryError, by_name, declare, entry, texts
from gwrm_hpc.models.derivatives import jacobian
from gwrm_hpc.models.expression import Expr
from gwrm_hpc.models.parser import parse
from gwrm_hpc.models.pde.boundary import (
    Condition,
    boundary_texts,
    end_conditions,
    periodic_conditions,
)
from gwrm_hpc.models.pde.symbols import Symbols

Formulas = Mapping[str, str | float]


@dataclass(frozen=True, eq=False)
class PdeSystem:
    """What a method needs of a model, without the values that change from run to run."""

    names: tuple[str, ...]
    symbols: Symbols
    equations: tuple[Expr, ...]
    domain: tuple[float, float]
    conditions: tuple[Condition, ...]
    periodic: bool

    @cached_property
    def coefficients(self) -> dict[tuple[int, int, int], Expr]:
        """The equations linearised: (equation, derivative, field) to that term's factor."""
        size = self.symbols.size
        entries = jacobian(self.equations).items()
        return {(i, *divmod(j, size)): term for (i, j), term in entries if j < 3 * size}

    @cached_property
    def condition_coefficients(self) -> dict[tuple[int, int, int], Expr]:
        """The conditions linearised: (condition, field, 2*side + derivative) to its factor."""
        entries = jacobian([condition.residual for condition in self.conditions]).items()
        return {(k, *divmod(j, 4)): term for (k, j), term in entries}


class PdeModel:
    """Equations in t and x on the interval `domain`. It cannot be changed once made.

    `equations` maps each variable to the text of its time derivative, which may use `x`,
    `dx(...)` and `dxx(...)`. `start` gives each variable as text in `x`. `boundary` is
    "periodic", or gives a condition or a list of them for "left" and "right".

    >>> ends = {"left": "u = 0", "right": "dx(u) = 0"}
    >>> PdeModel({"u": "k*dxx(u)"}, {"k": 1}, {"u": "sin(pi*x/2)"}, domain=(0, 1), boundary=ends)
    <PdeModel 'model': u on 0 <= x <= 1>
    """

    def __init__(
        self,
        equations: Formulas,
        parameters: Mapping[str, float] | None = None,
        start: Formulas | None = None,
        *,
        domain: tuple[float, float],
        boundary: str | Mapping[str, Any] | None = None,
        definitions: Formulas | None = None,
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
        self._boundary = boundary_texts(boundary)
        symbols, ends = Symbols(len(self._equations)), _checked_domain(domain)
        self._functions = symbols.functions()
        self._names, declared = declare(
            self._equations, self._parameters, self._definitions, {"x": symbols.x}, self._functions
        )
        roots, jumps = declared.equations, self._boundary.get("periodic")
        if jumps is None:
            conditions = end_conditions(self._boundary, symbols, ends, self._read)
        else:
            conditions = periodic_conditions(jumps, symbols, self.variables, roots, self._read)
        self._system = PdeSystem(
            self.variables, symbols, roots, ends, tuple(conditions), jumps is not None
        )
        self._start: dict[str, tuple[str, Expr]] = self._profiles(start)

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
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._parameters)

    @property
    def domain(self) -> tuple[float, float]:
        return self._system.domain

    def with_values(
        self, parameters: Mapping[str, float] | None = None, start: Formulas | None = None
    ) -> PdeModel:
        """The same equations with some parameters or starts changed."""
        changed = copy(self)
        changed._parameters = dict(self._parameters)
        for key, value in by_name("parameters", parameters).items():
            if key not in self._parameters:
                raise unknown("parameter", key, self._parameters)
            changed._parameters[key] = finite(f"parameter {key}", value)
        changed._start = self._start | self._profiles(start)
        return changed

    def _read(self, text: str) -> Expr:
        return parse(text, self._names, self._functions)

    def _profiles(self, start: Formulas | None) -> dict[str, tuple[str, Expr]]:
        profiles = {}
        for name, text in texts("start", start).items():
            if name not in self._equations:
                raise unknown("variable", name, self._equations)
            with entry("start", name):
                profiles[name] = text, (profile := self._read(text))
                if self._system.symbols.fields_in([profile]):
                    raise InputError("a start is written in x and the parameters, not in variables")
        return profiles

    def __copy__(self) -> PdeModel:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PdeModel) and describe(self) == describe(other)

    def __hash__(self) -> int:
        return hash(tuple(self._equations.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (describe(self),)

    def __repr__(self) -> str:
        left, right = self.domain
        names = ", ".join(self.variables)
        return f"<PdeModel {self._name!r}: {names} on {left:g} <= x <= {right:g}>"


def _checked_domain(domain: Any) -> tuple[float, float]:
    ends = finite_array("domain", domain)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise EntryError(
            f"domain must be a left end and a larger right end, not {domain}", "domain"
        )
    left, right = ends.tolist()
    if not 1e-100 < right - left < 1e100:  # its square must be a double
        raise EntryError(f"the domain's length, {right - left:g}, needs other units", "domain")
    return left, right


def start_profiles(model: PdeModel) -> list[Expr]:
    if missing := [name for name in model.variables if name not in model._start]:
        raise InputError(f"no start is given for {', '.join(missing[:8])}")
    return [model._start[name][1] for name in model.variables]


def describe(model: PdeModel) -> dict[str, Any]:
    """The whole model as JSON data, in the form of an ordinary model's description."""
    return {
        "name": model.name,
        "equations": [list(pair) for pair in model.equations.items()],
        "definitions": [list(pair) for pair in model._definitions.items()],
        "parameters": [list(pair) for pair in model.parameters.items()],
        "start": [model._start.get(name, [None])[0] for name in model.variables],
        "domain": list(model.domain),
        "boundary": {key: list(given) for key, given in model._boundary.items()},
    }


def rebuild(description: Mapping[str, Any]) -> PdeModel:
    """The model that `describe` was given."""
    try:
        equations, parameters, definitions = (
            dict(description[table]) for table in ("equations", "parameters", "definitions")
        )
        starts = zip(equations, description["start"], strict=True)
        start = {name: text for name, text in starts if text is not None}
        others = {key: description[key] for key in ("domain", "boundary", "name")}
    except (KeyError, TypeError, ValueError):
        raise InputError("the stored description of the model is damaged") from None
    return PdeModel(equations, parameters, start, definitions=definitions, **others)
