"""One initial-value problem, and its start as a series."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.pde.bases import nodes_on, series_through
from gwrm_hpc.models.expression import Expr
from gwrm_hpc.models.pde.model import PdeSystem
from gwrm_hpc.models.pde.staged import Staged

_ROUNDING = 2 * np.finfo(float).eps


class Range(NamedTuple):
    """The spectral parameter."""

    name: str
    place: int  # among the parameters
    ends: tuple[float, float]


@dataclass(frozen=True)
class Problem:
    system: PdeSystem
    profiles: tuple[Expr, ...]
    values: tuple[float, ...]
    span: tuple[float, float]
    over: Range | None = None

    def parameters(self, members: int = 1) -> list[Any]:
        """The values, with the spectral one as a column of its nodes."""
        values: list[Any] = list(self.values)
        if self.over:
            values[self.over.place] = nodes_on(self.over.ends, members)[:, None]
        return values

    def start_at(self, x: Array, members: int = 1) -> Array:
        """(member, field, x)"""
        values = np.empty((members, len(self.profiles), len(x)))
        profiles = Staged(self.profiles, self.system.symbols.x)
        with np.errstate(all="ignore"):
            for i, profile in enumerate(profiles.at(self.span[0], x, self.parameters(members))(())):
                values[:, i] = profile
        if not np.isfinite(values).all():
            _, i, k = np.argwhere(~np.isfinite(values))[0]
            raise InputError(f"the start of {self.system.names[i]} is not finite at x = {x[k]:.6g}")
        return values

    def start_series(self, modes: int, members: int) -> Array:
        """(member, field, mode), without the noise that differentiation would magnify."""
        values = self.start_at(nodes_on(self.system.domain, modes), members)
        series = series_through(values)
        series[np.abs(series) < _ROUNDING * np.abs(values).max(axis=-1, keepdims=True)] = 0
        return series
