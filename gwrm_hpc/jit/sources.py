"""Fingerprints of all that compiled code depends on, so that no stale kernel is ever loaded."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from inspect import get_annotations
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite

from gwrm_hpc.jit.cache import digest
from gwrm_hpc.jit.language import ROLES

_PACKAGE = Path(__file__).parent.parent


@cache
def toolchain() -> str:
    """The compilers' versions, and our own code that turns equations into kernels."""
    numba = find_spec("numba")  # found but not imported, which would take half a second
    assert numba is not None and numba.origin is not None
    version_file = Path(numba.origin).with_name("_version.py")
    ours = sorted([*_PACKAGE.glob("jit/*.py"), *_PACKAGE.glob("models/*.py")])
    files = [_file_digest(str(path)) for path in (version_file, *ours)]
    return digest(files, llvmlite.__version__, sys.version_info[:2])


@cache
def fingerprint(function: Callable[..., Any]) -> str:
    """Covers the files of `function` and of all it reaches, and the numbers that they import."""
    found: dict[str, str] = {}
    pending: list[Any] = [function]
    while pending:
        item = pending.pop()
        name = f"{item.__module__}.{item.__qualname__}"
        if name in found or (path := _file_of(item)) is None:
            continue
        found[name] = _file_digest(path)
        if isinstance(item, type):
            pending.extend([*item.__mro__, *get_annotations(item, eval_str=True).values()])
            continue
        for key, value in (_names_used(item) | get_annotations(item, eval_str=True)).items():
            if _is_numeric(value):
                found[f"{name}.{key}"] = repr(value)
            elif isinstance(value, type) or (callable(value) and value in ROLES):
                pending.append(value)
    return digest(function.__qualname__, sorted(found.items()))


def _is_numeric(value: Any) -> bool:
    return all(map(_is_numeric, value)) if type(value) is tuple else isinstance(value, int | float)


def _names_used(function: Callable[..., Any]) -> dict[str, Any]:
    """The globals that `function` may read, and what it may read from the modules among them."""
    names = function.__code__.co_names
    used = {name: function.__globals__.get(name) for name in names}
    for prefix, module in list(used.items()):
        if isinstance(module, ModuleType):
            used |= {f"{prefix}.{name}": vars(module).get(name) for name in names}
    return used


def _file_of(item: Any) -> str | None:
    return getattr(sys.modules.get(item.__module__), "__file__", None)


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
