"""Find the file that presents a study, so that adding one needs no shared list."""

from __future__ import annotations

import pkgutil
from importlib import import_module
from types import ModuleType


def module_for(study: str, package: ModuleType) -> ModuleType | None:
    """The module of `package` named after the study. The name comes from a file: it is checked."""
    if study not in {module.name for module in pkgutil.iter_modules(package.__path__)}:
        return None
    return import_module(f"{package.__name__}.{study}")
