"""The finite-difference rivals as Python runs them. They give end values and no error estimate."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial import Polynomial

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.integrators.pde.lattice import MARGIN, Stencil
from gwrm_hpc.integrators.pde.method import PdeMethod
from gwrm_hpc.integrators.pde.pointwise import Pointwise, linear_conditions
from gwrm_hpc.integrators.pde.problem import Problem
from gwrm_hpc.jit import host
from gwrm_hpc.jit.kernel import Kernel
from gwrm_hpc.jit.language import Constants
from gwrm_hpc.jit.recipe import Recipe
from gwrm_hpc.models.expression import Expr
from gwrm_hpc.models.pde.model import PdeSystem

ORDERS = (2, 4, 6, 8)
_POINT_STEPS_IN_A_CALL = 2**18


@dataclass(frozen=True, kw_only=True)
class DifferenceMethod(PdeMethod):
    """Differences of `order` on `cells` equal cells, and equal steps of at most `step`."""

    _time_order: ClassVar[int]
    _stages: ClassVar[int]
    _is_explicit: ClassVar[bool]
    _kernel: ClassVar[tuple[Callable[..., int], type]]  # the entry and its frame
    order: int = 2
    cells: int | None = None
    step: float | None = None

    def __post_init__(self) -> None:
        order = checks.integer("order", self.order, ORDERS[0], ORDERS[-1])
        if order % 2:
            raise InputError(f"order must be even, not {order}")
        self._clean(order=order)
        if self.cells is not None:
            self._clean(cells=checks.integer("cells", self.cells, order + 2, 10**6))
        if self.step is not None:
            self._clean(step=checks.positive("step", self.step))

    def _outputs(self, system: PdeSystem) -> Sequence[Expr]:
        """What the kernel needs of the model at each point."""
        return system.equations

    def _constants(self, system: PdeSystem) -> Sequence[Constants]:
        return ()

    @abstractmethod
    def _own_memory(self, system: PdeSystem, points: int, stride: int) -> dict[str, Any]:
        """The fields that the method's frame adds to `Lattice`."""


class DifferenceSolver:
    """One problem on one grid, compiled and laid out."""

    def __init__(self, problem: Problem, method: DifferenceMethod) -> None:
        if method.cells is None or method.step is None:
            raise InputError(f"{method.name} needs both cells and step")
        system, (first, last) = problem.system, problem.span
        self.problem, self.name = problem, method.name
        self.steps = math.ceil((last - first) / method.step * (1 - 1e-12))
        self.step = (last - first) / self.steps
        self.work = {"intervals": self.steps, "rhs_calls": method._stages * self.steps}
        self.x = np.linspace(*system.domain, method.cells + 1)[: method.cells + 1 - system.periodic]
        per_length = method.cells / (system.domain[1] - system.domain[0])
        stride = -(-len(self.x) // MARGIN) * MARGIN + 2 * MARGIN

        self._model, self._kernel = _compiled(
            system, type(method)(order=method.order), host.target()
        )
        self._start = self._rows(problem.start_at(self.x)[0], stride)
        self._y = np.zeros_like(self._start)
        conditions = linear_conditions(system, problem.values) * [1, len(self.x) - 1, 1, per_length]
        self._memory = self._kernel.memory(
            type(method)._kernel[1],
            points=len(self.x),
            stride=stride,
            per_length=per_length,
            step=self.step,
            y=self._y,
            slopes=np.zeros_like(self._y),
            curvatures=np.zeros_like(self._y),
            profiles=self._rows(self._model.profiles(self.x, problem.values), stride),
            conditions=conditions,
            condition_count=len(conditions),
            **method._own_memory(system, len(self.x), stride),
        )

    def run(self, watch: Callable[[], None] = lambda: None) -> Array:
        """(field, point) at the end of the span."""
        self._y[:] = self._start
        values = self._y[:, MARGIN : MARGIN + len(self.x)]
        batch = max(16, _POINT_STEPS_IN_A_CALL // values.size)
        for done in range(0, self.steps, batch):
            steps = self._memory["steps"] = min(batch, self.steps - done)
            half_steps = np.arange(2 * steps + 1 if self._model.is_timed else 1)
            times = self.problem.span[0] + self.step * (done + half_steps / 2)
            schedule = self._memory["schedule"] = self._model.schedule(times, self.problem.values)
            self._memory["schedule_stride"] = schedule.shape[1] * self._model.is_timed
            self._kernel(self._memory)
            if not np.isfinite(values).all():
                message = f"{self.name} blew up after t = {times[0]:.6g}; shorten its step"
                raise IntegrationError(message, float(times[0]))
            watch()
        return values.copy()

    def _rows(self, values: Array, stride: int) -> Array:
        rows = np.zeros((len(values), stride))
        rows[:, MARGIN : MARGIN + len(self.x)] = values
        return rows


@lru_cache(maxsize=32)
def _compiled(
    system: PdeSystem, method: DifferenceMethod, target: host.Target
) -> tuple[Pointwise, Kernel]:
    model, (entry, frame) = Pointwise(system, method._outputs(system)), type(method)._kernel
    sizes = system.symbols.size, model.profile_count, system.periodic
    constants = Stencil(method.order, *_weights(method.order), *sizes), *method._constants(system)
    return model, Kernel(Recipe(entry, (frame,), {}, constants, model.system, target.width))


@cache
def _weights(order: int) -> tuple[Array, Array]:
    """Slopes and curvatures of the Lagrange polynomials. All but one division is exact."""
    points = np.arange(order + 1.0)
    products = [Polynomial.fromroots(np.delete(points, k)) for k in range(order + 1)]
    slope, curvature = (
        np.stack([each.deriv(m)(points) / each(k) for k, each in enumerate(products)], axis=1)
        for m in (1, 2)
    )
    return slope, curvature
