"""Long-time accuracy: how a method's error grows, averaged along the attractor."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, IntegrationError, unknown
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import Batch, Work, propagator
from gwrm_hpc.integrators.status import Status
from gwrm_hpc.integrators.stepping import EPSILON, TINY
from gwrm_hpc.models.model import Model, describe, parameter_vector, start_vector
from gwrm_hpc.store.capacity import check_memory
from gwrm_hpc.store.schema import Arrays, Field, Schema
from gwrm_hpc.studies.study import Block, Study

TIGHT = "gwrm:rtol=1e-14,atol=1e-14"

# Without `vary`, each of these settings that the method has is loosened by these factors.
_LOOSER = {
    "step": [10, 5, 2, 1],
    "rtol": [1000, 100, 10, 1],
    "epsilon": [1000, 100, 10],
    "tol": [1000, 100, 10],
}
_BLOCK = 16  # the widest vector

_FIT = ("case", "variable")
_FIELDS = {
    "time": Field(("time",), "time of each sample"),
    "variable": Field(("variable",), "name of each variable", "str"),
    "start": Field(("member", "variable"), "the reference's end state from the start before"),
    "case": Field(("case",), "the method, as each case sets it", "str"),
    "case_setting": Field(("case",), "the setting that the case changes", "str"),
    "case_value": Field(("case",), "the value that it gives it"),
    "log_error": Field(("case", "time", "variable"), "mean over the starts of ln |error|"),
    "slope": Field(_FIT, "A in ln E = E0 + A t"),
    "slope_error": Field(_FIT, "standard error of A, from its scatter over the starts"),
    "intercept": Field(_FIT, "E0 in ln E = E0 + A t"),
    "intercept_error": Field(_FIT, "standard error of E0"),
    "setting": Field(("setting",), "name of each varied setting", "str"),
    "scaling": Field(("setting", "variable"), "p in exp(E0) ~ setting^p; NaN from one value"),
    "scaling_error": Field(("setting", "variable"), "standard error of p"),
    "floored": Field(("case",), "share of the errors that were raised to rounding, as ln needs"),
    "failures": Field(("case",), "starts that failed, and are left out", "int64"),
    "counter": Field(("counter",), "name of each work count", "str"),
    "work": Field(("case", "counter"), "work counts, summed over the starts", "int64"),
}


class Accuracy(Study):
    """The procedure of Scheffel, Lindvall and Yik, section 4.

    `vary` maps settings of `method` to values, each of which makes one case. Every case runs from
    each of `members` starts, and is held against `reference` from the same start.
    """

    name = "accuracy"
    unit = "starts"

    def __init__(
        self,
        model: Model,
        method: Method | str = "gwrm",
        vary: Mapping[str, Sequence[float]] | None = None,
        reference: Method | str = TIGHT,
        time: float = 30,
        members: int = 100,
        samples: int = 301,
    ) -> None:
        self.model, self.first, self.parameters = (
            model,
            start_vector(model),
            parameter_vector(model),
        )
        self.time = checks.positive("time", time)
        self.items = checks.integer("members", members, 2)
        self.samples = checks.integer("samples", samples, 3)
        self.method, self.reference = parse_method(method), parse_method(reference)
        self.vary = {
            key: [checks.positive(key, value) for value in values]
            for key, values in (vary or dict(_loosened(self.method))).items()
        }
        self.cases = [
            (key, value, _changed(self.method, key, value))
            for key, values in self.vary.items()
            for value in values
        ]
        self.methods = [method for _, _, method in self.cases]
        self._check()

    def _check(self) -> None:
        if not self.vary:
            raise InputError(f"name a setting of {self.method} to vary")
        for key, values in self.vary.items():
            if not 0 < len(set(values)) == len(values):
                raise InputError(f"vary must give {key} one or more values, all different")
        if self.reference in self.methods:
            raise InputError(f"{self.reference} is both a case and the reference; tighten that")
        for method in (*self.methods, self.reference):
            method._check_span(0.0, self.time)
            method._stepper(self.model._system)
        in_a_block = _BLOCK * len(self.cases) * self.samples * len(self.first)
        check_memory(4 * 8 * in_a_block, "ask for fewer samples")

    def configuration(self) -> dict[str, Any]:
        return {
            "model": describe(self.model),
            "method": str(self.method),
            "vary": [[key, values] for key, values in self.vary.items()],
            "reference": str(self.reference),
            "time": self.time,
            "members": self.items,
            "samples": self.samples,
        }

    def schema(self) -> Schema:
        lengths = {"time": self.samples, "variable": len(self.first), "member": self.items}
        lengths |= {"case": len(self.cases), "setting": len(self.vary)}
        return Schema(lengths | {"counter": len(Work._fields)}, _FIELDS)

    def prepare(self) -> None:
        """Every rank makes the whole chain of starts, since each link needs the one before."""
        self.times = np.linspace(0.0, self.time, self.samples)
        self.starts, state = np.empty((self.items, len(self.first))), self.first[None]
        for link in range(self.items):
            self.starts[link] = state[0]
            batch = self._run(self.reference, state, self.times[:0])
            if status := Status(batch.status[0]):
                raise IntegrationError(
                    f"the reference {self.reference} stopped at t = {batch.reached[0]:.6g} "
                    f"from start {link}: {status.explanation}",
                    float(batch.reached[0]),
                )
            state = batch.final

    def block_size(self) -> int:
        return _BLOCK

    def compute(self, items: range) -> Block:
        starts = self.starts[items.start : items.stop]
        exact = self._run(self.reference, starts, self.times).states
        batches = [self._run(method, starts, self.times) for method in self.methods]
        errors = np.stack([abs(batch.states - exact) for batch in batches], axis=1)
        rounding = EPSILON * abs(exact[:, None]) + TINY
        logs = np.log(np.maximum(errors, rounding))
        failed = np.stack([batch.status != 0 for batch in batches], axis=1)
        logs[failed] = np.nan

        # A fit is linear in its data, so the mean of the starts' fits is the fit of their mean.
        slope, intercept = _line(self.times[1:], logs[:, :, 1:], axis=2)
        settings = np.array([key for key, _, _ in self.cases])
        scalings = [
            _line(np.log(values), intercept[:, settings == key], axis=1)[0]
            for key, values in self.vary.items()
        ]
        measured = {"log_error": logs, "slope": slope, "intercept": intercept}
        measured["scaling"] = np.stack(scalings, axis=1)
        summary = {name: _sums(values) for name, values in measured.items()}
        summary["work"] = np.array([batch.counts.sum(axis=0) for batch in batches])
        summary["floored"] = (errors < rounding)[:, :, 1:].mean(axis=(2, 3)).sum(axis=0)
        return Block(summary=summary | {"failures": failed.sum(axis=0)})

    def combine(self, earlier: Arrays, later: Arrays) -> Arrays:
        return {name: earlier[name] + later[name] for name in earlier}

    def finish(self, summary: Arrays) -> Arrays:
        fields: dict[str, Any] = {
            "time": self.times,
            "variable": self.model.variables,
            "start": self.starts,
            "case": [str(method) for method in self.methods],
            "case_setting": [key for key, _, _ in self.cases],
            "case_value": [value for _, value, _ in self.cases],
            "setting": list(self.vary),
            "counter": Work._fields,
            "log_error": _mean_and_error(summary["log_error"])[0],
        }
        fields["floored"] = summary["floored"] / self.items
        fields["log_error"][:, 0] = np.nan  # every case starts without error
        for name in ("slope", "intercept", "scaling"):
            fields[name], fields[f"{name}_error"] = _mean_and_error(summary[name])
        fields |= {"work": summary["work"], "failures": summary["failures"]}
        return {name: np.asarray(values) for name, values in fields.items()}

    def _run(self, method: Method, starts: Array, times: Array) -> Batch:
        carrier = propagator(self.model._system, method)
        return carrier.run(starts, self.parameters, (0.0, self.time), times)


def _loosened(method: Method) -> Iterator[tuple[str, list[float]]]:
    for key, factors in _LOOSER.items():
        if own := getattr(method, key, None):
            yield key, [float(f"{own * factor:.12g}") for factor in factors]


def _changed(method: Method, key: str, value: float) -> Method:
    """A change of `rtol` takes `atol` along, which would otherwise hide it."""
    settings = dataclasses.asdict(method)
    if key not in settings:
        raise unknown(f"{method.name} setting", key, settings)
    changes: dict[str, Any] = {key: value}
    if key == "rtol" and settings["rtol"]:
        atol = [float(f"{x * value / settings['rtol']:.12g}") for x in np.ravel(settings["atol"])]
        changes["atol"] = tuple(atol) if np.ndim(settings["atol"]) else atol[0]
    return dataclasses.replace(method, **changes)


@np.errstate(invalid="ignore")
def _line(x: Array, y: Array, axis: int) -> tuple[Array, Array]:
    """The least-squares slope and intercept of `y` along an axis."""
    y, centred = np.moveaxis(y, axis, -1), x - x.mean()
    slope = (y * centred).sum(axis=-1) / (centred * centred).sum()
    return slope, y.mean(axis=-1) - slope * x.mean()


def _sums(values: Array) -> Array:
    """Over the first axis and without NaN: the count, the sum and the sum of squares."""
    known = ~np.isnan(values)
    return np.stack([known.sum(axis=0), np.nansum(values, axis=0), np.nansum(values**2, axis=0)])


@np.errstate(invalid="ignore", divide="ignore")
def _mean_and_error(sums: Array) -> tuple[Array, Array]:
    count, mean = sums[0], sums[1] / sums[0]
    return mean, np.sqrt(np.maximum(sums[2] / count - mean * mean, 0.0) / (count - 1))
