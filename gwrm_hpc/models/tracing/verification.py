"""Compare a traced model with its function, so that a wrong trace is refused, not solved."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError
from gwrm_hpc.models.evaluate import evaluate
from gwrm_hpc.models.model import Model
from gwrm_hpc.models.tracing.symbol import Untraceable

_TIMES = np.array([0.0, 0.37, 0.81, 1.3, 2.9, 7.7, 41.0, 2130.0])
_SPREADS = np.array([0.0, 0.1, 0.5, 3.0, 0.01, 0.5, 3.0, 0.1])  # relative to the defaults
_ROUNDING = 1e-10


def verify(
    function: Callable[[float, Array, list[float]], Array], model: Model, start: Array, label: str
) -> None:
    """Try the start, and other times, states and parameters around it."""
    random = np.random.default_rng(0)
    size = len(start)
    centre = np.array([*start, *model.parameters.values()])[:, None]
    scale = np.where(centre == 0, 1, abs(centre))
    offsets = _SPREADS * random.uniform(-1, 1, (len(centre), len(_TIMES)))
    offsets[:, 1] = abs(offsets[:, 1])  # one point where quantities that start at 0 are positive
    points = centre + scale * offsets

    expected = np.full((size, len(_TIMES)), np.nan)
    for k, t in enumerate(_TIMES.tolist()):
        with suppress(Exception, Untraceable):  # outside the function's domain
            expected[:, k] = function(t, points[:size, k], points[size:, k].tolist())

    # Sums may be taken in another order. Nudged points show what rounding can amount to.
    nudges = _ROUNDING * random.normal(size=(len(centre) + 1, len(_TIMES), 4)) * [0, 1, 1, 1]
    near = points[..., None] + scale[..., None] * nudges[1:]
    values = evaluate(
        model._system.equations, _TIMES[:, None] + nudges[0], near[:size], near[size:]
    )
    traced = values[..., 0]
    slack = _ROUNDING * abs(expected) + np.nan_to_num(abs(values - traced[..., None])).max(axis=-1)

    known = np.isfinite(expected)
    if (wrong := known & ~(abs(traced - expected) <= slack)).any():
        row, k = np.argwhere(wrong)[0]
        raise InputError(
            f"cannot compile {label}: at t = {_TIMES[k]:g} it gives {expected[row, k]:.12g} for "
            f"{model.variables[row]} but its trace gives {traced[row, k]:.12g}; it must depend "
            "on its arguments alone, with no random numbers, kept state or tests of type"
        )
    if not known.any(axis=1).all():
        raise InputError(
            f"cannot check {label}: it fails or gives no finite value for "
            f"{model.variables[known.any(axis=1).argmin()]} at or near the start"
        )
