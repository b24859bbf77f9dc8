"""The GWRM, tuned for speed and safety: a Chebyshev series on each interval of time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.integrators import interval, solo, sweeps
from gwrm_hpc.integrators.adaptive import AdaptiveMethod
from gwrm_hpc.integrators.gauss import rule
from gwrm_hpc.integrators.method import Stepper
from gwrm_hpc.integrators.stepping import EPSILON
from gwrm_hpc.jit import host
from gwrm_hpc.models.system import System

# The cheapest order for tolerances down to each of these. An odd one costs as much as the next.
_ORDERS = (5e-5, 6), (1e-11, 8), (1e-13, 10), (0.0, 12)
# The sweeps' error has the same sign in every interval and adds up, so it must be far smaller
# than the truncation error, which nearly vanishes at the interval's end.
_RESIDUAL_AIM = 2e-5
_STIFF_ORDER = 6  # at most; above it Newton's eigenvectors are badly conditioned
_MOST_STIFF_VARIABLES = 512  # whose dense factors take 200 MB


@dataclass(frozen=True, kw_only=True)
class Gwrm(AdaptiveMethod):
    """`order` is the degree of each interval's series; by default it suits the tolerance.

    The whole series is within the tolerance, not just its end. Where the model is stiff, the
    method goes over to Newton's method by itself, and back again.
    """

    name: ClassVar[str] = "gwrm"
    order: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order is not None:
            self._clean(order=checks.integer("order", self.order, 2, 32))

    def _stepper(self, system: System) -> Stepper:
        accuracy = self.rtol or float(np.min(self.atol))
        order = self.order or next(order for least, order in _ORDERS if accuracy >= least)
        # An interval by Newton's method costs about this many by sweeps.
        newtons_cost = max(2.0, system.size**2 / 60)
        residual_aim = min(max(_RESIDUAL_AIM, 4 * EPSILON / accuracy), 0.01)
        # Undamped, the sweeps sum the exponential's series, and leave about its next term.
        undamped_reach = (residual_aim * accuracy * math.factorial(order + 2)) ** (1 / (order + 2))
        settings = self._settings(system) | {
            "residual_aim": residual_aim,
            "damp_from": min(1.3 * undamped_reach, 1.0),
            "calm": 0.2 / newtons_cost,
            "convinced": 15.0 if system.size <= _MOST_STIFF_VARIABLES else math.inf,
        }
        stepper = Stepper(
            interval.Work,
            interval.restart,
            sweeps.advance,
            interval.expand,
            modes=order + 1,
            settings=settings,
            constants=[rule(order), interval.Effort(sweeps=max(order, 3))],
            # Each variable waits on the one before, but AVX2 has no registers for a second vector.
            vectors=2 if system.size <= 4 and host.vector_width() != 4 else 1,
        )
        stepper = replace(stepper, if_stiff=partial(_with_newton, stepper, system.size))
        return replace(stepper, if_alone=partial(_across_nodes, stepper, order))


def _across_nodes(stepper: Stepper, order: int) -> Stepper:
    effort = interval.Effort(sweeps=max(2 * order - 2, 4))
    return replace(
        stepper,
        frame=solo.SoloWork,
        restart=solo.restart,
        advance=solo.advance,
        constants=[rule(order), effort, solo.nodes_for(order, host.vector_width())],
        vectors=1,
    )


def _with_newton(stepper: Stepper, size: int) -> Stepper:
    from gwrm_hpc.integrators import newton, radau, switching

    nodes = radau.radau(min(_STIFF_ORDER, (stepper.modes - 1) // 2 * 2))
    return replace(
        stepper,
        frame=newton.Work,
        restart=switching.restart,
        advance=switching.advance,
        expand=switching.expand,
        constants=[*stepper.constants, nodes, newton.Blocks(2 * size, size * nodes.order)],
        vectors=1,
    )
