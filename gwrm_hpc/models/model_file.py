"""Models from TOML files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gwrm_hpc.checks import finite
from gwrm_hpc.errors import InputError
from gwrm_hpc.models import limits
from gwrm_hpc.models.declarations import EntryError, by_name
from gwrm_hpc.models.model import Model
from gwrm_hpc.models.operations import CONSTANTS
from gwrm_hpc.models.parser import constant
from gwrm_hpc.models.text import (
    FilePath,
    Spelling,
    line_of,
    may_be_thousands,
    parse_toml,
    read_text,
)
from gwrm_hpc.models.tokens import value_names

_KEYS = ("name", "description", "equations", "definitions", "parameters", "start")
_DECLARING = ("equations", "definitions", "parameters")


def read_model(path: FilePath) -> Model:
    text = read_text(path)
    document = parse_toml(text, path, _KEYS)
    with naming_lines(path, text):
        if has_space(document):
            raise InputError("this model has a space dimension; solve it with gwrm pde (gw.pde)")
        return _build(document, Path(path).stem)


def has_space(document: dict[str, Any]) -> bool:
    return any(key.strip().casefold() in ("domain", "boundary") for key in document)


@contextmanager
def naming_lines(path: FilePath, text: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        line = line_of(text, *error.keys) if isinstance(error, EntryError) else None
        raise InputError(f"{path}, line {line}: {error}" if line else f"{path}: {error}") from None


def _build(document: dict[str, Any], default_name: str) -> Model:
    parts = {name: document[key] for name, key in written_keys(document, _KEYS, "key").items()}
    tables = declaring_tables(parts)
    match_case(tables)
    name = parts.get("name", default_name)
    model = Model(
        tables["equations"],
        {key: number_in(value, "parameters", key) for key, value in tables["parameters"].items()},
        definitions=tables["definitions"],
        name=name.strip() if isinstance(name, str) else name,
    )
    start = parts.get("start")
    if isinstance(start, dict):
        keys = written_keys(start, model.variables, "variable", "start")
        start = {name: number_in(start[key], "start", key) for name, key in keys.items()} or None
    with blamed_on("start"):
        return model.with_values(start=start)


def declaring_tables(parts: dict[str, Any]) -> dict[str, dict[str, Any]]:
    if "equations" not in parts:
        raise InputError('there is no [equations] table, with lines such as x = "-k*x"')
    tables = {}
    for table in _DECLARING:
        with blamed_on(table):
            entries = by_name(table, parts.get(table))
            tables[table] = {key.strip(): value for key, value in entries.items()}
            if len(tables[table]) < len(entries):
                raise InputError(f"two names in [{table}] differ only in their spaces")
    return tables


def match_case(tables: dict[str, dict[str, Any]], coordinates: tuple[str, ...] = ("t",)) -> None:
    """Respell a name that the formulas always write in one other letter case.

    If they also use it as declared, as in omega and Omega, two things are probably meant.
    """
    declared = {name for table in _DECLARING for name in tables[table]}
    formulas = {
        (table, key): text
        for table in tables
        if table != "parameters"
        for key, text in tables[table].items()
        if isinstance(text, str)
    }
    if sum(map(len, formulas.values())) > limits.CHARACTERS:
        return  # the model refuses it
    uses = {place: value_names(text) for place, text in formulas.items()}
    used = {token.text for found in uses.values() for token in found}
    unused, strays = Spelling(declared - used), Spelling(used - declared - set(coordinates))
    for (table, key), found in uses.items():
        letters = list(formulas[table, key])
        for token in reversed(found):
            names = unused.candidates(token.text)
            if len(names) != 1 or strays.candidates(names[0]) != [token.text]:
                continue
            if token.text in CONSTANTS:
                message = f"{token.text} could be the constant or {names[0]}; match the case"
                raise EntryError(message, table, key)
            letters[token.position : token.position + len(token.text)] = names[0]
        tables[table][key] = "".join(letters)


def written_keys(
    entries: dict[str, Any], known: tuple[str, ...], kind: str, *table: str
) -> dict[str, str]:
    """How the file spells each known name that it uses."""
    spelling = Spelling(known)
    keys: dict[str, str] = {}
    for key in entries:
        with blamed_on(*table, key):
            name = spelling.require(key, kind)
            if keys.setdefault(name, key) != key:
                raise InputError(f"{name} is given twice, as {keys[name]!r} and {key!r}")
    return keys


def number_in(value: Any, table: str, key: str) -> float:
    """A TOML number, a constant expression such as "8/3", or a number with a decimal comma."""
    with blamed_on(table, key):
        if not isinstance(value, str):
            return finite(key, value)
        value = value.strip()
        if re.fullmatch(r"\W?\d+,\d+([eEdD]\W?\d+)?", value):
            if may_be_thousands(value):
                raise InputError(f"{key} = {value} is ambiguous; use a decimal point or no comma")
            value = value.replace(",", ".")
        try:
            return constant(value)
        except InputError as error:
            hint = "; formulas with names go under [definitions]" * ("unknown name" in str(error))
            raise InputError(f"{key} must be a number: {str(error).split(';')[0]}{hint}") from None


@contextmanager
def blamed_on(*keys: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise EntryError(str(error), *keys) from None
