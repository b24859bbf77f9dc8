"""Models with a space dimension from TOML files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from gwrm_hpc.errors import InputError
from gwrm_hpc.models.declarations import EntryError, by_name
from gwrm_hpc.models.model_file import (
    blamed_on,
    declaring_tables,
    match_case,
    naming_lines,
    number_in,
    written_keys,
)
from gwrm_hpc.models.pde.boundary import boundary_texts
from gwrm_hpc.models.pde.model import PdeModel
from gwrm_hpc.models.text import FilePath, parse_toml, read_text

_KEYS = (
    *("name", "description", "domain", "boundary"),
    *("equations", "definitions", "parameters", "start"),
)


def read_pde_model(path: FilePath) -> PdeModel:
    text = read_text(path)
    document = parse_toml(text, path, _KEYS)
    with naming_lines(path, text):
        return _build(document, Path(path).stem)


def _build(document: dict[str, Any], default_name: str) -> PdeModel:
    parts = {name: document[key] for name, key in written_keys(document, _KEYS, "key").items()}
    tables = declaring_tables(parts)
    domain = _domain(parts.get("domain"))
    with blamed_on("start"):
        start = by_name("start", parts.get("start"))
    keys = written_keys(start, tuple(tables["equations"]), "variable", "start")
    tables["start"] = {name: start[key] for name, key in keys.items()}
    with blamed_on("boundary"):
        boundary = boundary_texts(parts.get("boundary"))
    tables |= {side: {str(k): c for k, c in enumerate(given)} for side, given in boundary.items()}
    match_case(tables, ("t", "x"))
    name = parts.get("name", default_name)
    return PdeModel(
        tables["equations"],
        {key: number_in(value, "parameters", key) for key, value in tables["parameters"].items()},
        tables["start"],
        domain=domain,
        boundary={side: list(tables[side].values()) for side in boundary},
        definitions=tables["definitions"],
        name=name.strip() if isinstance(name, str) else name,
    )


def _domain(given: Any) -> tuple[float, float]:
    if given is None:
        raise InputError("there is no line such as domain = [0, 1] above the first table")
    ends = given.split(":") if isinstance(given, str) else given
    if not isinstance(ends, list) or len(ends) != 2:
        raise EntryError(f'write domain = [0, 1] or [0, "2*pi"], not {given!r}', "domain")
    left, right = (number_in(end, "domain", "domain") for end in ends)
    return left, right
