"""The equations of the modes in x, with boundary conditions in place of the top ones.

A state is an array (member, field, mode), where the members are the nodes of the spectral
parameter. Each row of the system reads mass * da/dt = slope(t, a), with no mass for a condition.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.pde.bases import SpaceRule, space_rule
from gwrm_hpc.models.expression import TIME, in_order
from gwrm_hpc.models.pde.model import PdeSystem
from gwrm_hpc.models.pde.staged import Staged
from gwrm_hpc.models.pde.symbols import JUMPS, dependents

_FINE_NODES = 1024
_POLYNOMIAL = ("add", "sub", "mul", "neg", "variable")


class Formulas:
    """A system's expressions, ready for NumPy, and what can be told from their form."""

    def __init__(self, system: PdeSystem) -> None:
        symbols, equations = system.symbols, system.equations
        self.equations = Staged(equations, symbols.x)
        self.coefficients = Staged(system.coefficients.values(), symbols.x)
        self.conditions = Staged(condition.residual for condition in system.conditions)
        self.condition_coefficients = Staged(system.condition_coefficients.values())

        terms = list(system.coefficients.values())
        leaves = [node for node in in_order(equations) if node.op == "variable"]
        changing = dependents(terms, [TIME, *(leaf for leaf in leaves if leaf is not symbols.x)])
        self.changing = {key for key, term in system.coefficients.items() if term in changing}
        uneven = dependents(terms, [symbols.x])
        self.uneven = {key for key, term in system.coefficients.items() if term in uneven}
        at_ends = in_order(system.condition_coefficients.values())
        self.is_linear = not self.changing and all(
            node.op not in ("time", "variable") for node in at_ends
        )
        # Products of the fields hold no detail that the fields' own tails do not show.
        operations = {node.op for node in dependents(equations, leaves)}
        self.may_alias = symbols.x in leaves or not operations.issubset(_POLYNOMIAL)
        self.has_jumps = not operations.isdisjoint(JUMPS)


formulas_of = lru_cache(maxsize=32)(Formulas)


class Galerkin:
    """A system at one resolution. A parameter is a number, or an array (member, 1)."""

    def __init__(self, system: PdeSystem, parameters: Sequence[Any], modes: int) -> None:
        self.system, self.parameters, self.modes = system, parameters, modes
        self.formulas = formulas_of(system)
        # Half as many nodes again make the projection of a quadratic term exact.
        self.rule = space_rule(modes, 3 * modes // 2, system.domain)
        self.mass = np.ones((system.symbols.size, modes))
        self.rows = []  # (field, mode) of each condition
        for condition in system.conditions:
            mode = int(self.mass[condition.field].sum()) - 1
            self.mass[condition.field, mode] = 0
            self.rows.append((condition.field, mode))

    def fine_rules(self) -> list[SpaceRule]:
        """One finer quadrature could misplace a jump just as ours does, so a jump gets three."""
        nodes = max(_FINE_NODES, 3 * self.modes)
        factors = (1, 1.13, 1.41) if self.formulas.has_jumps else (1,)
        return [space_rule(self.modes, int(f * nodes) + 1, self.system.domain) for f in factors]

    def slopes(self, times: Array, rule: SpaceRule | None = None) -> Callable[[Array], Array]:
        """The slopes as a function of the states (time, member, field, mode) at `times`."""
        rule, t = rule or self.rule, times[:, None, None]
        equations = self.formulas.equations.at(t, rule.x, self.parameters)
        conditions = self.formulas.conditions.at(t, None, self.parameters)

        def function(states: Array) -> Array:
            inside, ends = _at_nodes(states, rule), _at_ends(states, rule)
            values = np.empty((*states.shape[:-1], len(rule.x)))
            for field, value in enumerate(equations(inside)):
                values[:, :, field] = value
            slopes = (values.reshape(-1, len(rule.x)) @ rule.to_modes).reshape(states.shape)
            for (field, mode), residual in zip(self.rows, conditions(ends), strict=True):
                slopes[:, :, field, mode : mode + 1] = residual
            return slopes

        return function

    def jacobian(self, t: float, state: Array) -> Array:
        """(member, row, column), with rows and columns in the order of a flattened state."""
        rule, system, (members, size, modes) = self.rule, self.system, state.shape
        inside = _at_nodes(state[None], rule)
        matrix = np.zeros((members, size, modes, size, modes))
        factors = self.formulas.coefficients.at(t, rule.x, self.parameters)(inside)
        blocks: dict[tuple[int, int], Array] = {}
        for (i, derivative, j), factor in zip(system.coefficients, factors, strict=True):
            term = np.asarray(factor)[..., None] * rule.to_values[derivative].T
            blocks[i, j] = blocks.get((i, j), 0) + term
        for (i, j), block in blocks.items():
            matrix[:, i, :, j] = rule.to_modes.T @ block
        for row, values in zip(
            self.rows, self.condition_rows(t, state).swapaxes(0, 1), strict=True
        ):
            matrix[:, *row] = values
        return matrix.reshape(members, size * modes, size * modes)

    def condition_factors(self, t: float, state: Array) -> Array:
        """(member, condition, field, 2*side + derivative): the conditions, linearised."""
        factors = np.zeros((len(state), len(self.rows), len(self.mass), 4))
        ends = _at_ends(state[None], self.rule)
        values = self.formulas.condition_coefficients.at(t, None, self.parameters)(ends)
        for key, value in zip(self.system.condition_coefficients, values, strict=True):
            factors[:, *key] = np.ravel(value)
        return factors

    def condition_rows(self, t: float, state: Array) -> Array:
        """(member, condition, field, mode)"""
        return self.condition_factors(t, state) @ self.rule.to_ends.T

    def sizes(self, states: Array) -> Array:
        """The largest magnitude of each field."""
        values = states.reshape(-1, self.modes) @ self.rule.to_values[0]
        largest: Array = np.abs(values).reshape(-1, len(self.mass), len(self.rule.x)).max((0, 2))
        return largest


def _at_nodes(states: Array, rule: SpaceRule) -> list[Array]:
    """The variables of the equations' graph, each (time, member, node)."""
    times, members, size, modes = states.shape
    values = (states.reshape(-1, modes) @ rule.to_values).reshape(3, times, members, size, -1)
    return [values[derivative, :, :, i] for derivative in range(3) for i in range(size)]


def _at_ends(states: Array, rule: SpaceRule) -> Array:
    """The variables of the conditions' graph, each (time, member, 1)."""
    values = states.reshape(-1, states.shape[-1]) @ rule.to_ends
    return values.reshape(*states.shape[:2], -1, 1).transpose(2, 0, 1, 3)
