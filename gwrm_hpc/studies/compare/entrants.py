"""From what a user types after `--method` to contestants, each with its ladder of settings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.integrators.adaptive import AdaptiveMethod
from gwrm_hpc.integrators.catalogue import METHODS, parse_method
from gwrm_hpc.integrators.fixed import FixedStepMethod
from gwrm_hpc.integrators.gwrm_sir import GwrmSir
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.models.spec import split_spec
from gwrm_hpc.studies.compare import heyoka_rival, scipy_rival
from gwrm_hpc.studies.compare.contestant import Contestant, Solver
from gwrm_hpc.studies.compare.heyoka_equations import equations_of
from gwrm_hpc.studies.compare.problem import OwnSolver, Problem

SCIPY = {f"scipy-{name.lower()}": name for name in scipy_rival.EXPLICIT + scipy_rival.IMPLICIT}

TOLERANCES = [float(f"{10 ** (-k / 2):.0e}") for k in range(4, 31)]
_STEPS_IN_A_DECADE = 5
_MOST_STEPS = 1e9


@dataclass(frozen=True)
class Entrant:
    """A method whose `swept` keys all take each of `values`, unless the user has fixed them."""

    name: str
    fixed: Mapping[str, str]
    swept: tuple[str, ...]
    values: Sequence[float]
    solver: Callable[[Problem, str], Solver]
    max_step: float = math.inf
    atol: float = math.inf  # the least that was asked for

    def contestant(self, problem: Problem) -> Contestant:
        free = [key for key in self.swept if key not in self.fixed]
        rungs = [dict.fromkeys(free, f"{value:g}") for value in self.values]
        # The first key is the accuracy proper: with that fixed there is one run, as typed.
        settings = rungs if self.swept[0] in free else [{}]
        spelled = [_spelled(self.name, {**setting, **self.fixed}) for setting in settings]
        return Contestant(str(self), spelled, partial(self.solver, problem))

    def __str__(self) -> str:
        return _spelled(self.name, self.fixed)


def entrants(methods: Sequence[Method | str], problem: Problem) -> list[Entrant]:
    """Refuses any that cannot run this problem, before anything is compiled."""
    found = {str(entrant): entrant for method in methods for entrant in _read(method, problem)}
    return list(found.values())


def suitable_methods(problem: Problem) -> list[str]:
    """The catalogue, less the methods for which the model is too large."""
    names = []
    for name in METHODS:
        with suppress(InputError):
            parse_method(name)._stepper(problem.model._system)
            names.append(name)
    return names


def _read(method: Method | str, problem: Problem) -> Iterator[Entrant]:
    name, fixed = split_spec(method if isinstance(method, str) else str(parse_method(method)))
    name = name.lower()
    if name in METHODS:
        yield _own(name, fixed, problem)
    elif name in SCIPY:
        yield _scipy(name, fixed)
    elif name == "heyoka":
        yield from _heyoka(fixed, problem)
    else:
        raise unknown("method", name, [*METHODS, *SCIPY, "heyoka"])


def _own(name: str, fixed: Mapping[str, str], problem: Problem) -> Entrant:
    method = parse_method(_spelled(name, fixed))
    method._stepper(problem.model._system)
    if fixed:
        method._check_span(0.0, problem.time)
    if isinstance(method, FixedStepMethod):
        return Entrant(name, fixed, ("step",), _steps(problem.time), _own_solver)
    if isinstance(method, GwrmSir):
        return Entrant(name, fixed, ("epsilon", "tol"), TOLERANCES, _own_solver, method.max_step)
    assert isinstance(method, AdaptiveMethod)
    atol = float(np.min(method.atol))
    return Entrant(name, fixed, ("rtol", "atol"), TOLERANCES, _own_solver, method.max_step, atol)


def _own_solver(problem: Problem, setting: str) -> Solver:
    return OwnSolver(problem, parse_method(setting))


def _steps(span: float) -> list[float]:
    """Round numbers, from about a tenth of the span downward."""
    first, last = (round(_STEPS_IN_A_DECADE * math.log10(span / n)) for n in (10, _MOST_STEPS))
    return [float(f"{10 ** (k / _STEPS_IN_A_DECADE):.2g}") for k in range(first, last, -1)]


def _scipy(name: str, fixed: Mapping[str, str]) -> Entrant:
    def solver(problem: Problem, setting: str) -> Solver:
        options = {"rtol": 1e-9, "atol": 1e-9} | _numbers(setting, keys)
        return scipy_rival.ScipySolver(problem, SCIPY[name], **options)

    keys = "rtol", "atol", "max_step"
    given = _numbers(_spelled(name, fixed), keys)
    if given.pop("rtol", 1.0) < scipy_rival.SMALLEST_RTOL:
        raise InputError(f"{name} needs an rtol of at least {scipy_rival.SMALLEST_RTOL:.2g}")
    values = [value for value in TOLERANCES if value >= scipy_rival.SMALLEST_RTOL]
    return Entrant(name, fixed, ("rtol", "atol"), values, solver, **given)


def _heyoka(fixed: Mapping[str, str], problem: Problem) -> Iterator[Entrant]:
    def solver(problem: Problem, setting: str) -> Solver:
        options = _numbers(setting, keys)
        batch = int(options.pop("batch"))
        return heyoka_rival.HeyokaSolver(problem, batch=batch, **options)

    keys = "tol", "batch", "max_step"
    given = _numbers(_spelled("heyoka", fixed), keys)
    equations_of(problem.model, heyoka_rival.import_heyoka())
    batches = heyoka_rival.batch_sizes(len(problem.starts))
    if "batch" in given:
        batches = [checks.integer("batch", given["batch"], 1, 64)]
    values = [heyoka_rival.tolerance_for(order) for order in heyoka_rival.ORDERS]
    for batch in batches:
        settings = {**fixed, "batch": str(batch)}
        yield Entrant("heyoka", settings, ("tol",), values, solver, given.get("max_step", math.inf))


def _numbers(setting: str, keys: Sequence[str]) -> dict[str, Any]:
    """A rival's settings, all of which are positive numbers."""
    name, texts = split_spec(setting)
    numbers = {}
    for key, text in texts.items():
        if key not in keys:
            raise unknown(f"{name} setting", key, keys)
        try:
            number = float(text)
        except ValueError:
            raise InputError(f"{key} must be a real number, not {text!r}") from None
        numbers[key] = checks.positive(key, number)
    return numbers


def _spelled(name: str, settings: Mapping[str, str]) -> str:
    listed = ",".join(f"{key}={value}" for key, value in settings.items())
    return f"{name}:{listed}" if listed else name
