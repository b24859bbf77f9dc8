"""What the form of a system's equations says about its long-time behaviour."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from gwrm_hpc.checks import Array
from gwrm_hpc.models.evaluate import evaluator
from gwrm_hpc.models.expression import TIME, in_order
from gwrm_hpc.models.operations import COMPARISONS
from gwrm_hpc.models.system import System


def is_autonomous(system: System) -> bool:
    return TIME not in in_order(system.equations)


def may_jump(system: System) -> bool:
    """Whether the equations switch on the state in a way that need not be continuous."""
    return bool(_variables_under(system, ("sign", "floor", "ceil", *COMPARISONS)))


def angles(system: System, parameters: Array) -> NDArray[np.bool_]:
    """The variables to which 2π can be added without changing any slope."""
    found = np.zeros(system.size, bool)
    candidates = _variables_under(system, ("sin", "cos", "tan"))
    if candidates:
        states = np.random.default_rng(0).uniform(0.1, 0.9, (system.size, 1))
        turned = states + 2 * np.pi * np.equal.outer(range(system.size), [-1, *candidates])
        slopes = evaluator(system.equations)(0.7, turned, parameters)
        found[candidates] = np.isclose(slopes[:, 1:], slopes[:, :1], 1e-9, 1e-12).all(axis=0)
    return found


def _variables_under(system: System, operations: Collection[str]) -> list[int]:
    tops = [node for node in in_order(system.equations) if node.op in operations]
    return [node.index for node in in_order(tops) if node.op == "variable"]
