"""The methods for a model with a space dimension, as users choose them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from gwrm_hpc import checks
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method, Stepper
from gwrm_hpc.models.system import System

PDE_METHODS = {
    "gwrm": "pde.method.PdeGwrm",
    "rk4": "pde.rk4.PdeRk4",
    "crank-nicolson": "pde.crank_nicolson.CrankNicolson",
}
FEWEST_MODES = 8


@dataclass(frozen=True, kw_only=True)
class PdeMethod(Method):
    def _stepper(self, system: System) -> Stepper:
        raise InputError(f"this {self.name} is for models with a space dimension")


@dataclass(frozen=True, kw_only=True)
class PdeGwrm(PdeMethod):
    """A field's tolerance is `atol + rtol * its largest magnitude` on the interval."""

    name: ClassVar[str] = "gwrm"
    rtol: float = 1e-9
    atol: float | tuple[float, ...] = 1e-9
    order: int | None = None  # in time
    modes: int | None = None  # in x: held there if given, and checked all the same
    max_modes: int = 512
    space_tol: float | None = None  # in place of both tolerances, for the check in x
    max_step: float | None = None
    max_steps: int = 100_000

    def __post_init__(self) -> None:
        def optional(check: Any, key: str, *limits: int) -> Any:
            return None if getattr(self, key) is None else check(key, getattr(self, key), *limits)

        atol = self.atol
        self._clean(
            rtol=checks.non_negative("rtol", self.rtol),
            atol=tuple(checks.positive("atol", each) for each in atol)
            if isinstance(atol, tuple)
            else checks.positive("atol", atol),
            order=optional(checks.integer, "order", 2, 16),
            modes=optional(checks.integer, "modes", FEWEST_MODES, 10**6),
            max_modes=checks.integer("max_modes", self.max_modes, FEWEST_MODES, 10**6),
            space_tol=optional(checks.positive, "space_tol"),
            max_step=optional(checks.positive, "max_step"),
            max_steps=checks.integer("max_steps", self.max_steps, 1),
        )
        if 0 < self.rtol < 1e-14:
            raise InputError(
                f"rtol={self.rtol:g} is below what doubles can hold; use 1e-14 or more"
            )

    def _check_span(self, start: float, stop: float) -> None:
        if self.max_step and self.max_step * self.max_steps < stop - start:
            raise InputError(
                f"max_steps={self.max_steps} intervals of max_step={self.max_step:g} "
                f"cannot reach from {start:g} to {stop:g}"
            )

    @property
    def _degree(self) -> int:
        """Even, since the shifts come in pairs and an odd one out costs as much as a pair."""
        digits = -math.log10(self.rtol or 1e-9)
        return self.order or min(14, max(6, 2 * round(digits / 2) + 4))


def parse_pde_method(method: str | Method) -> PdeMethod:
    chosen = parse_method(method, PDE_METHODS)
    # The typed objects of the ordinary methods stand for their spelling.
    return chosen if isinstance(chosen, PdeMethod) else parse_pde_method(str(chosen))
