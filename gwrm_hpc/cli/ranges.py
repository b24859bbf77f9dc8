"""How ranges of named values are spelled: scans, boxes of starts, and `--over`."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from gwrm_hpc.cli.types import Spelling, number, numbers, pairs, span, whole
from gwrm_hpc.errors import InputError

EVERY_VARIABLE = ""
_MOST_VALUES = 10**6
_COMMA_BEFORE_A_NAME = re.compile(r",(?=[^,=]*=)")


def _by_name(value: Any, read: Callable[[Any], Any]) -> dict[str, Any]:
    """From text, a table, or the list of pairs in which a result keeps the order of a scan."""
    if isinstance(value, str):
        value = _COMMA_BEFORE_A_NAME.split(value)
    elif isinstance(value, list) and all(_is_named(item) for item in value):
        value = dict(value)
    return {name: read(text) for name, text in pairs(value).items()}


def _is_named(item: Any) -> bool:
    return isinstance(item, list) and len(item) == 2 and isinstance(item[0], str)


def _values(value: Any) -> list[float]:
    import numpy as np

    if not isinstance(value, str) or ":" not in value:
        return numbers(value)
    if value.count(":") != 2:
        raise InputError(f"write FIRST:LAST:COUNT, or values with commas between, not {value!r}")
    first, last, count = value.split(":")
    least = 1 if number(first) == number(last) else 2
    if not least <= whole(count) <= _MOST_VALUES:
        raise InputError(f"the count in {value!r} must be from {least} to {_MOST_VALUES:,}")
    values: list[float] = np.linspace(number(first), number(last), whole(count)).tolist()
    return values


def _box(value: Any) -> dict[str, list[float]]:
    is_named = isinstance(value, Mapping) or "=" in str(value)
    return _by_name(value, span) if is_named else {EVERY_VARIABLE: span(value)}


SCAN = Spelling("name=first:last:count", lambda value: _by_name(value, _values))
BOX = Spelling("[name=]low:high,...", _box)
RANGES = Spelling("name=low:high,...", lambda value: {n: span(e) for n, e in pairs(value).items()})
