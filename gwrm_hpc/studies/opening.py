"""Open a result file as the kind of object that made it."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from gwrm_hpc.errors import InputError
from gwrm_hpc.store.reading import open_result
from gwrm_hpc.store.writing import PathLike

# Studies whose result is or holds a function, and the class whose `_from_result` rebuilds it.
_FUNCTIONS = {
    "ensemble": "ensemble_result.EnsembleResult",
    "solve": "solution.Solution",
    "expand": "family.Family",
    "pde": "pde.PdeSolution",
}


def open(path: PathLike) -> Any:
    """A Result, whose arrays are read on demand; or the function that a file holds as a series."""
    result = open_result(path)
    if result.study not in _FUNCTIONS:
        return result
    module, _, name = _FUNCTIONS[result.study].rpartition(".")
    try:
        return getattr(import_module(f"{__package__}.{module}"), name)._from_result(result)
    except (KeyError, TypeError) as error:
        raise InputError(f"{result.path} is damaged: {error.args[0]}") from None
