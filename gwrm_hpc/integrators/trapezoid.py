"""The trapezoidal rule, which is Lobatto IIIA with two stages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from gwrm_hpc.integrators.implicit import ImplicitMethod


@dataclass(frozen=True, kw_only=True)
class Trapezoid(ImplicitMethod):
    """The implicit trapezoidal rule with a fixed `step`. It is A-stable, but damps nothing."""

    name: ClassVar[str] = "trapezoid"
    _order: ClassVar[int] = 2
    _rows = ((1 / 2, 1 / 2),)
