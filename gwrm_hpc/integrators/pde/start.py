"""The first state: the start's series, checked against the equations and their conditions."""

from __future__ import annotations

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.integrators.pde import posedness
from gwrm_hpc.integrators.pde.galerkin import Galerkin

_ITERATIONS = 4  # for a nonlinear condition


def check_start(space: Galerkin, t: float, state: Array, allowed: float) -> str | None:
    """Refuse an ill-posed start, and name a condition on a slope that the start misses.

    Such a miss is only a kink, which a loose tolerance can pass. `allowed` is for the values.
    """
    slopes = space.slopes(np.array([t]))(state[None])[0]
    if not np.isfinite(slopes).all():
        raise InputError("the equations or boundary conditions are not finite at the start")
    if cause := posedness.fault(space, t, state):
        raise InputError(cause)
    kink = None
    levers = np.abs(space.condition_rows(t, state)).max(axis=(0, 2, 3), initial=0)
    for condition, row, lever in zip(space.system.conditions, space.rows, levers, strict=True):
        if not lever:
            raise InputError(f"the boundary condition {condition.text!r} fixes nothing")
        miss = np.abs(slopes[:, *row]).max()
        words = f"the start misses the boundary condition {condition.text!r} by {miss:.3g}"
        if miss > allowed * lever and not condition.derivative:
            raise InputError(
                f"{words}, and no series resolves that jump; make them agree, for example by a "
                "condition that leaves the start's value as exp(-(t/0.01)^2)"
            )
        if miss > allowed * lever:
            kink = words
    return kink


def meeting_conditions(space: Galerkin, t: float, state: Array) -> Array:
    """The state with the top modes that the conditions dictate."""
    state, (fields, modes) = state.copy(), np.transpose(space.rows)
    slopes_of = space.slopes(np.array([t]))
    for _ in range(_ITERATIONS):
        misses = slopes_of(state[None])[0][:, fields, modes, None]
        levers = space.condition_rows(t, state)[:, :, fields, modes]
        if np.isfinite(levers).all():
            state[:, fields, modes] -= (np.linalg.pinv(levers) @ misses)[..., 0]
        if space.formulas.is_linear:
            break
    return state
