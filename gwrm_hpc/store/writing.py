"""Write result files so that nothing stands under a result's name until it is whole."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.errors import InputError
from gwrm_hpc.parallel.stopping import RunEnded
from gwrm_hpc.store.schema import Schema

PathLike = str | os.PathLike[str]


class WriteError(RunEnded, OSError):
    """The disk refused a write."""


@dataclass(frozen=True)
class Pieces:
    """An array that may be too large to hold: its shape, and its values in C order."""

    shape: tuple[int, ...]
    parts: Iterable[NDArray[Any]] = ()


def check_output(path: PathLike, force: bool = False) -> Path:
    """The absolute path of a file that can be written and replaces nothing unasked."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"output must be a file name, not {path!r}")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    try:
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not an ordinary file")
        if target.exists() and not force:
            raise InputError(f"{path} already exists; use --force (force=True) to replace it")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        # Permission bits do not show a read-only mount or a full quota; trying does.
        probe = private_name(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return target


def private_name(target: Path) -> Path:
    return target.with_name(f".gwrm-{secrets.token_hex(8)}")


@contextmanager
def writing(target: Path, advice: str = "") -> Iterator[None]:
    """Turn the system's refusal into one line that names the result."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(f"cannot write {target}: {error.strerror or error}{advice}") from None


def write_at(descriptor: int, offset: int, data: bytes | NDArray[Any]) -> int:
    """Write all of `data`, and return the offset after it."""
    rest = memoryview(data) if isinstance(data, bytes) else data.reshape(-1).view(np.uint8).data
    while rest:
        written = os.pwrite(descriptor, rest, offset)
        offset, rest = offset + written, rest[written:]
    return offset


def complete(
    descriptor: int, schema: Schema, fields: Mapping[str, Pieces], attributes: Mapping[str, Any]
) -> dict[str, int]:
    """Write the structure and the given values, and return the offsets of the arrays."""
    from gwrm_hpc.store.layout import lay_out

    texts = {
        name: np.concatenate([np.empty(0, str), *map(np.ravel, pieces.parts)]).reshape(pieces.shape)
        for name, pieces in fields.items()
        if schema.fields[name].dtype == "str"
    }
    shapes = {name: pieces.shape for name, pieces in fields.items()}
    layout = lay_out(schema, shapes, texts, attributes)
    os.ftruncate(descriptor, layout.size)
    for offset, data in layout.patches:
        write_at(descriptor, offset, data)
    for name, offset in layout.offsets.items():
        for part in fields[name].parts:
            offset = write_at(descriptor, offset, schema.fields[name].convert(part))
    os.fsync(descriptor)
    return layout.offsets


def write_whole(
    path: PathLike,
    force: bool,
    schema: Schema,
    fields: Mapping[str, Pieces],
    attributes: Mapping[str, Any],
) -> Path:
    target = check_output(path, force)
    draft = private_name(target)
    try:
        with writing(target):
            with draft.open("xb") as file:
                complete(file.fileno(), schema, fields, attributes)
            check_output(path, force)
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target
