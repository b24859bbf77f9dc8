"""How values are spelled. Each type takes a flag's text, or a study file's arrays and tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from gwrm_hpc.errors import InputError

_NEXT_ASSIGNMENT = re.compile(r",(?=\s*\w+\s*=(?!=))")  # and not the comma in max(x, 0)


class Spelling(click.ParamType):
    """A click type from a function, which must also accept its own results."""

    def __init__(self, name: str, read: Callable[[Any], Any]) -> None:
        self.name, self.read = name, read

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.read(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


def number(value: Any) -> float:
    """A number, or arithmetic on numbers such as 8/3 or 2*pi."""
    from gwrm_hpc.checks import finite
    from gwrm_hpc.models.parser import constant

    if isinstance(value, str):
        try:
            value = constant(value)
        except InputError:
            raise InputError(f"{value!r} is not a finite number") from None
    return finite("the value", value)


def whole(value: Any) -> int:
    try:
        return int(str(value))  # exact, where a double would round a long seed
    except ValueError:
        rounded = number(value)
    if not rounded.is_integer():
        raise InputError(f"{value} is not a whole number")
    return int(rounded)


def numbers(value: Any) -> list[float]:
    if isinstance(value, str):
        value = value.split(",") if value.strip() else []
    return [number(item) for item in (value if isinstance(value, list | tuple) else [value])]


def span(value: Any) -> list[float]:
    ends = numbers(value.split(":") if isinstance(value, str) else value)
    if len(ends) != 2:
        raise InputError(f"write FIRST:LAST, not {value!r}")
    return ends


def pairs(value: Any) -> dict[str, Any]:
    """The names and unread values of `a=1,b=2`, of a list of such texts, or of a table."""
    if isinstance(value, Mapping):
        return dict(value)
    found: dict[str, Any] = {}
    for item in value if isinstance(value, list) else filter(str.strip, str(value).split(",")):
        name, _, text = (part.strip() for part in str(item).partition("="))
        if not name or not text:
            raise InputError(f"write NAME=VALUE, not {item!r}")
        if name in found:
            raise InputError(f"{name} is given twice")
        found[name] = text
    return found


def _assignments(value: Any) -> dict[str, float]:
    return {name: number(_with_point(text)) for name, text in pairs(value).items()}


def _with_point(value: Any) -> Any:
    """A study file's table may have decimal commas, as a model file's may."""
    from gwrm_hpc.models.text import may_be_thousands

    if isinstance(value, str) and value.count(",") == 1 and "(" not in value:
        if may_be_thousands(value):
            raise InputError(f"{value} is ambiguous; use a decimal point or no comma")
        return value.replace(",", ".")
    return value


def _state(value: Any) -> dict[str, float] | list[float]:
    by_name = isinstance(value, Mapping) or "=" in str(value)
    return _assignments(value) if by_name else numbers(value)


def _profiles(value: Any) -> dict[str, Any]:
    return pairs(_NEXT_ASSIGNMENT.split(value) if isinstance(value, str) else value)


def _state_or_profiles(value: Any) -> Any:
    try:
        return _state(value)
    except InputError:
        return _profiles(value)


NUMBER = Spelling("number", number)
WHOLE = Spelling("integer", whole)
NUMBERS = Spelling("a,b,...", numbers)
SPAN = Spelling("first:last", span)
ASSIGNMENTS = Spelling("name=value,...", _assignments)
STATE = Spelling("name=value,...", _state)
PROFILES = Spelling("name=formula,...", _profiles)
STATE_OR_PROFILES = Spelling("name=value,...", _state_or_profiles)
PATH = click.Path(path_type=Path, readable=False)
