"""The kinds of perturbation, and random numbers that depend on a seed and an index alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models.parser import constant
from gwrm_hpc.models.spec import split_spec

_DEFAULTS: dict[str, dict[str, float]] = {
    "uniform": {},
    "gaussian": {},
    "bred": {"vectors": 4, "cycles": 20},
    "singular": {"vectors": 1, "time": 1.0},
}
_MOST_VECTORS = _MOST_CYCLES = 10_000


@dataclass(frozen=True)
class Kind:
    """How starts are drawn. `str` gives the spelling NAME:key=value, with every key."""

    name: str
    vectors: int = 0  # directions that are combined; none if each variable has its own draw
    cycles: int = 0  # of breeding
    time: float = 0.0  # over which singular vectors grow the most

    def __str__(self) -> str:
        settings = ",".join(f"{key}={getattr(self, key)}" for key in _DEFAULTS[self.name])
        return f"{self.name}:{settings}" if settings else self.name


def parse_kind(text: str, variables: int) -> Kind:
    if not isinstance(text, str):
        raise InputError(f"perturb must be text such as 'bred:vectors=2', not {text!r}")
    name, given = split_spec(text)
    name = checks.choice("kind of perturbation", name.lower(), tuple(_DEFAULTS))
    settings = dict(_DEFAULTS[name])
    for key, value in given.items():
        if key not in settings:
            raise unknown(f"{name} setting", key, settings)
        try:
            settings[key] = constant(value)
        except InputError:
            raise InputError(f"{key} in {text!r} must be a number, not {value!r}") from None
    if name == "bred":
        vectors = checks.integer("bred vectors", settings["vectors"], 1, _MOST_VECTORS)
        return Kind(name, vectors, checks.integer("cycles", settings["cycles"], 1, _MOST_CYCLES))
    if name == "singular":
        vectors = checks.integer("singular vectors", settings["vectors"], 1, variables)
        return Kind(name, vectors, time=checks.positive("their time", settings["time"]))
    return Kind(name)


def uniform_draws(seed: int, members: range, size: int, stream: tuple[int, ...] = ()) -> Array:
    """These members' rows of `default_rng(seed).random((all members, size))`.

    Each other `stream` gives numbers that are independent of those.
    """
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=stream))
    bits.advance(members.start * size)
    return np.random.Generator(bits).random((len(members), size))


def gaussian_draws(seed: int, members: range, size: int, stream: tuple[int, ...] = ()) -> Array:
    """By Box and Muller's rule, since NumPy's own sampler cannot skip to a member."""
    draws = uniform_draws(seed, members, 2 * size, stream)
    return np.sqrt(-2 * np.log(1 - draws[:, ::2])) * np.cos(2 * np.pi * draws[:, 1::2])
