"""Write pages and tables as carefully as results: whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from gwrm_hpc.errors import InputError
from gwrm_hpc.store.result import Result
from gwrm_hpc.store.writing import check_output, private_name, writing


@contextmanager
def text_file(path: Path, force: bool, made_from: Result | None = None) -> Iterator[TextIO]:
    """A UTF-8 stream whose text gets the name `path` once the block has ended well."""
    target = check_output(path, force=True)
    if made_from is not None and made_from.path and made_from.path.resolve() == target:
        raise InputError(f"{path} is the result itself; choose another output")
    check_output(path, force)
    draft = private_name(target)
    try:
        with writing(target):
            with draft.open("x", encoding="utf-8", errors="replace", newline="") as stream:
                yield stream
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
