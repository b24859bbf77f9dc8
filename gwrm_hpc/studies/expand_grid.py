"""One interval of an expansion: the scenarios at the nodes, their series, and its errors.

The parameters do not couple the scenarios. So the weighted residuals in the parameters, taken
by quadrature, vanish exactly when the series passes through the solution at every node, and
the equations for all coefficients fall apart into one integration for each node.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwrm_hpc.chebyshev.basis import coefficients_to_values, values_to_coefficients
from gwrm_hpc.chebyshev.multivariate import along, at_points, largest, transformed
from gwrm_hpc.checks import Array
from gwrm_hpc.integrators.adaptive import AdaptiveMethod
from gwrm_hpc.studies.expand_scenarios import Ends, Range, Scenarios, finer

TIME_DEGREE = 24
_PROBES = 16
_MOST_STEPS = 20_000  # in one interval, where tens are usual: this bounds the cost of chatter
_COPIES = 4  # of an interval's samples that exist at once


def working_bytes(variables: int, degrees: Sequence[int]) -> int:
    return 8 * _COPIES * variables * (TIME_DEGREE + 1) * math.prod(n + 1 for n in degrees)


@dataclass
class Trial:
    """A candidate for an interval. Every error is absolute, and has one value for each variable."""

    span: Range
    series: Array  # (variables, time modes, modes of each parameter)
    size: Array  # the largest magnitude at any node
    tails: Array  # (1 + parameters, variables): the top modes in time, then in each parameter
    roughest: Array  # (parameters, parameters): the point of each parameter's largest tail
    drift: Array  # the error of the integration, from the start of the span
    missed_between_times: Array
    missed: Array  # by the series, at the probes
    ends: tuple[Array, Array]  # the states to go on from


class Grid:
    """The scenarios at the nodes and at the probes, all at one time.

    Probes run twice: beside the nodes, and at a finer tolerance. The difference is the error of
    the integration, and the finer runs are what the series is held against.
    """

    def __init__(
        self,
        scenarios: Scenarios,
        degrees: Sequence[int],
        method: AdaptiveMethod,
        time: float,
        tail_share: float,
    ) -> None:
        self.scenarios, self.degrees, self.method = scenarios, tuple(degrees), method
        self.time, self._tail_share = time, tail_share
        self.brief = replace(method, max_steps=min(method.max_steps, _MOST_STEPS))
        self._nodes = [r.nodes(n) for r, n in zip(scenarios.ranges, degrees, strict=True)]
        self._matrices = list(map(to_coefficients, scenarios.ranges, self._nodes))
        self._probes = scenarios.probes(_PROBES)
        nodes = np.stack(np.meshgrid(*self._nodes, indexing="ij"), axis=-1)
        self.points = np.vstack([self._probes, nodes.reshape(-1, len(degrees))])
        # From the start, since interpolated states would bring an error for the model to amplify.
        self._states = scenarios.reach(method, self.points, time).states
        self._finer_states = scenarios.reach(finer(method), self._probes, time).states

    def attempt(self, end: float) -> Trial | None:
        """The series from the grid's time to `end`, or None if a scenario does not get there."""
        span, probes = Range(self.time, end), len(self._probes)
        dense_times = span.nodes(2 * TIME_DEGREE)
        times = dense_times[::2]
        exact = self.scenarios.run(finer(self.brief), self._probes, self._finer_states, dense_times)
        if exact.status.any():
            return None
        batch = self.scenarios.run(self.brief, self.points, self._states, times)
        if batch.status.any():
            return None

        shape = (self.scenarios.system.size, len(times), *map(len, self._nodes))
        values = np.ascontiguousarray(batch.states[probes:].T).reshape(shape)
        matrices = [to_coefficients(span, times), *self._matrices]
        series, size = transformed(matrices, values), largest(values)
        tails = [_tail(axis, m, values, self._tail_share) for axis, m in enumerate(matrices, 1)]

        truth = exact.states.T  # (variables, times, probes)
        to_dense = coefficients_to_values(span.unit(dense_times), TIME_DEGREE)
        predicted = at_points(series, self.scenarios.unit(self._probes)).transpose(1, 2, 0)
        return Trial(
            span,
            series,
            size,
            tails=np.array([largest(sizes) for sizes in tails]),
            roughest=np.array([self._point_of_largest(sizes) for sizes in tails[1:]]),
            drift=largest(batch.states[:probes].T - truth[:, ::2]),
            missed_between_times=largest(to_dense @ matrices[0] @ truth[:, ::2] - truth),
            missed=largest(to_dense @ predicted - truth),
            ends=(batch.final, exact.final),
        )

    def accept(self, trial: Trial) -> None:
        self.time, (self._states, self._finer_states) = trial.span.high, trial.ends

    def look_ahead(self, end: float) -> Ends:
        """How the scenarios fare up to `end`, within one interval's budget of steps."""
        return self.scenarios.reach(finer(self.brief), self.points, end, self.time, self._states)

    def _point_of_largest(self, sizes: Array) -> list[float]:
        place = np.unravel_index(sizes.argmax(), sizes.shape)[2:]
        return [nodes[k] for nodes, k in zip(self._nodes, place, strict=True)]


def to_coefficients(extent: Range, nodes: Array) -> Array:
    """For the nodes as they were rounded, which matters in a narrow range far from zero."""
    return values_to_coefficients(extent.unit(nodes))


def _tail(axis: int, matrix: Array, values: Array, share: float) -> Array:
    """The summed size of the top `share` of the modes along one axis, at each node of the others.

    At least two modes count, since every other one vanishes for a symmetric function.
    """
    top = max(2, round(share * len(matrix)))
    return np.abs(along(axis, matrix[-top:], values)).sum(axis=axis, keepdims=True)
