"""Crank-Nicolson, linearised about each step's start: (I - h J / 2) dy = h f, at t + h / 2.

That keeps its second order and its stability, at one banded solve a step with no iteration.
A linear model is factorised once. Unknowns are ordered by point and then by field, and a ring is
folded (0, N-1, 1, N-2, ...) so that its matrix is banded too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gwrm_hpc.integrators.pde.differences import DifferenceMethod
from gwrm_hpc.integrators.pde.galerkin import formulas_of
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
    wrapped,
)
from gwrm_hpc.jit.language import (
    Constants,
    Doubles,
    Matrix,
    device,
    doubles_from,
    lane_count,
    over_variables,
    store,
    subroutine,
    unrolled,
)
from gwrm_hpc.models.expression import Expr
from gwrm_hpc.models.pde.model import PdeSystem


class Terms(Constants):
    count: int
    keys: Matrix  # the equation, derivative and field of each term of the Jacobian
    are_constant: int
    reach: int  # of the band from its diagonal, at the ends
    inner_reach: int  # and away from them


class Banded(Lattice):
    found: Doubles  # rows of the slopes, and then of the Jacobian's terms
    band: Doubles
    change: Doubles


@device
def advance(s: Banded) -> int:
    for step in range(s.steps):
        set_time(s, 2 * step + 1)
        differentiate(s, s.y)
        for at in range(MARGIN, MARGIN + s.points, lane_count()):
            point = s.point
            evaluate(s, point, s.y, at)
            for i in over_variables(Stencil.fields + Terms.count):
                store(s.found, i * s.stride + at, point.found[i])
        if step == 0 or not Terms.are_constant:
            assemble(s)
            factorise(s)
        update(s, 2 * step + 2)
    return 0


@device
def unknown(s: Banded, point: int, field: int) -> int:
    if Stencil.periodic:
        point = 2 * point if 2 * point < s.points else 2 * (s.points - point) - 1
    return point * Stencil.fields + field


@device
def row_of(s: Banded, row: int) -> Doubles:
    """The band's row, to be indexed by the column in the whole matrix."""
    return doubles_from(s.band, 2 * Terms.reach * row + Terms.reach)


@device
def add_stencil(s: Banded, row: Doubles, weights: Matrix, at: int, field: int, by: float) -> None:
    first = stencil_start(s, at)
    for k in unrolled(Stencil.order + 1):
        row[unknown(s, wrapped(s, first + k), field)] += by * weights[at - first, k]


@device
def clear(s: Banded, row: int) -> None:
    for k in over_variables(2 * Terms.reach + 1):
        row_of(s, row)[row - Terms.reach + k] = 0.0


@subroutine
def assemble(s: Banded) -> None:
    for row in range(s.points * Stencil.fields):
        clear(s, row)
        row_of(s, row)[row] = 1.0
    for term in over_variables(Terms.count):
        derivative, field = int(Terms.keys[term, 1]), int(Terms.keys[term, 2])
        factors = doubles_from(s.found, (Stencil.fields + term) * s.stride + MARGIN)
        scale = -0.5 * s.step * (s.per_length if derivative else 1.0)
        for at in range(s.points):
            entries, by = row_of(s, unknown(s, at, int(Terms.keys[term, 0]))), scale * factors[at]
            if derivative == 0:
                entries[unknown(s, at, field)] += by
            elif derivative == 1:
                add_stencil(s, entries, Stencil.slope, at, field, by)
            else:
                add_stencil(s, entries, Stencil.curvature, at, field, by * s.per_length)
    for c in range(0, s.condition_count * CONDITION_COLUMNS, CONDITION_COLUMNS):
        field, at = int(s.conditions[c]), int(s.conditions[c + 1])
        row = unknown(s, at, field)
        clear(s, row)
        row_of(s, row)[row] = s.conditions[c + 2]
        add_stencil(s, row_of(s, row), Stencil.slope, at, field, s.conditions[c + 3])


