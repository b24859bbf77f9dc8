"""The ensemble of all scenarios at once: its statistics from a series over the box of starts."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from gwrm_hpc.chebyshev.basis import coefficients_to_values
from gwrm_hpc.chebyshev.multivariate import at_points, uniform_moments
from gwrm_hpc.errors import InputError, IntegrationError
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.store.schema import Arrays, Field, Schema
from gwrm_hpc.studies import predictability
from gwrm_hpc.studies.expand import SMALLEST_RTOL, Expansion, adaptive
from gwrm_hpc.studies.expand_scenarios import MOST_RANGES
from gwrm_hpc.studies.study import Block, Study

if TYPE_CHECKING:
    from gwrm_hpc.studies.ensemble import Ensemble

_OF_PERTURBATION = 1e-3  # the loosest tolerance, or the series would not see the box at all

_CURVE = ("time", "variable")
_CURVES = {
    "base": Field(_CURVE, "the unperturbed run"),
    "error_growth": Field(_CURVE, "mean over all scenarios of (scenario - base)^2"),
    "mean": Field(_CURVE, "mean of all scenarios"),
    "spread": Field(_CURVE, "standard deviation of all scenarios"),
    "series_error": Field(_CURVE, "estimated largest error of any scenario"),
}
_FIELDS = {
    "time": Field(("time",), "time of each sample"),
    "variable": Field(("variable",), "name of each variable", "str"),
    **_CURVES,
    "series_horizon": Field((), "the last time that the series resolves; later samples are NaN"),
    "series_reason": Field((), "why the series ends there", "str"),
    "doubling_time": Field((), "time in which the rms distance doubles, up to series_horizon"),
    "horizon": Field((), "when the rms distance reaches horizon_error; NaN if it does not"),
    "horizon_error": Field((), "as given, or half the climate's standard deviation"),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("counter",), "work counts, summed over the nodes of the series", "int64"),
}


class Surrogate(Study):
    """Stands in for `ensemble`. It is a single item, so one rank computes it."""

    name, items, unit = "ensemble", 1, "series"

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, self.scenarios = ensemble, ensemble.scenarios
        self.method, self.variables = adaptive(ensemble.method), ensemble.model.variables
        scenarios = self.scenarios
        for refused, what in (
            (len(self.variables) > MOST_RANGES, f"a model of {len(self.variables)} variables"),
            (scenarios.given is not None, "given starts"),
            (scenarios.kind.name != "uniform", f"{scenarios.kind.name} perturbations"),
            (scenarios.spreads, "a parameter spread"),
            (scenarios.truth is not None, "a truth"),
        ):
            if refused:
                raise InputError(
                    f"a surrogate covers uniform perturbations of up to {MOST_RANGES} start "
                    f"values, and cannot take {what}"
                )

    def configuration(self) -> dict[str, Any]:
        unused = dict.fromkeys(("members", "seed", "keep"))
        return self.ensemble.configuration() | unused | {"surrogate": True}

    def schema(self) -> Schema:
        lengths = {"time": self.ensemble.samples, "variable": len(self.variables)}
        return Schema(lengths | {"counter": len(Work._fields)}, _FIELDS)

    def prepare(self) -> None:
        self.scenarios.prepare(self.method)
        base, size = self.scenarios.base, self.scenarios.size
        loosest, magnitude = _OF_PERTURBATION * size, max(np.abs(base).max(), size)
        if not size or loosest < SMALLEST_RTOL * magnitude:
            raise InputError(
                f"a perturbation of {size:g} is too small for a surrogate; it must be above "
                f"{SMALLEST_RTOL / _OF_PERTURBATION:g} of the largest start value"
            )
        self.expansion = Expansion(
            self.ensemble.model.with_values(start=base),
            (0.0, self.ensemble.time),
            {name: (x, x + size) for name, x in zip(self.variables, base, strict=True)},
            self.method,
            breakpoints=(),
            rtol=max(min(self.method.rtol, loosest / magnitude), SMALLEST_RTOL),
            atol=np.minimum(self.method.atol, loosest).tolist(),
            max_order=None,
        )
        self.times = np.linspace(0.0, self.ensemble.time, self.ensemble.samples)

    def block_size(self) -> int:
        return 1

    def compute(self, items: range) -> Block:
        """Each piece is dropped once it has been read, so memory does not grow with time."""
        expansion, size = self.expansion, len(self.variables)
        curves = np.full((4, len(self.times), size), np.nan)
        base, mean, variance, error = curves
        for span, series, estimate, _ in expansion.march:
            inside = (span.low <= self.times) & (self.times <= span.high)
            tau = span.unit(self.times[inside])
            lowest_corner = at_points(series, -np.ones((1, size)))[0]
            base[inside] = coefficients_to_values(tau, series.shape[1] - 1) @ lowest_corner.T
            mean[inside], variance[inside] = uniform_moments(series, tau)
            error[inside] = estimate
        if expansion.horizon == 0:
            raise IntegrationError(expansion.verdict(), 0.0)
        summary = {"curves": curves, "work": expansion.scenarios.work, "end": expansion.horizon}
        summary["reason"] = list(expansion.march.ending.reason.encode())  # checkpoints hold numbers
        return Block(summary={name: np.asarray(value) for name, value in summary.items()})

    @np.errstate(over="ignore", invalid="ignore")
    def finish(self, summary: Arrays) -> Arrays:
        base, mean, variance, error = summary["curves"]
        end, reason = float(summary["end"]), bytes(summary["reason"].tolist()).decode()
        if end < self.ensemble.time:
            message = f"the statistics are NaN after t = {end:.6g}, where the series ends: {reason}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        growth = (mean - base) ** 2 + variance
        measures = predictability.measures(
            self.times, growth, mean, variance, self.ensemble.horizon_error
        )
        fields: dict[str, Any] = {name: measures[name] for name in ("horizon", "horizon_error")}
        known = self.times <= end
        fields["doubling_time"] = predictability.doubling_time(
            self.times[known], growth[known].sum(axis=1)
        )
        fields |= {"time": self.times, "variable": self.variables, "base": base, "mean": mean}
        fields |= {"error_growth": growth, "spread": np.sqrt(variance), "series_error": error}
        fields |= {"series_horizon": end, "series_reason": reason}
        fields |= {"counter": Work._fields, "work": summary["work"]}
        return fields
