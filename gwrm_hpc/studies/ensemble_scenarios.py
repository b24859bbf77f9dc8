"""Where an ensemble's runs begin, and with which parameters: the base, the members, the truth."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwrm_hpc import checks
from gwrm_hpc.checks import Array
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.propagator import propagator
from gwrm_hpc.models.declarations import by_name
from gwrm_hpc.models.model import Model, Start, describe, parameter_vector, start_vector
from gwrm_hpc.studies.breeding import bred_vectors, require_success
from gwrm_hpc.studies.perturbations import gaussian_draws, parse_kind, uniform_draws
from gwrm_hpc.studies.study import digest

_BREEDING_TIME = 10.0
_PARAMETERS, _TRUTH, _BREEDING = range(3)  # streams of random numbers, besides the starts'


class Scenarios:
    """The constructor checks and `prepare` computes. A member depends on its index alone."""

    def __init__(
        self,
        model: Model,
        perturbation: float = 0.01,
        seed: int = 0,
        starts: ArrayLike | None = None,
        perturb: str = "uniform",
        parameter_spread: Mapping[str, float] | None = None,
        transient: float | None = None,
        truth: str | Start = None,
        truth_parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.size = checks.non_negative("perturbation", perturbation)
        self.seed = checks.integer("seed", seed, 0)
        self.kind = parse_kind(perturb, len(model.variables))
        self.given = None if starts is None else checked_starts(model, starts)
        if model.start is None and self.given is not None:
            model = model.with_values(start=self.given.mean(axis=0))
        self.model, self.base = model, start_vector(model)
        self.parameters = parameter_vector(model)
        self.spreads = _checked_spreads(model, parameter_spread)
        if transient is None:
            transient = _BREEDING_TIME if self.kind.cycles else 0.0
        self.transient = checks.non_negative("transient", transient)
        self.truth = _checked_truth(model, truth)
        self.truth_parameters = _checked_parameters(model, "truth_parameters", truth_parameters)
        self._check_together()

    def _check_together(self) -> None:
        if self.given is not None and self.kind.name != "uniform":
            raise InputError(f"starts replace the drawn ones, so they cannot be {self.kind.name}")
        if self.given is not None and self.truth == "drawn":
            raise InputError("a truth cannot be drawn like given starts; give its start, or 'base'")
        if self.truth_parameters and self.truth is None:
            raise InputError("truth_parameters need a truth: 'drawn', 'base' or its start")
        if self.kind.cycles and not (self.transient and self.size):
            raise InputError("bred vectors need a perturbation and a transient above 0")

    def configuration(self) -> dict[str, Any]:
        return {
            "model": describe(self.model),
            "perturbation": self.size,
            "perturb": str(self.kind),
            "seed": self.seed,
            "starts": None if self.given is None else digest(self.given),
            "parameter_spread": self.spreads or None,
            "transient": self.transient,
            "truth": self.truth,
            "truth_parameters": self.truth_parameters or None,
        }

    def prepare(self, method: Method) -> None:
        """Carry the base through the transient to t = 0, and find the directions there."""
        kind = self.kind
        if self.transient:
            carrier = propagator(self.model._system, method)
            times = np.linspace(-self.transient, 0.0, kind.cycles + 1)
            start = start_vector(self.model)[None]
            batch = carrier.run(start, self.parameters, (-self.transient, 0.0), times)
            require_success(batch, "the transient")
            self.base = batch.final[0]
        if kind.name == "bred":
            seeds = gaussian_draws(self.seed, range(kind.vectors), len(self.base), (_BREEDING,))
            self.directions, self.growth_rates = bred_vectors(
                carrier, self.parameters, times, batch.states[0], seeds, self.size
            )
        elif kind.name == "singular":
            from gwrm_hpc.integrators.tangent_vectors import singular_vectors

            logs, vectors = singular_vectors(
                self.model._system, method, self.base, self.parameters, (0.0, kind.time)
            )
            self.directions = vectors[: kind.vectors]
            self.growth_rates = logs[: kind.vectors] / kind.time
            if not np.isfinite(self.directions).all():
                raise InputError(f"in {kind} some vectors shrink to nothing; ask for fewer")

    def members(self, items: range) -> tuple[Array, Array]:
        """Their starts, and their parameters: one row for all, unless some are perturbed."""
        if self.given is not None:
            return self.given[items.start : items.stop].copy(), self._drawn_parameters(items)
        return self._drawn_starts(items), self._drawn_parameters(items)

    def true_run(self) -> tuple[Array, Array]:
        """The truth's start and parameters. A drawn one is like one more member."""
        start, parameters = self.base, self.parameters
        if self.truth == "drawn":
            start = self._drawn_starts(range(1), _TRUTH)[0]
            parameters = self._drawn_parameters(range(1), _TRUTH).reshape(-1)
        elif isinstance(self.truth, dict):
            start = start_vector(self.model.with_values(start=start), self.truth)
        values = dict(zip(self.model.parameters, parameters, strict=True)) | self.truth_parameters
        return start, parameter_vector(self.model, values)

    def _drawn_starts(self, items: range, *stream: int) -> Array:
        draw = uniform_draws if self.kind.name == "uniform" else gaussian_draws
        draws = draw(self.seed, items, self.kind.vectors or len(self.base), stream)
        if self.kind.vectors:  # no matrix product: BLAS rounds a row by its place in the block
            weights = draws.T[:, :, None] / math.sqrt(self.kind.vectors)
            draws = sum(map(np.multiply, weights, self.directions))
        return self.base + self.size * draws

    def _drawn_parameters(self, items: range, *stream: int) -> Array:
        if not self.spreads:
            return self.parameters
        rows = np.tile(self.parameters, (len(items), 1))
        for column, name in enumerate(self.model.parameters):
            if name in self.spreads:  # a stream each, so that adding one leaves the others alone
                draws = gaussian_draws(self.seed, items, 1, (*stream, _PARAMETERS, column))
                rows[:, column] += self.spreads[name] * draws[:, 0]
        return rows


def checked_starts(model: Model, starts: ArrayLike) -> Array:
    array, size = checks.finite_array("starts", starts), len(model.variables)
    if array.ndim != 2 or array.shape[1] != size or len(array) == 0:
        raise InputError(f"starts must have the shape (members, {size}), not {array.shape}")
    return array


def _checked_parameters(
    model: Model, what: str, values: Mapping[str, float] | None
) -> dict[str, float]:
    given = by_name(what, values)
    for name in given:
        if name not in model.parameters:
            raise InputError(f"{what}: {unknown('parameter', name, model.parameters)}")
    names = (name for name in model.parameters if name in given)
    return {name: checks.finite(f"{what} of {name}", given[name]) for name in names}


def _checked_spreads(model: Model, spreads: Mapping[str, float] | None) -> dict[str, float]:
    given = _checked_parameters(model, "parameter_spread", spreads)
    return {name: checks.non_negative(f"parameter_spread of {name}", given[name]) for name in given}


def _checked_truth(model: Model, truth: str | Start) -> str | dict[str, float] | None:
    """A word, or start values by name; those left out are the base's at t = 0."""
    if truth is None or isinstance(truth, str):
        return truth if truth is None else checks.choice("truth", truth, ("drawn", "base"))
    try:
        values = zip(model.variables, start_vector(model, truth).tolist(), strict=True)
    except InputError as error:
        raise InputError(f"truth: {error}") from None
    return {name: x for name, x in values if not isinstance(truth, Mapping) or name in truth}
