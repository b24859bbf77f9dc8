"""A model with a space dimension, as a series in time, space and at most one parameter."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from gwrm_hpc import checks
from gwrm_hpc.errors import InputError, IntegrationError, unknown
from gwrm_hpc.integrators.method import Method
from gwrm_hpc.integrators.pde.march import March, Piece
from gwrm_hpc.integrators.pde.method import PdeGwrm, parse_pde_method
from gwrm_hpc.integrators.pde.problem import Problem, Range
from gwrm_hpc.integrators.propagator import Work
from gwrm_hpc.models.declarations import by_name
from gwrm_hpc.models.pde.loading import PdeSpec, load_pde_model
from gwrm_hpc.models.pde.model import Formulas, PdeModel, describe, start_profiles
from gwrm_hpc.parallel.threads import one_thread
from gwrm_hpc.store.capacity import SURELY_FITS, free_memory, in_units
from gwrm_hpc.studies.pde_solution import PdeSolution

Over = Mapping[str, tuple[float, float]] | None


def pde(
    model: PdeSpec,
    span: tuple[float, float],
    start: Formulas | None = None,
    parameters: Mapping[str, float] | None = None,
    over: Over = None,
    method: Method | str = "gwrm",
) -> PdeSolution:
    """Solve forward from `span[0]` to `span[1]`.

    `start` replaces some of the model's starts, as text in x. `over` makes one parameter
    spectral, as in {"nu": (0.05, 0.1)}. A problem that is ill posed or too large raises InputError.
    If the solution stops being resolved, IntegrationError carries it up to that time.
    """
    model = load_pde_model(model).with_values(parameters, start)
    problem, method = problem_of(model, span, over), _checked_method(method, model)
    method._check_span(*problem.span)
    configuration = {
        "model": describe(model),
        "span": list(problem.span),
        "over": problem.over and {problem.over.name: list(problem.over.ends)},
        "method": str(method),
    }

    began, cause = time.perf_counter(), None
    pieces: list[Piece] = []
    shape = np.zeros(4, dtype=int)  # that all the pieces are padded to
    with one_thread(), np.errstate(all="ignore"):
        march = March(problem, method, _reserve)
        try:
            for piece in march.pieces():
                shape = np.maximum(shape, piece.series.shape)
                _reserve(16 * (len(pieces) + 1) * int(shape.prod()), "the solution's intervals")
                pieces.append(piece)
        except (InputError, IntegrationError) as error:
            cause = str(error)

    solution = None
    if pieces:
        work = Work(*(march.work[counter] for counter in Work._fields))
        solution = _joined(pieces, problem, work, configuration, time.perf_counter() - began)
    if cause or solution is None:
        reached = pieces[-1].end if pieces else problem.span[0]
        raise IntegrationError(f"gwrm stopped at t = {reached:.10g}: {cause}", reached, solution)
    return solution


def problem_of(model: PdeModel, span: Any, over: Over = None) -> Problem:
    times = _rising("span", span, "(0, 1); diffusion cannot be run backward")
    ranges = by_name("over", over)
    if len(ranges) > 1:
        raise InputError(f"one parameter can be spectral, not {len(ranges)}")
    spectral = None
    for name, ends in ranges.items():
        if name not in model.parameters:
            raise unknown("parameter", name, model.parameters)
        place = list(model.parameters).index(name)
        spectral = Range(name, place, _rising(f"the range of {name}", ends, "(0.05, 0.1)"))
    values = tuple(model.parameters.values())
    return Problem(model._system, tuple(start_profiles(model)), values, times, spectral)


def _rising(name: str, given: Any, example: str) -> tuple[float, float]:
    ends = checks.finite_array(name, given)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(f"{name} must be two rising numbers, not {given!r}, such as {example}")
    first, last = ends.tolist()
    checks.finite(f"the length of {name}", last - first)
    return first, last


def _checked_method(given: Method | str, model: PdeModel) -> PdeGwrm:
    method = parse_pde_method(given)
    if not isinstance(method, PdeGwrm):
        raise InputError(
            f"{method.name} gives neither a series nor an error estimate; it runs in gwrm compare"
        )
    if isinstance(method.atol, tuple) and len(method.atol) != len(model.variables):
        raise InputError(f"atol has {len(method.atol)} values for {len(model.variables)} variables")
    return method


def _reserve(size: int, what: str) -> None:
    if size > SURELY_FITS and size > (free := free_memory()):
        raise InputError(
            f"too large for memory: {in_units(size)} for {what}, with {in_units(free)} free; use "
            "fewer variables or modes, a looser tolerance, or a shorter span"
        )


def _joined(
    pieces: list[Piece], problem: Problem, work: Work, configuration: dict[str, Any], seconds: float
) -> PdeSolution:
    shapes = np.array([piece.series.shape for piece in pieces])
    series = np.zeros((len(pieces), *shapes.max(axis=0)))
    for padded, piece, (_, _, modes, members) in zip(series, pieces, shapes, strict=True):
        padded[:, :, :modes, :members] = piece.series
    errors = np.array([piece.errors for piece in pieces])
    arrays = {
        "variable": problem.system.names,
        "edge": np.array([problem.span[0], *(piece.end for piece in pieces)]),
        "series": series,
        "space_modes": shapes[:, 2],
        "space_error": errors[..., 0],
        "parameter_error": errors[..., 1],
        "counter": Work._fields,
        "work": work,
    }
    return PdeSolution._from_arrays(arrays, configuration, seconds)
