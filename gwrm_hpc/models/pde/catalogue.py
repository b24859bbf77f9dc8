"""The built-in models with a space dimension. Each has a closed form to be checked against."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from gwrm_hpc.models.pde.model import PdeModel

_HELD_AT_ZERO = {"left": "u = 0", "right": "u = 0"}


@cache
def heat() -> PdeModel:
    return PdeModel(
        {"u": "kappa*dxx(u)"},
        parameters={"kappa": 0.1},
        start={"u": "sin(pi*x) + sin(4*pi*x)/2"},
        domain=(0, 1),
        boundary=_HELD_AT_ZERO,
        name="heat",
    )


@cache
def burgers() -> PdeModel:
    """The start's curvature disagrees with the conditions, so both corners are singular."""
    return _burgers("burgers", 0.01, "x*(1 - x)")


@cache
def smooth_burgers() -> PdeModel:
    return _burgers("smooth-burgers", 0.1, "sin(pi*x)")


def _burgers(name: str, nu: float, start: str) -> PdeModel:
    equations = {"u": "nu*dxx(u) - u*dx(u)"}
    return PdeModel(
        equations, {"nu": nu}, {"u": start}, domain=(0, 1), boundary=_HELD_AT_ZERO, name=name
    )


@cache
def wave() -> PdeModel:
    """A string that rings in its third mode, and is driven in its first."""
    return PdeModel(
        {"u": "v", "v": "c^2*dxx(u) + A*sin(omega*t)*sin(pi*x)"},
        parameters={"c": 1.0, "A": 10.0, "omega": 2.0},
        start={"u": "sin(3*pi*x)/4", "v": "0"},
        domain=(0, 1),
        boundary=_HELD_AT_ZERO,
        name="wave",
    )


CATALOGUE: dict[str, Callable[[], PdeModel]] = {
    "heat": heat,
    "burgers": burgers,
    "smooth-burgers": smooth_burgers,
    "wave": wave,
}
