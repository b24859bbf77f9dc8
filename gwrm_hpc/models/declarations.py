"""Check a model's names, and turn its definitions and equations into one graph."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any

from gwrm_hpc.checks import finite
from gwrm_hpc.errors import InputError
from gwrm_hpc.models import limits
from gwrm_hpc.models.expression import TIME, Expr, in_order, parameter, variable
from gwrm_hpc.models.operations import FUNCTIONS, Function
from gwrm_hpc.models.parser import parse
from gwrm_hpc.models.system import System
from gwrm_hpc.models.tokens import KEYWORDS, is_name, value_names

_KINDS = {"equations": "variable", "parameters": "parameter", "definitions": "definition"}
_LABELS = {"equations": "the equation for", "definitions": "the definition of"}
_LABELS |= {"start": "the start of", "boundary": "the boundary entry"}


class EntryError(InputError):
    """A fault in one entry of a model; `keys` lets a file's reader add the line."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


@contextmanager
def entry(table: str, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise EntryError(f"in {_LABELS[table]} {name}: {error}", table, name) from None


def by_name(table: str, given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{table} must be a mapping by name, not {type(given).__name__}")
    return dict(given)


def texts(table: str, given: Any) -> dict[str, str]:
    """The entries of `equations` or `definitions`; a plain number becomes its text."""
    entries = by_name(table, given)
    for name, text in entries.items():
        if not isinstance(text, str):
            with entry(table, name):
                entries[name] = repr(finite("a value that is not text", text))
    return entries


def declare(
    equations: dict[str, str],
    parameters: Mapping[str, float],
    definitions: dict[str, str],
    coordinates: Mapping[str, Expr] | None = None,
    functions: Mapping[str, Function] = FUNCTIONS,
) -> tuple[dict[str, Expr], System]:
    """What each name stands for, and the system. `coordinates` are further names like `t`."""
    coordinates = coordinates or {}
    _check_size(equations, parameters, definitions)
    _check_names(coordinates, equations=equations, parameters=parameters, definitions=definitions)
    names = {name: variable(index) for index, name in enumerate(equations)}
    names |= {name: parameter(index) for index, name in enumerate(parameters)}
    names |= {"t": TIME, **coordinates}
    for name in _dependencies_first(definitions):
        with entry("definitions", name):
            names[name] = parse(definitions[name], names, functions)
    roots = []
    for name, text in equations.items():
        with entry("equations", name):
            roots.append(parse(text, names, functions))
    key = f"{fingerprint(roots)}-{len(parameters)}"
    return names, System(key, len(roots), len(parameters), lambda: roots)


def fingerprint(roots: Sequence[Expr]) -> str:
    """A hash of the graph alone, the same in every process."""
    places: dict[Expr, int] = {}
    digest = hashlib.sha256()
    for node in in_order(roots):
        digest.update(f"{node.op}{node.value.hex()}{[places[arg] for arg in node.args]}".encode())
        places[node] = len(places)
    digest.update(str([places[root] for root in roots]).encode())
    return digest.hexdigest()[:32]


def _check_size(
    equations: dict[str, str], parameters: Mapping[str, float], definitions: dict[str, str]
) -> None:
    if not equations:
        raise InputError("a model needs at least one equation")
    characters = sum(map(len, [*equations.values(), *definitions.values()]))
    for what, count, most in (
        ("variables", len(equations), limits.VARIABLES),
        ("names", len(equations) + len(parameters) + len(definitions), limits.NAMES),
        ("characters of equations", characters, limits.CHARACTERS),
    ):
        if count > most:
            raise InputError(f"the model has {count:,} {what}; the limit is {most:,}")


def _check_names(coordinates: Mapping[str, Expr], **tables: Mapping[str, Any]) -> None:
    taken = {"t": "the time"} | dict.fromkeys(KEYWORDS, "a word of the language")
    taken |= dict.fromkeys(coordinates, "a coordinate")
    for table, entries in tables.items():
        for name in entries:
            if name in taken:
                cause = f"it is already {taken[name]}"
            elif not isinstance(name, str) or not is_name(name):
                cause = "use letters, digits and _, starting with a letter"
            else:
                taken[name] = f"a {_KINDS[table]}"
                continue
            raise EntryError(f"{name!r} cannot name a {_KINDS[table]}: {cause}", table, name)


def _dependencies_first(definitions: dict[str, str]) -> list[str]:
    needs = {
        name: [token.text for token in value_names(text) if token.text in definitions]
        for name, text in definitions.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        message = f"definitions go in a circle: {' needs '.join(circle[:12])}"
        raise EntryError(message, "definitions", circle[0]) from None
