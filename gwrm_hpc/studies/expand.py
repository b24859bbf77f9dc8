"""All the solutions over a box of parameters and start values, as one Chebyshev series."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.chebyshev.multivariate import chopped
from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.integrators.adaptive import AdaptiveMethod
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.models.loading import load_model
from gwrm_hpc.models.model import Model, Start, describe
from gwrm_hpc.parallel.threads import one_thread
from gwrm_hpc.studies.expand_march import DEFAULT_MAX_ORDER, SPARE, March
from gwrm_hpc.studies.expand_scenarios import Scenarios, checked_ranges
from gwrm_hpc.studies.family import Family

SMALLEST_RTOL = 1e-12
_ORDERS = 4, 1024


def expand(
    model: Model | str,
    span: tuple[float, float],
    over: Mapping[str, tuple[float, float]],
    start: Start = None,
    parameters: Mapping[str, float] | None = None,
    method: Method | str = "gwrm",
    breakpoints: ArrayLike = (),
    *,
    rtol: float = 1e-10,
    atol: float | Sequence[float] = 1e-10,
    max_order: int | None = None,
) -> Family:
    """The solution as a series in time and in up to three parameters or start values.

    `over` gives their ranges by name. Everywhere in them, a variable's error is kept under `atol
    + rtol * size`, where size is its largest magnitude over the ranges and the time interval.
    `method` integrates the scenarios at the nodes, with its tolerances tightened as needed.

    Where chaos defeats `max_order`, the series ends at a `horizon`, with a warning. A scenario
    that fails, or a dependence that is not smooth, raises IntegrationError with the series so far.
    Reference: Scheffel, Lindvall and Yik, section 2.
    """
    began = time.monotonic()
    model = load_model(model)
    if model.start is None and (start is None or isinstance(start, Mapping)):
        lows = {name: low for name, (low, _) in checked_ranges(model, over).items()}
        start = {name: lows[name] for name in model.variables if name in lows} | dict(start or {})
    model = model.with_values(parameters, start)
    expansion = Expansion(model, span, over, method, breakpoints, rtol, atol, max_order)
    with one_thread():
        family = expansion.family(began)
    ending = expansion.march.ending
    if ending.is_fault or family is None:
        raise IntegrationError(expansion.verdict(), expansion.horizon, family)
    if family.horizon != expansion.last:
        warnings.warn(expansion.verdict(), RuntimeWarning, stacklevel=2)
    return family


class Expansion:
    """The checked arguments of `expand`. Nothing is computed until `march` is iterated."""

    def __init__(
        self,
        model: Model,
        span: ArrayLike,
        over: Mapping[str, tuple[float, float]],
        method: Method | str,
        breakpoints: ArrayLike,
        rtol: float,
        atol: float | Sequence[float],
        max_order: int | None,
    ) -> None:
        self.model, self.ranges = model, checked_ranges(model, over)
        self.method = adaptive(method)
        ends = checks.finite_array("span", span)
        if ends.shape != (2,):
            raise InputError(f"span must be a first and a last time, such as (0, 5), not {span!r}")
        self.first, self.last = ends.tolist()
        self.method._check_span(self.first, self.last)
        self.breakpoints = checks.finite_array("breakpoints", breakpoints).ravel()
        self.rtol, self.atol = checks.positive("rtol", rtol), checks.finite_array("atol", atol)
        if not SMALLEST_RTOL <= self.rtol < 1:
            raise InputError(f"rtol must be from {SMALLEST_RTOL:g} to under 1, not {self.rtol:g}")
        size = len(model.variables)
        for name, values in (("atol", self.atol), ("the method's atol", self.method.atol)):
            if np.shape(values) not in ((), (size,)):
                raise InputError(f"{name} has {np.size(values)} values for {size} variables")
        checks.positive("atol", self.atol.min(initial=1.0))
        default = DEFAULT_MAX_ORDER[len(self.ranges)]
        self.max_order = (
            default if max_order is None else checks.integer("max_order", max_order, *_ORDERS)
        )

        self.scenarios = Scenarios(model, self.ranges, (self.first, self.last), self.breakpoints)
        self.march = March(self.scenarios, self.method, self.rtol, self.atol, self.max_order)

    @property
    def horizon(self) -> float:
        return self.scenarios.callers_time(self.march.ending.time)

    def verdict(self) -> str:
        return (
            f"the series ends at t = {self.horizon:.6g}, short of {self.last:g}: "
            f"{self.march.ending.reason}"
        )

    def configuration(self) -> dict[str, Any]:
        return {
            "model": describe(self.model),
            "span": [self.first, self.last],
            "over": [f"{name}={low!r}:{high!r}" for name, (low, high) in self.ranges.items()],
            "method": str(self.method),
            "breakpoints": self.breakpoints.tolist(),
            "rtol": self.rtol,
            "atol": self.atol.tolist(),
            "max_order": self.max_order,
        }

    def family(self, began: float) -> Family | None:
        """None if not even a first interval could be resolved."""
        edges, series, errors = [self.first], [], []
        for piece in self.march:
            kept, change = chopped(piece.series, SPARE * piece.tolerance)
            edges.append(self.scenarios.callers_time(piece.span.high))
            series.append(kept)
            errors.append(piece.error + change)
            self.march.kept_bytes += kept.nbytes
        if not series:
            return None
        return Family(
            np.array(edges),
            series,
            np.array(errors),
            self.model.variables,
            self.ranges,
            self.march.ending.reason,
            self.scenarios.work,
            self.configuration(),
            {"elapsed": time.monotonic() - began},
        )


def adaptive(method: Method | str) -> AdaptiveMethod:
    chosen = parse_method(method)
    if not isinstance(chosen, AdaptiveMethod):
        raise InputError(
            f"a series needs a method with rtol and atol, such as gwrm or dop853, not {chosen.name}"
        )
    return chosen
