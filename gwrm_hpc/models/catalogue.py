"""The built-in models. A function's arguments are the sizes that `NAME:key=value` can set."""

from __future__ import annotations

from collections.abc import Callable

from gwrm_hpc.checks import integer
from gwrm_hpc.models import limits
from gwrm_hpc.models.model import Model


def lorenz84() -> Model:
    """Lorenz's Hadley circulation, with the values of Scheffel, Lindvall and Yik."""
    return Model(
        {"X": "-Y^2 - Z^2 - a*X + a*F", "Y": "X*Y - b*X*Z - Y + G", "Z": "b*X*Y + X*Z - Z"},
        parameters={"a": 0.25, "b": 4.0, "F": 8.0, "G": 1.0},
        start=[0.96, -1.1, 0.5],
        name="lorenz84",
    )


def lorenz63() -> Model:
    return Model(
        {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"},
        parameters={"sigma": 10.0, "rho": 28.0, "beta": 8 / 3},
        start=[1.0, 1.0, 1.0],
        name="lorenz63",
    )


def rossler() -> Model:
    return Model(
        {"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"},
        parameters={"a": 0.2, "b": 0.2, "c": 5.7},
        start=[1.0, 1.0, 1.0],
        name="rossler",
    )


def lorenz96(n: float = 40) -> Model:
    """`n` sites on a ring, started at the equilibrium for F = 8 with the first one nudged."""
    n = integer("n", n, 4, limits.VARIABLES)
    x = [f"x{site + 1}" for site in range(n)]
    return Model(
        {x[i]: f"({x[(i + 1) % n]} - {x[i - 2]})*{x[i - 1]} - {x[i]} + F" for i in range(n)},
        parameters={"F": 8.0},
        start=[8.01] + [8.0] * (n - 1),
        name="lorenz96",
    )


CATALOGUE: dict[str, Callable[..., Model]] = {
    build.__name__: build for build in (lorenz84, lorenz63, rossler, lorenz96)
}
