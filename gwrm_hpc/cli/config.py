"""`--config`: a command's flags from a study file, or from the result of an earlier run.

The values become click's defaults, which is why flags win.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from gwrm_hpc.cli.types import PATH, Spelling
from gwrm_hpc.errors import InputError, unknown

_HDF5_SIGNATURE = b"\x89HDF"
_MODEL_FILE = re.compile(r"[^:]*[./]")  # which lorenz63:beta=8/3 is not


def config_option() -> click.Option:
    return click.Option(
        ["--config"],
        type=PATH,
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=_load,
        help="A TOML file with these flags as keys, or a result whose run to repeat. Flags win.",
    )


def typed(name: str) -> bool:
    """Whether an option was on the command line, and not a default or from `--config`."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def layers(name: str, given: Sequence[Any]) -> list[tuple[str, Any]]:
    """A repeatable option's values from the study file and then the flags, each with its place."""
    ctx = click.get_current_context()
    place = ctx.meta.get(f"{__name__}.{name}", "")
    from_file = [(place, value) for value in (ctx.default_map or {}).get(name, ())]
    return from_file + [("", value) for value in given if typed(name)]


@contextmanager
def blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def is_result(path: Path) -> bool:
    """Whether the user means a result file; if it is a damaged one, its reader says so."""
    if path.suffix.lower() in (".h5", ".hdf5", ".nc"):
        return True
    try:
        if not path.is_file():  # peeking would eat the start of a pipe
            return False
        with path.open("rb") as file:
            return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except OSError:
        return False


def _load(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    if path is not None:
        ctx.default_map = (_from_result if is_result(path) else _from_study_file)(ctx, path)


def _from_study_file(ctx: click.Context, path: Path) -> dict[str, Any]:
    from gwrm_hpc.models.text import line_of, parse_toml, read_text

    text, options = read_text(path), _options_by_key(ctx.command)
    defaults: dict[str, Any] = {}
    for key, value in parse_toml(text, path, options).items():
        line = line_of(text, key)
        place = f"{path}, line {line}" if line else str(path)
        with blaming(place):
            option = options.get(_folded(key))
            if option is None:
                raise unknown(f"{ctx.info_name} key", key, options)
            if option.name in defaults:
                raise InputError(f"{key} is given twice")
            defaults[str(option.name)] = _checked(ctx, option, key, value, path.parent)
        ctx.meta[f"{__name__}.{option.name}"] = place
    if not defaults:  # more likely a failed copy than a wish for every default
        raise InputError(f"{path} sets nothing")
    return defaults


def _from_result(ctx: click.Context, path: Path) -> dict[str, Any]:
    from gwrm_hpc.models.model import rebuild
    from gwrm_hpc.models.pde.model import rebuild as rebuild_pde
    from gwrm_hpc.store.reading import open_result

    result = open_result(path)
    if result.study != ctx.info_name:
        raise InputError(f"{path} is a result of {result.study}, not of {ctx.info_name}")
    options = _options_by_key(ctx.command)
    defaults: dict[str, Any] = {}
    for key, value in result.configuration.items():
        if value is None or value == []:
            continue
        option = options.get(_folded(key))
        if option is None:
            raise InputError(f"{path} was made with {key}, which only Python can repeat")
        if key == "model":
            defaults[key] = (rebuild_pde if "domain" in value else rebuild)(value)
        elif key == "starts":  # the configuration holds only their digest
            if "start" not in result:
                raise InputError(f"{path} has lost the starts that it was given")
            defaults[key] = result["start"]
        else:
            defaults[str(option.name)] = _checked(ctx, option, key, value, path.parent)
    return defaults


def _folded(key: str) -> str:
    return re.sub(r"[\s_]+", "-", key.strip().lstrip("-").casefold())


def _options_by_key(command: click.Command) -> dict[str, click.Option]:
    """Each option under its long flags and under its Python name."""
    return {
        _folded(key): option
        for option in command.params
        if isinstance(option, click.Option) and option.expose_value
        for key in (*(flag for flag in option.opts if flag.startswith("--")), str(option.name))
    }


def _checked(ctx: click.Context, option: click.Option, key: str, value: Any, folder: Path) -> Any:
    """The value as the flag would give it, so that a fault is blamed on the file and its key."""
    ours = isinstance(option.type, Spelling)
    several = isinstance(value, list) and (option.nargs > 1 or (option.multiple and not ours))
    items = value if several else [value]
    if not ours:
        if any(isinstance(item, list | dict) for item in items):
            raise InputError(f"{key} must be one value, written as after {option.opts[-1]}")
        # As text, because click's own types would cut 2.5 down to the integer 2.
        items = [_anchored(option, str(item), folder) for item in items]
    try:
        return option.type_cast_value(ctx, items if several or option.multiple else items[0])
    except click.BadParameter as error:
        raise InputError(f"{key}: {error.message}") from None


def _anchored(option: click.Option, text: str, folder: Path) -> str:
    """Paths in a study file are relative to that file."""
    if isinstance(option.type, click.Path) or (option.name == "model" and _MODEL_FILE.match(text)):
        return str(folder / os.path.expanduser(text))
    return text
