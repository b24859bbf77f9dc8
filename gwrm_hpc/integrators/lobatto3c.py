"""Lobatto IIIC with three stages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from gwrm_hpc.integrators.implicit import ImplicitMethod


@dataclass(frozen=True, kw_only=True)
class Lobatto3c(ImplicitMethod):
    """Three-stage Lobatto IIIC with a fixed `step`. It is L-stable, and suits stiff models."""

    name: ClassVar[str] = "lobatto3c"
    _order: ClassVar[int] = 4
    _rows = (
        (0, 1 / 6, -1 / 3, 1 / 6),
        (0, 1 / 6, 5 / 12, -1 / 12),
        (0, 1 / 6, 2 / 3, 1 / 6),
    )
