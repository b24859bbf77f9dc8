"""Put stand-ins wherever a function can reach `math` or NumPy, for the length of a trace.

Only the user's own globals, closures, defaults and objects are touched, never a library's.
"""

from __future__ import annotations

import builtins
import dis
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from operator import setitem
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from gwrm_hpc.models.tracing.standins import stand_in
from gwrm_hpc.models.tracing.symbol import DECIDE

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_WRAPPERS = (MethodType, staticmethod, classmethod, property, partial, np.vectorize)
_WRAPPED = ("__func__", "__self__", "fget", "func", "args", "keywords", "pyfunc")
_LARGEST_CONTAINER = 1000  # larger ones hold data, not functions
_ONE_AT_A_TIME = threading.RLock()


def is_library(name: str, file: str | None) -> bool:
    """Whether the module `name` is installed code rather than the user's."""
    if name.partition(".")[0] == "gwrm_hpc":
        return True
    if file is None:
        return name in sys.builtin_module_names
    return file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file


@contextmanager
def patched(function: Any) -> Iterator[Any]:
    """Yields the function to call, and puts everything back afterwards."""
    with _ONE_AT_A_TIME, ExitStack() as undo:
        patcher = _Patcher(undo, getattr(function, "__module__", None) or "")
        function = stand_in(function)
        patcher.reach(function)
        yield function


class _Patcher:
    def __init__(self, undo: ExitStack, home: str) -> None:
        self.undo = undo
        # A model may itself be installed, as part of the user's package.
        self.package = home.partition(".")[0]
        self.seen: dict[int, Any] = {}
        self.pending: list[Any] = []
        self.importers: set[int] = set()  # globals of functions that hold an import statement

    def reach(self, root: Any) -> None:
        self.pending.append(root)
        while self.pending:
            value = self.pending.pop()
            if id(value) not in self.seen:
                self.seen[id(value)] = value
                self.visit(value)

    def swap(self, value: Any, put: Callable[[Any], Any]) -> None:
        if (other := stand_in(value)) is not value:
            put(other)
            self.undo.callback(put, value)
        self.pending += [value, other]

    def is_users(self, namespace: dict[str, Any]) -> bool:
        name = namespace.get("__name__", "")
        own = name.partition(".")[0] == self.package != "gwrm_hpc"
        return own or not is_library(name, namespace.get("__file__"))

    def is_users_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        return module is None or self.is_users(vars(module))

    def visit(self, value: Any) -> None:
        if isinstance(value, FunctionType):
            self.visit_function(value)
        elif isinstance(value, _WRAPPERS):
            self.pending += [getattr(value, name, None) for name in _WRAPPED]
        elif isinstance(value, dict | list | tuple) and len(value) > _LARGEST_CONTAINER:
            return
        elif isinstance(value, tuple):
            self.pending += value
        elif isinstance(value, dict | list):
            for key, item in list(value.items() if isinstance(value, dict) else enumerate(value)):
                self.swap(item, partial(setitem, value, key))
        elif isinstance(value, ModuleType):
            if self.is_users(vars(value)):
                for name, item in list(vars(value).items()):
                    if not name.startswith("__"):
                        self.swap(item, partial(setattr, value, name))
        elif isinstance(value, type):
            if self.is_users_class(value):
                self.pending += value.__bases__
                for name, item in list(vars(value).items()):
                    if not isinstance(item, dict):  # annotations and dataclass fields
                        self.swap(item, partial(setattr, value, name))
        elif isinstance(value, SimpleNamespace) or self.is_users_class(type(value)):
            self.pending += [type(value), getattr(value, "__dict__", None)]

    def visit_function(self, function: FunctionType) -> None:
        namespace = function.__globals__
        if not self.is_users(namespace):
            self.pending.append(getattr(function, "__wrapped__", None))
            return
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                self.swap(cell.cell_contents, partial(setattr, cell, "cell_contents"))
        self.swap(function.__defaults__, partial(setattr, function, "__defaults__"))
        self.pending.append(function.__kwdefaults__)
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opname == "IMPORT_NAME":
                self.watch_imports(namespace)
            elif instruction.opname != "LOAD_GLOBAL":
                continue
            elif name in namespace:
                self.swap(namespace[name], partial(setitem, namespace, name))
            elif name in ("float", "min", "max"):
                namespace[name] = stand_in(getattr(builtins, name))
                self.undo.callback(namespace.pop, name)

    def watch_imports(self, namespace: dict[str, Any]) -> None:
        """An import inside a function must give the stand-in too."""
        original = builtins.__import__

        def watched(name: str, globals: Any = None, *args: Any, **kwargs: Any) -> Any:
            module = original(name, globals, *args, **kwargs)
            if id(globals) not in self.importers or not DECIDE.get():
                return module
            self.reach(module)
            return stand_in(module)

        if not self.importers:
            vars(builtins)["__import__"] = watched
            self.undo.callback(setattr, builtins, "__import__", original)
        self.importers.add(id(namespace))


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
