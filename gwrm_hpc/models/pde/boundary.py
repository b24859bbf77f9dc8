"""Boundary conditions, from their text to expressions that must vanish."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from gwrm_hpc.checks import finite
from gwrm_hpc.errors import InputError
from gwrm_hpc.models.declarations import EntryError, entry
from gwrm_hpc.models.expression import Expr, in_order, number, substitute, variable
from gwrm_hpc.models.operations import ZERO, apply
from gwrm_hpc.models.pde.symbols import Symbols
from gwrm_hpc.models.text import match_keys

SIDES = ("left", "right")
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")

Boundary = dict[str, tuple[str, ...]]  # "left" and "right", or "periodic" and its jumps


class Condition(NamedTuple):
    """`residual` = 0, in place of the equation for one top mode of `field`.

    The residual's variables are the values and slopes at the two ends: see `at_end`.
    """

    text: str
    side: int | None  # None joins the two ends
    field: int
    derivative: int  # the highest in it
    residual: Expr


def at_end(field: int, side: int, derivative: int) -> Expr:
    return variable(4 * field + 2 * side + derivative)


def boundary_texts(given: Any) -> Boundary:
    """One form for the several in which conditions may be written."""
    if isinstance(given, str) and given.strip().casefold() == "periodic":
        return {"periodic": ()}
    if not isinstance(given, Mapping | None):
        raise InputError(f'boundary must be "periodic", or give left and right, not {given!r}')
    boundary = {}
    for key, value in match_keys(given or {}, (*SIDES, "periodic"), "boundary key").items():
        if key != "periodic" or not isinstance(value, bool):
            with entry("boundary", key):
                boundary[key] = _equations(value)
        elif value:
            boundary[key] = ()
    if "periodic" in boundary and len(boundary) > 1:
        raise InputError("surplus boundary conditions: a periodic model takes no left or right")
    return boundary


def _equations(given: Any) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        return tuple(
            f"{key} = {value if isinstance(value, str) else finite(key, value)}"
            for key, value in given.items()
        )
    texts = given if isinstance(given, list | tuple) else [given]
    for text in texts:
        if not isinstance(text, str) or len(_EQUALS.findall(text)) != 1:
            raise InputError(
                f'write one equation such as "u = 0" or "dx(u) = sin(t)", or a list of them, '
                f"not {text!r}"
            )
    return tuple(text.strip() for text in texts)


def end_conditions(
    boundary: Boundary, symbols: Symbols, domain: Sequence[float], read: Callable[[str], Expr]
) -> list[Condition]:
    found = []
    for side, name in enumerate(SIDES):
        for text in boundary.get(name, ()):
            with entry("boundary", name):
                residual = apply("sub", *map(read, _EQUALS.split(text)))
                used = symbols.fields_in([residual])
                if not used or max(used)[0] == 2:
                    raise InputError(f"{text!r} must hold a variable or its dx, and no dxx")
            moved = {symbols.field(i, d): at_end(i, side, d) for d, i in used}
            (residual,) = substitute([residual], moved | {symbols.x: number(domain[side])})
            found.append((sorted({i for _, i in used}), text, side, max(used)[0], residual))

    # A condition on several fields goes to one that has none at that end yet.
    conditions: list[Condition] = []
    for fields, text, side, derivative, residual in sorted(found, key=lambda c: len(c[0])):
        taken = [other.field for other in conditions if other.side == side]
        conditions.append(Condition(text, side, min(fields, key=taken.count), derivative, residual))
    return conditions


def periodic_conditions(
    jumps: Sequence[str],
    symbols: Symbols,
    names: Sequence[str],
    equations: Sequence[Expr],
    read: Callable[[str], Expr],
) -> list[Condition]:
    """Each field meets itself in every derivative below the highest that the equations take."""
    used = symbols.fields_in(equations)
    joined = {symbols.field(i, d): (d, i) for top, i in sorted(used) for d in range(top)}
    rises: dict[Expr, tuple[str, Expr]] = {}
    for text in jumps:
        with entry("boundary", "periodic"):
            sides = _EQUALS.split(text)
            leaf, rise = map(read, sides)
        varies_in_x = any(node.op == "variable" for node in in_order([rise]))
        if leaf not in joined or leaf in rises or varies_in_x:
            raise EntryError(
                f"{text!r} must give the rise of one variable or its dx from left to right, "
                "once, in terms of t and the parameters",
                "boundary",
                "periodic",
            )
        rises[leaf] = sides[1].strip(), rise
    conditions = []
    for leaf, (derivative, i) in joined.items():
        words, rise = rises.get(leaf, ("0", ZERO))
        difference = apply("sub", at_end(i, 1, derivative), at_end(i, 0, derivative))
        name = f"dx({names[i]})" if derivative else names[i]
        text = f"{name} on the right - {name} on the left = {words}"
        residual = difference if rise is ZERO else apply("sub", difference, rise)
        conditions.append(Condition(text, None, i, derivative, residual))
    return conditions
