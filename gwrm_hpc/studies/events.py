"""Events: what users ask for, and the watch that is kept for them as the steps arrive."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.chebyshev.crossings import Function, find_crossings
from gwrm_hpc.chebyshev.piecewise import PiecewiseSeries
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.models.evaluate import evaluator
from gwrm_hpc.models.expression import Expr
from gwrm_hpc.models.model import Model, expression_of, parameter_vector, start_vector
from gwrm_hpc.models.operations import ZERO

When = str | Callable[..., Any]

_LONE_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")


@dataclass(frozen=True)
class Event:
    """Something to look for along a trajectory.

    `when` is an expression that comes to zero ("x - 1"), an equation ("x = 1"), a condition that
    becomes true ("x > 1"), or a function `g(t, y, ...)` as for `solve_ivp`. `direction` 1 keeps
    only zeros that are reached from below as the span is travelled, and -1 those from above.
    `terminal` ends the integration at the first occurrence, or after that many.
    """

    when: When
    direction: int = 0
    terminal: bool | int = False
    name: str = ""

    def __post_init__(self) -> None:
        if not (isinstance(self.when, str) or callable(self.when)):
            raise InputError(f"an event must be text or a function g(t, y), not {self.when!r}")
        if not isinstance(self.name, str):
            raise InputError(f"an event's name must be text, not {self.name!r}")
        count = int(self.terminal) if isinstance(self.terminal, bool | np.bool_) else self.terminal
        cleaned = {
            "direction": checks.integer("direction", self.direction, -1, 1),
            "terminal": checks.integer("terminal", count, 0),
            "name": self.name or _label(self.when),
        }
        for key, value in cleaned.items():
            object.__setattr__(self, key, value)


Events = Event | When | Iterable[Event | When] | None


def as_events(given: Events) -> list[Event]:
    """A bare function may carry `direction` and `terminal` as attributes, as for `solve_ivp`."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    events: list[Any] = list(given) if several else [given]  # type: ignore[arg-type]
    for index, event in enumerate(events):
        if not isinstance(event, Event):
            direction = np.sign(checks.finite("direction", getattr(event, "direction", 0)))
            events[index] = Event(event, int(direction), getattr(event, "terminal", 0) or 0)
    return events


def describe_event(event: Event) -> dict[str, Any]:
    """As JSON data. A function leaves only its name, so its run can be repeated only in Python."""
    if isinstance(event.when, str):
        return asdict(event)
    return {"function": event.name, "direction": event.direction, "terminal": event.terminal}


class Watch:
    """Finds one event in consecutive stretches of a path, whose time is `heading` times t."""

    def __init__(self, event: Event, model: Model, first: float, heading: float) -> None:
        self.event, self._heading = event, heading
        self.times, self.directions = np.empty(0), np.empty(0)
        self.undefined_from = math.inf
        self._sign: float | None = None
        start = start_vector(model)
        try:
            if isinstance(event.when, str):
                self._function, usual = _from_text(event.when, model)
            else:
                self._function, usual = _from_function(event.when, model, first, start), 0
            if np.isnan(self._function(np.array([first]), start[:, None])).any():
                raise InputError("it is not a number at the start")
        except InputError as error:
            raise self._blamed(error) from None
        self._direction = event.direction or usual

    def scan(self, path: PiecewiseSeries) -> None:
        """Attributes are replaced, never changed, so a shallow copy can turn the watch back."""
        try:
            found = find_crossings(self._along_path, path, self._sign)
        except InputError as error:
            raise self._blamed(error) from None
        wanted = found.directions * self._direction >= 0
        self.times = np.append(self.times, found.times[wanted])
        self.directions = np.append(self.directions, found.directions[wanted])
        self.undefined_from, self._sign = found.undefined_from, found.last_sign

    @property
    def stop(self) -> float:
        """When this event ends the integration, or infinity."""
        count = self.event.terminal
        return float(self.times[count - 1]) if 0 < count <= len(self.times) else math.inf

    def _along_path(self, times: Array, states: Array) -> Array:
        return self._function(self._heading * times, states)

    def _blamed(self, error: InputError) -> InputError:
        return InputError(f"in the event {self.event.name[:80]!r}: {error}")


def _label(when: When) -> str:
    return when.strip() if isinstance(when, str) else getattr(when, "__name__", type(when).__name__)


def _from_text(text: str, model: Model) -> tuple[Function, int]:
    """The function, and the direction that the text implies."""
    expression, direction = expression_of(model, _LONE_EQUALS.sub("==", text)), 0
    if margin := _margin(expression):
        expression, direction = margin, 1
    elif expression.op == "eq":
        if expression.args[0].op == "eq":
            raise InputError("write one equation, or a condition made of < and >")
        expression = Expr("sub", *expression.args)
    if expression.op == "number":
        raise InputError("it is a constant")
    function, parameters = evaluator([expression]), parameter_vector(model)
    return lambda times, states: function(times, states, parameters)[0], direction


def _margin(condition: Expr) -> Expr | None:
    """A continuous expression that is positive where an inequality, or a mix of them, holds."""
    if condition.op in ("lt", "le"):
        return Expr("sub", *condition.args[::-1])
    if condition.op == "eq" and condition.args[1] is ZERO:  # not
        inner = _margin(condition.args[0])
        return inner and Expr("neg", inner)
    if condition.op in ("min", "max"):  # and, or
        left, right = map(_margin, condition.args)
        if left and right:
            return Expr(condition.op, left, right)
        if left or right:
            raise InputError("join only conditions made of < and >, not equations or numbers")
    return None


def _from_function(
    function: Callable[..., Any], model: Model, first: float, start: Array
) -> Function:
    positional, named = _arguments(function, model.parameters)
    trial = np.asarray(function(first, start.copy(), *positional, **named))
    if trial.size != 1 or trial.dtype.kind not in "iuf":
        raise InputError(f"it must return one real number that changes sign, not {trial!r:.80}")

    def at_points(times: Array, states: Array) -> Array:
        values = np.full(len(times), np.nan)
        for k, (t, y) in enumerate(zip(times.tolist(), states.T.copy(), strict=True)):
            try:
                values[k : k + 1] = function(t, y, *positional, **named)
            except (ArithmeticError, ValueError):
                continue  # `math` raises where NumPy gives NaN, perhaps only past a terminal event
        return values

    return at_points


def _arguments(
    function: Callable[..., Any], parameters: Mapping[str, float]
) -> tuple[list[float], dict[str, float]]:
    """The model's parameters, by the names that the function uses, or all of them for `*args`."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except ValueError:
        return [], {}
    kinds = {argument.kind for argument in arguments}
    plain = [a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    if inspect.Parameter.VAR_POSITIONAL in kinds and len(plain) <= 2:
        return list(parameters.values()), {}
    if len(plain) < 2:
        raise InputError("it must take the time and the state, as in g(t, y)")
    for argument in plain[2:]:
        if argument.name not in parameters and argument.default is argument.empty:
            raise InputError(f"its argument {argument.name} is not a parameter of the model")
    wanted = parameters if inspect.Parameter.VAR_KEYWORD in kinds else [a.name for a in plain[2:]]
    return [], {name: parameters[name] for name in wanted if name in parameters}