@device
def is_inner(s: Banded, row: int) -> bool:
    """Whether the narrow band holds this row's and this column's entries."""
    return 2 * Terms.reach <= row < s.points * Stencil.fields - 2 * Terms.reach


@device
def eliminate(s: Banded, pivot: int, reach: int) -> None:
    upper = row_of(s, pivot)
    reciprocal = upper[pivot] = 1 / upper[pivot]
    for below in over_variables(reach):
        lower = row_of(s, pivot + 1 + below)
        factor = lower[pivot] = lower[pivot] * reciprocal
        for k in over_variables(reach):
            lower[pivot + 1 + k] -= factor * upper[pivot + 1 + k]


@subroutine
def factorise(s: Banded) -> None:
    """LU without pivoting, with reciprocals on the diagonal. Spare rows take the overhang."""
    for pivot in range(s.points * Stencil.fields):
        if is_inner(s, pivot):
            eliminate(s, pivot, Terms.inner_reach)
        else:
            eliminate(s, pivot, Terms.reach)


@device
def substituted(s: Banded, change: Doubles, row: int, heading: int, reach: int) -> float:
    """The nearest unknown comes last, since it is the one that was only just found."""
    entries, total = row_of(s, row), change[row]
    for k in over_variables(reach):
        column = row + heading * (reach - k)
        total -= entries[column] * change[column]
    return total


@subroutine
def update(s: Banded, half_step: int) -> None:
    change, rows = doubles_from(s.change, Terms.reach), s.points * Stencil.fields
    for field in over_variables(Stencil.fields):
        for at in range(s.points):
            change[unknown(s, at, field)] = s.step * s.found[field * s.stride + MARGIN + at]
    for condition in range(s.condition_count):
        c = condition * CONDITION_COLUMNS
        row = unknown(s, int(s.conditions[c + 1]), int(s.conditions[c]))
        change[row] = shortfall(s, s.y, condition, half_step)
    for row in range(rows):
        if is_inner(s, row):
            change[row] = substituted(s, change, row, -1, Terms.inner_reach)
        else:
            change[row] = substituted(s, change, row, -1, Terms.reach)
    for row in range(rows - 1, -1, -1):
        if is_inner(s, row):
            change[row] = substituted(s, change, row, 1, Terms.inner_reach) * row_of(s, row)[row]
        else:
            change[row] = substituted(s, change, row, 1, Terms.reach) * row_of(s, row)[row]
    for field in over_variables(Stencil.fields):
        for at in range(s.points):
            s.y[field * s.stride + MARGIN + at] += change[unknown(s, at, field)]


@dataclass(frozen=True, kw_only=True)
class CrankNicolson(DifferenceMethod):
    name: ClassVar[str] = "crank-nicolson"
    _time_order: ClassVar[int] = 2
    _stages: ClassVar[int] = 1
    _is_explicit: ClassVar[bool] = False
    _kernel = advance, Banded

    def _outputs(self, system: PdeSystem) -> Sequence[Expr]:
        return [*system.equations, *system.coefficients.values()]

    def _constants(self, system: PdeSystem) -> Sequence[Constants]:
        keys = np.array([*system.coefficients, (0, 0, 0)], dtype=float)  # never empty
        reach = self._reach(system, self.order)
        inner = reach if system.periodic else self._reach(system, self.order // 2)
        return [Terms(len(keys) - 1, keys, not formulas_of(system).changing, reach, inner)]

    def _own_memory(self, system: PdeSystem, points: int, stride: int) -> dict[str, Any]:
        reach = self._reach(system, self.order)
        rows = points * system.symbols.size + 2 * reach
        return {
            "found": np.zeros((len(self._outputs(system)), stride)),
            "band": np.zeros((rows, 2 * reach + 1)),
            "change": np.zeros(rows),
        }

    @staticmethod
    def _reach(system: PdeSystem, points: int) -> int:
        return (points + 1) * system.symbols.size - 1
