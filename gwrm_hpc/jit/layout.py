"""Where the fields of a Frame lie, once the sizes are known."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from inspect import get_annotations
from typing import Any, NamedTuple

from gwrm_hpc.jit.language import Scratch

WORD = 8  # bytes in a double, an integer and a pointer


class Field(NamedTuple):
    symbol: str  # the link-time constant that holds its offset
    kind: Any
    sizes: tuple[int | str, ...]


class Place(NamedTuple):
    offset: int  # in words
    shape: tuple[int, ...]  # without the lanes


@cache
def fields(frame: type) -> dict[str, Field]:
    """Those of the parents come first, and so lie at the same place in every subclass."""
    found: dict[str, Field] = {}
    for owner in reversed(frame.__mro__):
        for name, kind in get_annotations(owner, eval_str=True).items():
            if name in found:
                raise TypeError(f"{owner.__name__}.{name} hides a field of its parent")
            found[name] = Field(f"{owner.__name__}.{name}", kind, vars(owner).get(name, ()))
    return found


def is_scratch(field: Field) -> bool:
    return issubclass(field.kind, Scratch)


def lay_out(frame: type, constants: Mapping[str, Any], width: int) -> tuple[dict[str, Place], int]:
    """Each field's place, and the words in all. Every field starts on a vector boundary."""
    places, end = {}, 0
    for name, field in fields(frame).items():
        shape = tuple(constants[size] if isinstance(size, str) else size for size in field.sizes)
        places[name] = Place(end, shape)
        end += (
            lay_out(field.kind, constants, width)[1]
            if is_scratch(field)
            else width * math.prod(shape)
        )
    return places, end


def symbols(frame: type, constants: Mapping[str, Any], width: int) -> dict[str, int]:
    """The link-time constants through which compiled code finds the fields."""
    places, words = lay_out(frame, constants, width)
    found = {f"{frame.__name__}.words": words}
    for name, field in fields(frame).items():
        found[field.symbol] = places[name].offset
        if is_scratch(field):
            found |= symbols(field.kind, constants, width)
    return found
