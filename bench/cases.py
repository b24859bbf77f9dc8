"""The problems of the race, and how many times as fast as each rival `gwrm` should be."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import gwrm_hpc as gw


class Case(NamedTuple):
    model: gw.Model | str
    time: float
    targets: Mapping[str, float | None]  # None enters a rival without a target
    members: int = 2048
    error: float = 1e-6  # of the median member at `time`, in its worst variable
    samples: int = 0
    # One trajectory is timed to here. Its setting is found on `members` starts, run one by one,
    # because the error of a single chaotic run is partly luck.
    alone_until: float | None = None


CHEN = gw.Model(
    {"x": "a*(y - x)", "y": "(c - a)*x - x*z + c*y", "z": "x*y - b*z"},
    parameters={"a": 35, "b": 3, "c": 28},
    start=[-10, 0, 37],
    name="chen",
)
HENON_HEILES = gw.Model(
    {"x": "u", "y": "v", "u": "-x - 2*x*y", "v": "-y - x^2 + y^2"},
    start=[0, -0.15, 0.49, 0],
    name="henon-heiles",
)
VAN_DER_POL = gw.Model(
    {"x": "v", "v": "mu*(1 - x^2)*v - x"}, parameters={"mu": 1}, start=[2, 0], name="van-der-pol"
)
PENDULUM = gw.Model(
    {"theta": "omega", "omega": "-gamma*omega - sin(theta) + A*cos(2*t/3)"},
    parameters={"gamma": 0.5, "A": 1.2},
    start=[0.2, 0],
    name="pendulum",
)

_POLYNOMIAL = {"heyoka": 1.2}
CASES = {
    "lorenz84": Case("lorenz84", 50, {"heyoka": 1.5, "rk4": 5, "scipy": None}),
    "lorenz84-tight": Case("lorenz84", 50, {"heyoka": 1.25, "rk4": 20}, error=1e-9),
    "lorenz84-sampled": Case("lorenz84", 50, {"heyoka": 1.5, "rk4": None}, samples=501),
    "lorenz63": Case("lorenz63", 20, _POLYNOMIAL),
    "rossler": Case("rossler", 100, _POLYNOMIAL),
    "chen": Case(CHEN, 5, _POLYNOMIAL),
    "henon-heiles": Case(HENON_HEILES, 100, _POLYNOMIAL),
    "van-der-pol": Case(VAN_DER_POL, 50, _POLYNOMIAL),
    "lorenz96": Case("lorenz96:n=40", 5, {"heyoka": 1.0, "rk4": None}, members=256),
    "pendulum": Case(PENDULUM, 100, {"heyoka": 0.7, "rk4": None, "scipy": None}),
    "single": Case("lorenz84", 50, {"heyoka": 1.0, "scipy": 200}, members=64, alone_until=1000),
}
