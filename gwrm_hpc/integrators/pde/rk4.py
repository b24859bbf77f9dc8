"""The method of lines with the classical Runge-Kutta method, bound by its stability limit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gwrm_hpc.integrators.pde.differences import DifferenceMethod
from gwrm_hpc.integrators.pde.lattice import (
    CONDITION_COLUMNS,
    MARGIN,
    Lattice,
    Stencil,
    differentiate,
    evaluate,
    set_time,
    shortfall,
    stencil_start,
)
from gwrm_hpc.jit.language import Doubles, device, lane_count, load, over_variables, store, unrolled
from gwrm_hpc.models.pde.model import PdeSystem


class Stages(Lattice):
    stage: Doubles
    total: Doubles


@device
def advance(s: Stages) -> int:
    for step in range(s.steps):
        for stage in unrolled(4):
            take_stage(s, stage, 2 * step)
    return 0


@device
def take_stage(s: Stages, stage: int, half_step: int) -> None:
    source = s.y if stage == 0 else s.stage
    target = s.y if stage == 3 else s.stage
    so_far = s.y if stage == 0 else s.total
    weight = s.step / 6 if stage == 0 or stage == 3 else s.step / 3
    reach = s.step if stage == 2 else s.step / 2
    set_time(s, half_step + (stage + 1) // 2)
    differentiate(s, source)
    for at in range(MARGIN, MARGIN + s.points, lane_count()):
        point = s.point
        evaluate(s, point, source, at)
        for i in over_variables(Stencil.fields):
            here = i * s.stride + at
            total = load(so_far, here) + weight * point.found[i]
            if stage == 3:
                store(target, here, total)
            else:
                store(s.total, here, total)
                store(target, here, load(s.y, here) + reach * point.found[i])
    impose_conditions(s, target, half_step + 1 + stage // 2)


@device
def impose_conditions(s: Stages, y: Doubles, half_step: int) -> None:
    for condition in range(s.condition_count):
        c = condition * CONDITION_COLUMNS
        field, point = int(s.conditions[c]), int(s.conditions[c + 1])
        own = point - stencil_start(s, point)
        leverage = s.conditions[c + 2] + s.conditions[c + 3] * Stencil.slope[own, own]
        y[field * s.stride + MARGIN + point] += shortfall(s, y, condition, half_step) * (
            1 / leverage
        )


@dataclass(frozen=True, kw_only=True)
class PdeRk4(DifferenceMethod):
    name: ClassVar[str] = "rk4"
    _time_order: ClassVar[int] = 4
    _stages: ClassVar[int] = 4
    _is_explicit: ClassVar[bool] = True
    _kernel = advance, Stages

    def _own_memory(self, system: PdeSystem, points: int, stride: int) -> dict[str, Any]:
        return {name: np.zeros((system.symbols.size, stride)) for name in ("stage", "total")}
