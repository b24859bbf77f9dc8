"""Time-spectral integration and predictability studies of chaotic models.

The names in `__all__` are the public interface; every module below is private. They load on
first use, so that importing the package starts neither numba nor MPI.
"""

from importlib import import_module
from typing import Any

from gwrm_hpc._version import __version__

_HOMES = {
    "InputError": "errors",
    "IntegrationError": "errors",
    "Stopped": "parallel.stopping",
    "Model": "models.model",
    "load_model": "models.loading",
    "Gwrm": "integrators.gwrm",
    "GwrmSir": "integrators.gwrm_sir",
    "Rk4": "integrators.rk4",
    "Trapezoid": "integrators.trapezoid",
    "Lobatto3c": "integrators.lobatto3c",
    "Dop853": "integrators.dop853",
    "sir": "integrators.sir",
    "GWRMSolver": "integrators.scipy_solver",
    "Result": "store.result",
    "Solution": "studies.solution",
    "solve": "studies.solve",
    "Event": "studies.events",
    "ensemble": "studies.ensemble",
    "lyapunov": "studies.lyapunov",
    "compare": "studies.compare.study",
    "expand": "studies.expand",
    "pde": "studies.pde",
    "PdeModel": "models.pde.model",
    "PdeSolution": "studies.pde_solution",
    "open": "studies.opening",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
