"""Models from `file.py:name`. The file and its helpers are read from source on every load."""

from __future__ import annotations

import importlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from numbers import Real
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models.model import Model
from gwrm_hpc.models.text import read_text
from gwrm_hpc.models.tracing.blame import blame
from gwrm_hpc.models.tracing.function import arguments_of
from gwrm_hpc.models.tracing.patching import is_library

_MODULE = "__model__"  # not __main__, so that a script's main block stays out of it


def read_python_model(path: str, name: str | None) -> Model:
    """`name` is a Model, a function of no arguments that returns one, or a function f(t, y)."""
    source = read_text(path)
    module = ModuleType(_MODULE)
    module.__file__ = str(Path(path).resolve())
    with _fresh_imports(Path(module.__file__).parent), redirect_stdout(sys.stderr):
        sys.modules[_MODULE] = module
        with _blamed(path):
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        found = _find(module, path, name)
        if callable(found) and not arguments_of(found):
            with _blamed(path):
                found = found()
        if isinstance(found, Model):
            return found
        try:
            return _from_function(found, vars(module))
        except InputError as error:
            located = ", line " in str(error)
            raise InputError(str(error) if located else f"{path}: {error}") from None


@contextmanager
def _blamed(path: str) -> Iterator[None]:
    try:
        yield
    except SystemExit as error:
        raise blame(error, path, "put the script's work under if __name__ == '__main__'") from None
    except Exception as error:
        raise blame(error, path) from None


def _find(module: ModuleType, path: str, name: str | None) -> Any:
    models = [key for key, value in vars(module).items() if isinstance(value, Model)]
    functions = [
        key
        for key, value in vars(module).items()
        if callable(value) and getattr(value, "__module__", None) == _MODULE
    ]
    if not name:
        if not models + functions:
            raise InputError(f"{path} defines no function and no Model")
        if len(choices := models or functions) != 1:
            raise InputError(f"say which model: write {path}:{choices[-1] if choices else 'NAME'}")
        name = choices[0]
    found: Any = module
    for part in name.split("."):
        if not hasattr(found, part):
            known = [*models, *functions] if found is module else dir(found)
            raise InputError(f"{path}: {unknown('name', part, known)}")
        found = getattr(found, part)
    return found


def _from_function(function: Any, settings: dict[str, Any]) -> Model:
    """The file's `start` (or `y0`), `parameters` and `variables` complete the function."""
    parameters = {
        argument.name: settings[argument.name]
        for argument in (arguments_of(function)[2:] if callable(function) else [])
        if argument.default is inspect.Parameter.empty
        and isinstance(settings.get(argument.name), Real)
    }
    if isinstance(settings.get("parameters"), Mapping):
        parameters |= settings["parameters"]
    start = settings.get("start", settings.get("y0"))
    return Model.from_function(function, start, parameters, variables=settings.get("variables"))


class _SourceLoader(SourceFileLoader):
    """Skips .pyc files, which miss an edit that keeps a file's size within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(read_text(self.path), self.path, "exec", dont_inherit=True)


class _HelperFinder:
    def __init__(self) -> None:
        self.found = [_MODULE]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        if is_library(name, spec.loader.path):
            return None
        self.found.append(name)
        spec.loader = _SourceLoader(name, spec.loader.path)
        return spec


@contextmanager
def _fresh_imports(folder: Path) -> Iterator[None]:
    """Import the user's helpers anew, from `folder` first, and forget them afterwards."""
    hidden = {
        name: sys.modules.pop(name)
        for name, module in list(sys.modules.items())
        if _is_helper(name, module, folder)
    }
    finder = _HelperFinder()
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        for name in finder.found:
            sys.modules.pop(name, None)
        sys.modules.update(hidden)


def _is_helper(name: str, module: Any, folder: Path) -> bool:
    file = getattr(module, "__dict__", {}).get("__file__")
    if name == "__main__" or not isinstance(file, str) or is_library(name, file):
        return False
    top = folder / name.partition(".")[0]
    return file.endswith(".py") and (top.is_dir() or top.with_suffix(".py").is_file())
