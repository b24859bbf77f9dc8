"""A system of first-order equations, stripped of names and values: what gets compiled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gwrm_hpc.models.expression import TIME, Expr, substitute


@dataclass(frozen=True)
class System:
    """dy/dt = equations(t, y, p).

    `key` stands for the equations in the kernel cache, so it must change whenever they do.
    They are built on first use, so that a cached kernel costs no symbolic work.
    """

    key: str
    size: int
    parameters: int
    build: Callable[[], Sequence[Expr]] = field(compare=False, repr=False)

    @cached_property
    def equations(self) -> tuple[Expr, ...]:
        return tuple(self.build())

    def reversed(self) -> System:
        """The system in s = -t. The change is exact, and integrators only ever go forward."""

        def build() -> list[Expr]:
            mirrored = substitute(self.equations, {TIME: Expr("neg", TIME)})
            return [Expr("neg", equation) for equation in mirrored]

        return System(f"reversed({self.key})", self.size, self.parameters, build)
